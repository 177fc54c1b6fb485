"""Certificates: the round trip, the format 1 fixtures, mutants, and the command that checks one."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tubeproof import kernel
from tubeproof.kernel import INT, Type, make, read_certificate, rules, write_certificate
from tubeproof.kernel.__main__ import main
from tubeproof.kernel.build import FALSE, TRUE, bind, eq, ite, le, lt, variable
from tubeproof.kernel.facts import RULES
from tubeproof.kernel.show import show, show_theorem

from . import mutate_certificates, second_checker
from .mutate_certificates import FIXTURES
from .oracle import verdicts
from .right_uses import USES
from .test_rules import close
from .vocabulary import (
    HALF,
    apply,
    call,
    constant,
    definition,
    exp,
    f,
    grid,
    i,
    j,
    m,
    n,
    p,
    q,
    reflexive,
    x,
)

PAGE = (Path(__file__).parents[2] / "docs" / "certificates.md").read_text(encoding="utf-8")


def test_every_rule_survives_the_round_trip():
    theorems = [close(RULES[use.rule].apply(*use.arguments), use.hypotheses) for use in USES]
    text = write_certificate(*theorems)
    read_back = read_certificate(text)
    assert write_certificate(*read_back) == text
    for before, after in zip(theorems, read_back, strict=True):
        assert (before.claim, before.axioms) == (after.claim, after.axioms)


def test_a_shared_step_or_term_is_written_once():
    fact = rules.logic([], TRUE)
    for _ in range(100):
        fact = rules.cut(fact, [fact])
    document = json.loads(write_certificate(rules.theorem("t", [], [], TRUE, fact)))
    assert (len(document["terms"]), len(document["steps"])) == (1, 102)


def test_the_fixtures_use_every_rule():
    used = {step[0] for path in FIXTURES for step in json.loads(path.read_bytes())["steps"]}
    assert used == set(RULES)


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_a_certificate_of_format_1_verifies(path):
    """Never write these files again: every later release must read them as they are."""
    for theorem in read_certificate(path.read_bytes()):
        assert theorem.axioms or False not in verdicts(theorem, range(4))


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_a_checker_that_follows_the_format_page_accepts_it_too(path):
    text = path.read_bytes()
    assert second_checker.check(text) == [(t.name, t.axioms) for t in read_certificate(text)]


def test_the_format_page_has_every_rule_and_a_certificate_that_verifies():
    documented = dict(
        re.findall(r"^\| `(\w+)` \| `([^`]*)` \|", PAGE.partition("## Rules")[2], re.M)
    )
    assert {name: len(text.split(", ")) for name, text in documented.items()} == {
        name: len(rule.signature) for name, rule in RULES.items()
    }
    [example] = re.findall(r"```json\n(.*?)```", PAGE, re.S)
    assert show_theorem(*read_certificate(example)) in PAGE


def test_a_mutant_is_rejected_or_still_true():
    outcomes = mutate_certificates.run(FIXTURES, range(800))
    assert outcomes["rejected"] > 400
    assert outcomes["accepted, with another statement, true"] > 10


def test_a_statement_is_printed_with_all_that_it_depends_on():
    fin = variable("a", Type("Int", 1), n, m, kind="Fin")
    first, second = definition([x], x, "exp"), definition([x], -x, "exp")
    lemma = rules.axiom("none", [p], [p], p)
    claim = le(call(first, apply(f, HALF)), call(second, fin[constant] % 2))
    theorem = rules.theorem(
        "two words", [m, n, fin, f], [claim], claim, rules.instantiate(lemma, [claim])
    )
    written = "(exp#2(apply(f, 1/2)) <= exp#3((a[@c] % 2)))"
    assert show_theorem(theorem).splitlines() == [
        "axiom none (p : Bool) (_ : p) :",
        "    p",
        "def exp#2 (x : Real) := x",
        "def exp#3 (x : Real) := (-1 * x)",
        "opaque @c : Int",
        f"theorem 'two words' (m : Int) (n : Int) (a : Int^1; Fin n m) (f : Real -> Real) "
        f"(_ : {written}) :",
        f"    {written}",
        "axioms: none",
    ]
    assert show_theorem(reflexive("t", i)) == "theorem t (i : Int) :\n    (i == i)\nno axioms"


def test_one_thing_is_declared_once_and_lemmas_are_not_printed():
    at_two_depths = call(definition([], constant)) + bind(i, n, call(definition([], constant)))[0]
    claim = eq(at_two_depths, variable("c", INT, n, kind="opaque"))
    fact = rules.cut(rules.sorry(claim), [rules.instantiate(reflexive("lemma", i), [n])])
    lines = show_theorem(rules.theorem("t", [n], [], claim, fact)).splitlines()
    assert lines[:3] == ["opaque @c : Int", "def d := @c", "theorem t (n : Int) :"]


def test_terms_and_facts_print_without_ambiguity():
    inner = bind(j, i, ite(lt(i, j), grid[i, j], make("add", x)))
    assert show(bind(i, n, inner)) == (
        "[[ite(($0 < $1), grid[$0][$1], add(x)) for $1 in range($0)] for $0 in range(n)]"
    )
    assert show(variable("True", INT) + variable("\x1b[2K")) == "('True' + '\\x1b[2K')"
    assert show(call(definition([], TRUE, "mine"))) == "mine()"
    assert repr(rules.logic([q, p], p)) == "p, q ⊢ p"
    long = make("add", *[x] * 300)
    assert show(exp(long)) == f"let _#1 := ({' + '.join('x' * 300)}); exp(_#1)"


@pytest.mark.parametrize(
    ("text", "status", "ending"),
    [
        (write_certificate(reflexive("t", i)), 0, "no axioms\nc: verified\n"),
        (write_certificate(rules.axiom("a", [], [], FALSE)), 0, "given the axioms above\n"),
        (write_certificate(reflexive("t", i), close(rules.sorry(FALSE), [])), 1, "on sorry\n"),
        ("[]", 1, "c: rejected: not a certificate\n"),
        (None, 2, "c: cannot be read: No such file or directory\n"),
    ],
    ids=["proved", "axiom", "sorry", "malformed", "missing"],
)
def test_the_command(text, status, ending, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if text is not None:
        Path("c").write_text(text)
    assert main(["c"]) == status
    printed = capsys.readouterr()
    assert (printed.err if status else printed.out).endswith(ending)
    assert ("verified" in printed.out) == (status == 0)


@pytest.mark.parametrize("arguments", [[], ["a", "b"], ["--help"]])
def test_a_wrong_call_gets_the_usage(arguments, capsys):
    assert main(arguments) == 2
    assert capsys.readouterr().err.startswith("usage:")


@pytest.fixture
def run_alone(tmp_path):
    """Run a copy of kernel/ with no site-packages, no asserts and an ASCII terminal."""
    shutil.copytree(Path(kernel.__file__).parent, tmp_path / "tubeproof" / "kernel")

    def run(text):
        (tmp_path / "c").write_text(text)
        command = [sys.executable, "-S", "-O", "-m", "tubeproof.kernel", "c"]
        environment = {"PYTHONIOENCODING": "ascii"}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


def test_the_kernel_needs_only_the_standard_library_and_checks_under_optimisation(run_alone):
    text = write_certificate(reflexive("α", i))
    accepted = run_alone(text)
    assert (accepted.returncode, accepted.stderr) == (0, "")
    assert show(eq(i, i)) in accepted.stdout
    rejected = run_alone(text.replace('"eq"', '"lt"'))
    assert rejected.returncode == 1 and "does not follow" in rejected.stderr


def test_no_certificate_depends_on_how_terms_are_sorted(run_alone, tmp_path):
    """The order comes from Python's hash of a tuple, which a later Python may change."""
    source = tmp_path / "tubeproof" / "kernel" / "terms.py"
    code = source.read_text(encoding="utf-8")
    assert code.count("hash((") == 1
    source.write_text(code.replace("hash((", "hash((7, "), encoding="utf-8")
    theorems = [theorem for path in FIXTURES for theorem in read_certificate(path.read_bytes())]
    result = run_alone(write_certificate(*[t for t in theorems if "sorry" not in t.axioms]))
    assert (result.returncode, result.stderr) == (0, "")
