"""Proved equations between tensors. The kernel knows them only cell by cell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...kernel import Fact, Term, normal, rules
from ...kernel.binding import unfold
from ...kernel.build import TRUE, cell, eq, fold
from ...syntax import shape_of, sides
from ...syntax.operations.draft import alike
from ..conditions import settle
from ..context import Context
from ..derived import discharge, follows, trivial

CellProver = Callable[[Context, Sequence[Term]], Fact]


class Equation(NamedTuple):
    """`fact` proves `nest`: one `all` for each axis, around  left[…] == right[…]."""

    left: Term
    right: Term
    nest: Term
    fact: Fact

    @staticmethod
    def of_claim(claim: Term, fact: Fact) -> Equation | None:
        both = sides(claim)
        return Equation(*both, nest_of(claim), fact) if both else None

    @staticmethod
    def by_cells(context: Context, left: Term, right: Term, prove_cell: CellProver) -> Equation:
        nest = same_cells(left, right)
        return Equation(left, right, nest, prove_nest(context, nest, left.type.rank, prove_cell))

    def at(self, context: Context, indices: Sequence[Term]) -> Fact:
        """left[indices] == right[indices], for indices that the context puts in range."""
        nest, fact = self.nest, self.fact
        for index in indices:
            if normal(nest) is TRUE:
                return trivial()
            fact = settle(context, rules.element(nest.args[0], index), fact)
            nest = cell(nest.args[0], index)
        return fact

    def restated(self, context: Context, nest: Term) -> Fact:
        """The same equation, over sizes that are equal but may be written otherwise."""
        if normal(nest) is self.fact.conclusion:
            return self.fact
        return prove_nest(context, nest, self.left.type.rank, self.at)

    def flipped(self, context: Context) -> Equation:
        left, right = self.right, self.left

        def prove_cell(inner: Context, indices: Sequence[Term]) -> Fact:
            return follows(same_cells(left[indices], right[indices]), self.at(inner, indices))

        nest = same_cells(left, right)
        if normal(nest) is self.fact.conclusion:
            return Equation(left, right, nest, self.fact)
        return Equation.by_cells(context, left, right, prove_cell)


def nest_of(claim: Term) -> Term:
    return unfold(claim) if claim.op == "call" else claim


def first_size(tensor: Term) -> Term:
    return tensor.args[0] if tensor.op == "tube" else shape_of(tensor)[0]


def same_cells(left: Term, right: Term) -> Term:
    """The claim that two tensors agree within the shape of the first, which may be ragged."""
    if not left.type.rank:
        return eq(*alike("=", left, right))
    return fold("all", first_size(left), lambda i: same_cells(cell(left, i), cell(right, i)))


def prove_nest(context: Context, nest: Term, depth: int, prove_cell: CellProver) -> Fact:
    """Prove `depth` nested `all`s from a proof of their body."""

    def descend(context: Context, rest: Term, indices: list[Term]) -> Fact:
        if len(indices) == depth:
            return prove_cell(context, indices)
        size = rest.args[0].args[0]
        index, inner = context.enter(size)
        below = descend(inner, cell(rest.args[0], index), [*indices, index])
        return rules.generalize(index, size, below)

    return trivial() if normal(nest) is TRUE else descend(context, nest, [])


def chain_cells(terms: Sequence[Term], facts: Sequence[Fact]) -> Fact:
    """From  t₀ == t₁, …, tₙ₋₁ == tₙ  conclude  t₀ == tₙ, for scalars."""
    terms = alike("=", *terms)
    first, total = terms[0], trivial()
    for middle, last, fact in zip(terms, terms[1:], facts, strict=False):
        if normal(first) is normal(middle):
            total = fact
        elif normal(middle) is not normal(last):
            total = discharge(rules.transitive(first, middle, last), total, fact)
    return total


def chain(context: Context, links: Sequence[Equation]) -> Equation:
    """From  t₀ = t₁, …, tₙ₋₁ = tₙ  conclude  t₀ = tₙ."""
    left, right = links[0].left, links[-1].right
    links = [link for link in links if link.left is not link.right] or links[:1]
    if len(links) == 1:
        return links[0]

    def prove_cell(inner: Context, indices: Sequence[Term]) -> Fact:
        terms = [left[indices], *[link.right[indices] for link in links]]
        return chain_cells(terms, [link.at(inner, indices) for link in links])

    return Equation.by_cells(context, left, right, prove_cell)
