"""Find a call's implicit sizes from the shapes of its arguments.

Nothing here needs to be right: the obligations of the call compare every size again.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ..kernel import Term, Variable
from ..kernel.binding import substitute
from ..kernel.build import ONE, ZERO
from .shapes import bound_of, declared_shape, is_implicit, shape_of
from .sizes import quotient, same, simplify_size

Values = dict[Variable, Term]


def infer_sizes(parameters: Sequence[Term], given: Mapping[Variable, Term]) -> Values:
    """`given`, with every implicit size that it determines."""
    values = dict(given)
    pairs = [
        (parameter, given[parameter.label]) for parameter in parameters if parameter.label in given
    ]
    equations = [
        equation
        for parameter, value in pairs
        for equation in zip(declared_shape(parameter), shape_of(value), strict=False)
    ]
    for parameter, value in pairs:
        if (declared := bound_of(parameter)) and (actual := bound_of(value)):
            equations.append((declared, actual))

    unknown = {p.label: p for p in parameters if is_implicit(p) and p.label not in values}
    while unknown and (solution := next(_solutions(equations, unknown, values), None)):
        values[solution[0]] = solution[1]
        del unknown[solution[0]]
    return values


def _solutions(
    equations: Sequence[tuple[Term, Term]], unknown: Values, values: Values
) -> Iterator[tuple[Variable, Term]]:
    """Values for single unknowns, the surest first."""
    for pattern, actual in equations:
        if pattern.op == "var" and pattern.label in unknown:
            yield pattern.label, actual

    for pattern, actual in equations:
        missing = pattern.free - values.keys()
        if len(missing) == 1 and missing <= unknown.keys():
            [name] = missing
            if solution := _solve_linear(pattern, actual, unknown[name], values):
                yield name, solution

    for pattern, actual in equations:
        yield from _match(simplify_size(pattern), simplify_size(actual), unknown)


def _solve_linear(pattern: Term, actual: Term, unknown: Term, values: Values) -> Term | None:
    rest = substitute(pattern, {unknown.label: ZERO})
    slope = substitute(pattern, {unknown.label: ONE}) - rest
    if not same(slope * unknown + rest, pattern):
        return None
    slope, rest = (substitute(simplify_size(part), values) for part in (slope, rest))
    return quotient(actual - rest, slope)


def _match(pattern: Term, actual: Term, unknown: Values) -> Iterator[tuple[Variable, Term]]:
    """Read `n * c` against `a * b` as it is written."""
    if pattern.op == "var":
        if pattern.label in unknown:
            yield pattern.label, actual
    elif pattern.op == actual.op and len(pattern.args) == len(actual.args):
        for part, other in zip(pattern.args, actual.args, strict=True):
            if part.free and not other.loose and part.type == other.type:
                yield from _match(part, other, unknown)
