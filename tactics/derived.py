"""Small rules derived from the kernel's."""

from ..kernel import Fact, Term, normal, rules
from ..kernel.build import TRUE, implies, not_
from ..kernel.normal_form import negate


def assume(condition: Term) -> Fact:
    """p ⊢ p"""
    return rules.logic([condition], condition)


def trivial() -> Fact:
    """⊢ True, and so ⊢ a == b wherever a and b have one normal form."""
    return rules.logic([], TRUE)


def discharge(fact: Fact, *lemmas: Fact) -> Fact:
    """Remove the hypotheses of `fact` that the lemmas prove."""
    needed = [
        lemma
        for lemma in lemmas
        if lemma.conclusion in fact.hypotheses and lemma.conclusion not in lemma.hypotheses
    ]
    return rules.cut(fact, needed) if needed else fact


def follows(conclusion: Term, *facts: Fact) -> Fact:
    """A conclusion that unit propagation draws from the facts."""
    conclusion = normal(conclusion)
    for fact in facts:
        if fact.conclusion is conclusion:
            return fact
    return discharge(rules.logic([fact.conclusion for fact in facts], conclusion), *facts)


def by_contradiction(goal: Term, absurdity: Fact) -> Fact:
    """From  Γ, not p ⊢ False  conclude  Γ ⊢ p."""
    return rules.cases(goal, assume(goal), follows(goal, absurdity))


def implication(condition: Term, fact: Fact) -> Fact:
    """From  Γ, c ⊢ p  conclude  Γ ⊢ not c or p."""
    goal = implies(condition, fact.conclusion)
    return by_cases(condition, follows(goal, fact), rules.logic([not_(condition)], goal))


def by_cases(condition: Term, if_true: Fact, if_false: Fact) -> Fact:
    """`rules.cases`, skipped where one case does not use its assumption."""
    condition = normal(condition)
    if condition not in if_true.hypotheses:
        return if_true
    if negate(condition) not in if_false.hypotheses:
        return if_false
    return rules.cases(condition, if_true, if_false)
