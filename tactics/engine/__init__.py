"""The search behind `auto`. It works on normal forms, and every step is a kernel rule."""

from collections.abc import Callable

from ...kernel import Term, normal
from ...kernel.build import eq
from ..context import Context
from . import simplifier
from .nests import relabel
from .rewriting import Rewrite
from .search import Unproved, prepared, prove

__all__ = ["Rewrite", "Unproved", "prove", "reindex_sum", "simplify"]


def simplify(context: Context, term: Term) -> Rewrite:
    """A number or condition in the simplest form that the context allows."""
    context = prepared(context)
    simplifier.anchor(context)
    return simplifier.simplify(context, term)


def reindex_sum(
    context: Context,
    fold: Term,
    size: Term,
    forward: Callable[[Term], Term],
    backward: Callable[[Term], Term],
) -> Rewrite:
    """A sum or product over range(size) instead, with old == forward(new), new == backward(old).

    Raises Unproved with the condition of the bijection that could not be shown.
    """
    step = relabel(context, normal(fold), size, forward, backward, prove)
    if step is None:
        raise Unproved(context, eq(fold, fold))
    return step
