"""Ways to cut one axis into fibres."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ...kernel import Term, make, normal
from ...kernel.build import NEUTRAL, ZERO, cell, eq, fold, ite, lt, not_
from ...syntax import operation, shape_of, simplify_size, view
from ...syntax.sizes import quotient, same, smaller
from ..conditions import try_condition
from .axes import Axis, Namer
from .boxes import unlifted
from .matching import agree
from .padding import complement, interval, padding_of, unpadded
from .places import Place
from .reads import Blocked, at_axis, read_of


class Fibre(NamedTuple):
    of_tensor: Callable[[Term, int], Term]  # its cells, given a tensor and the axis's position
    of_fold: Callable[[Term], Term]  # sum(e(i) for i in range(n)), over its indices alone


class Partition(NamedTuple):
    """A fixed list of fibres, or one for each index in range(count)."""

    fibres: Sequence[Fibre] | Callable[[Term], Fibre]
    count: Term = ZERO
    is_consecutive: bool = True


def _guarded(holds: Callable[[Term], Term], whole: Term) -> Term:
    cells = whole.args[0]
    neutral = NEUTRAL[whole.op]

    def body(i: Term) -> Term:
        inside = cell(cells, i)
        return (
            make("or", not_(holds(i)), inside)
            if whole.op == "all"
            else ite(holds(i), inside, neutral)
        )

    return fold(whole.op, cells.args[0], body, cells.label)


def _shifted(start: Term, length: Term, whole: Term) -> Term:
    cells = whole.args[0]
    size = simplify_size(length)
    return fold(
        whole.op, size, lambda i: cell(cells, i if start is ZERO else start + i), cells.label
    )


def _selected(place: Place, keep: Term, tensor: Term, position: int) -> Term:
    """tensor[keep], looking through a `where` or a padding by the same mask."""
    seen = view(tensor)
    if seen and seen.name == "where" and position == tensor.type.rank - 1:
        for mask, branch in ((keep, seen.operands[1]), (complement(keep), seen.operands[2])):
            if branch.type.rank == tensor.type.rank and agree(
                place.context, mask, seen.operands[0]
            ):
                tensor = unlifted(branch)
    elif read := padding_of(tensor):
        action = read.actions[0]
        same_mask = action.kind == "scatter" and agree(place.context, action.operands[0], keep)
        if same_mask and action.inputs == (read.inputs[position],):
            return unpadded(read, position)
    return operation("select", tensor, keep, static=(position,))


def by_mask(place: Place, keep: Term) -> Partition:
    inside = Fibre(partial(_selected, place, keep), partial(_guarded, partial(cell, keep)))
    outside = Fibre(
        partial(_selected, place, complement(keep)),
        partial(_guarded, lambda i: not_(cell(keep, i))),
    )
    return Partition([inside, outside], is_consecutive=False)


def by_table(place: Place, table: Term, count: Term) -> Partition:
    """The fibres of a map to range(count)."""

    def fibre(a: Term) -> Fibre:
        keep = operation("==", table, a)
        return Fibre(
            partial(_selected, place, keep), partial(_guarded, lambda i: eq(cell(table, i), a))
        )

    return Partition(fibre, count, is_consecutive=False)


def _span(place: Place, start: Term, end: Term) -> Fibre:
    def of_tensor(tensor: Term, position: int) -> Term:
        for low, high, piece in _pieces(tensor, position):
            if all(try_condition(place.context, eq(*pair)) for pair in ((low, start), (high, end))):
                return piece
        return interval(tensor, position, start, end)

    return Fibre(of_tensor, partial(_shifted, start, end - start))


def _pieces(tensor: Term, position: int) -> list[tuple[Term, Term, Term]]:
    """The pieces of a `cat` along this axis, each after its start and its end."""
    seen, pieces, start = view(tensor), [], ZERO
    for piece in seen.operands if seen and (seen.name, seen.static) == ("cat", (position,)) else ():
        end = simplify_size(start + shape_of(piece)[position])
        pieces.append((start, end, unlifted(piece)))
        start = end
    return pieces


def at_points(place: Place, points: Sequence[Term], size: Term) -> Partition:
    ends = [ZERO, *points, size]
    for start, end in zip(ends, ends[1:], strict=False):
        if not try_condition(place.context, make("le", start, end)):
            raise Blocked("the places to cut at must rise from 0 to the size of the axis")
    return Partition([_span(place, *pair) for pair in zip(ends, ends[1:], strict=False)])


def by_tiles(place: Place, width: Term, size: Term) -> Partition:
    """Tiles of one width. The last is shorter where the width does not divide the size."""
    count = quotient(size, width)
    if same(count * width, size):
        return _exact_tiles(count, width)
    if not try_condition(place.context, lt(0, width)):
        raise Blocked("the width of a tile must be known to be positive")

    def tile(a: Term) -> Fibre:
        start, end = a * width, a * width + width
        return Fibre(
            lambda tensor, position: at_axis(tensor, position, "i:i", start, end),
            partial(_shifted, start, smaller(width, size - start)),
        )

    return Partition(tile, simplify_size((size + width - 1) // width))


def _exact_tiles(count: Term, width: Term) -> Partition:
    def of_tensor(a: Term, tensor: Term, position: int) -> Term:
        merged = _merged(tensor, position)
        if merged and all(map(same, merged[1:], (count, width))):
            return at_axis(merged[0], position, "i", a)
        namer = Namer(("tile", "within"))
        names = [namer(Axis()) for _ in range(tensor.type.rank - 1)]
        left, right = (
            [*names[:position], middle, *names[position:]]
            for middle in ("(tile within)", "tile within")
        )
        pattern = f"{' '.join(left)} -> {' '.join(right)}"
        tiled = operation("rearrange", tensor, count, width, static=(pattern, ("tile", "within")))
        return at_axis(tiled, position, "i", a)

    return Partition(
        lambda a: Fibre(partial(of_tensor, a), partial(_shifted, a * width, width)), count
    )


def _merged(tensor: Term, position: int) -> tuple[Term, Term, Term] | None:
    """For a `rearrange` that only merges two neighbours into this axis: its source and their sizes."""
    read = read_of(tensor)
    if not read or read.name != "rearrange" or not read.actions:
        return None
    [(_, inputs, outputs, (left, right, _), _, _)] = read.actions
    in_place = (*read.outputs[:position], *inputs, *read.outputs[position + 1 :]) == read.inputs
    if not in_place or len(inputs) != 2 or len(outputs) != 1 or right[0] != (*left[0], *left[1]):
        return None
    count, width = shape_of(read.source)[position : position + 2]
    return read.source, count, width


def _blocks(place: Place, joined: Term) -> Partition:
    """The pieces of cat([e(a) for a in range(D)]), whose lengths may differ."""
    count, lengths, pieces = joined.args[1], joined.args[2], joined.args[-1]

    def of_tensor(a: Term, tensor: Term, position: int) -> Term:
        seen = view(tensor)
        if seen and (seen.name, seen.static) == ("cat_blocks", (position,)):
            if normal(tensor.args[2]) is normal(lengths):
                return cell(seen.operands[0], a)
        start = fold("sum", a, partial(cell, lengths), "b")
        return at_axis(tensor, position, "i:i", start, start + cell(lengths, a))

    def of_fold(whole: Term) -> Term:
        raise Blocked("write this fold with `reduce` to split it along a ragged `cat`")

    return Partition(lambda a: Fibre(partial(of_tensor, a), of_fold), count)


def written_in(place: Place, tensor: Term, position: int) -> Iterator[Partition]:
    """The partition that made this axis of a tensor: a `cat`, a merge of two axes, or a mask."""
    seen, size = view(tensor), shape_of(tensor)[position]
    if pieces := _pieces(tensor, position):
        yield Partition([_span(place, start, end) for start, end, _ in pieces])
    elif seen and (seen.name, seen.static) == ("cat_blocks", (position,)):
        yield _blocks(place, tensor)
    elif merged := _merged(tensor, position):
        yield _exact_tiles(*merged[1:])
    elif seen and seen.name == "where" and seen.operands[0].type.rank == 1:
        if position == tensor.type.rank - 1:
            yield by_mask(place, seen.operands[0])
    elif (read := padding_of(tensor)) and read.actions[0].inputs == (read.inputs[position],):
        kind, operands = read.actions[0].kind, read.actions[0].operands
        if kind == "scatter":
            yield by_mask(place, operands[0])
        else:
            yield at_points(place, [operands[0], simplify_size(size - operands[1])], size)


def suggested_by(place: Place, size: Term, masks: Sequence[Term]) -> Iterator[Partition]:
    """Partitions that a size of the form m + n or m * n allows, and masks of that size."""
    size = simplify_size(size)
    if size.op in ("add", "mul") and len(size.args) == 2:
        for one, other in (size.args, size.args[::-1]):
            if size.op == "mul":
                yield _exact_tiles(one, other)
            else:
                yield Partition([_span(place, ZERO, one), _span(place, one, size)])
    yield from (by_mask(place, mask) for mask in masks if same(shape_of(mask)[0], size))
