from pathlib import Path

import pytest
from syntax_helpers import assert_parses_back, elaborate

from tubeproof.kernel import normal
from tubeproof.kernel.build import fold, variable
from tubeproof.syntax import (
    Source,
    load,
    show,
    show_claim,
    show_definition,
    show_marked,
    show_theorem,
    view,
)

CORPUS = sorted((Path(__file__).parents[1] / "corpus").glob("*.tube"))
PARAMETERS = "(x : Real[n]) (keep : Bool[n]) (a b : Int) (c : Real) (f : Real -> Real)"


@pytest.mark.parametrize("path", CORPUS, ids=lambda path: path.name)
def test_the_corpus_prints_back_to_the_same_terms(path):
    original = load(Source.read(path))
    texts = [
        show_definition(e.term, 60)
        if e.term.op == "define"
        else show_theorem(name, e.parameters, e.hypotheses, e.term, e.hypothesis_names, "axiom", 60)
        for name, e in original.items()
    ]
    for name, again in load("\n".join(["import Attention", *texts])).items():
        e = original[name]
        assert (again.parameters, again.hypotheses, again.term) == (
            e.parameters,
            e.hypotheses,
            e.term,
        )


@pytest.mark.parametrize(
    "text",
    [
        "b * a - a * b",
        "1 + a - (b - 2) * -a",
        "-(-x) / (c / 0.25)",
        "0 <= a - b < n or (a != b and keep[a])",
        "x[::-1][a:, None].T",
        "sum(x[i] for i in range(a, b) if keep[i])",
        "max(a, b) * min(x[i] for i in range(n))",
        "where(keep & ~keep, f(x), -inf)",
        "pad(x[keep], keep, c)",
    ],
)
def test_the_users_notation_is_kept(text):
    assert show(elaborate(text, PARAMETERS).term) == text


@pytest.mark.parametrize(
    ("text", "tidy"),
    [
        ("a + 1 <= b", "a < b"),
        ("not x[a] <= c", "c < x[a]"),
        ("a < n and x[0] > 0 and 0 <= a", None),
        ("x[a] / c * 3 / 2 - 1", "3 * x[a] / c / 2 - 1"),
        ("len(x[a:]) + x[0]", None),
        ("sum(x[keep])", None),
        ("x[argsort(arange(n))[0]]", "x[first(i == 0 for i in range(n))]"),
    ],
)
def test_a_normal_form_reads_as_plain_python(text, tidy):
    term = elaborate(text, PARAMETERS).term
    assert_parses_back(term, PARAMETERS)
    assert show(normal(term)) == tidy or (tidy is None and "-1" not in show(normal(term)))


def test_a_shadowed_builtin_gets_a_prefix():
    parameters = "(x : Real[sum]) (range inf : Nat)"
    term = elaborate("np.sum(x[i] + inf for i in np.range(range)) + -np.inf", parameters).term
    assert show(term) == "tube.sum(x[i] + inf for i in tube.range(range)) + -tube.inf"
    assert elaborate(show(term), parameters).term is term


def test_no_two_variables_print_alike():
    mine, made = variable("i"), variable("#0")
    assert show(fold("sum", made, lambda k: mine * k)) == "sum(i * k for k in range(j))"


def test_lets_of_one_name_are_told_apart():
    [t] = load("axiom t (x : Real) :\n let y := x\n let y := y + 1\n y = 2").values()
    assert show_claim(t.term) == "let y := x\nlet y1 := y + 1\ny1 = 2"
    assert show(t.term) == "x + 1 == 2"


def test_a_part_is_found_in_wrapped_text():
    term = elaborate("softmax(exp(x) + pad(tanh(x[1:]), [(1, 0)], c))", PARAMETERS).term
    part = view(view(view(term).operands[0]).operands[1]).operands[0]
    text, (start, end) = show_marked(term, part, 24)
    assert "\n" in text and text[start:end] == "tanh(x[1:])"


def test_a_term_that_shares_its_parts_is_cut_short():
    term = variable("a")
    for _ in range(200):
        term = term // term
    assert "..." in show(term)
