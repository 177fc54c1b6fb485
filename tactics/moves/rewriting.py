"""Carrying local equations into a goal. Every tactic that rewrites ends here."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...kernel import INT, Fact, Term, Variable, make, normal
from ...kernel.binding import substitute
from ...kernel.build import TRUE, eq, variable
from ...syntax import sides
from ..conditions import assumptions, attempt, prove_condition
from ..context import Context
from ..derived import discharge, trivial
from ..goals import Goal
from ..invocation import Outcome, closed
from .boxes import coerced
from .congruence import Congruence
from .equations import Equation, nest_of
from .matching import agree
from .places import Binder, Place, replace_sites


def in_sort(context: Context, equation: Equation) -> Equation:
    """The equation with a right side that can stand where its left side does."""
    left, right = equation.left, coerced(equation.right, equation.left)
    if left.type.sort == "Logit" or right is equation.right:
        return equation._replace(right=right)

    def prove_cell(inner: Context, indices: Sequence[Term]) -> Fact:
        known = inner.know(equation.at(inner, indices))
        return prove_condition(known, eq(left[indices], right[indices]))

    return Equation.by_cells(context, left, right, prove_cell)


def replaced(context: Context, claim: Term, equations: Sequence[Equation]) -> Term:
    """The claim with each left side replaced, wherever what its proof assumes is known."""

    def change(place: Place, term: Term) -> Term | None:
        usable = (e for e in equations if e.left is term)
        known = (e for e in usable if e.fact.hypotheses <= assumptions(place.context))
        return next((equation.right for equation in known), None)

    return replace_sites(Place(context), claim, change)


def on_side(claim: Term, side: int | None, change: Callable[[Term], Term]) -> Term:
    """Change a claim, or only the left (0) or the right (1) side of an equation."""
    if side is None:
        return change(claim)
    args = list(claim.args)
    args[side - 2] = change(args[side - 2])
    return make(claim.op, *args)


def rewritten(
    goal: Goal,
    equations: Sequence[Equation],
    conditions: Sequence[tuple[Place, Term]] = (),
    side: int | None = None,
) -> Outcome:
    """Rewrite the goal. The equations may assume the conditions, which become further goals."""
    context = goal.context.assume(*[place.close(condition) for place, condition in conditions])
    claim = on_side(goal.claim, side, lambda term: replaced(context, term, equations))
    back = Congruence(equations).transport(context, goal.claim, claim)
    side_goals = [goal_at(goal, place, condition) for place, condition in conditions]

    def justify(facts: Sequence[Fact]) -> Fact:
        proofs = [close(fact) for (_, close), fact in zip(side_goals, facts[1:], strict=True)]
        return discharge(back(facts[0]), *proofs)

    return Outcome([goal.with_claim(claim), *[side for side, _ in side_goals]], justify)


def then(first: Outcome, second: Outcome) -> Outcome:
    """One outcome after another, which was for its first goal."""
    count = len(second.goals)

    def justify(facts: Sequence[Fact]) -> Fact:
        return first.justify([second.justify(facts[:count]), *facts[count:]])

    return Outcome([*second.goals, *first.goals[1:]], justify)


def unchanged(goal: Goal) -> Outcome:
    return Outcome([goal], lambda facts: facts[0])


def by_agreement(context: Context, claim: Term) -> Fact | None:
    """A proof of a claim whose two sides are written alike."""
    both = sides(claim)
    if not both:
        return trivial() if normal(claim) is TRUE else None
    if not agree(context, *both):
        return None
    return attempt(lambda: Congruence().equal(context, *both).restated(context, nest_of(claim)))


def closing(outcome: Outcome) -> Outcome:
    """Close the first goal if its sides now agree."""
    goal = outcome.goals[0]
    fact = by_agreement(goal.context, goal.claim)
    return then(outcome, closed(fact)) if fact else outcome


def goal_at(goal: Goal, place: Place, claim: Term) -> tuple[Goal, Callable[[Fact], Fact]]:
    """A claim at a place as a goal of its own, and how its proof gives place.close(claim)."""
    names: dict[Variable, Term] = {}
    path: list[Binder | Term] = []
    for step in place.path:
        if isinstance(step, Binder):
            size = substitute(step.size, names)
            index = variable(goal.fresh_name(step.name), INT, size, kind="Fin")
            names[step.variable.label] = index
            goal = goal.introduce([index])
            path.append(Binder(index, size, step.name))
        else:
            path.append(condition := substitute(step, names))
            goal = goal.introduce(hypotheses=[(goal.fresh_name("h"), condition)])
    return goal.with_claim(substitute(claim, names)), Place(goal.context, tuple(path)).close_fact
