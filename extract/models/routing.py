"""Send one model's attention elsewhere, without touching mlx-lm's modules or classes.

mlx-lm's layers call two functions of `mlx_lm.models.base` by name. A module is given a subclass
whose methods are the same code, but find other functions under those names.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import mlx.core as mx
import mlx.nn as nn
from mlx_lm.models import base

from .errors import UnsupportedModel
from .reach import Reach

# What a model's own code raises when it is handed something that it did not expect.
MISFITS = (TypeError, ValueError, AttributeError, LookupError, AssertionError, NotImplementedError)

_STOCK = "_stock_class"


class RoutedMask(mx.array):
    """A mask that brings the attention to run under it.

    Whatever a model computes from it is a plain array again, so a changed mask is never routed.
    """

    reach: Reach
    attend: Callable[..., mx.array]


def routed(mask: mx.array, reach: Reach, attend: Callable[..., mx.array]) -> RoutedMask:
    result = RoutedMask(mask)
    result.reach, result.attend = reach, attend
    return result


def attention(
    queries: Any, keys: Any, values: Any, cache: Any, scale: float, mask: Any, sinks: Any = None
) -> mx.array:
    """In place of mlx-lm's `scaled_dot_product_attention`."""
    if isinstance(mask, RoutedMask) and not hasattr(cache, "bits"):
        return mask.attend(queries, keys, values, scale, sinks)
    return base.scaled_dot_product_attention(queries, keys, values, cache, scale, mask, sinks)


def rerouted(stock: type, functions: dict[str, Any], call: Callable[..., Any] | None) -> type:
    """A subclass that finds `functions` in place of mlx-lm's, and perhaps has another `__call__`.

    It is the class itself where nothing would change.
    """
    members = {name: each for cls in reversed(stock.__mro__) for name, each in vars(cls).items()}
    methods: dict[str, Any] = {"__call__": call} if call else {}
    for name, method in members.items():
        if isinstance(method, FunctionType) and name not in methods:
            used = [each for each in functions if method.__globals__.get(each) is vars(base)[each]]
            if set(used) & set(method.__code__.co_names):
                methods[name] = _with_globals(method, {each: functions[each] for each in used})
    if not methods:
        return stock
    return type(
        stock.__name__, (stock,), {**methods, "__module__": stock.__module__, _STOCK: stock}
    )


def stock_class(module: nn.Module) -> type:
    return vars(type(module)).get(_STOCK, type(module))


def full_name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__name__}".removeprefix("mlx_lm.models.")


def _with_globals(function: FunctionType, names: dict[str, Any]) -> FunctionType:
    scope = function.__globals__ | names
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def require_language_model(model: Any) -> None:
    if isinstance(model, tuple):
        raise TypeError("expected a model, but got a tuple: mlx_lm.load returns (model, tokenizer)")
    if not isinstance(model, nn.Module):
        raise TypeError(f"expected a model of mlx-lm, but got {type(model).__name__}")
    if not getattr(model, "layers", None):
        raise UnsupportedModel(model, "it has no `layers`, as a model of mlx-lm has")
