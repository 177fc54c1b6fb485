"""Sums, extremes, softmax and products."""

from __future__ import annotations

from functools import partial, reduce

from ...kernel import Term, number
from ...kernel.build import ZERO, fold, lt
from ..calls import coerce, equation
from ..comprehensions import fold_of, greatest_or
from ..errors import TubeError, expect
from ..integers import possibly_empty
from ..operations import operation, pointwise
from ..operations.draft import grid, replaced
from ..shapes import shape_of
from ..sizes import is_evident, product
from ..values import Generator, Value, axis_of, flag, integer, listed, tensor
from .cells import binary, power
from .einops import einsum
from .registry import builtin, family, register
from .views import flatten


def fold_axes(how: str, x: Value, axis: Value = None, keepdims: Value = False) -> Term:
    if isinstance(x, Generator):
        expect(axis is None and keepdims is False, "a fold over a generator takes no axis")
        return fold_of(how, x)
    x = tensor(x)
    static = (how, _axes(axis, x.type.rank), flag(keepdims, "`keepdims`"))
    folded = operation("fold", x, static=static)
    return possibly_empty(folded) if how == "max" else folded


def _axes(axis: Value, rank: int) -> tuple[int, ...]:
    return tuple(range(rank) if axis is None else sorted(axis_of(k, rank) for k in listed(axis)))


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
        return fold_axes(how, values[0], axis, keepdims)
    if any(tensor(value).type.rank for value in values) or axis is not None:
        raise TubeError(f"for tensors write `{how}imum(a, b)`, or `{how}(x, axis=...)`")
    return reduce(partial(binary, f"{how}imum"), values)


family(fold_axes, "sum", "prod", "mean", "all", "any")
family(_extreme, "max", "min")
register("amax", partial(fold_axes, "max"))
register("amin", partial(fold_axes, "min"))


@builtin("first")
def _first(conditions: Value) -> Term:
    expect(isinstance(conditions, Generator), "write `first(p for i in range(n))`")
    return fold_of("first", conditions)


@builtin("softmax")
def softmax(x: Value, axis: Value = -1) -> Term:
    x = tensor(x)
    return operation("softmax", x, static=(axis_of(axis, x.type.rank),))


@builtin("logsumexp")
def _logsumexp(x: Value, axis: Value = None, keepdims: Value = False) -> Term:
    """Unlike log(0), it is -inf where no cell is finite."""
    x, value = tensor(x), _log_of_total(x, axis, keepdims)
    sizes = [shape_of(x)[k] for k in _axes(axis, x.type.rank)]
    if x.type.sort != "Logit" and all(is_evident(lt(0, size)) for size in sizes):
        return value
    is_finite = fold_axes("any", pointwise("isfinite", x), axis, keepdims)
    return pointwise("where", is_finite, value, operation("-inf"))


@builtin("logaddexp")
def _logaddexp(a: Value, b: Value) -> Term:
    both = [tensor(a), tensor(b)]
    value = pointwise("log", pointwise("+", *[pointwise("exp", x) for x in both]))
    if any(x.type.sort != "Logit" for x in both):
        return value
    is_finite = pointwise("|", *[pointwise("isfinite", x) for x in both])
    return pointwise("where", is_finite, value, operation("-inf"))


def _log_of_total(x: Value, axis: Value, keepdims: Value) -> Term:
    return pointwise("log", fold_axes("sum", pointwise("exp", tensor(x)), axis, keepdims))


@builtin("log_softmax")
def _log_softmax(x: Value, axis: Value = -1) -> Term:
    return pointwise("-", tensor(x), _log_of_total(x, axis, True))


def _running(name: str, x: Value, axis: Value = None) -> Term:
    how = name.removeprefix("cum")
    x = flatten(x) if axis is None and tensor(x).type.rank != 1 else tensor(x)
    axis = axis_of(axis or 0, x.type.rank)
    if x.type.sort == "Bool":
        x = operation("as_number", x)
    x = coerce(x, x.type._replace(sort="Real"), f"the argument of `{name}`")
    return grid(
        shape_of(x), lambda at: fold(how, at[axis] + 1, lambda i: x[replaced(at, axis, i)], "l")
    )


def spread(
    how: str, x: Value, axis: Value = None, *, keepdims: Value = False, ddof: Value = ZERO
) -> Term:
    """`var` or `std`"""
    x = tensor(x)
    squares = _squared(binary("-", x, fold_axes("mean", x, axis, True)))
    if ddof is ZERO:
        variance = fold_axes("mean", squares, axis, keepdims)
    else:
        count = product([shape_of(x)[k] for k in _axes(axis, x.type.rank)])
        freedom = pointwise("maximum", count - integer(ddof, "`ddof`"), ZERO)
        variance = pointwise("/", fold_axes("sum", squares, axis, keepdims), freedom)
    return variance if how == "var" else pointwise("sqrt", variance)


@builtin("norm")
def _norm(x: Value, *, axis: Value = None, keepdims: Value = False) -> Term:
    """The Euclidean norm."""
    return pointwise("sqrt", fold_axes("sum", _squared(x), axis, keepdims))


def _squared(x: Value) -> Term:
    return power(x, number(2))


family(_running, "cumsum", "cumprod")
family(spread, "var", "std")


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
