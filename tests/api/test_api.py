import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tubeproof.tactics
from tubeproof.tactics import assert_equal, assert_proved, check_file, check_text, compare

PAGE = Path(__file__).parents[2] / "docs" / "python-api.md"
TWO = """theorem twice (x : Real[m, n]) : x.T.T = x := by auto
theorem once (x : Real[n, n]) : x.T = x := by auto
"""


def test_the_examples_of_the_manual_run():
    outcome = doctest.testfile(str(PAGE), module_relative=False)
    assert outcome.attempted and not outcome.failed
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE.read_text(), re.S)[1], names)
    names["test_heads_round_trip"]()


def test_the_manual_names_all_that_is_public():
    assert [name for name in tubeproof.tactics.__all__ if f"`{name}" not in PAGE.read_text()] == []


def test_a_plain_proof_loads_no_heavy_package():
    script = """import sys
from tubeproof.tactics import assert_equal
assert_equal("x.T.T", "x", {"x": ("m", "n")})
print(*{"z3", "sympy", "mlx", "numpy"} & set(sys.modules))"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == ""


@pytest.mark.parametrize("shape", [("m", "n"), ["m", 3], "Real[m, n]", "Bool[m, n]", ("m * n", 2)])
def test_a_shape_is_a_tuple_or_a_type(shape):
    assert compare("x.T.T", "x", {"m": "Nat", "n": "Nat", "x": shape}).status == "proved"


def test_the_order_of_the_shapes_does_not_matter():
    assert compare("x.reshape(H, d).flatten()", "x", {"x": ("H * d",), "H": "Nat", "d": "Nat"})
    assert compare("x", "x", {"x": ("len(y)",), "y": ("len(x)",)}).status == "error"


def test_an_empty_tuple_is_a_real_number():
    assert compare("c * x", "x * c", {"c": (), "x": ("n",)})


def test_hypotheses_are_used():
    arguments = ("x[:k]", "x", {"x": ("n",), "k": "Nat"})
    assert compare(*arguments, assuming="n <= k")
    assert compare(*arguments, assuming=["n < k", "0 < n"])
    assert compare(*arguments).status == "error"


def test_a_prelude_gives_definitions():
    prelude = "def double (x : Real[n]) : Real[n] := 2 * x"
    assert compare("double(x)", "x + x", {"x": ("n",)}, prelude=prelude)
    broken = compare("x", "x", {"x": ("n",)}, prelude="import Nowhere")
    assert broken.status == "error" and "Nowhere" in broken.message


def test_an_expression_may_span_lines_and_hold_comments():
    assert compare("\n  x\n+ y  -- the residual\n", "y + x", {"x": ("n",), "y": ("n",)})


@pytest.mark.parametrize(
    ("left", "shapes", "cause"),
    [
        ("x) = (x) or (x", {"x": ("n",)}, "does not belong"),
        ("(x", {"x": ("n",)}, "not closed"),
        ("", {"x": ("n",)}, "empty"),
        ("y", {"x": ("n",)}, "`y`"),
        ("x", {"x y": ("n",)}, "not a name"),
        ("x", {"x": "Real[n]) (no : 0 == 1"}, "does not belong"),
        ("x", {"x": "b t"}, "as ('b', 't')"),
        ("x[1:]", {"x": ("n",)}, "shape"),
    ],
)
def test_bad_text_is_an_error_with_its_cause(left, shapes, cause):
    verdict = compare(left, "x", shapes)
    assert (verdict.name, verdict.status, bool(verdict)) == ("", "error", False)
    assert cause in verdict.message


def test_a_failed_assertion_shows_the_counterexample():
    with pytest.raises(AssertionError, match=r"n = 2\n.*\nThe sides first differ at \[0, 1\]"):
        assert_equal("x.T", "x", {"x": ("n", "n")})


def test_a_report_has_a_verdict_for_each_theorem():
    report = check_text(TWO)
    assert not report and report["twice"] and report["once"].counterexample["n"] == 2
    assert len(report) == 2
    with pytest.raises(KeyError, match="thrice"):
        report["thrice"]
    with pytest.raises(AssertionError) as failure:
        assert_proved(report)
    assert "once" in str(failure.value) and "twice" not in str(failure.value)


@pytest.mark.parametrize(
    "text", ["", "def one : Nat := 1", "theorem t : 1 = 1 := by sorry", TWO.split("\n")[0] + "\n?"]
)
def test_nothing_but_proofs_passes(text):
    with pytest.raises(AssertionError):
        assert_proved(check_text(text))


def test_a_verdict_lists_its_axioms():
    report = check_text("axiom odd : 0 == 1\ntheorem t : 0 == 1 := by exact odd")
    assert report["t"].axioms == ("odd",)


def test_a_file_imports_its_neighbours(tmp_path):
    (tmp_path / "Mine.tube").write_text("def double (x : Real) : Real := 2 * x")
    path = tmp_path / "use.tube"
    path.write_text("import Mine\ntheorem t (x : Real) : double(x) = x + x := by auto")
    assert_proved(check_file(path))
    with pytest.raises(FileNotFoundError):
        check_file(tmp_path / "missing.tube")


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: assert_proved(True), TypeError),
        (lambda: compare([1.0], "x", {"x": ("n",)}), TypeError),
        (lambda: compare("x", "x", {"x": 3}), TypeError),
        (lambda: compare("x", "x", ["x"]), TypeError),
        (lambda: check_text(Path("a.tube")), TypeError),
        (lambda: check_text(TWO, seconds=0), ValueError),
        (lambda: compare("x", "x", {"x": ()}, seconds=float("nan")), ValueError),
    ],
)
def test_a_wrong_call_says_what_it_expected(call, error):
    with pytest.raises(error, match="must be|takes"):
        call()
