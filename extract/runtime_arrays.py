"""Array functions with the language's meaning at the edges. Modules carry those that they use.

Each is total: a read out of range, which a checked program can only make where it discards the
result, gives the nearest cell, or zero if there is none.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import mlx.core as mx

_LINUX_CPU = sys.platform == "linux" and mx.default_device() == mx.cpu


def _magnitude(x: mx.array) -> Any:
    return max(map(abs, mx.stack([x.min(), x.max()]).tolist())) if x.size else 0  # type: ignore


def _times(a: Any, b: Any, bound: int) -> mx.array:
    """A product of integers that is at most `bound`. MLX would let it wrap around."""
    if bound >= 1 << 61:
        raise ValueError(f"a product of integers may reach {bound}, too much for MLX's 64 bits")
    return a * b


def _mod(a: Any, n: Any) -> Any:
    if isinstance(n, int):
        return a % n if n else a
    return mx.where(n == 0, a, a % (n + (n == 0)))


def _floordiv(a: Any, n: Any) -> Any:
    # An exact division rounds the same way on every backend.
    return (a - _mod(a, n)) // (n + (n == 0))


def _divide(a: Any, b: Any) -> Any:
    if not isinstance(b, mx.array):
        return a / b if b else a * 0.0
    return mx.where(b == 0, 0.0, a / mx.where(b == 0, 1.0, b))


def _sqrt(x: Any) -> Any:
    if not isinstance(x, mx.array):
        return math.sqrt(max(x, 0))
    return mx.where(x > 0, mx.sqrt(mx.where(x > 0, x, 1.0)), 0.0)


def _log(x: Any) -> mx.array:
    return mx.log(mx.where(x > 0, x, 1.0))


def _exp(x: Any) -> mx.array:
    # There, MLX's power is more than twice as fast as its exp.
    return mx.power(math.e, x) if _LINUX_CPU else mx.exp(x)


def _max(x: mx.array, axis: Any, keepdims: bool = False) -> mx.array:
    if x.size:
        return x.max(axis, keepdims=keepdims)
    lowest = -math.inf if mx.issubdtype(x.dtype, mx.floating) else 0
    return mx.full(x.sum(axis, keepdims=keepdims).shape, lowest, x.dtype)


def _min(x: mx.array, axis: Any) -> mx.array:
    return x.min(axis) if x.size else x.sum(axis)


def _largest(guard: mx.array, x: mx.array) -> mx.array:
    """The largest guarded cell along the last axis, or 0."""
    filled = mx.where(guard, x, _min(x, -1)[..., None])
    return mx.where(guard.any(-1), _max(filled, -1), 0)


def _first(holds: mx.array) -> mx.array:
    return (holds.argmax(-1) if holds.size else holds.sum(-1)).astype(mx.int64)


def _running(x: mx.array, neutral: int) -> mx.array:
    """The sum (for 0) or the product (for 1) of each prefix of the last axis, the empty one too."""
    x = mx.concatenate([mx.full((*x.shape[:-1], 1), neutral, x.dtype), x], -1)
    return x.cumprod(-1) if neutral else x.cumsum(-1)


def _block(offsets: mx.array, position: mx.array) -> mx.array:
    block = mx.searchsorted(offsets, position, side="right").astype(mx.int64)
    return mx.where(position < offsets[-1], mx.maximum(block - 1, 0), 0)


def _weights(x: mx.array, axis: int, floor: Any = -math.inf) -> tuple[mx.array, mx.array]:
    """exp(x - top), and top: the largest of x and the floor, or 0 where that is -inf."""
    top = mx.maximum(_max(x, axis, keepdims=True), floor)
    top = mx.stop_gradient(mx.where(top > -math.inf, top, 0.0))
    return _exp(x - top), top


def _softmax(x: mx.array, axis: int) -> mx.array:
    weights, _ = _weights(x.astype(mx.result_type(x, mx.float32)), axis)
    total = weights.sum(axis, keepdims=True)
    return (weights * (1 / mx.where(total > 0, total, 1.0))).astype(x.dtype)


def _join(pieces: list[mx.array], axis: int, shape: Sequence[int], dtype: mx.Dtype) -> mx.array:
    return mx.concatenate(pieces, axis) if pieces else mx.zeros(shape, dtype)


def _cell(cells: Any, *indices: int) -> Any:
    for index in indices:
        if not cells:
            return 0
        cells = cells[min(max(index, 0), len(cells) - 1)]
    return cells


def _rows(sizes: Sequence[int], *indices: Any) -> mx.array:
    """Positions in row-major order."""
    rows = mx.array(0, mx.int64)
    for size, index in zip(sizes, indices, strict=True):
        rows = rows * size + mx.minimum(mx.maximum(index, 0), size - 1)
    return rows


def _take(x: mx.array, rank: int, rows: mx.array) -> mx.array:
    """Gather along the first `rank` axes. MLX copies whole rows fast only along axis 0."""
    if not x.size or not rows.size:
        return mx.zeros((*rows.shape, *x.shape[rank:]), x.dtype)
    return mx.take(x.reshape(-1, *x.shape[rank:]), mx.stop_gradient(rows), axis=0)


def _run(axes: Sequence[tuple[int, int]]) -> tuple[list[int], int]:
    """The sizes of some axes, and their number of cells if these are consecutive, else 0."""
    sizes, count = [], 1
    for size, step in reversed(axes):
        sizes.append(size)
        count *= size if size == 1 or step == count else 0
    return sizes[::-1], count


def _view(x: mx.array, axis: int, start: int, *axes: tuple[int, int]) -> mx.array:
    """Replace an axis by axes of given (size, step): x[start + i * step + j * step2 + ...]."""
    whole = x.shape
    before, length, after = whole[:axis], whole[axis], whole[axis + 1 :]
    sizes, count = _run(axes)
    shape = (*before, *sizes, *after)
    if not x.size or 0 in shape:
        return mx.zeros(shape, x.dtype)
    if count and 0 <= start <= length - count:
        x = x if count == length else x[(slice(None),) * axis + (slice(start, start + count),)]
        return x.reshape(shape)

    axes = tuple((size, step if size > 1 else 0) for size, step in axes)
    last = start + sum((size - 1) * step for size, step in axes)

    def gathered(x: mx.array) -> mx.array:
        index = mx.array(start, mx.int64)
        for size, step in axes:
            index = index[..., None] + mx.arange(size, dtype=mx.int64) * step
        outer = mx.arange(math.prod(before))[:, None]
        rows = _rows((outer.size, length), outer, index.flatten())
        return _take(x, axis + 1, rows).reshape(shape)

    if start < 0 or last >= length or any(step < 0 for _, step in axes):
        return gathered(x)
    unit = [math.prod(x.shape[k + 1 :]) for k in range(x.ndim)]
    strides = (*unit[:axis], *[step * unit[axis] for _, step in axes], *unit[axis + 1 :])
    strided = mx.custom_function(lambda x: mx.as_strided(x, shape, strides, start * unit[axis]))
    # MLX's gradient of a strided view goes cell by cell, and that of a gather row by row.
    strided.vjp(lambda x, cotangent, _: mx.vjp(gathered, [x], [cotangent])[1][0])
    return strided(x)  # type: ignore


class _Kept:
    """Masks and indices that a loop makes, kept from one call of a plan to the next."""

    def __init__(self) -> None:
        self.arrays: dict[object, mx.array] = {}
        self.room = 1 << 28  # bytes

    def __call__(self, key: object, array: mx.array) -> mx.array:
        # MLX is lazy, so an array that is dropped here was never computed.
        if key not in self.arrays and array.nbytes <= self.room:
            self.arrays[key] = array
            self.room -= array.nbytes
        return self.arrays.get(key, array)


def _einsum(pattern: str, *operands: mx.array) -> mx.array:
    if all(x.size for x in operands):
        return mx.einsum(pattern, *operands)
    inputs, output = pattern.split("->")
    sizes: dict[str, int] = {}
    for word, x in zip(inputs.split(","), operands, strict=True):
        sizes |= {a: n for a, n in zip(word, x.shape, strict=True) if sizes.get(a, 1) == 1}
    return mx.zeros([sizes[letter] for letter in output], operands[0].dtype)


def _pad(x: mx.array, widths: list[tuple[int, int]], fill: Any = 0) -> mx.array:
    # Unlike mx.pad, this has a gradient for the fill, and copies nothing for widths of 0.
    for axis, sizes in enumerate(widths):
        if any(sizes):
            shapes = [(*x.shape[:axis], max(size, 0), *x.shape[axis + 1 :]) for size in sizes]
            low, high = (mx.full(shape, fill, x.dtype) for shape in shapes)
            x = mx.concatenate([low, x, high], axis)
    return x
