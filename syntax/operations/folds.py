"""Sums, extremes and products along axes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from ...kernel import Term, Type, make
from ...kernel.build import ONE, TRUE, and_, exists, fold, lt, not_, tube
from ..errors import TubeError, expect
from ..sizes import product
from .draft import (
    Cells,
    Draft,
    Index,
    check_axis,
    everywhere,
    finite,
    folds,
    numeric,
    replaced,
    trailing,
)
from .pointwise import exponential
from .table import defines

REDUCTIONS = ("sum", "prod", "mean", "max", "min", "all", "any")
MUST_NOT_BE_EMPTY = "a min, or a max that is used as an integer, needs a range that is not empty"


def check_reduction(draft: Draft, how: str, tensor: Term, kept: Index, folded: Index) -> None:
    """What folding `tensor` over axes of sizes `folded` asks for."""
    if how not in REDUCTIONS:
        raise TubeError(f"unknown reduction {how!r}; there are {', '.join(REDUCTIONS)}")
    sort = tensor.type.sort
    expect(sort == "Bool" or how not in ("all", "any"), f"`{how}` takes Bools, not {sort}")
    if how in ("sum", "prod", "mean"):
        draft.require_finite(tensor)
    elif how == "min" or (how == "max" and sort in ("Int", "Bool")):
        draft.require(everywhere(kept, lambda _: _inhabited(folded)), MUST_NOT_BE_EMPTY)


def _inhabited(shape: Sequence[Term]) -> Term:
    return and_(*[lt(0, size) for size in shape])


def reduction(how: str, sort: str, shape: Sequence[Term], cells: Cells) -> Term:
    if sort == "Bool":
        how = {"max": "any", "min": "all"}.get(how, how)

    def numbers(index: Index) -> Term:
        return numeric(cells(index))

    match how:
        case "sum" | "prod":
            return folds(how, shape, numbers)
        case "mean":
            return folds("sum", shape, numbers) * make("inverse", product(shape))
        case "all":
            return folds("all", shape, cells)
        case "any":
            return not_(folds("all", shape, lambda index: not_(cells(index))))
        case "min":
            least = -_largest(shape, lambda index: -numbers(index))
            if sort != "Logit":
                return least
            return make("logit", folds("all", shape, lambda index: finite(cells(index))), least)
        case _ if sort == "Logit":
            return _largest_logit(shape, cells)
        case _:
            top = _largest(shape, cells)
            return top if sort == "Int" else make("logit", _inhabited(shape), top)


def _largest(shape: Sequence[Term], cells: Cells) -> Term:
    if not shape:
        return cells([])
    rows = tube(shape[0], lambda i: _largest(shape[1:], lambda rest: cells([i, *rest])), "l")
    return make("max", tube(shape[0], lambda _: TRUE, "l"), rows)


def _largest_logit(shape: Sequence[Term], cells: Cells) -> Term:
    if not shape:
        return cells([])
    rows = tube(shape[0], lambda i: _largest_logit(shape[1:], lambda rest: cells([i, *rest])), "l")
    return _guarded_max(shape[0], lambda i: finite(rows[i]), lambda i: numeric(rows[i]))


def _guarded_max(size: Term, guard: Cells, cells: Cells) -> Term:
    top = make("max", tube(size, lambda i: guard([i]), "l"), tube(size, lambda i: cells([i]), "l"))
    return make("logit", exists(size, lambda i: guard([i]), "l"), top)


@defines("fold", "fold")
def _fold(draft: Draft, how: str, axes: Sequence[int], keep: bool) -> tuple[Index, Cells]:
    x = draft.operand()
    for axis in axes:
        check_axis(axis, x.type.rank)
    expect(len(set(axes)) == len(axes), "an axis is named twice")
    others = [k for k in range(x.type.rank) if k not in axes]
    kept, folded = [x.args[k] for k in others], [x.args[k] for k in axes]
    check_reduction(draft, how, x, kept, folded)

    def cells(index: Index) -> Term:
        outer = [index[k] for k in others] if keep else index

        def cell(inner: Index) -> Term:
            at = dict(zip([*others, *axes], [*outer, *inner], strict=True))
            return x[[at[k] for k in range(x.type.rank)]]

        return reduction(how, x.type.sort, folded, cell)

    return [ONE if k in axes else n for k, n in enumerate(x.args)] if keep else kept, cells


@defines("greatest", "fold")
def _greatest(draft: Draft) -> tuple[Index, Cells]:
    """max(cells[i] for i in range(n) if guard[i]), where the guard may be left out"""
    size = draft.size()
    guard = draft.operand([size], "Bool") if draft.remaining > 1 else None
    x = draft.operand([size])
    if guard is None:
        sort = "Logit" if x.type.sort == "Logit" else "Real"
        return [], lambda _: reduction("max", sort, [size], x.__getitem__)
    return [], lambda _: _guarded_max(
        size, lambda i: and_(guard[i], finite(x[i])), lambda i: numeric(x[i])
    )


@defines("greatest_or_zero", "fold")
def _greatest_or_zero(draft: Draft) -> tuple[Index, Cells]:
    size = draft.size()
    guard, x = draft.operand([size], "Bool"), draft.operand([size])
    return [], lambda _: make("max", tube(size, guard.__getitem__), tube(size, x.__getitem__))


@defines("softmax", "box")
def _softmax(draft: Draft, axis: int) -> tuple[Sequence[Term], Cells]:
    x = draft.operand()
    expect(x.type.sort != "Bool", "`softmax` takes numbers, not Bool")
    check_axis(axis, x.type.rank)

    def cells(index: Index) -> Term:
        total = fold("sum", x.args[axis], lambda i: exponential(x[replaced(index, axis, i)]), "l")
        return exponential(x[index]) * make("inverse", total)

    return x.args, cells


def _batch_axes(types: Sequence[Type]) -> list[Sequence[Hashable]]:
    return [trailing(max(0, of.rank - 2)) for of in types]


@defines("@", "box", axis_keys=_batch_axes)
def _matmul(draft: Draft) -> tuple[Index, Cells]:
    ranks = [of.rank for of in draft.types]
    expect(len(ranks) == 2 and all(ranks), "`@` takes tensors; multiply by a scalar with `*`")
    both_bools = all(of.sort == "Bool" for of in draft.types)
    expect(not both_bools, "`@` of two Bool tensors is not a count in NumPy; write `any(...)`")

    keys = _batch_axes(draft.types)
    batch = [draft.shared(key) for key in max(keys, key=len)]
    rows = [draft.size()] if ranks[0] > 1 else []
    inner = draft.size()
    columns = [draft.size()] if ranks[1] > 1 else []
    left = draft.broadcast(keys[0], [*rows, inner])
    right = draft.broadcast(keys[1], [inner, *columns])
    for operand in draft.operands:
        draft.require_finite(operand)

    def cells(index: Index) -> Term:
        outer, row = index[: len(batch)], index[len(batch) :][: len(rows)]
        column = index[len(batch) + len(rows) :]

        def term(k: Term) -> Term:
            return numeric(left([*outer, *row, k])) * numeric(right([*outer, k, *column]))

        return fold("sum", inner, term, "l")

    return [*batch, *rows, *columns], cells
