"""Attention over any number of leading axes, which broadcast. Modules carry what they use of it."""

import math
from typing import Any

import mlx.core as mx

from .runtime_arrays import _LINUX_CPU, _exp, _weights

# MLX has no fused kernel for the Linux CPU, where the same steps written out are faster.
FUSED = not _LINUX_CPU


def _mask(visible: mx.array) -> mx.array:
    """A mask in the form that costs least to apply."""
    return mx.where(visible, 0.0, -math.inf) if _LINUX_CPU else visible


def _attend(
    q: mx.array, k: mx.array, v: mx.array, scale: Any, mask: Any = None, sink: Any = None
) -> mx.array:
    """`mask` is Boolean, additive or "causal". It must leave each row a key, unless it has none."""
    given = [x for x in (q, k, v, mask, sink) if isinstance(x, mx.array)]
    lead = tuple(mx.broadcast_shapes(*[x.shape[:-2] for x in given]))
    (T, d), (S, e) = q.shape[-2:], v.shape[-2:]
    if 0 in (*lead, T, S, e):
        return mx.zeros((*lead, T, e), q.dtype)

    if FUSED and d:
        if isinstance(scale, mx.array):
            q, scale = q * scale.astype(q.dtype), 1.0
        return _fused(lead, q, k, v, scale, mask, sink)
    if T < 8 and q.ndim > 2 and k.shape[-3] == 1 < q.shape[-3]:
        # In decoding, the heads that share their keys are rows of one product.
        scores = (q * scale).reshape(*q.shape[:-3], 1, q.shape[-3] * T, d) @ k.swapaxes(-1, -2)
        scores = scores.reshape(*scores.shape[:-3], q.shape[-3], T, S)
    elif T == 1:  # OpenBLAS is faster with the keys on the left
        scores = (k @ (q * scale).swapaxes(-1, -2)).swapaxes(-1, -2)
    else:
        scores = (q * scale) @ k.swapaxes(-1, -2)
    if isinstance(mask, str):
        # Each row of a causal mask is the one above it, moved by a cell.
        mask = mx.as_strided(_mask(mx.arange(S + T - 1) < S), (T, S), (-1, 1), T - 1)
    if mask is not None:
        scores = mx.where(mask, scores, -math.inf) if mask.dtype == mx.bool_ else scores + mask
    if sink is not None:
        return _mix(scores, v, sink)
    weights = _exp(scores - mx.stop_gradient(scores.max(-1, keepdims=True)))
    return (weights @ v) / weights.sum(-1, keepdims=True)


def _attend_causal(q: mx.array, k: mx.array, v: mx.array, scale: Any) -> mx.array:
    blind = max(q.shape[-2] - k.shape[-2], 0)
    result = _attend(q[..., blind:, :], k, v, scale, "causal")
    return mx.pad(result, [(0, 0)] * (q.ndim - 2) + [(blind, 0), (0, 0)]) if blind else result


def _mix(scores: mx.array, v: mx.array, sink: mx.array) -> mx.array:
    weights, top = _weights(scores, -1, sink)
    return (weights @ v) / (weights.sum(-1, keepdims=True) + mx.exp(sink - top))


def _fused(
    lead: tuple[int, ...], q: mx.array, k: mx.array, v: mx.array, scale: float, mask: Any, sink: Any
) -> mx.array:
    """Fold the leading axes into MLX's two. Those that the keys lack become grouped heads."""
    rank, keyed = len(lead), tuple(mx.broadcast_shapes(k.shape[:-2], v.shape[:-2]))
    order = sorted(range(rank), key=lambda axis: keyed[axis] == 1)
    cut = max(sum(size > 1 for size in keyed) - 1, 0)
    if sink is not None and any(sink.shape[axis] > 1 for axis in order[:cut]):
        cut = 0  # MLX takes one sink for each head, and the same for each batch row
    groups = (order[:cut], order[cut:])

    def folded(x: mx.array, sizes: Any) -> mx.array:
        x = mx.broadcast_to(x, (*sizes, *x.shape[-2:])).transpose(*order, rank, rank + 1)
        return x.reshape(
            *[math.prod(sizes[axis] for axis in each) for each in groups], *x.shape[-2:]
        )

    if isinstance(mask, mx.array):
        varying = [axis for each in groups if any(mask.shape[a] > 1 for a in each) for axis in each]
        mask = folded(mask, [lead[axis] if axis in varying else 1 for axis in range(rank)])
        mask = mask if mask.dtype == mx.bool_ else mask.astype(q.dtype)
    if sink is not None:
        sink = folded(sink, [lead[axis] if axis in groups[1] else 1 for axis in range(rank)])
        sink = sink.flatten().astype(q.dtype)
    result = mx.fast.scaled_dot_product_attention(
        folded(q, lead), folded(k, keyed), folded(v, keyed), scale=scale, mask=mask, sinks=sink
    )
    result = result.reshape(*[lead[axis] for axis in order], *result.shape[-2:])
    return result.transpose(*[order.index(axis) for axis in range(rank)], rank, rank + 1)
