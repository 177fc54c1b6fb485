"""`reindex`: change the variable of a fold along a bijection that the user gives."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

from ...kernel import INT, Fact, Term, Type, normal, rules
from ...kernel.build import bind, cell, eq, exists, fold, not_, tube, type_facts, variable
from ...syntax import Span, elaborate_expression, partition, shape_of, strip_lets
from .. import engine
from ..brackets import unbracketed
from ..conditions import attempt, generalise, prove_condition, settle, try_condition
from ..context import Context
from ..derived import assume, by_cases, follows
from ..errors import Misuse
from ..goals import quote
from ..invocation import Invocation, Outcome
from .axes import Axis
from .boxes import Box, box_of
from .choosing import Proposal, make_move, parse_choice
from .equations import Equation, chain_cells, same_cells
from .local import prove_locally
from .places import Place
from .reads import Blocked, at_axis


def reindex(call: Invocation) -> Outcome:
    choice = parse_choice(call.goal, call.arguments)
    forward_text, backward_text = partition(choice.rest, "with")
    given = [_map(call, text) for text in (forward_text, backward_text) if text]

    def maps(size: Term) -> tuple[Term, list[Term | None]]:
        """A function is read on the fold's own range."""
        forward, *inverse = [_as_vector(each, size) for each in given]
        return forward, [*inverse] or [forward, None]

    def finder(place: Place, term: Term) -> Iterator[Callable[[], Proposal]]:
        if term.op in ("sum", "prod"):
            yield partial(_comprehension, place, term, *maps(term.args[0].args[0]))
        elif (box := box_of(term)) and not box.is_layout:
            for axis in box.signature.folded:
                if axis not in box.signature.output and box.carriers(axis):
                    yield partial(_box, place, box, axis, *maps(box.size(axis)))

    nothing = "no fold here can be reindexed along this map"
    return make_move(call.goal, choice, [finder], nothing, by_normal_form=True)


def _map(call: Invocation, span: Span) -> Term | Callable[[Term], Term]:
    """A vector of integers, or a `lambda` from the new index to the old."""
    if function := re.fullmatch(r"(?s)lambda\s+(\w+)\s*:(.*)", (inner := unbracketed(span)).text):
        index = variable(f"${function[1]}")
        body, obligations = elaborate_expression(
            inner.slice(function.start(2)), call.scope().with_local(function[1], index)
        )
        if body.type == INT and not obligations:
            return lambda size: bind(index, size, strip_lets(body), function[1])
    elif span.text and (term := call.expression(span)).type == Type("Int", 1):
        return term
    examples = "`reindex lambda j: n - 1 - j` or `reindex [p[j] for j in range(n)]`"
    raise Misuse(f"expected a map of indices, as in {examples}", span if span.text else None)


def _as_vector(given: Term | Callable[[Term], Term], size: Term) -> Term:
    return given if isinstance(given, Term) else given(size)


def _preimage(forward: Term, inverse: Term | None, old: Term) -> Term:
    """Without an inverse, the first new index that goes to the old one."""
    if inverse:
        return cell(inverse, old)
    return fold("first", shape_of(forward)[0], lambda new: eq(cell(forward, new), old))


def _not_a_bijection(forward: Term, inverses: list[Term | None]) -> Blocked:
    advice = "; give its inverse after `with`" if None in inverses else " with that inverse"
    return Blocked(f"{quote(forward)} is not shown to be a bijection onto the fold's range{advice}")


def _comprehension(
    place: Place, term: Term, forward: Term, inverses: list[Term | None]
) -> Proposal:
    """Under a guard, the map need only be a bijection between the indices that count."""
    context, cells, size = place.context, term.args[0], shape_of(forward)[0]
    name = forward.label if forward.op == "tube" else cells.label
    new = fold(term.op, size, lambda j: cell(cells, cell(forward, j)), name)
    if normal(term).op != term.op:
        return Proposal([new])
    for inverse in inverses:
        maps = partial(cell, forward), partial(_preimage, forward, inverse)
        if step := attempt(partial(engine.reindex_sum, context, term, size, *maps)):
            rest = prove_condition(context, eq(step.term, new))
            fact = chain_cells([term, step.term, new], [step.proof, rest])
            return Proposal([new], prove=partial(Equation, term, new, eq(term, new), fact))
    raise _not_a_bijection(forward, inverses)


def _box(
    place: Place, box: Box, axis: Axis, forward: Term, inverses: list[Term | None]
) -> Proposal:
    """The box ignores any permutation, and the map is one."""
    context, size = place.context, box.size(axis)
    if not try_condition(context, eq(size, shape_of(forward)[0])):
        raise Blocked(f"{quote(forward)} is not as long as the folded axis")
    any_map = variable("$map", Type("Int", 1), size, size, kind="Perm")
    laws = type_facts(any_map)
    proofs = (attempt(partial(_is_onto, context, forward, inverse, size)) for inverse in inverses)
    onto = next(filter(None, proofs), None)
    if onto is None:
        raise _not_a_bijection(forward, inverses)

    general = box.along(axis, lambda x, position: at_axis(x, position, "t", any_map))
    law = attempt(lambda: prove_locally(context.assume(*laws), box.term, general))
    if law is None:
        raise Blocked(f"`{box.name}` depends on the order along that axis")
    new = box.along(axis, lambda x, position: at_axis(x, position, "t", forward))
    instance = generalise(law.fact, law.nest, [any_map], laws)([forward])
    fact = attempt(lambda: settle(context.know(*onto), instance))
    if fact is None:
        raise _not_a_bijection(forward, inverses)
    return Proposal([new], prove=lambda: Equation(box.term, new, same_cells(box.term, new), fact))


def _is_onto(context: Context, forward: Term, inverse: Term | None, size: Term) -> list[Fact]:
    """That every index is hit, and what shows that none is hit twice."""
    old, inner = context.enter(size)
    hit = exists(size, lambda new: eq(cell(forward, new), old))
    if inverse is None:
        return [rules.generalize(old, size, prove_condition(inner, hit))]

    new = cell(inverse, old)
    lands = prove_condition(inner, eq(cell(forward, new), old))
    misses = tube(size, lambda j: not_(eq(cell(forward, j), old)))
    element = settle(inner.assume(not_(hit)), rules.element(misses, new))
    found = by_cases(hit, assume(hit), follows(hit, element, lands))
    returns = fold("all", size, lambda j: eq(cell(inverse, cell(forward, j)), j))
    return [rules.generalize(old, size, found), prove_condition(context, returns)]
