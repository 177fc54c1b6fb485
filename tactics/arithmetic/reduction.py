"""Simplify `//` and `%`, so that a chain of reshapes collapses without search.

Digits end in the form  y // a % b,  where y is not itself a quotient. Every rule makes a dividend
or a divisor smaller, or leaves fewer digits, so rewriting ends.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from ...kernel import BOOL, INT, REAL, Fact, Term, normal, rules
from ...kernel.arithmetic import combine
from ...kernel.binding import replace
from ...kernel.build import ONE, ZERO, eq, variable
from ...kernel.polynomial import Polynomial, from_term, to_term
from ..context import Context
from . import schemas
from .bounds import bounds_in
from .laws import division_equation
from .polynomials import (
    UNIT,
    atoms_of,
    common_factor,
    divide,
    exact_quotient,
    is_constant,
    negated,
    plus,
    shifted,
    split_on,
    times,
)
from .proofs import Proof
from .quick import quick_proof
from .samples import samples_in

_DIVISIONS = ("floordiv", "mod")


class Equation(NamedTuple):
    old: Term
    new: Term
    proof: Proof


def reduce_index(context: Context, term: Term) -> tuple[Term, Fact] | None:
    """One simplification at the top of an integer normal form, with the fact `term == result`."""
    step = reducer_in(context).step(term) if _is_reducible(term) else None
    return step and (step.new, step.proof.fact())


def _is_reducible(term: Term) -> bool:
    return term.op in ("add", *_DIVISIONS) and term.type == INT


def reducer_in(context: Context) -> Reducer:
    if Reducer not in context.cache:
        context.cache[Reducer] = Reducer(context)
    return context.cache[Reducer]


def _linear(old: Term, uses: list[tuple[Term, Equation]]) -> Equation:
    """Add to `old` each weight times (new - old) of its equation."""
    new = old
    for weight, equation in uses:
        new += weight * (equation.new - equation.old)
    rows = [[weight, eq(equation.old, equation.new)] for weight, equation in uses]
    proof = Proof(normal(eq(old, new)), lambda: combine(rows), [e.proof for _, e in uses])
    return Equation(old, normal(new), proof)


class Reducer:
    def __init__(self, context: Context) -> None:
        self.context = context
        self._steps: dict[Term, Equation | None] = {}
        self._wholes: dict[Term, Equation | None] = {}

    def step(self, term: Term) -> Equation | None:
        if term not in self._steps:
            attempts = self._join_digits if term.op == "add" else self._divide
            found = (e for e in attempts(term) if e and e.new is not term)
            self._steps[term] = next(found, None)
        return self._steps[term]

    def everywhere(self, term: Term) -> Equation | None:
        """Reduce from the leaves up, outside folds."""
        if term not in self._wholes:
            parts = [e for operand in _operands(term) if (e := self.everywhere(operand))]
            first = _congruent(term, parts) if parts else None
            top = first.new if first else term
            second = self.step(top) if _is_reducible(top) else self._definition(top)
            third = second and self.everywhere(second.new)
            steps = [equation for equation in (first, second, third) if equation]
            self._wholes[term] = reduce(_then, steps) if steps else None
        return self._wholes[term]

    def _definition(self, term: Term) -> Equation | None:
        """A variable that a fact sets equal to a term in earlier variables."""
        proof = bounds_in(self.context).equations.get(term) if term.op == "var" else None
        if proof:
            sign, rest = map(to_term, split_on(from_term(proof.claim.args[1]), term))
            if sign.op == "number" and abs(sign.label) == 1:
                return Equation(term, normal(-sign * rest), proof)
        return None

    def _prove(self, condition: Term) -> Proof | None:
        """Search only where sample points can turn down the many conditions that are false."""
        if proof := bounds_in(self.context).prove(condition):
            return proof
        is_likely = next(samples_in(self.context).values(condition), False)
        return quick_proof(self.context, condition) if is_likely else None

    def _use(self, schema: schemas.Schema, *values: Term | Polynomial) -> Equation | None:
        terms = [value if isinstance(value, Term) else to_term(value) for value in values]
        if not (proof := schema.use(self._prove, *terms)):
            return None
        old, new = map(normal, schema.statement(*terms).conclusion.args)
        return Equation(old, new, proof)

    def _divide(self, term: Term) -> Iterator[Equation | None]:
        x, n = term.args
        dividend, divisor = from_term(x), from_term(n)
        is_quotient = term.op == "floordiv"

        def either(quotient: schemas.Schema, remainder: schemas.Schema, *values) -> Equation | None:
            return self._use(quotient if is_quotient else remainder, *values)

        whole, rest = divide(dividend, divisor)
        if n.op == "number":
            carry = rest.get((), 0) // n.label
            whole, rest = shifted(whole, carry), shifted(rest, -carry * n.label)
        for k in self._likely_quotients(rest, n):
            yield either(
                schemas.quotient_in_range, schemas.remainder_in_range, x, n, shifted(whole, k)
            )
        rounds_up = is_quotient and whole == UNIT and rest.get(()) == -1  # (t + n - 1) // n
        if whole and not (rounds_up and any(c > 0 for c in rest.values())):
            yield either(
                schemas.quotient_of_multiple, schemas.remainder_of_multiple, whole, n, rest
            )
        if not is_quotient and (exact := bounds_in(self.context).known.get(normal(eq(term, 0)))):
            yield Equation(term, ZERO, exact)

        descends = all(c < 0 for m, c in dividend.items() if m) and not is_constant(dividend)
        if descends and dividend.get(()) in (-1, n.label - 1 if n.op == "number" else -1):
            mirror = negated(shifted(dividend, 1))
            yield either(schemas.quotient_reflected, schemas.remainder_reflected, mirror, n)
        for factor in _common_factors(dividend, divisor):
            high, low = divide(dividend, factor)
            if to_term(factor).op == "number":
                carry = low.get((), 0) // factor[()]
                high, low = shifted(high, carry), shifted(low, -carry * factor[()])
            other = divide(divisor, factor)[0]
            for k in self._likely_quotients(low, to_term(factor)):
                parts = (factor, shifted(high, k), plus(low, factor, -k), other)
                yield either(schemas.quotient_cancels, schemas.remainder_cancels, *parts)
        yield from self._nested_quotient(x, n) if is_quotient else self._nested_remainder(x, n)

    def _likely_quotients(self, dividend: Polynomial, n: Term) -> list[int]:
        """The constants that dividend // n may always be."""
        if not dividend:
            return [0]
        seen = set()
        for value in samples_in(self.context).values(to_term(dividend) // n):
            seen.add(value)
            if len(seen) > 1:
                return []
        return list(seen) or ([0, -1] if min(dividend.values()) < 0 else [0])

    def _nested_quotient(self, x: Term, n: Term) -> Iterator[Equation | None]:
        if x.op == "floordiv":
            yield self._use(schemas.quotients_compose, *x.args, n)
        if x.op == "mod" and (other := exact_quotient(from_term(x.args[1]), from_term(n))):
            yield self._use(schemas.middle_digit, x.args[0], n, other)

    def _nested_remainder(self, x: Term, n: Term) -> Iterator[Equation | None]:
        """(c * (y % m) + z) % n == (c * y + z) % n,  where n divides c * m."""
        for atom in atoms_of(from_term(x)):
            if atom.op == "mod":
                y, m = atom.args
                weight = split_on(from_term(x), atom)[0]
                turns = exact_quotient(times(weight, from_term(m)), from_term(n))
                if turns and atom not in atoms_of(weight):
                    lifted = _remainders_agree(_linear(x, [(-to_term(weight), _division(y, m))]), n)
                    lap = -to_term(turns) * (y // m)
                    bare = normal(x + to_term(weight) * (y - atom))
                    if dropped := self._use(schemas.remainder_of_multiple, lap, n, bare):
                        yield _linear(lifted.old, [(ONE, lifted), (ONE, dropped)])

    def _settled(self, term: Term) -> tuple[Term, list[tuple[Term, Equation]]]:
        """Reduce a term's divisions as far as they go, with the equations used."""
        uses = []
        while True:
            polynomial = from_term(term)
            steps = (self.step(atom) for atom in atoms_of(polynomial) if atom.op in _DIVISIONS)
            if not (step := next(filter(None, steps), None)):
                return term, uses
            weight = to_term(split_on(polynomial, step.old)[0])
            uses.append((weight, step))
            term = normal(term + weight * (step.new - step.old))

    def _join_digits(self, term: Term) -> Iterator[Equation | None]:
        polynomial = from_term(term)
        digits = [atom for atom in atoms_of(polynomial) if atom.op in _DIVISIONS]
        for digit in digits:
            x, n = digit.args
            coefficient = split_on(polynomial, digit)[0]
            if digit.op == "floordiv":
                coefficient = exact_quotient(coefficient, from_term(n))
            if coefficient and (len(digits) > 1 or _holds(polynomial, negated(coefficient), x)):
                yield from self._join(term, digit, coefficient, digits)

    def _join(
        self, term: Term, digit: Term, coefficient: Polynomial, digits: list[Term]
    ) -> Iterator[Equation]:
        """c * (n * (x // n) + x % n - x) is 0, so two of these three parts give the third."""
        polynomial, (x, n), c = from_term(term), digit.args, to_term(coefficient)
        missing = x % n if digit.op == "floordiv" else n * (x // n)
        partner, uses = self._settled(normal(missing))
        if _holds(polynomial, coefficient, partner) or _holds(polynomial, negated(coefficient), x):
            yield _linear(term, [(-c, _division(x, n)), *[(-c * w, e) for w, e in uses]])
        if digit.op == "floordiv":
            return

        for upper in digits:
            if upper.op == "mod" and upper is not digit:
                if split_on(polynomial, upper)[0] != times(coefficient, from_term(n)):
                    continue
                b = upper.args[1]
                lifted, uses = self._digit(x, n, b)
                if lifted is upper and (joined := self._use(schemas.digits_join, x, n, b)):
                    yield _linear(term, [(c, joined), *[(-c * n * w, e) for w, e in uses]])

    def _digit(self, x: Term, n: Term, b: Term) -> tuple[Term, list[tuple[Term, Equation]]]:
        """The reduced form of  x // n % b."""
        quotient, uses = self._settled(normal(x // n))
        if not uses:
            return self._settled(normal(quotient % b))
        moved = _remainders_agree(_linear(normal(x // n), uses), b)
        digit, uses = self._settled(moved.new)
        return digit, [(ONE, moved), *uses]


def _remainders_agree(equation: Equation, n: Term) -> Equation:
    """x == y ⊢ x % n == y % n"""
    holes = [variable("?x"), variable("?y")]

    def derive() -> Fact:
        general = rules.rewrite(holes[0] % n, holes[:1], holes[1:])
        return rules.specialize(general, holes, [equation.old, equation.new])

    old, new = normal(equation.old % n), normal(equation.new % n)
    return Equation(old, new, Proof(normal(eq(old, new)), derive, [equation.proof]))


def _operands(term: Term) -> list[Term]:
    """The numbers and conditions directly inside a term, or inside the rows that it reads."""
    found = []
    for arg in term.args if term.op not in ("tube", "call") else ():
        found += [arg] if arg.type in (INT, REAL, BOOL) else _operands(arg)
    return list(dict.fromkeys(found))


def _congruent(term: Term, parts: list[Equation]) -> Equation:
    olds, news = [part.old for part in parts], [part.new for part in parts]
    new = normal(replace(term, dict(zip(olds, news, strict=True))))
    premises = [part.proof for part in parts]
    proof = Proof(normal(eq(term, new)), lambda: rules.rewrite(term, olds, news), premises)
    return Equation(term, new, proof)


def _then(first: Equation, second: Equation) -> Equation:
    a, b, c = first.old, first.new, second.new
    proof = Proof(normal(eq(a, c)), lambda: rules.transitive(a, b, c), [first.proof, second.proof])
    return Equation(a, c, proof)


def _division(x: Term, n: Term) -> Equation:
    return Equation(x, normal(n * (x // n) + x % n), division_equation(x, n))


def _holds(polynomial: Polynomial, weight: Polynomial, part: Term) -> bool:
    """Whether the polynomial has all of weight * part, apart from a constant."""
    terms = [item for item in times(weight, from_term(part)).items() if item[0]]
    return bool(terms) and all(polynomial.get(monomial) == value for monomial, value in terms)


def _common_factors(dividend: Polynomial, divisor: Polynomial) -> list[Polynomial]:
    """Proper factors of the divisor that also divide some terms of the dividend, largest first."""
    parts = [{monomial: c} for monomial, c in dividend.items() if monomial]
    if len(divisor) > 1:
        parts += [split_on(dividend, atom)[0] for atom in atoms_of(dividend)]
    found = {to_term(g): g for part in parts if (g := common_factor(divisor, part)) != UNIT}
    proper = [factor for factor in found.values() if factor != divisor]
    return sorted(proper, key=lambda g: (max(map(len, g)), max(g.values())), reverse=True)
