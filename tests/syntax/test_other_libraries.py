"""Code in the styles of MLX and PyTorch means what those libraries compute."""

from pathlib import Path

import mlx.core as mx
import numpy as np
import pytest
from syntax_helpers import assert_same, elaborate, ours, reference

from tubeproof.syntax import show
from tubeproof.tactics.checking import check_file

PARAMETERS = """(x y : Real[m, n]) (t : Real[b, m, 2 * n]) (u : Real[n]) (mask : Bool[m, n])
    (k : Fin(n)[m, n]) (z : Int[n])"""
RNG = np.random.default_rng(0)
VALUES = {
    **{"b": 2, "m": 3, "n": 4, "z": np.array([-7, -1, 0, 5])},
    **{name: RNG.integers(-8, 9, (3, 4)) / 4 for name in "xy"},
    **{"t": RNG.integers(-8, 9, (2, 3, 8)) / 4, "u": RNG.integers(-8, 9, 4) / 4},
    **{"mask": np.tri(3, 4, dtype=bool), "k": RNG.integers(0, 4, (3, 4))},
}

MLX = """
z // 2 + z % 3 + z // -2 + z % -3
mx.softmax(mx.where(mask, x, -mx.inf), axis=1, precise=True)
mx.softmax(u)
mx.logsumexp(mx.where(mask, x, -mx.inf), axis=0)
mx.logaddexp(mx.where(mask, x, -mx.inf), mx.where(x < y, y, -mx.inf))
mx.logsumexp(x, axis=-1, keepdims=True) + mx.logaddexp(x, y)
mx.sigmoid(x) + mx.rsqrt(x * x + 1)
t.reshape(b, m, 2, -1).transpose(0, 2, 1, 3)
mx.unflatten(t, -1, (2, -1)).swapaxes(1, 2).flatten(0, 1)
mx.flatten(t, start_axis=-2)
mx.split(t, 2, axis=-1)[1]
t.split([1, 3], axis=2)[1]
t.split(2, -1)[0]
mx.repeat(t, 2, axis=1)
mx.tile(u, (2, 2))
mx.concatenate([-t[..., n:], t[..., :n]], axis=-1)
mx.stack([t[..., ::2], t[..., 1::2]], axis=-1).reshape(t.shape)
mx.pad(x, [(1, 0), (0, 2)], constant_values=-1)
mx.pad(x, (1, 2))
mx.arange(1, 1 + m)[:, None] >= mx.arange(n)[None]
mx.take_along_axis(x, k, axis=-1) + mx.take(u, k)
mx.roll(x, -1, axis=1)
mx.tril(mx.ones((m, n), mx.bool_), k=1)
mx.tri(m, n, -1) + mx.eye(m, n, 1)
mx.broadcast_to(mx.expand_dims(u, (0, 1)), (b, m, n))
x.var(-1, keepdims=True) + mx.std(x, axis=0, ddof=1) + mx.linalg.norm(x, axis=0)
x.max(-1, keepdims=True) + mx.min(x, 0) + mx.cumsum(x, 1) + mx.cumprod(x, axis=0)
mx.einsum("bij,ik->bkj", t, x)
mx.clip(x, None, 0.5).astype(mx.float32) + mx.stop_gradient(y)
(mask * mask).astype(x.dtype) * 100 ** (-mx.arange(0, 2 * n, 2, dtype=mx.float32) / n)
"""


@pytest.mark.parametrize("text", MLX.strip().splitlines())
def test_mlx_code_means_what_mlx_computes(text):
    arrays = {name: mx.array(x) if isinstance(x, np.ndarray) else x for name, x in VALUES.items()}
    expected = np.array(eval(text, {"mx": mx, **arrays}))
    found = ours(text, PARAMETERS, VALUES)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found.astype(float), expected.astype(float), atol=1e-4)


# PyTorch is not among the test dependencies, so each call stands beside its meaning in NumPy.
PYTORCH = {
    "x - x.max(dim=-1, keepdim=True).values": "x - x.max(-1, keepdims=True)",
    "x.min(dim=1)[0]": "x.min(1)",
    "torch.max(x, 1)[0]": "x.max(1)",
    "torch.max(x, y) + torch.max(x)": "maximum(x, y) + x.max()",
    "F.silu(x) * F.relu(y)": "x / (1 + exp(-x)) * maximum(y, 0)",
    "F.softplus(x) + F.log_softmax(x, dim=0)": "log(1 + exp(x)) + log(softmax(x, 0))",
    "x.amax(dim=0)": "x.max(0)",
    "x.var(dim=1) + torch.std(x, 1)": "x.var(1, ddof=1) + x.std(1, ddof=1)",
    "x.var(-1, unbiased=False) + torch.var(x, 1, correction=0)": "2 * x.var(1)",
    "t.split(n, dim=2)[1]": "t[..., n:]",
    "torch.split(x, [1, n - 1], 1)[1]": "x[:, 1:]",
    "t.chunk(2, dim=-1)[0]": "t[..., :n]",
    "t.view(b, m, 2, n).unbind(2)[1]": "t[..., n:]",
    "t.unflatten(-1, (2, n)).transpose(1, 2).contiguous().flatten(2)": (
        "t.reshape(b, m, 2, n).swapaxes(1, 2).reshape(b, 2, -1)"
    ),
    "torch.transpose(x, 0, 1) + y.t()": "x.T + y.T",
    "x[None].repeat(2, 1, 3)": "tile(x, (2, 1, 3))",
    "x.repeat_interleave(2, dim=0)": "np.repeat(x, 2, 0)",
    "x.unsqueeze(1).expand(2, -1, 3, -1)": "broadcast_to(x[:, None], (2, m, 3, n))",
    "u.expand_as(x) + t[0, :, :n].view_as(x)": "u + t[0, :, :n]",
    "x.gather(1, k[:2, :1])": "take_along_axis(x[:2], k[:2, :1], 1)",
    "x.index_select(1, k[0])": "x[:, k[0]]",
    "F.pad(x, (1, 2))": "np.pad(x, [(0, 0), (1, 2)])",
    "nn.functional.pad(t, (0, 1, 2, 0), value=5)": "pad(t, [(0, 0), (2, 0), (0, 1)], 5)",
    "F.linear(x, y, x[:, 0])": "x @ y.T + x[:, 0]",
    "mask.where(x < y, ~mask)": "where(x < y, mask, ~mask)",
    "x.flip(0, 1) + torch.flip(x, dims=[1])": "x[::-1, ::-1] + x[:, ::-1]",
    "x.roll(shifts=1, dims=1)": "roll(x, 1, 1)",
    'F.softmax(x.masked_fill(mask == 0, float("-inf")), dim=-1, dtype=torch.float32).to(x.dtype)': (
        "softmax(where(mask, x, -inf))"
    ),
    "torch.ones(m, n, dtype=torch.bool, device=x.device).triu(diagonal=1)": "~mask",
    "x.mul(2).sub(y).div(x.size(-1)).float().clone() + x.numel() + x.dim()": (
        "(2 * x - y) / n + m * n + 2"
    ),
    "x.equal(y) or torch.equal(x, x)": "True",
    "torch.bmm(t, t.permute(0, 2, 1))": "t @ t.mT",
}


@pytest.mark.parametrize("text", PYTORCH)
def test_pytorch_code_means_what_pytorch_documents(text):
    expected = reference(PYTORCH[text], VALUES)
    for spelling in (text, show(elaborate(text, PARAMETERS).term)):
        assert_same(ours(spelling, PARAMETERS, VALUES), expected, spelling)


def test_pythons_sum_of_a_list_adds_its_items():
    assert_same(ours("sum([x, y])", PARAMETERS, VALUES), VALUES["x"] + VALUES["y"], "sum")
    assert ours("np.sum([x, y])", PARAMETERS, VALUES) == (VALUES["x"] + VALUES["y"]).sum()


def test_pasted_attention_code_checks():
    report = check_file(Path(__file__).with_name("pasted.tube"), seconds=120)
    assert report.results and [r.message for r in report.results if r.failed] == []
