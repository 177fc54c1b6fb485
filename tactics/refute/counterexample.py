"""A counterexample as text and as JSON, in the user's names."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import inf, isfinite, prod
from typing import Any

from ...kernel import Term
from .evaluator import show, to_python
from .formulas import INDEX_NAMES, Affine, Quadratic, bracketed
from .lazy import Budget
from .problem import Problem, Witness
from .reals import DIGITS, enclose, show_number
from .tensors import Indices, Tensor, read
from .variables import variables_of
from .worlds import frame_of, is_thresholded, shape_in

MAX_TEXT_CELLS = 48
MAX_TEXT_EXCEPTIONS = 12
MAX_JSON_CELLS = 100_000

_FILLED = {"0": "zeros", "1": "ones"}


class Counterexample:
    """Values that were evaluated to satisfy the hypotheses and to break the claim at `cell`.

    `left` and `right` are the two values compared there, or None if the claim is no comparison.
    """

    def __init__(self, problem: Problem, witness: Witness, is_first: bool) -> None:
        self._problem, (self._world, self._failure) = problem, witness
        self._is_first = is_first
        self._frame = frame_of(self._world, Budget(inf, timed=False))
        self.cell: Indices = self._failure.cell
        self.left, self.right = [to_python(side) for side in self._failure.sides] or [None, None]

    def as_json(self) -> dict[str, Any]:
        """Every parameter as numbers and nested lists. A function or a huge tensor is text."""
        return {variable.label.name: self._json(variable) for variable in self._world}

    def describe(self) -> str:
        scalars = [v for v in self._world if not (v.type.rank or v.type.inputs)]
        lines = [", ".join(map(self._assignment, scalars))] if scalars else []
        lines += [self._assignment(v) for v in self._world if v not in scalars]
        return "\n".join([*lines, self._difference()])

    def describe_values(self) -> str:
        """One line, with only the variables that the claim and the hypotheses mention."""
        mentioned = {v.label for v in variables_of(self._problem.claim, *self._problem.hypotheses)}
        return ", ".join(self._assignment(v) for v in self._world if v.label in mentioned)

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return f"<Counterexample {self.describe_values()}>"

    def _difference(self) -> str:
        failure, place = self._failure, ""
        if self.cell and all(failure.names):
            place = " at " + ", ".join(
                f"{n} = {i}" for n, i in zip(failure.names, self.cell, strict=True)
            )
        elif self.cell:
            place = f" at {list(self.cell)}"
        if not failure.sides:
            return f"The claim is false{place}."

        left, right = _told_apart(self.left, self.right)
        if failure.atom.op == "eq" and failure.alone:
            first = " first" if self.cell and self._is_first else ""
            return f"The sides{first} differ{place}: the left is {left}, the right is {right}."
        relation = {"eq": "==", "not": "!=", "le": "<=", "lt": "<"}[failure.atom.op]
        return f"The claim is false{place}: it needs {left} {relation} {right}."

    def _assignment(self, variable: Term) -> str:
        if variable.type.inputs:
            text = self._function(variable)
        elif _room(shape_in(self._frame, variable)) <= MAX_TEXT_CELLS:
            text = show(self._frame.value(variable))
        else:
            text = self._formula(variable, MAX_TEXT_EXCEPTIONS)
        return f"{variable.label.name} = {text}"

    def _json(self, variable: Term) -> Any:
        if variable.type.inputs:
            return self._function(variable)
        if _room(shape_in(self._frame, variable)) > MAX_JSON_CELLS:
            return self._formula(variable, inf)
        return _json_value(self._frame.value(variable), variable.type.sort)

    def _formula(self, variable: Term, limit: float) -> str:
        """An expression, then the cells that differ from it."""
        shape, tensor = shape_in(self._frame, variable), self._frame.value(variable)
        formula, exceptions = self._world[variable]
        if not isinstance(formula, Affine):
            return show(tensor)
        indices = _index_names(len(shape))
        text = formula.show(indices)
        if variable.type.sort == "Bool":
            text = f"{text} != 0" if formula.weights else str(bool(formula.constant))
        elif variable.label.kind in ("Fin", "Perm") and text != "0":
            text = f"{bracketed(text)} % {self._frame.value(variable.args[-1])}"
        if variable.type.sort == "Real" and text in _FILLED:
            text = f"{_FILLED[text]}({list(shape)})"
        else:
            for index, size in reversed(list(zip(indices, shape, strict=True))):
                text = f"[{text} for {index} in range({size})]"

        keys = [
            k for k in sorted(exceptions) if all(0 <= i < n for i, n in zip(k, shape, strict=True))
        ]
        if variable.label.kind == "Perm" and keys:
            keys = [(i,) for i in range(shape[0]) if tensor.at(i) != formula((i,)) % shape[0]]
        name = variable.label.name
        cells = [f"{name}{list(key)} = {show(read(tensor, key))}" for key in keys]
        if len(cells) > limit:
            cells[int(limit) :] = [f"and {len(cells) - int(limit)} more"]
        return text + (" except " + ", ".join(cells) if cells else "")

    def _function(self, variable: Term) -> str:
        of, (formula, exceptions) = variable.type, self._world[variable]
        names = ["x"] if len(of.inputs) == 1 else [f"x{k + 1}" for k in range(len(of.inputs))]
        outputs = _index_names(of.rank)
        polynomial = formula if isinstance(formula, Quadratic) else Quadratic()
        text = polynomial.show(list(zip(names, of.inputs, strict=True)), outputs)
        if is_thresholded(of):
            text = f"{text} > 0" if of.sort == "Bool" else f"(1 if {text} > 0 else 0)"
        for (inputs, cell), result in reversed(list(exceptions.items())):
            given = zip([*names, *outputs], [*inputs, *cell], strict=True)
            test = " and ".join(f"{name} == {_show_input(x)}" for name, x in given)
            text = f"{show(result)} if {test} else {text}"

        notes = variable.args[len(variable.args) - of.rank :] if of.rank else ()
        for index, size in reversed(list(zip(outputs, notes, strict=False))):
            known = size.free <= self._frame.variables.keys()
            text = f"[{text} for {index} in range({self._frame.value(size) if known else size!r})]"
        return f"lambda {', '.join(names)}: {text}"


def _room(shape: Indices) -> int:
    """The length of a nested list, in which even an empty row takes room."""
    return prod(max(size, 1) for size in shape[: shape.index(0) if 0 in shape else None])


def _index_names(rank: int) -> Sequence[str]:
    return INDEX_NAMES[:rank] if rank <= len(INDEX_NAMES) else [f"i{k}" for k in range(rank)]


def _show_input(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_show_input, value))}]"
    return show_number(value)


def _told_apart(left: Any, right: Any) -> tuple[str, str]:
    """Both values, with as many digits as it takes to show that they differ."""
    left, right = [enclose(x) if _is_long_fraction(x) else x for x in (left, right)]
    texts = ("", "")
    for digits in (6, 12, 24, DIGITS):
        texts = show_number(left, digits), show_number(right, digits)
        if texts[0] != texts[1]:
            break
    return texts


def _is_long_fraction(value: Any) -> bool:
    return isinstance(value, Fraction) and value.denominator > 10**6


def _json_value(value: Any, sort: str) -> Any:
    if isinstance(value, Tensor):
        return [_json_value(value.at(index), sort) for index in range(value.size())]
    value = to_python(value)
    if sort in ("Int", "Bool") or (isinstance(value, int) and abs(value) > 2**53):
        return value
    too_large = isinstance(value, Fraction) and abs(value) > 1e300
    return show_number(value) if too_large or not isfinite(value) else float(value)
