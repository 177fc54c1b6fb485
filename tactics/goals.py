"""Goals, in the user's own terms and names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from ..kernel import Fact, Term, rules
from ..kernel.binding import replace as replace_subterms
from ..kernel.build import type_facts
from ..syntax import (
    Elaborated,
    Scope,
    lets_in,
    operation,
    show,
    show_claim,
    show_parameters,
    show_type,
    sides,
    strip_lets,
)
from .context import Context
from .derived import assume
from .environment import Entry

WIDTH = 96


@dataclass(frozen=True, eq=False)
class Lemma:
    """A named statement that a proof may use: a hypothesis, a `have` or a theorem."""

    name: str
    claim: Term
    instance: Callable[[Sequence[Term]], Fact]  # from values of the parameters
    parameters: tuple[Term, ...] = ()
    premises: tuple[Term, ...] = ()
    closed: Term | None = None  # all of it as one condition, unless a parameter is unbounded

    @staticmethod
    def assumed(name: str, claim: Term) -> Lemma:
        return Lemma(name, claim, lambda _: assume(claim), closed=claim)

    @staticmethod
    def of_entry(entry: Entry) -> Lemma:
        statement = entry.statement
        return Lemma(
            entry.name,
            strip_lets(statement.term),
            lambda values: rules.instantiate(entry.theorem, values),
            tuple(statement.parameters),
            tuple(map(strip_lets, statement.hypotheses)),
        )

    @property
    def is_plain(self) -> bool:
        return not self.parameters and not self.premises


@dataclass(frozen=True, eq=False)
class Goal:
    """A claim to prove. Its `let` names are written out, and folded again to show it."""

    claim: Term
    variables: tuple[Term, ...]
    hypotheses: tuple[Lemma, ...]
    context: Context
    lets: tuple[tuple[str, Term], ...] = ()
    aliases: tuple[tuple[str, Any], ...] = ()  # `let`s of what is no tensor, such as packed shapes

    @staticmethod
    def of_statement(statement: Elaborated, outer: Goal | None = None) -> Goal:
        empty = outer or Goal(statement.term, (), (), Context())
        named = zip(statement.hypothesis_names, statement.hypotheses, strict=True)
        goal = empty.introduce(statement.parameters, named).with_claim(statement.term)
        return goal._with_locals(statement.scope)

    def _with_locals(self, scope: Scope) -> Goal:
        """Keep every `let` that opened the claim, also one that the claim itself does not use."""
        lets, aliases = dict(self.lets), dict(self.aliases)
        for name, value in scope.locals.items():
            if not isinstance(value, Term):
                aliases[name] = value
            elif value.op != "var" or value.label.name != name:
                (aliases if value.type.inputs else lets)[name] = strip_lets(value)
        parts_first = sorted(lets.items(), key=lambda pair: pair[1].depth)
        return replace(self, lets=tuple(parts_first), aliases=tuple(aliases.items()))

    def with_claim(self, claim: Term) -> Goal:
        lets = {**dict(self.lets), **{name: strip_lets(value) for name, value in lets_in(claim)}}
        return replace(self, claim=strip_lets(claim), lets=tuple(lets.items()))

    def introduce(
        self, variables: Sequence[Term] = (), hypotheses: Iterable[tuple[str, Term]] = ()
    ) -> Goal:
        """The same claim, with more variables and more that is assumed."""
        lemmas = [Lemma.assumed(name, strip_lets(claim)) for name, claim in hypotheses]
        types = [fact for variable in variables for fact in type_facts(variable)]
        return replace(
            self,
            variables=(*self.variables, *variables),
            hypotheses=(*self.hypotheses, *lemmas),
            context=self.context.assume(*types, *[lemma.claim for lemma in lemmas]),
        )

    @property
    def conditions(self) -> list[Term]:
        """What the hypotheses say, as a counterexample has to respect it."""
        return [lemma.closed for lemma in self.hypotheses if lemma.closed]

    def hypothesis(self, name: str) -> Lemma | None:
        return next((h for h in reversed(self.hypotheses) if h.name == name), None)

    @property
    def names(self) -> set[str]:
        """The names of variables, hypotheses and `let`s."""
        variables = {variable.label.name for variable in self.variables}
        lets = {name for name, _ in (*self.lets, *self.aliases)}
        return variables | {h.name for h in self.hypotheses} | lets

    def fresh_name(self, wish: str) -> str:
        taken = self.names
        wish = wish if wish.isidentifier() else "i"
        return next(name for n in count() if (name := f"{wish}{n or ''}") not in taken)

    def within(self, scope: Scope) -> Scope:
        """A scope with this goal's variables and `let` names added."""
        scope = scope.with_variables(self.variables)
        for name, value in (*self.lets, *self.aliases):
            scope = scope.with_local(name, value)
        return scope

    def with_lets(self, term: Term) -> Term:
        """A term as the user would write it here."""
        folded: dict[Term, Term] = {}
        for name, value in self.lets:
            if value.args and value.op != "var":
                inner = replace_subterms(value, folded)
                folded[value] = operation("let", inner, static=(name,))
        return replace_subterms(term, folded) if folded else term

    def show(self) -> str:
        """Variables, hypotheses and the claim, one a line, as Lean shows them."""
        groups: list[tuple[list[str], str]] = []
        for variable in self.variables:
            written = show_type(variable)
            if groups and groups[-1][1] == written:
                groups[-1][0].append(variable.label.name)
            else:
                groups.append(([variable.label.name], written))
        lines = [f"{' '.join(names)} : {written}" for names, written in groups]

        for lemma in self.hypotheses:
            binders = "" if lemma.is_plain else show_parameters(lemma.parameters, lemma.premises)
            head = f"{lemma.name} {binders.strip()}".rstrip()
            lines.append(f"{head} : {_hanging(show_claim(lemma.claim, width=WIDTH))}")
        lines.append(f"⊢ {_hanging(show_claim(self.with_lets(self.claim), width=WIDTH))}")
        return "\n".join(lines)


def quote(term: Term) -> str:
    """A term inside a message."""
    text = show_claim(term) if term.op == "call" and sides(term) else show(term)
    return f"`{text if len(text) <= 200 else text[:197] + '...'}`"


def _hanging(text: str) -> str:
    return text.replace("\n", "\n  ")
