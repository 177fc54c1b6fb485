"""Proving one local equation, however large its operands are."""

from collections.abc import Sequence

from ...kernel import Term, normal
from ...kernel.binding import replace
from ...kernel.build import TRUE, variable
from ...syntax import explicit_arguments, shape_of
from .. import engine
from ..conditions import generalise, prove_condition, without_large_equations
from ..context import Context
from ..derived import trivial
from .equations import Equation, same_cells


def prove_locally(
    context: Context, left: Term, right: Term, operands: Sequence[Term] | None = None
) -> Equation:
    """Prove left = right, first with a variable for each operand: by default, each tensor that
    the two sides share."""
    nest = same_cells(left, right)
    if normal(nest) is TRUE:
        return Equation(left, right, nest, trivial())

    operands = _shared_operands(left, right) if operands is None else operands
    if operands:
        variables = [variable(f"$x{k}", x.type, *shape_of(x)) for k, x in enumerate(operands)]
        general = replace(nest, dict(zip(operands, variables, strict=True)))
        try:
            fact = prove_condition(without_large_equations(context), general)
            return Equation(left, right, nest, generalise(fact, general, variables)(operands))
        except engine.Unproved:
            pass  # it holds, if at all, for a reason inside the operands
    return Equation(left, right, nest, prove_condition(context, nest))


def _shared_operands(left: Term, right: Term) -> Sequence[Term]:
    """The largest tensors of data in both terms. Index tables stay, for what is known of them."""
    in_right = set(_written_parts(right, stop=set()))
    shared = {part for part in in_right if part.type.rank and not part.loose}
    found = [part for part in _written_parts(left, stop=shared) if part in shared]
    return [x for x in found if x.op != "var" and x.type.sort != "Int" and not x.type.inputs]


def _written_parts(term: Term, stop: set[Term]) -> list[Term]:
    seen: dict[Term, None] = {}
    stack = [term]
    while stack:
        part = stack.pop()
        if part in seen:
            continue
        seen[part] = None
        if part in stop or part.op == "var" or part.type.inputs:
            continue
        if part.op == "call":
            stack += explicit_arguments(part)
        else:
            # The tubes of a fold or a box must stay written out, so only their cells are parts.
            for arg in part.args:
                while part.op != "read" and arg.op == "tube":
                    arg = arg.args[1]
                stack.append(arg)
    return list(seen)
