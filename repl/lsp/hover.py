"""What to show about a place in the text, as Markdown."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...kernel import work_limit
from ...syntax import TubeError, show_type
from ...tactics.goals import Goal
from ...tactics.queries import show_entry
from ...tactics.registry import TACTICS
from .analysis import Checked
from .navigation import name_at


def hover_text(checked: Checked, offset: int) -> str:
    with work_limit():
        return "\n\n".join([*_about_name(checked, offset), *_about_goals(checked, offset)])


def _about_name(checked: Checked, offset: int) -> Iterator[str]:
    token, goal = name_at(checked.declaration, offset), checked.goal_at(offset)
    if token is None:
        return
    name, environment, result = token.text, checked.environment, checked.result
    found = checked.step_at(offset)
    if found and checked.place(found[0].span).start == token.span.start and name in TACTICS:
        yield f"`{TACTICS[name].usage}`: {TACTICS[name].help}"
    elif goal and name in goal.names:
        variables = [v for v in goal.variables if v.label.name == name]
        yield from (_code(f"{name} : {show_type(variable)}") for variable in variables[-1:])
    elif entry := environment.entry(name, True) or environment.entry(name, False):
        with suppress(TubeError):
            yield _code(show_entry(entry))
        if entry.declaration.doc:
            yield _code(entry.declaration.doc, "text")
        if token.span == checked.declaration.name_span and result.kind == "theorem":
            yield f"**{result.status}**, with {', '.join(result.axioms) or 'no axioms'}"


def _about_goals(checked: Checked, offset: int) -> Iterator[str]:
    found = checked.step_at(offset)
    if found is None:
        return
    step, is_around = found
    if not is_around:
        if step.after is step.before:
            yield "The proof stops before this place, at:"
        yield _goals(step.after)
        return
    yield _goals(step.before)
    if step.after is not step.before:
        yield (
            f"After this tactic:\n\n{_goals(step.after)}"
            if step.after
            else "No goal is left after it."
        )


def _goals(goals: Sequence[Goal]) -> str:
    return "\n\n".join(_code(goal.show()) for goal in goals) or "No goal is left."


def _code(text: str, language: str = "tube") -> str:
    """A fence that the text cannot close, so that it stays text."""
    fence = "`" * max([3, *[len(run) + 1 for run in re.findall("`+", text)]])
    return f"{fence}{language}\n{text}\n{fence}"
