"""Joining, splitting and padding."""

from __future__ import annotations

from ...kernel import Term, Type, make, number
from ...kernel.build import FALSE, ONE, TRUE, ZERO
from ..calls import coerce
from ..comprehensions import fold_of
from ..errors import TubeError, counted, expect
from ..limits import MAX_AXES
from ..operations import operands_of, operation
from ..shapes import as_tube, is_ragged
from ..subscripts import subscript
from ..values import Generator, Value, axis_of, constant, integer, items, listed, tensor
from .einops import axis_names, pattern_of, transform
from .registry import BUILTINS, builtin, family
from .views import moveaxis


@builtin("cat", "concatenate", "concat")
def _cat(tensors: Value, axis: Value = 0) -> Term:
    tensors = tensors.items() if isinstance(tensors, Generator) else tensors
    if isinstance(tensors, list):
        parts = [tensor(item) for item in tensors]
        expect(parts, "`cat` needs at least one tensor")
        return operation("cat", *parts, static=(axis_of(axis, parts[0].type.rank),))

    pieces = tensor(tensors)
    expect(pieces.type.rank > 1, "`cat` joins a list of tensors, as in `cat([x, y])`")
    # Pieces that differ in length are no tensor, so they cannot stay under a name.
    pieces = next(filter(is_ragged, operands_of(pieces, "let")), pieces)
    return operation("cat_blocks", pieces, static=(axis_of(axis, pieces.type.rank - 1),))


@builtin("stack")
def _stack(tensors: Value, axis: Value = 0) -> Term:
    tensors = tensors.items() if isinstance(tensors, Generator) else tensors
    if not isinstance(tensors, list):
        return moveaxis(tensors, 0, axis)
    parts = [tensor(item) for item in tensors]
    expect(parts, "`stack` needs at least one tensor")
    return operation("stack", *parts, static=(axis_of(axis, parts[0].type.rank + 1),))


@builtin("hstack")
def _hstack(tensors: Value) -> Term:
    parts = [_with_rank(1, part) for part in items(tensors, "the argument of `hstack`")]
    return _cat(parts, int(any(part.type.rank > 1 for part in parts)))


@builtin("vstack")
def _vstack(tensors: Value) -> Term:
    return _cat([_with_rank(2, part) for part in items(tensors, "the argument of `vstack`")])


def _with_rank(least: int, x: Value) -> Term:
    x = tensor(x)
    return subscript(x, [None] * (least - x.type.rank)) if x.type.rank < least else x


@builtin("split")
def split(x: Value, sections: Value, axis: Value = 0) -> Value:
    """NumPy's: into equal sections, or at a list of positions."""
    left = axis_names(tensor(x).type.rank)
    axis = axis_of(axis, len(left))
    if isinstance(sections, list):
        edges = zip([None, *sections], [*sections, None], strict=True)
        return [subscript(x, [*[slice(None)] * axis, slice(*edge)]) for edge in edges]

    count = constant(sections, "the number of sections")
    expect(0 < count <= MAX_AXES**2, f"`split` makes 1 to {MAX_AXES**2} sections")
    right, left[axis] = ["s", *left], f"(s {left[axis]})"
    stacked = transform("rearrange", x, pattern_of(left, right), s=number(count))
    return [stacked[k] for k in range(count)]


@builtin("pad")
def pad(
    x: Value, widths: Value, fill: Value = ZERO, *, axis: Value = 0, mode: Value = None
) -> Term:
    x = tensor(x)
    if isinstance(fill, str):
        mode, fill = fill, ZERO
    expect(mode in (None, "constant"), "`pad` fills with a constant, and has no other mode")
    fill = tensor(fill)
    if x.type.sort == "Bool":
        fill = {ZERO: FALSE, ONE: TRUE}.get(fill, fill)
    if isinstance(widths, Term) and widths.type.sort == "Bool":
        return operation("scatter", x, widths, fill, static=(axis_of(axis, x.type.rank),))
    expect(axis == 0, "`axis` is for padding by a Boolean vector")

    # As in NumPy, one width or one pair serves every axis.
    pairs = listed(widths)
    pairs = pairs if not pairs or isinstance(pairs[0], list) else [pairs]
    pairs = pairs * x.type.rank if len(pairs) == 1 else pairs
    well_formed = all(isinstance(pair, list) and len(pair) in (1, 2) for pair in pairs)
    if len(pairs) != x.type.rank or not well_formed:
        axes = counted(x.type.rank, "axis")
        raise TubeError(
            f"`pad` needs one pair (low, high) for each axis, and the tensor has {axes}"
        )
    sizes = [integer(width, "a width") for pair in pairs for width in (pair[0], pair[-1])]
    return operation("pad", x, *sizes, fill)


@builtin("unpad")
def _unpad(x: Value, keep: Value, axis: Value = 0) -> Term:
    x = tensor(x)
    return operation("select", x, tensor(keep), static=(axis_of(axis, x.type.rank),))


@builtin("count_nonzero")
def _count_nonzero(x: Value, axis: Value = None) -> Term:
    return BUILTINS["sum"].invoke(BUILTINS["bool"](tensor(x)), axis)


@builtin("count")
def _count(keep: Value) -> Term:
    if isinstance(keep, Generator):
        return fold_of("count", keep)
    return operation("count", tensor(keep))


def _display(op: str, lengths: Value, position: Value) -> Term:
    table = coerce(tensor(lengths), Type("Int", 1), "the lengths")
    return make(op, as_tube(table), integer(position, "the position"))


family(_display, "offset", "block")
