"""From a Python expression to a term."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial

from ..kernel import BOOL, Term, Type, number
from ..kernel.build import FALSE, TRUE, ZERO, and_, ite, le, not_, or_
from .builtins import BUILTINS, NO_INFINITY, PREFIXES, power, swapaxes, transpose
from .calls import apply, call, coerce, equation
from .comprehensions import tensor_of
from .errors import TubeError, counted, expect, suggestion
from .limits import reported_at
from .operations import operation, pointwise
from .operations.draft import alike
from .operations.folds import REDUCTIONS
from .python import Expression, numeral
from .scope import Scope
from .shapes import fresh_name, index_variable, parameters_of, shape_of
from .sizes import is_evident, product, simplify_size, smaller
from .spans import Span
from .subscripts import subscript
from .values import Function, Generator, Loop, Value, condition, integer, kind_of, tensor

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
    ast.Slice: "a slice can only stand in a subscript",
}
_MISSING = {
    "range": "`range` can only follow `for ... in`; a tensor of it is `arange(n)`",
    "inf": NO_INFINITY,
    "nan": "there is no NaN: every value is a real number or -inf",
    "true": "write `True`",
    "false": "write `False`",
    "fun": "write a function as `lambda x: e`",
}


class Elaborator:
    """Elaborates the nodes of one expression, and notes in `spans` where each term stands."""

    def __init__(self, expression: Expression, spans: dict[Term, list[Span]]) -> None:
        self._expression = expression
        self._spans = spans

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
        span = self._expression.span_of(node)
        with reported_at(span):
            value = elaborate()
        if isinstance(value, Term):
            self._spans.setdefault(value, []).append(span)
        return value

    def _dispatch(self, node: ast.expr, scope: Scope) -> Value:
        match node:
            case ast.Constant(value=value):
                return self._constant(node, value)
            case ast.Name(id=name):
                return lookup(name, scope)
            case ast.List(elts=parts) | ast.Tuple(elts=parts):
                return self._spread(parts, scope)
            case ast.UnaryOp():
                return self._unary(node, scope)
            case ast.BinOp():
                return self._binary(node, scope)
            case ast.BoolOp(op=op, values=parts):
                join = and_ if isinstance(op, ast.And) else or_
                return join(*[self.condition(part, scope) for part in parts])
            case ast.Compare():
                return self._compare(node, scope, whole=False)
            case ast.IfExp(test=test, body=left, orelse=right):
                return _choose(
                    self.condition(test, scope), self.term(left, scope), self.term(right, scope)
                )
            case ast.Subscript(value=base, slice=index):
                parts = index.elts if isinstance(index, ast.Tuple) else [index]
                return subscript(
                    self.value(base, scope), [self._item(part, scope) for part in parts]
                )
            case ast.Attribute():
                return self._attribute(node, scope)
            case ast.Call():
                return self._call(node, scope)
            case ast.ListComp():
                return tensor_of(*self._loops(node, scope, True, False))
            case ast.GeneratorExp():
                return Generator(partial(self._loops, node, scope))
            case ast.Lambda():
                return self._lambda(node, scope)
            case _:
                raise _unsupported(node)

    def _constant(self, node: ast.expr, value: object) -> Value:
        if isinstance(value, bool):
            return TRUE if value else FALSE
        expect(value is not Ellipsis, "`...` can only stand in a subscript")
        return number(numeral(self._expression.token_at(node))) if value == 0 else value

    def _spread(self, parts: Sequence[ast.expr], scope: Scope) -> list[Value]:
        values = []
        for part in parts:
            if isinstance(part, ast.Starred):
                spread = self.value(part.value, scope)
                expect(isinstance(spread, list), "`*` can only spread a tuple, such as a shape")
                values += spread
            else:
                values.append(self.value(part, scope))
        return values

    def _is_infinity(self, node: ast.expr, scope: Scope) -> bool:
        match node:
            case ast.Name(id="inf"):
                return "inf" not in scope
            case ast.Attribute(attr="inf", value=prefix):
                return _is_prefix(prefix, scope)
            case ast.Call(func=ast.Name(id="float"), args=[ast.Constant(value="inf")]):
                return "float" not in scope
            case _:
                return False

    def _unary(self, node: ast.UnaryOp, scope: Scope) -> Term:
        if isinstance(node.op, ast.Not):
            return not_(self.condition(node.operand, scope))
        if isinstance(node.op, ast.USub) and self._is_infinity(node.operand, scope):
            return operation("-inf")
        operand = self.term(node.operand, scope)
        if isinstance(node.op, ast.USub):
            return number(-operand.label) if operand.op == "number" else pointwise("neg", operand)
        return pointwise("~", operand) if isinstance(node.op, ast.Invert) else operand

    def _binary(self, node: ast.BinOp, scope: Scope) -> Value:
        left, right = self.value(node.left, scope), self.value(node.right, scope)
        if isinstance(node.op, ast.Add) and isinstance(left, list) and isinstance(right, list):
            return left + right
        if isinstance(node.op, ast.Add | ast.Mult):
            _reject_list_arithmetic(node, left, right)
        if isinstance(node.op, ast.Pow):
            return power(left, right)
        if isinstance(node.op, ast.MatMult):
            return operation("@", tensor(left), tensor(right))
        if type(node.op) not in _BINARY:
            raise _unsupported(node.op)
        return pointwise(_BINARY[type(node.op)], tensor(left), tensor(right))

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
        return (
            ... if isinstance(node, ast.Constant) and node.value is ... else self.value(node, scope)
        )

    def _attribute(self, node: ast.Attribute, scope: Scope) -> Value:
        name = node.attr
        if _is_prefix(node.value, scope):
            # With a prefix, `max(x, 0)` is NumPy's, and takes an axis.
            return (
                None
                if name == "newaxis"
                else _builtin({"max": "amax", "min": "amin"}.get(name, name))
            )
        x = self.term(node.value, scope)
        match name:
            case "T":
                return transpose(x)
            case "mT":
                return swapaxes(x, -1, -2)
            case "shape":
                return list(shape_of(x))
            case "ndim":
                return number(x.type.rank)
            case "size":
                return simplify_size(product(shape_of(x)))
            case "dtype":
                return BUILTINS[{"Bool": "bool", "Int": "int"}.get(x.type.sort, "float")]
        method = BUILTINS.get({"max": "amax", "min": "amin"}.get(name, name))
        if method is None:
            raise TubeError(f"a tensor has no `.{name}`{suggestion(name, [*BUILTINS, 'shape'])}")
        return Function(name, partial(method.invoke, x))

    def _call(self, node: ast.Call, scope: Scope) -> Value:
        if isinstance(node.func, ast.Name) and node.func.id not in scope.locals:
            function = self._at(node.func, partial(_global, node.func.id, scope))
        else:
            function = self.value(node.func, scope)

        named = {}
        for keyword in node.keywords:
            expect(keyword.arg, "`**` cannot spread arguments; write each as `name=value`")
            expect(keyword.arg not in named, f"`{keyword.arg}` is given twice")
            named[str(keyword.arg)] = self.value(keyword.value, scope)
        match node.args:
            case [ast.ListComp() as inner] if not named and _is_python_fold(node.func, scope):
                positional = [Generator(partial(self._loops, inner, scope))]
            case [ast.GeneratorExp() as inner] if function in (BUILTINS["cat"], BUILTINS["stack"]):
                positional = [tensor_of(*self._loops(inner, scope, True, False))]
            case _:
                positional = self._spread(node.args, scope)

        if isinstance(function, Function):
            return function.invoke(*positional, **named)
        if not isinstance(function, Term) or not function.type.inputs:
            shadows = isinstance(node.func, ast.Name) and node.func.id in BUILTINS
            hint = "; the built-in function is still there under the prefix `np.`" * shadows
            raise TubeError(f"this is {kind_of(function)}, which cannot be called{hint}")
        expect(not named, "an opaque function takes no keywords")
        return apply(function, *map(tensor, positional))

    def _lambda(self, node: ast.Lambda, scope: Scope) -> Function:
        given = node.args
        extras = (
            given.vararg or given.kwarg or given.defaults or given.kwonlyargs or given.posonlyargs
        )
        expect(not extras, "a lambda takes plain names, as in `lambda x, y: x + y`")

        def invoke(*values: Value, **named: Value) -> Value:
            wanted = counted(len(given.args), "argument")
            expect(len(values) == len(given.args) and not named, f"this lambda takes {wanted}")
            inner = scope
            for parameter, value in zip(given.args, values, strict=True):
                inner = inner.with_local(parameter.arg, value)
            return self.value(node.body, inner)

        return Function("lambda", invoke)

    def _loops(
        self, node: ast.ListComp | ast.GeneratorExp, scope: Scope, clamped: bool, is_condition: bool
    ) -> tuple[list[Loop], Term]:
        loops = []
        for clause in node.generators:
            hint = clause.target.id if isinstance(clause.target, ast.Name) else "i"
            is_range = _called_builtin(clause.iter, scope) == "range"
            index = index_variable(
                fresh_name(hint if is_range and hint[0].isalpha() else "i", scope.taken)
            )
            with reported_at(self._expression.span_of(clause.iter)):
                size, item = self._iteration(clause.iter, scope, index, clamped)
            if clamped and isinstance(node, ast.GeneratorExp) and not is_evident(le(0, size)):
                size = operation("range_size", ZERO, size, static=(True,))
            scope = Scope(scope.definitions, scope.locals, scope.taken | {index.label.name})
            with reported_at(self._expression.span_of(clause.target)):
                scope = destructure(clause.target, item, scope)
            guards = [self.condition(guard, scope) for guard in clause.ifs]
            loops.append(
                Loop(index, size, and_(*guards) if guards[1:] else next(iter(guards), None))
            )
        return loops, (self.condition if is_condition else self.term)(node.elt, scope)

    def _iteration(
        self, node: ast.expr, scope: Scope, index: Term, clamped: bool
    ) -> tuple[Term, Value]:
        """How many items there are, and the one at `index`."""
        name, arguments = _called_builtin(node, scope), getattr(node, "args", [])
        if name == "range":
            expect(1 <= len(arguments) <= 3, "`range` takes a stop, or a start, a stop and a step")
            bounds = [self.integer(part, scope, "a bound of a range") for part in arguments]
            if len(bounds) == 1:
                return bounds[0], index
            size = operation("range_size", *bounds, static=(clamped,))
            return size, operation("range_item", bounds[0], index, *bounds[2:])
        if name in ("enumerate", "zip", "reversed"):
            expect(
                len(arguments) == 1 or (arguments and name == "zip"), f"`{name}` takes one sequence"
            )
            sizes, values = zip(
                *[self._iteration(part, scope, index, clamped) for part in arguments], strict=True
            )
            if name == "reversed":
                return sizes[0], self._iteration(
                    arguments[0], scope, sizes[0] - 1 - index, clamped
                )[1]
            size = sizes[0]
            for other in sizes[1:]:
                size = simplify_size(smaller(size, other))
            return size, [index] * (name == "enumerate") + list(values)
        rows = self.term(node, scope)
        expect(rows.type.rank, "a `for` runs over `range(n)` or a tensor, not over a scalar")
        return shape_of(rows)[0], rows[index]


def lookup(name: str, scope: Scope) -> Value:
    if name in scope.locals:
        return scope.locals[name]
    definition = scope.definitions.get(name)
    if definition is not None and not parameters_of(definition):
        return call(definition)
    return _global(name, scope)


def _global(name: str, scope: Scope) -> Function:
    definition = scope.definitions.get(name)
    if definition is None:
        return _builtin(name, [*scope.locals, *scope.definitions])

    def invoke(*positional: Value, **named: Value) -> Term:
        return call(
            definition, *map(argument, positional), **{k: argument(v) for k, v in named.items()}
        )

    return Function(name, invoke)


def argument(value: Value) -> Term | Function:
    return value if isinstance(value, Term | Function) else tensor(value)


def _builtin(name: str, others: Sequence[str] = ()) -> Function:
    if name in BUILTINS:
        return BUILTINS[name]
    if name in ("attention", "masked_attention"):
        raise TubeError(f"unknown name `{name}`; it comes with `import Attention`")
    unknown = f"unknown name `{name}`{suggestion(name, [*others, *BUILTINS])}"
    raise TubeError(_MISSING.get(name, unknown))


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


def _is_prefix(node: ast.expr, scope: Scope) -> bool:
    if isinstance(node, ast.Attribute):
        return node.attr in ("nn", "functional", "core") and _is_prefix(node.value, scope)
    return isinstance(node, ast.Name) and node.id in PREFIXES and node.id not in scope


def _called_builtin(node: ast.expr, scope: Scope) -> str | None:
    if not isinstance(node, ast.Call) or node.keywords:
        return None
    if isinstance(node.func, ast.Attribute) and _is_prefix(node.func.value, scope):
        return node.func.attr
    return node.func.id if isinstance(node.func, ast.Name) and node.func.id not in scope else None


def _is_python_fold(function: ast.expr, scope: Scope) -> bool:
    return isinstance(function, ast.Name) and function.id in REDUCTIONS and function.id not in scope


def _reject_list_arithmetic(node: ast.BinOp, left: Value, right: Value) -> None:
    """`[0] * n` repeats in Python and scales in NumPy, so it is neither here."""
    for one, other in ((left, right), (right, left)):
        repeats = (
            isinstance(node.op, ast.Mult) and isinstance(other, Term) and other.type == Type("Int")
        )
        if isinstance(one, list) and repeats:
            raise TubeError(
                "write `array([...]) * n` to scale a list, or a comprehension to repeat it"
            )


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
