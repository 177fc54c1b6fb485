"""A world gives each variable a `Value`. Whatever it holds is made to fit the variable's type."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from operator import index as as_int
from random import Random
from typing import Any

from ...kernel import Term, Type, Variable
from . import reals
from .errors import EvaluationError
from .formulas import Affine, Noise, Quadratic, Value, written_out
from .lazy import Budget, Frame
from .tensors import Cells, Indices, Logit, zero_of

World = Mapping[Term, Value]  # each variable comes after those that its sizes mention
Reads = dict[tuple[Term, Any], Any]  # (variable, key of a cell) -> what was read there


def frame_of(world: World, budget: Budget, reads: Reads | None = None) -> Frame:
    """A frame to evaluate in. `reads` collects the cells of tensors and functions that it uses."""
    variables: dict[Variable, Any] = {}
    frame = Frame(variables, budget)
    budget.spend(1 + len(world) // 2)
    for variable, value in world.items():
        of = variable.type
        if of.inputs:
            variables[variable.label] = _function(variable, value, reads)
            continue
        shape = shape_in(frame, variable)
        cell = _cells(variable, value, shape, frame)
        if reads is not None and of.rank:
            cell = _logged(cell, variable, reads)
        variables[variable.label] = Cells(shape, cell, zero_of(of.sort)) if of.rank else cell(())
    return frame


def shape_in(frame: Frame, variable: Term) -> Indices:
    if len(variable.args) < variable.type.rank:
        raise EvaluationError(f"the shape of {variable.label.name} is not known")
    return tuple([max(frame.value(size), 0) for size in variable.args[: variable.type.rank]])


def _logged(cell: Callable[[Any], Any], variable: Term, reads: Reads) -> Callable[[Any], Any]:
    def logged(key: Any) -> Any:
        reads[variable, key] = result = cell(key)
        return result

    return logged


def _cells(variable: Term, value: Value, shape: Indices, frame: Frame) -> Callable[[Indices], Any]:
    kind, sort = variable.label.kind, variable.type.sort
    formula, exceptions = value
    if isinstance(formula, Quadratic):
        raise EvaluationError(f"{variable.label.name} is not a function")
    if kind == "Perm":
        return _permutation(formula, exceptions, shape[0], frame.budget)

    raw = value.at
    if kind == "Fin":
        bound = frame.value(variable.args[-1])
        if bound <= 0 and 0 not in shape:
            raise EvaluationError(f"no value has the type of {variable.label.name}")
        return lambda cell: raw(cell) % bound
    if kind in ("Nat", "size"):
        return lambda cell: max(raw(cell), 0)
    return raw if sort in ("Int", "Real") else lambda cell: _as_sort(raw(cell), sort)


def _as_sort(value: Any, sort: str) -> Any:
    """The only float among values is -inf."""
    if sort == "Bool":
        return bool(value)
    if sort == "Logit" and not isinstance(value, Logit):
        return Logit(False, 0) if isinstance(value, float) else Logit(True, value)
    return value


def _permutation(
    formula: Affine | Noise, exceptions: Mapping[Indices, int], size: int, budget: Budget
) -> Callable[[Indices], int]:
    """A rotation or a reflection, then one swap for each cell that is set."""
    settings = [(key[0], value) for key, value in exceptions.items()]
    if isinstance(formula, Noise):
        budget.spend(size)
        settings = [*enumerate(Random(formula.seed).sample(range(size), size)), *settings]
        formula = Affine(0, (1,))
    start, step = int(formula.constant), -1 if formula.weights == (-1,) else 1
    image: dict[int, int] = {}
    source: dict[int, int] = {}

    def at(cell: Indices) -> int:
        index = as_int(cell[0]) if image else cell[0]
        return image.get(index, (start + step * index) % size)

    for index, value in settings:
        if 0 <= index < size and 0 <= value < size:
            other, old = source.get(value, (value - start) * step % size), at((index,))
            image[other], source[old] = old, other
            image[index], source[value] = value, index
    return at


def _function(variable: Term, value: Value, reads: Reads | None) -> Callable[..., Any]:
    of, (formula, exceptions) = variable.type, value
    if not isinstance(formula, Quadratic):
        raise EvaluationError(f"{variable.label.name} is a function")

    def at(key: tuple[Any, Indices]) -> Any:
        for known, result in exceptions.items():
            if reals.certain(_same_key(known, key)):
                return _as_sort(result, of.sort)
        result = formula(*key)
        if is_thresholded(of):
            result = int(reals.certain(reals.less(0, result)))
        return _as_sort(result, of.sort)

    cell = at if reads is None else _logged(at, variable, reads)
    return lambda inputs, indices: cell((tuple(map(written_out, inputs)), indices))


def is_thresholded(function: Type) -> bool:
    """Whether its formula gives only `> 0`, since the polynomial itself is not of its sort."""
    real_inputs = any(of.sort == "Real" for of in function.inputs)
    return function.sort == "Bool" or (function.sort == "Int" and real_inputs)


def _same_key(a: Any, b: Any) -> reals.Truth:
    if not isinstance(a, tuple):
        return reals.equal(a, b)
    return len(a) == len(b) and reduce(reals.both, map(_same_key, a, b), True)
