"""Proving what elaboration leaves open: reads in range, shapes that agree, exact divisions."""

from collections.abc import Iterable
from dataclasses import replace

from ..kernel import KernelError, normal
from ..kernel.build import TRUE
from ..syntax import Obligation, TubeError, show
from . import engine
from .conditions import assumptions, prove_condition
from .deadline import OutOfTime, time_limit
from .goals import Goal
from .refuting import unless_refuted
from .settings import DEFAULT_SECONDS, counterexample_seconds


def prove_obligations(goal: Goal, obligations: Iterable[Obligation], seconds: float) -> None:
    """Prove each from what the goal assumes, or raise an error at the first that fails.

    A short time limit is meant for tactics, and must not make a statement ill-typed.
    """
    for obligation in obligations:
        if normal(obligation.condition) is TRUE:
            continue
        assumed = [("", condition) for condition in obligation.context]
        inside = goal.introduce(hypotheses=assumed)
        variables = (*goal.variables, *obligation.indices)
        inside = replace(inside, claim=obligation.condition, variables=variables)
        try:
            with time_limit(max(seconds, DEFAULT_SECONDS)):
                fact = unless_refuted(inside, prove_condition)
        except (engine.Unproved, OutOfTime) as failure:
            reason = _why(inside, isinstance(failure, OutOfTime), seconds)
            raise TubeError(f"{obligation.message}\n{reason}", obligation.span) from None

        # No theorem is made from an obligation, so the kernel's last check is made here.
        is_supported = fact.hypotheses <= assumptions(inside.context) and not fact.axioms
        if not is_supported or fact.conclusion is not normal(inside.claim):
            raise KernelError("the search answered an obligation with a proof of something else")


def _why(goal: Goal, timed_out: bool, seconds: float) -> str:
    from .refute import find_counterexample

    with time_limit(counterexample_seconds(seconds)):
        found = find_counterexample(goal.variables, goal.conditions, goal.claim)
    needed = f"This needs `{show(goal.claim)}`"
    if found:
        values = found.describe_values()
        return f"{needed}, which fails for {values}." if values else f"{needed}, which is false."
    ending = "in the time allowed" if timed_out else "from the hypotheses"
    return f"{needed}, which could not be proved {ending}. Add it as a hypothesis."
