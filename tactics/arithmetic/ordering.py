"""Lemmas that multiply an inequality by a factor: 0 <= c and k <= p give c * k <= c * p.

Each needs a case split on p, so the art is to choose p. The best choice for a divisor c is what
it multiplies in a comparison, once everything else there is as small as a remainder.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import combinations

from ...kernel import Term, make, normal
from ...kernel.arithmetic import combine
from ...kernel.build import ONE, ZERO
from ...kernel.normal_form import negate
from ...kernel.polynomial import Monomial, Polynomial, from_term, to_term
from ...kernel.terms import Rational
from ..deadline import check_time
from .branch import Branch
from .polynomials import (
    UNIT,
    comparison,
    divide,
    exact_quotient,
    is_constant,
    is_integral,
    negated,
    plus,
    ratio,
    read_comparison,
    shifted,
    times,
)
from .products import Products
from .proofs import Lemma, Proof, as_factor, conditional

_MAX_SHIFT = 2
_MAX_EXPANDED_TERMS = 24
_WORK_OF_A_CANDIDATE = 8  # in entries of the tableau

Candidate = tuple[int, Polynomial]  # how unlikely it is to matter, and p
Division = tuple[Term, ...]  # a dividend and a divisor


def order_lemmas(products: Products, limit: int, surest: bool = False) -> Iterator[Lemma]:
    """With `surest`, only where c multiplies a sum, and the terms beside that are below c."""
    branch = products.branch
    divisions = {a.args: None for a in branch.atoms if a.op in ("floordiv", "mod")}
    sums = {divisor: from_term(divisor) for _, divisor in divisions if divisor.op == "add"}
    factors: list[Polynomial] = [
        {m: 1} for m in products.cofactors if not products.suspects.isdisjoint(m)
    ]
    claims = [row.proof.claim for row in products.rows]

    found = []
    for multiplier in (*sums.values(), *factors):
        check_time()
        divisor = to_term(multiplier)
        own = tuple(d for d in divisions if exact_quotient(from_term(d[1]), multiplier))
        cofactors = products.cofactors[next(iter(multiplier))] if len(multiplier) == 1 else {}
        candidates = [_beside_remainders(claim, divisor, own) for claim in claims if own]
        if surest:
            candidates += _beside_digits(branch, claims, divisor)
            candidates = [(0, p) for cost, p in candidates if not cost and len(p) - (() in p) > 1]
        else:
            young = [m for m, generation in cofactors.items() if m and generation < limit]
            candidates += [*_from_pairs(claims, divisor), *_from_cofactors(young)]
        for cost, other in candidates:
            if not is_constant(other):
                unusual = _has_quotient(multiplier) + (not _has_quotient(other))
                found.append((cost + 4 * unusual, len(found), multiplier, other))
    branch.simplex.work += _WORK_OF_A_CANDIDATE * len(found)

    tried = set()
    for _, _, multiplier, other in sorted(found):
        key = (frozenset(multiplier.items()), frozenset(other.items()))
        if key not in tried:
            tried.add(key)
            if (sides := _broken_sides(branch, multiplier, other)) and sides not in tried:
                tried.add(sides)
                lemma = product_law(*sides)
                products.derived.update({lemma.claim, *lemma.claim.args} - set(map(negate, sides)))
                yield lemma, 1


def _has_quotient(polynomial: Polynomial) -> bool:
    return any(atom.op == "floordiv" for monomial in polynomial for atom in monomial)


@lru_cache(maxsize=1 << 14)
def _beside_remainders(claim: Term, divisor: Term, divisions: tuple[Division, ...]) -> Candidate:
    """Write the dividends in a comparison as multiples and remainders."""
    form = read_comparison(claim)
    polynomial = _substituted(form[1] if form else {}, _dividend_values(divisor, divisions))
    quotient, rest = divide(polynomial, from_term(divisor))
    small = [m for m in rest if len(m) == 1 and m[0].op == "mod" and m[0].args[1] is divisor]
    return (2 * (len(rest) - len(small) - (() in rest)) if rest else 3), quotient


def _beside_digits(branch: Branch, claims: list[Term], divisor: Term) -> Iterator[Candidate]:
    """Comparisons whose other terms are all known to be below the divisor."""
    for claim in claims:
        for _, quotient, rest in _divided(claim, divisor):
            if quotient and rest and all(_is_below(m, divisor) in branch.known for m in rest):
                yield 0, quotient


@lru_cache(maxsize=1 << 14)
def _is_below(monomial: Monomial, divisor: Term) -> Term:
    return comparison("le", plus(from_term(divisor), {monomial: 1, (): 1}, -1))


@lru_cache(maxsize=1 << 10)
def _dividend_values(
    divisor: Term, divisions: tuple[Division, ...]
) -> list[tuple[Monomial, Polynomial]]:
    """Gaussian elimination. Each division is solved for one of its large terms."""
    solved: list[tuple[Monomial, Polynomial]] = []
    for x, n in sorted(divisions, key=lambda division: division[0].depth):
        equation = _substituted(from_term(normal(x - n * (x // n) - x % n)), solved)
        large = [
            monomial
            for monomial, coefficient in divide(equation, from_term(divisor))[1].items()
            if monomial and abs(coefficient) == 1
            if not (monomial[0].op == "mod" and monomial[0].args[1] is divisor)
        ]
        if large:
            solved.append((max(large, key=lambda m: (-m[0].depth, m[0].key)), equation))
    return solved


def _substituted(polynomial: Polynomial, solved: list[tuple[Monomial, Polynomial]]) -> Polynomial:
    for monomial, equation in solved:
        if monomial in polynomial:
            polynomial = plus(polynomial, equation, -polynomial[monomial] * equation[monomial])
    return polynomial


def _from_pairs(claims: list[Term], divisor: Term) -> Iterator[Candidate]:
    """What the divisor multiplies in one comparison, or in the difference of two."""
    parts = list(
        {key: part for claim in claims for key, *part in _divided(claim, divisor)}.values()
    )
    for quotient, rest in parts:
        yield 2 * len(rest) + 1 + 2 * (len(quotient) - (() in quotient) == 1), quotient
    for (p, r), (q, s) in combinations(parts, 2):
        shared = next((monomial for monomial in r if monomial in s), None)
        if shared and (weight := ratio(-r[shared], s[shared])).denominator == 1:
            yield 2 * len(plus(r, s, weight)) + 2, plus(p, q, weight)


def _from_cofactors(others: list[Monomial]) -> Iterator[Candidate]:
    for m in others:
        yield 4, {m: 1}
    for m, n in combinations(others, 2):
        yield 4, {m: 1, n: -1}


@lru_cache(maxsize=1 << 14)
def _divided(claim: Term, divisor: Term) -> list[tuple[frozenset, Polynomial, Polynomial]]:
    """Quotient and remainder of a comparison, as it is and with each `%` written out."""
    form = read_comparison(claim)
    results = []
    for polynomial in (form[1], _without_remainders(form[1])) if form else ():
        quotient, rest = divide(polynomial, from_term(divisor))
        rest.pop((), None)
        if quotient or len(rest) > 1:
            key = frozenset((m, abs(c)) for m, c in polynomial.items() if m)
            results.append((key, quotient, rest))
    return results


def _without_remainders(polynomial: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for monomial, coefficient in polynomial.items():
        total = plus(total, reduce(times, map(_expansion, monomial), UNIT), coefficient)
    return total


@lru_cache(maxsize=1 << 12)
def _expansion(atom: Term) -> Polynomial:
    if atom.op == "mod":
        x, n = atom.args
        expansion = _without_remainders(from_term(normal(x - n * (x // n))))
        if len(expansion) <= _MAX_EXPANDED_TERMS:
            return expansion
    return {(atom,): 1}


def _broken_sides(branch: Branch, c: Polynomial, p: Polynomial) -> tuple[Term, Term] | None:
    """Comparisons of c and of p with small numbers that the model meets, but not their product."""
    x, y, product = branch.value(c), branch.value(p), branch.value(times(c, p))
    if product == x * y:
        return None
    for r, a, s in _sides(x, is_integral(c), 1):
        for t, b, u in _sides(y, is_integral(p), _MAX_SHIFT):
            amount = s * u * (product - a * y - b * x + a * b)
            if amount < 0 or (amount == 0 and r == t == "lt"):
                left, right = shifted(c, -a), shifted(p, -b)
                return (
                    comparison(r, left if s > 0 else negated(left)),
                    comparison(t, right if u > 0 else negated(right)),
                )
    return None


def _sides(value: Rational, integral: bool, reach: int) -> Iterator[tuple[str, int, int]]:
    """Each relation, k and sign such that  0 <= sign * (value - k),  smallest k first."""
    for k in sorted(range(-reach, reach + 1), key=abs):
        for sign in (1, -1):
            if sign * (value - k) >= 0 and (k * sign >= 0 or abs(value - k) < 1 or not integral):
                yield "le", k, sign
                if not integral and value != k:
                    yield "lt", k, sign


@lru_cache(maxsize=1 << 12)
def product_law(left: Term, right: Term) -> Proof:
    factors = [as_factor(left), as_factor(right)]
    relation = "lt" if factors[0].op == factors[1].op == "lt" else "le"
    p, q = [factor.args[1] - factor.args[0] for factor in factors]
    claim = normal(make(relation, ZERO, p * q))
    return conditional([left, right], claim, lambda: combine([[ONE, *factors]]))
