"""Calls of definitions and functions, equations, and `let`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..kernel import Term, Type, Variable, make
from ..kernel.binding import substitute
from ..kernel.build import TRUE, define, variable
from .errors import TubeError, counted, expect, suggestion
from .inference import Values, infer_sizes
from .integers import integral
from .operations import is_generated, operands_of, operation, view
from .operations.draft import describe
from .operations.pointwise import equal
from .shapes import (
    declared_shape,
    fresh_name,
    is_implicit,
    parameters_of,
    result_note,
    shape_of,
    variables_in,
)
from .sizes import simplify_size

LAMBDA = "lambda"  # the label of a definition that stands for a function written in place

# An argument for a function parameter may be any Python callable on terms. It becomes a term
# once the sizes of the parameter's inputs are known.
Argument = Term | Callable[..., Term]


def coerce(term: Term, wanted: Type, what: str) -> Term:
    """`term` as a value of this type. Using a Logit as a Real gives an obligation."""
    term = integral(term) if wanted.sort == "Int" else term
    given = term.type
    if wanted.accepts(given):
        return term
    if given.rank == wanted.rank and not given.inputs and not wanted.inputs:
        if wanted.sort == "Logit" and given.sort != "Bool":
            return operation("as_logit", term)
        if (wanted.sort, given.sort) == ("Real", "Logit"):
            return operation("as_real", term)
    hint = "; `//` divides integers" if (wanted.sort, given.sort) == ("Int", "Real") else ""
    if given.sort == wanted.sort and 0 < wanted.rank < given.rank and not wanted.inputs:
        hint = "; for a batch, write `[f(x[b]) for b in range(len(x))]`"
    raise TubeError(f"{what} must be {describe(wanted)}, not {describe(given)}{hint}")


def call(definition: Term, /, *explicit: Argument, **named: Argument) -> Term:
    """A call of a definition. Implicit sizes are inferred, or given by name."""
    name, parameters = definition.label, parameters_of(definition)
    if len(explicit) == len(parameters) and is_opaque(definition) and not named:
        # A normal form shows an opaque box with its sizes first.
        given = dict(zip((p.label for p in parameters), explicit, strict=True))
    else:
        given = match_arguments(f"`{name}`", parameters, explicit, named)
    for parameter in parameters:
        if not is_implicit(parameter) and parameter.label not in given:
            raise TubeError(f"`{name}` needs an argument for `{parameter.label.name}`")

    values = fit_arguments(f"`{name}`", parameters, given)
    for size in (p.label.name for p in parameters if p.label not in values):
        raise TubeError(f"cannot infer the size `{size}` of `{name}`; give it as `{size}=...`")
    return make("call", definition, *[values[p.label] for p in parameters])


def match_arguments(
    callee: str, parameters: Sequence[Term], positional: Sequence[Any], named: Mapping[str, Any]
) -> dict[Variable, Any]:
    explicit = [p.label for p in parameters if not is_implicit(p)]
    if len(positional) > len(explicit):
        names = ", ".join(label.name for label in explicit)
        wanted = counted(len(explicit), "argument")
        raise TubeError(f"{callee} takes {wanted} ({names}), not {len(positional)}")

    given = dict(zip(explicit, positional, strict=False))
    labels = {p.label.name: p.label for p in parameters}
    for name, value in named.items():
        if name not in labels:
            raise TubeError(f"{callee} has no parameter `{name}`{suggestion(name, labels)}")
        expect(labels[name] not in given, f"{callee} gets `{name}` twice")
        given[labels[name]] = value
    return given


def is_opaque(definition: Term) -> bool:
    core = definition.args[0]
    while core.op == "tube":
        core = core.args[1]
    core = core.args[0] if core.op == "apply" else core
    return core.op == "var" and core.label[::2] == (definition.label, "opaque")


def fit_arguments(
    callee: str, parameters: Sequence[Term], given: Mapping[Variable, Argument]
) -> Values:
    """The arguments at their parameters' types, with the implicit sizes that they determine."""
    values = {
        label: coerce(value, label.type, f"argument `{label.name}` of {callee}")
        for label, value in given.items()
        if isinstance(value, Term)
    }
    for parameter in parameters:
        function = given.get(parameter.label)
        if function is not None and not isinstance(function, Term):
            what = f"argument `{parameter.label.name}` of {callee}"
            expect(
                parameter.type.inputs, f"{what} must be {describe(parameter.type)}, not a function"
            )
            known = infer_sizes(parameters, values)
            values[parameter.label] = _function_value(function, parameter, known, what)
    return infer_sizes(parameters, values)


def function_inputs(of: Type, sizes: Sequence[Term], taken: set[str]) -> list[Term]:
    """New variables for the inputs of a function."""
    inputs, rest = [], list(sizes)
    for given in of.inputs:
        name = fresh_name("x", taken)
        taken = taken | {name}
        inputs.append(variable(name, given, *rest[: given.rank]))
        rest = rest[given.rank :]
    return inputs


def _function_value(
    function: Callable[..., Term], parameter: Term, known: Values, what: str
) -> Term:
    of = parameter.type
    sizes = declared_shape(parameter)[: sum(given.rank for given in of.inputs)]
    for missing in sorted(free.name for size in sizes for free in size.free - known.keys()):
        raise TubeError(f"cannot infer the size `{missing}` for {what}; give it as `{missing}=...`")
    sizes = [simplify_size(substitute(size, known)) for size in sizes]

    # The placeholders' names cannot clash with a name in the body, which is not known yet.
    nesting = f"'{id(function)}'"
    placeholders = [
        variable(nesting + x.label.name, x.type, *x.args) for x in function_inputs(of, sizes, set())
    ]
    body = coerce(function(*placeholders), Type(of.sort, of.rank), f"the result of {what}")
    if plain := _without_inputs(body, placeholders, of):
        return plain
    captured = [v for v in variables_in([body, *sizes]) if v not in placeholders]
    inputs = function_inputs(of, sizes, {v.label.name for v in captured})
    body = substitute(body, {old.label: new for old, new in zip(placeholders, inputs, strict=True)})
    result = result_note(Type(of.sort, of.rank), shape_of(body))
    return make("call", define(LAMBDA, [*captured, *inputs], result, body, TRUE), *captured)


def _without_inputs(body: Term, inputs: Sequence[Term], of: Type) -> Term | None:
    """`f` for `lambda x: f(x)`, where `f` is a definition of the user's."""
    if body.op != "call" or is_generated(body.args[0]) or [*body.args[-len(inputs) :]] != inputs:
        return None
    function = make("call", *body.args[: -len(inputs)])
    return (
        function
        if function.type == of and function.free.isdisjoint(x.label for x in inputs)
        else None
    )


def mapped(definition: Term, inputs: Sequence[Argument]) -> Term | None:
    """An opaque box or a function of scalars on tensors with more axes, as `f(x)` is for `f`."""
    parameters = parameters_of(definition)
    explicit = [parameter for parameter in parameters if not is_implicit(parameter)]
    tensors = [x for x in inputs if isinstance(x, Term) and not x.type.inputs]
    on_scalars = (
        all(p.type == Type("Real") for p in parameters) and not definition.args[1].type.rank
    )
    if not (on_scalars or is_opaque(definition)) or not len(explicit) == len(tensors) == len(
        inputs
    ):
        return None
    extra = [x.type.rank - p.type.rank for p, x in zip(explicit, tensors, strict=True)]
    if not any(extra) or min(extra) < 0:
        return None
    rows = {p.label: x[[0] * k] for p, x, k in zip(explicit, tensors, extra, strict=True)}
    values = infer_sizes(parameters, rows)
    expect(len(values) == len(parameters), f"cannot infer the sizes of `{definition.label}`")
    sizes = [values[parameter.label] for parameter in parameters if is_implicit(parameter)]
    return apply(make("call", definition, *sizes), *tensors)


def apply(function: Term, *inputs: Term) -> Term:
    """An opaque function on its inputs, or on each of their cells or rows."""
    wanted = function.type.inputs
    scalars = not function.type.rank and all(not of.rank for of in wanted)
    fits = len(wanted) == len(inputs) and all(map(Type.accepts, wanted, (x.type for x in inputs)))
    return (
        make("apply", function, *inputs)
        if scalars and fits
        else operation("map", function, *inputs)
    )


def equation(left: Term, right: Term) -> Term:
    """The claim that two tensors of one shape are equal."""
    expect(
        not left.type.inputs and not right.type.inputs, "functions cannot be equated; apply them"
    )
    sorts = (left.type.sort, right.type.sort)
    if left.type.rank != right.type.rank or sorts.count("Bool") == 1:
        raise TubeError(
            f"the left side is {describe(left.type)}, but the right is {describe(right.type)}"
        )
    if left.type.rank:
        return operation("=", left, right)
    if "Logit" in sorts:
        logit = Type("Logit")
        return equal(coerce(left, logit, "a side"), coerce(right, logit, "a side"))
    return equal(left, right)


def sides(claim: Term) -> tuple[Term, Term] | None:
    parts = claim.args if claim.op == "eq" else operands_of(claim, "=")
    return (parts[0], parts[1]) if parts else None


def named(name: str, value: Term) -> Term:
    """`value` under a name that goals and emitted code keep."""
    return value if value.type.inputs else operation("let", value, static=(name,))


def strip_lets(term: Term) -> Term:
    if "stripped" not in term.memo:
        if value := operands_of(term, "let"):
            result = strip_lets(value[0])
        elif term.op in ("define", "var") or not term.args:
            result = term
        else:
            result = make(term.op, *[strip_lets(arg) for arg in term.args], label=term.label)
        term.memo["stripped"] = result
    return term.memo["stripped"]


def lets_in(*terms: Term) -> list[tuple[str, Term]]:
    """The names and values of the `let`s under some terms, each after those that it uses."""
    found: list[tuple[str, Term]] = []
    seen: set[Term] = set()

    def visit(term: Term) -> None:
        if term not in seen and term.op not in ("define", "var"):
            seen.add(term)
            shown = view(term)
            for arg in shown.operands if shown else term.args:
                visit(arg)
            if shown and shown.name == "let" and not term.loose:
                found.append((shown.static[0], shown.operands[0]))

    for term in terms:
        visit(term)
    return list(dict.fromkeys(found))
