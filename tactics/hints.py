"""Which tactics apply in a proof state."""

from contextlib import suppress
from dataclasses import replace

from ..kernel import work_limit
from .errors import TacticError
from .goals import Goal
from .refuting import is_plainly_false
from .state import ProofState
from .suggestions import closers_for, moves_for

HINT_SECONDS = 2.0  # for each tactic that is tried


def applicable_moves(state: ProofState, seconds: float = HINT_SECONDS) -> list[str]:
    """Tactics that succeed on the first goal, each found by running it. Those that close it
    come first. One that turns a true goal into a plainly false one is left out."""
    if not state.goals:
        return []
    hurried = replace(state, seconds=min(state.seconds, seconds))
    first = state.goals[0]
    is_false = _is_false(first)
    remaining: dict[str, int] = {}
    with work_limit():
        tactics = [*closers_for(first), *moves_for(first), "ext", "intro", "congr"]
    for tactic in tactics:
        with suppress(TacticError):
            goals = hurried.run(tactic).goals
            if is_false or not any(_is_false(goal) for goal in goals if goal not in state.goals):
                remaining[tactic] = len(goals)
    return sorted(remaining, key=lambda tactic: remaining[tactic] >= len(state.goals))


def _is_false(goal: Goal) -> bool:
    return is_plainly_false(goal, goal.claim)
