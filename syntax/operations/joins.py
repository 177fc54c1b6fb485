"""Operations that lay tensors side by side, and take them apart again."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

from ...kernel import Term, make, number
from ...kernel.build import ZERO, and_, eq, ite, le, lt, tube
from ..errors import TubeError, counted, expect
from ..shapes import as_tube, common_size, length_of, shape_of
from ..sizes import product, quotient, total
from .draft import Cells, Draft, Index, alike, check_axis, ravel, replaced, unravel
from .patterns import parse_packing
from .table import defines


def _chosen(position: Term, ends: Sequence[Term], cells: Sequence[Term]) -> Term:
    """The cell of the first piece that ends after `position`. Halving keeps the term shallow."""
    if len(cells) == 1:
        return cells[0]
    half = len(cells) // 2
    before, after = (
        _chosen(position, ends[:half], cells[:half]),
        _chosen(position, ends[half:], cells[half:]),
    )
    return ite(lt(position, ends[half - 1]), before, after)


def _joined(name: str, position: Term, lengths: Index, pieces: Sequence[Cells]) -> Term:
    ends = list(accumulate(lengths, Term.__add__))
    local = [position, *[position - end for end in ends[:-1]]]
    cells = [piece([at]) for piece, at in zip(pieces, local, strict=True)]
    return _chosen(position, ends, alike(name, *cells))


def _common_rank(draft: Draft) -> int:
    expect(draft.types, f"`{draft.name}` needs at least one tensor")
    ranks = sorted({of.rank for of in draft.types})
    if len(ranks) > 1:
        raise TubeError(f"the parts must have one rank, but have {ranks[0]} and {ranks[-1]} axes")
    return ranks[0]


@defines("cat", "join")
def _cat(draft: Draft, axis: int) -> tuple[Index, Cells]:
    rank = _common_rank(draft)
    check_axis(axis, rank)
    parts = [
        draft.operand([draft.size() if k == axis else draft.shared(k) for k in range(rank)])
        for _ in draft.types
    ]
    lengths = [part.args[axis] for part in parts]

    def cells(index: Index) -> Term:
        pieces = [lambda at, part=part: part[replaced(index, axis, *at)] for part in parts]
        return _joined("cat", index[axis], lengths, pieces)

    return replaced(parts[0].args, axis, total(lengths)), cells


@defines("list", "join")
@defines("stack", "join")
def _stack(draft: Draft, axis: int = 0) -> tuple[Index, Cells]:
    if draft.name == "list" and not draft.types:
        return [ZERO], lambda _: ZERO
    shape = [draft.size() for _ in range(_common_rank(draft))]
    check_axis(axis, len(shape) + 1)
    parts = [draft.operand(shape) for _ in draft.types]
    ends = [number(k + 1) for k in range(len(parts))]

    def cells(index: Index) -> Term:
        layers = [part[replaced(index, axis)] for part in parts]
        return _chosen(index[axis], ends, alike(draft.name, *layers))

    return [*shape[:axis], ends[-1], *shape[axis:]], cells


def _block_sizes(operands: Sequence[Term], axis: int) -> Index:
    pieces = as_tube(operands[0])
    count, shape = length_of(pieces), shape_of(pieces.args[1])
    lengths = make("tube", count, shape[axis], label=pieces.label)
    return [count, lengths, *map(common_size, replaced(shape, axis))]


@defines("cat_blocks", "join", hidden=_block_sizes)
def _cat_blocks(draft: Draft, axis: int) -> tuple[Index, Cells]:
    """The pieces differ in length, which no note can say: their obligations are written apart."""
    check_axis(axis, draft.next_type.rank - 1)
    count = draft.size()
    table = draft.size(count)
    others = [draft.size() for _ in range(draft.next_type.rank - 2)]
    pieces = draft.operand([count, *others[:axis], ZERO, *others[axis:]])
    lengths = tube(count, table.__getitem__, "a")

    def cells(index: Index) -> Term:
        block = make("block", lengths, index[axis])
        return pieces[block][replaced(index, axis, index[axis] - make("offset", lengths, block))]

    return [*others[:axis], make("offset", lengths, count), *others[axis:]], cells


@defines("pad", "join")
def _pad(draft: Draft) -> tuple[Index, Cells]:
    x = draft.operand()
    widths = [(draft.natural("a width"), draft.natural("a width")) for _ in x.args]
    expect(not draft.next_type.rank, "the fill of `pad` must be a scalar")
    fill = draft.operand(())

    def cells(index: Index) -> Term:
        axes = list(zip(index, x.args, widths, strict=True))
        inside = and_(*[c for i, n, (low, _) in axes for c in (le(low, i), lt(i, low + n))])
        return ite(inside, *alike("pad", x[[i - low for i, _, (low, _) in axes]], fill))

    return [low + n + high for n, (low, high) in zip(x.args, widths, strict=True)], cells


@defines("pack", "join")
def _pack(draft: Draft, pattern: str) -> tuple[Index, Cells]:
    before, after = parse_packing(pattern)
    expect(draft.types, "`pack` needs at least one tensor")
    head, tail = [draft.size() for _ in range(before)], [draft.size() for _ in range(after)]
    middles = []
    for k, of in enumerate(draft.types):
        named = counted(before + after, "axis")
        expect(
            of.rank >= before + after, f"the pattern names {named}; tensor {k + 1} has {of.rank}"
        )
        middles.append([draft.size() for _ in range(of.rank - before - after)])
        draft.operand([*head, *middles[-1], *tail])
    lengths = [product(middle) for middle in middles]

    def cells(index: Index) -> Term:
        pieces = [
            lambda at, part=part, middle=middle: part[
                replaced(index, before, *unravel(at[0], middle))
            ]
            for part, middle in zip(draft.operands, middles, strict=True)
        ]
        return _joined("pack", index[before], lengths, pieces)

    return [*head, total(lengths), *tail], cells


def grouped(sizes: Sequence[Term], ranks: Sequence[int]) -> list[Index]:
    ends = list(accumulate(ranks))
    return [list(sizes[end - rank : end]) for rank, end in zip(ranks, ends, strict=True)]


def _unpack_sizes(
    operands: Sequence[Term], pattern: str, ranks: Sequence[int], _: int, inferred: int | None
) -> Index:
    x, *given = operands
    if inferred is None:
        return list(shape_of(x))
    length = shape_of(x)[parse_packing(pattern)[0]]

    def covered(value: int) -> Term:
        sizes = [*given[:inferred], number(value), *given[inferred:]]
        return total([product(shape) for shape in grouped(sizes, ranks)])

    return [*shape_of(x), quotient(length - covered(0), covered(1) - covered(0))]


@defines("unpack", "read", hidden=_unpack_sizes)
def _unpack(
    draft: Draft, pattern: str, ranks: Sequence[int], piece: int, inferred: int | None
) -> tuple[Index, Cells]:
    before, after = parse_packing(pattern)
    x = draft.operand([draft.size() for _ in range(before + 1 + after)])
    sizes = [draft.natural("a size") for _ in range(draft.remaining)]
    if inferred is not None:
        sizes.insert(inferred, draft.size())
    expect(len(sizes) == sum(ranks), "the shapes and their ranks differ")
    shapes = grouped(sizes, ranks)
    lengths, shape = [product(shape) for shape in shapes], shapes[piece]
    draft.require(eq(total(lengths), x.args[before]), "the shapes must add up to the packed axis")

    def cells(index: Index) -> Term:
        end = before + len(shape)
        position = total([*lengths[:piece], ravel(index[before:end], shape)])
        return x[[*index[:before], position, *index[end:]]]

    return replaced(x.args, before, *shape), cells
