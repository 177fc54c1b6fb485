"""Sparing a proof search the goals that are false. The evaluator loads only when it is needed."""

from collections.abc import Callable

from ..kernel import Fact, Term
from ..kernel.build import FALSE
from . import engine
from .context import Context
from .deadline import alongside
from .goals import Goal


def unless_refuted(goal: Goal, search: Callable[[Context, Term], Fact]) -> Fact:
    """Search in turns with the search for a counterexample, which ends it with `Unproved`."""
    from .refute import Refuted, refutation_steps

    try:
        with alongside(refutation_steps(goal.variables, goal.conditions, goal.claim)):
            return search(goal.context, goal.claim)
    except Refuted:
        raise engine.Unproved(goal.context, FALSE) from None


def is_plainly_false(goal: Goal, claim: Term) -> bool:
    """A few small tests, which cost far less than a search that cannot succeed."""
    from . import refute

    return refute.is_plainly_false(goal.variables, goal.conditions, claim)
