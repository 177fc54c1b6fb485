"""Shared by the tests of extraction."""

from functools import cache
from pathlib import Path

import numpy as np

from tubeproof.extract.module import extract, load
from tubeproof.tactics.checking import check_text
from tubeproof.tactics.library import load_file

PROOFS = Path(__file__).resolve().parent.parent / "proofs"


def checked(text):
    report = check_text(text, seconds=120)
    assert report.ok, "\n".join(result.render() for result in report.results if result.failed)
    return report.environment


def source_of(parameters, expression, before="", **options):
    """The module of the theorem that an expression equals itself."""
    text = f"{before}\ntheorem t {parameters} :\n    ({expression}) = ({expression}) := by\n  rfl\n"
    return extract(checked(text), "t", seconds=120, **options)


def module_of(parameters, expression, before="", **options):
    return load(source_of(parameters, expression, before, **options))


@cache
def proof_source(file, theorem):
    return extract(load_file(PROOFS / file, seconds=120).environment, theorem, seconds=120)


def random_heads(B, H, H_kv, T, S=None, d=8, e=5, seed=0):
    rng, S = np.random.default_rng(seed), T if S is None else S
    shapes = [(B, H, T, d), (B, H_kv, S, d), (B, H_kv, S, e)]
    return [rng.standard_normal(shape).astype(np.float32) for shape in shapes]


def reference_attention(q, k, v, mask, scale=None):
    """Masked attention in float64, with grouped heads, and zeros for rows that see nothing."""
    q, k, v = (np.asarray(x, np.float64) for x in (q, k, v))
    k, v = (np.repeat(x, q.shape[1] // k.shape[1], axis=1) for x in (k, v))
    scores = q @ k.swapaxes(-1, -2) * (q.shape[-1] ** -0.5 if scale is None else scale)
    scores = np.where(mask, scores, -np.inf)
    weights = np.exp(scores - scores.max(-1, keepdims=True, initial=-1e300))
    return weights @ v / np.maximum(weights.sum(-1, keepdims=True), 1e-300)
