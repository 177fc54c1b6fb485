"""Integer points that satisfy a context. One that breaks a condition ends the search at once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from math import ceil, floor, prod
from random import Random
from typing import Any

from ...kernel import BOOL, INT, Term, Variable, make
from ...kernel.polynomial import from_term, to_term
from ..context import Context
from .bounds import bounds_in
from .polynomials import ratio, split_on

Point = dict[Term, Any]  # the values of variables, and of the terms evaluated so far

_ATTEMPTS = 10  # to draw a point, for each context
_RETRIES = 6  # to draw one variable
_SPREAD = 7
_OPERATORS = frozenset(
    ("number", "truth", "add", "mul", "floordiv", "mod", "le", "eq", "not", "and", "or", "ite")
)


def is_computable(term: Term) -> bool:
    """Whether its value follows from those of integer variables."""
    if "computable" not in term.memo:
        if term.op == "var":
            term.memo["computable"] = term.type == INT and bool(term.free)
        else:
            term.memo["computable"] = term.op in _OPERATORS and all(map(is_computable, term.args))
    return term.memo["computable"]


def evaluate(term: Term, point: Point) -> Any:
    op = term.op
    if op == "number" or op == "truth":
        return term.label
    if term in point:
        return point[term]
    if op == "var":
        return point.setdefault(term, term.key % _SPREAD)
    values = [evaluate(arg, point) for arg in term.args]
    match op:
        case "add":
            value = sum(values)
        case "mul":
            value = prod(values)
        case "le":
            value = values[0] <= values[1]
        case "floordiv":
            value = values[0] // values[1] if values[1] else 0
        case "mod":
            value = values[0] % values[1] if values[1] else values[0]
        case "eq":
            value = values[0] == values[1]
        case "ite":
            value = values[1] if values[0] else values[2]
        case _:
            value = all(values) if op == "and" else any(values) if op == "or" else not values[0]
    point[term] = value
    return value


def samples_in(context: Context) -> Samples:
    if Samples not in context.cache:
        context.cache[Samples] = Samples(context)
    return context.cache[Samples]


class Samples:
    """`exact` says that every fact holds at the points. Otherwise some about tables are ignored."""

    def __init__(self, context: Context) -> None:
        bounds = bounds_in(context)
        self.facts: dict[Variable, list[Term]] = {label: [] for label in bounds.order}
        self.found: list[Point] = []
        self.exact = True
        self._attempts = 0
        self._random = Random(0)
        constrained = frozenset().union(*[proof.claim.free for proof in bounds.universals])
        for claim in bounds.known:
            if claim.op == "and":
                continue
            if claim.free and is_computable(claim):
                self.facts[max(claim.free, key=bounds.order.__getitem__)].append(claim)
            elif claim.op != "truth":
                self.exact = False
                if not _says_little_about_indices(claim, constrained):
                    self._attempts = _ATTEMPTS

    def points(self) -> Iterator[Point]:
        yield from self.found
        while self._attempts < _ATTEMPTS:
            self._attempts += 1
            if (point := self._draw()) is not None:
                self.found.append(point)
                yield point

    def break_(self, condition: Term) -> bool:
        return is_computable(condition) and not all(evaluate(condition, p) for p in self.points())

    def _draw(self) -> Point | None:
        point: Point = {}
        for label, facts in self.facts.items():
            if label.type != INT:
                continue
            variable = _variable(label)
            low, high = _interval(variable, facts, point)
            for _ in range(_RETRIES):
                trial = {**point, variable: self._pick(low, high)}
                if all(evaluate(fact, trial) for fact in facts):
                    point = trial
                    break
            else:
                return None
        return point

    def _pick(self, low: int | None, high: int | None) -> int:
        random = self._random.random
        if low is None:
            return (_SPREAD // 2 if high is None else high) - int(random() * _SPREAD)
        if high is None:
            # Sizes of 0 and 1 make ranges empty and different indices equal.
            return low + int(random() * _SPREAD) + 2 * (self._attempts % 4 != 0)
        if random() < 0.3:
            return low if random() < 0.5 else high
        return low + self._random.randrange(max(high - low + 1, 1))


def _variable(label: Variable) -> Term:
    return make("var", label=label)


def _interval(variable: Term, facts: list[Term], point: Point) -> tuple[int | None, int | None]:
    """The values that the facts linear in the variable allow."""
    lows, highs = [], []
    for fact in facts:
        if fact.op == "le" and (linear := _linear_in(fact, variable)):
            slope, rest = evaluate(linear[0], point), evaluate(linear[1], point)
            if slope > 0:
                lows.append(ceil(ratio(-rest, slope)))
            elif slope < 0:
                highs.append(floor(ratio(-rest, slope)))
    return max(lows, default=None), min(highs, default=None)


@lru_cache(maxsize=1 << 12)
def _linear_in(fact: Term, variable: Term) -> tuple[Term, Term] | None:
    slope, rest = map(to_term, split_on(from_term(fact.args[1]), variable))
    return None if variable.label in slope.free | rest.free else (slope, rest)


def _says_little_about_indices(claim: Term, constrained: frozenset[Variable]) -> bool:
    """Facts about whole tables, and about cells that are not integers and that no such fact reads."""
    inner = claim.args[0] if claim.op == "not" else claim
    if claim.op == "all":
        return any(label.type.rank or label.type.inputs for label in claim.free)
    if inner.op in ("le", "eq") and inner.args[1].type != BOOL:
        return not any(atom.type == INT for m in from_term(inner.args[1]) for atom in m)
    tables = {label for label in claim.free if label.type.rank}
    return inner.op in ("var", "read", "finite") and tables.isdisjoint(constrained)
