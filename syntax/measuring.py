"""The shape of a tensor as a value, which must not lose the tensor's obligations.

`len(x[z:])` is `n - z` only if `z` is not negative, and the term `n - z` alone does not ask that.
"""

from __future__ import annotations

from ..kernel import Term
from ..kernel.build import le
from .demands import demands_of_call
from .operations import operands_of, operation
from .shapes import explicit_arguments, is_ragged, open_tube, shape_of
from .sizes import is_evident


def measured(x: Term) -> list[Term]:
    """Each size, in a term that still holds `x` unless the size needs no obligation."""
    if _has_sure_shape(x):
        return list(shape_of(x))
    return [operation("size", x, static=(axis,)) for axis in range(x.type.rank)]


def _has_sure_shape(x: Term) -> bool:
    if "sure shape" not in x.memo:
        x.memo["sure shape"] = not x.type.rank or bool(x.type.inputs) or _by_structure(x)
    return x.memo["sure shape"]


def _by_structure(x: Term) -> bool:
    if value := operands_of(x, "let"):
        return not is_ragged(value[0])  # any other is checked on its own line
    match x.op:
        case "read":
            return _has_sure_shape(x.args[0])
        case "tube":
            is_plain = (
                is_evident(le(0, x.args[0])) and _is_sure_size(x.args[0]) and not is_ragged(x)
            )
            return is_plain and _has_sure_shape(open_tube(x)[1])
        case "call":
            operands = explicit_arguments(x)
            is_met = all(is_evident(demand.condition) for demand in demands_of_call(x))
            return (
                is_met and all(map(_has_sure_shape, operands)) and all(map(_is_sure_size, operands))
            )
        case _:
            return True


def _is_sure_size(term: Term) -> bool:
    """Whether it holds no such size, which a shape would simplify away."""
    if term.type.rank or term.op in ("var", "define") or operands_of(term, "let"):
        return True
    if "sure size" not in term.memo:
        term.memo["sure size"] = not operands_of(term, "size") and all(
            map(_is_sure_size, term.args)
        )
    return term.memo["sure size"]
