"""Naming a theorem or a hypothesis in a tactic, and making instances of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from ...kernel import INT, Fact, Term, Variable, make, normal, rules
from ...kernel.binding import substitute
from ...kernel.build import FALSE, TRUE, and_, cell, eq, not_, type_facts, variable
from ...syntax import Span, sides
from ..conditions import assumptions, try_condition
from ..context import Context
from ..derived import assume, discharge, follows
from ..errors import TacticError
from ..goals import Goal, Lemma, quote
from .equations import nest_of
from .matching import Values, fill, match


class Use(NamedTuple):
    """A lemma as a tactic names it. `readings` are the ways to use it, as a whole first."""

    span: Span
    readings: Sequence[Lemma]  # their parameters are unknowns, apart from the goal's variables
    values: Values
    backwards: bool = False
    proved: tuple[Term, ...] = ()  # the premises that the arguments give a proof of

    @property
    def name(self) -> str:
        return self.readings[0].name


class Instance(NamedTuple):
    """`fact` proves `claim` from the context and `open_premises`."""

    claim: Term
    fact: Fact
    open_premises: Sequence[Term]


def use_of(lemma: Lemma, span: Span) -> Use:
    return Use(span, [with_unknowns(reading) for reading in readings_of(lemma)], {})


def readings_of(lemma: Lemma, conjuncts: Sequence[int] = ()) -> Iterator[Lemma]:
    """The lemma, then what it says inside each `all`, implication and `and`.

    `conjuncts` picks the first part (0) or the rest (1) of each `and` on the way in.
    """
    if not conjuncts:
        yield lemma
    claim = lemma.claim
    if claim.op == "all":
        yield from readings_of(_at_any_index(lemma), conjuncts)
    elif claim.op == "or" and len(claim.args) > 1:
        conditions = tuple(opposite(part) for part in claim.args[:-1])
        yield from readings_of(_consequence(lemma, claim.args[-1], conditions), conjuncts)
    elif claim.op == "and" and len(claim.args) > 1:
        first, *rest = claim.args
        halves = first, and_(*rest) if rest[1:] else rest[0]
        for part in [halves[conjuncts[0]]] if conjuncts else claim.args:
            yield from readings_of(_consequence(lemma, part, ()), conjuncts[1:])


def cell_by_cell(lemma: Lemma) -> Lemma:
    """An equation between tensors, as the `all` that it stands for."""
    return _consequence(lemma, nest_of(lemma.claim), ()) if sides(lemma.claim) else lemma


def as_truth_value(lemma: Lemma) -> Lemma:
    """`p` as the equation p == True, and `not p` as p == False."""
    claim = lemma.claim
    return _consequence(
        lemma, eq(claim.args[0], FALSE) if claim.op == "not" else eq(claim, TRUE), ()
    )


def opposite(condition: Term) -> Term:
    return condition.args[0] if condition.op == "not" else not_(condition)


def _consequence(lemma: Lemma, claim: Term, conditions: tuple[Term, ...]) -> Lemma:
    def instance(values: Sequence[Term]) -> Fact:
        at = values_of(lemma.parameters, values)
        given = [assume(substitute(condition, at)) for condition in conditions]
        return follows(substitute(claim, at), lemma.instance(values), *given)

    return replace(lemma, claim=claim, premises=(*lemma.premises, *conditions), instance=instance)


def _at_any_index(lemma: Lemma) -> Lemma:
    cells = lemma.claim.args[0]
    taken = {label.name for label in cells.free} | {p.label.name for p in lemma.parameters}
    name = next(x for k in count() if (x := f"{cells.label or 'i'}{k or ''}") not in taken)
    index = variable(name, INT, cells.args[0], kind="Fin")

    def instance(values: Sequence[Term]) -> Fact:
        filled = substitute(cells, values_of(lemma.parameters, values[:-1]))
        return discharge(rules.element(filled, values[-1]), lemma.instance(values[:-1]))

    parameters = (*lemma.parameters, index)
    return replace(lemma, claim=cell(cells, index), parameters=parameters, instance=instance)


def unknown(label: Variable) -> Variable:
    return label._replace(name=f"?{label.name}")


def with_unknowns(lemma: Lemma) -> Lemma:
    renamed: Values = {}
    # A note may mention a later parameter, so the names are changed twice over.
    for _ in range(2):
        for p in lemma.parameters:
            notes = [substitute(note, renamed) for note in p.args]
            renamed[p.label] = make("var", *notes, label=unknown(p.label))
    return replace(
        lemma,
        claim=substitute(lemma.claim, renamed),
        parameters=tuple(renamed.values()),
        premises=tuple(substitute(premise, renamed) for premise in lemma.premises),
    )


def values_of(parameters: Sequence[Term], values: Sequence[Term]) -> Values:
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


def closed_instance(goal: Goal, use: Use) -> Instance:
    """The instance that the arguments and the goal's names determine, with its premises proved."""
    lemma = use.readings[0]
    values = completed(goal, goal.context, lemma, use.values)
    require_complete(use, lemma, values)
    instance = instantiate(goal.context, lemma, values)
    require_closed(use, instance)
    return instance
