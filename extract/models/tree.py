"""The tree of shared prefixes, as the tables of Sharing.tube.

Building it is not trusted: `checked_tables` holds every sequence against the theorem's hypotheses.
"""

from collections.abc import Sequence

import numpy as np

from .certified import extracted
from .reach import Reach


class PrefixTree:
    """One node for each distinct prefix of some sequences, none of them empty, depth first."""

    def __init__(self, sequences: Sequence[Sequence[int]]) -> None:
        self._paths: dict[tuple[int, ...], np.ndarray] = {}
        tokens: list[int] = []
        previous, path = np.zeros(0, int), np.zeros(0, int)
        for sequence in sorted({tuple(each) for each in sequences}):
            current = np.array(sequence)
            shared = _common_length(previous, current)
            fresh = np.arange(len(tokens), len(tokens) + len(current) - shared)
            tokens += sequence[shared:]
            previous, path = current, np.concatenate([path[:shared], fresh])
            self._paths[sequence] = path

        self.paths = [self._paths[tuple(each)] for each in sequences]
        self.tokens = np.array(tokens, np.int32)
        self.positions, self._stop, self._leave, self._resume = np.zeros((4, len(tokens)), np.int32)
        for path in self._paths.values():
            self.positions[path] = np.arange(len(path))
            self._stop[path] = path[-1] + 1
            self._leave[path], self._resume[path] = _widest_gaps(path)

    def checked_tables(self, reach: Reach) -> dict[str, np.ndarray]:
        """The parameters of `tree_mask` for layers of this reach."""
        low = np.zeros_like(self.tokens)
        for path in self._paths.values():
            low[path] = path[reach.first_seen(np.arange(len(path)))]
        tables = {"low": low, "stop": self._stop, "leave": self._leave, "resume": self._resume}

        check, nodes = extracted("Sharing", "path_spells_sequence"), np.arange(len(self.tokens))
        for sequence, path in self._paths.items():
            check.run(
                sequence=np.array(sequence),
                first=reach.first_seen(np.arange(len(path))),
                token=self.tokens,
                position=self.positions,
                path=path,
                place=np.minimum(np.searchsorted(path, nodes), len(path) - 1),
                **tables,
            )
        return tables


def _common_length(left: np.ndarray, right: np.ndarray) -> int:
    shorter = min(len(left), len(right))
    return int(np.argmax(np.append(left[:shorter] != right[:shorter], True)))


def _widest_gaps(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each node of a path, the longest run of other nodes between the root and it."""
    widths = np.diff(path, prepend=path[0] - 1) - 1
    widest = np.maximum.accumulate(widths)
    resume = path[np.searchsorted(widest, widest)]
    return resume - widest, resume
