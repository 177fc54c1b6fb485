"""Places inside a claim, with what is known there: the ranges and conditions around them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...kernel import Fact, Term, make, rules
from ...kernel.build import bind, cell, implies, not_
from ...kernel.terms import EXTENSIONAL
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


def is_guarded_max(term: Term) -> bool:
    """Whether it is max(e for i in range(n) if p), whose last two arguments are p and e."""
    seen = view(term)
    if not seen:
        return term.op == "max"
    return seen.name.startswith("greatest") and [x.op for x in seen.operands] == ["tube"] * 2


class _Part(NamedTuple):
    """An argument of a node or, if that is a comprehension's own tube, its size or its cell."""

    position: int
    place: Place
    term: Term
    of_tube: str = ""  # "size" or "cell"
    variable: Term | None = None


def _parts(place: Place, term: Term, implicit: bool) -> Iterator[_Part]:
    if term.op in ("var", "define") or term.type.inputs:
        return
    args, first = ((term,) if term.op == "tube" else term.args), 0
    if term.op == "call":
        first = 1 if implicit else len(args) - len(explicit_arguments(term))
    seen = view(term)
    owns_tubes = term.op in ("tube", *EXTENSIONAL) or bool(seen and "greatest" in seen.name)

    for position, arg in list(enumerate(args))[first:]:
        if not (owns_tubes and arg.op == "tube"):
            yield _Part(position, place.assume(*guard_conditions(term, position)), arg)
            continue
        yield _Part(position, place, arg.args[0], "size")
        index, inner = place.enter(arg.args[0], arg.label)
        if position == len(args) - 1 and is_guarded_max(term):
            inner = inner.assume(cell(term.args[-2], index))
        yield _Part(position, inner, cell(arg, index), "cell", index)


def paired_parts(place: Place, left: Term, right: Term) -> list[tuple[Place, Term, Term]] | None:
    """The written operands of two terms side by side, if the terms apply one operation."""
    if (left.op, len(left.args)) != (right.op, len(right.args)):
        return None
    if left.op in ("call", "apply") and left.args[0] is not right.args[0]:
        return None
    ours, theirs = (list(_parts(place, term, implicit=False)) for term in (left, right))
    if [part.of_tube for part in ours] != [part.of_tube for part in theirs]:
        return None
    return [(a.place, a.term, b.term) for a, b in zip(ours, theirs, strict=True)] or None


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
            stack += [(part.place, part.term) for part in _parts(place, term, implicit=False)][::-1]


def replace_sites(place: Place, term: Term, change: Callable[[Place, Term], Term | None]) -> Term:
    """Replace the outermost subterms for which `change` has a result, in inferred sizes too."""
    done: dict[tuple[Context, Term], Term] = {}

    def walk(place: Place, term: Term) -> Term:
        key = (place.context, term)
        if key not in done:
            done[key] = change(place, term) or rebuild(place, term)
        return done[key]

    def rebuild(place: Place, term: Term) -> Term:
        args = [term] if term.op == "tube" else list(term.args)
        for part in _parts(place, term, implicit=True):
            old, changed = args[part.position], walk(part.place, part.term)
            if changed is part.term:
                continue
            if part.variable:
                changed = bind(part.variable, old.args[0], changed, old.label)
            elif part.of_tube:
                changed = make("tube", changed, old.args[1], label=old.label)
            args[part.position] = changed
        return args[0] if term.op == "tube" else make(term.op, *args, label=term.label)

    return walk(place, term)
