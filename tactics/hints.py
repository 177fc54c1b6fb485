"""Which tactics apply in a proof state."""

from contextlib import suppress
from dataclasses import replace

from .errors import TacticError
from .state import ProofState
from .suggestions import CLOSERS, moves_for

HINT_SECONDS = 2.0  # for each tactic that is tried


def applicable_moves(state: ProofState, seconds: float = HINT_SECONDS) -> list[str]:
    """Tactics that succeed on the first goal, each found by running it. Those that close it
    come first."""
    if not state.goals:
        return []
    hurried = replace(state, seconds=min(state.seconds, seconds))
    remaining: dict[str, int] = {}
    for tactic in (*CLOSERS, *moves_for(state.goals[0]), "ext", "intro", "congr"):
        with suppress(TacticError):
            remaining[tactic] = len(hurried.run(tactic).goals)
    return sorted(remaining, key=lambda tactic: remaining[tactic] >= len(state.goals))
