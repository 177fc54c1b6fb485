"""Points that satisfy a context. One that breaks a condition ends the search at once."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from random import Random

from ...kernel import BOOL, INT, REAL, Term, Variable, make
from ...kernel.polynomial import from_term, to_term
from ...kernel.terms import Rational
from ..context import Context
from ..deadline import check_time
from .bounds import bounds_in
from .evaluation import MAX_CELLS, Point, Table, Unknown, evaluate, is_computable
from .polynomials import atoms_of, split_on

_ATTEMPTS = 12  # to draw a point, for each context
_MORE_ATTEMPTS = 48
_RETRIES = 6  # to draw one variable
_MAX_NESTING = 3  # folds within folds, in a fact that is worth checking
_SPREAD = 5
_SPREAD_WITH_TABLES = 3  # their facts are checked cell by cell


def samples_in(context: Context) -> Samples:
    if Samples not in context.cache:
        context.cache[Samples] = Samples(context)
    return context.cache[Samples]


class Samples:
    """Variables are drawn in the order of `Bounds`, each to suit the facts that end with it.

    `exact` says that every fact holds at the points. Otherwise some are ignored that say little
    about indices.
    """

    def __init__(self, context: Context) -> None:
        bounds = bounds_in(context)
        order = sorted(bounds.order, key=bounds.order.__getitem__)
        self.parent = context.parent
        self.facts: dict[Variable, list[Term]] = {label: [] for label in order}
        self.universals = [proof.claim for proof in bounds.universals]
        self.found: list[Point] = []
        self.exact = True
        self._undrawn: set[Variable] = set()
        self._attempts = 0
        self._allowed = _ATTEMPTS
        self._random = Random(len(bounds.known))
        for claim in bounds.known:
            if claim.op == "and":
                continue
            if claim.free and is_computable(claim) and _nesting(claim) <= _MAX_NESTING:
                self.facts[max(claim.free, key=order.index)].append(claim)
            elif claim.op != "truth" or not claim.label:
                self.exact = False
                if not self._can_ignore(claim):
                    self._allowed = 0
                # A value for one of its tables would not be fair to the fact.
                self._undrawn.update(label for label in claim.free if label.type.rank)

    def break_(self, condition: Term) -> bool:
        return False in self.values(condition)

    def look_harder(self) -> None:
        """Draw more points from now on, which costs less than a long search."""
        self._allowed = self._allowed and _MORE_ATTEMPTS

    def values(self, term: Term) -> Iterator[int]:
        """The term's value at each point that settles it."""
        if not is_computable(term) or not self._undrawn.isdisjoint(term.free):
            return
        unconstrained = term.free - self.facts.keys()
        unsettled = 0
        for point in self._points():
            for label in sorted(unconstrained) if unconstrained else ():
                if (variable := make("var", label=label)) not in point:
                    point[variable] = self._pick(variable, [], point)
            try:
                yield evaluate(term, point)
            except Unknown:
                if (unsettled := unsettled + 1) > self._allowed // 4:
                    return

    def _points(self) -> Iterator[Point]:
        position = 0
        while position < len(self.found) or self._attempts < self._allowed:
            if position < len(self.found):
                position += 1
                yield self.found[position - 1]
                continue
            parent = self.parent if self._attempts < _ATTEMPTS else None
            inherited = samples_in(parent)._points() if parent else ()
            start = next(islice(inherited, self._attempts, None), {})
            is_hopeless = parent and not start and not self.found and self._attempts > 1
            self._attempts = _ATTEMPTS if is_hopeless else self._attempts + 1
            if (point := self._draw(start)) is not None:
                self.found.append(point)

    def _draw(self, point: Point) -> Point | None:
        """Change what must be changed in a point of the parent context."""
        inherited = samples_in(self.parent).facts if point and self.parent else {}
        point = dict(point)
        for label, facts in self.facts.items():
            check_time()
            variable = _variable(label)
            if not is_computable(variable) or (variable in point and self._suits(facts, point)):
                continue
            if inherited and variable not in point and facts == inherited.get(label):
                self.exact = False
                continue  # it could not be drawn before, and nothing has changed
            point = {term: value for term, value in point.items() if label not in term.free}
            for _ in range(_RETRIES):
                trial = {**point, variable: self._pick(variable, facts, point)}
                if self._suits(facts, trial):
                    point = trial
                    break
            else:
                if label.type == INT or not all(map(self._can_ignore, facts)):
                    return None
                self.exact = False
        return point

    def _suits(self, facts: list[Term], point: Point) -> bool:
        for fact in facts:
            try:
                if not evaluate(fact, point):
                    return False
            except Unknown:
                has_values = all(_variable(label) in point for label in fact.free)
                if has_values or not self._can_ignore(fact):
                    return False
                self.exact = False
        return True

    def _can_ignore(self, claim: Term) -> bool:
        """Facts about whole tables, real numbers, and Boolean cells that no other fact reads."""
        inner = claim.args[0] if claim.op == "not" else claim
        tables = {label for label in claim.free if label.type.rank or label.type.inputs}
        if claim.op == "all":
            return bool(tables)
        if inner.op in ("le", "eq") and inner.args[1].type != BOOL:
            return not any(atom.type == INT for atom in atoms_of(from_term(inner.args[1])))
        is_read = any(not tables.isdisjoint(universal.free) for universal in self.universals)
        return inner.op in ("var", "read", "finite") and not is_read

    def _pick(self, variable: Term, facts: list[Term], point: Point) -> Rational | Table:
        random = self._random.random
        if variable.type.rank or variable.type.inputs:
            return self._pick_table(variable, facts, point)
        if variable.type == REAL:
            return Fraction(self._random.randint(-_SPREAD, 2 * _SPREAD), 4)
        if variable.type == BOOL:
            return random() < 0.5
        low, high = _interval(variable, facts, point)
        if low is None:
            return (_SPREAD // 2 if high is None else high) - int(random() * _SPREAD)
        if high is None:
            # Sizes of 0 and 1 make ranges empty and different indices equal, so they are rare.
            spread = _SPREAD_WITH_TABLES if self.universals else _SPREAD
            return low + int(random() * spread) + 2 * (self._attempts % 4 != 0)
        if random() < 0.3:
            return low if random() < 0.5 else high
        return low + self._random.randrange(max(high - low + 1, 1))

    def _pick_table(self, table: Term, facts: list[Term], point: Point) -> Table:
        """Scattered, shuffled or sorted cells, which suits most facts that people state."""
        seed = self._random.getrandbits(32)
        if table.type.sort == "Bool":
            return Table({}, *((0, 2) if not facts or seed % 3 else (seed >> 8 & 1, 1)), seed)

        if table.type.sort == "Real":
            return Table({}, 1 if facts and seed % 2 else -3, 7, seed)

        length, lows, highs, pins = 0, [], [], {}
        for fact in facts:
            with suppress(Unknown):
                body = fact
                while body.op == "all":
                    length = max(length, evaluate(fact.args[0].args[0], point))
                    body = body.args[0].args[1]
                reads = atoms_of(from_term(body.args[1])) if _is_comparison(body) else []
                for read in [atom for atom in reads if table.label in atom.free][:1]:
                    low, high = _interval(read, [body], point)
                    if read.loose:
                        lows, highs = lows + [low], highs + [high]
                    elif (
                        read.args[:1] == (table,)
                        and (value := high if low is None else low) is not None
                    ):
                        pins[(evaluate(read.args[1], point),)] = value

        low = max((value for value in lows if value is not None), default=0)
        loose = max(pins.values(), default=0) or low + _SPREAD
        high = min((value for value in highs if value is not None), default=loose)
        scatter = Table({}, low, max(high - low + 1, 1), seed)
        if table.type.rank == 1 and length <= MAX_CELLS:
            cells = [scatter[(index,)] for index in range(length + 1)]
            if table.label.kind == "Perm":
                cells = self._random.sample(range(length), length)
            elif len(facts) > 2 - (table.label.kind != "Fin") and seed % 4:
                cells.sort()
            scatter.cells = {(index,): value for index, value in enumerate(cells)}
        scatter.cells.update(pins)
        return scatter


@lru_cache(maxsize=1 << 10)
def _variable(label: Variable) -> Term:
    return make("var", label=label)


@lru_cache(maxsize=1 << 14)
def _nesting(term: Term) -> int:
    return (term.op == "tube") + max(map(_nesting, term.args), default=0)


def _is_comparison(fact: Term) -> bool:
    return fact.op in ("le", "eq") and fact.args[1].type == INT


def _interval(atom: Term, facts: list[Term], point: Point) -> tuple[int | None, int | None]:
    """The values that the facts linear in the atom allow."""
    lows, highs = [], []
    for fact in facts:
        if linear := _linear_in(fact, atom):
            try:
                slope, rest = evaluate(linear[0], point), evaluate(linear[1], point)
            except Unknown:
                continue
            if slope > 0 or (slope and fact.op == "eq"):
                lows.append(-(rest // slope))
            if slope < 0 or (slope and fact.op == "eq"):
                highs.append(-rest // slope)
    return max(lows, default=None), min(highs, default=None)


@lru_cache(maxsize=1 << 12)
def _linear_in(fact: Term, atom: Term) -> tuple[Term, Term] | None:
    if not _is_comparison(fact):
        return None
    slope, rest = map(to_term, split_on(from_term(fact.args[1]), atom))
    return None if slope.loose or rest.loose else (slope, rest)
