"""From a declaration or an open proof to the text of a file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...syntax import Elaborated, TubeError, show_parameters
from ...tactics.checking import check_declaration
from ...tactics.environment import Entry
from ...tactics.goals import Goal
from ...tactics.results import Result
from ...tactics.state import ProofState
from .axes import Palette
from .frames import Frame, frames_of
from .page import Slide, page
from .pictures import Sheet


class Style(NamedTuple):
    is_page: bool = False
    shows_steps: bool = False
    unfolds: bool = False

    @staticmethod
    def for_file(path: str, steps: bool, unfolds: bool) -> Style:
        suffix = Path(path).suffix.lower()
        if suffix not in (".svg", ".html", ".htm"):
            raise TubeError(f"{path} must end in .svg or .html")
        return Style(suffix != ".svg", steps or suffix != ".svg", unfolds)


def draw_entry(entry: Entry, style: Style, seconds: float) -> tuple[str, Result | None]:
    """The file for a declaration, and the verdict on its proof if that is drawn too."""
    statement, kind = entry.statement, entry.declaration.kind
    if kind == "opaque":
        raise TubeError(f"`{entry.name}` is opaque, so it has no inside to draw")
    if entry.is_definition:
        goal = Goal.of_statement(replace(statement, term=statement.term.args[0]))
        return _document(kind, statement, [Frame(goal)], "", style), None
    frames = [Frame(Goal.of_statement(statement))]
    if kind == "axiom" or not style.shows_steps:
        return _document(kind, statement, frames, "", style), None

    result, _ = check_declaration(entry.environment, entry.declaration, seconds)
    if result.failed:
        verdict = f"{result.status}: {result.message}"
    else:
        verdict = f"proved: the kernel accepts it, with {', '.join(result.axioms) or 'no axioms'}"
    frames = list(frames_of(result.trace)) or frames
    return _document(kind, statement, frames, verdict, style), result


def draw_state(state: ProofState, style: Style) -> str:
    """The file for the first goal of an open proof, and the steps that led to it."""
    frames = [*(frames_of(state.trace) if style.shows_steps else ()), Frame(state.goals[0])]
    return _document("goal of", state.statement, frames, "unproved: the proof is open", style)


def _document(
    kind: str, statement: Elaborated, frames: Sequence[Frame], verdict: str, style: Style
) -> str:
    title, goal = f"{kind} {statement.name}", frames[0].goal
    palette = Palette(goal)

    def sheet() -> Sheet:
        return Sheet(palette, style.unfolds)

    if style.is_page:
        slides = [Slide(frame, sheet().claim(frame.goal).svg(title)) for frame in frames]
        return page(title, slides, verdict)

    parameters = show_parameters(
        statement.parameters, statement.hypotheses, statement.hypothesis_names
    )
    picture = sheet().heading(title, parameters)
    if style.shows_steps and verdict:
        return picture.proof(frames).remark(verdict.partition("\n")[0]).svg(title)
    return picture.claim(frames[-1].goal).svg(title)
