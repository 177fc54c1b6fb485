import pytest
from syntax_helpers import elaborate, holds, scope_of

from tubeproof.kernel import make, normal
from tubeproof.kernel.build import TRUE
from tubeproof.syntax import elaborate_arguments, load, obligations_of, show, split

PARAMETERS = (
    "(x : Real[n]) (y : Real[m]) (s : Logit[n]) (r : Fin(n)[m]) (p : Perm(n)) (a b : Nat) (z : Int)"
)
PRELUDE = """
def chunk (i c : Nat) (h : 0 < c) : Int := i // c
def last (start : Real[D + 1]) : Real := start[D]
def gather (x : Real[n]) (r : Fin(n)[m]) : Real[m] := x[r]
def shuffle (x : Real[n]) (p : Perm(n)) : Real[n] := x[p]
def each (f : Real -> Real) (x : Real[n]) : Real[n] := f(x)
"""


def found(text):
    obligations = elaborate(text, PARAMETERS, PRELUDE).obligations
    return [(o.span.text, show(o.condition), *map(show, o.context)) for o in obligations]


@pytest.mark.parametrize(
    "text",
    [
        "x + 2 * x",
        "[x[i] for i in range(n)]",
        "x[a] if a < n else 0",
        "where(a < n, x[a], 0)",
        "a < n and x[a] > 0",
        "a >= n or x[a] > 0",
        "sum(x[i] for i in range(m) if i < n)",
        "max(x[i] for i in range(m) if i < n)",
        "sum(i for i in range(z))",
        "x[a:b][::-1]",
        "cat([x, y])[n:] + y",
        "pad(x, [(a, b)], 0)[a:a + n] + x",
        'rearrange(repeat(x, "i -> (i k)", k=a), "(i k) -> k i", k=a) + x',
        'reduce(x, "i ->", "max")',
        'reduce(r, "i ->", "max") <= max(i for i in range(a) if i > b)',
        "softmax(s - 1) + exp(s / 2)",
        "gather(x, r) + y",
        "shuffle(x, p)",
        "last(pad(x, [(0, 1)], 0))",
    ],
)
def test_what_is_evident_leaves_no_obligation(text):
    assert found(text) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + x[a]", ("x[a]", "0 <= a < n")),
        ("x[-1]", ("x[-1]", "0 < n")),
        ("x[z:]", ("x[z:]", "0 <= z")),
        ("x + y", ("x + y", "m == n")),
        ("[0 for i in range(z)]", ("[0 for i in range(z)]", "0 <= z")),
        ("[x[i] for i in range(m)]", ("x[i]", "0 <= i < n", "0 <= i", "i < m")),
        ("0 if a < n else x[a]", ("x[a]", "0 <= a < n", "not a < n")),
        ("x[a] > 0 and a < n", ("x[a]", "0 <= a < n")),
        ('rearrange(x, "(i j) -> i j", j=a)', ('rearrange(x, "(i j) -> i j", j=a)', "n % a == 0")),
        ("pad(x, [(z, 0)], 0)", ("pad(x, [(z, 0)], 0)", "0 <= z")),
        ("min(x)", ("min(x)", "0 < n")),
        ("log(max(x))", ("log(max(x))", "isfinite(max(x))")),
        ("chunk(a, b)", ("chunk(a, b)", "0 < b")),
        ("chunk(z, 1)", ("chunk(z, 1)", "0 <= z")),
        ("last(x)", ("last(x)", "0 <= n - 1")),
        ("let u : Real[m] := x\nu", ("let u : Real[m] := x", "n == m")),
        ("let u : Fin(n) := a\nu", ("let u : Fin(n) := a", "a < n")),
        ("z ** 0.25", ("z ** 0.25", "0 < z")),
        ("let unused := x[a]\n1", ("x[a]", "0 <= a < n")),
        ("each(lambda t: t + x[a], y)", ("each(lambda t: t + x[a], y)", "0 <= a < n")),
    ],
)
def test_an_obligation_has_its_place_condition_and_context(text, expected):
    [(place, condition, *context)] = found(text)

    def meaning(shown):
        return normal(elaborate(shown, PARAMETERS + "(i : Nat)").term)

    assert place in (expected[0], "x[a]")
    assert [*map(meaning, (condition, *context))] == [*map(meaning, expected[1:])]


def test_of_two_equal_reads_the_unguarded_one_is_marked():
    text = "(x[a] if a < n else 0) + x[a]"
    [obligation] = elaborate(text, PARAMETERS).obligations
    assert obligation.span.start == text.rindex("x[a]")


@pytest.mark.parametrize(
    ("text", "good", "bad"),
    [
        ("[x[i:i + 2] for i in range(a)]", {"n": 4, "a": 3}, {"n": 4, "a": 4}),
        ("[x[:i] for i in range(a)]", {"n": 4, "a": 1}, {"n": 4, "a": 2}),
        ("cat([x[None, :i] for i in range(a)])", {"n": 4, "a": 1}, {"n": 4, "a": 2}),
        ("shuffle(x, r)", {"n": 2, "m": 2, "r": [1, 0]}, {"n": 2, "m": 2, "r": [1, 1]}),
        ("gather(y, r)", {"n": 3, "m": 2, "r": [1, 0]}, {"n": 3, "m": 2, "r": [2, 0]}),
        ("s @ x", {"n": 1, "s": [0]}, {"n": 1, "s": [float("-inf")]}),
        ("s * z", {"n": 1, "z": 2, "s": [float("-inf")]}, {"n": 1, "z": 0, "s": [float("-inf")]}),
        ("max(i for i in range(a) if i > b) // 2", {"a": 2, "b": 0}, {"a": 2, "b": 1}),
    ],
)
def test_obligations_tell_good_values_from_bad(text, good, bad):
    term, obligations = elaborate(text, PARAMETERS, PRELUDE)
    for alone in (obligations, obligations_of(term)):
        assert holds(alone, good) and not holds(alone, bad)


@pytest.mark.parametrize(
    "text",
    [
        "len(x[z:])",
        "x[z:].shape[0] + 0",
        "x[:z].size",
        "len([0 for i in range(z)])",
        "zeros_like(exp(x[z:]))",
        "len(zeros(len(x[z:])))",
        "len([0 for i in range(len(x[z:]))])",
        "len(range_of(z))",
        "sum(1 for t in x[z:])",
        "sum(t for t, _ in zip(x, x[z:]))",
        "sum(1 for t in x if len(x[z:]) > 0)",
        "parse_shape(x[z:], 'i')['i']",
        "pack([x[z:]], '*')[1][0][0]",
        "let rows := [x[z:][i:i + 1] for i in range(1)]\nrows.shape[1]",
    ],
)
def test_a_tensor_that_is_only_measured_keeps_its_obligations(text):
    prelude = "def range_of (k : Nat) := arange(k)"
    obligations = elaborate(text, PARAMETERS, prelude).obligations
    values = {"n": 2, "x": [1.0, 2.0]}
    assert holds(obligations, {**values, "z": 1}) and not holds(obligations, {**values, "z": -1})


def test_a_definition_alone_gives_the_obligations_of_its_text():
    [f] = load(
        "def f (x : Real[n - 1]) (i : Nat) (h : x[i] > 0) : Fin(n)[n] := [j + 1 for j in range(i)]"
    ).values()
    conditions = {normal(o.closed()) for o in f.obligations}
    assert len(conditions) == 4
    assert {normal(o.closed()) for o in obligations_of(f.term)} == conditions


def test_a_call_with_a_wrong_implicit_size_is_not_well_formed():
    term = elaborate("x + x", PARAMETERS).term
    forged = make("call", term.args[0], term.args[1] + 1, *term.args[2:])
    assert all(normal(o.condition) is not TRUE for o in obligations_of(forged))
    assert obligations_of(forged)


def test_arguments_of_a_theorem_give_its_sizes():
    [theorem] = load(
        "axiom t (u : Real[k + 1]) (c : Real) (j : Fin(k)) (w : Real[l]) : True"
    ).values()
    arguments = split("cat([x, [1]]), _, j=a", ",")
    values, [obligation] = elaborate_arguments(theorem.parameters, arguments, scope_of(PARAMETERS))
    assert {label.name: show(value) for label, value in values.items() if not value.type.rank} == {
        "k": "n",
        "j": "a",
    }
    assert show(obligation.condition) == "a < n"
