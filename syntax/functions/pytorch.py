"""The functions and methods that only PyTorch has, or that it means otherwise than NumPy."""

from __future__ import annotations

from functools import partial

from ...kernel import INT, Term, Type, number
from ...kernel.build import ONE, ZERO
from ..errors import TubeError, expect
from ..operations import operation
from ..operations.draft import grid, replaced
from ..shapes import shape_of
from ..sizes import literal, product, quotient
from ..values import Extremes, Function, Value, axis_of, flag, integer, items, listed, rows, tensor
from .cells import astype, binary, dtype_of, where
from .einops import axis_names, unpack
from .folds import fold_axes, spread
from .joins import split
from .prefixed import typed_pad
from .registry import BUILTINS, PYTORCH, PYTORCH_METHODS, builtin, family, register
from .views import broadcast_to, flip, moveaxis, permute, reshape, shape, swapaxes, tile

_pytorch = partial(builtin, table=PYTORCH)

_OTHER_NAMES = {
    **{"sub": "subtract", "mul": "multiply", "div": "divide", "neg": "negative"},
    **{"eq": "equal", "ne": "not_equal", "lt": "less", "le": "less_equal", "equal": "array_equal"},
    **{"gt": "greater", "ge": "greater_equal", "mm": "matmul", "bmm": "matmul", "long": "int"},
    **{"half": "float", "double": "float", "tensor": "array", "movedim": "moveaxis"},
    **dict.fromkeys(("clone", "detach", "cpu", "cuda", "item"), "stop_gradient"),
}
PYTORCH.update({theirs: BUILTINS[ours] for theirs, ours in _OTHER_NAMES.items()})
PYTORCH_METHODS["equal"] = PYTORCH["equal"]
register("transpose", swapaxes, PYTORCH)


def _extreme(how: str, x: Value, axis: Value = None, keepdims: Value = False) -> Value:
    if isinstance(axis, Term) and axis.type != INT:
        return binary(f"{how}imum", x, axis)
    values = fold_axes(how, x, axis, keepdims)
    return values if axis is None else Extremes([values, None])


def _spread(
    how: str,
    x: Value,
    axis: Value = None,
    *,
    keepdims: Value = False,
    ddof: Value = ONE,
    unbiased: Value = True,
) -> Term:
    return spread(
        how, x, axis, keepdims=keepdims, ddof=ddof if flag(unbiased, "`unbiased`") else ZERO
    )


def _normalising(name: str, x: Value, axis: Value) -> Term:
    """Without `dim`, PyTorch would pick an axis by the rank."""
    return BUILTINS[name].invoke(x, axis)


family(_extreme, "max", "min", table=PYTORCH)
family(_spread, "var", "std", table=PYTORCH)
family(_normalising, "softmax", "log_softmax", table=PYTORCH)


@_pytorch("pad")
def _pad(x: Value, widths: Value, mode: Value = None, fill: Value = ZERO) -> Term:
    """The widths come in pairs, from the last axis backwards."""
    rank, flat = tensor(x).type.rank, items(widths, "the widths")
    fits = len(flat) % 2 == 0 and len(flat) <= 2 * rank
    expect(fits, "PyTorch's `pad` takes two widths for each axis that it pads, the last first")
    crops = any((literal(integer(width, "a width")) or 0) < 0 for width in flat)
    expect(not crops, "a negative width crops; pad by 0 there and slice, as in `pad(...)[:-1]`")
    pairs = [flat[k : k + 2] or [ZERO, ZERO] for k in range(0, 2 * rank, 2)]
    return typed_pad(x, pairs[::-1], mode, fill)


@_pytorch("split")
def _split(x: Value, size: Value, axis: Value = 0) -> Value:
    """Into pieces of this size, or of each size in a list."""
    names = axis_names(tensor(x).type.rank)
    axis = axis_of(axis, len(names))
    if not isinstance(size, list):
        count = literal(quotient(shape_of(tensor(x))[axis], integer(size, "the size")))
        if count is None or not 0 < count <= 64:
            raise TubeError("the number of pieces is not plain; give a list of their sizes")
        size = [size] * count
    names[axis] = "*"
    return unpack(x, [[length] for length in size], " ".join(names))


@_pytorch("chunk")
def _chunk(x: Value, chunks: Value, axis: Value = 0) -> Value:
    return split(x, integer(chunks, "the number of chunks"), axis)


@_pytorch("unbind")
def _unbind(x: Value, axis: Value = 0) -> Value:
    return rows(moveaxis(x, axis, 0))


@_pytorch("gather")
def _gather(x: Value, axis: Value, indices: Value) -> Term:
    """Unlike `take_along_axis`, it does not broadcast: the result has the indices' shape."""
    x, indices = tensor(x), tensor(indices)
    fits = indices.type == Type("Int", x.type.rank)
    expect(fits, "the indices must be integers, with the tensor's rank")
    axis = axis_of(axis, x.type.rank)
    return grid(shape_of(indices), lambda at: x[replaced(at, axis, indices[at])])


@_pytorch("index_select")
def _index_select(x: Value, axis: Value, indices: Value) -> Term:
    return BUILTINS["take"].invoke(x, indices, axis)


@_pytorch("expand")
def _expand(x: Value, *sizes: Value) -> Term:
    wanted, own = listed(*sizes), shape(x)
    own = [None] * (len(wanted) - len(own)) + own
    kept = [
        old if new is number(-1) and old else new for new, old in zip(wanted, own, strict=False)
    ]
    return broadcast_to(x, kept)


@_pytorch("repeat")
def _repeat(x: Value, *counts: Value) -> Term:
    enough = len(listed(*counts)) >= tensor(x).type.rank
    expect(enough, "PyTorch's `repeat` takes a count for each axis")
    return tile(x, listed(*counts))


@builtin("flip", table=PYTORCH_METHODS)
def _flip(x: Value, *axes: Value, axis: Value = None) -> Term:
    return flip(x, listed(*axes) if axis is None else axis)


@_pytorch("to", "type", "type_as")
def _to(x: Value, dtype: Value = None) -> Term:
    """A device changes nothing."""
    dtype = dtype_of(dtype) if isinstance(dtype, Term) else dtype
    return astype(x, dtype if isinstance(dtype, Function) else None)


@_pytorch("linear")
def _linear(x: Value, weight: Value, bias: Value = None) -> Term:
    mapped = operation("@", tensor(x), permute(weight))
    return mapped if bias is None else binary("+", mapped, bias)


@builtin("where", table=PYTORCH_METHODS)
def _where_method(x: Value, condition: Value, other: Value) -> Term:
    return where(condition, x, other)


register("expand_as", lambda x, other: broadcast_to(x, shape(other)), PYTORCH)
register("view_as", lambda x, other: reshape(x, shape(other)), PYTORCH)
register("reshape_as", lambda x, other: reshape(x, shape(other)), PYTORCH)
register("numel", lambda x: product(shape(x)), PYTORCH)
register("t", lambda x: permute(x), PYTORCH)
register("dim", lambda x: number(tensor(x).type.rank), PYTORCH)
