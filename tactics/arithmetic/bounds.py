"""The fast path: prove an integer inequality by replacing atoms with their bounds.

Atoms are ranked so that an index comes after the sizes that bound it, and a fact bounds its
highest atom. Bounds of `//`, `%` and table reads are derived once for each context.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

from ...kernel import INT, Term, Variable, normal
from ...kernel.arithmetic import antisymmetry, combine
from ...kernel.build import FALSE, ONE, TRUE, ZERO, eq, in_range, le, lt
from ...kernel.normal_form import negate
from ...kernel.polynomial import Polynomial, from_term, scale, to_term
from ..context import Context
from . import schemas
from .instances import element, places
from .laws import division_equation, division_law
from .polynomials import (
    UNIT,
    atoms_of,
    comparison,
    divide,
    exact_quotient,
    is_constant,
    is_integral,
    negated,
    plus,
    ratio,
    shifted,
    split_on,
    times,
)
from .proofs import Proof, Summand, by_logic, by_summing, given, halves, refuted, supposed

_MAX_STEPS = 60  # eliminations tried for one inequality, beyond a few for each of its terms


def bounds_in(context: Context) -> Bounds:
    if Bounds not in context.cache:
        bounds = Bounds(bounds_in(context.parent) if context.parent else None)
        for fact in context.own_facts:
            bounds.learn(given(fact))
        context.cache[Bounds] = bounds
    return context.cache[Bounds]


def _polynomial(proof: Proof) -> Polynomial:
    return from_term(proof.claim.args[1])


def _implies(one: Proof, other: Proof) -> bool:
    """Whether the other inequality is this one with a looser constant."""
    slack = plus(_polynomial(other), _polynomial(one), -1)
    return is_constant(slack) and slack.get((), 0) >= 0


class Bounds:
    def __init__(self, parent: Bounds | None) -> None:
        self.known: dict[Term, Proof] = dict(parent.known) if parent else {}
        self.order: dict[Variable, float] = dict(parent.order) if parent else {}
        self.stated: dict[Term, tuple[Proof, ...]] = dict(parent.stated) if parent else {}
        self.equations: dict[Term, Proof] = dict(parent.equations) if parent else {}
        self.products: tuple[Proof, ...] = parent.products if parent else ()  # each 0 < a * b
        self.universals: tuple[Proof, ...] = parent.universals if parent else ()
        self._ranks: dict[Term, tuple[float, int, int]] = {}
        self._limits: dict[Term, list[Proof]] = {}
        self._results: dict[Term, Proof | None] = {}
        self._steps = 0

    def learn(self, proof: Proof, resolve: bool = True) -> None:
        claim = proof.claim
        if claim in self.known:
            return
        self.known[claim] = proof
        if claim.op == "and":
            for part in sorted(claim.args, key=lambda part: len(part.free)):
                self.learn(by_logic(part, proof))
            return
        self._place(claim)
        if claim.op == "all":
            self.universals += (proof,)
        elif claim.op == "eq" and claim.args[1].type == INT:
            self.equations.setdefault(self.highest(_polynomial(proof)), proof)
            for half in halves(proof):
                self.learn(half)
        elif claim.op == "le" and claim.args[1].type == INT:
            self._learn_inequality(proof, resolve)

    def _place(self, claim: Term) -> None:
        """New variables come last, unless they bound an older one from above."""
        if new := sorted(claim.free - self.order.keys()):
            terms = from_term(claim.args[1]) if claim.op == "le" else {}
            bounded = [m[0].label for m, c in terms.items() if c < 0 and m and m[0].op == "var"]
            places = [self.order[label] - 0.5 for label in bounded if label in self.order]
            for label in new:
                self.order[label] = max(places, default=len(self.order))

    def _learn_inequality(self, proof: Proof, resolve: bool) -> None:
        polynomial = _polynomial(proof)
        atom = self.highest(polynomial)
        others = self.stated.get(atom, ())
        if any(_implies(other, proof) for other in others):
            return
        self.stated[atom] = (proof, *[other for other in others if not _implies(proof, other)])
        slack = -1 - polynomial.get((), 0)
        if slack >= 0 and all(len(monomial) != 1 for monomial in polynomial):
            weakened = [(1, (proof,)), (slack, ())] if slack else [(1, (proof,))]
            self.products += (by_summing(comparison("le", shifted(polynomial, slack)), weakened),)

        # A range that holds an index is not empty.
        opposite = negated(split_on(polynomial, atom)[0])
        for other in reversed(others if resolve else ()):
            if split_on(_polynomial(other), atom)[0] == opposite:
                total = comparison("le", plus(polynomial, _polynomial(other)))
                self.learn(by_summing(total, [(1, (proof,)), (1, (other,))]), resolve=False)
                break

    def rank(self, atom: Term) -> tuple[float, int, int]:
        if atom not in self._ranks:
            latest = max([self.order.get(label, inf) for label in atom.free], default=-1)
            self._ranks[atom] = (latest, atom.depth, atom.key)
        return self._ranks[atom]

    def highest(self, polynomial: Polynomial) -> Term:
        return max([atom for monomial in polynomial for atom in monomial], key=self.rank)

    def prove(self, condition: Term) -> Proof | None:
        """A proof of a condition in normal form, if bounds alone give one."""
        if proof := self.known.get(condition):
            return proof
        if condition not in self._results:
            self._results[condition] = None
            self._results[condition] = self._prove(condition)
        return self._results[condition]

    def _prove(self, condition: Term) -> Proof | None:
        op, args = condition.op, condition.args
        if condition is TRUE:
            return by_logic(TRUE)
        if absurdity := self.known.get(FALSE):
            return by_logic(condition, absurdity)
        if op == "le" and args[1].type == INT:
            return self._prove_inequality(condition)
        if op == "and":
            parts = self._prove_each(*args)
            return by_logic(condition, *parts) if parts else None
        if op == "or":
            part = next(filter(None, map(self.prove, args)), None)
            return part and by_logic(condition, part)
        if op == "eq" and args[1].type == INT:
            sides = self._prove_each(normal(le(args[1], 0)), normal(le(0, args[1])))
            return Proof(condition, lambda: antisymmetry(args[1], ZERO), sides) if sides else None
        if op == "not" and args[0].op == "eq" and args[0].args[1].type == INT:
            return self._prove_different(condition)
        return None

    def _prove_each(self, *conditions: Term) -> list[Proof] | None:
        proofs = []
        for condition in conditions:
            if not (proof := self.prove(condition)):
                return None
            proofs.append(proof)
        return proofs

    def _prove_different(self, condition: Term) -> Proof | None:
        equation = supposed(negate(condition), 0)
        for half in halves(equation):
            if strict := self.prove(negate(half.claim)):
                return refuted(equation, by_logic(FALSE, strict, half))
        return None

    def _prove_inequality(self, condition: Term) -> Proof | None:
        polynomial = from_term(condition.args[1])
        outer, self._steps = self._steps, _MAX_STEPS + 8 * len(polynomial)
        summands = self._certify(polynomial)
        self._steps = outer
        if summands is not None:
            return by_summing(condition, summands)
        return self._as_factor(shifted(polynomial, 1)) if polynomial.get(()) == -1 else None

    def _as_factor(self, factor: Polynomial) -> Proof | None:
        """0 < factor, because it divides a positive product."""
        for product in self.products:
            if other := exact_quotient(shifted(_polynomial(product), 1), factor):
                self.known.setdefault(product.claim, product)
                law = schemas.factor_is_positive
                return law.use(self.prove, to_term(factor), to_term(other))
        return None

    def _certify(self, polynomial: Polynomial) -> list[Summand] | None:
        """The polynomial as a positive sum of products of known inequalities."""
        if is_constant(polynomial):
            constant = polynomial.get((), 0)
            return None if constant < 0 else [(constant, ())] if constant else []
        atom = self.highest(polynomial)
        for limit, multiple in self._multiples(polynomial, atom):
            self._steps -= 1
            if self._steps < 0:
                return None
            weights = self._certify(multiple)
            if weights is not None:
                rest = self._certify(plus(polynomial, times(multiple, _polynomial(limit)), -1))
                if rest is not None:
                    return rest + [(weight, (*factors, limit)) for weight, factors in weights]
        return None

    def _multiples(self, polynomial: Polynomial, atom: Term) -> Iterator[tuple[Proof, Polynomial]]:
        """Each bound on the atom, with the multiple of it that takes the atom away."""
        coefficient = split_on(polynomial, atom)[0]
        for limit in self.limits(atom):
            own = split_on(_polynomial(limit), atom)[0]
            if is_constant(own):
                multiple = coefficient if own == UNIT else scale(coefficient, ratio(1, own[()]))
            else:
                multiple = exact_quotient(coefficient, own)
            if multiple and any(value > 0 for value in multiple.values()):
                yield limit, multiple

    def limits(self, atom: Term) -> list[Proof]:
        """Inequalities whose highest atom this is, the likeliest to help first."""
        if atom not in self._limits:
            found = self._limits[atom] = list(self.stated.get(atom, ()))
            for proof in self._derived_limits(atom):
                if proof and proof.claim.op == "le" and self.highest(_polynomial(proof)) is atom:
                    found.append(proof)
            positive = comparison("le", {(atom,): 1, (): -1}) if self.products else TRUE
            is_new = positive is not TRUE and positive not in self.known
            if is_new and (proof := self._as_factor({(atom,): 1})):
                found.insert(0, proof)
        return self._limits[atom]

    def _derived_limits(self, atom: Term) -> Iterator[Proof | None]:
        if atom.op == "read":
            yield from self._table_limits(atom)
        if atom.op not in ("floordiv", "mod"):
            return

        x, n = atom.args
        positive = self.prove(normal(lt(0, n)))
        if atom.op == "mod" and positive:
            for side in in_range(atom, n):
                yield _from_division(side, x, n, positive)
        elif atom.op == "mod":
            yield schemas.remainder_is_natural.use(self.prove, x, n)
        else:
            if positive and (most := self._estimate_quotient(x, n, 1)):
                yield schemas.quotient_at_most.use(self.prove, x, n, most)
            if positive and (least := self._estimate_quotient(x, n, -1)):
                yield schemas.quotient_at_least.use(self.prove, x, n, least)
            else:
                yield schemas.quotient_is_natural.use(self.prove, x, n)
            if exact := self.known.get(normal(eq(x % n, 0))):
                yield from halves(exact_division(x, n, exact))

    def _estimate_quotient(self, x: Term, n: Term, direction: int) -> Term | None:
        """A likely upper (1) or lower (-1) bound of x // n, in terms of sizes."""
        estimate = from_term(x)
        indices = {max(monomial, key=self.rank) for monomial in estimate if monomial}
        for estimate in self._estimates(from_term(x), direction):
            if indices.isdisjoint(atoms_of(estimate)) and (
                k := self._round(estimate, n, direction)
            ):
                return k
        return self._round(estimate, n, direction)

    def _estimates(self, estimate: Polynomial, direction: int) -> Iterator[Polynomial]:
        """The polynomial, then ever looser bounds on it, each without one more atom."""
        yield estimate
        while not is_constant(estimate):
            atom = self.highest(estimate)
            for limit, multiple in self._multiples(scale(estimate, -direction), atom):
                if is_integral(multiple) and self.prove(comparison("le", multiple)):
                    estimate = plus(estimate, times(multiple, _polynomial(limit)), direction)
                    break
            else:
                return
            yield estimate

    def numeric_range(self, variable: Term) -> tuple[int, int] | None:
        """Numbers that bound a variable from below and from above."""
        ends = []
        for direction in (-1, 1):
            *_, end = self._estimates(from_term(variable), direction)
            if not is_constant(end):
                return None
            ends.append(end.get((), 0))
        return ends[0], ends[1]

    def _round(self, estimate: Polynomial, n: Term, direction: int) -> Term | None:
        """estimate // n, where that is plain."""
        excess = int(direction > 0)
        quotient, rest = divide(shifted(estimate, excess), from_term(n))
        if n.op == "number" and is_constant(rest):
            return to_term(shifted(quotient, (rest.get((), 0) - excess) // n.label))
        if rest and normal(eq(to_term(rest) % n, 0)) in self.known:
            return normal(to_term(quotient) + to_term(rest) // n - excess)
        return None if rest else to_term(shifted(quotient, -excess))

    def _table_limits(self, atom: Term) -> Iterator[Proof | None]:
        """What facts about every cell of a table, such as its type, say about this one."""
        arguments = places(atom)
        for proof in self.universals:
            body = proof.claim
            for _ in arguments:
                body = body.args[0].args[1] if body.op == "all" else FALSE
            if body.op != "le" or arguments[0][0][1].free.isdisjoint(body.free):
                continue
            for _, index in arguments:
                inside = self._prove_each(
                    *map(normal, in_range(index, proof.claim.args[0].args[0]))
                )
                if not inside:
                    break
                proof = element(proof, index, inside)
                if proof.claim.op != "all":
                    yield proof
                    break


def _from_division(claim: Term, x: Term, n: Term, positive: Proof) -> Proof:
    return Proof(
        normal(claim), lambda: by_logic(normal(claim), division_law(x, n), positive).fact()
    )


def exact_division(x: Term, n: Term, exact: Proof) -> Proof:
    """x % n == 0 ⊢ x == n * (x // n)"""
    rows = [[ONE, eq(x, n * (x // n) + x % n)], [ONE, eq(x % n, 0)]]
    return Proof(
        normal(eq(x, n * (x // n))), lambda: combine(rows), [division_equation(x, n), exact]
    )
