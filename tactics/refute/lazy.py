"""The exact evaluator. It computes a cell only when it is read, so a size may be 10**9.

Each term is compiled once into a closure. Its value is a `Number`, a `Truth`, a `Logit`, a
`Tensor`, or a function from input values and output indices to one cell.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from operator import index as as_int
from operator import itemgetter
from typing import Any, NamedTuple

from ...kernel import BOOL, INT, LOGIT, Term, Variable
from ..deadline import check_time
from . import reals
from .errors import TooLarge, Undecided
from .reals import Number, certain
from .spans import runs
from .tensors import Display, Indices, Logit, Tensor, Window, read, same, zero_of


class Budget:
    """A number of steps. Unlike a time limit, it gives the same result on every machine."""

    def __init__(self, steps: float, timed: bool = True) -> None:
        self.steps, self.timed = steps, timed

    def spend(self, steps: int = 1) -> None:
        self.steps -= steps
        if self.steps < 0:
            raise TooLarge("this takes too many steps to evaluate")
        if self.timed:
            check_time()


class Frame:
    """The values of the variables, at the top or inside one call, and what was computed there."""

    __slots__ = ("variables", "budget", "top", "memo")

    def __init__(
        self, variables: Mapping[Variable, Any], budget: Budget, top: Frame | None = None
    ) -> None:
        self.variables, self.budget = variables, budget
        self.top = top.top if top else self
        self.memo: dict[Any, Any] = {}

    def value(self, term: Term, indices: Indices = ()) -> Any:
        """The value of `term` under tubes with these indices, outermost first."""
        try:
            return _compile(term).run(self, indices)
        except RecursionError:
            raise TooLarge("this is nested too deeply to evaluate") from None

    def enter(self, definition: Term, arguments: Sequence[Any]) -> Frame:
        """The frame of a definition's body."""
        self.budget.spend()
        names = [parameter.label for parameter in definition.args[3:]]
        return Frame(dict(zip(names, arguments, strict=True)), self.budget, self)


class _Tube(Tensor):
    __slots__ = ("length", "body", "frame", "indices", "cells")

    def __init__(self, length: Run, body: Run, frame: Frame, indices: Indices) -> None:
        self.length, self.body, self.frame, self.indices = length, body, frame, indices
        self.cells: dict[int, Any] = {}

    def size(self) -> int:
        return max(as_int(self.length(self.frame, self.indices)), 0)

    def at(self, index: int) -> Any:
        if index not in self.cells:
            self.frame.budget.spend()
            self.cells[index] = self.body(self.frame, (*self.indices, index))
        return self.cells[index]


Run = Callable[[Frame, Indices], Any]


class _Code(NamedTuple):
    run: Run
    uses: frozenset[int]  # the de Bruijn indices that it depends on
    cost: int  # the nodes that a run visits before it reaches remembered values


_REMEMBERED = frozenset(("sum", "prod", "max", "all", "first", "call", "apply"))
_MAX_COST = 40


def _compile(term: Term) -> _Code:
    code = term.memo.get("lazy")
    if code is None:
        parts = [] if term.op in ("var", "define") else [_compile(arg) for arg in term.args]
        uses = [part.uses for part in parts]
        if term.op == "tube":
            uses[1] = frozenset(index - 1 for index in uses[1] if index)
        elif term.op == "bound":
            uses = [frozenset([term.label])]
        elif term.op in ("offset", "block"):
            lengths = parts[0].run
            parts[0] = _remember(parts[0]._replace(run=lambda *at: Display(lengths(*at))))

        run = _translate(term, [part.run for part in parts])
        code = _Code(run, frozenset().union(*uses), 1 + sum(part.cost for part in parts))
        if term.op in _REMEMBERED or code.cost > _MAX_COST:
            code = _remember(code)
        term.memo["lazy"] = code
    return code


def _remember(code: _Code) -> _Code:
    """Compute once for each value of the indices in use. So a softmax sums its row once, and a
    term that is shared costs its size, not the size of its tree."""
    run = code.run
    pick = itemgetter(*[-1 - index for index in code.uses]) if code.uses else None

    def remembered(frame: Frame, indices: Indices) -> Any:
        key = (run, pick(indices)) if pick else run
        if key not in frame.memo:
            frame.memo[key] = run(frame, indices)
        return frame.memo[key]

    return _Code(remembered, code.uses, 1)


_PLAIN: dict[str, Callable[..., Any]] = {
    "floordiv": lambda a, n: a // n if n else 0,
    "mod": lambda a, n: a % n if n else a,
    "inverse": reals.inverse,
    "exp": reals.exp,
    "log": reals.log,
    "sqrt": reals.sqrt,
    "tanh": reals.tanh,
    "le": reals.less_equal,
    "lt": reals.less,
    "eq": same,
    "not": reals.negate,
    "logit": Logit,
    "finite": itemgetter(0),
    "value": itemgetter(1),
    "offset": Display.offset,
    "block": Display.block,
}

# How each operator, and the fold of it, combines values: (operation, neutral, absorbing).
_MONOIDS: dict[str, tuple[Callable[[Any, Any], Any], Any, Any]] = {
    **dict.fromkeys(("add", "sum"), (reals.add, 0, NotImplemented)),
    **dict.fromkeys(("mul", "prod"), (reals.multiply, 1, 0)),
    **dict.fromkeys(("and", "all"), (reals.both, True, False)),
    "or": (lambda p, q: True if p or q else None if None in (p, q) else False, False, True),
}


def _translate(term: Term, args: list[Run]) -> Run:
    label = term.label
    match term.op, args:
        case "number" | "truth" | "define", _:
            return lambda frame, indices: label
        case "bound", _:
            return lambda frame, indices: indices[-1 - label]
        case "var", _:
            return _constant(label) if label.kind == "opaque" else lambda f, _: f.variables[label]
        case "tube", [size, body]:
            return lambda frame, indices: _Tube(size, body, frame, indices)
        case "read", [tensor, index]:
            return lambda frame, indices: tensor(frame, indices).at(index(frame, indices))
        case "add" | "mul" | "and" | "or", _:
            return _combine(term.op, args)
        case "sum" | "prod" | "all", _:
            return _fold(term.op, *[_compile(part).run for part in term.args[0].args])
        case "max", [guard, cells]:
            return lambda frame, indices: _largest(guard(frame, indices), cells(frame, indices))
        case "first", [conditions]:
            return lambda frame, indices: _first(conditions(frame, indices))
        case "ite", _:
            return _choose(term, *args)
        case "call", _:
            return _call(term, args[1:])
        case "apply", [function, *operands]:
            return _apply(function, operands, len(term.args[0].type.inputs))
        case op, [only]:
            unary = _PLAIN[op]
            return lambda frame, indices: unary(only(frame, indices))
        case op, _:
            binary, (left, right) = _PLAIN[op], args
            return lambda frame, indices: binary(left(frame, indices), right(frame, indices))


def _constant(name: Variable) -> Run:
    def run(frame: Frame, indices: Indices) -> Any:
        if name not in frame.top.variables:
            raise Undecided(f"{name.name} is opaque, so it has no value")
        return frame.top.variables[name]

    return run


def _combine(op: str, args: list[Run]) -> Run:
    operation, neutral, absorbing = _MONOIDS[op]
    if not args:
        return lambda frame, indices: neutral
    head, *rest = args

    def run(frame: Frame, indices: Indices) -> Any:
        total = head(frame, indices)
        for arg in rest:
            if total is absorbing:
                break
            total = operation(total, arg(frame, indices))
        return total

    return run


def _fold(op: str, size: Run, body: Run) -> Run:
    operation, neutral, absorbing = _MONOIDS[op]

    def run(frame: Frame, indices: Indices) -> Any:
        def cell(index: int) -> Any:
            frame.budget.spend()
            return body(frame, (*indices, index))

        total = neutral
        for _, length, value in runs(as_int(size(frame, indices)), cell):
            total = operation(total, value if length == 1 else _repeated(op, value, length))
            if total is absorbing:
                break
        return total

    return run


def _repeated(op: str, value: Any, times: int) -> Any:
    if op == "prod":
        half = _repeated(op, value, times // 2) if times > 1 else 1
        return reals.multiply(reals.multiply(half, half), value if times % 2 else 1)
    return reals.multiply(times, value) if op == "sum" else value


def _largest(guard: Tensor, cells: Tensor) -> Number:
    top = None
    for *_, value in runs(guard.size(), lambda i: cells.at(i) if certain(guard.at(i)) else None):
        if value is not None:
            top = value if top is None else reals.maximum(top, value)
    return 0 if top is None else top


def _first(conditions: Tensor) -> int:
    return next((i for i, _, holds in runs(conditions.size(), conditions.at) if certain(holds)), 0)


def _choose(term: Term, condition: Run, left: Run, right: Run) -> Run:
    exact = term.type in (INT, BOOL, LOGIT)

    def run(frame: Frame, indices: Indices) -> Any:
        holds = condition(frame, indices)
        if holds is not None:
            return (left if holds else right)(frame, indices)
        a, b = left(frame, indices), right(frame, indices)
        if not exact:
            return reals.either(a, b)
        certain(same(a, b) or None)
        return a

    return run


def _call(term: Term, args: list[Run]) -> Run:
    definition, missing = term.args[0], term.type.inputs
    body = _compile(definition.args[0]).run

    def run(frame: Frame, indices: Indices) -> Any:
        arguments = [arg(frame, indices) for arg in args]
        if not missing:
            return body(frame.enter(definition, arguments), ())

        def box(inputs: Sequence[Any], cell: Indices) -> Any:
            seen = [
                Window(x, of.rank, zero_of(of.sort)) if of.rank else x
                for x, of in zip(inputs, missing, strict=True)
            ]
            return read(body(frame.enter(definition, arguments + seen), ()), cell)

        return box

    return run


def _apply(function: Run, operands: list[Run], inputs: int) -> Run:
    def run(frame: Frame, indices: Indices) -> Any:
        values = [operand(frame, indices) for operand in operands]
        return function(frame, indices)(values[:inputs], tuple(values[inputs:]))

    return run
