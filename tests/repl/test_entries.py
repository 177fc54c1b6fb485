"""Where one piece of input ends."""

from pathlib import Path

import pytest

from tubeproof.repl.interactive.entries import entries, is_declaration, wants_another_line
from tubeproof.syntax import Source, parse, parse_tactics, tokens
from tubeproof.tactics.state import tactic_spans

ROOT = Path(__file__).parents[2]
FILES = [path for folder in ("stdlib", "proofs") for path in sorted(ROOT.glob(f"{folder}/*.tube"))]


def words(text):
    return [token.text for token in tokens(text)]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_piped_file_is_cut_where_the_parser_cuts_it(path):
    source = Source.read(path)
    expected = []
    for declaration in parse(source):
        expected += [words(span) for span in tactic_spans(declaration.proof)]
    found = []
    for entry in entries(source.text.split("\n")):
        lines = parse(Source(entry))[0].proof if is_declaration(entry) else parse_tactics(entry)
        found += [words(span) for span in tactic_spans(lines)]
    assert found == expected


def test_a_simple_tactic_is_answered_before_the_next_line_is_read():
    lines = iter(["slide", "rfl"])
    assert next(entries(lines)) == "slide" and next(lines) == "rfl"


@pytest.mark.parametrize(
    ("text", "goes_on"),
    [
        ("slide", False),
        ("rw [a,", True),
        ("theorem t (x : Real) :", True),
        ("theorem t (x : Real) : x = x", True),
        ("theorem t (x : Real) : x = x := by", False),
        ("theorem t (x : Real) : x = x := by rfl", False),
        ("def f (x : Real) : Real :=\n  let y := x", True),
        ("def f (x : Real) : Real :=\n  let y := x\n  y", False),
        ("have h : x = x := by", True),
        ("have h : x = x := by\n  ", False),
        ("calc a = b := by rfl", True),
        ("induction n", False),
        ("induction n with\n  | zero => auto", True),
        (":help calc", False),
        ("help calc", False),
        ("/- a comment", True),
    ],
)
def test_whether_enter_starts_another_line(text, goes_on):
    assert wants_another_line(text) == goes_on
