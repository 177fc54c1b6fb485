"""Tactics for goals that are conditions: `constructor` and `use`."""

from __future__ import annotations

from collections.abc import Sequence

from ...kernel import BOOL, INT, Fact, Term, rules
from ...kernel.build import cell, implies, in_range, not_
from ...syntax import sides, split
from ..conditions import try_condition
from ..derived import assume, by_cases, discharge, follows
from ..errors import Misuse, TacticError
from ..goals import Goal
from ..invocation import Invocation, Outcome
from .lemmas import opposite
from .rewriting import then, unchanged


def constructor(call: Invocation) -> Outcome:
    call.no_arguments()
    goal, claim, both = call.goal, call.goal.claim, sides(call.goal.claim)
    if claim.op == "and":
        return Outcome([goal.with_claim(part) for part in claim.args], lambda f: follows(claim, *f))
    if not both or both[0].type != BOOL:
        raise TacticError("`constructor` needs a goal of the form `p and q` or `p == q` on Bools")

    def justify(facts: Sequence[Fact]) -> Fact:
        ways = [follows(claim, assume(case), *facts) for case in (both[0], not_(both[0]))]
        return by_cases(both[0], *ways)

    return Outcome([goal.with_claim(implies(*pair)) for pair in (both, both[::-1])], justify)


def use(call: Invocation) -> Outcome:
    witnesses = split(call.arguments, ",")
    if not witnesses:
        raise Misuse("`use` needs the index at which the goal holds")
    outcome = unchanged(call.goal)
    for span in witnesses:
        index = call.expression(span)
        if index.type != INT:
            raise Misuse("expected an integer", span)
        outcome = then(outcome, _at_witness(outcome.goals[0], index))
    return outcome


def _at_witness(goal: Goal, index: Term) -> Outcome:
    """The goal at the index, then whatever of its range could not be proved."""
    claim = goal.claim
    if claim.op != "not" or claim.args[0].op != "all":
        raise TacticError("`use` needs a goal of the form any(…)", goal=goal)
    failing = claim.args[0].args[0]
    proofs = {
        bound: try_condition(goal.context, bound) for bound in in_range(index, failing.args[0])
    }

    def justify(facts: Sequence[Fact]) -> Fact:
        fails = discharge(rules.element(failing, index), *filter(None, proofs.values()), *facts[1:])
        return by_cases(claim, assume(claim), follows(claim, fails, facts[0]))

    claims = [opposite(cell(failing, index)), *[c for c, proof in proofs.items() if not proof]]
    return Outcome([goal.with_claim(each) for each in claims], justify)
