"""From declarations to kernel terms, with the obligations that they leave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..kernel import BOOL, Term, Type, Variable, make
from ..kernel.build import TRUE, and_, define, variable
from .advice import blaming_statements
from .calls import coerce, fit_arguments, function_inputs, match_arguments
from .declarations import Declaration
from .errors import TubeError, expect
from .functions import BUILTINS
from .lexer import extent, positions, tokens
from .limits import reported_at
from .obligations import Collector, Obligation
from .operations.draft import grid
from .python import RESERVED
from .scope import Scope
from .shapes import declared_shape, result_note, shape_of
from .signatures import Signature
from .source import as_span
from .spans import Span
from .statements import Declared
from .values import Function, argument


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


def _finish(
    name: str, signature: Signature, term: Term, collector: Collector, scope: Scope
) -> Elaborated:
    names = tuple(name for name, _, _ in signature.hypotheses)
    claims = tuple(claim for _, claim, _ in signature.hypotheses)
    return Elaborated(name, signature.ordered, claims, names, term, collector.obligations, scope)


def elaborate_declaration(declaration: Declaration, scope: Scope) -> Elaborated:
    """A def, opaque, theorem or axiom, or the expression of #check, #eval or #normal."""
    if declaration.error:
        raise declaration.error
    with reported_at(declaration.name_span):
        if declaration.kind in ("def", "opaque"):
            return _definition(declaration, scope)

        signature = Signature(declaration.parameters, scope)
        text = declaration.statement or declaration.body or declaration.span
        with blaming_statements(whole := tokens(text)):
            part, inner = signature.after_lets(whole, signature.scope)
            is_claim = declaration.statement or positions(part, "=", "->", "<->")
            term = (signature.claim if is_claim else signature.term)(part, text, inner)
        collector = signature.collector()
        collector.term(term, text)
        return _finish(declaration.name, signature, term, collector, inner)


def _definition(declaration: Declaration, scope: Scope) -> Elaborated:
    name, written = declaration.name, declaration.statement
    expect(name not in RESERVED, f"`{name}` is a reserved word")
    annotation = tokens(written) if written else []
    signature = Signature(declaration.parameters, scope, annotation)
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
        with blaming_statements(whole := tokens(place)):
            part, inner = signature.after_lets(whole, _without_recursion(name, inner))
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
    collector.parameter(result, written or place)
    if declaration.body is not None:
        collector.term(body, place)
        collector.result(definition, place)
    return _finish(name, signature, definition, collector, inner)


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
        signature = Signature(span, scope)
        return _finish("", signature, TRUE, signature.collector(), signature.scope)


def _elaborate(text: str | Span, scope: Scope, is_claim: bool) -> Result:
    span = as_span(text)
    with reported_at(span):
        signature = Signature(None, scope)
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
    signature = Signature(None, scope)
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
