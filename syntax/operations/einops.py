"""rearrange, repeat, reduce and einsum."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...kernel import Term, Type, number
from ..errors import TubeError, counted, expect
from ..sizes import product
from .draft import Cells, Draft, Index, folds, numeric, ravel, unravel
from .folds import check_reduction, reduction
from .patterns import ELLIPSIS, Anonymous, Axis, Group, Side, check_name, halves, parse_side
from .table import defines


def _listed(axes: Iterable[Axis]) -> str:
    return ", ".join(f"`{axis}`" for axis in axes)


def _check_sides(name: str, left: Side, right: Side, given: Sequence[str]) -> None:
    in_parentheses = ELLIPSIS in left.axes and not left.bare_ellipsis
    expect(not in_parentheses, "on the left, an ellipsis cannot stand in parentheses")
    expect(ELLIPSIS in left.axes or ELLIPSIS not in right.axes, "`...` is only on the right")
    if name == "rearrange":
        numbers = [axis for axis in (*left.axes, *right.axes) if isinstance(axis, Anonymous)]
        expect(not numbers, "rearrange allows no number but 1; name the axis and give its length")

    lost = [axis for axis in left.axes if axis not in right.axes]
    new = [axis for axis in right.axes if axis not in left.axes]
    if lost and name != "reduce":
        raise TubeError(f"only on the left: {_listed(lost)}; only `reduce` removes an axis")
    if new and name != "repeat":
        raise TubeError(f"only on the right: {_listed(new)}; only `repeat` adds an axis")

    for axis in given:
        check_name(axis)
        expect(axis in (*left.axes, *right.axes), f"the pattern has no axis `{axis}`")
    for axis in new:
        known = isinstance(axis, Anonymous) or axis in given
        expect(known, f"give the length of the new axis `{axis}`, as in `{axis}=2`")
    for group in left.groups:
        unknown = [axis for axis in group if isinstance(axis, str) and axis not in given]
        if len(unknown) > 1:
            advice = f"give all but one by keyword, as in `{unknown[0]}=2`"
            raise TubeError(f"cannot infer the lengths of {_listed(unknown)}; {advice}")


def resolve(
    name: str, pattern: str, given: Sequence[str], rank: int
) -> tuple[list[Group], list[Group]]:
    """The groups on each side of a pattern, for a tensor of this rank."""
    left_text, right_text = halves(pattern)
    left, right = parse_side(left_text, "left"), parse_side(right_text, "right")
    _check_sides(name, left, right, given)
    hidden = left.hidden_axes(rank)
    return left.expanded(hidden), right.expanded(hidden)


@defines("rearrange", "read")
@defines("repeat", "read")
@defines("reduce", "fold")
def _transform(
    draft: Draft, pattern: str, given: Sequence[str], how: str = ""
) -> tuple[Index, Cells]:
    left, right = resolve(draft.name, pattern, given, draft.next_type.rank)
    # The tensor's shape mentions the given lengths, which come after it in the call.
    lengths = {axis: draft.later(k + 1) for k, axis in enumerate(given)}

    def sizes(group: Group) -> Index:
        return [
            number(axis.length)
            if isinstance(axis, Anonymous)
            else lengths.get(axis) or draft.shared(axis)
            for axis in group
        ]

    x = draft.operand([product(sizes(group)) for group in left])
    for axis in given:
        draft.natural(f"the length of axis `{axis}`")
    shape = [product(sizes(group)) for group in right]
    kept = [axis for group in right for axis in group]
    folded = tuple(axis for group in left for axis in group if axis not in kept)
    if draft.name == "reduce":
        check_reduction(draft, how, x, shape, sizes(folded))

    def cells(index: Index) -> Term:
        outer = [
            i for flat, group in zip(index, right, strict=True) for i in unravel(flat, sizes(group))
        ]

        def cell(inner: Index) -> Term:
            at = dict(zip([*kept, *folded], [*outer, *inner], strict=True))
            return x[[ravel([at[axis] for axis in group], sizes(group)) for group in left]]

        return reduction(how, x.type.sort, sizes(folded), cell) if folded else cell([])

    return shape, cells


def _einsum_names(side: Side, hidden: Sequence[str]) -> list[Axis]:
    expect(ELLIPSIS not in side.axes or side.bare_ellipsis, "einsum cannot group an ellipsis")
    for group in side.groups:
        expect(group, "einsum allows no axis `1` or `()`; use rearrange")
        expect(len(group) == 1, "einsum cannot split or merge axes; use rearrange")
        expect(isinstance(group[0], str), "einsum allows no number for an axis; name it")
    return [group[0] for group in side.expanded(hidden)]


def einsum_axes(types: Sequence[Type], pattern: str) -> list[list[Axis]]:
    """The names of each operand's axes, and last the result's."""
    left_text, right_text = halves(pattern)
    sides = [parse_side(text, "left", einsum=True) for text in left_text.split(",")]
    if len(sides) != len(types):
        described = counted(len(sides), "tensor")
        raise TubeError(f"the pattern describes {described}, but the call has {len(types)}")

    hidden = [side.hidden_axes(types[k].rank, f"tensor {k + 1}") for k, side in enumerate(sides)]
    inputs = [_einsum_names(side, own) for side, own in zip(sides, hidden, strict=True)]
    right, batch = parse_side(right_text, "right", einsum=True), max(hidden, key=len)
    expect(
        not batch or right.bare_ellipsis, "the axes under `...` must stay: add `...` on the right"
    )
    output = _einsum_names(right, batch)
    for axis in output:
        expect(any(axis in own for own in inputs), f"`{axis}` is only on the right")
    return [*inputs, output]


def _broadcasting_axes(types: Sequence[Type], pattern: str) -> list[Sequence[Axis | None]]:
    # The two axes of a diagonal never broadcast, so no key is theirs to share.
    return [own if len(set(own)) == len(own) else () for own in einsum_axes(types, pattern)[:-1]]


@defines("einsum", "box", axis_keys=_broadcasting_axes)
def _einsum(draft: Draft, pattern: str) -> tuple[Index, Cells]:
    *inputs, output = einsum_axes(draft.types, pattern)
    only_bools = all(of.sort == "Bool" for of in draft.types)
    expect(not only_bools, "einsum of Bools alone is not a count in NumPy; write `int(mask)`")
    operands = [draft.broadcast(own) for own in inputs]
    for operand in draft.operands:
        draft.require_finite(operand)
    folded = list(dict.fromkeys(axis for own in inputs for axis in own if axis not in output))

    def cells(outer: Index) -> Term:
        def term(inner: Index) -> Term:
            at = dict(zip([*output, *folded], [*outer, *inner], strict=True))
            pairs = zip(operands, inputs, strict=True)
            return product([numeric(read([at[axis] for axis in own])) for read, own in pairs])

        return folds("sum", [draft.shared(axis) for axis in folded], term)

    return [draft.shared(axis) for axis in output], cells
