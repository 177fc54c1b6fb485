"""The functions of einops."""

from __future__ import annotations

from ...kernel import Term
from ..errors import TubeError, expect
from ..integers import possibly_empty
from ..measuring import measured
from ..operations import operation
from ..operations.patterns import Anonymous, parse_packing, parse_side
from ..printing import show_shape
from ..shapes import shape_of
from ..sizes import literal
from ..values import Function, Lengths, Tuple, Value, axis_of, integer, items, tensor, text
from .registry import builtin


def _with_pattern(
    name: str, pattern: Value, *operands: Term, static: tuple[Value, ...] = ()
) -> Term:
    """An einops operation, whose errors give the pattern and the shapes."""
    pattern = text(pattern, "a pattern")
    try:
        return operation(name, *operands, static=(pattern, *static))
    except TubeError as error:
        tensors = operands if name in ("einsum", "pack") else operands[:1]
        shapes = " and ".join(show_shape(shape_of(x)) for x in tensors) or "[]"
        raise TubeError(f'{name} "{pattern}" on {shapes}: {error.message}') from None


def transform(name: str, x: Value, pattern: Value, /, *how: str, **lengths: Value) -> Term:
    sizes = [integer(value, f"the length of `{axis}`") for axis, value in lengths.items()]
    return _with_pattern(name, pattern, tensor(x), *sizes, static=(tuple(lengths), *how))


def axis_names(rank: int) -> list[str]:
    return [f"a{k}" for k in range(rank)]


def pattern_of(left: list[str], right: list[str]) -> str:
    return " ".join([*left, "->", *right])


@builtin("rearrange")
def _rearrange(x: Value, /, pattern: Value, **lengths: Value) -> Term:
    return transform("rearrange", x, pattern, **lengths)


@builtin("repeat")
def _repeat(x: Value, /, pattern: Value, *axis: Value, **lengths: Value) -> Term:
    """With a count in place of the pattern, it is NumPy's `repeat`."""
    axes = [*axis, *lengths.values()]
    if isinstance(pattern, Term) and len(axes) < 2 and set(lengths) <= {"axis"}:
        return _repeat_each(x, pattern, *axes)
    expect(not axis, 'write `repeat(x, "n -> (n r)", r=2)`, with each length as a keyword')
    return transform("repeat", x, pattern, **lengths)


@builtin("repeat_interleave")
def _repeat_each(x: Value, repeats: Value, axis: Value = None) -> Term:
    left = axis_names(tensor(x).type.rank)
    if axis is None:
        return transform("repeat", x, pattern_of(left, [f"({' '.join([*left, 'r'])})"]), r=repeats)
    chosen = left[axis_of(axis, len(left))]
    right = [f"({name} r)" if name == chosen else name for name in left]
    return transform("repeat", x, pattern_of(left, right), r=repeats)


@builtin("reduce")
def _reduce(x: Value, /, pattern: Value, reduction: Value, **lengths: Value) -> Term:
    if isinstance(reduction, Function):
        how = {"amax": "max", "amin": "min"}.get(reduction.name, reduction.name)
    else:
        how = text(reduction, "the reduction")
    folded = transform("reduce", x, pattern, how, **lengths)
    return possibly_empty(folded) if how == "max" else folded


@builtin("einsum")
def einsum(*arguments: Value) -> Term:
    expect(len(arguments) > 1, 'einsum takes tensors and a pattern: `einsum(x, y, "i, i ->")`')
    if not isinstance(arguments[0], str):
        return _with_pattern("einsum", arguments[-1], *map(tensor, arguments[:-1]))

    # NumPy puts the pattern first, names each axis by one letter, and may leave out the result.
    inputs, arrow, output = arguments[0].replace(" ", "").replace("...", "…").partition("->")
    if not arrow:
        once = sorted(letter for letter in inputs if letter.isalpha() and inputs.count(letter) == 1)
        output = "…" * ("…" in inputs) + "".join(once)
    pattern = pattern_of([*inputs], [*output]).replace(" ,", ",").replace("…", "...")
    return _with_pattern("einsum", pattern, *map(tensor, arguments[1:]))


@builtin("pack")
def _pack(tensors: Value, pattern: Value) -> Value:
    parts = [tensor(item) for item in items(tensors, "the first argument of `pack`")]
    packed = _with_pattern("pack", pattern, *parts)
    before, after = parse_packing(pattern)
    return Tuple([packed, [Tuple(measured(x)[before : x.type.rank - after]) for x in parts]])


@builtin("unpack")
def unpack(x: Value, packed_shapes: Value, pattern: Value) -> Value:
    shapes = [items(shape, "a packed shape") for shape in items(packed_shapes, "the shapes")]
    sizes, inferred = known_sizes([size for shape in shapes for size in shape])
    ranks = tuple(map(len, shapes))
    return [
        _with_pattern("unpack", pattern, tensor(x), *sizes, static=(ranks, piece, inferred))
        for piece in range(len(shapes))
    ]


@builtin("parse_shape")
def _parse_shape(x: Value, pattern: Value) -> Lengths:
    side, x = parse_side(text(pattern, "a pattern"), "left", einsum=True), tensor(x)
    names = [axis for axis in side.axes if axis != "_"]
    expect(len(set(names)) == len(names), "an axis is named twice")
    groups = side.expanded(side.hidden_axes(x.type.rank))
    lengths = Lengths()
    for group, size in zip(groups, measured(x), strict=True):
        expect(len(group) < 2, "`parse_shape` cannot split an axis")
        axis = group[0] if group else Anonymous(1, ("", 0))
        if isinstance(axis, Anonymous):
            expect(literal(size) == axis.length, f"no axis is known to have length {axis} there")
        elif axis != "_" and axis in names:
            lengths[axis] = size
    return lengths


def known_sizes(given: list[Value]) -> tuple[list[Term], int | None]:
    """The sizes but for a -1, and where that stood."""
    sizes = [integer(size, "a size") for size in given]
    unknown = [k for k, size in enumerate(sizes) if literal(size) == -1]
    expect(len(unknown) < 2, "only one size can be -1")
    return [size for k, size in enumerate(sizes) if k not in unknown], next(iter(unknown), None)
