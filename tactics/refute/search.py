"""The search for a counterexample: likely and cheap worlds first, Z3 last.

Its effort is counted in steps and its randomness is seeded, so it gives the same answer each time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from random import Random

from ...kernel import Term, Theorem, work_limit
from ..deadline import OutOfTime
from .counterexample import Counterexample
from .failures import Chooser, only
from .lazy import Budget
from .problem import Problem, Witness
from .sampling import TYING_REALS, Style, landmarks, repair, sample, special_reals
from .shrinking import Shrinker
from .worlds import World

GENERIC = Style(sizes=(2, 2, 3))
SMALL = Style(sizes=(1, 2, 2, 3, 4))
TYING = Style(sizes=(1, 1, 2, 3), reals=TYING_REALS, integers=(0, 1, 2))
EMPTY = Style(sizes=(0, 1, 2), reals=TYING_REALS)
MEDIUM = Style(sizes=(1, 2, 3, 4, 5), integers=range(8), outliers=range(4, 13))

Attempts = Iterator[Witness | None]


def find_counterexample(
    parameters: Sequence[Term],
    hypotheses: Sequence[Term],
    claim: Term,
    *,
    thorough: bool = True,
    axioms: Sequence[Theorem] | None = None,
) -> Counterexample | None:
    """Values of the parameters that were evaluated to satisfy the hypotheses and break the claim.

    An opaque constant gets a value only if `axioms` are given and none of them mentions it.
    """
    with work_limit():
        problem = Problem(parameters, hypotheses, claim, axioms)
        witness = _Search(problem).run(thorough)
        if witness is None:
            return None
        shrinker = Shrinker(problem, witness)
        shrinker.run()
        return Counterexample(problem, shrinker.best, shrinker.is_first)


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.random = problem, Random(0)

    def run(self, thorough: bool) -> Witness | None:
        best = None
        with suppress(OutOfTime):
            best = next(filter(None, self._thorough() if thorough else self._quick()), None)
            # An empty axis or a faint difference may hide a mistake that is plainer to see.
            others = filter(None, self._phase(80, 20_000, self._among(SMALL, TYING, GENERIC)))
            while best and self.problem.flaws(best) and (other := next(others, None)):
                best = min(best, other, key=self.problem.flaws)
        return best

    def _quick(self) -> Attempts:
        styles = iter([GENERIC, TYING, SMALL, GENERIC, EMPTY, SMALL])
        return self._phase(6, 1500, styles.__next__)

    def _thorough(self) -> Attempts:
        problem = self.problem
        if not problem.variables:
            yield from self._phase(1, 800_000, self._among(SMALL))
        else:
            yield from self._phase(120, 40_000, self._among(GENERIC, SMALL, TYING))
            yield from self._phase(40, 5000, self._among(EMPTY))
            near = landmarks(problem)
            yield from self._phase(60, 15_000, lambda: self._special(near))
            yield from self._phase(30, 20_000, self._among(MEDIUM))
            if large := [index for index in near if index > 4]:
                yield from self._phase(30, 30_000, self._among(Style((1, 1, 2), outliers=large)))
        yield from self._solved(unroll=None)
        yield from self._solved(unroll=3)
        if problem.variables:
            yield from self._costly()

    def _costly(self) -> Attempts:
        """Few worlds with a large budget each, for folds that are long."""
        large = [index for index in landmarks(self.problem) if index > 12]
        if large:
            styles = [Style((1, 1, 2), outliers=large), Style((1,), outliers=large[-2:])]
            yield from self._phase(12, 600_000, self._among(*styles))

    def _among(self, *styles: Style) -> Callable[[], Style]:
        return lambda: self.random.choice(styles)

    def _special(self, near: Sequence[int]) -> Style:
        integers = [0, 1, 2, *self.random.sample(near, min(len(near), 3))]
        return Style((1, 2, 3), special_reals(self.problem, self.random), integers)

    def _phase(self, worlds: int, steps: float, next_style: Callable[[], Style]) -> Attempts:
        """Each world may use half of the steps that are left."""
        for _ in range(worlds):
            style, budget = next_style(), Budget(steps // 2)
            world = sample(self.problem, style, self.random)
            yield self._attempt(world, budget, self.problem.probes(self.random, 4, style.outliers))
            steps -= steps // 2 - max(budget.steps, 0)

    def _attempt(self, world: World, budget: Budget, cells: Sequence[Chooser]) -> Witness | None:
        mended = repair(self.problem, world, budget, self.random)
        return None if mended is None else self.problem.confirm(mended, budget, *cells)

    def _solved(self, unroll: int | None) -> Attempts:
        from .solver import suggestions

        steps = 600_000
        for world, cell in suggestions(self.problem, unroll):
            # Z3's integers are often right where its reals, from sketched functions, are not.
            for kept in islice(self._parts_to_keep(), 6):
                fresh, budget = sample(self.problem, SMALL, self.random), Budget(steps // 2)
                mixed = {v: world[v] if kept(v) else fresh[v] for v in world}
                yield self._attempt(
                    mixed, budget, [only(cell), *self.problem.probes(self.random, 2)]
                )
                steps -= steps // 2 - max(budget.steps, 0)

    def _parts_to_keep(self) -> Iterator[Callable[[Term], bool]]:
        yield lambda variable: True
        while True:
            yield lambda v: v.type.sort in ("Int", "Bool") and not v.type.inputs
            yield lambda v: v in self.problem.integers
