from pathlib import Path

import pytest

from tubeproof.kernel import normal, read_certificate, work_limit, write_certificate
from tubeproof.kernel.build import type_facts
from tubeproof.syntax import load, show
from tubeproof.tactics import engine
from tubeproof.tactics.checking import check_file
from tubeproof.tactics.context import Context
from tubeproof.tactics.deadline import OutOfTime, time_limit

HERE = Path(__file__).parent


def goal(statement):
    found = load(f"theorem t {statement} := by auto")["t"]
    types = [fact for parameter in found.parameters for fact in type_facts(parameter)]
    return Context().assume(*types, *found.hypotheses), found.term


@pytest.mark.parametrize("path", sorted(HERE.glob("*.tube")), ids=lambda path: path.stem)
def test_auto_proves_each_statement_with_a_certificate_that_replays(path):
    results = [r for r in check_file(path, seconds=300).results if r.kind != "import"]
    assert [result.render() for result in results if result.status != "proved"] == []
    for result in results:
        [replayed] = read_certificate(write_certificate(result.theorem))
        assert replayed.claim is result.theorem.claim
        assert not replayed.axioms


@pytest.mark.parametrize(
    "statement",
    [
        "(x : Real[n]) (r : Fin(n)[n]) : x[r].sum() = x.sum()",
        "(x : Real[n + 1]) : x[1:].sum() = x[:n].sum()",
        "(x y : Real[n]) : (x * y).sum() = x.sum() * y.sum()",
        "(a b : Real[n, n]) : a @ b = b @ a",
        "(x : Real[n]) : softmax(x).sum() = 1",
        "(x y : Real[n]) : (x + y).max() = x.max() + y.max()",
        "(x y : Real) : log(x * y) = log(x) + log(y)",
        "(p q : Bool[n]) : any(p[i] and q[i] for i in range(n)) == (p.any() and q.any())",
    ],
)
def test_the_search_ends_by_itself_on_a_false_claim(statement):
    with work_limit(), pytest.raises(engine.Unproved):
        engine.prove(*goal(statement))


def test_what_is_left_is_the_part_that_differs():
    context, claim = goal("(x y z : Real[n]) : x[::-1].sum() + y.sum() = x.sum() + z.sum()")
    with work_limit(), pytest.raises(engine.Unproved) as failure:
        engine.prove(context, claim)
    left = show(failure.value.goal)
    assert "y[" in left and "z[" in left and "x[" not in left


def test_a_search_that_ran_out_of_time_can_be_tried_again():
    context, claim = goal("(x : Real[m, n]) : x.sum() = x.T.sum()")
    with work_limit():
        with time_limit(-1), pytest.raises(OutOfTime):
            engine.prove(context, claim)
        assert engine.prove(context, claim).conclusion is normal(claim)
