"""From declarations to kernel terms, with the obligations that they leave."""

from __future__ import annotations

import ast
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..kernel import BOOL, Term, Type, Variable, make
from ..kernel.build import TRUE, and_, define, variable
from .builtins import BUILTINS
from .calls import coerce, fit_arguments, function_inputs, match_arguments
from .declarations import Declaration
from .errors import TubeError, expect
from .expressions import argument
from .lexer import Token, check_brackets, extent, positions, tokens
from .limits import reported_at
from .obligations import Collector, Obligation
from .operations.draft import grid
from .python import RESERVED, Expression
from .scope import Scope
from .shapes import declared_shape, fresh_name, is_implicit, result_note, shape_of
from .source import as_span
from .spans import Span
from .statements import TYPE_NAMES, Declared, Reader, Tokens, arrow_parts
from .values import Function


class Result(NamedTuple):
    term: Term
    obligations: tuple[Obligation, ...]


@dataclass(frozen=True)
class Elaborated:
    """Its obligations may assume the parameters' types and all the hypotheses."""

    name: str
    parameters: tuple[Term, ...]
    hypotheses: tuple[Term, ...]
    hypothesis_names: tuple[str, ...]
    term: Term
    obligations: tuple[Obligation, ...]
    scope: Scope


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
        yield _Binder(inside[:colon], inside[colon + 1 :], span, part[start].text == "{")


def _is_type(text: Tokens, known: set[str], scope: Scope) -> bool:
    """An unknown name with a capital, on its own or with a shape, is a mistaken type."""
    first = arrow_parts(text)[0] or text
    head = first[0].text
    if head in known or head in scope or head in RESERVED:
        return False
    compares = positions(first, "=", "==", "!=", "<", "<=", ">", ">=", "<-")
    return head in TYPE_NAMES or (not compares and (head[0].isupper() or len(first) == 1))


def _size_names(text: Tokens) -> Iterator[Token]:
    """The names in a type that could be implicit sizes."""
    for piece in filter(None, arrow_parts(text)):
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


class _Signature(Reader):
    """The parameters and hypotheses of one declaration, as they are read."""

    def __init__(self, text: Span | None, scope: Scope, result: Tokens = ()) -> None:
        super().__init__()
        self.scope = scope
        self.parameters: dict[Term, Span] = {}
        self.hypotheses: list[tuple[str, Term, Span]] = []

        binders = list(_binders(tokens(text))) if text else []
        declared: set[str] = set()
        for name in (name for binder in binders for name in binder.names):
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
                early = size.text in declared - seen and size.text not in scope.locals
                expect(
                    not early,
                    f"`{size.text}` is used before it is declared; move it forward",
                    size.span,
                )
                if size.text not in declared and not self._names_value(size.text):
                    self._add(size, Declared(Type("Int"), kind="size"), size.span)
            seen.update(name.text for name in names)
        for binder in binders:
            self._read(binder, binder in typed)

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
        return collector

    def finish(self, name: str, term: Term, collector: Collector, scope: Scope) -> Elaborated:
        names = tuple(name for name, _, _ in self.hypotheses)
        claims = tuple(claim for _, claim, _ in self.hypotheses)
        return Elaborated(name, self.ordered, claims, names, term, collector.obligations, scope)


def elaborate_declaration(declaration: Declaration, scope: Scope) -> Elaborated:
    """A def, opaque, theorem or axiom, or the expression of #check, #eval or #normal."""
    if declaration.error:
        raise declaration.error
    with reported_at(declaration.name_span):
        if declaration.kind in ("def", "opaque"):
            return _definition(declaration, scope)

        signature = _Signature(declaration.parameters, scope)
        text = declaration.statement or declaration.body or declaration.span
        part, inner = signature.after_lets(tokens(text), signature.scope)
        if declaration.statement or positions(part, "=", "->", "<->"):
            term = signature.claim(part, text, inner)
        else:
            term = signature.term(part, text, inner)
        collector = signature.collector()
        collector.term(term, text)
        return signature.finish(declaration.name, term, collector, inner)


def _definition(declaration: Declaration, scope: Scope) -> Elaborated:
    name, written = declaration.name, declaration.statement
    expect(name not in RESERVED, f"`{name}` is a reserved word")
    annotation = tokens(written) if written else []
    signature = _Signature(declaration.parameters, scope, annotation)
    inner, place = signature.scope, declaration.body or declaration.name_span
    declared = signature.declared_type(annotation, written, inner) if written else None

    parameters = list(signature.ordered)
    if declaration.body is None and declared is not None:
        expect(
            not declared.kind,
            "an opaque result cannot promise Nat, Fin or Perm; add an axiom",
            written,
        )
        declared = _uncurried(declared, parameters, inner)
        body = _opaque_body(name, parameters, declared)
    else:
        part, inner = signature.after_lets(tokens(place), _without_recursion(name, inner))
        is_claim = declared is not None and declared.type == BOOL
        body = (signature.claim if is_claim else signature.term)(part, place, inner)
        declared = declared or Declared(body.type, shape_of(body))
        place = extent(part, place)
        expect(
            not declared.type.inputs,
            "a `def` returns a tensor; make the inputs parameters",
            written,
        )
        with reported_at(place):
            body = coerce(body, declared.type, f"the body of `{name}`")

    result = result_note(*declared)
    requires = and_(*[claim for _, claim, _ in signature.hypotheses])
    definition = define(name, parameters, result, body, requires)
    collector = signature.collector()
    collector.parameter(result, written)
    if declaration.body is not None:
        collector.term(body, place)
        collector.result(definition, place)
    return signature.finish(name, definition, collector, inner)


def _without_recursion(name: str, scope: Scope) -> Scope:
    def refuse(*_: object, **__: object) -> Term:
        raise TubeError(f"`{name}` cannot call itself; write a fold, such as `sum(...)`")

    return (
        scope
        if name in BUILTINS or name in scope
        else scope.with_local(name, Function(name, refuse))
    )


def _uncurried(declared: Declared, parameters: list[Term], scope: Scope) -> Declared:
    """`opaque f : A -> B` is `opaque f (x : A) : B`."""
    of = declared.type
    parameters += function_inputs(of, declared.notes, set(scope.taken))
    return Declared(Type(of.sort, of.rank), declared.notes[len(declared.notes) - of.rank :])


def _opaque_body(name: str, parameters: Sequence[Term], declared: Declared) -> Term:
    """A constant box on all the parameters, sizes included, that sees only cells in range."""
    for parameter in parameters:
        plain = not parameter.type.inputs and parameter.type.sort != "Logit"
        expect(plain, "an opaque box takes no function and no Logit")
    of = declared.type._replace(inputs=tuple(parameter.type for parameter in parameters))
    shapes = [size for parameter in parameters for size in declared_shape(parameter)]
    box = variable(name, of, *shapes, *declared.notes, kind="opaque")
    if not parameters:
        return box
    inputs = [grid(declared_shape(parameter), parameter.__getitem__) for parameter in parameters]
    return grid(declared.notes, lambda index: make("apply", box, *inputs, *index))


def elaborate_parameters(text: str | Span, scope: Scope) -> Elaborated:
    span = as_span(text)
    with reported_at(span):
        signature = _Signature(span, scope)
        return signature.finish("", TRUE, signature.collector(), signature.scope)


def _elaborate(text: str | Span, scope: Scope, is_claim: bool) -> Result:
    span = as_span(text)
    with reported_at(span):
        signature = _Signature(None, scope)
        part, inner = signature.after_lets(tokens(span), scope)
        term = (signature.claim if is_claim else signature.term)(part, span, inner)
        collector = signature.collector()
        collector.term(term, span)
        return Result(term, collector.obligations)


def elaborate_expression(text: str | Span, scope: Scope) -> Result:
    return _elaborate(text, scope, is_claim=False)


def elaborate_claim(text: str | Span, scope: Scope, previous: Term | None = None) -> Result:
    """In a step of `calc`, `_` stands for the `previous` right side."""
    return _elaborate(text, scope if previous is None else scope.with_local("_", previous), True)


def elaborate_arguments(
    parameters: Sequence[Term], arguments: Sequence[Span], scope: Scope
) -> tuple[dict[Variable, Term], tuple[Obligation, ...]]:
    """Values for some of a theorem's parameters: `_` skips one, and `n=3` or `(n := 3)` names one.

    The obligations cover the arguments themselves, and each type whose sizes are all known.
    """
    signature = _Signature(None, scope)
    positional, named = [], {}
    whole = arguments[0].to(arguments[-1]) if arguments else None
    with reported_at(whole):
        for span in arguments:
            part = tokens(span)
            if [token.text for token in part[:3:2]] == ["(", ":="]:
                part = part[1:-1]
            if len(part) > 2 and part[1].text in ("=", ":="):
                named[part[0].text] = argument(signature.value(part[2:], span, scope))
            else:
                skipped = [token.text for token in part] == ["_"]
                positional.append(None if skipped else argument(signature.value(part, span, scope)))

        matched = match_arguments("the theorem", parameters, positional, named)
        given = {label: value for label, value in matched.items() if value is not None}
        values = fit_arguments("the theorem", parameters, given)
        collector = signature.collector()
        for parameter in (p for p in parameters if p.label in given):
            collector.term(values[parameter.label], whole)
            if parameter.free <= values.keys():
                collector.argument(parameter, values, whole)
        return values, collector.obligations
