"""How far back the queries of a layer see."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True)
class Reach:
    """All earlier tokens, a window of `size` that ends at the query, or its chunk of `size`."""

    kind: Literal["full", "window", "chunk"] = "full"
    size: int = 0

    def first_seen(self, positions: np.ndarray) -> np.ndarray:
        if self.kind == "window":
            return np.maximum(positions - self.size + 1, 0)
        if self.kind == "chunk":
            return positions - positions % self.size
        return np.zeros_like(positions)

    def __str__(self) -> str:
        return "full" if self.kind == "full" else f"{self.kind} {self.size}"


FULL = Reach()
