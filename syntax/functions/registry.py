"""The tables of built-in functions. Each is a Python function on elaborated values."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cache
from types import MethodType

from ..errors import TubeError
from ..values import Function, Value

Builtin = Callable[..., Value]
Table = dict[str, Function]

BUILTINS: Table = {}  # as NumPy and einops have them
PYTORCH: Table = {}  # what only PyTorch has, or means otherwise
PYTORCH_METHODS: Table = {}  # methods that differ from the function of their name
MLX: Table = {}
NUMPY: Table = {}
EINOPS: Table = {}
LIBRARIES = {"pytorch": PYTORCH, "mlx": MLX, "numpy": NUMPY, "einops": EINOPS, "tube": BUILTINS}

# Other libraries' names for the same keyword.
_SYNONYMS = {
    **dict.fromkeys(("dim", "dims", "axes"), "axis"),
    **dict.fromkeys(("constant_values", "fill_value", "value"), "fill"),
    **{"keepdim": "keepdims", "diagonal": "k", "offset": "k", "a_min": "min", "a_max": "max"},
    **{"start_dim": "start_axis", "end_dim": "end_axis", "dim0": "axis1", "dim1": "axis2"},
    **{"pad_width": "widths", "shifts": "shift", "indices_or_sections": "sections"},
    **{"correction": "ddof", "index": "indices"},
}
_WITHOUT_EFFECT = ("device", "stream", "precise", "requires_grad")

_signature = cache(inspect.signature)


def register(name: str, function: Builtin, table: Table = BUILTINS) -> None:
    def invoke(*positional: Value, **named: Value) -> Value:
        signature = _signature(function)
        if "lengths" not in signature.parameters:
            named = _keywords(named, "dtype" in signature.parameters)
        try:
            signature.bind(*positional, **named)
        except TypeError as error:
            shown = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            usage = ", ".join(map(str, shown))
            raise TubeError(f"{error}; it is called as `{name}({usage})`") from None
        return function(*positional, **named)

    table[name] = Function(name, invoke)


def _keywords(named: dict[str, Value], takes_dtype: bool) -> dict[str, Value]:
    """Under our names, and without those that say only where or how finely to compute."""
    keywords: dict[str, Value] = {}
    for key, value in named.items():
        if key in _WITHOUT_EFFECT or (key == "dtype" and not takes_dtype and _is_float(value)):
            continue
        if (name := _SYNONYMS.get(key, key)) in keywords:
            raise TubeError(f"`{name}` is given twice")
        keywords[name] = value
    return keywords


def _is_float(dtype: Value) -> bool:
    return isinstance(dtype, Function) and dtype.name.startswith(("float", "bfloat"))


def builtin(*names: str, table: Table = BUILTINS) -> Callable[[Builtin], Builtin]:
    def enter(function: Builtin) -> Builtin:
        for name in names:
            register(name, function, table)
        return function

    return enter


def family(function: Builtin, *names: str, table: Table = BUILTINS) -> None:
    """Functions that differ only in their name, which is the first argument of `function`."""
    for name in names:
        register(name, MethodType(function, name), table)
