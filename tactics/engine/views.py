"""Ways to look at a normal form. Nothing here proves anything."""

from collections.abc import Callable, Iterable, Iterator

from ...kernel import BOOL, INT, REAL, Term, Variable, normal
from ...kernel.binding import instantiate_body
from ...kernel.build import NEUTRAL, TRUE
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term

FOLDS = ("sum", "prod", "max")


def is_closed_scalar(term: Term) -> bool:
    return not term.loose and term.type in (INT, REAL, BOOL)


def in_order(terms: Iterable[Term]) -> list[Term]:
    """Small terms first, and the same order in every run."""
    return sorted(terms, key=lambda term: (term.depth, term.key))


def atoms(number: Term) -> list[Term]:
    """The unknowns of a polynomial."""
    return list(dict.fromkeys(atom for monomial in from_term(number) for atom in monomial))


def split_read(term: Term) -> tuple[Term, list[Term]]:
    """x[i][j] as x and [i, j]."""
    indices: list[Term] = []
    while term.op == "read":
        indices.insert(0, term.args[1])
        term = term.args[0]
    return term, indices


def operands(term: Term) -> list[Term]:
    """The numbers and conditions directly inside a term, outside its tubes."""
    if term.op in ("add", "mul"):
        return atoms(term)
    if term.op == "read":
        return split_read(term)[1]
    if term.op in ("finite", "value"):
        return operands(term.args[0])
    return [arg for arg in term.args if arg.type in (INT, REAL, BOOL)]


def head(term: Term) -> Variable | None:
    """The tensor or function that an atom reads."""
    while term.op in ("read", "apply", "finite", "value"):
        term = term.args[0]
    return term.label if term.op == "var" else None


def subterms(term: Term, descend: Callable[[Term], bool] = lambda _: True) -> Iterator[Term]:
    """Each distinct subterm, wholes before parts, going inside those that `descend` accepts."""
    seen, queue = {term}, [term]
    for node in queue:
        yield node
        if descend(node):
            fresh = [arg for arg in dict.fromkeys(node.args) if arg not in seen]
            seen.update(fresh)
            queue += fresh


def outside_tubes(term: Term) -> Iterator[Term]:
    return subterms(term, lambda node: node.op != "tube")


def features(term: Term) -> frozenset[str]:
    """The operators in a term, and "real" if any part of it is a real number."""
    found = term.memo.get("features")
    if found is None:
        found = frozenset((term.op, "real") if term.type.sort == "Real" else (term.op,))
        for arg in term.args:
            inner = features(arg)
            found = inner if found <= inner else found | inner
        term.memo["features"] = found
    return found


def is_about_indices(term: Term) -> bool:
    """Whether `index` alone has all that a proof about this term needs."""
    return features(term).isdisjoint(("real", *FOLDS))


def cell_at(tube: Term, index: Term) -> Term:
    return normal(instantiate_body(tube.args[1], [index]))


def guard_and_body(op: str, cell: Term) -> tuple[Term, Term]:
    """A fold's cell `body if guard else neutral`, taken apart."""
    if cell.op == "ite" and cell.args[2] is NEUTRAL[op]:
        return cell.args[0], cell.args[1]
    if cell.op == "ite" and cell.args[1] is NEUTRAL[op]:
        return negate(cell.args[0]), cell.args[2]
    return TRUE, cell


def conjuncts(condition: Term) -> tuple[Term, ...]:
    return condition.args if condition.op == "and" else () if condition is TRUE else (condition,)


def index_condition(term: Term, wanted: Callable[[Term], bool]) -> Term | None:
    """The outermost condition on indices, outside other conditions, of an `ite` that is wanted."""
    if "ite" in features(term):
        for node in subterms(term, lambda n: n.type != BOOL and "ite" in features(n) and wanted(n)):
            if node.op == "ite" and wanted(node):
                condition = node.args[0]
                if not condition.loose and "real" not in features(condition):
                    return condition
    return None


def outline(term: Term) -> tuple[int, ...]:
    """What a number computes with, leaving out indices, conditions and the order of folds.

    Terms that differ only by a change of index have one outline.
    """
    found = term.memo.get("outline")
    if found is None:
        if term.type.sort in ("Int", "Bool") or term.op == "number":
            found = ()
        elif term.op in ("read", "var"):
            found = (hash(head(term)),)
        else:
            found = tuple(sorted(part for arg in term.args for part in outline(arg)))
            if term.op not in ("tube", "sum", "mul", "ite"):
                found = (hash((term.op, found)),)
        term.memo["outline"] = found
    return found
