"""The layout of a whole term. What is used twice is computed once, and copied by a fork."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

from ...kernel import Term, Variable
from ...kernel.binding import replace, unfold
from ...kernel.build import TRUE, in_range, variable
from ...syntax import explicit_arguments, open_tube, shape_of, show, strip_lets, view
from ...tactics.context import Context
from .axes import Palette
from .blocks import Block, Port, distinct_ports, entry, feed, sources
from .gadgets import FOLD_SIGNS, HOLE, Gadget, box
from .glyphs import cap, constant, spectacles
from .junctions import enclosure, zipped
from .operations import gadget_for
from .readers import draw_reader
from .tubes import Axes, Axis

MAX_GADGETS = 400  # past this a picture helps nobody, and what is left is written as text

_ARITHMETIC = frozenset(("add", "mul", "floordiv", "mod", "inverse", "exp", "log", "sqrt", "tanh"))
_ARITHMETIC |= {"le", "lt", "eq", "not", "and", "or", "ite", "logit", "finite", "value"}


def diagram(term: Term, context: Context, palette: Palette, unfolds: bool = False) -> Block:
    """A term from its inputs to its result. With `unfolds`, definitions are drawn opened."""
    term = strip_lets(term)
    block = _Circuit(Drawing(term, palette, unfolds), context).layout(term).labelled()
    ports = distinct_ports(block)
    inputs = sources([show(port.term) for port in ports], ports)
    return feed(inputs, block, flush_left=True).extended(10)


class Drawing:
    """What all the parts of one diagram share."""

    def __init__(self, term: Term, palette: Palette, unfolds: bool) -> None:
        self.palette, self.unfolds, self.gadgets = palette, unfolds, count()
        self.names = {free.name for free in term.free}
        reals = {v for v in term.free if v.type.sort in ("Real", "Logit") and not v.type.inputs}
        # Beside tensors, a scalar such as `scale` reads better in a label than on a wire.
        self.data: set[Variable] = {v for v in reals if v.type.rank} or reals


class _Circuit:
    """A whole diagram, or the inside of one tube, with that tube's index and size."""

    def __init__(
        self, drawing: Drawing, context: Context, indices: tuple[Term, ...] = (), size: Term = TRUE
    ) -> None:
        self._drawing, self._context, self._indices, self._size = drawing, context, indices, size
        self._gadgets: dict[Term, Gadget] = {}
        self._users: dict[Term, list[Term]] = defaultdict(list)
        self._drawn: set[Term] = set()

    def axis(self, size: Term) -> Axis:
        return self._drawing.palette.axis(size, self._context)

    def axes(self, term: Term) -> Axes:
        return self._drawing.palette.axes(term, self._context)

    def show(self, term: Term) -> str:
        return self._drawing.palette.show(term)

    def is_wired(self, term: Term) -> bool:
        """Whether it is data. Sizes, indices and functions are written in labels."""
        if term.type.inputs:
            return False
        return term.type.rank > 0 or not term.free.isdisjoint(self._drawing.data)

    def layout(self, term: Term) -> Block:
        """Trees in stages, from the right. Each stage computes what the next one shares."""
        self._survey(term)
        block = self._tree(term) if term in self._gadgets else self._entry(term)
        while ready := {port.term for port in block.ports if self._is_ready(port.term)}:
            wanted = distinct_ports(block)
            block = feed(
                [self._tree(p.term) if p.term in ready else entry(p) for p in wanted], block
            )
        return block

    def _is_ready(self, term: Term) -> bool:
        return term in self._gadgets and self._drawn.issuperset(self._users[term])

    def _survey(self, term: Term) -> None:
        if term not in self._gadgets and not self._comes_from_outside(term):
            self._gadgets[term] = self._gadget(term)
            for operand in self._gadgets[term].operands:
                self._users[operand].append(term)
                self._survey(operand)

    def _comes_from_outside(self, term: Term) -> bool:
        if not self._indices:
            return term.op == "var"
        is_fixed = self._indices[-1].label not in term.free
        return self._is_row(term) or (is_fixed and self.is_wired(term))

    def _is_row(self, term: Term) -> bool:
        """Whether it is x[i], where this tube runs over all of x."""
        index = self._indices[-1]
        if term.op != "read" or term.args[1] is not index or index.label in term.args[0].free:
            return False
        return self.axis(shape_of(term.args[0])[0]) == self.axis(self._size)

    def _entry(self, term: Term) -> Block:
        return entry(Port(term, self.axes(term)))

    def _tree(self, term: Term) -> Block:
        self._drawn.add(term)
        operands, build = self._gadgets[term]
        inputs = [
            self._tree(x) if x in self._gadgets and len(self._users[x]) == 1 else self._entry(x)
            for x in operands
        ]
        block, axes = build(inputs), self.axes(term)
        if term.op == "tube":
            return block  # its rows may differ in length, and then it has no shape
        renamed = [k for k, axis in enumerate(axes) if axis != block.axes[k]]
        return block.labelled(renamed, axes)

    def _gadget(self, term: Term) -> Gadget:
        if not self.is_wired(term) and not any(v.type.rank for v in term.free if not self._indices):
            return Gadget((), lambda _: constant(show(term)))
        if next(self._drawing.gadgets) > MAX_GADGETS or term.op == "var":
            return Gadget(
                (), lambda _: constant("…" if term.depth > 12 else show(term), self.axes(term))
            )
        if call := view(term):
            return gadget_for(self, term, call)

        first = term.args[0]
        if term.op == "tube":
            return self._tube(term)
        if term.op == "read":
            return Gadget([first], lambda x: spectacles(x[0], 0, None, self.show(term.args[1])))
        if term.op in ("sum", "prod", "all", "first"):
            return Gadget([first], lambda x: cap(x[0], 0, FOLD_SIGNS.get(term.op, term.op)))
        if term.op == "call" and self._drawing.unfolds and first.args[0].free:
            return Gadget([strip_lets(unfold(term))], lambda x: x[0])
        if term.op == "call":
            reader = draw_reader(self, term) if term.type.rank and first.args[0].free else None
            return reader or box(self, term, first.label, explicit_arguments(term))
        if _is_arithmetic(term):
            return self._formula(term)
        if term.op == "apply":
            return box(self, term, show(first), term.args[1:])
        return box(self, term, term.op, term.args)

    def _formula(self, term: Term) -> Gadget:
        """Arithmetic on scalars is one box, with a hole for each wire."""
        holes: dict[Term, None] = {}
        seen: set[Term] = set()

        def visit(part: Term) -> None:
            if part not in seen and self.is_wired(part):
                seen.add(part)
                if _is_arithmetic(part):
                    for inner in part.args:
                        visit(inner)
                else:
                    holes[part] = None

        visit(term)
        if not holes:
            return Gadget((), lambda _: constant(show(term)))
        marks = [HOLE] if len(holes) == 1 else [f"{HOLE}{k + 1}" for k in range(len(holes))]
        blanks = {hole: variable(mark, hole.type) for hole, mark in zip(holes, marks, strict=True)}
        text = show(replace(term, blanks), names={b.label: b.label.name for b in blanks.values()})
        return Gadget(list(holes), lambda legs: zipped(legs, text))

    def _tube(self, term: Term) -> Gadget:
        taken = {*self._drawing.names, *[index.label.name for index in self._indices]}
        (index, body), size = open_tube(term, taken), shape_of(term)[0]
        context = self._context.assume(*in_range(index, size))
        inside = _Circuit(self._drawing, context, (*self._indices, index), size)
        block = inside.layout(body)

        rows = [port.term for port in block.ports if inside._is_row(port.term)]
        wholes = {row: Port(row.args[0], self.axes(row.args[0])) for row in rows}
        tube = enclosure(block, self.axis(size), index.label.name, wholes)

        def build(inputs: Sequence[Block]) -> Block:
            return feed(inputs, tube)

        return Gadget([port.term for port in distinct_ports(tube)], build)


def _is_arithmetic(term: Term) -> bool:
    is_pointwise = term.op == "apply" and not any(part.type.rank for part in term.args)
    return term.op in _ARITHMETIC or is_pointwise
