"""Make the sliding-window and chunked layers of one model use compiled attention.

The model still makes its own masks, but MLX is lazy: one that is routed is never computed.
"""

from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, partial
from types import NoneType
from typing import Any

import mlx.core as mx
import mlx.nn as nn
import numpy as np
from mlx_lm.models import base, llama4
from mlx_lm.models.cache import (
    BatchKVCache,
    BatchRotatingKVCache,
    ChunkedKVCache,
    KVCache,
    RotatingKVCache,
    make_prompt_cache,
)

from . import routing
from .errors import UnsupportedModel
from .local import local_attention, padded_window_attention
from .reach import FULL, Reach
from .routing import MISFITS, RoutedMask, rerouted, routed, stock_class


@dataclass(frozen=True)
class Patch:
    """`layers` says how far each attention layer sees. All but the "full" ones are compiled."""

    model: nn.Module = field(repr=False)
    layers: tuple[str, ...]

    def undo(self) -> None:
        unpatch(self.model)

    def __enter__(self) -> "Patch":
        return self

    def __exit__(self, *_: object) -> None:
        self.undo()


def patch(model: nn.Module) -> Patch:
    """Change this model in place. One that is refused with UnsupportedModel stays as it was."""
    routing.require_language_model(model)
    for module in model.modules():
        module.__class__ = _patched_class(stock_class(module))
    try:
        return Patch(model, tuple(map(str, _rehearse(model))))
    except BaseException:
        unpatch(model)
        raise


def unpatch(model: nn.Module) -> None:
    """Give a model back its stock attention."""
    for module in model.modules():
        module.__class__ = stock_class(module)


@dataclass
class _Rehearsal:
    made: set[Reach] = field(default_factory=set)
    attended: list[Reach] = field(default_factory=list)


_rehearsal: ContextVar[_Rehearsal | None] = ContextVar("rehearsal", default=None)


def _rehearse(model: nn.Module) -> list[Reach]:
    """Follow the masks through a forward pass that is never computed."""
    seen = _Rehearsal()
    token = _rehearsal.set(seen)
    try:
        model(mx.zeros((1, 2), mx.int32), cache=make_prompt_cache(model))
    except MISFITS as error:
        raise UnsupportedModel(model, f"it does not run as mlx-lm's models do ({error})") from error
    finally:
        _rehearsal.reset(token)
    if not seen.attended:
        raise UnsupportedModel(model, "it does not call mlx-lm's attention")
    if seen.made and not seen.made & set(seen.attended) and _has_rotating_cache(model):
        raise UnsupportedModel(
            model, "its window's mask does not reach mlx-lm's attention as it is"
        )
    return seen.attended


def _has_rotating_cache(model: nn.Module) -> bool:
    """Some models make a window's mask whether or not a layer slides."""
    return any(isinstance(each, RotatingKVCache) for each in make_prompt_cache(model))


@cache
def _patched_class(stock: type) -> type:
    functions = {"scaled_dot_product_attention": _attention, "create_attention_mask": _mask}
    return rerouted(stock, functions, _llama4_block if stock is llama4.TransformerBlock else None)


def _attention(
    queries: Any, keys: Any, values: Any, cache: Any, scale: float, mask: Any, sinks: Any = None
) -> mx.array:
    if seen := _rehearsal.get():
        seen.attended.append(mask.reach if isinstance(mask, RoutedMask) else FULL)
        return base.scaled_dot_product_attention(queries, keys, values, cache, scale, mask, sinks)
    return routing.attention(queries, keys, values, cache, scale, mask, sinks)


def _mask(
    h: mx.array, cache: Any = None, window_size: int | None = None, return_array: bool = False
) -> Any:
    """In place of mlx-lm's `create_attention_mask`."""
    stock: Any = base.create_attention_mask(h, cache, window_size, return_array)
    is_ring, is_step = type(cache) in (RotatingKVCache, BatchRotatingKVCache), h.shape[1] == 1
    size = window_size or (cache.max_size if is_ring else 0)
    reach = Reach("window", size)
    if size and not is_step and type(cache) in (BatchKVCache, BatchRotatingKVCache):
        return routed(stock, reach, partial(padded_window_attention, size, _padding(stock)))
    if not size or type(cache) not in (NoneType, KVCache, RotatingKVCache):
        return stock

    if seen := _rehearsal.get():
        seen.made.add(reach)
    if not isinstance(stock, mx.array):  # None or "causal": the window hides nothing yet
        array: Any = mx.ones((1, 1), mx.bool_)
        if not is_step:
            array = base.create_attention_mask(h, cache, window_size, return_array=True)
        return routed(array, reach, partial(_over_all_keys, size))
    if is_ring and is_step:
        return routed(stock, reach, partial(_over_ring, reach, stock))
    return routed(stock, reach, partial(local_attention, reach, 0))


def _padding(mask: mx.array) -> tuple[int, ...]:
    """For each row of a batch cache's mask [B, 1, T, S], the first key that is seen."""
    seen = np.array(mask.any(axis=(1, 2)))
    return tuple(np.where(seen.any(axis=1), seen.argmax(axis=1), seen.shape[1]).tolist())


def _over_all_keys(size: int, q: mx.array, k: mx.array, *others: Any) -> mx.array:
    return local_attention(Reach("window", max(size, k.shape[2])), 0, q, k, *others)


def _over_ring(
    reach: Reach, visible: mx.array, q: mx.array, k: mx.array, v: mx.array, *others: Any
) -> mx.array:
    """A step on a ring that is longer than the window, where the order of keys is not time's."""
    slots = mx.array(np.flatnonzero(np.array(visible)))
    return local_attention(reach, 0, q, k[:, :, slots], v[:, :, slots], *others)


def _llama4_block(self: Any, x: mx.array, mask: Any = None, cache: Any = None) -> mx.array:
    """Llama 4 writes the mask of its chunks out, for the layers that have RoPE."""
    if self.self_attn.use_rope and (cache is None or type(cache) is ChunkedKVCache):
        reach = Reach("chunk", self.args.attention_chunk_size)
        start = cache.start_position if cache else 0
        mask = routed(mask, reach, partial(local_attention, reach, start))
    return llama4.TransformerBlock.__call__(self, x, mask, cache)
