"""The values that a search tries: a formula for every cell, and some cells that differ from it.

A formula does not know its tensor's shape. So sizes change freely, and may be huge.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

from ...kernel import Type
from . import reals
from .spans import Varies, has_span, overlap
from .tensors import Indices, Tensor

INDEX_NAMES = "ijklmnpqrs"


class Affine(NamedTuple):
    """constant + Σ weight * index, modulo `period` if that is not 0."""

    constant: Any = 0
    weights: Indices = ()
    period: int = 0

    def __call__(self, cell: Indices) -> Any:
        if not self.weights:
            return self.constant
        total = self.constant + sum(w * i for w, i in zip(self.weights, cell, strict=True))
        return total % self.period if self.period else total

    def show(self, indices: Sequence[str]) -> str:
        total = show_sum([*zip(self.weights, indices, strict=False), (self.constant, "")])
        return f"{bracketed(total)} % {self.period}" if self.period else total


class Noise(NamedTuple):
    """A cell from the palette, at random. No counterexample is shown with this left in it."""

    seed: int
    palette: tuple[Any, ...]

    def __call__(self, cell: Indices) -> Any:
        if has_span(cell):
            raise Varies
        return self.palette[(hash((self.seed, *cell)) >> 16) % len(self.palette)]


class Quadratic(NamedTuple):
    """A function: a polynomial in one weighted sum of its inputs' cells and its own indices."""

    constant: int = 0
    linear: int = 0
    square: int = 0

    def __call__(self, inputs: Sequence[Any], cell: Indices) -> reals.Number:
        mix: reals.Number = sum((axis + 1) * index for axis, index in enumerate(cell))
        for position, value in enumerate(inputs):
            for weight, x in _weighted(value, position + 1, 1):
                mix = reals.add(mix, reals.multiply(weight, x))
        slope = reals.add(self.linear, reals.multiply(self.square, mix))
        return reals.add(self.constant, reals.multiply(slope, mix))

    def show(self, inputs: Sequence[tuple[str, Type]], outputs: Sequence[str]) -> str:
        parts = [_show_weighted(name, of.rank, k + 1) for k, (name, of) in enumerate(inputs)]
        mix = show_sum([*parts, *[(axis + 1, name) for axis, name in enumerate(outputs)]])
        factor = bracketed(mix)
        linear = (1, mix) if self.linear == 1 else (self.linear, factor)
        return show_sum([(self.square, f"{factor} ** 2"), linear, (self.constant, "")])


def _weighted(value: Any, weight: int, step: int) -> Iterator[tuple[int, reals.Number]]:
    if isinstance(value, tuple):
        for index, part in enumerate(value):
            yield from _weighted(part, weight + step * index, step + 1)
    else:
        yield weight, int(value) if isinstance(value, bool) else value


def _show_weighted(name: str, rank: int, weight: int) -> tuple[int, str]:
    if not rank:
        return weight, name
    indices = [f"a{axis}" for axis in range(rank)] if rank > 1 else ["a"]
    factor = Affine(weight, tuple(range(1, rank + 1))).show(indices)
    loops = [f"for {a} in range(len({name}{'[0]' * axis}))" for axis, a in enumerate(indices)]
    return 1, f"sum(({factor}) * {name}[{', '.join(indices)}] {' '.join(loops)})"


def bracketed(text: str) -> str:
    return text if text.isalnum() else f"({text})"


def show_sum(terms: Sequence[tuple[Any, str]]) -> str:
    """Coefficients times names, where the name "" stands for 1."""
    parts = [
        str(weight) if not name else {1: name, -1: f"-{name}"}.get(weight, f"{weight} * {name}")
        for weight, name in terms
        if weight
    ]
    return " + ".join(parts).replace(" + -", " - ") or "0"


class Value(NamedTuple):
    """A cell's key is its indices, `()` for a scalar, and `(inputs, indices)` for a function."""

    formula: Affine | Noise | Quadratic
    exceptions: Mapping[Any, Any] = {}

    def at(self, cell: Indices) -> Any:
        """A cell of a tensor."""
        formula, exceptions = self
        if cell in exceptions:
            return exceptions[cell]
        if has_span(cell) and any(all(map(overlap, cell, key)) for key in exceptions):
            raise Varies
        return cast("Affine | Noise", formula)(cell)  # only a function is a Quadratic

    def with_cell(self, key: Any, value: Any) -> Value:
        others = {k: v for k, v in self.exceptions.items() if k != key}
        return Value(self.formula, {**others, key: value})


def constant(value: Any) -> Value:
    return Value(Affine(value))


def written_out(value: Any) -> Any:
    """A function's input as nested tuples."""
    if isinstance(value, Tensor):
        return tuple([written_out(value.at(index)) for index in range(value.size())])
    return reals.certain(None) if value is None else value
