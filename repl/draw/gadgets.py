"""What a rule for drawing an operation is, and the steps that the rules share."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, Protocol

from ...kernel import Term
from ...syntax import View, show
from .blocks import Block
from .glyphs import braid, cap, constant, regroup, sock, spectacles
from .junctions import machine
from .tubes import Axes, Axis

HOLE = "□"  # in a box's label, where a wire comes in
FOLD_SIGNS = {"sum": "Σ", "prod": "Π"}


class Gadget(NamedTuple):
    """How to draw a term, given the drawings of those operands that come in on wires."""

    operands: Sequence[Term]
    build: Callable[[Sequence[Block]], Block]


class Surroundings(Protocol):
    def axis(self, size: Term) -> Axis: ...
    def axes(self, term: Term) -> Axes: ...
    def is_wired(self, term: Term) -> bool: ...
    def show(self, term: Term) -> str: ...


Rule = Callable[[Surroundings, Term, View], Gadget]


def box(around: Surroundings, term: Term, name: str, operands: Sequence[Term]) -> Gadget:
    wired, axes = [x for x in operands if around.is_wired(x)], around.axes(term)
    if not wired:
        return Gadget((), lambda _: constant(show(term), axes))
    text = caption(around, name, operands)
    return Gadget(wired, lambda inputs: machine(inputs, text, axes))


def caption(around: Surroundings, name: str, operands: Sequence[Term]) -> str:
    """The operation, with those operands written out that come in on no wire."""
    parts = [HOLE if around.is_wired(operand) else around.show(operand) for operand in operands]
    if all(part == HOLE for part in parts):
        return name
    if len(parts) == 2 and not name.isidentifier():
        return f" {name} ".join(f"({part})" if " " in part else part for part in parts)
    return f"{name}({', '.join(parts)})"


def on(operand: Term, glyphs: Callable[[Block], Block]) -> Gadget:
    return Gadget([operand], lambda inputs: glyphs(inputs[0]))


def spread(block: Block, own: Sequence[Hashable], wanted: dict[Hashable, Axis]) -> Block:
    """Bring a wire whose tubes are called `own` into the `wanted` tubes, by braids and socks."""
    own = list(own)
    for k in reversed(range(len(own))):
        if own[k] in own[:k] or (block.axes[k].label == "1" != wanted[own[k]].label):
            block = spectacles(block, k, None, "diagonal") if own[k] in own[:k] else cap(block, k)
            del own[k]
    block = braid(block, [own.index(key) for key in wanted if key in own])
    for position, (key, axis) in enumerate(wanted.items()):
        if key not in own:
            block = sock(block, position, axis)
    return block


def broadcast(block: Block, axes: Axes) -> Block:
    own = range(len(axes) - len(block.axes), len(axes))
    return spread(block, own, dict(enumerate(axes)))


def keep(block: Block, own: Sequence[Hashable], kept: Sequence[Hashable], fold: str) -> Block:
    """Cap the tubes that are not kept, and put the others in order."""
    for k in reversed(range(len(own))):
        if own[k] not in kept:
            block = cap(block, k, fold)
    left = [key for key in own if key in kept]
    return braid(block, [left.index(key) for key in kept if key in left])


def reshaped(block: Block, groups: Sequence[Axes]) -> Block:
    """Split each tube into its group. One of size 1 may have an empty group."""
    for k in reversed(range(len(groups))):
        block = block if groups[k] else cap(block, k)
    return regroup(block, [group for group in groups if group], block.axes, splits=True)


def merged(block: Block, groups: Sequence[Axes], axes: Axes) -> Block:
    whole = tuple(axis for axis, group in zip(axes, groups, strict=True) if group)
    block = regroup(block, [group for group in groups if group], whole, splits=False)
    for k, group in enumerate(groups):
        block = block if group else sock(block, k, axes[k])
    return block


def singly(axes: Axes) -> list[Axes]:
    return [(axis,) for axis in axes]


def merge_run(block: Block, start: int, count: int, axis: Axis) -> Block:
    head, run, tail = (
        block.axes[:start],
        block.axes[start : start + count],
        block.axes[start + count :],
    )
    return merged(block, [*singly(head), run, *singly(tail)], (*head, axis, *tail))
