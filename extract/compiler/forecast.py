"""The plan that a compiled module chooses at given sizes, and the speedup to expect from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mlx.core as mx

from ...kernel import Term, Variable, normal, number
from ...kernel.binding import substitute
from ...syntax import show
from ...syntax.shapes import is_implicit
from ..module import load
from .compiling import Compiled
from .plan_common import Mask
from .plan_groups import Groups
from .plan_slabs import Band
from .planners import Plan, choose_plan
from .problem import Problem

EXAMPLE_SIZES = {"B": 1, "H": 2, "T": 4096, "S": 4096}
EXAMPLE_NUMBERS = (128, 64, 16, 8, 4, 2)  # the first that keeps sizes such as H * W small
EXAMPLE_RUNS = 16


@dataclass(frozen=True)
class Forecast:
    values: dict[str, Any]
    invented: tuple[str, ...]  # the values that the user did not give
    mask: Mask
    plan: Plan

    @property
    def speedup(self) -> float:
        """Over one call with the dense mask, by the planner's costs."""
        return Band(0, self.mask.T, 0, 0, self.mask.S, 1).cost / self.plan.cost


def forecast(compiled: Compiled, given: Mapping[str, Any]) -> Forecast:
    """Plan, without running any attention. Raises ValueError for values that the mask refuses."""
    problem = compiled.problem
    if problem.real_parameters:
        raise ValueError(f"`{problem.real_parameters[0]}` is real, so the mask has no plan")
    given = {**compiled.tables, **given}
    values, sizes = _complete(problem, given, EXAMPLE_NUMBERS[0])
    for example in EXAMPLE_NUMBERS[1:]:
        if max(sizes["T"], sizes["S"]) > 2 * EXAMPLE_SIZES["T"]:
            smaller = _complete(problem, given, example)
            values, sizes = smaller if 2 * smaller[1]["T"] <= sizes["T"] else (values, sizes)
    module, seen = load(compiled.source), []

    def watched(mask: Mask, *arguments: Any) -> Any:
        seen.append((mask, choose_plan(mask, *arguments)))
        return seen[-1][1]

    vars(module)["choose_plan"] = watched
    B, H, T, S = (sizes[axis] for axis in "BHTS")
    scores = problem.scores
    changes = {"sinks": scores.sinks, "slopes": scores.alibi}
    keywords: dict[str, Any] = {name: mx.zeros(H) for name, is_on in changes.items() if is_on}
    keywords |= {"softcap": 1.0} if scores.softcap else {}
    keywords |= {name: value for name, value in values.items() if name in _keywords(problem)}
    module.attention(*[mx.zeros((B, H, length, 1)) for length in (T, S, S)], **keywords)
    invented = tuple(name for name in values if name not in given)
    return Forecast(values, invented, *seen[0])


def _keywords(problem: Problem) -> list[str]:
    return [
        *[each.label.name for each in problem.parameters if not is_implicit(each)],
        problem.fresh("tile"),
    ]


def _complete(
    problem: Problem, given: Mapping[str, Any], example: int
) -> tuple[dict[str, Any], dict[str, int]]:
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
        if is_implicit(parameter):
            numbers[parameter.label] = number(EXAMPLE_RUNS)
            continue
        if name not in values:
            values[name] = _example(parameter, [evaluate(note) for note in parameter.args], example)
        if parameter.type[:2] == ("Int", 0):
            if type(values[name]) is not int:
                raise ValueError(f"`{name}` must be an integer")
            numbers[parameter.label] = number(values[name])
    return values, {axis: evaluate(size) for axis, size in problem.sizes.items()}


def _example(parameter: Term, notes: list[int], example: int) -> Any:
    """A number, or a table that is constant on a few equal runs."""
    sort, rank, _ = parameter.type
    shape, bounds = notes[:rank], notes[rank:]
    if not rank:
        return True if sort == "Bool" else min([example, *[bound - 1 for bound in bounds]])
    if parameter.label.kind == "Perm":
        return mx.arange(shape[0])

    def runs(axis: int) -> mx.array:
        run = mx.arange(shape[axis]) * min([EXAMPLE_RUNS, *bounds]) // max(1, shape[axis])
        return run.reshape(shape[axis], *[1] * (-1 - axis))

    if sort == "Bool":
        return mx.broadcast_to(runs(-1) == runs(-2) if rank > 1 else runs(-1) == 0, shape)
    if shape[-1] < EXAMPLE_RUNS and not bounds:  # such as a length for each batch row
        return mx.full(shape, EXAMPLE_SIZES["S"])
    return mx.broadcast_to(runs(-1), shape)


def describe(result: Forecast) -> list[str]:
    """The plan in words, a line for each batched call."""

    def shown(value: Any) -> str:
        return "<table>" if isinstance(value, list) or getattr(value, "ndim", 0) else str(value)

    at = ", ".join(f"{name}={shown(value)}" for name, value in result.values.items())
    plan = result.plan
    if result.invented and not plan.scores:
        return [f"nothing is visible at the example values {at}; set yours with --at"]
    if plan.gathered:
        kind = " and ".join(map(_describe_tiles, plan.gathered))
        kind = f"two parts under one softmax, {kind}" if plan.parts else kind
        calls = [
            f"{_count(tiles, 'tile')} of {_count(width, 'key')}"
            + ", no mask" * (is_whole and not plan.parts)
            for each in plan.gathered
            for tiles, width, is_whole in zip(each.tiles, each.width, each.is_whole, strict=True)
        ]
    else:
        kinds = ["band" if band.tiles > 1 else "slab" for band in plan.bands]
        kind = " and ".join(_count(kinds.count(word), word) for word in sorted(set(kinds)))
        calls = [_describe_band(band) for band in plan.bands]

    share = plan.scores / max(1, result.mask.T * result.mask.S)
    lines = [f"schedule at {at}: {kind}", *[f"  {call}" for call in calls]]
    lines.append(
        f"computes {share:.1%} of the scores in {_count(len(calls), 'call')};"
        f" predicted speedup over the dense mask {result.speedup:.1f}x"
    )
    if result.invented:
        lines.append(f"(example values for {', '.join(result.invented)}; set yours with --at)")
    return lines


def _describe_tiles(groups: Groups) -> str:
    steps = groups.rows[..., 1:] - groups.rows[..., :-1]
    order = "consecutive" if ((steps == 0) | (steps == 1)).all() else "regrouped"
    return f"gathered tiles of {groups.rows.shape[-1]} {order} rows"


def _describe_band(band: Band) -> str:
    if not band.width:
        return f"rows {band.row}:{band.end} see nothing"
    keys = f"keys {band.key}:{band.key + band.width}"
    if band.tiles > 1:
        keys = f"{band.tiles} tiles of {band.height} rows, {keys} and on in steps of {band.step}"
    how = ", no mask" if band.is_whole else ", causal" if band.is_causal else ""
    return f"rows {band.row}:{band.end}, {keys}{how}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
