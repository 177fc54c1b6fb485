"""`split_fibre`: a fold or an attention becomes one for each fibre of a partition."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from ...kernel import INT, Term, Type
from ...kernel.build import ZERO, bind, cell, eq
from ...syntax import Span, TubeError, operation, shape_of, sides, split
from ...syntax import call as call_of
from ...syntax.shapes import bound_of
from ...syntax.sizes import same
from ..conditions import try_condition
from ..errors import Misuse, TacticError
from ..goals import Goal
from ..invocation import Invocation, Outcome
from . import partitions
from .axes import Axis
from .boxes import Box, box_of
from .choosing import Finder, Proposal, make_move, parse_choice
from .fibres import attention_box, folded_cells, opened, split_box, split_comprehension
from .padding import cut, masking, padding_of, row_of_box, unpadded
from .partitions import Partition
from .places import Place, is_guarded_max, sites
from .reads import Blocked, at_axis
from .spelled_out import partitions_in, towards

Way = Callable[[], Proposal]
Cutter = Callable[[Place, Term], Partition]  # from the size of an axis


def split_fibre(call: Invocation) -> Outcome:
    choice = parse_choice(call.goal, call.arguments)
    cutter = _given_partition(call, choice.rest)
    finders: list[Finder]
    last_resorts: list[Finder] = []
    if cutter:
        finders = [partial(_as_given, cutter, folded) for folded in (True, False)]
        nothing = "nothing here runs along an axis that can be split in this way"
    else:
        parts = [term for _, term in sites(Place(call.goal.context), call.goal.claim)]
        masks = [term for term in parts if term.type == Type("Bool", 1)]
        finders = [partial(_masked_attention, call), partial(_as_written, masks, True)]
        finders.append(partial(_as_written, (), False))
        if choice.number is None:
            last_resorts = [partial(_as_the_other_side, call.goal)]
        nothing = (
            "no fold or attention here runs along a mask, a `cat` or a tiling; "
            "name one, as in `split_fibre keep`, `split_fibre at m` or `split_fibre tiles B`"
        )
    try:
        return make_move(call.goal, choice, finders, nothing, by_normal_form=True)
    except TacticError as failure:
        try:
            return make_move(call.goal, choice, last_resorts, nothing, by_normal_form=True)
        except TacticError:
            raise failure from None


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


def _axes(term: Term, folded: bool) -> Iterator[tuple[Box, Axis]]:
    """The axes of a box that vanish in its result, or else those that it maps over."""
    box, attention = attention_box(term) or box_of(term), opened(term)
    if not box or box.is_layout or box.is_pointwise or term.op == "tube" or is_guarded_max(term):
        return
    signature = box.signature
    for axis in dict.fromkeys(a for own in signature.operands for a in own):
        if not folded:
            if signature.is_mapped(axis):
                yield box, axis
        elif axis in signature.folded and axis not in (*signature.output, *signature.tangled):
            keys = attention and shape_of(attention.operands[0])[-1]
            if not keys or same(keys, box.size(axis)):
                yield box, axis


def _as_given(cutter: Cutter, folded: bool, place: Place, term: Term) -> Iterator[Way]:
    def split(box: Box, axis: Axis) -> Proposal:
        return split_box(place, box, axis, cutter(place, box.size(axis)))

    cells = folded_cells(term)
    if cells is None:
        ways = (partial(split, box, axis) for box, axis in _axes(term, folded))
        yield from ways if folded else (partial(_quietly, way) for way in ways)
    elif folded:
        yield lambda: split_comprehension(place, term, cutter(place, cells.args[0]))


def _as_written(masks: Sequence[Term], folded: bool, place: Place, term: Term) -> Iterator[Way]:
    for box, axis in _axes(term, folded):
        for k, position in box.carriers(axis):
            with suppress(Blocked):
                for partition in partitions.written_in(place, box.operands[k], position):
                    yield partial(split_box, place, box, axis, partition)
        for partition in partitions.suggested_by(place, box.size(axis), masks) if folded else ():
            yield partial(_quietly, partial(split_box, place, box, axis, partition), True)
    if folded and (cells := folded_cells(term)):
        for partition in partitions.suggested_by(place, cells.args[0], masks):
            yield partial(_quietly, partial(split_comprehension, place, term, partition), True)


def _as_the_other_side(goal: Goal, place: Place, term: Term) -> Iterator[Way]:
    both = sides(goal.claim)
    if not both or term not in both or place.path:
        return
    other = both[term is both[0]]
    if cells := folded_cells(term):
        splitters = [(cells.args[0], partial(split_comprehension, place, term))]
    else:
        splitters = [(b.size(a), partial(split_box, place, b, a)) for b, a in _axes(term, True)]
    for size, splitter in splitters:
        for partition in partitions_in(place, other, size):
            yield partial(towards, goal, other, partial(splitter, partition))


def _quietly(way: Way, is_guess: bool = False) -> Proposal:
    """A way that the user is not likely to have meant, so its failure needs no reason."""
    try:
        return way()._replace(is_guess=is_guess)
    except Blocked:
        raise Blocked from None


def _masked_attention(call: Invocation, place: Place, term: Term) -> Iterator[Way]:
    box = opened(term)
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
    row = attention_box(row_of_box(box, box.signature.output[0], index))
    if row is None:
        raise Blocked("it cannot be taken row by row")
    return bind(index, size, _over_fibres(inner, row), "i")
