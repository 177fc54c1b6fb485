"""Attention with keys and values spread over the ranks of `mlx.core.distributed`.

This runs the right-hand side of `sharded_attention` in Sharding.tube: each rank computes its own
cell of the tube over ranks, `all_gather` stacks the cells, and every rank merges them.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate
from typing import Any

import mlx.core as mx
import numpy as np

from .certified import extracted, require_proved

_FIELDS = ("batch size", "heads", "queries", "query size", "value size", "causal", "window")


def sharded_attention(
    q: mx.array,
    k: mx.array,
    v: mx.array,
    *,
    scale: float | None = None,
    causal: bool = False,
    window: int | None = None,
    group: Any = None,
) -> mx.array:
    """Attention of `q` over all ranks' `k` and `v`, joined in the order of the ranks.

    Every rank calls this with the same `q` and options and its own shard, which may be empty, and
    gets the whole result. With `causal`, the last query is at the last key. With `window`, which
    implies `causal`, a query sees that many keys.
    """
    group = mx.distributed.init() if group is None else group
    causal = causal or window is not None
    lengths = _agree(q, k, v, causal, window, group)
    own_sums, merge = _plans(lengths, group.rank(), q.shape[2], causal, window)
    # The sums over a long shard would overflow half precision.
    sums = own_sums(q.astype(mx.float32), k, v, scale=scale)
    shape = (group.size(), *sums.shape)
    parts = mx.distributed.all_gather(sums[None], group=group) if sums.size else mx.zeros(shape)
    mx.eval(parts)  # left lazy, a rank that never used its result would keep the others waiting
    return merge(parts).astype(mx.result_type(q, k, v))


def _agree(q: Any, k: Any, v: Any, causal: bool, window: Any, group: Any) -> tuple[int, ...]:
    """The length of each shard. A fault on one rank raises on all, so that none is left waiting."""
    fault = _fault(q, k, v, window)
    own = [-1] * (1 + len(_FIELDS))
    if not fault:
        own = [k.shape[2], *q.shape, v.shape[3], int(causal), window or 0]
    ranks = np.array(mx.distributed.all_gather(mx.array([own], mx.int64), group=group))
    if fault:
        raise ValueError(fault)
    if (faulty := np.flatnonzero(ranks[:, 0] < 0)).size:
        raise ValueError(f"rank {faulty[0]} was given wrong arguments")
    for name, values in zip(_FIELDS, ranks.T[1:], strict=True):
        if (values != values[0]).any():
            raise ValueError(f"the ranks differ in {name}: {values.tolist()}")
    return tuple(ranks[:, 0].tolist())


def _fault(q: Any, k: Any, v: Any, window: Any) -> str | None:
    if not all(isinstance(each, mx.array) and each.ndim == 4 for each in (q, k, v)):
        return "q, k and v must be MLX arrays of shape [batch, heads, length, size]"
    (B, H, _, d), H_kv = q.shape, k.shape[1]
    if k.shape[:3] != v.shape[:3] or (k.shape[0], k.shape[3]) != (B, d) or not H_kv or H % H_kv:
        return f"the shapes of q {q.shape}, k {k.shape} and v {v.shape} do not fit"
    if window is not None and not (isinstance(window, int) and 0 < window < 1 << 62):
        return f"window must be a positive integer, not {window!r}"
    return None


@lru_cache(maxsize=4)
def _plans(
    lengths: tuple[int, ...], rank: int, queries: int, causal: bool, window: int | None
) -> tuple[Callable[..., mx.array], Callable[..., mx.array]]:
    require_proved("Sharding", "sharded_attention")
    start = [0, *accumulate(lengths)]
    keys = start[-1]
    high = np.arange(keys - queries, keys) + 1 if causal else np.full(queries, keys)
    low = high - window if window else np.zeros_like(high)
    return (
        extracted("Sharding", "before_gathering").plan(first=start[rank], low=low, high=high),
        extracted("Sharding", "after_gathering").plan(S=keys, start=start, low=low, high=high),
    )
