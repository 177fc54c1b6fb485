"""`auto`: the engine's search, with the lemmas and the time that the user gives it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

from ...kernel import BOOL, Fact, Term, normal
from ...kernel.build import FALSE, TRUE
from ...syntax import show, sides
from .. import engine
from ..conditions import attempt_briefly, implied
from ..context import Context
from ..deadline import OutOfTime, time_limit
from ..errors import Misuse, TacticError
from ..goals import WIDTH, Goal, Lemma
from ..invocation import Invocation, Outcome, closed
from ..refuting import is_plainly_false, unless_refuted
from .congruence import Congruence
from .lemmas import Use, completed, instantiate, missing
from .matching import Values, fill, match
from .places import Place, sites
from .references import listed, parse_use
from .rewriting import by_agreement, then, unchanged
from .rw import names_a_definition, occurrences, rewrite_goal, unfolded

MAX_REWRITES = 24
MAX_INSTANCES = 8  # of one lemma

_SECONDS = re.compile(r"\(?\s*(?:(?:seconds|timeout)\s*:?=\s*)?(\d+(?:\.\d*)?)\s*s?\s*\)?")


class Request(NamedTuple):
    seconds: float
    uses: Sequence[Use]
    definitions: Sequence[str]  # to unfold, so that the lemmas apply inside them


def parse_request(call: Invocation) -> Request:
    """`[lemmas]` and a number of seconds, each optional, in either order."""
    span, text = call.arguments, call.arguments.text
    start, end = (text.index("["), text.rfind("]") + 1) if "[" in text else (0, 0)
    number = (text[:start] + text[end:]).strip()
    seconds = _SECONDS.fullmatch(number)
    if number and not (seconds and float(seconds[1]) > 0):
        example = f"{call.name} [t, h] 30"
        raise Misuse(f"expected a list of lemmas or a number of seconds, as in `{example}`", span)
    items = listed(span.slice(start, end)) if end else []
    definitions = [item.text for item in items if names_a_definition(call, item)]
    with time_limit(call.seconds):
        uses = [parse_use(call, item) for item in items if item.text not in definitions]
    return Request(float(seconds[1]) if seconds else call.seconds, uses, definitions)


def auto(call: Invocation) -> Outcome:
    return closed(search(call.goal, parse_request(call)))


def search(goal: Goal, request: Request) -> Fact:
    try:
        with time_limit(request.seconds):
            if request.uses:
                return _with_lemmas(goal, request)
            if normal(goal.claim) is not TRUE and is_plainly_false(goal, goal.claim):
                raise engine.Unproved(goal.context, FALSE)
            return unless_refuted(goal, engine.prove)
    except engine.Unproved as failure:
        raise TacticError(f"`auto` found no proof{_remainder(goal, failure)}") from None
    except OutOfTime:
        more = f"`auto {3 * request.seconds:g}` or --time-limit gives it longer"
        raise TacticError(f"`auto` ran out of time after {request.seconds:g} s; {more}") from None


def _remainder(goal: Goal, failure: engine.Unproved) -> str:
    if failure.goal is normal(goal.claim) or failure.goal.op == "truth":
        return ""
    text = show(failure.goal, width=WIDTH)
    return "" if len(text) > 1200 else "\nIt got as far as\n  " + text.replace("\n", "\n  ")


def _with_lemmas(goal: Goal, request: Request) -> Fact:
    """Rewrite with the lemmas and search. Failing that, search with their instances as facts."""
    claim = reduce(partial(unfolded, Place(goal.context)), request.definitions, goal.claim)
    if claim is not goal.claim:
        back = Congruence().transport(goal.context, goal.claim, claim)
        return back(_with_lemmas(goal.with_claim(claim), request._replace(definitions=())))

    outcome = _rewritten_by_all(goal, request.uses)
    after = outcome.goals[0]
    if after is not goal:
        fact = by_agreement(after.context, after.claim)
        fact = fact or attempt_briefly(lambda: _knowing(after, request.uses))
        if fact:
            return outcome.justify([fact])
    return _knowing(goal, request.uses)


def _rewritten_by_all(goal: Goal, uses: Sequence[Use]) -> Outcome:
    outcome, seen = unchanged(goal), {goal.claim}
    for _ in range(MAX_REWRITES):
        current = outcome.goals[0]
        steps = (
            rewrite_goal(current, use, found)
            for use in uses
            for found in occurrences(current, current.claim, use)
            if not missing(found.lemma, found.values) and not _grows_for_ever(found.lemma, use)
        )
        step = next((s for s in steps if len(s.goals) == 1 and s.goals[0].claim not in seen), None)
        if step is None:
            break
        outcome = then(outcome, step)
        seen.add(step.goals[0].claim)
        if by_agreement(goal.context, step.goals[0].claim):
            break
    return outcome


def _grows_for_ever(lemma: Lemma, use: Use) -> bool:
    """Whether the side to replace is a bare variable, which is in whatever replaces it."""
    both = sides(lemma.claim)
    if not both:
        return False
    old, new = both[::-1] if use.backwards else both
    return old.op == "var" and old.label in new.free


def _knowing(goal: Goal, uses: Sequence[Use]) -> Fact:
    facts = [fact for use in uses for fact in _instances(goal, use)]
    return engine.prove(goal.context.know(*facts), goal.claim)


def _instances(goal: Goal, use: Use) -> list[Fact]:
    """Instances that speak of the goal's own terms, quantified over the indices around them."""
    facts: dict[Term, Fact] = {}
    for place, lemma, values in _matches(goal, use):
        instance = instantiate(place.context, lemma, values)
        fact = place.close_fact(implied(instance.open_premises, instance.fact))
        facts[fact.conclusion] = fact
        if len(facts) == MAX_INSTANCES:
            break
    return list(facts.values())


def _matches(goal: Goal, use: Use) -> Iterator[tuple[Place, Lemma, Values]]:
    root = Place(goal.context)
    whole = use.readings[0]
    if not missing(whole, use.values):
        yield root, whole, use.values
        return

    claims = [goal.claim, *[h.claim for h in goal.hypotheses if h.is_plain]]
    places = [site for claim in claims for site in sites(root, claim)]
    for trigger in _triggers(whole, use.values):
        for place, term in places:
            if (term.op, term.type[1:]) == (trigger.op, trigger.type[1:]):
                values = match(place.context, [(trigger, term)], whole.parameters, use.values)
                if values is not None:
                    values = completed(goal, place.context, whole, values)
                    yield from _over_indices(place, whole, values)
    yield from _over_indices(root, whole, completed(goal, goal.context, whole, use.values))


def _triggers(lemma: Lemma, given: Values) -> list[Term]:
    """The parts of a lemma that mention most of what is unknown."""
    unknown = {p.label for p in missing(lemma, given)}
    parts = [term for _, term in sites(Place(Context()), lemma.claim)]
    parts = [t for t in parts if t.op not in ("var", "tube") and t.free & unknown]
    parts = [t for t in parts if all(not label.name.startswith("#") for label in t.free)]
    return sorted(parts, key=lambda t: (t.type == BOOL, -len(t.free & unknown)))[:6]


def _over_indices(
    place: Place, lemma: Lemma, values: Values
) -> Iterator[tuple[Place, Lemma, Values]]:
    """Quantify over the `Fin` parameters that are still unknown."""
    for parameter in missing(lemma, values):
        if parameter.label.kind != "Fin" or parameter.type.rank:
            return
        size = fill(parameter.args[0], values)
        if any(p.label in size.free for p in lemma.parameters):
            return
        index, place = place.enter(size)
        values = {**values, parameter.label: index}
    yield place, lemma, values
