"""Making a counterexample small and plain. Each step is confirmed by evaluation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from math import ceil, inf
from random import Random
from typing import Any

from ...kernel import Term
from ..deadline import OutOfTime
from .failures import Chooser, every_cell, only
from .formulas import Affine, Noise, Quadratic, Value, constant
from .lazy import Budget
from .problem import Problem, Witness, is_faint, scalar
from .reals import Interval
from .sampling import repair
from .spans import has_span
from .tensors import Logit
from .worlds import Reads, World, frame_of, shape_in

SHRINKING_STEPS = 200_000
SCANNING_STEPS = 20_000
CHEAP_STEPS = 300  # a witness that costs no more is worth several tries at each smaller size
MAX_SHRUNK_CELLS = 200

_FUNCTIONS = [Quadratic(), Quadratic(1), Quadratic(0, 1), Quadratic(1, 1), Quadratic(0, 0, 1)]
_PERMUTATIONS = [Affine(0, (1,)), Affine(-1, (-1,)), Affine(1, (1,))]


class Shrinker:
    def __init__(self, problem: Problem, witness: Witness) -> None:
        self.problem, self.best = problem, witness
        self.budget, self.random = Budget(SHRINKING_STEPS), Random(0)
        self.cost = self._cost(witness)
        self.is_first = False  # whether no earlier cell differs

    def run(self) -> None:
        tensors = [v for v in self.problem.variables if v.type.inputs or v.type.rank]
        with suppress(OutOfTime):
            for size in self.problem.empty_sizes(self.best.world):
                any(self._try_integer(size, value) for value in (1, 2))
            if not self._is_cheap():
                self._simplify_formulas(tensors)
            self._shrink_integers()
            self._shrink_place()
            self._simplify_formulas(tensors)
        self.best = _written_down(self.problem, self.best)
        with suppress(OutOfTime):
            for variable in self.problem.variables:
                if variable not in self.problem.integers and variable.label.kind != "Perm":
                    self._shrink_cells(variable)
            self._shrink_integers()
            found = self.problem.confirm(self.best.world, Budget(SCANNING_STEPS), every_cell)
            if found is not None:
                self.best, self.is_first = found, True

    def _is_cheap(self) -> bool:
        return self.cost <= CHEAP_STEPS

    def _cost(self, witness: Witness) -> float:
        budget = Budget(SHRINKING_STEPS, timed=False)
        self.problem.confirm(witness.world, budget, only(witness.failure.cell))
        return SHRINKING_STEPS - budget.steps

    def _try(self, world: World | None, cells: Sequence[Chooser] = ()) -> bool:
        if world is None or self.budget.steps <= 0:
            return False
        # One try that is far costlier than the witness must not use up the steps of the others.
        allowed = min(self.budget.steps, 2 * self.cost + 10 * CHEAP_STEPS)
        budget = Budget(allowed)
        found = self.problem.confirm(world, budget, *cells or [only(self.best.failure.cell)])
        self.budget.steps -= allowed - budget.steps
        if found is None or is_faint(found.failure) > is_faint(self.best.failure):
            return False
        self.best, self.cost = found, self._cost(found) if cells else allowed - budget.steps
        return True

    def _try_value(self, variable: Term, value: Value) -> bool:
        return self._try({**self.best.world, variable: value})

    def _try_integer(self, variable: Term, value: int) -> bool:
        before, cells = self.best.world, [only(self.best.failure.cell)]
        worlds = [_resized(before, variable, value)]
        if self._is_cheap():
            cells += self.problem.probes(self.random, 2)
            if value <= 3 and any(isinstance(v.formula, Noise) for v in before.values()):
                worlds += [self._reseeded(worlds[0]) for _ in range(4)]

        # Hypotheses may tie other values to this one, so they are mended, but may not grow.
        least = int(value > abs(scalar(before, variable)))  # when filling an empty axis
        others = [v for v in self.problem.integers if v is not variable]
        limits = {v: max(abs(scalar(before, v)), least) for v in others}
        for world in worlds:
            mended = repair(self.problem, world, self.budget, self.random, keep=[variable])
            within = mended and all(abs(scalar(mended, v)) <= limit for v, limit in limits.items())
            if within and self._try(mended, cells):
                return True
        return False

    def _reseeded(self, world: World) -> World:
        noisy = {v: value.formula for v, value in world.items() if isinstance(value.formula, Noise)}
        fresh = {v: Value(Noise(self.random.getrandbits(32), n.palette)) for v, n in noisy.items()}
        return {**world, **fresh}

    def _shrink_integers(self) -> None:
        """All are tried at their least first, since that makes the later tries cheap."""
        for boldest_only in (True, False):
            progress = True
            while progress:
                progress = False
                for variable in self.problem.integers:
                    now = frame_of(self.best.world, Budget(inf)).value(variable)
                    smaller = list(_smaller(now, int(variable in self.problem.sizes)))
                    smaller[4:4] = [x for x in self._landmarks() if 4 < x < now]
                    tries = smaller[:1] if boldest_only else smaller
                    progress |= any(self._try_integer(variable, value) for value in tries)

    def _landmarks(self) -> list[int]:
        """The least size that shows a mistake is mostly just past a constant or another size."""
        values = [scalar(self.best.world, variable) for variable in self.problem.integers]
        near = [*map(ceil, self.problem.constants), *values]
        return sorted({value + step for value in near for step in (0, 1)})

    def _shrink_place(self) -> None:
        """Move the cell towards the origin while the tensors still differ in many places."""
        for axis in range(len(self.best.failure.cell)):
            cell = self.best.failure.cell
            if axis < len(cell):
                places = [(*cell[:axis], i, *cell[axis + 1 :]) for i in range(min(cell[axis], 3))]
                any(self._try(self.best.world, [only(place)]) for place in places)

    def _simplify_formulas(self, variables: Sequence[Term]) -> None:
        for variable in variables:
            now, rank = self.best.world[variable], variable.type.rank
            if variable.type.inputs:
                options = [Value(f, cells) for cells in ({}, now.exceptions) for f in _FUNCTIONS]
            elif variable.label.kind == "Perm":
                options = [Value(formula) for formula in _PERMUTATIONS]
            else:
                options = [constant(0), Value(Affine(), {(0,) * rank: 1}), constant(1)]
                if variable.type.sort != "Bool":
                    options.append(Value(Affine(0, tuple(range(rank, 0, -1)))))
            any(value == now or self._try_value(variable, value) for value in options)

    def _shrink_cells(self, variable: Term) -> None:
        value = self.best.world[variable]
        if not (variable.type.rank or variable.type.inputs):
            value = Value(Affine(), {(): scalar(self.best.world, variable)})
            self.best = self.best._replace(world={**self.best.world, variable: value})

        for key in list(value.exceptions)[:MAX_SHRUNK_CELLS]:
            value = self.best.world[variable]
            without = Value(value.formula, {k: v for k, v in value.exceptions.items() if k != key})
            plainer = [value.with_cell(key, x) for x in _plainer(value.exceptions[key])]
            any(self._try_value(variable, other) for other in [without, *plainer])


def _resized(world: World, size: Term, value: int) -> World:
    """Set an integer. A cell that an axis of that size loses moves to its last place, if free."""
    result = {**world, size: constant(value)}
    for variable, (formula, cells) in world.items():
        axes = () if variable.type.inputs else variable.args[: variable.type.rank]
        if size in axes and value > 0 and variable.label.kind != "Perm":
            last = [value - 1 if axis is size else inf for axis in axes]
            moved = {tuple(map(min, key, last)): x for key, x in cells.items()}
            result[variable] = Value(formula, {k: cells.get(k, x) for k, x in moved.items()})
    return result


def _written_down(problem: Problem, witness: Witness) -> Witness:
    """The same witness with no noise in it: the cells that were read, and 0 in the others."""
    world, reads = dict(witness.world), Reads()
    unlimited, here = Budget(inf, timed=False), only(witness.failure.cell)
    problem.confirm(world, unlimited, here, reads=reads)
    frame = frame_of(world, unlimited)
    for variable, value in witness.world.items():
        if not variable.type.rank or variable.type.inputs:
            continue
        cells = {key: x for (owner, key), x in reads.items() if owner is variable}
        noisy = isinstance(value.formula, Noise)
        if variable.label.kind == "Perm":
            if noisy:
                order, (size,) = frame.value(variable), shape_in(frame, variable)
                world[variable] = Value(Affine(0, (1,)), {(i,): order.at(i) for i in range(size)})
        elif noisy or (len(cells) <= MAX_SHRUNK_CELLS and not any(map(has_span, cells))):
            world[variable] = Value(Affine(), {key: x for key, x in cells.items() if x != 0})
    return problem.confirm(world, unlimited, here) or witness


def _smaller(value: int, least: int) -> Iterator[int]:
    """Candidates from the boldest to the most cautious."""
    if value < 0:
        yield from (0, -value)
        yield from (-x for x in _smaller(-value, 1))
        return
    yield from range(least, min(value, least + 4))
    yield from (value // k for k in (2, 3) if value % k == 0 and value // k >= least + 4)
    step = (value - least - 3) // 2
    while step > 0:
        yield value - step
        step //= 2


def _plainer(value: Any) -> list[Any]:
    value = value.value if isinstance(value, Logit) and value.finite else value
    if isinstance(value, bool) or not isinstance(value, int | Fraction | Interval):
        return []
    options: list[Any] = [1, -1, 2, -2]
    return options[: options.index(value)] if value in options else options
