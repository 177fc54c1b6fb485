"""The plan that a compiled module chooses at given sizes, and the speedup to expect from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mlx.core as mx

from ...kernel import Term, Variable, normal, number
from ...kernel.binding import substitute
from ...syntax import show
from ..module import load
from . import planners
from .compiling import Compiled
from .problem import Problem
from .proof import PLAN

EXAMPLE_SIZES = {"B": 1, "H": 2, "T": 4096, "S": 4096}
EXAMPLE_NUMBER = 128
EXAMPLE_RUNS = 16


@dataclass(frozen=True)
class Forecast:
    values: dict[str, Any]
    invented: tuple[str, ...]  # the values that the user did not give
    mask: planners.Mask
    plan: dict[str, Any]

    @property
    def height(self) -> int:
        return self.plan["rows"].shape[-1]

    @property
    def groups(self) -> list[tuple[int, int, bool]]:
        """Each call's number of tiles, their width, and whether they run without a mask."""
        return list(zip(*[self.plan[name] for name in ("tiles", "width", "is_whole")], strict=True))

    @property
    def scores(self) -> int:
        """How many are computed for one head."""
        in_tiles = self.height * sum(tiles * width for tiles, width, _ in self.groups)
        return in_tiles + self.mask.T * self.plan["slab_width"]

    @property
    def speedup(self) -> float:
        """Over the same code with every key in every row."""
        copied = sum(tiles * width for tiles, width, _ in self.groups)
        cost = self.scores + planners.GATHER_COST * copied + planners.GROUP_COST * len(self.groups)
        return max(1, self.mask.T * self.mask.S) / max(1, cost)


def forecast(compiled: Compiled, given: Mapping[str, Any]) -> Forecast:
    """Plan, without running any attention. Raises ValueError for values that the mask refuses."""
    problem = compiled.problem
    values, sizes = _complete(problem, given)
    module, seen = load(compiled.source), []
    planner = module.plan_tiles

    def watched(visible: Any, low: mx.array, high: mx.array, labels: Any, S: int, tile: int) -> Any:
        plan = planner(visible, low, high, labels, S, tile)
        seen.append((planners.Mask(visible, low, high, S), dict(zip(PLAN, plan, strict=True))))
        return plan

    vars(module)["plan_tiles"] = watched
    B, H, T, S = (sizes[axis] for axis in "BHTS")
    scores = problem.scores
    changes = {"sinks": scores.sinks, "slopes": scores.alibi}
    keywords: dict[str, Any] = {name: mx.zeros(H) for name, is_on in changes.items() if is_on}
    keywords |= {"softcap": 1.0} if scores.softcap else {}
    keywords |= {name: value for name, value in values.items() if name in _keywords(problem)}
    module.attention(*[mx.zeros((B, H, length, 1)) for length in (T, S, S)], **keywords)
    return Forecast(values, tuple(name for name in values if name not in given), *seen[0])


def _keywords(problem: Problem) -> list[str]:
    return [*[parameter.label.name for parameter in problem.parameters], problem.fresh("tile")]


def _complete(problem: Problem, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, int]]:
    """A value for each parameter, and the sizes of the four axes."""
    axes = {size.label.name: axis for axis, size in problem.sizes.items() if size.op == "var"}
    known = list(dict.fromkeys([*_keywords(problem), *axes]))
    if unknown := set(given) - set(known):
        raise ValueError(f"`{min(unknown)}` is not one of the parameters {', '.join(known)}")

    values = dict(given)
    for parameter in problem.parameters:
        if parameter.type.rank and parameter.label.name in given:
            shape = mx.array(given[parameter.label.name]).shape
            for size, length in zip(parameter.args, shape, strict=False):
                if size.op == "var":
                    values.setdefault(size.label.name, length)
    for name, axis in axes.items():
        if axis in "TS" or name in _keywords(problem):
            values.setdefault(name, EXAMPLE_SIZES[axis])

    numbers: dict[Variable, Term] = {}

    def evaluate(size: Term) -> int:
        if size.op == "var" and size.label not in numbers:
            return values.get(size.label.name, EXAMPLE_SIZES[axes[size.label.name]])
        result = normal(substitute(size, numbers))
        if result.op != "number" or result.label < 0:
            raise ValueError(f"the size {show(size)} cannot be worked out from these values")
        return result.label

    for parameter in problem.parameters:
        name = parameter.label.name
        if name not in values:
            values[name] = _example(parameter, [evaluate(note) for note in parameter.args])
        if parameter.type[:2] == ("Int", 0):
            if type(values[name]) is not int:
                raise ValueError(f"`{name}` must be an integer")
            numbers[parameter.label] = number(values[name])
    return values, {axis: evaluate(size) for axis, size in problem.sizes.items()}


def _example(parameter: Term, notes: list[int]) -> Any:
    """A number, or a table that is constant on a few equal runs."""
    sort, rank, _ = parameter.type
    shape, bounds = notes[:rank], notes[rank:]
    if not rank:
        return True if sort == "Bool" else min([EXAMPLE_NUMBER, *[bound - 1 for bound in bounds]])
    if parameter.label.kind == "Perm":
        return mx.arange(shape[0])

    def runs(axis: int) -> mx.array:
        run = mx.arange(shape[axis]) * min([EXAMPLE_RUNS, *bounds]) // max(1, shape[axis])
        return run.reshape(shape[axis], *[1] * (-1 - axis))

    if sort == "Bool":
        return mx.broadcast_to(runs(-1) == runs(-2) if rank > 1 else runs(-1) == 0, shape)
    return mx.broadcast_to(runs(-1), shape)


def describe(compiled: Compiled, result: Forecast) -> list[str]:
    def shown(value: Any) -> str:
        return "<table>" if isinstance(value, list) or getattr(value, "ndim", 0) else str(value)

    at = ", ".join(f"{name}={shown(value)}" for name, value in result.values.items())
    lines = [f"at {at}:"]
    if result.groups:
        rows = result.plan["rows"].reshape(-1, result.height)
        order = "consecutive" if (rows[:, 1:] - rows[:, :-1] <= 1).all() else "regrouped"
        tiles = sum(tiles for tiles, _, _ in result.groups)
        lines.append(f"  {tiles} tiles of {result.height} {order} rows, in these batched calls:")
        for tiles, width, whole in result.groups:
            lines.append(f"    {tiles} x {width} keys" + (", without a mask" if whole else ""))
    else:
        start, width = result.plan["slab_start"], result.plan["slab_width"]
        bare = ", without a mask" if result.plan["slab_is_whole"] else ""
        lines.append(f"  one call on the slab of keys {start} to {start + width}{bare}")
    share = result.scores / max(1, math.prod((result.mask.T, result.mask.S)))
    lines.append(f"  computes {share:.1%} of the scores; predicted speedup {result.speedup:.1f}x")
    if result.invented:
        lines.append(f"  (example values for {', '.join(result.invented)}; set yours with --at)")
    return lines
