"""How a definition treats each axis of its operands, read off from its normal form.

So a user's `def` is a box like any other, and no table has to know the built-in ones.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from ...kernel import Term, normal
from ...kernel.build import ONE, cell, variable
from ...kernel.terms import EXTENSIONAL
from ...syntax.shapes import is_implicit, parameters_of


class Axis:
    """One tube of a diagram. Axes that are read at one index are one object."""

    def __init__(self, name: str = "") -> None:
        self.name = name  # a wish, for einops patterns


Axes = tuple[Axis, ...]


class Signature(NamedTuple):
    """An axis of the output that is neither folded nor tangled is mapped over, cell by cell."""

    operands: tuple[Axes, ...]
    output: Axes
    folded: Mapping[Axis, str]  # the kernel's operator that runs along it
    tangled: frozenset[Axis]  # read at other places than the running index
    units: frozenset[Axis]  # of size 1, and broadcast

    def copy(self) -> Signature:
        """The same, with axes of its own, for one use of the definition."""
        new = {axis: Axis() for own in (*self.operands, self.output) for axis in own}
        return Signature(
            tuple(tuple(new[axis] for axis in own) for own in self.operands),
            tuple(new[axis] for axis in self.output),
            {new[axis]: op for axis, op in self.folded.items() if axis in new},
            frozenset(new[axis] for axis in self.tangled if axis in new),
            frozenset(new[axis] for axis in self.units),
        )

    def is_mapped(self, axis: Axis) -> bool:
        return axis in self.output and axis not in self.folded and axis not in self.tangled


@lru_cache(maxsize=2048)
def signature_of(definition: Term) -> Signature:
    tensors = [p for p in parameters_of(definition) if not is_implicit(p)]
    shapes = {p.label: p.args[: p.type.rank] for p in tensors if not p.type.inputs}
    names = (variable(f"${k}") for k in count())
    output = [next(names) for _ in range(definition.args[1].type.rank)]

    leader: dict[Hashable, Hashable] = {index: index for index in output}
    folded: dict[Term, str] = {}
    tangled: set[Hashable] = set()

    def find(key: Hashable) -> Hashable:
        while leader.setdefault(key, key) != key:
            key = leader[key]
        return key

    seen, stack = set(), [normal(definition.args[0][output])]
    while stack:
        term = stack.pop()
        if term in seen or not term.free:
            continue
        seen.add(term)
        tensor, indices = indexed(term)
        if indices and tensor.label in shapes:
            for position, index in enumerate(indices):
                if index in leader:
                    leader[find((tensor.label, position))] = find(index)
                else:
                    tangled.add((tensor.label, position))
                    stack.append(index)
        elif term in leader:
            tangled.add(term)
        elif term.op in EXTENSIONAL:
            for arg in term.args:
                while arg.op == "tube":
                    index = next(names)
                    leader[index], folded[index] = index, term.op
                    stack.append(arg.args[0])
                    arg = cell(arg, index)
                stack.append(arg)
        else:
            stack += term.args

    axes: dict[Hashable, Axis] = {}

    def axis(key: Hashable) -> Axis:
        return axes.setdefault(find(key), Axis())

    keys = [[(p.label, k) for k in range(len(shapes.get(p.label, ())))] for p in tensors]
    operands = tuple(tuple(map(axis, own)) for own in keys)
    result = tuple(map(axis, output))
    diagonals = {a for own in (*operands, result) for a in own if own.count(a) > 1}
    units = {axis(key) for own in keys for key in own if shapes[key[0]][key[1]] is ONE}
    return Signature(
        operands,
        result,
        {axis(index): op for index, op in folded.items()},
        frozenset(map(axis, tangled)) | diagonals,
        frozenset(units - set(result)),
    )


def indexed(term: Term) -> tuple[Term, list[Term]]:
    """x[i][j] as x and [i, j]."""
    indices: list[Term] = []
    while term.op == "read":
        term, indices = term.args[0], [term.args[1], *indices]
    return term, indices


class Namer:
    """Gives axes distinct names for one einops pattern, their own where it can."""

    def __init__(self, taken: tuple[str, ...] = ()) -> None:
        self.names: dict[Hashable, str] = {}
        self.taken = set(taken)

    def __call__(self, axis: Axis) -> str:
        if axis not in self.names:
            wishes = [axis.name] * axis.name.isidentifier() + list("abcdefgh")
            spare = (f"a{k}" for k in count(1))
            name = next((x for x in wishes if x not in self.taken and x != "_"), None)
            self.names[axis] = name or next(x for x in spare if x not in self.taken)
            self.taken.add(self.names[axis])
        return self.names[axis]

    def side(self, axes: Axes) -> str:
        return " ".join(map(self, axes))
