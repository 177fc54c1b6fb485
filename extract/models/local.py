"""Window and chunk attention over mlx-lm's caches, by the code of Local.tube."""

from collections.abc import Callable
from functools import lru_cache, partial

import mlx.core as mx

from .certified import compiled, extracted
from .heads import by_key_heads
from .reach import Reach


def local_attention(
    reach: Reach,
    start: int,
    q: mx.array,
    k: mx.array,
    v: mx.array,
    scale: float,
    sinks: mx.array | None = None,
) -> mx.array:
    """Key 0 is at position `start`, and the last query is at the last key."""
    sunk, keys = sinks is not None, k.shape[2]
    if q.shape[2] == 1:
        seen = (start + keys - 1) % reach.size + 1 if reach.kind == "chunk" else reach.size
        return _step(seen, sunk)(q, k, v, scale=scale, sinks=sinks)
    plan = _prefill(reach, start % reach.size if reach.kind == "chunk" else 0, sunk)
    return by_key_heads(partial(plan, scale=scale), q, k, v, sinks, min(reach.size, keys))


def padded_window_attention(
    size: int,
    padding: tuple[int, ...],
    q: mx.array,
    k: mx.array,
    v: mx.array,
    scale: float,
    sinks: mx.array | None = None,
) -> mx.array:
    """A prefill in which no query of batch row b sees the first `padding[b]` keys."""
    plan = _padded_prefill(size, padding, sinks is not None)
    return by_key_heads(partial(plan, scale=scale), q, k, v, sinks, min(size, k.shape[2]))


# A plan is shared by the layers of a model, and checks its hypotheses once for each shape.
@lru_cache(maxsize=4)
def _prefill(reach: Reach, start: int, sinks: bool) -> Callable[..., mx.array]:
    if reach.kind == "chunk":
        return compiled("Local", "chunk_mask", sinks).plan(c=reach.size, p=start)
    return compiled("Local", "window_mask", sinks).plan(w=reach.size)


@lru_cache(maxsize=2)
def _padded_prefill(window: int, padding: tuple[int, ...], sinks: bool) -> Callable[..., mx.array]:
    return compiled("Local", "padded_window_mask", sinks).plan(w=window, padding=list(padding))


@lru_cache(maxsize=4)
def _step(window: int, sinks: bool) -> Callable[..., mx.array]:
    return extracted("Local", "window_step_with_sinks" if sinks else "window_step").plan(w=window)
