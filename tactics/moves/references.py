"""How a tactic names a lemma: `t`, `t(a, n=b)`, `t a h`, `(t a).symm`, `h.1`, `h.trans g`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ...kernel import Fact, Term
from ...kernel.binding import substitute
from ...syntax import Span, elaborate_arguments, equation, sides, split, strip_lets, tokens
from ..brackets import opening_group, unbracketed
from ..derived import discharge
from ..errors import Misuse, TacticError, Unavailable
from ..goals import Lemma, quote
from ..invocation import Invocation, Script
from .congruence import Congruence
from .equations import Equation, chain, nest_of
from .lemmas import (
    Instance,
    Use,
    cell_by_cell,
    closed_instance,
    missing,
    readings_of,
    unknown,
    values_of,
    with_unknowns,
)
from .matching import fill, interchangeable, match

_ARROW = re.compile(r"(<-|←)\s*")
_CONJUNCTS = {"1": 0, "left": 0, "2": 1, "right": 1}
_HOLES = ("_", "?_")


class _Reference(NamedTuple):
    head: Span | _Transitivity
    arguments: tuple[Span, ...] = ()
    conjuncts: tuple[int, ...] = ()
    is_flipped: bool = False


class _Transitivity(NamedTuple):
    first: _Reference
    second: Span


def listed(span: Span) -> list[Span]:
    """The items of `[a, b]`."""
    if not (span.text.startswith("[") and span.text.endswith("]")):
        raise Misuse("expected a list in square brackets, such as [t, <- u]", span)
    return [item for item in split(span.slice(1, len(span.text) - 1), ",") if item.text]


def named_lemma(call: Invocation, name: str) -> Lemma:
    return call.goal.hypothesis(name) or Lemma.of_entry(call.environment.theorem_entry(name))


def parse_use(call: Invocation, span: Span) -> Use:
    """A reference, which may follow `<-`."""
    arrow = _ARROW.match(span.text)
    reference = _parse(span.slice(arrow.end()) if arrow else span)
    return _resolve(call, reference, span)._replace(backwards=bool(arrow))


def _words(span: Span) -> list[Span]:
    """The runs of text between the blanks that are outside brackets."""
    words: list[Span] = []
    for token in tokens(span):
        if words and (token.depth or token.span.start == words[-1].end or token.text in ")]"):
            words[-1] = words[-1].to(token.span)
        else:
            words.append(token.span)
    return words


def _parse(span: Span) -> _Reference:
    first, *words = _words(span) or [span]
    if group := opening_group(first):
        reference, rest = _parse(group[0]), group[1]
    elif (found := tokens(first)) and found[0].kind == "name":
        reference, rest = _Reference(found[0].span), first.slice(len(found[0].span.text))
    else:
        raise Misuse("expected the name of a theorem or a hypothesis", span)

    if len(words) == 1 and (group := opening_group(words[0])) and not group[1].text:
        words = _items(group[0])
    while rest.text:
        if group := opening_group(rest):
            arguments = (*reference.arguments, *_items(group[0]))
            reference, rest = reference._replace(arguments=arguments), group[1]
            continue
        field = re.match(r"\.(symm|trans|left|right|1|2)\b", rest.text)
        if not field:
            raise Misuse("expected arguments, `.symm`, `.trans`, `.1` or `.2`", rest)
        rest = rest.slice(field.end())
        if field[1] == "symm":
            reference = reference._replace(is_flipped=not reference.is_flipped)
        elif field[1] != "trans":
            reference = reference._replace(conjuncts=(*reference.conjuncts, _CONJUNCTS[field[1]]))
        elif group := opening_group(rest):
            reference, rest = _Reference(_Transitivity(reference, group[0])), group[1]
        elif words:
            reference = _Reference(_Transitivity(reference, words.pop(0)))
        else:
            raise Misuse("`.trans` needs the equation that follows", span)
    return reference._replace(arguments=(*reference.arguments, *words))


def _items(span: Span) -> list[Span]:
    is_block = re.match(r"by\b", span.text)
    return [span] if is_block else [item for item in split(span, ",") if item.text]


def _resolve(call: Invocation, reference: _Reference, span: Span) -> Use:
    lemma = _head(call, reference.head, span)
    if reference.arguments and lemma.is_plain:
        lemma = cell_by_cell(lemma)
    readings = list(readings_of(lemma, reference.conjuncts))
    if not readings:
        raise Misuse(f"`{lemma.name}` is not of the form `p and q`", span)
    if reference.is_flipped:
        readings = [_flipped(call, reading) for reading in readings if sides(reading.claim)]
        if not readings:
            raise Misuse(f"`{lemma.name}` is not an equation", span)

    proofs = [argument for argument in reference.arguments if _is_proof(call, argument)]
    terms = [argument for argument in reference.arguments if argument not in proofs]
    while terms and terms[-1].text in _HOLES:
        terms.pop()
    values = {}
    if terms:
        parameters = max((reading.parameters for reading in readings), key=len)
        given, obligations = elaborate_arguments(parameters, terms, call.scope())
        call.check(obligations)
        readings = [r for r in readings if given.keys() <= {p.label for p in r.parameters}]
        values = {unknown(label): strip_lets(value) for label, value in given.items()}

    use = Use(span, [with_unknowns(reading) for reading in readings], values)
    for proof in proofs:
        use = _with_proof(call, use, unbracketed(proof))
    return use


def _head(call: Invocation, head: Span | _Transitivity, span: Span) -> Lemma:
    if isinstance(head, _Transitivity):
        uses = _resolve(call, head.first, span), parse_use(call, head.second)
        return _chained(call, *[closed_instance(call.goal, use) for use in uses], span=span)
    try:
        return named_lemma(call, tokens(head)[0].text)
    except Unavailable as error:
        raise error.at(head) from None


def _chained(call: Invocation, *instances: Instance, span: Span) -> Lemma:
    context = call.goal.context
    first, second = (Equation.of_claim(each.claim, each.fact) for each in instances)
    if not (first and second):
        raise Misuse("`.trans` joins two equations; for comparisons use `calc`", span)
    if not interchangeable(context, first.right, second.left):
        raise TacticError(f"{quote(first.right)} is not {quote(second.left)}", span)
    middle = Congruence().equal(context, first.right, second.left)
    claim = equation(first.left, second.right)
    fact = chain(context, [first, middle, second]).restated(context, nest_of(claim))
    return Lemma(span.text, claim, lambda _: fact)


def _flipped(call: Invocation, lemma: Lemma) -> Lemma:
    left, right = sides(lemma.claim) or (lemma.claim, lemma.claim)
    claim = equation(right, left)

    def instance(values: Sequence[Term]) -> Fact:
        at, fact = values_of(lemma.parameters, values), lemma.instance(values)
        context = call.goal.context.assume(*sorted(fact.hypotheses, key=lambda h: h.key))
        ends = [substitute(term, at) for term in (left, right, nest_of(lemma.claim))]
        turned = Equation(ends[0], ends[1], ends[2], fact).flipped(context)
        return turned.restated(context, nest_of(substitute(claim, at)))

    return replace(lemma, claim=claim, instance=instance)


def _is_proof(call: Invocation, argument: Span) -> bool:
    name = next((token.text for token in tokens(argument) if token.text != "("), "")
    if name in ("by", "rfl") or call.goal.hypothesis(name):
        return True
    is_term = name in call.scope() or "=" in [token.text for token in tokens(argument)[1:2]]
    return not is_term and call.environment.entry(name, is_definition=False) is not None


def _with_proof(call: Invocation, use: Use, proof: Span) -> Use:
    """Give a proof to the first open hypothesis that it matches, or else to the first open one."""
    fullest = max(use.readings, key=lambda reading: len(reading.premises))
    still_open = [premise for premise in fullest.premises if premise not in use.proved]
    if not still_open:
        raise Misuse(f"`{use.name}` has no hypothesis left for this proof", proof)
    premise, values = still_open[0], use.values

    inner = None if re.match(r"(by|rfl)\b", proof.text) else parse_use(call, proof)
    if inner and not missing(inner.readings[0], inner.values):
        claim = fill(inner.readings[0].claim, inner.values)
        for candidate in still_open:
            found = match(call.goal.context, [(candidate, claim)], fullest.parameters, values)
            if found is not None:
                premise, values = candidate, found
                break

    readings = [reading for reading in use.readings if premise in reading.premises]
    if not call.goal.hypothesis(proof.text):  # a hypothesis is in the context already
        readings = [_proved_by(call, reading, premise, proof) for reading in readings]
    return use._replace(readings=readings, values=values, proved=(*use.proved, premise))


def _proved_by(call: Invocation, lemma: Lemma, premise: Term, proof: Span) -> Lemma:
    def instance(values: Sequence[Term]) -> Fact:
        fact = lemma.instance(values)
        wanted = substitute(premise, values_of(lemma.parameters, values))
        return discharge(fact, call.prove(call.goal.with_claim(wanted), Script.of(proof, proof)))

    return replace(lemma, instance=instance)
