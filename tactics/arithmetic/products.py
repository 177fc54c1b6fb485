"""Nonlinear lemmas: products of comparisons that the linear model breaks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

from ...kernel import Term, normal
from ...kernel.arithmetic import antisymmetry, combine
from ...kernel.build import ONE, ZERO
from ...kernel.polynomial import Monomial, Polynomial, from_term, to_term
from ...kernel.terms import make
from .branch import Branch
from .laws import division_law
from .polynomials import (
    UNIT,
    atoms_of,
    comparison,
    divide,
    is_constant,
    is_integral,
    negated,
    plus,
    ratio,
    read_comparison,
    shifted,
    times,
)
from .proofs import Proof, as_factor, conditional

_MAX_SHIFT = 2
_MAX_DEGREE_GAIN = 1
_MAX_EXPANDED_TERMS = 24

Lemma = tuple[Proof, int]  # with the generation of the terms that it brings in


class Products:
    """The monomials and comparisons of a branch, arranged to find products that stay among them."""

    def __init__(self, branch: Branch, derived: set[Term]) -> None:
        self.branch = branch
        self.derived = derived  # claims that are products already
        self.cofactors: dict[Monomial, dict[Monomial, int]] = {}
        self.suspects: set[Term] = set()  # the atoms of monomials that the model gets wrong
        for monomial, generation in branch.monomials.items():
            if len(monomial) > 1:
                for factor, rest in _factorings(monomial):
                    self.cofactors.setdefault(factor, {(): 0})[rest] = generation
                if branch.value({monomial: 1}) != branch.product_value(monomial):
                    self.suspects.update(monomial)
        self.rows = [
            (proof, *form)
            for proof in (branch.comparisons if self.suspects else ())
            if (form := read_comparison(proof.claim))
            and (form[0] == "eq" or proof.claim not in derived)
        ]

    def _breaks(self, relation: str, polynomial: Polynomial) -> bool:
        value = self.branch.value(polynomial)
        return value < 0 or (value == 0 if relation == "lt" else value > 0 and relation == "eq")

    def _multiple(self, equation: Proof, polynomial: Polynomial, by: Monomial) -> Proof | None:
        product = times(polynomial, {by: 1})
        if not self._breaks("eq", product):
            return None
        row = [to_term({by: 1}), equation.claim]
        return Proof(comparison("eq", product), lambda: combine([row]), [equation])

    def _product(self, left: tuple, right: tuple) -> Proof | None:
        relation = "lt" if left[1] == right[1] == "lt" else "le"
        product = times(left[2], right[2])
        if not self._breaks(relation, product):
            return None
        row = [ONE, as_factor(left[0].claim), as_factor(right[0].claim)]
        proof = Proof(comparison(relation, product), lambda: combine([row]), [left[0], right[0]])
        self.derived.add(proof.claim)
        return proof

    def pinned(self) -> Iterator[Lemma]:
        """Two opposite bounds as an equation, which can be multiplied by anything."""
        simplex = self.branch.simplex
        for lower, upper in zip(simplex.lower, simplex.upper, strict=True):
            if lower and upper and lower.value == upper.value and lower.proof.claim.op == "le":
                p = lower.proof.claim.args[1]
                if upper.proof.claim is comparison("le", negated(from_term(p))):
                    claim, sides = comparison("eq", from_term(p)), [lower.proof, upper.proof]
                    yield Proof(claim, lambda p=p: antisymmetry(p, ZERO), sides), 0

    def closed(self) -> Iterator[Lemma]:
        """Products of known comparisons that bring in no new monomial."""
        usable = []
        for row in self.rows:
            partners = [self.cofactors.get(monomial) for monomial in row[2] if monomial]
            if all(partners):
                shared = [m for m in partners[0] or () if all(m in (p or ()) for p in partners)]
                if row[1] != "eq":
                    usable.append((row, set(shared)))
                    continue
                for monomial in filter(None, shared):
                    if proof := self._multiple(row[0], row[2], monomial):
                        yield proof, 0
        for position, (left, shared) in enumerate(usable):
            for right, _ in usable[position:]:
                if shared.issuperset(right[2]) and (proof := self._product(left, right)):
                    yield proof, 0

    def widened(self, limit: int, equations: bool) -> Iterator[Lemma]:
        """A comparison times something that one of its monomials is already multiplied by."""
        degree = max(len(m) for m, g in self.branch.monomials.items() if not g) + _MAX_DEGREE_GAIN
        signs: dict[Monomial, list[tuple]] = {}
        for row in self.rows:
            if row[1] != "eq" and len(row[2]) - (() in row[2]) == 1:
                signs.setdefault(max(row[2], key=len), []).append(row)

        for row in self.rows:
            if (row[1] == "eq") != equations:
                continue
            multipliers: dict[Monomial, int] = {}
            for monomial in row[2]:
                for factor, generation in self.cofactors.get(monomial, {}).items():
                    if factor and generation < limit:
                        multipliers.setdefault(factor, generation)
            for factor, generation in multipliers.items():
                if len(factor) + max(map(len, row[2])) > degree + limit - 1:
                    continue
                if equations:
                    proofs = [self._multiple(row[0], row[2], factor)]
                else:
                    proofs = [self._product(row, sign) for sign in signs.get(factor, ())]
                yield from ((proof, generation + 1) for proof in proofs if proof)

    def residues(self) -> Iterator[Lemma]:
        """Each factor of a product modulo the number that divides it, as in  x * (x + 1) % 2."""
        for atom, generation in list(self.branch.atoms.items()):
            if atom.op in ("floordiv", "mod") and atom.args[1].op == "number" and not generation:
                products = [monomial for monomial in from_term(atom.args[0]) if len(monomial) > 1]
                for factor in atoms_of(products):
                    yield division_law(factor, atom.args[1]), 0

    def undecided(self) -> Term | None:
        """A nonlinear case of a clause that the model takes, so that it can become a factor."""
        branch = self.branch
        for clause in branch.clauses:
            if not any(part in branch.known for part in clause.claim.args):
                taken = [part for part in clause.claim.args if branch.satisfies(part)]
                if taken and all(_mentions(part) & self.suspects for part in taken):
                    if clause.claim not in self.derived and taken[0].op != "not":
                        return taken[0]
        return None

    def ordered(self, limit: int) -> Iterator[Lemma]:
        """Lemmas  0 <= c  and  k <= p  give  c*k <= c*p,  for small k. They need case splits."""
        found = []
        for multiplier in self._multipliers():
            for leftover, other in self._candidates(multiplier, limit):
                # A divisor times a difference of quotients is the usual need.
                unusual = _has_quotient(multiplier) + (not _has_quotient(other))
                lone = len(other) - (() in other) == 1
                found.append((4 * unusual + leftover + 2 * lone, len(found), multiplier, other))
        tried = set()
        for _, _, multiplier, other in sorted(found):
            key = (frozenset(multiplier.items()), frozenset(other.items()))
            if key not in tried:
                tried.add(key)
                lemma = self._order_lemma(multiplier, other)
                if lemma and lemma not in tried:
                    tried.add(lemma)
                    yield lemma, 1

    def _multipliers(self) -> list[Polynomial]:
        divisors = {a.args[1]: None for a in self.branch.atoms if a.op in ("floordiv", "mod")}
        sums = [from_term(divisor) for divisor in divisors if divisor.op == "add"]
        return sums + [{m: 1} for m in self.cofactors if not self.suspects.isdisjoint(m)]

    def _candidates(self, multiplier: Polynomial, limit: int) -> Iterator[tuple[int, Polynomial]]:
        """What the multiplier multiplies in a comparison, or in the difference of two.

        The less that is left over, the likelier it is that the product matters.
        """
        divisor = to_term(multiplier)
        parts = list({p[0]: p for row in self.rows for p in _divided(row[0].claim, divisor)}.values())
        for _, quotient, rest in parts:
            if not is_constant(quotient):
                yield 2 * len(rest), quotient
        for (_, p, r), (_, q, s) in combinations(parts, 2):
            shared = next((monomial for monomial in r if monomial in s), None)
            if shared and (weight := ratio(-r[shared], s[shared])).denominator == 1:
                if not is_constant(difference := plus(p, q, weight)):
                    yield 2 * len(plus(r, s, weight)) + 1, difference

        if len(multiplier) == 1:
            others = [m for m, g in self.cofactors[next(iter(multiplier))].items() if m and g < limit]
            yield from ((1, {m: 1}) for m in others)
            yield from ((3, {m: 1, n: -1}) for m, n in combinations(others, 2))

    def _order_lemma(self, multiplier: Polynomial, other: Polynomial) -> Proof | None:
        value = self.branch.value
        product = value(times(multiplier, other))
        x, y = value(multiplier), value(other)
        if product == x * y:
            return None
        for r, a, s in _sides(x, is_integral(multiplier), 1):
            for t, b, u in _sides(y, is_integral(other), _MAX_SHIFT):
                relation = "lt" if r == t == "lt" else "le"
                amount = s * u * (product - a * y - b * x + a * b)
                if amount < 0 or (amount == 0 and relation == "lt"):
                    left, right = shifted(multiplier, -a), shifted(other, -b)
                    lemma = product_law(
                        comparison(r, left if s > 0 else negated(left)),
                        comparison(t, right if u > 0 else negated(right)),
                    )
                    self.derived.update((lemma.claim, *lemma.claim.args))
                    self.derived.difference_update(_conditions(lemma))
                    return lemma
        return None


def _has_quotient(polynomial: Polynomial) -> bool:
    return any(atom.op == "floordiv" for monomial in polynomial for atom in monomial)


def _conditions(lemma: Proof) -> list[Term]:
    def degree(part: Term) -> int:
        form = read_comparison(part)
        return max(map(len, form[1])) if form else 0

    return sorted(lemma.claim.args, key=degree)[:-1]


def _sides(value, integral: bool, reach: int) -> Iterator[tuple[str, int, int]]:
    """The comparisons  0 <= sign * (p - k)  that hold at this value of p, weakest first."""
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


@lru_cache(maxsize=1 << 12)
def _factorings(monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
    """The ways to write it as two factors, one of which has at most three atoms."""
    ways = {}
    for size in range(1, min(len(monomial), 4)):
        for chosen in combinations(range(len(monomial)), size):
            factor = tuple(monomial[k] for k in chosen)
            rest = tuple(atom for k, atom in enumerate(monomial) if k not in chosen)
            ways[factor, rest] = ways[rest, factor] = None
    return list(ways)


@lru_cache(maxsize=1 << 12)
def _mentions(condition: Term) -> frozenset[Term]:
    if condition.op in ("and", "or", "not"):
        return frozenset().union(*map(_mentions, condition.args))
    form = read_comparison(condition)
    return frozenset(atom for monomial in (form[1] if form else ()) for atom in monomial)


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
        product = UNIT
        for atom in monomial:
            product = times(product, _expansion(atom))
        total = plus(total, product, coefficient)
    return total


@lru_cache(maxsize=1 << 12)
def _expansion(atom: Term) -> Polynomial:
    if atom.op == "mod":
        dividend, divisor = atom.args
        written_out = from_term(normal(dividend - divisor * (dividend // divisor)))
        if len(expansion := _without_remainders(written_out)) <= _MAX_EXPANDED_TERMS:
            return expansion
    return {(atom,): 1}
