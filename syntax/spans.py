"""Ranges of source text, and how an error shows them."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .source import Source

_EXCERPT_WIDTH = 140


@dataclass(frozen=True, slots=True)
class Span:
    """The characters `start` to `end` of a source. Lines and columns count from 1."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.position(self.start)[0]

    @property
    def column(self) -> int:
        return self.source.position(self.start)[1]

    @property
    def end_line(self) -> int:
        return self.source.position(self.end)[0]

    @property
    def end_column(self) -> int:
        return self.source.position(self.end)[1]

    def __str__(self) -> str:
        return f"{self.source.path}:{self.line}:{self.column}"

    def slice(self, start: int, end: int | None = None) -> Span:
        return Span(self.source, self.start + start, self.end if end is None else self.start + end)

    def to(self, last: Span) -> Span:
        return Span(self.source, self.start, last.end)

    def contains(self, other: Span) -> bool:
        return self.source is other.source and self.start <= other.start <= other.end <= self.end

    def strip(self) -> Span:
        text = self.text
        start = len(text) - len(text.lstrip())
        return self.slice(start, max(start, len(text.rstrip())))

    def excerpt(self) -> str:
        """The span's first line, with carets under the span."""
        line, start = self.source.line_text(self.line), self.column - 1
        if len(line) > _EXCERPT_WIDTH:
            cut = max(0, start - _EXCERPT_WIDTH // 2)
            ending = "..." * (cut + _EXCERPT_WIDTH < len(line))
            line = "..." * bool(cut) + line[cut : cut + _EXCERPT_WIDTH] + ending
            start -= cut - 3 * bool(cut)
        # Control characters would act on the terminal that shows the error.
        line = "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in line)
        carets = "^" * max(1, _width(line[start : start + self.end - self.start]))
        margin = " " * len(str(self.line))
        return f"  {self.line} | {line}\n  {margin} | {' ' * _width(line[:start])}{carets}"


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)
