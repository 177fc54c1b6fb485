"""What a term becomes: an expression, with one leading axis for each tube that it varies along."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from .code import Graph, Node

DTYPES = {"Int": "mx.int64", "Bool": "mx.bool_", "Real": "mx.float32", "Logit": "mx.float32"}


@dataclass(frozen=True, eq=False)
class Axis:
    """The index of a vectorised tube. An inner tube has a greater serial number."""

    serial: int
    size: Node
    name: str = "index"


class Affine(NamedTuple):
    """start + the sum of step * index, where Python knows the start and the steps."""

    start: Node
    steps: Mapping[Axis, Node]


@dataclass(frozen=True)
class Value:
    """An array with the sizes of `axes` and then `rank` axes of its own. A Logit is a float."""

    node: Node
    sort: str
    rank: int = 0
    axes: tuple[Axis, ...] = ()
    plain: bool = False  # a Python scalar, not an array
    affine: Affine | None = None
    bound: Node | None = None  # a Python integer that no cell of an Int array exceeds in size
    uniform: Node | None = None  # the scalar that every cell holds, if that is known

    @property
    def is_real(self) -> bool:
        return self.sort in ("Real", "Logit")

    def becomes(self, node: Node, rank: int | None = None) -> Value:
        return Value(node, self.sort, self.rank if rank is None else rank, self.axes)


class NeedsLoop(Exception):
    """A size varies along these axes, so one of their tubes cannot be vectorised."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes


def plain(node: Node, sort: str = "Int") -> Value:
    return Value(node, sort, plain=True, affine=Affine(node, {}) if sort == "Int" else None)


def axes_of(values: Iterable[Value]) -> tuple[Axis, ...]:
    return ordered({axis for value in values for axis in value.axes})


def ordered(axes: Iterable[Axis]) -> tuple[Axis, ...]:
    return tuple(sorted(axes, key=lambda axis: axis.serial))


def sizes_of(axes: Iterable[Axis]) -> list[Node]:
    return [axis.size for axis in axes]


def common_sort(values: Iterable[Value]) -> str:
    return max((value.sort for value in values), key=("Bool", "Int", "Real", "Logit").index)


class Arrays(Graph):
    """Moves values between the layouts that MLX's operations need."""

    def array(self, value: Value, sort: str | None = None) -> Value:
        """As an MLX array of this sort, which is its own or a wider one."""
        sort = sort or value.sort
        if value.plain:
            node = self.node(f"mx.array({{0}}, {DTYPES[sort]})", self.operand(value, sort).node)
        elif DTYPES[sort] != DTYPES[value.sort]:
            node = self.node(f"{{0:9}}.astype({DTYPES[sort]})", value.node)
        else:
            node = value.node
        converted = sort == "Int" and (value.plain or value.sort == "Bool")
        return Value(
            node,
            sort,
            value.rank,
            value.axes,
            bound=self.bound(value) if converted else value.bound,
        )

    def bound(self, value: Value) -> Node:
        """A Python integer that no cell exceeds in size. It is measured if not known."""
        if value.sort == "Bool":
            return self.literal(1)
        if not value.plain:
            return value.bound or self.call("_magnitude", value.node, hint="bound")
        is_natural = value.node.form == "literal" and value.node.template.isdigit()
        return value.node if is_natural else self.scalar("abs({0})", value.node)

    def operand(self, value: Value, sort: str) -> Value:
        """As an operand of this sort. A scalar stays one, to take the array's precision."""
        if not value.plain:
            return self.array(value, sort)
        small = value.node.form == "literal" and len(value.node.template) < 10
        if value.is_real or sort not in ("Real", "Logit") or small:
            return value
        return plain(self.scalar("float({0})", value.node), "Real")  # MLX takes no int past 64 bits

    def subscript(self, node: Node, items: Sequence[str], *bounds: Node) -> Node:
        items = list(items)
        while items and items[-1] == ":":
            items.pop()
        return self.node(f"{{0:9}}[{', '.join(items)}]", node, *bounds) if items else node

    def aligned(self, value: Value, axes: Sequence[Axis], rank: int, exact: bool = False) -> Node:
        """With size 1 for the axes that it lacks. Unless `exact`, leading ones are left out."""
        items = [":" if axis in value.axes else "None" for axis in axes]
        items += ["None"] * (rank - value.rank) + [":"] * value.rank
        if exact:
            return self.subscript(self.array(value).node, items)
        return self.subscript(value.node, items[items.index(":") :] if ":" in items else [])

    def spread(self, value: Value, axes: Sequence[Axis], shape: Sequence[Node]) -> Value:
        """As an array with all these axes at full size. `shape` is its own."""
        value = self.array(value)
        if tuple(axes) == value.axes:
            return value
        sizes = self.tuple([*sizes_of(axes), *shape])
        node = self.call("mx.broadcast_to", self.aligned(value, axes, value.rank), sizes)
        return replace(value, node=node, axes=tuple(axes))

    def reshape(self, value: Value, shape: Sequence[Node]) -> Value:
        sizes = self.tuple([*sizes_of(value.axes), *shape])
        return value.becomes(
            self.node("{0:9}.reshape({1})", self.array(value).node, sizes), len(shape)
        )

    def transpose(self, node: Node, order: Sequence[int]) -> Node:
        moved = [k for k, source in enumerate(order) if k != source]
        if len(moved) == 2:
            return self.node(f"{{0:9}}.swapaxes({moved[0]}, {moved[1]})", node)
        return self.node(f"{{0:9}}.transpose{tuple(order)}", node) if moved else node

    def permute(self, value: Value, order: Sequence[int]) -> Value:
        """Transpose its own axes."""
        lead = len(value.axes)
        return value.becomes(self.transpose(value.node, [*range(lead), *[lead + k for k in order]]))

    def index(self, axis: Axis) -> Value:
        node = self.node("mx.arange({0}, dtype=mx.int64)", axis.size, hint=axis.name)
        affine = Affine(self.literal(0), {axis: self.literal(1)})
        return Value(node, "Int", 0, (axis,), affine=affine, bound=axis.size)
