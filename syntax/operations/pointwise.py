"""Operations on single cells, and their broadcasting over tensors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...kernel import BOOL, LOGIT, Term, Type, make
from ...kernel.build import and_, eq, implies, ite, le, lt, not_, or_
from ..errors import TubeError, expect
from ..limits import MAX_EXPONENT
from ..sizes import larger, product, smaller
from .draft import (
    MINUS_INFINITY,
    MUST_BE_FINITE,
    Cells,
    Draft,
    alike,
    describe,
    everywhere,
    finite,
    lifted,
    numeric,
    trailing,
)
from .table import OPERATIONS, Operation, defines, operation

_NUMBERS = ("Int", "Real", "Logit")
_ANY = (*_NUMBERS, "Bool")


class Scalar(NamedTuple):
    """`domain` is the condition on Logits under which `cell` is what NumPy computes."""

    arity: int
    sorts: tuple[str, ...]
    cell: Callable[..., Term]
    domain: Callable[..., Term] | None = None
    raw: bool = False  # on plain scalars it is a node of the kernel, not a call


def _has_logit(*cells: Term) -> bool:
    return any(cell.type == LOGIT for cell in cells)


def _all_finite(*cells: Term) -> Term:
    return and_(*[finite(cell) for cell in cells if cell.type == LOGIT])


def _following(first: Term, value: Term) -> Term:
    """`value`, but -inf where `first` is."""
    return make("logit", finite(first), value) if first.type == LOGIT else value


def _add(a: Term, b: Term) -> Term:
    value = numeric(a) + numeric(b)
    return make("logit", _all_finite(a, b), value) if _has_logit(a, b) else value


def _multiply(a: Term, b: Term) -> Term:
    value = numeric(a) * numeric(b)
    return value if a.type == b.type else _following(a if a.type == LOGIT else b, value)


def _can_multiply(a: Term, b: Term) -> Term:
    if a.type == b.type:
        return _all_finite(a, b)
    logit, factor = (a, b) if a.type == LOGIT else (b, a)
    return or_(finite(logit), lt(0, numeric(factor)))


def _can_divide(a: Term, b: Term) -> Term:
    return and_(finite(b), or_(finite(a), lt(0, numeric(b))))


def _at_most(a: Term, b: Term) -> Term:
    plain = le(numeric(a), numeric(b))
    return implies(finite(a), and_(finite(b), plain)) if _has_logit(a, b) else plain


def _below(a: Term, b: Term) -> Term:
    return not_(_at_most(b, a)) if _has_logit(a, b) else lt(a, b)


def equal(a: Term, b: Term) -> Term:
    return eq(*alike("==", a, b))


def _maximum(a: Term, b: Term) -> Term:
    return ite(_at_most(b, a), lifted(a), lifted(b)) if _has_logit(a, b) else larger(a, b)


def _minimum(a: Term, b: Term) -> Term:
    return ite(_at_most(a, b), lifted(a), lifted(b)) if _has_logit(a, b) else smaller(a, b)


def _where(condition: Term, a: Term, b: Term) -> Term:
    wrong = f"a condition must be a Bool, not {condition.type.sort}; compare it, as in `m != 0`"
    expect(condition.type == BOOL, wrong)
    return ite(condition, *alike("where", a, b))


def _with_limit(op: str, limit: int) -> Callable[[Term], Term]:
    """A function that tends to `limit` at -inf."""

    def cell(x: Term) -> Term:
        return ite(finite(x), make(op, numeric(x)), limit) if x.type == LOGIT else make(op, x)

    return cell


exponential = _with_limit("exp", 0)

SCALARS = {
    "+": Scalar(2, _NUMBERS, _add, raw=True),
    "-": Scalar(
        2, _ANY, lambda a, b: _following(a, numeric(a) - numeric(b)), lambda _, b: finite(b), True
    ),
    "*": Scalar(2, _ANY, _multiply, _can_multiply, raw=True),
    "/": Scalar(
        2,
        _ANY,
        lambda a, b: _following(a, numeric(a) * make("inverse", numeric(b))),
        _can_divide,
        True,
    ),
    "//": Scalar(2, ("Int",), lambda a, b: a // b, raw=True),
    "%": Scalar(2, ("Int",), lambda a, b: a % b, raw=True),
    "neg": Scalar(1, _NUMBERS, lambda x: -numeric(x), finite, raw=True),
    "<": Scalar(2, _NUMBERS, _below, raw=True),
    "<=": Scalar(2, _NUMBERS, _at_most, raw=True),
    "==": Scalar(2, _ANY, equal, raw=True),
    "!=": Scalar(2, _ANY, lambda a, b: not_(equal(a, b)), raw=True),
    "&": Scalar(2, ("Bool",), and_),
    "|": Scalar(2, ("Bool",), or_),
    "^": Scalar(2, ("Bool",), lambda a, b: not_(eq(a, b))),
    "~": Scalar(1, ("Bool",), not_),
    "exp": Scalar(1, _NUMBERS, exponential, raw=True),
    "tanh": Scalar(1, _NUMBERS, _with_limit("tanh", -1), raw=True),
    "log": Scalar(1, _NUMBERS, lambda x: make("log", numeric(x)), finite, raw=True),
    "sqrt": Scalar(1, _NUMBERS, lambda x: make("sqrt", numeric(x)), finite, raw=True),
    "abs": Scalar(1, _NUMBERS, lambda x: ite(le(0, numeric(x)), numeric(x), -numeric(x)), finite),
    "maximum": Scalar(2, _NUMBERS, _maximum),
    "minimum": Scalar(2, _NUMBERS, _minimum),
    "where": Scalar(3, _ANY, _where),
    "isfinite": Scalar(1, _NUMBERS, finite),
    "as_real": Scalar(1, ("Logit",), numeric, finite),
    "as_logit": Scalar(1, ("Int", "Real"), lifted),
    "as_number": Scalar(1, ("Bool",), numeric),
}

_ADVICE = {
    "+": "; to mask scores write `where(mask, scores, -inf)`, and to count write `int(b)`",
    "^": "; a power is written `**`",
    **dict.fromkeys("&|", "; put comparisons in parentheses, as in `(a < b) & (b < c)`"),
    **dict.fromkeys(("//", "%"), "; only `/` divides reals"),
    "neg": "; to negate a Bool write `not` or `~`",
}


def _check(name: str, scalar: Scalar, types: Sequence[Type]) -> None:
    expect(len(types) == scalar.arity, f"`{name}` takes {scalar.arity} arguments")
    for given in types:
        if given.inputs or given.sort not in scalar.sorts:
            wanted = "numbers" if "Real" in scalar.sorts else f"{scalar.sorts[0]} values"
            found = describe(given._replace(rank=0))
            raise TubeError(f"`{name}` takes {wanted}, not {found}{_ADVICE.get(name, '')}")
    both_bools = name == "-" and all(given.sort == "Bool" for given in types)
    expect(not both_bools, "Bools cannot be subtracted; write `a & ~b`")


def _broadcast(draft: Draft, scalar: Scalar) -> tuple[Sequence[Term], Cells]:
    _check(draft.name, scalar, draft.types)
    shape = [draft.shared(key) for key in trailing(max(of.rank for of in draft.types))]
    operands = [draft.broadcast(trailing(of.rank)) for of in draft.types]

    def at(function: Callable[..., Term]) -> Cells:
        return lambda index: function(*[operand(index) for operand in operands])

    if scalar.domain and any(of.sort == "Logit" for of in draft.types):
        scaled = ", unless it is scaled by a positive number" * (draft.name in "*/")
        draft.require(everywhere(shape, at(scalar.domain)), MUST_BE_FINITE + scaled)
    return shape, at(scalar.cell)


def _aligned_right(types: Sequence[Type]) -> list[range]:
    return [trailing(of.rank) for of in types]


for _name in SCALARS:
    OPERATIONS[_name] = Operation(
        "pointwise", lambda draft: _broadcast(draft, SCALARS[draft.name]), _aligned_right
    )


def pointwise(name: str, *operands: Term) -> Term:
    """An operation of SCALARS: the kernel's own node on plain scalars, else a call."""
    scalar, types = SCALARS[name], [operand.type for operand in operands]
    plain = ("Int", "Real", "Bool") if name in ("==", "!=") else ("Int", "Real")
    if scalar.raw and all(not of.rank and of.sort in plain for of in types):
        _check(name, scalar, types)
        return scalar.cell(*operands)
    return operation(name, *operands)


@defines("**", "pointwise")
def _power(draft: Draft, exponent: int) -> tuple[Sequence[Term], Cells]:
    expect(0 <= exponent <= MAX_EXPONENT, f"an exponent may be at most {MAX_EXPONENT}")
    return _broadcast(
        draft, Scalar(1, _NUMBERS, lambda x: product([numeric(x)] * exponent), finite)
    )


@defines("power", "pointwise", axis_keys=_aligned_right)
def _real_power(draft: Draft) -> tuple[Sequence[Term], Cells]:
    scalar = Scalar(2, ("Int", "Real"), lambda base, power: make("exp", power * make("log", base)))
    shape, cells = _broadcast(draft, scalar)
    base = draft.operands[0]
    reason = (
        "the base of `**` must be positive, unless the exponent is a literal integer or half "
        "(for a whole exponent there is `prod(x for i in range(n))`)"
    )
    draft.require(everywhere(base.args, lambda index: lt(0, base[index])), reason)
    return shape, cells


@defines("-inf", "other")
def _minus_infinity(_: Draft) -> tuple[Sequence[Term], Cells]:
    return (), lambda _: MINUS_INFINITY


@defines("if", "pointwise")
def _choice(draft: Draft) -> tuple[Sequence[Term], Cells]:
    condition, left = draft.operand((), "Bool"), draft.operand()
    right = draft.operand(left.args)
    return left.args, lambda i: ite(condition, *alike("if", left[i], right[i]))


@defines("=", "other")
def _equation(draft: Draft) -> tuple[Sequence[Term], Cells]:
    left = draft.operand()
    right = draft.operand(left.args)
    return (), lambda _: everywhere(left.args, lambda i: equal(left[i], right[i]))
