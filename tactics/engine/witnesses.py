"""Using an `any` by naming its witness, and proving one by guessing an index."""

from collections.abc import Callable, Iterator

from ...kernel import Fact, Term, normal, rules
from ...kernel.build import TRUE, ZERO, and_, in_range
from ...kernel.normal_form import negate
from ..context import Context
from ..derived import assume, by_cases, by_contradiction, discharge, follows
from .nests import new_index
from .pairing import guesses, reads
from .rewriting import Attempt
from .solving import solve, unit_solution
from .views import cell_at, conjuncts, in_order


def is_any(condition: Term) -> bool:
    return condition.op == "not" and condition.args[0].op == "all"


def with_witness(
    context: Context, some: Fact, goal: Term, prove: Callable[[Context, Term], Fact | None]
) -> Fact | None:
    """The goal, from `any(p)` and a proof of it at a new index where p holds."""
    failing = some.conclusion.args[0].args[0]
    size = failing.args[0]
    index, inner = context.enter(size)
    fails = cell_at(failing, index)
    proof = prove(inner.assume(negate(fails)), index)
    if proof is None:
        return None
    refuted = by_cases(fails, assume(fails), follows(fails, proof, assume(negate(goal))))
    nowhere = rules.generalize(index, size, refuted)
    return by_contradiction(goal, follows(negate(TRUE), nowhere, some))


def candidates(sizes: dict[Term, Term], pattern: Term, guard: Term, known: Term) -> Iterator[Term]:
    """Values for the first index at which `pattern` would read the cells that `known` reads."""
    variables = frozenset(index.label for index in sizes)
    first = next(iter(sizes))
    ways = guesses(reads(pattern, variables), reads(known, None), variables)
    found = [solve(differences, sizes, guard)[first.label] for differences in ways]
    bounds = [c.args[1] for c in in_order(conjuncts(normal(guard))) if c.op == "le"]
    edges = [unit_solution(bound, first) for bound in bounds]
    for value in dict.fromkeys([*found, *edges, ZERO, normal(sizes[first] - 1)]):
        if value is not None and not value.free & variables:
            yield value


def prove_by_witness(context: Context, goal: Term, attempt: Attempt) -> Fact | None:
    """A goal `any(p)`, or one with such an alternative."""
    if goal.op == "or":
        some = next(filter(is_any, in_order(goal.args)), None)
        if some is None:
            return None
        others = normal(and_(*[negate(part) for part in goal.args if part is not some]))
        proof = prove_by_witness(context.assume(others), some, attempt)
        return proof and by_cases(others, follows(goal, proof), rules.logic([negate(others)], goal))
    if not is_any(goal):
        return None

    opened = {some for step in context.chain() for some in step.cache.get("opened", ())}
    for fact in context.facts:
        for some in filter(is_any, conjuncts(fact.conclusion)):
            if some not in opened:

                def go_on(inner: Context, _: Term, some: Term = some) -> Fact | None:
                    inner = inner.know()
                    inner.cache["opened"] = [some]
                    return prove_by_witness(inner, goal, attempt)

                return with_witness(context, follows(some, fact), goal, go_on)
    return _at_some_index(context, goal, attempt)


def _at_some_index(context: Context, goal: Term, attempt: Attempt) -> Fact | None:
    sizes, wanted = {}, goal
    while inner := next(filter(is_any, conjuncts(wanted)), None):
        failing, index = inner.args[0].args[0], new_index("w", len(sizes))
        sizes[index] = failing.args[0]
        others = [part for part in conjuncts(wanted) if part is not inner]
        wanted = normal(and_(*others, negate(cell_at(failing, index))))

    failing = goal.args[0].args[0]
    known = and_(*[f.conclusion for f in context.facts if f.conclusion.op != "all"])
    locals_ = [step.index for step in context.chain() if step.index is not None]
    for value in dict.fromkeys([*candidates(sizes, wanted, wanted, known), *locals_]):
        there = normal(and_(*in_range(value, failing.args[0]), negate(cell_at(failing, value))))
        if proof := attempt(context, there):
            ranges = [follows(bound, proof) for bound in in_range(value, failing.args[0])]
            instance = discharge(rules.element(failing, value), *ranges)
            return by_contradiction(goal, follows(negate(TRUE), instance, proof))
    return None
