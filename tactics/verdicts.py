"""Running a theorem's proof, and saying what came of it."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from ..kernel import SORRY, LimitError, Term, Theorem, normal, work_limit
from ..kernel.build import FALSE
from ..syntax import Declaration, Elaborated
from .arithmetic import prove_quickly
from .deadline import time_limit
from .environment import Environment
from .errors import Misuse, Oversized, TacticError
from .goals import Goal
from .proving import run_proof
from .results import Result
from .settings import counterexample_seconds
from .state import ProofState, Step

if TYPE_CHECKING:
    from .refute import Counterexample

VACUOUS = "note: the hypotheses contradict each other, so this says nothing"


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
        message="\n".join(filter(None, [*[step.note for step in steps], _vacuity(states[0])])),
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


def _vacuity(start: ProofState) -> str:
    """A warning if a mistyped hypothesis has made the theorem true, unless that is its point."""
    if start.statement.hypotheses and start.statement.term is not FALSE:
        with suppress(LimitError), work_limit():
            return VACUOUS if prove_quickly(start.goals[0].context, FALSE) else ""
    return ""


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

    if isinstance(error, Oversized):
        start = replace(start, seconds=0)
    statement = start.statement
    found = _search(start, statement.parameters, statement.hypotheses, statement.term)
    if found:
        message = f"the statement is false. A counterexample:\n{found.describe()}"
        if not error.message.startswith("`auto`"):
            message += f"\nThe proof stopped here because {error.message}"
        return replace(result, status="refuted", message=message, counterexample=found.as_json())
    message = explain_failure(error, start, start.goals[0])
    return replace(result, status="unproved", message=message)


def explain_failure(error: TacticError, state: ProofState, searched: Goal | None) -> str:
    """The error, its goal, and a counterexample to that goal unless it is the `searched` one."""
    goal = error.goal
    if goal is None:
        return error.message
    with work_limit():
        lines = [error.message, goal.show()]
    is_new = not searched or _differ(goal.claim, searched.claim)
    if is_new and (found := _search_once(state, goal)):
        lines += ["This goal is false. A counterexample to it:", found.describe()]
    return "\n".join(lines)


def _differ(claim: Term, other: Term) -> bool:
    with suppress(LimitError), work_limit():
        return claim is not other and normal(claim) is not normal(other)
    return True


def _search_once(state: ProofState, goal: Goal) -> Counterexample | None:
    """In the REPL, one tactic after another may fail on the same goal."""
    question = (goal.variables, tuple(goal.conditions), goal.claim)
    key, known = ("counterexample", *question, state.seconds), goal.context.cache
    if key not in known:
        known[key] = _search(state, *question)
    return known[key]


def _search(
    state: ProofState, variables: Sequence[Term], hypotheses: Sequence[Term], claim: Term
) -> Counterexample | None:
    from .refute import find_counterexample

    with work_limit(), time_limit(counterexample_seconds(state.seconds)):
        return find_counterexample(variables, hypotheses, claim, axioms=state.environment.axioms())
