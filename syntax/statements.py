"""Types, claims and `let` lines: the parts of a declaration that are not Python."""

from __future__ import annotations

import ast
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

from ..kernel import BOOL, Term, Type
from ..kernel.build import eq, implies, variable
from .calls import coerce, equation, named
from .errors import TubeError, expect, suggestion
from .expressions import Elaborator
from .layout import logical_lines
from .lexer import Token, cut, extent, positions
from .limits import MAX_AXES, reported_at
from .names import destructure
from .python import Expression
from .scope import Scope
from .shapes import is_ragged
from .spans import Span
from .values import Generator, Value, tensor

SORTS = {"Nat": "Int", "Int": "Int", "Bool": "Bool", "Real": "Real", "Logit": "Logit"}
TYPE_NAMES = {**SORTS, "Fin": "Int", "Perm": "Int"}
Tokens = Sequence[Token]
_LOOSE = ("if", "and", "or", "not", "<", "<=", ">", ">=", "!=")
_AMBIGUOUS = "this `=` can be read in two ways; write `(p and q) = r` or `p and (q = r)`"


class Declared(NamedTuple):
    """A type as it is written: the kernel's type, with the notes and kind of a variable."""

    type: Type
    notes: tuple[Term, ...] = ()
    kind: str = ""

    def variable(self, name: str) -> Term:
        return variable(name, self.type, *self.notes, kind=self.kind)


class Reader:
    """Elaborates pieces of text. It remembers their places and `let`s, for the obligations."""

    def __init__(self) -> None:
        self.spans: dict[Term, list[Span]] = {}
        self.lets: list[tuple[Term, Span]] = []
        self.annotations: list[tuple[Term, Term, Span]] = []  # a variable of the type, the value

    def _open(self, part: Tokens, place: Span) -> tuple[Elaborator, ast.expr]:
        expression = Expression(part, place)
        return Elaborator(expression, self.spans), expression.tree

    def value(self, part: Tokens, place: Span, scope: Scope) -> Value:
        elaborator, tree = self._open(part, place)
        return elaborator.value(tree, scope)

    def term(self, part: Tokens, place: Span, scope: Scope) -> Term:
        elaborator, tree = self._open(part, place)
        return elaborator.term(tree, scope)

    def after_lets(self, part: Tokens, scope: Scope) -> tuple[Tokens, Scope]:
        """What follows the opening `let` lines, and the scope that they make."""
        if not part or part[0].text != "let":
            return part, scope
        start = 0
        for line in logical_lines(part):
            for piece in cut(line, ";"):
                if piece and piece[0].text != "let":
                    return part[start:], scope
                scope = self._let(piece, scope) if piece else scope
                start += len(piece) + 1
            start -= 1
        raise TubeError("expected an expression on a line after this `let`", part[-1].span)

    def _let(self, line: Tokens, scope: Scope) -> Scope:
        span = extent(line, line[0].span)
        assignment = min(positions(line, ":=", "="), default=0)
        expect(assignment > 1 and line[assignment].text == ":=", "write `let name := value`", span)
        names, *annotation = cut(line[1:assignment], ":")
        value = self.value(line[assignment + 1 :], line[assignment].span, scope)
        if annotation:
            expect(len(names) == len(annotation) == 1, "write `let name : Type := value`", span)
            declared = self.declared_type(annotation[0], span, scope)
            with reported_at(span):
                value = coerce(tensor(value), declared.type, f"`{names[0].text}`")
            self.annotations.append((declared.variable(f"@{names[0].text}"), value, span))

        def name(text: str, item: Value) -> Value:
            if isinstance(item, Term):
                # Ragged rows are checked where they are used, which may be in a `cat`.
                self.lets += [] if is_ragged(item) else [(item, span)]
                return named(text, item)
            return item

        with reported_at(span):
            tree = Expression(names, span).tree
            # As in Python, `let q, k := (f(t) for t in (q, k))` runs the generator.
            if isinstance(value, Generator) and not isinstance(tree, ast.Name):
                value = value.items()
            return destructure(tree, value, scope, name)

    def claim(self, part: Tokens, place: Span, scope: Scope) -> Term:
        span = extent(part, place)
        with reported_at(span):
            claim = self._claim(part, span, scope)
        self.spans.setdefault(claim, []).append(span)
        return claim

    def _claim(self, part: Tokens, span: Span, scope: Scope) -> Term:
        def each(separator: str) -> list[Term]:
            return [self.claim(piece, span, scope) for piece in cut(part, separator)]

        if positions(part, "<->"):
            left, *right = each("<->")
            expect(len(right) == 1, "`<->` joins two claims")
            return eq(left, right[0])
        if positions(part, "->"):
            return reduce(lambda claim, premise: implies(premise, claim), each("->")[::-1])

        signs = positions(part, "=") or positions(part, "==")
        if len(signs) == 1 and (part[signs[0]].text == "=" or positions(part, *_LOOSE)):
            return self._equation(part, signs[0], span, scope)
        return self._condition(part, span, scope)

    def _condition(self, part: Tokens, span: Span, scope: Scope) -> Term:
        elaborator, tree = self._open(part, span)
        return elaborator.condition(tree, scope)

    def _equation(self, part: Tokens, k: int, span: Span, scope: Scope) -> Term:
        """`=` binds loosest, and `==` as in Python. Where that is ill-typed, they trade places.

        So `0 < n and x = y` and `x == y if p else z` mean what they seem to.
        """

        def as_sides() -> Term:
            left = self.term(part[:k], part[k].span.slice(0, 0), scope)
            return equation(left, self.term(part[k + 1 :], part[k].span, scope))

        as_python = partial(self._condition, part, span, scope)
        if part[k].text == "==":
            return _attempt(as_python) or _attempt(as_sides) or as_python()
        if not positions(part, "and", "or", "not"):
            return as_sides()
        claim = _attempt(as_sides)
        of_bools = claim and claim.op == "eq" and claim.args[0].type == BOOL
        if of_bools and positions(part, "and", "or") and _attempt(as_python):
            raise TubeError(_AMBIGUOUS, part[k].span)
        return claim or as_python()

    def declared_type(self, part: Tokens, place: Span, scope: Scope) -> Declared:
        *inputs, result = [self._tensor_type(piece, place, scope) for piece in arrow_parts(part)]
        if not inputs:
            return result
        span = extent(part, place)
        promise = "a function's result can be Int, but cannot promise Nat, Fin or Perm"
        expect(not result.kind, f"{promise}; use a table such as `Nat[n]`", span)
        expect(
            all(given.type.sort != "Logit" for given in inputs), "a function takes no Logit", span
        )
        shapes = [size for given in (*inputs, result) for size in given.notes[: given.type.rank]]
        return Declared(result.type._replace(inputs=tuple(x.type for x in inputs)), tuple(shapes))

    def _tensor_type(self, part: Tokens, place: Span, scope: Scope) -> Declared:
        span = extent(part, place)
        expect(part, "expected a type", span)
        elaborator, node = self._open(part, place)

        def sizes(nodes: Sequence[ast.expr]) -> tuple[Term, ...]:
            expect(len(nodes) <= MAX_AXES, f"a tensor may have at most {MAX_AXES} axes", span)
            return tuple(elaborator.integer(size, scope, "a size") for size in nodes)

        shape: tuple[Term, ...] = ()
        if isinstance(node, ast.Subscript) and part[0].text in TYPE_NAMES:
            shape = sizes(node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice])
            node = node.value
        match node:
            case ast.Name(id=name) if name in SORTS:
                return Declared(Type(SORTS[name], len(shape)), shape, "Nat" * (name == "Nat"))
            case ast.Call(func=ast.Name(id="Fin"), args=[bound], keywords=[]):
                return Declared(Type("Int", len(shape)), (*shape, *sizes([bound])), "Fin")
            case ast.Call(func=ast.Name(id="Perm"), args=[bound], keywords=[]) if not shape:
                return Declared(Type("Int", 1), sizes([bound]) * 2, "Perm")
        hint = "" if part[0].text in TYPE_NAMES else suggestion(part[0].text, TYPE_NAMES)
        examples = "`Nat`, `Real[m, n]`, `Bool[T, S]`, `Fin(n)[m]`, `Perm(n)` or `Real -> Real`"
        raise TubeError(f"expected a type, such as {examples}{hint}", span)


def _attempt(read: Callable[[], Term]) -> Term | None:
    try:
        return read()
    except TubeError:
        return None


def arrow_parts(part: Tokens) -> list[Tokens]:
    while len(part) > 2 and part[0].text == "(" and positions(part, ")") == [len(part) - 1]:
        part = part[1:-1]
    return cut(part, "->")
