"""Statements as users write them: `auto` proves the true ones, and the false ones are refuted."""

import re
from pathlib import Path

import pytest

from tubeproof.kernel import read_certificate, write_certificate
from tubeproof.syntax import Source, parse
from tubeproof.tactics.checking import check_file

STATEMENTS = Path(__file__).parent / "statements"
CORPUS = Path(__file__).parents[1] / "corpus"
TRUE = [CORPUS / f"{name}.tube" for name in ("structural", "algebra", "index")]
TRUE += [p for p in sorted(STATEMENTS.glob("*.tube")) if not p.stem.startswith(("false", "deli"))]


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


def with_failing_proofs(path, folder):
    """A copy in which each proof fails at once, which starts the search for a counterexample."""
    failing = "  have wrong : 0 == 1 := by normalize"
    (copy := folder / path.name).write_text(re.sub("  (auto|sorry)", failing, path.read_text()))
    return copy


def theorems(path):
    results = [r for r in check_file(path, seconds=120).results if r.kind != "import"]
    assert len(results) == sum(d.kind == "theorem" for d in parse(Source(path.read_text(), "")))
    return results


@pytest.mark.parametrize("path", TRUE, ids=name_of)
def test_true_statements_are_proved(path):
    results = theorems(path)
    assert [r.render() for r in results if r.status != "proved" or r.axioms] == []
    for result in results if path.parent == CORPUS else ():
        [replayed] = read_certificate(write_certificate(result.theorem))
        assert replayed.claim is result.theorem.claim


def test_auto_refutes_the_false_corpus():
    assert [r.render() for r in theorems(CORPUS / "false.tube") if r.status != "refuted"] == []


@pytest.mark.parametrize("path", sorted(STATEMENTS.glob("false*.tube")), ids=name_of)
def test_false_statements_are_refuted(path, tmp_path):
    results = theorems(with_failing_proofs(path, tmp_path))
    assert [r.render() for r in results if r.status != "refuted"] == []


def test_rounding_refutes_no_true_statement(tmp_path):
    results = theorems(with_failing_proofs(STATEMENTS / "delicate.tube", tmp_path))
    assert [r.render() for r in results if r.status != "unproved"] == []
