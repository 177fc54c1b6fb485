"""A file that is being written. It never changes, so undo is keeping the session before.

Tactics run one at a time on the goals of a hole. When none is left they are written into the
text, and the whole theorem is checked as `tube check` would. So a verdict here is the kernel's,
and is about the very text that gets saved.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ...syntax import Declaration, Source, parse, tokens
from ...tactics.checking import check_declaration
from ...tactics.environment import Entry, Environment
from ...tactics.library import is_named
from ...tactics.results import Result
from ...tactics.state import ProofState
from ..vocabulary import found_script
from .holes import Hole, first_hole


@dataclass(frozen=True)
class OpenProof:
    declaration: Declaration
    hole: Hole
    state: ProofState
    tactics: tuple[str, ...] = ()

    def written(self) -> tuple[str, int]:
        """The file with the tactics so far and a `sorry` for each goal, and where they end."""
        if not self.tactics:
            return self.hole.span.source.text, self.hole.span.end
        return self.hole.filled([*self.tactics, *["sorry"] * len(self.state.goals)])


@dataclass(frozen=True)
class Session:
    path: str
    seconds: float
    source: str = ""
    position: int = 0  # what lies before it is checked, and is in the environment
    environment: Environment = field(default_factory=Environment)
    failures: tuple[int, ...] = ()  # where those of them start that failed
    proof: OpenProof | None = None  # of the declaration after the position

    @property
    def text(self) -> str:
        """The file as it would be saved."""
        text = self.proof.written()[0] if self.proof else self.source
        return f"{text.strip()}\n" if text.strip() else ""

    def pending(self) -> list[Declaration]:
        declarations = parse(Source(self.source, self.path))
        return [d for d in declarations if d.span.start >= self.position]

    def checking(self, after: int = 0) -> Iterator[tuple[Result, Session]]:
        """Each verdict from the position on, until a proof has a hole after the given offset."""
        session = replace(self, proof=None)
        for declaration in session.pending():
            result, environment = check_declaration(session.environment, declaration, self.seconds)
            if result.failed and result.state and (hole := first_hole(result, after)):
                start = ProofState(
                    session.environment, result.state.statement, hole.goals, self.seconds
                )
                yield result, replace(session, proof=OpenProof(declaration, hole, start))
                return
            position = _line_end(self.source, declaration.span.end)
            failures = session.failures + (declaration.span.start,) * result.failed
            session = replace(
                session, position=position, environment=environment, failures=failures
            )
            yield result, session

    def with_declaration(self, text: str) -> Session:
        """A declaration, not yet checked. It goes before an open proof, which may then use it."""
        session = self.closed()
        position = session.position if session.pending() else len(session.source)
        head, tail = session.source[:position].rstrip(), session.source[position:].lstrip("\n")
        source = "\n\n".join(filter(None, [head, text, tail]))
        return replace(session, source=source, position=len(head))

    def restated(self, text: str) -> Session:
        """Other text in the place of the open theorem."""
        if not self.proof:
            return self
        span = self.proof.declaration.span
        tail = self.source[span.end :]
        source = self.source[: span.start] + (text + tail if text else tail.lstrip("\n"))
        return replace(self, source=source, proof=None)

    def with_replacement(self, old: Entry, text: str) -> Session:
        """A declaration in the place of a checked one, or after the last that it mentions.

        Everything from the old one on is to be checked again.
        """
        source, span = self.closed().source, old.declaration.span
        mentioned = {token.text for token in tokens(text)} - {old.name}
        checked = [d for d in parse(Source(source)) if span.end < d.span.start < self.position]
        needed = [d for d in checked if d.kind == "import" or (is_named(d) and d.name in mentioned)]
        cut = _line_end(source, needed[-1].span.end) if needed else span.end
        between = f"{source[span.end : cut].lstrip()}\n\n" if needed else ""
        failures = tuple(start for start in self.failures if start < span.start)
        source = source[: span.start] + between + text + source[cut:]
        return Session(self.path, self.seconds, source, span.start, old.environment, failures)

    def with_tactic(self, text: str) -> Session:
        """Raises TacticError. In the place of a search, the text gets the script that it found."""
        if not self.proof:
            return self
        state = self.proof.state.run(text)
        step = state.trace[-1]
        tactics = (*self.proof.tactics, *(step.tactic == text and found_script(step) or [text]))
        return replace(self, proof=replace(self.proof, state=state, tactics=tactics))

    def closed(self) -> Session:
        """The open proof, written into the text as far as it goes."""
        return replace(self, source=self.proof.written()[0], proof=None) if self.proof else self


def _line_end(text: str, offset: int) -> int:
    return offset + len(text[offset:].partition("\n")[0])
