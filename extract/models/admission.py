"""Which models may run on a tree of prefixes, and on which tokens."""

from weakref import WeakValueDictionary

import mlx.core as mx
import mlx.nn as nn

from .errors import UnsupportedModel
from .packed import PackedPass
from .routing import require_language_model, stock_class
from .tree import PrefixTree

# The modules of mlx_lm.models whose packed pass the test suite compares with the stock one.
TESTED = frozenset(
    [
        "Klear",
        "afmoe",
        "apertus",
        "bailing_moe",
        "cohere",
        "cohere2",
        "dbrx",
        "deepseek",
        "dots1",
        "ernie4_5",
        "ernie4_5_moe",
        "exaone",
        "exaone4",
        "exaone_moe",
        "gemma",
        "gemma2",
        "gemma3",
        "gemma3_text",
        "gemma4",
        "gemma4_text",
        "glm",
        "glm4",
        "glm4_moe",
        "gpt2",
        "gpt_bigcode",
        "gpt_neox",
        "gpt_oss",
        "gptj",
        "granite",
        "granitemoe",
        "helium",
        "hunyuan_v1_dense",
        "internlm2",
        "internlm3",
        "llama",
        "llama4",
        "llama4_text",
        "mimo",
        "mimo_v2_flash",
        "minicpm",
        "minimax",
        "ministral3",
        "mistral3",
        "mixtral",
        "nemotron",
        "olmo2",
        "olmo3",
        "olmoe",
        "openelm",
        "phi",
        "phi3",
        "phimoe",
        "plamo3",
        "qwen",
        "qwen2",
        "qwen2_moe",
        "qwen3",
        "qwen3_moe",
        "seed_oss",
        "smollm3",
        "stablelm",
        "starcoder2",
        "step3p5",
    ]
)

_PARTS = ("mlx.nn.", "mlx_lm.tuner.")
_PART_FILES = frozenset(("activations", "bitlinear_layers", "rope_utils", "switch_layers"))
_TRIAL = ([5, 11, 2, 17, 8, 3], [5, 11, 13, 7, 19], [23, 5, 1])

_passed: WeakValueDictionary[tuple[int, frozenset[type]], nn.Module] = WeakValueDictionary()


def admit(model: nn.Module) -> None:
    """A model with code that is not tested must first agree with itself on a small tree."""
    require_language_model(model)
    classes = frozenset(map(stock_class, model.modules()))
    if not all(map(_is_tested, classes)) and (id(model), classes) not in _passed:
        _try_small_tree(model)
        _passed[id(model), classes] = model


def _is_tested(cls: type) -> bool:
    package, _, file = cls.__module__.rpartition(".")
    is_known = package == "mlx_lm.models" and file in TESTED | _PART_FILES
    return is_known or cls.__module__.startswith(_PARTS)


def _try_small_tree(model: nn.Module) -> None:
    known = vocabulary_size(model)
    sequences = [[token % known for token in each] for each in _TRIAL]
    tree = PrefixTree(sequences)
    packed = PackedPass(model, tree).logits()
    ours = mx.concatenate([packed[mx.array(path)] for path in tree.paths])
    stock = mx.concatenate([model(mx.array([each]))[0] for each in sequences])

    weights = (each["weight"] for each in model.modules() if "weight" in each)
    is_exact = all(each.dtype not in (mx.float16, mx.bfloat16) for each in (stock, *weights))
    allowed = mx.abs(stock).max() * (2e-4 if is_exact else 5e-2)
    if not mx.abs(ours - stock).max() <= allowed:
        raise UnsupportedModel(model, "in a trial, its logits on a tree differed from its own")


def vocabulary_size(model: nn.Module) -> int:
    sizes = [
        size
        for module in model.modules()
        for holder in (getattr(module, "args", None), getattr(module, "config", None), module)
        if isinstance(size := getattr(holder, "vocab_size", None), int)
    ]
    tables = [len(module.weight) for module in model.modules() if _is_table(module)]
    if not sizes and not tables:
        raise UnsupportedModel(model, "it has no table of token embeddings")
    return next((size for size in sizes if size in tables), max(tables or sizes))


def position_count(model: nn.Module) -> int | None:
    """How many learned positions there are. MLX does not check a read past them."""
    tables = (module.get("wpe") for module in model.modules())
    return next((len(table.weight) for table in tables if _is_table(table)), None)  # type: ignore


def _is_table(module: object) -> bool:
    return isinstance(module, nn.Embedding | nn.QuantizedEmbedding)
