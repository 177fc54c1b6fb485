"""Masks as objects: the tables that the tree and the scheduling theorems take as parameters.

Nothing here is trusted. A module checks what it is given against its theorem's hypotheses.
"""

from __future__ import annotations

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
    def from_intervals(rows: Iterable[Iterable[tuple[int, int]]]) -> Schedule:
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
        bounds = np.zeros((sum(len(state.rows) for state in self.states), self.components, 2), int)
        for state in self.states:
            if state.intervals:
                bounds[list(state.rows), : len(state.intervals)] = state.intervals
        return {"low": bounds[..., 0], "high": bounds[..., 1]}


def _merged(intervals: Iterable[tuple[int, int]]) -> tuple[Segment, ...]:
    result: list[Segment] = []
    for start, stop in sorted((int(start), int(stop)) for start, stop in intervals if start < stop):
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
    paths: list[list[int]] = []
    for segment, parent in enumerate(parents):
        if parent is not None and not 0 <= parent < segment:
            raise ValueError(
                f"the parent of segment {segment} must come before it, but is {parent}"
            )
        paths.append([segment] if parent is None else [*paths[parent], segment])

    depth = [len(own) for own in paths]
    path = np.zeros((len(paths), max(depth, default=0)), int)
    for row, own in zip(path, paths, strict=True):
        row[: len(own)] = own
    return {"start": [0, *accumulate(lengths)], "path": path, "depth": depth}
