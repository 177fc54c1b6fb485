"""Plans of bands: consecutive queries against consecutive keys, with nothing gathered."""

import math
from itertools import accumulate, pairwise
from typing import NamedTuple

import mlx.core as mx

from .plan_common import (
    CALL_COST,
    HEIGHTS,
    KEY_COST,
    MOST_CELLS,
    ON_CPU,
    TILE_COST,
    Mask,
    listed,
)

EVEN_CUTS = 16  # places to try for the end of a slab, besides the outline's corners
MOST_CORNERS = 24


class Band(NamedTuple):
    """Tile t has the queries from row + t * height on, and the keys from key + t * step on."""

    row: int
    height: int
    key: int
    step: int
    width: int
    tiles: int
    is_whole: bool = False
    is_causal: bool = False

    @property
    def end(self) -> int:
        return self.row + self.tiles * self.height

    @property
    def cost(self) -> int:
        return self.tiles * tile_cost(self.height, self.width, self.is_causal) + CALL_COST


def tile_cost(height: int, width: int, is_causal: bool) -> int:
    skipped = height * height // 2 if is_causal and not ON_CPU else 0
    return width * (height + KEY_COST) - skipped + TILE_COST


def cost_of_bands(bands: list[Band]) -> int:
    return sum(band.cost for band in bands)


class Outline:
    """For each row, the first key that it may see and one past the last, whatever its head.

    `has_causal` says that the scores are plain enough for MLX's causal call.
    """

    def __init__(self, mask: Mask, has_causal: bool) -> None:
        self.mask, self.has_causal = mask, has_causal
        low, high = mask.low.min(axis=(0, 2)), mask.high.max(axis=(0, 2))
        filled = ((mask.low == low[:, None]) & (mask.high == high[:, None])).any(axis=2).all(axis=0)
        # A row is solid if one span reaches from end to end.
        self.low, self.high, self.solid = listed(mx.stack([low, high, filled]))
        self.corners: list[int] = []
        self.stairs = [0] * mask.T  # how many rows so far add one key to the row before
        if HEIGHTS[-1] < mask.T:
            moves = mx.stack([low[1:] - low[:-1], high[1:] - high[:-1]])
            self.corners = corners_of(moves)
            if has_causal:
                self.stairs = [0, *accumulate(listed((moves[0] == 0) & (moves[1] == 1)))]

    def bands(self, tile: int) -> list[Band]:
        """The cheapest plan found. If `tile` is not 0, it has a band of that height or is empty."""
        T = self.mask.T
        plans = [] if tile else [self.slabs(0, T)]
        for height in [tile] if tile else self.heights():
            for offset in {T % height, *[corner % height for corner in self.corners[:2]]}:
                rows = range(offset, T - height + 1, height)
                # A window as wide as half the rows is regular only towards the end.
                found = (
                    self.regular_band(rows, n) for n in (len(rows) // 2, len(rows) - 1) if n > 0
                )
                if band := next(filter(None, found), None):
                    plans.append([*self.slabs(0, band.row), band, *self.slabs(band.end, T)])
        return [self.marked(band) for band in min(plans, key=cost_of_bands, default=[])]

    def heights(self) -> set[int]:
        """The usual ones, and those that go with the period of a mask made of blocks."""
        T, low = self.mask.T, self.low
        moves = (i for i in range(T // 2 + 1, T) if low[i] != low[i - 1])
        period = -(next(moves, T) - next(moves, T)) or 1
        multiples = [period * math.ceil(height / period) for height in HEIGHTS]
        return {height for height in (*HEIGHTS, *multiples) if 2 * height <= T}

    def regular_band(self, rows: range, middle: int) -> Band | None:
        """The tiles around a middle one whose keys move on by a fixed step, if they are many."""
        height = rows.step

        def keys(tile: int) -> tuple[int, int]:
            own = slice(rows[tile], rows[tile] + height)
            return min(self.low[own]), max(self.high[own])

        (low, high), (earlier_low, earlier_high) = keys(middle), keys(middle - 1)
        step = min(low - earlier_low, high - earlier_high)

        def fits(tile: int) -> bool:
            shift = (tile - middle) * step
            first, end = keys(tile)
            return 0 <= low + shift <= first and end <= high + shift <= self.mask.S

        if step <= 0 or high <= low:
            return None
        begin = next((t + 1 for t in reversed(range(middle)) if not fits(t)), 0)
        end = next((t for t in range(middle, len(rows)) if not fits(t)), len(rows))
        if end - begin < max(2, len(rows) // 4):
            return None
        key = low + (begin - middle) * step
        return Band(rows[begin], height, key, step, high - low, end - begin)

    def slabs(self, begin: int, end: int) -> list[Band]:
        """The cheapest way to cut these rows into slabs."""
        unit = HEIGHTS[-1]
        even = range(begin, end, unit * max(1, math.ceil((end - begin) / (unit * EVEN_CUTS))))
        cuts = sorted({*even, *[corner for corner in self.corners if begin < corner < end], end})
        keys = [(min(self.low[a:b]), max(self.high[a:b])) for a, b in pairwise(cuts)]

        best: list[tuple[int, list[Band]]] = [(0, [])]  # for the rows before each cut
        for last, stop in enumerate(cuts[1:]):
            low, high, options = self.mask.S, 0, []
            for first in range(last, -1, -1):
                low, high, row = min(low, keys[first][0]), max(high, keys[first][1]), cuts[first]
                width = max(high - low, 0)
                is_causal = 0 < self.stairs[stop - 1] - self.stairs[row] == stop - 1 - row
                cost = best[first][0] + tile_cost(stop - row, width, is_causal) + CALL_COST
                options.append((cost, first, low if width else 0, width, is_causal))
            cost, first, key, width, is_causal = min(options)
            slab = Band(cuts[first], stop - cuts[first], key, 0, width, 1, False, is_causal)
            best.append((cost, [*best[first][1], slab]))
        return best[-1][1]

    def marked(self, band: Band) -> Band:
        """The band, with what is known of its mask."""
        is_whole = not band.width or self.sees_first(band, [band.width] * band.height)
        counts = range(band.width - band.height + 1, band.width + 1)
        is_causal = self.has_causal and not is_whole and self.sees_first(band, list(counts))
        return band._replace(is_whole=is_whole, is_causal=is_causal)

    def sees_first(self, band: Band, counts: list[int]) -> bool:
        """Whether row r of each tile sees its first counts[r] keys, and no others."""
        mask, rows = self.mask, range(band.row, band.end, band.height)
        for t, row in enumerate(rows):
            key, own = band.key + t * band.step, slice(row, row + band.height)
            ends = [key + count for count in counts]
            if self.low[own] != [key] * band.height or self.high[own] != ends:
                return False
        if mask.exact:
            return all(self.solid[band.row : band.end])

        tiles, columns = mx.arange(band.tiles)[:, None], mx.arange(band.width)
        keys = mx.broadcast_to(
            band.key + tiles * band.step + columns, (mask.P, band.tiles, band.width)
        )
        at_once = max(1, MOST_CELLS // (4 * keys.size))
        for r in range(0, band.height, at_once):
            some = mx.array(counts[r : r + at_once])
            own = band.row + tiles * band.height + r + mx.arange(len(some))
            cells = mask.on(mx.broadcast_to(own, (mask.P, *own.shape)), keys)
            if not (cells == (columns < some[:, None])).all():
                return False
        return True


def corners_of(moves: mx.array) -> list[int]:
    """The rows where the outline jumps or bends, sharpest first, from its moves [2, T - 1]."""
    jump = mx.abs(moves).max(axis=0)
    is_smooth = (jump[1:] <= 1) & (jump[:-1] <= 1)
    bends = is_smooth & (moves[:, 1:] != moves[:, :-1]).any(axis=0)
    sharpness = mx.where(jump > 1, jump, mx.pad(bends, (1, 0)))
    sharpest = mx.argsort(-sharpness)[:MOST_CORNERS]
    pairs = zip(listed(sharpest), listed(sharpness[sharpest]), strict=True)
    return [position + 1 for position, size in pairs if size]
