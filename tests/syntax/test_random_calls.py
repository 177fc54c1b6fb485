"""Built-in functions on arbitrary arguments: a clean refusal, or the value that NumPy gives."""

import copy
import random

import numpy as np
from syntax_helpers import assert_same, elaborate, holds, reference, value_of

from tubeproof.syntax import TubeError, show
from tubeproof.syntax.functions import BUILTINS, PYTORCH

PARAMETERS = """(x : Real[m, n]) (s : Real[n, n]) (t : Real[2, 1, n]) (u : Real[n]) (c : Real)
    (k : Int[m, n]) (r : Int[n]) (mask : Bool[m, n]) (keep : Bool[n]) (a : Nat) (z : Int)"""
RNG = np.random.default_rng(0)
VALUES = {
    **{"m": 2, "n": 3, "a": 2, "z": -1, "c": 0.75, "r": np.array([2, 0, 1])},
    **{"x": RNG.normal(size=(2, 3)), "s": RNG.normal(size=(3, 3)), "u": RNG.normal(size=3)},
    **{"t": RNG.normal(size=(2, 1, 3)), "k": np.array([[1, 0, 1], [0, 0, 1]])},
    **{"mask": np.tri(2, 3, dtype=bool), "keep": np.array([True, False, True])},
}
TENSORS = [
    "x", "x", "s", "t", "u", "k", "r", "mask", "keep", "c", "a", "[x,x]", "[u,r]", "(keep,keep)",
    "where(mask,x,-inf)", "x[:0]",
]  # fmt: skip
SMALL = [
    "0", "0", "1", "1", "2", "-1", "-1", "-2", "3", "z", "a", "0.5", "True", "None", "(0,1)",
    "(1,0)", "(2,-1)", "[1]", "()", "(1,2,0)", "[(1,0)]",
]  # fmt: skip
ODD = [
    "'ij->i'", "'constant'", "float", "int", "bool", "(lambda(v):v)", "exp", "[[],[1]]", "[x,1]",
    "[None]", "10**30",
]  # fmt: skip
KEYWORDS = [
    "axis", "axis", "axis", "keepdims", "k", "dtype", "dim", "default", "ddof", "shape", "fill",
    "mode", "x",
]  # fmt: skip
# NumPy overflows, rounds, or takes `i % 0` to be 0.
INCOMPARABLE = ("10**30", "float32", "mod(", "remainder(")


def random_call(rng):
    name = rng.choice([*BUILTINS, *BUILTINS, *PYTORCH])
    first = rng.choice(TENSORS * 4 + SMALL + ODD)
    rest = rng.choices(TENSORS + SMALL * 2 + ODD, k=rng.choice([0, 0, 1, 1, 1, 2, 2, 3]))
    if rng.random() < 0.3:
        rest.append(f"{rng.choice(KEYWORDS)}={rng.choice(SMALL * 2 + ODD)}")
    prefix = rng.choice(["np.", "np.", "np.", "torch.", "mx.", "", None, None])
    text = f"({first}).{name}(" if prefix is None else f"{prefix}{name}({first}, "
    return f"{text}{', '.join(rest)})".replace("lambda(v)", "lambda v")


def fuzz(seed, rounds):
    """How many calls were compared. Any exception but TubeError escapes."""
    rng, compared = random.Random(seed), 0
    for _ in range(rounds):
        text = random_call(rng)
        try:
            term, obligations = elaborate(text, PARAMETERS)
        except TubeError:
            continue
        assert elaborate(show(term), PARAMETERS).term.type.rank == term.type.rank, text
        if any(word in text for word in INCOMPARABLE) or not text.startswith(("np.", "(")):
            continue
        expected = reference(text, copy.deepcopy(VALUES))
        if (
            expected is None
            or expected.dtype in (object, np.float16)
            or not holds(obligations, VALUES)
        ):
            continue
        found = value_of(term, VALUES)
        assert found.shape == expected.shape, text
        # The language picks a value for NaN and for the result of dividing by zero.
        defined = np.isfinite(expected)
        assert_same(found[defined], expected[defined], text)
        compared += 1
    return compared


def test_random_calls():
    assert fuzz(0, 3000) > 50
