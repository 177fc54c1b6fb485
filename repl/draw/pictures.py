"""Diagrams set on a sheet with their code: a definition, a claim, or a proof from top to bottom."""

from __future__ import annotations

import re
from collections.abc import Sequence
from textwrap import wrap

from ...kernel import Term, work_limit
from ...syntax import show_claim, sides
from ...tactics.goals import Goal
from .axes import Palette
from .circuit import diagram
from .figures import FAINT, INK, Group, Mark, Text, label, svg, text_width
from .frames import Frame, chains

_MARGIN, _INDENT = 20, 40
_COLUMNS, _CODE_LINES = 104, 9
_LET = re.compile(r"^let .*\n(?: .*\n)*", re.MULTILINE)
_BETWEEN_PARAMETERS = re.compile(r"(?<=[)}]) (?=[({][\w' ]+ :)")


class Sheet:
    """A picture that grows downwards."""

    def __init__(self, palette: Palette, unfolds: bool) -> None:
        self._palette, self._unfolds = palette, unfolds
        self._marks: list[Mark] = []
        self._width, self._height = 360.0, _MARGIN / 2
        self._lets: set[str] = set()  # each is written once
        self._last_diagram = ""

    def heading(self, title: str, parameters: str) -> Sheet:
        self._line(label(title, 15, limit=_COLUMNS)._replace(bold=True), _MARGIN, 26)
        lines = [""]
        for parameter in _BETWEEN_PARAMETERS.split(parameters):
            if lines[-1] and len(lines[-1]) + len(parameter) > _COLUMNS:
                lines.append("")
            lines[-1] += f"{parameter} "
        self._code("\n".join(lines), _MARGIN, FAINT)
        return self

    def remark(self, text: str) -> Sheet:
        self._line(label(text, 13, INK, _COLUMNS)._replace(bold=True), _MARGIN, 28)
        return self

    def claim(self, goal: Goal) -> Sheet:
        for k, side in enumerate(sides(goal.claim) or [goal.claim]):
            self._term(side, goal, "=" * k)
        return self

    def proof(self, frames: Sequence[Frame]) -> Sheet:
        """Each chain of equal terms that the frames go through."""
        for chain in chains(frames):
            last, links = chain.last, chain.links()
            for k, link in enumerate(links):
                if link.reason:
                    self.remark(f"by {link.reason}")
                sign = ("=" if link.is_shown else "≟") * bool(k)
                self._term(link.term, last.goal, sign, is_step=bool(link.reason))
            if last.outcome == "changed":
                self.remark(f"{last.tactic} leaves:")
            elif last.outcome == "failed":
                self.remark(f"{last.tactic} fails here")
            elif last.tactic and (len(links) == 1 or last.tactic == "sorry"):
                self.remark(f"closed by {last.tactic}")
            self._height += 12
        return self

    def svg(self, title: str) -> str:
        return svg(Group(self._marks), self._width, self._height + _MARGIN / 2, title)

    def _term(self, term: Term, goal: Goal, sign: str, is_step: bool = False) -> None:
        """A term's code, and its diagram below. `sign` relates it to the term above."""
        with work_limit():
            block = diagram(term, goal.context, self._palette, self._unfolds)
            self._height += 6
            code = show_claim(goal.with_lets(term), width=_COLUMNS)
        lets = _LET.findall(code)
        self._code("".join(let for let in lets if let not in self._lets), _MARGIN + _INDENT, FAINT)
        self._code(_LET.sub("", code), _MARGIN + _INDENT, INK)
        self._lets.update(lets)

        before, self._last_diagram = self._last_diagram, svg(Group(block.marks), 0, 0, "")
        if sign == "=" and is_step and before == self._last_diagram:
            self._code("(the same diagram)", _MARGIN + _INDENT, FAINT)
            return
        y = self._height + 10 - block.top
        if sign:
            self._marks.append(Text(_MARGIN, y + (block.top + block.bottom) / 2, sign, 26))
        self._marks.append(Group(block.marks, _MARGIN + _INDENT, y, "term"))
        self._width = max(self._width, 2 * _MARGIN + _INDENT + block.width)
        self._height = y + block.bottom + 12

    def _code(self, code: str, left: float, colour: str) -> None:
        lines = [part for line in code.split("\n") for part in wrap(line, _COLUMNS)]
        if len(lines) > _CODE_LINES:
            lines[2 : 3 - _CODE_LINES] = ["…"]
        for line in lines:
            margin = text_width(" " * (len(line) - len(line.lstrip())), 12.5)
            self._line(Text(0, 0, line.lstrip(), 12.5, colour), left + margin, 18)

    def _line(self, text: Text, left: float, height: float) -> None:
        self._marks.append(text._replace(left=left, y=self._height + height / 2))
        self._width = max(self._width, left + text.width + _MARGIN)
        self._height += height
