"""Text with places where a line may break, laid out to a width."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Break:
    """`flat` if what follows, up to the next break, fits on the line. Otherwise a new line."""

    flat: str = " "


class Block:
    """Parts whose own breaks indent by `indent` from the line on which the block starts."""

    def __init__(self, *parts: Document, indent: int = 4, marked: bool = False) -> None:
        self.parts = parts
        self.indent = indent
        self.marked = marked
        self.width: int = sum(map(width_of, parts))


Document = str | Break | Block
SPACE = Break()


def width_of(document: Document) -> int:
    if isinstance(document, Block):
        return document.width
    return len(document if isinstance(document, str) else document.flat)


def commas(opening: str, items: Iterable[Document], closing: str) -> Block:
    parts = [part for item in items for part in (",", SPACE, item)]
    return Block(opening, *parts[2:], closing)


def render(document: Document, width: int | None) -> tuple[str, tuple[int, int] | None]:
    """The text, and the range of its first marked block."""
    pieces: list[str] = []
    length = column = margin = 0
    marks: list[tuple[int, int]] = []

    def write(text: str) -> None:
        nonlocal length, column, margin
        pieces.append(text)
        length += len(text)
        column += len(text)
        if text.startswith("\n"):
            column = margin = len(text) - 1

    def lay_out(block: Block, trailing: int) -> None:
        start, indent = length, margin + block.indent
        # For each part, the width of what must follow it on its line.
        after = [trailing]
        for part in reversed(block.parts):
            after.append(0 if isinstance(part, Break) else after[-1] + width_of(part))
        for part, rest in zip(block.parts, reversed(after[:-1]), strict=True):
            if isinstance(part, Block):
                lay_out(part, min(rest, 12))
            elif isinstance(part, str):
                write(part)
            elif width and column + len(part.flat) + rest > width and column > indent + 2:
                write("\n" + " " * min(indent, width // 2))
            else:
                write(part.flat)
        if block.marked:
            marks.append((start, length))

    lay_out(Block(document), 0)
    return "".join(pieces), min(marks, default=None)
