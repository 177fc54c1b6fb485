"""Running a theorem's proof, and saying what came of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..kernel import SORRY, Term, Theorem, normal, work_limit
from ..syntax import Declaration, Elaborated
from .deadline import time_limit
from .environment import Environment
from .errors import Misuse, TacticError
from .goals import Goal
from .obligations import COUNTEREXAMPLE_SECONDS
from .proving import run_proof
from .results import Result
from .state import ProofState, Step

if TYPE_CHECKING:
    from .refute import Counterexample

COUNTEREXAMPLE_SHARE = 0.4  # of a tactic's time, so that a longer limit helps a refutation too


def judge(
    result: Result,
    environment: Environment,
    declaration: Declaration,
    statement: Elaborated,
    seconds: float,
) -> Result:
    """`result`, filled in with the verdict on a theorem."""
    states = [ProofState.start(environment, statement, seconds)]
    try:
        states = run_proof(states[0], declaration)
        theorem = states[-1].finish()
    except TacticError as error:
        states = error.states or states
        trace, span = error.steps or states[-1].trace, error.span or declaration.name_span
        result = replace(result, trace=trace, span=span, state=_first_gap(states))
        return _failed(result, error, states[0])

    steps = [inner for step in states[-1].trace for inner in step.walk()]
    result = replace(
        result,
        status="proved",
        message="\n".join(step.note for step in steps if step.note),
        axioms=tuple(sorted(theorem.axioms)),
        theorem=theorem,
        trace=states[-1].trace,
    )
    gap = next(filter(_is_sorry, steps), None)
    if gap:
        # Even where nothing rests on it, a proof with a `sorry` in it is not finished.
        result = replace(result, span=gap.span, state=_first_gap(states))
        return replace(result, status="unproved", message="the proof uses `sorry`")
    if SORRY in theorem.axioms:
        message = _blame(environment.theorems_in(declaration.span.text), theorem)
        return replace(result, status="unproved", message=message, span=declaration.name_span)
    return result


def _is_sorry(step: Step) -> bool:
    return step.tactic in (SORRY, "admit")


def _first_gap(states: Sequence[ProofState]) -> ProofState:
    """The state before the first tactic that holds a `sorry`, or else the last."""
    for before, after in zip(states, states[1:], strict=False):
        if any(map(_is_sorry, after.trace[-1].walk())):
            return before
    return states[-1]


def _blame(used: Sequence[Theorem], theorem: Theorem) -> str:
    names = [f"`{t.name}`" for t in used if SORRY in t.axioms and t.name != theorem.name]
    return f"the proof rests on what is not proved: {', '.join(names) or 'a `sorry`'}"


def _failed(result: Result, error: TacticError, start: ProofState) -> Result:
    if isinstance(error, Misuse):
        return replace(result, status="error", message=error.message)

    statement, environment = start.statement, start.environment
    found = _search(
        environment, statement.parameters, statement.hypotheses, statement.term, start.seconds
    )
    if found:
        message = f"the statement is false. A counterexample:\n{found.describe()}"
        if not error.message.startswith("`auto`"):
            message += f"\nThe proof stopped here because {error.message}"
        return replace(result, status="refuted", message=message, counterexample=found.as_json())
    message = explain_failure(error, environment, start.goals[0])
    return replace(result, status="unproved", message=message)


def explain_failure(error: TacticError, environment: Environment, searched: Goal | None) -> str:
    """The error, its goal, and a counterexample to that goal unless it is the `searched` one."""
    goal = error.goal
    if goal is None:
        return error.message
    with work_limit():
        lines = [error.message, goal.show()]
        is_new = not searched or normal(goal.claim) is not normal(searched.claim)
    if is_new and (found := _search(environment, goal.variables, goal.conditions, goal.claim)):
        lines += ["This goal is false. A counterexample to it:", found.describe()]
    return "\n".join(lines)


def _search(
    environment: Environment,
    variables: Sequence[Term],
    hypotheses: Sequence[Term],
    claim: Term,
    seconds: float = 0,
) -> Counterexample | None:
    from .refute import find_counterexample

    with work_limit(), time_limit(max(COUNTEREXAMPLE_SECONDS, COUNTEREXAMPLE_SHARE * seconds)):
        return find_counterexample(variables, hypotheses, claim, axioms=environment.axioms())
