"""Opaque functions, and names for values."""

from __future__ import annotations

from collections.abc import Sequence

from ...kernel import Term, Type, make
from ..errors import TubeError, counted, expect
from .draft import Cells, Draft, Index, describe, grid, numeric, trailing
from .table import defines


def _leading_axes(types: Sequence[Type]) -> list[Sequence[int]]:
    function, *given = types
    if len(given) != len(function.inputs):
        wanted = counted(len(function.inputs), "argument")
        raise TubeError(f"this function takes {wanted}, not {len(given)}")
    for of, wanted in zip(given, function.inputs, strict=True):
        fits = of.sort == wanted.sort or (wanted.sort == "Real" and of.sort != "Bool")
        if not fits or of.inputs or of.rank < wanted.rank:
            raise TubeError(f"this function takes {describe(wanted)}, not {describe(of)}")
    return [(), *[trailing(a.rank - b.rank) for a, b in zip(given, function.inputs, strict=True)]]


@defines("map", "box", axis_keys=_leading_axes)
def _map(draft: Draft) -> tuple[Index, Cells]:
    """A function applied to the last axes of its arguments, for each index of the others."""
    of, keys = draft.next_type, _leading_axes(draft.types)
    expect(of.inputs, "only a function can be applied")
    batch = [draft.shared(key) for key in max(keys, key=len)]
    cores = [[draft.size() for _ in range(part.rank)] for part in (*of.inputs, of)]
    function = draft.declare(*[size for core in cores for size in core])
    inputs = [draft.broadcast(own, core) for own, core in zip(keys[1:], cores, strict=False)]
    for operand in draft.operands[1:]:
        draft.require_finite(operand)

    def cells(index: Index) -> Term:
        def written_out(read: Cells, core: Index) -> Term:
            def cell(inner: Index) -> Term:
                value = read([*index[: len(batch)], *inner])
                return numeric(value) if value.type.sort == "Logit" else value

            return grid(core, cell)

        return make("apply", function, *map(written_out, inputs, cores), *index[len(batch) :])

    return [*batch, *cores[-1]], cells


@defines("let", "other")
def _let(draft: Draft, name: str) -> tuple[Sequence[Term], Term]:
    value = draft.operand()
    return value.args, value
