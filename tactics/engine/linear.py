"""The simple form of a sum or product: one guarded monomial under each fold.

Conditions on the index split a fold into pieces, factors without the index move out, a fold
with one point becomes that point, and an index that is read digit by digit becomes two.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ...kernel import Term, Variable, folds, make, normal, number
from ...kernel import polynomial as ring
from ...kernel.binding import substitute
from ...kernel.build import NEUTRAL, ONE, TRUE, ZERO, and_, bind, eq, ite, le
from ...kernel.normal_form import negate
from ...kernel.polynomial import Monomial, Polynomial, from_term, to_term
from .. import arithmetic
from ..context import Context
from ..derived import assume, by_cases
from .nests import Nest, change_variables, neutral_if_empty, new_index, open_nest
from .rewriting import (
    Attempt,
    Rewrite,
    Simplify,
    add_up,
    by_branches,
    equation,
    join_branches,
    map_fold,
    replace_all,
    settle,
    unchanged,
)
from .solving import exact_quotient, linear_parts, unit_solution
from .views import (
    atoms,
    cell_at,
    conjuncts,
    features,
    guard_and_body,
    in_order,
    index_condition,
    subterms,
)

MAX_SPLIT_DEPTH = 24


class Piece(NamedTuple):
    weight: Term  # has no index
    cell: Term  # a guarded monomial


class _Leaf(NamedTuple):
    path: tuple[Term, ...]
    rewrite: Rewrite


class _Fork(NamedTuple):
    condition: Term
    if_true: "_Leaf | _Fork"
    if_false: "_Leaf | _Fork"


def _separate(polynomial: Polynomial, index: Variable) -> dict[Term, Term]:
    """A polynomial as monomials that mention the index, each with a weight that does not."""
    weights: dict[Monomial, Polynomial] = {}
    for monomial, coefficient in polynomial.items():
        inside, outside = [], []
        for atom in monomial:
            if atom.op == "exp":
                exponent = from_term(atom.args[0])
                varying = {m: c for m, c in exponent.items() if any(index in a.free for a in m)}
                inside += ring.exponential(varying)
                outside += ring.exponential(ring.subtract(exponent, varying))
            else:
                (inside if index in atom.free else outside).append(atom)
        key = tuple(sorted(inside, key=ring.by_key))
        weight: Polynomial = {tuple(sorted(outside, key=ring.by_key)): coefficient}
        weights[key] = ring.add(weights.get(key, {}), weight)
    return {to_term({monomial: 1}): to_term(weight) for monomial, weight in weights.items()}


def _decision_tree(
    context: Context, so_far: Rewrite, index: Variable, path: tuple[Term, ...], simplify: Simplify
) -> _Leaf | _Fork:
    def wanted(node: Term) -> bool:
        return index in node.free and node.op not in ("offset", "block", "first")

    condition = index_condition(so_far.term, wanted)
    if condition is None or len(path) > MAX_SPLIT_DEPTH or {condition, negate(condition)} & {*path}:
        return _Leaf(path, so_far)
    branches = []
    for known in (condition, negate(condition)):
        inner = context.assume(known)
        step = so_far.then(simplify(inner, so_far.term))
        branches.append(_decision_tree(inner, step, index, (*path, known), simplify))
    return _Fork(condition, *branches)


def _leaves(tree: _Leaf | _Fork) -> Iterator[_Leaf]:
    if isinstance(tree, _Leaf):
        yield tree
    else:
        yield from _leaves(tree.if_true)
        yield from _leaves(tree.if_false)


def _by_tree(tree: _Leaf | _Fork, total: Term) -> Rewrite:
    """The tree's term equals `total`, which reduces to each leaf on that leaf's path."""
    if isinstance(tree, _Leaf):
        leaf = tree.rewrite.then(settle(tree.rewrite.term, tree.path))
        return leaf.then(settle(total, tree.path).reversed())
    if_true, if_false = _by_tree(tree.if_true, total), _by_tree(tree.if_false, total)
    return Rewrite(if_true.source, total, by_cases(tree.condition, if_true.proof, if_false.proof))


def _split_sum(context: Context, term: Term, simplify: Simplify) -> tuple[Rewrite, list[Term]]:
    size = term.args[0].args[0]
    index, inner = context.enter(size)
    cell = cell_at(term.args[0], index)
    pieces: list[Piece] = []
    steps = []
    for monomial, weight in _separate(from_term(cell), index.label).items():
        tree = _decision_tree(inner, unchanged(monomial), index.label, (), simplify)
        own = [
            Piece(factor, normal(ite(and_(*leaf.path), part, 0)))
            for leaf in _leaves(tree)
            for part, factor in _separate(from_term(leaf.rewrite.term), index.label).items()
        ]
        total = normal(make("add", *[piece.weight * piece.cell for piece in own]))
        step = _by_tree(tree, total) if total is not monomial else unchanged(total)
        steps.append(replace_all(weight * monomial, [unchanged(weight), step]))
        pieces += [Piece(normal(weight * piece.weight), piece.cell) for piece in own]

    if pieces == [Piece(ONE, cell)]:
        return unchanged(term), [term]
    together = map_fold(context, term, lambda *_: add_up(steps))
    weights = [piece.weight for piece in pieces]
    vectors = [normal(bind(index, size, piece.cell)) for piece in pieces]
    parts = [normal(make("sum", vector)) for vector in vectors]
    apart = make("add", *[weight * part for weight, part in zip(weights, parts, strict=True)])
    linear = equation(together.term, apart, folds.linearity(size, weights, vectors))
    return together.then(linear), parts


def _factors(body: Term) -> list[Term]:
    polynomial = from_term(body)
    if len(polynomial) != 1:
        return [body]
    [(monomial, coefficient)] = polynomial.items()
    return [*monomial, *([] if coefficient == 1 else [number(coefficient)])]


def _split_product(context: Context, term: Term, simplify: Simplify) -> tuple[Rewrite, list[Term]]:
    size = term.args[0].args[0]
    index, inner = context.enter(size)
    cell = cell_at(term.args[0], index)
    tree = _decision_tree(inner, unchanged(cell), index.label, (), simplify)
    cells = [
        normal(ite(and_(*leaf.path), factor, 1))
        for leaf in _leaves(tree)
        for factor in _factors(leaf.rewrite.term)
    ]
    result = map_fold(context, term, lambda *_: _by_tree(tree, normal(make("mul", *cells))))
    vectors = [bind(index, size, one) for one in cells]
    parts = [normal(make("prod", vector)) for vector in vectors]
    rest = result.term
    for place in range(len(cells) - 1):
        others = bind(index, size, make("mul", *cells[place + 1 :]))
        law = folds.split_product(size, vectors[place], others)
        step = equation(rest, parts[place] * make("prod", others), law)
        done = make("mul", *parts[:place])
        result = result.then(replace_all(done * rest, [unchanged(done), step]))
        rest = normal(make("prod", others))
    return result, parts


def _lift_guard(context: Context, term: Term, nest: Nest, simplify: Simplify) -> Rewrite | None:
    for condition in in_order(conjuncts(nest.guard)):
        if not condition.free & nest.variables:
            branches = []
            for known, value in ((condition, TRUE), (negate(condition), negate(TRUE))):
                step = replace_all(term, [Rewrite(condition, value, assume(known))])
                branches.append(step.then(simplify(context.assume(known), step.term)))
            return join_branches(term, condition, *branches)
    return None


def _single_point(context: Context, nest: Nest, attempt: Attempt) -> Rewrite | None:
    """⨁[i == t] f(i) == f(t), where the guard or the range leaves one index."""
    [(index, size)] = nest.sizes.items()
    bounds = [c for c in conjuncts(nest.guard) if c.op in ("eq", "le") and c.args[0] is ZERO]
    points = [(c.op, unit_solution(c.args[1], index)) for c in in_order(bounds)]
    points = [(op, point) for op, point in points if point is not None]
    local, inner = context.enter(size)
    inner = inner.assume(substitute(nest.guard, {index.label: local}))
    for op, point in sorted(points, key=lambda p: p[0]) or [("le", ZERO)]:
        if op == "eq" or arithmetic.prove_quickly(inner, normal(eq(local, point))):
            at = {index.label: point}
            target = Nest(nest.op, {}, nest.contains(at), ONE)
            return change_variables(context, nest, target, at, {}, attempt)
    return None


def _count_the_others(context: Context, nest: Nest) -> Rewrite:
    """Σ[p] 1 == Σ 1 - Σ[not p] 1"""
    [size] = nest.sizes.values()

    def complement(_: Context, cell: Term) -> Rewrite:
        guard, _body = guard_and_body("sum", cell)
        return by_branches(cell, ONE - ite(guard, 0, 1), [guard])

    together = map_fold(context, nest.term, complement)
    vectors = [nest.over_indices(ONE), nest.over_indices(ite(nest.guard, 0, 1))]
    apart = make("sum", vectors[0]) - make("sum", vectors[1])
    law = folds.linearity(size, [ONE, -ONE], vectors)
    return together.then(equation(together.term, apart, law))


def _count_points(context: Context, nest: Nest, attempt: Attempt) -> Rewrite | None:
    """Σ 1 over an interval is its length."""
    [(index, size)] = nest.sizes.items()
    if nest.op != "sum" or nest.body is not ONE:
        return None
    if nest.guard is TRUE:
        condition = normal(le(0, size))
        counted = equation(nest.term, size, folds.sum_of_ones(size))
        if condition is TRUE:
            return counted
        empty = neutral_if_empty(context.assume(negate(condition)), nest.term, attempt)
        return empty and join_branches(nest.term, condition, counted, empty)

    if nest.guard.op == "or":
        return _count_the_others(context, nest)
    return over_interval(context, nest, attempt)


def over_interval(context: Context, nest: Nest, attempt: Attempt) -> Rewrite | None:
    """⨁[a <= i < b] f(i) is the fold of f(a + k) over range(b - a)."""
    [(index, size)] = nest.sizes.items()
    low, high = ZERO, size
    for bound in conjuncts(nest.guard):
        edge = unit_solution(bound.args[1], index) if bound.op == "le" else None
        parts = linear_parts(bound.args[1], nest.variables) if edge else None
        if edge is None or parts is None:
            return None
        if parts[0][index] is ONE:
            low = ite(le(low, edge), edge, low)
        else:
            high = ite(le(edge + 1, high), edge + 1, high)
    new = new_index("b", 0)
    target = Nest(nest.op, {new: high - low}, TRUE, ONE)
    there, back = {index.label: new + low}, {new.label: index - low}
    return change_variables(context, nest, target, there, back, attempt)


def _split_digits(context: Context, nest: Nest, attempt: Attempt) -> Rewrite | None:
    """⨁ over range(m·n) of f(i // n, i % n) is a fold over range(m) of folds over range(n)."""
    [(index, size)] = nest.sizes.items()
    cell = and_(nest.guard, eq(nest.body, 0))
    if features(cell).isdisjoint(("floordiv", "mod")):
        return None
    for node in subterms(cell, lambda part: index.label in part.free):
        if node.op in ("floordiv", "mod") and node.args[0] is index:
            width = node.args[1]
            blocks = exact_quotient(size, width) if not width.loose else None
            if blocks is not None and blocks is not ONE and index.label not in width.free:
                high, low = new_index("b", 0), new_index("b", 1)
                there = {index.label: high * width + low}
                back = {high.label: index // width, low.label: index % width}
                guard = substitute(nest.guard, there)
                target = Nest(nest.op, {high: blocks, low: width}, guard, ONE)
                return change_variables(context, nest, target, there, back, attempt)
    return None


def _reshape(context: Context, term: Term, simplify: Simplify, attempt: Attempt) -> Rewrite:
    if term.op not in NEUTRAL:
        return unchanged(term)
    nest = open_nest(term, "a", depth=1)
    if lifted := _lift_guard(context, term, nest, simplify):
        return lifted
    for move in (_single_point, _count_points, _split_digits):
        if step := move(context, nest, attempt):
            return step.then(simplify(context, step.term))
    return unchanged(term)


def simplify_fold(context: Context, term: Term, simplify: Simplify, attempt: Attempt) -> Rewrite:
    """The simple form of a sum or product whose cells are simple."""
    split, parts = (_split_sum if term.op == "sum" else _split_product)(context, term, simplify)
    remaining = atoms(split.term)
    steps = [
        _reshape(context, atom, simplify, attempt) if atom in parts else unchanged(atom)
        for atom in remaining
    ]
    return split.then(replace_all(split.term, steps))
