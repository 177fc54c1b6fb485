"""Sums, extremes, softmax and products."""

from __future__ import annotations

from functools import partial, reduce

from ...kernel import Term
from ...kernel.build import fold
from ..calls import coerce, equation
from ..comprehensions import fold_of, greatest_or
from ..errors import TubeError, expect
from ..operations import operation, pointwise
from ..operations.draft import grid, replaced
from ..shapes import shape_of
from ..values import Generator, Value, axis_of, flag, listed, tensor
from .einops import einsum
from .registry import builtin, family, register
from .views import flatten


def _fold(how: str, x: Value, axis: Value = None, keepdims: Value = False) -> Term:
    if isinstance(x, Generator):
        expect(axis is None and keepdims is False, "a fold over a generator takes no axis")
        return fold_of(how, x)
    x = tensor(x)
    rank = x.type.rank
    axes = range(rank) if axis is None else sorted(axis_of(k, rank) for k in listed(axis))
    return operation("fold", x, static=(how, tuple(axes), flag(keepdims, "`keepdims`")))


def _extreme(
    how: str, *values: Value, axis: Value = None, keepdims: Value = False, default: Value = None
) -> Term:
    """Python's `max` and `min` of several scalars, and else NumPy's."""
    expect(values, f"`{how}` needs an argument")
    if default is not None:
        usable = len(values) == 1 and isinstance(values[0], Generator)
        expect(usable, f"`default` is for `{how}` over a generator")
        return greatest_or(how, values[0], tensor(default))
    if len(values) == 1:
        return _fold(how, values[0], axis, keepdims)
    if any(tensor(value).type.rank for value in values) or axis is not None:
        raise TubeError(f"for tensors write `{how}imum(a, b)`, or `{how}(x, axis=...)`")
    return reduce(partial(pointwise, f"{how}imum"), values)


family(_fold, "sum", "prod", "mean", "all", "any")
family(_extreme, "max", "min")
register("amax", partial(_fold, "max"))
register("amin", partial(_fold, "min"))


@builtin("first")
def _first(conditions: Value) -> Term:
    expect(isinstance(conditions, Generator), "write `first(p for i in range(n))`")
    return fold_of("first", conditions)


@builtin("softmax")
def _softmax(x: Value, axis: Value = -1) -> Term:
    x = tensor(x)
    return operation("softmax", x, static=(axis_of(axis, x.type.rank),))


@builtin("logsumexp")
def _logsumexp(x: Value, axis: Value = None, keepdims: Value = False) -> Term:
    """It is 0 where every cell is -inf, since log(0) is."""
    return pointwise("log", _fold("sum", pointwise("exp", tensor(x)), axis, keepdims))


@builtin("log_softmax")
def _log_softmax(x: Value, axis: Value = -1) -> Term:
    return pointwise("-", tensor(x), _logsumexp(x, axis, True))


@builtin("cumsum")
def _cumsum(x: Value, axis: Value = None) -> Term:
    x = flatten(x) if axis is None and tensor(x).type.rank != 1 else tensor(x)
    axis = axis_of(axis or 0, x.type.rank)
    if x.type.sort == "Bool":
        x = operation("as_number", x)
    x = coerce(x, x.type._replace(sort="Real"), "the argument of `cumsum`")
    return grid(
        shape_of(x), lambda at: fold("sum", at[axis] + 1, lambda i: x[replaced(at, axis, i)], "l")
    )


@builtin("matmul")
def _matmul(a: Value, b: Value) -> Term:
    return operation("@", tensor(a), tensor(b))


@builtin("dot")
def _dot(a: Value, b: Value) -> Term:
    expect(tensor(b).type.rank <= 2, "for a batch of matrices write `a @ b` or `einsum`")
    return _matmul(a, b)


@builtin("outer")
def _outer(a: Value, b: Value) -> Term:
    return einsum(a, b, "i, j -> i j")


@builtin("trace")
def _trace(x: Value) -> Term:
    return einsum(x, "i i ->")


@builtin("array_equal")
def _array_equal(a: Value, b: Value) -> Term:
    return equation(tensor(a), tensor(b))
