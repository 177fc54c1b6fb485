"""Substitution. Bound indices have no names, so nothing can be captured."""

from collections.abc import Callable, Mapping, Sequence

from .limits import BULK, KernelError, require, spend
from .terms import INT, Term, Variable, make


def _rebuild(term: Term, visit: Callable[[Term, int], Term | None]) -> Term:
    """Rewrite from the top. `visit` gets each subterm with the number of tubes around it, and
    returns its replacement, or None to go inside."""
    done: dict[tuple[Term, int], Term] = {}

    def walk(node: Term, depth: int) -> Term:
        result = visit(node, depth) or done.get((node, depth))
        if result is None:
            spend(len(node.args) * (1 + len(node.free) // BULK))
            if node.op == "tube":
                args = [walk(node.args[0], depth), walk(node.args[1], depth + 1)]
            else:
                args = [walk(arg, depth) for arg in node.args]
            result = done[node, depth] = make(node.op, *args, label=node.label)
        return result

    return walk(term, 0)


def shift(term: Term, tubes: int) -> Term:
    """The same term, moved under `tubes` more binders."""

    def visit(node: Term, depth: int) -> Term | None:
        if node.loose <= depth:
            return node
        return make("bound", label=node.label + tubes) if node.op == "bound" else None

    return _rebuild(term, visit) if tubes and term.loose else term


def instantiate_body(body: Term, indices: Sequence[Term]) -> Term:
    """Fill the body of nested tubes with their indices, outermost first."""
    require(all(index.type == INT for index in indices), "an index must be an integer")

    def visit(node: Term, depth: int) -> Term | None:
        if node.loose <= depth:
            return node
        if node.op != "bound":
            return None
        if node.label - depth < len(indices):
            return shift(indices[depth - node.label - 1], depth)
        return make("bound", label=node.label - len(indices))

    return _rebuild(body, visit)


def abstract(term: Term, index: Variable) -> Term:
    """Turn `term` into the body of a tube over `index`."""

    def visit(node: Term, depth: int) -> Term | None:
        if index not in node.free:
            return node
        return make("bound", label=depth) if node.label == index else None

    return _rebuild(shift(term, 1), visit)


def substitute(term: Term, values: Mapping[Variable, Term]) -> Term:
    """Replace variables, all at once."""
    spend(len(values))
    replaced = frozenset(values)
    for variable, value in values.items():
        if not variable.type.accepts(value.type):
            raise KernelError(f"{variable.name!r} cannot take this value")

    def visit(node: Term, depth: int) -> Term | None:
        if node.free.isdisjoint(replaced):
            return node
        if node.op == "var" and node.label in values:
            return shift(values[node.label], depth)
        return None

    return _rebuild(term, visit)


def replace(term: Term, replacements: Mapping[Term, Term]) -> Term:
    """Replace subterms that mention no bound index, outside definitions."""
    return _rebuild(term, lambda node, _: node if node.op == "define" else replacements.get(node))


def unfold(call: Term) -> Term:
    """The body of a call's definition, at the call's arguments."""
    if unfold not in call.memo:
        definition, *arguments = call.args
        body, _, _, *parameters = definition.args
        values = {p.label: a for p, a in zip(parameters, arguments, strict=True)}
        call.memo[unfold] = substitute(body, values)
    return call.memo[unfold]
