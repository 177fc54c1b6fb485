"""Arithmetic certificates, and the laws of division and of the real functions.

A certificate is a tree of `cases` whose leaves are `combine` steps that conclude False.
"""

from __future__ import annotations

from collections.abc import Sequence

from .build import ZERO, and_, eq, implies, le, lt, not_
from .facts import Sequent, rule
from .limits import require
from .terms import REAL, Term, make


@rule
def combine(rows: Sequence[Sequence[Term]]) -> Sequent:
    """comparisons ⊢ 0 <= Σ weight · Π (right - left), with `<` or `==` where that follows.

    A row is a weight, then comparisons (`le`, `lt` or `eq` on numbers) to multiply. The weight
    is a positive number, or anything if the row has an equation, which makes it zero.
    """
    products, signs = [], set()
    for row in rows:
        require(len(row) > 1, "a row is a weight and at least one comparison")
        weight, *comparisons = row
        for comparison in comparisons:
            require(comparison.op in ("le", "lt", "eq"), "a row multiplies comparisons")
            require(REAL.accepts(comparison.args[0].type), "a row compares numbers")

        relations = {comparison.op for comparison in comparisons}
        if "eq" not in relations:
            require(weight.op == "number" and weight.label > 0, "a weight must be positive")
            signs.add("le" if "le" in relations else "lt")
        products.append(make("mul", weight, *[c.args[1] - c.args[0] for c in comparisons]))

    relation = "lt" if "lt" in signs else "le" if signs else "eq"
    hypotheses = [comparison for row in rows for comparison in row[1:]]
    return Sequent(hypotheses, make(relation, ZERO, make("add", *products)))


@rule
def antisymmetry(left: Term, right: Term) -> Sequent:
    """a <= b, b <= a ⊢ a == b"""
    return Sequent([le(left, right), le(right, left)], eq(left, right))


@rule
def division(dividend: Term, divisor: Term) -> Sequent:
    """⊢ a == n·(a // n) + a % n, where a % n lies from 0 towards n, and a // 0 == 0"""
    quotient, remainder = dividend // divisor, dividend % divisor
    law = and_(
        eq(dividend, divisor * quotient + remainder),
        implies(lt(0, divisor), and_(le(0, remainder), lt(remainder, divisor))),
        implies(lt(divisor, 0), and_(lt(divisor, remainder), le(remainder, 0))),
        implies(eq(divisor, 0), eq(quotient, 0)),
    )
    return Sequent([], law)


@rule
def inverse_cancels(x: Term) -> Sequent:
    """x != 0 ⊢ x · (1 / x) == 1"""
    return Sequent([not_(eq(x, 0))], eq(x * make("inverse", x), 1))


@rule
def exp_positive(x: Term) -> Sequent:
    """⊢ 0 < exp(x)"""
    return Sequent([], lt(0, make("exp", x)))


@rule
def exp_increasing(x: Term, y: Term) -> Sequent:
    """x < y ⊢ exp(x) < exp(y)"""
    return Sequent([lt(x, y)], lt(make("exp", x), make("exp", y)))


@rule
def log_law(x: Term) -> Sequent:
    """⊢ exp(log(x)) == x if 0 < x, and log(x) == 0 otherwise"""
    log = make("log", x)
    inside, outside = eq(make("exp", log), x), eq(log, 0)
    return Sequent([], and_(implies(lt(0, x), inside), implies(le(x, 0), outside)))


@rule
def sqrt_law(x: Term) -> Sequent:
    """⊢ 0 <= sqrt(x), whose square is x if 0 <= x, and which is 0 if x <= 0"""
    root = make("sqrt", x)
    inside, outside = eq(root * root, x), eq(root, 0)
    return Sequent([], and_(le(0, root), implies(le(0, x), inside), implies(le(x, 0), outside)))


@rule
def tanh_law(x: Term) -> Sequent:
    """⊢ tanh(x) · (exp(2x) + 1) == exp(2x) - 1"""
    doubled = make("exp", x * 2)
    return Sequent([], eq(make("tanh", x) * (doubled + 1), doubled - 1))
