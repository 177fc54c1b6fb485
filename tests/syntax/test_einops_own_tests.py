"""Run the tests that einops ships, and repeat in our language each call that they make."""

import importlib
import os
from unittest import mock

import einops
import numpy as np
import pytest
from syntax_helpers import assert_same, elaborate, holds, value_of

from tubeproof.syntax import TubeError, shape_of
from tubeproof.tactics.refute import evaluate

OPERATIONS = ("rearrange", "reduce", "repeat", "einsum", "pack", "unpack")
SUITES = {
    "test_ops": "collapsed_ellipsis_errors_out ellipsis_ops_numpy rearrange_consistency_numpy "
    "rearrange_permutations_numpy reduction_imperatives concatenations_and_stacking "
    "repeat_numpy anonymous_axes list_inputs reduction_imperatives_booleans",
    "test_einsum": "functional functional_errors",
    "test_packing": "numpy_trivial pack_unpack_with_numpy pack_unpack_against_numpy",
    "test_examples": "rearrange_examples",
}
MOST_CALLS = 120  # of each test, evenly spread
MOST_CELLS = 3000  # of a call whose values are compared, and not only its shape


def calls_made_by(module, test):
    """Each call's name, arguments and keywords, with einops' result or None."""
    with mock.patch.dict(os.environ, EINOPS_TEST_BACKENDS="numpy"):
        suite = importlib.import_module(f"einops.tests.{module}")
        calls = []

        def recording(name):
            def call(*arguments, **keywords):
                calls.append([name, arguments, keywords, None])
                calls[-1][3] = result = getattr(einops, name)(*arguments, **keywords)
                return result

            return call

        np.random.seed(0)
        recorders = {name: recording(name) for name in OPERATIONS if hasattr(suite, name)}
        with mock.patch.multiple(suite, **recorders):
            getattr(suite, f"test_{test}")()
    return calls


def spelled(value, arrays):
    if isinstance(value, np.ndarray | np.floating):
        arrays[name := f"x{len(arrays)}"] = np.asarray(value)
        return name
    if isinstance(value, list | tuple):
        return f"[{', '.join(spelled(item, arrays) for item in value)}]"
    return repr(value.item() if isinstance(value, np.generic) else value)


def declaration(name, array):
    sort = "Bool" if array.dtype == bool else "Real"
    return f"({name} : {sort}{list(array.shape) or ''})"


def compare(name, arguments, keywords, expected):
    arrays = {}
    given = [spelled(value, arrays) for value in arguments]
    given += [f"{key}={spelled(value, arrays)}" for key, value in keywords.items()]
    text = f"einops.{name}({', '.join(given)})"
    if name in ("pack", "unpack"):
        piece = len(expected) - 1 if name == "unpack" and expected else 0
        text, expected = f"{text}[{piece}]", expected and expected[piece]

    try:
        term, obligations = elaborate(text, " ".join(map(declaration, arrays, arrays.values())))
    except TubeError as error:
        assert expected is None, (text, error.message)
        return
    assert holds(obligations, {}) == (expected is not None), text
    if expected is not None:
        assert tuple(evaluate(size, {}).item() for size in shape_of(term)) == expected.shape, text
        if sum(array.size for array in [expected, *arrays.values()]) <= MOST_CELLS:
            floats = {k: x if x.dtype == bool else x.astype(float) for k, x in arrays.items()}
            # Integers overflow in NumPy, so the call is made again on floats.
            again = eval(text, {"einops": einops, **floats})
            assert_same(value_of(term, floats), np.asarray(again), text)


@pytest.mark.parametrize(
    ("module", "test"), [(module, test) for module in SUITES for test in SUITES[module].split()]
)
def test_we_accept_and_compute_what_einops_does(module, test):
    calls = calls_made_by(module, test)
    assert calls
    for call in calls[:: len(calls) // MOST_CALLS + 1]:
        compare(*call)
