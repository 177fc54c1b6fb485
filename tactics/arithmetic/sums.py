"""The sign and order of sums, from those of their terms."""

from collections.abc import Callable, Iterator
from itertools import permutations

from ...kernel import Fact, Term, folds, make, normal, rules
from ...kernel.build import NEUTRAL, ONE, ZERO, cell, fold, in_range, le, tube, variable
from ..derived import discharge
from .instances import instance
from .laws import as_clause
from .proofs import Proof, by_logic, given

Prove = Callable[[Term], Proof | None]


def sum_signs(total: Term, prove: Prove) -> Iterator[Proof]:
    """A sum whose terms are not negative is at least 0, and at least each of its terms."""
    cells = total.args[0]
    size = cells.args[0]
    if not (signs := prove(normal(fold("all", size, lambda i: le(0, cell(cells, i)))))):
        return
    index = variable(f"?term{total.depth}")
    law = folds.sum_bound(cells, index)

    def each_term() -> Fact:
        premises = [law.conclusion, *in_range(index, size)]
        one = discharge(rules.logic(premises, le(cell(cells, index), total)), law)
        return rules.generalize(index, size, one)

    yield by_logic(normal(le(0, total)), Proof(law.conclusion, lambda: law, [signs]))
    bound = normal(fold("all", size, lambda i: le(cell(cells, i), total)))
    if bound.op == "all":
        yield Proof(bound, each_term, [signs])
        yield instance(bound, ZERO)


def unfoldings(totals: list[Term]) -> Iterator[Proof]:
    """A fold of neutral terms is neutral, and a fold over one more cell has that cell more."""
    for total in totals:
        size, body = total.args[0].args
        neutral = make(total.op, make("tube", size, NEUTRAL[total.op], label=""))
        yield as_clause(rules.extensionality(total, neutral))
        if normal(make(total.op, make("tube", size - 1, body, label=""))) in totals:
            yield as_clause(folds.last_cell(total.op, total.args[0]))


def sum_orders(totals: list[Term], prove: Prove) -> Iterator[Proof]:
    """Sums over one range are ordered as their terms are."""
    sums = [total.args[0] for total in totals]
    for size in dict.fromkeys(cells.args[0] for cells in sums):
        ones, zeros = tube(size, lambda _: ONE), tube(size, lambda _: ZERO)
        alike = [cells for cells in sums if cells.args[0] is size]
        pairs = [
            *permutations(alike, 2),
            *[(cells, top) for cells in alike for top in (zeros, ones)],
        ]
        for low, high in pairs:
            if found := list(_ordered(size, low, high, prove)):
                yield from found
                yield as_clause(folds.sum_of_ones(size))


def _ordered(size: Term, low: Term, high: Term, prove: Prove) -> Iterator[Proof]:
    gap = normal(fold("sum", size, lambda i: cell(high, i) - cell(low, i)))
    if gap.op == "sum" and (signs := list(sum_signs(gap, prove))):
        yield from signs
        yield given(folds.linearity(size, [ONE, -ONE], [high, low]))
