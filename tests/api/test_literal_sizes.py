"""Where every size is a number, `auto` decides structural equality. NumPy has the answer."""

from random import Random

import numpy as np
import pytest
from api.literal_chains import ramp, random_pair, run

from tubeproof.tactics import compare

SMALL = [((4, 6, 10, 15), 3, seed) for seed in (0, 1, 2, 4, 5, 7)]
LARGE = [((48, 100, 210, 384), 2, seed) for seed in (2, 4, 6, 11)]


@pytest.mark.parametrize(("sizes", "length", "seed"), SMALL + LARGE)
def test_the_verdict_is_numpys(sizes, length, seed):
    shape, left, right = random_pair(Random(seed), sizes, length)
    is_true = np.array_equal(run(left, ramp(shape)), run(right, ramp(shape)))
    verdict = compare(left, right, {"x": shape}, seconds=120)
    assert verdict.status == ("proved" if is_true else "refuted"), verdict.message
    if not is_true and isinstance(x := verdict.counterexample["x"], list):
        assert not np.array_equal(run(left, np.array(x)), run(right, np.array(x)))
