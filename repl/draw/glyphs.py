"""What can happen to one wire and its tubes. Each glyph continues a block."""

from collections.abc import Sequence
from dataclasses import replace

from .blocks import Block, dot
from .figures import INK, PAPER, Box, Group, Mark, Path, Text, blend, centred, label
from .tubes import (
    LOWER,
    UPPER,
    Axes,
    Axis,
    Extent,
    Strand,
    bend_width,
    curve,
    extents,
    flow,
    outline,
    separately,
    straight,
    strands,
)

MARGIN = 7  # of plain tube on each side of a box
_NOSE = 15  # the length of a sock's toe, and of a cap
_LENS = 10  # a radius
_GLASS = "#fff3b0"


def _moved(block: Block, axes: Axes, start: Sequence[Extent], end: Sequence[Extent]) -> Block:
    """Tubes widen or narrow. The caller says which axes the wire has afterwards."""
    distance = max((abs(a[0] - b[0]) for a, b in zip(start, end, strict=True)), default=0)
    width = bend_width(distance) * 2 // 3
    marks = flow(width, separately(map(Strand, axes, start, end)))
    return (
        block.then(marks, width, axes)
        if width
        else replace(block, axes=axes, just_labelled=frozenset())
    )


def _without(items: Sequence[Extent], position: int) -> list[Extent]:
    return [*items[:position], *items[position + 1 :]]


def _closed_end(axes: Axes, position: int, opens: bool) -> list[Mark]:
    """The round end of one tube. The tubes inside it pass through."""
    tubes, axis = separately(strands(axes)), axes[position]
    top, bottom = extents(axes)[position]
    rim, tip = (_NOSE, -_NOSE / 3) if opens else (0, 4 * _NOSE / 3)
    arc = [(rim, top - UPPER / 2), (tip, top), (tip, bottom), (rim, bottom)]
    width = _NOSE if opens else _NOSE + MARGIN
    return [
        *flow(width, tubes[:position], ()),
        Path("MCZ", arc, axis.tint),
        *flow(width, tubes[position + 1 :]),
        Path("MC", arc, stroke=axis.colour, thickness=UPPER),
    ]


def sock(block: Block, position: int, axis: Axis) -> Block:
    """A new tube, which repeats what is inside it."""
    axes = (*block.axes[:position], axis, *block.axes[position:])
    block = _moved(block, block.axes, extents(block.axes), _without(extents(axes), position))
    block = block.extended(4 * (position == 0))
    return block.then(_closed_end(axes, position, True), _NOSE, axes, "sock").labelled([position])


def badge(name: str, axis: Axis, y: float) -> tuple[list[Mark], float]:
    """A word on the upper boundary of a tube, and its width."""
    text = label(name, 12, PAPER)._replace(bold=True)
    width = text.width + 10
    pill = Box(3, y - 9.5, width, 17, 8.5, blend(axis.colour, INK, 0.2), "none")
    return [pill, centred(text, 3 + width / 2, y - 1)], width


def cap(block: Block, position: int, fold: str = "") -> Block:
    """A tube ends, and `fold` says how its cells become one. A tube of size 1 needs no fold."""
    axes, top = block.axes, extents(block.axes)[position][0]
    word, width = badge(fold, axes[position], top) if fold else ([], 0)
    marks = [*straight(axes, width), Group(_closed_end(axes, position, False), width), *word]
    block = block.covering(top - 9, 0).then(marks, width + _NOSE + MARGIN, axes, "cap")
    return _dropped(block, position)


def _dropped(block: Block, position: int) -> Block:
    """Close up the room that a tube took."""
    rest = (*block.axes[:position], *block.axes[position + 1 :])
    return _moved(block, rest, _without(extents(block.axes), position), extents(rest))


def braid(block: Block, order: Sequence[int]) -> Block:
    """Reorder the tubes: the k-th afterwards is the `order[k]`-th before."""
    if list(order) == sorted(order):
        return block
    before, places = block.axes, extents(block.axes)
    after = tuple(before[k] for k in order)
    width, slices = 36 + 12 * max(abs(k - old) for k, old in enumerate(order)), 12

    marks: list[Mark] = []
    for depth, (old, new, (top, bottom)) in enumerate(zip(before, after, places, strict=True)):
        for k in range(slices if old != new else 1):
            left = width * k / slices - (k == 0) * (depth + 1)
            fill = blend(old.tint, new.tint, (k + 0.5) / slices)
            marks.append(Box(left, top, width - left, bottom - top, 0, fill, "none"))
    for new, old in enumerate(order):
        colour = before[old].colour
        upper = curve(width, places[old][0] - UPPER / 2, places[new][0] - UPPER / 2, len(order))
        lower = curve(width, places[old][1], places[new][1], len(order))
        marks.append(Path("MLC", lower, stroke=colour, thickness=LOWER))
        marks.append(Path("MLC", upper, stroke=colour, thickness=UPPER))
    marks += flow(width, [[] for _ in order])
    moved = [k for k, old in enumerate(order) if k != old]
    return block.then(marks, width, after, "braid").labelled(moved)


def regroup(block: Block, groups: Sequence[Axes], whole: Axes, splits: bool) -> Block:
    """A reshape: each of `whole` splits into its group of tubes, or is merged from it."""
    parts = tuple(axis for group in groups for axis in group)
    owners = [k for k, group in enumerate(groups) for _ in group]
    if len(parts) == len(whole) == len(set(owners)):
        return block
    fine, coarse = extents(parts), [extents(whole)[k] for k in owners]
    start, end = (coarse, fine) if splits else (fine, coarse)
    width = bend_width(max((abs(a[0] - b[0]) for a, b in zip(start, end, strict=True)), default=1))
    marks = flow(width, separately(map(Strand, parts, start, end)))
    changed = [k for k, group in enumerate(groups) if len(group) > 1]
    knots = [dot(0, extents(whole)[k][0] - UPPER / 2, whole[k].colour) for k in changed]
    if splits:
        block = block.extended(4).then([*marks, *knots], width, parts, "reshape")
        return block.labelled(k for k, owner in enumerate(owners) if owner in changed)
    block = block.then(marks, width, parts, "reshape")
    return block.then([*straight(whole, 6), *knots], 6, whole).labelled(changed)


def spectacles(
    block: Block, position: int, axis: Axis | None, name: str, pads: bool = False
) -> Block:
    """A read map: a lens on each boundary of one tube, which goes on as `axis` or ends here."""
    before, known, text = block.axes, block.just_labelled, label(name, 12, limit=34)
    top, bottom = extents(before)[position]
    lens = max(2 * _LENS, text.width + 12)
    half = round(lens / 2 + MARGIN)
    if axis:
        after = (*before[:position], axis, *before[position + 1 :])
        beyond = strands(after)
    else:
        after, beyond = before, [s for k, s in enumerate(strands(before)) if k != position]

    def glass(y: float, width: float) -> Box:
        return Box(-width / 2, y - _LENS, width, 2 * _LENS, _LENS, _GLASS, INK, 1.8, pads)

    top, bottom = top - 1, bottom + 5
    bridge = [(0, top), (11, top + 12), (11, bottom - 12), (0, bottom)]
    frame = [
        Path("MC", bridge, stroke=INK, thickness=1.8),
        glass(top, lens),
        glass(bottom, 2 * _LENS),
    ]
    marks = [
        *straight(before, half),
        Group(flow(half, separately(beyond)), half),
        Group([*frame, centred(text, 0, top)], half, glyph="spectacles", key=name),
    ]
    block = block.covering(top - _LENS, bottom + _LENS).then(marks, 2 * half, after)
    if axis is None:
        return _dropped(block, position)
    return replace(block, just_labelled=known) if after == before else block.labelled([position])


def boxed(text: Text, left: float, around: Extent, fill: str = PAPER) -> list[Mark]:
    """A box as tall as `around`, with its text on the wire's line."""
    width = box_width(text)
    frame = Box(left, around[0], width, around[1] - around[0], fill=fill)
    return [Group([frame, centred(text, left + width / 2, 0)], glyph="box")]


def box_width(text: Text) -> float:
    return max(22, text.width + 12)


def constant(name: str, axes: Axes = ()) -> Block:
    """A value that depends on no wire."""
    text = label(name, limit=72)
    width, (top, bottom) = box_width(text), outline(axes)
    around = (top - 4 * bool(axes), bottom + 3 * bool(axes))
    marks = [Group(straight(axes, MARGIN + 4), width - 4 + len(axes)), *boxed(text, 0, around)]
    return Block(marks, width + MARGIN, *around, axes).labelled()


def along(block: Block, position: int, name: str) -> Block:
    """A box across one tube, which stops spectacles there. Other tubes pass around or over it."""
    text, axes = label(name), block.axes
    top, bottom = extents(axes)[position]
    width = box_width(text) + 2 * MARGIN
    marks = [*straight(axes, width), *boxed(text, MARGIN, (top - 6, bottom + 3))]
    for axis, (y, _) in list(zip(axes, extents(axes), strict=True))[position + 1 :]:
        line = [(0, y - UPPER / 2), (width, y - UPPER / 2)]
        marks.append(Path("ML", line, stroke=axis.colour, thickness=UPPER))
    return block.covering(top - 6, bottom + 3).then(marks, width, axes)
