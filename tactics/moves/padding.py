"""Padding on the operands of a box, in its spellings: widths, a mask, `where` and `cat`."""

from __future__ import annotations

from collections.abc import Iterator

from ...kernel import Term, make, normal
from ...kernel.build import FALSE, ZERO, cell, not_, variable
from ...syntax import operation, shape_of, simplify_size, view
from ..goals import Goal
from .axes import Axis
from .boxes import Box, box_of, unlifted
from .matching import agree
from .places import Place, sites
from .reads import Action, Blocked, Read, at_axis, read_of


def minus_infinity() -> Term:
    return operation("-inf")


def paddings_in(goal: Goal) -> Iterator[tuple[Term, Term]]:
    """Each tensor that the goal pads, with its fill."""
    for _, term in sites(Place(goal.context), goal.claim):
        read = read_of(term)
        if read and read.actions and (fill := read.actions[0].fill):
            yield read.source, fill


def masking(term: Term) -> tuple[Term, Term, Term] | None:
    """where(mask, x, fill) for a scalar fill, either way round, as (mask, x, fill)."""
    seen = view(term)
    if not seen or seen.name != "where":
        return None
    mask, kept, fill = map(unlifted, seen.operands)
    if fill.type.rank and not kept.type.rank:
        mask, kept, fill = complement(mask), fill, kept
    whole = mask.type.rank and kept.type.rank == term.type.rank and not fill.type.rank
    return (mask, kept, fill) if whole else None


def complement(mask: Term) -> Term:
    seen = view(mask)
    if seen and seen.name == "~":
        return seen.operands[0]
    return operation("~", mask) if mask.type.rank else not_(mask)


def padding_of(term: Term) -> Read | None:
    """A partial read. where(keep, x, c) with a mask along one axis is pad(x[keep], keep, c)."""
    if parts := masking(term):
        mask, kept, fill = parts
        position, read = term.type.rank - mask.type.rank, read_of(mask)
        if read and read.source.type.rank == 1 and all(a.static == "None" for a in read.actions):
            position, mask = position + read.outputs.index(read.inputs[0]), read.source
        if mask.type.rank != 1:
            return None
        fibre = operation("select", kept, mask, static=(position,))
        term = operation("scatter", fibre, mask, fill, static=(position,))
    read = read_of(term)
    return read if read and read.actions and read.actions[0].fill else None


def padding_by_cat(term: Term) -> Read | None:
    """cat([x, zeros]), or a constant on the other side or on both, as a `pad`."""
    seen = view(term)
    if not seen or seen.name != "cat":
        return None
    pieces, [position] = [unlifted(piece) for piece in seen.operands], seen.static
    fills = [_constant(piece) for piece in pieces]
    if fills.count(None) != 1 or len(set(fills)) != 2:
        return None
    kept, widths = fills.index(None), [ZERO] * (2 * term.type.rank)
    for k, side in enumerate((pieces[:kept], pieces[kept + 1 :])):
        lengths = [shape_of(piece)[position] for piece in side]
        widths[2 * position + k] = simplify_size(sum(lengths, ZERO))
    return read_of(operation("pad", pieces[kept], *widths, next(filter(None, fills))))


def _constant(tensor: Term) -> Term | None:
    """The one value of all its cells, if that is a literal."""
    value = tensor[[variable(f"$cell{k}") for k in range(tensor.type.rank)]]
    if normal(value).op in ("number", "truth"):
        return normal(value)
    is_hidden = tensor.type.sort == "Logit" and normal(make("finite", value)) is FALSE
    return minus_infinity() if is_hidden else None


def unpadded(read: Read, position: int) -> Term:
    """The tensor with its padding on one axis taken off."""
    rest = read.only([a for a in read.actions if a.inputs != (read.inputs[position],)])
    return rest.on(read.source, read.inputs, read.outputs)


def cut(place: Place, tensor: Term, position: int, padding: Action) -> Term:
    """The part of a tensor that stands beside the cells of another that are not padding."""
    if own := padding_of(tensor) or padding_by_cat(tensor):
        for action in own.actions:
            same_axis = (action.kind, action.inputs) == (padding.kind, (own.inputs[position],))
            pairs = zip(action.operands, padding.operands, strict=False)
            if same_axis and all(agree(place.context, *pair) for pair in pairs):
                return unpadded(own, position)
    if padding.kind == "scatter":
        return operation("select", tensor, *padding.operands, static=(position,))
    low, high = padding.operands
    end = simplify_size(shape_of(tensor)[position] - high)
    return interval(tensor, position, low, end)


def interval(tensor: Term, position: int, start: Term, end: Term) -> Term:
    """x[start:end] on one axis, without the bounds that say nothing."""
    from_start = simplify_size(start).label == 0
    to_end = simplify_size(shape_of(tensor)[position] - end).label == 0
    item = f"{'' if from_start else 'i'}:{'' if to_end else 'i'}"
    return at_axis(tensor, position, item, *[start] * (not from_start), *[end] * (not to_end))


def row(tensor: Term, position: int, index: Term) -> Term:
    """One row of a tensor. It is taken inside a `where`, so that the mask stays in sight."""
    box = box_of(tensor) if masking(tensor) else None
    if box:
        return row_of_box(box, box.signature.output[position], index)
    return at_axis(tensor, position, "i", index) if position else cell(tensor, index)


def row_of_box(box: Box, axis: Axis, index: Term) -> Term:
    """The box at one index of an axis that it maps over."""
    signature = box.signature
    operands = list(box.operands)
    for k, position in box.carriers(axis):
        operands[k] = row(operands[k], position, index)
    axes = [tuple(a for a in own if a is not axis) for own in signature.operands]
    wanted = tuple(a for a in signature.output if a is not axis)
    for term, output in box.variants(operands, axes, wanted):
        if output == wanted:
            return term
    raise Blocked(f"`{box.name}` cannot be taken row by row; unfold it first")
