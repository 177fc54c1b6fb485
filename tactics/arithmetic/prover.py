"""The order in which the provers are tried, and what is kept for each context."""

from collections.abc import Iterator

from ...kernel import INT, Fact, Term, normal, rules
from ...kernel.build import cell, lt
from ...kernel.normal_form import negate
from ..context import Context
from .bounds import Bounds, bounds_in
from .branch import Branch
from .proofs import Proof, by_logic, given, refuted
from .samples import samples_in
from .search import Effort, Search

QUICK = Effort(steps=40, atoms=24, generations=1)
MODERATE = Effort(steps=200, atoms=200, generations=2)
FULL = Effort(steps=1500, atoms=2000, generations=3)


def prove_quickly(context: Context, condition: Term) -> Fact | None:
    """A proof of the condition, if a small, fixed amount of search finds one."""
    proof = quick_proof(context, normal(condition))
    return proof and proof.fact()


def prove(context: Context, condition: Term) -> Fact | None:
    """A proof of the condition, with full effort."""
    proof = full_proof(context, normal(condition))
    return proof and proof.fact()


def quick_proof(context: Context, goal: Term) -> Proof | None:
    key = (quick_proof, goal)
    if key not in context.cache:
        inherited = next(filter(None, (outer.cache.get(key) for outer in context.chain())), None)
        context.cache[key] = inherited or bounds_in(context).prove(goal) or _quick(context, goal)
    return context.cache[key]


def _quick(context: Context, goal: Term) -> Proof | None:
    if samples_in(context).break_(goal):
        return None
    if goal.op in ("and", "all"):
        return _by_parts(context, goal, quick_proof)
    return _search(context, goal, QUICK)


def full_proof(context: Context, goal: Term) -> Proof | None:
    key = (full_proof, goal)
    if key not in context.cache:
        context.cache[key] = quick_proof(context, goal) or _full(context, goal)
    return context.cache[key]


def _full(context: Context, goal: Term) -> Proof | None:
    samples = samples_in(context)
    if samples.break_(goal):
        return None if samples.exact else _search(context, goal, MODERATE)
    if goal.op in ("and", "all"):
        return _by_parts(context, goal, full_proof)
    return _search(context, goal, FULL)


def _by_parts(context: Context, goal: Term, prover) -> Proof | None:
    if goal.op == "all":
        size = goal.args[0].args[0]
        index, inside = context.enter(size)
        body = prover(inside, normal(cell(goal.args[0], index)))
        return body and Proof(goal, lambda: rules.generalize(index, size, body.fact()))
    parts = []
    for part in goal.args:
        if not (proof := prover(context, part)):
            return None
        parts.append(proof)
    return by_logic(goal, *parts)


def _search(context: Context, goal: Term, effort: Effort) -> Proof | None:
    branch, absurdity = _base(context)
    if absurdity:
        return by_logic(goal, absurdity)
    bounds = bounds_in(context)
    search = Search(branch.copy(), effort, lambda atom: _hints(bounds, atom))
    supposition = search.suppose(negate(goal))
    absurdity = search.run()
    return absurdity and refuted(supposition, absurdity)


def _base(context: Context) -> tuple[Branch, Proof | None]:
    """The context's facts as a branch, and a proof of False if they plainly conflict."""
    if Branch not in context.cache:
        branch, absurdity = _base(context.parent) if context.parent else (Branch(), None)
        if not absurdity:
            branch = branch.copy()
            for fact in context.own_facts:
                branch.add(given(fact))
            absurdity = branch.propagate()
        context.cache[Branch] = branch, absurdity
    return context.cache[Branch]


def _hints(bounds: Bounds, atom: Term) -> Iterator[Proof]:
    if atom.op in ("floordiv", "mod", "read") and atom.type == INT:
        yield from bounds.limits(atom)
    if atom.op in ("floordiv", "mod") and (positive := bounds.prove(normal(lt(0, atom.args[1])))):
        yield positive
