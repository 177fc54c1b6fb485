"""New tensors."""

from __future__ import annotations

from functools import partial

from ...kernel import Term
from ...kernel.build import ONE, ZERO
from ..errors import expect
from ..operations import operation, pointwise
from ..shapes import shape_of
from ..values import Function, Value, integer, listed, tensor
from .cells import astype, dtype_of
from .einops import einsum
from .registry import BUILTINS, builtin, register
from .views import shape


@builtin("arange")
def _counting(start: Value, stop: Value = None, step: Value = None, dtype: Value = None) -> Term:
    return astype(_arange(start, stop, step), dtype)


def _arange(start: Value, stop: Value = None, step: Value = None) -> Term:
    if stop is None and step is None:
        return operation("arange", integer(start, "a size"))
    bounds = [integer(bound, "a bound") for bound in (start, stop, *[step] * (step is not None))]
    steps = operation("arange", operation("range_size", *bounds, static=(True,)))
    return pointwise("+", bounds[0], pointwise("*", bounds[2], steps) if bounds[2:] else steps)


@builtin("full")
def _full(shape: Value, fill: Value, dtype: Value = None) -> Term:
    sizes = [integer(size, "a size") for size in listed(shape)]
    return operation("full", astype(fill, dtype), *sizes)


@builtin("full_like")
def _full_like(x: Value, fill: Value, dtype: Value = None) -> Term:
    rounds = dtype is None and tensor(x).type.sort == "Int" and tensor(fill).type.sort != "Int"
    expect(not rounds, "NumPy would round this fill to an integer; write `full(x.shape, fill)`")
    return _full(shape(x), fill, dtype or dtype_of(tensor(x)))


def _filled(fill: Term, *shape: Value, dtype: Value = None) -> Term:
    if len(shape) == 2 and isinstance(shape[1], Function):
        return _full(shape[0], fill, shape[1])
    return _full(listed(*shape), fill, dtype)


register("zeros", partial(_filled, ZERO))
register("ones", partial(_filled, ONE))
register("zeros_like", lambda x, dtype=None: _full_like(x, ZERO, dtype))
register("ones_like", lambda x, dtype=None: _full_like(x, ONE, dtype))


def _diagonals(rows: Value, columns: Value, k: Value) -> tuple[Term, Term]:
    """Each cell's row, moved by `k`, and its column."""
    row = operation("index", _arange(rows), static=(":", "None"))
    return row if k is ZERO else pointwise("+", row, integer(k, "`k`")), _arange(columns)


@builtin("eye")
def _eye(n: Value, m: Value = None, k: Value = ZERO, dtype: Value = None) -> Term:
    return astype(
        pointwise("==", *_diagonals(n, n if m is None else m, k)), dtype or BUILTINS["int"]
    )


@builtin("tri")
def _tri(n: Value, m: Value = None, k: Value = ZERO, dtype: Value = None) -> Term:
    row, column = _diagonals(n, n if m is None else m, k)
    return astype(pointwise("<=", column, row), dtype or BUILTINS["int"])


@builtin("diag")
def _diag(x: Value) -> Term:
    """The matrix with this diagonal, or the diagonal of a square matrix."""
    x = tensor(x)
    if x.type.rank != 1:
        return einsum(x, "i i -> i")
    inside = pointwise("==", *_diagonals(shape_of(x)[0], shape_of(x)[0], ZERO))
    return pointwise("where", inside, x, astype(ZERO, dtype_of(x)))


def _triangle(lower: bool, x: Value, k: Value = ZERO) -> Term:
    x = tensor(x)
    expect(x.type.rank >= 2, "a triangle needs a tensor with at least 2 axes")
    row, column = _diagonals(shape_of(x)[-2], shape_of(x)[-1], k)
    inside = pointwise("<=", column, row) if lower else pointwise("<=", row, column)
    return (
        pointwise("&", inside, x) if x.type.sort == "Bool" else pointwise("where", inside, x, ZERO)
    )


register("tril", partial(_triangle, True))
register("triu", partial(_triangle, False))
