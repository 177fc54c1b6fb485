"""Verdicts on random chains of einops operations, held against einops itself on NumPy."""

from itertools import product
from random import Random

import numpy as np
import pytest
from api.einops_chains import SYMBOLS, random_case, size_of
from hypothesis import given, settings
from hypothesis import strategies as st

from tubeproof.tactics import compare


def differs_somewhere(case, literal):
    grid = [(1, 1, 1)] if literal else [*product((1, 2, 3), repeat=3), (4, 5, 2), (5, 2, 4)]
    for values, seed in product(grid, range(8 if "max" in case.operations else 1)):
        sizes = dict(zip(SYMBOLS, values, strict=True))
        if not np.array_equal(*case.run(case.ramp(sizes, seed), sizes)):
            return True
    return False


def hold_against_einops(case, literal):
    """The verdict's status, after checking it."""
    # NumPy has no max of nothing, so those chains are compared on sizes above zero.
    assuming = [f"0 < {name}" for name in SYMBOLS] if "max" in case.operations else []
    verdict = compare(*case.show(), case.shapes, assuming=assuming, seconds=60)
    assert verdict.status != "error", verdict.message

    if verdict.status == "refuted":
        sizes = {name: verdict.counterexample[name] for name in SYMBOLS}
        shape = [size_of(axis, sizes) for axis in case.shape]
        left, right = case.run(np.reshape(verdict.counterexample["x"], shape), sizes)
        assert not np.array_equal(left, right), verdict.message
    else:
        assert not differs_somewhere(case, literal), verdict.message
    if literal and case.operations <= {"rearrange", "repeat"}:
        assert verdict.status != "unproved", verdict.message
    return verdict.status


@pytest.mark.filterwarnings("ignore:The recursion limit")  # the kernel raises it
@pytest.mark.parametrize("literal", [False, True], ids=["symbolic", "literal"])
def test_verdicts_agree_with_einops(literal):
    statuses = []

    @settings(max_examples=30, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 2**32))
    def check(seed):
        statuses.append(hold_against_einops(random_case(Random(seed), literal), literal))

    check()
    assert statuses.count("proved") >= 8 and statuses.count("refuted") >= 4
