"""Tensors and folds from the loops of a comprehension."""

from __future__ import annotations

from collections.abc import Sequence

from ..kernel import Term, Type, make
from ..kernel.build import NEUTRAL, TRUE, and_, bind, implies, ite, lt, not_
from .calls import coerce
from .errors import TubeError, expect
from .operations import operation, pointwise
from .shapes import fresh_name, index_variable
from .sizes import is_evident
from .values import Generator, Loop


def _tube(loop: Loop, body: Term) -> Term:
    return bind(loop.variable, loop.size, body)


def tensor_of(loops: Sequence[Loop], body: Term) -> Term:
    """Several `for`s make one axis, as in Python, and so does a filter."""
    terms = [body, *[term for loop in loops for term in loop if term is not None]]
    unused = index_variable(fresh_name("_", {free.name for term in terms for free in term.free}))
    levels: list[Loop] = []
    for loop in loops:
        levels.append(loop)
        if loop.guard is not None:  # a filter is a loop that runs once or not at all
            levels.append(Loop(unused, ite(loop.guard, 1, 0), None))
    body = _tube(levels.pop(), body)
    for loop in reversed(levels):
        body = operation("cat_blocks", _tube(loop, body), static=(0,))
    return body


def fold_of(how: str, generator: Generator) -> Term:
    loops, body = generator.open(False, how in ("all", "any", "first", "count"))
    if body.type.rank:
        return _fold_tensors(how, *generator.open(True, False))
    if how in ("max", "min"):
        return _extreme(how, loops, body)
    if how == "first":
        expect(len(loops) == 1, "`first` takes one `for`")
        return make("first", _tube(loops[0], _guarded(loops[0], body)))
    if how == "count":
        return _fold("sum", loops, body)
    if how == "mean":
        return pointwise("/", _fold("sum", loops, body), _fold("sum", loops, NEUTRAL["prod"]))
    return _fold(how, loops, body)


def _guarded(loop: Loop, condition: Term) -> Term:
    return condition if loop.guard is None else and_(loop.guard, condition)


def _fold(how: str, loops: Sequence[Loop], body: Term) -> Term:
    if how in ("sum", "prod") and body.type.sort in ("Bool", "Logit"):
        body = operation("as_number" if body.type.sort == "Bool" else "as_real", body)
    for loop in reversed(loops):
        if how == "any":
            body = not_(make("all", _tube(loop, not_(_guarded(loop, body)))))
            continue
        if loop.guard is not None:
            body = (
                implies(loop.guard, body) if how == "all" else ite(loop.guard, body, NEUTRAL[how])
            )
        body = make(how, _tube(loop, body))
    return body


def _extreme(how: str, loops: Sequence[Loop], body: Term) -> Term:
    expect(body.type.sort != "Bool", f"`{how}` takes numbers; for Bools write `any` or `all`")
    is_full = all(loop.guard is None and is_evident(lt(0, loop.size)) for loop in loops)
    if how == "max" and not (body.type.sort == "Int" and is_full):
        for loop in reversed(loops):
            guards = [] if loop.guard is None else [_tube(loop, loop.guard)]
            body = operation("greatest", *guards, _tube(loop, body))
        return body

    body, inhabited = coerce(body, Type("Real"), f"an item of `{how}`"), None
    for loop in reversed(loops):
        guard = (loop.guard or TRUE) if inhabited is None else _guarded(loop, inhabited)
        top = make("max", _tube(loop, guard), _tube(loop, -body if how == "min" else body))
        body = -top if how == "min" else top
        inhabited = not_(make("all", _tube(loop, not_(guard))))
    return body


def greatest_or(how: str, generator: Generator, default: Term) -> Term:
    """max(generator, default=...), or min"""
    loops, body = generator.open(False, False)
    expect(len(loops) == 1, f"a `{how}` with a default takes one `for`")
    guard = _tube(loops[0], loops[0].guard or TRUE)
    body = coerce(body, Type("Real"), f"an item of `{how}`")
    top = operation("greatest_or_zero", guard, _tube(loops[0], -body if how == "min" else body))
    top = -top if how == "min" else top
    if default is NEUTRAL["sum"]:
        return top
    return pointwise("where", _fold("any", loops, TRUE), top, default)


def _fold_tensors(how: str, loops: Sequence[Loop], body: Term) -> Term:
    if how not in ("sum", "prod"):
        raise TubeError(f"`{how}` over tensors is written `{how}([...], axis=0)`")
    for loop in reversed(loops):
        if loop.guard is not None:
            body = pointwise("where", loop.guard, body, NEUTRAL[how])
        body = operation("fold", _tube(loop, body), static=(how, (0,), False))
    return body
