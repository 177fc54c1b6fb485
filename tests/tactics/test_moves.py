"""The paper's moves, one step at a time.

Each case in moves/*.txt is a line `term | tactic | hypotheses`, and under it what the term must
become, or `!` and the reason why the move must refuse.
"""

import re
from pathlib import Path

import pytest
from tactic_helpers import start_proof

from tubeproof.syntax import show, sides
from tubeproof.tactics.checking import check_text
from tubeproof.tactics.errors import Misuse, TacticError

PATIENCE = 60
PRELUDE = """
import Attention
opaque mix (x : Real[n, d]) : Real[n, d]
opaque blend (x : Real[n, d]) : Real[n, d]
axiom mix_equivariant (x : Real[n, d]) (p : Perm(n)) : mix(x[p]) = mix(x)[p]
def norm (x : Real[n, d]) : Real[n, d] := x / sqrt(reduce(x * x, "n d -> n 1", "sum"))
def scaled (n : Nat) (x : Real[n]) : Real[n] := 2 * x
def ramp (x : Real[n]) : Real[n] := [i * x[i] for i in range(n)]
def dot (x y : Real[n]) : Real := sum(x[i] * y[i] for i in range(n))
"""
VARIABLES = """
(x y : Real[n]) (z : Real[m]) (a b k : Real[n, d]) (a2 : Real[m, d]) (w : Real[d, e])
(bias : Real[d]) (t : Real[B, n, d]) (r : Fin(n)[m]) (r2 : Fin(n)[m, B]) (s : Fin(d)[m])
(p : Perm(n)) (keep : Bool[n]) (fibre : Real[count(keep)]) (f : Real -> Real)
(g : Real[d] -> Real[e]) (l h : Nat) (c : Real) (q : Real[T, d]) (v : Real[n, e]) (v2 : Real[m, e])
(mask : Bool[T, n]) (sc : Real[T, n]) (i : Fin(n)) (row : Fin(T)) (rq : Fin(T)[m])
(flat : Real[m * B]) (doc : Fin(D)[n]) (ln : Nat[D])
"""
TYPES = {
    name: written
    for names, written in re.findall(r"\(([\w ]+) : (.+?)\)(?= \(|\n)", VARIABLES)
    for name in names.split()
}


def cases():
    for path in sorted(Path(__file__).with_name("moves").glob("*.txt")):
        lines = path.read_text().splitlines()
        for case, expected in zip(lines[::2], lines[1::2], strict=True):
            yield pytest.param(case, expected.strip(), id=case)


@pytest.fixture(scope="module")
def environment():
    report = check_text(PRELUDE)
    assert report.ok
    return report.environment


def start(environment, claim, hypotheses="", mentioned=""):
    text = f"{claim} {hypotheses} {mentioned}"
    used = set(re.findall(r"\w+", re.sub(r'"[^"]*"', "", text)))
    used |= {"keep"} if "fibre" in used else set()
    used -= {"i"} if "for i " in text else set()
    parameters = " ".join(f"({name} : {of})" for name, of in TYPES.items() if name in used)
    return start_proof(
        environment, f"theorem t {parameters} {hypotheses} : {claim} := by", PATIENCE
    )


@pytest.mark.parametrize(("case", "expected"), list(cases()))
def test_one_step(environment, case, expected):
    term, tactic, hypotheses = [*case.split(" | "), ""][:3]
    if " = " not in term:
        term, tactic = f"{term} = {term}", re.sub(r"( nth \d)?$", r" left\1", tactic, count=1)
    state = start(environment, term, hypotheses, tactic)

    if expected.startswith("! "):
        with pytest.raises(TacticError, match=re.escape(expected[2:])):
            state.run(tactic)
        return
    after = state.run(tactic)
    assert [show(sides(goal.claim)[0]) for goal in after.goals] == [expected] * bool(after.goals)
    assert bool(after.goals) == (expected != "(closed)")
    assert after.run("all_goals sorry").finish().claim is state.statement.term


@pytest.mark.parametrize(
    ("claim", "move"),
    [
        ("f(x[r]) = f(x)[r]", "slide"),
        ('reduce(pad(x, [(l, h)], 0), "i ->", "sum") = reduce(x, "j ->", "sum")', "absorb_pad"),
        ("cat([x, z]).sum() = x.sum() + z.sum()", "split_fibre"),
    ],
)
def test_each_move_closes_its_own_goal_alone(environment, claim, move):
    state = start(environment, claim)
    assert state.run(move).finish().axioms == frozenset()
    for other in {"slide", "absorb_pad"} - {move}:
        with pytest.raises(TacticError):
            state.run(other)


def test_a_move_is_one_step_even_where_normal_forms_agree(environment):
    state = start(environment, "exp(2 * x[r]) = exp(2 * x)[r]").run("slide out")
    assert state.goals[0].show().endswith("⊢ exp((2 * x)[r]) = exp(2 * x)[r]")
    assert not state.run("slide").goals


def test_a_move_prefers_the_place_that_closes_the_goal(environment):
    assert (
        not start(environment, "exp(x[r]) * tanh(y[r]) = exp(x[r]) * tanh(y)[r]").run("slide").goals
    )


def test_a_declared_rule_is_listed_as_an_axiom(environment):
    theorem = start(environment, "mix(a[p]) = mix(a)[p]").run("slide").finish()
    assert theorem.axioms == {"mix_equivariant"}


@pytest.mark.parametrize(
    "tactic",
    [
        "slide up",
        "absorb_pad 3",
        "slide nth 0",
        "split_fibre x",
        "split_fibre at x",
        "reindex",
        "reindex x",
    ],
)
def test_wrong_arguments(environment, tactic):
    with pytest.raises(Misuse):
        start(environment, "x.sum() = y.sum()").run(tactic)
