"""Reads: composed with a formula, or as a view where the index is affine, or else as a gather."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..kernel import Term
from ..kernel.build import cell
from ..kernel.terms import EXTENSIONAL
from ..syntax import shape_of, view
from .code import Node, fields
from .values import Axis, Value, axes_of, ordered, plain, sizes_of

if TYPE_CHECKING:
    from .lowering import Lowering


def read(lower: Lowering, term: Term) -> Value:
    indices: list[Term] = []
    while term.op == "read":
        term, index = term.args
        indices.insert(0, index)
    if formula := _formula(lower, term):
        return lower(cell(formula, indices[0])[indices[1:]])

    tensor, at = lower(term), [lower(index) for index in indices]
    in_plan = lower.run not in tensor.node.scopes and not tensor.is_real
    is_cell = tensor.rank == len(at) and not tensor.axes and all(index.plain for index in at)
    if in_plan and is_cell and (tensor.rank == 1 or any(index.node.scopes for index in at)):
        name = f"{tensor.node.name or 'cell'}_list"
        cells = lower.node("{0:9}.tolist()", tensor.node, hint=name)
        template = f"_cell({fields(len(at) + 1)})"
        return plain(lower.scalar(template, cells, *[index.node for index in at]), tensor.sort)
    sizes = [lower.known(size) for size in shape_of(term)[: len(at)]]
    cells = _view(lower, tensor, sizes, at) or gather(lower, tensor, sizes, at)
    return replace(cells, bound=lower.bound(tensor)) if tensor.sort == "Int" else cells


def is_formula(term: Term) -> bool:
    """Whether its cells come from indices and tables, so that only those read need computing."""
    weighs = any(each.type.sort in ("Real", "Logit") and each.type.rank > 1 for each in term.free)
    return term.op != "var" and not weighs and (term.type.rank > 1 or term.type.sort == "Bool")


def _formula(lower: Lowering, term: Term) -> Term | None:
    """The tensor as a tube or a read, if computing just the cells that are read is no dearer."""
    while term.op == "call" and term.args[0] not in lower.primitives:
        found = view(term)
        always = not found or found.name in ("let", "arange", "full")
        if not always and not (found and found.kind in ("pointwise", "read") and is_formula(term)):
            return None
        term = found.operands[0] if found and found.name == "let" else lower.inline(term)
    if term.op == "tube" and (term.type.sort == "Bool" or _is_cheap(term.args[1], set())):
        return term
    return term if term.op == "read" else None


def _is_cheap(term: Term, seen: set[Term]) -> bool:
    if not term.loose or term in seen:
        return True
    seen.add(term)
    if term.op in EXTENSIONAL or (term.op == "call" and term.type.rank):
        return False
    return all(_is_cheap(part, seen) for part in term.args)


def _is_whole(lower: Lowering, index: Value, size: Node) -> bool:
    """Whether the index is a tube's own, and runs over exactly this size."""
    if len(index.axes) != 1 or index.axes[0].size is not size:
        return False
    return index.affine == lower.index(index.axes[0]).affine


def _view(
    lower: Lowering, tensor: Value, sizes: Sequence[Node], at: Sequence[Value]
) -> Value | None:
    found = [*tensor.axes, *[axis for index in at for axis in index.axes]]
    if len(set(found)) < len(found) or not all(index.affine for index in at):
        return None

    node, position = tensor.node, len(tensor.axes)
    for index, size in zip(at, sizes, strict=True):
        if index.affine and not _is_whole(lower, index, size):
            steps = [lower.tuple([axis.size, index.affine.steps[axis]]) for axis in index.axes]
            hint = tensor.node.name or tensor.node.hint
            node = lower.call("_view", node, position, index.affine.start, *steps, hint=hint)
        position += len(index.axes)
    return _sorted(lower, node, tensor, found, tensor.rank - len(at))


def gather(lower: Lowering, tensor: Value, sizes: Sequence[Node], at: Sequence[Value]) -> Value:
    """tensor[at], with each index clamped to its axis."""
    rank = tensor.rank - len(at)
    sizes, at = [*sizes_of(tensor.axes), *sizes], [*map(lower.index, tensor.axes), *at]
    whole: list[Axis] = []  # trailing axes that are copied as rows
    while at[1:] and _is_whole(lower, at[-1], sizes[-1]) and at[-1].axes[0] not in axes_of(at[:-1]):
        whole.insert(0, at.pop().axes[0])
        sizes.pop()

    axes = axes_of(at)
    indices = [lower.aligned(index, axes, 0) for index in at]
    rows = lower.keep(lower.call("_rows", lower.tuple(sizes), *indices, hint="rows"))
    node = lower.call(
        "_take", tensor.node, len(at), rows, hint=tensor.node.name or tensor.node.hint
    )
    return _sorted(lower, node, tensor, [*axes, *whole], rank)


def _sorted(lower: Lowering, node: Node, tensor: Value, found: Sequence[Axis], rank: int) -> Value:
    axes = ordered(found)
    order = [*map(list(found).index, axes), *range(len(axes), len(axes) + rank)]
    return Value(lower.transpose(node, order), tensor.sort, rank, axes)
