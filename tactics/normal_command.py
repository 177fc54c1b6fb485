"""Normal forms as people read them, for `#normal` and for `normalize`."""

from collections.abc import Sequence

from ..kernel import Term, normal
from ..kernel.build import bind
from ..syntax import shape_of, show
from . import engine, factorisation
from .context import Context
from .engine.views import subterms

_INDEX_NAMES = "ijklmn"


def normal_tensor(context: Context, term: Term) -> Term:
    """One tube for each axis, around the simplest form of a cell."""

    def cells(context: Context, rest: Term, shape: Sequence[Term]) -> Term:
        if not shape:
            return engine.simplify(context, normal(rest)).term
        index, inner = context.enter(shape[0])
        name = _INDEX_NAMES[(term.type.rank - len(shape)) % len(_INDEX_NAMES)]
        return bind(index, shape[0], cells(inner, rest[index], shape[1:]), name)

    return term if term.type.inputs else cells(context, term, shape_of(term))


def describe_normal_form(context: Context, term: Term) -> str:
    """What `#normal` prints. A table of numbers is its own normal form, and is not said twice."""
    found = factorisation.read_map(context, term)
    lines = [factorisation.describe(found)] if found else []
    if not found or any(node.op == "var" for node in subterms(normal(term))):
        lines.insert(0, show(normal_tensor(context, term), width=96))
    return "\n".join(lines)
