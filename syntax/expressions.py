"""From a Python expression to a term."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial

from ..kernel import BOOL, INT, Term, number
from ..kernel.build import FALSE, ONE, TRUE, ZERO, and_, ite, not_, or_
from ..kernel.limits import spend
from .calls import apply, coerce, equation
from .comprehensions import tensor_of
from .errors import TubeError, counted, expect
from .functions import BUILTINS
from .functions.cells import binary, power
from .limits import NODE_COST, reported_at
from .loops import open_loops, unrolled
from .names import attribute, builtin_name, from_library, library_of, lookup
from .operations import operation, pointwise
from .operations.draft import alike
from .operations.folds import REDUCTIONS
from .python import Expression, numeral
from .scope import Scope
from .spans import Span
from .subscripts import subscript
from .values import (
    Function,
    Generator,
    Lengths,
    Tuple,
    Value,
    condition,
    integer,
    kind_of,
    rows,
    tensor,
)

_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//"}
_BINARY |= {ast.Mod: "%", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}
_REVERSED = {ast.Gt: "<", ast.GtE: "<="}
_UNSUPPORTED = {
    **dict.fromkeys((ast.Dict, ast.DictComp), "there are no dictionaries; use a table, `x[i]`"),
    **dict.fromkeys((ast.Set, ast.SetComp), "there are no sets; use a Boolean vector"),
    **dict.fromkeys((ast.LShift, ast.RShift), "there are no shifts; write `* 2` or `// 2`"),
    **dict.fromkeys((ast.Is, ast.IsNot), "no value is None; to compare write `==`, not `is`"),
    **dict.fromkeys((ast.In, ast.NotIn), "`in` is only for a `for`; write `a <= i < b`"),
    ast.Starred: "`*` can only spread a tuple in a call or a list",
}


class Elaborator:
    """Elaborates the nodes of one expression, and notes in `spans` where each term stands."""

    def __init__(self, expression: Expression, spans: dict[Term, list[Span]]) -> None:
        self._expression = expression
        self._spans = spans
        self.span_of = expression.span_of

    def value(self, node: ast.expr, scope: Scope) -> Value:
        return self._at(node, lambda: self._dispatch(node, scope))

    def term(self, node: ast.expr, scope: Scope) -> Term:
        return self._at(node, lambda: tensor(self._dispatch(node, scope)))

    def integer(self, node: ast.expr, scope: Scope, what: str) -> Term:
        return self._at(node, lambda: integer(self._dispatch(node, scope), what))

    def condition(self, node: ast.expr, scope: Scope) -> Term:
        """A single Bool. Here `==` between tensors says that they are equal."""
        if isinstance(node, ast.Compare):
            return self._at(node, lambda: condition(self._compare(node, scope, whole=True)))
        return self._at(node, lambda: condition(self._dispatch(node, scope)))

    def _at(self, node: ast.expr, elaborate: Callable[[], Value]) -> Value:
        span = self.span_of(node)
        with reported_at(span):
            spend(NODE_COST)
            value = elaborate()
        if isinstance(value, Term) and value.args:
            self._spans.setdefault(value, []).append(span)
        return value

    def _dispatch(self, node: ast.expr, scope: Scope) -> Value:
        match node:
            case ast.Constant(value=value):
                return self._constant(node, value)
            case ast.Name(id=name):
                return lookup(name, scope)
            case ast.List(elts=parts):
                return self._spread(parts, scope)
            case ast.Tuple(elts=parts):
                return Tuple(self._spread(parts, scope))
            case ast.UnaryOp():
                return self._unary(node, scope)
            case ast.BinOp(left=left, op=op, right=right):
                return _binary(self.value(left, scope), op, self.value(right, scope))
            case ast.BoolOp(op=op, values=parts):
                join = and_ if isinstance(op, ast.And) else or_
                return join(*[self.condition(part, scope) for part in parts])
            case ast.Compare():
                return self._compare(node, scope, whole=False)
            case ast.IfExp(test=test, body=left, orelse=right):
                chosen = self.condition(test, scope)
                return _choose(chosen, self.term(left, scope), self.term(right, scope))
            case ast.Subscript(value=base, slice=index):
                _check_not_pytorch_pair(node, scope)
                return subscript(self.value(base, scope), self._items(index, scope))
            case ast.Attribute(value=base, attr=name):
                library = library_of(base, scope)
                return (
                    from_library(library, name)
                    if library
                    else attribute(self.value(base, scope), name)
                )
            case ast.Call():
                return self._call(node, scope)
            case ast.ListComp():
                return self._comprehension(node, scope)
            case ast.GeneratorExp():
                return self._generator(node, scope)
            case ast.Lambda():
                return self._lambda(node, scope)
            case _:
                raise _unsupported(node)

    def _comprehension(self, node: ast.ListComp | ast.GeneratorExp, scope: Scope) -> Value:
        return unrolled(self, node, scope) or tensor_of(*open_loops(self, node, scope, True))

    def _generator(self, node: ast.ListComp | ast.GeneratorExp, scope: Scope) -> Generator:
        items = partial(self._comprehension, node, scope)
        return Generator(partial(open_loops, self, node, scope), items, scope.taken)

    def _constant(self, node: ast.expr, value: object) -> Value:
        if isinstance(value, bool):
            return TRUE if value else FALSE
        expect(value is not Ellipsis, "`...` can only stand in a subscript")
        return number(numeral(self._expression.token_at(node))) if isinstance(value, int) else value

    def _spread(self, parts: Sequence[ast.expr], scope: Scope) -> list[Value]:
        values = []
        for part in parts:
            if isinstance(part, ast.Starred):
                spread = rows(self.value(part.value, scope))
                spend(NODE_COST * len(spread))
                values += spread
            else:
                values.append(self.value(part, scope))
        return values

    def _unary(self, node: ast.UnaryOp, scope: Scope) -> Term:
        if isinstance(node.op, ast.Not):
            return not_(self.condition(node.operand, scope))
        if isinstance(node.op, ast.USub) and _is_infinity(node.operand, scope):
            return operation("-inf")
        operand = self.term(node.operand, scope)
        if isinstance(node.op, ast.USub):
            return number(-operand.label) if operand.op == "number" else pointwise("neg", operand)
        return pointwise("~", operand) if isinstance(node.op, ast.Invert) else operand

    def _compare(self, node: ast.Compare, scope: Scope, whole: bool) -> Term:
        for op in node.ops:
            if type(op) in _UNSUPPORTED:
                raise _unsupported(op)
        terms = [self.term(part, scope) for part in (node.left, *node.comparators)]
        links = []
        for op, left, right in zip(node.ops, terms, terms[1:], strict=False):
            left, right = _beside(right, left), _beside(left, right)
            if whole and isinstance(op, ast.Eq):
                links.append(equation(left, right))
            elif type(op) in _REVERSED:
                links.append(pointwise(_REVERSED[type(op)], right, left))
            else:
                links.append(pointwise(_COMPARISONS[type(op)], left, right))
        if len(links) == 1:
            return links[0]
        on_scalars = all(link.type == BOOL for link in links)
        expect(on_scalars, "comparisons of tensors do not chain; write `(a < b) & (b < c)`")
        return and_(*links)

    def _items(self, index: ast.expr, scope: Scope) -> list[Value]:
        """A tuple gives one item to each axis, also where a name stands for it."""
        if isinstance(index, ast.Tuple):
            return [self._item(part, scope) for part in index.elts]
        item = self._item(index, scope)
        return item if isinstance(item, Tuple) else [item]

    def _item(self, node: ast.expr, scope: Scope) -> Value:
        if isinstance(node, ast.Slice):
            parts = (node.lower, node.upper, node.step)
            return slice(*[part and self.value(part, scope) for part in parts])
        is_ellipsis = isinstance(node, ast.Constant) and node.value is ...
        return ... if is_ellipsis else self.value(node, scope)

    def _call(self, node: ast.Call, scope: Scope) -> Value:
        match node:
            case ast.Call(ast.Attribute(base, "size"), [_] | [], []) if not library_of(base, scope):
                sizes = attribute(self.term(base, scope), "shape")  # PyTorch's `x.size(-1)`
                return subscript(sizes, self._spread(node.args, scope)) if node.args else sizes
            case ast.Call(ast.Name(name)):
                function = self._at(node.func, lambda: lookup(name, scope, called=True))
            case _:
                function = self.value(node.func, scope)

        positional, named = self._positional(node, scope), self._named(node, scope)
        if isinstance(function, Function):
            return function.invoke(*positional, **named)
        if not isinstance(function, Term) or not function.type.inputs:
            name = node.func.id if isinstance(node.func, ast.Name) else ""
            hint = f"; the built-in function is still there as `tube.{name}`" * (name in BUILTINS)
            raise TubeError(f"this is {kind_of(function)}, which cannot be called{hint}")
        expect(not named, "an opaque function takes no keywords")
        return apply(function, *map(tensor, positional))

    def _positional(self, node: ast.Call, scope: Scope) -> list[Value]:
        """Without a prefix or an axis, a fold of a list is Python's: it runs over the items."""
        name = builtin_name(node.func, scope)
        match node:
            case ast.Call(ast.Name(), [ast.ListComp() as inner], []) if name in REDUCTIONS:
                return [self._generator(inner, scope)]
            case ast.Call(ast.Name(), [_], []) if name in ("sum", "prod"):
                values = self._spread(node.args, scope)
                return values + [0] * (len(values) == 1 and isinstance(values[0], list))
            case _:
                return self._spread(node.args, scope)

    def _named(self, node: ast.Call, scope: Scope) -> dict[str, Value]:
        named: dict[str, Value] = {}
        for keyword in node.keywords:
            value = self.value(keyword.value, scope)
            spreads = keyword.arg or isinstance(value, Lengths)
            expect(spreads, "`**` spreads only `parse_shape(...)`; write each as `name=value`")
            for name, item in ({keyword.arg: value} if keyword.arg else value).items():
                expect(name not in named, f"`{name}` is given twice")
                named[name] = item
        return named

    def _lambda(self, node: ast.Lambda, scope: Scope) -> Function:
        given = node.args
        extras = (given.vararg, given.kwarg, given.defaults, given.kwonlyargs, given.posonlyargs)
        expect(not any(extras), "a lambda takes plain names, as in `lambda x, y: x + y`")

        def invoke(*values: Value, **named: Value) -> Value:
            wanted = counted(len(given.args), "argument")
            expect(len(values) == len(given.args) and not named, f"this lambda takes {wanted}")
            inner = scope
            for parameter, value in zip(given.args, values, strict=True):
                inner = inner.with_local(parameter.arg, value)
            return self.value(node.body, inner)

        return Function("lambda", invoke, scope.taken)


def _is_infinity(node: ast.expr, scope: Scope) -> bool:
    match node:
        case ast.Call(function, [ast.Constant("inf")], []):
            return builtin_name(function, scope) == "float"
        case _:
            return builtin_name(node, scope) == "inf"


def _check_not_pytorch_pair(node: ast.Subscript, scope: Scope) -> None:
    match node:
        case ast.Subscript(
            ast.Call(ast.Attribute(base, "max" | "min" as name), [_], []), ast.Constant()
        ) if not library_of(base, scope):
            raise TubeError(
                "this reads a row in NumPy, but values or indices in PyTorch; "
                f"write `.{name}(axis=...)` or `.{name}(dim=...)`"
            )


def _binary(left: Value, op: ast.operator, right: Value) -> Value:
    if isinstance(op, ast.Add) and isinstance(left, Tuple) and isinstance(right, Tuple):
        spend(NODE_COST * (len(left) + len(right)))
        return Tuple(left + right)

    # On lists, Python's + and * join and repeat, but NumPy's add and scale.
    lists = [isinstance(side, list) for side in (left, right)]
    counts = any(isinstance(side, Term) and side.type == INT for side in (left, right))
    if (isinstance(op, ast.Add) and all(lists)) or (
        isinstance(op, ast.Mult) and any(lists) and counts
    ):
        raise TubeError(
            "on a list this is ambiguous; write `array([...])` to compute, `cat` to join"
        )

    if isinstance(op, ast.Pow):
        return power(left, right)
    if isinstance(op, ast.MatMult):
        return operation("@", tensor(left), tensor(right))
    if type(op) not in _BINARY:
        raise _unsupported(op)
    return binary(_BINARY[type(op)], left, right)


def _beside(other: Term, term: Term) -> Term:
    """In `mask == 0`, the number stands for a truth value."""
    return {ZERO: FALSE, ONE: TRUE}.get(term, term) if other.type.sort == "Bool" else term


def _choose(test: Term, left: Term, right: Term) -> Term:
    if left.type.rank != right.type.rank:
        raise TubeError(f"one branch is {kind_of(left)}, but the other is {kind_of(right)}")
    if left.type.rank:
        return operation("if", test, left, right)
    of = alike("if", left, right)[0].type
    if of.sort == "Logit":
        left, right = coerce(left, of, "a branch"), coerce(right, of, "a branch")
    return ite(test, left, right)


def _unsupported(node: ast.AST) -> TubeError:
    return TubeError(_UNSUPPORTED.get(type(node), "this part of Python is not supported"))
