"""The values of the exact evaluator. A tensor computes a cell when it is read."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import index as as_int
from typing import Any, NamedTuple

from . import reals
from .reals import Number, Truth

Indices = tuple[int, ...]


class Logit(NamedTuple):
    finite: Truth
    value: Number


class Tensor:
    """One axis of a total function. Its cells may be tensors again."""

    __slots__ = ()

    def size(self) -> int:
        raise NotImplementedError

    def at(self, index: int) -> Any:
        raise NotImplementedError


class Cells(Tensor):
    """A tensor given by its shape and a function of all its indices. It is `outside` elsewhere."""

    __slots__ = ("shape", "cell", "outside", "prefix")

    def __init__(
        self, shape: Indices, cell: Callable[[Indices], Any], outside: Any, prefix: Indices = ()
    ) -> None:
        self.shape, self.cell, self.outside, self.prefix = shape, cell, outside, prefix

    def size(self) -> int:
        return self.shape[len(self.prefix)]

    def at(self, index: int) -> Any:
        indices = (*self.prefix, index)
        cell = self.cell if 0 <= index < self.size() else lambda _: self.outside
        if len(indices) < len(self.shape):
            return Cells(self.shape, cell, self.outside, indices)
        return cell(indices)


class Window(Tensor):
    """What a definition sees when it is used as a box: nothing outside its input's sizes."""

    __slots__ = ("tensor", "rank", "outside", "inside")

    def __init__(self, tensor: Tensor, rank: int, outside: Any, inside: bool = True) -> None:
        self.tensor, self.rank, self.outside, self.inside = tensor, rank, outside, inside

    def size(self) -> int:
        return self.tensor.size()

    def at(self, index: int) -> Any:
        inside = self.inside and 0 <= index < self.size()
        if self.rank > 1:
            return Window(self.tensor.at(index), self.rank - 1, self.outside, inside)
        return self.tensor.at(index) if inside else self.outside


class Display:
    """Blocks of the given lengths, laid end to end."""

    def __init__(self, lengths: Tensor) -> None:
        self.lengths, self.offsets = lengths, [0]

    def offset(self, block: int) -> int:
        block = as_int(max(min(block, self.lengths.size()), 0))
        while len(self.offsets) <= block:
            length = as_int(self.lengths.at(len(self.offsets) - 1))
            self.offsets.append(self.offsets[-1] + max(length, 0))
        return self.offsets[block]

    def block(self, index: int) -> int:
        size = self.lengths.size()
        while self.offsets[-1] <= index and len(self.offsets) <= size:
            self.offset(len(self.offsets))
        return max(bisect_right(self.offsets, index) - 1, 0) if index < self.offsets[-1] else 0


def zero_of(sort: str) -> Any:
    return {"Bool": False, "Logit": Logit(True, 0)}.get(sort, 0)


def read(tensor: Any, indices: Sequence[int]) -> Any:
    for index in indices:
        tensor = tensor.at(index)
    return tensor


def same(a: Any, b: Any) -> Truth:
    """Whether two scalars of one sort are equal."""
    if isinstance(a, Logit):
        finite = same(a.finite, b.finite)
        if a.finite is False or b.finite is False:
            return finite
        values = reals.equal(a.value, b.value)
        return reals.both(finite, values) if a.finite or b.finite else None
    return None if a is None or b is None else reals.equal(a, b)
