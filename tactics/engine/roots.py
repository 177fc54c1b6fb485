"""Taking sqrt and tanh apart. This loses their short names, so it is tried only when stuck."""

from collections import Counter
from fractions import Fraction
from functools import reduce

from ...kernel import Fact, Term, make, normal, number
from ...kernel import arithmetic as laws
from ...kernel import polynomial as ring
from ...kernel.build import ONE, eq, ite, le, lt, not_
from ...kernel.polynomial import from_term, to_term
from ..context import Context
from ..derived import by_contradiction, discharge, follows
from .rewriting import Attempt, Rewrite, equation
from .views import in_order


def _root_is(x: Term, y: Term, natural: Fact, square: Fact) -> Fact:
    """sqrt(x) == y, from 0 <= y and y·y == x."""
    root, law = make("sqrt", x), laws.sqrt_law(x)
    in_domain = discharge(laws.combine([[ONE, le(0, y), le(0, y)], [ONE, eq(y * y, x)]]), natural)
    known = [natural, square, follows(le(0, root), law)]
    known.append(follows(eq(root * root, x), law, discharge(in_domain, square)))
    bounds = []
    for a, b in ((root, y), (y, root)):
        rows = [[ONE, lt(a, b), lt(a, b)], [number(2), lt(a, b), le(0, a)]]
        rows += [[ONE, eq(b * b, x)], [-ONE, eq(a * a, x)]]
        bounds.append(by_contradiction(le(b, a), discharge(laws.combine(rows), *known)))
    return discharge(laws.antisymmetry(root, y), *bounds)


def _root_of_power(atom: Term, exponent: int) -> Term:
    if atom.op == "inverse":
        return make("inverse", _root_of_power(atom.args[0], exponent))
    if atom.op == "exp":
        return make("exp", atom.args[0] * make("inverse", number(2)) * exponent)
    size = ite(le(0, atom), atom, -atom)
    return make("mul", *[size] * (exponent // 2), *[make("sqrt", atom)] * (exponent % 2))


def split_root(context: Context, atom: Term, attempt: Attempt) -> Rewrite | None:
    """sqrt(a·b) == sqrt(a)·sqrt(b), for the factors that all terms under the root share."""
    x = atom.args[0]
    polynomial = from_term(x)
    if x.op == "number":
        return None
    shared = reduce(Counter.__and__, map(Counter, polynomial))
    content = ring.content(polynomial.values())
    rest: ring.Polynomial = {
        tuple(sorted((Counter(m) - shared).elements(), key=ring.by_key)): Fraction(c, content)
        for m, c in polynomial.items()
    }
    factors = [_root_of_power(factor, shared[factor]) for factor in in_order(shared)]
    factors += [make("sqrt", part) for part in (number(content), to_term(rest)) if part is not ONE]
    y = normal(make("mul", *factors))
    if y is atom:
        return None
    signs = [attempt(context, normal(le(0, factor))) for factor in factors]
    square = all(signs) and attempt(context, normal(eq(y * y, x)))
    if not square:
        return None
    product = laws.combine([[ONE, *[le(0, factor) for factor in factors]]])
    return Rewrite(atom, y, _root_is(x, y, discharge(product, *filter(None, signs)), square))


def unfold_tanh(context: Context, atom: Term, attempt: Attempt) -> Rewrite | None:
    """tanh(x) == (exp(2x) - 1) / (exp(2x) + 1)"""
    doubled = make("exp", atom.args[0] * 2)
    above, below = doubled - 1, doubled + 1
    nonzero = attempt(context, normal(not_(eq(below, 0))))
    if nonzero is None:
        return None
    inverse = make("inverse", below)
    rows = [[inverse, eq(atom * below, above)], [-atom, eq(below * inverse, 1)]]
    cancels = discharge(laws.inverse_cancels(below), nonzero)
    proof = discharge(laws.combine(rows), laws.tanh_law(atom.args[0]), cancels)
    return equation(atom, above * inverse, proof)
