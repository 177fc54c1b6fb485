"""A term seen as a read map, the paper's spectacles: what it does to which axes of a tensor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...kernel import Term, normal
from ...kernel.build import ZERO, cell
from ...syntax import View, operation, view
from ...syntax.operations.einops import resolve
from ...syntax.operations.patterns import Anonymous, Group
from .axes import Axes, Axis, Namer
from .boxes import unlifted


class Blocked(Exception):
    """A move does not apply at one place, for the reason given."""


class Action(NamedTuple):
    """A part of a read that can move alone. An axis that is replaced by one keeps its identity."""

    kind: str  # index, select, pad, scatter, einops or whole
    inputs: Axes
    outputs: Axes
    static: Any
    operands: tuple[Term, ...]
    fill: Term | None = None  # of a partial read


class Read(NamedTuple):
    name: str
    source: Term
    inputs: Axes
    outputs: Axes
    actions: tuple[Action, ...]
    spelling: View | None = None  # the user's own einops call

    @property
    def reorders(self) -> bool:
        return self.name in ("transpose", "rearrange", "repeat")

    def renamed(self, names: Mapping[Axis, Axis]) -> Read:
        for old, new in names.items():
            new.name = new.name or old.name

        def axes(own: Axes) -> Axes:
            return tuple(names.get(axis, axis) for axis in own)

        actions = [a._replace(inputs=axes(a.inputs), outputs=axes(a.outputs)) for a in self.actions]
        return self._replace(
            inputs=axes(self.inputs), outputs=axes(self.outputs), actions=(*actions,)
        )

    def only(self, actions: Sequence[Action]) -> Read:
        is_whole = len(actions) == len(self.actions)
        return self._replace(actions=tuple(actions), spelling=self.spelling if is_whole else None)

    def with_fill(self, fill: Term) -> Read:
        return self.only([a._replace(fill=fill) if a.fill else a for a in self.actions])

    def backwards(self) -> Read:
        """For `axes_after` alone: the axes the other way round."""
        actions = [a._replace(inputs=a.outputs, outputs=a.inputs) for a in self.actions]
        return self._replace(inputs=self.outputs, outputs=self.inputs, actions=(*actions,))

    def axes_after(self, axes: Axes) -> Axes:
        """The axes of a tensor after this read, where it had `axes` before."""
        if self._in_place(self.inputs) == self.outputs or not self.reorders:
            return self._in_place(axes)
        made = [axis for action in self.actions for axis in action.outputs]
        slots = [k for k, axis in enumerate(axes) if axis in self.inputs] or [0]
        ours = [axis for axis in self.outputs if axis in made or axis in axes]
        others = [axis for axis in axes if axis not in self.inputs]
        if len(slots) == len(ours) and len(others) < len(axes):
            return tuple(ours[slots.index(k)] if k in slots else a for k, a in enumerate(axes))
        return (*others[: slots[0]], *ours, *others[slots[0] :])

    def _in_place(self, axes: Axes) -> Axes:
        """The same, if every axis that stays keeps its place."""
        changed = {axis: () for action in self.actions for axis in action.inputs}
        changed |= {action.inputs[0]: action.outputs for action in self.actions if action.inputs}
        result = [new for axis in axes for new in changed.get(axis, (axis,))]
        for axis in [a for action in self.actions for a in action.outputs if a not in result]:
            earlier = [a for a in self.outputs[: self.outputs.index(axis)] if a in result]
            result.insert(result.index(earlier[-1]) + 1 if earlier else 0, axis)
        return tuple(result)

    def on(self, tensor: Term, axes: Axes, wanted: Axes) -> Term:
        """The same read of another tensor, which has `axes`, giving `wanted`."""
        if self.reorders:
            return self._rearranged(tensor, axes, wanted)
        made = {axis for action in self.actions if not action.inputs for axis in action.outputs}
        before, after = self.axes_after(axes), wanted
        if [a for a in before if a not in made] != [a for a in after if a not in made]:
            raise Blocked("the axes would come out in another order")
        if not self.actions:
            return tensor

        first = self.actions[0]
        if first.kind == "index":
            return _subscript(tensor, axes, wanted, self.actions)
        if first.kind == "pad":
            widths = {action.inputs[0]: action.operands for action in self.actions}
            flat = [width for axis in axes for width in widths.get(axis, (ZERO, ZERO))]
            return operation("pad", tensor, *flat, first.fill or ZERO)
        if first.kind == "whole":
            if axes != first.inputs:
                raise Blocked(f"`{self.name}` reads all axes of one tensor at once")
            return operation(self.name, tensor, *first.operands, static=first.static)
        fill = [first.fill] if first.fill else []
        position = axes.index(first.inputs[0])
        return operation(first.kind, tensor, *first.operands, *fill, static=(position,))

    def _rearranged(self, tensor: Term, axes: Axes, wanted: Axes) -> Term:
        if self.spelling and (axes, wanted) == (self.inputs, self.outputs) and axes != wanted:
            return self.spelling.rebuild(tensor, *self.spelling.operands[1:])
        if not self.actions:
            if set(axes) != set(wanted):
                raise Blocked("the axes would not come out the same")
            if axes == wanted:
                return tensor
            if self.name == "transpose":
                return operation("transpose", tensor, static=tuple(map(axes.index, wanted)))

        left, right, given = self.actions[0].static if self.actions else ((), (), ())
        namer = Namer(tuple(given))
        parts = {part: Axis(str(part)) for group in (*left, *right) for part in group}

        def written(group: Group) -> str:
            names = [
                str(x) if isinstance(x, Anonymous) or x in given else namer(parts[x]) for x in group
            ]
            return names[0] if len(names) == 1 else f"({' '.join(names)})"

        def side(own: Axes, touched: Axes, groups: Sequence[Group]) -> str:
            named = dict(zip(touched, groups, strict=True))
            return " ".join(written(named[a]) if a in named else namer(a) for a in own)

        inputs, outputs = self.actions[0][1:3] if self.actions else ((), ())
        pattern = f"{side(axes, inputs, left)} -> {side(wanted, outputs, right)}"
        lengths = self.actions[0].operands if self.actions else ()
        name = self.name if self.actions else "rearrange"
        return operation(name, tensor, *lengths, static=(pattern.strip(), tuple(given)))


def _subscript(tensor: Term, axes: Axes, wanted: Axes, actions: Sequence[Action]) -> Term:
    by_input = {action.inputs[0]: action for action in actions if action.inputs}
    new_axes = {action.outputs[0] for action in actions if not action.inputs}
    items, operands, ahead = [], [], list(wanted)
    for axis in (*axes, None):
        while ahead and ahead[0] in new_axes:
            items.append("None")
            ahead.pop(0)
        if axis:
            action = by_input.get(axis)
            items.append(action.static if action else ":")
            operands += action.operands if action else ()
            del ahead[: len(action.outputs) if action else 1]
    return subscript(tensor, items, *operands)


def subscript(tensor: Term, items: Sequence[str], *operands: Term) -> Term:
    """tensor[items], as the elaborator would write it."""
    items = list(items)
    while items and items[-1] == ":":
        items.pop()
    if set(items) <= {"i"}:
        for index in operands:
            tensor = cell(tensor, index)
        return tensor
    return operation("index", tensor, *operands, static=tuple(items))


def at_axis(tensor: Term, position: int, item: str, *operands: Term) -> Term:
    """One subscript item on one axis."""
    return subscript(tensor, [*[":"] * position, item], *operands)


def read_of(term: Term) -> Read | None:
    if term.op == "read":
        return _index(term.args[0], ("i",), term.args[1:])
    seen = view(term)
    if not seen or not (seen.kind == "read" or seen.name in ("pad", "scatter")):
        return None

    source, *operands = seen.operands
    source = unlifted(source)
    axes = tuple(Axis() for _ in range(source.type.rank))
    if seen.name == "index" and (read := _index(source, seen.static, operands)):
        return read
    if seen.name in ("rearrange", "repeat"):
        return _einops(seen, source)
    if seen.name == "transpose":
        return Read(seen.name, source, axes, tuple(axes[k] for k in seen.static), ())

    if seen.name == "pad":
        widths = zip(axes, operands[:-1:2], operands[1:-1:2], strict=True)
        actions = [
            Action("pad", (axis,), (axis,), None, (low, high), unlifted(operands[-1]))
            for axis, low, high in widths
            if not (normal(low) is ZERO is normal(high))
        ]
        return Read(seen.name, source, axes, axes, tuple(actions)) if actions else None
    if seen.name in ("select", "scatter"):
        own, fill = (axes[seen.static[0]],), unlifted(operands[1]) if operands[1:] else None
        action = Action(seen.name, own, own, None, (operands[0],), fill)
        return Read(seen.name, source, axes, axes, (action,))
    outputs = tuple(Axis() for _ in range(term.type.rank))
    whole = Action("whole", axes, outputs, seen.static, tuple(operands))
    return Read(seen.name, source, axes, outputs, (whole,))


def _index(source: Term, written: Sequence[str], operands: Sequence[Term]) -> Read | None:
    used = sum(item not in ("None", "...") for item in written)
    rest, items = [":"] * (source.type.rank - used), list(written)
    gap = items.index("...") if "..." in items else len(items)
    items[gap : gap + 1] = rest
    picks = [k for k, item in enumerate(items) if ":" not in item and item != "None"]
    if "t" in items and (items.count("t") > 1 or picks[-1] - picks[0] >= len(picks)):
        return None  # NumPy's advanced indexing ties these axes together

    inputs, outputs, actions, remaining = [], [], [], list(operands)
    for item in items:
        own = tuple(remaining.pop(0) for _ in range(item.count("i") + (item == "t")))
        before = () if item == "None" else (Axis(),)
        rank = own[0].type.rank if item == "t" else int(":" in item or item == "None")
        after = before if rank == len(before) else tuple(Axis() for _ in range(rank))
        inputs, outputs = [*inputs, *before], [*outputs, *after]
        if item != ":":
            actions.append(Action("index", before, after, item, own))
    return Read("index", source, tuple(inputs), tuple(outputs), tuple(actions))


def _name(group: Group) -> str:
    return str(group[0]) if len(group) == 1 else ""


def _einops(seen: View, source: Term) -> Read:
    pattern, given = seen.static[:2]
    left, right = resolve(seen.name, pattern, given, source.type.rank)
    kept: dict[Group, Axis] = {g: Axis(str(g[0])) for g in left if len(g) == 1 and g in right}
    inputs, outputs = (
        [kept.get(group) or Axis(_name(group)) for group in side] for side in (left, right)
    )
    before, after = ([k for k, g in enumerate(side) if g not in kept] for side in (left, right))
    if len(before) == len(after) == 1:
        outputs[after[0]] = inputs[before[0]]

    lengths = {
        name: x for name, x in zip(given, seen.operands[1:], strict=True) if (name,) not in kept
    }
    action = Action(
        "einops",
        tuple(inputs[k] for k in before),
        tuple(outputs[k] for k in after),
        (tuple(left[k] for k in before), tuple(right[k] for k in after), tuple(lengths)),
        tuple(lengths.values()),
    )
    actions = (action,) if before or after else ()
    return Read(seen.name, source, (*inputs,), (*outputs,), actions, seen)
