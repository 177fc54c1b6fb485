"""Where several wires meet: pants, boxes with tubes for inputs, and a tube around a diagram."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...kernel import Term
from .blocks import Block, Port, axis_label, distinct_ports, dot, entry, feed, stacked
from .figures import Group, Mark, Path, label
from .glyphs import MARGIN, badge, box_width, boxed
from .tubes import (
    LEVEL,
    LOWER,
    UPPER,
    Axes,
    Axis,
    Extent,
    Strand,
    bend_width,
    extent,
    extents,
    flow,
    outline,
    separately,
    straight,
    strands,
)

_WALL = 10  # how far a wire runs before it meets the wall of an enclosing tube
_CORNER = 12


def pants(legs: Sequence[Block], fan: float = 6) -> Block:
    """Wires of one rank, brought into one set of tubes. They end at most `fan` off the middle."""
    if len(legs) == 1:
        return legs[0]
    column, heights = stacked(legs)
    width = bend_width(max(map(abs, heights))) + 8
    layers = zip(*[strands(leg.axes, y) for leg, y in zip(legs, heights, strict=True)], strict=True)
    ends = [fan * (2 * k / (len(legs) - 1) - 1) for k in range(len(legs))]
    marks = flow(width, layers, zip(heights, ends, strict=True))
    return column.then(marks, width, legs[0].axes, "pants")


def zipped(legs: Sequence[Block], name: str) -> Block:
    """A box inside all the tubes, which acts cell by cell. Pants pair the cells of its inputs."""
    block, text = pants(legs), label(name)
    left = MARGIN * (len(legs) == 1)
    width = left + box_width(text) + MARGIN
    tubes = flow(width, separately(strands(block.axes)), ())
    wire = Group(straight((), width - left), left) if len(legs) > 1 else Group(straight((), width))
    return block.then(
        [*tubes, wire, *boxed(text, left - 4 * (not left), extent(-1))], width, block.axes
    )


def joined(legs: Sequence[Block], position: int, axes: Axes, name: str) -> Block:
    """Pants that lay tensors end to end along one axis."""
    block, top = pants(legs, fan=0), extents(axes)[position][0]
    word, width = badge(name, axes[position], top)
    marks = [*straight(axes, width + 6), dot(0, 0), *word]
    return block.covering(top - 9, 0).then(marks, width + 6, axes).labelled([position])


def machine(inputs: Sequence[Block], name: str, axes: Axes, shared: int = 0) -> Block:
    """A box that takes whole tubes. The `shared` outermost ones of every wire go around it."""
    column, heights = stacked(inputs)
    text, outer, result = label(name), axes[:shared], axes[shared:]
    cores = [block.axes[shared:] for block in inputs]
    reach = [outline(core, y) for core, y in zip([*cores, result], [*heights, 0], strict=True)]
    box = (min(top for top, _ in reach) - 6, max(bottom for _, bottom in reach) + 4)
    around = [(box[0] - LEVEL * k, box[1] + 5 * k) for k in range(shared, 0, -1)]

    entering = 28 if shared else MARGIN
    legs = [extents(block.axes, y) for block, y in zip(inputs, heights, strict=True)]
    layers = [[Strand(outer[k], leg[k], around[k]) for leg in legs] for k in range(shared)]
    layers += [[s] for core, y in zip(cores, heights, strict=True) for s in strands(core, y, y)]
    marks = flow(entering, layers, [(y, y) for y in heights])

    width = box_width(text)
    leaving = bend_width(extents(axes)[0][0] - around[0][0]) if shared else MARGIN
    narrowing = [*map(Strand, outer, around, extents(axes)), *strands(result)]
    marks.append(Group(flow(width, separately(map(Strand, outer, around, around)), ()), entering))
    marks.append(Group(flow(leaving, separately(narrowing)), entering + width))
    marks += boxed(text, entering, box)
    block = column.covering(*(around[0] if shared else box))
    return block.then(marks, entering + width + leaving, axes).labelled(range(shared, len(axes)))


def enclosure(body: Block, axis: Axis, index: str, rows: Mapping[Term, Port]) -> Block:
    """A tube around a diagram, which it repeats for each value of `index`.

    `rows` gives, for a term x[index], the port of x: its outermost tube opens into this one.
    """
    doors = [_door(port, rows.get(port.term)) for port in distinct_ports(body)]
    if doors:
        body = feed(doors, body, flush_left=True)
    else:
        body = replace(body, marks=[Group(body.marks, 2 * _WALL)], width=body.width + 2 * _WALL)
    title = axis_label(axis._replace(label=f"{index} < {axis.label}"), limit=40)
    body = body.extended(max(4, 2 * _WALL + title.width - body.width))

    axes = (axis, *body.axes)
    room = (min(body.top - LEVEL - 4, outline(axes)[0]), max(body.bottom + 7, outline(axes)[1]))
    leaving = bend_width(max(abs(a - b) for a, b in zip(room, outline(axes), strict=True)))
    narrowing = [Strand(axis, room, outline(axes)), *strands(body.axes)]
    marks = [
        Group(_walls(axis, body.width, room), glyph="tube"),
        title._replace(left=2 * _WALL, y=room[0] + LEVEL / 2),
        *body.marks,
        Group(flow(leaving, separately(narrowing)), body.width),
    ]
    return Block(marks, body.width + leaving, *room, axes, body.ports)


def _door(port: Port, whole: Port | None) -> Block:
    """The stretch on which a wire comes through the wall of an enclosure."""
    if whole is None:
        return entry(port).extended(2 * _WALL)
    opening = flow(_WALL + 0.5, [strands(whole.axes)[:1]], ())
    return entry(whole).then([*opening, *straight(port.axes, 2 * _WALL)], 2 * _WALL, port.axes)


def _walls(axis: Axis, width: float, room: Extent) -> list[Mark]:
    def side(y: float, inwards: float) -> list[tuple[float, float]]:
        return [(width, y), (_WALL + _CORNER, y), (_WALL, y), (_WALL, y), (_WALL, y + inwards)]

    upper, lower = side(room[0], _CORNER), side(room[1], -_CORNER)[::-1]
    return [
        Path("MLCLC", [*upper, *lower[:4]], stroke=axis.colour, thickness=2 * UPPER),
        Path("ML", lower[3:], stroke=axis.colour, thickness=2 * LOWER),
        Path("MLCLCLZ", [*upper, *lower], axis.tint),
    ]
