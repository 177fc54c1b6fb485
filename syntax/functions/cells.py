"""Functions of single cells, and conversions."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from ...kernel import Term, normal, number
from ...kernel.build import ONE, ZERO
from ..calls import coerce
from ..errors import TubeError, expect
from ..operations import operation, pointwise
from ..values import Function, Value, tensor
from .registry import builtin, family, register

NO_INFINITY = "the only infinity is `-inf`"


def _unary(name: str, x: Value) -> Term:
    return pointwise(name, tensor(x))


def _binary(name: str, a: Value, b: Value) -> Term:
    return pointwise(name, tensor(a), tensor(b))


family(_unary, "exp", "log", "sqrt", "tanh", "abs", "isfinite")
family(_binary, "maximum", "minimum")
register("logical_and", partial(_binary, "&"))
register("logical_or", partial(_binary, "|"))
register("logical_not", partial(_unary, "~"))


@builtin("where")
def _where(condition: Value, a: Value, b: Value) -> Term:
    return pointwise("where", tensor(condition), tensor(a), tensor(b))


@builtin("masked_fill")
def _masked_fill(x: Value, mask: Value, fill: Value) -> Term:
    return _where(mask, fill, x)


@builtin("pow", "power")
def power(x: Value, exponent: Value) -> Term:
    x, given = tensor(x), normal(tensor(exponent))
    if given.op != "number" or Fraction(2 * given.label).denominator != 1:
        advice = "for 2 ** n write `prod(2 for i in range(n))`"
        raise TubeError(f"an exponent must be a literal integer or half, such as -0.5; {advice}")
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


@builtin("relu")
def _relu(x: Value) -> Term:
    return _binary("maximum", x, ZERO)


@builtin("sigmoid")
def _sigmoid(x: Value) -> Term:
    return _binary("/", _unary("exp", x), _binary("+", ONE, _unary("exp", x)))


@builtin("silu")
def _silu(x: Value) -> Term:
    return _binary("*", x, _sigmoid(x))


@builtin("clip", "clamp")
def _clip(x: Value, min: Value = None, max: Value = None) -> Term:
    x = tensor(x) if min is None else _binary("maximum", x, min)
    return x if max is None else _binary("minimum", x, max)


@builtin("float", "float16", "float32", "float64", "bfloat16")
def _float(x: Value) -> Term:
    if isinstance(x, str):
        expect(x.lower() in ("-inf", "-infinity"), NO_INFINITY)
        return operation("-inf")
    return operation("as_number", tensor(x)) if tensor(x).type.sort == "Bool" else tensor(x)


@builtin("int", "int32", "int64")
def _int(x: Value) -> Term:
    expect(
        tensor(x).type.sort in ("Bool", "Int"), "a Real cannot be rounded; `//` divides integers"
    )
    return _float(x)


@builtin("bool", "bool_")
def _bool(x: Value) -> Term:
    return tensor(x) if tensor(x).type.sort == "Bool" else _binary("!=", x, ZERO)


@builtin("astype", "array", "asarray", "contiguous")
def astype(x: Value, dtype: Value = None) -> Term:
    if dtype is None:
        return tensor(x)
    is_dtype = isinstance(dtype, Function) and dtype.name.startswith(
        ("float", "bfloat", "int", "bool")
    )
    expect(is_dtype, "a dtype is `float`, `int` or `bool`")
    return dtype(tensor(x))


@builtin("real")
def _real(x: Value) -> Term:
    return coerce(tensor(x), tensor(x).type._replace(sort="Real"), "the argument of `real`")
