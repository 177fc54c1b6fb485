"""Proving what elaboration leaves open: reads in range, shapes that agree, exact divisions."""

from collections.abc import Iterable

from ..kernel import Term, normal
from ..kernel.build import TRUE
from ..syntax import Obligation, TubeError, show
from . import engine
from .conditions import prove_condition
from .deadline import OutOfTime, time_limit
from .goals import Goal
from .settings import DEFAULT_SECONDS

COUNTEREXAMPLE_SECONDS = 4.0


def prove_obligations(goal: Goal, obligations: Iterable[Obligation], seconds: float) -> None:
    """Prove each from what the goal assumes, or raise an error at the first that fails.

    A short time limit is meant for tactics, and must not make a statement ill-typed.
    """
    for obligation in obligations:
        if normal(obligation.condition) is TRUE:
            continue
        try:
            with time_limit(max(seconds, DEFAULT_SECONDS)):
                prove_condition(goal.context.assume(*obligation.context), obligation.condition)
        except (engine.Unproved, OutOfTime) as failure:
            reason = _why(goal, obligation, isinstance(failure, OutOfTime))
            raise TubeError(f"{obligation.message}\n{reason}", obligation.span) from None


def is_plainly_false(goal: Goal, claim: Term) -> bool:
    """A few small tests, which cost far less than a search that cannot succeed."""
    from .refute import find_counterexample

    return bool(find_counterexample(goal.variables, goal.conditions, claim, thorough=False))


def _why(goal: Goal, obligation: Obligation, timed_out: bool) -> str:
    from .refute import find_counterexample

    variables = (*goal.variables, *obligation.indices)
    with time_limit(COUNTEREXAMPLE_SECONDS):
        found = find_counterexample(
            variables, (*goal.conditions, *obligation.context), obligation.condition
        )
    needed = f"This needs `{show(obligation.condition)}`"
    if found:
        values = found.describe_values()
        return f"{needed}, which fails for {values}." if values else f"{needed}, which is false."
    ending = "in the time allowed" if timed_out else "from the hypotheses"
    return f"{needed}, which could not be proved {ending}. Add it as a hypothesis."
