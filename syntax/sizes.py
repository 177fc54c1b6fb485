"""Arithmetic on sizes that keeps them short and in the user's notation.

Unlike a normal form, a simplified size keeps its variables' notes and its folded calls.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from ..kernel import Term, make, normal, number
from ..kernel.binding import unfold
from ..kernel.build import FALSE, ONE, TRUE, ZERO, cell, ite, le, not_
from ..kernel.polynomial import from_term

Summand = tuple[int, tuple[Term, ...]]  # a coefficient and its factors
Clamp = Callable[[Term, Term], Term]  # `larger` or `smaller`


def product(factors: Sequence[Term]) -> Term:
    return make("mul", *factors) if len(factors) > 1 else factors[0] if factors else ONE


def total(summands: Sequence[Term]) -> Term:
    return make("add", *summands) if len(summands) > 1 else summands[0] if summands else ZERO


def larger(a: Term, b: Term) -> Term:
    return ite(le(b, a), a, b)


def smaller(a: Term, b: Term) -> Term:
    return ite(le(a, b), a, b)


def is_clamp(term: Term) -> bool:
    """Whether it is `larger` or `smaller` of its two branches."""
    return term.op == "ite" and term.args[0].op == "le" and {*term.args[0].args} == {*term.args[1:]}


def same(a: Term, b: Term) -> bool:
    return a is b or normal(a) is normal(b)


def literal(term: Term) -> int | None:
    """The integer that a term is, whatever its variables."""
    value = normal(term) if term.type.sort == "Int" and not term.type.rank else term
    return value.label if value.op == "number" and isinstance(value.label, int) else None


def simplify_size(size: Term) -> Term:
    if "size" not in size.memo:
        size.memo["size"] = result = _simplify(size)
        result.memo.setdefault("size", result)
    return size.memo["size"]


def _simplify(size: Term) -> Term:
    if size.op == "call" and size.args[0].label.startswith("size["):
        return simplify_size(unfold(size))
    if size.op == "offset" and (row := size.args[0].args[1]).op == "read":
        # The lengths of a ragged `cat` arrive as [table[a] for a in range(D)].
        lengths = make("tube", size.args[0].args[0], cell(*row.args), label=size.args[0].label)
        return make("offset", lengths, size.args[1])
    if size.op not in ("add", "mul", "floordiv", "mod", "ite"):
        return size
    if size.op == "ite":
        condition, *branches = size.args
        if condition.op == "le" and is_clamp(size):
            condition = le(*map(simplify_size, condition.args))
        left, right = map(simplify_size, branches)
        if is_evident(condition):
            return left
        strictly_other = le(*condition.args[::-1]) if is_clamp(size) else not_(condition)
        if is_evident(strictly_other):
            return right
        result = ite(condition, left, right)
        return _without_idle_clamp(result) if is_clamp(result) else result

    parts = [simplify_size(arg) for arg in size.args]
    if size.op in ("add", "mul"):
        return _written(_summands(make(size.op, *parts)))
    if literal(parts[1]) and (exact := _exact_quotient(*parts)):
        return exact if size.op == "floordiv" else ZERO
    result = make(size.op, *parts)
    return result if literal(result) is None else normal(result)


def _without_idle_clamp(clamp: Term) -> Term:
    """max(max(n - 1, 0) - 1, 0) is max(n - 2, 0), so sizes stay short along a chain of slices."""
    build, branches = _builder(clamp), clamp.args[1:]
    for k, limit in enumerate(branches[::-1]):
        for kept, floor in _splits(branches[k], build):
            if is_evident(le(floor, limit) if build is larger else le(limit, floor)):
                return simplify_size(build(limit, kept) if k else build(kept, limit))
    return clamp


def _splits(size: Term, build: Clamp, depth: int = 2) -> Iterator[tuple[Term, Term]]:
    """Each pair has `size == build(kept, c)`, for some `c` that does not go beyond `floor`."""
    for inner in filter(is_clamp, size.args if size.op == "add" else [size]):
        rest = size - inner
        for one, other in (inner.args[1:], inner.args[:0:-1]):
            if _builder(inner) is build:
                yield one + rest, other + rest
            elif depth > 1:
                for kept, floor in _splits(one, build, depth - 1):
                    yield _builder(inner)(other, kept) + rest, floor + rest


def _builder(clamp: Term) -> Clamp:
    return smaller if clamp.args[0].args[0] is clamp.args[1] else larger


def _summands(size: Term) -> list[Summand]:
    """Multiplies out only numbers, so that a product of sums stays as short as it was."""
    if size.op == "number":
        return [(size.label, ())]
    if size.op == "add":
        return _collect(summand for arg in size.args for summand in _summands(arg))
    if size.op != "mul":
        return [(1, (size,))]

    coefficient, factors = 1, []
    for arg in size.args:
        [(scale, more)] = found if len(found := _summands(arg)) == 1 else [(1, (arg,))]
        coefficient, factors = coefficient * scale, [*factors, *more]
    if len(factors) == 1 and factors[0].op == "add":
        return [(coefficient * scale, more) for scale, more in _summands(factors[0])]
    return [(coefficient, tuple(factors))]


def _collect(summands: Iterable[Summand]) -> list[Summand]:
    collected: dict[tuple[Term, ...], Summand] = {}
    for coefficient, factors in summands:
        key = tuple(sorted(map(normal, factors), key=id))
        before, factors = collected.get(key, (0, factors))
        collected[key] = (before + coefficient, factors)
    return [summand for summand in collected.values() if summand[0]]


def _written(summands: Iterable[Summand]) -> Term:
    ordered = sorted((s for s in summands if s[0]), key=lambda s: (s[0] < 0, not s[1]))
    return total([product([number(c)] * (c != 1) + [*factors]) for c, factors in ordered])


def quotient(dividend: Term, divisor: Term) -> Term:
    """The size of the other factor. In `a * b` that is `b`, even where `a` is 0."""
    dividend, divisor = simplify_size(dividend), simplify_size(divisor)
    exact = _exact_quotient(dividend, divisor)
    exact = exact or _exact_quotient(*[simplify_size(_unnamed(x)) for x in (dividend, divisor)])
    return exact or simplify_size(make("floordiv", *_cancelled(dividend, divisor)))


def _unnamed(size: Term) -> Term:
    """With the values of the `let`s among its factors."""
    if size.op == "call" and size.args[0].label.startswith("let["):
        return _unnamed(size.args[-1])
    if size.op in ("add", "mul") and "unnamed" not in size.memo:
        size.memo["unnamed"] = make(size.op, *map(_unnamed, size.args))
    return size.memo.get("unnamed", size)


def _cancelled(dividend: Term, divisor: Term) -> tuple[Term, Term]:
    """Without their common factors. Where one of those is 0, NumPy infers no size at all."""
    above, below = _summands(dividend), _summands(divisor)
    if len(above) != 1 or len(below) != 1:
        return dividend, divisor
    [rest], [(scale, factors)], kept = above, below, []
    for factor in factors:
        fewer = _divided(rest, 1, [factor])
        rest, kept = fewer or rest, kept if fewer else [*kept, factor]
    return _written([rest]), _written([(scale, tuple(kept))])


def _exact_quotient(dividend: Term, divisor: Term) -> Term | None:
    """A polynomial q with q * divisor = dividend, if one is plain to see."""
    for scale, factors in [(1, (divisor,)), *_summands(divisor)[:1]]:
        parts = [_divided(summand, scale, factors) for summand in _summands(dividend)]
        candidate = _written(part for part in parts if part)
        if same(candidate * divisor, dividend):
            return candidate
    return None


def _divided(summand: Summand, scale: int, factors: Sequence[Term]) -> Summand | None:
    coefficient, rest = summand[0], list(summand[1])
    for factor in factors:
        match = next((other for other in rest if same(other, factor)), None)
        if match is None:
            return None
        rest.remove(match)
    return (coefficient // scale, tuple(rest)) if scale and coefficient % scale == 0 else None


def is_evident(condition: Term) -> bool:
    """Whether it holds by its normal form and the signs that variables' types give."""
    form = normal(condition)
    if "evident" not in form.memo:
        form.memo["evident"] = _evident_by_structure(form)
    return form.memo["evident"]


def _evident_by_structure(form: Term) -> bool:
    if form.op in ("and", "or"):
        return (all if form.op == "and" else any)(map(is_evident, form.args))
    if form.op == "all":
        return is_evident(form.args[0].args[1])
    return form is TRUE or (form.op == "le" and _is_natural(form.args[1]))


def _is_natural(form: Term) -> bool:
    if "natural" not in form.memo:
        form.memo["natural"] = _natural_by_structure(form)
    return form.memo["natural"]


def _natural_by_structure(form: Term) -> bool:
    match form.op:
        case "number" | "add" | "mul":
            summands = from_term(form).items()
            return all(c > 0 and all(map(_is_natural, factors)) for factors, c in summands)
        case "var":
            return form.label.kind in ("Nat", "Fin", "Perm", "size")
        case "read":
            return _is_natural(form.args[0])
        case "floordiv" | "mod":
            return all(map(_is_natural, form.args))
        case "ite":
            condition, *branches = form.args
            cases = zip((condition, normal(not_(condition))), branches, strict=True)
            return all(_is_natural(branch) or _bounds(case, branch) for case, branch in cases)
        case op:
            return op in ("bound", "offset", "block", "first")


def _bounds(condition: Term, value: Term) -> bool:
    """Whether `condition` says that something no greater than `value` is at least 0."""
    if condition.op != "le":
        return condition is FALSE
    slack = normal(value - condition.args[1])
    return slack.op == "number" and slack.label >= 0
