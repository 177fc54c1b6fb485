"""Making a counterexample small and plain. Each step is confirmed by evaluation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from random import Random
from typing import Any

from ...kernel import Term
from ..deadline import OutOfTime
from .failures import every_cell, only
from .formulas import Affine, Noise, Quadratic, Value, constant
from .lazy import Budget, Logit
from .problem import Problem, Witness, is_faint, scalar
from .reals import Interval
from .sampling import repair
from .worlds import Reads, World, frame_of, shape_in

SHRINKING_STEPS = 250_000
SCANNING_STEPS = 30_000
MAX_SHRUNK_CELLS = 200


class Shrinker:
    def __init__(self, problem: Problem, witness: Witness) -> None:
        self.problem, self.best = problem, witness
        self.budget, self.random = Budget(SHRINKING_STEPS), Random(0)
        self.is_first = False  # whether no earlier cell differs

    def run(self) -> None:
        with suppress(OutOfTime):
            for size in self.problem.empty_sizes(self.best.world):
                _ = self._try_integer(size, 1) or self._try_integer(size, 2)
            self._shrink_integers()
            for variable in self.problem.variables:
                if variable.type.inputs or variable.type.rank:
                    self._simplify_formula(variable)
            self._shrink_integers()
        self.best = _written_down(self.problem, self.best)
        with suppress(OutOfTime):
            for variable in self.problem.variables:
                if variable not in self.problem.integers and variable.label.kind != "Perm":
                    self._shrink_cells(variable)
            self._find_first_cell()

    def _try(self, world: World | None, search: bool = True) -> bool:
        if world is None or self.budget.steps <= 0:
            return False
        probes = self.problem.probes(self.random, 2) if search else []
        found = self.problem.confirm(world, self.budget, only(self.best.failure.cell), *probes)
        if found is None or is_faint(found.failure) > is_faint(self.best.failure):
            return False
        self.best = found
        return True

    def _try_value(self, variable: Term, value: Value, search: bool = True) -> bool:
        world = self.best.world
        return value != world[variable] and self._try({**world, variable: value}, search)

    def _try_integer(self, variable: Term, value: int) -> bool:
        """Hypotheses may tie other values to this one, so they are mended, but may not grow."""
        before = self.best.world
        changed = {**before, variable: constant(value)}
        world = repair(self.problem, changed, self.budget, self.random, keep=[variable])
        others = [other for other in self.problem.integers if other is not variable]
        if world and any(abs(scalar(world, v)) > max(abs(scalar(before, v)), 1) for v in others):
            return False
        return self._try(world)

    def _shrink_integers(self) -> None:
        progress = True
        while progress:
            progress = False
            for variable in self.problem.integers:
                now = frame_of(self.best.world, Budget(SCANNING_STEPS)).value(variable)
                smaller = _smaller(now, 1 if variable in self.problem.sizes else 0)
                progress |= any(self._try_integer(variable, value) for value in smaller)

    def _simplify_formula(self, variable: Term) -> None:
        exceptions, rank = self.best.world[variable].exceptions, variable.type.rank
        if variable.type.inputs:
            formulas = [
                Quadratic(),
                Quadratic(1),
                Quadratic(0, 1),
                Quadratic(1, 1),
                Quadratic(0, 0, 1),
            ]
        elif variable.label.kind == "Perm":
            formulas = [Affine(0, (1,)), Affine(-1, (-1,)), Affine(1, (1,))]
        else:
            ramp = [] if variable.type.sort == "Bool" else [Affine(0, tuple(range(rank, 0, -1)))]
            formulas = [Affine(0), Affine(1), *ramp]
        kept = [{}, exceptions] if exceptions else [{}]
        for value in [Value(formula, cells) for cells in kept for formula in formulas]:
            if value == self.best.world[variable] or self._try_value(variable, value):
                return

    def _shrink_cells(self, variable: Term) -> None:
        value = self.best.world[variable]
        if not (variable.type.rank or variable.type.inputs):
            value = Value(Affine(), {(): scalar(self.best.world, variable)})
            self.best = self.best._replace(world={**self.best.world, variable: value})

        for key in list(value.exceptions)[:MAX_SHRUNK_CELLS]:
            value = self.best.world[variable]
            without = Value(value.formula, {k: v for k, v in value.exceptions.items() if k != key})
            plainer = [value.with_cell(key, x) for x in _plainer(value.exceptions[key])]
            any(self._try_value(variable, other, search=False) for other in [without, *plainer])

    def _find_first_cell(self) -> None:
        found = self.problem.confirm(self.best.world, Budget(SCANNING_STEPS), every_cell)
        if found is not None:
            self.best, self.is_first = found, True


def _written_down(problem: Problem, witness: Witness) -> Witness:
    """The same witness with no noise in it: the cells that were read, and 0 in the others."""
    world, reads = dict(witness.world), Reads()
    unlimited = Budget(float("inf"), timed=False)
    problem.confirm(world, unlimited, only(witness.failure.cell), reads=reads)
    frame = frame_of(world, unlimited)
    for variable, value in witness.world.items():
        if not variable.type.rank or variable.type.inputs:
            continue
        cells = {key: x for (owner, key), x in reads.items() if owner is variable}
        noisy = isinstance(value.formula, Noise)
        if variable.label.kind == "Perm":
            if noisy:
                cells = {
                    (i,): frame.value(variable).at(i) for i in range(*shape_in(frame, variable))
                }
                world[variable] = Value(Affine(0, (1,)), cells)
        elif noisy or len(cells) <= MAX_SHRUNK_CELLS:
            world[variable] = Value(Affine(), cells)
    return problem.confirm(world, unlimited, only(witness.failure.cell)) or witness


def _smaller(value: int, least: int) -> Iterator[int]:
    """Candidates from the boldest to the most cautious."""
    if value < 0:
        yield from (0, -value)
        yield from (-x for x in _smaller(-value, 1))
        return
    yield from range(least, min(value, least + 3))
    step = (value - least - 2) // 2
    while step > 0:
        yield value - step
        step //= 2
    if value == least + 4:
        yield value - 1


def _plainer(value: Any) -> list[Any]:
    value = value.value if isinstance(value, Logit) and value.finite else value
    if isinstance(value, bool) or not isinstance(value, int | Fraction | Interval):
        return []
    options = [1, -1, 2, -2]
    return options[: options.index(value)] if value in options else options
