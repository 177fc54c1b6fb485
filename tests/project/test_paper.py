"""The library against the paper and the corpus. `tube check stdlib proofs` proves it."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tubeproof.tactics.checking import check_text
from tubeproof.tactics.factorisation import factorise

ROOT = Path(__file__).parents[2]
FILES = sorted([*ROOT.glob("stdlib/*.tube"), *ROOT.glob("proofs/*.tube")])
CODE = {path.name: re.sub(r"--.*", "", path.read_text(encoding="utf-8")) for path in FILES}


def statements(text):
    found = re.findall(r"^(?:theorem|lemma) (.*?):= by\b", text, re.S | re.M)
    return {" ".join(statement.split()) for statement in found}


def test_each_corpus_statement_about_attention_stands_unchanged():
    wanted = statements((ROOT / "tests/corpus/attention.tube").read_text(encoding="utf-8"))
    assert len(wanted) == 12
    assert wanted <= set().union(*map(statements, CODE.values()))


def test_only_the_declared_rule_example_assumes_anything():
    assuming = [name for name, text in CODE.items() if re.search(r"\b(axiom|sorry)\b", text)]
    assert assuming == ["declared_rule.tube"]
    assert "sorry" not in CODE["declared_rule.tube"]


def test_the_map_of_the_paper_names_theorems_that_exist():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| [^|]+ \| \[(\w+)\]\([^)]+\) \| (.+) \|$", page, re.M)
    assert len(rows) > 30
    for file, names in rows:
        declared = re.findall(r"^(?:theorem|lemma|def|axiom) (\w+)", CODE[f"{file}.tube"], re.M)
        assert set(re.findall(r"`(\w+)`", names)) <= set(declared), file


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 7), max_size=12))
def test_the_factors_are_of_their_kinds_and_compose_to_the_map(table):
    group, merge, order, embed = factorise(table)
    assert [embed[order[merge[group[i]]]] for i in range(len(table))] == table
    assert sorted(group) == list(range(len(table)))
    assert merge == sorted(merge) and set(merge) == set(range(len(embed)))
    assert sorted(order) == list(range(len(embed)))
    assert embed == sorted(set(table))


def normal(expression):
    [result] = check_text(f"#normal (x : Real[2, 3]) (y : Real[2]) : {expression}").results
    return result.render()


@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        ("[2, 0, 2, 5]", "[4] -> [6]  [2, 0, 2, 5]  into range(6)"),
        ("x.T", "[6] -> [6]  [0, 3, 1, 4, 2, 5]  into x"),
        ('repeat(x.T[1:], "a b -> (a 2 b)")', "[8] -> [6]  [1, 4, 1, 4, 2, 5, 2, 5]  into x"),
        ("cat([y[::-1], x[1]])", "[5] -> [8]  [1, 0, 5, 6, 7]  into y, then x"),
        ("pad(y, [(1, 1)], 0)", "[4] -> [3]  [2, 0, 1, 2]  into y, then 0"),
        ("pad(y, [(0, 1)], -inf)", "[3] -> [3]  [0, 1, 2]  into y, then -inf"),
    ],
)
def test_normal_shows_what_a_tensor_reads(expression, shown):
    assert shown in normal(expression)


def test_the_example_in_the_docs_is_what_normal_prints():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    expression, printed = re.search(r"```\n#normal (.*)\n((?:.+\n)+?)```", page).groups()
    assert " ".join(printed.split()) in " ".join(normal(expression).split())


@pytest.mark.parametrize("expression", ["x + x", "x.sum()", "[-1, 0]", "arange(10 ** 9)", "y[:0]"])
def test_normal_factorises_nothing_else(expression):
    assert "read map" not in normal(expression) and "error" not in normal(expression)
