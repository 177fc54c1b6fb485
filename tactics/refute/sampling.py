"""Random worlds in a few styles, and their repair until the hypotheses hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from math import ceil, inf
from random import Random
from typing import Any, NamedTuple

from ...kernel import Term
from . import reals
from .errors import EvaluationError
from .failures import Failure, find_failure, only
from .formulas import Affine, Noise, Quadratic, Value, constant
from .lazy import Budget
from .problem import Problem
from .spans import has_span
from .tensors import Logit
from .worlds import Reads, World, frame_of

PLAIN_REALS = (-3, -2, -1, 1, 2, 3, 4, 5)
TYING_REALS = (-1, 0, 0, 1, 2, Fraction(1, 2), Fraction(-1, 2))
PROPORTIONS = (Fraction(1, 2), Fraction(1, 4), Fraction(3, 4), Fraction(1, 8), 1)
EXTREME_REALS = (1000, -1000, 10**10, -(10**10), Fraction(1, 2**30), Fraction(-1, 2**30))
MAX_REPAIRS = 30


class Style(NamedTuple):
    sizes: Sequence[int]
    reals: Sequence[Any] = PLAIN_REALS
    integers: Sequence[int] = (0, 1, 2, 3)
    outliers: Sequence[int] = ()  # one or two integers are drawn from these
    smooth: bool = False  # whether tensors have long runs of one value, which are quick to fold


def landmarks(problem: Problem) -> list[int]:
    """Integers on both sides of each constant of the statement."""
    return sorted({ceil(c) + step for c in problem.constants for step in (-1, 0, 1, 2)})


def special_style(problem: Problem, random: Random) -> Style:
    """A few plain values, with values on both sides of one constant or with extreme ones."""
    near = random.sample(EXTREME_REALS, 2)
    if problem.constants and random.random() < 0.75:
        c = random.choice(problem.constants)
        near = [reals.add(c, 1), *[reals.multiply(c, k) for k in (1, 1, 2, 3, Fraction(1, 2))]]
        near += [reals.multiply(-1, x) for x in near]
    integers = landmarks(problem)
    integers = random.sample(integers, min(len(integers), 3))
    return Style((1, 2, 3), [1, -1, 2, 0, *near], [0, 1, 2, *integers])


def sample(problem: Problem, style: Style, random: Random) -> dict[Term, Value]:
    world = {variable: _sample_value(variable, style, random) for variable in problem.variables}
    if style.outliers and problem.integers:
        for variable in random.choices(problem.integers, k=random.choice([1, 1, 2, 3])):
            sign = 1 if variable.label.kind else random.choice([1, -1])
            world[variable] = constant(sign * random.choice(style.outliers))
    return world


def _sample_value(variable: Term, style: Style, random: Random) -> Value:
    of, kind = variable.type, variable.label.kind
    if of.inputs:
        return Value(
            Quadratic(random.choice([1, 2, -1]), random.choice([2, -3]), random.randrange(2))
        )
    if kind == "Perm" and style.smooth:
        return Value(random.choice([Affine(1, (1,)), Affine(-1, (-1,))]))

    if of.sort == "Bool":
        palette = random.choice([(True, False), (True, True, True, False), (True, False, False)])
    elif of.sort != "Int":
        palette = (*style.reals, *[-inf] * (3 if of.sort == "Logit" else 0))
    elif kind == "Fin":
        palette = (*range(12), -1, *style.integers)
    elif kind in ("Nat", "size"):
        palette = style.integers if of.rank else style.sizes
    else:
        palette = (*style.integers, *style.sizes, *[-value for value in style.integers])
    if not of.rank:
        return constant(random.choice(palette))
    if style.smooth:
        return _smooth_value(of.rank, palette, style.outliers, random)
    if of.sort == "Int" and kind != "Perm" and random.random() < 0.2:
        return Value(Affine(0, (1,) * of.rank))
    return Value(Noise(random.getrandbits(32), tuple(palette)))


def _smooth_value(rank: int, palette: Sequence[Any], near: Sequence[int], random: Random) -> Value:
    if random.random() < 0.25:
        axis = random.randrange(rank)
        return Value(Affine(1, tuple(int(k == axis) for k in range(rank)), period=3))
    places = [(0,) * rank]
    for _ in range(3):
        axis, index = random.randrange(rank), random.choice([1, 2, *near])
        places.append(tuple(index * (k == axis) for k in range(rank)))
    return Value(Affine(random.randrange(2)), {place: random.choice(palette) for place in places})


def repair(
    problem: Problem, world: World, budget: Budget, random: Random, keep: Sequence[Term] = ()
) -> World | None:
    """Change one cell at a time, each to mend the first place where a hypothesis is false."""
    if not problem.hypotheses:
        return world
    with suppress(EvaluationError):
        for _ in range(MAX_REPAIRS):
            frame = frame_of(world, budget)
            failures = ((h, find_failure(h, frame)) for h in problem.hypotheses)
            hypothesis, failure = next(((h, f) for h, f in failures if f), (None, None))
            if hypothesis is None or failure is None:
                return world
            changes = _changes(problem, world, hypothesis, failure, budget, random, keep)
            mended = next((w for w in changes if _mends(w, hypothesis, failure, budget)), None)
            if mended is None:
                return None
            world = mended
    return None


def _mends(world: World, hypothesis: Term, failure: Failure, budget: Budget) -> bool:
    with suppress(EvaluationError):
        after = find_failure(hypothesis, frame_of(world, budget), only(failure.cell))
        return after is None or after.atom is not failure.atom
    return False


def _changes(
    problem: Problem,
    world: World,
    hypothesis: Term,
    failure: Failure,
    budget: Budget,
    random: Random,
    keep: Sequence[Term],
) -> Iterator[World]:
    reads: Reads = {}
    frame = frame_of(world, budget, reads)
    find_failure(hypothesis, frame, only(failure.cell))
    scalars = [
        v for v in world if v.label in hypothesis.free and not (v.type.rank or v.type.inputs)
    ]
    # Sizes come last: shrinking a range until it is empty mends anything, and shows nothing.
    cells = [(place, old) for place, old in reads.items() if not has_span((*place[1], old))]
    cells = random.sample(cells, min(len(cells), 4))
    cells += [((v, ()), frame.value(v)) for v in random.sample(scalars, len(scalars))]
    if not failure.cell and random.random() < 0.3:
        random.shuffle(cells)

    for (variable, key), old in cells:
        least = 1 if variable in problem.sizes else 0 if variable.label.kind else -inf
        for new in () if variable in keep else _replacements(old, failure, random):
            if variable.type.sort != "Int" or (type(new) is int and new >= least):
                yield {**world, variable: world[variable].with_cell(key, new)}


def _replacements(old: Any, failure: Failure, random: Random) -> list[Any]:
    if isinstance(old, bool):
        return [not old]
    sides = [side.value if isinstance(side, Logit) else side for side in failure.sides]
    if isinstance(old, Logit):
        return [-inf, *_replacements(old.value, failure, random), old.value]

    solved = []
    if sides and not isinstance(sides[0], bool):
        left, right = sides
        gap = reals.add(right, reals.multiply(-1, left))
        solved = [right, left][old is right or old == right :][:1] if old in sides else []
        for step in (gap, reals.multiply(-1, gap)):
            moved = reals.add(old, step)
            near = [moved, reals.add(moved, 1), reals.add(moved, -1)]
            solved += near[:1] if failure.atom.op == "eq" else random.sample(near, 3)
        with suppress(EvaluationError):
            ratios = [reals.multiply(a, reals.inverse(b)) for a, b in (sides, sides[::-1])]
            solved += [reals.multiply(old, ratio) for ratio in ratios]
    return [*solved, *[reals.add(old, step) for step in (1, -1, 2, 3)], reals.multiply(-1, old), 1]
