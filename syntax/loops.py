"""The `for` and `if` clauses of a comprehension."""

from __future__ import annotations

import ast
from functools import reduce
from typing import TYPE_CHECKING

from ..kernel import Term
from ..kernel.build import ZERO, and_, le
from .errors import expect
from .limits import reported_at
from .measuring import measured
from .names import builtin_name, destructure
from .operations import operation
from .scope import Scope
from .shapes import fresh_name, index_variable
from .sizes import is_evident, smaller
from .values import Loop, Tuple, Value

if TYPE_CHECKING:
    from .expressions import Elaborator


def open_loops(
    elaborator: Elaborator,
    node: ast.ListComp | ast.GeneratorExp,
    scope: Scope,
    makes_tensor: bool,
    of_conditions: bool = False,
) -> tuple[list[Loop], Term]:
    """The loops, outermost first, and the element under them."""
    loops = []
    for clause in node.generators:
        counts = isinstance(clause.target, ast.Name) and _called(clause.iter, scope) == "range"
        hint = clause.target.id if counts and isinstance(clause.target, ast.Name) else ""
        index = index_variable(fresh_name(hint if hint[:1].isalpha() else "i", scope.taken))
        with reported_at(elaborator.span_of(clause.iter)):
            size, item = _iteration(elaborator, clause.iter, scope, index, makes_tensor)
        # A size in a list must not be negative, but a generator over such a range is empty.
        if makes_tensor and isinstance(node, ast.GeneratorExp) and not is_evident(le(0, size)):
            size = operation("range_size", ZERO, size, static=(True,))

        with reported_at(elaborator.span_of(clause.target)):
            scope = destructure(clause.target, item, scope.reserving(index.label.name))
        guards = [elaborator.condition(guard, scope) for guard in clause.ifs]
        loops.append(Loop(index, size, and_(*guards) if guards[1:] else next(iter(guards), None)))
    return loops, (elaborator.condition if of_conditions else elaborator.term)(node.elt, scope)


def unrolled(
    elaborator: Elaborator, node: ast.ListComp | ast.GeneratorExp, scope: Scope
) -> list[Value]:
    """The items of `[e for t in (q, k, v)]`, which may differ in shape. Else none."""
    clause, *more = node.generators
    if more or clause.ifs or not isinstance(clause.iter, ast.Tuple | ast.List | ast.Name):
        return []
    items = elaborator.value(clause.iter, scope)
    if not isinstance(items, list) or all(isinstance(x, Term) and not x.type.rank for x in items):
        return []
    with reported_at(elaborator.span_of(clause.target)):
        scopes = [destructure(clause.target, item, scope) for item in items]
    return [elaborator.value(node.elt, inner) for inner in scopes]


def _called(node: ast.expr, scope: Scope) -> str | None:
    return (
        builtin_name(node.func, scope) if isinstance(node, ast.Call) and not node.keywords else None
    )


def _iteration(
    elaborator: Elaborator, node: ast.expr, scope: Scope, index: Term, clamped: bool
) -> tuple[Term, Value]:
    """How many items there are, and the one at `index`."""
    name = _called(node, scope)
    arguments = node.args if isinstance(node, ast.Call) else []
    if name == "range":
        expect(1 <= len(arguments) <= 3, "`range` takes a stop, or a start, a stop and a step")
        bounds = [elaborator.integer(part, scope, "a bound of a range") for part in arguments]
        if len(bounds) == 1:
            return bounds[0], index
        size = operation("range_size", *bounds, static=(clamped,))
        return size, operation("range_item", bounds[0], index, *bounds[2:])

    if name in ("enumerate", "zip", "reversed"):
        expect(len(arguments) == 1 or (arguments and name == "zip"), f"`{name}` takes one sequence")
        parts = [_iteration(elaborator, part, scope, index, clamped) for part in arguments]
        sizes = dict.fromkeys(size for size, _ in parts)
        size = reduce(smaller, sizes)
        if name == "reversed":
            return size, _iteration(elaborator, arguments[0], scope, size - 1 - index, clamped)[1]
        return size, Tuple([index] * (name == "enumerate") + [item for _, item in parts])

    rows = elaborator.term(node, scope)
    expect(rows.type.rank, "a `for` runs over `range(n)` or a tensor, not over a scalar")
    return measured(rows)[0], rows[index]
