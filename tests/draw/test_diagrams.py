"""What `tube draw` puts in an SVG."""

import re
from collections import Counter
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tubeproof.repl.cli import main
from tubeproof.repl.draw.documents import Style, draw_entry
from tubeproof.repl.draw.figures import text_width
from tubeproof.tactics.library import load_file

ROOT = Path(__file__).parents[2]
SVG = "{http://www.w3.org/2000/svg}"
GLYPHS = {"sock", "cap", "braid", "pants", "spectacles", "box", "reshape", "fork", "tube"}
EXPRESSIONS = "(x y : Real[m, n]) (r : Fin(m)[k]) (keep : Bool[m])"
FILES = ["stdlib/Padding.tube", "proofs/heads.tube", "proofs/sliding_window.tube"]
FILES += [f"tests/corpus/{name}.tube" for name in ("structural", "algebra", "attention", "masks")]


def drawn(file, name, steps=False, unfolds=False):
    entry = load_file(ROOT / file).environment.named(name)
    return ElementTree.fromstring(draw_entry(entry, Style(False, steps, unfolds), 60)[0])


def groups(picture, glyph):
    return picture.findall(f".//{SVG}g[@class='{glyph}']")


def label_place(group):
    return float(group.find(f".//{SVG}text").get("x"))


def faults(picture):
    """Labels that overlap, or that stick out of the picture."""
    labels = []
    for text in picture.iter(f"{SVG}text"):
        x, y, size = (float(text.get(name)) for name in ("x", "y", "font-size"))
        labels.append((text.text, x, y - 0.8 * size, x + text_width(text.text, size), y + size / 5))
    width, height = float(picture.get("width")), float(picture.get("height"))
    outside = [a for a in labels if min(a[1:3]) < 0 or a[3] > width or a[4] > height]
    pairs = combinations(labels, 2)
    return outside + [
        (a, b) for a, b in pairs if a[1] < b[3] and b[1] < a[3] and a[2] < b[4] and b[2] < a[4]
    ]


@pytest.mark.parametrize(
    ("expression", "glyphs"),
    [
        ('repeat(x, "a b -> c a b", c=k)', {"sock": 1}),
        ('reduce(x, "a b -> a", "sum")', {"cap": 1}),
        ('rearrange(x, "a b -> b a")', {"braid": 1}),
        ('rearrange(x, "a b -> (a b)")', {"reshape": 1}),
        ("cat([x, y])", {"pants": 1}),
        ("x[r]", {"spectacles": 1}),
        ("pad(x[keep], keep, 0)", {"spectacles": 2}),
        ("exp(x)", {"box": 1}),
        ("x * x", {"fork": 1, "pants": 1, "box": 1}),
        ("x @ y.T", {"braid": 1, "sock": 2, "pants": 1, "box": 1, "cap": 1}),
        ("[exp(x[i]) for i in range(m)]", {"tube": 1, "box": 1}),
        ("rows(x, r)", {"spectacles": 1}),
        ("doubled_rows(x, r)", {"box": 1}),
    ],
)
def test_each_operation_has_its_glyphs(tmp_path, expression, glyphs):
    file = tmp_path / "a.tube"
    file.write_text(
        "def rows (x : Real[m, n]) (r : Fin(m)[k]) := x[r]\n"
        "def doubled_rows (x : Real[m, n]) (r : Fin(m)[k]) := (2 * x)[r]\n"
        f"def f {EXPRESSIONS} := {expression}\n"
    )
    found = Counter(group.get("class") for group in drawn(file, "f").iter(f"{SVG}g"))
    assert {glyph: count for glyph, count in found.items() if glyph in GLYPHS} == glyphs


def test_tubes_nest_outermost_first_and_a_size_keeps_its_colour():
    labels = list(groups(drawn("stdlib/Attention.tube", "attention"), "term")[0].iter(f"{SVG}text"))
    colours = {(label.text, label.get("fill")) for label in labels if label.text in "TdSe"}
    assert len(colours) == len({colour for _, colour in colours}) == 4
    heights = {label.text: float(label.get("y")) for label in reversed(labels)}
    assert heights["T"] < heights["d"] < heights["q"]


def test_spectacles_slide_from_the_queries_to_the_output():
    picture = drawn("stdlib/Equivariance.tube", "attention_is_equivariant_in_queries", steps=True)
    opened = [term for term in groups(picture, "term") if groups(term, "cap")]
    places = [label_place(pair) for term in opened for pair in groups(term, "spectacles")]
    assert len(places) == len(opened) >= 3 and places == sorted(set(places))
    assert faults(picture) == []


def test_the_eleven_frames():
    picture = drawn("proofs/eleven_frames.tube", "eleven_frames", steps=True)
    assert len(groups(picture, "term")) == 11 and faults(picture) == []


@pytest.mark.parametrize("file", FILES)
def test_no_labels_overlap(file):
    entries = load_file(ROOT / file).environment.entries()
    for entry in entries:
        if entry.declaration.span.source.path.endswith(file):
            assert faults(drawn(file, entry.name, unfolds=True)) == [], entry.name


def test_the_picture_in_the_docs_is_what_the_command_draws(tmp_path):
    output, library = tmp_path / "a.svg", ROOT / "stdlib" / "Equivariance.tube"
    name = "attention_is_equivariant_in_queries"
    assert main(["draw", str(library), name, "--unfold", "-o", str(output)]) == 0
    assert output.read_bytes() == (ROOT / "docs/images/query-equivariance.svg").read_bytes()


def test_a_failed_proof_is_drawn_as_failed_and_its_text_stays_text(tmp_path, capsys):
    file = tmp_path / "a.tube"
    file.write_text("theorem t (x : Real[n]) : x = 2 * x := by\n  rw [</code><script>\x01$a]\n")
    for name in ("a.svg", "a.html"):
        assert main(["draw", str(file), "t", "--steps", "-o", str(tmp_path / name)]) == 1
    picture = ElementTree.parse(tmp_path / "a.svg").getroot()
    words = " ".join(picture.itertext())
    assert "<script>" in words and "≟" in words and "proved" not in words
    assert len(re.findall("<script", (tmp_path / "a.html").read_text())) == 1


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["a.tube", "twise", "-o", "a.svg"], 1, "`twice`"),
        (["a.tube", "broken", "-o", "a.svg"], 1, "a.tube:2"),
        (["a.tube", "twice", "-o", "a.png"], 2, ".svg or .html"),
        (["a.tube", "twice", "-o", "a.tube"], 2, "would overwrite"),
        (["a.tube", "twice", "-o", "missing/a.svg"], 2, "missing/a.svg"),
        (["missing.tube", "twice", "-o", "a.svg"], 2, "missing.tube"),
    ],
)
def test_a_wrong_call_writes_nothing(tmp_path, monkeypatch, capsys, arguments, status, cause):
    monkeypatch.chdir(tmp_path)
    Path("a.tube").write_text("def twice (x : Real) := x + x\ndef broken (x : Real) := y\n")
    assert main(["draw", *arguments]) == status
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.tube"]
