"""Rewriting a normal form with what the context knows, from its leaves up."""

from ...kernel import BOOL, INT, Fact, Term, normal, rules
from ...kernel.build import TRUE, and_, eq, implies, le
from ...kernel.normal_form import negate
from .. import arithmetic
from ..context import Context
from ..deadline import check_time
from ..derived import by_cases, follows
from .functions import simplify_function, simplify_products
from .hypotheses import apply_rule
from .linear import simplify_fold
from .lookups import undo_lookup
from .nests import neutral_if_empty
from .rewriting import (
    Rewrite,
    decided,
    join_branches,
    map_cells,
    map_operands,
    negated,
    replace_all,
    rewrite_given,
    take_branch,
    unchanged,
    with_tubes,
)
from .views import cell_at, conjuncts, features, is_closed_scalar, subterms

# A condition with none of these gains nothing from knowing its neighbours.
_CONTEXTUAL = frozenset(("floordiv", "mod", "ite", "tube", "or", "and", "real"))


def simplify(context: Context, term: Term) -> Rewrite:
    """An equal and simpler number or condition."""
    term = normal(term)
    if term.op in ("number", "truth"):
        return unchanged(term)
    if term.op in ("sum", "prod", "max", "inverse") and term.type != INT:
        context = _outside_unused_folds(context, term)

    done = context.cache.setdefault("simplified", {})
    if term not in done:
        check_time()
        done[term] = unchanged(term)  # a side condition may mention the term itself
        try:
            result = _simplify(context, term)
        finally:
            del done[term]
        done[term] = result
        done.setdefault(result.term, unchanged(result.term))
    return done[term]


def anchor(context: Context) -> None:
    """Keep simplification from leaving this context for an outer one that knows less."""
    context.cache["anchor"] = True


def _outside_unused_folds(context: Context, term: Term) -> Context:
    """A fold's range says nothing of a term without its index, so work on that just once."""
    best = context
    for step in context.chain():
        if "anchor" in step.cache or step.parent is None:
            break
        if step.index is not None:
            if step.index.label in term.free:
                break
            best = step.parent
    return best


def _home_of_lengths(context: Context, lengths: Term) -> Context:
    """One display must have one spelling, so its lengths ignore the cases met further in."""
    for step in context.chain():
        if "root" in step.cache or step.index is not None and step.index.label in lengths.free:
            return step
    return context


def _stated(context: Context, condition: Term) -> Fact | None:
    for step in context.chain():
        if "stated" not in step.cache:
            facts = step.own_facts
            step.cache["stated"] = {c: f for f in facts for c in conjuncts(f.conclusion)}
            step.cache["stated"] |= {fact.conclusion: fact for fact in facts}
        if condition in step.cache["stated"]:
            return follows(condition, step.cache["stated"][condition])
    return None


def prove_easily(context: Context, condition: Term) -> Fact | None:
    """A side condition of a simplification: quantifiers, then arithmetic."""
    if condition.op == "all":
        size = condition.args[0].args[0]
        index, inner = context.enter(size)
        proof = prove_easily(inner, cell_at(condition.args[0], index))
        return proof and rules.generalize(index, size, proof)
    step = simplify(context, condition)
    if step.term is TRUE:
        return step.proof
    proof = arithmetic.prove(context, step.term)
    return proof and step.backwards(proof)


def _simplify(context: Context, term: Term) -> Rewrite:
    if term.type == BOOL:
        return _simplify_condition(context, term)
    if term.op == "ite":
        return _simplify_choice(context, term)

    step = _simplify_parts(context, term)
    if step.changed and step.term.op != term.op:
        return step.then(simplify(context, step.term))
    if term.op in ("sum", "prod"):
        step = step.then(_simplify_fold(context, step.term))
        if step.term.op != term.op:
            return step
    return step.then(_simplify_top(context, step.term))


def _simplify_fold(context: Context, term: Term) -> Rewrite:
    if arithmetic.prove_quickly(context, normal(le(term.args[0].args[0], 0))):
        return neutral_if_empty(context, term, prove_easily) or unchanged(term)
    step = simplify_fold(context, term, simplify, prove_easily)
    if step.term.op in ("add", "mul"):
        rewritten = map_operands(step.term, lambda atom: _by_hypothesis(context, atom))
        return step.then(rewritten)
    return step


def _by_hypothesis(context: Context, atom: Term) -> Rewrite:
    busy = list(context.chain())[-1].cache.setdefault("busy", set())
    found = apply_rule(context, atom, prove_easily, busy)
    if found is None:
        return unchanged(atom)
    step, token = found
    busy.add(token)
    try:
        return step.then(simplify(context, step.term))
    finally:
        busy.discard(token)


def _simplify_top(context: Context, term: Term) -> Rewrite:
    """One more step on a number whose parts are simple."""
    is_atom = term.op not in ("add", "mul")
    if term.type == INT:
        step = undo_lookup(context, term) or _reduce_index(context, term)
    else:
        step = (simplify_function if is_atom else simplify_products)(context, term)

    if step and step.changed:
        return step.then(simplify(context, step.term))
    return _by_hypothesis(context, term) if is_atom else unchanged(term)


def _reduce_index(context: Context, term: Term) -> Rewrite | None:
    if features(term).isdisjoint(("floordiv", "mod")):
        return None
    reduced = arithmetic.reduce_index(context, term)
    return reduced and Rewrite(term, normal(reduced[0]), reduced[1])


def _simplify_parts(context: Context, term: Term) -> Rewrite:
    holder = term.args[0] if term.op in ("finite", "value") else term
    if not any(arg.op == "tube" for arg in holder.args) or holder is not term:
        return map_operands(term, lambda operand: simplify(context, operand))

    tubes_in = (
        _home_of_lengths(context, term.args[0]) if term.op in ("offset", "block") else context
    )
    sizes = [
        node.args[0]
        for arg in term.args
        for node in subterms(arg, lambda part: part.op == "tube")
        if node.op == "tube" and not node.args[0].loose
    ]
    scalars = [simplify(context, arg) for arg in term.args if is_closed_scalar(arg)]
    step = replace_all(term, [*[simplify(tubes_in, size) for size in sizes], *scalars])
    if step.term.op != term.op:
        return step
    if term.op == "max":
        return step.then(_simplify_max(context, step.term))
    places = [place for place, arg in enumerate(step.term.args) if arg.op == "tube"]
    tubes = {place: map_cells(tubes_in, step.term.args[place], simplify) for place in places}
    return step.then(with_tubes(step.term, tubes))


def _simplify_max(context: Context, term: Term) -> Rewrite:
    step = with_tubes(term, {0: map_cells(context, term.args[0], simplify)})
    guards, cells = step.term.args
    index, _ = context.enter(guards.args[0])
    guard = cell_at(guards, index)

    def where_guarded(inner: Context, cell: Term) -> Rewrite:
        new = simplify(inner.assume(guard), cell)
        if not new.changed:
            return new
        claim = implies(guard, eq(cell, new.term))
        unguarded = rules.logic([negate(guard)], claim)
        return Rewrite(cell, new.term, by_cases(guard, follows(claim, new.proof), unguarded))

    return step.then(with_tubes(step.term, {1: map_cells(context, cells, where_guarded)}))


def _simplify_choice(context: Context, term: Term) -> Rewrite:
    test = simplify(context, term.args[0])
    if test.term.op == "truth":
        step = take_branch(term, test.proof)
        return step.then(simplify(context, step.term))

    condition = test.term
    branches = []
    for known in (condition, negate(condition)):
        original = term.args[0] if known is condition else negate(term.args[0])
        holds = follows(original, test.proof, rules.logic([known], known))
        step = take_branch(term, holds)
        branches.append(step.then(simplify(context.assume(known), step.term)))

    if term.type == INT:
        # min(a, b) is a where a <= b, also if it was written to take b when they are equal.
        same = normal(eq(branches[0].term, branches[1].term))
        for place, known in enumerate((condition, negate(condition))):
            proof = same.op != "truth" and arithmetic.prove_quickly(context.assume(known), same)
            if proof:
                bridge = Rewrite(branches[place].term, branches[1 - place].term, proof)
                branches[place] = branches[place].then(bridge)
                break
    return join_branches(term, condition, *branches)


def _decide(context: Context, condition: Term) -> Rewrite:
    for candidate in (condition, negate(condition)) if condition.op != "truth" else ():
        if proof := arithmetic.prove_quickly(context, candidate):
            return decided(condition, proof)
    return unchanged(condition)


def _simplify_condition(context: Context, term: Term) -> Rewrite:
    if known := _stated(context, term) or _stated(context, negate(term)):
        return decided(term, known)
    if term.op in ("not", "or"):
        return negated(simplify(context, negate(term)))

    step = (
        _simplify_conjunction(context, term) if term.op == "and" else _simplify_parts(context, term)
    )
    if step.term.op in ("read", "finite", "apply", "var"):
        step = step.then(_by_hypothesis(context, step.term))
    return step.then(_decide(context, step.term))


def _simplify_conjunction(context: Context, term: Term) -> Rewrite:
    step = map_operands(term, lambda part: simplify(context, part))
    for part in step.term.args if step.term.op == "and" else ():
        current = step.term
        if current.op == "and" and part in current.args and features(part) & _CONTEXTUAL:
            others = normal(and_(*[other for other in current.args if other is not part]))
            step = step.then(rewrite_given(context, others, part, simplify))
    return step
