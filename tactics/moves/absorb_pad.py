"""`absorb_pad`: a fold, a product or a softmax swallows its neutral padding."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from ...kernel import INT, Term, make, normal
from ...kernel.binding import substitute
from ...kernel.build import FALSE, NEUTRAL, ONE, TRUE, ZERO, and_, bind, cell, le
from ...syntax import obligations_of, operation, shape_of, simplify_size
from ..conditions import try_condition
from ..errors import Misuse
from ..goals import quote
from ..invocation import Invocation, Outcome
from .boxes import Box, box_of
from .choosing import Proposal, make_move, parse_choice
from .padding import cut, masking, minus_infinity, padding_by_cat, padding_of, row_of_box
from .places import Place
from .reads import Blocked, Read

Way = Callable[[], Proposal]


def absorb_pad(call: Invocation) -> Outcome:
    choice = parse_choice(call.goal, call.arguments)
    if choice.rest.text:
        raise Misuse("expected `absorb_pad`, then `left` or `right`, then `nth N`", choice.rest)
    nothing = "no fold or softmax here runs over neutral padding"
    return make_move(call.goal, choice, [padded_boxes, guarded_folds], nothing, by_normal_form=True)


def padded_boxes(place: Place, term: Term) -> Iterator[Way]:
    box = box_of(term)
    if not box or box.is_layout or term.op == "tube":
        return
    for position, operand in enumerate(box.operands):
        if padding := padding_of(operand) or padding_by_cat(operand):
            axes = box.signature.operands[position]
            padding = padding.renamed(dict(zip(padding.outputs, axes, strict=True)))
            yield partial(_absorb, place, box, padding)
        elif masking(operand) and box.signature.folded:
            yield partial(_row_by_row, place, box)


def _neutral(box: Box) -> Term | None:
    """The fill that a built-in box ignores. None for a definition, where the proof decides."""
    how = "max" if box.name == "softmax" and box.seen else box.reduction
    if how in ("mean", "min"):
        raise Blocked(f"a {how} has no neutral padding")
    neutral = {"sum": ZERO, "prod": ONE, "all": TRUE, "any": FALSE}
    return minus_infinity() if how == "max" else neutral.get(how or "")


def _absorb(place: Place, box: Box, padding: Read) -> Proposal:
    signature = box.signature
    actions = [a for a in padding.actions if a.outputs[0] in signature.folded]
    if not actions:
        raise Blocked(f"`{box.name}` does not fold the padded axis; try `slide`")
    fill, neutral = actions[0].fill or ZERO, _neutral(box)
    comparable = neutral and (neutral.type.sort == "Bool") == (fill.type.sort == "Bool")
    # Under a comprehension's fold stands any expression, which may send the fill anywhere.
    is_plain = not box.is_comprehension or box.term.args[-1].args[1].op == "read"
    is_checked = neutral and comparable and is_plain
    if neutral and is_checked and not try_condition(place.context, operation("==", fill, neutral)):
        name = box.reduction or box.name
        raise Blocked(f"a {name} absorbs {quote(neutral)}, but the fill is {quote(fill)}")

    operands = list(box.operands)
    for action in actions:
        for k, position in box.carriers(action.outputs[0]):
            operands[k] = cut(place, operands[k], position, action)
    inner = box.rebuild(operands)
    kept = padding.only([a for a in actions if a.outputs[0] in signature.output]).with_fill(ZERO)
    result = kept.on(inner, signature.output, signature.output)
    return Proposal([result], f"the fill {quote(fill)} is not neutral for `{box.name}`")


def _row_by_row(place: Place, box: Box) -> Proposal:
    """Where each row has a mask of its own, each has a fibre of its own."""
    axis = next(iter(box.signature.output), None)
    if axis is None or not box.signature.is_mapped(axis):
        raise Blocked("the mask must vary only along the folded axis and the axes before it")
    size = shape_of(box.term)[0]
    index, inner = place.enter(size)
    failure = Blocked()
    for way in padded_boxes(inner, row_of_box(box, axis, index)):
        try:
            proposal = way()
            return proposal._replace(terms=[bind(index, size, new, "i") for new in proposal.terms])
        except Blocked as reason:
            failure = reason
    raise failure


def guarded_folds(place: Place, term: Term) -> Iterator[Way]:
    """sum(e for i in range(n) if p) pads the cells where p holds with the neutral element."""
    if term.op in ("sum", "prod"):
        body = term.args[0].args[1]
        if body.op == "ite" and normal(body.args[2]) is NEUTRAL[term.op]:
            yield partial(_shrink, place, term)
            yield partial(_gather, place, term)


def _shrink(place: Place, term: Term) -> Proposal:
    """A guard such as a <= i < b becomes the range."""
    cells = term.args[0]
    index, _ = place.enter(cells.args[0])
    guard, value, _ = cell(cells, index).args
    start, end = ZERO, cells.args[0]
    for bound in guard.args if guard.op == "and" else [guard]:
        if bound.op not in ("le", "lt") or index not in bound.args:
            raise Blocked
        is_upper = bound.args[0] is index
        limit = bound.args[is_upper]
        if limit.type != INT or index.label in limit.free:
            raise Blocked
        limit = simplify_size(limit + int(is_upper == (bound.op == "le")))
        if not try_condition(place.context, and_(le(start, limit), le(limit, end))):
            raise Blocked
        start, end = (start, limit) if is_upper else (limit, end)
    inside = substitute(value, {index.label: index if start is ZERO else start + index})
    return Proposal([make(term.op, bind(index, simplify_size(end - start), inside, cells.label))])


def _gather(place: Place, term: Term) -> Proposal:
    cells = term.args[0]
    size = cells.args[0]
    index, _ = place.enter(size)
    guard, value, _ = cell(cells, index).args

    def tensor(part: Term) -> Term:
        is_row = (
            part.op == "read" and part.args[1] is index and index.label not in part.args[0].free
        )
        if is_row and normal(shape_of(part.args[0])[0]) is normal(size):
            return part.args[0]
        return bind(index, size, part, cells.label)

    values = tensor(value)
    if not all(try_condition(place.context, need.closed()) for need in obligations_of(values, ())):
        values = cells  # it reads in range only under its guard
    fibre = operation("select", values, tensor(guard), static=(0,))
    name = cells.label if cells.label.isalpha() else "i"
    result = operation("reduce", fibre, static=(f"{name} ->", (), term.op))
    return Proposal([result])
