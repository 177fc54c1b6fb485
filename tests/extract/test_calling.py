"""Calling an emitted module: arguments, their checks, and the plans that it remembers."""

from functools import cache

import mlx.core as mx
import numpy as np
import pytest
from extraction_helpers import module_of, random_heads, reference_attention, source_of

from tubeproof.extract.module import load


@cache
def picker_source():
    parameters = "(x : Real[n]) (r : Fin(n)[m]) (gain : Real) (keep : Bool[m]) (low : Nat)"
    return source_of(f"{parameters} (enough : low <= m)", "gain * x[r][keep]")


@pytest.fixture
def picker():
    return load(picker_source())


X = [10.0, 20.0, 30.0]
GOOD = {"r": [2, 0], "gain": 1, "keep": [True, True], "low": 0}


@pytest.mark.parametrize(
    "r",
    [
        [2, 0],
        (2, 0),
        range(2, -1, -2),
        np.array([2, 0], np.uint8),
        np.array([2, 1, 0])[::2],
        [np.int64(2), np.int64(0)],
        mx.array([0, 2])[::-1],
    ],
)
def test_a_table_may_come_in_any_form(picker, r):
    assert picker.run(X, **GOOD | {"r": r, "low": np.int32(1)}).tolist() == [30, 10]


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"r": [3, 0]}, ValueError, r"r : Fin\(n\)\[m\] cannot be 3 or more"),
        ({"r": [-1, 0]}, ValueError, "cannot be negative"),
        ({"r": [2**40, 0]}, ValueError, "cannot be 3 or more"),
        ({"r": np.array([2**32, 0])}, ValueError, "cannot be 3 or more"),
        ({"r": [0.5, 1]}, ValueError, "must hold integers"),
        ({"r": np.zeros(2)}, ValueError, "must hold integers"),
        ({"r": [[0], [1, 2]]}, ValueError, "in rows of one length"),
        ({"r": "01"}, ValueError, "must hold integers"),
        ({"r": [[0, 1]]}, ValueError, "must have 1 axes"),
        ({"keep": [True]}, ValueError, r"must have shape \(2,\) \(m = 2\)"),
        ({"keep": [1, 0]}, ValueError, "True or False"),
        ({"low": 3}, ValueError, r"\(enough : low <= m\) does not hold \(.*low = 3"),
        ({"low": -1}, ValueError, "cannot be negative"),
        ({"low": 1.0}, ValueError, "must hold integers"),
        ({"low": False}, ValueError, "must hold integers"),
        ({"low": None}, TypeError, "low : Nat is missing"),
        ({"gain": None}, TypeError, "gain : Real is missing"),
        ({"gian": 1}, TypeError, "no parameter gian"),
        ({"x": X}, TypeError, "too many arguments"),
    ],
)
def test_wrong_arguments(picker, change, error, cause):
    picker.run(X, **GOOD)  # a remembered plan must not hide the fault
    with pytest.raises(error, match=cause):
        picker.run(X, **GOOD | change)


@pytest.mark.parametrize("make", [list, np.array, mx.array])
def test_plans_are_remembered_by_contents(picker, make):
    made, prepare = [], picker._PLANS.prepare
    picker._PLANS.prepare = lambda given: made.append(given) or prepare(given)
    r = make([2, 0])
    assert picker.run(X, **GOOD | {"r": r}).tolist() == [30, 10]
    assert picker.run(X, **GOOD | {"r": make([2, 0]), "gain": 2}).tolist() == [60, 20]
    assert len(made) == 1
    r[1] = 1
    assert picker.run(X, **GOOD | {"r": r}).tolist() == [30, 20]
    assert picker.run(X, **GOOD | {"r": make([2, 0])}).tolist() == [30, 10]
    assert len(made) == 2
    with pytest.raises(ValueError, match="cannot be 2 or more"):
        picker.run(X[:2], **GOOD | {"r": r})


def test_arguments_come_in_order_or_by_name(picker):
    r, keep = GOOD["r"], GOOD["keep"]
    assert picker.run(X, r, 1, keep, 0).tolist() == [30, 10]
    assert picker.run(X, r, keep, gain=1, low=0).tolist() == [30, 10]
    assert picker.run(r, keep, x=X, gain=1, low=0).tolist() == [30, 10]
    assert module_of("(n : Nat) (x : Real[n])", "x * n").run(X).tolist() == [30, 60, 90]


def test_constants_past_64_bits():
    expression = "pad(where(x < 15, -1e30, x), [(0, 1)], 1e25) / 10 ** 20"
    actual = module_of("(x : Real[n])", expression).run(X)
    np.testing.assert_allclose(actual, [-1e10, 2e-19, 3e-19, 1e5], rtol=1e-6)


@pytest.mark.parametrize(
    ("cell", "last"),
    [
        ("(i * w + 1) % 7", 0),
        ("i + w * w", 11),
        ("(r[i] - i) * w * w", 27),
        ("(i + w) * (i + w)", 25),
        ("cumsum(r)[i] * w * w", 81),
        ("max(i, w) * w // 2 * r[i]", 20),
    ],
)
def test_integers_do_not_wrap_around(cell, last):
    module = module_of("(r : Int[n]) (w : Nat)", f"[{cell} for i in range(n)]")
    assert module.run([1, 3, 5], 3).tolist()[-1] == last
    with pytest.raises(ValueError, match="64 bits"):
        module.run([1, 3, 5], 2**61)


def test_a_hash_that_stays_small_is_allowed():
    module = module_of("(n a : Nat)", "[i * a % 1000003 * a % 1000003 * a % 7 for i in range(n)]")
    a = 2**40
    assert module.run(5, a).tolist() == [i * a % 1000003 * a % 1000003 * a % 7 for i in range(5)]


def test_a_running_sum_takes_linear_memory():
    n = 200_000  # a square of this would not fit
    assert module_of("(x : Real[n])", "cumsum(x)").run(mx.ones(n))[-1].item() == n


@pytest.mark.parametrize("make", [np.array, lambda cells: mx.array(cells, mx.int64)])
def test_a_plan_keeps_its_own_copy_of_a_table(picker, make):
    r = make([2, 0])
    plan = picker.plan(**GOOD | {"r": r, "gain": None})
    r[0] = 99
    assert plan(X, gain=2).tolist() == [60, 20]
    with pytest.raises(TypeError, match="belongs to the plan"):
        plan(X, gain=2, low=1)


def test_an_array_is_not_copied():
    module, x = module_of("(x : Real[n])", "x[:2] + 1"), mx.ones(1 << 20)
    mx.eval(x)
    mx.reset_peak_memory()
    before = mx.get_active_memory()
    mx.eval(module.run(x))
    assert mx.get_peak_memory() - before < x.nbytes // 2


def test_a_real_parameter_has_a_gradient(picker):
    slope = mx.grad(lambda gain: picker.run(X, **GOOD | {"gain": gain}).sum())
    assert [slope(mx.array(gain)).item() for gain in (1.0, 2.0)] == [40, 40]


def test_a_traced_table_is_explained(picker):
    with pytest.raises(ValueError, match="close over it"):
        mx.vmap(lambda r: picker.run(X, **GOOD | {"r": r}))(mx.array([[2, 0]]))


def test_a_hypothesis_about_reals_is_checked_on_every_call():
    module = module_of("(x : Real[n]) (positive : all(0 < x[i] for i in range(n)))", "log(x)")
    assert module.run([1.0, 1.0]).tolist() == [0, 0]
    with pytest.raises(ValueError, match="positive .* it fails at i = 1"):
        module.run([1.0, 0.0])


def test_a_permutation_is_checked():
    module = module_of("(x : Real[n]) (p : Perm(n))", "x[p]")
    assert module.run(X, p=[2, 0, 1]).tolist() == [30, 10, 20]
    with pytest.raises(ValueError, match="each index once"):
        module.run(X, p=[2, 0, 0])


def test_a_size_that_no_shape_determines_is_a_keyword():
    module = module_of("(x : Real[h * d])", 'rearrange(x, "(h d) -> d h", h=h, d=d)')
    assert module.run(np.arange(6.0), h=2).tolist() == [[0, 3], [1, 4], [2, 5]]
    with pytest.raises(ValueError, match="must have shape"):
        module.run(np.arange(6.0), h=4)
    with pytest.raises(TypeError, match="h : Nat is missing"):
        module.run(np.arange(6.0))


def test_names_that_python_or_the_module_use():
    module = module_of(
        "(mx given : Real[n]) (self λ₁ _cell : Nat)", "mx - given + self + λ₁ * _cell"
    )
    assert module.run([5.0], [1.0], **{"self": 1, "λ₁": 2, "_cell": 3}).tolist() == [11]


def test_a_theorem_about_one_head_takes_mlx_layout_too():
    parameters = "(q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (mask : Bool[T, S])"
    module = module_of(parameters, "masked_attention(q, k, v, mask)", "import Attention")
    (q, k, v), mask = random_heads(2, 4, 2, 5, 3), np.tri(5, 3, -1, dtype=bool)
    expected = reference_attention(q, k, v, mask)
    np.testing.assert_allclose(module.attention(q, k, v, mask=mask), expected, atol=1e-5)
    one = module.attention(q[1, 2], k[1, 1], v[1, 1], mask=mask)
    np.testing.assert_allclose(one, expected[1, 2], atol=1e-5)
    with pytest.raises(ValueError, match="H_kv divides H"):
        module.attention(q[:, :3], k, v, mask=mask)
    with pytest.raises(TypeError, match="no parameter scale"):
        module.attention(q, k, v, mask=mask, scale=1.0)
