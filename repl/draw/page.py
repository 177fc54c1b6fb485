"""One self-contained HTML page that steps through a proof."""

from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path
from string import Template
from typing import NamedTuple

from .figures import as_markup
from .frames import Frame

_OUTCOMES = {
    "closed": "closes this goal",
    "changed": "turns this goal into the next",
    "split": "goes on in the frames indented under it",
    "failed": "fails on this goal",
    "open": "",
}


class Slide(NamedTuple):
    frame: Frame
    picture: str  # SVG


def page(title: str, slides: Sequence[Slide], verdict: str) -> str:
    folder = Path(__file__).parent
    html, script = ((folder / name).read_text("utf-8") for name in ("page.html", "page.js"))
    return Template(html).substitute(
        title=as_markup(title),
        verdict=as_markup(verdict),
        status=as_markup(verdict.partition(":")[0]),
        steps="\n".join(_step(number, slide.frame) for number, slide in enumerate(slides, 1)),
        frames="\n".join(_section(number, slide) for number, slide in enumerate(slides, 1)),
        script=script,
        digest=b64encode(sha256(script.encode()).digest()).decode(),
    )


def _step(number: int, frame: Frame) -> str:
    text = as_markup(" ".join(frame.tactic.split()) or "goal")
    return f'<li style="margin-left:{frame.depth}em"><a href="#{number}">{text}</a></li>'


def _section(number: int, slide: Slide) -> str:
    frame = slide.frame
    outcome = "skips this goal" if frame.tactic == "sorry" else _OUTCOMES[frame.outcome]
    return (
        f'<section class="frame" id="frame-{number}">\n'
        f'<p class="tactic"><code>{as_markup(frame.tactic)}</code> {outcome}</p>\n'
        f'<div class="picture">{slide.picture}</div>\n'
        f'<pre class="goal">{as_markup(frame.goal.show())}</pre>\n</section>'
    )
