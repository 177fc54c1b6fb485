"""The glyphs for each operation of the language. One that has no rule here is a plain box."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

from ...kernel import Term, number
from ...syntax import View, shape_of, show
from ...syntax.operations.einops import einsum_axes, resolve
from ...syntax.operations.patterns import Anonymous, Group, parse_packing
from ...syntax.sizes import product, quotient
from .blocks import Block
from .glyphs import along, braid, cap, constant, regroup, sock, spectacles
from .junctions import joined, machine, zipped
from .tubes import Axes, Axis

HOLE = "□"  # in a box's label, where a wire comes in
FOLD_SIGNS = {"sum": "Σ", "prod": "Π"}
_ONE = number(1)


class Gadget(NamedTuple):
    """How to draw a term, given the drawings of those operands that come in on wires."""

    operands: Sequence[Term]
    build: Callable[[Sequence[Block]], Block]


class Surroundings(Protocol):
    def axis(self, size: Term) -> Axis: ...
    def axes(self, term: Term) -> Axes: ...
    def is_wired(self, term: Term) -> bool: ...


Rule = Callable[[Surroundings, Term, View], Gadget]


def gadget_for(around: Surroundings, term: Term, call: View) -> Gadget:
    if call.name in _RULES:
        return _RULES[call.name](around, term, call)
    if call.kind == "pointwise":
        return _pointwise(around, term, call)
    return box(around, term, call.name, call.operands)


def box(around: Surroundings, term: Term, name: str, operands: Sequence[Term]) -> Gadget:
    wired, axes = [x for x in operands if around.is_wired(x)], around.axes(term)
    if not wired:
        return Gadget((), lambda _: constant(show(term), axes))
    text = _caption(around, name, operands)
    return Gadget(wired, lambda inputs: machine(inputs, text, axes))


def _caption(around: Surroundings, name: str, operands: Sequence[Term]) -> str:
    """The operation, with those operands written out that come in on no wire."""
    parts = [HOLE if around.is_wired(operand) else show(operand) for operand in operands]
    if all(part == HOLE for part in parts):
        return name
    if len(parts) == 2 and not name.isidentifier():
        return f" {name} ".join(f"({part})" if " " in part else part for part in parts)
    return f"{name}({', '.join(parts)})"


def _on(operand: Term, glyphs: Callable[[Block], Block]) -> Gadget:
    return Gadget([operand], lambda inputs: glyphs(inputs[0]))


def _spread(block: Block, own: Sequence[Hashable], wanted: dict[Hashable, Axis]) -> Block:
    """Bring a wire whose tubes are called `own` into the `wanted` tubes, by braids and socks."""
    own = list(own)
    for k in reversed(range(len(own))):
        if own[k] in own[:k] or (block.axes[k].label == "1" != wanted[own[k]].label):
            block = spectacles(block, k, None, "diagonal" if own[k] in own[:k] else "0")
            del own[k]
    block = braid(block, [own.index(key) for key in wanted if key in own])
    for position, (key, axis) in enumerate(wanted.items()):
        if key not in own:
            block = sock(block, position, axis)
    return block


def _broadcast(block: Block, axes: Axes) -> Block:
    own = range(len(axes) - len(block.axes), len(axes))
    return _spread(block, own, dict(enumerate(axes)))


def _pointwise(around: Surroundings, term: Term, call: View) -> Gadget:
    name, operands = call.name, call.operands
    if name in ("as_real", "as_logit", "as_number"):
        return _on(operands[0], lambda block: block)
    if name == "map":
        name, operands = show(operands[0]), operands[1:]
    wired, axes = [x for x in operands if around.is_wired(x)], around.axes(term)
    if not wired:
        return box(around, term, name, operands)
    text = {"neg": f"-{HOLE}", "**": f"{HOLE} ** {''.join(map(str, call.static))}"}.get(name)
    text = text or _caption(around, name, operands)
    return Gadget(wired, lambda legs: zipped([_broadcast(leg, axes) for leg in legs], text))


def _map(around: Surroundings, term: Term, call: View) -> Gadget:
    if call.kind == "pointwise":
        return _pointwise(around, term, call)
    function, *operands = call.operands
    axes = around.axes(term)
    shared = len(axes) - function.type.rank

    def build(inputs: Sequence[Block]) -> Block:
        pairs = zip(inputs, function.type.inputs, strict=True)
        legs = [
            _broadcast(x, (*axes[:shared], *x.axes[len(x.axes) - of.rank :])) for x, of in pairs
        ]
        return machine(legs, show(function), axes, shared)

    return Gadget(operands, build)


def _contraction(
    around: Surroundings, operands: Sequence[Term], names: Sequence[Sequence[Hashable]]
) -> Gadget:
    """Socks to a common layout, pants, a product, and a cap on each axis that the result lacks."""
    *inputs, output = names
    layout: list[Hashable] = []
    sizes: dict[Hashable, Axis] = {}
    for own, operand in zip(inputs, operands, strict=True):
        for k, (key, axis) in enumerate(zip(own, around.axes(operand), strict=True)):
            if key not in layout:  # it goes before the axes that follow it here, to spare a braid
                later = [layout.index(other) for other in own[k:] if other in layout]
                layout.insert(min(later, default=len(layout)), key)
            if key not in sizes or sizes[key].label == "1":
                sizes[key] = axis

    def build(blocks: Sequence[Block]) -> Block:
        wanted = {key: sizes[key] for key in layout}
        legs = [_spread(block, own, wanted) for block, own in zip(blocks, inputs, strict=True)]
        block = zipped(legs, "×") if len(legs) > 1 else legs[0]
        return _keep(block, layout, output, FOLD_SIGNS["sum"])

    return Gadget(operands, build)


def _keep(block: Block, own: Sequence[Hashable], kept: Sequence[Hashable], fold: str) -> Block:
    """Cap the tubes that are not kept, and put the others in order."""
    for k in reversed(range(len(own))):
        if own[k] not in kept:
            block = cap(block, k, fold)
    left = [key for key in own if key in kept]
    return braid(block, [left.index(key) for key in kept if key in left])


def _matmul(around: Surroundings, _: Term, call: View) -> Gadget:
    ranks = [operand.type.rank for operand in call.operands]
    left, right, batch = (list(range(2 - rank, 0)) for rank in (*ranks, max(ranks)))
    rows, columns = ["rows"] * (ranks[0] > 1), ["columns"] * (ranks[1] > 1)
    names = [[*left, *rows, "inner"], [*right, "inner", *columns], [*batch, *rows, *columns]]
    return _contraction(around, call.operands, names)


def _einsum(around: Surroundings, _: Term, call: View) -> Gadget:
    names = einsum_axes([operand.type for operand in call.operands], call.static[0])
    return _contraction(around, call.operands, names)


def _einops(around: Surroundings, term: Term, call: View) -> Gadget:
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
        block = _reshaped(block, tubes(left))
        block = _keep(block, before, after, FOLD_SIGNS.get("".join(how), "".join(how)))
        kept = [axis for axis in after if axis in before]
        block = _spread(block, kept, {axis: around.axis(sizes[axis]) for axis in after})
        return _merged(block, tubes(right), around.axes(term))

    return _on(x, glyphs)


def _reshaped(block: Block, groups: Sequence[Axes]) -> Block:
    """Split each tube into its group. One of size 1 may have an empty group."""
    for k in reversed(range(len(groups))):
        block = block if groups[k] else spectacles(block, k, None, "0")
    return regroup(block, [group for group in groups if group], block.axes, splits=True)


def _merged(block: Block, groups: Sequence[Axes], axes: Axes) -> Block:
    whole = tuple(axis for axis, group in zip(axes, groups, strict=True) if group)
    block = regroup(block, [group for group in groups if group], whole, splits=False)
    for k, group in enumerate(groups):
        block = block if group else sock(block, k, axes[k])
    return block


def _singly(axes: Axes) -> list[Axes]:
    return [(axis,) for axis in axes]


def _merge_run(block: Block, start: int, count: int, axis: Axis) -> Block:
    head, run, tail = (
        block.axes[:start],
        block.axes[start : start + count],
        block.axes[start + count :],
    )
    return _merged(block, [*_singly(head), run, *_singly(tail)], (*head, axis, *tail))


def _read(block: Block, position: int, axes: Axes, name: str, flat: Axis) -> Block:
    """Spectacles that put any number of tubes, of `flat` cells in all, in the place of one."""
    if len(axes) < 2:
        return spectacles(block, position, axes[0] if axes else None, name)
    block = spectacles(block, position, flat, name)
    groups = _singly(block.axes)
    return _reshaped(block, [*groups[:position], axes, *groups[position + 1 :]])


def _index(around: Surroundings, term: Term, call: View) -> Gadget:
    x, *values = call.operands
    items, shape = list(call.static), shape_of(term)
    picks = [k for k, item in enumerate(items) if ":" not in item and item not in ("None", "...")]
    if items.count("t") > 1 or ("t" in items and picks[-1] - picks[0] >= len(picks)):
        return _joint_read(around, term, x, ", ".join(_item_texts(items, values)))
    tables = [value.type.rank for value in values if value.type.rank]
    skipped = x.type.rank - sum(item not in ("None", "...") for item in items)

    def glyphs(block: Block) -> Block:
        position = 0
        for item, text in zip(items, _item_texts(items, values), strict=True):
            made = {"...": skipped, "None": 1, "t": sum(tables)}.get(item, int(":" in item))
            sizes = shape[position : position + made]
            if item == "None":
                block = sock(block, position, around.axis(_ONE))
            elif item not in (":", "..."):
                axes = tuple(map(around.axis, sizes))
                flat = around.axis(product(sizes)) if made > 1 else block.axes[position]
                block = _read(block, position, axes, text, flat)
            position += made
        return block

    return _on(x, glyphs)


def _item_texts(items: Sequence[str], values: Sequence[Term]) -> list[str]:
    texts = map(show, values)
    return [":".join(next(texts) if p in ("i", "t") else p for p in i.split(":")) for i in items]


def _joint_read(around: Surroundings, term: Term, x: Term, name: str) -> Gadget:
    """A read map that mixes axes acts on them as one flat tube."""

    def glyphs(block: Block) -> Block:
        block = _merge_run(block, 0, x.type.rank, around.axis(product(shape_of(x))))
        return _read(block, 0, around.axes(term), name, around.axis(product(shape_of(term))))

    return _on(x, glyphs)


def _reshape(around: Surroundings, term: Term, call: View) -> Gadget:
    x = call.operands[0]
    flat = around.axis(product(shape_of(x)))
    return _on(
        x, lambda block: _reshaped(_merged(block, [block.axes], (flat,)), [around.axes(term)])
    )


def _axis_read(name: str, pads: bool = False) -> Rule:
    """The rule for a read map along the one axis that the operation names."""

    def rule(around: Surroundings, term: Term, call: View) -> Gadget:
        (x, *rest), (position,) = call.operands, call.static
        text, axis = name.format(*map(show, rest)), around.axes(term)[position]
        return _on(x, lambda block: spectacles(block, position, axis, text, pads))

    return rule


def _pad(around: Surroundings, term: Term, call: View) -> Gadget:
    x, *widths, fill = call.operands

    def glyphs(block: Block) -> Block:
        for k, axis in enumerate(around.axes(term)):
            low, high = map(show, widths[2 * k : 2 * k + 2])
            if (low, high) != ("0", "0"):
                block = spectacles(block, k, axis, f"pad ({low}, {high}) with {show(fill)}", True)
        return block

    return _on(x, glyphs)


def _cat(around: Surroundings, term: Term, call: View) -> Gadget:
    if not any(map(around.is_wired, call.operands)):
        return box(around, term, call.name, call.operands)
    axes, position = around.axes(term), call.static[0] if call.static else 0

    def build(legs: Sequence[Block]) -> Block:
        if call.name != "cat":
            legs = [sock(leg, position, around.axis(_ONE)) for leg in legs]
        return joined(legs, position, axes, "cat")

    return Gadget(call.operands, build)


def _cat_blocks(around: Surroundings, term: Term, call: View) -> Gadget:
    (position,) = call.static

    def glyphs(block: Block) -> Block:
        order = list(range(1, len(block.axes)))
        block = braid(block, [*order[:position], 0, *order[position:]])
        return _merge_run(block, position, 2, around.axes(term)[position])

    return _on(call.operands[0], glyphs)


def _pack(around: Surroundings, term: Term, call: View) -> Gadget:
    before, after = parse_packing(call.static[0])

    def flattened(block: Block, x: Term) -> Block:
        middle = shape_of(x)[before : x.type.rank - after]
        return _merge_run(block, before, len(middle), around.axis(product(middle)))

    def build(legs: Sequence[Block]) -> Block:
        return joined(list(map(flattened, legs, call.operands)), before, around.axes(term), "pack")

    return Gadget(call.operands, build)


def _unpack(around: Surroundings, term: Term, call: View) -> Gadget:
    before, after = parse_packing(call.static[0])
    sizes = shape_of(term)[before : term.type.rank - after]
    axes, flat = tuple(map(around.axis, sizes)), around.axis(product(sizes))
    name = f"piece {call.static[2]}"
    return _on(call.operands[0], lambda block: _read(block, before, axes, name, flat))


def _fold(around: Surroundings, term: Term, call: View) -> Gadget:
    how, folded, keeps = call.static

    def glyphs(block: Block) -> Block:
        for k in sorted(folded, reverse=True):
            block = cap(block, k, FOLD_SIGNS.get(how, how))
            block = sock(block, k, around.axis(_ONE)) if keeps else block
        return block

    return _on(call.operands[0], glyphs)


def _greatest(around: Surroundings, term: Term, call: View) -> Gadget:
    if len(call.operands) == 1:
        return _on(call.operands[0], lambda block: cap(block, 0, "max"))
    return Gadget(call.operands, lambda legs: cap(zipped(legs, "select"), 0, "max"))


_RULES: dict[str, Rule] = {
    **dict.fromkeys(("rearrange", "repeat", "reduce"), _einops),
    **dict.fromkeys(("cat", "stack", "list"), _cat),
    **dict.fromkeys(("greatest", "greatest_or_zero"), _greatest),
    "@": _matmul,
    "einsum": _einsum,
    "map": _map,
    "index": _index,
    "reshape": _reshape,
    "select": _axis_read("unpad {}"),
    "scatter": _axis_read("pad {} with {}", pads=True),
    "take_along_axis": _axis_read("{}"),
    "pad": _pad,
    "cat_blocks": _cat_blocks,
    "pack": _pack,
    "unpack": _unpack,
    "fold": _fold,
    "count": lambda _, __, call: _on(call.operands[0], lambda x: cap(x, 0, "count")),
    "transpose": lambda _, __, call: _on(call.operands[0], lambda x: braid(x, call.static)),
    "softmax": lambda _, __, call: _on(
        call.operands[0], lambda x: along(x, *call.static, "softmax")
    ),
}
