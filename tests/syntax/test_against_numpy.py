"""Elaboration is trusted, so its values are held against NumPy's."""

import random
from pathlib import Path

import numpy as np
import pytest
from syntax_helpers import (
    assert_parses_back,
    assert_same,
    elaborate,
    holds,
    ours,
    reference,
    value_of,
)

from tubeproof.syntax import shape_of, show

PARAMETERS = """(x y : Real[m, n]) (t : Real[2, m, n]) (u : Real[n]) (v : Real[m]) (k : Int[m, n])
    (mask : Bool[m, n]) (keep : Bool[n]) (r : Nat[2]) (p : Perm(n)) (a b : Nat) (z : Int)"""
LINES = Path(__file__).with_name("numpy_expressions.txt").read_text().splitlines()
EXPRESSIONS = [line for line in LINES if not line.startswith("#")]


def world(seed):
    rng = np.random.default_rng(seed)
    m, n = (int(size) for size in rng.choice([0, 1, 2, 2, 3, 3, 4, 4], 2))
    shapes = {"x": (m, n), "y": (m, n), "t": (2, m, n), "u": (n,), "v": (m,)}
    return {
        **{name: rng.integers(-8, 9, shape) / 4 for name, shape in shapes.items()},
        **{name: int(rng.integers(0, 4)) for name in "ab"},
        "k": rng.integers(-(seed % 2), 2, (m, n)),
        "mask": rng.random((m, n)) < (1 if seed % 4 == 0 else 0.6),
        "keep": rng.random(n) < 0.6,
        "r": rng.integers(0, 2, 2),
        "p": rng.permutation(n),
        "z": int(rng.integers(-3, 4)),
        "m": m,
        "n": n,
    }


WORLDS = [world(seed) for seed in range(100)]


def picks_a_value(found, values):
    """Where Python raises for want of cells or of a divisor, the language has a value."""
    return found.size == 0 or np.isneginf(found).all() or 0 in (values["m"], values["n"])


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_means_what_numpy_computes(text):
    term, obligations = elaborate(text, PARAMETERS)
    printed = elaborate(show(term), PARAMETERS).term
    compared = 0
    for number, values in enumerate(WORLDS):
        if compared >= 3 and number >= 10:
            break
        if not holds(obligations, values):
            continue
        found, expected = value_of(term, values), reference(text, values)
        if expected is None:
            assert picks_a_value(found, values), values
        elif found.size or expected.size:
            assert_same(found, expected, values)
            assert_same(value_of(printed, values), expected, show(term))
            compared += 1
    assert compared


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_an_expression_and_its_normal_form_parse_back(text):
    assert_parses_back(elaborate(text, PARAMETERS).term, PARAMETERS)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[z / 0, z // 0, z % 0 - z, log(0), log(-1), sqrt(-1), 0 ** -1]", [0] * 7),
        ("softmax([-inf, -inf])", [0, 0]),
        ("[sum(u[:0]), prod(u[:0]), mean(u[:0]), mean(1 for i in range(0))]", [0, 1, 0, 0]),
        ("[max(u[:0]), max(r[:0]), max(i for i in range(0)), max([-inf])]", [-np.inf] * 4),
        ("[logsumexp(u[:0]), logsumexp([-inf]), logaddexp(-inf, -inf)]", [-np.inf] * 3),
        ("[all(keep[:0]), any(keep[:0])]", [True, False]),
    ],
)
def test_the_values_that_the_language_picks_where_python_has_none(text, value):
    assert ours(text, PARAMETERS, WORLDS[1]).tolist() == value


def random_item(rng):
    def bound():
        return rng.choice(["", "", "a", "b", "0", "2", "5", "-1", "-2", "-5"])

    if rng.random() < 0.45:
        return f"{bound()}:{bound()}" + rng.choice(["", "", ":2", ":-1", ":-2", ":b", ":3"])
    return rng.choice(["a", "0", "-1", "-3", "None", "...", ":", "r", "r[:, None]", "r[:1]"])


def test_a_chain_of_slices_has_numpys_size():
    rng = random.Random(0)
    bounds = ["", "", "a", "b", "1", "2", "3", "-1", "-2"]
    for _ in range(150):
        slices = [f"[{rng.choice(bounds)}:{rng.choice(bounds)}]" for _ in range(rng.randint(2, 4))]
        text = "arange(3 * n)" + "".join(slices)
        [size] = shape_of(elaborate(text, PARAMETERS).term)
        for values in rng.sample(WORLDS, 4):
            assert value_of(size, values) == len(reference(text, values)), (text, values)


def test_random_subscripts_are_accepted_exactly_when_numpy_accepts_them():
    rng, accepted = random.Random(0), 0
    for _ in range(500):
        text = f"t[{', '.join(random_item(rng) for _ in range(rng.randint(1, 4)))}]"
        values = rng.choice(WORLDS)
        found, expected = ours(text, PARAMETERS, values), reference(text, values)
        if "r[:1]" in text and found is None:
            continue  # its size is 1 here, but is not always the literal 1
        assert (found is None) == (expected is None), (text, values)
        if found is not None:
            assert_same(found, expected, (text, values))
            accepted += 1
    assert accepted > 150
