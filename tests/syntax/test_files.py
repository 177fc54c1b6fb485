"""Files as people save them, and how they are cut into declarations."""

import re
import unicodedata
from pathlib import Path

import pytest
from syntax_helpers import error_of

from tubeproof.syntax import (
    Scope,
    Source,
    elaborate_declaration,
    load,
    parse,
    parse_tactics,
    partition,
    show_type,
    split,
)

CORPUS = sorted((Path(__file__).parents[1] / "corpus").glob("*.tube"))
CLEAN = """import Attention

-- A comment with an é in it.
def scaled (f : Real -> Real) (x : Real[n]) (k : Nat) (h : k <= n and not k == 1) : Real[n] :=
  let y := rearrange(x, "i -> i")
  f(exp(y)) / k

theorem t (x : Real[m, n]) (z : Int) (h : z != 0 or z >= 2) :
    reduce(where(x < 0, -inf, x), "a b -> a", "max") = max(x, axis=1) := by
  rw [<- u]
  auto
"""


def meaning(source):
    found = load(source)
    return [(name, e.parameters, e.hypotheses, e.term) for name, e in found.items()]


def lean(text):
    pairs = {"Real": "ℝ", "Nat": "ℕ", "Int": "ℤ", "->": "→", "<-": "←", "<=": "≤", ">=": "≥"}
    pairs |= {"!=": "≠", " and ": " ∧ ", " or ": " ∨ ", "not ": "¬", "-inf": "−∞"}
    for plain, symbol in pairs.items():
        text = text.replace(plain, symbol)
    return text


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("  ", "\t").encode(),
    "tabs everywhere": CLEAN.replace(" ", "\t").encode(),
    "non-breaking spaces": CLEAN.replace(" ", "\xa0").encode(),
    "zero-width spaces": CLEAN.replace(" := ", " \u200b:= ").encode(),
    "trailing blanks": CLEAN.replace("\n", "  \n").encode(),
    "blank lines": CLEAN.replace("\n", "\n\n").encode(),
    "no final newline": CLEAN.rstrip().encode(),
    "all indented": re.sub("(?m)^", "    ", CLEAN).encode(),
    "none indented": re.sub("(?m)^ +", "", CLEAN).encode(),
    "Lean's symbols": lean(CLEAN).encode(),
    "== in the claim": CLEAN.replace(") = max", ") == max").encode(),
    "single quotes": CLEAN.replace('"', "'").encode(),
    "Python's comments": CLEAN.replace("--", "#").replace("\n", "  #check it's fine\n")
    .replace("\n  #check", "\n  # check").encode(),
    "block comments": CLEAN.replace(" : ", " /- a /- nested\n-/ comment -/ : ").encode(),
    "prefixes": re.sub(r"\b(exp|where|max|inf)\b(?!\")", r"np.\1", CLEAN)
    .replace("rearrange", "einops.rearrange").encode(),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN).encode(),
    "backslashes": CLEAN.replace(" / k", " \\\n    / k").encode(),
}  # fmt: skip


@pytest.mark.parametrize("how", SAVED)
def test_a_file_means_the_same_however_it_was_saved(how):
    source = Source.decode(SAVED[how])
    assert meaning(source) == meaning(CLEAN)
    assert [len(line.children) for line in parse(source)[-1].proof] == [0, 0]


def test_a_legacy_code_page_is_refused_at_its_first_odd_byte():
    error = error_of(Source.decode, CLEAN.encode("cp1252"), "old.tube")
    assert str(error.span) == "old.tube:3:22" and "UTF-8" in error.message


def test_names_may_be_unicode_primed_or_pythons_own():
    text = "axiom t (α x₁ x' from len : Nat) (e\u0301 : Real) : α + x₁ + x' + from + len = é"
    [theorem] = load(text).values()
    assert [p.label.name for p in theorem.parameters] == ["α", "x₁", "x'", "from", "len", "é"]
    assert len(theorem.term.free) == 6


@pytest.mark.parametrize("path", CORPUS, ids=lambda path: path.name)
def test_every_declaration_of_the_corpus_elaborates(path):
    declared = re.findall(r"(?m)^(?:theorem|def) (\w+)", path.read_text())
    assert list(load(Source.read(path))) == declared


@pytest.mark.parametrize("path", CORPUS, ids=lambda path: path.name)
def test_the_corpus_means_the_same_in_other_spellings(path):
    text = path.read_text()
    for other in (lean(text), text.replace(" = ", " == ").replace('"', "'").replace("--", "#")):
        assert meaning(other.replace("\n  ", "\r\n\t").replace(", ", ",\xa0")) == meaning(text)


def test_parsing_goes_on_after_a_broken_declaration():
    text = "theorem a (x : Real[n : x = x := by auto\ntheorem b : 1 = 1 := by auto\n"
    text += "open Nat\n#print axioms b\ndef"
    found = [(d.kind, d.name, d.error is None) for d in parse(Source(text))]
    assert found == [
        ("theorem", "a", False),
        ("theorem", "b", True),
        ("error", "", False),
        ("print_axioms", "b", True),
        ("def", "", False),
    ]


def test_a_declaration_keeps_its_comment_and_what_it_mentions():
    text = "-- Far above.\n\n-- First.\n# Second.\nlemma a : f(1) = 1 := by exact b -- Not c's."
    text += "\n/-- Doc. -/\nexample : True := by auto"
    first, second = parse(Source(text))
    assert (first.doc, second.doc) == ("First.\nSecond.", "Doc.")
    assert [(name, span.column) for name, span in first.references][::3] == [("f", 11), ("b", 32)]


def test_a_command_may_have_parameters():
    [command] = parse(Source("#check (x : Real[m, n]) (k : Nat) : x.T[:, k]"))
    elaborated = elaborate_declaration(command, Scope())
    assert (show_type(elaborated.term), len(elaborated.obligations)) == ("Real[n]", 1)


def outline(lines):
    return [(" ".join(line.text.split()), *outline(line.children)) for line in lines]


def test_a_tactic_block_is_a_tree_of_logical_lines():
    block = """have h : a
          = b := by
        rw [u,
    v]
        auto
    calc a = b := by auto
      _ = c +
        d := by
          auto
    · auto"""
    assert outline(parse_tactics("    " + block)) == [
        ("have h : a = b := by", ("rw [u, v]",), ("auto",)),
        ("calc a = b := by auto", ("_ = c + d := by", ("auto",))),
        ("· auto",),
    ]


def test_a_tactic_on_the_line_of_by_is_a_sibling_of_those_below():
    [theorem] = parse(Source("theorem t : 1 = 1 := by ext\n  auto"))
    assert outline(theorem.proof) == [("ext",), ("auto",)]


def test_text_is_cut_only_outside_brackets_and_strings():
    assert [span.text for span in split('f(a, b), ← g, "x, y"', ",")] == [
        "f(a, b)",
        "← g",
        '"x, y"',
    ]
    before, after = partition("t (n := 1) := by auto", ":=")
    assert (before.text, after.text) == ("t (n := 1)", "by auto")
