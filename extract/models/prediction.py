"""The paper's prediction: a layer is faster by the share of tiles that its mask lets it skip."""

import math
import os
from dataclasses import dataclass

from .architecture import Layer, read_architecture
from .reach import Reach


@dataclass(frozen=True)
class LayerPrediction:
    attention: str  # "full", "window 128", "chunk 8192" or "none"
    speedup: float  # of its attention


@dataclass(frozen=True)
class Prediction:
    """Speedups of a prefill over attention that computes every pair of a query and a key."""

    architecture: str
    length: int
    tile: int
    layers: tuple[LayerPrediction, ...]
    attention_speedup: float  # over all layers, each of which counts alike
    model_speedup: float | None  # with projections and MLPs, if the file gives their sizes
    assumptions: tuple[str, ...]


def predict(path: str | os.PathLike[str], length: int = 8192, tile: int = 128) -> Prediction:
    """From a GGUF file, a config.json, or a folder that holds one. No weights are read."""
    for name, value in (("length", length), ("tile", tile)):
        if not isinstance(value, int) or not 0 < value < 1 << 62:
            raise ValueError(f"the {name} must be a positive integer, not {value!r}")
    name, layers, assumptions = read_architecture(path)
    speedups = [_speedup(layer.reach, length, tile) if layer.reach else 1.0 for layer in layers]
    pairs = list(zip(layers, speedups, strict=True))
    times = [1 / speedup for layer, speedup in pairs if layer.reach] or [1.0]
    return Prediction(
        name,
        length,
        tile,
        tuple(LayerPrediction(str(layer.reach or "none"), speedup) for layer, speedup in pairs),
        len(times) / sum(times),
        _model_speedup(pairs, length),
        assumptions,
    )


def _speedup(reach: Reach, length: int, tile: int) -> float:
    """The tiles in a row of the dense mask, over the most that a row of tiles visits."""
    if reach.kind == "full":
        return 1.0
    # How many keys before its first query a tile can need.
    back = reach.size - (1 if reach.kind == "window" else math.gcd(reach.size, tile))
    across = -(-length // tile)
    return across / min(across, -(-back // tile) + 1)


def _model_speedup(layers: list[tuple[Layer, float]], length: int) -> float | None:
    before = after = 0.0
    for (_, pair_cost, token_cost), speedup in layers:
        if not pair_cost or not token_cost:
            return None
        before += token_cost + pair_cost * length
        after += token_cost + pair_cost * length / speedup
    return before / after
