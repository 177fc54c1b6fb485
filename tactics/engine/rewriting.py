"""Proved equations between normal forms, and the ways to put them together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...kernel import BOOL, Fact, Term, make, normal, rules
from ...kernel.binding import replace
from ...kernel.build import FALSE, TRUE, and_, bind, eq, ite
from ...kernel.normal_form import negate
from ...kernel.propagation import is_contradictory
from ..context import Context
from ..derived import assume, by_cases, discharge, follows, trivial
from .views import atoms, cell_at, in_order, operands


class Rewrite(NamedTuple):
    """source == term. Both are normal forms; there is no fact when they are one term."""

    source: Term
    term: Term
    fact: Fact | None = None

    @property
    def changed(self) -> bool:
        return self.source is not self.term

    @property
    def proof(self) -> Fact:
        return self.fact or trivial()

    def reversed(self) -> Rewrite:
        return Rewrite(self.term, self.source, self.fact)

    def then(self, other: Rewrite) -> Rewrite:
        if not other.changed:
            return self
        if not self.changed:
            return other
        if self.source is other.term:
            return unchanged(self.source)
        step = rules.transitive(self.source, self.term, other.term)
        return Rewrite(self.source, other.term, discharge(step, self.proof, other.proof))

    def backwards(self, fact: Fact) -> Fact:
        """From a proof of the rewritten condition, a proof of the source."""
        return follows(self.source, self.proof, fact) if self.changed else fact

    def forwards(self, fact: Fact) -> Fact:
        return self.reversed().backwards(fact)


Simplify = Callable[[Context, Term], Rewrite]
Attempt = Callable[[Context, Term], Fact | None]


def unchanged(term: Term) -> Rewrite:
    return Rewrite(term, term)


def equation(left: Term, right: Term, fact: Fact) -> Rewrite:
    return Rewrite(normal(left), normal(right), fact)


def decided(condition: Term, fact: Fact) -> Rewrite:
    """A condition as True or False, from a proof of it or of its negation."""
    return Rewrite(condition, TRUE if fact.conclusion is condition else FALSE, fact)


def replace_all(term: Term, rewrites: Sequence[Rewrite]) -> Rewrite:
    """Apply the rewrites wherever they occur. One that changes nothing shields its subterm."""
    changed = [rewrite for rewrite in rewrites if rewrite.changed]
    if not changed:
        return unchanged(normal(term))
    pairs = {r.source: r.term for r in rewrites if r.changed or r.source.args}
    step = rules.rewrite(term, list(pairs), list(pairs.values()))
    return equation(term, replace(term, pairs), discharge(step, *[r.proof for r in changed]))


def map_operands(term: Term, rewrite: Callable[[Term], Rewrite]) -> Rewrite:
    return replace_all(term, [rewrite(operand) for operand in operands(term)])


def add_up(rewrites: Sequence[Rewrite]) -> Rewrite:
    return replace_all(make("add", *[rewrite.source for rewrite in rewrites]), rewrites)


def take_branch(choice: Term, known: Fact) -> Rewrite:
    """An `ite` as one of its branches, from a proof of its condition or of the negation."""
    condition, left, right = choice.args
    if known.conclusion is not normal(condition):
        condition, left, right = known.conclusion, right, left
    return equation(choice, left, discharge(rules.branch(condition, left, right), known))


def join_branches(source: Term, condition: Term, if_true: Rewrite, if_false: Rewrite) -> Rewrite:
    """source == (a if c else b), from source == a given c and source == b given not c."""
    choice = ite(condition, if_true.term, if_false.term)
    if normal(choice) is source:
        return unchanged(source)
    proofs = [
        rewrite.then(take_branch(choice, assume(known)).reversed()).proof
        for rewrite, known in ((if_true, condition), (if_false, negate(condition)))
    ]
    return equation(source, choice, by_cases(condition, *proofs))


def rewrite_given(context: Context, others: Term, part: Term, simplify: Simplify) -> Rewrite:
    """(others and part) == (others and part'), with part rewritten where the others hold."""
    inner = simplify(context.assume(others), part)
    before = normal(and_(others, part))
    if not inner.changed:
        return unchanged(before)
    if_true = replace_all(and_(and_(others, TRUE), part), [unchanged(and_(others, TRUE)), inner])
    refuted = [rules.logic([negate(others)], negate(side)) for side in (before, if_true.term)]
    if_false = follows(eq(before, if_true.term), *refuted)
    return Rewrite(before, if_true.term, by_cases(others, if_true.proof, if_false))


def negated(rewrite: Rewrite) -> Rewrite:
    return replace_all(make("not", rewrite.source), [rewrite])


def map_cells(context: Context, tube: Term, rewrite: Simplify) -> tuple[Term, Fact | None]:
    """A tube with its cells rewritten, and the proof that `extensionality` asks for."""
    size = tube.args[0]
    index, inner = context.enter(size)
    old = cell_at(tube, index)
    if old.op == "tube":
        new, fact = map_cells(inner, old, rewrite)
    else:
        _, new, fact = rewrite(inner, old)
    if new is old or fact is None:
        return tube, None
    return normal(bind(index, size, new)), rules.generalize(index, size, fact)


def with_tubes(term: Term, tubes: dict[int, tuple[Term, Fact | None]]) -> Rewrite:
    """A fold, display or box with some operands replaced by results of `map_cells`."""
    facts = [fact for _, fact in tubes.values() if fact]
    if not facts:
        return unchanged(term)
    args = [tubes[place][0] if place in tubes else arg for place, arg in enumerate(term.args)]
    result = make(term.op, *args)
    return equation(term, result, discharge(rules.extensionality(term, result), *facts))


def map_fold(context: Context, fold: Term, rewrite: Simplify) -> Rewrite:
    return with_tubes(fold, {0: map_cells(context, fold.args[0], rewrite)})


def from_absurdity(source: Term, term: Term, absurdity: Fact) -> Rewrite:
    return equation(source, term, follows(eq(source, term), absurdity))


def settle(term: Term, path: Sequence[Term]) -> Rewrite:
    """Take the branch of each outermost `ite` whose condition the path decides by logic."""
    if term.type == BOOL:
        return unchanged(term)

    def settle_atom(atom: Term) -> Rewrite:
        for known in (atom.args[0], negate(atom.args[0])) if atom.op == "ite" else ():
            if is_contradictory([*path, negate(known)]):
                step = take_branch(atom, rules.logic(path, known))
                return step.then(settle(step.term, path))
        return unchanged(atom)

    return replace_all(term, [settle_atom(atom) for atom in atoms(term)])


def by_branches(
    left: Term, right: Term, conditions: Sequence[Term], path: Sequence[Term] = ()
) -> Rewrite:
    """left == right, for sides that have one normal form in each case of the conditions."""
    left, right = normal(left), normal(right)
    if is_contradictory(path):
        return from_absurdity(left, right, rules.logic(path, FALSE))
    one, other = settle(left, path), settle(right, path)
    if one.term is other.term:
        return one.then(other.reversed())

    condition, *rest = conditions
    cases = [by_branches(left, right, rest, [*path, c]) for c in (condition, negate(condition))]
    return Rewrite(left, right, by_cases(condition, cases[0].proof, cases[1].proof))


def meet_hypotheses(context: Context, step: Fact, attempt: Attempt) -> Fact | None:
    """A rule's result with every side condition proved, if they can be."""
    proofs = []
    for hypothesis in in_order(step.hypotheses):
        proof = attempt(context, hypothesis)
        if proof is None:
            return None
        proofs.append(proof)
    return discharge(step, *proofs)
