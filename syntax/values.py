"""What a Python expression can stand for while it is elaborated, besides a term."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..kernel import BOOL, INT, Term
from ..kernel.limits import spend
from .errors import TubeError, counted, expect
from .integers import integral
from .limits import NODE_COST
from .operations import operation
from .operations.draft import describe
from .shapes import shape_of
from .sizes import literal

Value = Any  # a Term, a list, a str, None, or an instance of a class below


class Tuple(list[Value]):
    """A tuple, such as a shape. It is a list in every way but that `+` joins two."""


class Extremes(Tuple):
    """What PyTorch's `max` and `min` return along an axis: the values, and a gap for indices."""


class Lengths(dict[str, Term]):
    """What `parse_shape` returns."""

    @property
    def mentions(self) -> set[str]:
        return {free.name for length in self.values() for free in length.free}


@dataclass(frozen=True)
class Function:
    """A definition, a built-in function or a lambda, before it is called."""

    name: str
    invoke: Callable[..., Value]
    mentions: frozenset[str] = frozenset()  # the variables that its result may hold

    def __call__(self, *inputs: Term) -> Term:
        return tensor(self.invoke(*inputs))


class Loop(NamedTuple):
    """One `for` of a comprehension, with the `if`s after it."""

    variable: Term
    size: Term
    guard: Term | None


@dataclass(frozen=True)
class Generator:
    """`e for ...`. Its user says whether it makes a tensor, and whether `e` is a condition."""

    open: Callable[[bool, bool], tuple[list[Loop], Term]]
    items: Callable[[], Value]  # what it is in square brackets
    mentions: frozenset[str]


def kind_of(value: Value) -> str:
    if isinstance(value, Term):
        return describe(value.type)
    if isinstance(value, Function):
        return f"the function `{value.name}`"
    names = {
        list: "a list",
        Tuple: "a tuple",
        Extremes: "PyTorch's pair of values and indices; add `.values`",
        Lengths: "a dictionary",
        str: "a string",
        Generator: "a generator (put it in `[...]`)",
    }
    return names.get(type(value), "None")


def tensor(value: Value) -> Term:
    """A term, where a list stands for the tensor that NumPy makes of it."""
    if isinstance(value, list) and not isinstance(value, Extremes):
        spend(NODE_COST * len(value))
        is_packed = isinstance(value, Tuple) and [type(item) for item in value] == [Term, list]
        expect(not is_packed, "this is a pair; the packed tensor is its first item, `pack(...)[0]`")
        return operation("list", *[tensor(item) for item in value])
    if not isinstance(value, Term) or value.type.inputs:
        raise TubeError(f"expected a number or a tensor, not {kind_of(value)}")
    return value


def argument(value: Value) -> Term | Function:
    """What can be passed to a definition."""
    return value if isinstance(value, Term | Function) else tensor(value)


def integer(value: Value, what: str) -> Term:
    value = integral(value) if isinstance(value, Term) else value
    if not isinstance(value, Term) or value.type != INT:
        real = isinstance(value, Term) and value.type.sort == "Real" and not value.type.rank
        hint = "; `//` divides integers" if real else ""
        raise TubeError(f"{what} must be an integer, not {kind_of(value)}{hint}")
    return value


def constant(value: Value, what: str) -> int:
    found = value if type(value) is int else literal(integer(value, what))
    if found is None:
        raise TubeError(f"{what} must be a literal integer")
    return found


def flag(value: Value, what: str) -> bool:
    known = isinstance(value, bool) or (isinstance(value, Term) and value.op == "truth")
    expect(known, f"{what} must be True or False")
    return value if isinstance(value, bool) else value.label


def text(value: Value, what: str) -> str:
    expect(isinstance(value, str), f"{what} must be a string in quotes, not {kind_of(value)}")
    return value


def items(value: Value, what: str) -> list[Value]:
    expect(isinstance(value, list), f"{what} must be a list, not {kind_of(value)}")
    return value


def rows(value: Value) -> list[Value]:
    """The items of a list, or the rows of a tensor whose length is a number."""
    if isinstance(value, list):
        return value
    x = tensor(value)
    length = literal(shape_of(x)[0]) if x.type.rank else None
    if length is None:
        raise TubeError("only a tuple, or a tensor whose length is a number, can be taken apart")
    spend(NODE_COST * max(length, 0))
    return [x[k] for k in range(length)]


def listed(*values: Value) -> list[Value]:
    """Arguments that may be given one by one, or as one tuple."""
    return values[0] if len(values) == 1 and isinstance(values[0], list) else list(values)


def axis_of(value: Value, rank: int) -> int:
    axis = constant(value, "an axis")
    if not -rank <= axis < rank:
        raise TubeError(f"there is no axis {axis} in a tensor with {counted(rank, 'axis')}")
    return axis % rank


def condition(value: Value) -> Term:
    if isinstance(value, Term) and value.type == BOOL:
        return value
    hint = ""
    if isinstance(value, Term) and value.type.sort == "Bool" and not value.type.inputs:
        hint = "; write `all(...)` or `any(...)`, or for each cell `&`, `|`, `~` and `where`"
    elif isinstance(value, Term) and not value.type.rank:
        hint = "; compare it, as in `n != 0`"
    raise TubeError(f"expected a condition, not {kind_of(value)}{hint}")
