import mlx.core as mx
import mlx.nn as nn
import numpy as np
import pytest
from mlx_lm.models import llama
from small_models import (
    VOCABULARY,
    branching_sequences,
    build,
    error,
    random_tokens,
    stock_logits,
)

from tubeproof.extract.models import UnsupportedModel, logits, patch, score, scoring
from tubeproof.extract.models.admission import TESTED

SEQUENCES = branching_sequences()


def assert_as_alone(model, sequences=SEQUENCES, tolerance=1e-4):
    for ours, sequence in zip(logits(model, sequences), sequences, strict=True):
        assert error(ours, stock_logits(model, sequence)) < tolerance


@pytest.mark.parametrize("name", sorted(TESTED))
def test_an_architecture_agrees_with_its_stock_self(name):
    assert_as_alone(build(name), [SEQUENCES[0], SEQUENCES[1], SEQUENCES[-1]])


@pytest.mark.parametrize("name", ["llama", "qwen3", "gemma3_text", "gpt_oss", "nanochat"])
def test_duplicates_prefixes_one_token_and_strangers(name):
    model = build(name)
    assert_as_alone(model)
    assert_as_alone(model, [[7]])


def test_a_tree_large_enough_for_tiles(monkeypatch):
    monkeypatch.setattr("tubeproof.extract.models.heads.MANY_SCORES", 1000)
    root, middles = random_tokens(90), [random_tokens(n, seed=n) for n in (40, 17, 1)]
    sequences = [root + middle + random_tokens(n, seed=n) for middle in middles for n in (70, 9)]
    assert_as_alone(build("gpt_oss", sliding_window=33), [*sequences, random_tokens(150, seed=3)])


@pytest.mark.parametrize(
    "scaling",
    [
        {"rope_type": "linear", "factor": 2.0},
        {"rope_type": "llama3", "factor": 8.0, "original_max_position_embeddings": 16},
        {"rope_type": "yarn", "factor": 4.0, "original_max_position_embeddings": 8},
        {"rope_type": "dynamic", "factor": 2.0},
    ],
)
def test_scaled_rope(scaling):
    assert_as_alone(build("llama", rope_scaling=scaling, rope_traditional=True))


def test_quantized_half_precision_and_patched_models():
    model = build("llama", intermediate_size=64)
    nn.quantize(model, group_size=32, bits=8)
    assert_as_alone(model)
    model = build("gpt_oss")
    with patch(model):
        assert_as_alone(model)
    model = build("gemma3_text")
    model.set_dtype(mx.bfloat16)
    assert_as_alone(model, tolerance=0.05)


@pytest.fixture
def rows(monkeypatch):
    """For each linear layer, by its weight: how many rows it is given in each call."""
    counts, stock = {}, nn.Linear.__call__

    def counting(self, x):
        counts.setdefault(id(self.weight), []).append(x.size // x.shape[-1])
        return stock(self, x)

    monkeypatch.setattr(nn.Linear, "__call__", counting)
    return counts


def test_each_shared_token_is_computed_once_and_by_extracted_attention(rows, monkeypatch):
    def stock_attention(*_, **__):
        raise RuntimeError("mlx-lm's attention ran")

    monkeypatch.setattr("mlx_lm.models.base.scaled_dot_product_attention", stock_attention)
    logits(build("llama"), SEQUENCES)
    distinct = {tuple(s[: n + 1]) for s in SEQUENCES for n in range(len(s))}
    assert len(rows) == 4 * 7 + 1
    assert all(calls == [len(distinct)] for calls in rows.values())


def test_score_runs_the_layers_once_and_the_head_only_where_needed(rows, monkeypatch):
    monkeypatch.setattr(scoring, "MOST_LOGITS", 3 * VOCABULARY)
    model, prompt = build("qwen3"), random_tokens(20)
    candidates = [[1, 2, 3, 4], [1, 2, 5], [], [9], [1, 2, 5], [6, 7]]
    per_token = score(model, prompt, candidates, per_token=True)
    assert rows.pop(id(model.lm_head.weight)) == [3, 2]
    assert all(calls == [24] for calls in rows.values())

    totals = score(model, prompt, candidates)
    for ours, total, candidate in zip(per_token, totals, candidates, strict=True):
        stock = np.array(nn.log_softmax(stock_logits(model, prompt + candidate)))
        expected = [stock[len(prompt) - 1 + n, token] for n, token in enumerate(candidate)]
        np.testing.assert_allclose(ours, expected, atol=1e-4)
        assert float(total) == pytest.approx(sum(expected), abs=1e-4)


def test_nothing_to_compute():
    model = build("llama")
    assert logits(model, []) == []
    assert score(model, [1], []).tolist() == []
    assert score(model, [1], [[], []]).tolist() == [0, 0]


def test_tokens_may_come_in_any_container():
    model = build("llama")
    given = [(3, 4), np.array([3, 4]), mx.array([3, 4]), range(3, 5), list(mx.array([3, 4]))]
    for ours in [*logits(model, iter(given)), *logits(model, mx.array([[3, 4]]))]:
        assert error(ours, stock_logits(model, [3, 4])) < 1e-4


@pytest.mark.parametrize("name", ["mamba", "falcon_h1", "deepseek_v3", "phi3small"])
def test_what_cannot_be_shared_is_refused_by_name(name):
    with pytest.raises(UnsupportedModel, match=f"`{name}`"):
        logits(build(name), SEQUENCES)


def test_a_users_own_layer_is_tried_before_it_is_trusted():
    class Doubling(llama.MLP):
        def __call__(self, x):
            return 2 * super().__call__(x)

    class MixingTokens(llama.MLP):
        def __call__(self, x):
            return super().__call__(mx.cumsum(x, axis=1))

    model = build("llama")
    model.layers[1].mlp.__class__ = Doubling
    assert_as_alone(model)
    model.layers[1].mlp.__class__ = MixingTokens
    with pytest.raises(UnsupportedModel, match="`llama`.*differed"):
        score(model, [1], [[2]])


@pytest.mark.parametrize(
    ("sequences", "kind", "cause"),
    [
        ([[1], []], ValueError, "sequence 1 is empty"),
        ([[1, VOCABULARY]], ValueError, "sequence 0 has the token id 61 at position 1"),
        ([[-1]], ValueError, "token id -1"),
        ([[1.5]], TypeError, "integers"),
        ([1, 2], TypeError, "flat list"),
        (["text"], TypeError, "tokenizer.encode"),
        ([[0] * 257], ValueError, "257 positions, but the model learned 256"),
    ],
)
def test_bad_sequences(sequences, kind, cause):
    with pytest.raises(kind, match=cause):
        logits(build("gpt2"), sequences)


def test_other_bad_arguments():
    with pytest.raises(ValueError, match="the prompt is empty"):
        score(build("llama"), [], [[1]])
    with pytest.raises(TypeError, match=r"\(model, tokenizer\)"):
        logits((build("llama"), None), [[1]])
    dynamic = {"rope_type": "dynamic", "factor": 2.0}
    with pytest.raises(ValueError, match="dynamic RoPE"):
        logits(build("llama", rope_scaling=dynamic, max_position_embeddings=8), SEQUENCES)
