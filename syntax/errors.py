"""The one error that reading a `.tube` file can raise."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .spans import Span


class TubeError(Exception):
    """A mistake in the user's text. Code that has no text at hand leaves `span` to its caller."""

    def __init__(self, message: str, span: Span | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.span = span

    def at(self, span: Span | None) -> TubeError:
        if self.span is None:
            self.span = span
        return self

    def render(self) -> str:
        if self.span is None:
            return f"error: {self.message}"
        return f"{self.span}: error: {self.message}\n{self.span.excerpt()}"

    def __str__(self) -> str:
        return self.render()


def expect(condition: object, message: str, span: Span | None = None) -> None:
    if not condition:
        raise TubeError(message, span)


def counted(count: int, noun: str) -> str:
    plural = "axes" if noun == "axis" else noun + "s"
    return f"{count} {noun if count == 1 else plural}"


def suggestion(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    close = get_close_matches(name[:80], list(known), n=1, cutoff=0.7)
    return f"; did you mean `{close[0]}`?" if close else ""
