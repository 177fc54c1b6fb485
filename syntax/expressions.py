"""From a Python expression to a term."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial

from ..kernel import BOOL, INT, Term, number
from ..kernel.build import FALSE, TRUE, and_, ite, not_, or_
from ..kernel.limits import spend
from .calls import apply, coerce, equation
from .comprehensions import tensor_of
from .errors import TubeError, counted, expect
from .functions import BUILTINS
from .functions.cells import power
from .limits import NODE_COST, reported_at
from .loops import open_loops
from .names import attribute, builtin_name, from_library, library_of, lookup
from .operations import operation, pointwise
from .operations.draft import alike
from .operations.folds import REDUCTIONS
from .python import Expression, numeral
from .scope import Scope
from .spans import Span
from .subscripts import subscript
from .values import Function, Generator, Tuple, Value, condition, integer, kind_of, tensor

_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//"}
_BINARY |= {ast.Mod: "%", ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}
_REVERSED = {ast.Gt: "<", ast.GtE: "<="}
_UNSUPPORTED = {
    **dict.fromkeys((ast.Dict, ast.DictComp), "there are no dictionaries; use a table, `x[i]`"),
    **dict.fromkeys((ast.Set, ast.SetComp), "there are no sets; use a Boolean vector"),
    **dict.fromkeys((ast.LShift, ast.RShift), "there are no shifts; write `* 2` or `// 2`"),
    **dict.fromkeys((ast.Is, ast.IsNot), "write `==` or `!=`, not `is`"),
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
                parts = index.elts if isinstance(index, ast.Tuple) else [index]
                return subscript(self.value(base, scope), [self._item(p, scope) for p in parts])
            case ast.Attribute(value=base, attr=name):
                library = library_of(base, scope)
                return (
                    from_library(library, name)
                    if library
                    else attribute(self.term(base, scope), name)
                )
            case ast.Call():
                return self._call(node, scope)
            case ast.ListComp():
                return tensor_of(*open_loops(self, node, scope, True))
            case ast.GeneratorExp():
                return Generator(partial(open_loops, self, node, scope))
            case ast.Lambda():
                return self._lambda(node, scope)
            case _:
                raise _unsupported(node)

    def _constant(self, node: ast.expr, value: object) -> Value:
        if isinstance(value, bool):
            return TRUE if value else FALSE
        expect(value is not Ellipsis, "`...` can only stand in a subscript")
        return number(numeral(self._expression.token_at(node))) if isinstance(value, int) else value

    def _spread(self, parts: Sequence[ast.expr], scope: Scope) -> list[Value]:
        values = []
        for part in parts:
            if isinstance(part, ast.Starred):
                spread = self.value(part.value, scope)
                expect(isinstance(spread, list), "`*` can only spread a tuple, such as a shape")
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

        positional, named = self._positional(node, scope), {}
        for keyword in node.keywords:
            expect(keyword.arg, "`**` cannot spread arguments; write each as `name=value`")
            expect(keyword.arg not in named, f"`{keyword.arg}` is given twice")
            named[str(keyword.arg)] = self.value(keyword.value, scope)

        if isinstance(function, Function):
            return function.invoke(*positional, **named)
        if not isinstance(function, Term) or not function.type.inputs:
            name = node.func.id if isinstance(node.func, ast.Name) else ""
            hint = f"; the built-in function is still there as `tube.{name}`" * (name in BUILTINS)
            raise TubeError(f"this is {kind_of(function)}, which cannot be called{hint}")
        expect(not named, "an opaque function takes no keywords")
        return apply(function, *map(tensor, positional))

    def _positional(self, node: ast.Call, scope: Scope) -> list[Value]:
        """Python's folds take a list as they take a generator, and `cat` the other way round."""
        name = builtin_name(node.func, scope)
        match node:
            case ast.Call(ast.Name(), [ast.ListComp() as inner], []) if name in REDUCTIONS:
                return [Generator(partial(open_loops, self, inner, scope))]
            case ast.Call(args=[ast.GeneratorExp() as inner]) if name in ("cat", "stack"):
                return [self._at(inner, lambda: tensor_of(*open_loops(self, inner, scope, True)))]
            case _:
                return self._spread(node.args, scope)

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

        return Function("lambda", invoke)


def _is_infinity(node: ast.expr, scope: Scope) -> bool:
    match node:
        case ast.Call(function, [ast.Constant("inf")], []):
            return builtin_name(function, scope) == "float"
        case _:
            return builtin_name(node, scope) == "inf"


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
    return pointwise(_BINARY[type(op)], tensor(left), tensor(right))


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
