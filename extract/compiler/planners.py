"""Untrusted search for plans. It is copied into emitted modules, which check its results."""

import math
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import mlx.core as mx

from .plan_common import CALL_COST, HEIGHTS, Mask
from .plan_groups import Groups, choose_rows, group_tiles, no_groups
from .plan_slabs import Band, Outline, cost_of_bands

# A score costs this much more in a mask of two parts, whose rows are brought together.
PART_COST = 1.6


class Plan(NamedTuple):
    """Two parts if it has them, else gathered tiles if it has them, else bands."""

    bands: list[Band]
    groups: Groups | None = None
    parts: Sequence[Groups] = ()

    @property
    def gathered(self) -> Sequence[Groups]:
        return [self.groups] if self.groups else self.parts

    @property
    def scores(self) -> int:
        """How many are computed for one head."""
        in_bands = sum(band.tiles * band.height * band.width for band in self.bands)
        return sum(each.scores for each in self.gathered) if self.gathered else in_bands

    @property
    def cost(self) -> float:
        if self.gathered:
            return sum(each.cost for each in self.gathered) * (PART_COST if self.parts else 1)
        return cost_of_bands(self.bands) if self.bands else math.inf


def plan_tiles(
    visible: Callable[..., mx.array],
    low: mx.array,
    high: mx.array,
    exact: bool,
    labels: mx.array,
    S: int,
    has_causal: bool,
    tile: int,
    *parts: Callable[..., mx.array],
) -> tuple:
    """The tables of a plan for a mask whose row i sees only keys in [low[k, i], high[k, i]).

    Rows with equal or close `labels` may see the same keys. `tile` is the height of a tile,
    or 0 to choose one, and to use slabs where tiles would save nothing. A union has two `parts`.
    """
    mask, sides = Mask(visible, low, high, exact, S), [Mask(x, low, high, False, S) for x in parts]
    labels = labels.reshape(mask.P, labels.shape[-2], mask.T)
    plan = choose_plan(mask, sides, labels, has_causal, tile)
    columns = [
        mx.array([band[n] for band in plan.bands], mx.bool_ if "is_" in name else mx.int64)
        for n, name in enumerate(Band._fields)
    ]
    of_parts = [part_tables(each) for each in plan.parts or [no_groups(side) for side in sides]]
    return *columns, *(plan.groups or no_groups(mask)), *chain(*of_parts)


def choose_plan(
    mask: Mask, sides: list[Mask], labels: mx.array, has_causal: bool, tile: int
) -> Plan:
    if not mask.P * mask.T * mask.S:
        return Plan([Band(0, mask.T, 0, 0, 0, 1, True)])
    outline = Outline(mask, has_causal)
    best = Plan(outline.bands(tile))
    is_one_run = HEIGHTS[-1] >= mask.T and mask.exact and all(outline.solid)
    is_whole = all(band.is_whole for band in best.bands)
    if best.bands and (is_one_run or is_whole or best.cost < 2 * CALL_COST):
        return best

    estimate, rows = choose_rows(mask, labels, tile)
    if sides and HEIGHTS[-1] < mask.T:
        cuts = [choose_rows(side, labels, tile, as_one_group=True) for side in sides]
        if PART_COST * sum(cost for cost, _ in cuts) < min(estimate, best.cost):
            parts = [group_tiles(x, own, True) for x, (_, own) in zip(sides, cuts, strict=True)]
            # The bands of such a plan are checked too, though they do not run.
            in_parts = Plan([Band(0, mask.T, 0, 0, mask.S, 1)], None, parts)
            best = min(best, in_parts, key=lambda plan: plan.cost)
    if estimate < best.cost:
        best = min(best, Plan([], group_tiles(mask, rows)), key=lambda plan: plan.cost)
    return best


def part_tables(part: Groups) -> tuple:
    """The tables of stdlib/Unions.tube, from those of one group or of none."""
    keys = part.keys.reshape(*part.key_count.shape, sum(part.width))
    listing = part.rows, keys, part.key_count, part.tile_of, part.row_of
    return *listing, part.span_start, part.slot_start, part.slots, part.reach.sum(axis=0)


def label_spans(labels: mx.array) -> tuple[mx.array, mx.array]:
    """For each remainder of a key's label by S + 1: the first such key, and one past the last."""
    S = labels.shape[-1]
    P = math.prod(labels.shape[:-1])
    cells = mx.arange(P)[:, None], labels.reshape(P, S) % (S + 1)
    begin, end = mx.full((P, S + 1), S, mx.int32), mx.zeros((P, S + 1), mx.int32)
    if labels.size:
        begin, end = begin.at[cells].minimum(mx.arange(S)), end.at[cells].maximum(mx.arange(S) + 1)
    return begin.reshape(*labels.shape[:-1], S + 1), end.reshape(*labels.shape[:-1], S + 1)
