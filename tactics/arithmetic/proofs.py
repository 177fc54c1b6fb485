"""Proofs that reach the kernel only if they turn out to be needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ...kernel import Fact, Term, normal, number, rules
from ...kernel.arithmetic import combine
from ...kernel.build import FALSE, ONE, TRUE, ZERO, and_, le, lt, not_, or_
from ...kernel.normal_form import negate
from ...kernel.terms import Rational
from ..derived import assume, by_cases, discharge


class Proof:
    """A claim in normal form, and a way to derive it from the claims of `premises`."""

    __slots__ = ("claim", "premises", "decisions", "_derive", "_fact")

    def __init__(
        self, claim: Term, derive: Callable[[], Fact], premises: Sequence[Proof] = ()
    ) -> None:
        self.claim = claim
        self.premises = premises
        self.decisions = 0  # one bit for each open case of a search that it rests on
        for premise in premises:
            self.decisions |= premise.decisions
        self._derive = derive
        self._fact: Fact | None = None

    def fact(self) -> Fact:
        if self._fact is None:
            self._fact = discharge(self._derive(), *[p.fact() for p in self.premises])
        return self._fact


Lemma = tuple[Proof, int]  # with the generation of the terms that it brings in


def given(fact: Fact) -> Proof:
    return Proof(fact.conclusion, lambda: fact)


def supposed(claim: Term, decision: int) -> Proof:
    proof = Proof(claim, lambda: assume(claim))
    proof.decisions = decision
    return proof


def by_logic(claim: Term, *premises: Proof) -> Proof:
    return Proof(claim, lambda: rules.logic([p.claim for p in premises], claim), premises)


def refuted(supposition: Proof, absurdity: Proof) -> Proof:
    """The opposite of a supposition that led to False."""
    claim = negate(supposition.claim)

    def derive() -> Fact:
        anything = discharge(rules.logic([FALSE], claim), absurdity.fact())
        return by_cases(supposition.claim, anything, assume(claim))

    proof = Proof(claim, derive)
    proof.decisions = absurdity.decisions & ~supposition.decisions
    return proof


def conditional(
    conditions: Sequence[Term], conclusion: Term, derive: Callable[[], Fact], *premises: Proof
) -> Proof:
    """The clause "conditions imply conclusion", from a fact that has them as hypotheses."""
    claim = normal(or_(*map(not_, conditions), conclusion))

    def derive_clause() -> Fact:
        fact = derive()
        held = [c for c in map(normal, conditions) if c is not TRUE]
        together = normal(and_(*held))
        if fact.conclusion is not claim:
            fact = discharge(rules.logic([fact.conclusion], claim), fact)
        if len(held) > 1:
            fact = discharge(fact, *[rules.logic([together], c) for c in held])
        return by_cases(together, fact, rules.logic([negate(together)], claim))

    return Proof(claim, derive_clause, premises)


def as_factor(claim: Term) -> Term:
    """A comparison in normal form, spelt as `combine` takes it."""
    return lt(claim.args[0].args[1], ZERO) if claim.op == "not" else claim


def halves(equation: Proof) -> list[Proof]:
    """0 == p ⊢ 0 <= p  and  0 <= -p"""

    def half(sign: int) -> Proof:
        rows = [[number(sign), equation.claim], [ONE, le(ZERO, ZERO)]]
        claim = normal(le(ZERO, equation.claim.args[1] * sign))
        return Proof(claim, lambda: combine(rows), [equation])

    return [half(1), half(-1)] if equation.claim.op == "eq" else []


Summand = tuple[Rational, tuple[Proof, ...]]  # a weight, and comparisons to multiply


def by_summing(claim: Term, summands: Sequence[Summand]) -> Proof:
    """A comparison, or False, that is the normal form of a weighted sum of products."""

    def derive() -> Fact:
        return combine(
            [
                [number(weight), *([as_factor(f.claim) for f in factors] or [le(ZERO, ONE)])]
                for weight, factors in summands
            ]
        )

    if len(summands) == 1 and [factor.claim for factor in summands[0][1]] == [claim]:
        return summands[0][1][0]
    return Proof(claim, derive, [factor for _, factors in summands for factor in factors])
