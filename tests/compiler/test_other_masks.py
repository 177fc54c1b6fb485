"""Masks beyond the corpus: each is right, and gets the kind of schedule that suits it."""

import mlx.core as mx
import numpy as np
import pytest
from compiler_helpers import TUNINGS, arrays, assert_close, compiled, evaluate, reference, tuned

from tubeproof.extract.compiler import Scores, compile_mask, proof
from tubeproof.extract.compiler.forecast import forecast
from tubeproof.syntax import TubeError

MASKS = """
def strided (T c : Nat) (hc : 0 < c) : Bool[T, T] :=
  [[j <= i and (i - j < c or (i - j) % c == 0) for j in range(T)] for i in range(T)]

def axial (width : Nat[B]) (T : Nat) : Bool[B, T, T] :=
  [[[i // width[b] == j // width[b] or i % width[b] == j % width[b]
     for j in range(T)] for i in range(T)] for b in range(B)]

def ring (T w : Nat) : Bool[T, T] :=
  [[(i - j) % T < w for j in range(T)] for i in range(T)]

def by_head (H T w : Nat) : Bool[H, T, T] :=
  [[[0 <= i - j < w * (1 + h) for j in range(T)] for i in range(T)] for h in range(H)]

def offsets (T : Nat) (start : Nat[D + 1]) : Bool[T, T] :=
  [[any(start[a] <= j <= i < start[a + 1] for a in range(D)) for j in range(T)] for i in range(T)]

def near (radius : Real) (x : Real[T]) : Bool[T, T] :=
  [[abs(x[i] - x[j]) < radius for j in range(T)] for i in range(T)]

def clashing (k rows h : Nat) : Bool[rows * h, rows * h] :=
  [[i - k < j <= i + rows or j == h for j in range(rows * h)] for i in range(rows * h)]
"""
T = 26
CASES = {
    "strided": {"c": 5},
    "axial": {"width": [5, 4]},
    "ring": {"w": 6},
    "by_head": {"w": 3},
    "offsets": {"start": [2, 9, 9, 24]},
    "near": {"radius": 2.25, "x": np.arange(T) % 9 / 2},
    "clashing": {"k": 4, "rows": 2, "h": 13},
}


def expected_mask(name):
    mask = evaluate(MASKS, name, B=2, H=4, T=T, D=3, **CASES[name])
    return mask[:, None] if name == "axial" else mask


@pytest.mark.parametrize("name", CASES)
def test_a_mask_agrees_with_float64(name):
    mask, heads = compiled(name, MASKS), arrays(2, 4, 2, T, T)
    renamed = dict(mask.problem.renamed)
    values = {renamed.get(key, key): value for key, value in CASES[name].items()}
    for module in [mask.module] if name == "near" else [tuned(mask, each) for each in TUNINGS]:
        assert_close(module.attention(*heads, **values), reference(*heads, expected_mask(name)))


def test_only_a_name_that_the_function_needs_is_changed():
    assert compiled("clashing", MASKS).problem.renamed == [("k", "k_")]


def test_example_values_keep_a_product_of_sizes_small():
    assert forecast(compiled("clashing", MASKS), {}).mask.T == 4096


def test_a_size_that_follows_from_the_shapes_may_be_left_out():
    heads = arrays(2, 4, 2, T, T)
    out = compiled("clashing", MASKS).attention(*heads, k_=4, rows=2)
    assert_close(out, reference(*heads, expected_mask("clashing")))


def test_a_union_of_a_window_and_a_residue_class_runs_in_two_parts():
    plan = forecast(compiled("strided", MASKS), {"T": 1024, "c": 32}).plan
    assert len(plan.parts) == 2 and plan.scores < 0.1 * 1024**2


@pytest.mark.parametrize("scores", [None, Scores(True, True, True)], ids=["plain", "changed"])
def test_two_parts_share_one_softmax(scores):
    module, heads = tuned(compiled("strided", MASKS, scores), "gathered"), arrays(2, 4, 2, T, T)
    module.PART_COST = 0
    sinks, slopes = np.array([0.5, -1, 2, 0]), np.array([0.5, 0.25, 0.125, 0])
    given = {"sinks": sinks, "slopes": slopes, "softcap": 2.0} if scores else {}
    bias = -np.multiply.outer(slopes, abs(np.arange(T)[:, None] - np.arange(T)))
    changes = {"sinks": sinks, "bias": bias, "softcap": 2.0} if scores else {}

    def attention(q):
        return module.attention(q, *heads[1:], c=5, **given)

    assert_close(attention(heads[0]), reference(*heads, expected_mask("strided"), **changes))
    assert mx.isfinite(mx.grad(lambda q: attention(q).sum())(heads[0] * 1e4)).all()


def test_products_beyond_64_bits_are_refused_and_do_not_wrap():
    with pytest.raises(ValueError, match="MLX's 64 bits"):
        compiled("by_head", MASKS).attention(*arrays(1, 8, 8, T, T), w=2**61)


def test_a_band_that_wraps_around_is_found():
    assert compiled("ring", MASKS).schedule.is_exact


def test_like_rows_of_a_table_are_brought_together():
    ids = np.random.default_rng(0).integers(0, 6, 768)
    visible = ids[:, None] == ids
    assert forecast(compiled("table"), {"visible": visible}).plan.scores < 1.6 * visible.sum()


def test_a_fault_in_printing_cannot_change_the_mask(monkeypatch):
    show = proof.show_definition
    monkeypatch.setattr(
        proof, "show_definition", lambda x: show(x).replace("< radius", "<= radius")
    )
    with pytest.raises(TubeError, match="changed its meaning"):
        compile_mask(MASKS, "near")
