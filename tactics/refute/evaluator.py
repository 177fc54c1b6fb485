"""The reference evaluator's front: Python values in, Python values out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from math import inf, isfinite, prod
from typing import TYPE_CHECKING, Any

from ...kernel import Term, Type, Variable, work_limit
from .errors import EvaluationError, TooLarge
from .lazy import Budget, Frame
from .reals import Interval, certain, show_number
from .spans import Span, Varies, has_span
from .tensors import Cells, Indices, Logit, Tensor, read, zero_of
from .variables import variables_of

if TYPE_CHECKING:
    import numpy as np

MAX_STEPS = 3_000_000
MAX_STEPS_IF_EXPONENTIAL = 100_000
MAX_SHOWN_CELLS = 1000


def evaluate(
    term: Term, values: Mapping[str, Any] | None = None, *, exact: bool = False
) -> np.ndarray:
    """The value of `term` as an array: of float64, int64 or bool, or with `exact` of objects."""
    import numpy as np

    from . import arrays

    if exact:
        with _guarded(term):
            return _tabulate(_exact_frame(term, values or {}).value(term), term.type.rank)

    with _guarded(term), np.errstate(all="ignore"):
        variables = {
            name: (arrays.from_callable if name.type.inputs else arrays.from_array)(x, name.type)
            for name, x in _by_variable(variables_of(term), values or {}).items()
        }
        return arrays.to_array(arrays.Scope(variables, variables).value(term), term.type.sort)


def show_value(term: Term, values: Mapping[str, Any] | None = None) -> str:
    """The exact value as nested lists. A large tensor shows only the ends of its axes."""
    with _guarded(term):
        return show(_exact_frame(term, values or {}).value(term))


def show(value: Any) -> str:
    elide = isinstance(value, Tensor) and prod(shape_of(value)) > MAX_SHOWN_CELLS

    def text(part: Any) -> str:
        if not isinstance(part, Tensor):
            return show_number(to_python(part))
        size = part.size()
        shown = [0, 1, 2, None, size - 3, size - 2, size - 1] if elide and size > 7 else range(size)
        return "[" + ", ".join(["..." if i is None else text(part.at(i)) for i in shown]) + "]"

    return text(value)


def shape_of(value: Any) -> Indices:
    shape = []
    while isinstance(value, Tensor):
        shape.append(value.size())
        if not shape[-1]:
            break
        value = value.at(0)
    return tuple(shape)


def to_python(scalar: Any) -> Any:
    if isinstance(scalar, Span):
        raise Varies
    if isinstance(scalar, Logit):
        return scalar.value if certain(scalar.finite) else -inf
    return certain(None) if scalar is None else scalar


@contextmanager
def _guarded(term: Term) -> Iterator[None]:
    if term.type.inputs or term.op == "define":
        raise EvaluationError("a function has no value until it is applied")
    with work_limit():  # for its deep stack
        try:
            yield
        except (RecursionError, MemoryError, OverflowError):
            raise TooLarge("this is too large to evaluate") from None


def _by_variable(variables: Sequence[Term], values: Mapping[str, Any]) -> dict[Variable, Any]:
    """Match values to variables by name, and read the missing sizes off the tensors."""
    known = dict(values)
    for variable in variables:
        name, of = variable.label.name, variable.type
        if name not in values or of.inputs or callable(values[name]):
            continue
        shape = _array_shape(values[name])
        if len(shape) != of.rank and not (0 in shape and len(shape) < of.rank):
            raise EvaluationError(f"{name} has {of.rank} axes, but its value has {len(shape)}")
        for size, length in zip(variable.args, shape, strict=False):
            if size.op == "var" and known.setdefault(size.label.name, length) != length:
                expected = f"{size.label.name} = {known[size.label.name]}"
                raise EvaluationError(f"{name} has an axis of {length}, not of {expected}")

    for variable in variables:
        if variable.label.name not in known:
            raise EvaluationError(f"{variable.label.name} has no value")
    return {variable.label: known[variable.label.name] for variable in variables}


def _array_shape(value: Any) -> Indices:
    if isinstance(value, list | tuple):
        return (len(value), *(_array_shape(value[0]) if value else ()))
    return tuple(getattr(value, "shape", ()))


def _exact_frame(term: Term, values: Mapping[str, Any]) -> Frame:
    variables = variables_of(term)
    given = _by_variable(variables, values)
    exact: dict[Variable, Any] = {}
    frame = Frame(
        exact, Budget(MAX_STEPS if _calls(term) < MAX_STEPS else MAX_STEPS_IF_EXPONENTIAL)
    )
    for variable in variables:
        value, of = given[variable.label], variable.type
        if of.inputs:
            exact[variable.label] = _exact_box(value, of)
        elif callable(value) or len(_array_shape(value)) < of.rank:
            shape = tuple(frame.value(size) for size in variable.args[: of.rank])
            exact[variable.label] = _exact_tensor(value, shape, of)
        else:
            exact[variable.label] = _exact_tensor(value, _array_shape(value), of)
    return frame


def _calls(term: Term) -> int:
    """How many calls it unfolds to. Conditions may skip most, so this alone refuses nothing."""
    if "calls" not in term.memo:
        seen, pending = {term}, [term]
        while pending:
            new = {part for part in pending.pop().args if part.op != "define"} - seen
            seen |= new
            pending += new
        bodies = [part.args[0].args[0] for part in seen if part.op == "call"]
        term.memo["calls"] = sum(1 + _calls(body) for body in bodies)
    return term.memo["calls"]


def _exact_tensor(value: Any, shape: Indices, of: Type) -> Any:
    def cell(indices: Indices) -> Any:
        if has_span(indices):
            raise Varies
        if callable(value):
            return _exact_scalar(value(*indices), of.sort)
        part = value
        for index in indices:
            part = part[index]
        return _exact_scalar(part, of.sort)

    return Cells(shape, cell, zero_of(of.sort)) if of.rank else cell(())


def _exact_scalar(value: Any, sort: str) -> Any:
    value = value.item() if hasattr(value, "item") else value
    if sort == "Logit":
        return Logit(False, 0) if value == -inf else Logit(True, _exact_scalar(value, "Real"))
    if sort == "Bool":
        return bool(value)
    if isinstance(value, Interval):
        return value
    if isinstance(value, float) and not isfinite(value):
        raise EvaluationError(f"{value} is not a real number")
    exact = Fraction(value)
    if sort == "Int" and exact.denominator != 1:
        raise EvaluationError(f"{value} is not an integer")
    return exact.numerator if exact.denominator == 1 else exact


def _exact_box(function: Callable[..., Any], of: Type) -> Callable[..., Any]:
    def box(inputs: Sequence[Any], cell: Indices) -> Any:
        pairs = zip(inputs, of.inputs, strict=True)
        result = function(*[_tabulate(x, t.rank) if t.rank else to_python(x) for x, t in pairs])
        return read(_exact_tensor(result, _array_shape(result), Type(of.sort, of.rank)), cell)

    return box


def _tabulate(value: Any, rank: int) -> np.ndarray:
    import numpy as np

    shape, part = [], value
    for axis in range(rank):
        part = part.at(0) if axis else part
        shape.append(part.size())
    if prod(shape) > MAX_STEPS:
        raise TooLarge(f"a tensor of shape {tuple(shape)} is too large to evaluate exactly")

    array = np.empty(shape, object)

    def fill(part: Any, cell: Indices) -> None:
        if len(cell) == rank:
            array[cell] = to_python(part)
        elif part.size() != shape[len(cell)]:
            raise EvaluationError("the rows differ in length, so this is not an array")
        else:
            for index in range(part.size()):
                fill(part.at(index), (*cell, index))

    fill(value, ())
    return array
