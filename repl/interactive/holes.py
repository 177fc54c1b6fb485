"""The place in a proof's text where work goes on, and how new tactics are written into it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import indent

from ...syntax import Span
from ...tactics.goals import Goal
from ...tactics.results import Result
from ...tactics.state import Step

_RUNS_MANY_TIMES = re.compile(r"(repeat|all_goals)\b")
_LAST_OPENING = re.compile(r".*(?:\bby\b|=>)")
_MARGIN = re.compile(r"[ \t]*(?:[·.][ \t]+)*")


@dataclass(frozen=True)
class Hole:
    """Text that tactics are to replace, and the goals that they have to close."""

    span: Span
    goals: tuple[Goal, ...]
    set_aside: str = ""  # a tactic that failed, with the rest of its block
    among_others: bool = False  # other goals are open here, which belong to later tactics
    margin: str = ""  # of the tactic before, if the hole is the empty text after it

    def filled(self, tactics: Sequence[str]) -> tuple[str, int]:
        """The whole text with these tactics in the hole, and the offset at which they end."""
        text, start = self.span.source.text, self.span.start
        block = "\n".join(tactics)
        if self.among_others and len(tactics) > 1:
            block = f"· {indent(block, '  ').lstrip()}"
        if self.set_aside:
            block = f"{indent(self.set_aside, '-- ')}\n{block}"

        head, lead = text[:start], _lead(self.span)
        margin = _blank(_margin_of(lead))
        if not self.span.text:
            head, margin = f"{head}\n{self.margin}", self.margin
        elif lead != _margin_of(lead):
            head = head.rstrip() + " by" * head.rstrip().endswith(":=")
            if head.endswith(";") or "\n" in block:
                head, margin = _on_a_new_line(head.removesuffix(";"), margin)
            else:
                head += " "
        head += indent(block, margin).lstrip()
        return head + text[self.span.end :], len(head)


def _on_a_new_line(head: str, margin: str) -> tuple[str, str]:
    """Text that goes on in a line of the block in which it ends, and that block's margin."""
    line = head.rpartition("\n")[2]
    if opened := _LAST_OPENING.match(line):
        # The next steps of a `calc` stand two columns in, so its first block goes deeper.
        margin += "    " if line.lstrip(" \t·.").startswith("calc") else "  "
        if earlier := line[opened.end() :]:
            head = f"{head.removesuffix(earlier)}\n{margin}{earlier.strip()}"
    return f"{head}\n{margin}", margin


def first_hole(result: Result, after: int = 0) -> Hole | None:
    """The first `sorry` from an offset on, or else the place where the proof failed."""
    for step in _steps(result.trace):
        if (
            step.tactic == "sorry"
            and step.span.start >= after
            and step.before
            and not _failed(step)
        ):
            return Hole(step.span, step.before[:1], among_others=len(step.before) > 1)
    hole = _failure(result.trace)
    return hole if hole and hole.goals and hole.span.end >= after else None


def _steps(trace: Sequence[Step]) -> list[Step]:
    """The steps that ran once, so that their text stands for one goal."""
    found: list[Step] = []
    for step in trace:
        found += [step, *([] if _RUNS_MANY_TIMES.match(step.tactic) else _steps(step.inner))]
    return found


def _failed(step: Step) -> bool:
    return step.after is step.before


def _failure(trace: Sequence[Step]) -> Hole | None:
    if not trace:
        return None
    last = trace[-1]
    if not _failed(last):
        text, end = last.span.source.text, last.span.end
        end += len(text[end:].partition("\n")[0])
        if _lead(last.span) != _margin_of(_lead(last.span)):  # no line can follow it as it stands
            return Hole(last.span, last.before, last.tactic) if last.after else None
        hole = Span(last.span.source, end, end)
        return Hole(hole, last.after, margin=_blank(_lead(last.span))) if last.after else None

    if not _RUNS_MANY_TIMES.match(last.tactic) and (inner := _failure(last.inner)):
        return inner
    rest = _rest_of_block(last.span)
    first, *others = rest.text.split("\n")
    width = len(_margin_of(_lead(rest)))
    return Hole(rest, last.before, "\n".join([first, *[line[width:] for line in others]]))


def _rest_of_block(tactic: Span) -> Span:
    """A tactic, and the lines after it that are indented as far."""
    text, lead = tactic.source.text, _lead(tactic)
    depth = len(_margin_of(lead)) if lead.rstrip().endswith(";") else len(lead)
    rest = re.compile(rf"[^\n]*(?:\n(?:[ \t]*\n)*[ \t]{{{max(depth, 1)},}}\S[^\n]*)*")
    found = rest.match(text, tactic.end)
    return Span(tactic.source, tactic.start, found.end() if found else tactic.end)


def _lead(span: Span) -> str:
    """What stands before a span on its line."""
    return span.source.line_text(span.line)[: span.column - 1]


def _margin_of(line: str) -> str:
    """The blanks and bullets at the start of a line."""
    found = _MARGIN.match(line)
    return found[0] if found else ""


def _blank(margin: str) -> str:
    return re.sub(r"\S", " ", margin)
