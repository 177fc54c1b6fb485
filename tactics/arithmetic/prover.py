"""The order in which the provers are tried."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from math import inf

from ...kernel import BOOL, Fact, Term, normal
from ...kernel.build import eq
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term
from ..context import Context
from .branch import Branch
from .congruence import congruence_law, skeleton
from .enumeration import Enumeration, boxes
from .induction import display_lemmas, offset_lemmas, product_lemmas, table_lemmas
from .multiples import with_named_quotient
from .oracle import consult, saturate
from .polynomials import atoms_of
from .proofs import Proof, by_logic, given, supposed
from .quick import by_parts, hints, inherited, quick_proof, search_in
from .reduction import reducer_in
from .samples import samples_in
from .search import Effort, Search
from .sums import sum_orders, unfoldings

MODERATE = Effort(steps=150, atoms=200, generations=2)
FULL = Effort(steps=1500, atoms=2000, generations=3)
EXHAUSTIVE = Effort(steps=inf, atoms=inf, generations=3, reduces=True)

_FEW_POINTS = 100  # checking them all costs less than a search
_MAX_POINTS = 5000  # to check more would take most of the work that the kernel allows


def prove_quickly(context: Context, condition: Term) -> Fact | None:
    """A proof of the condition, if a small, fixed amount of search finds one."""
    proof = quick_proof(context, normal(condition))
    return proof and proof.fact()


def prove(context: Context, condition: Term) -> Fact | None:
    """A proof of the condition, with full effort."""
    proof = _full_proof(context, normal(condition))
    return proof and proof.fact()


def find_point(condition: Term, variables: Sequence[Term]) -> tuple[int, ...] | None:
    """Integers that satisfy a linear condition in normal form, which must bound them."""
    branch = Branch()
    if Search(branch, EXHAUSTIVE).prove(negate(condition)):
        return None
    return tuple(int(branch.value({(variable,): 1})) for variable in variables)


def _full_proof(context: Context, goal: Term) -> Proof | None:
    key = (_full_proof, goal)
    if key not in context.cache:
        known = inherited(context, key) or quick_proof(context, goal)
        context.cache[key] = known or _escalate(context, goal)
    return context.cache[key]


def _moderate_proof(context: Context, goal: Term) -> Proof | None:
    """For the steps of an induction, which must not start another."""
    if goal.op in ("and", "all"):
        return by_parts(context, goal, _moderate_proof)
    if proof := quick_proof(context, goal):
        return proof
    samples = samples_in(context)
    if samples.break_(goal) and samples.exact:
        return None
    search = search_in(context, MODERATE)
    proof = search.prove(goal)
    lemmas = [] if proof else list(unfoldings(_stated(search.branch, "sum", "prod")))
    return search_in(context, MODERATE, lemmas).prove(goal) if lemmas else proof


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
    if not looks_false and (proof := _in_a_box(context, goal) or _by_same_cell(context, goal)):
        return proof
    search = search_in(context, MODERATE)
    if proof := search.prove(goal):
        return proof
    if lemmas := list(_fold_lemmas(context, search.branch)):
        search = search_in(context, MODERATE, lemmas)
        if proof := search.prove(goal):
            return proof
    if looks_false or not search.exhausted:
        return None
    fact = with_named_quotient(context, goal, prove)
    return given(fact) if fact else _guided_proof(context, goal, lemmas)


def _by_same_cell(context: Context, goal: Term) -> Proof | None:
    """Two reads of one mask or table are equal, as their indices are equal all over a box."""
    sides = goal.args if goal.op == "eq" else ()
    reads = sides if not sides or sides[0].type == BOOL else atoms_of(from_term(sides[1]))
    if [read.op for read in reads] != ["read", "read"] or normal(eq(*reads)) is not goal:
        return None
    (shape, indices), (other_shape, others) = map(skeleton, reads)
    if shape is not other_shape:
        return None
    equations = [normal(eq(a, b)) for a, b in zip(indices, others, strict=True)]
    if any(map(samples_in(context).break_, equations)):
        return None
    proofs = [quick_proof(context, same) or _in_a_box(context, same) for same in equations]
    return by_logic(goal, congruence_law(*reads), *filter(None, proofs)) if all(proofs) else None


def _in_a_box(context: Context, goal: Term) -> Proof | None:
    return next(filter(None, (_decide(context, goal, box) for box in boxes(context, goal))), None)


def _decide(context: Context, goal: Term, enumeration: Enumeration) -> Proof | None:
    """A goal over a box of integers. A search is mostly cheaper than checking each point."""
    points = enumeration.points()
    if points == inf:
        return None
    by_points = enumeration.prove() if points <= _MAX_POINTS else None
    if points <= _FEW_POINTS or (points <= _MAX_POINTS and not by_points):
        return by_points

    branch = Branch()
    for premise in enumeration.premises:
        branch.add(premise)
    effort = EXHAUSTIVE._replace(steps=points) if by_points else EXHAUSTIVE
    return Search(branch, effort, partial(hints, context)).prove(goal) or by_points


def _stated(branch: Branch, *ops: str) -> list[Term]:
    """The atoms of these kinds that come from the goal and the facts, not from a lemma."""
    return [atom for atom, generation in branch.atoms.items() if atom.op in ops and not generation]


def _fold_lemmas(context: Context, branch: Branch) -> Iterator[Proof]:
    """Lemmas with proofs of their own, about the folds, displays and tables that a search met."""
    orders = list(table_lemmas(context, _stated(branch, "all"), _moderate_proof))
    yield from orders
    yield from unfoldings(_stated(branch, "sum", "prod"))
    yield from sum_orders(_stated(branch, "sum"), lambda goal: quick_proof(context, goal))
    for product in _stated(branch, "prod"):
        yield from product_lemmas(context, product, _moderate_proof)

    informed = context.know(*[order.fact() for order in orders]) if orders else context
    displays = dict.fromkeys(atom.args[0] for atom in _stated(branch, "offset", "block"))
    for lengths in displays:
        yield from offset_lemmas(informed, lengths, _stated(branch, "all", "sum"), _moderate_proof)
    for left, right in combinations(displays, 2):
        if left.args[0] is right.args[0]:
            yield from display_lemmas(context, left, right, _moderate_proof)


def _guided_proof(context: Context, goal: Term, lemmas: list[Proof]) -> Proof | None:
    """Ask Z3 for a model, which ends the search, or for the few facts that the proof needs."""
    denial = supposed(negate(goal), 0)
    facts = [denial, *map(given, context.facts), *lemmas]
    for limit in range(1, FULL.generations + 1):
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
        search = Search(branch, FULL, lambda atom: hints(context, atom), instantiate=False)
        if proof := search.prove(goal):
            return proof
    return search_in(context, FULL, lemmas).prove(goal)
