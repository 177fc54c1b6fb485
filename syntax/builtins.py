"""The built-in functions: each reads its arguments as einops or NumPy does."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial, reduce

from ..kernel import Term, make, normal, number
from ..kernel.build import ONE, ZERO
from .calls import coerce, equation
from .comprehensions import fold_of, greatest_or
from .errors import TubeError, counted, expect
from .operations import operation, pointwise
from .operations.folds import REDUCTIONS
from .operations.patterns import parse_packing
from .shapes import as_tube, shape_of
from .sizes import literal
from .values import (
    Function,
    Generator,
    Value,
    axis_of,
    flag,
    integer,
    items,
    listed,
    tensor,
    text,
)

BUILTINS: dict[str, Function] = {}
PREFIXES = frozenset("np numpy einops mx torch jnp math F nn tube".split())
_SYNONYMS = {"dim": "axis", "keepdim": "keepdims", "constant_values": "fill", "axes": "axis"}

_signature = cache(inspect.signature)


def _register(name: str, function: Callable[..., Value]) -> None:
    def invoke(*positional: Value, **named: Value) -> Value:
        signature = _signature(function)
        if "lengths" not in signature.parameters:
            named = {_SYNONYMS.get(key, key): value for key, value in named.items()}
        try:
            signature.bind(*positional, **named)
        except TypeError as error:
            shown = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            usage = ", ".join(map(str, shown))
            raise TubeError(f"{error}; it is called as `{name}({usage})`") from None
        return function(*positional, **named)

    BUILTINS[name] = Function(name, invoke)


def builtin(*names: str) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    def register(function: Callable[..., Value]) -> Callable[..., Value]:
        for name in names:
            _register(name, function)
        return function

    return register


# einops


def with_pattern(
    name: str, pattern: Value, *operands: Term, static: tuple[Value, ...] = ()
) -> Term:
    """An einops operation, whose errors give the pattern and the shapes."""
    try:
        return operation(name, *operands, static=(text(pattern, "a pattern"), *static))
    except TubeError as error:
        raise _pattern_error(error, name, pattern, operands) from None


def _pattern_error(
    error: TubeError, name: str, pattern: Value, operands: tuple[Term, ...]
) -> TubeError:
    from .printing import show_shape

    if not isinstance(pattern, str):
        return error
    tensors = operands if name in ("einsum", "pack") else operands[:1]
    shapes = " and ".join(show_shape(shape_of(x)) for x in tensors)
    return TubeError(
        f'{name} "{pattern}" on shape{"s" * (len(tensors) > 1)} {shapes}: {error.message}'
    )


def _transform(name: str, x: Value, pattern: Value, /, *how: str, **lengths: Value) -> Term:
    sizes = [integer(value, f"the length of `{axis}`") for axis, value in lengths.items()]
    return with_pattern(name, pattern, tensor(x), *sizes, static=(tuple(lengths), *how))


@builtin("rearrange")
def _rearrange(x: Value, /, pattern: Value, **lengths: Value) -> Term:
    return _transform("rearrange", x, pattern, **lengths)


@builtin("repeat")
def _repeat(x: Value, /, pattern: Value, **lengths: Value) -> Term:
    if isinstance(pattern, Term) and set(lengths) <= {"axis", "dim"}:
        return _repeat_interleave(x, pattern, *lengths.values())
    return _transform("repeat", x, pattern, **lengths)


@builtin("repeat_interleave")
def _repeat_interleave(x: Value, repeats: Value, axis: Value = None) -> Term:
    x = _flatten(x) if axis is None else tensor(x)
    names = [f"a{k}" for k in range(x.type.rank)]
    chosen = names[axis_of(axis or 0, x.type.rank)]
    right = [f"({name} r)" if name == chosen else name for name in names]
    return _transform("repeat", x, f"{' '.join(names)} -> {' '.join(right)}", r=repeats)


@builtin("reduce")
def _reduce(x: Value, /, pattern: Value, reduction: Value, **lengths: Value) -> Term:
    named = isinstance(reduction, Function) and reduction.name in REDUCTIONS
    how = reduction.name if named else text(reduction, "the reduction")
    return _transform("reduce", x, pattern, how, **lengths)


@builtin("einsum")
def _einsum(*arguments: Value) -> Term:
    expect(len(arguments) > 1, 'einsum takes tensors and a pattern: `einsum(x, y, "i, i ->")`')
    if not isinstance(arguments[0], str):
        return with_pattern("einsum", arguments[-1], *map(tensor, arguments[:-1]))

    # NumPy puts the pattern first, names each axis by one letter, and may leave out the result.
    inputs, arrow, output = arguments[0].replace(" ", "").replace("...", "…").partition("->")
    if not arrow:
        once = sorted(letter for letter in inputs if letter.isalpha() and inputs.count(letter) == 1)
        output = "…" * ("…" in inputs) + "".join(once)
    pattern = f"{' '.join(inputs).replace(' ,', ',')} -> {' '.join(output)}".replace("…", "...")
    return with_pattern("einsum", pattern.strip(), *map(tensor, arguments[1:]))


@builtin("pack")
def _pack(tensors: Value, pattern: Value) -> Value:
    parts = [tensor(item) for item in items(tensors, "the first argument of `pack`")]
    packed = with_pattern("pack", pattern, *parts)
    before, after = parse_packing(pattern)
    return [packed, [list(shape_of(x)[before : x.type.rank - after]) for x in parts]]


@builtin("unpack")
def _unpack(x: Value, packed_shapes: Value, pattern: Value) -> Value:
    shapes = [items(shape, "a packed shape") for shape in items(packed_shapes, "the shapes")]
    sizes, inferred = _sizes([size for shape in shapes for size in shape])
    ranks = tuple(map(len, shapes))
    return [
        with_pattern("unpack", pattern, tensor(x), *sizes, static=(ranks, piece, inferred))
        for piece in range(len(shapes))
    ]


def _sizes(given: list[Value]) -> tuple[list[Term], int | None]:
    """The sizes but for a -1, and where that stood."""
    sizes = [integer(size, "a size") for size in given]
    unknown = [k for k, size in enumerate(sizes) if literal(size) == -1]
    expect(len(unknown) < 2, "only one size can be -1")
    return [size for k, size in enumerate(sizes) if k not in unknown], (unknown or [None])[0]


# Joins and padding


@builtin("cat", "concatenate", "concat")
def _cat(tensors: Value, axis: Value = 0) -> Term:
    if isinstance(tensors, list):
        parts = [tensor(item) for item in tensors]
        expect(parts, "`cat` needs at least one tensor")
        return operation("cat", *parts, static=(axis_of(axis, parts[0].type.rank),))
    pieces = tensor(tensors)
    expect(pieces.type.rank > 1, "`cat` joins a list of tensors, as in `cat([x, y])`")
    return operation("cat_blocks", pieces, static=(axis_of(axis, pieces.type.rank - 1),))


@builtin("stack")
def _stack(tensors: Value, axis: Value = 0) -> Term:
    if not isinstance(tensors, list):
        return _moveaxis(tensors, 0, axis)
    parts = [tensor(item) for item in tensors]
    expect(parts, "`stack` needs at least one tensor")
    return operation("stack", *parts, static=(axis_of(axis, parts[0].type.rank + 1),))


@builtin("pad")
def _pad(x: Value, widths: Value, fill: Value = 0, *, axis: Value = 0, mode: Value = None) -> Term:
    x, fill = tensor(x), ZERO if type(fill) is int else fill
    if isinstance(fill, str):
        mode, fill = fill, ZERO
    expect(mode in (None, "constant"), "`pad` fills with a constant, and has no other mode")
    if isinstance(widths, Term) and widths.type.sort == "Bool":
        return operation("scatter", x, widths, tensor(fill), static=(axis_of(axis, x.type.rank),))

    # As in NumPy, one width or one pair serves every axis.
    pairs = listed(widths) if any(isinstance(w, list) for w in listed(widths)) else [listed(widths)]
    pairs = pairs * x.type.rank if len(pairs) == 1 else pairs
    if len(pairs) != x.type.rank or any(
        not isinstance(p, list) or len(p) not in (1, 2) for p in pairs
    ):
        raise TubeError(
            f"`pad` needs a pair (low, high) for each of {counted(x.type.rank, 'axis')}"
        )
    sizes = [integer(width, "a width") for pair in pairs for width in (pair[0], pair[-1])]
    return operation("pad", x, *sizes, tensor(fill))


@builtin("unpad")
def _unpad(x: Value, keep: Value, axis: Value = 0) -> Term:
    x = tensor(x)
    return operation("select", x, tensor(keep), static=(axis_of(axis, x.type.rank),))


@builtin("count")
def _count(keep: Value) -> Term:
    return fold_of("sum", keep) if isinstance(keep, Generator) else operation("count", tensor(keep))


def _display(op: str, lengths: Value, position: Value) -> Term:
    table = coerce(tensor(lengths), ZERO.type._replace(rank=1), "the lengths")
    return make(op, as_tube(table), integer(position, "the position"))


@builtin("first")
def _first(conditions: Value) -> Term:
    expect(isinstance(conditions, Generator), "write `first(p for i in range(n))`")
    return fold_of("first", conditions)


# Folds


def _fold(how: str, x: Value, axis: Value = None, keepdims: Value = False) -> Term:
    if isinstance(x, Generator):
        expect(axis is None and keepdims is False, "a fold over a generator takes no axis")
        return fold_of(how, x)
    x = tensor(x)
    rank = x.type.rank
    axes = range(rank) if axis is None else sorted(axis_of(k, rank) for k in listed(axis))
    return operation("fold", x, static=(how, tuple(axes), flag(keepdims, "`keepdims`")))


def _extreme(
    how: str, *values: Value, axis: Value = None, keepdims: Value = False, default: Value = None
) -> Term:
    expect(values, f"`{how}` needs an argument")
    if default is not None:
        usable = how == "max" and len(values) == 1 and isinstance(values[0], Generator)
        expect(usable, "`default` is for `max` over a generator")
        return greatest_or(values[0], tensor(default))
    if len(values) == 1:
        return _fold(how, values[0], axis, keepdims)
    if any(tensor(value).type.rank for value in values) or axis is not None:
        raise TubeError(f"for tensors write `{how}imum(a, b)`, or `{how}(x, axis=...)`")
    return reduce(partial(pointwise, f"{how}imum"), values)


@builtin("softmax")
def _softmax(x: Value, axis: Value = -1) -> Term:
    x = tensor(x)
    return operation("softmax", x, static=(axis_of(axis, x.type.rank),))


# Shapes


@builtin("reshape", "view")
def _reshape(x: Value, *shape: Value) -> Term:
    sizes, inferred = _sizes(listed(*shape))
    return operation("reshape", tensor(x), *sizes, static=(inferred,))


@builtin("flatten", "ravel")
def _flatten(x: Value) -> Term:
    return _reshape(x, number(-1))


@builtin("transpose", "permute")
def transpose(x: Value, *order: Value, axis: Value = None) -> Term:
    x = tensor(x)
    rank, given = x.type.rank, listed(*order) if axis is None else listed(axis)
    if len(given) == 2 < rank:
        raise TubeError("`transpose` names every axis, as in NumPy; exchange two with `swapaxes`")
    axes = [axis_of(k, rank) for k in given] or range(rank)[::-1]
    return operation("transpose", x, static=tuple(axes))


@builtin("swapaxes")
def swapaxes(x: Value, axis1: Value, axis2: Value) -> Term:
    axes = list(range(tensor(x).type.rank))
    a, b = axis_of(axis1, len(axes)), axis_of(axis2, len(axes))
    axes[a], axes[b] = b, a
    return transpose(x, axes)


@builtin("moveaxis")
def _moveaxis(x: Value, source: Value, destination: Value) -> Term:
    axes = list(range(tensor(x).type.rank))
    start, end = axis_of(source, len(axes)), axis_of(destination, len(axes))
    axes.insert(end, axes.pop(start))
    return tensor(x) if start == end else transpose(x, axes)


def _along(x: Term, axis: int, item: str, *operands: Term) -> Term:
    return operation("index", x, *operands, static=(*[":"] * axis, item))


@builtin("expand_dims", "unsqueeze")
def _expand_dims(x: Value, axis: Value) -> Term:
    return _along(tensor(x), axis_of(axis, tensor(x).type.rank + 1), "None")


@builtin("squeeze")
def _squeeze(x: Value, axis: Value) -> Term:
    names = [f"a{k}" for k in range(tensor(x).type.rank)]
    names[axis_of(axis, len(names))] = "1"
    right = [name for name in names if name != "1"]
    return _transform("rearrange", x, f"{' '.join(names)} -> {' '.join(right)}")


@builtin("flip")
def _flip(x: Value, axis: Value = None) -> Term:
    rank = tensor(x).type.rank
    axes = range(rank) if axis is None else [axis_of(k, rank) for k in listed(axis)]
    return operation(
        "index", tensor(x), static=tuple("::-1" if k in axes else ":" for k in range(rank))
    )


@builtin("take")
def _take(x: Value, indices: Value, axis: Value = None) -> Term:
    x, indices = _flatten(x) if axis is None else tensor(x), tensor(indices)
    return _along(x, axis_of(axis or 0, x.type.rank), "t" if indices.type.rank else "i", indices)


@builtin("take_along_axis")
def _take_along_axis(x: Value, indices: Value, axis: Value = -1) -> Term:
    x = tensor(x)
    return operation("take_along_axis", x, tensor(indices), static=(axis_of(axis, x.type.rank),))


@builtin("roll")
def _roll(x: Value, shift: Value, axis: Value = None) -> Term:
    x = tensor(x)
    expect(axis is not None or x.type.rank == 1, "give `roll` an axis")
    size = shape_of(x)[axis_of(axis or 0, x.type.rank)]
    moved = pointwise("-", _arange(size), integer(shift, "a shift"))
    return _take(x, pointwise("%", moved, size), axis or 0)


@builtin("broadcast_to")
def _broadcast_to(x: Value, shape: Value) -> Term:
    x, sizes = tensor(x), listed(shape)
    new = len(sizes) - x.type.rank
    expect(new >= 0, "`broadcast_to` cannot remove axes")
    names = [f"a{k}" for k in range(len(sizes))]
    left = [
        "1" if literal(n) == 1 else name for name, n in zip(names[new:], shape_of(x), strict=True)
    ]
    pattern = f"{' '.join(left)} -> {' '.join(names)}"
    return _transform("repeat", x, pattern, **dict(zip(names, sizes, strict=True)))


@builtin("len")
def _len(x: Value) -> Term:
    if isinstance(x, list):
        return number(len(x))
    expect(tensor(x).type.rank, "a scalar has no length")
    return shape_of(x)[0]


# New tensors


@builtin("arange")
def _arange(start: Value, stop: Value = None, step: Value = None) -> Term:
    if stop is None:
        return operation("arange", integer(start, "a size"))
    bounds = [integer(value, "a bound") for value in (start, stop, step) if value is not None]
    steps = operation("arange", operation("range_size", *bounds, static=(True,)))
    return pointwise("+", bounds[0], pointwise("*", bounds[2], steps) if step else steps)


@builtin("full")
def _full(shape: Value, fill_value: Value) -> Term:
    return operation("full", tensor(fill_value), *[integer(n, "a size") for n in listed(shape)])


def _filled(fill: int, *shape: Value, dtype: Value = None) -> Term:
    return _astype(_full(listed(*shape), number(fill)), dtype or BUILTINS["float"])


def _filled_like(fill: int, x: Value) -> Term:
    dtype = BUILTINS["bool"] if tensor(x).type.sort == "Bool" else None
    return _filled(fill, list(shape_of(tensor(x))), dtype=dtype)


def _diagonals(rows: Term, columns: Term, k: Value) -> tuple[Term, Term]:
    """Each cell's row, moved by `k`, and its column."""
    row = operation("index", _arange(rows), static=(":", "None"))
    return row if type(k) is int else pointwise("+", row, integer(k, "`k`")), _arange(columns)


@builtin("eye")
def _eye(n: Value, m: Value = None, k: Value = 0) -> Term:
    return operation("as_number", pointwise("==", *_diagonals(n, m or n, k)))


def _triangle(lower: bool, x: Value, k: Value = 0) -> Term:
    x = tensor(x)
    expect(x.type.rank >= 2, "a triangle needs a tensor with at least 2 axes")
    row, column = _diagonals(shape_of(x)[-2], shape_of(x)[-1], k)
    inside = pointwise("<=", column, row) if lower else pointwise("<=", row, column)
    return (
        pointwise("&", inside, x) if x.type.sort == "Bool" else pointwise("where", inside, x, ZERO)
    )


# Pointwise


@builtin("pow", "power")
def power(x: Value, exponent: Value) -> Term:
    x, given = tensor(x), normal(tensor(exponent))
    if given.op != "number" or Fraction(2 * given.label).denominator != 1:
        raise TubeError("an exponent must be a literal integer or half, such as 2 or -0.5")
    size = abs(given.label)
    base, size = (x, size) if size == int(size) else (pointwise("sqrt", x), 2 * size)
    result = base if size == 1 else operation("**", base, static=(int(size),))
    return pointwise("/", ONE, result) if given.label < 0 else result


@builtin("clip", "clamp")
def _clip(x: Value, min: Value = None, max: Value = None) -> Term:
    x = tensor(x) if min is None else pointwise("maximum", tensor(x), tensor(min))
    return x if max is None else pointwise("minimum", x, tensor(max))


@builtin("float", "float16", "float32", "float64", "bfloat16")
def _float(x: Value) -> Term:
    if isinstance(x, str):
        expect(x.lower() in ("-inf", "-infinity"), NO_INFINITY)
        return operation("-inf")
    return operation("as_number", x) if tensor(x).type.sort == "Bool" else tensor(x)


@builtin("int", "int32", "int64")
def _int(x: Value) -> Term:
    expect(
        tensor(x).type.sort in ("Bool", "Int"), "a Real cannot be rounded; `//` divides integers"
    )
    return _float(x)


@builtin("bool", "bool_")
def _bool(x: Value) -> Term:
    return tensor(x) if tensor(x).type.sort == "Bool" else pointwise("!=", tensor(x), ZERO)


@builtin("astype")
def _astype(x: Value, dtype: Value) -> Term:
    expect(isinstance(dtype, Function), "a dtype is `float`, `int` or `bool`")
    return dtype(tensor(x))


@builtin("real")
def _real(x: Value) -> Term:
    return coerce(tensor(x), tensor(x).type._replace(sort="Real"), "the argument of `real`")


def _unary(name: str, x: Value) -> Term:
    return pointwise(name, tensor(x))


def _binary(name: str, a: Value, b: Value) -> Term:
    return pointwise(name, tensor(a), tensor(b))


NO_INFINITY = "the only infinity is `-inf`"

_SHORT: dict[str, Callable[..., Value]] = {
    **{name: partial(_unary, name) for name in ("exp", "log", "sqrt", "tanh", "abs", "isfinite")},
    **{name: partial(_binary, name) for name in ("maximum", "minimum")},
    **{how: partial(_fold, how) for how in REDUCTIONS},
    **{f"a{how}": partial(_fold, how) for how in ("max", "min")},
    **{how: partial(_extreme, how) for how in ("max", "min")},
    **{op: partial(_display, op) for op in ("offset", "block")},
    **dict.fromkeys(("array", "asarray", "contiguous"), lambda x: tensor(x)),
    "logical_and": partial(_binary, "&"),
    "logical_or": partial(_binary, "|"),
    "logical_not": partial(_unary, "~"),
    "where": lambda condition, a, b: pointwise("where", tensor(condition), tensor(a), tensor(b)),
    "masked_fill": lambda x, mask, fill: pointwise("where", tensor(mask), tensor(fill), tensor(x)),
    "matmul": lambda a, b: operation("@", tensor(a), tensor(b)),
    "array_equal": lambda a, b: equation(tensor(a), tensor(b)),
    "square": lambda x: power(x, number(2)),
    "rsqrt": lambda x: power(x, number(Fraction(-1, 2))),
    "relu": lambda x: pointwise("maximum", tensor(x), ZERO),
    "sigmoid": lambda x: pointwise("/", _unary("exp", x), pointwise("+", ONE, _unary("exp", x))),
    "argsort": lambda p: operation("argsort", tensor(p)),
    "zeros": partial(_filled, 0),
    "ones": partial(_filled, 1),
    "zeros_like": partial(_filled_like, 0),
    "ones_like": partial(_filled_like, 1),
    "tril": partial(_triangle, True),
    "triu": partial(_triangle, False),
}
for _name, _function in _SHORT.items():
    _register(_name, _function)
