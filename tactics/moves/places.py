"""Places inside a claim, with what is known there: the ranges and conditions around them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...kernel import Fact, Term, make, rules
from ...kernel.build import bind, cell, implies, not_
from ...syntax import explicit_arguments, view
from ..conditions import settle
from ..context import Context
from ..deadline import check_time
from ..derived import assume, follows, implication


class Binder(NamedTuple):
    variable: Term
    size: Term
    name: str


class Place(NamedTuple):
    """`path` leads from the goal's own context to `context`, through binders and conditions."""

    context: Context
    path: tuple[Binder | Term, ...] = ()

    def enter(self, size: Term, name: str = "i") -> tuple[Term, Place]:
        index, inner = self.context.enter(size)
        return index, Place(inner, (*self.path, Binder(index, size, name)))

    def assume(self, *conditions: Term) -> Place:
        return Place(self.context.assume(*conditions), (*self.path, *conditions))

    def close(self, condition: Term) -> Term:
        """A condition that stands here, as one that stands outside."""
        for step in reversed(self.path):
            if isinstance(step, Binder):
                condition = make("all", bind(step.variable, step.size, condition, step.name))
            else:
                condition = implies(step, condition)
        return condition

    def close_fact(self, fact: Fact) -> Fact:
        """From  here ⊢ p  conclude  outside ⊢ close(p)."""
        for step in reversed(self.path):
            if isinstance(step, Binder):
                fact = rules.generalize(step.variable, step.size, fact)
            else:
                fact = implication(step, fact)
        return fact

    def open_fact(self, condition: Term) -> Fact:
        """close(p), here ⊢ p"""
        claim = self.close(condition)
        fact = assume(claim)
        for step in self.path:
            if isinstance(step, Binder):
                element = rules.element(claim.args[0], step.variable)
                claim, fact = (
                    cell(claim.args[0], step.variable),
                    settle(self.context, element, fact),
                )
            else:
                claim, fact = claim.args[1], follows(claim.args[1], fact, assume(step))
        return fact


def guards(term: Term, position: int) -> list[tuple[int, bool]]:
    """The arguments of a node that must have these truth values for another one to matter."""
    if term.op in ("and", "or"):
        return [(earlier, term.op == "and") for earlier in range(position)]
    if term.op in ("ite", "logit") and position:
        return [(0, position == 1)]
    if (seen := view(term)) and seen.name == "if" and position >= len(term.args) - 2:
        return [(len(term.args) - 3, position == len(term.args) - 2)]
    return []


def guard_conditions(term: Term, position: int) -> list[Term]:
    return [term.args[at] if truth else not_(term.args[at]) for at, truth in guards(term, position)]


def _parts(place: Place, term: Term, implicit: bool) -> Iterator[tuple[int, Place, Term]]:
    """Each argument's position, its place, and the argument with its index filled in."""
    if term.op == "tube":
        yield 0, place, term.args[0]
        index, inner = place.enter(term.args[0], term.label)
        yield 1, inner, cell(term, index)
    elif term.op not in ("var", "define") and not term.type.inputs:
        first = 0
        if term.op == "call":
            first = 1 if implicit else len(term.args) - len(explicit_arguments(term))
        for position in range(first, len(term.args)):
            yield position, place.assume(*guard_conditions(term, position)), term.args[position]


def paired_parts(place: Place, left: Term, right: Term) -> list[tuple[Place, Term, Term]] | None:
    """The written operands of two terms side by side, if the terms apply one operation."""
    if (left.op, len(left.args)) != (right.op, len(right.args)) or left.op in ("var", "number"):
        return None
    if left.op in ("call", "apply") and left.args[0] is not right.args[0]:
        return None
    if left.op == "tube":
        index, inner = place.enter(left.args[0], left.label)
        return [(inner, cell(left, index), cell(right, index))]
    return [
        (inner, a, right.args[k]) for k, inner, a in _parts(place, left, implicit=False)
    ] or None


def sites(place: Place, term: Term) -> Iterator[tuple[Place, Term]]:
    """Every subterm that is written in `term`, outermost first and left to right, each once."""
    seen: set[tuple[Context, Term]] = set()
    stack = [(place, term)]
    while stack:
        place, term = stack.pop()
        if (place.context, term) not in seen:
            check_time()
            seen.add((place.context, term))
            yield place, term
            stack += [part[1:] for part in _parts(place, term, implicit=False)][::-1]


def replace_sites(place: Place, term: Term, change: Callable[[Place, Term], Term | None]) -> Term:
    """Replace the outermost subterms for which `change` has a result, in inferred sizes too."""
    done: dict[tuple[Context, Term], Term] = {}

    def walk(place: Place, term: Term) -> Term:
        key = (place.context, term)
        if key not in done:
            done[key] = change(place, term) or rebuild(place, term)
        return done[key]

    def rebuild(place: Place, term: Term) -> Term:
        args = list(term.args)
        for position, inner, part in _parts(place, term, implicit=True):
            changed = walk(inner, part)
            if changed is part:
                continue
            if term.op == "tube" and position == 1:
                index, _ = place.enter(term.args[0])
                changed = bind(index, args[0], changed).args[1]
            args[position] = changed
        return make(term.op, *args, label=term.label)

    return walk(place, term)
