"""New tensors."""

from __future__ import annotations

from functools import partial

from ...kernel import Term
from ...kernel.build import ONE, ZERO
from ..errors import expect
from ..operations import operation, pointwise
from ..shapes import shape_of
from ..values import Value, integer, listed, tensor
from .cells import astype
from .registry import BUILTINS, builtin, register
from .views import shape


@builtin("arange")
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
def _full_like(x: Value, fill: Value) -> Term:
    return _full(shape(x), fill, BUILTINS["bool"] if tensor(x).type.sort == "Bool" else None)


def _filled(fill: Term, *shape: Value, dtype: Value = None) -> Term:
    return _full(listed(*shape), fill, dtype)


register("zeros", partial(_filled, ZERO))
register("ones", partial(_filled, ONE))
register("zeros_like", lambda x: _full_like(x, ZERO))
register("ones_like", lambda x: _full_like(x, ONE))


def _diagonals(rows: Term, columns: Term, k: Value) -> tuple[Term, Term]:
    """Each cell's row, moved by `k`, and its column."""
    row = operation("index", _arange(rows), static=(":", "None"))
    return row if k is ZERO else pointwise("+", row, integer(k, "`k`")), _arange(columns)


@builtin("eye")
def _eye(n: Value, m: Value = None, k: Value = ZERO) -> Term:
    return operation("as_number", pointwise("==", *_diagonals(n, n if m is None else m, k)))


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
