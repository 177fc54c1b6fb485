"""Nested sums or products as one fold over a domain, and changing that fold's variables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ...kernel import Term, Variable, folds, make, normal
from ...kernel.binding import substitute
from ...kernel.build import NEUTRAL, ONE, TRUE, and_, bind, in_range, ite, variable
from ...kernel.normal_form import negate
from ...kernel.polynomial import from_term, to_term
from ..context import Context
from ..derived import by_cases
from .rewriting import Attempt, Rewrite, by_branches, equation, map_fold, meet_hypotheses, unchanged
from .solving import Solution
from .views import cell_at, guard_and_body


@dataclass(frozen=True)
class Nest:
    """⨁ body, over the indices in their ranges where the guard holds."""

    op: str
    sizes: dict[Term, Term]  # outermost index first
    guard: Term
    body: Term

    @property
    def variables(self) -> frozenset[Variable]:
        return frozenset(index.label for index in self.sizes)

    def over_indices(self, cell: Term, op: str | None = None) -> Term:
        """One tube for each index around `cell`, each under a fold if `op` is given."""
        for index, size in reversed(self.sizes.items()):
            cell = bind(index, size, cell, "")
            cell = make(op, cell) if op else cell
        return cell

    @property
    def term(self) -> Term:
        return normal(self.over_indices(ite(self.guard, self.body, NEUTRAL[self.op]), self.op))

    def contains(self, point: Solution) -> Term:
        ranges = [c for index, size in self.sizes.items() for c in in_range(index, size)]
        return substitute(and_(*ranges, self.guard), point)

    def restricted(self, condition: Term) -> Nest:
        return replace(self, guard=normal(and_(self.guard, condition)))


def new_index(prefix: str, position: int) -> Term:
    """An index for guessing with. It is bound again before any fact mentions it."""
    return variable(f"?{prefix}{position}")


def open_nest(term: Term, prefix: str, depth: int = 64) -> Nest:
    """Directly nested folds, with named indices."""
    op, sizes = term.op, {}
    while term.op == op and len(sizes) < depth:
        index = new_index(prefix, len(sizes))
        sizes[index] = term.args[0].args[0]
        term = cell_at(term.args[0], index)
    return Nest(op, sizes, *guard_and_body(op, term))


def flatten(context: Context, term: Term) -> Rewrite:
    """Σᵢ f(i)·Σⱼ g(i, j) == Σᵢ Σⱼ f(i)·g(i, j), at every depth, with all guards innermost."""

    def flatten_cell(inner: Context, cell: Term) -> Rewrite:
        step = _absorb_factors(inner, term.op, cell)
        return step.then(flatten(inner, step.term)) if step.term.op == term.op else step

    key = ("flatten", term)
    if key not in context.cache:
        context.cache[key] = map_fold(context, term, flatten_cell)
    return context.cache[key]


def _absorb_factors(context: Context, op: str, cell: Term) -> Rewrite:
    """(f·⨁ⱼ g(j) if p else neutral) == ⨁ⱼ (f·g(j) if p else neutral)"""
    guard, body = guard_and_body(op, cell)
    polynomial = from_term(body)
    [(monomial, coefficient)] = polynomial.items() if len(polynomial) == 1 else [((), 0)]
    place = next((place for place, atom in enumerate(monomial) if atom.op == op), None)
    if place is None or cell.op == op:
        return unchanged(cell)
    factor = to_term({monomial[:place] + monomial[place + 1 :]: coefficient})
    if op == "prod" and factor is not ONE:
        return unchanged(cell)

    cells = monomial[place].args[0]
    size, neutral = cells.args[0], NEUTRAL[op]

    def merged_cell(index: Term) -> Term:
        inner_guard, inner_body = guard_and_body(op, cell_at(cells, index))
        return ite(and_(guard, inner_guard), factor * inner_body, neutral)

    index, _ = context.enter(size)
    merged = normal(make(op, bind(index, size, merged_cell(index))))
    inner_guard = guard_and_body(op, cell_at(cells, index))[0]

    def given(known: Term, wanted: Term) -> Rewrite:
        def one_cell(_: Context, old: Term) -> Rewrite:
            return by_branches(old, wanted, [inner_guard], [known])

        return map_fold(context, merged, one_cell) if merged.op == op else unchanged(merged)

    inside = given(guard, factor * cell_at(cells, index))
    if factor is not ONE:
        inside = inside.then(equation(inside.term, body, folds.linearity(size, [factor], [cells])))
    inside = inside.then(by_branches(body, cell, [], [guard]))
    if guard is TRUE:
        return inside.reversed()
    outside = given(negate(guard), neutral).then(by_branches(neutral, cell, [], [negate(guard)]))
    return Rewrite(cell, merged, by_cases(guard, inside.proof, outside.proof))


def change_variables(
    context: Context, source: Nest, target: Nest, old: Solution, new: Solution, attempt: Attempt
) -> Rewrite | None:
    """`source` as a fold over the domain of `target`.

    `old` gives the source's indices in terms of the target's, and `new` is its inverse.
    """

    def as_map(start: Nest, end: Nest, values: Solution) -> Sequence[Term]:
        return [start.over_indices(values[index.label]) for index in end.sizes]

    step = folds.reindex(
        source.op,
        source.over_indices(source.body),
        source.over_indices(source.guard),
        target.over_indices(target.guard),
        as_map(target, source, old),
        as_map(source, target, new),
    )
    proof = meet_hypotheses(context, step, attempt)
    result = replace(target, body=substitute(source.body, old))
    return proof and Rewrite(source.term, result.term, proof)


def relabel(
    context: Context,
    term: Term,
    size: Term,
    forward: Callable[[Term], Term],
    backward: Callable[[Term], Term],
    attempt: Attempt,
) -> Rewrite | None:
    """A fold over range(size), by a new index with old == forward(new)."""
    source, new = open_nest(term, "a", depth=1), new_index("b", 0)
    [old] = source.sizes
    there = {old.label: forward(new)}
    target = Nest(term.op, {new: size}, substitute(source.guard, there), ONE)
    return change_variables(context, source, target, there, {new.label: backward(old)}, attempt)


def last_cell_apart(term: Term) -> tuple[Term, Term, Rewrite]:
    """A fold without its last cell, that cell, and the equation, which assumes the cell exists."""
    cells = term.args[0]
    end = cells.args[0] - 1
    shorter = normal(make(term.op, make("tube", end, cells.args[1], label="")))
    last = cell_at(cells, end)
    parts = make("add" if term.op == "sum" else "mul", shorter, last)
    return shorter, last, equation(term, parts, folds.last_cell(term.op, cells))


def neutral_if_empty(context: Context, term: Term, attempt: Attempt) -> Rewrite | None:
    """A nest whose domain has no point is 0, or 1."""
    nest = open_nest(term, "a")
    nowhere = Nest(nest.op, {}, negate(TRUE), ONE)
    origin = {index.label: NEUTRAL["sum"] for index in nest.sizes}
    return change_variables(context, nest, nowhere, origin, {}, attempt)
