"""`slide`: grade-naturality. A read map moves past a box that acts along other axes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from ...kernel import KernelError, Term, normal
from ...kernel.build import ONE, ZERO, bind, cell, eq, variable
from ...syntax import TubeError, operation, shape_of, simplify_size, view
from ...syntax.operations.pointwise import SCALARS, pointwise
from .. import engine
from ..conditions import try_condition
from ..errors import Misuse
from ..goals import Goal, quote
from ..invocation import Invocation, Outcome
from .axes import Axes, Axis
from .boxes import Box, box_of
from .choosing import Finder, Proposal, make_move, parse_choice
from .declared import declared_slides
from .fibres import split_box
from .matching import agree
from .padding import cut, minus_infinity, paddings_in
from .partitions import written_in
from .places import Place
from .reads import Action, Blocked, Read, at_axis, read_of

Way = Callable[[], Proposal]
_DIRECTIONS = {"": (True, False), "out": (True,), "->": (True,), "in": (False,), "<-": (False,)}


def slide(call: Invocation) -> Outcome:
    choice = parse_choice(call.goal, call.arguments)
    directions = _DIRECTIONS.get(choice.rest.text.replace("←", "<-").replace("→", "->"))
    if directions is None:
        raise Misuse(
            "expected `slide`, then `in` or `out`, `left` or `right`, `nth N`", choice.rest
        )
    finders: list[Finder] = [
        finder
        for outward in directions
        for finder in (
            partial(_outward if outward else _inward, call.goal),
            declared_slides(call, outward),
        )
    ]
    finders += [_cat_outward] if True in directions else []
    return make_move(call.goal, choice, finders, "no read map can slide here", by_normal_form=False)


def _outward(goal: Goal, place: Place, term: Term) -> Iterator[Way]:
    """box(read(x)) to read(box(x))"""
    box = box_of(term)
    for position, operand in enumerate(box.operands if box else ()):
        read = read_of(operand) if operand.type.rank else None
        if box and read and not (box.is_layout and _is_layout(read)):
            read = read.renamed(
                dict(zip(read.outputs, box.signature.operands[position], strict=True))
            )
            yield from (
                partial(_slide_out, goal, place, box, position, r) for r in _parts(box, read)
            )


def _cat_outward(place: Place, term: Term) -> Iterator[Way]:
    """f(cat([x, y])) to cat([f(x), f(y)]), for a pointwise f."""
    box = box_of(term)
    for k, operand in enumerate(box.operands if box and box.is_pointwise else ()):
        if box and (seen := view(operand)) and seen.name in ("cat", "cat_blocks"):
            [position] = seen.static
            for partition in written_in(place, operand, position):
                yield partial(split_box, place, box, box.signature.operands[k][position], partition)


def _parts(box: Box, read: Read) -> list[Read]:
    """The whole read and, in case its hope of being a permutation fails, the rest of it."""
    others = [a for a in read.actions if box.signature.folded.keys().isdisjoint(a.inputs)]
    return [read, read.only(others)] if 0 < len(others) < len(read.actions) else [read]


def _is_layout(read: Read) -> bool:
    return read.reorders or all(action.static == "None" for action in read.actions)


def _obstacle(box: Box, action: Action, axes: Axes) -> str:
    """Why an action on these axes of a box cannot pass it, or nothing if it may."""
    signature = box.signature
    for axis in axes:
        if axis in signature.units:
            return "that axis is broadcast"
        if signature.folded.get(axis) == "apply" or (axis in signature.tangled and _is_opaque(box)):
            return f"`{box.name}` is opaque along that axis, and no declared rule says how it moves"
        if axis in signature.tangled or not (axis in signature.folded or signature.is_mapped(axis)):
            return f"`{box.name}` depends on positions along that axis"
        if axis in signature.folded and not _may_permute(action):
            advice = "; try `absorb_pad`" if action.fill else ""
            return f"`{box.name}` acts along that axis, so only a permutation can pass{advice}"
    return ""


def _is_opaque(box: Box) -> bool:
    return "apply" in box.signature.folded.values() or bool(box.seen and box.seen.name == "map")


def _may_permute(action: Action) -> bool:
    """Whether it could be a bijection. The proof of the move decides."""
    if action.inputs != action.outputs or action.kind not in ("index", "einops"):
        return False
    return action.kind == "einops" or action.static in ("t", "::-1")


def _movable(box: Box, read: Read, outward: bool) -> Read:
    """The part of a read that can pass the box."""
    obstacles = [_obstacle(box, a, a.outputs if outward else a.inputs) for a in read.actions]
    if obstacles and all(obstacles):
        raise Blocked(obstacles[0])
    return read.only(
        [a for a, obstacle in zip(read.actions, obstacles, strict=True) if not obstacle]
    )


def _slide_out(goal: Goal, place: Place, box: Box, position: int, whole: Read) -> Proposal:
    read, signature = _movable(box, whole, outward=True), box.signature
    if not read.actions and box.name == "@":
        raise Blocked  # `k.T` is how a product of rows is written
    stripped = [_without(place, box, k, read) for k in range(len(box.operands))]
    operands, axes, fills = zip(*stripped, strict=True)
    _require_one_size(place, operands, axes)

    outside = read.only([a for a in read.actions if set(a.outputs) <= set(signature.output)])
    preferred = outside.backwards().axes_after(signature.output)
    for inner, output in _variants(box, read, operands, axes, preferred):
        try:
            result = outside.on(inner, output, signature.output)
        except Blocked:
            continue
        if not any(action.fill for action in outside.actions):
            return Proposal([result], _failure(box, read))
        image = _image_of_fill(box, fills)
        choices = _fills_outside(goal, place, box, image, inner, fills[position])
        terms = [outside.with_fill(c).on(inner, output, signature.output) for c in choices]
        return Proposal(terms, f"`{box.name}` does not send the fill to one value")
    raise Blocked(f"`{box.name}` cannot be written for the axes before the read; unfold it first")


def _variants(
    box: Box, read: Read, operands: Sequence[Term], axes: Sequence[Axes], output: Axes
) -> Iterator[tuple[Term, Axes]]:
    """A definition has a fixed rank, so a comprehension runs it over the axes that einops adds."""
    yield from box.variants(operands, axes, output)
    if read.reorders and not box.seen and len(output) > len(box.signature.output):
        batch, index = output[0], variable(f"$batch{len(output)}")
        where = {k: own.index(batch) for k, own in enumerate(axes) if batch in own}
        rows = [
            at_axis(x, where[k], "i", index) if k in where else x for k, x in enumerate(operands)
        ]
        rest = [tuple(axis for axis in own if axis is not batch) for own in axes]
        for k in list(where)[:1]:
            size = shape_of(operands[k])[where[k]]
            for row, own in _variants(box, read, rows, rest, output[1:]):
                yield (
                    bind(index, size, row, batch.name if batch.name.isalpha() else "b"),
                    (batch, *own),
                )


def _failure(box: Box, read: Read) -> str:
    if any(axis in box.signature.folded for a in read.actions for axis in (*a.inputs, *a.outputs)):
        return f"`{box.name}` acts along that axis, and the read is not known to be a permutation"
    return f"`{box.name}` depends on the size of that axis"


def _without(place: Place, box: Box, position: int, read: Read) -> tuple[Term, Axes, Term | None]:
    """An operand from before the read, its axes, and the fill that the read gave it."""
    operand, axes = box.operands[position], box.signature.operands[position]
    own = read_of(operand) if axes else None
    own = own and own.renamed(dict(zip(own.outputs, axes, strict=True)))
    needed = [action for action in read.actions if set(action.outputs) & set(axes)]
    if own and own.outputs == read.outputs and _twins(place, own, read.actions):
        needed = list(read.actions)  # also those that leave no axis, such as x[i]
    if not needed:
        if own and own.reorders and not own.actions and not read.actions:
            return own.source, own.inputs, None
        return operand, axes, None

    twins = own and _twins(place, own, needed)
    if own and twins:
        for twin, action in zip(twins, needed, strict=True):
            own = own.renamed(dict(zip(twin.inputs, action.inputs, strict=True)))
        moved = [action[:3] for action in needed]
        rest = own.only([action for action in own.actions if action[:3] not in moved])
        remaining = rest.axes_after(own.inputs) if not own.reorders else own.inputs
        return rest.on(own.source, own.inputs, remaining), remaining, twins[0].fill
    if needed[0].fill and box.name in ("*", "@", "einsum"):
        # A zero in one factor makes the other's cells there irrelevant.
        for action in needed:
            operand = cut(place, operand, axes.index(action.outputs[0]), action)
        return operand, axes, ZERO
    raise Blocked(f"{quote(operand)} has that axis too, and is not read in the same way")


def _twins(place: Place, own: Read, actions: Sequence[Action]) -> list[Action] | None:
    """The actions of another operand's read that do the same."""
    found = [next((t for t in own.actions if _same_action(place, t, a)), None) for a in actions]
    return None if None in found else [twin for twin in found if twin]


def _same_action(place: Place, one: Action, other: Action) -> bool:
    if (one.kind, one.outputs, len(one.inputs)) != (other.kind, other.outputs, len(other.inputs)):
        return False
    if one.kind == "einops":
        return _shape_of_pattern(one) == _shape_of_pattern(other)
    pairs = zip(one.operands, other.operands, strict=False)
    return one.static == other.static and all(agree(place.context, *pair) for pair in pairs)


def _shape_of_pattern(action: Action) -> list[list[int]]:
    groups = [*action.static[0], *action.static[1]]
    order = list(dict.fromkeys(part for group in groups for part in group))
    return [[order.index(part) for part in group] for group in groups]


def _require_one_size(place: Place, operands: Sequence[Term], axes: Sequence[Axes]) -> None:
    sizes: dict[Axis, Term] = {}
    for operand, own in zip(operands, axes, strict=True):
        for axis, size in zip(own, shape_of(operand), strict=False):
            if not try_condition(place.context, eq(sizes.setdefault(axis, size), size)):
                raise Blocked("before the read, the operands differ in size")


def _fills_in(goal: Goal) -> list[Term]:
    return [fill for _, fill in paddings_in(goal)]


def _image_of_fill(box: Box, fills: Sequence[Term | None]) -> Term | None:
    """h(fill), where that is one scalar."""
    scalars = [fill or operand for fill, operand in zip(fills, box.operands, strict=True)]
    if not box.is_pointwise or any(x.type.rank for x in scalars):
        return None
    return (
        pointwise(box.name, *scalars)
        if box.seen and box.seen.name in SCALARS
        else box.rebuild(scalars)
    )


def _fills_outside(
    goal: Goal, place: Place, box: Box, image: Term | None, inner: Term, fill: Term | None
) -> list[Term]:
    if image is None:
        return list(dict.fromkeys([fill or ZERO, ZERO, *_fills_in(goal)]))
    for padded, wanted in paddings_in(goal):
        if agree(place.context, padded, inner):
            needed = operation("==", image, wanted)
            if not try_condition(place.context, needed):
                raise Blocked(
                    f"sliding past a partial read needs h(fill) = fill', here {quote(needed)}"
                )
            return [wanted]
    simple = engine.simplify(place.context, image).term if image.type.sort != "Logit" else image
    if normal(operation("==", image, minus_infinity())).label is True:
        return [minus_infinity()]
    return [simple if simple.op in ("number", "truth", "var") else image]


def _inward(goal: Goal, place: Place, term: Term) -> Iterator[Way]:
    """read(box(x)) to box(read(x))"""
    read = read_of(term)
    if term.op == "read" and term.args[0].op == "tube":
        yield lambda: Proposal([cell(*term.args)])
    elif read and (box := box_of(read.source)) and not (box.is_layout and _is_layout(read)):
        read = read.renamed(dict(zip(read.inputs, box.signature.output, strict=True)))
        yield from (partial(_slide_in, goal, place, box, read, part) for part in _parts(box, read))


def _slide_in(goal: Goal, place: Place, box: Box, whole: Read, part: Read) -> Proposal:
    read = _movable(box, part, outward=False)
    fill = next((action.fill for action in read.actions if action.fill), None)
    if fill is None:
        return Proposal([_pushed(place, box, whole, read)], _failure(box, read))
    choices = dict.fromkeys([*_fills_in(goal), fill, ZERO, minus_infinity(), ONE])
    terms = []
    for choice in choices:
        with suppress(TubeError, KernelError):
            terms.append(_pushed(place, box, whole, read.with_fill(choice)))
    return Proposal(terms, f"no fill was found that `{box.name}` sends to {quote(fill)}")


def _pushed(place: Place, box: Box, whole: Read, read: Read) -> Term:
    signature = box.signature
    rest = whole.only([a for a in whole.actions if a[:3] not in [b[:3] for b in read.actions]])
    wanted = whole.outputs if whole.reorders else read.axes_after(signature.output)
    operands, axes = list(box.operands), list(signature.operands)
    for k, own in enumerate(signature.operands):
        actions = [a for a in read.actions if _reaches(box, k, a)]
        if any(not set(action.inputs) <= set(own) for action in actions):
            raise Blocked(f"{quote(operands[k])} has only some of the axes that are read together")
        if actions or (read.reorders and box.is_pointwise):
            axes[k] = read.only(actions).axes_after(own)
            operands[k] = read.only(actions).on(operands[k], own, axes[k])

    for inner, output in _variants(box, read, operands, axes, wanted):
        if output == wanted:
            return rest.on(inner, wanted, whole.outputs)
    [action, *others] = read.actions or [None]
    if action and action.static == "i" and not others and not rest.actions:
        return one_row(place, box, action.inputs[0], action.operands[0])
    raise Blocked(f"`{box.name}` cannot be written for the axes after the read; unfold it first")


def _reaches(box: Box, position: int, action: Action) -> bool:
    """Whether an action goes to this operand. A new axis goes to those with the most axes."""
    signature = box.signature
    if action.inputs:
        return bool(set(action.inputs) & set(signature.operands[position]))
    counts = [sum(map(signature.is_mapped, own)) + bool(own) for own in signature.operands]
    return (
        counts[position] == max(counts)
        if box.is_pointwise
        else position == counts.index(max(counts))
    )


def one_row(place: Place, box: Box, axis: Axis, index: Term) -> Term:
    """f(x)[i] as f(x[i:i + 1])[0], for a definition whose operands keep their number of axes."""
    if try_condition(place.context, eq(box.size(axis), 1)):
        raise Blocked
    end = simplify_size(index + 1)
    inner = box.along(axis, lambda x, position: at_axis(x, position, "i:i", index, end))
    return at_axis(inner, box.signature.output.index(axis), "i", ZERO)
