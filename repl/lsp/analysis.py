"""Checking a file again and again, without redoing a declaration that nothing has touched."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from ...syntax import Declaration, Span
from ...tactics.checking import check_declaration
from ...tactics.environment import Entry, Environment
from ...tactics.goals import Goal
from ...tactics.results import Result
from ...tactics.state import Step

_SEARCHES_LIBRARY = ("exact?", "auto?")


class Checked(NamedTuple):
    """A declaration with its verdict, which may have been reached in an older text."""

    declaration: Declaration
    result: Result
    environment: Environment  # after it
    is_reused: bool = False

    @property
    def steps(self) -> list[Step]:
        return [inner for step in self.result.trace for inner in step.walk()]

    def place(self, span: Span | None) -> Span:
        """Where a span of the verdict lies now."""
        old, new = self.result.place, self.declaration.span
        if span is None or span.source is not old.source:
            return self.declaration.name_span
        shift = new.start - old.start
        return Span(new.source, span.start + shift, span.end + shift)

    def step_at(self, offset: int) -> tuple[Step, bool] | None:
        """The innermost tactic around an offset, or else the last before it, and which."""
        found, steps = None, self.result.trace
        while started := [step for step in steps if self.place(step.span).start <= offset]:
            is_around = offset <= self.place(started[-1].span).end
            if found and not is_around:  # between the blocks of a `calc`: the next one tells more
                following = steps[len(started) :]
                return (following[0], True) if following else found
            found, steps = (started[-1], is_around), started[-1].inner if is_around else ()
        return found

    def goal_at(self, offset: int) -> Goal | None:
        found = self.step_at(offset)
        if found is None:
            return self.result.trace[0].before[0] if self.result.trace else None
        step, is_around = found
        goals = step.before if is_around else step.after or step.before
        return goals[0] if goals else None


class Checker:
    """Remembers the verdicts of one file, each under its text and all that it can depend on."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._known: dict[Hashable, tuple[Result, Entry | None]] = {}

    def check(self, declarations: Sequence[Declaration]) -> Iterator[Checked]:
        environment, used = Environment(), set()
        for declaration in declarations:
            key = _key(declaration, environment)
            result, entry = self._known.get(key, (None, None))
            if result and _still_holds(result, declaration):
                environment = environment.with_entry(entry) if entry else environment
                checked = Checked(declaration, result, environment, is_reused=True)
            else:
                earlier = environment.own_entry(declaration.name)
                result, environment = check_declaration(environment, declaration, self._seconds)
                self._known[key] = (
                    result,
                    None if earlier else environment.own_entry(declaration.name),
                )
                checked = Checked(declaration, result, environment)
            used.add(key)
            yield checked
        self._known = {key: self._known[key] for key in used}


def _key(declaration: Declaration, environment: Environment) -> Hashable:
    """An entry stands for its own text and dependencies, so a change reaches all that uses it."""
    text = declaration.span.text
    names = dict.fromkeys([declaration.name, *[name for name, _ in declaration.references]])
    entries = [environment.entry(name, kind) for name in names for kind in (True, False)]
    if any(search in text for search in _SEARCHES_LIBRARY):
        entries += environment.entries()
    # Axioms limit what a counterexample may be.
    return text, *entries, *map(id, environment.axioms())


def _still_holds(result: Result, declaration: Declaration) -> bool:
    if result.kind == "import":
        return False  # the file may have changed, and loading it again is cheap
    may_cite_lines = result.status == "error"
    return not may_cite_lines or result.place.line == declaration.span.line
