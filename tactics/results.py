"""What checking a declaration found."""

from __future__ import annotations

from dataclasses import dataclass, field
from textwrap import indent
from typing import TYPE_CHECKING, Any

from ..kernel import Theorem
from ..syntax import Span

if TYPE_CHECKING:
    from .state import ProofState, Step


@dataclass(frozen=True)
class Result:
    """The verdict on one declaration. `place` is its start, and `span` where it failed."""

    kind: str  # theorem, def, axiom, import, command or syntax
    name: str
    place: Span = field(repr=False)
    status: str  # proved, refuted, unproved or error; ok for what is not a theorem
    message: str = ""
    span: Span | None = field(default=None, repr=False)
    axioms: tuple[str, ...] = ()
    seconds: float = 0.0
    counterexample: dict[str, Any] | None = None
    theorem: Theorem | None = field(default=None, repr=False)
    trace: tuple[Step, ...] = field(default=(), repr=False)
    state: ProofState | None = field(default=None, repr=False)  # at the first failure or sorry

    @property
    def failed(self) -> bool:
        return self.status not in ("proved", "ok")

    @property
    def _reported(self) -> Span:
        return self.span if self.status == "error" and self.span else self.place

    @property
    def file(self) -> str:
        return self.place.source.path

    @property
    def line(self) -> int:
        """The line of an error itself, and otherwise of the declaration."""
        return self._reported.line

    @property
    def column(self) -> int:
        return self._reported.column

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "name": self.name or None,
            "line": self.line,
            "column": self.column,
            "status": self.status,
            "axioms": list(self.axioms),
            "message": self.message,
            "seconds": round(self.seconds, 4),
            "counterexample": self.counterexample,
        }

    def render(self) -> str:
        """The verdict as a compiler would print it."""
        where = self.span or self.place
        head = f"{where.source.path}:{where.line}:{where.column}:"
        if self.status == "ok":
            return f"{head} {self.message}".replace("\n", "\n  ")
        if self.status == "proved":
            axioms = f" (axioms: {', '.join(self.axioms)})" if self.axioms else ""
            return "\n  ".join([f"{head} proved: {self.name}{axioms}", *self.message.splitlines()])

        first, _, rest = self.message.partition("\n")
        subject = f"{self.name}: " if self.name else ""
        lines = [f"{head} {self.status}: {subject}{first}", where.excerpt(), indent(rest, "  ")]
        return "\n".join(filter(None, lines))
