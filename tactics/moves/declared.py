"""Sliding by a declared rule: an axiom or a hypothesis that says how a box treats a read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from ...kernel import Term
from ...syntax import sides
from ..errors import Unavailable
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation
from .boxes import box_of
from .choosing import Finder, Proposal
from .lemmas import Use, completed, missing, use_of
from .matching import match
from .places import Place
from .reads import Blocked, read_of
from .rw import Occurrence, equation_at


def declared_slides(call: Invocation, outward: bool) -> Finder:
    lemmas = list(reversed(call.goal.hypotheses))
    for entry in call.environment.entries():
        if entry.declaration.kind == "axiom":
            with suppress(Unavailable):
                lemmas.append(Lemma.of_entry(entry))

    rules = []
    for lemma in lemmas:
        use = use_of(lemma, call.arguments)
        for reading in use.readings:
            for backwards, (before, after) in _both_ways(reading.claim):
                if (
                    _is_slide(before, after)
                    if outward
                    else _is_slide(after, before) and read_of(before)
                ):
                    rules.append((use._replace(backwards=backwards), reading, before))

    def finder(place: Place, term: Term) -> Iterator[Callable[[], Proposal]]:
        for use, reading, pattern in rules:
            if pattern.type.rank == term.type.rank and pattern.op == term.op:
                values = match(place.context, [(pattern, term)], reading.parameters, {})
                if values is not None:
                    yield partial(
                        _by_rule, call.goal, use, Occurrence(place, term, reading, values)
                    )

    return finder


def _both_ways(claim: Term) -> list[tuple[bool, tuple[Term, Term]]]:
    both = sides(claim)
    return [(False, both), (True, (both[1], both[0]))] if both else []


def _is_slide(inside: Term, outside: Term) -> bool:
    """box(read(x)) against read(box(x)), which is equivariance, or box(x), which is invariance."""
    box, read = box_of(inside), read_of(outside)
    other = box_of(read.source if read else outside)
    if not box or not other or box.name != other.name:
        return False
    return any(
        a is not b and _is_read(a, b) for a, b in zip(box.operands, other.operands, strict=False)
    )


def _is_read(term: Term, source: Term) -> bool:
    """Whether `term` is made from `source`, by a read or by a definition such as a cyclic shift."""
    return term.op != "var" and source.free <= term.free and term.depth > source.depth


def _by_rule(goal: Goal, use: Use, found: Occurrence) -> Proposal:
    found = found._replace(values=completed(goal, found.place.context, found.lemma, found.values))
    if missing(found.lemma, found.values):
        raise Blocked(f"the rule `{use.name}` has parameters that this term does not fix")
    equation, premises = equation_at(use, found)
    for premise in premises:
        raise Blocked(f"the rule `{use.name}` needs {quote(premise)}")
    return Proposal([equation.right], prove=lambda: equation)
