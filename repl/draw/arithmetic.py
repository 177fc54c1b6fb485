"""Rules for the operations that compute: boxes, products and folds."""

from collections.abc import Hashable, Sequence

from ...kernel import Term
from ...kernel.build import ONE
from ...syntax import View, show
from ...syntax.operations.einops import einsum_axes
from .blocks import Block
from .gadgets import (
    FOLD_SIGNS,
    HOLE,
    Gadget,
    Surroundings,
    box,
    broadcast,
    caption,
    keep,
    on,
    spread,
)
from .glyphs import cap, sock
from .junctions import machine, zipped
from .tubes import Axis


def draw_pointwise(around: Surroundings, term: Term, call: View) -> Gadget:
    name, operands = call.name, call.operands
    if name in ("as_real", "as_logit", "as_number"):
        return on(operands[0], lambda block: block)
    if name == "map":
        name, operands = show(operands[0]), operands[1:]
    wired, axes = [x for x in operands if around.is_wired(x)], around.axes(term)
    if not wired:
        return box(around, term, name, operands)
    text = {"neg": f"-{HOLE}", "**": f"{HOLE} ** {''.join(map(str, call.static))}"}.get(name)
    text = text or caption(around, name, operands)
    return Gadget(wired, lambda legs: zipped([broadcast(leg, axes) for leg in legs], text))


def draw_map(around: Surroundings, term: Term, call: View) -> Gadget:
    if call.kind == "pointwise":
        return draw_pointwise(around, term, call)
    function, *operands = call.operands
    axes = around.axes(term)
    shared = len(axes) - function.type.rank

    def build(inputs: Sequence[Block]) -> Block:
        pairs = zip(inputs, function.type.inputs, strict=True)
        legs = [broadcast(x, (*axes[:shared], *x.axes[len(x.axes) - of.rank :])) for x, of in pairs]
        return machine(legs, show(function), axes, shared)

    return Gadget(operands, build)


def draw_matmul(around: Surroundings, _: Term, call: View) -> Gadget:
    ranks = [operand.type.rank for operand in call.operands]
    left, right, batch = (list(range(2 - rank, 0)) for rank in (*ranks, max(ranks)))
    rows, columns = ["rows"] * (ranks[0] > 1), ["columns"] * (ranks[1] > 1)
    names = [[*left, *rows, "inner"], [*right, "inner", *columns], [*batch, *rows, *columns]]
    return _contraction(around, call.operands, names)


def draw_einsum(around: Surroundings, _: Term, call: View) -> Gadget:
    names = einsum_axes([operand.type for operand in call.operands], call.static[0])
    return _contraction(around, call.operands, names)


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
        legs = [spread(block, own, wanted) for block, own in zip(blocks, inputs, strict=True)]
        block = zipped(legs, "×") if len(legs) > 1 else legs[0]
        return keep(block, layout, output, FOLD_SIGNS["sum"])

    return Gadget(operands, build)


def draw_fold(around: Surroundings, term: Term, call: View) -> Gadget:
    how, folded, keeps = str(call.static[0]), *call.static[1:]

    def glyphs(block: Block) -> Block:
        for k in sorted(folded, reverse=True):
            block = cap(block, k, FOLD_SIGNS.get(how, how))
            block = sock(block, k, around.axis(ONE)) if keeps else block
        return block

    return on(call.operands[0], glyphs)


def draw_greatest(around: Surroundings, term: Term, call: View) -> Gadget:
    if len(call.operands) == 1:
        return on(call.operands[0], lambda block: cap(block, 0, "max"))
    return Gadget(call.operands, lambda legs: cap(zipped(legs, "select"), 0, "max"))
