"""The last resort for a sum or product: induction on its size, one cell at a time."""

from ...kernel import INT, Fact, Term, normal, rules
from ...kernel.binding import replace
from ...kernel.build import ZERO, bind, le
from ...kernel.polynomial import from_term
from ..context import Context
from ..derived import assume, discharge, follows, implication
from .hypotheses import with_rewrites
from .nests import last_cell_apart
from .rewriting import Attempt, Rewrite, map_fold, meet_hypotheses, replace_all, unchanged
from .views import atoms, features, in_order, outside_tubes


def _folds_in(term: Term) -> list[Term]:
    return in_order(node for node in outside_tubes(term) if node.op in ("sum", "prod"))


def _grows_with(fold: Term, size: Term) -> bool:
    length = fold.args[0].args[0]
    return from_term(length).get((size,)) == 1 and size.label not in normal(length - size).free


def _peel(context: Context, term: Term, size: Term, attempt: Attempt) -> Rewrite:
    """Take the last cell off each fold, at any depth, whose length grows with `size`."""

    def peel_one(fold: Term) -> Rewrite:
        step = map_fold(context, fold, lambda inner, cell: _peel(inner, cell, size, attempt))
        if step.term.op != fold.op or not _grows_with(step.term, size):
            return step
        *_, apart = last_cell_apart(step.term)
        law = meet_hypotheses(context, apart.proof, attempt)
        return step.then(apart._replace(fact=law)) if law else step

    found = [fold for fold in _folds_in(term) if size.label in fold.free]
    return replace_all(term, [peel_one(fold) for fold in found]) if found else unchanged(term)


def _induct(context: Context, goal: Term, size: Term, attempt: Attempt) -> Fact | None:
    # A max stays whole: it bounds the cells of every prefix.
    kept = {node: node for node in outside_tubes(goal) if node.op == "max"}

    def motive(at: Term) -> Term:
        return normal(replace(goal, {**kept, size: at}))

    natural = attempt(context, normal(le(0, size)))
    base = natural and attempt(context, motive(ZERO))
    if not natural or not base:
        return None

    index, inner = context.enter(size)
    before, after = motive(index), motive(index + 1)
    peeled = _peel(inner, after, index, attempt)
    alone = [m[0] for m in from_term(before.args[-1]) if len(m) == 1] if before.op == "eq" else []
    solved = [fold for fold in _folds_in(before) if fold in alone]
    if solved:
        proof = attempt(with_rewrites(inner, [(solved[-1], assume(before))]), peeled.term)
    else:
        proof = attempt(inner.assume(before), peeled.term)
    if proof is None:
        return None
    step = rules.generalize(index, size, implication(before, peeled.backwards(proof)))
    law = rules.induction(bind(index, size, before), size)
    return follows(goal, discharge(law, natural, base, step))


def prove_by_induction(context: Context, goal: Term, attempt: Attempt) -> Fact | None:
    """An equation or inequality, by induction on a variable that is the length of a fold."""
    if "first" in features(goal):  # a guessed inverse map, which says nothing of a prefix
        return None
    sizes = [
        atom
        for fold in _folds_in(goal)
        for atom in atoms(fold.args[0].args[0])
        if atom.op == "var" and atom.type == INT and _grows_with(fold, atom)
    ]
    proofs = (_induct(context, goal, size, attempt) for size in dict.fromkeys(sizes))
    return next(filter(None, proofs), None)
