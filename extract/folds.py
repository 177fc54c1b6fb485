"""The kernel's folds and displays, and the reductions that operations share with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..kernel import Term, make
from ..kernel.build import FALSE, NEUTRAL, ZERO, cell, ite, le, lt, tube
from ..syntax.shapes import length_of
from ..syntax.sizes import is_evident, larger
from .pointwise import pointwise
from .reads import gather
from .values import Axis, NeedsLoop, Value, axes_of, plain

if TYPE_CHECKING:
    from .lowering import Lowering

LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
_REDUCTIONS = {how: f"{{0:9}}.{how}({{1}})" for how in ("sum", "prod", "all", "any")}
_REDUCTIONS |= {"max": "_max({0}, {1})", "min": "_min({0}, {1})"}


def reduce_axes(lower: Lowering, how: str, value: Value, own: Sequence[int]) -> Value:
    """Fold some of a value's own axes away."""
    if not own:
        return value if how in ("max", "min", "all", "any") else _number(lower, value)
    if value.sort == "Bool":
        how = {"max": "any", "min": "all"}.get(how, how)
    if how == "mean":
        count = lower.multiply(
            *[lower.node(f"{{0:9}}.shape[{k - value.rank}]", value.node) for k in own]
        )
        return pointwise(lower, "/", reduce_axes(lower, "sum", value, own), plain(count))

    value = _number(lower, value) if how in ("sum", "prod") else value
    axes = tuple(k - value.rank for k in own)
    node = lower.node(
        _REDUCTIONS[how], value.node, lower.literal(axes if own[1:] else axes[0]), hint="x"
    )
    return value.becomes(node, value.rank - len(own))


def _number(lower: Lowering, value: Value) -> Value:
    return lower.array(value, "Int") if value.sort == "Bool" else value


def rectangular(lower: Lowering, cells: Term, fill: Term) -> Term:
    """The tube with a size that Python knows and that is not negative, padded with `fill`."""
    size = length_of(cells)
    sizes = lower(size)
    if sizes.axes:
        padded = _longest(lower, sizes)
        return tube(padded, lambda i: ite(lt(i, size), cell(cells, i), fill), cells.label)
    size = size if is_evident(le(0, size)) else larger(size, ZERO)
    return make("tube", size, cells.args[1], label=cells.label)


def _longest(lower: Lowering, sizes: Value) -> Term:
    return lower.bind(
        plain(lower.node("max(_max({0}, None).item(), 0)", sizes.node, hint="longest"))
    )


def _running(lower: Lowering, term: Term) -> Value | None:
    """Sums or products of prefixes of the same cells, as reads of one cumulative array."""
    [cells] = term.args
    sizes, body = lower(length_of(cells)), cells.args[1]
    varying = axes_of(lower.values[each] for each in body.free if each in lower.values)
    if term.op == "all" or not sizes.axes or set(sizes.axes) & set(varying):
        return None
    longest = _longest(lower, sizes)
    row = _number(lower, lower(make("tube", longest, body, label=cells.label)))
    table = row.becomes(lower.call("_running", row.node, int(term.op == "prod"), hint="running"))
    return gather(lower, table, [lower.known(longest + 1)], [sizes])


def _fold(lower: Lowering, term: Term) -> Value:
    if running := _running(lower, term):
        return running
    cells = rectangular(lower, term.args[0], NEUTRAL[term.op])
    contracted = _contraction(lower, cells) if term.op == "sum" else None
    return contracted or reduce_axes(lower, term.op, lower(cells), [0])


def _contraction(lower: Lowering, cells: Term) -> Value | None:
    """A sum of a product as an einsum, where the product would be larger than its factors."""
    if cells.args[1].op != "mul" or cells.type.sort != "Real":
        return None
    axis = Axis(next(lower.serials), lower.known(cells.args[0]))
    try:
        factors = [lower(each) for each in cell(cells, lower.bind(lower.index(axis))).args]
    except NeedsLoop:
        return None
    axes = axes_of(factors)
    if axis not in axes or len(axes) > len(LETTERS) or any(each.axes == axes for each in factors):
        return None
    inputs = [[axes.index(own) for own in each.axes] for each in factors]
    node = einsum(lower, factors, inputs, range(len(axes) - 1))
    return Value(node.node, "Real", 0, axes[:-1])


def einsum(
    lower: Lowering,
    operands: Sequence[Value],
    inputs: Sequence[Sequence[int]],
    output: Sequence[int],
) -> Value:
    words = ["".join(LETTERS[k] for k in own) for own in (*inputs, output)]
    arrays = [lower.array(operand, "Real").node for operand in operands]
    return Value(lower.call("_einsum", f"{','.join(words[:-1])}->{words[-1]}", *arrays), "Real")


def _first(lower: Lowering, term: Term) -> Value:
    holds = lower(rectangular(lower, term.args[0], FALSE))
    return Value(lower.call("_first", holds.node, hint="first"), "Int", 0, holds.axes)


def _max(lower: Lowering, term: Term) -> Value:
    guard = lower(rectangular(lower, term.args[0], FALSE))
    cells = lower(rectangular(lower, term.args[1], ZERO))
    axes = axes_of([guard, cells])
    node = lower.call("_largest", *[lower.aligned(each, axes, 1) for each in (guard, cells)])
    return Value(node, cells.sort, 0, axes)


def _offsets(lower: Lowering, blocks: Term) -> Value:
    table = lower(rectangular(lower, blocks, ZERO))
    lengths = lower.call("mx.maximum", table.node, 0)
    return table.becomes(lower.call("_running", lengths, 0, hint="offsets"))


def _offset(lower: Lowering, term: Term) -> Value:
    offsets = _offsets(lower, term.args[0])
    count = lower.node("{0:9}.shape[-1]", offsets.node, hint="n")
    # Offsets stop growing past the last block, and a gather clamps its index.
    return gather(lower, offsets, [count], [lower(term.args[1])])


def _block(lower: Lowering, term: Term) -> Value:
    offsets, position = _offsets(lower, term.args[0]), lower.array(lower(term.args[1]))
    if offsets.axes:
        raise NeedsLoop(offsets.axes)
    return position.becomes(lower.call("_block", offsets.node, position.node, hint="block"))


FOLDS: dict[str, Callable[[Lowering, Term], Value]] = {
    **dict.fromkeys(NEUTRAL, _fold),
    "first": _first,
    "max": _max,
    "offset": _offset,
    "block": _block,
}
