"""Identities of inverse, sqrt, exp and log, applied where their conditions are easy to prove."""

from fractions import Fraction
from math import isqrt

from ...kernel import Fact, Term, make, normal, number
from ...kernel import arithmetic as laws
from ...kernel.build import ONE, ZERO, eq, le, lt, not_
from ...kernel.polynomial import from_term, to_term
from .. import arithmetic
from ..context import Context
from ..derived import by_contradiction, discharge, follows
from .rewriting import Rewrite, add_up, equation, replace_all, unchanged
from .views import features


def _times(factor: Term, step: Rewrite) -> Rewrite:
    proof = discharge(laws.combine([[factor, eq(step.source, step.term)]]), step.proof)
    return equation(factor * step.source, factor * step.term, proof)


def _cancel(context: Context, atom: Term, others: list[Term]) -> tuple[Term, Rewrite] | None:
    """A partner of `atom` among the other factors, and what their product is."""
    x = atom.args[0] if atom.args else atom
    if atom.op == "inverse" and x in others:
        nonzero = arithmetic.prove_quickly(context, normal(not_(eq(x, 0))))
        return nonzero and (x, equation(atom * x, ONE, discharge(laws.inverse_cancels(x), nonzero)))
    if atom.op == "sqrt" and atom in others:
        natural = arithmetic.prove_quickly(context, normal(le(0, x)))
        proof = natural and follows(eq(atom * atom, x), laws.sqrt_law(x), natural)
        return proof and (atom, equation(atom * atom, x, proof))
    if atom.op == "inverse" and x.op == "sqrt" and atom in others:
        square = _cancel(context, x, [x])
        return square and (atom, replace_all(make("inverse", square[1].source), [square[1]]))
    return None


def simplify_products(context: Context, term: Term) -> Rewrite:
    """x · (1 / x) == 1 and sqrt(x) · sqrt(x) == x, in each monomial."""
    if features(term).isdisjoint(("inverse", "sqrt")):
        return unchanged(term)
    steps = []
    for monomial, coefficient in from_term(term).items():
        step = unchanged(to_term({monomial: coefficient}))
        for place, atom in enumerate(monomial):
            others = [*monomial[:place], *monomial[place + 1 :]]
            if found := _cancel(context, atom, others):
                others.remove(found[0])
                step = _times(make("mul", number(coefficient), *others), found[1])
                break
        steps.append(step)
    return add_up(steps)


def exp_is_injective(x: Term, y: Term, same: Fact) -> Fact:
    """x == y, from exp(x) == exp(y)."""
    bounds = []
    for a, b in ((x, y), (y, x)):
        rows = [
            [ONE, lt(make("exp", b), make("exp", a))],
            [ONE, eq(make("exp", a), make("exp", b))],
        ]
        absurdity = discharge(laws.combine(rows), laws.exp_increasing(b, a), same)
        bounds.append(by_contradiction(le(a, b), absurdity))
    return discharge(laws.antisymmetry(x, y), *bounds)


def _log_of_exp(atom: Term) -> Rewrite | None:
    inside = atom.args[0]
    if inside.op != "exp" and inside is not ONE:
        return None
    x = inside.args[0] if inside.op == "exp" else ZERO
    same = follows(eq(make("exp", atom), inside), laws.log_law(inside), laws.exp_positive(x))
    return equation(atom, x, exp_is_injective(atom, x, same))


def _exact_value(atom: Term) -> Rewrite | None:
    """sqrt(64) == 8, tanh(0) == 0, and 0 outside a function's domain."""
    x = Fraction(atom.args[0].label)
    root = Fraction(isqrt(max(x.numerator, 0)), isqrt(x.denominator))
    if atom.op == "sqrt" and root * root == x:
        value = number(root)
    elif x == 0 or x < 0 and atom.op != "tanh":
        value = ZERO
    else:
        return None
    proof = arithmetic.prove(Context(), normal(eq(atom, value)))
    return proof and Rewrite(atom, value, proof)


def _exp_of_log(context: Context, atom: Term) -> Rewrite | None:
    """exp(±log(x) + y) == x^±1 · exp(y), for a positive x."""
    for monomial, coefficient in from_term(atom.args[0]).items():
        if len(monomial) == 1 and monomial[0].op == "log" and coefficient.denominator == 1:
            [log] = monomial
            x = log.args[0]
            if positive := arithmetic.prove_quickly(context, normal(lt(0, x))):
                power = make("exp", log)
                step = Rewrite(power, x, follows(eq(power, x), laws.log_law(x), positive))
                rest = make("exp", atom.args[0] - (log if coefficient > 0 else -log))
                factor = power if coefficient > 0 else make("inverse", power)
                return replace_all(rest * factor, [unchanged(rest), step])
    return None


def simplify_function(context: Context, atom: Term) -> Rewrite | None:
    is_constant = atom.op in ("sqrt", "log", "tanh") and atom.args[0].op == "number"
    if is_constant and (exact := _exact_value(atom)):
        return exact
    if atom.op == "log":
        return _log_of_exp(atom)
    if atom.op == "exp":
        return _exp_of_log(context, atom)
    return None
