"""Marks on a page, and the SVG for them. Text is monospaced, so its width is known here."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

Point = tuple[float, float]

INK, PAPER, FAINT = "#1f2430", "#ffffff", "#5b6472"
_FONTS = "'DejaVu Sans Mono', Menlo, Consolas, 'Liberation Mono', monospace"
_ADVANCE = 0.61  # of one character, in ems, in the widest of those fonts
_POINTS = {"M": 1, "L": 1, "C": 3, "Z": 0}


class Path(NamedTuple):
    commands: str  # SVG's M, L, C and Z, which take their points in turn
    points: Sequence[Point]
    fill: str = "none"
    stroke: str = "none"
    thickness: float = 0


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float
    radius: float = 3
    fill: str = PAPER
    stroke: str = INK
    thickness: float = 1.2
    dashed: bool = False


class Text(NamedTuple):
    """One line, from `left`, with its middle at `y`. `full` is what was shortened to `text`."""

    left: float
    y: float
    text: str
    size: float = 12
    colour: str = INK
    full: str = ""
    bold: bool = False

    @property
    def width(self) -> float:
        return text_width(self.text, self.size)


class Group(NamedTuple):
    """Marks, moved together. A `glyph` names what they show, and `key` which one it is."""

    marks: Sequence[Mark]
    x: float = 0
    y: float = 0
    glyph: str = ""
    key: str = ""


Mark = Path | Box | Text | Group


def text_width(text: str, size: float) -> float:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return round((len(text) + wide) * size * _ADVANCE)


def label(text: str, size: float = 12, colour: str = INK, limit: int = 44) -> Text:
    """Text at the origin, on one line, with its middle left out if it is too long."""
    line = " ".join(text.split())
    if len(line) <= limit:
        return Text(0, 0, line, size, colour)
    return Text(0, 0, f"{line[: limit - 9]}…{line[-8:]}", size, colour, line)


def centred(text: Text, x: float, y: float) -> Text:
    return text._replace(left=x - text.width / 2, y=y)


def blend(first: str, second: str, share: float) -> str:
    """The colour that lies `share` of the way from the first to the second."""
    pairs = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(a + (b - a) * share) for a, b in pairs).hex()


def as_markup(text: str) -> str:
    """Text that stays text in XML and HTML. XML has no way to write a control character."""
    return escape("".join(c if c.isprintable() or c == "\n" else "?" for c in text))


def svg(figure: Mark, width: float, height: float, title: str) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0f} {height:.0f}" '
        f'font-family="{_FONTS}" role="img">'
    )
    backdrop = f'<title>{as_markup(title)}</title><rect {size} fill="{PAPER}"/>'
    return "\n".join([head, backdrop, *_elements(figure, 0, 0), "</svg>\n"])


def _elements(mark: Mark, x: float, y: float) -> Iterator[str]:
    match mark:
        case Group():
            if mark.glyph:
                key = f' data-key="{as_markup(mark.key)}"' if mark.key else ""
                yield f'<g class="{mark.glyph}"{key}>'
            for inner in mark.marks:
                yield from _elements(inner, x + mark.x, y + mark.y)
            if mark.glyph:
                yield "</g>"
        case Path():
            points = (f"{_number(x + a)} {_number(y + b)}" for a, b in mark.points)
            steps = [c + " ".join(next(points) for _ in range(_POINTS[c])) for c in mark.commands]
            yield f'<path d="{"".join(steps)}" {_paint(mark)}/>'
        case Box():
            place = f'x="{_number(x + mark.left)}" y="{_number(y + mark.top)}"'
            size = f'width="{_number(mark.width)}" height="{_number(mark.height)}"'
            dashes = ' stroke-dasharray="4 2"' * mark.dashed
            yield f'<rect {place} {size} rx="{mark.radius:g}" {_paint(mark)}{dashes}/>'
        case Text():
            place = f'x="{_number(x + mark.left)}" y="{_number(y + mark.y + 0.35 * mark.size)}"'
            font = f'font-size="{mark.size:g}"' + ' font-weight="bold"' * mark.bold
            tooltip = f"<title>{as_markup(mark.full)}</title>" if mark.full else ""
            content = as_markup(mark.text) + tooltip
            yield f'<text {place} {font} fill="{mark.colour}">{content}</text>'


def _paint(mark: Path | Box) -> str:
    stroke = f' stroke="{mark.stroke}" stroke-width="{mark.thickness:g}"'
    return f'fill="{mark.fill}"' + stroke * (mark.stroke != "none")


def _number(value: float) -> str:
    return f"{value:.1f}".removesuffix(".0")
