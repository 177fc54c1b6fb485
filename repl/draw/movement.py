"""Rules for the operations that move cells: einops, subscripts, padding and joins."""

from collections.abc import Hashable, Sequence

from ...kernel import Term, number
from ...kernel.build import ONE
from ...syntax import View, shape_of
from ...syntax.operations.einops import resolve
from ...syntax.operations.patterns import Anonymous, Group, parse_packing
from ...syntax.sizes import product, quotient
from .blocks import Block
from .gadgets import (
    FOLD_SIGNS,
    Gadget,
    Rule,
    Surroundings,
    box,
    keep,
    merge_run,
    merged,
    on,
    reshaped,
    singly,
    spread,
)
from .glyphs import braid, sock, spectacles
from .junctions import joined
from .tubes import Axes, Axis


def draw_einops(around: Surroundings, term: Term, call: View) -> Gadget:
    """Split, cap, braid, sock and merge, in that order."""
    (x, *values), (pattern, given, *how) = call.operands, call.static
    left, right = resolve(call.name, pattern, given, x.type.rank)
    sizes: dict[Hashable, Term] = dict(zip(given, values, strict=True))
    sizes |= {a: number(a.length) for g in (*left, *right) for a in g if isinstance(a, Anonymous)}
    for group, size in zip(left, shape_of(x), strict=True):
        known = [sizes[axis] for axis in group if axis in sizes]
        rest = quotient(size, product(known)) if known else size
        sizes |= {axis: rest for axis in group if axis not in sizes}

    def tubes(groups: Sequence[Group]) -> list[Axes]:
        return [tuple(around.axis(sizes[axis]) for axis in group) for group in groups]

    def glyphs(block: Block) -> Block:
        before, after = ([axis for group in side for axis in group] for side in (left, right))
        block = reshaped(block, tubes(left))
        block = keep(block, before, after, FOLD_SIGNS.get("".join(how), "".join(how)))
        kept = [axis for axis in after if axis in before]
        block = spread(block, kept, {axis: around.axis(sizes[axis]) for axis in after})
        return merged(block, tubes(right), around.axes(term))

    return on(x, glyphs)


def draw_index(around: Surroundings, term: Term, call: View) -> Gadget:
    x, *values = call.operands
    items, shape = list(call.static), shape_of(term)
    picks = [k for k, item in enumerate(items) if ":" not in item and item not in ("None", "...")]
    if items.count("t") > 1 or ("t" in items and picks[-1] - picks[0] >= len(picks)):
        return _joint_read(around, term, x, ", ".join(_item_texts(around, items, values)))
    tables = [value.type.rank for value in values if value.type.rank]
    skipped = x.type.rank - sum(item not in ("None", "...") for item in items)

    def glyphs(block: Block) -> Block:
        position = 0
        for item, text in zip(items, _item_texts(around, items, values), strict=True):
            made = {"...": skipped, "None": 1, "t": sum(tables)}.get(item, int(":" in item))
            sizes = shape[position : position + made]
            if item == "None":
                block = sock(block, position, around.axis(ONE))
            elif item not in (":", "..."):
                axes = tuple(map(around.axis, sizes))
                flat = around.axis(product(sizes)) if made > 1 else block.axes[position]
                block = _read(block, position, axes, text, flat)
            position += made
        return block

    return on(x, glyphs)


def _item_texts(around: Surroundings, items: Sequence[str], values: Sequence[Term]) -> list[str]:
    texts = map(around.show, values)
    return [":".join(next(texts) if p in ("i", "t") else p for p in i.split(":")) for i in items]


def _read(block: Block, position: int, axes: Axes, name: str, flat: Axis) -> Block:
    """Spectacles that put any number of tubes, of `flat` cells in all, in the place of one."""
    if len(axes) < 2:
        return spectacles(block, position, axes[0] if axes else None, name)
    block = spectacles(block, position, flat, name)
    groups = singly(block.axes)
    return reshaped(block, [*groups[:position], axes, *groups[position + 1 :]])


def _joint_read(around: Surroundings, term: Term, x: Term, name: str) -> Gadget:
    """A read map that mixes axes acts on them as one flat tube."""

    def glyphs(block: Block) -> Block:
        block = merge_run(block, 0, x.type.rank, around.axis(product(shape_of(x))))
        return _read(block, 0, around.axes(term), name, around.axis(product(shape_of(term))))

    return on(x, glyphs)


def draw_reshape(around: Surroundings, term: Term, call: View) -> Gadget:
    x = call.operands[0]
    flat = around.axis(product(shape_of(x)))
    return on(x, lambda block: reshaped(merged(block, [block.axes], (flat,)), [around.axes(term)]))


def axis_read(name: str, pads: bool = False) -> Rule:
    """The rule for a read map along the one axis that the operation names."""

    def rule(around: Surroundings, term: Term, call: View) -> Gadget:
        (x, *rest), (position,) = call.operands, call.static
        text, axis = name.format(*map(around.show, rest)), around.axes(term)[position]
        return on(x, lambda block: spectacles(block, position, axis, text, pads))

    return rule


def draw_pad(around: Surroundings, term: Term, call: View) -> Gadget:
    x, *widths, fill = call.operands

    def glyphs(block: Block) -> Block:
        for k, axis in enumerate(around.axes(term)):
            low, high = map(around.show, widths[2 * k : 2 * k + 2])
            if (low, high) != ("0", "0"):
                name = f"pad ({low}, {high}) with {around.show(fill)}"
                block = spectacles(block, k, axis, name, pads=True)
        return block

    return on(x, glyphs)


def draw_cat(around: Surroundings, term: Term, call: View) -> Gadget:
    if not any(map(around.is_wired, call.operands)):
        return box(around, term, call.name, call.operands)
    axes, position = around.axes(term), call.static[0] if call.static else 0

    def build(legs: Sequence[Block]) -> Block:
        if call.name != "cat":
            legs = [sock(leg, position, around.axis(ONE)) for leg in legs]
        return joined(legs, position, axes, "cat")

    return Gadget(call.operands, build)


def draw_cat_blocks(around: Surroundings, term: Term, call: View) -> Gadget:
    (position,) = call.static

    def glyphs(block: Block) -> Block:
        order = list(range(1, len(block.axes)))
        block = braid(block, [*order[:position], 0, *order[position:]])
        return merge_run(block, position, 2, around.axes(term)[position])

    return on(call.operands[0], glyphs)


def draw_pack(around: Surroundings, term: Term, call: View) -> Gadget:
    before, after = parse_packing(call.static[0])

    def flattened(block: Block, x: Term) -> Block:
        middle = shape_of(x)[before : x.type.rank - after]
        return merge_run(block, before, len(middle), around.axis(product(middle)))

    def build(legs: Sequence[Block]) -> Block:
        return joined(list(map(flattened, legs, call.operands)), before, around.axes(term), "pack")

    return Gadget(call.operands, build)


def draw_unpack(around: Surroundings, term: Term, call: View) -> Gadget:
    before, after = parse_packing(call.static[0])
    sizes = shape_of(term)[before : term.type.rank - after]
    axes, flat = tuple(map(around.axis, sizes)), around.axis(product(sizes))
    name = f"piece {call.static[2]}"
    return on(call.operands[0], lambda block: _read(block, before, axes, name, flat))
