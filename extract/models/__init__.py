"""Certified attention inside mlx-lm's models, and across machines.

The names below load on first use, because mlx-lm is optional and slow to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .errors import UnsupportedModel
    from .patching import patch, unpatch
    from .prediction import predict
    from .scoring import logits, score
    from .sharding import sharded_attention

__all__ = [
    "UnsupportedModel",
    "logits",
    "patch",
    "predict",
    "score",
    "sharded_attention",
    "unpatch",
]

_HOMES = {
    "UnsupportedModel": "errors",
    "logits": "scoring",
    "patch": "patching",
    "predict": "prediction",
    "score": "scoring",
    "sharded_attention": "sharding",
    "unpatch": "patching",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .errors import needs_models_extra

    with needs_models_extra():
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
