"""Goals whose variables all have numeric bounds, and their proof point by point."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache
from math import inf, prod

from ...kernel import BOOL, INT, Fact, Term, Variable, make, normal, number, rules
from ...kernel.arithmetic import antisymmetry
from ...kernel.binding import replace
from ...kernel.build import TRUE, and_, implies, le
from ..context import Context
from ..deadline import check_time
from ..derived import by_cases, discharge, follows
from .bounds import bounds_in
from .evaluation import evaluate, is_computable
from .proofs import Proof, by_logic

Box = list[tuple[Term, int, int]]  # each variable, with its least and greatest value


def boxes(context: Context, goal: Term) -> Iterator[Enumeration]:
    """The box of the goal's variables. A contradiction may lie in any box of related variables."""
    if goal.free:
        yield Enumeration(context, goal, goal.free)
        return
    seen: set[Variable] = set()
    for label in bounds_in(context).order:
        if label not in seen:
            enumeration = Enumeration(context, goal, [label])
            seen |= enumeration.claim.free
            yield enumeration


class Enumeration:
    """A goal, with the facts about its variables as conditions, over a box of integers."""

    def __init__(self, context: Context, goal: Term, about: Iterable[Variable]) -> None:
        bounds = bounds_in(context)
        self.goal = goal
        self.premises: list[Proof] = []
        self.box: Box = []
        labels = set(about)
        facts = [p for claim, p in bounds.known.items() if _is_plain(claim) and claim.free]
        while related := [p for p in facts if not labels.isdisjoint(p.claim.free)]:
            facts = [p for p in facts if p not in related]
            labels.update(*[p.claim.free for p in related])
            self.premises += related
        self.claim = normal(implies(and_(*[p.claim for p in self.premises]), goal))

        for label in sorted(labels) if _is_plain(goal) else ():
            variable = make("var", label=label)
            if ends := bounds.numeric_range(variable):
                self.box.append((variable, *ends))
                sides = (le(ends[0], variable), le(variable, ends[1]))
                self.premises += filter(None, [bounds.prove(normal(side)) for side in sides])
        self.is_bounded = _is_plain(goal) and len(self.box) == len(labels)

    def points(self) -> float:
        sides = [max(high - low + 1, 0) for _, low, high in self.box]
        return prod(sides) if self.is_bounded else inf

    def prove(self) -> Proof | None:
        if not self.points() or not self._holds(self.box, {}):
            return None
        whole = Proof(self.claim, lambda: _every_point(self.claim, self.box), self.premises)
        return by_logic(self.goal, whole, *self.premises)

    def _holds(self, box: Box, values: dict[Term, int]) -> bool:
        if not box:
            return evaluate(self.claim, dict(values))
        check_time()
        (variable, low, high), *rest = box
        return all(self._holds(rest, {**values, variable: k}) for k in range(low, high + 1))


@lru_cache(maxsize=1 << 12)
def _is_plain(term: Term) -> bool:
    """Whether the kernel computes it once its integer variables are numbers."""
    if term.op == "var":
        return term.type == INT and is_computable(term)
    return term.type in (INT, BOOL) and all(map(_is_plain, term.args))


def _every_point(claim: Term, box: Box) -> Fact:
    """The box's bounds ⊢ claim"""
    if claim is TRUE or not box:
        return rules.logic([], claim)
    check_time()
    (variable, low, high), *rest = box
    if low < high:
        middle = (low + high) // 2
        below = _every_point(claim, [(variable, low, middle), *rest])
        above = _every_point(claim, [(variable, middle + 1, high), *rest])
        return by_cases(le(variable, middle), below, above)

    same = discharge(
        rules.rewrite(claim, [variable], [number(low)]), antisymmetry(variable, number(low))
    )
    filled = _every_point(normal(replace(claim, {variable: number(low)})), rest)
    return follows(claim, same, filled)
