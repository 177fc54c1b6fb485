"""Exact, incremental linear programming over monomials (Dutertre and de Moura's simplex)."""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

from ...kernel.build import FALSE
from ...kernel.polynomial import Monomial, Polynomial
from ...kernel.terms import Rational
from ..deadline import check_time
from .polynomials import ratio, read_comparison
from .proofs import Proof, by_summing

# `0 < p` is searched as `MARGIN <= p`. A conflict that needs the margin's size is discarded.
MARGIN = Fraction(1, 10**60)
_FREE_PIVOTS = 30  # after these, Bland's rule makes sure that pivoting ends


class GiveUp(Exception):
    """The search cannot go on."""


class Bound(NamedTuple):
    value: Rational
    proof: Proof
    weight: Rational  # scales the proof's polynomial to the distance from the bound


class Simplex:
    """A column is a monomial or a linear form of monomials, with a value and bounds."""

    def __init__(self) -> None:
        self.columns: dict[Monomial | frozenset, int] = {}
        self.forms: list[Polynomial] = []
        self.values: list[Rational] = []
        self.lower: list[Bound | None] = []
        self.upper: list[Bound | None] = []
        self.rows: dict[int, dict[int, Rational]] = {}  # basic columns in terms of the others
        self.dormant: set[int] = set()  # forms without bounds, left out of the rows
        self.trail: list[tuple[int, Bound | None, Bound | None]] = []
        self.work = 0

    def copy(self) -> Simplex:
        other = Simplex()
        other.columns, other.forms, other.values = dict(self.columns), self.forms[:], self.values[:]
        other.lower, other.upper, other.dormant = self.lower[:], self.upper[:], set(self.dormant)
        other.rows = {column: dict(row) for column, row in self.rows.items()}
        return other

    def monomial_column(self, monomial: Monomial, value: Rational = 0) -> int:
        column = self.columns.get(monomial)
        return self._new_column(monomial, {monomial: 1}, value) if column is None else column

    def _new_column(self, key: Monomial | frozenset, form: Polynomial, value: Rational) -> int:
        column = self.columns[key] = len(self.forms)
        self.forms.append(form)
        self.values.append(value)
        self.lower.append(None)
        self.upper.append(None)
        return column

    def _form_column(self, form: Polynomial) -> int:
        key = frozenset(form.items())
        column = self.columns.get(key)
        if column is None:
            column = self._new_column(key, form, 0)
        elif column not in self.dormant:
            return column

        self.dormant.discard(column)
        row: dict[int, Rational] = {}
        value = 0
        for monomial, coefficient in form.items():
            part = self.monomial_column(monomial)
            value += coefficient * self.values[part]
            _accumulate(row, self.rows.get(part) or {part: 1}, coefficient)
        self.rows[column], self.values[column] = row, value
        return column

    def add(self, proof: Proof, relation: str, polynomial: Polynomial) -> Proof | None:
        """Impose a comparison. A conflict between two bounds gives a proof of False."""
        constant = polynomial.get((), 0) - (MARGIN if relation == "lt" else 0)
        monomials = [monomial for monomial in polynomial if monomial]
        if len(monomials) == 1:
            column, scale = self.monomial_column(monomials[0]), polynomial[monomials[0]]
        else:
            scale = 1 if polynomial[min(monomials, key=self.monomial_column)] > 0 else -1
            column = self._form_column({m: polynomial[m] * scale for m in monomials})

        value, weight = ratio(-constant, scale), ratio(1, scale)
        lower, upper = self.lower[column], self.upper[column]
        self.trail.append((column, lower, upper))
        if (scale > 0 or relation == "eq") and (lower is None or lower.value < value):
            lower = Bound(value, proof, weight)
        if (scale < 0 or relation == "eq") and (upper is None or value < upper.value):
            upper = Bound(value, proof, -weight)
        if lower and upper and upper.value < lower.value:
            return _absurdity([(1, lower), (1, upper)])

        self.lower[column], self.upper[column] = lower, upper
        if column not in self.rows:
            if lower and self.values[column] < lower.value:
                self._move(column, lower.value)
            elif upper and self.values[column] > upper.value:
                self._move(column, upper.value)
        return None

    def undo(self, mark: int) -> None:
        """Forget the comparisons added since the trail had this length."""
        while len(self.trail) > mark:
            column, lower, upper = self.trail.pop()
            self.lower[column], self.upper[column] = lower, upper
            if not (lower or upper) and column in self.rows and len(self.forms[column]) > 1:
                del self.rows[column]
                self.dormant.add(column)

    def check(self) -> Proof | None:
        """Move to values within all bounds, or prove False."""
        values, lower, upper = self.values, self.lower, self.upper
        pivots = 0
        while True:
            for basic in sorted(self.rows):
                if (bound := lower[basic]) and values[basic] < bound.value:
                    direction = 1
                    break
                if (bound := upper[basic]) and values[basic] > bound.value:
                    direction = -1
                    break
            else:
                return None

            row, movable = self.rows[basic], []
            blocking: list[tuple[Rational, Bound]] = [(1, bound)]
            for column, coefficient in row.items():
                limit = upper[column] if coefficient * direction > 0 else lower[column]
                if limit and limit.value == values[column]:
                    blocking.append((abs(coefficient), limit))
                else:
                    movable.append((abs(coefficient) != 1, limit is not None, column))
            if not movable:
                return _absurdity(blocking)

            pivots += 1
            if pivots < _FREE_PIVOTS:
                entering = min(movable)[2]
            else:
                check_time()
                entering = min(column for _, _, column in movable)
            step = ratio(bound.value - values[basic], row[entering])
            self._move(entering, values[entering] + step)
            self._pivot(basic, entering)

    def _move(self, column: int, value: Rational) -> None:
        values = self.values
        step, values[column] = value - values[column], value
        for basic, row in self.rows.items():
            if column in row:
                values[basic] += row[column] * step

    def _pivot(self, leaving: int, entering: int) -> None:
        row = self.rows.pop(leaving)
        scale = row.pop(entering)
        solved = {column: ratio(-coefficient, scale) for column, coefficient in row.items()}
        solved[leaving] = ratio(1, scale)
        for other in self.rows.values():
            if entering in other:
                _accumulate(other, solved, other.pop(entering))
                self.work += len(solved)
        self.rows[entering] = solved


def _accumulate(row: dict[int, Rational], other: dict[int, Rational], weight: Rational) -> None:
    for column, coefficient in other.items():
        value = row.get(column, 0) + weight * coefficient
        if not value:
            del row[column]
        else:
            row[column] = value if type(value) is int or value.denominator > 1 else value.numerator


def _absurdity(bounds: list[tuple[Rational, Bound]]) -> Proof:
    summands = [(weight * bound.weight, (bound.proof,)) for weight, bound in bounds]
    if any(proof.claim.op == "not" for _, (proof,) in summands):
        forms = [(weight, read_comparison(proof.claim)) for weight, (proof,) in summands]
        if sum(weight * form[1].get((), 0) for weight, form in forms if form) > 0:
            raise GiveUp
    return by_summing(FALSE, summands)
