"""The main job: proofs/sliding_window.tube becomes a module that computes windowed attention."""

import ast
import sys

import mlx.core as mx
import numpy as np
import pytest
from extraction_helpers import PROOFS, proof_source, random_heads, reference_attention

from tubeproof.extract.module import load
from tubeproof.repl.cli import main

PROOF = PROOFS / "sliding_window.tube"


@pytest.fixture(params=[False, True], ids=["written out", "fused"])
def window(request):
    module = load(proof_source("sliding_window.tube", "sliding_window"))
    module.FUSED = request.param
    return module


def window_mask(T, w):
    i, j = np.ogrid[:T, :T]
    return (j <= i) & (i < j + w)


@pytest.mark.parametrize(
    ("T", "w", "tile"),
    [
        (1, 128, None),
        (100, 128, None),
        (301, 128, None),
        (256, 128, None),
        (45, 1, 7),
        (45, 0, 7),
        (45, 6, 1),
        (45, 10**15, 100),
        (0, 4, None),
    ],
)
def test_agrees_with_float64(window, T, w, tile):
    q, k, v = random_heads(2, 4, 2, T, d=64, e=24)
    actual = window.attention(*map(mx.array, (q, k, v)), w=w, tile=tile)
    assert actual.dtype == mx.float32
    expected = reference_attention(q, k, v, window_mask(T, w))
    np.testing.assert_allclose(np.array(actual), expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("scale", [0, -0.7, 40.0, mx.array(0.3)])
def test_any_scale(window, scale):
    q, k, v = random_heads(1, 3, 1, 50)
    expected = reference_attention(q, k, v, window_mask(50, 9), float(scale))
    np.testing.assert_allclose(window.attention(q, k, v, scale=scale, w=9), expected, atol=1e-4)


@pytest.mark.parametrize(("dtype", "tolerance"), [(mx.float16, 4e-3), (mx.bfloat16, 3e-2)])
def test_half_precision_keeps_its_type(window, dtype, tolerance):
    arrays = [mx.array(x).astype(dtype) for x in random_heads(1, 2, 2, 70)]
    actual = window.attention(*arrays, w=9)
    expected = reference_attention(*[x.astype(mx.float32) for x in arrays], window_mask(70, 9))
    assert actual.dtype == dtype
    np.testing.assert_allclose(actual.astype(mx.float32), expected, atol=tolerance)


def test_gradients(window):
    arrays, mask = [*map(mx.array, random_heads(1, 4, 2, 41))], mx.array(window_mask(41, 9))

    def ours(q, k, v):
        return window.attention(q, k, v, w=9).square().sum()

    def dense(q, k, v):
        out = mx.fast.scaled_dot_product_attention(q, k, v, scale=8**-0.5, mask=mask)
        return out.square().sum()

    for _ in range(2):  # the second call finds the plan that was made while tracing
        pairs = zip(*[mx.grad(f, (0, 1, 2))(*arrays) for f in (ours, dense)], strict=True)
        for actual, expected in pairs:
            np.testing.assert_allclose(actual, expected, atol=1e-4)


def test_no_array_has_a_cell_for_each_pair(window):
    T = 4096
    q, k, v = map(mx.array, random_heads(1, 1, 1, T))
    mx.reset_peak_memory()
    before = mx.get_active_memory()
    mx.eval(window.attention(q, k, v, w=16))
    assert mx.get_peak_memory() - before < T * T  # bytes, so not even a Boolean one


def test_imports_only_mlx_and_the_standard_library():
    nodes = list(ast.walk(ast.parse(proof_source("sliding_window.tube", "sliding_window"))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"mlx"}


def test_the_command_writes_a_module_that_verifies(tmp_path, capsys):
    output = tmp_path / "window.py"
    assert main(["extract", str(PROOF), "sliding_window", "-o", str(output)]) == 0
    assert main(["verify", str(output)]) == 0
    assert "axioms: none" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("old", "new"), [("i < j + w for", "i < j + w + 1 for"), ("< c + w for", "< c + w + 1 for")]
)
def test_a_wider_window_on_one_side_is_refused(tmp_path, capsys, old, new):
    text, changed, output = PROOF.read_text(), tmp_path / "wrong.tube", tmp_path / "window.py"
    assert text.count(old) == 1
    changed.write_text(text.replace(old, new))
    output.write_text("kept")
    assert main(["check", str(changed)]) == 1
    assert main(["extract", str(changed), "sliding_window", "-o", str(output)]) == 1
    assert "nothing is extracted" in capsys.readouterr().err
    assert output.read_text() == "kept"
