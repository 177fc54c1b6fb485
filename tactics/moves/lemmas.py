"""Naming a theorem or a hypothesis in a tactic, and making instances of it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ...kernel import INT, Fact, Term, Variable, make, normal, rules
from ...kernel.binding import substitute
from ...kernel.build import cell, not_, type_facts, variable
from ...syntax import Span, elaborate_arguments, split, strip_lets, tokens
from ..conditions import assumptions, try_condition
from ..context import Context
from ..derived import assume, discharge, follows
from ..errors import Misuse, TacticError, Unavailable
from ..goals import Goal, Lemma, quote
from ..invocation import Invocation
from .matching import Values, fill, match

_REFERENCE = re.compile(r"(<-|←)?\s*([^\W\d][\w']*)")


class Use(NamedTuple):
    """A lemma as a tactic names it. `readings` are the ways to use it, as a whole first."""

    span: Span
    readings: Sequence[Lemma]  # their parameters are unknowns, apart from the goal's variables
    values: Values
    backwards: bool = False
    proofs_given: int = 0  # how many of its hypotheses the arguments name a proof for

    @property
    def name(self) -> str:
        return self.readings[0].name


class Instance(NamedTuple):
    """`fact` proves `claim` from the context and `open_premises`."""

    claim: Term
    fact: Fact
    open_premises: Sequence[Term]


def listed(span: Span) -> list[Span]:
    """The items of `[a, b]`."""
    if not (span.text.startswith("[") and span.text.endswith("]")):
        raise Misuse("expected a list in square brackets, such as [t, <- u]", span)
    return [item for item in split(span.slice(1, len(span.text) - 1), ",") if item.text]


def named_lemma(call: Invocation, name: str) -> Lemma:
    return call.goal.hypothesis(name) or Lemma.of_entry(call.environment.theorem_entry(name))


def parse_use(call: Invocation, span: Span) -> Use:
    """`t`, `t(a, n=b)`, `t a b` or any of them after `<-`."""
    head = _REFERENCE.match(span.text)
    if not head:
        raise Misuse("expected the name of a theorem or a hypothesis", span)
    try:
        lemma = named_lemma(call, head[2])
    except Unavailable as error:
        raise error.at(span.slice(head.start(2), head.end())) from None

    arguments = _arguments(span.slice(head.end()))
    values = [a for a in arguments if not call.goal.hypothesis(a.text)]
    use = use_of(lemma, span)._replace(backwards=bool(head[1]))
    if not values:
        return use._replace(proofs_given=len(arguments))

    parameters = max((reading.parameters for reading in _readings(lemma)), key=len)
    given, obligations = elaborate_arguments(parameters, values, call.scope(span))
    call.check(obligations)
    unknown = {_unknown(label): strip_lets(value) for label, value in given.items()}
    readings = [r for r in use.readings if unknown.keys() <= {p.label for p in r.parameters}]
    return use._replace(
        readings=readings, values=unknown, proofs_given=len(arguments) - len(values)
    )


def use_of(lemma: Lemma, span: Span) -> Use:
    return Use(span, [_with_unknowns(reading) for reading in _readings(lemma)], {})


def _arguments(span: Span) -> list[Span]:
    words: list[Span] = []
    for token in tokens(span):
        if words and (token.depth or token.span.start == words[-1].end or token.text in ")]"):
            words[-1] = Span(span.source, words[-1].start, token.span.end)
        else:
            words.append(token.span)
    if len(words) == 1 and words[0].text.startswith("(") and words[0].text.endswith(")"):
        return [item for item in split(words[0].slice(1, len(words[0].text) - 1), ",") if item.text]
    return words


def _readings(lemma: Lemma) -> Iterator[Lemma]:
    """The lemma, then what it says inside each `all`, implication and `and`."""
    yield lemma
    claim = lemma.claim
    if claim.op == "all":
        yield from _readings(_at_any_index(lemma))
    elif claim.op == "or" and len(claim.args) > 1:
        conditions = tuple(opposite(part) for part in claim.args[:-1])
        yield from _readings(_consequence(lemma, claim.args[-1], conditions))
    elif claim.op == "and":
        for part in claim.args:
            yield from _readings(_consequence(lemma, part, ()))


def opposite(condition: Term) -> Term:
    return condition.args[0] if condition.op == "not" else not_(condition)


def _consequence(lemma: Lemma, claim: Term, conditions: tuple[Term, ...]) -> Lemma:
    def instance(values: Sequence[Term]) -> Fact:
        at = _mapping(lemma.parameters, values)
        given = [assume(substitute(condition, at)) for condition in conditions]
        return follows(substitute(claim, at), lemma.instance(values), *given)

    return replace(lemma, claim=claim, premises=(*lemma.premises, *conditions), instance=instance)


def _at_any_index(lemma: Lemma) -> Lemma:
    cells = lemma.claim.args[0]
    taken = {label.name for label in cells.free} | {p.label.name for p in lemma.parameters}
    name = next(x for k in count() if (x := f"{cells.label or 'i'}{k or ''}") not in taken)
    index = variable(name, INT, cells.args[0], kind="Fin")

    def instance(values: Sequence[Term]) -> Fact:
        filled = substitute(cells, _mapping(lemma.parameters, values[:-1]))
        return discharge(rules.element(filled, values[-1]), lemma.instance(values[:-1]))

    parameters = (*lemma.parameters, index)
    return replace(lemma, claim=cell(cells, index), parameters=parameters, instance=instance)


def _unknown(label: Variable) -> Variable:
    return label._replace(name=f"?{label.name}")


def _with_unknowns(lemma: Lemma) -> Lemma:
    renamed: Values = {}
    # A note may mention a later parameter, so the names are changed twice over.
    for _ in range(2):
        for p in lemma.parameters:
            notes = [substitute(note, renamed) for note in p.args]
            renamed[p.label] = make("var", *notes, label=_unknown(p.label))
    return replace(
        lemma,
        claim=substitute(lemma.claim, renamed),
        parameters=tuple(renamed.values()),
        premises=tuple(substitute(premise, renamed) for premise in lemma.premises),
    )


def _mapping(parameters: Sequence[Term], values: Sequence[Term]) -> Values:
    return {p.label: value for p, value in zip(parameters, values, strict=True)}


def missing(lemma: Lemma, values: Values) -> list[Term]:
    return [p for p in lemma.parameters if p.label not in values]


def completed(goal: Goal, context: Context, lemma: Lemma, values: Values) -> Values:
    """Guess what matching left open: from the hypotheses, then from variables of the same name."""
    for premise in lemma.premises:
        if any(p.label in premise.free for p in missing(lemma, values)):
            pairs = ([(premise, h.claim)] for h in reversed(goal.hypotheses) if h.is_plain)
            found = (match(context, pair, lemma.parameters, values) for pair in pairs)
            values = next(filter(None, found), values)
    namesakes = {f"?{variable.label.name}": variable for variable in goal.variables}
    for p in missing(lemma, values):
        if p.label not in values and (namesake := namesakes.get(p.label.name)):
            values = match(context, [(p, namesake)], lemma.parameters, values) or values
    return values


def require_complete(use: Use, lemma: Lemma, values: Values) -> None:
    if names := [p.label.name[1:] for p in missing(lemma, values)]:
        example = ", ".join(f"{name}=…" for name in names)
        message = f"the goal does not say what {', '.join(names)} should be"
        raise TacticError(f"{message}: write {use.name}({example})", use.span)


def instantiate(
    context: Context, lemma: Lemma, values: Values, keep: Sequence[Term] = ()
) -> Instance:
    """An instance whose premises are proved where that is quick, except for those in `keep`."""
    fact = lemma.instance([values[p.label] for p in lemma.parameters])
    types = [condition for p in lemma.parameters for condition in type_facts(p)]
    written = {normal(c): c for c in (fill(c, values) for c in (*types, *lemma.premises))}
    kept = [fill(premise, values) for premise in keep]
    needed = fact.hypotheses - assumptions(context) - set(map(normal, kept))

    proofs, still_open = [], []
    for condition in [*(c for c in written if c in needed), *(needed - written.keys())]:
        if proof := try_condition(context, condition):
            proofs.append(proof)
        else:
            still_open.append(written.get(condition, condition))
    return Instance(fill(lemma.claim, values), discharge(fact, *proofs), [*kept, *still_open])


def require_closed(use: Use, instance: Instance) -> None:
    for premise in instance.open_premises:
        message = f"`{use.name}` needs {quote(premise)}, which could not be proved"
        raise TacticError(f"{message}. Prove it first with `have`, or use `apply`", use.span)
