"""The value of an integer or a condition at one point. It only steers the search."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from math import prod
from typing import Any

from ...kernel import Term

Point = dict[Term, Any]  # the values of variables, and of the closed terms evaluated so far

MAX_CELLS = 128
_FOREIGN = frozenset(("apply", "call", "max"))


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
    """Whether it is made of integers and conditions alone."""
    if term.type.sort not in ("Int", "Bool") or term.op in _FOREIGN:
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
        point[term] = _compute(term, point, ())
    return point[term]


def _compute(term: Term, point: Point, indices: tuple[int, ...]) -> Any:
    op, args = term.op, term.args
    if op == "add":
        return sum([evaluate(arg, point, indices) for arg in args])
    if op == "mul":
        return prod([evaluate(arg, point, indices) for arg in args])
    if op in ("le", "eq"):
        left, right = evaluate(args[0], point, indices), evaluate(args[1], point, indices)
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
    return _fold(
        op, _cells(args[0], point, indices), *[evaluate(a, point, indices) for a in args[1:]]
    )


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
    return {"all": all, "sum": sum, "prod": prod}[op](cells)
