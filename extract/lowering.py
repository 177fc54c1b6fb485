"""Terms to MLX expressions. Names, scalars and calls are here; the rest is in the table's rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import count

from ..kernel import Term, Type, Variable, make, normal, number
from ..kernel.binding import unfold
from ..kernel.build import ZERO, variable
from ..syntax import explicit_arguments, shape_of, view
from ..syntax.shapes import parameters_of
from ..syntax.sizes import is_clamp
from . import attention, folds, reads, tubes
from .code import CONDITIONAL, UNARY, Node, Scope
from .errors import Unsupported
from .pointwise import POINTWISE, pointwise
from .table import TABLE
from .values import Arrays, NeedsLoop, Value, axes_of, common_sort, plain

_SCALAR_NAMES = {"floordiv": "//", "mod": "%", "le": "<=", "lt": "<", "eq": "==", "not": "~"}
_SCALAR_NAMES |= {"finite": "isfinite", **{name: name for name in ("exp", "log", "sqrt", "tanh")}}
_MINUS_ONE = number(-1)


class Lowering(Arrays):
    """The state of one translation: what each variable stands for, and what is already done."""

    def __init__(self, primitives: Mapping[Term, str], format: int) -> None:
        super().__init__()
        self.format = format  # a row that has changed asks this, to print old modules as before
        self.primitives = primitives  # the library's definitions that have a row
        self.values: dict[Variable, Value] = {}
        self.assumed: set[Term] = set()  # normal forms of the conditions checked so far
        self.run = self.scope()  # where the Real parameters live; all else belongs to the plan
        self.loops: set[Scope] = set()
        self.serials = count()
        self._done: dict[object, Value] = {}
        self._hints: dict[Term, str] = {}
        self._kept = self.call("_Kept", hint="kept")

    def __call__(self, term: Term) -> Value:
        # Equal sizes must be one node, for reads to see that an index covers a whole axis.
        key = normal(term) if term.op in ("add", "mul") and term.type.sort == "Int" else term
        for guards in self.enclosing():
            if known := self._done.get((key, guards)):
                return known

        value = self._lower(term)
        scalar = not (value.plain or value.rank or value.axes or value.is_real)
        if scalar and self.run not in value.node.scopes:
            value = plain(self.node("{0:9}.item()", value.node, hint="n"), value.sort)
        if term in self._hints:
            value.node.hint = self._hints[term]
        self._done[key, self.guards] = value
        return value

    def known(self, term: Term) -> Node:
        """A scalar that Python must know, such as a size."""
        value = self(term)
        if value.axes:
            raise NeedsLoop(value.axes)
        return value.node if value.plain else self.node("{0:9}.item()", value.node, hint="n")

    def shape(self, term: Term) -> list[Node]:
        return [self.known(size) for size in shape_of(term)]

    def bind(self, value: Value, *notes: Term) -> Term:
        """A new variable that stands for a value."""
        new = variable(f"#{next(self.serials)}", Type(value.sort, value.rank), *notes)
        self.values[new.label] = value
        return new

    def inline(self, call: Term) -> Term:
        """The body of a definition. Its parameters' names are hints for its arguments."""
        if not view(call):
            for parameter, argument in zip(parameters_of(call.args[0]), call.args[1:], strict=True):
                self._hints.setdefault(argument, parameter.label.name)
        return unfold(call)

    def keep(self, node: Node) -> Node:
        """The same array, computed once for a plan even though it depends on a loop's index."""
        if not node.scopes or not node.scopes <= self.loops:
            return node
        scopes = sorted(node.scopes, key=lambda scope: scope.serial)
        key = self.tuple([self.literal(next(self.serials)), *[s.variables[0] for s in scopes]])
        return self.node("{0}({1}, {2})", self._kept, key, node, hint=node.hint)

    def _lower(self, term: Term) -> Value:
        op, args = term.op, term.args
        if op in _SCALAR_NAMES:
            return pointwise(self, _SCALAR_NAMES[op], *map(self, args))
        match op:
            case "number" if term.type.sort == "Real":
                top, bottom = map(self.literal, term.label.as_integer_ratio())
                return plain(self.scalar("{0} / {1}", top, bottom, precedence=7), "Real")
            case "number" | "truth":
                return plain(self.literal(term.label), term.type.sort)
            case "var" if term.label in self.values:
                return self.values[term.label]
            case "add":
                return self._sum(args)
            case "mul" | "inverse":
                return self._product(args if op == "mul" else [term])
            case "and" | "or":
                return self._connective(op == "and", args)
            case "ite" if is_clamp(term):
                name = "minimum" if args[0].args[0] is args[1] else "maximum"
                return pointwise(self, name, self(args[1]), self(args[2]))
            case "ite":
                return self.choose(*args)
            case "logit":
                return replace(self._logit(*args), sort="Logit")
            case "value":
                x = self(args[0])
                finite = pointwise(self, "isfinite", x)
                return replace(pointwise(self, "where", finite, x, self(ZERO)), sort="Real")
            case "tube":
                return tubes.tube(self, term)
            case "read":
                return reads.read(self, term)
            case "call" if not term.type.inputs:
                return self._call(term)
            case "apply" if args[0].op == "call":
                function, inputs = args[0], args[1 : 1 + len(args[0].type.inputs)]
                return self(make("call", *function.args, *inputs)[args[1 + len(inputs) :]])
            case _ if op in folds.FOLDS:
                return folds.FOLDS[op](self, term)
        raise Unsupported(term, "it is opaque, so there is no code for it")

    def _call(self, term: Term) -> Value:
        if name := self.primitives.get(term.args[0]):
            return attention.attend(self, name, term)
        found = view(term)
        if found and found.name in POINTWISE:
            return pointwise(self, found.name, *map(self, found.operands))
        # A row may decline a case. The definition then says what to compute.
        value = TABLE[found.name](self, term, found) if found and found.name in TABLE else None
        if value is None:
            value = self(self.inline(term))
            if not found and value.node.hint in ("", "x", "n", "holds", "index"):
                value.node.hint = term.args[0].label
        return value

    def _sum(self, summands: Sequence[Term]) -> Value:
        total = self(summands[0] if summands else ZERO)
        for summand in summands[1:]:
            if summand.op == "mul" and len(summand.args) > 1 and summand.args[0] is _MINUS_ONE:
                total = pointwise(self, "-", total, self._product(summand.args[1:]))
            elif summand.op == "number" and summand.label < 0:
                total = pointwise(self, "-", total, self(number(-summand.label)))
            else:
                total = pointwise(self, "+", total, self(summand))
        return total

    def _product(self, factors: Sequence[Term]) -> Value:
        if len(factors) > 1 and factors[0] is _MINUS_ONE:
            return pointwise(self, "neg", self._product(factors[1:]))
        above = [self(factor) for factor in factors if factor.op != "inverse"] or [self(number(1))]
        product = reduce(lambda left, right: pointwise(self, "*", left, right), above)
        for factor in factors:
            if factor.op == "inverse":
                product = pointwise(self, "/", product, self(factor.args[0]))
        return product

    def _connective(self, conjunction: bool, conditions: Sequence[Term]) -> Value:
        """As in Python, a scalar that decides the result keeps the rest from being computed."""
        if len(conditions) < 2:
            return self(conditions[0]) if conditions else plain(self.literal(conjunction), "Bool")
        name, first = "&" if conjunction else "|", self(conditions[0])
        if (known := self.truth(first.node)) is not None:
            return self._connective(conjunction, conditions[1:]) if known == conjunction else first
        if not first.plain:
            rest = [self(condition) for condition in conditions[1:]]
            rest = [each for each in rest if self.truth(each.node) != conjunction]
            return reduce(lambda left, right: pointwise(self, name, left, right), rest, first)
        with self.only_if(first.node, conjunction):
            rest = self._connective(conjunction, conditions[1:])
        if (known := self.truth(rest.node)) is not None:
            return first if known == conjunction else rest
        if rest.plain:
            return pointwise(self, name, first, rest)
        decided = plain(self.literal(not conjunction), "Bool")
        branches = (rest, decided) if conjunction else (decided, rest)
        return self._select(first.node, branches, list)

    def minus_infinity(self) -> Value:
        return plain(self.scalar("-math.inf", precedence=UNARY), "Logit")

    def _logit(self, finite: Term, value: Term) -> Value:
        if finite.op != "truth":
            return pointwise(self, "where", self(finite), self(value), self.minus_infinity())
        if not finite.label:
            return self.minus_infinity()
        return pointwise(self, "*", self(value), plain(self.literal(1.0), "Real"))

    def choose(self, condition: Term, left: Term, right: Term) -> Value:
        """`left if condition else right`. If Python knows the condition, only one side runs."""
        test = self(condition)
        if (known := self.truth(test.node)) is not None:
            taken = left if known else right
            if taken.type.sort == (right if known else left).type.sort:
                return self(taken)
        if not test.plain:
            return pointwise(self, "where", test, self(left), self(right))
        for part in common_parts(left, right):
            self(part)
        with self.only_if(test.node):
            if_true = self(left)
        with self.only_if(test.node, holds=False):
            if_false = self(right)
        if if_true.plain and if_false.plain:
            return pointwise(self, "where", test, if_true, if_false)
        return self._select(test.node, (if_true, if_false), lambda: self.shape(left))

    def _select(
        self, test: Node, branches: Sequence[Value], shape: Callable[[], list[Node]]
    ) -> Value:
        axes, sort, nodes = axes_of(branches), common_sort(branches), []
        for holds, branch in zip((True, False), branches, strict=True):
            with self.only_if(test, holds):
                nodes.append(self.spread(self.array(branch, sort), axes, shape()).node)
        node = self.node("{1:1} if {0:1} else {2}", test, *nodes, precedence=CONDITIONAL)
        return Value(node, sort, branches[0].rank, axes)


def common_parts(left: Term, right: Term) -> list[Term]:
    """The tensors that both of two branches compute, whatever any condition inside them says."""

    def parts(term: Term, found: dict[Term, None]) -> dict[Term, None]:
        if term.type.rank and not term.type.inputs and term not in found:
            found[term] = None
            operation = view(term)
            lazy = term.op != "call" or (operation and operation.name in ("if", "cat_blocks"))
            for argument in () if lazy else explicit_arguments(term):
                parts(argument, found)
        return found

    in_right = parts(right, {})
    return [part for part in parts(left, {}) if part in in_right]
