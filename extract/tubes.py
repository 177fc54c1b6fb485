"""Comprehensions. A tube becomes an axis of every array inside it, or failing that, a loop."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ..kernel import Term, normal
from ..kernel.build import cell, eq
from ..syntax import View, shape_of
from ..syntax.shapes import length_of
from .code import Node
from .values import DTYPES, Axis, NeedsLoop, Value, plain, sizes_of

if TYPE_CHECKING:
    from .lowering import Lowering


def tube(lower: Lowering, term: Term) -> Value:
    size = lower.known(length_of(term))
    factors = _factors(lower, term)
    sizes = [lower.known(factor) for factor in factors] or [size]
    if factors and sizes[1].hint == "n":
        sizes[1].hint = "group"
    axes = [Axis(next(lower.serials), each, term.label) for each in sizes]
    indices = [lower.bind(lower.index(axis)) for axis in axes]
    index = lower.bind(lower(indices[0] * factors[1] + indices[1])) if factors else indices[0]
    try:
        body = lower(cell(term, index))
    except NeedsLoop as error:
        if not set(axes) & set(error.axes):
            raise
        return _loop(lower, term, term, 0, lambda piece: _with_new_axis(lower, piece))

    result = close(lower, body, axes, lambda: lower.shape(term)[1:])
    return lower.reshape(result, lower.shape(term)) if factors else result


def close(
    lower: Lowering, body: Value, axes: Sequence[Axis], shape: Callable[[], list[Node]]
) -> Value:
    """Make the innermost axes the value's own. `shape` gives the sizes that it has already."""
    outer = tuple(axis for axis in body.axes if axis not in axes)
    uniform = body.node if body.plain else body.uniform
    if body.axes != (*outer, *axes):
        body = lower.spread(body, (*outer, *axes), shape())
    return Value(
        body.node, body.sort, body.rank + len(axes), outer, bound=body.bound, uniform=uniform
    )


def _factors(lower: Lowering, term: Term) -> tuple[Term, ...]:
    """(m, n), if the tube has m * n cells and its index is divided by n, as for grouped heads.

    With the tube as two axes, what is read at the quotient need not be repeated.
    """
    size, index = term.args[0], lower.bind(plain(lower.literal(0)))
    seen, stack = set(), [cell(term, index)]
    while stack:
        part = stack.pop()
        if part in seen or index.label not in part.free:
            continue
        seen.add(part)
        stack += part.args
        if part.op != "floordiv" or part.args[0] is not index:
            continue
        minor = part.args[1]
        if size.op == "mul" and len(size.args) == 2 and minor in size.args:
            major = size.args[size.args[0] is minor]
            exact = _is_natural(minor)
        elif minor.op == "floordiv" and minor.args[0] is size:
            major = minor.args[1]
            exact = normal(eq(size % major, 0)) in lower.assumed
        else:
            continue
        if exact and _is_natural(major):
            return major, minor
    return ()


def _is_natural(term: Term) -> bool:
    if term.op == "number":
        return term.label >= 0
    return term.op == "var" and term.label.kind in ("Nat", "size")


def _with_new_axis(lower: Lowering, piece: Value) -> Value:
    return piece.becomes(
        lower.aligned(piece, piece.axes, piece.rank + 1, exact=True), piece.rank + 1
    )


def _loop(
    lower: Lowering, whole: Term, pieces: Term, axis: int, finish: Callable[[Value], Value]
) -> Value:
    """`whole`, as the pieces of a tube joined along one of their own axes."""
    count, scope = lower.known(length_of(pieces)), lower.scope()
    lower.loops.add(scope)
    index = lower.bind(plain(lower.variable(pieces.label, scope)))
    piece = finish(lower(cell(pieces, index)))
    made = lower.loop(scope, lower.scalar("range({0})", count), piece.node)

    # With no pieces, the joined axis is empty.
    sizes = [
        lower.literal(0) if k == axis else lower.known(n) for k, n in enumerate(shape_of(whole))
    ]
    if_none = lower.tuple([*sizes_of(piece.axes), *sizes])
    template = f"_join({{0}}, {len(piece.axes) + axis}, {{1}}, {DTYPES[piece.sort]})"
    return piece.becomes(lower.node(template, made, if_none))


def cat_blocks(lower: Lowering, term: Term, found: View) -> Value:
    [pieces], [axis] = found.operands, found.static
    lengths = term.args[2]
    if lengths.op == "tube" and lengths.args[1].loose:
        while pieces.op == "call":
            pieces = lower.inline(pieces)
        if pieces.op == "tube":
            return _loop(lower, term, pieces, axis, lambda piece: piece)

    stacked = lower(pieces)
    count, *shape = lower.shape(pieces)
    order = [*range(1, axis + 1), 0, *range(axis + 1, stacked.rank)]
    shape[axis] = lower.multiply(count, shape[axis])
    return lower.reshape(lower.permute(stacked, order), shape)
