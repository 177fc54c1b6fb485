"""What an operation's rule uses to write its definition."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from ...kernel import BOOL, INT, LOGIT, Term, Type, make
from ...kernel.build import FALSE, ONE, TRUE, ZERO, and_, define, fold, ite, le, tube, variable
from ..errors import TubeError, counted, expect
from ..limits import MAX_AXES
from ..shapes import result_note
from ..sizes import product

Index = list[Term]
Cells = Callable[[Index], Term]  # a tensor, as the cell at each index

MINUS_INFINITY = make("logit", FALSE, ZERO)
MUST_BE_FINITE = "a Logit that is used as a Real must not be -inf (an empty max is -inf)"
_HINTS = "ijklmnpqrstu"


class Draft:
    """A definition in the making. Its operands are declared in the order of the call."""

    def __init__(self, name: str, types: Sequence[Type], units: Sequence[Sequence[int]]) -> None:
        self.name = name
        self.types = types
        self.units = units  # for each operand, its axes of literal size 1 that broadcast
        self.sizes: list[Term] = []
        self.operands: list[Term] = []
        self.requirements: list[tuple[Term, str]] = []
        self._shared: dict[Hashable, Term] = {}

    @property
    def next_type(self) -> Type:
        expect(len(self.operands) < len(self.types), f"`{self.name}` needs more arguments")
        return self.types[len(self.operands)]

    @property
    def remaining(self) -> int:
        return len(self.types) - len(self.operands)

    def size(self, *shape: Term) -> Term:
        """A new implicit size, or with a shape, a table of them."""
        name = f"n{len(self.sizes)}"
        self.sizes.append(variable(name, Type("Int", len(shape)), *shape, kind="size"))
        return self.sizes[-1]

    def shared(self, key: Hashable) -> Term:
        """The one implicit size of all axes with this key."""
        if key not in self._shared:
            self._shared[key] = self.size()
        return self._shared[key]

    def operand(self, shape: Sequence[Term] | None = None, sort: str | None = None) -> Term:
        """The next operand. With no shape given, each of its axes has a size of its own."""
        given = self.next_type
        expect(not given.inputs, f"`{self.name}` takes tensors, not a function")
        shape = [self.size() for _ in range(given.rank)] if shape is None else shape
        position = f"argument {len(self.operands) + 1} of `{self.name}`"
        if given.rank != len(shape):
            raise TubeError(f"{position} must have {counted(len(shape), 'axis')}, not {given.rank}")
        expect(sort in (None, given.sort), f"{position} must be {sort}, not {given.sort}")
        return self.declare(*shape)

    def declare(self, *notes: Term, kind: str = "") -> Term:
        self.operands.append(variable(f"x{len(self.operands)}", self.next_type, *notes, kind=kind))
        return self.operands[-1]

    def later(self, position: int, of: Type = INT, *shape: Term) -> Term:
        """The operand at this position, for the shape of one that comes before it."""
        return variable(f"x{position}", of, *shape)

    def natural(self, what: str, advice: str = "") -> Term:
        """The next operand, an integer that must not be negative."""
        expect(self.next_type == INT, f"{what} must be an integer, not {describe(self.next_type)}")
        value = self.declare()
        self.require(le(0, value), f"{what} must not be negative{advice}")
        return value

    def broadcast(self, keys: Sequence[Hashable], core: Sequence[Term] = ()) -> Cells:
        """The next operand, whose leading axes share their sizes by key unless they broadcast.

        It is read at an index that may be longer than its rank, aligned on the right.
        """
        units = self.units[len(self.operands)] if self.units else ()
        leading = [ONE if k in units else self.shared(key) for k, key in enumerate(keys)]
        tensor = self.operand([*leading, *core])
        rank = tensor.type.rank

        def read(index: Index) -> Term:
            own = index[len(index) - rank :]
            return tensor[[ZERO if k in units else i for k, i in enumerate(own)]]

        return read

    def require(self, condition: Term, reason: str) -> None:
        if condition is not TRUE:
            self.requirements.append((condition, reason))

    def require_finite(self, tensor: Term) -> None:
        if tensor.type.sort == "Logit":
            self.require(everywhere(tensor.args, lambda i: finite(tensor[i])), MUST_BE_FINITE)

    def finish(self, label: str, shape: Sequence[Term], cells: Cells | Term) -> Term:
        expect(not self.remaining, f"`{self.name}` has too many arguments")
        expect(len(shape) <= MAX_AXES, f"a tensor may have at most {MAX_AXES} axes")
        body = cells if isinstance(cells, Term) else grid(shape, cells)
        requires = and_(*[condition for condition, _ in self.requirements])
        result = result_note(body.type, shape)
        return define(label, [*self.sizes, *self.operands], result, body, requires)


def describe(of: Type) -> str:
    if of.inputs:
        return "a function"
    return f"a tensor of {of.sort} with {counted(of.rank, 'axis')}" if of.rank else of.sort


def trailing(rank: int) -> range:
    """Keys for axes that align on the right, as in NumPy."""
    return range(-rank, 0)


def grid(shape: Sequence[Term], cells: Cells, index: Index | None = None) -> Term:
    outer = index or []
    if len(outer) == len(shape):
        return cells(outer)
    hint = _HINTS[len(outer) % len(_HINTS)]
    return tube(shape[len(outer)], lambda i: grid(shape, cells, [*outer, i]), hint)


def folds(op: str, shape: Sequence[Term], cells: Cells, hint: str = "l") -> Term:
    """One fold for each axis, outermost first."""
    if not shape:
        return cells([])
    return fold(op, shape[0], lambda i: folds(op, shape[1:], lambda j: cells([i, *j]), hint), hint)


def everywhere(shape: Sequence[Term], holds: Cells) -> Term:
    return folds("all", shape, holds, "i")


def ravel(index: Sequence[Term], shape: Sequence[Term]) -> Term:
    """The position of an index in row-major order."""
    flat = index[0] if index else ZERO
    for i, size in zip(index[1:], shape[1:], strict=True):
        flat = flat * size + i
    return flat


def unravel(flat: Term, shape: Sequence[Term]) -> Index:
    index = []
    for k, size in enumerate(shape):
        digit = flat // product(shape[k + 1 :]) if shape[k + 1 :] else flat
        index.append(digit % size if k else digit)
    return index


def replaced(items: Sequence[Term], position: int, *new: Term) -> Index:
    return [*items[:position], *new, *items[position + 1 :]]


def finite(cell: Term) -> Term:
    return make("finite", cell) if cell.type == LOGIT else TRUE


def numeric(cell: Term) -> Term:
    """A cell as a number: a Bool is 0 or 1, and a Logit must be known to be finite."""
    if cell.type == BOOL:
        return ite(cell, 1, 0)
    return make("value", cell) if cell.type == LOGIT else cell


def lifted(cell: Term) -> Term:
    return cell if cell.type == LOGIT else make("logit", TRUE, numeric(cell))


def alike(name: str, *cells: Term) -> Sequence[Term]:
    """Cells that may stand side by side in one tensor."""
    sorts = {cell.type.sort for cell in cells}
    expect("Bool" not in sorts or len(sorts) == 1, f"`{name}` cannot mix Bools and numbers")
    return [lifted(cell) for cell in cells] if "Logit" in sorts else cells


def check_axis(axis: int, rank: int) -> None:
    expect(0 <= axis < rank, f"there is no axis {axis} in a tensor with {counted(rank, 'axis')}")
