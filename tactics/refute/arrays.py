"""The float64 evaluator, vectorised over every tube at once.

The index of the tube at depth `k` runs along axis `-1 - k`, so NumPy's broadcasting lines values
up, and a value has length 1 along each index that it does not use. A tube whose size depends on
outer indices is computed to its greatest size, and folds mask the rest. A Logit is a float.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from math import prod
from string import ascii_letters
from typing import Any, NamedTuple

import numpy as np

from ...kernel import REAL, Term, Type, Variable
from ..deadline import check_time
from .errors import EvaluationError, TooLarge

DTYPES = {"Real": np.float64, "Logit": np.float64, "Int": np.int64, "Bool": np.bool_}
MAX_CELLS = 1 << 27


class Table(NamedTuple):
    """A tensor. Its axes stand at the depths from `depth` on; `fixed` has read the first ones."""

    data: np.ndarray
    sizes: tuple[np.ndarray, ...]
    depth: int
    fixed: tuple[np.ndarray, ...] = ()

    def read(self, indices: Sequence[np.ndarray]) -> Table | np.ndarray:
        table = self._replace(fixed=(*self.fixed, *indices))
        return table if len(table.fixed) < len(self.sizes) else table.gather(self.data)

    def gather(self, data: np.ndarray) -> np.ndarray:
        """Reads are clipped: out of range, they stand in a branch or a lane that is dropped."""
        picks = []
        for depth, length in enumerate(data.shape[::-1]):
            index = _index(length, depth) if depth < self.depth else self.fixed[depth - self.depth]
            picks.append(np.minimum(np.maximum(index, 0), length - 1) if length > 1 else 0)
        _check_room(*picks)
        return np.asarray(data[tuple(picks[::-1])])

    def moved(self, depth: int) -> Table:
        """The axes that are not read yet, as a table of their own at `depth`."""
        if depth == self.depth and not self.fixed:
            return self
        table, sizes = self, []
        for position, size in enumerate(self.sizes[len(self.fixed) :]):
            sizes.append(table.gather(size))
            table = table._replace(fixed=(*table.fixed, _span(sizes[-1], depth + position)))
        return Table(table.gather(self.data), tuple(sizes), depth)


def _index(length: int, depth: int) -> np.ndarray:
    if length > MAX_CELLS:
        raise TooLarge(f"an axis of {length} cells is too long to hold in memory")
    return np.arange(length).reshape((length,) + (1,) * depth)


def _span(size: np.ndarray, depth: int) -> np.ndarray:
    """An index for a tube. An empty one keeps one lane, so that no array is ever empty."""
    return _index(max(int(size.max()), 1), depth)


def _check_room(*arrays: Any) -> None:
    if prod(np.broadcast_shapes(*map(np.shape, arrays))) > MAX_CELLS:
        raise TooLarge("a tensor is too large to hold in memory")


def _along(data: np.ndarray, index: np.ndarray) -> np.ndarray:
    """`data`, written out in full along `index`, which becomes its first axis."""
    return np.broadcast_to(data, np.broadcast_shapes(data.shape, index.shape))


def from_array(array: Any, of: Type) -> Table | np.ndarray:
    data = np.asarray(array, DTYPES[of.sort])
    if not of.rank:
        return data
    sizes = tuple(map(np.asarray, data.shape))
    return Table(data.T if data.size else np.zeros((), data.dtype), sizes, 0)


def to_array(value: Table | np.ndarray, sort: str) -> np.ndarray:
    if not isinstance(value, Table):
        return np.array(value, DTYPES[sort])
    table = value.moved(0)
    sizes = [np.maximum(size, 0) for size in table.sizes]
    if any(size.min() != size.max() for size in sizes):
        raise EvaluationError("the rows differ in length, so this is not an array")
    shape = tuple(int(size.max()) for size in sizes)
    if prod(shape) > MAX_CELLS:
        raise TooLarge(f"a tensor of shape {shape} is too large to hold in memory")
    if 0 in shape:
        return np.zeros(shape, DTYPES[sort])
    return np.array(np.broadcast_to(table.data, shape[::-1]).T, DTYPES[sort], order="C")


def from_callable(function: Callable[..., Any], of: Type) -> Callable[..., Any]:
    """A Python function as a box. It is called once for each lane."""

    def box(inputs: Sequence[Any], depth: int) -> Table | np.ndarray:
        parts = [a for x in inputs for a in ((x.data, *x.sizes) if isinstance(x, Table) else [x])]
        lanes = np.broadcast_shapes((1,) * depth, *[a.shape[::-1][:depth][::-1] for a in parts])
        results = {}
        for lane in np.ndindex(lanes):
            arguments = [_in_lane(x, lane, t.sort) for x, t in zip(inputs, of.inputs, strict=True)]
            results[lane] = np.asarray(function(*arguments)).T
        room = np.max([(1,) * of.rank, *[result.shape for result in results.values()]], axis=0)
        data = np.zeros((*room, *lanes), DTYPES[of.sort])
        for lane, result in results.items():
            data[(*map(slice, result.shape), *lane)] = result
        return Table(data, tuple(map(np.asarray, room[::-1])), depth) if of.rank else data

    return box


def _in_lane(value: Table | np.ndarray, lane: tuple[int, ...], sort: str) -> Any:
    data, sizes = (value.data, value.sizes) if isinstance(value, Table) else (value, ())
    table = Table(data, (*[np.asarray(1)] * len(lane), *sizes), 0)
    return to_array(table.read([np.asarray(index) for index in lane[::-1]]), sort)[()]


def _guarded(function: Callable[..., Any], defined: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: np.where(defined(x), function(x.astype(np.float64)), 0.0)


_POINTWISE: dict[str, Callable[..., Any]] = {
    "floordiv": np.floor_divide,  # 0 for a divisor of 0
    "mod": lambda a, n: np.where(n == 0, a, np.mod(a, n)),
    "inverse": _guarded(np.reciprocal, lambda x: x != 0),
    "exp": np.exp,
    "log": _guarded(np.log, lambda x: x > 0),
    "sqrt": _guarded(np.sqrt, lambda x: x > 0),
    "tanh": np.tanh,
    "le": np.less_equal,
    "lt": np.less,
    "eq": np.equal,
    "not": np.logical_not,
    "ite": np.where,
    "logit": lambda finite, value: np.where(finite, value, -np.inf),
    "finite": lambda x: x != -np.inf,
    "value": lambda x: np.where(x == -np.inf, 0.0, x),
}
_MONOIDS: dict[str, tuple[np.ufunc, Any]] = {
    **dict.fromkeys(("add", "sum"), (np.add, 0)),
    **dict.fromkeys(("mul", "prod"), (np.multiply, 1)),
    **dict.fromkeys(("and", "all"), (np.logical_and, True)),
    "or": (np.logical_or, False),
}


class Scope:
    """The values of the variables and of the indices around a term."""

    def __init__(
        self,
        variables: Mapping[Variable, Any],
        constants: Mapping[Variable, Any],
        depth: int = 0,
        indices: tuple[np.ndarray, ...] = (),
        outermost: Scope | None = None,
    ) -> None:
        self.variables, self.constants = variables, constants
        self.depth, self.indices, self.outermost = depth, indices, outermost
        self.memo: dict[Term, Any] = {}

    def value(self, term: Term) -> Any:
        if self.outermost and not term.loose:
            return self.outermost.value(term)
        if term not in self.memo:
            result = self._compute(term)
            self.memo[term] = result if term.type.rank or term.type.inputs else np.asarray(result)
        return self.memo[term]

    def _inside(self, size: np.ndarray) -> Scope:
        indices = (*self.indices, _span(size, self.depth))
        outermost = self.outermost or self
        return Scope(self.variables, self.constants, self.depth + 1, indices, outermost)

    def _compute(self, term: Term) -> Any:
        match term.op, term.args:
            case "number", _:
                exact = type(term.label) is int and abs(term.label) < 2**63
                return term.label if exact else float(term.label)
            case "truth", _:
                return term.label
            case "bound", _:
                return self.indices[-1 - term.label]
            case "var", _:
                return (self.constants if term.label.kind == "opaque" else self.variables)[
                    term.label
                ]
            case "tube", (size, body):
                return self._tabulate(self.value(size), body)
            case "read", (tensor, index):
                return self.value(tensor).read([self.value(index)])
            case "call", (definition, *arguments):
                return self._call(definition, [self.value(a) for a in arguments], term.type)
            case "apply", (function, *operands):
                inputs = len(function.type.inputs)
                values = [self._here(self.value(operand)) for operand in operands]
                result = self.value(function)(values[:inputs], self.depth)
                return result.read(values[inputs:]) if function.type.rank else result
            case "sum", (tube,) if tube.args[1].op == "mul" and self.depth < len(ascii_letters):
                return self._contract(*tube.args)
            case "sum" | "prod" | "all" | "max" | "first" | "offset" | "block", _:
                return self._fold(term)

        args = [self.value(arg) for arg in term.args]
        if term.op not in _MONOIDS:
            return _POINTWISE[term.op](*args)
        _check_room(*args)
        operation, neutral = _MONOIDS[term.op]
        return reduce(operation, args, float(neutral) if term.type == REAL else neutral)

    def _here(self, value: Any) -> Any:
        return value.moved(self.depth) if isinstance(value, Table) else value

    def _tabulate(self, size: np.ndarray, body: Term) -> Table:
        check_time()
        inner = self._inside(size)
        cells = inner._here(inner.value(body))
        data, sizes = (cells.data, cells.sizes) if body.type.rank else (cells, ())
        return Table(data, (size, *sizes), self.depth)

    def _call(self, definition: Term, arguments: list[Any], result: Type) -> Any:
        names = [parameter.label for parameter in definition.args[3:]]

        def enter(inputs: Sequence[Any], depth: int) -> Any:
            check_time()
            variables = dict(zip(names, [*arguments, *inputs], strict=True))
            return Scope(variables, self.constants, depth).value(definition.args[0])

        return enter if result.inputs else enter([], self.depth)

    def _contract(self, size: Term, product: Term) -> np.ndarray:
        """A sum of products, without holding the products."""
        length = self.value(size)
        inner = self._inside(length)
        index = inner.indices[-1]
        factors = [inner.value(factor) for factor in product.args]
        if (length < len(index)).any():
            factors = [np.where(index < length, factor, 0) for factor in factors]
        factors.append(np.ones(index.shape, DTYPES[product.type.sort]))
        _check_room(*[factor[0] if factor.ndim > self.depth else factor for factor in factors])
        axes = ascii_letters[: inner.depth]
        inputs = ",".join(axes[len(axes) - factor.ndim :] for factor in factors)
        rank = max(factor.ndim for factor in factors)
        return np.einsum(f"{inputs}->{axes[len(axes) - rank + 1 :]}", *factors)

    def _fold(self, term: Term) -> np.ndarray:
        first, *rest = [self._here(self.value(arg)) for arg in term.args]
        index = _span(first.sizes[0], self.depth)
        cells, inside = _along(first.data, index), index < first.sizes[0]
        _check_room(cells, inside)
        match term.op:
            case "max":
                guard, values = np.broadcast_arrays(cells & inside, rest[0].data)
                return np.where(guard.any(0), np.where(guard, values, values.min()).max(0), 0)
            case "first":
                return (cells & inside).argmax(0)
            case "offset":
                return np.where(inside & (index < rest[0]), np.maximum(cells, 0), 0).sum(0)
            case "block":
                ends = np.where(inside, np.maximum(cells, 0), 0).cumsum(0)
                return (ends > rest[0]).argmax(0)
        operation, neutral = _MONOIDS[term.op]
        return operation.reduce(np.where(inside, cells, neutral), 0, DTYPES[term.type.sort])
