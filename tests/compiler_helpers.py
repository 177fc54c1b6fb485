"""Shared by the tests of the mask compiler."""

import io
import re
from functools import cache
from pathlib import Path

import mlx.core as mx
import numpy as np

from tubeproof.extract.compiler import compile_mask
from tubeproof.extract.module import load

CORPUS_FILE = Path(__file__).parent / "corpus" / "masks.tube"
CORPUS = CORPUS_FILE.read_text()

# Settings of an emitted module. With calls for free, small masks get plans of many parts.
_SMALL = {"CALL_COST": 0, "TILE_COST": 0, "HEIGHTS": (8, 4, 2)}
TUNINGS = {
    "default": {},
    "bands": _SMALL | {"GATHERED_KEY_COST": 10**6, "KEY_COST": 0},
    "gathered": _SMALL | {"GATHERED_KEY_COST": 0, "KEY_COST": 10**6},
    "as on a GPU": _SMALL | {"ON_CPU": False, "FUSED": True},
}


@cache
def compiled(name, text=CORPUS, scores=None):
    return compile_mask(text, name, scores, seconds=120)


def tuned(mask, tuning):
    module = load(mask.source)
    assert TUNINGS[tuning].keys() - vars(module).keys() <= {
        "FUSED"
    }  # capped scores are never fused
    vars(module).update(TUNINGS[tuning])
    return module


def evaluate(text, name, **values):
    """The body of a definition, as Python itself computes it."""
    body = re.search(rf"^def {name} .*?:=(.*?)(?=^\S|\Z)", text, re.MULTILINE | re.DOTALL)[1]
    return np.array(eval(f"({body})", values))


def arrays(B, H, H_kv, T, S, d=4, e=3):
    random = np.random.default_rng(0)
    shapes = [(B, H, T, d), (B, H_kv, S, d), (B, H_kv, S, e)]
    return [mx.array(random.standard_normal(shape).astype(np.float32)) for shape in shapes]


def reference(q, k, v, mask, scale=None, softcap=None, bias=0.0, sinks=None):
    """Masked attention in float64."""
    q, k, v = (np.array(x.astype(mx.float32), np.float64) for x in (q, k, v))
    k, v = (np.repeat(x, q.shape[1] // k.shape[1], axis=1) for x in (k, v))
    scores = q @ k.swapaxes(-1, -2) * (q.shape[-1] ** -0.5 if scale is None else scale)
    scores = softcap * np.tanh(scores / softcap) if softcap else scores
    scores = np.where(mask, scores + bias, -np.inf)
    sinks = np.array(-np.inf if sinks is None else sinks, np.float64)[..., None, None]
    top = np.maximum(scores.max(-1, keepdims=True, initial=-1e300), sinks)
    weights = np.exp(scores - top)
    return weights @ v / np.maximum(weights.sum(-1, keepdims=True) + np.exp(sinks - top), 1e-300)


def assert_close(actual, expected, tolerance=2e-5):
    assert actual.shape == expected.shape
    actual = np.array(actual.astype(mx.float32))
    np.testing.assert_allclose(actual, expected, atol=tolerance, rtol=tolerance, equal_nan=False)


def operations(result):
    graph = io.StringIO()
    mx.export_to_dot(graph, result)
    return graph.getvalue().count("shape=rectangle")
