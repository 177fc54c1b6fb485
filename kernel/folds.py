"""The laws of folds and of displays. ⨁ is a sum or a product, and ⊕ its operation."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .build import NEUTRAL, and_, cell, eq, exists, fold, implies, in_range, ite, le, lt, not_
from .facts import Sequent, rule
from .limits import require
from .terms import Term, make, number


def _operation(op: str) -> str:
    require(op in ("sum", "prod"), "this law is for sums and products")
    return "add" if op == "sum" else "mul"


@rule
def reindex(
    op: str,
    body: Term,
    source: Term,
    target: Term,
    to_source: Sequence[Term],
    to_target: Sequence[Term],
) -> Sequent:
    """the two maps are inverse ⊢ ⨁[x in source] body[x] == ⨁[y in target] body[to_source(y)]

    A domain is any number of tubes, none too, around a condition. A map is one integer tensor
    for each index of the domain that it leads to.
    """
    _operation(op)
    require(len(to_source) == source.type.rank, "the map to the source has the wrong length")
    require(len(to_target) == target.type.rank, "the map to the target has the wrong length")

    def left_cell(x: list[Term], inside: Term) -> Term:
        return ite(inside, body[x], NEUTRAL[op])

    def right_cell(y: list[Term], inside: Term) -> Term:
        return ite(inside, body[[part[y] for part in to_source]], NEUTRAL[op])

    hypotheses = [
        _maps_into(source, target, to_target, to_source),
        _maps_into(target, source, to_source, to_target),
    ]
    left, right = _fold_over(op, source, left_cell), _fold_over(op, target, right_cell)
    return Sequent(hypotheses, eq(left, right))


def _fold_over(op: str, domain: Term, body: Callable[[list[Term], Term], Term]) -> Term:
    """One fold for each tube of `domain`, around body(indices, the domain's cell there)."""

    def nest(rest: Term, indices: list[Term]) -> Term:
        if rest.op != "tube":
            return body(indices, rest)
        return fold(op, rest.args[0], lambda i: nest(cell(rest, i), [*indices, i]), rest.label)

    return nest(domain, [])


def _maps_into(start: Term, end: Term, there: Sequence[Term], back: Sequence[Term]) -> Term:
    """Each point of `start` goes to a point of `end`, and comes back to itself."""

    def round_trip(point: list[Term], inside: Term) -> Term:
        image = [part[point] for part in there]
        conditions = [eq(part[image], index) for part, index in zip(back, point, strict=True)]
        rest = end
        for index in image:
            conditions += in_range(index, rest.args[0])
            rest = cell(rest, index)
        return implies(inside, and_(*conditions, rest))

    for domain in (start, end):
        while domain.op == "tube":
            domain = domain.args[1]
        require(domain.type.rank == 0, "a domain must be written as tubes")
    return _fold_over("all", start, round_trip)


@rule
def linearity(size: Term, weights: Sequence[Term], vectors: Sequence[Term]) -> Sequent:
    """⊢ Σᵢ (a·f[i] + b·g[i] + …) == a·Σᵢ f[i] + b·Σᵢ g[i] + …"""
    require(len(weights) == len(vectors), "each vector needs one weight")
    parts = list(zip(weights, vectors, strict=True))
    together = fold("sum", size, lambda i: make("add", *[a * f[i] for a, f in parts]))
    apart = make("add", *[a * fold("sum", size, f.__getitem__) for a, f in parts])
    return Sequent([], eq(together, apart))


@rule
def split_product(size: Term, left: Term, right: Term) -> Sequent:
    """⊢ Πᵢ (f[i]·g[i]) == Πᵢ f[i] · Πᵢ g[i]"""
    together = fold("prod", size, lambda i: left[i] * right[i])
    apart = fold("prod", size, left.__getitem__) * fold("prod", size, right.__getitem__)
    return Sequent([], eq(together, apart))


@rule
def last_cell(op: str, cells: Term) -> Sequent:
    """0 < n ⊢ ⨁ f == (⨁ of f[:n - 1]) ⊕ f[n - 1]"""
    operation, whole = _operation(op), make(op, cells)
    last = cells.args[0] - 1
    parts = make(operation, fold(op, last, cells.__getitem__), cells[last])
    return Sequent([le(0, last)], eq(whole, parts))


@rule
def sum_of_ones(size: Term) -> Sequent:
    """0 <= n ⊢ Σᵢ 1 == n"""
    return Sequent([le(0, size)], eq(fold("sum", size, lambda _: number(1)), size))


@rule
def sum_bound(cells: Term, index: Term) -> Sequent:
    """all(0 <= f) ⊢ 0 <= Σ f, and f[t] <= Σ f if t is in range"""
    total, size = make("sum", cells), cells.args[0]
    bound = implies(and_(*in_range(index, size)), le(cells[index], total))
    return Sequent([fold("all", size, lambda i: le(0, cells[i]))], and_(le(0, total), bound))


@rule
def max_law(guard: Term, cells: Term) -> Sequent:
    """⊢ the max bounds every guarded cell, and is one of them, or 0 if there is none"""
    top, size = make("max", guard, cells), cells.args[0]
    inhabited = exists(size, guard.__getitem__)
    law = and_(
        fold("all", size, lambda i: implies(guard[i], le(cells[i], top))),
        implies(inhabited, exists(size, lambda i: and_(guard[i], eq(cells[i], top)))),
        implies(not_(inhabited), eq(top, 0)),
    )
    return Sequent([], law)


@rule
def offset_step(lengths: Term, block: Term) -> Sequent:
    """⊢ offset(0) == 0, and offset(a + 1) == offset(a) + length[a] for a block a in range"""
    start, end = make("offset", lengths, block), make("offset", lengths, block + 1)
    length = ite(le(0, lengths[block]), lengths[block], 0)
    step = implies(and_(*in_range(block, lengths.args[0])), eq(end, start + length))
    return Sequent([], and_(implies(le(block, 0), eq(start, 0)), le(0, start), step))


@rule
def offset_monotone(lengths: Term, earlier: Term, later: Term) -> Sequent:
    """a <= b ⊢ offset(a) <= offset(b)"""
    ordered = le(make("offset", lengths, earlier), make("offset", lengths, later))
    return Sequent([le(earlier, later)], ordered)


@rule
def block_holds(lengths: Term, index: Term) -> Sequent:
    """0 <= i < offset(D) ⊢ 0 <= block(i) < D and offset(block(i)) <= i < offset(block(i) + 1)"""
    block, count = make("block", lengths, index), lengths.args[0]
    start, end = make("offset", lengths, block), make("offset", lengths, block + 1)
    holds = and_(*in_range(block, count), le(start, index), lt(index, end))
    return Sequent(in_range(index, make("offset", lengths, count)), holds)
