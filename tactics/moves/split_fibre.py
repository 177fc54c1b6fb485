"""`split_fibre`: a fold or an attention becomes one for each fibre of a partition."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial, reduce

from ...kernel import INT, Term, Type, make
from ...kernel.binding import unfold
from ...kernel.build import ZERO, bind, cell, eq
from ...syntax import Span, TubeError, operation, shape_of, split, strip_lets, view
from ...syntax import call as call_of
from ...syntax.operations.pointwise import pointwise
from ...syntax.shapes import bound_of
from ..conditions import try_condition
from ..errors import Misuse
from ..invocation import Invocation, Outcome
from . import partitions
from .axes import Axis
from .boxes import Box, box_of, unlifted
from .choosing import Finder, Proposal, make_move, parse_choice
from .padding import cut, masking, padding_of, row_of_box, unpadded
from .partitions import Fibre, Partition
from .places import Place, sites
from .reads import Blocked, at_axis

Way = Callable[[], Proposal]
Cutter = Callable[[Place, Term], Partition]  # from the size of an axis

_JOINED_BY = {"sum": "+", "prod": "*", "max": "maximum", "all": "&", "any": "|"}


def split_fibre(call: Invocation) -> Outcome:
    choice = parse_choice(call.goal, call.arguments)
    cutter = _given_partition(call, choice.rest)
    finders: list[Finder]
    if cutter:
        finders = [partial(_as_given, cutter, folded) for folded in (True, False)]
        nothing = "nothing here runs along an axis that can be split in this way"
    else:
        parts = [term for _, term in sites(Place(call.goal.context), call.goal.claim)]
        masks = [term for term in parts if term.type == Type("Bool", 1)]
        finders = [partial(_masked_attention, call), partial(_as_written, masks, True)]
        finders.append(partial(_as_written, (), False))
        nothing = (
            "no fold or attention here runs along a mask, a `cat` or a tiling; "
            "name one, as in `split_fibre keep`, `split_fibre at m` or `split_fibre tiles B`"
        )
    return make_move(call.goal, choice, finders, nothing, by_normal_form=True)


def _given_partition(call: Invocation, span: Span) -> Cutter | None:
    if not span.text:
        return None
    if word := re.match(r"(at|tiles)\s+(?=\S)", span.text):
        numbers = [call.expression(part) for part in split(span.slice(word.end()), ",")]
        if any(number.type != INT for number in numbers) or (word[1] == "tiles" and numbers[1:]):
            raise Misuse("expected `at` and integers, or `tiles` and one integer", span)
        if word[1] == "at":
            return lambda place, size: partitions.at_points(place, numbers, size)
        return lambda place, size: partitions.by_tiles(place, numbers[0], size)

    table = call.expression(span)
    count = bound_of(table)
    if table.type.sort == "Bool" and table.type.rank > 1:
        return None  # the mask of an attention, which is found without being named
    if table.type != Type("Bool", 1) and (table.type != Type("Int", 1) or not count):
        raise Misuse("expected a Bool vector, a vector of Fin(D), `at m` or `tiles B`", span)

    def cutter(place: Place, size: Term) -> Partition:
        if not try_condition(place.context, eq(size, shape_of(table)[0])):
            raise Blocked(f"`{span.text}` is not as long as the axis")
        return (
            partitions.by_table(place, table, count) if count else partitions.by_mask(place, table)
        )

    return cutter


def _attention(term: Term) -> Box | None:
    """softmax(scores) @ values, as one box on the scores and the values."""
    product = box_of(term)
    weights = view(product.operands[0]) if product and product.name == "@" else None
    if not product or not weights or weights.name != "softmax":
        return None
    scores = unlifted(weights.operands[0])
    if weights.static != (scores.type.rank - 1,):
        return None

    def rebuild(operands: Sequence[Term]) -> Term:
        return operation(
            "@", operation("softmax", operands[0], static=(operands[0].type.rank - 1,)), operands[1]
        )

    return Box(term, "attention", (scores, product.operands[1]), product.signature, rebuild)


def _opened(term: Term) -> Box | None:
    """The attention that a term is, once the user's definitions at its top are unfolded."""
    while term.op == "call" and not view(term) and not term.type.inputs:
        term = strip_lets(unfold(term))
    return _attention(term)


def _axes(term: Term, folded: bool) -> Iterator[tuple[Box, Axis]]:
    box = _attention(term) or box_of(term)
    if box and not box.is_layout and not box.is_pointwise and term.op != "tube":
        signature = box.signature
        for axis in dict.fromkeys(a for own in signature.operands for a in own):
            vanishes = axis in signature.folded and axis not in signature.output
            if (
                (vanishes and axis not in signature.tangled)
                if folded
                else signature.is_mapped(axis)
            ):
                yield box, axis


def _as_given(cutter: Cutter, folded: bool, place: Place, term: Term) -> Iterator[Way]:
    if term.op in ("sum", "prod", "all"):
        if folded:
            yield lambda: _split_fold(place, term, cutter(place, term.args[0].args[0]))
        return
    for box, axis in _axes(term, folded):
        yield lambda box=box, axis=axis: _split(place, box, axis, cutter(place, box.size(axis)))


def _as_written(masks: Sequence[Term], folded: bool, place: Place, term: Term) -> Iterator[Way]:
    for box, axis in _axes(term, folded):
        for k, position in box.carriers(axis):
            with suppress(Blocked):
                for partition in partitions.written_in(place, box.operands[k], position):
                    yield partial(_split, place, box, axis, partition)
        for partition in partitions.suggested_by(place, box.size(axis), masks) if folded else ():
            yield partial(_guess, partial(_split, place, box, axis, partition))
    if folded and term.op in ("sum", "prod"):
        for partition in partitions.suggested_by(place, term.args[0].args[0], masks):
            yield partial(_guess, partial(_split_fold, place, term, partition))


def _guess(way: Way) -> Proposal:
    try:
        return way()._replace(is_guess=True)
    except Blocked:
        raise Blocked from None


def _split_fold(place: Place, term: Term, partition: Partition) -> Proposal:
    joined = _join(place, partition, term.op, lambda fibre: fibre.of_fold(term))
    return Proposal([joined], "the fibres do not add up to the whole")


def _split(place: Place, box: Box, axis: Axis, partition: Partition) -> Proposal:
    def part(fibre: Fibre) -> Term:
        return box.along(axis, fibre.of_tensor)

    otherwise = f"`{box.name}` is not put together from its fibres along that axis"
    if axis in box.signature.output:
        if not partition.is_consecutive:
            raise Blocked
        return Proposal(
            [_join(place, partition, box.signature.output.index(axis), part)], otherwise
        )

    if _opened(box.term):
        # Each fibre's result counts by its share of the softmax's denominator.
        weighted = _join(
            place, partition, "sum", lambda f: pointwise("*", _weight(part(f)), part(f))
        )
        total = _join(place, partition, "sum", lambda fibre: _weight(part(fibre)))
        return Proposal([pointwise("/", weighted, total)], otherwise)

    how = box.reduction or box.signature.folded[axis]
    if how not in _JOINED_BY:
        cause = (
            "it is opaque"
            if how == "apply"
            else f"the {how} of a fibre may be missing or needs a weight"
        )
        raise Blocked(f"`{box.name}` cannot be split along that axis: {cause}")
    return Proposal([_join(place, partition, how, part)], otherwise)


def _weight(term: Term) -> Term:
    """The denominator of an attention's softmax, in a shape that broadcasts over its result."""
    box = _opened(term)
    if box is None:
        raise Blocked
    scores, values = box.operands
    powers = pointwise("exp", scores)
    if scores.type.rank == 1:
        return operation("reduce", powers, static=("j ->", (), "sum"))
    return operation("fold", powers, static=("sum", (scores.type.rank - 1,), values.type.rank > 1))


def _join(
    place: Place, partition: Partition, how: str | int, part: Callable[[Fibre], Term]
) -> Term:
    """Put the fibres' results together: by a reduction, or along an axis of the result."""
    if not callable(partition.fibres):
        parts = [part(fibre) for fibre in partition.fibres]
        if isinstance(how, int):
            return operation("cat", *parts, static=(how,))
        return reduce(partial(pointwise, _JOINED_BY[how]), parts)

    index, _ = place.enter(partition.count)
    parts = bind(index, partition.count, part(partition.fibres(index)), "a")
    if isinstance(how, int):
        return operation("cat_blocks", parts, static=(how,))
    if parts.type.rank == 1 and how in ("sum", "prod", "all") and parts.type.sort != "Logit":
        return make(how, parts)
    return operation("fold", parts, static=(how, (0,), False))


def _masked_attention(call: Invocation, place: Place, term: Term) -> Iterator[Way]:
    box = _opened(term)
    if box and (masking(box.operands[0]) or padding_of(box.operands[0])):
        yield partial(_along_mask, call, place, term, box)


def _along_mask(call: Invocation, place: Place, term: Term, box: Box) -> Proposal:
    """Each query attends to its own fibre of the keys, and nothing is masked."""
    terms = [_over_fibres(place, box)]
    with suppress(TubeError, Blocked, ValueError):
        plain, masked = call.environment.definition("attention"), box_of(term)
        if plain and masked and term is not box.term:
            q, k, v, mask = masked.operands
            size = shape_of(q)[0]
            i, _ = place.enter(size)
            keys, values = (operation("select", x, cell(mask, i), static=(0,)) for x in (k, v))
            one = call_of(plain, at_axis(q, 0, "i:i", i, i + 1), keys, values)
            terms.insert(0, bind(i, size, one[ZERO], "i"))
    return Proposal(terms, "the scores that are masked out are not -inf")


def _over_fibres(place: Place, box: Box) -> Term:
    scores, values = box.operands
    last, padding = scores.type.rank - 1, padding_of(scores)
    for action in padding.actions if padding else ():
        if padding and action.inputs == (padding.inputs[last],):
            keys = cut(place, values, max(values.type.rank - 2, 0), action)
            return box.rebuild([unpadded(padding, last), keys])
    if not last or not masking(scores):
        raise Blocked("the keys are not what is masked")

    size = shape_of(box.term)[0]
    index, inner = place.enter(size)
    row = _attention(row_of_box(box, box.signature.output[0], index))
    if row is None:
        raise Blocked("it cannot be taken row by row")
    return bind(index, size, _over_fibres(inner, row), "i")
