"""The cost model: formulas from terms, and `tube cost`."""

import pytest
import sympy
from extraction_helpers import PROOFS, checked

from tubeproof.extract.cost import at, speedup, work
from tubeproof.repl.cli import main
from tubeproof.tactics.library import load_file
from tubeproof.tactics.proving import admitted

P, n, s, m, p, d, e = sympy.symbols("P n s m p d e", integer=True)


def stated(file, name):
    return admitted(load_file(PROOFS / f"{file}.tube").environment.theorem_entry(name).statement)


def assert_equal(left, right):
    assert sympy.simplify(left - right) == 0


def test_the_papers_formula_is_that_of_a_kernel_that_skips():
    theorem = stated("hoisting", "prefix_runs_once")
    assert_equal(speedup(theorem, True), n * (P + s) ** 2 / (P**2 + 2 * n * P * s + n * s**2))
    assert_equal(speedup(theorem), n * (P + s) ** 2 / (P**2 + n * P * s + n * s**2))


def test_the_extracted_prefix_costs_what_the_comparison_says():
    extracted = at(work(stated("hoisting", "shared_prefix")).scores, B=1, H=1)
    assert_equal(extracted, work(stated("hoisting", "prefix_runs_once")).scores)


def test_compaction_gains_one_over_rho():
    ratio = at(speedup(stated("compaction", "compaction")), T=12, D=4, start=[0, 3, 3, 10, 12])
    assert ratio == sympy.Rational(12**2, 3**2 + 7**2 + 2**2)


def test_a_window_pays_for_its_band():
    theorem = stated("sliding_window", "sliding_window")
    assert at(speedup(theorem), T=8192, w=128, tile=32) == sympy.Rational(8192, 160)
    assert at(work(theorem).multiply_adds, B=1, H=2, T=33, w=8, tile=32) == 2 * 64 * 40 * (d + e)


def test_a_tree_pays_for_each_path_once():
    tables = {"start": [0, 5, 7, 10], "path": [[0, 0], [0, 1], [0, 2]], "depth": [1, 2, 2]}
    products = work(stated("segment_tree", "segment_tree")).multiply_adds
    assert at(products, B=1, H=1, N=3, d=1, e=1, **tables) == 2 * (5 * 5 + 2 * 7 + 3 * 8)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("(x @ y) @ u", m * n * p + m * p),
        ("x @ (y @ u)", n * p + m * n),
        ("x @ y + x @ y", m * n * p),
        ('einsum(x, y, "i j, j k -> i k")', m * n * p),
        (
            "[[sum(x[i, j] * y[j, k] for j in range(n)) for k in range(p)] for i in range(m)]",
            m * n * p,
        ),
        ("[y @ u for i in range(m)]", n * p),
        ("[x[i] @ (y @ u) for i in range(m)]", n * p + m * n),
        ("x + 1", 0),
    ],
)
def test_multiply_adds(expression, expected):
    parameters = "(x : Real[m, n]) (y : Real[n, p]) (u : Real[p])"
    environment = checked(f"theorem t {parameters} : {expression} = {expression} := by rfl")
    assert_equal(work(environment.theorem("t")).multiply_adds, expected)


def test_the_command(capsys):
    call = ["cost", str(PROOFS / "compaction.tube"), "compaction"]
    assert main([*call, "--at", "start=[0,2,8]", "T=8", "causal=True", "--causal-skips"]) == 0
    output = capsys.readouterr().out
    assert "scores         20*B*H" in output
    assert output.endswith("predicted speedup  3.20\n")


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["compactoin"], 1, "compaction"),
        (["compaction", "--at", "width=3"], 2, "`width` is not"),
        (["compaction", "--at", "T=many"], 2, "does not give"),
        (["compaction", "--at", "start=3"], 2, "axes"),
        (["compaction", "--at", "start=[0,1]", "D=4"], 1, "no cell"),
    ],
)
def test_the_command_explains_a_wrong_call(capsys, words, status, cause):
    assert main(["cost", str(PROOFS / "compaction.tube"), *words]) == status
    assert cause in capsys.readouterr().err
