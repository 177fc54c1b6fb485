"""`rw` and `unfold`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from ...kernel import INT, Term, normal
from ...kernel.binding import unfold as body_of
from ...syntax import Span, Token, partition, sides, strip_lets, tokens, view
from ...syntax.errors import counted
from ..derived import discharge
from ..errors import Misuse, TacticError
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation, Outcome
from .congruence import Congruence
from .equations import Equation, chain
from .lemmas import Use, as_truth_value, completed, instantiate, missing, require_complete
from .matching import Values, fill, match, same_normal_form, uncoerced
from .places import Place, replace_sites, sites
from .references import listed, parse_use
from .rewriting import closing, in_sort, replaced, rewritten, then, unchanged


class Occurrence(NamedTuple):
    place: Place
    term: Term
    lemma: Lemma
    values: Values


def rw(call: Invocation) -> Outcome:
    rules, targets = _targets(call)
    items = listed(rules)
    if not items:
        raise Misuse("`rw` needs at least one equation, as in rw [t]", rules)

    outcome = unchanged(call.goal)
    for item, target in product(items, targets):
        goal = outcome.goals[0]
        try:
            outcome = then(outcome, _rewrite_once(replace(call, goal=goal), item, target))
        except TacticError as error:
            error.goal = error.goal or goal
            raise
    return closing(outcome) if None in targets else outcome


def _rewrite_once(call: Invocation, item: Span, target: Span | None) -> Outcome:
    goal = call.goal
    if names_a_definition(call, item):
        return _unfold(goal, tokens(item), target)

    nth = re.search(r"\snth\s+(\d{1,6})$", item.text)
    use = parse_use(call, item.slice(0, nth.start()).strip() if nth else item)
    if not any(sides(reading.claim) for reading in use.readings):
        use = use._replace(readings=[as_truth_value(reading) for reading in use.readings])
    claim = _plain_hypothesis(goal, target).claim if target else goal.claim
    found = _chosen(goal, claim, use, int(nth[1]) if nth else 1)
    return (
        _rewrite_hypothesis(goal, target, use, found) if target else rewrite_goal(goal, use, found)
    )


def names_a_definition(call: Invocation, item: Span) -> bool:
    goal, environment, name = call.goal, call.environment, item.text
    is_lemma = goal.hypothesis(name) or environment.entry(name, is_definition=False)
    return not is_lemma and bool(environment.entry(name, True) or name in dict(goal.lets))


def _targets(call: Invocation) -> tuple[Span, list[Span | None]]:
    """The arguments before `at`, and the hypotheses after it. None is the goal, written `⊢`."""
    before, after = partition(call.arguments, "at")
    if after is None:
        return before, [None]
    names = [token for token in tokens(after) if token.text != ","]
    if not names or any(token.kind != "name" and token.text != "⊢" for token in names):
        raise Misuse("expected hypotheses after `at`, and `⊢` for the goal", after)
    return before, [None if token.text == "⊢" else token.span for token in names]


def _plain_hypothesis(goal: Goal, name: Span) -> Lemma:
    lemma = goal.hypothesis(name.text)
    if not lemma or not lemma.is_plain:
        raise Misuse(f"there is no hypothesis `{name.text}` without parameters", name)
    return lemma


def _pattern(use: Use, lemma: Lemma) -> Term | None:
    both = sides(lemma.claim)
    return both[use.backwards] if both else None


def occurrences(goal: Goal, claim: Term, use: Use) -> Iterator[Occurrence]:
    """Where an equation applies as written, and then where it does up to normal forms."""
    patterns = [(lemma, p) for lemma in use.readings if (p := _pattern(use, lemma))]
    places = [site for site in sites(Place(goal.context), claim) if site[1] is not claim]
    found = set()
    for place, term in places:
        for lemma, pattern in patterns:
            if _could_match(pattern, term):
                values = match(place.context, [(pattern, term)], lemma.parameters, use.values)
                if values is not None and _is_same_number(fill(pattern, values), term):
                    found.add(uncoerced(term))
                    yield Occurrence(
                        place, term, lemma, completed(goal, place.context, lemma, values)
                    )

    for lemma, pattern in patterns:
        values = completed(goal, goal.context, lemma, use.values)
        if not missing(lemma, values):
            wanted = fill(pattern, values)
            for place, term in places:
                if uncoerced(term) not in found and same_normal_form(place.context, wanted, term):
                    yield Occurrence(place, term, lemma, values)


def _could_match(pattern: Term, term: Term) -> bool:
    same_form = pattern.op in (term.op, "var") or pattern.type.sort != "Int"
    return same_form and term is uncoerced(term) and pattern.type[1:] == term.type[1:]


def _is_same_number(instance: Term, term: Term) -> bool:
    """An integer matches any other that the hypotheses make it equal, which is too eager here."""
    return term.type != INT or normal(instance) is normal(term)


def _chosen(goal: Goal, claim: Term, use: Use, number: int) -> Occurrence:
    patterns = [p for lemma in use.readings if (p := _pattern(use, lemma))]
    count = 0
    for count, found in enumerate(occurrences(goal, claim, use), 1):
        if count == number:
            require_complete(use, found.lemma, found.values)
            return found
    if count:
        raise TacticError(f"`{use.name}` applies at only {counted(count, 'place')}", use.span)
    raise TacticError(f"found no instance of {quote(fill(patterns[0], use.values))}", use.span)


def equation_at(use: Use, found: Occurrence) -> tuple[Equation, list[Term]]:
    """The equation from the term that was found, and the premises that it still assumes."""
    place = found.place
    claim, fact, premises = instantiate(place.context, found.lemma, found.values)
    context = place.context.assume(*premises)
    equation = Equation.of_claim(claim, fact)
    if equation is None:
        raise Misuse(f"`{use.name}` is not an equation", use.span)
    if use.backwards:
        equation = equation.flipped(context)
    equation = chain(context, [Congruence().equal(context, found.term, equation.left), equation])
    return in_sort(context, equation._replace(left=found.term)), list(premises)


def rewrite_goal(goal: Goal, use: Use, found: Occurrence) -> Outcome:
    equation, premises = equation_at(use, found)
    proofs = [found.place.open_fact(premise) for premise in premises]
    equation = equation._replace(fact=discharge(equation.fact, *proofs))
    return rewritten(goal, [equation], [(found.place, premise) for premise in premises])


def _rewrite_hypothesis(goal: Goal, name: Span, use: Use, found: Occurrence) -> Outcome:
    equation, premises = equation_at(use, found)
    for premise in premises:
        raise TacticError(f"`{use.name}` needs {quote(premise)}: prove it first", use.span)
    claim = replaced(goal.context, _plain_hypothesis(goal, name).claim, [equation])
    return _restate(goal, name, claim, Congruence([equation.flipped(found.place.context)]))


def _restate(goal: Goal, name: Span, claim: Term, congruence: Congruence) -> Outcome:
    """Put an equivalent claim in the place of a hypothesis."""
    old = _plain_hypothesis(goal, name)
    proof = congruence.transport(goal.context, claim, old.claim)(old.instance([]))
    new = Lemma.assumed(old.name, claim)
    hypotheses = tuple(new if lemma is old else lemma for lemma in goal.hypotheses)
    after = replace(goal, hypotheses=hypotheses, context=goal.context.assume(claim))
    return Outcome([after], lambda facts: discharge(facts[0], proof))


def unfold(call: Invocation) -> Outcome:
    words, targets = _targets(call)
    names = [token for token in tokens(words) if token.text not in ",[]"]
    if not names:
        raise Misuse("`unfold` needs the name of a definition")
    outcome = unchanged(call.goal)
    for target in targets:
        outcome = then(outcome, _unfold(outcome.goals[0], names, target))
    return outcome


def _unfold(goal: Goal, names: Sequence[Token], target: Span | None) -> Outcome:
    claim = _plain_hypothesis(goal, target).claim if target else goal.claim
    for name in names:
        if name.text in dict(goal.lets):
            goal = replace(goal, lets=tuple(pair for pair in goal.lets if pair[0] != name.text))
            continue
        opened = unfolded(Place(goal.context), claim, name.text)
        if opened is claim:
            raise TacticError(f"there is no `{name.text}` to unfold here", name.span)
        claim = opened

    if target:
        return _restate(goal, target, claim, Congruence())
    back = Congruence().transport(goal.context, goal.claim, claim)
    return Outcome([goal.with_claim(claim)], lambda facts: back(facts[0]))


def unfolded(place: Place, term: Term, name: str) -> Term:
    def change(place: Place, part: Term) -> Term | None:
        if part.op != "call" or part.type.inputs:
            return None
        seen = view(part)
        if (seen.name if seen else part.args[0].label) != name or name == "=":
            return None
        return unfolded(place, strip_lets(body_of(part)), name)

    return replace_sites(place, term, change)
