"""A wire inside its tubes. The wire lies at y = 0, and level 0 is the innermost tube."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .figures import INK, PAPER, Mark, Path, Point, blend

Extent = tuple[float, float]  # top and bottom

UPPER, LOWER, WIRE = 2.2, 0.6, 1.5  # the thickness of each line
LEVEL = 16  # between two upper boundaries there is room for a label
_SEAM = 0.7


class Axis(NamedTuple):
    label: str
    colour: str

    @property
    def tint(self) -> str:
        return blend(PAPER, self.colour, 0.16)


Axes = tuple[Axis, ...]


class Strand(NamedTuple):
    """A stretch of one tube, from one cross-section to another."""

    axis: Axis
    start: Extent
    end: Extent


def extent(level: int, y: float = 0) -> Extent:
    """Where the tube of a level lies. Level -1 is the room that a bare wire needs."""
    return (y - 28 - LEVEL * level, y + 16 + 5 * level)


def extents(axes: Axes, y: float = 0) -> list[Extent]:
    return [extent(level, y) for level in reversed(range(len(axes)))]


def outline(axes: Axes, y: float = 0) -> Extent:
    return extent(len(axes) - 1, y)


def strands(axes: Axes, start: float = 0, end: float = 0) -> list[Strand]:
    """The tubes of a wire that moves from one height to another, outermost first."""
    return list(map(Strand, axes, extents(axes, start), extents(axes, end)))


def curve(width: float, start: float, end: float, lead: float = 0) -> list[Point]:
    """The points of an MLC path that is level at both ends."""
    return [(-lead, start), (0, start), (width / 2, start), (width / 2, end), (width, end)]


def flow(
    width: float, layers: Iterable[Sequence[Strand]], wires: Iterable[Extent] = ((0, 0),)
) -> list[Mark]:
    """Tubes, outermost layer first, and then wires. Strands of one layer melt where they meet.

    A boundary is drawn twice as thick and then half covered by the fills, which leaves only the
    outline of their union. Each layer reaches a little further back than the one under it, so
    that no seam shows against the part before.
    """
    marks: list[Mark] = []
    lead = 0.0
    for layer in layers:
        lead += _SEAM
        for axis, start, end in layer:
            for side, thickness in enumerate((UPPER, LOWER)):
                points = curve(width, start[side], end[side], lead + _SEAM)
                marks.append(_path("MLC", points, stroke=axis.colour, thickness=2 * thickness))
        for axis, start, end in layer:
            upper, lower = (curve(width, start[k], end[k], lead + _SEAM) for k in (0, 1))
            marks.append(_path("MLCLCLZ", [*upper, *reversed(lower)], fill=axis.tint))
    lines = [curve(width, start, end, lead + 2 * _SEAM) for start, end in wires]
    return [*marks, *[_path("MLC", line, stroke=INK, thickness=WIRE) for line in lines]]


def _path(
    commands: str,
    points: list[Point],
    fill: str = "none",
    stroke: str = "none",
    thickness: float = 0,
) -> Path:
    """A path of `curve`s. Most are straight, and are then written with their corners alone."""
    sides = [points[k : k + 5] for k in range(0, len(points), 5)]
    if all(side[0][1] == side[-1][1] for side in sides):
        points = [point for side in sides for point in (side[0], side[-1])]
        commands = "ML" if len(sides) == 1 else "MLLLZ"
    return Path(commands, points, fill, stroke, thickness)


def separately(tubes: Iterable[Strand]) -> list[list[Strand]]:
    """Nested tubes, each as a layer of its own."""
    return [[strand] for strand in tubes]


def straight(axes: Axes, width: float, y: float = 0) -> list[Mark]:
    return flow(width, separately(strands(axes, y, y)), [(y, y)])


def bend_width(distance: float) -> float:
    """How long a stretch must be to rise or fall this far without looking kinked."""
    return 0 if distance < 0.01 else round(min(22 + 0.6 * distance, 80 + 0.25 * distance))
