"""Operations whose every cell is one cell of their operand."""

from __future__ import annotations

from collections.abc import Sequence

from ...kernel import INT, Term, Type, make, number
from ...kernel.build import ONE, ZERO, and_, eq, fold, in_range, ite, le, lt, tube
from ..errors import TubeError, counted, expect
from ..shapes import shape_of
from ..sizes import larger, product, quotient, smaller
from .draft import (
    Cells,
    Draft,
    Index,
    alike,
    check_axis,
    describe,
    everywhere,
    ravel,
    replaced,
    trailing,
    unravel,
)
from .table import defines, operation

FROM_THE_END = "only a negative literal counts from the end, so for `-w` write `len(x) - w`"
MUST_BE_IN_RANGE = "an index must be in range"


def _steps(distance: Term, step: Term) -> Term:
    """How many steps start within `distance`, which is not negative."""
    return distance if step is ONE else (distance + step - 1) // step


def _slice(draft: Draft, item: str, size: Term) -> tuple[Term, Term, Term]:
    """The length, start and step of a slice such as "i:i", ":-2" or "i::-1"."""
    texts = [*item.split(":"), ""][:3]
    backwards = texts[2].startswith("-")
    start, stop = (
        draft.natural("a slice bound", f" ({FROM_THE_END})")
        if text == "i"
        else larger(size + int(text), number(-backwards))
        if text
        else None
        for text in texts[:2]
    )
    step = draft.operand((), "Int") if texts[2] == "i" else number(int(texts[2] or 1))
    if texts[2] == "i":
        draft.require(lt(0, step), "the step of a slice must be positive, or a negative literal")

    if backwards:
        first = (
            size - 1 if start is None else smaller(start, size - 1) if texts[0] == "i" else start
        )
        distance = first + 1 if stop is None else larger(first - stop, ZERO)
        return _steps(distance, number(-step.label)), first, step
    end = size if stop is None else smaller(stop, size) if texts[1] == "i" else stop
    distance = end if start is None else larger(end - start, ZERO)
    return _steps(distance, step), start or ZERO, step


def _spelled_out(items: Sequence[str], rank: int) -> list[str]:
    """The items with a `:` for each axis that they leave out. An ellipsis stays as a marker."""
    expect(items.count("...") < 2, "a subscript may have only one `...`")
    used = sum(item not in ("None", "...") for item in items)
    if used > rank:
        raise TubeError(f"the tensor has {counted(rank, 'axis')}, but this reads {used}")
    k = items.index("...") + 1 if "..." in items else len(items)
    return [*items[:k], *[":"] * (rank - used), *items[k:]]


def _table_axes(types: Sequence[Type], *_: str) -> list[Sequence[int]]:
    return [(), *[trailing(of.rank) for of in types[1:]]]


@defines("index", "read", axis_keys=_table_axes)
def _index(draft: Draft, *given: str) -> tuple[Index, Cells]:
    x = draft.operand()
    items = _spelled_out(given, x.type.rank)
    picked = [draft.shared(key) for key in trailing(max(of.rank for of in [INT, *draft.types[1:]]))]

    # As in NumPy, the tables' axes replace the items that pick if those are adjacent, else lead.
    picks = [k for k, item in enumerate(items) if ":" not in item and item not in ("None", "...")]
    adjacent = picks and picks[-1] - picks[0] == len(picks) - 1
    place = sum(item != "..." for item in items[: picks[0]]) if adjacent else 0

    shape: Index = []
    coordinates: list[Cells] = []

    def sliding(axis: int, start: Term, step: Term) -> Cells:
        axis += len(picked) * (axis >= place)

        def coordinate(index: Index) -> Term:
            moved = index[axis] if step is ONE else step * index[axis]
            return moved if start is ZERO else start + moved

        return coordinate

    def picking(item: str, size: Term) -> Cells:
        if item not in ("i", "t"):
            draft.require(le(-int(item), size), MUST_BE_IN_RANGE)
            return lambda _: size + int(item)
        of = draft.next_type
        expect(of.sort == "Int", f"an index must be an integer, not {describe(of)}")
        table = draft.broadcast(trailing(of.rank))
        inside = everywhere(
            picked[len(picked) - of.rank :], lambda i: and_(*in_range(table(i), size))
        )
        draft.require(inside, MUST_BE_IN_RANGE)
        return lambda index: table(index[place : place + len(picked)])

    for item in items:
        if item == "None":
            shape.append(ONE)
        elif ":" in item:
            length, start, step = _slice(draft, item, x.args[len(coordinates)])
            coordinates.append(sliding(len(shape), start, step))
            shape.append(length)
        elif item != "...":
            coordinates.append(picking(item, x.args[len(coordinates)]))
    return [*shape[:place], *picked, *shape[place:]], lambda i: x[[c(i) for c in coordinates]]


@defines("transpose", "read")
def _transpose(draft: Draft, *axes: int) -> tuple[Index, Cells]:
    x, rank = draft.operand(), draft.types[0].rank
    expect(sorted(axes) == list(range(rank)), f"name each of the tensor's {rank} axes once")
    return [x.args[k] for k in axes], lambda i: x[[i[axes.index(k)] for k in range(rank)]]


def _reshape_sizes(operands: Sequence[Term], inferred: int | None) -> Index:
    x, *given = operands
    missing = [] if inferred is None else [quotient(product(shape_of(x)), product(given))]
    return [*shape_of(x), *missing]


@defines("reshape", "read", hidden=_reshape_sizes)
def _reshape(draft: Draft, inferred: int | None) -> tuple[Index, Cells]:
    x = draft.operand()
    shape = [draft.natural("a size") for _ in range(draft.remaining)]
    if inferred is not None:
        shape.insert(inferred, draft.size())
    draft.require(eq(product(x.args), product(shape)), "a reshape must keep the number of cells")
    return shape, lambda index: x[unravel(ravel(index, shape), x.args)]


def _along(types: Sequence[Type], axis: int) -> list[list[object]]:
    return [[(k, own) if k == axis else k for k in range(of.rank)] for own, of in enumerate(types)]


@defines("take_along_axis", "read", axis_keys=_along)
def _take_along_axis(draft: Draft, axis: int) -> tuple[Index, Cells]:
    of, indices = draft.types
    check_axis(axis, of.rank)
    expect(indices == Type("Int", of.rank), "the indices must be integers, with the tensor's rank")
    keys = _along(draft.types, axis)
    x, table = draft.broadcast(keys[0]), draft.broadcast(keys[1])
    shape, size = [draft.shared(key) for key in keys[1]], draft.shared(keys[0][axis])
    draft.require(everywhere(shape, lambda i: and_(*in_range(table(i), size))), MUST_BE_IN_RANGE)
    return shape, lambda index: x(replaced(index, axis, table(index)))


def _lengths(keep: Term) -> Term:
    """A Boolean vector as a display, with blocks of length 1 and 0."""
    return tube(keep.args[0], lambda i: ite(keep[i], 1, 0), "l")


@defines("count", "fold")
def _count(draft: Draft) -> tuple[Index, Cells]:
    keep = draft.operand([draft.size()], "Bool")
    return [], lambda _: make("offset", _lengths(keep), keep.args[0])


@defines("select", "read")
def _select(draft: Draft, axis: int) -> tuple[Index, Cells]:
    x = draft.operand()
    check_axis(axis, x.type.rank)
    keep = draft.operand([x.args[axis]], "Bool")

    def cells(index: Index) -> Term:
        return x[replaced(index, axis, make("block", _lengths(keep), index[axis]))]

    return replaced(x.args, axis, operation("count", keep)), cells


@defines("scatter", "join")
def _scatter(draft: Draft, axis: int) -> tuple[Index, Cells]:
    check_axis(axis, draft.next_type.rank)
    shape = [draft.size() for _ in range(draft.next_type.rank)]
    count = operation("count", draft.later(1, Type("Bool", 1), shape[axis]))
    y = draft.operand(replaced(shape, axis, count))
    keep, fill = draft.operand([shape[axis]], "Bool"), draft.operand(())

    def cells(index: Index) -> Term:
        kept = y[replaced(index, axis, make("offset", _lengths(keep), index[axis]))]
        return ite(keep[index[axis]], *alike("pad", kept, fill))

    return shape, cells


@defines("argsort", "other")
def _argsort(draft: Draft) -> tuple[Index, Cells]:
    """The inverse of a permutation."""
    expect(draft.next_type == Type("Int", 1), "`argsort` takes a permutation, and inverts it")
    size = draft.size()
    p = draft.declare(size, size, kind="Perm")
    return [size], lambda j: fold("first", size, lambda i: eq(p[i], j[0]), "l")


@defines("size", "other")
def _size(draft: Draft, axis: int) -> tuple[Index, Cells]:
    x = draft.operand()
    check_axis(axis, x.type.rank)
    return [], lambda _: x.args[axis]


@defines("arange", "other")
def _arange(draft: Draft) -> tuple[Index, Cells]:
    return [draft.natural("a size")], lambda index: index[0]


@defines("full", "other")
def _full(draft: Draft) -> tuple[Index, Cells]:
    fill = draft.operand(())
    return [draft.natural("a size") for _ in range(draft.remaining)], lambda _: fill


@defines("range_size", "other")
def _range_size(draft: Draft, clamped: bool) -> tuple[Index, Cells]:
    """len(range(start, stop, step)). A fold may skip the clamp: it is empty below zero too."""
    start, stop, *steps = [draft.operand((), "Int") for _ in range(draft.remaining)]
    size = stop - start
    for step in steps:
        draft.require(make("not", eq(step, 0)), "the step of a range must not be zero")
        size = ite(lt(0, step), _steps(size, step), _steps(start - stop, -step))
    return [], lambda _: larger(size, ZERO) if clamped else size


@defines("range_item", "other")
def _range_item(draft: Draft) -> tuple[Index, Cells]:
    start, *factors = [draft.operand((), "Int") for _ in range(draft.remaining)]
    return [], lambda _: start + product(factors)
