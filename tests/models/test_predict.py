import json
from contextlib import suppress

import numpy as np
import pytest
from gguf import GGUFEndian, GGUFWriter

from tubeproof.extract.models import predict
from tubeproof.repl.cli import main

SLIDING, FULL = "sliding_attention", "full_attention"
GPT_OSS = {
    "model_type": "gpt_oss",
    "num_hidden_layers": 36,
    "layer_types": [SLIDING, FULL] * 18,
    "sliding_window": 128,
    "hidden_size": 2880,
    "intermediate_size": 2880,
    "num_experts_per_tok": 4,
    "num_attention_heads": 64,
    "num_key_value_heads": 8,
    "head_dim": 64,
}
GEMMA_4 = {
    "model_type": "gemma4",
    "text_config": {
        "num_hidden_layers": 60,
        "layer_types": ([SLIDING] * 5 + [FULL]) * 10,
        "sliding_window": 1024,
    },
}


def config_file(folder, config):
    (folder / "config.json").write_text(json.dumps(config))
    return folder / "config.json"


def gguf_file(folder, name, layers, window=None, pattern=None, order=GGUFEndian.LITTLE):
    """A header with a vocabulary before the window, and a tensor whose data is missing."""
    writer = GGUFWriter(folder / "model.gguf", name, endianess=order)
    writer.add_block_count(layers)
    writer.add_token_list([f"token {n}" for n in range(5000)])
    writer.add_token_types([1] * 5000)
    if window is not None:
        writer.add_sliding_window(window)
    if pattern is not None:
        writer.add_sliding_window_pattern(pattern)
    writer.add_tensor_info("token_embd.weight", (5000, 4096), np.dtype(np.float32), 5000 * 4096 * 4)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_ti_data_to_file()
    writer.close()
    return folder / "model.gguf"


def speedups(prediction):
    return [round(layer.speedup, 1) for layer in prediction.layers]


def test_the_papers_figures_from_configs(tmp_path):
    gpt_oss = predict(config_file(tmp_path, GPT_OSS))
    assert speedups(gpt_oss) == [32, 1] * 18
    assert gpt_oss.attention_speedup == pytest.approx(36 / (18 / 32 + 18))
    weights, scores = 2880 * (2 * 64 * 72 + 3 * 4 * 2880), 2 * 64 * 64 * 8192
    expected = 2 * (weights + scores) / (2 * weights + scores + scores / 32)
    assert gpt_oss.model_speedup == pytest.approx(expected)

    gemma = predict(config_file(tmp_path, GEMMA_4).parent)
    assert speedups(gemma) == ([7.1] * 5 + [1]) * 10
    assert gemma.model_speedup is None


@pytest.mark.parametrize("order", GGUFEndian)
def test_the_papers_figures_from_gguf_headers(tmp_path, order):
    assert speedups(predict(gguf_file(tmp_path, "gpt-oss", 36, 128, order=order))) == [32, 1] * 18
    for pattern in (([True] * 5 + [False]) * 10, 6, None):
        gemma = predict(gguf_file(tmp_path, "gemma4", 60, 1024, pattern, order))
        assert speedups(gemma) == ([7.1] * 5 + [1]) * 10
    assert predict(gguf_file(tmp_path, "llama", 80, order=order)).attention_speedup == 1


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"model_type": "mistral", "sliding_window": 64}, "wwww"),
        ({"model_type": "mistral", "sliding_window": None}, "ffff"),
        ({"model_type": "qwen2", "sliding_window": 64, "use_sliding_window": False}, "ffff"),
        ({"model_type": "qwen2", "sliding_window": 64, "max_window_layers": 3}, "fffw"),
        ({"model_type": "gemma2", "sliding_window": 64}, "wfwf"),
        ({"model_type": "gemma3_text", "sliding_window": 64, "sliding_window_pattern": 3}, "wwfw"),
        ({"model_type": "exaone4", "sliding_window": 64, "sliding_window_pattern": "LG"}, "wfwf"),
        ({"model_type": "llama4", "attention_chunk_size": 64, "no_rope_layers": []}, "cccf"),
        ({"model_type": "qwen3_next", "full_attention_interval": 2}, "nfnf"),
        ({"model_type": "lfm2", "num_key_value_heads": [0, 0, 8, 0]}, "nnfn"),
        ({"sliding_window": [64, 0, 0, 32]}, "wffw"),
    ],
)
def test_which_layers_are_local(tmp_path, config, expected):
    prediction = predict(config_file(tmp_path, {"num_hidden_layers": 4, **config}))
    assert "".join(layer.attention[0] for layer in prediction.layers) == expected
    assert not prediction.assumptions


@pytest.mark.parametrize("size", [1, 7, 8, 9, 12, 16, 17, 100, 500])
def test_a_speedup_counts_the_widest_row_of_tiles(tmp_path, size):
    i, j = np.ogrid[:200, :200]
    masks = {"sliding_window": i - j < size, "attention_chunk_size": i // size == j // size}
    for name, mask in masks.items():
        visited = (mask & (j <= i)).reshape(25, 8, 25, 8).any(axis=(1, 3)).sum(axis=1)
        file = config_file(tmp_path, {"num_hidden_layers": 1, name: size})
        assert predict(file, length=200, tile=8).layers[0].speedup == 25 / visited.max()


def test_the_command(tmp_path, capsys):
    file = str(config_file(tmp_path, GPT_OSS))
    assert main(["predict", file]) == 0
    text = capsys.readouterr().out
    assert "window 128: 32.0x in each of 18 of 36 layers" in text and "1.94x" in text
    assert main(["predict", file, "--length", "16384", "--tile", "64", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["layers"][0]["speedup"] == 256 / 3
    assert main(["predict", file, "--tile", "0"]) == 2

    config_file(tmp_path, {"model_type": "new", "num_hidden_layers": 2, "sliding_window": 8})
    assert main(["predict", file]) == 0
    assert "note: the file does not say which layers slide" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "neither GGUF nor JSON"),
        (b"\xff\x00\x81", "neither GGUF nor JSON"),
        (b"[1]", "one JSON object"),
        (b"{}", "number of layers"),
        (b'{"n_layer": "12"}', "n_layer must be a natural number"),
        (b'{"n_layer": 1, "sliding_window": -4}', "sliding_window must be a natural number"),
        (b'{"n_layer": 2, "layer_types": ["full_attention"]}', "each of 2 layers"),
        (b'{"n_layer": 1, "layer_types": ["sliding_attention"]}', "sliding_window is missing"),
        (b'{"n_layer": 1, "layer_types": ["odd"]}', "'odd' of `model` is not known"),
        (b'{"n_layer": 1, "model_type": "mamba2"}', "`mamba2` has no attention"),
        (b"GGUF", "GGUF header cannot be read"),
        (b"GGUF\x03\0\0\0" + b"\xff" * 40, "GGUF header cannot be read"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, capsys, content, cause):
    (tmp_path / "bad").write_bytes(content)
    assert main(["predict", str(tmp_path / "bad")]) == 2
    assert cause in capsys.readouterr().err


def test_a_header_cut_anywhere_is_refused_or_read_rightly(tmp_path):
    file = gguf_file(tmp_path, "gemma3", 6, 512, 3)
    whole, expected = file.read_bytes(), predict(file)
    for length in (*range(4, 200, 7), 5000, *range(len(whole) - 190, len(whole), 5)):
        file.write_bytes(whole[:length])
        with suppress(ValueError):
            assert predict(file) == expected
