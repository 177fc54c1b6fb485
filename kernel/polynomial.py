"""Polynomials with exact coefficients, whose unknowns are terms in normal form."""

from collections.abc import Iterable
from fractions import Fraction
from math import gcd, lcm
from operator import attrgetter

from .limits import MAX_DEGREE, LimitError, spend
from .terms import INT, Rational, Term, check_numeral, make, number

Monomial = tuple[Term, ...]  # sorted by key, with at most one exp
Polynomial = dict[Monomial, Rational]  # no coefficient is zero

by_key = attrgetter("key")


def from_term(term: Term) -> Polynomial:
    """The polynomial that a number in normal form spells."""
    if term.op == "number":
        return {(): term.label} if term.label else {}
    if term.op == "mul" and term.args[0].op == "number":
        return {term.args[1:]: term.args[0].label}
    if term.op == "mul":
        return {term.args: 1}
    if term.op != "add":
        return {(term,): 1}
    if from_term not in term.memo:
        term.memo[from_term] = add(*[from_term(arg) for arg in term.args])
    spend(len(term.args) // 2)
    return term.memo[from_term].copy()  # so that no caller can change what the kernel believes


def to_term(polynomial: Polynomial) -> Term:
    summands = []
    for monomial, coefficient in polynomial.items():
        factors = monomial if coefficient == 1 and monomial else (number(coefficient), *monomial)
        summands.append(factors[0] if len(factors) == 1 else make("mul", *factors))
    if len(summands) < 2:
        return summands[0] if summands else number(0)
    return make("add", *sorted(summands, key=by_key))


def _collect(summands: Iterable[tuple[Monomial, Rational]]) -> Polynomial:
    total: Polynomial = {}
    for monomial, coefficient in summands:
        total[monomial] = total.get(monomial, 0) + coefficient
        check_numeral(total[monomial])
        if len(monomial) > 4:
            spend(len(monomial) // 4)
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def add(*polynomials: Polynomial) -> Polynomial:
    spend(sum(map(len, polynomials)))
    return _collect(summand for polynomial in polynomials for summand in polynomial.items())


def scale(polynomial: Polynomial, factor: Rational) -> Polynomial:
    spend(len(polynomial))
    return {m: c * factor for m, c in polynomial.items()} if factor else {}


def subtract(left: Polynomial, right: Polynomial) -> Polynomial:
    return add(left, scale(right, -1))


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    spend(4 * len(left) * len(right))
    return _collect((_times(m, n), c * d) for m, c in left.items() for n, d in right.items())


def _times(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right:
        return left or right
    factors = left + right
    spend(len(factors))
    if len(factors) > MAX_DEGREE:
        raise LimitError(f"a product has more than {MAX_DEGREE} factors")

    exponents = [factor.args[0] for factor in factors if factor.op == "exp"]
    if len(exponents) > 1:
        merged = exponential(add(*map(from_term, exponents)))
        factors = (*[factor for factor in factors if factor.op != "exp"], *merged)
    return tuple(sorted(factors, key=by_key))


def exponential(exponent: Polynomial) -> Monomial:
    """exp(0) = 1"""
    return (make("exp", to_term(exponent)),) if exponent else ()


def inverse(polynomial: Polynomial) -> Polynomial:
    """1 / (a b) = (1 / a)(1 / b),  1 / (1 / a) = a,  1 / exp(a) = exp(-a),  1 / 0 = 0"""
    if not polynomial:
        return {}
    if len(polynomial) > 1:
        factor = Fraction(leading_sign(polynomial), content(polynomial.values()))
        return {(make("inverse", to_term(scale(polynomial, factor))),): factor}

    [(monomial, coefficient)] = polynomial.items()
    result: Polynomial = {(): Fraction(1, coefficient)}
    for atom in monomial:
        if atom.op == "exp":
            part: Polynomial = {exponential(scale(from_term(atom.args[0]), -1)): 1}
        else:
            part = from_term(atom.args[0] if atom.op == "inverse" else make("inverse", atom))
        result = multiply(result, part)
    return result


def content(coefficients: Iterable[Rational]) -> Rational:
    """The positive number that divides the coefficients into coprime integers."""
    top, bottom = 0, 1
    for coefficient in coefficients:
        top, bottom = gcd(top, coefficient.numerator), lcm(bottom, coefficient.denominator)
        check_numeral(bottom)
    return top if bottom == 1 else Fraction(top, bottom)


def leading_sign(polynomial: Polynomial) -> int:
    leading = max(polynomial, key=lambda monomial: [atom.key for atom in monomial])
    return 1 if polynomial[leading] > 0 else -1


def has_integer_unknowns(polynomial: Polynomial) -> bool:
    return all(atom.type == INT for monomial in polynomial for atom in monomial)
