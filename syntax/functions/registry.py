"""The table of built-in functions. Each is a Python function on elaborated values."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from types import MethodType

from ..errors import TubeError
from ..values import Function, Value

Builtin = Callable[..., Value]
BUILTINS: dict[str, Function] = {}

# Other libraries' names for the same keyword.
_SYNONYMS = {
    **dict.fromkeys(("dim", "dims", "axes"), "axis"),
    **dict.fromkeys(("constant_values", "fill_value"), "fill"),
    **{"keepdim": "keepdims", "diagonal": "k", "a_min": "min", "a_max": "max"},
}

_signature = cache(inspect.signature)


def register(name: str, function: Builtin) -> None:
    def invoke(*positional: Value, **named: Value) -> Value:
        signature = _signature(function)
        if "lengths" not in signature.parameters:
            named = {_SYNONYMS.get(key, key): value for key, value in named.items()}
        try:
            signature.bind(*positional, **named)
        except TypeError as error:
            shown = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            usage = ", ".join(map(str, shown))
            raise TubeError(f"{error}; it is called as `{name}({usage})`") from None
        return function(*positional, **named)

    BUILTINS[name] = Function(name, invoke)


def builtin(*names: str) -> Callable[[Builtin], Builtin]:
    def enter(function: Builtin) -> Builtin:
        for name in names:
            register(name, function)
        return function

    return enter


def family(function: Builtin, *names: str) -> None:
    """Functions that differ only in their name, which is the first argument of `function`."""
    for name in names:
        register(name, MethodType(function, name))
