"""The ways in which a proof fails."""

from __future__ import annotations

import traceback
from pathlib import Path
from typing import TYPE_CHECKING

from ..syntax import Span, TubeError

if TYPE_CHECKING:
    from .goals import Goal
    from .state import ProofState, Step


class TacticError(TubeError):
    """A tactic was not accepted. `goal` is what it worked on, and `steps` what ran before it."""

    def __init__(self, message: str, span: Span | None = None, goal: Goal | None = None) -> None:
        super().__init__(message, span)
        self.goal = goal
        self.steps: tuple[Step, ...] = ()
        self.states: list[ProofState] = []  # of the whole proof, up to the failure


class Misuse(TacticError):
    """The tactic is wrongly written, which says nothing about the truth of its goal."""


class Oversized(TacticError):
    """The goal is past the kernel's limits, which a long search would only meet again."""


class Unavailable(TubeError):
    """A name has no theorem or definition behind it."""


def describe_bug(error: BaseException) -> str:
    """One line about a fault of tubeproof's own, in place of a traceback."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    return f"internal error ({type(error).__name__} at {place}): {error}"
