"""From the items of a subscript to a read."""

from __future__ import annotations

from ..kernel import INT, Term, Type
from .errors import TubeError, counted, expect
from .integers import integral
from .operations import operation
from .shapes import shape_of
from .values import Lengths, Value, constant, integer, tensor

_WHOLE = slice(None)
_ONLY_VECTORS = "a Boolean index must be a vector; write `x.flatten()[mask.flatten()]`"


def subscript(base: Value, items: list[Value]) -> Value:
    """Items are values, slices of values, None or `...`."""
    if isinstance(base, Lengths):
        known = len(items) == 1 and isinstance(items[0], str) and items[0] in base
        expect(known, f"the lengths that are known here are {', '.join(map(repr, base))}")
        return base[items[0]]
    if isinstance(base, list) and len(items) == 1 and _is_static(items[0]):
        return _from_list(base, items[0])

    x = tensor(base)
    items = [tensor(item) if isinstance(item, list) else item for item in items]
    items = [integral(item) if isinstance(item, Term) else item for item in items]
    if len(items) <= x.type.rank and all(_is_plain(item) for item in items):
        return x[items]

    masks = [
        k for k, item in enumerate(items) if isinstance(item, Term) and item.type.sort == "Bool"
    ]
    for k in masks:
        expect(items[k].type == Type("Bool", 1), _ONLY_VECTORS)
        axis = _axis(items, k, x.type.rank)
        if all(item is ... or item == _WHOLE for item in items[:k] + items[k + 1 :]):
            return operation("select", x, items[k], static=(axis,))
        items[k] = operation(
            "select", operation("arange", shape_of(x)[axis]), items[k], static=(0,)
        )

    operands: list[Term] = []
    static = tuple(_encoded(item, operands) for item in items)
    return operation("index", x, *operands, static=static)


def _is_negative_literal(value: Value) -> bool:
    return (
        isinstance(value, Term) and value.op == "number" and value.type == INT and value.label < 0
    )


def _is_plain(item: Value) -> bool:
    return isinstance(item, Term) and item.type == INT and not _is_negative_literal(item)


def _is_static(item: Value) -> bool:
    return isinstance(item, slice) or (isinstance(item, Term) and item.op == "number")


def _from_list(base: list[Value], item: Value) -> Value:
    if isinstance(item, slice):
        parts = [p and constant(p, "a bound on a list") for p in _bounds(item)]
        expect(parts[2] != 0, "the step of a slice must not be zero")
        return type(base)(base[slice(*parts)])
    position = constant(item, "an index")
    expect(-len(base) <= position < len(base), f"this has only {counted(len(base), 'item')}")
    return base[position]


def _bounds(item: slice) -> list[Term | None]:
    parts = (item.start, item.stop, item.step)
    return [None if part is None else integer(part, "a slice bound") for part in parts]


def _axis(items: list[Value], position: int, rank: int) -> int:
    reading = [item is not None and item is not ... for item in items]
    if sum(reading) > rank:
        raise TubeError(f"the tensor has {counted(rank, 'axis')}, but this reads {sum(reading)}")
    after_ellipsis = any(item is ... for item in items[:position])
    return rank - sum(reading[position:]) if after_ellipsis else sum(reading[:position])


def _encoded(item: Value, operands: list[Term]) -> str:
    """The item as the `index` operation names it. What is not static goes to `operands`."""
    if item is None or item is ...:
        return "None" if item is None else "..."
    if isinstance(item, slice):
        bounds = _bounds(item)
        return ":".join(_encoded(p, operands) if p else "" for p in bounds[: 2 + bool(bounds[2])])
    if _is_negative_literal(item):
        return str(item.label)
    operands.append(tensor(item))
    return "t" if item.type.rank else "i"
