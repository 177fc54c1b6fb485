"""The table from operations on tensors to MLX. It is trusted, so each row is tested against the
reference evaluator. A row that returns None, like an operation with no row, leaves the call to be
printed from its definition.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..kernel import Term, number
from ..syntax import View, shape_of
from ..syntax.operations.einops import einsum_axes, resolve
from ..syntax.operations.patterns import Anonymous, Group
from . import folds
from .code import PRODUCT, Node
from .pointwise import pointwise
from .reads import is_formula
from .tubes import cat_blocks
from .values import Value, axes_of, common_sort, plain

if TYPE_CHECKING:
    from .lowering import Lowering


def _let(lower: Lowering, _: Term, found: View) -> Value:
    value = lower(found.operands[0])
    value.node.name = value.node.name or found.static[0]
    return value


def _if(lower: Lowering, _: Term, found: View) -> Value:
    return lower.choose(*found.operands)


def _convert(lower: Lowering, term: Term, found: View) -> Value:
    value = lower(found.operands[0])
    if not value.plain:
        return lower.array(value, term.type.sort)
    if value.sort == "Bool":
        return plain(lower.scalar("int({0})", value.node))
    return replace(lower.operand(value, term.type.sort), sort=term.type.sort, affine=None)


def _power(lower: Lowering, _: Term, found: View) -> Value | None:
    base = lower(found.operands[0])
    if not found.static[0]:
        return None
    result = base
    for _bit in bin(found.static[0])[3:]:
        result = pointwise(lower, "*", result, result)
        result = pointwise(lower, "*", result, base) if _bit == "1" else result
    return result


def _slices(lower: Lowering, term: Term, found: View) -> Value | None:
    """x[a:b:c, None, ...]. A subscript that picks cells, or runs backwards, is a read."""
    forwards = all(item in ("None", "...") or ":" in item for item in found.static)
    if not forwards or any(
        item.count(":") == 2 and ":-" in item[item.rindex(":") :] for item in found.static
    ):
        return None
    if found.operands[0].op != "var" and is_formula(term):
        return None
    x, operands = lower(found.operands[0]), iter(found.operands[1:])
    used = sum(":" in item for item in found.static)
    spelled = [
        each
        for item in found.static
        for each in ([":"] * (x.rank - used) if item == "..." else [item])
    ]

    items, bounds, axis = [":"] * len(x.axes), [], 0
    for item in spelled:
        parts = item.split(":")
        for k, part in enumerate(parts):
            if part == "i":
                # MLX takes only bounds that fit in 32 bits. A step of 0, which can occur where
                # the result is discarded, would end the process.
                size = lower.known(shape_of(found.operands[0])[axis])
                limit = "min({0}, {1})" if k < 2 else "max(min({0}, {1}), 1)"
                bounds.append(lower.scalar(limit, lower.known(next(operands)), size))
                parts[k] = f"{{{len(bounds)}:1}}"
        items.append(":".join(parts))
        axis += item != "None"
    return x.becomes(lower.subscript(lower.array(x).node, items, *bounds), term.type.rank)


def _transpose(lower: Lowering, _: Term, found: View) -> Value:
    return lower.permute(lower(found.operands[0]), found.static)


def _reshape(lower: Lowering, term: Term, found: View) -> Value:
    return lower.reshape(lower(found.operands[0]), lower.shape(term))


def _einops(lower: Lowering, term: Term, found: View) -> Value:
    """rearrange, repeat and reduce: split, fold, transpose, broadcast and merge, as needed."""
    (pattern, keywords, *how), (operand, *given) = found.static, found.operands
    x = lower(operand)
    left, right = resolve(found.name, pattern, keywords, x.rank)
    lengths = dict(zip(keywords, given, strict=True))
    inputs, outputs = [a for group in left for a in group], [a for group in right for a in group]
    inferred = [axis for axis in inputs if isinstance(axis, str) and axis not in lengths]
    lengths |= zip(inferred, term.args[1:], strict=False)  # the call's implicit sizes

    def sizes(axes: Group | Sequence[str | Anonymous]) -> list[Node]:
        return [
            lower.known(number(a.length) if isinstance(a, Anonymous) else lengths[a]) for a in axes
        ]

    if any(len(group) != 1 for group in left):
        x = lower.reshape(x, sizes(inputs))
    if folded := [k for k, axis in enumerate(inputs) if axis not in outputs]:
        x = folds.reduce_axes(lower, how[0], x, folded)
    kept = [axis for axis in inputs if axis in outputs]
    x = lower.permute(x, [kept.index(axis) for axis in outputs if axis in kept])
    if len(outputs) > len(kept):
        items = [":"] * len(x.axes) + [":" if axis in kept else "None" for axis in outputs]
        shape = lower.tuple([*[axis.size for axis in x.axes], *sizes(outputs)])
        x = x.becomes(
            lower.call("mx.broadcast_to", lower.subscript(lower.array(x).node, items), shape),
            len(outputs),
        )
    if any(len(group) != 1 for group in right):
        x = lower.reshape(x, [lower.multiply(*sizes(group)) for group in right])
    return x


def _fold(lower: Lowering, term: Term, found: View) -> Value:
    how, axes, keep = found.static
    result = folds.reduce_axes(lower, how, lower(found.operands[0]), axes)
    return lower.reshape(result, lower.shape(term)) if keep else result


def _einsum(lower: Lowering, term: Term, found: View) -> Value | None:
    *inputs, output = einsum_axes([operand.type for operand in found.operands], found.static[0])
    operands = [lower(operand) for operand in found.operands]
    axes = axes_of(operands)
    names = [*axes, *dict.fromkeys(name for own in inputs for name in own)]
    if term.type.sort != "Real" or len(names) > len(folds.LETTERS):
        return None
    letters = [
        [names.index(name) for name in (*x.axes, *own)]
        for x, own in zip(operands, inputs, strict=True)
    ]
    result = folds.einsum(
        lower, operands, letters, [names.index(name) for name in (*axes, *output)]
    )
    return Value(result.node, "Real", len(output), axes)


def _matmul(lower: Lowering, term: Term, found: View) -> Value | None:
    if term.type.sort != "Real":
        return None  # MLX multiplies only floating-point matrices
    left, right = (lower.array(lower(operand), "Real") for operand in found.operands)
    axes, rank = axes_of([left, right]), max(left.rank, right.rank, 2)
    items = ["...", "0" if left.rank == 1 else ":", "0" if right.rank == 1 else ":"]
    if left.rank == 1:
        left = left.becomes(lower.aligned(left, left.axes, 2, exact=True), 2)
    if right.rank == 1:
        right = right.becomes(lower.subscript(right.node, ["...", "None"]), 2)
    operands = [lower.aligned(each, axes, rank) for each in (left, right)]
    node = lower.node("{0:7} @ {1:8}", *operands, precedence=PRODUCT, hint="x")
    if dropped := tuple(k - 3 for k, item in enumerate(items) if item == "0"):
        node = lower.node(f"{{0:9}}.squeeze({dropped})", node, hint="x")
    return Value(node, "Real", term.type.rank, axes)


def _softmax(lower: Lowering, _: Term, found: View) -> Value:
    x = lower.array(lower(found.operands[0]), "Real")
    return x.becomes(lower.call("_softmax", x.node, found.static[0] - x.rank, hint="weights"))


def _join(lower: Lowering, term: Term, found: View) -> Value | None:
    """cat, stack and a list written out."""
    parts = [lower(operand) for operand in found.operands]
    if not parts:
        return None
    axes, sort = axes_of(parts), common_sort(parts)
    pairs = zip(parts, found.operands, strict=True)
    arrays = [lower.spread(lower.array(x, sort), axes, lower.shape(t)).node for x, t in pairs]
    function = "mx.concatenate" if found.name == "cat" else "mx.stack"
    node = lower.call(function, lower.list(arrays), len(axes) + (*found.static, 0)[0])
    return Value(node, sort, term.type.rank, axes)


def _pad(lower: Lowering, _: Term, found: View) -> Value | None:
    x, fill = lower(found.operands[0]), lower(found.operands[-1])
    if fill.axes or not x.rank:
        return None
    x = lower.array(x, common_sort([x, fill]))
    widths = [*[lower.literal(0)] * (2 * len(x.axes)), *map(lower.known, found.operands[1:-1])]
    pairs = lower.list([lower.tuple(widths[k : k + 2]) for k in range(0, len(widths), 2)])
    if fill.node is lower.literal(0):
        return x.becomes(lower.call("_pad", x.node, pairs, hint="padded"))
    return x.becomes(
        lower.call("_pad", x.node, pairs, lower.operand(fill, x.sort).node, hint="padded")
    )


def _argsort(lower: Lowering, _: Term, found: View) -> Value:
    x = lower(found.operands[0])
    return x.becomes(lower.node("mx.argsort({0}, -1).astype(mx.int64)", x.node, hint="inverse"))


TABLE: dict[str, Callable[[Lowering, Term, View], Value | None]] = {
    "let": _let,
    "if": _if,
    **dict.fromkeys(("as_real", "as_logit", "as_number"), _convert),
    "**": _power,
    "index": _slices,
    "transpose": _transpose,
    "reshape": _reshape,
    **dict.fromkeys(("rearrange", "repeat", "reduce"), _einops),
    "fold": _fold,
    "einsum": _einsum,
    "@": _matmul,
    "softmax": _softmax,
    **dict.fromkeys(("cat", "stack", "list"), _join),
    "cat_blocks": cat_blocks,
    "pad": _pad,
    "argsort": _argsort,
}
