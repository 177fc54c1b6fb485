"""What a name or an attribute stands for."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial

from ..kernel import Term, number
from .advice import unknown_attribute, unknown_name
from .calls import call, mapped
from .errors import TubeError, counted, expect
from .functions import BUILTINS, LIBRARIES, PYTORCH, PYTORCH_METHODS
from .functions.cells import dtype_of
from .functions.views import permute, shape, swapaxes
from .measuring import measured
from .scope import Scope, mentioned
from .shapes import parameters_of
from .sizes import product
from .values import Extremes, Function, Tuple, Value, argument, listed, rows, tensor

_PREFIXES = {
    **dict.fromkeys(("np", "numpy", "jnp", "jax", "math", "nn"), "numpy"),
    **{"mx": "mlx", "mlx": "mlx", "torch": "pytorch", "F": "pytorch", "tube": "tube"},
    "einops": "einops",
}
_SUBMODULES = {"nn": "numpy", "functional": "pytorch"}
_SUBMODULES |= dict.fromkeys(("core", "numpy", "fast", "linalg", "random"), "")

# As a method or under a prefix, `max(x, 0)` is NumPy's, and takes an axis.
_NUMPY_NAMES = {"max": "amax", "min": "amin"}
_PYTORCH_KEYWORDS = {"dim", "dims", "keepdim", "unbiased"}


def lookup(name: str, scope: Scope, called: bool = False) -> Value:
    """A definition without parameters is its value, unless it is called."""
    if name in scope.locals:
        return scope.locals[name]
    definition = scope.definitions.get(name)
    if definition is None:
        return _builtin(name, [*scope.locals, *scope.definitions] if name not in BUILTINS else ())
    if not called and not parameters_of(definition):
        return call(definition)

    def invoke(*positional: Value, **named: Value) -> Term:
        keywords = {key: argument(value) for key, value in named.items()}
        inputs = [argument(value) for value in positional]
        return (not named and mapped(definition, inputs)) or call(definition, *inputs, **keywords)

    return Function(name, invoke)


def _builtin(name: str, others: Sequence[str] = (), ours: str = "") -> Function:
    """The plain function, which is PyTorch's if it is called with one of PyTorch's keywords."""
    plain = BUILTINS.get(ours or name)
    if plain is None:
        raise TubeError(unknown_name(name, [*others, *BUILTINS]))
    if name not in PYTORCH:
        return plain

    def invoke(*positional: Value, **named: Value) -> Value:
        function = plain if _PYTORCH_KEYWORDS.isdisjoint(named) else PYTORCH[name]
        return function.invoke(*positional, **named)

    return Function(plain.name, invoke)


def library_of(node: ast.expr, scope: Scope) -> str | None:
    """Whose functions a prefix such as `np` or `torch.nn.functional` names."""
    inner = ""
    while isinstance(node, ast.Attribute) and node.attr in _SUBMODULES:
        node, inner = node.value, inner or _SUBMODULES[node.attr]
    if isinstance(node, ast.Name) and node.id in _PREFIXES and node.id not in scope:
        return inner or _PREFIXES[node.id]
    return None


def builtin_name(node: ast.expr, scope: Scope) -> str | None:
    """The name that a node spells, if no parameter or definition has taken it."""
    if isinstance(node, ast.Attribute):
        return node.attr if library_of(node.value, scope) else None
    return node.id if isinstance(node, ast.Name) and node.id not in scope else None


def from_library(library: str, name: str) -> Value:
    if name == "newaxis":
        return None
    return LIBRARIES[library].get(name) or _builtin(name, ours=_NUMPY_NAMES.get(name, ""))


def attribute(base: Value, name: str) -> Value:
    """`x.name`. Every built-in function is also a method of its first argument."""
    if isinstance(base, Extremes) and name in ("values", "indices"):
        expect(name == "values", unknown_name("argmax", ()))
        return base[0]
    x = tensor(base)
    match name:
        case "T":
            return permute(x)
        case "mT":
            return swapaxes(x, -1, -2)
        case "shape":
            return shape(x)
        case "ndim":
            return number(x.type.rank)
        case "size":
            return product(measured(x))
        case "dtype":
            return dtype_of(x)
        case "device":
            return None
    return Function(name, partial(_method(name), x), frozenset(mentioned(x)))


def _method(name: str) -> Callable[..., Value]:
    if name == "repeat":
        return _repeat_method
    if name in BUILTINS and name not in PYTORCH_METHODS:
        return _builtin(name, ours=_NUMPY_NAMES.get(name, "")).invoke
    if function := PYTORCH_METHODS.get(name) or PYTORCH.get(name):
        return function.invoke
    raise TubeError(unknown_attribute(name, [*BUILTINS, *PYTORCH]))


def _repeat_method(x: Term, /, *counts: Value, **named: Value) -> Value:
    """NumPy's takes a count and an axis. PyTorch's takes a count for each axis, and tiles."""
    if named or len(listed(*counts)) < x.type.rank or any(isinstance(c, str) for c in counts):
        return BUILTINS["repeat"].invoke(x, *counts, **named)
    expect(
        len(listed(*counts)) > 2,
        "this repeats each cell in NumPy, but the whole in PyTorch; "
        "write `np.repeat(x, count, axis=...)` or `tile(x, counts)`",
    )
    return PYTORCH["repeat"].invoke(x, *counts)


def destructure(
    target: ast.expr, value: Value, scope: Scope, name: Callable[[str, Value], Value] | None = None
) -> Scope:
    """Bind a name, or a tuple of names to the items of a tuple or the rows of a tensor."""
    if isinstance(target, ast.Name):
        return scope.with_local(target.id, name(target.id, value) if name else value)
    if not isinstance(target, ast.Tuple | ast.List):
        raise TubeError("expected a name, or names with commas between them")

    parts, items = list(target.elts), list(rows(value))
    for k, part in enumerate(target.elts):
        if isinstance(part, ast.Starred) and (spare := len(items) - len(parts) + 1) >= 0:
            parts[k], items[k : k + spare] = part.value, [Tuple(items[k : k + spare])]
            break
    mismatch = f"there are {counted(len(parts), 'name')}, but {counted(len(items), 'value')}"
    expect(len(parts) == len(items), mismatch)
    for part, item in zip(parts, items, strict=True):
        scope = destructure(part, item, scope, name)
    return scope
