"""Showing that two sums or products are equal, or that one is part of the other, by finding the
bijection between their ranges."""

from collections.abc import Iterator
from dataclasses import replace

from ...kernel import Term, Variable, folds, make, normal
from ...kernel.binding import substitute
from ...kernel.build import FALSE, NEUTRAL, ONE, ZERO, and_, bind, eq, ite, not_
from ...kernel.normal_form import negate
from ..context import Context
from ..derived import by_cases
from .hypotheses import inverse_tables
from .nests import Nest, change_variables, flatten, neutral_if_empty, open_nest
from .pairing import guesses, reads
from .rewriting import (
    Attempt,
    Rewrite,
    by_branches,
    equation,
    map_fold,
    replace_all,
    unchanged,
)
from .solving import Inverses, Solution, solve, unit_solution
from .views import cell_at, conjuncts, guard_and_body


def _data(term: Term) -> set[Variable]:
    return {x for x in term.free if x.type.sort in ("Real", "Logit") and x.type[1:] != (0, ())}


def _bijections(
    source: Nest, target: Nest, inverses: Inverses
) -> Iterator[tuple[Solution, Solution]]:
    """Guesses at the source's indices in terms of the target's, and the other way."""
    variables = source.variables | target.variables

    def from_reads(ours: Term, theirs: Term) -> Iterator[list[Term]]:
        return guesses(reads(ours, variables), reads(theirs, variables), variables)

    def completed(differences: list[Term]) -> list[Term]:
        for extra in (next(from_reads(source.guard, target.guard)), None):
            used = frozenset().union(*[difference.free for difference in differences])
            if extra is None:
                spare = [
                    [i for i in nest.sizes if i.label not in used] for nest in (source, target)
                ]
                extra = [a - b for a, b in zip(*spare, strict=False)]
            differences = [*differences, *[d for d in extra if d.free & variables - used]]
        return differences

    seen = []
    by_position = [[a - b for a, b in zip(source.sizes, target.sizes, strict=False)]]
    candidates = [*map(completed, from_reads(source.body, target.body))]
    for differences in candidates + by_position * (len(source.sizes) == len(target.sizes)):
        old = solve(differences, source.sizes, source.guard, inverses)
        if old not in seen:
            seen.append(old)
            yield old, solve(differences, target.sizes, target.guard, inverses)


def _same_cells(context: Context, term: Term, body: Term, attempt: Attempt) -> Rewrite | None:
    """A nest with its body replaced by `body`, a tensor that equals it where the guard holds."""
    op, failed = term.op, []

    def one_cell(inner: Context, cell: Term, rest: Term) -> Rewrite:
        if rest.op == "tube":
            if cell.op != op:
                failed.append(cell)
                return unchanged(cell)
            index, _ = inner.enter(cell.args[0].args[0])
            return map_fold(inner, cell, lambda c, x: one_cell(c, x, cell_at(rest, index)))

        guard, old = guard_and_body(op, cell)
        proof = attempt(inner.assume(guard), normal(eq(old, rest)))
        if proof is None:
            failed.append(cell)
            return unchanged(cell)
        new, path = normal(ite(guard, rest, NEUTRAL[op])), [guard]
        inside = by_branches(cell, old, [], path).then(Rewrite(old, rest, proof))
        inside = inside.then(by_branches(rest, new, [], path))
        outside = by_branches(cell, new, [], [negate(guard)])
        return Rewrite(cell, new, by_cases(guard, inside.proof, outside.proof))

    step = one_cell(context, term, normal(body))
    return None if failed else step


def _transported(
    context: Context, source: Nest, target: Nest, old: Solution, new: Solution, attempt: Attempt
) -> Rewrite | None:
    """source == target, by these maps."""
    moved = change_variables(context, source, target, old, new, attempt)
    if moved is None or moved.term is target.term:
        return moved
    if target.term.op != target.op:
        return None
    body = target.over_indices(substitute(source.body, old))
    cells = _same_cells(context, target.term, body, attempt)
    return cells and moved.then(cells.reversed())


class Pair:
    """Two folds of one kind, flattened."""

    def __init__(self, context: Context, one: Term, other: Term, attempt: Attempt) -> None:
        self.context, self.attempt = context, attempt
        self.flat_source, self.flat_target = flatten(context, one), flatten(context, other)
        self.source = open_nest(self.flat_source.term, "a")
        self.target = open_nest(self.flat_target.term, "b")

    def bijections(self) -> Iterator[tuple[Solution, Solution]]:
        flat = self.flat_source.term.op == self.flat_target.term.op
        if flat and _data(self.source.body) == _data(self.target.body):
            yield from _bijections(self.source, self.target, inverse_tables(self.context))

    def equal(self) -> Rewrite | None:
        """The first fold as the second."""
        for old, new in self.bijections():
            step = _transported(self.context, self.source, self.target, old, new, self.attempt)
            if step:
                return self.flat_source.then(step).then(self.flat_target.reversed())
        return None

    def aligned(self) -> Rewrite | None:
        """The first fold over the second's indices, though their cells differ."""
        for old, new in self.bijections():
            if [old[index.label] for index in self.source.sizes] == list(self.target.sizes):
                return None
            step = change_variables(self.context, self.source, self.target, old, new, self.attempt)
            if step:
                return self.flat_source.then(step)
        return None

    def contained(self) -> Rewrite | None:
        """The second fold as the first and a remainder."""
        for old, new in self.bijections():
            inside = _image(self.source, self.target, old, new)
            part = self.target.restricted(inside)
            step = _transported(self.context, self.source, part, old, new, self.attempt)
            if step and part.guard is not FALSE:
                return self._around(inside, self.flat_source.then(step).reversed())
        return None

    def overlapping(self) -> Rewrite | None:
        """The second fold as its share of the first and a remainder."""
        for old, new in self.bijections():
            inside = _image(self.source, self.target, old, new)
            part = self.target.restricted(inside)
            share = self.source.restricted(_image(self.target, self.source, new, old))
            if part.term.op != part.op or neutral_if_empty(self.context, part.term, self.attempt):
                return None
            if step := _transported(self.context, share, part, old, new, self.attempt):
                return self._around(inside, step.reversed())
        return None

    def _around(self, inside: Term, part: Rewrite) -> Rewrite:
        """The second fold split by a condition, with the part where it holds rewritten."""
        rest = self.target.restricted(not_(inside)).term
        both = make("add" if self.target.op == "sum" else "mul", part.source, rest)
        split = split_by(self.context, self.target, inside)
        return self.flat_target.then(split).then(replace_all(both, [unchanged(rest), part]))


def _image(source: Nest, target: Nest, old: Solution, new: Solution) -> Term:
    """The condition that a point of the target comes from one of the source."""
    returns = [eq(substitute(new[index.label], old), index) for index in target.sizes]
    return normal(and_(source.contains(old), *returns))


def split_by(context: Context, nest: Nest, condition: Term) -> Rewrite:
    """⨁[p] e == ⨁[p and c] e ⊕ ⨁[p and not c] e"""
    op = nest.op
    operation = "add" if op == "sum" else "mul"
    if not nest.sizes:
        halves = [nest.restricted(c).term for c in (condition, not_(condition))]
        tests = [normal(nest.guard), normal(condition)]
        return by_branches(nest.term, make(operation, *halves), tests)

    (outer, size), *others = nest.sizes.items()
    index, inner = context.enter(size)

    def here(term: Term) -> Term:
        return normal(substitute(term, {outer.label: index}))

    rest = Nest(op, {i: here(n) for i, n in others}, here(nest.guard), here(nest.body))
    together = map_fold(context, nest.term, lambda *_: split_by(inner, rest, here(condition)))
    cells = [rest.restricted(c).term for c in (here(condition), not_(here(condition)))]
    left, right = [bind(index, size, cell) for cell in cells]
    if op == "sum":
        law = folds.linearity(size, [ONE, ONE], [left, right])
    else:
        law = folds.split_product(size, left, right)
    apart = make(operation, make(op, left), make(op, right))
    return together.then(equation(together.term, apart, law))


def without_points(context: Context, term: Term, attempt: Attempt) -> Rewrite | None:
    """A fold whose domain is empty."""
    flat = flatten(context, term)
    step = neutral_if_empty(context, flat.term, attempt) if flat.term.op == term.op else None
    return step and flat.then(step)


def without_fixed_index(context: Context, term: Term, attempt: Attempt) -> Rewrite | None:
    """A nest without an index that its guard fixes, given the others."""
    flat = flatten(context, term)
    nest = open_nest(flat.term, "a")
    for index in nest.sizes:
        if any(index.label in size.free for size in nest.sizes.values()):
            continue
        fixing = [c for c in conjuncts(nest.guard) if index.label in c.free]
        equations = [c.args[1] for c in fixing if c.op == "eq" and c.args[0] is ZERO]
        values = [unit_solution(difference, index) for difference in equations]
        value = next((value for value in values if value is not None), None)
        if value is None and fixing:
            value = solve([], {index: nest.sizes[index]}, nest.guard)[index.label]
        if value is not None:
            new = {i.label: i for i in nest.sizes if i is not index}
            old = {**new, index.label: value}
            sizes = {i: size for i, size in nest.sizes.items() if i is not index}
            target = replace(nest, sizes=sizes, guard=normal(nest.contains(old)))
            if step := change_variables(context, nest, target, old, new, attempt):
                return flat.then(step)
    return None


def reorderings(context: Context, term: Term, attempt: Attempt) -> Iterator[Rewrite]:
    """A nest with each of its indices in turn moved innermost."""
    flat = flatten(context, term)
    nest = open_nest(flat.term, "a")
    same = {index.label: index for index in nest.sizes}
    for index in list(nest.sizes)[:-1]:
        if not any(index.label in size.free for size in nest.sizes.values()):
            sizes = {i: n for i, n in nest.sizes.items() if i is not index}
            target = replace(nest, sizes={**sizes, index: nest.sizes[index]})
            if step := change_variables(context, nest, target, same, same, attempt):
                yield flat.then(step)
