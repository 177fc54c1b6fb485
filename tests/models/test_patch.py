from functools import partial
from itertools import pairwise

import mlx.core as mx
import mlx.nn as nn
import pytest
from mlx_lm.generate import generate_step
from mlx_lm.models import base, gemma3_text
from mlx_lm.models.cache import (
    BatchKVCache,
    BatchRotatingKVCache,
    KVCache,
    QuantizedKVCache,
    RotatingKVCache,
    make_prompt_cache,
)
from small_models import LAYERS, WINDOW, build, error, random_tokens

from tubeproof.extract.models import UnsupportedModel, patch, unpatch

TOKENS = mx.array([random_tokens(26, seed) for seed in range(2)])
CUTS = (0, 1, 3, 4, 13, 14, 15, 25, 26)  # steps and prefills, before and after the window fills


def in_pieces(model, cache):
    return mx.concatenate([model(TOKENS[:, a:b], cache=cache) for a, b in pairwise(CUTS)], axis=1)


@pytest.fixture
def stock_calls(monkeypatch):
    calls, stock = [], base.scaled_dot_product_attention

    def counting(*arguments):
        calls.append(1)
        return stock(*arguments)

    return lambda: monkeypatch.setattr(base, "scaled_dot_product_attention", counting) or calls


@pytest.mark.parametrize("name", ["llama", "qwen3", "gemma3_text", "gpt_oss", "llama4"])
def test_greedy_generation_past_the_window(name):
    def generated():
        steps = generate_step(TOKENS[0, :3], model, max_tokens=12)
        long = generate_step(TOKENS[1], model, max_tokens=6, prefill_step_size=11)
        tokens, scores = zip(*steps, *long, strict=True)
        return tokens, mx.stack(scores)

    model = build(name)
    tokens, scores = generated()
    with patch(model):
        our_tokens, our_scores = generated()
    assert our_tokens == tokens
    assert error(our_scores, scores) < 1e-4


@pytest.mark.parametrize(
    "name", ["gemma4_text", "cohere2", "exaone4", "olmo3", "plamo3", "mimo_v2_flash", "llama4"]
)
def test_local_layers_are_compiled_and_the_rest_are_not(name, stock_calls):
    def run():
        return mx.concatenate([model(TOKENS), in_pieces(model, make_prompt_cache(model))])

    model = build(name)
    stock = run()
    layers, calls = patch(model).layers, stock_calls()
    assert error(run(), stock) < 1e-4
    assert 0 < layers.count("full") < len(layers)
    assert len(calls) == layers.count("full") * len(CUTS)


@pytest.mark.parametrize(
    "make",
    [
        KVCache,
        lambda: RotatingKVCache(WINDOW),
        lambda: RotatingKVCache(WINDOW - 2),
        lambda: RotatingKVCache(WINDOW + 4),
        lambda: RotatingKVCache(WINDOW + 4, keep=2),
    ],
)
def test_plain_and_rotating_caches_with_sinks(make, stock_calls):
    def run():
        return in_pieces(model, [KVCache() if n % 2 else make() for n in range(LAYERS)])

    model = build("gpt_oss")
    stock = run()
    assert patch(model).layers == (f"window {WINDOW}", "full") * 2
    calls = stock_calls()
    assert error(run(), stock) < 1e-4
    assert len(calls) == 2 * (len(CUTS) - 1)


def test_a_quantized_cache_keeps_the_stock_attention():
    model = build("gemma3_text", head_dim=32)
    stock = in_pieces(model, [QuantizedKVCache(32) for _ in range(LAYERS)])
    patch(model)
    assert mx.array_equal(in_pieces(model, [QuantizedKVCache(32) for _ in range(LAYERS)]), stock)


@pytest.mark.parametrize("make", [BatchKVCache, partial(BatchRotatingKVCache, WINDOW)])
def test_padded_batches_are_compiled_in_prefill(make, stock_calls):
    def run():
        caches = [(BatchKVCache if n % 2 else make)([0, 6]) for n in range(LAYERS)]
        whole, padded = in_pieces(model, caches)
        return mx.concatenate([whole, padded[6:]])

    model = build("gemma3_text")
    stock = run()
    patch(model)
    calls = stock_calls()
    assert error(run(), stock) < 1e-4
    assert len(calls) == 2 * 3 + LAYERS * 5  # three prefills and five steps


def test_a_prefill_long_enough_for_tiles_and_its_gradient(monkeypatch):
    monkeypatch.setattr("tubeproof.extract.models.heads.MANY_SCORES", 1000)
    model, tokens = build("gpt_oss", sliding_window=20), mx.array([random_tokens(300)])
    gradient = nn.value_and_grad(model, lambda: model(tokens).square().mean())

    def run():
        first = gradient()[1]["model"]["layers"][0]["self_attn"]
        return model(tokens), first["sinks"], first["k_proj"]["weight"]

    stock = run()
    patch(model)
    assert max(map(error, run(), stock)) < 1e-3


def test_it_is_undone_and_leaves_other_models_alone():
    def classes(model):
        return [type(module) for module in model.modules()]

    model, other = build("gemma3_text"), build("gemma3_text")
    before, names, stock = classes(model), dict(vars(gemma3_text)), model(TOKENS)
    patch(model)
    handle = patch(model)
    assert classes(model) != before
    assert classes(other) == before and vars(gemma3_text) == names
    assert mx.array_equal(other(TOKENS), stock)

    handle.undo()
    assert classes(model) == before and mx.array_equal(model(TOKENS), stock)
    unpatch(model)
    assert classes(model) == before


@pytest.mark.parametrize("name", ["mamba", "gemma2"])
def test_a_model_with_attention_of_its_own_is_refused_by_name(name):
    model = build(name)
    before = [type(module) for module in model.modules()]
    with pytest.raises(UnsupportedModel, match=f"`{name}`"):
        patch(model)
    assert [type(module) for module in model.modules()] == before


def test_a_model_that_changes_its_mask_is_refused():
    class HidingFirstKey(gemma3_text.TransformerBlock):
        def __call__(self, x, mask=None, cache=None):
            if isinstance(mask, mx.array):
                mask = mask & (mx.arange(mask.shape[-1]) > 0)
            return super().__call__(x, mask, cache)

    model = build("gemma3_text")
    for layer in model.layers:
        layer.__class__ = HidingFirstKey
    with pytest.raises(UnsupportedModel, match="`gemma3_text`.*mask"):
        patch(model)
