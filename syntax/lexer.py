"""Tokens. Lean's symbols become their plain spellings, and comments are dropped."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .errors import TubeError, expect
from .limits import MAX_BRACKET_DEPTH
from .source import as_span
from .spans import Span

OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")

_WORDS = {"ℕ": "Nat", "ℤ": "Int", "ℝ": "Real", "𝔹": "Bool", "∧": "and", "∨": "or", "¬": "not"}
_WORDS |= {"∞": "inf", "&&": "and", "||": "or", "/\\": "and", "\\/": "or", "!": "not"}
_SYMBOLS = {"→": "->", "←": "<-", "≤": "<=", "≥": ">=", "≠": "!=", "↔": "<->", "≔": ":="}
_SYMBOLS |= {"−": "-", "×": "*", "…": "...", "↦": "=>"}

_SPACE = r"\s\u200b\u2060\ufeff"
_MARKS = r"\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\u20d0-\u20ff\u0900-\u0dff\u3099\u309a"
_DIGITS = "[0-9][0-9_]*"
_TOKEN = re.compile(
    rf"""(?P<space>[{_SPACE}]+)
    | (?P<block>(?<![^{_SPACE}])/-(?=[-!\s]|[^\n]{{0,200}}-/)|(?<![^\n])/-)
    | (?P<command>\#(?:check|eval|normal|print)\b)
    | (?P<signs>(?<=[\w)\]])--(?=[\w(]))
    | (?P<comment>(?:--|\#)[^\n]*)
    | (?P<number>0[xXoObB]\w+|(?:{_DIGITS}(?:\.(?!\.)[0-9_]*)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[^\W\d][\w{_MARKS}]*'*)
    | (?P<string>"[^"\n]*"|'[^'\n]*')
    | (?P<symbol><;>|<->|\.\.\.|:=|->|<-|=>|<=|>=|==|!=|//|\*\*|<<|>>|&&|\|\||/\\|\\/|.)""",
    re.VERBOSE,
)
_BLOCK_EDGE = re.compile(r"/-|-/")
_TOO_DEEP = f"brackets nest at most {MAX_BRACKET_DEPTH} deep; name parts with `let`"


class Token(NamedTuple):
    """`depth` counts the brackets around it; a bracket is not inside itself."""

    kind: str  # name, number, string, symbol; in `scan` also command, comment, unclosed
    text: str
    span: Span
    depth: int = 0


def scan(span: Span) -> Iterator[Token]:
    """Every token and comment. It never fails: what is unknown is a symbol."""
    source, position, depth = span.source, span.start, 0
    while match := _TOKEN.match(source.text, position, span.end):
        kind, text, start, position = str(match.lastgroup), match[0], position, match.end()
        if kind == "space" or text == "\\":
            continue
        if kind == "command" and not _opens_line(source.text, start):
            kind, position = "comment", _line_end(source.text, start, span.end)
            text = source.text[start:position]
        elif kind == "block":
            end = _block_end(source.text, start, span.end)
            kind, position = ("comment", end) if end else ("unclosed", span.end)
            text = source.text[start:position]
        elif text in _WORDS:
            kind, text = "name", _WORDS[text]
        elif kind == "name" and not text.isascii():
            text = unicodedata.normalize("NFC", text)
        elif kind in ("symbol", "signs"):  # `a--b` may be meant as Python, so it is no comment
            kind, text = "symbol", _SYMBOLS.get(text, text)

        depth = max(0, depth - (text in CLOSING))
        yield Token(kind, text, Span(source, start, position), depth)
        depth += text in OPENING


def _opens_line(text: str, position: int) -> bool:
    return not text[text.rfind("\n", 0, position) + 1 : position].strip()


def _line_end(text: str, start: int, end: int) -> int:
    found = text.find("\n", start, end)
    return end if found < 0 else found


def _block_end(text: str, start: int, end: int) -> int | None:
    nesting = 0
    for edge in _BLOCK_EDGE.finditer(text, start, end):
        nesting += 1 if edge[0] == "/-" else -1
        if not nesting:
            return edge.end()
    return None


def tokens(text: str | Span) -> list[Token]:
    return [token for token in scan(as_span(text)) if token.kind not in ("comment", "unclosed")]


def extent(part: Sequence[Token], otherwise: Span) -> Span:
    """The span of some tokens. With none, the empty span at the end of `otherwise`."""
    if not part:
        return Span(otherwise.source, otherwise.end, otherwise.end)
    return part[0].span.to(part[-1].span)


def positions(part: Sequence[Token], *texts: str) -> list[int]:
    """Where these tokens stand outside brackets."""
    depth = part[0].depth if part else 0
    return [k for k, token in enumerate(part) if token.depth == depth and token.text in texts]


def cut(part: Sequence[Token], separator: str) -> list[Sequence[Token]]:
    edges = [-1, *positions(part, separator), len(part)]
    return [part[a + 1 : b] for a, b in zip(edges, edges[1:], strict=False)]


def split(text: str | Span, separator: str) -> list[Span]:
    """The pieces between the separators that are outside brackets. Empty text has none."""
    span = as_span(text)
    found = tokens(span)
    return [extent(piece, span) for piece in cut(found, separator)] if found else []


def partition(text: str | Span, separator: str) -> tuple[Span, Span | None]:
    """What is before and after the first separator outside brackets."""
    span = as_span(text)
    found = tokens(span)
    for k in positions(found, separator):
        return extent(found[:k], span.slice(0, 0)), extent(found[k + 1 :], found[k].span)
    return extent(found, span), None


def check_brackets(part: Sequence[Token]) -> None:
    unclosed: list[Token] = []
    for token in part:
        if token.text in OPENING:
            unclosed.append(token)
            expect(len(unclosed) <= MAX_BRACKET_DEPTH, _TOO_DEEP, token.span)
        elif token.text in CLOSING:
            if not unclosed:
                raise TubeError(f"this `{token.text}` closes no bracket", token.span)
            opening = unclosed.pop()
            if OPENING.index(opening.text) != CLOSING.index(token.text):
                where = f"line {opening.span.line}, column {opening.span.column}"
                message = f"this `{token.text}` does not match the `{opening.text}` at {where}"
                raise TubeError(message, token.span)
    if unclosed:
        raise TubeError(f"this `{unclosed[-1].text}` is never closed", unclosed[-1].span)
