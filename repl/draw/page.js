"use strict";
// Without this script the page shows all frames, one under the other.
const sections = [...document.querySelectorAll(".frame")];
const links = [...document.querySelectorAll("nav li a")];
const [previous, next] = ["previous", "next"].map((id) => document.getElementById(id));
let current = 0;

// Each pair of spectacles, by the side of the goal that it is on, its label and its turn.
function spectacles(section) {
  const found = new Map();
  section.querySelectorAll(".term").forEach((term, side) => {
    for (const pair of term.querySelectorAll(".spectacles")) {
      let key = `${side} ${pair.dataset.key}`;
      while (found.has(key)) key += "'";
      found.set(key, { pair, box: pair.getBBox() });
    }
  });
  return found;
}

function slide(before, after) {
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  for (const [key, { pair, box }] of after) {
    const old = before.get(key)?.box;
    if (!old || (old.x === box.x && old.y === box.y)) continue;
    const from = `translate(${old.x - box.x}px, ${old.y - box.y}px)`;
    pair.animate({ transform: [from, "none"] }, { duration: 600, easing: "ease-in-out" });
  }
}

function show(wanted) {
  const before = spectacles(sections[current]);
  current = Math.max(0, Math.min(sections.length - 1, wanted));
  sections.forEach((section, k) => { section.hidden = k !== current; });
  links.forEach((link, k) => { link.ariaCurrent = k === current ? "step" : null; });
  previous.disabled = current === 0;
  next.disabled = current === sections.length - 1;
  document.getElementById("position").textContent = `${current + 1} of ${sections.length}`;
  return before;
}

function go(wanted) {
  slide(show(wanted), spectacles(sections[current]));
  if (numberInAddress() !== current) location.replace(`#${current + 1}`);
}

function numberInAddress() {
  return (parseInt(location.hash.slice(1), 10) || 1) - 1;
}

previous.addEventListener("click", () => go(current - 1));
next.addEventListener("click", () => go(current + 1));
addEventListener("hashchange", () => numberInAddress() === current || go(numberInAddress()));
addEventListener("keydown", (event) => {
  const wanted = { ArrowLeft: current - 1, ArrowRight: current + 1 }[event.key];
  if (wanted === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  go(wanted);
});
document.getElementById("controls").hidden = sections.length < 2;
show(numberInAddress());
