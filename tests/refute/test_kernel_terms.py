"""Both evaluators on terms written with the kernel alone."""

from fractions import Fraction

import numpy as np
import pytest

from tubeproof.kernel import LOGIT, REAL, Type, make, number
from tubeproof.kernel.build import FALSE, define, eq, fold, ite, le, lt, tube, variable
from tubeproof.tactics.refute import EvaluationError, evaluate, show_value

m, n = variable("m", kind="size"), variable("n", kind="size")
x = variable("x", Type("Real", 1), n)
a = variable("a", Type("Real", 2), m, n)
keep = variable("keep", Type("Bool", 1), n)
lengths = variable("lengths", Type("Int", 1), n)
c = variable("c", REAL)


@pytest.fixture(params=[False, True], ids=["float", "exact"])
def run(request):
    return lambda term, **values: evaluate(term, values, exact=request.param).astype(float)


def written_out(vector):
    return tube(n, vector.__getitem__)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (number(-7) // 2, -4),
        (number(-7) % 2, 1),
        (number(7) % -2, -1),
        (number(7) // 0, 0),
        (number(7) % 0, 7),
        (make("inverse", number(0)), 0),
        (make("inverse", number(4)), 0.25),
        (make("log", number(-1)), 0),
        (make("log", number(0)), 0),
        (make("sqrt", number(-4)), 0),
        (make("sqrt", number(Fraction(9, 4))), 1.5),
        (make("tanh", number(-(10**9))), -1),
        (make("add"), 0),
        (make("mul"), 1),
        (make("logit", FALSE, number(3)), -np.inf),
        (eq(make("logit", FALSE, number(3)), make("logit", FALSE, number(4))), 1),
        (fold("sum", number(-3), lambda i: i + 1), 0),
        (fold("prod", number(4), lambda i: i + 1), 24),
    ],
)
def test_operators_are_total(run, term, expected):
    assert run(term) == expected


def test_folds_of_nothing(run):
    assert run(make("max", written_out(keep), written_out(x)), keep=[False], x=[-5]) == 0
    assert run(make("max", written_out(keep), written_out(x)), keep=[1, 0], x=[-5, 7]) == -5
    assert run(make("first", written_out(keep)), keep=[False, False]) == 0
    assert run(make("first", written_out(keep)), keep=[False, True, True]) == 1
    assert run(fold("all", n, keep.__getitem__), keep=[]) == 1


def test_displays(run):
    blocks = written_out(lengths)
    offsets = tube(n + 3, lambda i: make("offset", blocks, i - 1))
    owners = tube(number(7), lambda i: make("block", blocks, i - 1))
    assert run(offsets, lengths=[0, 2, -1, 3]).tolist() == [0, 0, 0, 2, 2, 5, 5]
    assert run(owners, lengths=[0, 2, -1, 3]).tolist() == [0, 1, 1, 3, 3, 3, 0]


def test_a_range_may_depend_on_an_outer_index(run):
    sums = tube(m, lambda i: fold("sum", i, lambda j: a[i, j] * x[j]))
    values = np.arange(12).reshape(3, 4)
    assert run(sums, a=values, x=[1, 2, 3, 4]).tolist() == [0, 4, 26]


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0), (1, 1), (2, 3)])
def test_shapes_survive_empty_axes(run, shape):
    values = np.random.default_rng(0).normal(size=shape)
    result = run(tube(n, lambda j: tube(m, lambda i: a[i, j])), a=values)
    assert result.shape == shape[::-1] and (result == values.T).all()


def test_boxes_are_python_functions(run):
    box = variable("g", Type("Real", 1, (Type("Real", 1),)), n, n)
    rows = tube(m, lambda i: tube(n, lambda j: make("apply", box, written_out(a[i]), j)))
    values = np.arange(6).reshape(2, 3)
    assert (run(rows, a=values, g=np.cumsum) == values.cumsum(1)).all()


def test_a_definition_as_a_box(run):
    total = define(
        "total", [n, x], variable("result", REAL, kind="opaque"), fold("sum", n, x.__getitem__)
    )
    rows = tube(m, lambda i: make("apply", make("call", total, n), written_out(a[i])))
    assert run(rows, a=[[1, 2], [3, 4]]).tolist() == [3, 7]


def test_a_long_chain_that_reads_twice_is_not_exponential(run):
    result = variable("result", Type("Real", 1), n, kind="opaque")
    blur = define("blur", [n, x], result, tube(n, lambda i: x[i] + x[(i + 1) % n]))
    chain = x
    for _ in range(200):
        chain = make("call", blur, n, chain)
    assert run(chain, x=[1, 1, 1]).tolist() == [2.0**200] * 3

    shared = c
    for _ in range(200):
        shared = shared + shared
    assert run(shared, c=1) == 2.0**200


def test_one_cell_of_a_huge_tensor():
    flat = tube(m * n, lambda i: a[i // n, i % n])
    values = {"m": 10**9, "n": 10**9, "a": lambda i, j: 3 * i + j}
    assert show_value(flat[number(10**18 - 1)], values) == str(4 * (10**9 - 1))
    assert show_value(tube(number(10**9), lambda i: i)).endswith(
        "2, ..., 999999997, 999999998, 999999999]"
    )


def test_exact_values_are_shown_exactly():
    assert show_value(tube(number(4), lambda i: make("inverse", i))) == "[0, 1, 0.5, 1/3]"
    assert show_value(make("exp", number(1))) == "2.71828182846"
    assert show_value(make("exp", number(1)) * make("exp", number(-1))) == "1"
    assert show_value(make("exp", number(1)) - make("exp", number(1))) == "0"
    assert show_value(number(10**30) + 1) == str(10**30 + 1)
    assert show_value(make("logit", FALSE, number(0))) == "-inf"
    assert show_value(le(1, 2)) == "True"


def test_rounding_never_decides_a_comparison():
    one = make("exp", number(1)) * make("exp", number(-1))
    for condition in (eq(one, 1), le(one, 1), lt(1, one)):
        with pytest.raises(EvaluationError, match="too close"):
            show_value(ite(condition, 5, 6))
    assert show_value(lt(0, make("exp", number(-(10**9))))) == "True"


@pytest.mark.parametrize(
    ("term", "values", "message"),
    [
        (x, {}, "n has no value"),
        (x, {"x": [[1]]}, "x has 1 axes"),
        (x, {"x": [1], "n": 2}, "axis of 1, not of n = 2"),
        (tube(number(3), lambda i: tube(i, lambda j: j)), {}, "differ in length"),
        (tube(number(10**12), lambda i: i), {}, "too l"),
        (variable("f", Type("Real", 0, (REAL,))), {}, "until it is applied"),
        (variable("z", LOGIT), {}, "z has no value"),
    ],
)
def test_errors_say_why(run, term, values, message):
    with pytest.raises(EvaluationError, match=message):
        run(term, **values)
