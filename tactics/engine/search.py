"""The search behind `auto`: take the goal apart by logic, then make each difference vanish."""

from collections.abc import Sequence
from contextvars import ContextVar

from ...kernel import BOOL, Fact, Term, make, normal, rules
from ...kernel.build import FALSE, TRUE, ZERO, eq, or_
from ...kernel.normal_form import negate
from .. import arithmetic
from ..context import Context
from ..deadline import check_time
from ..derived import by_cases, follows, implication, trivial
from . import fields, order, steps
from .functions import exp_is_injective
from .hypotheses import with_rewrites
from .induction import prove_by_induction
from .rewriting import Rewrite, replace_all
from .simplifier import anchor, prove_easily, simplify
from .views import FOLDS, atoms, cell_at, features, in_order, is_about_indices, outside_tubes
from .witnesses import prove_by_witness

MAX_STEPS = 48
MAX_RECURRENCES = 2

_is_hope = ContextVar("is_hope", default=False)


class Unproved(Exception):
    """The search ended with this goal open."""

    def __init__(self, context: Context, goal: Term) -> None:
        super().__init__("unproved")
        self.context, self.goal = context, goal


def prove(context: Context, claim: Term, rewrites: Sequence[tuple[Term, Fact]] = ()) -> Fact:
    """Prove a claim, or raise Unproved or OutOfTime.

    Each of `rewrites` is a fact that states equations, with the term or tensor to replace.
    """
    claim = normal(claim)
    if claim is TRUE:
        return trivial()
    # Simplifying the facts can cost more than a side condition that needs none of it.
    is_side_condition = is_about_indices(claim) and not rewrites and _has_rich_facts(context)
    if is_side_condition and (proof := arithmetic.prove(context, claim)):
        return proof
    if not rewrites and (proof := arithmetic.with_named_quotient(context, claim, _if_provable)):
        return proof

    context = prepared(context)
    if rewrites:
        context = with_rewrites(context, rewrites)
        context.cache["root"] = True
    return _prove(context, claim)


def _if_provable(context: Context, claim: Term) -> Fact | None:
    try:
        return prove(context, claim)
    except Unproved:
        return None


def _is_plain(fact: Fact) -> bool:
    return features(fact.conclusion).isdisjoint(("offset", "block", *FOLDS))


def _has_rich_facts(context: Context) -> bool:
    return not all(map(_is_plain, context.facts))


def prepared(context: Context) -> Context:
    """The context with its facts also in simple form, as goals will mention them."""
    if "prepared" not in context.cache:
        facts = context.facts
        plain = list(filter(_is_plain, facts))
        root = context
        if len(plain) < len(facts):
            base = Context(tuple(plain), None, context.locals)
            base.cache["root"] = True
            simple = [simplify(base, f.conclusion).forwards(f) for f in facts if f not in plain]
            stated = {fact.conclusion for fact in facts}
            root = context.know(*[fact for fact in simple if fact.conclusion not in stated])
            root.cache["respelled"] = stated - {fact.conclusion for fact in (*plain, *simple)}
        root.cache["root"] = True
        context.cache["prepared"] = root
    return context.cache["prepared"]


def attempt(context: Context, goal: Term) -> Fact | None:
    """A goal that a move hopes for. Most are false, so they get less effort."""
    token = _is_hope.set(True)
    try:
        return _prove(context, goal)
    except Unproved:
        return None
    finally:
        _is_hope.reset(token)


def _about_reals(context: Context, goal: Term) -> Fact | None:
    """The full search takes seconds to give up on a false equation, or with maxima around."""
    statements = (goal, *[fact.conclusion for fact in context.facts])
    if _is_hope.get() and (goal.op == "eq" or any("max" in features(s) for s in statements)):
        return arithmetic.prove_quickly(context, goal)
    return arithmetic.prove(context, goal)


def _last_resort(context: Context, goal: Term) -> Fact | None:
    return None if _is_hope.get() else prove_by_induction(context, goal, attempt)


def _prove(context: Context, goal: Term) -> Fact:
    if goal is TRUE:
        return trivial()
    results = context.cache.setdefault("proved", {})
    if goal not in results:
        check_time()
        anchor(context)
        results[goal] = (context, goal)  # a goal must not be its own subgoal
        try:
            results[goal] = _by_logic(context, goal)
        except Unproved as failure:
            results[goal] = (failure.context, failure.goal)
        except BaseException:
            del results[goal]
            raise
    if isinstance(results[goal], tuple):
        raise Unproved(*results[goal])
    return results[goal]


def _by_logic(context: Context, goal: Term) -> Fact:
    if goal.op == "all":
        return _for_each_index(context, goal)
    if goal.op == "and":
        return follows(goal, *[_prove(context, part) for part in in_order(goal.args)])
    if goal.op == "or" and (main := _main_alternative(goal)):
        return _assuming_the_rest(context, goal, main)
    if is_about_indices(goal):
        return _by_arithmetic(context, goal)
    if goal.op == "eq" and goal.args[0].type != BOOL:
        return _vanish(context, goal.args[1])

    step = simplify(context, goal)
    if step.changed:
        return step.backwards(_prove(context, step.term))
    if goal.op == "eq":
        return _both_ways(context, goal)
    if proof := order.prove_bound(context, goal, attempt):
        return proof
    if unified := steps.unify_leaves(context, goal, attempt, maxima=False):
        return unified.backwards(_prove(context, unified.term))
    proof = _about_reals(context, goal) or prove_by_witness(context, goal, attempt)
    proof = proof or _last_resort(context, goal)
    if proof is None:
        raise Unproved(context, goal)
    return proof


def _for_each_index(context: Context, goal: Term) -> Fact:
    resized = replace_all(goal, [simplify(context, goal.args[0].args[0])])
    if resized.term.op != "all":
        return resized.backwards(_prove(context, resized.term))
    cells = resized.term.args[0]
    index, inner = context.enter(cells.args[0])
    proof = _prove(inner, cell_at(cells, index))
    return resized.backwards(rules.generalize(index, cells.args[0], proof))


def _main_alternative(goal: Term) -> Term | None:
    """The alternative that reads as the conclusion of an implication."""

    def promise(part: Term) -> tuple[bool, bool, int]:
        return not is_about_indices(part), part.op in ("eq", "and", "all"), part.depth

    main = max(goal.args, key=promise)
    return main if main.op in ("and", "all") or not is_about_indices(main) else None


def _assuming_the_rest(context: Context, goal: Term, main: Term) -> Fact:
    others = negate(normal(or_(*[part for part in goal.args if part is not main])))
    step = simplify(context, others)
    if step.term is FALSE:
        return follows(goal, step.proof)
    proof = implication(step.term, _prove(context.assume(step.term), main))
    if not step.changed:
        return follows(goal, proof)
    given = follows(goal, proof, step.forwards(rules.logic([others], others)))
    return by_cases(others, given, rules.logic([negate(others)], goal))


def _both_ways(context: Context, goal: Term) -> Fact:
    one, other = goal.args
    proofs = [
        follows(goal, rules.logic([a], a), _prove(context.assume(a), b))
        for a, b in ((one, other), (negate(one), negate(other)))
    ]
    return by_cases(one, *proofs)


def _by_arithmetic(context: Context, goal: Term) -> Fact:
    step = simplify(context, goal)
    if step.term is TRUE:
        return step.proof
    if proof := arithmetic.prove(context, step.term):
        return step.backwards(proof)
    # The facts may mention an index only in the form that was simplified away.
    if step.changed and (proof := arithmetic.prove(context, goal)):
        return proof
    if proof := prove_by_witness(context, step.term, attempt):
        return step.backwards(proof)
    if step.term.op == "eq" and step.term.args[0].type == BOOL and "all" in features(step.term):
        return step.backwards(_both_ways(context, step.term))
    raise Unproved(context, step.term if step.term is not FALSE else goal)


def _vanish(context: Context, difference: Term) -> Fact:
    """difference == 0"""
    anchor(context)
    so_far = simplify(context, difference)
    if proof := _after_a_recurrence(context, so_far.term):
        return so_far.then(proof).proof

    seen = {so_far.term}
    while so_far.term is not ZERO and len(seen) < MAX_STEPS:
        if is_about_indices(so_far.term) or steps.outer_condition(context, so_far.term):
            break
        for step in steps.rewrites(context, so_far.term, attempt):
            step = step.then(simplify(context, step.term))
            if step.term not in seen:
                break
        else:
            break
        seen.add(step.term)
        so_far = so_far.then(step)

    if so_far.term is ZERO:
        return so_far.proof
    return so_far.then(Rewrite(so_far.term, ZERO, _finish(context, so_far.term))).proof


def _after_a_recurrence(context: Context, difference: Term) -> Rewrite | None:
    if sum("recurred" in step.cache for step in context.chain()) >= MAX_RECURRENCES:
        return None
    inner = context.know()
    inner.cache["recurred"] = True
    step = steps.by_recurrences(inner, difference, prove_easily)
    proof = step and attempt(inner, normal(eq(step.term, 0)))
    return step and proof and step.then(Rewrite(step.term, ZERO, proof))


def _finish(context: Context, difference: Term) -> Fact:
    """difference == 0, once no rewriting helps: by cases, or by a last resort."""
    goal = normal(eq(difference, 0))
    if is_about_indices(difference):
        return _by_arithmetic(context, goal)
    if condition := steps.outer_condition(context, difference):
        return _by_cases(context, difference, condition)
    if absurdity := attempt(context, FALSE):
        return follows(goal, absurdity)
    if condition := steps.inner_condition(context, difference):
        return _by_cases(context, difference, condition)

    proof = steps.cell_by_cell(context, difference, attempt)
    proof = proof or order.prove_equal_extremes(context, difference, attempt)
    if proof:
        return proof
    if inverse := fields.denominator_in(difference):
        return fields.clear(context, difference, inverse, _vanish, attempt)
    if proof := _by_exponentials(context, difference) or _about_reals(context, goal):
        return proof
    if condition := steps.real_condition(context, difference):
        return _by_cases(context, difference, condition)
    if proof := _last_resort(context, goal):
        return proof
    raise Unproved(context, goal if atoms(difference) else eq(difference, 0))


def _by_exponentials(context: Context, difference: Term) -> Fact | None:
    """A sum of logarithms is zero if the product of their arguments is one."""
    if not any(atom.op == "log" for atom in atoms(difference)):
        return None
    product = simplify(context, make("exp", difference))
    if any(node.op == "log" for node in outside_tubes(product.term)):
        return None
    is_one = attempt(context, normal(eq(product.source, 1)))
    return is_one and exp_is_injective(difference, ZERO, is_one)


def _by_cases(context: Context, difference: Term, condition: Term) -> Fact:
    cases = [_vanish(context.assume(c), difference) for c in (condition, negate(condition))]
    return by_cases(condition, *cases)
