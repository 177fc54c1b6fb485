"""Where one thing that was typed ends and the next begins."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from textwrap import dedent

from ...syntax import Token, tokens
from ...syntax.declarations import KINDS
from ...syntax.layout import logical_lines
from ...syntax.lexer import OPENING, positions

_OPERATORS = ("+", "-", "*", "/", "//", "%", "**", "@", "==", "!=", "<", "<=", ">", ">=", "->")
_UNFINISHED = (*_OPERATORS, ":=", ":", "=", ",", "and", "or", "if", "else", "with", "=>", "<;>")
_TAKES_INDENTED_LINES = ("def", "axiom", "opaque", "have", "calc", "all_goals", "repeat", "·", ".")
_COMMAND = re.compile(r":[a-z?]")


def is_declaration(text: str) -> bool:
    found = tokens(text)
    return bool(found) and found[0].text in KINDS


def opens_proof(text: str) -> bool:
    """Whether it is the statement of a theorem, up to `:= by`."""
    found = tokens(text)
    words = [token.text for token in found]
    is_theorem = bool(words) and KINDS.get(words[0]) == "theorem"
    return is_theorem and positions(found, "by") == [len(words) - 1] and words[-2] == ":="


def is_unfinished(text: str) -> bool:
    """Whether it cannot end here."""
    found = tokens(text)
    if text.lstrip().startswith("/-") and not found:
        return text.count("/-") > text.count("-/")
    if not found or found[0].text == ":" or opens_proof(text):
        return False
    last = found[-1]
    if last.depth or last.text in (*OPENING, *_UNFINISHED, "by") or text.endswith("\\"):
        return True
    return _lacks_body(found)


def _lacks_body(found: list[Token]) -> bool:
    kind, line = KINDS.get(found[0].text), logical_lines(found)[-1]
    if kind in ("def", "theorem") and len(positions(found, ":=")) <= len(positions(found, "let")):
        return True
    return len(positions(line, "let")) > len(positions(line, ";")) and not positions(line, "by")


def wants_another_line(text: str) -> bool:
    """Whether Enter should go on to a new line. An empty line ends anything, as in Python."""
    if "\n" in text and not text.rpartition("\n")[2].strip():
        return False
    *_, last = ["", *entries_of(text)]
    found = tokens(last)
    has_block = any(line[-1].text == "by" for line in logical_lines(found)[:-1])
    return is_unfinished(last) or has_block or _has_steps(found)


def _has_steps(found: list[Token]) -> bool:
    """Whether it ends in a `calc` or in cases, of which there may always be one more."""
    words = [token.text for token in found]
    return ("calc" in words or ("with", "|") in pairwise(words)) and words[0] not in (":", "help")


def entries_of(text: str) -> list[str]:
    """With all the text at hand, a line that starts with an operator can join the one above."""
    lines: list[str] = []
    for line in text.split("\n"):
        if lines and any(token.text in (*_OPERATORS, "=", "<;>") for token in tokens(line)[:1]):
            lines[-1] += f"\n{line}"
        else:
            lines.append(line)
    return list(entries(lines))


def entries(lines: Iterable[str]) -> Iterator[str]:
    """Cut lines into declarations, commands and tactics.

    It reads ahead only after what may take indented lines, so that a program at the other end of
    a pipe gets its answer to a simple tactic at once.
    """
    held: list[str] = []
    for line in lines:
        line = line.rstrip()
        if held and not _continues(held, line):
            yield dedent("\n".join(held)).strip()
            held = []
        if line or held:
            held.append(line)
            text = "\n".join(held)
            if not is_unfinished(text) and not _may_go_on(text):
                yield dedent(text).strip()
                held = []
    if held:
        yield dedent("\n".join(held)).strip()


def _may_go_on(text: str) -> bool:
    found = tokens(text)
    return bool(found) and (_has_steps(found) or found[0].text in _TAKES_INDENTED_LINES)


def _continues(held: list[str], line: str) -> bool:
    text = "\n".join(held)
    if not tokens(text):
        return True  # inside a block comment
    if not line or is_declaration(line) or _COMMAND.match(line):
        return False
    is_deeper = _indentation(line) > _indentation(held[0])
    return is_deeper or line.lstrip().startswith(("_ ", "| ")) or is_unfinished(text)


def _indentation(line: str) -> int:
    return len(line) - len(line.lstrip())
