"""Every corpus mask is compiled, is right under every kind of plan, and skips what it can."""

import re

import numpy as np
import pytest
from compiler_helpers import (
    CORPUS,
    TUNINGS,
    arrays,
    assert_close,
    compiled,
    evaluate,
    reference,
    tuned,
)

from tubeproof.extract.compiler.forecast import forecast

NAMES = re.findall(r"^def (\w+)", CORPUS, re.MULTILINE)
RECTANGULAR = ("causal", "window", "spans", "table")


def parameters(name, T, S, unit):
    """Values whose features are a few times `unit` long."""
    random = np.random.default_rng(T)
    ids = random.permutation(T + 1)[np.cumsum(random.random(T) < 0.5 / unit)]
    first = np.arange(S) // unit * unit
    blocks = random.random((T // unit + 1, S // unit + 1)) < 0.2
    return {
        "window": {"w": 2 * unit},
        "streaming": {"w": 2 * unit, "g": 2},
        "local_global": {"w": unit, "g": 2},
        "prefix_lm": {"p": 3 * unit},
        "chunked": {"c": 3 * unit, "p": 5},
        "dilated": {"w": 3 * unit, "s": 3},
        "neighbourhood": {"W": 6 if unit < 8 else 32, "r": 1 if unit < 8 else 5},
        "block_diffusion": {"L": T // 2, "b": unit},
        "documents": {"doc": ids},
        "causal_documents": {"doc": ids},
        "tree": {"above": np.tril(random.random((5, 5)) < 0.4, -1), "segment": ids % 5},
        "spans": {"first": first, "last": first + unit - 1},
        "table": {"visible": np.kron(blocks, np.ones((unit, unit), bool))[:T, :S]},
    }.get(name, {})


@pytest.mark.parametrize("name", NAMES)
def test_a_corpus_mask_agrees_with_float64(name):
    sizes = [(0, 0), (1, 1), (37, 37)] + [(1, 29), (9, 30), (30, 9), (3, 0)] * (name in RECTANGULAR)
    modules = [tuned(compiled(name), tuning) for tuning in TUNINGS]
    for T, S in sizes:
        values, heads = parameters(name, T, S, unit=3), arrays(2, 4, 2, T, S)
        mask = evaluate(CORPUS, name, T=T, S=S, **values).reshape(T, S)
        for module in modules:
            assert_close(module.attention(*heads, **values), reference(*heads, mask))
        assert_close(modules[0].attention(*heads, tile=5, **values), reference(*heads, mask))


@pytest.mark.parametrize("name", NAMES)
def test_a_corpus_mask_gets_a_plan_of_few_calls_and_little_waste(name):
    T = 768
    values = parameters(name, T, T, unit=64)
    visible = evaluate(CORPUS, name, T=T, S=T, **values).sum()
    plan = forecast(
        compiled(name), values | ({"S": T} if name in RECTANGULAR else {}) | {"T": T}
    ).plan
    assert visible <= plan.scores <= {"neighbourhood": 3, "chunked": 2}.get(name, 1.7) * visible
    assert len(plan.groups.tiles if plan.groups else plan.bands) <= 16


def test_documents_may_be_interleaved():
    doc, heads = np.random.default_rng(0).integers(0, 4, 512) * 1000, arrays(1, 1, 1, 512, 512)
    mask = doc[:, None] == doc
    assert_close(compiled("documents").attention(*heads, doc=doc), reference(*heads, mask))
    assert forecast(compiled("documents"), {"doc": doc}).plan.scores < 1.5 * mask.sum()
