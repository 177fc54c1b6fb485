"""Real weights and real text."""

import io
import json

import mlx.core as mx
import mlx.nn as nn
import pytest
from small_models import stock_logits

from tubeproof.extract.blas import use_openblas
from tubeproof.extract.models import logits, score
from tubeproof.repl.cli import main

NAME = "openai-community/gpt2"
PROMPT = "The train left London in the morning, and by noon we had reached the capital of France,"
CANDIDATES = [" banana stapler of", " the city of Paris", " the city of pancakes", " Paris."]


@pytest.fixture(scope="module")
def gpt2():
    from huggingface_hub import snapshot_download
    from mlx_lm import load

    try:
        folder = snapshot_download(NAME, allow_patterns=["*.json", "*.txt", "model.safetensors"])
    except Exception as error:
        pytest.skip(f"{NAME} is not cached and cannot be downloaded: {error}")
    use_openblas()
    return (*load(folder), folder)


def test_logits_agree_with_the_stock_model(gpt2):
    model, tokenizer, _ = gpt2
    shared = [PROMPT + CANDIDATES[1], PROMPT + CANDIDATES[2], PROMPT + CANDIDATES[1], PROMPT, "The"]
    unrelated = ["Attention is a weighted average.", "def main():\n    return 0"]
    stock = {text: stock_logits(model, tokenizer.encode(text)) for text in {*shared, *unrelated}}
    for texts in (shared, unrelated, ["The"]):
        results = logits(model, [tokenizer.encode(text) for text in texts])
        for ours, text in zip(results, texts, strict=True):
            assert ours.shape == stock[text].shape
            assert mx.abs(ours - stock[text]).max() < 1e-3


def test_the_best_candidate_is_the_stock_models(gpt2, capsys, monkeypatch, tmp_path):
    model, tokenizer, folder = gpt2
    prompt, candidates = tokenizer.encode(PROMPT), [tokenizer.encode(each) for each in CANDIDATES]
    stock = []
    for candidate in candidates:
        rows = nn.log_softmax(stock_logits(model, prompt + candidate))[len(prompt) - 1 : -1]
        stock.append(float(rows[mx.arange(len(candidate)), mx.array(candidate)].sum()))
    ours = score(model, prompt, candidates)
    assert ours.tolist() == pytest.approx(stock, abs=1e-3)
    assert int(ours.argmax()) == stock.index(max(stock))

    (tmp_path / "more.txt").write_text("\n".join(CANDIDATES[2:]) + "\n")
    monkeypatch.setattr("sys.stdin", io.StringIO(PROMPT))
    more = ["--candidates-file", str(tmp_path / "more.txt")]
    assert main(["score", folder, "-", *CANDIDATES[:2], *more, "--json"]) == 0
    rows = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [row["logprob"] for row in rows] == pytest.approx(stock, abs=1e-3)
    assert [row["best"] for row in rows] == [each == max(stock) for each in stock]


def test_the_command_explains_wrong_calls(gpt2, capsys, tmp_path):
    calls = {
        "at least one candidate": [gpt2[2], "a"],
        "candidate 1 is empty": [gpt2[2], "a", "b", ""],
        "no such folder": [str(tmp_path / "missing"), "a", "b"],
        "cannot load the model": [str(tmp_path), "a", "b"],
        "but the model learned 1024": [gpt2[2], "a " * 1100, "b"],
    }
    for cause, words in calls.items():
        assert main(["score", *words]) == 2
        assert cause in capsys.readouterr().err
