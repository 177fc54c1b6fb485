import json
import socket
import subprocess
import sys
from itertools import accumulate, pairwise
from pathlib import Path

import mlx.core as mx
import numpy as np
import pytest

from tubeproof.extract.models import sharded_attention
from tubeproof.extract.models.certified import extracted
from tubeproof.syntax import explicit_arguments, open_tube, sides
from tubeproof.tactics.library import library


def inputs(T, S, shift=0.0):
    random = np.random.default_rng(S)
    q, k, v = (random.normal(size=(2, *n)) for n in ((4, T, 8), (2, S, 8), (2, S, 6)))
    q[..., 0], k[..., 0] = shift, 1  # moves every score by shift / sqrt(8)
    return [mx.array(each, mx.float32) for each in (q, k, v)]


def reference(q, k, v, causal=False, window=None):
    q, k, v = (np.array(each.astype(mx.float32), float) for each in (q, k, v))
    k, v = (each.repeat(2, axis=1) for each in (k, v))
    T, S = q.shape[2], k.shape[2]
    back = np.arange(S - T, S)[:, None] - np.arange(S)
    visible = (back >= 0) & (back < (window or S)) if causal or window else True
    scores = q @ k.swapaxes(-1, -2) / 8**0.5
    weights = np.exp(scores - scores.max(-1, keepdims=True, initial=-np.inf)) * visible
    return weights @ v / np.maximum(weights.sum(-1, keepdims=True), 1e-300)


# The queries, the lengths of the two shards, a shift of the scores, and the options.
CASES = {
    "even": (5, (8, 8), 0, {}),
    "uneven_causal": (9, (13, 4), 0, {"causal": True}),
    "first_empty": (3, (0, 7), 0, {"causal": True}),
    "last_empty_low_scores": (3, (7, 0), -600, {}),
    "unseen_shard_low_scores": (4, (6, 3), -600, {"causal": True}),
    "high_scores": (4, (6, 3), 600, {}),
    "window": (6, (9, 3), 0, {"window": 4}),
    "blind_queries": (6, (1, 2), 0, {"causal": True}),
    "no_keys": (2, (0, 0), 0, {}),
    "no_queries": (0, (2, 3), 0, {}),
}


def two_free_ports():
    while True:
        with socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", 0))
            port = first.getsockname()[1]
            try:
                second.bind(("127.0.0.1", port + 1))
            except (OSError, OverflowError):
                continue
            return port


@pytest.fixture(scope="module")
def two_ranks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")

    def write(name, options, *ranks):
        (folder / f"{name}.json").write_text(json.dumps(options))
        for rank, arrays in enumerate(ranks):
            mx.savez(str(folder / f"{name}.{rank}.npz"), **dict(zip("qkv", arrays, strict=True)))

    for name, (T, lengths, shift, options) in CASES.items():
        q, k, v = inputs(T, sum(lengths), shift)
        cuts = pairwise([0, *accumulate(lengths)])
        write(name, options, *[(q, k[:, :, a:b], v[:, :, a:b]) for a, b in cuts])
    q, k, v = inputs(3, 4)
    write("disagree", {}, (q, k, v), (q[:, :, :2], k, v))
    write("faulty", {}, (q, k, v), (q, k, v[:, :, :2]))

    sharded_attention(q, k, v)  # so that the ranks find the certificates in the cache
    launch = [Path(sys.executable).with_name("mlx.launch"), "--backend", "ring", "-n", "2"]
    launch += ["--hosts", "127.0.0.1", "--starting-port", str(two_free_ports())]
    script = [sys.executable, Path(__file__).with_name("ranks.py"), folder]
    done = subprocess.run(
        [*launch, "--", *script], capture_output=True, text=True, timeout=900, input=""
    )
    assert any(folder.glob("*.npy")), done.stdout + done.stderr
    return folder


@pytest.mark.parametrize("name", CASES)
def test_two_ranks_give_the_one_rank_result(two_ranks, name):
    T, lengths, shift, options = CASES[name]
    arrays = inputs(T, sum(lengths), shift)
    alone = np.array(sharded_attention(*arrays, **options))
    np.testing.assert_allclose(alone, reference(*arrays, **options), atol=2e-4)
    for rank in range(2):
        np.testing.assert_allclose(np.load(two_ranks / f"{name}.{rank}.npy"), alone, atol=2e-4)


def test_a_fault_on_one_rank_raises_on_both(two_ranks):
    def errors(name):
        return [(two_ranks / f"{name}.{rank}.error").read_text() for rank in range(2)]

    assert errors("disagree") == ["the ranks differ in queries: [3, 2]"] * 2
    first, second = errors("faulty")
    assert first == "rank 1 was given wrong arguments" and "do not fit" in second


def test_the_extracted_halves_merge_many_uneven_shards():
    q, k, v = inputs(7, 20)
    start, high = [0, 0, 1, 9, 9, 12, 20, 20], np.arange(14, 21)
    bounds = {"low": high - 10, "high": high}
    before, after = (extracted("Sharding", f"{each}_gathering") for each in ("before", "after"))
    parts = [
        before.attention(q, k[:, :, a:b], v[:, :, a:b], first=a, **bounds)
        for a, b in pairwise(start)
    ]
    merged = after.run(mx.stack(parts), S=20, start=start, **bounds)
    np.testing.assert_allclose(merged, reference(q, k, v, window=10), atol=1e-5)
    with pytest.raises(ValueError, match="hypothesis"):
        after.run(mx.stack(parts), S=20, start=[0, 1, 0, 9, 9, 12, 20, 20], **bounds)


def test_the_extracted_halves_are_the_theorems_right_hand_side():
    def right_side(name):
        return sides(library("Sharding").theorem_entry(name).theorem.claim)[1]

    whole = right_side("sharded_attention")
    on_each_rank = open_tube(explicit_arguments(whole)[0], set())[1]
    assert whole.args[0] is right_side("after_gathering").args[0]
    assert on_each_rank.args[0] is right_side("before_gathering").args[0]


def test_half_precision_comes_back_as_it_went_in():
    arrays = [each.astype(mx.bfloat16) for each in inputs(3, 9)]
    result = sharded_attention(*arrays)
    assert result.dtype == mx.bfloat16
    np.testing.assert_allclose(result.astype(mx.float32), reference(*arrays), atol=2e-2)


@pytest.mark.parametrize("window", [0, -1, 2.5])
def test_a_window_must_be_a_positive_integer(window):
    with pytest.raises(ValueError, match="window must be a positive integer"):
        sharded_attention(*inputs(3, 9), window=window)
