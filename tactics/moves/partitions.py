"""Ways to cut one axis into fibres."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ...kernel import Term, make, normal
from ...kernel.build import ZERO, and_, cell, eq, fold, le, lt, not_
from ...syntax import operation, shape_of, simplify_size, view
from ...syntax.sizes import quotient, same, smaller
from ..conditions import try_condition
from .axes import Axis, Namer
from .boxes import unlifted
from .matching import agree
from .padding import complement, interval, padding_of, unpadded
from .places import Place
from .reads import Blocked, at_axis, read_of

Cut = Callable[[Term, int], Term]  # of a tensor, at the position of the axis


class Fibre(NamedTuple):
    holds: Callable[[Term], Term]  # whether an index is in it
    cut: Cut  # a read that takes its cells from any tensor
    piece: Cut  # the same cells, but as the user wrote them where the tensor was joined from them
    span: tuple[Term, Term] | None = None  # its start and its length, if it is an interval


class Partition(NamedTuple):
    """A fixed list of fibres, or one for each index in range(size)."""

    fibres: Sequence[Fibre] | Callable[[Term], Fibre]
    size: Term = ZERO

    def each(self, place: Place) -> list[tuple[Place, Fibre]]:
        if not callable(self.fibres):
            return [(place, fibre) for fibre in self.fibres]
        index, inner = place.enter(self.size, "a")
        return [(inner, self.fibres(index))]


def _kept(place: Place, keep: Term, holds: Callable[[Term], Term]) -> Fibre:
    def cut(tensor: Term, position: int) -> Term:
        return operation("select", tensor, keep, static=(position,))

    def piece(tensor: Term, position: int) -> Term:
        seen = view(tensor)
        if seen and seen.name == "where" and position == tensor.type.rank - 1:
            for mask, branch in ((keep, seen.operands[1]), (complement(keep), seen.operands[2])):
                whole = branch.type.rank == tensor.type.rank
                if whole and agree(place.context, mask, seen.operands[0]):
                    return cut(unlifted(branch), position)
        elif read := padding_of(tensor):
            action = read.actions[0]
            same_mask = action.kind == "scatter" and agree(place.context, action.operands[0], keep)
            if same_mask and action.inputs == (read.inputs[position],):
                return unpadded(read, position)
        return cut(tensor, position)

    return Fibre(holds, cut, piece)


def by_mask(place: Place, keep: Term) -> Partition:
    outside = _kept(place, complement(keep), lambda i: not_(cell(keep, i)))
    return Partition([_kept(place, keep, partial(cell, keep)), outside])


def by_table(place: Place, table: Term, count: Term) -> Partition:
    """The fibres of a map to range(count)."""

    def fibre(a: Term) -> Fibre:
        return _kept(place, operation("==", table, a), lambda i: eq(cell(table, i), a))

    return Partition(fibre, count)


def _between(start: Term, end: Term) -> Callable[[Term], Term]:
    return lambda i: and_(le(start, i), lt(i, end))


def _span(start: Term, end: Term) -> Fibre:
    def cut(tensor: Term, position: int) -> Term:
        return interval(tensor, position, start, end)

    def piece(tensor: Term, position: int) -> Term:
        for low, high, written in _pieces(tensor, position):
            if same(low, start) and same(high, end):
                return written
        return cut(tensor, position)

    return Fibre(_between(start, end), cut, piece, (start, simplify_size(end - start)))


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
    spans = list(zip(ends, ends[1:], strict=False))
    if not all(try_condition(place.context, le(*span)) for span in spans):
        raise Blocked("the places to cut at must be known to rise from 0 to the size of the axis")
    return Partition([_span(*span) for span in spans])


def by_tiles(place: Place, width: Term, size: Term) -> Partition:
    """Tiles of one width. The last is shorter where the width does not divide the size."""
    count = quotient(size, width)
    if same(count * width, size):
        return _exact_tiles(count, width)
    if not try_condition(place.context, lt(0, width)):
        raise Blocked("the width of a tile must be known to be positive")

    def tile(a: Term) -> Fibre:
        start, end = a * width, a * width + width

        def cut(tensor: Term, position: int) -> Term:
            return at_axis(tensor, position, "i:i", start, end)

        return Fibre(_between(start, end), cut, cut, (start, smaller(width, size - start)))

    return Partition(tile, simplify_size((size + width - 1) // width))


def _exact_tiles(count: Term, width: Term) -> Partition:
    def tile(a: Term) -> Fibre:
        def cut(tensor: Term, position: int) -> Term:
            namer = Namer(("t", "j"))
            names = [namer(Axis()) for _ in range(tensor.type.rank - 1)]
            sides = (" ".join([*names[:position], x, *names[position:]]) for x in ("(t j)", "t j"))
            static = (" -> ".join(sides), ("t", "j"))
            tiled = operation("rearrange", tensor, count, width, static=static)
            return at_axis(tiled, position, "i", a)

        def piece(tensor: Term, position: int) -> Term:
            merged = _merged(tensor, position)
            if merged and all(map(same, merged[1:], (count, width))):
                return at_axis(merged[0], position, "i", a)
            return cut(tensor, position)

        return Fibre(_between(a * width, a * width + width), cut, piece, (a * width, width))

    return Partition(tile, count)


def _merged(tensor: Term, position: int) -> tuple[Term, Term, Term] | None:
    """If a `rearrange` only merges two neighbours into this axis: its source and their sizes."""
    read = read_of(tensor)
    if not read or read.name != "rearrange" or not read.actions:
        return None
    inputs, outputs, (left, right, _) = read.actions[0][1:4]
    in_place = (*read.outputs[:position], *inputs, *read.outputs[position + 1 :]) == read.inputs
    if not in_place or len(inputs) != 2 or len(outputs) != 1 or right[0] != (*left[0], *left[1]):
        return None
    count, width = shape_of(read.source)[position : position + 2]
    return read.source, count, width


def _blocks(joined: Term) -> Partition:
    """The pieces of cat([e(a) for a in range(D)]), whose lengths may differ."""
    count, lengths = joined.args[1:3]

    def block(a: Term) -> Fibre:
        start, length = make("offset", lengths, a), cell(lengths, a)

        def cut(tensor: Term, position: int, start: Term = start) -> Term:
            return at_axis(tensor, position, "i:i", start, start + length)

        def piece(tensor: Term, position: int) -> Term:
            seen = view(tensor)
            is_joined = seen and (seen.name, seen.static) == ("cat_blocks", (position,))
            if is_joined and normal(tensor.args[2]) is normal(lengths):
                return cell(tensor.args[-1], a)
            return cut(tensor, position, fold("sum", a, partial(cell, lengths), "b"))

        return Fibre(lambda i: eq(make("block", lengths, i), a), cut, piece, (start, length))

    return Partition(block, count)


def written_in(place: Place, tensor: Term, position: int) -> Iterator[Partition]:
    """The partition that made this axis of a tensor: a `cat`, a merge of two axes, or a mask."""
    seen, size = view(tensor), shape_of(tensor)[position]
    if pieces := _pieces(tensor, position):
        yield Partition([_span(start, end) for start, end, _ in pieces])
    elif seen and (seen.name, seen.static) == ("cat_blocks", (position,)):
        yield _blocks(tensor)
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
                yield Partition([_span(ZERO, one), _span(one, size)])
    yield from (by_mask(place, mask) for mask in masks if same(shape_of(mask)[0], size))
