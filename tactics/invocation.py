"""What a tactic is given, and what it gives back."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..kernel import Fact, Term
from ..syntax import (
    Obligation,
    Scope,
    Span,
    elaborate_claim,
    elaborate_expression,
    strip_lets,
)
from .environment import Environment
from .errors import Misuse
from .goals import Goal
from .obligations import prove_obligations


class Script(NamedTuple):
    """What proves one subgoal: the tactics after `:= by`, or the term after `:=`."""

    text: Span
    owner: Span  # where to report that it leaves the goal open
    is_term: bool = False

    @staticmethod
    def of(proof: Span, owner: Span) -> Script:
        if re.match(r"by\b", proof.text):
            return Script(proof.slice(2).strip(), owner)
        return Script(proof, owner, is_term=True)


class Outcome(NamedTuple):
    """The goals that are left, and how their facts give the fact of the tactic's own goal."""

    goals: Sequence[Goal]
    justify: Callable[[Sequence[Fact]], Fact]
    scripts: Sequence[Script | None] = ()  # for the first goals
    note: str = ""  # something to tell the user
    # For a tactic whose one goal is a lemma: given its proof, the goal that then takes its place.
    continuation: Callable[[Fact], Goal] | None = None


def closed(fact: Fact, note: str = "") -> Outcome:
    return Outcome((), lambda _: fact, note=note)


@dataclass(frozen=True)
class Invocation:
    """One use of a tactic. `arguments` is all that follows its name, indented lines too."""

    name: str
    arguments: Span
    goal: Goal
    environment: Environment = field(repr=False)
    seconds: float
    run: Callable[[Goal, str], Outcome] = field(repr=False)  # tries a script on any goal
    prove: Callable[[Goal, Script], Fact] = field(repr=False)  # or raises TacticError

    def no_arguments(self) -> None:
        if self.arguments.text:
            raise Misuse(f"`{self.name}` takes no arguments", self.arguments)

    def scope(self, goal: Goal | None = None) -> Scope:
        return (goal or self.goal).within(self.environment.scope)

    def check(self, obligations: Iterable[Obligation], goal: Goal | None = None) -> None:
        prove_obligations(goal or self.goal, obligations, self.seconds)

    def expression(self, span: Span) -> Term:
        term, obligations = elaborate_expression(span, self.scope())
        self.check(obligations)
        return strip_lets(term)

    def claim(self, span: Span, goal: Goal | None = None, previous: Term | None = None) -> Term:
        term, obligations = elaborate_claim(span, self.scope(goal), previous)
        self.check(obligations, goal)
        return term
