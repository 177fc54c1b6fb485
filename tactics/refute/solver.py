"""Worlds suggested by Z3. They are guesses: folds and real functions are only sketched here, and
the evaluator judges each one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import product
from math import inf, prod
from typing import Any

import z3

from ...kernel import KernelError, Term, normal, work_limit
from ...kernel.build import le, type_facts
from ..deadline import check_time
from ..z3_queries import ask
from .encoding import Encoding
from .errors import TooLarge
from .formulas import Affine, Quadratic, Value
from .problem import NORMALISING_WORK, Problem
from .tensors import Indices
from .worlds import World

RESOURCES = 600_000  # of one query
MAX_SECONDS = 1
MAX_LISTED_CELLS = 5000
MODELS = 3


def suggestions(problem: Problem, unroll: int | None) -> Iterator[tuple[World, Indices]]:
    """Worlds, each with a cell to look at. With `unroll`, no fold is longer than that."""
    with suppress(TooLarge, KernelError, z3.Z3Exception):
        encoding = Encoding(unroll)
        solver = z3.Solver(ctx=encoding.context)
        with work_limit(NORMALISING_WORK):
            for condition in _premises(problem, tables=unroll is not None):
                solver.add(encoding.encode(normal(condition)))
            solver.add(encoding.violation(normal(problem.claim)))
            shapes = {
                variable: [
                    encoding.encode(normal(size)) for size in variable.args[: variable.type.rank]
                ]
                for variable in problem.variables
                if not variable.type.inputs
            }
        integers = [encoding.encode(normal(variable)) for variable in problem.integers]
        positive = [encoding.encode(normal(le(1, size))) for size in problem.sizes]
        solver.add(*encoding.facts)

        for _ in range(MODELS):
            model = _small_model(solver, integers, positive)
            if model is None:
                return
            world = {v: _value(v, shapes.get(v), encoding, model) for v in problem.variables}
            yield world, tuple(_python(model, index) for index in encoding.cell)
            if not integers:
                return
            # Ask for something well away from the guess that has just failed.
            solver.add(z3.Or([z3.Abs(x) > 2 * abs(_python(model, x)) for x in integers]))


def _premises(problem: Problem, tables: bool) -> list[Term]:
    typed = [v for v in problem.variables if v.label.kind != "opaque"]
    facts = [fact for v in typed if tables or not v.type.rank for fact in type_facts(v)]
    return [*facts, *problem.hypotheses]


def _small_model(solver: z3.Solver, integers: list[Any], positive: list[Any]) -> Any:
    """A model, with sizes above zero if they can be, and with each integer in turn made small."""

    def check(*wishes: Any) -> Any:
        return ask(solver, list(wishes), RESOURCES, MAX_SECONDS)

    def bounded(limit: int) -> list[Any]:
        return [z3.And(-limit <= x, x <= limit) for x in integers]

    ladder = [[*positive, *bounded(2**13)], positive, []] if positive else [bounded(2**13), []]
    answer, wishes = z3.unsat, []
    for wishes in ladder:
        if (answer := check(*wishes)) != z3.unsat:
            break
    if answer != z3.sat:
        return None
    model = solver.model()

    for x in integers:
        for limit in (2, 16, 256):
            wish = z3.And(-limit <= x, x <= limit)
            if abs(_python(model, x)) > limit:
                if check(*wishes, wish) != z3.sat:
                    continue
                model = solver.model()
            wishes = [*wishes, wish]
            break
    return model


def _value(variable: Term, shape: list[Any] | None, encoding: Encoding, model: Any) -> Value:
    of = variable.type
    if shape is None and (of.rank or any(kind.rank for kind in of.inputs)):
        return Value(Quadratic(1, 2, 1))

    uses = encoding.uses.get(variable.label, []) if shape != [] else [()]
    sizes = [max(_python(model, size), 0) for size in shape or ()]
    if shape and encoding.has_quantifier and prod(sizes) <= MAX_LISTED_CELLS:
        axes = [[z3.IntVal(i, encoding.context) for i in range(size)] for size in sizes]
        uses = list(product(*axes))

    cells = {}
    for arguments in uses:
        check_time()
        key = tuple(_python(model, argument) for argument in arguments)
        *finite, value = [_python(model, x) for x in encoding.halves(variable.label, arguments)]
        cells[(key, ()) if of.inputs else key] = value if all(finite) else -inf
    return Value(Quadratic() if of.inputs else Affine(), cells)


def _python(model: Any, expression: Any) -> Any:
    value = model.eval(expression, model_completion=True)
    if z3.is_bool(value):
        return z3.is_true(value)
    if z3.is_algebraic_value(value):
        value = value.approx(10)
    if z3.is_int_value(value):
        return value.as_long()
    exact = value.as_fraction() if z3.is_rational_value(value) else Fraction(0)
    return exact.numerator if exact.denominator == 1 else exact
