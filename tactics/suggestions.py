"""Advice: the moves that apply to a goal, and the short script that `auto?` prints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

from ..kernel import SORRY, Fact, Term, normal
from ..syntax import sides, view
from .conditions import is_large_equation
from .deadline import OutOfTime, check_time, time_limit
from .errors import TacticError
from .goals import Goal
from .invocation import Invocation, Outcome, closed
from .moves.applying import fitting_lemmas
from .moves.auto import parse_request, search
from .moves.places import Place, sites

MOVES = ("slide", "absorb_pad", "split_fibre")
MAX_STEPS = 5
MAX_GOALS = 24


def moves_for(goal: Goal) -> Iterator[str]:
    """Tactics that rewrite a goal and are worth trying on it."""
    yield from MOVES
    for lemma in goal.hypotheses:
        yield f"rw [{lemma.name}]"
    if names := _definitions_in(goal, goal.claim):
        yield f"unfold {' '.join(names)}"


def closers_for(goal: Goal) -> Iterator[str]:
    """Tactics that may close a goal. On folds of reals, `index` would use up its time."""
    yield from ("rfl", "normalize")
    if not is_large_equation(normal(goal.claim)):
        yield "index"


def _definitions_in(goal: Goal, claim: Term) -> list[str]:
    calls = [t for _, t in sites(Place(goal.context), claim) if t.op == "call" and not view(t)]
    return list(dict.fromkeys(t.args[0].label for t in calls if not t.type.inputs))


def auto_with_script(call: Invocation) -> Outcome:
    """`auto?`"""
    request = parse_request(call)
    fact = search(call.goal, request)
    uses = [use.span.text for use in request.uses]
    with suppress(OutOfTime), time_limit(request.seconds):
        for script in _scripts(call, uses):
            if replayed := _replayed(call, script):
                return closed(replayed, _advice(script))
    whole = f"auto {call.arguments.text}".strip()
    return closed(fact, f"no shorter script was found; keep: {whole}")


def _advice(script: Sequence[str]) -> str:
    return "try: " + script[0] if len(script) == 1 else "\n  ".join(["try:", *script])


def _replayed(call: Invocation, script: Sequence[str]) -> Fact | None:
    outcome = _outcome(call, call.goal, "\n".join(script))
    fact = outcome.justify(()) if outcome and not outcome.goals else None
    return fact if fact and SORRY not in fact.axioms else None


def _outcome(call: Invocation, goal: Goal, script: str) -> Outcome | None:
    try:
        return call.run(goal, script)
    except TacticError:
        check_time()
        return None


def _scripts(call: Invocation, uses: Sequence[str]) -> Iterator[list[str]]:
    """Scripts that may close the goal, shortest first."""
    frontier: list[tuple[list[str], Goal]] = [([], call.goal)]
    seen = {call.goal.claim}
    for script, goal in frontier:
        onwards = []
        for move in (
            (*moves_for(goal), *[f"rw [{use}]" for use in uses]) if sides(goal.claim) else ()
        ):
            outcome = _outcome(call, goal, move)
            if outcome and not outcome.goals:
                yield [*script, move]
            elif outcome and len(outcome.goals) == 1 and outcome.goals[0].claim not in seen:
                seen.add(outcome.goals[0].claim)
                onwards.append(([*script, move], outcome.goals[0]))
        yield from (
            [*script, closer] for closer in closers_for(goal) if _outcome(call, goal, closer)
        )
        if not script:
            yield from ([f"exact {name}"] for name in fitting_lemmas(call, call.arguments))
        if len(script) + 1 < MAX_STEPS and len(frontier) < MAX_GOALS:
            frontier += onwards
