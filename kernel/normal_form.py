"""Normal forms: unfold calls, compose reads, and sort sums, products and conditions.

`normal(t)` has the value of `t` whatever its variables are. In a normal form:

- a number is a polynomial over atoms (variables, reads, `//`, `%`, `ite`, functions, folds);
- a comparison is `le(0, p)` or `eq(0, p)`, with coprime integer coefficients on p's atoms;
- `not` stands only on atoms, and never on `le` between integers;
- no call, note, name of a bound index or `lt` is left.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from math import floor

from . import polynomial as ring
from .binding import instantiate_body, shift, unfold
from .build import FALSE, NEUTRAL, TRUE, ZERO, and_, eq, implies, in_range, ite
from .limits import capped, spend
from .polynomial import Polynomial, by_key, from_term, to_term
from .terms import BOOL, LOGIT, Term, make, number


def normal(term: Term) -> Term:
    result = term.memo.get(_normalise)
    if result is None:
        result = term.memo[_normalise] = capped(_normalise, term)
        result.memo.setdefault(_normalise, result)
    return result


def polynomial_of(term: Term) -> Polynomial:
    return from_term(normal(term))


def _normalise(term: Term) -> Term:
    op = term.op
    if op in ("read", "call"):
        return _compose_reads(term)
    if op == "var":
        return make("var", label=term.label)
    if op == "define" or op in ("number", "truth", "bound"):
        return term
    if op == "apply" and term.args[0].op == "call":
        return normal(_apply_definition(term))
    if op == "ite" and normal(term.args[0]).op == "truth":
        return normal(term.args[1 if normal(term.args[0]) is TRUE else 2])

    args = [normal(arg) for arg in term.args]
    match op:
        case "add":
            return to_term(ring.add(*map(from_term, args)))
        case "mul":
            return to_term(reduce(ring.multiply, map(from_term, args), {(): 1}))
        case "inverse":
            return to_term(ring.inverse(from_term(args[0])))
        case "exp":
            return to_term({ring.exponential(from_term(args[0])): 1})
        case "floordiv" | "mod":
            return _divide(op, *args)
        case "le":
            return _compare("le", ring.subtract(from_term(args[1]), from_term(args[0])))
        case "lt":
            return negate(normal(make("le", args[1], args[0])))
        case "eq":
            return _equal(*args)
        case "not":
            return negate(args[0])
        case "and" | "or":
            return _connect(op, args)
        case "ite":
            return _choose(*args)
        case "finite" | "value" if args[0].op == "logit":
            return args[0].args[op == "value"]
        case "sum" | "prod" | "all" if args[0].args[1] is NEUTRAL[op]:
            return NEUTRAL[op]
        case "tube":
            return make("tube", *args, label="")
        case _:
            return make(op, *args)


def _compose_reads(term: Term) -> Term:
    """[e(i) for i in range(n)][t] = e(t), from the outside in, so a chain costs its length."""
    pending: list[Term] = []
    while True:
        spend(1)
        if term.op == "read":
            pending.append(normal(term.args[1]))
            term = term.args[0]
        elif term.op == "call" and not term.type.inputs:
            term = unfold(term)
        elif term.op == "tube" and pending:
            indices = []
            while term.op == "tube" and pending:
                indices.append(pending.pop())
                term = term.args[1]
            term = instantiate_body(term, indices)
        elif term.op == "call":
            return term
        else:
            return normal(term)[pending[::-1]]


def _apply_definition(term: Term) -> Term:
    """A definition used as a box sees zeros outside its inputs' sizes, as any box must."""
    function, *operands = term.args
    inputs, indices = operands[: len(function.type.inputs)], operands[len(function.type.inputs) :]
    return make("call", *function.args, *[_cut_off(operand, TRUE) for operand in inputs])[indices]


def _cut_off(tensor: Term, inside: Term) -> Term:
    if tensor.op != "tube":
        return ite(inside, tensor, FALSE if tensor.type == BOOL else ZERO)
    size, body = tensor.args
    inside = and_(shift(inside, 1), *in_range(make("bound", label=0), shift(size, 1)))
    return make("tube", size, _cut_off(body, inside), label="")


def _divide(op: str, dividend: Term, divisor: Term) -> Term:
    if divisor is ZERO or dividend is ZERO:
        quotient, remainder = ZERO, dividend
    elif divisor is number(1):
        quotient, remainder = dividend, ZERO
    elif dividend.op == divisor.op == "number":
        quotient, remainder = map(number, divmod(dividend.label, divisor.label))
    else:
        return make(op, dividend, divisor)
    return quotient if op == "floordiv" else remainder


def _compare(op: str, difference: Polynomial) -> Term:
    """0 <= difference, or 0 == difference."""
    constant = difference.get((), 0)
    unknown = {monomial: c for monomial, c in difference.items() if monomial}
    if not unknown:
        return TRUE if (constant >= 0 if op == "le" else constant == 0) else FALSE

    divisor = ring.content(unknown.values()) * (ring.leading_sign(unknown) if op == "eq" else 1)
    if divisor != 1:
        unknown, constant = ring.scale(unknown, Fraction(1, divisor)), Fraction(constant, divisor)
    if constant.denominator != 1 and ring.has_integer_unknowns(unknown):
        if op == "eq":
            return FALSE
        constant = floor(constant)
    return make(op, ZERO, to_term({**unknown, (): constant} if constant else unknown))


def _equal(left: Term, right: Term) -> Term:
    if left is right:
        return TRUE
    if left.type == LOGIT:
        finite = make("finite", left)
        values = eq(make("value", left), make("value", right))
        return normal(and_(eq(finite, make("finite", right)), implies(finite, values)))
    if left.type != BOOL:
        return _compare("eq", ring.subtract(from_term(right), from_term(left)))

    for one, other in ((left, right), (right, left)):
        if one.op == "truth":
            return other if one is TRUE else negate(other)
    return make("eq", *sorted((left, right), key=by_key))


def negate(condition: Term) -> Term:
    """The normal form of `not condition`, for a condition in normal form."""
    if negate not in condition.memo:
        op, args = condition.op, condition.args
        if op == "truth":
            result = FALSE if condition is TRUE else TRUE
        elif op == "not":
            result = args[0]
        elif op in ("and", "or"):
            result = _connect("or" if op == "and" else "and", [negate(arg) for arg in args])
        elif op == "le" and ring.has_integer_unknowns(from_term(args[1])):
            result = _compare("le", ring.subtract({(): -1}, from_term(args[1])))
        else:
            result = make("not", condition)
        condition.memo[negate] = result
    return condition.memo[negate]


def _connect(op: str, conditions: Sequence[Term]) -> Term:
    neutral, absorbing = (TRUE, FALSE) if op == "and" else (FALSE, TRUE)
    spend(sum(len(c.args) for c in conditions))
    parts = {part for c in conditions for part in (c.args if c.op == op else [c])} - {neutral}
    if absorbing in parts:
        return absorbing
    if len(parts) < 2:
        return parts.pop() if parts else neutral
    return make(op, *sorted(parts, key=by_key))


def _choose(condition: Term, left: Term, right: Term) -> Term:
    if left is right:
        return left
    if left.type == BOOL:
        cases = [_connect("and", [condition, left]), _connect("and", [negate(condition), right])]
        return _connect("or", cases)
    if left.type == LOGIT:
        halves = [ite(condition, make(h, left), make(h, right)) for h in ("finite", "value")]
        return normal(make("logit", *halves))

    opposite = negate(condition)
    if opposite.key < condition.key:
        return ite(opposite, right, left)
    return ite(condition, left, right)
