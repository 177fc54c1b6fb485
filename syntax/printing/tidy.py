"""Normal forms, rearranged as a person would write them. The result has the same normal form."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from ...kernel import LimitError, Term, make, normal, number
from ...kernel.build import ZERO, eq, ite, le, lt, not_
from ...kernel.normal_form import negate
from ...kernel.polynomial import Polynomial, from_term, has_integer_unknowns
from ..sizes import larger, product, smaller, total


def is_normal(term: Term) -> bool:
    """Asked from the leaves up, so that nothing large is unfolded or multiplied out."""
    if "is normal" not in term.memo:
        plain = term.op not in ("call", "lt", "define") and not (term.op == "tube" and term.label)
        try:
            term.memo["is normal"] = (
                plain and all(map(is_normal, term.args)) and normal(term) is term
            )
        except LimitError:
            return False
    return term.memo["is normal"]


def is_machine_made(form: Term) -> bool:
    """Whether a normal form shows that it is one. `b * a` could be the user's own spelling."""
    if "machine made" not in form.memo:
        tells = form.op == "tube" or (form.op == "var" and form.type.rank > 0)
        tells |= is_normal_comparison(form) and form.args[-1].op in ("add", "mul")
        form.memo["machine made"] = tells or any(map(is_machine_made, form.args))
    return form.memo["machine made"]


def reading_order(term: Term) -> tuple[object, ...]:
    """Variables by name, then indices from the outside in, then the rest by what they mention."""
    if term.op in ("var", "bound"):
        return (0, term.label.name, 0) if term.op == "var" else (1, "", -term.label)
    if term.op in ("read", "floordiv", "mod"):
        return (2, *reading_order(term.args[0])[1:])
    return (3, min((free.name for free in term.free), default=""), 0)


def _monomial(factors: Sequence[Term], coefficient: Fraction) -> Term:
    ordered = sorted(factors, key=reading_order)
    above = [factor for factor in ordered if factor.op != "inverse"]
    below = [factor for factor in ordered if factor.op == "inverse"]
    if coefficient.denominator != 1:
        below.append(make("inverse", number(coefficient.denominator)))
    scale = [number(coefficient.numerator)] * (coefficient.numerator != 1 or not above)
    return product([*scale, *above, *below])


def polynomial(summands: Polynomial) -> Term:
    def order(factors: tuple[Term, ...]) -> tuple[object, ...]:
        return summands[factors] < 0, -len(factors), sorted(map(reading_order, factors))

    return total([_monomial(m, Fraction(summands[m])) for m in sorted(summands, key=order)])


def comparison(term: Term) -> Term:
    """`0 <= n - i - 1` as `i < n`, and likewise for `==` and the negations."""
    negated = term.op == "not"
    op, difference = (
        (term.args[0] if negated else term).op,
        from_term((term.args[0] if negated else term).args[1]),
    )
    strict = op == "le" and difference.get(()) == -1 and has_integer_unknowns(difference)
    low = polynomial({m: -c for m, c in difference.items() if c < 0 and (m or not strict)})
    high = polynomial({m: c for m, c in difference.items() if c > 0})
    if op == "le":
        return lt(high, low) if negated else lt(low, high) if strict else le(low, high)
    equality = eq(*sorted((low, high), key=lambda side: (side.op == "number", reading_order(side))))
    return not_(equality) if negated else equality


def is_normal_comparison(term: Term) -> bool:
    inner = term.args[0] if term.op == "not" else term
    return inner.op in ("le", "eq") and inner.args[0] is ZERO and is_normal(term)


def branches(term: Term) -> Sequence[Term]:
    """The parts of an `ite`, with the interesting branch first."""
    condition, left, right = term.args
    swaps = left is ZERO or (right is not ZERO and condition.op in ("not", "or"))
    return (negate(condition), right, left) if swaps else term.args


def as_builtin(term: Term) -> tuple[str, Sequence[Term]] | None:
    """The `max`, `min` or `abs` that an `ite` spells."""
    if term.type.sort not in ("Int", "Real") or term.args[0].op not in ("le", "not"):
        return None
    spelled = normal if is_normal(term) else lambda candidate: candidate
    pairs = sorted([term.args[1:], term.args[:0:-1]], key=lambda pair: pair[0].op == "number")
    for a, b in pairs:
        if spelled(ite(le(0, a), a, -a)) is term:
            return "abs", [a]
        for name, build in (("max", larger), ("min", smaller)):
            if spelled(build(a, b)) is term:
                return name, [a, b]
    return None
