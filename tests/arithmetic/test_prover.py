"""The arithmetic prover on lists of goals. The kernel checks each proof against its goal."""

from pathlib import Path

import pytest
from arithmetic.goals import Goal

from tubeproof.kernel import normal, work_limit
from tubeproof.kernel.build import eq
from tubeproof.tactics import arithmetic
from tubeproof.tactics.deadline import OutOfTime, time_limit
from tubeproof.tactics.refute import find_counterexample


def listed(name):
    lines = (Path(__file__).parent / f"{name}_goals.txt").read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


@pytest.fixture(autouse=True)
def allowance():
    with work_limit():
        yield


@pytest.mark.parametrize("text", listed("true") + listed("hard"))
def test_a_true_goal_is_proved(text):
    goal = Goal(text)
    goal.check(arithmetic.prove(goal.context, goal.claim))


@pytest.mark.parametrize("text", listed("false"))
def test_the_search_ends_by_itself_on_a_false_goal(text):
    goal = Goal(text)
    assert arithmetic.prove_quickly(goal.context, goal.claim) is None
    assert arithmetic.prove(goal.context, goal.claim) is None


@pytest.mark.parametrize("text", listed("false"))
def test_a_false_goal_is_refuted(text):
    goal = Goal(text)
    assert find_counterexample(goal.parameters, goal.hypotheses, goal.claim)


@pytest.mark.parametrize(
    ("declarations", "before", "after"),
    [
        ("n: Nat; j: Fin(n); i: Nat", "(i * n + j) // n", "i"),
        ("n: Nat; j: Fin(n); i: Nat", "(i * n + j) % n", "j"),
        ("x a b: Nat", "x // a // b", "x // (a * b)"),
        ("x a b: Nat", "x % (a * b) // a", "x // a % b"),
        ("x n: Int", "x // n * n + x % n", "x"),
        ("x: Nat", "x // 1000000000 // 1000000007", "x // 1000000007000000000"),
    ],
)
def test_an_index_is_reduced_with_a_proof(declarations, before, after):
    goal = Goal(f"{declarations} | | True")
    reduced, fact = arithmetic.reduce_index(goal.context, goal.term(before))
    assert normal(reduced) is goal.term(after)
    goal.check(fact, eq(goal.term(before), reduced))


def test_a_quotient_that_may_not_be_exact_is_left_alone():
    goal = Goal("m n: Nat | | True")
    assert arithmetic.reduce_index(goal.context, goal.term("m * n // n")) is None


def test_a_search_that_ran_out_of_time_can_be_tried_again():
    goal = Goal("x y w: Nat | y < x < y + w | x % w != y % w")
    with time_limit(-1), pytest.raises(OutOfTime):
        arithmetic.prove(goal.context, goal.claim)
    goal.check(arithmetic.prove(goal.context, goal.claim))
