"""Runs what was typed against a session, and says what came of it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from textwrap import indent

from ...syntax import Source, TubeError, parse, tokens
from ...tactics.deadline import Cancelled
from ...tactics.errors import Misuse, TacticError
from ...tactics.goals import Goal
from ...tactics.library import is_named
from ...tactics.queries import answer
from ...tactics.registry import TACTICS
from ...tactics.results import Result
from ...tactics.state import ProofState
from ...tactics.verdicts import VACUOUS, explain_failure
from ..cli import explain
from .commands import find_command
from .display import Console, Message, goal_messages
from .entries import is_declaration, opens_proof
from .session import OpenProof, Session


class Shell:
    def __init__(self, console: Console, seconds: float) -> None:
        self.console, self.session = console, Session("<repl>", seconds)
        self.earlier: list[Session] = []  # for undo
        self.file = self.saved_text = ""  # as last loaded or saved
        self.written: dict[str, str] = {}  # the files that this shell wrote, with their text
        self.errors, self.is_done = 0, False

    @property
    def goal(self) -> Goal | None:
        return self.session.proof.state.goals[0] if self.session.proof else None

    def say(self, text: str, style: str = "plain") -> None:
        self.errors += style == "error"
        self.console.say(Message(text, style))

    def run(self, entry: str) -> bool:
        """Run a declaration, a tactic or a command, and say if it went well. No work is lost."""
        before, depth, errors = self.session, len(self.earlier), self.errors
        try:
            if command := find_command(entry):
                command(self)
            elif is_declaration(entry):
                self._declare(entry)
            elif tokens(entry):
                self._tactic(entry)
        except Cancelled:
            self.say(f"interrupted; {self._what_is_kept()}", "error")
        except TubeError as error:
            excerpt = f"\n{error.span.excerpt()}" if error.span else ""
            first, _, rest = error.message.partition("\n")
            self.say(f"error: {first}{excerpt}\n{rest}".rstrip(), "error")
        except BrokenPipeError:
            raise
        except Exception as error:
            self.say(explain(error)[0], "error")
        if self.session is not before and len(self.earlier) == depth:
            self.earlier.append(before)
        return self.errors == errors

    def _what_is_kept(self) -> str:
        if self.session.proof:
            return "the proof is as it was"
        return "`:skip` goes on with the rest" if self.session.pending() else "nothing is lost"

    def open_proof(self) -> OpenProof:
        if not self.session.proof:
            raise TubeError("no proof is open; a theorem that ends in `:= by` opens one")
        return self.session.proof

    def show_goals(self, before: Sequence[Goal] = ()) -> None:
        for message in goal_messages(self.open_proof().state.goals, before):
            self.console.say(message)

    def _tactic(self, text: str) -> None:
        if not self.session.proof and tokens(text)[0].text not in TACTICS:
            error = parse(Source(text))[0].error
            advice = "An expression needs `#eval` or `#check` before it. `:help` lists the rest."
            raise TubeError(f"{error and error.message}\n{advice}")
        before = self.open_proof().state
        try:
            session = self.session.with_tactic(text)
        except Misuse:
            raise
        except TacticError as error:
            raise TubeError(_explained(error, before), error.span) from None

        proof = session.proof or self.open_proof()
        steps = proof.state.trace[len(before.trace) :]
        for note in filter(None, (inner.note for step in steps for inner in step.walk())):
            self.say(note, "note")
        if proof.state.goals:
            self.session = session
            if proof.state.goals[0] in before.goals[1:]:
                self.say("that goal is done; next:", "note")
                self.show_goals()
            else:
                self.show_goals(before.goals)
        else:
            # A `sorry` that was just typed is no reason to come back.
            self.follow(session.closed().checking(after=proof.written()[1]))

    def _declare(self, text: str) -> None:
        opens, session = opens_proof(text), self.session
        text += "\n  sorry" * opens
        declaration = parse(Source(text))[0]
        if declaration.keyword.startswith("#"):
            self.say(answer(session.environment, declaration, session.seconds, self.goal), "code")
            return
        if declaration.error:
            raise declaration.error

        old = session.environment.own_entry(declaration.name) if is_named(declaration) else None
        if old:
            session = session.with_replacement(old, text)
        elif session.proof and declaration.name == session.proof.declaration.name != "example":
            session = session.restated(text)
        else:
            session = session.with_declaration(text)
        start = session.source.index(text, session.position)
        is_put_off = not opens and any(token.text == "sorry" for token in tokens(text))
        verdicts = session.checking(after=start + len(text) * is_put_off)
        result, session = next(pair for pair in verdicts if pair[0].place.start >= start)
        if result.status in ("error", "refuted"):
            self.say(_unplaced(result), "error")
            return
        if old:
            self.say(f"replaced {result.name}; what follows it is checked again", "note")
        elif result.status == "ok":
            self.say(
                f"{'imported' if result.kind == 'import' else 'declared'} {result.name}", "note"
            )
        self.session = session
        if opens:
            self.show_goals()
        else:
            self._report(result, session)
            self.follow(verdicts)

    def follow(self, verdicts: Iterable[tuple[Result, Session]]) -> None:
        """Go on through the file, up to its end or its next hole."""
        for result, self.session in verdicts:
            self._report(result, self.session)

    def _report(self, result: Result, session: Session) -> None:
        proof = session.proof
        if result.status == "proved":
            axioms = f" (axioms: {', '.join(result.axioms)})" * bool(result.axioms)
            self.say(f"proved {result.name}{axioms}", "good")
            if VACUOUS in result.message:
                self.say(VACUOUS, "warning")
        elif not proof and result.message:
            self.say(result.render(), "error" if result.failed else "code")
            if result.failed and result.span and result.span.text == "sorry":
                self.say("`:resume` goes back to it", "note")
        elif proof:
            hole = proof.hole
            if hole.span.text != "sorry":
                first_goal = f"\n{hole.goals[0].show()}"
                message = result.message.replace(first_goal, "")
                self.say(replace(result, message=message).render(), "warning")
            if hole.set_aside:
                self.say(
                    f"set aside, to stay as a comment:\n{indent(hole.set_aside, '  ')}", "note"
                )
            advice = "; state it again, or `:skip` it" * (result.status == "refuted")
            self.say(f"resuming {result.name} at line {hole.span.line}{advice}", "note")
            self.show_goals()


def _explained(error: TacticError, state: ProofState) -> str:
    message = explain_failure(error, state, None)
    return message.replace(f"\n{state.goals[0].show()}", "")  # it is on the screen already


def _unplaced(result: Result) -> str:
    """A verdict on what was just typed, which has no place in a file."""
    first, _, rest = result.message.partition("\n")
    excerpt = result.span.excerpt() if result.span and result.status == "error" else ""
    return "\n".join(filter(None, [f"{result.status}: {first}", excerpt, indent(rest, "  ")]))
