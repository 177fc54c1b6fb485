"""Polynomial arithmetic for searches. The kernel's own checks sizes and meters each step."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from math import gcd
from operator import and_

from ...kernel import INT, Term, make, normal
from ...kernel import polynomial as ring
from ...kernel.build import ZERO
from ...kernel.polynomial import Monomial, Polynomial, by_key, from_term, to_term
from ...kernel.terms import Rational

UNIT: Polynomial = {(): 1}


def ratio(top: Rational, bottom: Rational) -> Rational:
    """top / bottom, as an int where possible because fractions are slow."""
    if bottom == 1:
        return top
    quotient, remainder = divmod(top, bottom)
    return Fraction(top, bottom) if remainder else quotient


def plus(left: Polynomial, right: Polynomial, weight: Rational = 1) -> Polynomial:
    """left + weight * right"""
    total = dict(left)
    for monomial, coefficient in right.items():
        if value := total.get(monomial, 0) + weight * coefficient:
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return total


def shifted(polynomial: Polynomial, constant: Rational) -> Polynomial:
    return plus(polynomial, UNIT, constant)


def negated(polynomial: Polynomial) -> Polynomial:
    return {monomial: -coefficient for monomial, coefficient in polynomial.items()}


@lru_cache(maxsize=1 << 15)
def monomial_product(left: Monomial, right: Monomial) -> Monomial:
    if any(atom.op == "exp" for atom in left):
        return next(iter(ring.multiply({left: 1}, {right: 1})))
    return tuple(sorted(left + right, key=by_key))


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for m, c in left.items():
        for n, d in right.items():
            monomial = monomial_product(m, n) if m and n else m or n
            if value := total.get(monomial, 0) + c * d:
                total[monomial] = value
            else:
                del total[monomial]
    return total


def cofactor(monomial: Monomial, factor: Monomial) -> Monomial | None:
    """monomial / factor, if that is a monomial."""
    rest = list(monomial)
    for atom in factor:
        if atom not in rest:
            return None
        rest.remove(atom)
    return tuple(rest)


def _graded(monomial: Monomial) -> tuple[int, list[int]]:
    return len(monomial), [atom.key for atom in monomial]


def divide(dividend: Polynomial, divisor: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Quotient and remainder. Only whole multiples of the divisor's leading term are taken out."""
    leading = max(divisor, key=_graded)
    quotient: Polynomial = {}
    remainder: Polynomial = {}
    pending = dict(dividend)
    while pending:
        monomial = max(pending, key=_graded) if len(divisor) > 1 else next(iter(pending))
        rest = cofactor(monomial, leading)
        if rest is None or pending[monomial] % divisor[leading]:
            remainder[monomial] = pending.pop(monomial)
        else:
            quotient[rest] = weight = pending[monomial] // divisor[leading]
            pending = plus(pending, times({rest: 1}, divisor), -weight)
    return quotient, remainder


def exact_quotient(dividend: Polynomial, divisor: Polynomial) -> Polynomial | None:
    quotient, remainder = divide(dividend, divisor)
    return None if remainder else quotient


def common_factor(left: Polynomial, right: Polynomial) -> Polynomial:
    """A common divisor of two integer polynomials. It is the greatest where they factor plainly."""
    content = gcd(*map(int, left.values()), *map(int, right.values()))
    common: Polynomial = {(): content}
    for factor in _factors(left) if len(right) > 1 else _shared_atoms(left):
        if quotient := exact_quotient(right, factor):
            common, right = times(common, factor), quotient
    return common


def _shared_atoms(polynomial: Polynomial) -> list[Polynomial]:
    shared = reduce(and_, map(Counter, polynomial))
    return [{(atom,): 1} for atom in shared.elements()]


def _factors(polynomial: Polynomial) -> list[Polynomial]:
    """Factors that are not numbers. Any that lacks an atom divides that atom's coefficient."""
    factors = _shared_atoms(polynomial)
    content = gcd(*map(int, polynomial.values()))
    rest = divide(polynomial, reduce(times, factors, {(): content}))[0]
    if is_constant(rest):
        return factors
    for atom in atoms_of(rest):
        part = common_factor(*split_on(rest, atom))
        if not is_constant(part):
            return factors + _factors(part) + _factors(divide(rest, part)[0])
    return [*factors, rest]


def split_on(polynomial: Polynomial, atom: Term) -> tuple[Polynomial, Polynomial]:
    """The c and r of  polynomial == c * atom + r,  where r is free of the atom."""
    coefficient: Polynomial = {}
    rest: Polynomial = {}
    for monomial, value in polynomial.items():
        if atom in monomial:
            position = monomial.index(atom)
            coefficient[monomial[:position] + monomial[position + 1 :]] = value
        else:
            rest[monomial] = value
    return coefficient, rest


def atoms_of(polynomial: Iterable[Monomial]) -> list[Term]:
    return list(dict.fromkeys([atom for monomial in polynomial for atom in monomial]))


def is_constant(polynomial: Polynomial) -> bool:
    return not any(polynomial)


def is_integral(polynomial: Polynomial) -> bool:
    return all(
        coefficient.denominator == 1 and all(atom.type == INT for atom in monomial)
        for monomial, coefficient in polynomial.items()
    )


def comparison(relation: str, polynomial: Polynomial) -> Term:
    """The normal form of  0 <= p,  0 < p  or  0 == p,  for the relation "le", "lt" or "eq"."""
    return _comparison(relation, frozenset(polynomial.items()))


@lru_cache(maxsize=1 << 14)
def _comparison(relation: str, summands: frozenset[tuple[Monomial, Rational]]) -> Term:
    return normal(make(relation, ZERO, to_term(dict(summands))))


@lru_cache(maxsize=1 << 14)
def read_comparison(condition: Term) -> tuple[str, Polynomial] | None:
    """The inverse of `comparison`. Disequalities and other conditions give None."""
    if condition.op in ("le", "eq") and condition.args[0] is ZERO:
        return condition.op, from_term(condition.args[1])
    if condition.op == "not" and condition.args[0].op == "le":
        return "lt", negated(from_term(condition.args[0].args[1]))
    return None
