"""Emitted code as it is used: types, transformations, score changes, long inputs and mistakes."""

import mlx.core as mx
import numpy as np
import pytest
from compiler_helpers import (
    CORPUS,
    TUNINGS,
    arrays,
    assert_close,
    compiled,
    evaluate,
    operations,
    reference,
    tuned,
)

from tubeproof.extract.compiler import Scores
from tubeproof.extract.compiler.forecast import forecast
from tubeproof.extract.module import load

DOC = np.repeat([3, 1, 4, 2], [9, 1, 14, 6])
# The window has rows that see nothing, since T > S.
CASES = {"window": (30, 25, {"w": 6}), "causal_documents": (30, 30, {"doc": DOC})}
BIASED = f"""{CORPUS}
def relative (T S : Nat) (table : Real[H, 4]) : Real[H, T, S] :=
  [[[table[h, min(abs(i - j), 3)] for j in range(S)] for i in range(T)] for h in range(H)]
"""


@pytest.fixture(params=[(name, tuning) for name in CASES for tuning in TUNINGS], ids=" ".join)
def case(request):
    name, tuning = request.param
    (T, S, values), module = CASES[name], tuned(compiled(name), tuning)
    mask = evaluate(CORPUS, name, T=T, S=S, **values)
    return lambda *heads: module.attention(*heads, **values), arrays(2, 4, 2, T, S), mask


def slope(function, heads, position, direction, step=1e-2):
    """A directional derivative of the reference, by central differences."""
    moved = [
        [x + sign * step * direction if n == position else x for n, x in enumerate(heads)]
        for sign in (1, -1)
    ]
    return (function(*moved[0]) - function(*moved[1])) / (2 * step)


def assert_gradients_match(ours, theirs, inputs):
    weights = mx.random.normal(ours(*inputs).shape, key=mx.random.key(1))
    gradient = mx.grad(lambda *x: (ours(*x) * weights).sum(), argnums=[*range(len(inputs))])
    for position, each in enumerate(gradient(*inputs)):
        assert mx.isfinite(each).all()
        direction = mx.random.normal(each.shape, key=mx.random.key(position))
        expected = slope(
            lambda *x: (theirs(*x) * np.array(weights)).sum(), inputs, position, direction
        )
        assert float((each * direction).sum()) == pytest.approx(expected, rel=5e-3, abs=5e-3)


def test_half_precision_comes_back_as_it_went_in(case):
    attention, heads, mask = case
    for dtype, tolerance in ((mx.float16, 5e-3), (mx.bfloat16, 4e-2)):
        rounded = [x.astype(dtype) for x in heads]
        assert attention(*rounded).dtype == dtype
        assert_close(attention(*rounded), reference(*rounded, mask), tolerance)


def test_huge_scores_do_not_overflow(case):
    attention, (q, k, v), mask = case
    q, k = mx.round(q) * 128, mx.round(k) * 128
    assert_close(attention(q, k, v), reference(q, k, v, mask))
    assert mx.isfinite(mx.grad(lambda q: attention(q, k, v).sum())(q)).all()


def test_gradients_match_the_reference(case):
    attention, heads, mask = case
    assert_gradients_match(attention, lambda *x: reference(*x, mask), heads)


@pytest.mark.parametrize("name", CASES)
def test_a_plan_made_under_mx_compile_serves_later_calls(name):
    (T, S, values), module = CASES[name], tuned(compiled(name), "gathered")
    heads, mask = arrays(1, 2, 1, T, S), evaluate(CORPUS, name, T=T, S=S, **values)
    traced = mx.compile(lambda *x: module.attention(*x, **values))
    for attention in (traced, module.plan(**values), lambda *x: module.attention(*x, **values)):
        assert_close(attention(*heads), reference(*heads, mask))


def test_rows_that_see_nothing_give_exact_zeros():
    for tuning in TUNINGS:
        out = tuned(compiled("window"), tuning).attention(*arrays(1, 2, 2, 30, 25), w=6)
        assert (out[:, :, :5] == 0).all() and (out[:, :, 5:] != 0).all()


@pytest.mark.parametrize(
    "scores",
    [Scores(sinks=True), Scores(alibi=True), Scores(True, True, True, "relative")],
    ids=["sinks", "alibi", "all"],
)
def test_score_changes(scores):
    T, S, H = 21, 18, 4
    mask, distance = evaluate(CORPUS, "window", T=T, S=S, w=5), np.arange(T)[:, None] - range(S)
    given = {"sinks": [0.5, -1.0, 3.0, 0.0]} if scores.sinks else {}
    given |= {"slopes": [0.5, 0.25, 0.125, 0.0]} if scores.alibi else {}
    given |= {"table": np.arange(16.0).reshape(H, 4) % 3} if scores.bias else {}
    cap = {"softcap": 1.5} if scores.softcap else {}
    inputs = [*arrays(2, H, 2, T, S), *map(mx.array, given.values())]

    def expected(q, k, v, *rest):
        rest = dict(zip(given, map(np.array, rest), strict=True))
        bias = -np.multiply.outer(rest.get("slopes", np.zeros(H)), abs(distance + S - T))
        bias += rest.get("table", np.zeros((H, 4)))[:, np.minimum(abs(distance), 3)]
        return reference(q, k, v, mask, 0.7, cap.get("softcap"), bias, rest.get("sinks"))

    for tuning in TUNINGS:
        plan = tuned(compiled("window", BIASED, scores), tuning).plan(w=5)

        def ours(q, k, v, *rest, plan=plan):
            return plan(q, k, v, scale=0.7, **cap, **dict(zip(given, rest, strict=True)))

        assert_close(ours(*inputs), expected(*inputs))
        assert mx.isfinite(ours(inputs[0] * 1e4, *inputs[1:])).all()
        assert_gradients_match(ours, expected, inputs)


def test_a_window_takes_the_same_operations_and_linear_memory_at_any_length():
    counts, peaks = [], []
    for T in (2048, 8192, 32768):
        heads, attention = arrays(1, 1, 1, T, T), compiled("window").plan(w=32)
        mx.eval(heads)
        mx.synchronize()
        before = mx.get_active_memory()
        mx.reset_peak_memory()
        mx.eval(attention(*heads))
        peaks.append((mx.get_peak_memory() - before) / T)
        counts.append(operations(attention(*heads)))
    assert counts[0] == counts[1] == counts[2] < 100
    assert max(peaks) < 4096  # bytes for each row, where a dense row at T = 32768 takes 131072


def test_on_a_gpu_a_causal_mask_is_mlxs_own_call():
    module, calls = load(compiled("causal").source), []
    vars(module).update(ON_CPU=False, _attend_causal=lambda q, *_: calls.append(q.shape) or q)
    module.attention(*arrays(1, 1, 1, 65536, 65536, d=1, e=1))
    assert [shape[-2] for shape in calls] == [65536]


def test_decoding_reads_only_the_window_and_needs_no_mask():
    [band] = forecast(compiled("window"), {"T": 1, "S": 5000, "w": 100}).plan.bands
    assert (band.key, band.width, band.is_whole) == (4900, 100, True)


def test_whole_documents_run_without_a_mask():
    plan = forecast(compiled("documents"), {"doc": np.repeat([2, 0, 1], [300, 171, 250])}).plan
    assert [(band.width, band.is_whole) for band in plan.bands] == [
        (300, True),
        (171, True),
        (250, True),
    ]


def test_a_plan_is_made_once_and_follows_a_table_that_changes():
    module, plans = load(compiled("documents").source), []
    choose = module.choose_plan
    module.choose_plan = lambda *arguments: plans.append(1) or choose(*arguments)
    doc, heads = DOC.copy(), arrays(1, 2, 2, 30, 30)
    for table in (doc, doc):
        module.attention(*heads, doc=table)
    assert len(plans) == 1
    doc[:4] = 2
    for table in (doc, doc.tolist(), mx.array(doc)):
        assert_close(module.attention(*heads, doc=table), reference(*heads, doc[:, None] == doc))


@pytest.mark.parametrize("tuning", ["bands", "gathered"])
@pytest.mark.parametrize("name", CASES)
def test_a_damaged_plan_is_refused_or_harmless(name, tuning):
    (T, S, values), module = CASES[name], tuned(compiled(name), tuning)
    heads, planner = arrays(1, 1, 1, T, S), module.plan_tiles
    expected = reference(*heads, evaluate(CORPUS, name, T=T, S=S, **values))
    random, plans, refused = np.random.default_rng(0), [], 0

    def damaged(*arguments):
        plans[:] = plans or [planner(*arguments)]
        tables = [np.array(table) for table in plans[0]]
        filled = [table for table in tables if table.size]
        table = filled[random.integers(len(filled))]
        cell = random.integers(table.size)
        is_flag = table.dtype == bool
        table.flat[cell] = (
            not table.flat[cell] if is_flag else table.flat[cell] + random.choice([-1, 1])
        )
        return tables

    module.plan_tiles = damaged
    for _ in range(40):
        try:
            assert_close(module.plan(**values)(*heads), expected)
        except ValueError:
            refused += 1
    assert refused >= 10


@pytest.mark.parametrize(
    ("name", "shape", "values", "cause"),
    [
        ("window", (1, 2, 2, 4, 4), {}, "w : Nat is missing"),
        ("window", (1, 2, 2, 4, 4), {"w": -1}, "w : Nat cannot be negative"),
        ("window", (1, 2, 2, 4, 4), {"w": 2.5}, "w : Nat must hold integers"),
        ("window", (1, 2, 2, 4, 4), {"w": 2, "size": 3}, "no parameter size"),
        ("window", (1, 3, 2, 4, 4), {"w": 2}, "H % H_kv == 0"),
        ("streaming", (1, 2, 2, 4, 5), {"w": 2, "g": 1}, "k : Real[B, H_kv, T, d] must have shape"),
        ("chunked", (1, 2, 2, 4, 4), {"c": 0, "p": 1}, "hc : 0 < c"),
        ("documents", (1, 2, 2, 4, 4), {"doc": [0, 0, 1]}, "must have shape"),
        ("tree", (1, 1, 1, 2, 2), {"above": [[True]], "segment": [0, 1]}, "segment : Fin(N)[T]"),
    ],
)
def test_an_error_names_its_cause(name, shape, values, cause):
    with pytest.raises((ValueError, TypeError)) as error:
        compiled(name).attention(*arrays(*shape), **values)
    assert cause in str(error.value)
