"""Refutation by case splits. The linear model says which split or lemma is needed next."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import islice
from math import inf
from typing import NamedTuple

from ...kernel import Term
from ...kernel.normal_form import negate
from ...kernel.polynomial import Polynomial
from ..deadline import check_time
from .branch import Branch
from .congruence import congruence_laws, has_congruence, skeleton
from .cuts import integer_split
from .instances import guessed_instances, matched_instances
from .lattice import thin_coordinates, thin_split
from .laws import counterexample_laws, laws_of, order_laws, step_laws
from .ordering import order_lemmas
from .probing import probe
from .products import Products
from .proofs import Lemma, Proof, refuted, supposed
from .simplex import GiveUp
from .squares import square_laws

_EARLY_CUTS = 6  # integer splits on one branch before lemmas get their turn
_SKEW_CUTS = 24  # and before only variables are split, which ends if they are bounded
_ORDER_LEMMAS_AT_ONCE = 2
_PRODUCTS_AT_ONCE = 6
_FEW_VALUES = 2
_WORK_IN_A_STEP = 1000  # entries of the tableau updated


class Effort(NamedTuple):
    steps: float
    atoms: float  # how many may have their laws added
    generations: int
    guesses: float = inf  # splits on lemmas that may not matter
    reduces: bool = (
        False  # whether integer splits follow a reduced lattice, which is slow to set up
    )


class Search:
    """One attempt to derive False. `hints` gives facts about an atom from outside the branch."""

    def __init__(
        self,
        branch: Branch,
        effort: Effort,
        hints: Callable[[Term], Iterable[Proof]] = lambda _: (),
        instantiate: bool = True,
    ) -> None:
        self.branch = branch
        self.effort = effort
        self.hints = hints
        self.generations = effort.generations if instantiate else 0
        self.steps = 0
        self.explained = 0
        self.decisions = 0
        self.cuts = 0
        self.guesses = 0
        self.coordinates: list[Polynomial] = []
        self.derived: set[Term] = set()
        self.exhausted = False  # whether more effort might have helped

    def prove(self, goal: Term) -> Proof | None:
        denial = self._suppose(negate(goal))
        try:
            return refuted(denial, self._refute())
        except GiveUp:
            return None

    def _suppose(self, condition: Term) -> Proof:
        supposition = supposed(condition, 1 << self.decisions)
        self.decisions += 1
        self.branch.add(
            supposition, self.branch.optional.get(condition, 0) if self.decisions > 1 else 0
        )
        return supposition

    def _has_time(self) -> bool:
        check_time()
        self.steps += 1
        return self.steps + self.branch.simplex.work / _WORK_IN_A_STEP <= self.effort.steps

    def _refute(self) -> Proof:
        branch = self.branch
        while not (absurdity := branch.propagate()):
            if not self._has_time():
                self.exhausted = True
                raise GiveUp
            cuts, case = self.cuts, self._next_case()
            if case is not None:
                mark, supposition = branch.mark(), self._suppose(case)
                coordinates = self.coordinates
                absurdity = self._refute()
                self.coordinates = coordinates
                branch.undo(mark, supposition.decisions)
                self.decisions -= 1
                if not absurdity.decisions & supposition.decisions:
                    self.cuts = cuts
                    break
                self.cuts = min(self.cuts, cuts + 1)
                branch.queue.append(refuted(supposition, absurdity))
        return absurdity

    def settle(self) -> Proof | None:
        """Add what follows without a case split. The result is a proof of False."""
        try:
            while (
                not (absurdity := self.branch.propagate()) and self._has_time() and self._deduce()
            ):
                pass
        except GiveUp:
            return None
        return absurdity

    def _deduce(self) -> bool:
        return (
            self._explain_atoms()
            or self._add_once(counterexample_laws, 1)
            or self._add_once(matched_instances, 1) | self._add_once(step_laws, 1)
            or probe(self.branch, 1 << self.decisions)
        )

    def _next_case(self) -> Term | None:
        """A condition to split on, or None after adding lemmas instead."""
        branch = self.branch
        if self._deduce():
            return None
        broken = branch.broken_clauses()
        if needed := [clause for clause in broken if clause not in branch.optional]:
            return self._shortest(needed)
        if self._add_optional(order_laws(branch)) | self._add_optional(
            congruence_laws(branch, True)
        ):
            return None
        if broken and self.guesses < self.effort.guesses:
            self.guesses += 1
            return self._shortest(broken)

        products = Products(branch, self.derived)
        if products.suspects:
            if self._add(products.pinned()) or self._add(products.closed(), _PRODUCTS_AT_ONCE):
                return None
            if self._add(products.residues()) or self._add(
                square_laws(branch, self.derived), _PRODUCTS_AT_ONCE
            ):
                return None
            if case := products.undecided() or products.narrow_factor(_FEW_VALUES):
                return case
        for limit in range(1, self.effort.generations + 1):
            if not products.suspects and self.cuts < _EARLY_CUTS and (case := self._cut()):
                return case
            for source in (matched_instances, step_laws, guessed_instances):
                if self._add_once(source, limit):
                    return None
            if products.suspects and self._add_products(products, limit):
                return None
            if self._add(congruence_laws(branch, likely_only=False)):
                return None
            if self.cuts < _EARLY_CUTS and (case := self._cut()):
                return case
        if case := self._cut() or products.narrow_factor(inf):
            return case
        self.exhausted = bool(
            broken or products.suspects or branch.unexplained or branch.universals
        )
        raise GiveUp

    def _add_once(self, source: Callable[[Branch, int], Iterable[Lemma]], limit: int) -> bool:
        """Lemmas that depend on the terms alone, and not on the model."""
        if limit > self.generations or (source, limit) in self.branch.up_to_date:
            return False
        self.branch.up_to_date.add((source, limit))
        if source in (matched_instances, guessed_instances):
            return self._add_optional(source(self.branch, limit))
        return self._add(source(self.branch, limit))

    def _add_optional(self, lemmas: Iterable[Lemma]) -> bool:
        branch = self.branch
        new = [
            (proof, generation)
            for proof, generation in lemmas
            if proof.claim.args and generation < branch.optional.get(proof.claim, inf)
        ]
        for lemma in new:
            branch.add_optional(*lemma)
        return bool(new)

    def _add_products(self, products: Products, limit: int) -> bool:
        return (
            self._add(order_lemmas(products, limit, surest=True), _ORDER_LEMMAS_AT_ONCE)
            or self._add(products.widened(limit, equations=True))
            or self._add(order_lemmas(products, limit), _ORDER_LEMMAS_AT_ONCE)
            or self._add(products.widened(limit, equations=False))
        )

    def _add(self, lemmas: Iterable[Lemma], at_most: int | None = None) -> bool:
        known = self.branch.known
        new = (lemma for lemma in lemmas if lemma[0].claim not in known and lemma[0].claim.args)
        chosen = list(islice(new, at_most))
        for lemma in chosen:
            self.branch.add(*lemma)
        return bool(chosen)

    def _explain_atoms(self) -> bool:
        """Add the laws of the atoms met so far. Those that they bring in wait for the next call."""
        branch = self.branch
        if not branch.unexplained or self.explained >= self.effort.atoms:
            return False
        atoms, branch.unexplained = branch.unexplained, []
        self.explained += len(atoms)
        for atom in atoms:
            generation = branch.atoms[atom]
            for law in (*self.hints(atom), *laws_of(atom)):
                branch.add(law, generation)
            if has_congruence(atom):
                for argument in skeleton(atom)[1]:
                    branch.notice(argument, generation)
        return True

    def _shortest(self, clauses: list[Term]) -> Term:
        """A case of the clause that has fewest left."""
        return min(map(self.branch.open_parts, clauses), key=len)[0]

    def _cut(self) -> Term | None:
        case = None
        if self.effort.reduces:
            self.coordinates = self.coordinates or thin_coordinates(self.branch)
            case = thin_split(self.branch, self.coordinates)
        case = case or integer_split(self.branch, along_bounds=self.cuts < _SKEW_CUTS)
        self.cuts += case is not None
        return case
