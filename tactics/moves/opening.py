"""Tactics that take a goal apart: `symm`, `ext`, `intro` and `congr`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ...kernel import INT, Fact, Term
from ...kernel.build import FALSE, cell, eq, or_, variable
from ...syntax import Span, equation, shape_of, sides, tokens
from ..conditions import try_condition
from ..derived import by_contradiction, discharge, implication
from ..errors import Misuse, TacticError
from ..goals import Goal
from ..invocation import Invocation, Outcome
from .applying import by_hypothesis
from .congruence import Congruence
from .equations import Equation, nest_of
from .lemmas import opposite
from .matching import agree
from .places import Binder, Place, paired_parts
from .rewriting import goal_at, then, unchanged


def both_sides(call: Invocation) -> tuple[Term, Term]:
    both = sides(call.goal.claim)
    if not both:
        raise TacticError(f"`{call.name}` needs a goal that is an equation")
    return both


def new_names(goal: Goal, span: Span) -> list[str]:
    """The names that a tactic is to introduce. `_` leaves the choice to it."""
    names: list[str] = []
    for token in tokens(span):
        if token.text == ",":
            continue
        if token.kind != "name":
            raise Misuse("expected a name", token.span)
        if token.text != "_" and (token.text in goal.names or token.text in names):
            raise Misuse(f"the name `{token.text}` is already in use", token.span)
        names.append(token.text)
    return names


def symm(call: Invocation) -> Outcome:
    call.no_arguments()
    goal, (left, right) = call.goal, both_sides(call)
    claim = equation(right, left)

    def justify(facts: Sequence[Fact]) -> Fact:
        proved = Equation(right, left, nest_of(claim), facts[0])
        return proved.flipped(goal.context).restated(goal.context, nest_of(goal.claim))

    return Outcome([goal.with_claim(claim)], justify)


def ext(call: Invocation) -> Outcome:
    rank = both_sides(call)[0].type.rank
    names = new_names(call.goal, call.arguments) or ["_"] * rank
    if not rank or len(names) > rank:
        axes = f"only {rank} {'axis' if rank == 1 else 'axes'}" if rank else "no axis"
        raise TacticError(f"the sides of the goal have {axes}")
    outcome = unchanged(call.goal)
    for position, name in enumerate(names):
        outcome = then(outcome, _one_axis(outcome.goals[0], name, "ijkl"[position % 4]))
    return outcome


def _one_axis(goal: Goal, name: str, default: str) -> Outcome:
    left, right = sides(goal.claim) or (goal.claim, goal.claim)
    cells = nest_of(goal.claim).args[0]
    wish = next((side.label for side in (left, right) if side.op == "tube"), default)
    index, inner, place = _enter(
        goal, cells.args[0], goal.fresh_name(wish) if name == "_" else name
    )
    claim = equation(cell(left, index), cell(right, index))

    def justify(facts: Sequence[Fact]) -> Fact:
        rows = Equation(cell(left, index), cell(right, index), nest_of(claim), facts[0])
        return place.close_fact(rows.restated(inner.context, cell(cells, index)))

    return Outcome([inner.with_claim(claim)], justify)


def _enter(goal: Goal, size: Term, name: str) -> tuple[Term, Goal, Place]:
    index = variable(name, INT, size, kind="Fin")
    inner = goal.introduce([index])
    return index, inner, Place(inner.context, (Binder(index, size, name),))


def intro(call: Invocation) -> Outcome:
    outcome = unchanged(call.goal)
    for name in new_names(call.goal, call.arguments) or ["_"]:
        outcome = then(outcome, _introduce(outcome.goals[0], name))
    return outcome


def _introduce(goal: Goal, name: str) -> Outcome:
    claim = goal.claim
    if claim.op == "all":
        cells = claim.args[0]
        name = goal.fresh_name(cells.label) if name == "_" else name
        index, inner, place = _enter(goal, cells.args[0], name)
        return Outcome([inner.with_claim(cell(cells, index))], lambda f: place.close_fact(f[0]))

    name = goal.fresh_name("h") if name == "_" else name
    if claim.op == "not":
        inner = goal.introduce(hypotheses=[(name, claim.args[0])]).with_claim(FALSE)
        return Outcome([inner], lambda facts: by_contradiction(claim, facts[0]))
    if claim.op == "or" and len(claim.args) > 1:
        condition, rest = opposite(claim.args[0]), claim.args[1:]
        inner = goal.introduce(hypotheses=[(name, condition)])
        inner = inner.with_claim(rest[0] if len(rest) == 1 else or_(*rest))
        return Outcome([inner], lambda facts: implication(condition, facts[0]))
    hint = "; for an equation between tensors use `ext`" if sides(claim) else ""
    raise TacticError(
        f"`intro` needs a goal of the form all(…), `p or q` or `not p`{hint}", goal=goal
    )


def congr(call: Invocation) -> Outcome:
    goal, (left, right) = call.goal, both_sides(call)
    text = call.arguments.text
    if text and not (text.isascii() and text.isdigit() and int(text[:9]) > 0):
        raise Misuse("expected the number of levels to go down, as in `congr 1`", call.arguments)
    root = Place(goal.context)
    differences = list(dict.fromkeys(_differences(root, left, right, int(text[:9] or -1))))
    if differences == [(root, left, right)]:
        raise TacticError("the two sides do not apply one operation to operands of one shape")

    claims = [equation(a, b) for _, a, b in differences]
    places = [place for place, _, _ in differences]
    known = [
        Equation(a, b, nest_of(claim), place.open_fact(claim))
        for (place, a, b), claim in zip(differences, claims, strict=True)
    ]
    context = goal.context.assume(*map(Place.close, places, claims))
    whole = Congruence(known).equal(context, left, right).restated(context, nest_of(goal.claim))
    parts = [goal_at(goal, place, claim) for place, claim in zip(places, claims, strict=True)]

    given = [by_hypothesis(part, call.arguments) for part, _ in parts]

    def justify(facts: Sequence[Fact]) -> Fact:
        later = iter(facts)
        proofs = [fact or next(later) for fact in given]
        return discharge(whole, *[close(f) for (_, close), f in zip(parts, proofs, strict=True)])

    return Outcome(
        [part for (part, _), fact in zip(parts, given, strict=True) if not fact], justify
    )


def _differences(
    place: Place, left: Term, right: Term, depth: int
) -> Iterator[tuple[Place, Term, Term]]:
    if left is right or agree(place.context, left, right):
        return
    parts = paired_parts(place, left, right) if depth else None
    if parts is None or not all(_one_shape(*part) for part in parts):
        yield place, left, right
        return
    for inner, a, b in parts:
        yield from _differences(inner, a, b, depth - 1)


def _one_shape(place: Place, left: Term, right: Term) -> bool:
    if left is right:
        return True
    if left.type[1:] != right.type[1:] or left.type.inputs:
        return False
    pairs = zip(shape_of(left), shape_of(right), strict=True)
    return all(try_condition(place.context, eq(a, b)) for a, b in pairs)
