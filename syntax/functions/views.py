"""NumPy's ways to read a tensor in another shape or order."""

from __future__ import annotations

from functools import reduce

from ...kernel import Term, number
from ..errors import expect
from ..measuring import measured
from ..operations import operation, pointwise
from ..shapes import shape_of
from ..sizes import literal
from ..values import Function, Tuple, Value, axis_of, integer, listed, rows, tensor
from .einops import axis_names, known_sizes, pattern_of, transform
from .registry import builtin


@builtin("len")
def _len(x: Value) -> Term:
    if isinstance(x, list):
        return number(len(x))
    expect(tensor(x).type.rank, "a scalar has no length")
    return measured(tensor(x))[0]


@builtin("map")
def _map(function: Value, values: Value) -> Value:
    expect(isinstance(function, Function), "`map` takes a lambda or a function, and a tuple")
    return [function.invoke(value) for value in rows(values)]


@builtin("shape")
def shape(x: Value) -> Value:
    return Tuple(measured(tensor(x)))


@builtin("reshape", "view")
def reshape(x: Value, *shape: Value) -> Term:
    sizes, inferred = known_sizes(listed(*shape))
    return operation("reshape", tensor(x), *sizes, static=(inferred,))


@builtin("flatten", "ravel")
def flatten(x: Value, start_axis: Value = None, end_axis: Value = None) -> Term:
    if start_axis is None and end_axis is None:
        return reshape(x, number(-1))
    names = axis_names(tensor(x).type.rank)
    start, end = axis_of(start_axis or 0, len(names)), axis_of(end_axis or -1, len(names)) + 1
    expect(start < end, "the first axis to flatten comes after the last")
    merged = [*names[:start], f"({' '.join(names[start:end])})", *names[end:]]
    return transform("rearrange", x, pattern_of(names, merged))


@builtin("unflatten")
def _unflatten(x: Value, axis: Value, shape: Value) -> Term:
    left = axis_names(tensor(x).type.rank)
    axis, parts = axis_of(axis, len(left)), [f"b{k}" for k in range(len(listed(shape)))]
    sizes, inferred = known_sizes(listed(shape))
    lengths = dict(zip([p for k, p in enumerate(parts) if k != inferred], sizes, strict=True))
    right, left[axis] = [*left[:axis], *parts, *left[axis + 1 :]], f"({' '.join(parts)})"
    return transform("rearrange", x, pattern_of(left, right), **lengths)


@builtin("permute")
def permute(x: Value, *order: Value, axis: Value = None) -> Term:
    x = tensor(x)
    given = listed(*order) if axis is None else listed(axis)
    axes = [axis_of(k, x.type.rank) for k in given] or range(x.type.rank)[::-1]
    return operation("transpose", x, static=tuple(axes))


@builtin("transpose")
def _transpose(x: Value, *order: Value, axis: Value = None) -> Term:
    """NumPy's. Two axes of many are exchanged, as in PyTorch, where NumPy would refuse."""
    rank = tensor(x).type.rank
    if len(order) == 2 < rank:
        return swapaxes(x, *order)
    if len(order) == 2 == rank:
        ambiguous = "this changes nothing in NumPy, but transposes in PyTorch; write `x` or `x.T`"
        expect([axis_of(k, rank) for k in order] != [0, 1], ambiguous)
    return permute(x, *order, axis=axis)


@builtin("swapaxes")
def swapaxes(x: Value, axis1: Value, axis2: Value) -> Term:
    axes = list(range(tensor(x).type.rank))
    a, b = axis_of(axis1, len(axes)), axis_of(axis2, len(axes))
    axes[a], axes[b] = b, a
    return permute(x, axes)


@builtin("moveaxis")
def moveaxis(x: Value, source: Value, destination: Value) -> Term:
    axes = list(range(tensor(x).type.rank))
    start, end = axis_of(source, len(axes)), axis_of(destination, len(axes))
    axes.insert(end, axes.pop(start))
    return tensor(x) if start == end else permute(x, axes)


def _along(x: Term, axis: int, item: str, *operands: Term) -> Term:
    return operation("index", x, *operands, static=(*[":"] * axis, item))


@builtin("expand_dims", "unsqueeze")
def _expand_dims(x: Value, axis: Value) -> Term:
    x = tensor(x)
    new = {axis_of(k, x.type.rank + len(listed(axis))) for k in listed(axis)}
    expect(new and len(new) == len(listed(axis)), "name each new axis once")
    items = ["None" if k in new else ":" for k in range(max(new) + 1)]
    return operation("index", x, static=tuple(items))


@builtin("squeeze")
def _squeeze(x: Value, axis: Value) -> Term:
    left = axis_names(tensor(x).type.rank)
    for k in listed(axis):
        left[axis_of(k, len(left))] = "1"
    return transform("rearrange", x, pattern_of(left, [name for name in left if name != "1"]))


@builtin("flip")
def flip(x: Value, axis: Value = None) -> Term:
    rank = tensor(x).type.rank
    axes = range(rank) if axis is None else [axis_of(k, rank) for k in listed(axis)]
    expect(len(set(axes)) == len(axes), "an axis is named twice")
    items = tuple("::-1" if k in axes else ":" for k in range(rank))
    return operation("index", tensor(x), static=items)


@builtin("take")
def _take(x: Value, indices: Value, axis: Value = None) -> Term:
    x, indices = flatten(x) if axis is None else tensor(x), tensor(indices)
    return _along(x, axis_of(axis or 0, x.type.rank), "t" if indices.type.rank else "i", indices)


@builtin("take_along_axis")
def _take_along_axis(x: Value, indices: Value, axis: Value = -1) -> Term:
    x = tensor(x)
    return operation("take_along_axis", x, tensor(indices), static=(axis_of(axis, x.type.rank),))


@builtin("argsort")
def _argsort(p: Value) -> Term:
    return operation("argsort", tensor(p))


@builtin("roll")
def _roll(x: Value, shift: Value, axis: Value = None) -> Term:
    x = tensor(x)
    expect(axis is not None or x.type.rank == 1, "give `roll` an axis")
    if isinstance(axis, list):
        shifts = shift if isinstance(shift, list) else [shift] * len(axis)
        expect(len(shifts) == len(axis), "give `roll` one shift for each axis")
        return reduce(lambda y, pair: _roll(y, *pair), zip(shifts, axis, strict=True), x)
    size = shape_of(x)[axis_of(axis or 0, x.type.rank)]
    moved = pointwise("-", operation("arange", size), integer(shift, "a shift"))
    return _take(x, pointwise("%", moved, size), axis or 0)


@builtin("broadcast_to")
def broadcast_to(x: Value, shape: Value) -> Term:
    x, sizes = tensor(x), listed(shape)
    expect(len(sizes) >= x.type.rank, "`broadcast_to` cannot remove axes")
    right = axis_names(len(sizes))
    own = zip(right[len(sizes) - x.type.rank :], shape_of(x), strict=True)
    left = ["1" if literal(size) == 1 else name for name, size in own]
    return transform("repeat", x, pattern_of(left, right), **dict(zip(right, sizes, strict=True)))


@builtin("tile")
def tile(x: Value, *reps: Value) -> Term:
    left = axis_names(tensor(x).type.rank)
    counts = {f"r{k}": count for k, count in enumerate(listed(*reps))}
    rank = max(len(left), len(counts))
    outer, inner = ([""] * (rank - len(names)) + [*names] for names in (counts, left))
    right = [f"({a} {b})" if a and b else a or b for a, b in zip(outer, inner, strict=True)]
    return transform("repeat", x, pattern_of(left, right), **counts)
