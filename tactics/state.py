"""The state of a proof. It never changes, so undo is keeping the state before."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..kernel import Fact, KernelError, LimitError, Theorem, rules, work_limit
from ..syntax import (
    Elaborated,
    Source,
    Span,
    TacticLine,
    TubeError,
    parse_tactics,
    partition,
)
from ..syntax.errors import suggestion
from . import engine
from .brackets import unbracketed
from .deadline import OutOfTime, time_limit
from .environment import Environment
from .errors import Misuse, Oversized, TacticError
from .goals import Goal, quote
from .invocation import Invocation, Outcome, Script
from .registry import FROM_LEAN, SYNONYMS, TACTICS
from .settings import DEFAULT_SECONDS

MAX_REPEATS = 200

# These close a goal if they happen to finish it, which the writer of a proof may not foresee.
_MAY_CLOSE = ("rw", "congr", "slide", "absorb_pad", "split_fibre", "reindex")
_CLOSERS = ("rfl", "normalize", "index", "auto", "exact", "assumption")

# A block runs to the end of its line, semicolons and all.
_OPENS_BLOCK = re.compile(
    r"[·.]|(have|calc|repeat|try|all_goals)\b|(induction|cases)\b[^|;]*\swith\s*\|"
)
_HEAD = re.compile(r"[·.]|[^\W\d]\w*\??")


class Step(NamedTuple):
    """One tactic as it ran. `inner` holds the steps of its blocks, such as those of a `calc`."""

    tactic: str
    span: Span
    before: tuple[Goal, ...]
    after: tuple[Goal, ...]
    inner: tuple[Step, ...] = ()
    note: str = ""

    def walk(self) -> Iterator[Step]:
        """This step, then every step inside it."""
        yield self
        for step in self.inner:
            yield from step.walk()


class _Link(NamedTuple):
    """Turns the facts of `arity` goals from `position` on into the fact of one."""

    position: int
    arity: int
    justify: Callable[[Sequence[Fact]], Fact]


@dataclass(frozen=True)
class ProofState:
    """Goals that are open. The theorem exists only once `finish` has returned it."""

    environment: Environment = field(repr=False)
    statement: Elaborated = field(repr=False)
    goals: tuple[Goal, ...]
    seconds: float = DEFAULT_SECONDS
    trace: tuple[Step, ...] = field(default=(), repr=False)
    _links: tuple[_Link, ...] = field(default=(), repr=False)

    @staticmethod
    def start(
        environment: Environment, statement: Elaborated, seconds: float = DEFAULT_SECONDS
    ) -> ProofState:
        with work_limit():
            return ProofState(environment, statement, (Goal.of_statement(statement),), seconds)

    def run(self, tactic: str | TacticLine) -> ProofState:
        """The state after a tactic, or after each in a text. Raises TacticError."""
        if isinstance(tactic, TacticLine):
            return self.run_all([tactic])
        with _explained(None, None, self.seconds):
            lines = parse_tactics(Source(tactic, "<tactic>").whole)
        return self.run_all(lines)

    def run_all(self, lines: Iterable[TacticLine]) -> ProofState:
        state = self
        for span in tactic_spans(lines):
            state = state.run_span(span)
        return state

    def finish(self) -> Theorem:
        """Hand the proof to the kernel."""
        with _explained(None, None, self.seconds):
            statement, fact = self.statement, self._conclude(None)
            return rules.theorem(
                statement.name, statement.parameters, statement.hypotheses, statement.term, fact
            )

    def run_span(self, span: Span, is_term: bool = False) -> ProofState:
        """Run the one tactic that a span holds, or `exact` on a term, and add it to the trace."""
        if note := self._redundancy(span):
            return replace(self, trace=(*self.trace, Step(span.text, span, (), (), (), note)))
        try:
            with _explained(span, self.goals[0] if self.goals else None, self.seconds):
                after, note = replace(self, trace=())._dispatch(span, is_term)
        except TacticError as error:
            error.steps = (*self.trace, Step(span.text, span, self.goals, self.goals, error.steps))
            raise
        step = Step(span.text, span, self.goals, after.goals, after.trace, note)
        return replace(after, trace=(*self.trace, step))

    def _redundancy(self, span: Span) -> str:
        """Why a closing tactic has nothing to do, if a move has just closed the last goal."""
        last = self.trace[-1] if self.trace and not self.goals else None
        if last and _name_of(last.tactic) in _MAY_CLOSE and _name_of(span.text) in _CLOSERS:
            closer = _name_of(last.tactic)
            return f"`{_name_of(span.text)}` on line {span.line} is not needed after `{closer}`"
        return ""

    def _dispatch(self, span: Span, is_term: bool) -> tuple[ProofState, str]:
        if not is_term and (inner := unbracketed(span)) != span:
            return self.run_all(parse_tactics(inner)), ""
        head = _HEAD.match(span.text)
        name, arguments = _name_of(span.text), span.slice(head.end() if head else 0).strip()
        if is_term and span.text not in ("rfl", "sorry") and name != "calc":
            is_lemma = self.environment.entry(name, False) or self.goals[0].hypothesis(name)
            if name in TACTICS and not is_lemma:
                raise Misuse(f"a tactic needs `by` before it: `:= by {name}`")
            name, arguments = "exact", span
        elif not head:
            raise Misuse("expected a tactic")
        elif name not in TACTICS and name not in ("·", "."):
            hint = f"; use {FROM_LEAN[name]}" if name in FROM_LEAN else suggestion(name, TACTICS)
            raise Misuse(f"there is no tactic `{name}`{hint}", span.slice(0, head.end()))
        if not self.goals and name not in ("all_goals", "try"):
            raise Misuse("no goal is left for this tactic")

        first, rest = (span, None) if _OPENS_BLOCK.match(span.text) else partition(span, "<;>")
        if rest:
            inner = self._focus(0).run_span(first)._on_all_goals(parse_tactics(rest))
            return replace(
                self._replace_goal(0, inner.goals, inner._justify), trace=inner.trace
            ), ""
        if name in ("·", "."):
            return self._solve(0, Script(arguments, span)), ""
        tactic = TACTICS[name]
        if tactic.function is None:
            if not arguments.text:
                raise Misuse(f"`{name}` needs a tactic after it")
            controls = {
                "repeat": self._repeat,
                "try": self._attempt,
                "all_goals": self._on_all_goals,
            }
            return controls[name](parse_tactics(arguments)), ""

        # Loading a library's theorem is not part of this tactic's time.
        self.environment.theorems_in(arguments.text)
        goal, environment = self.goals[0], self.environment
        invocation = Invocation(
            name, arguments, goal, environment, self.seconds, self._try, self._prove_aside
        )
        with time_limit(float("inf") if tactic.keeps_own_time else self.seconds):
            outcome = tactic.function(invocation)
        return self._take(outcome), outcome.note

    def _try(self, goal: Goal, script: str) -> Outcome:
        after = replace(self, goals=(goal,), trace=(), _links=()).run(script)
        return Outcome(after.goals, after._justify)

    def _prove_aside(self, goal: Goal, script: Script) -> Fact:
        return replace(self, goals=(goal,), trace=())._prove(0, script)[0]

    def _attempt(self, lines: Sequence[TacticLine]) -> ProofState:
        """Run tactics, or none of them if one fails. One that is wrongly written is an error."""
        try:
            return self.run_all(lines) if self.goals else self
        except Misuse:
            raise
        except TacticError:
            return self

    def _take(self, outcome: Outcome) -> ProofState:
        state = self._replace_goal(0, outcome.goals, outcome.justify)
        if outcome.continuation and (script := outcome.scripts[0]):
            fact, trace = state._prove(0, script)
            rest = outcome.continuation(fact)
            return replace(self._replace_goal(0, [rest], outcome.justify), trace=trace)

        position = 0
        for script in outcome.scripts:
            if script:
                state = state._solve(position, script)
            else:
                position += 1
        return state

    def _replace_goal(
        self, position: int, goals: Sequence[Goal], justify: Callable[[Sequence[Fact]], Fact]
    ) -> ProofState:
        remaining = (*self.goals[:position], *goals, *self.goals[position + 1 :])
        links = (*self._links, _Link(position, len(goals), justify))
        return replace(self, goals=remaining, _links=links)

    def _focus(self, position: int) -> ProofState:
        """One goal alone. The trace goes on."""
        return replace(self, goals=(self.goals[position],), _links=())

    def _solve(self, position: int, script: Script) -> ProofState:
        fact, trace = self._prove(position, script)
        return replace(self._replace_goal(position, (), lambda _: fact), trace=trace)

    def _prove(self, position: int, script: Script) -> tuple[Fact, tuple[Step, ...]]:
        alone = self._focus(position)
        if script.is_term:
            inner = alone.run_span(script.text, is_term=True)
        else:
            inner = alone.run_all(parse_tactics(script.text))
        try:
            return inner._conclude(script.owner), inner.trace
        except TacticError as error:
            error.steps = inner.trace
            raise

    def _on_all_goals(self, lines: Sequence[TacticLine]) -> ProofState:
        state, position = self, 0
        for _ in self.goals:
            inner = state._focus(position).run_all(lines)
            state = state._replace_goal(position, inner.goals, inner._justify)
            state, position = replace(state, trace=inner.trace), position + len(inner.goals)
        return state

    def _repeat(self, lines: Sequence[TacticLine]) -> ProofState:
        """Run tactics at least once, and then until they fail, close a goal or go in a circle."""
        seen = {self.goals[0].claim}
        state = self.run_all(lines)
        for _ in range(MAX_REPEATS):
            if len(state.goals) < len(self.goals):
                return state
            seen.add(state.goals[0].claim)
            try:
                after = state.run_all(lines)
            except TacticError:
                return state
            if len(after.goals) == len(state.goals) and after.goals[0].claim in seen:
                return state
            state = after
        raise TacticError(f"`repeat` did not stop after {MAX_REPEATS} rounds")

    def _conclude(self, span: Span | None) -> Fact:
        if self.goals:
            count = "a goal is" if len(self.goals) == 1 else f"{len(self.goals)} goals are"
            raise TacticError(f"{count} left unproved", span, self.goals[0])
        return self._justify(())

    def _justify(self, proofs: Sequence[Fact]) -> Fact:
        facts = list(proofs)
        for position, arity, justify in reversed(self._links):
            with work_limit(), time_limit(max(self.seconds, DEFAULT_SECONDS)):
                facts[position : position + arity] = [justify(facts[position : position + arity])]
        return facts[0]


def _name_of(tactic: str) -> str:
    head = _HEAD.match(tactic)
    return SYNONYMS.get(head[0], head[0]) if head else ""


def tactic_spans(lines: Iterable[TacticLine]) -> list[Span]:
    """One span for each tactic. `a; b` is two, and a `calc`, `cases` or `induction` owns the steps
    or arms that follow it, indented or not."""
    spans: list[Span] = []
    for line in lines:
        rest: Span | None = line.whole
        owners = ("calc",) if re.match(r"_\W", line.text) else ()
        owners += ("induction", "cases") if line.text.startswith("|") else ()
        if spans and _name_of(spans[-1].text) in owners:
            spans[-1], rest = spans[-1].to(line.whole), None
        while rest and rest.text:
            first, rest = (rest, None) if _OPENS_BLOCK.match(rest.text) else partition(rest, ";")
            spans.append(first)
    return spans


@contextmanager
def _explained(span: Span | None, goal: Goal | None, seconds: float) -> Iterator[None]:
    """Turn every failure inside into a TacticError with its place and goal."""
    try:
        with work_limit():
            yield
    except TacticError as error:
        error.span, error.goal = error.span or span, error.goal or goal
        raise
    except TubeError as error:
        raise Misuse(error.message, error.span or span, goal) from None
    except engine.Unproved as error:
        message = f"this step needs {quote(error.goal)}, which could not be proved"
        raise TacticError(message, span, goal) from None
    except OutOfTime:
        raise TacticError(f"out of time after {seconds:g} s", span, goal) from None
    except LimitError as error:
        raise Oversized(f"this is too large: {error}", span, goal) from None
    except KernelError as error:
        raise TacticError(f"the kernel refused this step: {error}", span, goal) from None
