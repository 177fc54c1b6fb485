"""What a name or an attribute stands for."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial

from ..kernel import Term, number
from .calls import call, mapped
from .errors import TubeError, counted, expect, suggestion
from .functions import BUILTINS
from .functions.cells import NO_INFINITY
from .functions.views import permute, shape, swapaxes
from .scope import Scope
from .shapes import parameters_of, shape_of
from .sizes import product, simplify_size
from .values import Function, Value, argument

PREFIXES = ("np", "numpy", "einops", "mx", "torch", "jnp", "jax", "math", "F", "nn", "tube")

# As a method or under a prefix, `max(x, 0)` is NumPy's, and takes an axis.
_NUMPY_NAMES = {"max": "amax", "min": "amin"}
# Functions that another library gives a different meaning under NumPy's name.
_FALSE_FRIENDS = {
    **{(library, "pad"): "`pad(x, [(low, high), ...], fill)`" for library in ("torch", "F", "nn")},
    ("torch", "split"): "slices, or NumPy's `split(x, sections, axis)`",
}
_MISSING = {
    "range": "`range` can only follow `for ... in`; a tensor of it is `arange(n)`",
    "inf": NO_INFINITY,
    "nan": "there is no NaN: every value is a real number or -inf",
    "true": "write `True`",
    "false": "write `False`",
    "_": "`_` stands for the side before it, in the steps of a `calc` after the first",
    **{
        name: f"unknown name `{name}`; it comes with `import Attention`"
        for name in ("attention", "masked_attention")
    },
    **{
        name: f"`{name}` is not built in; make it a parameter, `({name} : Real -> Real)`"
        for name in ("sin", "cos", "erf", "gelu")
    },
    **dict.fromkeys(("floor", "ceil", "round"), "a Real cannot be rounded; `//` divides integers"),
    **dict.fromkeys(("allclose", "isclose"), "values are exact here; write `a = b`"),
}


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


def _builtin(name: str, others: Sequence[str] = ()) -> Function:
    if name in BUILTINS:
        return BUILTINS[name]
    hint = suggestion(name, [*others, *BUILTINS])
    raise TubeError(_MISSING.get(name, f"unknown name `{name}`{hint}"))


def library_of(node: ast.expr, scope: Scope) -> str | None:
    """The library that a prefix such as `np` or `torch.nn.functional` names."""
    while isinstance(node, ast.Attribute) and node.attr in ("nn", "functional", "core", "numpy"):
        node = node.value
    is_prefix = isinstance(node, ast.Name) and node.id in PREFIXES and node.id not in scope
    return node.id if is_prefix and isinstance(node, ast.Name) else None


def builtin_name(node: ast.expr, scope: Scope) -> str | None:
    """The name that a node spells, if no parameter or definition has taken it."""
    if isinstance(node, ast.Attribute):
        return node.attr if library_of(node.value, scope) else None
    return node.id if isinstance(node, ast.Name) and node.id not in scope else None


def from_library(library: str, name: str) -> Value:
    if advice := _FALSE_FRIENDS.get((library, name)):
        raise TubeError(f"`{library}.{name}` differs from NumPy's `{name}`; write {advice}")
    if (library, name) == ("mx", "softmax"):
        return Function(name, _mlx_softmax)
    if name == "newaxis":
        return None
    return _builtin(name if library == "tube" else _NUMPY_NAMES.get(name, name))


def _mlx_softmax(*positional: Value, **named: Value) -> Value:
    named.pop("precise", None)
    has_axis = len(positional) > 1 or "axis" in named
    expect(has_axis, "without an axis, `mx.softmax` runs over all axes; give it `axis=-1`")
    return BUILTINS["softmax"].invoke(*positional, **named)


def attribute(x: Term, name: str) -> Value:
    """`x.name`. Every built-in function is also a method of its first argument."""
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
            return simplify_size(product(shape_of(x)))
        case "dtype":
            return BUILTINS[{"Bool": "bool", "Int": "int"}.get(x.type.sort, "float")]
    method = BUILTINS.get(_NUMPY_NAMES.get(name, name))
    if method is None:
        raise TubeError(f"a tensor has no `.{name}`{suggestion(name, BUILTINS)}")
    return Function(name, partial(method.invoke, x))


def destructure(
    target: ast.expr, value: Value, scope: Scope, name: Callable[[str, Value], Value] | None = None
) -> Scope:
    """Bind a name, or a tuple of names to the items of a tuple."""
    if isinstance(target, ast.Name):
        return scope.with_local(target.id, name(target.id, value) if name else value)
    if not isinstance(target, ast.Tuple | ast.List):
        raise TubeError("expected a name, or names with commas between them")
    fits = isinstance(value, list) and len(value) == len(target.elts)
    expect(fits, f"expected a tuple of {counted(len(target.elts), 'item')} for these names")
    for part, item in zip(target.elts, value, strict=True):
        scope = destructure(part, item, scope, name)
    return scope
