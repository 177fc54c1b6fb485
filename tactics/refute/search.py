"""The search for a counterexample: likely and cheap worlds first, Z3 last.

Its effort is counted in steps and its randomness is seeded, so it gives the same answer each time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, cycle, islice
from math import inf
from random import Random

from ...kernel import KernelError, Term, Theorem, work_limit
from ..deadline import OutOfTime
from .counterexample import Counterexample
from .failures import Chooser, every_cell, only
from .formulas import constant
from .lazy import Budget
from .problem import Problem, Witness
from .sampling import PROPORTIONS, TYING_REALS, Style, landmarks, repair, sample, special_style
from .shrinking import Shrinker
from .structural import differing_cell, ramps
from .worlds import World

GENERIC = Style(sizes=(2, 2, 3))
SMALL = Style(sizes=(1, 2, 2, 3, 4))
TYING = Style(sizes=(1, 1, 2, 3), reals=TYING_REALS, integers=(0, 1, 2))
FRACTIONAL = Style(sizes=(1, 2, 3), reals=PROPORTIONS)
EMPTY = Style(sizes=(0, 1, 2), reals=TYING_REALS)
MEDIUM = Style(sizes=(1, 2, 3, 4, 5), integers=range(8), outliers=range(4, 13))

Candidates = Iterable[tuple[World, Sequence[Chooser]]]
Attempts = Iterator[Witness | None]


def find_counterexample(
    parameters: Sequence[Term],
    hypotheses: Sequence[Term],
    claim: Term,
    *,
    axioms: Sequence[Theorem] | None = None,
) -> Counterexample | None:
    """Values of the parameters that were evaluated to satisfy the hypotheses and break the claim.

    An opaque constant gets a value only if `axioms` are given and none of them mentions it.
    """
    with work_limit():
        problem = Problem(parameters, hypotheses, claim, axioms)
        witness = _Search(problem).run()
        if witness is None:
            return None
        shrinker = Shrinker(problem, witness)
        shrinker.run()
        return Counterexample(problem, shrinker.best, shrinker.is_first)


def is_plainly_false(parameters: Sequence[Term], hypotheses: Sequence[Term], claim: Term) -> bool:
    """A few small tests, which cost far less than a proof search that cannot succeed."""
    with work_limit():
        return any(_Search(Problem(parameters, hypotheses, claim, None)).quick())


class Refuted(Exception):
    """The claim that was being proved has a counterexample."""


def refutation_steps(
    parameters: Sequence[Term], hypotheses: Sequence[Term], claim: Term
) -> Iterator[None]:
    """The search one world at a time, to take turns with a proof search. It raises `Refuted`."""
    with suppress(KernelError):  # a limit that this search meets must not end the other
        with work_limit():
            attempts = _Search(Problem(parameters, hypotheses, claim, None)).thorough()
        while True:
            with work_limit():
                outcome = next(attempts, False)
            if outcome is False:
                return
            if outcome:
                raise Refuted
            yield


class _Search:
    """Each generator gives, for every world that it tries, a witness or None."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.random = problem, Random(0)

    def run(self) -> Witness | None:
        best = None
        with suppress(OutOfTime):
            best = next(filter(None, chain(self.quick(), self._decide(), self.thorough())), None)
            # An empty axis or a faint difference may hide a mistake that is plainer to see.
            others = filter(None, self._plainer())
            while best and self.problem.flaws(best) and (other := next(others, None)):
                best = min(best, other, key=self.problem.flaws)
        return best

    def quick(self) -> Attempts:
        return self._test(1500, self._sample(6, GENERIC, TYING, SMALL, GENERIC, EMPTY, SMALL))

    def _plainer(self) -> Attempts:
        yield from self._test(15_000, self._sample(80, SMALL, TYING, GENERIC))
        yield from self._test(10_000, self._special(60))

    def thorough(self) -> Attempts:
        large = [index for index in landmarks(self.problem) if index > 4]
        rough, smooth = [Style((1, 1, 2), outliers=large, smooth=s) for s in (False, True)]
        vast = Style(large[-2:], smooth=True)
        if self.problem.variables:
            yield from self._test(6000, self._sample(32, GENERIC, SMALL, TYING, FRACTIONAL))
            yield from self._test(3000, self._one_empty_axis())
            yield from self._test(3000, self._special(20))
            yield from self._test(40_000, self._sample(12 * bool(large), smooth))
            yield from self._test(30_000, self._sample(2 * bool(large), vast))
        yield from self._test(100_000, self._solve(unroll=None))
        if self.problem.variables:
            yield from self._test(24_000, self._sample(128, GENERIC, SMALL, TYING, FRACTIONAL))
            yield from self._test(5000, self._sample(60, EMPTY))
            yield from self._test(12_000, self._special(80))
            yield from self._test(15_000, self._sample(40, MEDIUM))
        if self.problem.variables and large:
            yield from self._test(60_000, self._sample(30, smooth))
            yield from self._test(15_000, self._sample(30, rough))
            yield from self._test(150_000, self._sample(4, vast))
        yield from self._test(20_000, self._solve(unroll=3))

        # Last, a few worlds with many steps each, for statements whose every cell is costly.
        if not self.problem.variables:
            yield from self._test(800_000, [({}, [every_cell])])
        elif large:
            styles = [Style((1,), outliers=large, smooth=smooth) for smooth in (True, False)]
            yield from self._test(500_000, self._sample(10, *styles))

    def _test(self, steps: float, candidates: Candidates) -> Attempts:
        """Each world may use a third of the steps that are left."""
        for world, cells in candidates:
            budget = Budget(steps // 3)
            mended = repair(self.problem, world, budget, self.random)
            yield None if mended is None else self.problem.confirm(mended, budget, *cells)
            steps -= steps // 3 - max(budget.steps, 0)

    def _sample(self, count: int, *styles: Style) -> Candidates:
        for style in islice(cycle(styles), count):
            cells = self.problem.probes(self.random, 4, style.outliers)
            yield sample(self.problem, style, self.random), cells

    def _one_empty_axis(self) -> Candidates:
        for size in self.problem.sizes:
            for world, cells in self._sample(1, GENERIC):
                yield {**world, size: constant(0)}, cells

    def _special(self, count: int) -> Candidates:
        for _ in range(count):
            yield from self._sample(1, special_style(self.problem, self.random))

    def _decide(self) -> Attempts:
        """For literal sizes: a scan while that is cheap, then a search that misses nothing."""
        with suppress(KernelError):
            if world := ramps(self.problem):
                cells = [*self.problem.probes(self.random, 16), every_cell]
                yield self.problem.confirm(world, Budget(10_000), *cells)
                if (cell := differing_cell(self.problem, world)) is not None:
                    yield self.problem.confirm(world, Budget(inf), only(cell))

    def _solve(self, unroll: int | None) -> Candidates:
        if not self.problem.has_normal_form:
            return
        from .solver import suggestions

        for world, cell in suggestions(self.problem, unroll):
            yield world, [only(cell), *self.problem.probes(self.random, 2)]
            # Z3's integers are often right where its reals, from sketched functions, are not.
            discrete = [v for v in world if v.type.sort in ("Int", "Bool") and not v.type.inputs]
            near = [i + step for i in cell for step in (-1, 0)]
            for style in (Style((1,), outliers=near, smooth=True), SMALL, TYING):
                for kept in (discrete, self.problem.integers):
                    mixed = sample(self.problem, style, self.random) | {v: world[v] for v in kept}
                    yield mixed, [only(cell), *self.problem.probes(self.random, 2)]
