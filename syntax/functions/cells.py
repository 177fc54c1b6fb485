"""Functions of single cells, and conversions."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from ...kernel import INT, Term, normal, number
from ...kernel.build import ONE, ZERO, fold, le
from ..advice import NO_INFINITY
from ..calls import coerce
from ..errors import expect
from ..integers import integral
from ..operations import operation, pointwise
from ..sizes import is_evident
from ..values import Function, Value, tensor
from .registry import BUILTINS, builtin, family, register


def _unary(name: str, x: Value) -> Term:
    return pointwise(name, tensor(x))


def binary(name: str, a: Value, b: Value) -> Term:
    a, b = tensor(a), tensor(b)
    if name in ("//", "%"):
        a, b = integral(a), integral(b)
    if name == "+":
        a, b = _as_summand(a, b), _as_summand(b, a)
    # NumPy's product of two masks is a mask, where Python's of two Bools is a number.
    masks = a.type.sort == b.type.sort == "Bool" and a.type.rank + b.type.rank
    return pointwise("&" if name == "*" and masks else name, a, b)


def _as_summand(x: Term, other: Term) -> Term:
    """A Bool counts as 0 or 1, unless it looks like a mask that is added to scores by mistake."""
    is_plain = other.type.sort == "Int" or (other.type.sort != "Bool" and not x.type.rank)
    return operation("as_number", x) if x.type.sort == "Bool" and is_plain else x


def _flipped(name: str, a: Value, b: Value) -> Term:
    return binary(name, b, a)


_OPERATORS = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "floor_divide": "//"},
    **{"mod": "%", "remainder": "%", "equal": "==", "not_equal": "!=", "less": "<"},
    **{"less_equal": "<=", "logical_and": "&", "logical_or": "|", "logical_xor": "^"},
}
for _name, _symbol in _OPERATORS.items():
    register(_name, partial(binary, _symbol))
register("greater", partial(_flipped, "<"))
register("greater_equal", partial(_flipped, "<="))
family(_unary, "exp", "log", "sqrt", "tanh", "abs", "isfinite")
family(binary, "maximum", "minimum")
register("logical_not", partial(_unary, "~"))
register("negative", partial(_unary, "neg"))
register("log1p", lambda x: _unary("log", binary("+", ONE, x)))
register("expm1", lambda x: binary("-", _unary("exp", x), ONE))
register("softplus", lambda x: _unary("log", binary("+", ONE, _unary("exp", x))))
register("isneginf", lambda x: _unary("~", _unary("isfinite", x)))
register(
    "sign",
    lambda x: where(binary("<", ZERO, x), ONE, where(binary("<", x, ZERO), number(-1), ZERO)),
)
register("stop_gradient", lambda x: tensor(x))


@builtin("where")
def where(condition: Value, a: Value, b: Value) -> Term:
    return pointwise("where", tensor(condition), tensor(a), tensor(b))


@builtin("masked_fill")
def _masked_fill(x: Value, mask: Value, fill: Value) -> Term:
    return where(mask, fill, x)


@builtin("pow", "power")
def power(x: Value, exponent: Value) -> Term:
    x, exponent = tensor(x), tensor(exponent)
    given = exponent if exponent.type.rank else normal(exponent)
    if given.op != "number" or Fraction(2 * given.label).denominator != 1:
        if x.type == exponent.type == INT and is_evident(le(0, exponent)):
            return fold("prod", exponent, lambda _: x)
        return operation("power", x, exponent)
    size = abs(given.label)
    base, size = (x, size) if size == int(size) else (pointwise("sqrt", x), 2 * size)
    result = base if size == 1 else operation("**", base, static=(int(size),))
    return pointwise("/", ONE, result) if given.label < 0 else result


@builtin("square")
def _square(x: Value) -> Term:
    return power(x, number(2))


@builtin("rsqrt")
def _rsqrt(x: Value) -> Term:
    return power(x, number(Fraction(-1, 2)))


@builtin("reciprocal")
def _reciprocal(x: Value) -> Term:
    expect(tensor(x).type.sort != "Int", "NumPy rounds the reciprocal of an integer; write `1 / x`")
    return binary("/", ONE, x)


@builtin("relu")
def _relu(x: Value) -> Term:
    return binary("maximum", x, ZERO)


@builtin("sigmoid")
def _sigmoid(x: Value) -> Term:
    return binary("/", _unary("exp", x), binary("+", ONE, _unary("exp", x)))


@builtin("silu")
def _silu(x: Value) -> Term:
    return binary("*", x, _sigmoid(x))


@builtin("clip", "clamp")
def _clip(x: Value, min: Value = None, max: Value = None) -> Term:
    x = tensor(x) if min is None else binary("maximum", x, min)
    return x if max is None else binary("minimum", x, max)


@builtin("float", "float16", "float32", "float64", "bfloat16")
def _float(x: Value) -> Term:
    if isinstance(x, str):
        expect(x.lower() in ("-inf", "-infinity"), NO_INFINITY)
        return operation("-inf")
    return operation("as_number", tensor(x)) if tensor(x).type.sort == "Bool" else tensor(x)


@builtin("int", "int32", "int64")
def _int(x: Value) -> Term:
    x = integral(tensor(x))
    expect(x.type.sort in ("Bool", "Int"), "a Real cannot be rounded; `//` divides integers")
    return _float(x)


@builtin("bool", "bool_")
def _bool(x: Value) -> Term:
    return tensor(x) if tensor(x).type.sort == "Bool" else binary("!=", x, ZERO)


@builtin("astype", "array", "asarray", "contiguous")
def astype(x: Value, dtype: Value = None) -> Term:
    if dtype is None:
        return tensor(x)
    is_dtype = isinstance(dtype, Function) and dtype.name.startswith(
        ("float", "bfloat", "int", "bool")
    )
    expect(is_dtype, "a dtype is `float`, `int` or `bool`")
    return dtype(tensor(x))


def dtype_of(x: Term) -> Function:
    return BUILTINS[{"Bool": "bool", "Int": "int"}.get(x.type.sort, "float")]


@builtin("real")
def _real(x: Value) -> Term:
    return coerce(tensor(x), tensor(x).type._replace(sort="Real"), "the argument of `real`")
