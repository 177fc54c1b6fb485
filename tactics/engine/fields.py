"""Clearing a denominator from `difference == 0`, in the case where it is zero and where not."""

from collections.abc import Callable

from ...kernel import Fact, Term, folds, make, normal, rules
from ...kernel import arithmetic as laws
from ...kernel.build import NEUTRAL, ONE, ZERO, eq, ite, le
from ...kernel.normal_form import negate
from ...kernel.polynomial import Polynomial, from_term, to_term
from ..context import Context
from ..derived import assume, by_cases, discharge, follows
from .nests import flatten
from .rewriting import Attempt, Rewrite, map_fold, meet_hypotheses, replace_all, unchanged
from .views import atoms, cell_at, features, guard_and_body, in_order

Vanish = Callable[[Context, Term], Fact]


def denominator_in(difference: Term) -> Term | None:
    """The `1 / d` that is most worth clearing: one that could cancel comes first."""
    present = atoms(difference)
    inverses = in_order(atom for atom in present if atom.op == "inverse")[::-1]
    cancelling = [u for u in inverses if set(atoms(u.args[0])) & set(present)]
    sums = [u for u in inverses if u.args[0].op == "add"]
    return next(iter(cancelling + sums), None)


def clear(
    context: Context, difference: Term, inverse: Term, vanish: Vanish, attempt: Attempt
) -> Fact:
    denominator = inverse.args[0]
    is_zero = normal(eq(denominator, 0))
    nonzero = _multiplied_out(context.assume(negate(is_zero)), difference, inverse, vanish)
    if proof := attempt(context, negate(is_zero)):
        return discharge(nonzero, proof)

    zero_context = context.assume(is_zero)
    zero_context = zero_context.know(*_empty_ranges(zero_context, denominator, attempt))
    gone = replace_all(inverse, [Rewrite(denominator, ZERO, assume(is_zero))])
    step = replace_all(
        difference, [gone if a is inverse else unchanged(a) for a in atoms(difference)]
    )
    zero = step.then(Rewrite(step.term, ZERO, vanish(zero_context, step.term))).proof
    return by_cases(is_zero, zero, nonzero)


def _multiplied_out(context: Context, difference: Term, inverse: Term, vanish: Vanish) -> Fact:
    """Σ pₖ uᵏ == 0 from Σ pₖ dⁿ⁻ᵏ == 0, where u·d == 1."""
    denominator = inverse.args[0]
    by_power: dict[int, Polynomial] = {}
    for monomial, coefficient in from_term(difference).items():
        rest = tuple(atom for atom in monomial if atom is not inverse)
        by_power.setdefault(len(monomial) - len(rest), {})[rest] = coefficient
    parts, top = {k: to_term(part) for k, part in by_power.items()}, max(by_power)

    def power(base: Term, exponent: int) -> Term:
        return make("mul", *[base] * exponent)

    cleared = normal(make("add", *[p * power(denominator, top - k) for k, p in parts.items()]))
    unit = inverse * denominator
    weight = make(
        "add",
        *[p * power(inverse, k) * power(unit, j) for k, p in parts.items() for j in range(top - k)],
    )
    step = laws.combine([[power(inverse, top), eq(0, cleared)], [weight, eq(unit, ONE)]])
    return discharge(step, vanish(context, cleared), laws.inverse_cancels(denominator))


def _empty_ranges(context: Context, denominator: Term, attempt: Attempt) -> list[Fact]:
    """A sum of positive terms that is zero has no term."""
    facts = []
    for total in atoms(denominator):
        at_most_zero = attempt(context, normal(le(total, 0))) if total.op == "sum" else None
        if at_most_zero:
            flat = flatten(context, total)
            bound = replace_all(le(total, 0), [flat]).forwards(at_most_zero)
            facts += [at_most_zero, _no_point(context, flat.term, bound, attempt)]
    return [fact for fact in facts if fact]


def _no_point(context: Context, total: Term, at_most_zero: Fact, attempt: Attempt) -> Fact | None:
    cells = total.args[0]
    size = cells.args[0]
    index, inner = context.enter(size)
    cell = cell_at(cells, index)
    law = meet_hypotheses(context, folds.sum_bound(cells, index), attempt)
    if law is None:
        return None
    bound = follows(le(cell, total), law, *inner.own_facts)
    small = discharge(
        laws.combine([[ONE, le(cell, total)], [ONE, le(total, 0)]]), bound, at_most_zero
    )
    if cell.op == "sum":
        proof = _no_point(inner, cell, small, attempt)
    else:
        proof = attempt(inner.know(small), negate(guard_and_body("sum", cell)[0]))
    return proof and rules.generalize(index, size, proof)


def cancel_inside(context: Context, term: Term, attempt: Attempt) -> Rewrite | None:
    """Σ z·(1 / z)·f == Σ f, where f is zero whenever z is: merging softmaxes that may be empty."""

    def cancel(inner: Context, cell: Term) -> Rewrite:
        guard, body = guard_and_body(term.op, cell)
        polynomial = from_term(body)
        for monomial, coefficient in polynomial.items() if len(polynomial) == 1 else ():
            for inverse in monomial:
                if inverse.op == "inverse" and inverse.args[0] in monomial:
                    rest = list(monomial)
                    rest.remove(inverse)
                    rest.remove(inverse.args[0])
                    new = normal(ite(guard, to_term({tuple(rest): coefficient}), NEUTRAL[term.op]))
                    if proof := attempt(inner, normal(eq(cell, new))):
                        return Rewrite(cell, new, proof)
        nested = [
            atom.op == term.op and cancel_inside(inner, atom, attempt) or unchanged(atom)
            for atom in atoms(body)
        ]
        return replace_all(cell, nested)

    step = map_fold(context, term, cancel) if "inverse" in features(term) else unchanged(term)
    return step if step.changed else None
