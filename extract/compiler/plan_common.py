"""What the planners share: costs, and a mask as they see it.

Here every table has one leading axis, with an entry for each batch row and head that has a mask
of its own.
"""

import math
from collections.abc import Callable
from typing import Any

import mlx.core as mx

# Only the costs for a CPU were measured. MLX's causal call skips hidden tiles only on a GPU.
ON_CPU = mx.default_device() == mx.cpu
# Costs are counted in scores.
CALL_COST = 8192 if ON_CPU else 65536
TILE_COST = 200
KEY_COST = 4  # of a key and its value in a tile
GATHERED_KEY_COST = 10
HEIGHTS = (256, 128, 64, 32, 16) if ON_CPU else (256, 128, 64)
MOST_CELLS = 1 << 22  # of the mask, held at once while planning


class Mask:
    """A mask that can be evaluated on tiles, and the spans outside which its rows see nothing.

    If the spans are `exact`, a row sees all of them, and planning needs no evaluation.
    """

    def __init__(
        self, visible: Callable[..., mx.array], low: mx.array, high: mx.array, exact: bool, S: int
    ) -> None:
        self.visible, self.exact, self.S = visible, exact, S
        self.lead, (self.K, self.T) = low.shape[:-2], low.shape[-2:]
        self.P = math.prod(self.lead)
        is_empty = high <= low

        def by_row(bound: mx.array, if_empty: int) -> mx.array:
            bound = mx.where(is_empty, if_empty, bound).astype(mx.int32)
            return bound.reshape(self.P, self.K, self.T).swapaxes(1, 2)

        self.low, self.high = by_row(low, S), by_row(high, 0)

    def unflatten(self, table: mx.array) -> mx.array:
        return table.reshape(*self.lead, *table.shape[1:])

    def on(self, rows: mx.array, keys: mx.array) -> mx.array:
        """[P, G, R] and [P, G, U] give [P, G, R, U]."""
        cells = self.visible(*[self.unflatten(each.astype(mx.int64)) for each in (rows, keys)])
        return cells.reshape(*rows.shape, keys.shape[-1])

    def spans(self, rows: mx.array) -> tuple[mx.array, mx.array]:
        """Where each tile's spans start, and how long they are: [P, G, K] each."""
        start = pick(self.low, rows).min(axis=2)
        return start, mx.maximum(pick(self.high, rows).max(axis=2) - start, 0)

    def candidates(self, rows: mx.array) -> tuple[mx.array, list[int], mx.array]:
        """The spans made equally long for all tiles: their starts, lengths and keys."""
        start, length = self.spans(rows)
        reach = listed(length.max(axis=(0, 1)))
        reach[0] = max(reach[0], 1)
        start = mx.minimum(start, self.S - mx.array(reach))
        keys = [start[..., k, None] + mx.arange(n) for k, n in enumerate(reach)]
        return start, reach, mx.concatenate(keys, axis=-1)

    def survey(self, rows: mx.array, keys: mx.array) -> tuple[mx.array, mx.array]:
        """For each of a tile's keys: whether some row may see it, and whether all surely do."""
        if self.exact:
            low, high, at = pick(self.low, rows), pick(self.high, rows), keys[:, :, None]
            ends = (low.min(axis=2), high.max(axis=2)), (low.max(axis=2), high.min(axis=2))
            some, every = (((a[..., None] <= at) & (at < b[..., None])) for a, b in ends)
            return some.any(axis=2), every.any(axis=2)

        step = max(1, MOST_CELLS // (self.P * rows.shape[2] * keys.shape[2]))
        pieces = []
        for n in range(0, rows.shape[1], step):
            cells = self.on(rows[:, n : n + step], keys[:, n : n + step]).view(mx.uint8)
            pieces.append(mx.stack([cells.max(axis=2), cells.min(axis=2)]))
            mx.eval(pieces[-1])
        some, every = mx.concatenate(pieces, axis=2).astype(mx.bool_)
        return some, every


def pick(table: mx.array, indices: mx.array) -> mx.array:
    """table[p, indices[p]] for each p."""
    P, length, *rest = table.shape
    before = (mx.arange(P) * length).reshape(P, *[1] * (indices.ndim - 1))
    return mx.take(table.reshape(P * length, *rest), indices + before, axis=0)


def listed(table: mx.array) -> Any:
    """A number, or lists of them nested as deep as the table."""
    return table.tolist()
