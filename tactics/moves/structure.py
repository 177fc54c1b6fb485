"""Tactics that give a proof its steps: `have`, `show` and `calc`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ...kernel import Fact, Term
from ...kernel.build import type_facts
from ...syntax import (
    Span,
    elaborate_parameters,
    equation,
    partition,
    sides,
    strip_lets,
    tokens,
)
from .. import engine
from ..conditions import generalise, prove_condition
from ..derived import assume, discharge
from ..errors import Misuse, TacticError
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation, Outcome, Script
from .congruence import Congruence
from .equations import Equation, chain, nest_of
from .lemmas import closed_instance
from .matching import interchangeable
from .places import Binder, Place
from .references import parse_use

_NAME = re.compile(r"[^\W\d][\w']*")


def _script(proof: Span | None, owner: Span) -> Script | None:
    """Without a proof after `:=`, or with nothing after `by`, the goal stays open."""
    if proof is None or proof.text == "by":
        return None
    if not proof.text:
        raise Misuse("expected `by` and a proof after `:=`", owner)
    return Script.of(proof, owner)


def _cut_at_proof(span: Span) -> tuple[Span, Span | None]:
    """A statement and its proof. The `:=` of a `let` in the statement does not count."""
    lets = 0
    for token in tokens(span):
        if token.depth == 0 and token.text == "let":
            lets += 1
        elif token.depth == 0 and token.text == ":=":
            if not lets:
                start, end = token.span.start - span.start, token.span.end - span.start
                return span.slice(0, start).strip(), span.slice(end).strip()
            lets -= 1
    return span, None


def have(call: Invocation) -> Outcome:
    statement, proof = _cut_at_proof(call.arguments)
    head, claim_text = partition(statement, ":")
    named = _NAME.match(head.text)
    name, binders = (named[0], head.slice(named.end()).strip()) if named else ("this", head)
    if name in {variable.label.name for variable in call.goal.variables}:
        raise Misuse(f"`{name}` is already the name of a variable", head)

    if claim_text is None:
        if proof is None or binders.text:
            raise Misuse("expected `have h : claim := by …` or `have h := theorem(…)`")
        return _have_instance(call, name, proof)
    script = _script(proof, statement)
    if binders.text:
        return _have_for_all(call, name, binders, claim_text, script)

    claim = call.claim(claim_text)
    goals = [call.goal.with_claim(claim), call.goal.introduce(hypotheses=[(name, claim)])]
    return Outcome(goals, lambda facts: discharge(facts[1], facts[0]), [script])


def _have_instance(call: Invocation, name: str, reference: Span) -> Outcome:
    goal, use = call.goal, parse_use(call, reference)
    instance = closed_instance(goal, use)
    after = goal.introduce(hypotheses=[(name, instance.claim)])
    return Outcome([after], lambda facts: discharge(facts[0], instance.fact))


def _have_for_all(
    call: Invocation, name: str, binders: Span, claim_text: Span, script: Script | None
) -> Outcome:
    goal = call.goal
    local = elaborate_parameters(binders, call.scope())
    for parameter in local.parameters:
        if parameter.label.name in goal.names:
            raise Misuse(f"the name `{parameter.label.name}` is already in use", binders)
    premises = tuple(map(strip_lets, local.hypotheses))
    inner = goal.introduce(local.parameters, zip(local.hypothesis_names, premises, strict=True))
    call.check(local.obligations, inner)
    inner = inner.with_claim(call.claim(claim_text, inner))
    parameters = tuple(local.parameters)

    if all(p.label.kind == "Fin" and not p.type.rank for p in parameters):
        # Over ranges it is one quantified condition, which every search can use.
        ranges = [Binder(p, p.args[0], p.label.name) for p in parameters]
        place = Place(inner.context, (*ranges, *premises))
        lemma = quantified(name, place, inner.claim)
        after = with_lemma(goal, lemma)
        return Outcome(
            [inner, after], lambda facts: discharge(facts[1], place.close_fact(facts[0])), [script]
        )

    if script is None:
        raise Misuse("a `have` whose parameters are not all of a type Fin(n) needs its proof here")
    written = [*(fact for p in parameters for fact in type_facts(p)), *premises]

    def with_proof(fact: Fact) -> Goal:
        instance = generalise(fact, inner.claim, parameters, written)
        return with_lemma(goal, Lemma(name, inner.claim, instance, parameters, premises))

    return Outcome([inner], lambda facts: facts[0], [script], continuation=with_proof)


def quantified(name: str, place: Place, claim: Term) -> Lemma:
    """The lemma that place.close(claim) states, with the place's indices as its parameters."""
    parameters = tuple(step.variable for step in place.path if isinstance(step, Binder))
    premises = tuple(step for step in place.path if isinstance(step, Term))
    written = [*(fact for p in parameters for fact in type_facts(p)), *premises]
    instance = generalise(place.open_fact(claim), claim, parameters, written)
    return Lemma(name, claim, instance, parameters, premises, place.close(claim))


def with_lemma(goal: Goal, lemma: Lemma) -> Goal:
    context = goal.context.assume(lemma.closed) if lemma.closed else goal.context
    return replace(goal, hypotheses=(*goal.hypotheses, lemma), context=context)


def show(call: Invocation) -> Outcome:
    goal, claim = call.goal, strip_lets(call.claim(call.arguments))
    pairs = [(goal.claim, claim)]
    if (old := sides(goal.claim)) and (new := sides(claim)):
        pairs = list(zip(old, new, strict=True))
    for one, other in pairs:
        if not interchangeable(goal.context, one, other):
            raise TacticError(f"{quote(one)} is not {quote(other)} by definition")
    back = Congruence().transport(goal.context, goal.claim, claim)
    return Outcome([goal.with_claim(claim)], lambda facts: back(facts[0]))


def calc(call: Invocation) -> Outcome:
    goal, claims, scripts = call.goal, [], []
    wanted = sides(goal.claim) or _compared(goal.claim)
    pieces = _steps(call.arguments)
    # The term for a >= b is b <= a, so a chain that descends reads its terms backwards.
    descends = any(_relation(_cut_at_proof(piece)[0]) in (">", ">=") for piece in pieces)
    wanted = wanted and (wanted[::-1] if descends else wanted)
    previous = wanted[0] if wanted else None
    for piece in pieces:
        statement, proof = _cut_at_proof(piece)
        if piece is pieces[0] and proof is None and len(pieces) > 1 and not _relation(statement):
            previous = call.expression(statement)
            continue
        if wanted and (open_end := re.search(r"(?<![<>=])=\s*_$", statement.text)):
            # `= _` at the end stands for the right side of the goal.
            left = statement.slice(0, open_end.start()).strip()
            start = previous if left.text == "_" and previous else call.expression(left)
            claim = equation(start, wanted[1])
        else:
            claim = strip_lets(call.claim(statement, previous=previous))
        ends = sides(claim) or _compared(claim)
        if not ends:
            raise Misuse("a step of `calc` is an equation, or a comparison", statement)
        ends = ends[::-1] if _relation(statement) in (">", ">=") else ends
        if claims and previous and not interchangeable(goal.context, previous, ends[0]):
            raise Misuse(f"this step must start from {quote(previous)}: write `_`", statement)
        claims.append(claim)
        scripts.append(_script(proof, statement))
        previous = ends[1]

    whole = _conclusion(goal, claims, call.arguments)
    goals = [goal.with_claim(claim) for claim in claims]
    return Outcome(goals, lambda facts: discharge(whole, *facts), scripts)


def _steps(span: Span) -> list[Span]:
    """Cut before each line that starts with `_` and is indented no further than the first such."""
    text = span.source.text
    starts = [
        token.span
        for token in tokens(span)
        if token.text == "_"
        and not token.depth
        and not text[text.rfind("\n", 0, token.span.start) + 1 : token.span.start].strip()
    ]
    margin = min((start.column for start in starts), default=0)
    cuts = sorted({span.start, span.end, *[s.start for s in starts if s.column <= margin + 1]})
    pieces = [Span(span.source, a, b).strip() for a, b in zip(cuts, cuts[1:], strict=False)]
    if not pieces:
        raise Misuse("`calc` needs at least one step, such as `calc a = b := by auto`")
    return pieces


def _relation(span: Span) -> str | None:
    """Its `=`, or else its first comparison. One beside an `=` belongs to a side."""
    signs = [token.text for token in tokens(span) if not token.depth]
    comparisons = (sign for sign in signs if sign in ("==", "<", "<=", ">", ">="))
    return "=" if "=" in signs else next(comparisons, None)


def _compared(claim: Term) -> tuple[Term, Term] | None:
    return (claim.args[0], claim.args[1]) if claim.op in ("le", "lt") else None


def _conclusion(goal: Goal, claims: Sequence[Term], span: Span) -> Fact:
    """claims ⊢ the goal"""
    context = goal.context.assume(*claims)
    steps = [Equation.of_claim(claim, assume(claim)) for claim in claims]
    equations = [step for step in steps if step]
    wanted = sides(goal.claim)
    if not wanted or len(equations) < len(steps):
        try:
            return prove_condition(context, goal.claim)
        except engine.Unproved:
            raise TacticError("these steps do not add up to the goal", span) from None

    links, reached = [], wanted[0]
    for step in equations:
        links += [_joined(goal, reached, step.left, "start at the left", span), step]
        reached = step.right
    links.append(_joined(goal, reached, wanted[1], "end at the right", span))
    return chain(context, links).restated(context, nest_of(goal.claim))


def _joined(goal: Goal, one: Term, other: Term, where: str, span: Span) -> Equation:
    if interchangeable(goal.context, one, other):
        return Congruence().equal(goal.context, one, other)
    raise TacticError(
        f"the steps do not {where} side of the goal: {quote(one)} is not {quote(other)}", span
    )
