"""Masks as objects: the tables that the tree and the scheduling theorems take as parameters.

Nothing here is trusted. A module checks what it is given against its theorem's hypotheses.
"""

from __future__ import annotations

import sys
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np


class Segment(NamedTuple):
    """The keys from `start` up to `stop`."""

    start: int
    stop: int


class RowState(NamedTuple):
    """What some rows see, as the fewest intervals, in order."""

    intervals: tuple[Segment, ...]
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Schedule:
    """A mask as a vocabulary of row states."""

    states: tuple[RowState, ...]

    @staticmethod
    def from_intervals(rows: Iterable[Iterable[Sequence[int]]]) -> Schedule:
        """From each row's (start, stop) pairs, which may be empty, overlap or come in any order."""
        states: dict[tuple[Segment, ...], list[int]] = {}
        for row, intervals in enumerate(rows):
            states.setdefault(_merged(intervals), []).append(row)
        return Schedule(tuple(RowState(seen, tuple(own)) for seen, own in states.items()))

    @staticmethod
    def from_mask(mask: Any) -> Schedule:
        """From a Boolean matrix with a row for each query."""
        visible = np.asarray(mask)
        if visible.ndim != 2 or visible.dtype != bool:
            raise ValueError(
                f"a mask is a Boolean matrix, not {visible.dtype} of shape {visible.shape}"
            )
        edges = (np.flatnonzero(np.diff(row, prepend=False, append=False)) for row in visible)
        return Schedule.from_intervals(each.reshape(-1, 2).tolist() for each in edges)

    @property
    def components(self) -> int:
        """The most intervals that a row sees."""
        return max((len(state.intervals) for state in self.states), default=0)

    @property
    def segments(self) -> list[Segment]:
        """The runs of keys between the intervals' ends. A row sees all of one or none of it."""
        ends = {end for state in self.states for interval in state.intervals for end in interval}
        return [Segment(*pair) for pair in pairwise(sorted(ends))]

    def tile_visits(self, size: int) -> int:
        """How many tiles of `size` queries by `size` keys hold a visible pair."""
        return len(
            {
                (tile, column)
                for state in self.states
                for tile in {row // size for row in state.rows}
                for start, stop in state.intervals
                for column in range(start // size, (stop - 1) // size + 1)
            }
        )

    def parameters(self) -> dict[str, Any]:
        """`low` and `high`, for the module of proofs/scheduling.tube."""
        c = self.components
        bounds = np.zeros((sum(len(state.rows) for state in self.states), c, 2), int)
        full = sorted(
            (state.rows[0], state.intervals) for state in self.states if len(state.intervals) == c
        )
        for seen, rows in self.states if c else ():
            after = bisect_left(full, rows[0], key=lambda each: each[0])
            neighbours = full[max(after - 1, 0) : after + 1]
            _, nearest = min(neighbours, key=lambda each: abs(each[0] - rows[0]))
            bounds[list(rows)] = _lined_up(seen, nearest)
        return {"low": bounds[..., 0], "high": bounds[..., 1]}

    def widths(self, tile: int) -> list[int]:
        """How many keys each band needs, for tiles of this many queries."""
        low, high = self.parameters().values()
        if not low.size:
            return []
        starts, empty = np.arange(0, len(low), tile), low == high
        lowest = np.minimum.reduceat(np.where(empty, high.max(), low), starts)
        return (np.maximum.reduceat(np.where(empty, 0, high), starts) - lowest).max(0).tolist()


def _lined_up(seen: Sequence[Segment], neighbour: Sequence[Segment]) -> list[Segment]:
    """The same keys in as many intervals as a neighbouring row has, each near its counterpart.

    Interval l of all rows of a tile shares a band, and all tiles have the widest one's bands.
    """
    nothing = Segment(0, 0)
    cuts = [(left.stop + right.start) // 2 for left, right in pairwise(neighbour)]
    pieces = [
        _merged((max(start, low), min(stop, high)) for start, stop in seen)
        for low, high in pairwise([0, *cuts, sys.maxsize])
    ]
    if any(len(own) > 1 for own in pieces):
        return [*seen, *[nothing] * (len(neighbour) - len(seen))]
    return [own[0] if own else nothing for own in pieces]


def _merged(intervals: Iterable[Sequence[int]]) -> tuple[Segment, ...]:
    result: list[Segment] = []
    for start, stop in sorted((int(start), int(stop)) for start, stop in intervals if start < stop):
        if start < 0:
            raise ValueError(f"an interval of keys cannot start at {start}")
        if result and start <= result[-1].stop:
            result[-1] = Segment(result[-1].start, max(result[-1].stop, stop))
        else:
            result.append(Segment(start, stop))
    return tuple(result)


def tree_parameters(lengths: Sequence[int], parents: Sequence[int | None]) -> dict[str, Any]:
    """`start`, `path` and `depth`, for the module of proofs/segment_tree.tube.

    Segment a has lengths[a] tokens. Its parent comes before it, and is None for a root.
    """
    if len(lengths) != len(parents):
        raise ValueError(f"there are {len(lengths)} lengths, but {len(parents)} parents")
    paths: list[list[int]] = []  # empty segments are left out, and the others numbered anew
    kept: list[int] = []
    for segment, (length, parent) in enumerate(zip(lengths, parents, strict=True)):
        if length < 0:
            raise ValueError(f"segment {segment} cannot have {length} tokens")
        if parent is not None and not 0 <= parent < segment:
            raise ValueError(f"segment {segment} must come after its parent, which is {parent}")
        above = [] if parent is None else paths[parent]
        paths.append([*above, len(kept)] if length else above)
        kept += [segment] * bool(length)

    depth = [len(paths[segment]) for segment in kept]
    path = np.zeros((len(kept), max(depth, default=0)), int)
    for row, segment in zip(path, kept, strict=True):
        row[: len(paths[segment])] = paths[segment]
    return {"start": [0, *accumulate(lengths[a] for a in kept)], "path": path, "depth": depth}
