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
from ...kernel.build import FALSE, TRUE, ZERO, implies, le, not_, or_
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
        self.clauses: list[Term] = []
        self.comparisons: list[Proof] = []
        self.universals: list[Term] = []
        self.existentials: list[Term] = []  # each an `all` that is known to be false
        self.queue: deque[Proof] = deque()

        # The rest outlives a case. A generation counts the rounds of inventing terms behind one.
        self.atoms: dict[Term, int] = {}
        self.monomials: dict[Monomial, int] = {}
        self.unexplained: list[Term] = []  # atoms whose laws have not been added
        self.optional: dict[Term, int] = {}  # lemmas that may never matter, and their parts
        self.up_to_date: set[object] = set()  # sources of lemmas that saw every atom and `all`
        self._noticed: dict[Term, int] = {}
        self._watchers: dict[Term, tuple[Term, ...]] = {}  # the clauses that each claim shortens

    def copy(self) -> Branch:
        other = object.__new__(Branch)
        other.__dict__.update({name: value.copy() for name, value in self.__dict__.items()})
        return other

    def add(self, proof: Proof, generation: int = 0) -> None:
        self.notice(proof.claim, generation)
        self.queue.append(proof)

    def add_optional(self, proof: Proof, generation: int) -> None:
        """A lemma whose terms enter the model only once they are known to matter."""
        pending = [proof.claim]
        for term in pending:
            if generation < self.optional.get(term, generation + 1):
                self.optional[term] = generation
                pending += term.args if term.op in ("and", "or") else ()
        self.queue.append(proof)

    def notice(self, term: Term, generation: int) -> None:
        """Give the model a value for each monomial of a condition or a number."""
        if self._noticed.get(term, generation + 1) <= generation:
            return
        self._noticed[term] = generation
        if term.type != BOOL:
            for monomial in from_term(term):
                if monomial and generation < self.monomials.get(monomial, generation + 1):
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
        if generation < self.atoms.get(atom, generation + 1):
            self.atoms[atom] = generation
            self.up_to_date.clear()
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

    def measure(self, polynomial: Polynomial) -> Rational | None:
        """Its value, if the model has all its monomials."""
        columns, values = self.simplex.columns, self.simplex.values
        total = 0
        for monomial, coefficient in polynomial.items():
            if not monomial:
                total += coefficient
            elif (column := columns.get(monomial)) is None:
                return None
            else:
                total += coefficient * values[column]
        return total

    def satisfies(self, condition: Term) -> bool:
        """Whether the model does. Boolean atoms have a value only once they are known."""
        if reading := _reading(condition):
            value = self.measure(reading[0])
            return value is not None and reading[1][(value >= 0) + (value > 0)]
        if condition.op == "and":
            return all(map(self.satisfies, condition.args))
        if condition.op == "or":
            return any(map(self.satisfies, condition.args))
        return condition in self.known

    def broken_clauses(self) -> list[Term]:
        """Those that the model breaks. Where a part is known, a clause inside it is the one."""
        known = self.known.keys()
        return [c for c in self.clauses if known.isdisjoint(c.args) and not self.satisfies(c)]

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
            if absurdity := self._learn(self.queue.popleft()):
                return absurdity
        return self.simplex.check()

    def _propagate_clause(self, clause: Term) -> None:
        if clause not in self.known or not self.known.keys().isdisjoint(clause.args):
            return
        remaining, reasons = FALSE, []
        for part in clause.args:
            if against := self.evidence(negate(part)):
                reasons += against
            elif remaining is FALSE:
                remaining = part
            else:
                return
        self.queue.append(by_logic(remaining, self.known[clause], *reasons))

    def _learn(self, proof: Proof) -> Proof | None:
        claim = proof.claim
        if claim is FALSE:
            return proof
        if claim in self.known or claim is TRUE:
            return None
        self.known[claim] = proof
        if claim.op not in ("and", "or") and claim in self.optional:
            self.notice(claim, self.optional[claim])
        if form := read_comparison(claim):
            self.comparisons.append(proof)
            if absurdity := self.simplex.add(proof, *form):
                return absurdity
        if opposite := self.known.get(negate(claim)):
            return by_logic(FALSE, proof, opposite)
        for clause in self._watchers.get(claim, ()):
            self._propagate_clause(clause)
        self._take_apart(proof)
        return None

    def _take_apart(self, proof: Proof) -> None:
        claim = proof.claim
        inner = claim.args[0] if claim.op == "not" else claim
        if claim.op == "and":
            self.queue.extend(by_logic(part, proof) for part in claim.args)
        elif claim.op == "or":
            self.clauses.append(claim)
            for threat in _threats(claim):
                if claim not in (watchers := self._watchers.get(threat, ())):
                    self._watchers[threat] = (*watchers, claim)
            self._propagate_clause(claim)
        elif inner.op == "all":
            (self.universals if inner is claim else self.existentials).append(inner)
            self.up_to_date.clear()
        elif inner.op == "eq" and inner.args[0].type == BOOL:
            a, b = inner.args[0], inner.args[1] if inner is claim else not_(inner.args[1])
            self.queue.extend(by_logic(normal(implies(*p)), proof) for p in ((a, b), (b, a)))
        elif inner.op == "eq" and inner is not claim:
            self.queue.append(by_logic(either_side(inner), trichotomy(inner), proof))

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


@lru_cache(maxsize=1 << 15)
def _reading(condition: Term) -> tuple[Polynomial, tuple[bool, ...]] | None:
    """What a literal compares with 0, and whether it holds where that is below, at and above 0."""
    inner = condition.args[0] if condition.op == "not" else condition
    if inner.op not in ("le", "eq") or inner.args[0] is not ZERO:
        return None
    sign = inner is condition
    return from_term(inner.args[1]), (not sign, sign, (inner.op == "le") == sign)


@lru_cache(maxsize=1 << 14)
def _threats(condition: Term) -> tuple[Term, ...]:
    """The claims that count as evidence against a part of an `and` or an `or`."""
    parts = condition.args if condition.op in ("and", "or") else ()
    return tuple(threat for part in parts for threat in (negate(part), *_threats(part)))


@lru_cache(maxsize=1 << 13)
def either_side(equation: Term) -> Term:
    """p < 0 or 0 < p"""
    p = equation.args[1]
    return normal(or_(not_(le(p, ZERO)), not_(le(ZERO, p))))


@lru_cache(maxsize=1 << 13)
def trichotomy(equation: Term) -> Proof:
    """p < 0 or p == 0 or 0 < p"""
    p = equation.args[1]
    return conditional([le(p, ZERO), le(ZERO, p)], equation, lambda: antisymmetry(p, ZERO))
