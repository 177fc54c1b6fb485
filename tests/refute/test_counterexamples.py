"""What a counterexample looks like, and how its search shares the clock with a proof search."""

import re
import threading
from itertools import count
from pathlib import Path

import pytest
import z3

from tubeproof.tactics import check_text, deadline, engine
from tubeproof.tactics.deadline import Cancelled, OutOfTime, alongside, check_time, time_limit
from tubeproof.tactics.z3_queries import ask


def refuted(statement, tactic="auto"):
    verdict = check_text(f"theorem t {statement} := by {tactic}", seconds=120)["t"]
    assert verdict.status == "refuted", verdict.message
    return verdict


@pytest.mark.parametrize(
    ("statement", "sizes"),
    [
        ("(x : Real[m, n]) : x[::-1] = x", {"m": 2, "n": 1}),
        ("(x : Real[n]) : softmax(x).sum() = 1", {"n": 0}),
        ("(x : Real[m, n]) : softmax(x).sum(axis=1) = ones([m])", {"m": 1, "n": 0}),
        ("(x : Real[n]) : [x[i % 128] for i in range(n)] = x", {"n": 129}),
        ("(x : Real[m, n]) : x[:300].sum() + x[300:, :700].sum() = x.sum()", {"m": 301, "n": 701}),
        ("(x : Real[n]) (g : Nat) : repeat(x, 'n -> n g', g=g).mean(axis=1) = x", {"n": 1, "g": 0}),
        ("(n : Nat) : n < 1000000000000", {"n": 10**12}),
        ("(x : Real[n]) (h : n % 7 == 3 and n % 11 == 5) : x[::-1] = x", {"n": 38}),
    ],
)
def test_the_sizes_are_the_least(statement, sizes):
    assert sizes.items() <= refuted(statement, "normalize").counterexample.items()


@pytest.mark.parametrize("tactic", ["auto", "normalize", "slide", "index"])
def test_any_tactic_that_fails_shows_the_first_cell_and_both_values(tactic):
    message = refuted("(scores : Real[T]) : scores[::-1] = scores", tactic).message
    assert "T = 2" in message and "scores = [" in message
    assert "The sides first differ at [0]: the left is " in message


def test_a_huge_tensor_is_shown_as_an_expression():
    left = "cat([x[:31710], x[31709:31710], x[31711:]])"
    text = refuted(f"(x : Real[1000000000]) : {left} = x").counterexample["x"]
    assert text in [f"zeros([1000000000]) except x[{i}] = 1" for i in (31709, 31710)]


def test_a_counterexample_ends_a_proof_search_that_would_go_on(monkeypatch):
    def endless(*_):
        try:
            while True:
                check_time()
        except OutOfTime:
            pytest.fail("the search ran until its time limit")

    monkeypatch.setattr(engine, "prove", endless)
    assert refuted("(n : Nat) : n != 4097").counterexample == {"n": 4097}


def test_a_side_task_has_its_own_limit_and_may_end_before_the_search(monkeypatch):
    monkeypatch.setattr(deadline, "HEAD_START", 0)
    seen = []
    with time_limit(1000), alongside(seen.append(deadline.seconds_left()) for _ in range(3)):
        with time_limit(100):
            while len(seen) < 3:
                check_time()
            assert deadline.seconds_left() <= 100
        check_time()
    assert min(seen) > 100


def test_a_side_task_stops_with_its_search(monkeypatch):
    monkeypatch.setattr(deadline, "HEAD_START", 0)
    steps = count()
    with alongside(steps):
        pass
    check_time()
    assert next(steps) == 0


def cubes():
    """33 is a sum of three cubes, but only of numbers with sixteen digits."""
    solver = z3.Solver(ctx=z3.Context())
    x, y, z = z3.Ints("x y z", solver.ctx)
    solver.add(x * x * x + y * y * y + z * z * z == 33)
    return solver


def test_z3_stops_at_its_time_limit():
    assert ask(cubes(), [], resources=0, seconds=0.1) == z3.unknown


def test_z3_stops_when_the_search_is_cancelled():
    solver, event = cubes(), threading.Event()
    with deadline.cancellable(event), pytest.raises(Cancelled):
        threading.Timer(0.1, event.set).start()
        ask(solver, [], resources=0, seconds=1000)


def test_the_examples_of_the_manual():
    page = (Path(__file__).parents[2] / "docs" / "automation.md").read_text()
    true, false, message = re.findall(r"```\n(.*?)```", page, re.S)
    assert check_text(true, seconds=120)
    [verdict] = check_text(false, seconds=120)
    assert [line for line in message.splitlines() if line not in verdict.message] == []
