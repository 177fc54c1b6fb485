"""The value of a number or a condition at one point. It only steers the search."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import Any

from ...kernel import Term

Point = dict[Term, Any]  # the values of variables, and of the closed terms evaluated so far

MAX_CELLS = 128
_NOISE = 1e-9  # floats nearer than this, or that cancel to within it, settle nothing
_LARGEST_ARGUMENT = 100
_FUNCTIONS = {
    "exp": lambda x: math.exp(x) if x else 1,
    "log": lambda x: math.log(x) if x > 0 else 0,
    "sqrt": lambda x: math.sqrt(x) if x > 0 else 0,
    "tanh": lambda x: math.tanh(x) if x else 0,
    "inverse": lambda x: Fraction(1) / x if x else 0,
}


class Unknown(Exception):
    """The point does not settle the value, or a range is too long to run through."""


class Table:
    """A total function: the cells that are set, and a scatter from `low` up elsewhere."""

    def __init__(self, cells: dict[tuple[int, ...], int], low: int, spread: int, seed: int) -> None:
        self.cells, self.low, self.spread, self.seed = cells, low, spread, seed

    def __getitem__(self, indices: tuple[int, ...]) -> int:
        if indices in self.cells:
            return self.cells[indices]
        return self.low + (hash((*indices, self.seed)) >> 24) % self.spread


@lru_cache(maxsize=1 << 15)
def is_computable(term: Term) -> bool:
    """Whether it is free of logits, and of boxes that take or give tensors."""
    if term.type.sort not in ("Int", "Real", "Bool") or term.op == "call":
        return False
    if term.type.inputs and any(part.rank for part in (term.type, *term.type.inputs)):
        return False
    return bool(term.free) if term.op == "var" else all(map(is_computable, term.args))


def evaluate(term: Term, point: Point, indices: tuple[int, ...] = ()) -> Any:
    """`indices` are those of the enclosing tubes, innermost first."""
    op = term.op
    if op == "number" or op == "truth":
        return term.label
    if term.loose:
        return indices[term.label] if op == "bound" else _compute(term, point, indices)
    if term not in point:
        try:
            point[term] = _compute(term, point, ())
        except OverflowError:
            raise Unknown from None
    return point[term]


def _compute(term: Term, point: Point, indices: tuple[int, ...]) -> Any:
    op, args = term.op, term.args
    if op == "add":
        return _total([evaluate(arg, point, indices) for arg in args])
    if op == "mul":
        return math.prod([evaluate(arg, point, indices) for arg in args])
    if op in ("le", "eq"):
        left, right = evaluate(args[0], point, indices), evaluate(args[1], point, indices)
        if type(right) is float and abs(right) < _NOISE:
            raise Unknown
        return left <= right if op == "le" else left == right
    if op in ("floordiv", "mod"):
        x, n = evaluate(args[0], point, indices), evaluate(args[1], point, indices)
        return (divmod(x, n) if n else (0, x))[op == "mod"]
    if op in ("and", "or"):
        return (all if op == "and" else any)(evaluate(arg, point, indices) for arg in args)
    if op == "not":
        return not evaluate(args[0], point, indices)
    if op == "ite":
        return evaluate(args[1 if evaluate(args[0], point, indices) else 2], point, indices)
    if op == "read":
        cell = []
        while term.op == "read":
            term, index = term.args
            cell.append(evaluate(index, point, indices))
        return evaluate(term, point)[tuple(cell[::-1])]
    if op == "var":
        raise Unknown
    if op == "apply" or op in _FUNCTIONS:
        first, *inputs = [evaluate(arg, point, indices) for arg in args]
        if float in map(type, inputs) or (op != "apply" and not abs(first) < _LARGEST_ARGUMENT):
            raise Unknown
        return first[tuple(inputs)] if op == "apply" else _FUNCTIONS[op](first)
    if op == "max":
        pairs = zip(*[_cells(tube, point, indices) for tube in args], strict=True)
        return max([value for guard, value in pairs if guard], default=0)
    positions = [evaluate(arg, point, indices) for arg in args[1:]]
    return _fold(op, _cells(args[0], point, indices), *positions)


def _total(values: Iterable[Any]) -> Any:
    values = list(values)
    total = sum(values)
    if type(total) is float and not abs(total) > _NOISE * max(map(abs, values)):
        raise Unknown
    return total


def _cells(tube: Term, point: Point, indices: tuple[int, ...]) -> Iterator[Any]:
    size = evaluate(tube.args[0], point, indices)
    if size > MAX_CELLS >> 2 * len(indices):
        raise Unknown
    return (evaluate(tube.args[1], point, (index, *indices)) for index in range(size))


def _fold(op: str, cells: Iterator[Any], position: int = 0) -> Any:
    if op == "first":
        return next((index for index, holds in enumerate(cells) if holds), 0)
    if op == "offset":
        return sum(max(length, 0) for length in islice(cells, max(min(position, MAX_CELLS), 0)))
    if op == "block":
        for index, length in enumerate(cells):
            position -= max(length, 0)
            if position < 0:
                return index
        return 0
    return {"all": all, "sum": _total, "prod": math.prod}[op](cells)
