"""Logical lines, and the tree that indentation makes of a tactic block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from .errors import expect
from .lexer import CLOSING, Token, tokens
from .limits import MAX_TACTIC_DEPTH
from .source import as_span
from .spans import Span

_TAB_WIDTH = 4
_JOINS = {*"+*/%@=<>,&", "//", "**", "==", "!=", "<=", ">=", "->", "<->", "and", "or", "if", "else"}
_JOINS_NEXT = _JOINS | {"-", "|", "not", ":="}
_JOINS_PREVIOUS = _JOINS | {":=", *CLOSING}


@dataclass(frozen=True)
class TacticLine:
    span: Span
    children: tuple[TacticLine, ...] = ()

    @property
    def text(self) -> str:
        return self.span.text

    @property
    def whole(self) -> Span:
        return self.span.to(self.children[-1].whole) if self.children else self.span


def starts_line(token: Token, previous: Token | None) -> bool:
    if previous is None:
        return True
    return token.span.source.text.find("\n", previous.span.end, token.span.start) >= 0


def indentation(token: Token) -> int:
    """The width of the blanks at the start of the token's line."""
    line = token.span.source.line_text(token.span.line)
    return len(line[: len(line) - len(line.lstrip())].expandtabs(_TAB_WIDTH))


def continues(previous: Token, token: Token) -> bool:
    """Whether a line that starts with `token` can only be the rest of the line above."""
    if previous.text in _JOINS_NEXT or token.text in _JOINS_PREVIOUS:
        return True
    gap = token.span.source.text[previous.span.end : token.span.start]
    spaced_minus = token.text == "-" and token.span.slice(1, 2).text == " "
    method = token.text == "." and token.span.slice(1, 2).text.isalpha()
    return gap.lstrip().startswith("\\") or spaced_minus or method or _awaits_claim(previous, token)


def _awaits_claim(previous: Token, token: Token) -> bool:
    return previous.text == ":" and indentation(token) > indentation(previous)


def logical_lines(part: Sequence[Token]) -> list[list[Token]]:
    lines: list[list[Token]] = []
    for previous, token in zip([None, *part], part, strict=False):
        breaks = token.depth == part[0].depth and starts_line(token, previous)
        if previous is None or (breaks and not continues(previous, token)):
            lines.append([])
        lines[-1].append(token)
    return lines


def parse_tactics(text: str | Span) -> tuple[TacticLine, ...]:
    """The lines of a tactic block, each with the lines that are indented under it."""
    return tactic_tree(tokens(as_span(text)))


def tactic_tree(part: Sequence[Token]) -> tuple[TacticLine, ...]:
    lines = logical_lines(part)
    spans = [line[0].span.to(line[-1].span) for line in lines]
    indents = [indentation(line[0]) for line in lines]
    if len(lines) > 1 and spans[0].source.line_text(spans[0].line)[: spans[0].column - 1].strip():
        # After `by` on the same line, only a tactic that opens a block owns the lines below.
        opens = lines[0][0].text == "calc" or lines[0][-1].text in ("by", "with", "=>")
        indents[0] = indents[1] - opens
    position = 0

    def block(outer: int, depth: int) -> tuple[TacticLine, ...]:
        nonlocal position
        found = []
        while position < len(lines) and indents[position] > outer:
            span, indent = spans[position], indents[position]
            expect(depth < MAX_TACTIC_DEPTH, f"tactics nest at most {MAX_TACTIC_DEPTH} deep", span)
            position += 1
            found.append(TacticLine(span, block(indent, depth + 1)))
        return tuple(found)

    return block(-2, 0)
