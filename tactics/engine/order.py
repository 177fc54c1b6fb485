"""Inequalities with `max`: it is one of its cells, and no cell is above it."""

from fractions import Fraction

from ...kernel import Fact, Term, folds, make, normal, number, rules
from ...kernel import arithmetic as laws
from ...kernel.binding import replace
from ...kernel.build import FALSE, ONE, ZERO, and_, eq, exists, in_range, le, lt
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term
from ..context import Context
from ..derived import assume, by_cases, discharge, follows
from .nests import new_index
from .rewriting import Attempt, Rewrite, replace_all
from .views import atoms, cell_at, features, in_order, subterms
from .witnesses import candidates, with_witness


def _extremes(difference: Term) -> list[tuple[Term, int | Fraction]]:
    weights = {m[0]: c for m, c in from_term(difference).items() if len(m) == 1}
    return [(atom, weights[atom]) for atom in in_order(weights)[::-1] if atom.op == "max"]


def prove_equal_extremes(context: Context, difference: Term, attempt: Attempt) -> Fact | None:
    """difference == 0, as two inequalities."""
    if not _extremes(difference):
        return None
    above = attempt(context, normal(le(0, difference)))
    below = above and attempt(context, normal(le(difference, 0)))
    return above and below and discharge(laws.antisymmetry(ZERO, difference), above, below)


def prove_bound(context: Context, goal: Term, attempt: Attempt) -> Fact | None:
    """0 <= difference or 0 < difference, where it has a max in it."""
    comparison = goal.args[0] if goal.op == "not" else goal
    if comparison.op != "le" or "max" not in features(goal):
        return None
    difference = normal(comparison.args[1] if comparison is goal else -comparison.args[1])

    stated = {fact.conclusion for fact in context.facts}
    for test in [atom.args[0] for atom in in_order(atoms(difference)) if atom.op == "ite"]:
        if stated.isdisjoint((test, negate(test))):
            if_true = attempt(context.assume(test), goal)
            if_false = if_true and attempt(context.assume(negate(test)), goal)
            return if_true and if_false and by_cases(test, if_true, if_false)

    extremes = _extremes(difference)
    for top, weight in extremes:
        if weight < 0:
            return _as_one_of_its_cells(context, goal, top, attempt)
    relation = le if comparison is goal else lt
    for top, weight in extremes:
        for bound, cell in _cells_below(context, top, difference, attempt):
            weaker = relation(0, difference + (cell - top) * weight)
            if proof := attempt(context, normal(weaker)):
                step = laws.combine([[ONE, weaker], [number(weight), le(cell, top)]])
                return discharge(step, proof, bound)
        if proof := attempt(context, negate(_inhabited(top))):
            zero = Rewrite(top, ZERO, follows(eq(top, 0), folds.max_law(*top.args), proof))
            return _after(context, goal, zero, attempt)
    return None


def _inhabited(top: Term) -> Term:
    return normal(exists(top.args[0].args[0], top.args[0].__getitem__))


def _after(context: Context, goal: Term, step: Rewrite, attempt: Attempt) -> Fact | None:
    rewritten = replace_all(goal, [step])
    proof = attempt(context, rewritten.term)
    return proof and rewritten.backwards(proof)


def _as_one_of_its_cells(context: Context, goal: Term, top: Term, attempt: Attempt) -> Fact | None:
    guards, cells = top.args
    law, inhabited = folds.max_law(guards, cells), _inhabited(top)
    attained = exists(cells.args[0], lambda i: and_(guards[i], eq(cells[i], top)))

    def at(inner: Context, index: Term) -> Fact | None:
        cell = cell_at(cells, index)
        step = Rewrite(top, cell, follows(eq(top, cell), *inner.own_facts))
        return _after(inner, goal, step, attempt)

    def if_empty() -> Fact | None:
        zero = Rewrite(top, ZERO, follows(eq(top, 0), law, assume(negate(inhabited))))
        return _after(context.assume(negate(inhabited)), goal, zero, attempt)

    if inhabited is FALSE:
        return if_empty()
    proof = with_witness(context, follows(attained, law, assume(inhabited)), goal, at)
    if proof is None:
        return None
    if known := attempt(context, inhabited):
        return discharge(proof, known)
    empty = if_empty()
    return empty and by_cases(inhabited, proof, empty)


def _cells_below(
    context: Context, top: Term, difference: Term, attempt: Attempt
) -> list[tuple[Fact, Term]]:
    """Cells of `top` that read what the rest of the difference reads, each with cell <= top."""
    sizes, guard, pattern, inner = {}, [], top, top
    while inner is not None:
        index = new_index("m", len(sizes))
        sizes[index] = inner.args[1].args[0]
        guard.append(cell_at(inner.args[0], index))
        pattern = normal(replace(pattern, {inner: cell_at(inner.args[1], index)}))
        inner = next((n for n in subterms(pattern) if n.op == "max" and not n.loose), None)

    guards, cells = top.args
    bounded = make("tube", cells.args[0], _implied_bound(top), label="")
    found = []
    for value in candidates(sizes, pattern, and_(*guard), replace(difference, {top: ZERO})):
        ranges = in_range(value, cells.args[0])
        if proof := attempt(context, normal(and_(*ranges, cell_at(guards, value)))):
            everywhere = follows(make("all", bounded), folds.max_law(guards, cells))
            step = rules.element(bounded, value)
            step = discharge(step, everywhere, *[follows(bound, proof) for bound in ranges])
            cell = cell_at(cells, value)
            found.append((follows(le(cell, top), step, proof), cell))
    return found


def _implied_bound(top: Term) -> Term:
    guards, cells = top.args
    return make("or", make("not", guards.args[1]), le(cells.args[1], top))
