"""The moves that bring the two sides of an equation closer, cheapest first."""

from collections.abc import Callable, Iterator
from itertools import permutations
from math import inf

from ...kernel import Fact, Term, folds, make, normal, rules
from ...kernel.build import FALSE, TRUE, ZERO, bind, eq, lt
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term, to_term
from .. import arithmetic
from ..context import Context
from . import fields, matching, order, roots
from .hypotheses import apply_rule, rules_in
from .linear import over_interval
from .nests import last_cell_apart, open_nest
from .rewriting import Attempt, Rewrite, map_fold, meet_hypotheses, replace_all, unchanged
from .simplifier import simplify
from .views import (
    FOLDS,
    atoms,
    cell_at,
    features,
    head,
    in_order,
    index_condition,
    is_about_indices,
    is_closed_scalar,
    operands,
    outline,
    outside_tubes,
    subterms,
)

MAX_UNROLLED = 64
_FUNCTIONS = ("exp", "inverse", "sqrt", "log", "tanh")


def _is_new(context: Context, condition: Term | None) -> bool:
    stated = {fact.conclusion for fact in context.facts}
    return condition is not None and stated.isdisjoint((condition, negate(condition)))


def outer_condition(context: Context, difference: Term) -> Term | None:
    """A condition on indices that chooses between whole terms, as `cat` and `pad` make."""
    tests = [atom.args[0] for atom in in_order(atoms(difference)) if atom.op == "ite"]
    return next((c for c in tests if "real" not in features(c) and _is_new(context, c)), None)


def inner_condition(context: Context, difference: Term) -> Term | None:
    condition = index_condition(difference, lambda node: node.op not in ("offset", "block"))
    return condition if _is_new(context, condition) else None


def real_condition(context: Context, difference: Term) -> Term | None:
    """The test of an `ite`, or whether the argument of a log is in its domain."""
    for node in subterms(difference):
        if node.op in ("ite", "log") and not node.args[0].loose:
            condition = node.args[0] if node.op == "ite" else normal(lt(0, node.args[0]))
            if condition.op != "truth" and _is_new(context, condition):
                return condition
    return None


def _leaves(term: Term) -> list[Term]:
    """The reads, boxes and folds that the term computes with."""

    def descend(node: Term) -> bool:
        return node.op not in ("tube", "read", "value", "finite")

    kinds = ("read", "apply", "value", *FOLDS)
    found = [n for n in subterms(term, descend) if n.op in kinds and is_closed_scalar(n)]
    return in_order(found)


def _congruent(context: Context, one: Term, other: Term, attempt: Attempt) -> Rewrite | None:
    """Two atoms of one kind are equal if their operands are."""
    if one.op in ("sum", "prod"):
        return matching.Pair(context, one, other, attempt).equal()
    if one.op == "max":
        proof = order.prove_equal_extremes(context, normal(one - other), attempt)
        return proof and Rewrite(one, other, proof)
    if one.op == "apply":
        proof = meet_hypotheses(context, rules.extensionality(one, other), attempt)
        return proof and Rewrite(one, other, proof)

    step = _by_operands(context, one, other, attempt)
    if step and step.term is other:
        return step
    # Facts about the tensor, such as symmetry, or one operand with two partners.
    mentioned = any(_speaks_of_cells(fact.conclusion, one) for fact in context.facts)
    prove = arithmetic.prove if one.type.sort != "Real" else arithmetic.prove_quickly
    proof = prove(context, normal(eq(one, other))) if step or mentioned else None
    return proof and Rewrite(one, other, proof)


def _speaks_of_cells(condition: Term, atom: Term) -> bool:
    """Whether a condition reads the atom's tensor outside every sum, product and maximum."""
    source = head(atom)
    nodes = subterms(condition, lambda node: source in node.free and node.op not in FOLDS)
    return any(node.op == "var" and node.label == source for node in nodes)


def _by_operands(context: Context, one: Term, other: Term, attempt: Attempt) -> Rewrite | None:
    pairs = list(zip(operands(one), operands(other), strict=True))
    if any(normal(eq(a, b)) is FALSE for a, b in pairs):
        return None
    steps = []
    for a, b in pairs:
        proof = attempt(context, normal(eq(a, b)))
        if proof is None:
            return None
        steps.append(Rewrite(a, b, proof))
    return replace_all(one, steps)


def _unify(
    context: Context,
    term: Term,
    found: list[Term],
    kind: Callable[[Term], object],
    attempt: Attempt,
) -> Rewrite | None:
    """Replace each of `found` by the first of its kind that it equals, there or in a fact."""
    respelled = {c for step in context.chain() for c in step.cache.get("respelled", ())}
    known = [f.conclusion for f in context.facts if f.conclusion not in respelled]
    known = [condition for condition in known if not is_about_indices(condition)]
    kept = [leaf for condition in known for leaf in _leaves(condition)]
    steps = []
    for atom in [atom for atom in found if atom not in kept]:
        for other in kept:
            alike = (atom.op, head(atom), kind(atom)) == (other.op, head(other), kind(other))
            if alike and atom.type.accepts(other.type) and other not in subterms(atom):
                key = ("congruent", atom, other)
                if key not in context.cache:
                    context.cache[key] = _congruent(context, atom, other, attempt)
                if context.cache[key]:
                    steps.append(context.cache[key])
                    break
        else:
            kept.append(atom)
    return replace_all(term, steps) if steps else None


def unify_leaves(
    context: Context, term: Term, attempt: Attempt, maxima: bool = True
) -> Rewrite | None:
    """One spelling for the reads, boxes and folds that are equal, likely pairs first.

    Two maxima are compared by two inequalities, so an inequality leaves them out.
    """
    leaves = [leaf for leaf in _leaves(term) if maxima or leaf.op != "max"]
    likely = _unify(context, term, leaves, outline, attempt)
    return likely or _unify(context, term, leaves, head, attempt)


def by_recurrences(context: Context, difference: Term, attempt: Attempt) -> Rewrite | None:
    """One step of each fact such as `total[t + 1] == total[t] + …` that applies."""
    found = [apply_rule(context, leaf, attempt, set(), True) for leaf in _leaves(difference)]
    applied = [step for step, _ in filter(None, found)]
    return replace_all(difference, applied) if applied else None


def _points(term: Term) -> float:
    """How many cells the folds of a term have, written out."""
    if term.op != "tube":
        return max([1, *[_points(arg) for arg in term.args if "tube" in features(arg)]])
    size, body = term.args
    return size.label * _points(body) if size.op == "number" else inf


def _unrolled(term: Term) -> Rewrite | None:
    size = term.args[0].args[0]
    if size.op != "number" or not 0 < size.label <= MAX_UNROLLED:
        return None
    operation = "add" if term.op == "sum" else "mul"
    result, done, rest = unchanged(term), [], term
    for _ in range(size.label):
        shorter, last, step = last_cell_apart(rest)
        others = make(operation, *done)
        result = result.then(replace_all(make(operation, others, rest), [unchanged(others), step]))
        done, rest = [*done, last], shorter
    return result


def _without_margins(context: Context, term: Term, attempt: Attempt) -> Rewrite | None:
    nest = open_nest(term, "a", depth=1)
    return None if nest.guard is TRUE else over_interval(context, nest, attempt)


def rewrites(context: Context, difference: Term, attempt: Attempt) -> Iterator[Rewrite]:
    """Equal forms of a difference that may be nearer to zero."""
    sums = [leaf for leaf in _leaves(difference) if leaf.op in ("sum", "prod")]

    def each(move: Callable[[Term], Rewrite | None]) -> Iterator[Rewrite]:
        for term in sums:
            if step := move(term):
                yield replace_all(difference, [step])

    def each_pair(move: Callable[[matching.Pair], Rewrite | None]) -> Iterator[Rewrite]:
        for one, other in permutations(sums[::-1], 2):
            if one.op == other.op and (step := move(matching.Pair(context, one, other, attempt))):
                yield replace_all(difference, [step])

    # A few cells are sooner written out than matched through their digits.
    if "mod" in features(difference) and all(_points(term) <= MAX_UNROLLED for term in sums):
        yield from each(_unrolled)
    # Maxima that are compared with each other are seldom equal, and slow to tell apart.
    compared = any(a.op == "ite" and "max" in features(a.args[0]) for a in atoms(difference))
    if step := unify_leaves(context, difference, attempt, maxima=not compared):
        yield step
    if sums and attempt(context, FALSE):
        return
    yield from each(lambda term: fields.cancel_inside(context, term, attempt))
    yield from each(lambda term: matching.without_points(context, term, attempt))
    if inner_condition(context, difference):
        return
    yield from each_pair(matching.Pair.contained)
    functions = in_order(node for node in outside_tubes(difference) if node.op in _FUNCTIONS)
    if step := _unify(context, difference, functions, head, attempt):
        yield step
    yield from each(lambda term: matching.without_fixed_index(context, term, attempt))
    if "sum" in rules_in(context):
        for term in sums:
            for step in matching.reorderings(context, term, attempt):
                if simplify(context, step.term).term.depth < term.depth:
                    yield replace_all(difference, [step])
    yield from each_pair(matching.Pair.aligned)
    yield from each(_unrolled)
    yield from each_pair(matching.Pair.overlapping)
    yield from each(lambda term: _without_margins(context, term, attempt))
    for op, take_apart in (("sqrt", roots.split_root), ("tanh", roots.unfold_tanh)):
        for atom in functions:
            if atom.op == op and (step := take_apart(context, atom, attempt)):
                yield replace_all(difference, [step])


def cell_by_cell(context: Context, difference: Term, attempt: Attempt) -> Fact | None:
    """a·Σ f + b·Σ g == 0 over one range, from a·f + b·g == 0 at each index."""
    weights, vectors = [], []
    for monomial, coefficient in from_term(difference).items():
        sums = [atom for atom in in_order(monomial) if atom.op == "sum"]
        if not sums:
            return None
        rest = list(monomial)
        rest.remove(sums[-1])
        weights.append(to_term({tuple(rest): coefficient}))
        vectors.append(sums[-1].args[0])
    size = vectors[0].args[0]
    if any(vector.args[0] is not size for vector in vectors):
        return None

    index, inner = context.enter(size)
    cell = normal(
        make("add", *[w * cell_at(v, index) for w, v in zip(weights, vectors, strict=True)])
    )
    proof = attempt(inner, normal(eq(cell, 0)))
    if proof is None:
        return None
    merged = normal(make("sum", bind(index, size, cell)))
    step = Rewrite(difference, merged, folds.linearity(size, weights, vectors))
    if merged is not ZERO:
        step = step.then(map_fold(context, merged, lambda *_: Rewrite(cell, ZERO, proof)))
    return step.proof
