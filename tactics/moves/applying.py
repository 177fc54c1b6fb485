"""`exact`, `apply`, `assumption` and `exact?`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

from ...kernel import SORRY, Fact, Term, normal
from ...syntax import Span, equation, sides
from ..brackets import unbracketed
from ..conditions import assumptions
from ..context import Context
from ..deadline import OutOfTime, check_time, time_limit
from ..derived import discharge
from ..engine.views import is_about_indices
from ..errors import TacticError, Unavailable
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation, Outcome, Script, closed
from .congruence import Congruence
from .equations import Equation, nest_of
from .lemmas import (
    Use,
    completed,
    instantiate,
    missing,
    require_closed,
    require_complete,
    use_of,
)
from .matching import Values, agree, fill, interchangeable, match
from .references import named_lemma, parse_use


def exact(call: Invocation) -> Outcome:
    term = unbracketed(call.arguments)
    if re.match(r"(by|calc)\s|rfl$", term.text):
        tactics = term.slice(2).strip() if term.text.startswith("by") else term
        return Outcome([call.goal], lambda facts: facts[0], [Script(tactics, term)])
    return closed(_exactly(call.goal, parse_use(call, call.arguments)))


def _exactly(goal: Goal, use: Use) -> Fact:
    lemma, values, finish = _fit(goal, use)
    instance = instantiate(goal.context, lemma, values)
    require_closed(use, instance)
    return finish(goal.context, instance.fact)


def apply(call: Invocation) -> Outcome:
    goal, use = call.goal, parse_use(call, call.arguments)
    lemma, values, finish = _fit(goal, use)
    keep = [premise for premise in lemma.premises if premise not in use.proved]
    instance = instantiate(goal.context, lemma, values, keep)
    fact = finish(goal.context.assume(*instance.open_premises), instance.fact)
    goals = [goal.with_claim(premise) for premise in instance.open_premises]
    return Outcome(goals, lambda facts: discharge(fact, *facts))


Finish = Callable[[Context, Fact], Fact]


def _fit(goal: Goal, use: Use) -> tuple[Lemma, Values, Finish]:
    """An instance that says what the goal does, and how its proof gives the goal's."""
    incomplete = None
    for lemma, values in _guesses(goal, use):
        values = completed(goal, goal.context, lemma, values)
        if missing(lemma, values):
            incomplete = incomplete or (lemma, values)
        elif finish := _conversion(goal, fill(lemma.claim, values)):
            return lemma, values, finish
    if incomplete and incomplete[1] != use.values:
        require_complete(use, *incomplete)
    states = quote(fill(use.readings[0].claim, use.values))
    raise TacticError(f"`{use.name}` states {states}, which does not match the goal", use.span)


def _guesses(goal: Goal, use: Use) -> Iterator[tuple[Lemma, Values]]:
    """Match the whole claim, either way round, and then one side alone."""
    wanted = sides(goal.claim)
    for whole in (True, False):
        for lemma in use.readings:
            stated = sides(lemma.claim)
            if not (wanted and stated):
                ways = [[(lemma.claim, goal.claim)]] if whole else [[]]
            elif whole:
                ways = [list(zip(stated, order, strict=True)) for order in (wanted, wanted[::-1])]
            else:
                ways = [*([(a, b)] for a in stated for b in wanted), []]
            for pairs in ways:
                if (values := match(goal.context, pairs, lemma.parameters, use.values)) is not None:
                    yield lemma, values


def _conversion(goal: Goal, claim: Term) -> Finish | None:
    if normal(claim) is normal(goal.claim):
        return lambda _, fact: fact
    wanted, stated = sides(goal.claim), sides(claim)
    if not (wanted and stated):
        if agree(goal.context, claim, goal.claim):
            return lambda context, fact: Congruence().transport(context, goal.claim, claim)(fact)
        return None

    same = partial(interchangeable, goal.context)
    if all(map(same, stated, wanted)):
        return lambda context, fact: Congruence().transport(context, goal.claim, claim)(fact)
    if not all(map(same, stated[::-1], wanted)):
        return None

    def turned(context: Context, fact: Fact) -> Fact:
        opposite = equation(*stated[::-1])
        proof = Equation(*stated, nest_of(claim), fact).flipped(context)
        back = Congruence().transport(context, goal.claim, opposite)
        return back(proof.restated(context, nest_of(opposite)))

    return turned


def by_hypothesis(goal: Goal, span: Span) -> Fact | None:
    """A proof from one hypothesis, or from one of its instances."""
    for lemma in reversed(goal.hypotheses):
        with suppress(TacticError):
            return _exactly(goal, use_of(lemma, span))
    return None


def assumption(call: Invocation) -> Outcome:
    call.no_arguments()
    if fact := by_hypothesis(call.goal, call.arguments):
        return closed(fact)
    raise TacticError("no hypothesis states this goal")


def search_library(call: Invocation) -> Outcome:
    """`exact?`"""
    call.no_arguments()
    with time_limit(call.seconds):
        names = list(fitting_lemmas(call, call.arguments))
    for name in names:
        call.environment.theorems_in(name)  # loading it is not part of this tactic's time
        if fact := _outright(call, named_lemma(call, name)):
            return closed(fact, f"try: exact {name}")

    lines = ["no hypothesis or theorem in force closes this goal"]
    if names:
        lines.append(f"These fit, but their hypotheses were not proved: {', '.join(names)}")
    with suppress(OutOfTime), time_limit(call.seconds):
        lines += islice(_imports_that_help(call), 1)
    raise TacticError("\n".join(lines))


def _outright(call: Invocation, lemma: Lemma) -> Fact | None:
    with suppress(TacticError, OutOfTime), time_limit(call.seconds):
        fact = _exactly(call.goal, use_of(lemma, call.arguments))
        return fact if SORRY not in fact.axioms else None
    return None


def _imports_that_help(call: Invocation) -> Iterator[str]:
    from ..library import standard_theorems  # it imports the tactics, to prove what it loads

    for file, entry in standard_theorems():
        if not call.environment.entry(entry.name, is_definition=False):
            with suppress(Unavailable):
                lemma = Lemma.of_entry(entry)
                if _fits(call.goal, lemma, call.arguments) and _outright(call, lemma):
                    yield f"After `import {file}`, try: exact {entry.name}"


def fitting_lemmas(call: Invocation, span: Span) -> Iterator[str]:
    """The hypotheses and theorems that have the goal's shape. No theorem is loaded for this."""
    lemmas = (*reversed(call.goal.hypotheses), *library_statements(call))
    return (lemma.name for lemma in lemmas if _fits(call.goal, lemma, span))


def _fits(goal: Goal, lemma: Lemma, span: Span) -> bool:
    check_time()
    try:
        reading, values, _ = _fit(goal, use_of(lemma, span))
    except TacticError:
        return False
    # An equation that the lemma assumes may be the whole difficulty, as in x = y ⊢ y = x.
    premises = [fill(p, values) for p in reading.premises if sides(p) or p.op == "all"]
    equations = [premise for premise in premises if not is_about_indices(normal(premise))]
    return all(normal(each) in assumptions(goal.context) for each in equations)


def library_statements(call: Invocation) -> Iterator[Lemma]:
    """Every theorem in force, newest first. One is loaded only when an instance is made."""
    for entry in reversed(call.environment.entries()):
        if not entry.is_definition and not call.goal.hypothesis(entry.name):
            with suppress(Unavailable):
                yield Lemma.of_entry(entry)
