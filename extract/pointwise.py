"""The table's rows for operations on single cells, which broadcast."""

from collections.abc import Sequence
from typing import NamedTuple

from .code import (
    ATOM,
    BIT_AND,
    BIT_OR,
    BOOLEAN,
    COMPARISON,
    CONDITIONAL,
    NOT,
    PRODUCT,
    SUM,
    UNARY,
    Node,
)
from .values import Affine, Arrays, Value, axes_of, common_sort, plain

Code = tuple[str, int]  # a template and its precedence


class Row(NamedTuple):
    sort: str  # of the result; "" for the operands' own, and "number" for at least Int
    code: Code
    on_scalars: Code | None = None  # if Python's scalars need other code
    gives_array: bool = False


POINTWISE = {
    "+": Row("number", ("{0:6} + {1:7}", SUM)),
    "-": Row("number", ("{0:6} - {1:7}", SUM)),
    "*": Row("number", ("{0:7} * {1:8}", PRODUCT)),
    "/": Row("Real", ("_divide({0}, {1})", ATOM)),
    "//": Row("Int", ("_floordiv({0}, {1})", ATOM)),
    "%": Row("Int", ("_mod({0}, {1})", ATOM)),
    "neg": Row("number", ("-{0:8}", UNARY)),
    "abs": Row("number", ("abs({0})", ATOM)),
    "<": Row("Bool", ("{0:4} < {1:4}", COMPARISON)),
    "<=": Row("Bool", ("{0:4} <= {1:4}", COMPARISON)),
    "==": Row("Bool", ("{0:4} == {1:4}", COMPARISON)),
    "!=": Row("Bool", ("{0:4} != {1:4}", COMPARISON)),
    "^": Row("Bool", ("{0:4} != {1:4}", COMPARISON)),
    "&": Row("Bool", ("{0:5} & {1:6}", BIT_AND), ("{0:2} and {1:2}", BOOLEAN)),
    "|": Row("Bool", ("{0:4} | {1:6}", BIT_OR), ("{0:2} or {1:2}", BOOLEAN)),
    "~": Row("Bool", ("~{0:8}", UNARY), ("not {0:4}", NOT)),
    "exp": Row("Real", ("_exp({0})", ATOM), gives_array=True),
    "log": Row("Real", ("_log({0})", ATOM), gives_array=True),
    "tanh": Row("Real", ("mx.tanh({0})", ATOM), gives_array=True),
    "sqrt": Row("Real", ("_sqrt({0})", ATOM)),
    "maximum": Row("", ("mx.maximum({0}, {1})", ATOM), ("max({0}, {1})", ATOM)),
    "minimum": Row("", ("mx.minimum({0}, {1})", ATOM), ("min({0}, {1})", ATOM)),
    "isfinite": Row("Bool", ("{0:4} > -math.inf", COMPARISON)),
    "where": Row("", ("mx.where({0}, {1}, {2})", ATOM), ("{1:1} if {0:1} else {2}", CONDITIONAL)),
}


def pointwise(graph: Arrays, name: str, *operands: Value) -> Value:
    row = POINTWISE[name]
    if name in ("//", "%") and (digit := _digit(graph, name, *operands)):
        return digit
    if name == "~" and (known := graph.truth(operands[0].node)) is not None:
        return plain(graph.literal(not known), "Bool")

    conditions, values = (operands[:1], operands[1:]) if name == "where" else ((), operands)
    widest = common_sort(values)
    sort = row.sort if row.sort not in ("", "number") else widest
    sort = "Int" if sort == "Bool" and row.sort == "number" else sort
    if all(operand.plain for operand in operands) and not row.gives_array:
        template, precedence = row.on_scalars or row.code
        nodes = [operand.node for operand in operands]
        return plain(graph.scalar(template, *nodes, precedence=precedence), sort)

    working = widest if sort == "Bool" else sort
    values = [graph.operand(value, working) for value in values]
    if working == "Int" and all(value.plain for value in values):
        values[0] = graph.array(values[0], working)  # left to itself, MLX would choose int32
    axes, rank = axes_of(operands), max(operand.rank for operand in operands)
    nodes = [graph.aligned(operand, axes, rank) for operand in (*conditions, *values)]
    bound = _bound(graph, name, values) if sort == "Int" else None
    if name == "*" and bound:
        node = graph.call("_times", *nodes, bound, hint="index")
    else:
        node = graph.node(row.code[0], *nodes, precedence=row.code[1], hint=_HINTS.get(sort, "x"))
    return Value(node, sort, rank, axes, affine=_affine(graph, name, *operands), bound=bound)


def _bound(graph: Arrays, name: str, values: Sequence[Value]) -> Node:
    bounds = [graph.bound(value) for value in values]
    if name in ("+", "-", "*"):
        return graph.multiply(*bounds) if name == "*" else graph.add(*bounds)
    if name in ("//", "neg", "abs"):
        return bounds[0]
    if name == "%" and values[1].plain:
        return graph.scalar("{1:2} or {0:2}", *bounds, precedence=BOOLEAN)
    return graph.scalar("max({0}, {1})", *bounds)


_HINTS = {"Bool": "holds", "Int": "index"}


def _affine(graph: Arrays, name: str, *operands: Value) -> Affine | None:
    forms = [operand.affine for operand in operands if operand.affine]
    if len(forms) < len(operands) or name not in ("+", "-", "*", "neg"):
        return None

    def scaled(form: Affine, factor: Affine) -> Affine:
        steps = {axis: graph.multiply(step, factor.start) for axis, step in form.steps.items()}
        return Affine(graph.multiply(form.start, factor.start), steps)

    if name == "*":
        factor, form = sorted(forms, key=lambda form: len(form.steps))
        return None if factor.steps else scaled(form, factor)
    if name != "+":
        forms[-1] = scaled(forms[-1], Affine(graph.literal(-1), {}))
    start, steps = graph.literal(0), {}
    for form in forms:
        start = graph.add(start, form.start)
        for axis, step in form.steps.items():
            steps[axis] = graph.add(steps.get(axis, graph.literal(0)), step)
    return Affine(start, steps)


def _digit(graph: Arrays, name: str, dividend: Value, divisor: Value) -> Value | None:
    """(i * n + j) // n is i, and (i * n + j) % n is j, where j runs over range(n)."""
    form = dividend.affine
    if form and form.start is graph.literal(0) and len(form.steps) == 2:
        major, minor = dividend.axes
        steps = (form.steps[major], form.steps[minor], minor.size)
        if divisor.plain and steps == (divisor.node, graph.literal(1), divisor.node):
            return graph.index(major if name == "//" else minor)
    return None
