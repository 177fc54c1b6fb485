"""Tactics that close a goal or say what is left: `rfl`, `normalize`, `index` and `sorry`."""

from collections.abc import Sequence

from ...kernel import Fact, Term, normal, rules
from ...kernel.build import TRUE, cell
from ...syntax import show, sides
from .. import arithmetic, engine
from ..conditions import without_large_equations
from ..context import Context
from ..derived import follows, trivial
from ..errors import TacticError
from ..goals import WIDTH
from ..invocation import Invocation, Outcome, closed
from ..normal_command import normal_tensor
from ..refuting import unless_refuted
from .equations import nest_of, prove_nest
from .rewriting import by_agreement


def sorry(call: Invocation) -> Outcome:
    call.no_arguments()
    return closed(rules.sorry(call.goal.claim))


def rfl(call: Invocation) -> Outcome:
    call.no_arguments()
    goal = call.goal
    fact = trivial() if normal(goal.claim) is TRUE else by_agreement(goal.context, goal.claim)
    if fact is None:
        raise TacticError("the two sides are not the same by definition")
    return closed(fact)


def normalize(call: Invocation) -> Outcome:
    call.no_arguments()
    context, claim = call.goal.context, call.goal.claim
    both = sides(claim)

    def by_simplifying(inner: Context, indices: Sequence[Term]) -> Fact:
        rest = nest_of(claim) if both else claim
        for index in indices:
            rest = cell(rest.args[0], index)
        for known in (without_large_equations(inner), inner):
            step = engine.simplify(known, normal(rest))
            if step.term is TRUE:
                return step.backwards(trivial())
        if not both:
            raise TacticError(f"the normal form of the claim is not True:\n  {show(step.term)}")
        left, right = (show(normal_tensor(context, side), width=WIDTH) for side in both)
        lines = [
            f"{name}:\n{text}".replace("\n", "\n  ")
            for name, text in (("left", left), ("right", right))
        ]
        raise TacticError("\n".join(["the two sides have different normal forms", *lines]))

    rank = both[0].type.rank if both else 0
    return closed(prove_nest(context, nest_of(claim) if both else claim, rank, by_simplifying))


def index(call: Invocation) -> Outcome:
    call.no_arguments()
    try:
        return closed(unless_refuted(call.goal, _by_arithmetic))
    except engine.Unproved:
        raise TacticError("arithmetic found no certificate for this goal") from None


def _by_arithmetic(context: Context, claim: Term) -> Fact:
    claim = normal(claim)
    if claim.op == "all":
        size = claim.args[0].args[0]
        variable, inner = context.enter(size)
        below = _by_arithmetic(inner, cell(claim.args[0], variable))
        return rules.generalize(variable, size, below)
    if claim.op == "and":
        return follows(claim, *[_by_arithmetic(context, part) for part in claim.args])
    fact = arithmetic.prove(context, claim)
    if fact is None:
        raise engine.Unproved(context, claim)
    return fact
