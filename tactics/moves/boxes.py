"""A term seen as a box: an operation that runs along named axes of its operands."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ...kernel import Term, make
from ...kernel.binding import replace, substitute
from ...kernel.build import bind, cell, variable
from ...kernel.certificate import subterms
from ...syntax import TubeError, View, call, explicit_arguments, operation, shape_of, view
from ...syntax.operations.einops import einsum_axes, resolve
from ...syntax.shapes import is_implicit, parameters_of
from .axes import Axes, Axis, Namer, Signature, signature_of

_LAYOUTS = ("transpose", "rearrange", "repeat", "cat", "stack")


class Box(NamedTuple):
    term: Term
    name: str  # the operation's, or the definition's
    operands: tuple[Term, ...]
    signature: Signature
    rebuild: Callable[[Sequence[Term]], Term]
    seen: View | None = None

    @property
    def is_layout(self) -> bool:
        """Whether it only moves cells about."""
        return bool(self.seen and self.seen.kind in ("read", "join"))

    @property
    def is_comprehension(self) -> bool:
        return self.term.op != "call" or (self.seen is None and view(self.term) is not None)

    @property
    def is_pointwise(self) -> bool:
        return bool(self.seen and self.seen.kind == "pointwise")

    @property
    def reduction(self) -> str | None:
        """How it folds: "sum", "prod", "max", "mean" and so on, for a built-in fold or product."""
        if self.seen is None:
            return self.name if self.is_comprehension and self.signature.folded else None
        if self.seen.name in ("reduce", "fold"):
            return self.seen.static[-1 if self.seen.name == "reduce" else 0]
        return {"@": "sum", "einsum": "sum", "greatest": "max"}.get(self.seen.name)

    def carriers(self, axis: Axis) -> list[tuple[int, int]]:
        """Each operand that has this axis, and where."""
        own = enumerate(self.signature.operands)
        return [(k, axes.index(axis)) for k, axes in own if axis in axes]

    def size(self, axis: Axis) -> Term:
        operand, position = self.carriers(axis)[0]
        return shape_of(self.operands[operand])[position]

    def along(self, axis: Axis, change: Callable[[Term, int], Term]) -> Term:
        """The same box, after change(operand, position) of each operand that has this axis."""
        operands = list(self.operands)
        for k, position in self.carriers(axis):
            operands[k] = change(operands[k], position)
        return self.rebuild(operands)

    def variants(
        self, operands: Sequence[Term], axes: Sequence[Axes], preferred: Axes
    ) -> Iterator[tuple[Term, Axes]]:
        """This box on operands that are laid out otherwise, with the axes of each result."""
        builders = [partial(self.rebuild, operands), *self._respelled(operands, axes, preferred)]
        for build in builders:
            with suppress(TubeError):
                other = box_of(term := build())
                output = other and self._output_of(other, axes, preferred)
                if output is not None:
                    yield term, output

    def _output_of(self, other: Box, axes: Sequence[Axes], preferred: Axes) -> Axes | None:
        """Its output in our axes, if it treats each of them as we do."""
        ours, theirs = self.signature, other.signature
        if len(theirs.operands) != len(axes):
            return None
        names: dict[Axis, Axis] = {}
        for own, given in zip(theirs.operands, axes, strict=True):
            own = tuple(axis for axis in own if axis not in theirs.units)
            given = tuple(axis for axis in given if axis not in ours.units)
            if len(own) != len(given):
                return None
            for axis, name in zip(own, given, strict=True):
                alike = (axis in theirs.folded) == (name in ours.folded)
                if names.setdefault(axis, name) is not name or not alike:
                    return None
        if len(set(names.values())) < len(names):
            return None
        made = iter([axis for axis in preferred if axis not in names.values()])
        return tuple(names.get(axis) or next(made, axis) for axis in theirs.output)

    def _respelled(
        self, operands: Sequence[Term], axes: Sequence[Axes], output: Axes
    ) -> Iterator[Callable[[], Term]]:
        name, namer = self.seen and self.seen.name, Namer()
        folded = [k for k, axis in enumerate(axes[0]) if axis in self.signature.folded]
        if name == "softmax":
            yield partial(operation, name, *operands, static=(*folded,))
        elif name == "fold" and self.seen:
            static = (self.reduction, (*folded,), self.seen.static[2])
            yield partial(operation, name, *operands, static=static)
        elif name == "reduce" and not self.signature.tangled:
            pattern = f"{namer.side(axes[0])} -> {namer.side(output)}".strip()
            yield partial(operation, name, operands[0], static=(pattern, (), self.reduction))
        elif name in ("einsum", "@"):
            pattern = f"{', '.join(map(namer.side, axes))} -> {namer.side(output)}".strip()
            yield partial(operation, "einsum", *operands, static=(pattern,))
        elif self.is_pointwise:
            pairs = zip(operands, axes, strict=True)
            yield lambda: self.rebuild([self._aligned(x, own, output) for x, own in pairs])

    def _aligned(self, operand: Term, axes: Axes, output: Axes) -> Term:
        """A broadcast operand, with its axes where NumPy looks for them."""
        wide = [axis for axis in axes if axis not in self.signature.units]
        if not axes or len(wide) == len(output) or output[-len(axes) :] == axes:
            return operand
        namer = Namer()
        first = min(map(output.index, wide), default=len(output))
        left = " ".join(namer(axis) if axis in wide else "()" for axis in axes)
        right = " ".join(namer(axis) if axis in wide else "()" for axis in output[first:])
        return operation("rearrange", operand, static=(f"{left} -> {right}", ()))


def box_of(term: Term) -> Box | None:
    if term.op in ("tube", "sum", "prod", "all"):
        return _comprehension(term, term.op, lambda cells: make(term.op, cells))
    if term.op != "call" or term.type.inputs:
        return None
    definition, seen = term.args[0], view(term)
    if seen and seen.name == "greatest" and [x.op for x in seen.operands] == ["tube"]:
        return _comprehension(term, "max", seen.rebuild)
    operands = tuple(map(unlifted, explicit_arguments(term)))
    if seen is None:
        rebuild = partial(_call_again, term)
        return Box(term, definition.label, operands, signature_of(definition).copy(), rebuild)

    adds_axes = seen.name == "index" and set(seen.static) <= {":", "None", "..."}
    is_box = seen.kind in ("pointwise", "box", "fold") or seen.name in _LAYOUTS or adds_axes
    if not is_box or seen.name in ("=", "as_logit", "count"):
        return None
    signature = signature_of(definition).copy()
    _name_axes(seen, signature)
    name = seen.static[0] if seen.name == "fold" else seen.name
    if name == "map":
        function = operands[0]
        name = function.label.name if function.op == "var" else function.args[0].label
    return Box(term, name, operands, signature, lambda new: seen.rebuild(*new), seen)


def unlifted(term: Term) -> Term:
    """A Real that stands for a Logit, without the conversion. Operations convert by themselves."""
    seen = view(term)
    return seen.operands[0] if seen and seen.name == "as_logit" else term


def coerced(term: Term, like: Term) -> Term:
    """A term in the sort of the one that it replaces."""
    if like.type.sort == "Logit" != term.type.sort:
        return operation("as_logit", term)
    if term.type.sort == "Logit" != like.type.sort:
        return operation("as_real", term)
    return term


def _name_axes(seen: View, signature: Signature) -> None:
    """Keep the names of a pattern, for the patterns that are written from it."""
    names: Sequence[Sequence[object]] = ()
    if seen.name == "einsum":
        names = einsum_axes([x.type for x in seen.operands], *seen.static)
    elif seen.name == "reduce":
        left, _ = resolve("reduce", seen.static[0], seen.static[1], seen.operands[0].type.rank)
        names = [[group[0] if len(group) == 1 else "" for group in left]]
    for axes, own in zip(signature.operands, names, strict=False):
        for axis, name in zip(axes, own, strict=True):
            axis.name = str(name)


def _call_again(term: Term, operands: Sequence[Term]) -> Term:
    """A user's definition on new operands. An explicit size follows the tensor that has it."""
    definition = term.args[0]
    parameters = [p for p in parameters_of(definition) if not is_implicit(p)]
    given = dict(zip(parameters, operands, strict=True))
    for (parameter, new), old in zip(list(given.items()), explicit_arguments(term), strict=True):
        if new.type[1:] != old.type[1:]:
            raise TubeError(f"`{definition.label}` takes a fixed number of axes")
        for note, before, after in zip(parameter.args, shape_of(old), shape_of(new), strict=False):
            if note in given and before is not after:
                given[note] = after
    return call(definition, *given.values())


def _comprehension(term: Term, op: str, fold: Callable[[Term], Term]) -> Box | None:
    """[e(x[i], y[i]) for i in range(n)], or a fold of it, as a box on the rows of x and y."""
    cells = term if term.op == "tube" else term.args[-1]
    index = variable(f"$row{term.depth}")
    body = cell(cells, index)
    rows = [
        part
        for part in subterms(body)
        if part.op == "read"
        and part.args[1] is index
        and not part.loose
        and index.label not in part.args[0].free
    ]
    holes = [variable(f"$row{term.depth}.{k}", x.type, *shape_of(x)) for k, x in enumerate(rows)]
    frame = replace(body, dict(zip(rows, holes, strict=True)))
    if not rows:
        return None

    def rebuild(operands: Sequence[Term]) -> Term:
        if any(new.type.rank != row.type.rank + 1 for new, row in zip(operands, rows, strict=True)):
            raise TubeError("a comprehension runs along the first axis")
        values = {h.label: coerced(x[index], h) for h, x in zip(holes, operands, strict=True)}
        result = bind(index, shape_of(operands[0])[0], substitute(frame, values), cells.label)
        return result if term is cells else fold(result)

    axis = Axis(cells.label)
    inner = [tuple(Axis() for _ in range(x.type.rank)) for x in (*rows, body)]
    tangled = {a for own in inner for a in own} | ({axis} if index.label in frame.free else set())
    signature = Signature(
        tuple((axis, *own) for own in inner[:-1]),
        (axis, *inner[-1]) if term is cells else (),
        {} if term is cells else {axis: op},
        frozenset(tangled),
        frozenset(),
    )
    name = "comprehension" if term is cells else op
    return Box(term, name, tuple(row.args[0] for row in rows), signature, rebuild)
