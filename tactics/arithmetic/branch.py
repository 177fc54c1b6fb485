"""What holds on one branch of a search, with a linear model of it.

The model treats each monomial as an unknown of its own and knows nothing about atoms, so it may
be spurious. The search then adds lemmas that it breaks.
"""

from __future__ import annotations

from collections import deque
from functools import lru_cache
from math import prod

from ...kernel import BOOL, Term, normal
from ...kernel.arithmetic import antisymmetry
from ...kernel.build import FALSE, TRUE, ZERO, and_, implies, le, not_
from ...kernel.normal_form import negate
from ...kernel.polynomial import Monomial, Polynomial, from_term
from ...kernel.terms import Rational
from .polynomials import read_comparison
from .proofs import Proof, by_logic, conditional
from .simplex import Simplex


class Branch:
    def __init__(self) -> None:
        self.simplex = Simplex()
        self.known: dict[Term, Proof] = {}  # in the order learnt, so it is also the trail
        self.clauses: list[Proof] = []
        self.comparisons: list[Proof] = []
        self.universals: list[Term] = []
        self.existentials: list[Term] = []  # each an `all` that is known to be false
        self.queue: deque[Proof] = deque()
        # How many rounds of inventing terms lie behind each. These outlive their branch.
        self.atoms: dict[Term, int] = {}
        self.monomials: dict[Monomial, int] = {}
        self.unexplained: list[Term] = []  # atoms whose laws have not been added
        self._seen: set[Term] = set()

    def copy(self) -> Branch:
        other = object.__new__(Branch)
        other.__dict__.update({name: value.copy() for name, value in self.__dict__.items()})
        return other

    def add(self, proof: Proof, generation: int = 0) -> None:
        self.notice(proof.claim, generation)
        self.queue.append(proof)

    def notice(self, term: Term, generation: int) -> None:
        """Give the model a value for each monomial of a condition or a number."""
        if term in self._seen:
            return
        self._seen.add(term)
        if term.type != BOOL:
            for monomial in from_term(term):
                if monomial and monomial not in self.monomials:
                    self._notice_monomial(monomial, generation)
        elif term.op in ("and", "or", "not", "le", "eq", "truth"):
            for part in term.args:
                self.notice(part, generation)
        else:
            self._notice_atom(term, generation)

    def _notice_monomial(self, monomial: Monomial, generation: int) -> None:
        for atom in monomial:
            self._notice_atom(atom, generation)
            self.monomials.setdefault((atom,), generation)
            self.simplex.monomial_column((atom,))
        self.monomials[monomial] = generation
        self.simplex.monomial_column(monomial, self.product_value(monomial))

    def _notice_atom(self, atom: Term, generation: int) -> None:
        if atom not in self.atoms:
            self.atoms[atom] = generation
            if atom.op != "var":
                self.unexplained.append(atom)

    def value(self, polynomial: Polynomial) -> Rational:
        columns, values = self.simplex.columns, self.simplex.values
        total = 0
        for monomial, coefficient in polynomial.items():
            column = columns.get(monomial)
            if column is not None:
                total += coefficient * values[column]
            else:
                total += coefficient * self.product_value(monomial) if monomial else coefficient
        return total

    def product_value(self, monomial: Monomial) -> Rational:
        """What the monomial would be if the model multiplied."""
        columns, values = self.simplex.columns, self.simplex.values
        return prod([values[columns[(a,)]] if (a,) in columns else 0 for a in monomial])

    def satisfies(self, condition: Term) -> bool:
        """Whether the model does. Boolean atoms have a value only once they are known."""
        op = condition.op
        if op == "le":
            return self.value(from_term(condition.args[1])) >= 0
        if op == "and":
            return all(map(self.satisfies, condition.args))
        if op == "or":
            return any(map(self.satisfies, condition.args))
        inner = condition.args[0] if op == "not" else condition
        if inner.op in ("le", "eq") and inner.args[0] is ZERO:
            value = self.value(from_term(inner.args[1]))
            return (value >= 0 if inner.op == "le" else value == 0) == (inner is condition)
        return condition is TRUE or condition in self.known

    def evidence(self, condition: Term) -> list[Proof] | None:
        """Known facts from which the condition follows by evaluation."""
        if proof := self.known.get(condition):
            return [proof]
        if condition.op == "or":
            return next(filter(None, map(self.evidence, condition.args)), None)
        if condition.op != "and":
            return None
        proofs = []
        for part in condition.args:
            if not (found := self.evidence(part)):
                return None
            proofs += found
        return proofs

    def open_parts(self, clause: Term) -> list[Term]:
        return [part for part in clause.args if not self.evidence(negate(part))]

    def propagate(self) -> Proof | None:
        """Draw all conclusions that need no case split. The result is a proof of False."""
        while self.queue:
            while self.queue:
                if absurdity := self._learn(self.queue.popleft()):
                    return absurdity
            for clause in self.clauses:
                self._propagate_clause(clause)
        return self.simplex.check()

    def _propagate_clause(self, clause: Proof) -> None:
        remaining, reasons = FALSE, []
        for part in clause.claim.args:
            if part in self.known:
                return
            if against := self.evidence(negate(part)):
                reasons += against
            elif remaining is FALSE:
                remaining = part
            else:
                return
        self.queue.append(by_logic(remaining, clause, *reasons))

    def _learn(self, proof: Proof) -> Proof | None:
        claim = proof.claim
        if claim is FALSE:
            return proof
        if claim in self.known or claim is TRUE:
            return None
        self.known[claim] = proof
        if form := read_comparison(claim):
            self.comparisons.append(proof)
            if absurdity := self.simplex.add(proof, *form):
                return absurdity
        if opposite := self.known.get(negate(claim)):
            return by_logic(FALSE, proof, opposite)

        inner = claim.args[0] if claim.op == "not" else claim
        if claim.op == "and":
            self.queue.extend(by_logic(part, proof) for part in claim.args)
        elif claim.op == "or":
            self.clauses.append(proof)
        elif claim.op == "all":
            self.universals.append(claim)
        elif inner.op == "all":
            self.existentials.append(inner)
        elif inner.op == "eq" and inner.args[0].type == BOOL:
            a, b = inner.args[0], inner.args[1] if inner is claim else not_(inner.args[1])
            self.queue.extend(by_logic(normal(implies(*p)), proof) for p in ((a, b), (b, a)))
        elif inner.op == "eq" and inner is not claim:
            self.queue.append(_either_side(inner, proof))
        return None

    def _trails(self) -> tuple[list, ...]:
        return self.clauses, self.comparisons, self.universals, self.existentials

    def mark(self) -> list[int]:
        return [len(trail) for trail in (self.known, self.simplex.trail, *self._trails())]

    def undo(self, mark: list[int], decision: int) -> None:
        """Go back to the mark. What does not rest on the decision is learnt again."""
        known, bounds, *lengths = mark
        removed = [self.known.popitem()[1] for _ in range(len(self.known) - known)]
        self.simplex.undo(bounds)
        for trail, length in zip(self._trails(), lengths, strict=True):
            del trail[length:]
        self.queue = deque(p for p in (*removed[::-1], *self.queue) if not p.decisions & decision)


def _either_side(equation: Term, different: Proof) -> Proof:
    """p != 0 ⊢ p < 0 or 0 < p"""
    sides, lemma = _trichotomy(equation)
    return by_logic(sides, lemma, different)


@lru_cache(maxsize=1 << 12)
def _trichotomy(equation: Term) -> tuple[Term, Proof]:
    p = equation.args[1]
    both = [le(p, ZERO), le(ZERO, p)]
    return normal(not_(and_(*both))), conditional(both, equation, lambda: antisymmetry(p, ZERO))
