"""The work of a program, counted from its term as a formula in its sizes.

As in the printed code, a subterm that occurs twice is counted once, and work is repeated only
along the tubes that it depends on.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import sympy

from ..kernel import Term, Theorem, normal, rules, work_limit
from ..kernel.binding import unfold
from ..kernel.build import cell, in_range, le, not_, variable
from ..syntax import explicit_arguments, open_tube, shape_of, show, sides, simplify_size, view
from ..syntax.shapes import length_of
from ..syntax.sizes import is_clamp
from ..tactics.arithmetic import prove
from ..tactics.context import Context
from .attention import primitives
from .errors import ExtractionError
from .lowering import common_parts

Formula = Any  # sympy's expressions have no useful static type

_FORMULAS = {
    "add": sympy.Add,
    "mul": sympy.Mul,
    "floordiv": lambda a, n: sympy.floor(a / n),
    "mod": sympy.Mod,
    "le": sympy.Le,
    "lt": sympy.Lt,
    "not": sympy.Not,
    "and": sympy.And,
    "or": sympy.Or,
}


class Work(NamedTuple):
    scores: Formula  # exponentials: one for each pair of a query and a key that is computed
    multiply_adds: Formula  # in products of matrices and other sums of products


def work(theorem: Theorem, side: str = "right", causal_skips: bool = False) -> Work:
    """The work of one side of a theorem.

    With `causal_skips`, a causal call on T queries and S >= T keys costs T * S - T**2 / 2 pairs,
    and so does a softmax under a causal `where`, as for a kernel that skips what is hidden. MLX on
    a CPU computes all T * S.
    """
    both = sides(theorem.claim)
    if both is None:
        raise ExtractionError(f"`{theorem.name}` is not an equation")
    counter = _Counter({p.label.name for p in theorem.parameters}, causal_skips)
    with work_limit():
        counter.visit(
            both[("left", "right").index(side)], _Place(Context().assume(*rules.premises(theorem)))
        )
    return Work(*(sympy.factor_terms(total) for total in counter.totals))


def speedup(theorem: Theorem, causal_skips: bool = False) -> Formula:
    """The left side's scores over the right side's, or their multiply-adds if there are none."""
    left, right = (work(theorem, side, causal_skips) for side in ("left", "right"))
    before, after = (left.scores, right.scores) if right.scores != 0 else (left[1], right[1])
    return sympy.factor_terms(before / after) if after != 0 else sympy.nan


def size_formula(size: Term) -> Formula:
    with work_limit():
        return _Counter(set(), causal_skips=False).formula(size, Context())


def at(formula: Formula, **values: Any) -> Formula:
    """A formula with some parameters filled in. A table is a nested list or an array."""

    def filled(part: Formula) -> Formula:
        if isinstance(part, sympy.Symbol) and part.name in values:
            return sympy.Integer(int(values[part.name]))
        if isinstance(part, sympy.Indexed):
            indices = [filled(index) for index in part.indices]
            if str(part.base) not in values or not all(index.is_Integer for index in indices):
                return sympy.Indexed(part.base, *indices)
            return sympy.Integer(_entry(str(part.base), values[str(part.base)], indices))
        if isinstance(part, sympy.Sum):
            index, low, high = part.args[-1]  # type: ignore
            body = sympy.Sum(*part.args[:-1]) if part.args[2:] else part.args[0]
            low, high = filled(low), filled(high)
            if not (low.is_Integer and high.is_Integer):
                return sympy.Sum(filled(body), (index, low, high))
            steps = map(sympy.Integer, range(low, high + 1))
            return sympy.Add(*[filled(body.xreplace({index: step})) for step in steps])
        if isinstance(part, sympy.Piecewise):
            # A branch that is not taken may read out of range.
            cases = [(value, filled(holds)) for value, holds in part.args]  # type: ignore
            possible = [(value, holds) for value, holds in cases if holds != sympy.false]
            if possible[0][1] == sympy.true:
                return filled(possible[0][0])
            return sympy.Piecewise(*[(filled(value), holds) for value, holds in possible])
        return part.func(*map(filled, part.args)) if part.args else part

    return filled(formula)


def _entry(name: str, table: Any, indices: Sequence[Formula]) -> int:
    try:
        for index in indices:
            table = table[int(index)]
        return int(table)
    except (IndexError, TypeError):
        raise ExtractionError(f"the table `{name}` has no cell {list(indices)}") from None


class _Place(NamedTuple):
    context: Context
    tubes: tuple[tuple[Term, Term], ...] = ()  # each index with its size, outermost first


class _Counter:
    def __init__(self, names: set[str], causal_skips: bool) -> None:
        self.names, self.causal_skips = names, causal_skips
        self.totals = [sympy.Integer(0), sympy.Integer(0)]
        self.seen: set[Term] = set()

    def visit(self, term: Term, place: _Place) -> None:
        weighs = any(each.type.sort in ("Real", "Logit") for each in term.free)
        if not weighs or term in self.seen or term.op == "var":
            return
        self.seen.add(term)

        found = view(term)
        parts = found.operands if found else term.args
        if term.op == "tube":
            index, body = self._open(term)
            size = length_of(term)
            inner = place.context.assume(*in_range(index, size))
            self.visit(body, place._replace(context=inner, tubes=(*place.tubes, (index, size))))
            return
        if term.op == "call" and not found:
            if term.args[0] not in primitives():
                self.visit(unfold(term), place)
                return
            parts = explicit_arguments(term)
        if (term.op == "ite" or (found and found.name == "if")) and not self._varies(
            parts[0], place
        ):
            self._branches(parts[0], parts[1], parts[2], place)
            return

        for k, amount in enumerate(self._own(term, parts, place.context)):
            if amount != 0:
                self.totals[k] += self._repeated(amount, term, place)
        for part in parts:
            self.visit(part, place)

    def _branches(self, condition: Term, left: Term, right: Term, place: _Place) -> None:
        for part in common_parts(left, right):
            self.visit(part, place)
        before, seen, own = self.totals, self.seen, []
        for branch, holds in ((left, condition), (right, not_(condition))):
            self.totals, self.seen = [sympy.Integer(0)] * 2, set(seen)
            self.visit(branch, place._replace(context=place.context.assume(holds)))
            own.append(self.totals)
        test, self.seen = self.formula(condition, place.context), seen
        self.totals = [
            total + sympy.Piecewise((if_true, test), (if_false, True))
            for total, if_true, if_false in zip(before, *own, strict=True)
        ]

    def _open(self, tube: Term) -> tuple[Term, Term]:
        index, body = open_tube(tube, self.names)
        self.names.add(index.label.name)
        return index, body

    def _varies(self, condition: Term, place: _Place) -> bool:
        """Whether both branches are computed, because the condition is an array."""
        real = any(each.type.sort in ("Real", "Logit") for each in condition.free)
        return real or any(index.label in condition.free for index, _ in place.tubes)

    def _own(self, term: Term, parts: Sequence[Term], context: Context) -> tuple[Formula, Formula]:
        """The work of one operation, apart from its operands'."""

        def sizes(tensor: Term) -> list[Formula]:
            return [self.formula(size, context) for size in shape_of(tensor)]

        found = view(term)
        name = (
            found.name
            if found
            else primitives().get(term.args[0])
            if term.op == "call"
            else term.op
        )
        if name in ("softmax", "exp"):
            hidden = self._hidden(parts[0], context) if self.causal_skips else 0
            return sympy.Mul(*sizes(term)) - hidden, 0
        if name == "@":
            return 0, sympy.Mul(*sizes(term), sizes(parts[0])[-1])
        if name == "einsum":
            implicit = term.args[1 : len(term.args) - len(parts)]
            return 0, sympy.Mul(*[self.formula(size, context) for size in implicit])
        if name == "sum" and parts[0].args[1].op == "mul":
            return 0, self.formula(length_of(parts[0]), context)
        if name == "mix_with_sink":
            return sympy.Mul(*sizes(parts[0])), sympy.Mul(*sizes(parts[0]), sizes(term)[1])
        if not found and term.op == "call":
            (T, d), (S, e) = sizes(parts[0]), sizes(parts[2])
            pairs = T * S - (T**2 / 2 if name == "attend_causal" and self.causal_skips else 0)
            return pairs, pairs * (d + e)
        return 0, 0

    def _hidden(self, scores: Term, context: Context) -> Formula:
        """How many of these scores lie above the diagonal of a square causal `where`."""
        found = view(scores)
        if found and found.name in ("let", "cat"):
            return sum(self._hidden(operand, context) for operand in found.operands)
        if found and found.name == "where" and found.operands[0].type.rank == 2:
            mask, i, j = found.operands[0], variable("#i"), variable("#j")
            if normal(mask[i, j]) is normal(le(j, i)):
                return self.formula(shape_of(mask)[0], context) ** 2 / 2
        return 0

    def _repeated(self, amount: Formula, term: Term, place: _Place) -> Formula:
        needed = set(term.free)
        for index, size in reversed(place.tubes):
            if index.label in needed:
                needed |= size.free
                symbol, count = (
                    self.formula(index, place.context),
                    self.formula(size, place.context),
                )
                amount = (
                    sympy.Sum(amount, (symbol, 0, count - 1))
                    if amount.has(symbol)
                    else count * amount
                )
        return amount

    def formula(self, term: Term, context: Context) -> Formula:
        """A size or a condition. Clamps that the hypotheses decide are left out."""
        term = simplify_size(term)
        op, args = term.op, term.args
        if op in ("number", "truth"):
            return sympy.sympify(term.label)
        if op in ("var", "read"):
            return self._cell(term, [], context)
        if op == "call":
            return self.formula(unfold(term), context)
        if op == "ite":
            otherwise = le(*args[0].args[::-1]) if is_clamp(term) else not_(args[0])
            for branch, holds in ((args[1], args[0]), (args[2], otherwise)):
                if prove(context, normal(holds)):
                    return self.formula(branch, context)
            condition, left, right = (self.formula(arg, context) for arg in args)
            if is_clamp(term):
                return (sympy.Min if args[0].args[0] is args[1] else sympy.Max)(left, right)
            return sympy.Piecewise((left, condition), (right, True))
        if op in ("offset", "sum"):
            index, body = self._open(args[0])
            inner = context.assume(*in_range(index, args[0].args[0]))
            end = self.formula(args[1] if op == "offset" else length_of(args[0]), context)
            return sympy.Sum(self.formula(body, inner), (self.formula(index, inner), 0, end - 1))
        if op in _FORMULAS or op == "eq":
            return _FORMULAS.get(op, sympy.Eq)(*[self.formula(arg, context) for arg in args])
        unknown = sympy.Symbol(show(term), integer=True)
        return sympy.Eq(unknown, 1) if term.type.sort == "Bool" else unknown

    def _cell(self, tensor: Term, indices: list[Term], context: Context) -> Formula:
        if tensor.op == "read":
            return self._cell(tensor.args[0], [tensor.args[1], *indices], context)
        if tensor.op == "call":
            return self.formula(unfold(tensor)[indices], context)
        if tensor.op == "tube":
            return self.formula(cell(tensor, indices[0])[indices[1:]], context)
        result = sympy.Symbol(tensor.label.name, integer=True)
        if indices:
            cells = [self.formula(index, context) for index in indices]
            result = sympy.Indexed(sympy.IndexedBase(result), *cells)
        return sympy.Eq(result, 1) if tensor.type.sort == "Bool" else result
