"""Run large attention on a CPU one key head at a time.

There MLX holds all of a call's scores, so this bounds the memory, and keeps more of it in cache.
"""

from collections.abc import Callable

import mlx.core as mx

MANY_SCORES = 1 << 18  # for one key head: enough that a call of its own costs next to nothing


def by_key_heads(
    attend: Callable[..., mx.array],
    q: mx.array,
    k: mx.array,
    v: mx.array,
    sinks: mx.array | None,
    most_keys: int,
) -> mx.array:
    """`attend(q, k, v, sinks=sinks)`, where a query sees at most `most_keys` keys."""
    (batch, heads, queries, _), key_heads = q.shape, k.shape[1]
    group = heads // key_heads
    if mx.default_device() != mx.cpu or batch * group * queries * most_keys < MANY_SCORES:
        return attend(q, k, v, sinks=sinks)
    parts = [map(mx.contiguous, mx.split(x, key_heads, axis=1)) for x in (q, k, v)]
    own_sinks = [None] * key_heads if sinks is None else mx.split(sinks, key_heads)
    pieces = zip(*parts, own_sinks, strict=True)
    return mx.concatenate([attend(*arrays, sinks=sink) for *arrays, sink in pieces], axis=1)
