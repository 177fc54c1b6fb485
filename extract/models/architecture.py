"""What each layer of a model attends to, and what it costs, from a config.json or a GGUF header."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from .errors import needs_models_extra
from .reach import FULL, Reach

MOST_LAYERS = 10_000
_MOST_CONFIG_BYTES = 1 << 26

# Where a file does not say which layers slide: all but every nth do. By the name's first part.
_PERIODS = {"gptoss": 2, "gemma2": 2, "gemma3n": 5, "gemma3": 6, "gemma4": 6, "plamo3": 8}
_PERIODS |= dict.fromkeys(("cohere2", "exaone4", "exaonemoe", "olmo2", "olmo3", "afmoe"), 4)
_ALL_SLIDE = ("mistral", "ministral", "mixtral", "llama", "phi3", "phimoe", "starcoder2", "qwen")
_NO_ATTENTION = ("mamba", "falconmamba", "rwkv", "arwkv")
_NO_GATE = ("starcoder", "gpt2", "gptneox", "gptbigcode")


class Layer(NamedTuple):
    """Costs are multiply-adds, and None where the file lacks a size."""

    reach: Reach | None  # None for a layer without softmax attention
    pair_cost: int | None  # of one query and one key, over all heads
    token_cost: int | None  # of one token, in projections and the MLP


class Architecture(NamedTuple):
    name: str
    layers: tuple[Layer, ...]
    assumptions: tuple[str, ...]


def read_architecture(path: str | os.PathLike[str]) -> Architecture:
    """Raises OSError for a file that cannot be opened, and ValueError for one that is no model."""
    config = _Config(_read(Path(path)))
    reaches = config.reaches()
    layers = tuple(Layer(reach, *config.costs(n, reach)) for n, reach in enumerate(reaches))
    return Architecture(config.name, layers, tuple(config.assumptions))


def _read(path: Path) -> dict[str, Any]:
    path = path / "config.json" if path.is_dir() else path
    with open(path, "rb") as file:
        start = file.read(4)
        if start == b"GGUF":
            with needs_models_extra():
                from .gguf_header import read_as_config
            return read_as_config(path)
        text = start + file.read(_MOST_CONFIG_BYTES)
    try:
        config = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is neither GGUF nor JSON ({error})") from None
    if not isinstance(config, dict):
        raise ValueError("a config.json holds one JSON object")
    for part in ("text_config", "llm_config", "language_config"):
        if isinstance(config.get(part), dict):
            return config | config[part]
    return config


class _Config:
    def __init__(self, values: dict[str, Any]) -> None:
        self.values = {key: value for key, value in values.items() if value is not None}
        self.name = str(self.values.get("model_type", "model"))
        self.family = self.name.replace("-", "").replace("_", "")
        self.assumptions: list[str] = []
        self.count = self.size("num_hidden_layers", "n_layer", "n_layers", "num_layers")
        if not 0 < self.count <= MOST_LAYERS:
            raise ValueError(f"it must give a number of layers from 1 to {MOST_LAYERS}")

    def size(self, *names: str, layer: int | None = None) -> int:
        """The first of these that is there, or 0. Some are lists, with a value for each layer."""
        for name in names:
            value = self.values.get(name)
            if isinstance(value, list) and layer is not None:
                value = self.by_layer(name)[layer]
            if value is not None:
                if type(value) is not int or not 0 <= value < 1 << 40:
                    raise ValueError(f"{name} must be a natural number, not {value!r:.40}")
                return value
        return 0

    def by_layer(self, name: str) -> list[Any]:
        value = self.values[name]
        if not isinstance(value, list) or len(value) < self.count:
            raise ValueError(f"{name} must be a list with an entry for each of {self.count} layers")
        return value[: self.count]

    def reaches(self) -> list[Reach | None]:
        if self.family.startswith(_NO_ATTENTION):
            raise ValueError(f"the architecture `{self.name}` has no attention")
        if "layer_types" in self.values:
            return [self._named_reach(str(name)) for name in self.by_layer("layer_types")]
        interval = self.size("full_attention_interval") or 1
        is_listed = isinstance(self.values.get("num_key_value_heads"), list)
        return [
            None
            if (n + 1) % interval or (is_listed and not self.size("num_key_value_heads", layer=n))
            else reach
            for n, reach in enumerate(self._patterned_reaches())
        ]

    def _window(self, layer: int = 0) -> Reach:
        if self.values.get("use_sliding_window") is False:
            return FULL
        names = ("sliding_window", "sliding_window_size", "attention_window_size", "window_size")
        size = self.size(*names, layer=layer)
        return Reach("window", size) if size else FULL

    def _named_reach(self, name: str) -> Reach | None:
        if name == "chunked_attention":
            if not (size := self.size("attention_chunk_size")):
                raise ValueError("some layers are chunked, but attention_chunk_size is missing")
            return Reach("chunk", size)
        if name == "sliding_attention":
            if self._window() == FULL and self.values.get("use_sliding_window") is not False:
                raise ValueError("some layers slide, but sliding_window is missing")
            return self._window()
        if name in ("linear_attention", "mamba", "conv", "recurrent", "mlp", "moe"):
            return None
        if name not in ("full_attention", "attention", "global_attention"):
            raise ValueError(f"the layer type {name!r:.40} of `{self.name}` is not known")
        return FULL

    def _patterned_reaches(self) -> list[Reach]:
        layers = range(self.count)
        if chunk := self.size("attention_chunk_size"):
            listed = self.values.get("no_rope_layers") and self.by_layer("no_rope_layers")
            chunked = listed or [(n + 1) % 4 for n in layers]
            return [Reach("chunk", chunk) if each else FULL for each in chunked]
        windows = [self._window(n) for n in layers]
        if set(windows) == {FULL} or isinstance(self.values.get("sliding_window"), list):
            return windows
        return [
            each if slides else FULL for each, slides in zip(windows, self._sliding(), strict=True)
        ]

    def _sliding(self) -> list[Any]:
        layers, pattern = range(self.count), self.values.get("sliding_window_pattern")
        if isinstance(pattern, str) and pattern and set(pattern) <= {"L", "G"}:
            return [pattern[n % len(pattern)] == "L" for n in layers]
        if isinstance(pattern, list):
            return self.by_layer("sliding_window_pattern")
        if "hybrid_layer_pattern" in self.values:
            return self.by_layer("hybrid_layer_pattern")
        if isinstance(listed := self.values.get("sliding_window_layers"), list):
            return [n in listed for n in layers]
        if "max_window_layers" in self.values:
            return [n >= self.size("max_window_layers") for n in layers]

        period = self.size("sliding_window_pattern", "_sliding_window_pattern")
        usual = (n for start, n in _PERIODS.items() if self.family.startswith(start))
        if period := period or next(usual, 0):
            return [(n + 1) % period for n in layers]
        if not self.family.startswith(_ALL_SLIDE):
            self.assumptions.append("the file does not say which layers slide, so all are taken to")
        return [True] * self.count

    def costs(self, layer: int, reach: Reach | None) -> tuple[int | None, int | None]:
        def size(*names: str) -> int:
            return self.size(*names, layer=layer)

        width, heads = size("hidden_size", "n_embd"), size("num_attention_heads", "n_head")
        if reach is None or not width or not heads:
            return None, None
        wider = size("global_head_dim") if reach == FULL else 0
        head = wider or size("head_dim") or width // heads
        fewer = size("num_global_key_value_heads") if reach == FULL else 0
        key_heads = fewer or size("num_key_value_heads") or heads

        experts = size("num_experts_per_tok", "experts_per_token", "top_k_experts")
        dense = size("intermediate_size", "n_inner")
        inner = experts * (size("moe_intermediate_size") or dense) if experts else dense
        mlp = (2 if self.family.startswith(_NO_GATE) else 3) * width * inner
        return 2 * heads * head, 2 * width * head * (heads + key_heads) + mlp if inner else None
