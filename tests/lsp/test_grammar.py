"""The TextMate grammar knows the language's words. Its patterns mean the same to Python's `re`."""

import json
import re
from pathlib import Path

import pytest

from tubeproof.repl.vocabulary import KEYWORDS
from tubeproof.syntax.declarations import KINDS
from tubeproof.syntax.statements import TYPE_NAMES
from tubeproof.tactics.registry import TACTICS

EXTENSION = Path(__file__).parents[2] / "editors" / "vscode"
(ENTRY,) = json.loads((EXTENSION / "package.json").read_text("utf-8"))["contributes"]["grammars"]
GRAMMAR = json.loads((EXTENSION / ENTRY["path"]).read_text("utf-8"))
RULES = [(re.compile(rule["match"]), rule) for rule in GRAMMAR["patterns"] if "match" in rule]


def scopes(line):
    """The scope of each piece of a line. The earliest match wins, and then the first rule."""
    found, position = {}, 0
    while matches := [
        (m, rule) for pattern, rule in RULES if (m := pattern.search(line, position))
    ]:
        match, rule = min(matches, key=lambda pair: pair[0].start())
        for group, capture in rule.get("captures", {"0": rule}).items():
            found[match[int(group)].strip()] = capture.get("name", "")
        position = match.end()
    return found


def test_every_word_of_the_language_has_a_scope():
    assert GRAMMAR["scopeName"] == ENTRY["scopeName"]
    words = [*TACTICS, *KINDS, *KEYWORDS, *TYPE_NAMES]
    assert [word for word in words if not scopes(f"{word} x").get(word)] == []


@pytest.mark.parametrize(
    ("line", "piece", "scope"),
    [
        ("theorem t' (x : Real) :", "t'", "entity.name.function"),
        ("  repeat slide", "repeat", "keyword.other.tactic"),
        ('  repeat(x, "a -> a b")', "repeat", "support.function"),
        ('  repeat(x, "a -> a b")', '"a -> a b"', "string"),
        ("  x' + y'", "+", "keyword.operator"),
        ("  rfl -- by auto", "-- by auto", "comment"),
        ("#print axioms t", "#print axioms", "keyword.other.command"),
    ],
)
def test_scopes_depend_on_the_place(line, piece, scope):
    assert scopes(line)[piece].startswith(scope)
