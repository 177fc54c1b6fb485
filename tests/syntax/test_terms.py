"""Shapes, inference, claims, and telling a generated definition from a forgery."""

import json

import numpy as np
import pytest
from syntax_helpers import elaborate, scope_of, value_of

from tubeproof.kernel import Type, make, normal, read_certificate, rules, write_certificate
from tubeproof.kernel.build import TRUE, tube
from tubeproof.kernel.certificate import subterms
from tubeproof.syntax import (
    elaborate_claim,
    is_generated,
    load,
    show,
    show_type,
    sides,
    strip_lets,
    view,
)
from tubeproof.syntax.operations import OPERATIONS
from tubeproof.syntax.operations.draft import Draft

PARAMETERS = "(x : Real[n]) (y : Real[m, H * d]) (keep : Bool[n]) (H1 a b : Nat) (p q : Bool)"
PRELUDE = """
def tiles (x : Real[n * c]) : Real[n, c] := rearrange(x, "(a b) -> a b", a=n, b=c)
def tail (x : Real[2 * k + 1]) : Real[k] := x[k + 1:]
def rows (g : Real[d] -> Real[e]) (x : Real[n, d]) : Real[n, e] := g(x)
def twice (x : Real[n]) := cat([x, x])
def ramp (x : Real) := x if 0 < x else 0
opaque box (x : Real[n]) : Real[n + 1]
"""


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('rearrange(y, "t (h k) -> h t k", h=H)', "Real[H, m, d]"),
        ('rearrange(x, "(i j) -> i j", j=a)', "Real[n // a, a]"),
        ("y.reshape(m, -1, d)", "Real[m, H, d]"),
        ("y.reshape(m, a, -1)", "Real[m, a, H * d // a]"),
        ("cat([x, x, [1]])", "Real[2 * n + 1]"),
        ("cat([x, y[0]])[n:]", "Real[H * d]"),
        ("x[a:b]", "Real[max(min(b, n) - a, 0)]"),
        ("[x[i * a:i * a + a] for i in range(b)]", "Real[b, a]"),
        ("x" + "[1:][:-1]" * 50, "Real[max(n - 100, 0)]"),
        ("x[1:9][1:7][1:5]", "Real[max(min(5, n - 2) - 1, 0)]"),
        ("x[a:][b:]", "Real[max(n - a - b, 0)]"),
        ("x[:9][:7][:8][:3]", "Real[min(3, n)]"),
        ("x[keep]", "Real[count(keep)]"),
        ("where(keep, 1, -inf)", "Logit[n]"),
        ("max(x)", "Logit"),
        ("max(i for i in range(n))", "Logit"),
        ("max(i for i in range(n + 1)) + max([a, b])", "Int"),
        ("int(max(arange(n)))", "Int"),
        ("let c := H * d\ncat([y, y], 1).reshape(m, -1, c)", "Real[m, 2, c]"),
        ("a / b", "Real"),
        ("tiles(y[0])", "Real[H, d]"),
        ("tiles(x, c=a)", "Real[n // a, a]"),
        ("tail(cat([x, [0], x]))", "Real[n]"),
        ("rows(twice, y)", "Real[m, 2 * H * d]"),
        ("rows(lambda r: r[None, 0], y)", "Real[m, 1]"),
        ("box(y)", "Real[m, H * d + 1]"),
        ("ramp(y)", "Real[m, H * d]"),
    ],
)
def test_types_are_inferred_with_short_sizes(text, shown):
    assert show_type(elaborate(text, PARAMETERS, PRELUDE).term) == shown


def test_a_function_argument_keeps_what_it_captures():
    term = elaborate("rows(lambda x: x * a + sum(twice(x)), y)", PARAMETERS, PRELUDE).term
    y = np.arange(4.0).reshape(2, 2)
    expected = 3 * y + 2 * y.sum(axis=1, keepdims=True)
    assert (value_of(term, {"y": y, "a": 3, "m": 2, "H": 1, "d": 2}) == expected).all()


def test_an_index_captures_nothing_that_a_name_stands_for():
    text = "let pair := (a, b)\nlet f := lambda t: sum(t + i for i in range(2))\n"
    text += "[f(i) + pair[0] for a in range(1) for i in range(2)]"
    assert value_of(elaborate(text, PARAMETERS).term, {"a": 10, "b": 0}).tolist() == [11, 13]


def test_an_opaque_box_is_a_constant_and_not_a_parameter():
    term = elaborate("box(x)[0]", PARAMETERS, PRELUDE).term
    assert {label.name for label in normal(term).free} == {"x", "n"}
    assert normal(elaborate(show(normal(term)), PARAMETERS, PRELUDE).term) is normal(term)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("x == x[::-1]", "x = x[::-1]"),
        ("p and a < b = q", "(p and a < b) == q"),
        ("x == x if p else -x", "x = (x if p else -x)"),
        ("any(i = a for i in range(n))", "any(i == a for i in range(n))"),
        ("a < b == p", "(a < b) == p"),
        ("let u, *w := (a, b, 1)\nu = w[0] + w[1]", "a = b + 1"),
        ("a < b = p", "(a < b) == p"),
        ("0 < a ∧ x = 2 * x", "0 < a and x == 2 * x"),
        ("a = b and b = 1", "a == b and b == 1"),
        ("p → q → a = b", "not p or (not q or a == b)"),
        ("p ↔ a = b", "p == (a == b)"),
        ("all(y[i] = y[0] for i in range(m))", "all(array_equal(y[i], y[0]) for i in range(m))"),
        ("0.1 * a = 1e-1", "1 / 10 * a = 1 / 10"),
    ],
)
def test_spellings_of_one_claim(text, same):
    first, second = (elaborate_claim(claim, scope_of(PARAMETERS)).term for claim in (text, same))
    assert normal(first) is normal(second)


def test_a_step_of_calc_names_the_side_before_it():
    previous = elaborate("2 * x", PARAMETERS).term
    assert sides(elaborate_claim("_ = x + x", scope_of(PARAMETERS), previous).term)[0] is previous


def test_a_let_keeps_its_name_until_it_is_stripped():
    term = elaborate("let s := 2 * x\nexp(s)", PARAMETERS).term
    assert show(term) == "exp(s)"
    assert strip_lets(term) is elaborate("exp(2 * x)", PARAMETERS).term


def test_a_view_rebuilds_an_operation_on_other_shapes():
    shown = view(elaborate('repeat(x, "... -> r ...", r=a)', PARAMETERS).term)
    assert (shown.name, shown.static, shown.kind) == ("repeat", ("... -> r ...", ("r",)), "read")
    other = elaborate("y", PARAMETERS).term
    assert show_type(shown.rebuild(other, shown.operands[1])) == "Real[a, m, H * d]"


def test_a_definition_that_only_has_an_operations_name_is_not_that_operation():
    genuine = elaborate("exp(x)", PARAMETERS).term
    body, *notes = genuine.args[0].args
    wrong_body = tube(body.args[0], notes[-1].__getitem__)
    for label in (
        genuine.args[0].label,
        "exp[",
        "exp[1]",
        'index["?"]',
        "nothing[]",
        "cat[0][[[",
        "+[]7",
    ):
        forged = make("define", wrong_body, *notes, label=label)
        assert not is_generated(forged) and view(make("call", forged, *genuine.args[1:])) is None
    assert not is_generated(make("define", body, *notes, label="exp[ ]"))


@pytest.mark.parametrize(
    "label",
    ['index["2:"]', 'index["::0"]', 'index["+1"]', 'index["-0"]', 'index[":::"]', "let[1]"]
    + ["softmax[false]", "**[true]", "softmax[0][[0]]", "exp[][[0]]", 'fold["sum",[0],1]'],
)
def test_only_labels_that_elaboration_writes_name_an_operation(label):
    """The forger runs our own rule, so the definition is just what the label would give."""
    name = label.partition("[")[0]
    static, end = json.JSONDecoder().raw_decode(label, len(name))
    draft = Draft(name, [Type("Real", 1)], json.loads(label[end:] or "[]"))
    assert not is_generated(draft.finish(label, *OPERATIONS[name].rule(draft, *static)))


def test_a_chain_has_terms_in_proportion_to_its_length():
    def terms(length):
        text = "x"
        for _ in range(length // 4):
            text = f'rearrange(pad({text}[a:], [(1, b)], 0)[None], "i j -> (j i)")'
        term, obligations = elaborate(text, PARAMETERS)
        return len(subterms(term, *[o.condition for o in obligations]))

    assert terms(120) - terms(80) <= 1.2 * (terms(80) - terms(40))


def test_operations_are_recognised_in_a_certificate():
    [t] = load("axiom t (x : Real[n]) : softmax(x[::-1]) = softmax(x[::-1])").values()
    assert normal(t.term) is TRUE
    text = write_certificate(rules.theorem("t", t.parameters, [], t.term, rules.logic([], t.term)))
    assert view(sides(read_certificate(text)[0].claim)[0]).name == "softmax"
