"""The order in which the provers are tried."""

from collections.abc import Iterator
from math import inf

from ...kernel import Fact, Term, normal
from ...kernel.normal_form import negate
from ..context import Context
from .branch import Branch
from .enumeration import Enumeration
from .induction import offset_lemmas, table_lemmas
from .oracle import consult, saturate
from .proofs import Proof, by_logic, given, supposed
from .quick import by_parts, hints, inherited, quick_proof, search_in
from .reduction import reducer_in
from .samples import samples_in
from .search import Effort, Search
from .sums import fold_comparisons

MODERATE = Effort(steps=150, atoms=200, generations=2)
FULL = Effort(steps=2500, atoms=2000, generations=3)
EXHAUSTIVE = Effort(steps=inf, atoms=inf, generations=3)

_MAX_POINTS = 5000  # past this, branching on the linear relaxation is the better bet


def prove_quickly(context: Context, condition: Term) -> Fact | None:
    """A proof of the condition, if a small, fixed amount of search finds one."""
    proof = quick_proof(context, normal(condition))
    return proof and proof.fact()


def prove(context: Context, condition: Term) -> Fact | None:
    """A proof of the condition, with full effort."""
    proof = _full_proof(context, normal(condition))
    return proof and proof.fact()


def _full_proof(context: Context, goal: Term) -> Proof | None:
    key = (_full_proof, goal)
    if key not in context.cache:
        known = inherited(context, key) or quick_proof(context, goal)
        context.cache[key] = known or _escalate(context, goal)
    return context.cache[key]


def _moderate_proof(context: Context, goal: Term) -> Proof | None:
    if goal.op in ("and", "all"):
        return by_parts(context, goal, _moderate_proof)
    return quick_proof(context, goal) or search_in(context, MODERATE).prove(goal)


def _escalate(context: Context, goal: Term) -> Proof | None:
    samples = samples_in(context)
    samples.look_harder()
    looks_false = samples.break_(goal)
    if looks_false and samples.exact:
        return None
    if goal.op in ("and", "all"):
        return by_parts(context, goal, _full_proof)

    reduced = reducer_in(context).everywhere(goal)
    if reduced and (proof := quick_proof(context, reduced.new)):
        return by_logic(goal, reduced.proof, proof)
    search = search_in(context, MODERATE)
    if proof := search.prove(goal):
        return proof
    if lemmas := list(_fold_lemmas(context, search.branch)):
        search = search_in(context, MODERATE, lemmas)
        if proof := search.prove(goal):
            return proof
    if looks_false or not search.exhausted:
        return None

    enumeration = Enumeration(context, goal)
    if enumeration.is_bounded and enumeration.points() <= _MAX_POINTS:
        if (proof := enumeration.prove()) or samples.exact:
            return proof
    effort = EXHAUSTIVE if enumeration.is_bounded else FULL
    return _guided_proof(context, goal, lemmas, effort)


def _fold_lemmas(context: Context, branch: Branch) -> Iterator[Proof]:
    """Lemmas with proofs of their own, about the folds, displays and tables that a search met."""
    stated = [atom for atom, generation in branch.atoms.items() if not generation]
    universals = [atom for atom in stated if atom.op == "all"]
    orders = list(table_lemmas(context, universals, _moderate_proof))
    yield from orders
    for lengths in dict.fromkeys(a.args[0] for a in stated if a.op in ("offset", "block")):
        informed = context.know(*[order.fact() for order in orders]) if orders else context
        yield from offset_lemmas(informed, lengths, universals, _moderate_proof)
    totals = [atom for atom in stated if atom.op in ("sum", "prod")]
    yield from fold_comparisons(totals, lambda goal: quick_proof(context, goal))


def _guided_proof(context: Context, goal: Term, lemmas: list[Proof], effort: Effort) -> Proof | None:
    """Ask Z3 for a model, which ends the search, or for the few facts that the proof needs."""
    denial = supposed(negate(goal), 0)
    facts = [denial, *map(given, context.facts), *lemmas]
    for limit in range(1, effort.generations + 1):
        pool = saturate(facts, lambda atom: hints(context, atom), limit)
        advice = consult(pool)
        if not advice.has_model:
            break
    else:
        return None

    if advice.core is not None:
        branch = Branch()
        for proof in advice.core:
            if proof is not denial:
                branch.add(proof)
        search = Search(branch, effort, lambda atom: hints(context, atom), instantiate=False)
        if proof := search.prove(goal):
            return proof
    return search_in(context, effort, lemmas).prove(goal)
