"""Parts of a diagram, and the ways to put them together. No two parts ever overlap."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

from ...kernel import Term
from .figures import INK, Box, Group, Mark, Text, blend, label
from .tubes import LEVEL, Axes, Axis, bend_width, extents, flow, outline, straight, strands

GAP = 14  # between two parts that lie one above the other


class Port(NamedTuple):
    """Where a term's wire enters a block."""

    term: Term
    axes: Axes
    y: float = 0


@dataclass(frozen=True)
class Block:
    """Wires enter at x = 0, and one wire, in the tubes `axes`, leaves at (width, 0)."""

    marks: Sequence[Mark]
    width: float
    top: float
    bottom: float
    axes: Axes
    ports: tuple[Port, ...] = ()
    just_labelled: frozenset[int] = frozenset()  # the axes whose labels are last on the wire

    def then(self, marks: Sequence[Mark], width: float, axes: Axes, glyph: str = "") -> Block:
        """This block, continued by a glyph that leaves the wire in these tubes."""
        marks = [*self.marks, Group(marks, self.width, glyph=glyph)]
        grown = Block(marks, self.width + width, self.top, self.bottom, axes, self.ports)
        return grown.covering(*outline(axes))

    def covering(self, top: float, bottom: float) -> Block:
        return replace(self, top=min(self.top, top), bottom=max(self.bottom, bottom))

    def extended(self, width: float) -> Block:
        return self.then(straight(self.axes, width), width, self.axes) if width > 0 else self

    def labelled(self, which: Iterable[int] | None = None, axes: Axes | None = None) -> Block:
        """Go on for long enough to name these axes, or all, under their upper boundaries."""
        axes = self.axes if axes is None else axes
        places, known = extents(axes), self.just_labelled if axes == self.axes else frozenset()
        wanted = sorted({*(range(len(axes)) if which is None else which)} - known)
        labels = [
            axis_label(axes[k])._replace(left=4, y=places[k][0] + LEVEL / 2 - 1) for k in wanted
        ]
        if not labels:
            return self
        width = max(text.width for text in labels) + 9
        block = self.then([*straight(axes, width), *labels], width, axes)
        return replace(block, just_labelled=known.union(wanted))


def axis_label(axis: Axis, suffix: str = "", limit: int = 26) -> Text:
    return label(axis.label + suffix, 11, blend(axis.colour, INK, 0.3), limit)._replace(bold=True)


def entry(port: Port) -> Block:
    """A wire that comes from further left."""
    return Block([], 0, *outline(port.axes), port.axes, (port._replace(y=0),))


def sources(names: Sequence[str], ports: Sequence[Port]) -> list[Block]:
    """The inputs of a diagram: each a name, and a wire in labelled tubes."""
    texts = [label(name, 14)._replace(bold=True) for name in names]
    width = max((text.width for text in texts), default=0)
    starts = [
        Block([text._replace(left=width - text.width)], width + 10, *outline(axes), axes)
        for text, (_, axes, _) in zip(texts, ports, strict=True)
    ]
    return [start.labelled().extended(12) for start in starts]


def stacked(
    blocks: Sequence[Block], wishes: Sequence[float] | None = None, flush_left: bool = False
) -> tuple[Block, list[float]]:
    """Blocks one above the other, and the heights of their outputs, as near the wishes as fits."""
    width = max(block.width for block in blocks)
    heights = _spread(blocks, wishes or [0] * len(blocks))
    marks: list[Mark] = []
    ports: list[Port] = []
    for block, y in zip(blocks, heights, strict=True):
        if flush_left:
            block = block.extended(width - block.width)
        slack = width - block.width
        for port in block.ports:
            ports.append(port._replace(y=y + port.y))
            marks += straight(port.axes, slack, y + port.y) if slack else []
        marks.append(Group(block.marks, slack, y))
    top, bottom = heights[0] + blocks[0].top, heights[-1] + blocks[-1].bottom
    return Block(marks, width, top, bottom, (), tuple(ports)), heights


def _spread(blocks: Sequence[Block], wishes: Sequence[float]) -> list[float]:
    """Least squares: neighbours that would overlap are pooled, and then move as one."""
    offsets = [0.0]
    for above, below in zip(blocks, blocks[1:], strict=False):
        offsets.append(offsets[-1] + above.bottom + GAP - below.top)
    pools: list[list[float]] = []
    for wish, offset in zip(wishes, offsets, strict=True):
        pools.append([wish - offset])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    shifts = [round(fmean(pool)) for pool in pools for _ in pool]
    return [shift + offset for shift, offset in zip(shifts, offsets, strict=True)]


def distinct_ports(block: Block) -> list[Port]:
    """One port for each term that enters, amid the places where it does, from the top down."""
    places: dict[Term, list[Port]] = {}
    for port in block.ports:
        places.setdefault(port.term, []).append(port)
    middles = [own[0]._replace(y=fmean(port.y for port in own)) for own in places.values()]
    return sorted(middles, key=lambda port: port.y)


def feed(inputs: Sequence[Block], target: Block, flush_left: bool = False) -> Block:
    """Wire one input to each of the target's `distinct_ports`. A fork copies a shared one."""
    if not inputs:
        return target
    wanted = distinct_ports(target)
    column, heights = stacked(inputs, [port.y for port in wanted], flush_left)
    branches = [
        [(y, port.y) for port in target.ports if port.term is own.term]
        for own, y in zip(wanted, heights, strict=True)
    ]
    width = bend_width(max(abs(a - b) for fork in branches for a, b in fork))

    wiring: list[Mark] = []
    for port, fork in zip(wanted, branches, strict=True) if width else ():
        layers = zip(*[strands(port.axes, *branch) for branch in fork], strict=True)
        marks = flow(width, layers, fork)
        if len(fork) > 1:
            marks = [Group([*marks, dot(4, fork[0][0])], glyph="fork")]
        wiring += marks
    marks = [*column.marks, Group(wiring, column.width), Group(target.marks, column.width + width)]
    whole = replace(target, marks=marks, width=column.width + width + target.width)
    return replace(whole, ports=column.ports).covering(column.top, column.bottom)


def dot(x: float, y: float, colour: str = INK) -> Box:
    return Box(x - 3.5, y - 3.5, 7, 7, 3.5, colour, "none")
