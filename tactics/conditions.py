"""Side conditions: proving them, and moving them in and out of facts."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..kernel import Fact, Term, make, normal, rules
from ..kernel.binding import substitute
from ..kernel.build import TRUE, and_, variable
from . import arithmetic, engine
from .context import Context
from .deadline import OutOfTime, check_time, seconds_left, time_limit
from .derived import discharge, implication, trivial
from .engine.views import FOLDS, features

Found = TypeVar("Found")


def prove_condition(context: Context, condition: Term) -> Fact:
    """Prove a condition with the cheapest means that work, or raise `engine.Unproved`."""
    wanted = normal(condition)
    if wanted is TRUE:
        return trivial()
    key = ("condition", wanted)
    for outer in context.chain():
        if key in outer.cache:
            return outer.cache[key]
        for fact in outer.own_facts:
            if fact.conclusion is wanted:
                return fact
    fact = arithmetic.prove_quickly(context, wanted) or engine.prove(context, wanted)
    context.cache[key] = fact
    return fact


def attempt(search: Callable[[], Found]) -> Found | None:
    """The result of a search, or None if it ends without one."""
    try:
        return search()
    except engine.Unproved:
        return None


def attempt_briefly(search: Callable[[], Found]) -> Found | None:
    """The same, within half the time that is left, so that something else can still be tried."""
    try:
        with time_limit(seconds_left() / 2):
            return attempt(search)
    except OutOfTime:
        check_time()
        return None


def try_condition(context: Context, condition: Term) -> Fact | None:
    return attempt_briefly(lambda: prove_condition(context, condition))


def without_large_equations(context: Context) -> Context:
    """The context without its equations between folds of reals, such as a `have` about attention.

    They slow down every side condition, and a step that only moves cells about needs none.
    """
    if "light" not in context.cache:
        parent = context.parent and without_large_equations(context.parent)
        facts = tuple(f for f in context.own_facts if not is_large_equation(f.conclusion))
        light = context
        if parent is not context.parent or facts != context.own_facts:
            light = Context(facts, parent, context.locals)
            light.index = context.index
        context.cache["light"] = light
    return context.cache["light"]


def is_large_equation(condition: Term) -> bool:
    while condition.op == "all":
        condition = condition.args[0].args[1]
    inside = features(condition)
    return condition.op == "eq" and "real" in inside and not inside.isdisjoint(FOLDS)


def assumptions(context: Context) -> frozenset[Term]:
    """The hypotheses that a fact proved in this context may have."""
    if "assumptions" not in context.cache:
        inherited = assumptions(context.parent) if context.parent else frozenset()
        context.cache["assumptions"] = inherited.union(*[f.hypotheses for f in context.own_facts])
    return context.cache["assumptions"]


def settle(context: Context, fact: Fact, *lemmas: Fact) -> Fact:
    """Bring a rule's result into the context: prove what it assumes beyond the lemmas."""
    given = {lemma.conclusion for lemma in lemmas}
    missing = sorted(fact.hypotheses - given - assumptions(context), key=lambda h: h.key)
    return discharge(fact, *lemmas, *[prove_condition(context, h) for h in missing])


def implied(conditions: Sequence[Term], fact: Fact) -> Fact:
    """From  Γ, c₁, …, cₙ ⊢ p  conclude  Γ ⊢ not (c₁ and … and cₙ) or p."""
    for condition in conditions:
        fact = implication(condition, fact)
    return fact


def generalise(
    fact: Fact, claim: Term, variables: Sequence[Term], premises: Sequence[Term] = ()
) -> Callable[[Sequence[Term]], Fact]:
    """The function from values of `variables` to that instance of `fact`, which proves `claim`.

    `rules.specialize` substitutes into normal forms, which can end in another normal form than
    substituting into the claim as written. So the fact becomes a theorem, with the hypotheses
    that are among `premises` as written too.
    """
    written = {normal(premise): premise for premise in premises}
    hypotheses = [written.get(h, h) for h in sorted(fact.hypotheses, key=lambda h: h.key)]
    statement = and_(claim, *hypotheses)
    labels = sorted(statement.free)

    # Parameters without a kind, so that the theorem assumes nothing about their types.
    before = [make("var", label=label) for label in labels]
    after = [variable(f"${position}", label.type) for position, label in enumerate(labels)]
    claim, *hypotheses = substitute(statement, dict(zip(labels, after, strict=True))).args
    renamed = rules.specialize(fact, before, after)
    theorem = rules.theorem("step", after, hypotheses, claim, renamed)

    def instance(values: Sequence[Term]) -> Fact:
        given = {v.label: value for v, value in zip(variables, values, strict=True)}
        return rules.instantiate(theorem, [given.get(old.label, old) for old in before])

    return instance
