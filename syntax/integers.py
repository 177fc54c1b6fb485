"""The `max` of integers. It is a Logit, since it may be empty, until an integer is needed."""

from __future__ import annotations

from ..kernel import Term, make
from ..kernel.binding import substitute
from ..kernel.build import TRUE, and_
from .operations import View, operation, pointwise, view
from .operations.pointwise import SCALARS
from .shapes import bindings
from .sizes import is_evident

_KEEP_INTEGERS = ("add", "mul", "ite", "tube", "read", "sum", "prod")


def possibly_empty(fold: Term) -> Term:
    """A `max` along axes, as a Logit unless those axes are plainly not empty."""
    shown = view(fold)
    if shown is None or shown.operands[0].type.sort != "Int":
        return fold
    if is_evident(substitute(fold.args[0].args[2], bindings(fold))):
        return fold
    return shown.rebuild(operation("as_logit", shown.operands[0]), *shown.operands[1:])


def integral(term: Term) -> Term:
    """The term as an integer, if only a `max` keeps it from being one. That must not be empty."""
    lowered = _lowered(term)
    return lowered if lowered.type.sort == "Int" else term


def _lowered(term: Term) -> Term:
    if term.type.sort not in ("Real", "Logit") or term.type.inputs:
        return term
    if "integral" not in term.memo:
        if shown := view(term):
            term.memo["integral"] = _lowered_call(term, shown)
        elif term.op in _KEEP_INTEGERS:
            args = [integral(arg) for arg in term.args]
            whole = all(arg.type.sort in ("Int", "Bool") for arg in args)
            term.memo["integral"] = make(term.op, *args, label=term.label) if whole else term
    return term.memo.get("integral", term)


def _lowered_call(term: Term, shown: View) -> Term:
    operands = [integral(operand) for operand in shown.operands]
    if not operands or any(x.type.sort in ("Real", "Logit") for x in operands):
        return term
    if shown.name in ("as_logit", "as_real"):
        return operands[0]
    if shown.name == "greatest" and all(x.op == "tube" for x in shown.operands):
        *guards, cells = shown.operands
        conditions = [guard.args[1] for guard in guards]
        if cells.type.sort == "Logit":  # an inner `max` may be empty where this one is not
            conditions.append(operation("isfinite", cells.args[1]))
        guard = and_(*conditions) if conditions[1:] else next(iter(conditions), TRUE)
        return make("max", make("tube", cells.args[0], guard, label=cells.label), operands[-1])
    return pointwise(shown.name, *operands) if shown.name in SCALARS else shown.rebuild(*operands)
