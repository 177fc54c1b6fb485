"""The words of the language, for highlighting and completion in the REPL and in editors."""

import re
from collections.abc import Iterable, Iterator
from textwrap import dedent
from typing import NamedTuple

from ..syntax import Source, show_type
from ..syntax.declarations import KINDS
from ..syntax.functions import BUILTINS
from ..syntax.lexer import scan
from ..syntax.statements import TYPE_NAMES
from ..tactics.environment import Environment
from ..tactics.goals import Goal
from ..tactics.library import STANDARD_LIBRARY
from ..tactics.registry import TACTICS
from ..tactics.state import Step

KEYWORDS = ("by", "let", "for", "in", "if", "else", "and", "or", "not", "with", "at", "lambda")

_WORD_SO_FAR = re.compile(r"#?[\w']*\??$")
_BEFORE_TACTIC = re.compile(r"(^|\b(by|repeat|all_goals)\s|[;·])\s*$")


class Word(NamedTuple):
    text: str
    kind: str  # keyword, tactic, library, theorem, definition, operation, type or a local's kind
    detail: str = ""


def word_so_far(line: str) -> str:
    """The unfinished word at the end of a line."""
    found = _WORD_SO_FAR.search(line[-200:])
    return found[0] if found else ""


def completions(
    line: str,
    environment: Environment,
    goal: Goal | None,
    in_proof: bool,
    names: Iterable[str] = (),
) -> list[Word]:
    """The words that may finish the last one of a line. `names` are locals beside the goal's."""
    start = word_so_far(line)
    before = line[: len(line) - len(start)]
    if _BEFORE_TACTIC.search(before) and (in_proof or before.strip()):
        words = [Word(name, "tactic", tactic.usage) for name, tactic in TACTICS.items()]
        words += _declarers() if start and not before else []
    elif before.split() == ["import"]:
        words = [Word(file.stem, "library") for file in sorted(STANDARD_LIBRARY.glob("*.tube"))]
    elif not before:
        words = _declarers()
    else:
        words = [
            *_local_words(goal),
            *[Word(name, "variable") for name in names],
            *_global_words(environment),
        ]
    offered = {word.text: word for word in reversed(words) if word.text.startswith(start)}
    return [word for word in words if offered.get(word.text) is word]


def _declarers() -> list[Word]:
    return [Word(keyword, "keyword") for keyword in KINDS]


def _local_words(goal: Goal | None) -> Iterator[Word]:
    if goal:
        yield from (Word(lemma.name, "hypothesis") for lemma in goal.hypotheses)
        yield from (Word(v.label.name, "variable", show_type(v)) for v in goal.variables)
        yield from (Word(name, "variable") for name, _ in goal.lets)


def _global_words(environment: Environment) -> Iterator[Word]:
    for entry in reversed(environment.entries()):
        kind = "definition" if entry.is_definition else "theorem"
        yield Word(entry.name, kind, entry.declaration.doc.partition("\n")[0])
    yield from (Word(name, "operation") for name in sorted(BUILTINS))
    yield from (Word(name, "type") for name in TYPE_NAMES)


def found_script(step: Step) -> list[str]:
    """The tactics that `auto?` or `exact?` suggests in its own place."""
    lead, _, script = step.note.partition(":")
    return dedent(script).strip().split("\n") if lead.endswith(("try", "; keep")) else []


def classified(text: str) -> Iterator[tuple[int, int, str]]:
    """The start, end and kind of each token that is worth a colour."""
    for token in scan(Source(text).whole):
        word, start, end = token.text, token.span.start, token.span.end
        line = text[text.rfind("\n", 0, start) + 1 : start]
        if token.kind in ("comment", "string", "number"):
            yield start, end, token.kind
        elif word in TACTICS and _BEFORE_TACTIC.search(line):
            yield start, end, "tactic"
        elif word in KINDS or word in KEYWORDS or word == "⊢":
            yield start, end, "keyword"
        elif word in TYPE_NAMES:
            yield start, end, "type"
        elif word in BUILTINS and text[end : end + 1] == "(":
            yield start, end, "operation"
