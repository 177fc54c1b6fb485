"""`cases` and `induction`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ...kernel import BOOL, INT, Fact, Term, make, normal, rules
from ...kernel.binding import substitute
from ...kernel.build import ZERO, and_, bind, cell, eq, implies, le, not_, or_, type_facts, variable
from ...syntax import Span, operation, partition, shape_of, simplify_size
from ..conditions import generalise, implied, prove_condition, settle, try_condition
from ..context import Context
from ..derived import assume, by_cases, discharge, follows
from ..errors import Misuse, TacticError
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation, Outcome
from .arms import Arm, in_order, parse_arms
from .lemmas import opposite
from .opening import new_names
from .places import Place
from .rewriting import unchanged
from .structure import quantified, with_lemma


def cases(call: Invocation) -> Outcome:
    goal = call.goal
    subject, after_with = partition(call.arguments, "with")
    arms = parse_arms(after_with)
    names = new_names(goal, after_with) if after_with and not arms else []
    before, condition_text = partition(subject, ":")
    if condition_text:
        names, subject = new_names(goal, before), condition_text
    if not subject.text:
        raise Misuse("`cases` needs a condition, a natural number or a hypothesis")
    if lemma := goal.hypothesis(subject.text):
        return _on_hypothesis(goal, lemma, names, arms, subject)

    term = call.expression(subject) if "=" not in subject.text else call.claim(subject)
    if term.type == INT and arms:
        return _by_successors(goal, subject, after_with, inductive=False)
    if term.type == INT and try_condition(goal.context, le(0, term)):
        alternatives = [eq(term, 0), make("lt", ZERO, term)]
    elif term.type == BOOL:
        alternatives = [term, opposite(term)]
    else:
        raise Misuse(f"{quote(term)} is neither one condition nor a natural number", subject)
    arms = arms and in_order(arms, ("true", "false"), ("pos", "neg"), ("inl", "inr"))
    return _alternatives(goal, alternatives, _name(goal, names, 0, "h"), arms)


def _name(goal: Goal, names: Sequence[str], position: int, wish: str) -> str:
    given = names[position] if position < len(names) else "_"
    return goal.fresh_name(wish) if given == "_" else given


def _alternatives(
    goal: Goal, alternatives: Sequence[Term], name: str, arms: Sequence[Arm]
) -> Outcome:
    """One goal for each. Where all but the last fail, the last must follow."""
    *earlier, last = alternatives
    otherwise = prove_condition(goal.context.assume(*map(not_, earlier)), last)

    def justify(facts: Sequence[Fact]) -> Fact:
        proof = discharge(facts[-1], otherwise)
        for condition, fact in reversed(list(zip(earlier, facts, strict=False))):
            proof = by_cases(condition, fact, proof)
        return proof

    names = [_name(goal, new_names(goal, arm.names), 0, name) for arm in arms]
    named = zip(names or [name] * len(alternatives), alternatives, strict=True)
    goals = [goal.introduce(hypotheses=[pair]) for pair in named]
    return Outcome(goals, justify, [arm.script for arm in arms])


def _on_hypothesis(
    goal: Goal, lemma: Lemma, names: Sequence[str], arms: Sequence[Arm], span: Span
) -> Outcome:
    claim = lemma.claim
    if lemma.is_plain and claim.op == "or":
        first, *rest = claim.args
        alternatives = [first, or_(*rest)] if arms and rest[1:] else claim.args
        arms = arms and in_order(arms, ("inl", "inr"))
        return _alternatives(goal, alternatives, _name(goal, names, 0, lemma.name), arms)

    arms = arms and in_order(arms, ("intro",))
    names, scripts = new_names(goal, arms[0].names) if arms else names, [a.script for a in arms]
    if lemma.is_plain and claim.op == "and":
        for position, part in enumerate(claim.args):
            goal = goal.introduce(hypotheses=[(_name(goal, names, position, lemma.name), part)])
        parts = [follows(part, lemma.instance([])) for part in claim.args]
        return Outcome([goal], lambda facts: discharge(facts[0], *parts), scripts)
    if lemma.is_plain and claim.op == "not" and claim.args[0].op == "all":
        return _on_witness(goal, lemma, claim.args[0].args[0], names)._replace(scripts=scripts)
    raise TacticError(f"`{lemma.name}` is not of the form `p or q`, `p and q` or any(…)", span)


def _on_witness(goal: Goal, lemma: Lemma, failing: Term, names: Sequence[str]) -> Outcome:
    """From any(p), an index at which p holds."""
    size = failing.args[0]
    index = variable(_name(goal, names, 0, failing.label), INT, size, kind="Fin")
    holds = opposite(cell(failing, index))
    inner = goal.introduce([index])
    inner = inner.introduce(hypotheses=[(_name(inner, names, 1, lemma.name), holds)])
    conditions = bind(index, size, holds)
    first = make("first", conditions)
    witness = discharge(rules.witness(conditions), lemma.instance([]))
    needs = [*type_facts(index), holds]
    parts = [follows(substitute(need, {index.label: first}), witness) for need in needs]

    def justify(facts: Sequence[Fact]) -> Fact:
        return discharge(generalise(facts[0], goal.claim, [index], needs)([first]), *parts)

    return Outcome([inner], justify)


def induction(call: Invocation) -> Outcome:
    subject, after_with = partition(call.arguments, "with")
    if others := partition(subject, "generalizing")[1]:
        advice = "put what must vary into the claim, as in all(p for i in range(m))"
        raise Misuse(f"`induction` keeps the other variables fixed: {advice}", others)
    return _by_successors(call.goal, subject, after_with, inductive=True)


def _by_successors(goal: Goal, subject: Span, after_with: Span | None, inductive: bool) -> Outcome:
    """The goal at 0 and at n + 1, there with the hypothesis at n if it is `inductive`."""
    n = next((v for v in goal.variables if v.label.name == subject.text), None)
    if n is None or n.type != INT or not n.label.kind:
        raise Misuse("this needs a variable that is a size, a Nat or a Fin", subject)
    arms = parse_arms(after_with)
    arms = arms and in_order(arms, ("zero", "succ"))
    others = replace(goal, variables=tuple(v for v in goal.variables if v is not n))
    names = new_names(others, arms[1].names if arms else after_with) if after_with else []

    # What is assumed about n goes into the claim. Tensors stay, as the kernel's have no size.
    types = [c for v in goal.variables for c in type_facts(v) if normal(c) is not normal(le(0, n))]
    reverted = [c for c in (*types, *goal.conditions) if n.label in normal(c).free]
    motive = bind(n, ZERO, implies(and_(*reverted), goal.claim))

    base = _at(goal, n, ZERO)
    following = _at(goal, n, n + 1)
    if arms and names and (alias := names.pop(0)) != "_":
        following = replace(following, lets=(*following.lets, (alias, n)))
    step = unchanged(following)
    if inductive:
        step = _with_induction_hypothesis(following, goal, n, reverted, names)

    def justify(facts: Sequence[Fact]) -> Fact:
        def closed_at(value: Term, fact: Fact) -> Fact:
            return implied([substitute(c, {n.label: value}) for c in reverted], fact)

        start = closed_at(ZERO, facts[0])
        onwards = implied([cell(motive, n)], closed_at(n + 1, step.justify([facts[1]])))
        k, _ = goal.context.enter(n)
        steps = rules.generalize(k, n, rules.specialize(onwards, [n], [k]))
        reached = settle(goal.context, rules.induction(motive, n), start, steps)
        return follows(goal.claim, reached, *map(assume, reverted))

    return Outcome([base, step.goals[0]], justify, [arm.script for arm in arms])


def _at(goal: Goal, n: Term, value: Term) -> Goal:
    """The goal with a value for n, in a context made afresh."""

    def at(term: Term) -> Term:
        return substitute(term, {n.label: value})

    variables = [at(v) for v in goal.variables if v is not n]
    result = Goal(goal.claim, (), (), Context(), tuple((name, at(v)) for name, v in goal.lets))
    result = result.introduce(variables)
    if value is not ZERO:
        position = goal.variables.index(n)
        listed = (*variables[:position], n, *variables[position:])
        result = replace(result, variables=listed, context=result.context.assume(le(0, n)))
    if n.label.kind == "Fin":
        result = result.introduce(hypotheses=[(goal.fresh_name("in_range"), at(type_facts(n)[1]))])

    for lemma in goal.hypotheses:
        if lemma.closed and n.label in lemma.closed.free:
            claim = at(lemma.claim if lemma.is_plain else lemma.closed)
            result = result.introduce(hypotheses=[(lemma.name, claim)])
        elif lemma.closed or not _depends_on(lemma, n):
            result = with_lemma(result, lemma)
    return result.with_claim(at(goal.claim))


def _depends_on(lemma: Lemma, n: Term) -> bool:
    fact = lemma.instance(lemma.parameters)
    return n.label in and_(lemma.claim, *lemma.premises, *fact.hypotheses).free


def _with_induction_hypothesis(
    step: Goal, goal: Goal, n: Term, reverted: Sequence[Term], names: Sequence[str]
) -> Outcome:
    """Add the claim at n, on those conditions that do not follow from the ones at n + 1."""
    proofs = {condition: try_condition(step.context, condition) for condition in reverted}
    premises = [_on_prefixes(goal, n, c) for c, proof in proofs.items() if not proof]
    claim = _on_prefixes(goal, n, goal.claim)
    place = Place(step.context.assume(*premises), tuple(premises))
    name = _name(step, names, 0, "ih")
    lemma = quantified(name, place, claim) if premises else Lemma.assumed(name, claim)

    whole = assume(implies(and_(*reverted), goal.claim))
    given = follows(place.close(claim), whole, *filter(None, proofs.values()))
    return Outcome([with_lemma(step, lemma)], lambda facts: discharge(facts[0], given))


def _on_prefixes(goal: Goal, n: Term, claim: Term) -> Term:
    """The claim at n as it reads when tensors have their sizes at n + 1: x becomes x[:n]."""
    values = {}
    for tensor in goal.variables:
        sizes = shape_of(tensor) if not tensor.type.inputs else ()
        if any(n.label in size.free for size in sizes):
            items = tuple(":i" if n.label in size.free else ":" for size in sizes)
            ends = [simplify_size(size) for size in sizes if n.label in size.free]
            longer = substitute(tensor, {n.label: n + 1})
            values[tensor.label] = operation("index", longer, *ends, static=items)
    shown = substitute(claim, values)
    return shown if normal(shown) is normal(claim) else claim
