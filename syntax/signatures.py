"""The parameters and hypotheses of a declaration, with the sizes that they leave implicit."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from typing import NamedTuple

from ..kernel import Term, Type
from .advice import check_shape
from .errors import TubeError, expect
from .lexer import Token, check_brackets, positions, tokens
from .limits import MAX_PARAMETERS
from .obligations import Collector
from .python import RESERVED, Expression
from .scope import Scope
from .shapes import fresh_name, is_implicit
from .spans import Span
from .statements import TYPE_NAMES, Declared, Reader, Tokens, arrow_parts

_MISTAKEN = ("real", "float", "int", "nat", "bool", "tensor", "array")
_NO_COMMAS = "give each type its own parentheses, as in `(q : Real[T, d]) (k : Real[S, d])`"
_NO_DEFAULTS = "a parameter has no default value; pass it in each call"


class _Binder(NamedTuple):
    """`(names : text)`, or `{names : Nat}` for implicit sizes."""

    names: Tokens
    text: Tokens
    span: Span
    implicit: bool


def _binders(part: Tokens) -> Iterator[_Binder]:
    check_brackets(part)
    usage = "a parameter is written `(name : Type)`, and a hypothesis `(name : claim)`"
    edges = [k for k, token in enumerate(part) if token.depth == part[0].depth]
    for start, end in zip(edges[::2], [*edges[1::2], len(part)], strict=False):
        expect(part[start].text in ("(", "{"), usage, part[start].span)
        inside, span = part[start + 1 : end], part[start].span.to(part[end].span)
        colon = min(positions(inside, ":"), default=0)
        expect(0 < colon < len(inside) - 1, usage, span)
        for name in inside[:colon]:
            expect(name.text != ",", "put spaces between names, as in `(x y : Real[n])`", name.span)
            expect(name.kind == "name", usage, name.span)
            expect(name.text not in RESERVED, f"`{name.text}` is a reserved word", name.span)
        text = inside[colon + 1 :]
        if text[0].text in TYPE_NAMES:
            for k in positions(text, ",", "=", ":=")[:1]:
                raise TubeError(_NO_COMMAS if text[k].text == "," else _NO_DEFAULTS, text[k].span)
        yield _Binder(inside[:colon], text, span, part[start].text == "{")


def _is_type(text: Tokens, known: set[str], scope: Scope) -> bool:
    """An unknown name with a capital, on its own or with a shape, is a mistaken type."""
    first = arrow_parts(text)[0] or text
    head = first[0].text
    if head in known or head in scope or head in RESERVED:
        return False
    compares = positions(first, "=", "==", "!=", "<", "<=", ">", ">=", "<-")
    misspelled = (
        head[0].isupper() or len(first) == 1 or (head in _MISTAKEN and first[1].text == "[")
    )
    return head in TYPE_NAMES or (misspelled and not compares)


def _size_names(text: Tokens) -> Iterator[Token]:
    """The names in a type that could be implicit sizes."""
    for piece in filter(None, arrow_parts(text)):
        check_shape(piece)
        expression = Expression(piece, piece[0].span)
        nodes = list(ast.walk(expression.tree))
        names = [node for node in nodes if isinstance(node, ast.Name)]
        bound = {node.id for node in names if isinstance(node.ctx, ast.Store)}
        heads = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        heads |= {
            id(node.value) for node in nodes if isinstance(node, ast.Subscript | ast.Attribute)
        }
        for node in sorted(names, key=lambda node: node.col_offset):
            if id(node) not in heads and node.id not in bound and node is not expression.tree:
                yield expression.token_at(node)


class Signature(Reader):
    """The parameters and hypotheses of one declaration, as they are read."""

    def __init__(self, text: Span | None, scope: Scope, result: Tokens = ()) -> None:
        super().__init__()
        self.scope = scope
        self.parameters: dict[Term, Span] = {}
        self.hypotheses: list[tuple[str, Term, Span]] = []

        binders = list(_binders(tokens(text))) if text else []
        declared: set[str] = set()
        names = [name for binder in binders for name in binder.names]
        expect(len(names) <= MAX_PARAMETERS, f"there may be at most {MAX_PARAMETERS} parameters")
        for name in names:
            expect(
                name.text == "_" or name.text not in declared,
                f"`{name.text}` is declared twice",
                name.span,
            )
            declared.add(name.text)

        # Sizes come first, so that a hypothesis may speak of one whose tensor follows it.
        typed = [binder for binder in binders if _is_type(binder.text, declared, scope)]
        seen: set[str] = set()
        for names, part in [*((b.names, b.text) for b in typed), ((), result)]:
            for size in _size_names(part):
                early = size.text in declared and not (
                    size.text in seen or size.text in scope.locals
                )
                expect(
                    not early,
                    f"`{size.text}` is used before it is declared; move it forward",
                    size.span,
                )
                if size.text not in declared and not self._names_value(size.text):
                    self._add(size, Declared(Type("Int"), kind="size"), size.span)
            seen.update(name.text for name in names)
        for binder in binders:
            self._read(binder, _is_type(binder.text, declared, scope))

    def _names_value(self, name: str) -> bool:
        definition = self.scope.definitions.get(name)
        return name in self.scope.locals or (definition is not None and not definition.args[3:])

    def _read(self, binder: _Binder, is_type: bool) -> None:
        if not is_type:
            part, scope = self.after_lets(binder.text, self.scope)
            claim = self.claim(part, binder.span, scope)
            self.hypotheses += [(name.text, claim, binder.span) for name in binder.names]
            return
        declared = self.declared_type(binder.text, binder.span, self.scope)
        if binder.implicit:
            is_size = declared == Declared(Type("Int"), kind="Nat")
            expect(is_size, "only a size can be implicit: `{n : Nat}`", binder.span)
            declared = declared._replace(kind="size")
        for name in binder.names:
            self._add(name, declared, binder.span)

    def _add(self, name: Token, declared: Declared, span: Span) -> None:
        parameter = declared.variable(fresh_name(name.text, self.scope.taken))
        self.parameters[parameter] = span
        self.scope = self.scope.with_local(name.text, parameter)

    @property
    def ordered(self) -> tuple[Term, ...]:
        return tuple(sorted(self.parameters, key=lambda parameter: not is_implicit(parameter)))

    def collector(self) -> Collector:
        collector = Collector(self.scope.taken, self.spans)
        for parameter, span in self.parameters.items():
            collector.parameter(parameter, span)
        for term, span in [*(entry[1:] for entry in self.hypotheses), *self.lets]:
            collector.term(term, span)
        for variable, value, span in self.annotations:
            collector.parameter(variable, span)
            collector.typed(f"`{variable.label.name[1:]}`", variable, value, {}, span)
        return collector
