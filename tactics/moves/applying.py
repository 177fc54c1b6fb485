"""`exact`, `apply` and `exact?`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from ...kernel import SORRY, Fact, Term, normal
from ...syntax import Span, equation, sides
from ..context import Context
from ..deadline import OutOfTime, time_limit
from ..derived import discharge
from ..errors import TacticError, Unavailable
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation, Outcome, closed
from .congruence import Congruence
from .equations import Equation, nest_of
from .lemmas import (
    Use,
    completed,
    instantiate,
    missing,
    named_lemma,
    parse_use,
    require_closed,
    require_complete,
    use_of,
)
from .matching import Values, agree, fill, interchangeable, match


def exact(call: Invocation) -> Outcome:
    return closed(_exactly(call.goal, parse_use(call, call.arguments)))


def _exactly(goal: Goal, use: Use) -> Fact:
    lemma, values, finish = _fit(goal, use)
    instance = instantiate(goal.context, lemma, values)
    require_closed(use, instance)
    return finish(goal.context, instance.fact)


def apply(call: Invocation) -> Outcome:
    goal, use = call.goal, parse_use(call, call.arguments)
    lemma, values, finish = _fit(goal, use)
    instance = instantiate(goal.context, lemma, values, keep=lemma.premises[use.proofs_given :])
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


def search_library(call: Invocation) -> Outcome:
    """`exact?`"""
    call.no_arguments()
    with time_limit(call.seconds):
        names = list(fitting_lemmas(call, call.arguments))
    for name in names:
        if not call.goal.hypothesis(name) and SORRY in call.environment.theorem(name).axioms:
            continue
        lemma = named_lemma(call, name)
        with suppress(TacticError, OutOfTime), time_limit(call.seconds):
            return closed(_exactly(call.goal, use_of(lemma, call.arguments)), f"try: exact {name}")
    near = f" These fit, but their hypotheses were not proved: {', '.join(names)}." if names else ""
    raise TacticError(f"no hypothesis or theorem closes this goal.{near}")


def fitting_lemmas(call: Invocation, span: Span) -> Iterator[str]:
    """The hypotheses and theorems that have the goal's shape. No theorem is loaded for this."""
    for lemma in (*reversed(call.goal.hypotheses), *library_statements(call)):
        with suppress(TacticError):
            _fit(call.goal, use_of(lemma, span))
            yield lemma.name


def library_statements(call: Invocation) -> Iterator[Lemma]:
    """Every theorem in force, newest first. One is loaded only when an instance is made."""
    for entry in reversed(call.environment.entries()):
        if not entry.is_definition and not call.goal.hypothesis(entry.name):
            with suppress(Unavailable):
                yield Lemma.of_entry(entry)
