"""One pass of a model over a tree of prefixes.

Each node is a batch row of one token, at the position that the cache's `offset` gives it, as in
mlx-lm's batched generation. So all of the model's own code is token-wise, and it needs no help
with positions. Rows meet only in attention, which gets the tree's mask.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import mlx.core as mx
import mlx.nn as nn
import numpy as np
from mlx_lm.models.cache import ChunkedKVCache, KVCache, RotatingKVCache, make_prompt_cache

from . import adapters
from .certified import compiled
from .errors import UnsupportedModel
from .heads import by_key_heads
from .reach import FULL, Reach
from .routing import MISFITS, RoutedMask, attention, full_name, rerouted, routed, stock_class
from .tree import PrefixTree


class Sealed:
    """Keys or values on their way from the cache to attention.

    The model takes them for all earlier tokens', which they are not. So if it does anything with
    them but pass them on, it must fail.
    """

    def __init__(self, rows: mx.array) -> None:
        self.rows, self.dtype = rows, rows.dtype

    def astype(self, dtype: mx.Dtype) -> "Sealed":
        return Sealed(self.rows.astype(dtype))


class TreeCache:
    """Stands in for the cache of every layer, and keeps no keys."""

    def __init__(self, tree: PrefixTree) -> None:
        self.longest = int(tree.positions.max()) + 1
        self.attended = False
        self._tree = tree
        self._tables = cache(tree.checked_tables)
        self._plans: dict[tuple[Reach, bool, bool], Callable[..., mx.array]] = {}

    @property
    def offset(self) -> mx.array:
        return mx.array(self._tree.positions)

    def update_and_fetch(self, keys: mx.array, values: mx.array) -> tuple[Sealed, Sealed]:
        return Sealed(keys), Sealed(values)

    def make_mask(
        self, N: int, return_array: bool = False, window_size: int | None = None
    ) -> RoutedMask:
        return self.mask(Reach("window", window_size) if window_size else FULL)

    def mask(self, reach: Reach) -> RoutedMask:
        # A window or a chunk that holds every sequence hides nothing, and needs no plan of its own.
        reach = FULL if reach.size >= self.longest else reach
        return routed(mx.ones((1, 1), mx.bool_), reach, partial(self._attend, reach))

    def _attend(
        self,
        reach: Reach,
        queries: mx.array,
        keys: Sealed,
        values: Sealed,
        scale: float,
        sinks: mx.array | None = None,
        softcap: float | None = None,
    ) -> mx.array:
        kind = (reach, sinks is not None, softcap is not None)
        if kind not in self._plans:
            code = compiled("Sharing", "tree_mask", *kind[1:])
            self._plans[kind] = code.plan(**self._tables(reach))
        self.attended = True
        # From [N, H, 1, d] to [1, H, N, d], and back.
        q, k, v = (rows.swapaxes(0, 2) for rows in (queries, keys.rows, values.rows))
        plan = partial(self._plans[kind], scale=scale, softcap=softcap)
        return by_key_heads(plan, q, k, v, sinks, reach.size or self.longest).swapaxes(0, 2)


class PackedPass:
    """The layers run once. The head runs on the nodes whose logits are asked for."""

    def __init__(self, model: nn.Module, tree: PrefixTree) -> None:
        caches = make_prompt_cache(model)
        for each in caches:
            if type(each) not in (KVCache, RotatingKVCache, ChunkedKVCache):
                cause = f"a layer carries more than keys and values ({type(each).__name__})"
                raise UnsupportedModel(model, cause)

        self._cache, self._cache_count = TreeCache(tree), len(caches)
        self._inputs = mx.array(tree.tokens)[:, None]
        self._trunk = _Trunk()
        self._model = _twin(model, self._trunk)

    def logits(self, nodes: np.ndarray | None = None) -> mx.array:
        """A row for each of these nodes, or for all."""
        self._trunk.select(nodes)
        try:
            result = self._model(self._inputs, cache=[self._cache] * self._cache_count)
        except adapters.TooLong:
            raise
        except MISFITS as error:
            cause = "it does more with its keys, masks or positions than mlx-lm's plain attention"
            raise UnsupportedModel(self._model, cause) from error
        if not self._cache.attended:
            raise UnsupportedModel(self._model, "it does not call mlx-lm's attention")
        rows = len(self._inputs if nodes is None else nodes)
        if not isinstance(result, mx.array) or result.shape[:-1] != (rows, 1):
            raise UnsupportedModel(self._model, "it does not return a row of logits for each token")
        return result.squeeze(1)


class _Trunk:
    """Makes the module that owns the layers run once, and return only the selected rows."""

    def __init__(self) -> None:
        self._hidden: mx.array | None = None
        self._nodes: mx.array | None = None
        self._has_run = False

    def select(self, nodes: np.ndarray | None) -> None:
        self._nodes, self._has_run = None if nodes is None else mx.array(nodes), False

    def __call__(self, run: Callable[[], mx.array]) -> mx.array:
        if self._has_run:
            raise NotImplementedError("the layers are called twice in one pass")
        self._has_run = True
        if self._hidden is None:
            self._hidden = run()
        return self._hidden if self._nodes is None else mx.take(self._hidden, self._nodes, axis=0)


@cache
def _packed_class(stock: type, owns_layers: bool) -> type:
    functions = {"scaled_dot_product_attention": attention}
    packed = rerouted(stock, functions, adapters.PACKED_CALLS.get(full_name(stock)))

    def through_trunk(self: Any, *arguments: Any, **keywords: Any) -> mx.array:
        return self["_trunk"](lambda: packed.__call__(self, *arguments, **keywords))

    return rerouted(packed, {}, through_trunk) if owns_layers else packed


def _twin(model: nn.Module, trunk: _Trunk) -> nn.Module:
    """The model with copies of the modules that must change, so that the caller's never does."""
    first = model.layers[0]  # type: ignore
    owners = (
        module
        for module in model.modules()
        for child in module.values()
        if isinstance(child, list) and any(layer is first for layer in child)
    )
    owner = next(owners, model)

    def visit(part: Any) -> Any:
        if not isinstance(part, dict | list):  # a module is a dict
            return part
        names = list(part) if isinstance(part, dict) else range(len(part))
        children = {name: visit(part[name]) for name in names}
        cls: Any = type(part)
        if isinstance(part, nn.Module):
            cls = _packed_class(stock_class(part), part is owner)
        if cls is type(part) and all(child is part[name] for name, child in children.items()):
            return part
        if not isinstance(part, nn.Module):
            return children if isinstance(part, dict) else list(children.values())
        copy = dict.__new__(cls)
        object.__setattr__(copy, "__dict__", vars(part))
        dict.update(copy, children | ({"_trunk": trunk} if part is owner else {}))
        return copy

    return visit(model)
