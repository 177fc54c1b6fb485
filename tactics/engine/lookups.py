"""A look-up that undoes another: block after offset, offset after block, p after argsort(p)."""

from ...kernel import Term, normal
from ...kernel.build import ZERO, eq
from ...kernel.polynomial import from_term
from .. import arithmetic
from ..context import Context
from .rewriting import Rewrite
from .views import atoms, cell_at, conjuncts


def _guesses(atom: Term) -> list[Term]:
    if atom.op in ("block", "offset"):
        lengths, opposite = atom.args[0], "offset" if atom.op == "block" else "block"
        inner = [a for a in atoms(atom.args[1]) if a.op == opposite and a.args[0] is lengths]
        return [a.args[1] for a in inner if atom.op == "block" or a is atom.args[1]]

    if atom.op != "read" or atom.args[1].op != "first":
        return []
    found = atom.args[1]
    equations = [c for c in conjuncts(cell_at(found.args[0], found)) if c.op == "eq"]
    differences = [c.args[1] for c in equations if c.args[0] is ZERO]
    signs = [(d, from_term(d).get((atom,))) for d in differences]
    return [normal(atom - d * sign) for d, sign in signs if sign in (1, -1)]


def undo_lookup(context: Context, atom: Term) -> Rewrite | None:
    for value in _guesses(atom):
        if proof := arithmetic.prove(context, normal(eq(atom, value))):
            return Rewrite(atom, value, proof)
    return None
