"""Each limit holds at its edge, and each loop that an input can stretch pays for its work."""

import gc
import json
import re
import sys
import threading
import weakref
from fractions import Fraction
from pathlib import Path

import pytest

from tubeproof.kernel import (
    BOOL,
    REAL,
    KernelError,
    LimitError,
    Type,
    certificate,
    limits,
    make,
    normal,
    number,
    read_certificate,
    rules,
    terms,
    work_limit,
    write_certificate,
)
from tubeproof.kernel import polynomial as ring
from tubeproof.kernel.__main__ import main
from tubeproof.kernel.binding import substitute
from tubeproof.kernel.build import TRUE, and_, bind, implies, le, not_, or_, variable
from tubeproof.kernel.limits import MAX_CERTIFICATE_BYTES, MAX_DEPTH, capped, spend
from tubeproof.kernel.normal_form import _compose_reads, _connect, polynomial_of
from tubeproof.kernel.propagation import _holds, is_contradictory
from tubeproof.kernel.show import show, show_theorem

from . import costly_certificates as costly
from .vocabulary import exp, f, i, log, n, p, q, r, reflexive, sqrt, tanh, x, y, z


def nested(depth, term, wrap):
    for _ in range(depth):
        term = wrap(term)
    return term


@pytest.mark.parametrize(
    ("build", "edge", "message"),
    [
        (lambda k: nested(k, x, tanh), 2_000, "nested more than 2000"),
        (lambda k: number(2**k), 8_190, "8192 bits"),
        (lambda k: number(Fraction(1, 2**k)), 8_190, "8192 bits"),
        (lambda k: normal(make("mul", *[x] * k)), 512, "512 factors"),
        (lambda k: variable("a" * k), 1_000, "1000 characters"),
        (lambda k: bind(i, n, x, "a" * k), 1_000, "1000 characters"),
        (lambda k: rules.axiom("a" * k, [], [], TRUE), 1_000, "1000 characters"),
        (lambda k: ring.multiply({(): 2**k}, {(): 2}), 8_189, "8192 bits"),
        (lambda k: ring.content([Fraction(1, 2**k), Fraction(1, 3)]), 8_189, "8192 bits"),
    ],
)
def test_a_limit_holds_at_its_edge(build, edge, message):
    build(edge)
    with pytest.raises(LimitError, match=message):
        build(edge + 1)


def test_the_format_page_states_each_limit():
    page = (Path(__file__).parents[2] / "docs" / "certificates.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| (\d[\d,]*)", page.partition("## Limits")[2])
    actual = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    actual[actual.index(MAX_CERTIFICATE_BYTES)] //= 2**20
    assert sorted(int(text.replace(",", "")) for text in stated) == sorted(actual)


def test_a_file_may_have_32_mebibytes(tmp_path, capsys):
    path, text = tmp_path / "c", write_certificate(reflexive("t", i))
    for extra, status in [(0, 0), (1, 1)]:
        path.write_text(text.ljust(MAX_CERTIFICATE_BYTES + extra))
        assert main([str(path)]) == status
    assert "at most 33554432 bytes" in capsys.readouterr().err


def test_the_deepest_term_goes_through_a_certificate():
    sys.setrecursionlimit(1_000)
    with work_limit():
        deep = reflexive("deep", nested(MAX_DEPTH - 3, y, log))
        [back_again] = read_certificate(write_certificate(deep))
        assert show_theorem(back_again).count("log") >= MAX_DEPTH - 3


@pytest.mark.parametrize("depth", [3, 7_000, 100_000])
def test_a_deeply_nested_type_is_refused_without_a_crash(depth):
    of = '["Int",0,[' * depth + "]]" * depth
    document = {"format": 1, "terms": [["var", ["x", None, ""]]], "steps": [], "theorems": []}
    with pytest.raises(KernelError):
        read_certificate(json.dumps(document).replace("null", of))


def test_an_allowance_is_exact_and_belongs_to_one_block_and_one_thread():
    with work_limit(10):
        with work_limit(100):
            spend(100)
        spent_elsewhere = []
        other = threading.Thread(target=lambda: spent_elsewhere.append(spend(1_000)))
        other.start()
        other.join()
        assert spent_elsewhere
        spend(10)
        with pytest.raises(LimitError, match="more work"):
            spend(1)
    spend(10**12)


def test_one_term_gets_only_a_part_of_the_allowance(monkeypatch):
    capped(spend, 10**12)
    with work_limit(5_000_000):
        capped(spend, 2_000_000)
        with pytest.raises(LimitError):
            capped(spend, 2_000_001)
        capped(spend, 999_999)
        with pytest.raises(LimitError):
            capped(spend, 1)

    monkeypatch.setattr("tubeproof.kernel.limits.MAX_TERM_WORK", 1_000)
    with work_limit(), pytest.raises(LimitError):
        normal(make("mul", *[name + 1 for name in names(9)]))


def test_running_out_of_stack_is_a_limit():
    def forever():
        forever()

    with pytest.raises(LimitError, match="nested more deeply"), work_limit():
        forever()


def names(count, of=REAL):
    return [variable(f"v{k}", of) for k in range(count)]


def stretched():
    """Jobs whose inputs are made already, each with less work than it must be charged."""
    reals, flags = names(320), names(320, BOOL)
    wide, all_flags = normal(make("add", *reals)), normal(and_(*flags))
    polynomial, repeated = polynomial_of(wide), make("add", *[x] * 5_000)
    half = make("add", *reals[:160]), make("add", *reals[160:])
    many = rules.logic(flags, TRUE)
    lookup = normal(variable("w", Type("Real", 64))[[0] * 64])
    links = [normal(implies(a, b)) for a, b in zip(flags[:60], flags[1:], strict=False)]
    clauses = [normal(or_(*flags, flag)) for flag in (p, q, r)]
    steps = nested(500, rules.logic([], TRUE), lambda fact: rules.cut(fact, []))
    long_proof = rules.theorem("t", [], [], TRUE, steps)
    long_name, nine = variable("a" * 990), make("add", *[wide] * 8, x)
    boxes = [variable(f"h{k}", f.type._replace(inputs=(REAL,) * 64)) for k in range(5)]
    wordy = rules.axiom("a", boxes, [], TRUE)
    monomial, chain = tuple(reals), nested(10, x, exp)
    kept_alive = [normal(not_(flag)) for flag in flags], make("add", *[wide] * 8, y)
    return kept_alive, {
        "new terms": (lambda: nested(100, z, sqrt), 1_000),
        "a term that exists": (lambda: make("add", *[x] * 5_000), 4_000),
        "comparing variables": (lambda: make("mul", *[wide] * 100), 1_000),
        "joining variables": (lambda: make("mul", *half), 300),
        "numerals": (lambda: ring.add({(): 2**8_000}), 200),
        "adding": (lambda: ring.add(polynomial, polynomial), 600),
        "scaling": (lambda: ring.scale(polynomial, 2), 300),
        "multiplying": (lambda: ring.multiply(polynomial, {(): 2}), 1_000),
        "long monomials": (lambda: ring.add({monomial: 1}), 70),
        "merging monomials": (lambda: ring.multiply({monomial: 1}, {(x,): 1}), 300),
        "reading a polynomial": (lambda: ring.from_term(wide), 100),
        "rebuilding": (lambda: substitute(repeated, {x.label: x}), 9_000),
        "rebuilding among many variables": (lambda: substitute(nine, {x.label: y}), 80),
        "values": (lambda: substitute(p, {real.label: real for real in reals}), 300),
        "reads": (lambda: _compose_reads(lookup), 60),
        "flattening": (lambda: _connect("and", [all_flags] * 10), 3_000),
        "rounds of propagation": (lambda: is_contradictory([flags[0], *links]), 4_000),
        "many conditions": (lambda: is_contradictory(flags), 300),
        "evaluating a condition": (lambda: _holds(clauses[0], set(), {}), 300),
        "arguments": (lambda: rules.cut(steps, [steps] * 1_000), 900),
        "hypotheses given": (lambda: rules.cut(steps, [many] * 1_000), 9_000),
        "hypotheses kept": (lambda: rules.cut(many, []), 1_000),
        "walking a proof": (lambda: show_theorem(long_proof), 900),
        "printing parts": (lambda: show(make("mul", long_name, long_name, long_name)), 900),
        "printing nodes": (lambda: show(chain), 150),
        "printing types": (lambda: show_theorem(wordy), 2_000),
        "parsing lists": (lambda: certificate._parse("[" * 500 + "]" * 500), 1_000),
        "parsing text": (lambda: certificate._parse(" " * 8_000), 1_000),
    }  # fmt: skip


def test_every_stretched_loop_is_charged():
    _kept_alive, jobs = stretched()
    for name, (job, too_little) in jobs.items():
        with pytest.raises(LimitError, match="more work"), work_limit(too_little):
            job()
            pytest.fail(f"{name} is free")


@pytest.mark.parametrize(
    "write",
    [
        costly.doubling_definitions,
        costly.branching_definitions,
        costly.product_of_sums,
        costly.repeated_squaring,
        costly.high_degree,
    ],
)
def test_a_small_certificate_with_an_exponential_unfolding_is_refused(write, monkeypatch):
    monkeypatch.setattr(certificate, "work_limit", lambda: work_limit(30_000))
    text = write(costly.Draft())
    assert len(text) < 100_000
    with pytest.raises(LimitError):
        read_certificate(text)


def test_a_statement_that_is_exponential_as_a_tree_prints_in_little_room():
    shared = reflexive("shared", nested(200, x, lambda term: tanh(term + term)))
    with work_limit(200_000):
        assert len(show_theorem(shared)) < 100_000


def test_a_shared_subterm_is_rebuilt_once():
    shared = nested(100, x, lambda term: term * term)
    with work_limit(2_000):
        assert substitute(shared, {x.label: y}).free == y.free


def test_a_term_that_nobody_holds_is_freed():
    condition = le(variable("unheld", REAL), x)
    watched = weakref.ref(normal(not_(condition)))
    del condition
    gc.collect()
    assert watched() is None


def test_the_table_forgets_freed_terms_and_keeps_live_ones(monkeypatch):
    monkeypatch.setattr(terms, "_FIRST_SWEEP", 100)
    monkeypatch.setattr(terms, "_sweep_at", 0)
    held = variable("held")
    table, size = terms._terms, len(terms._terms)
    for k in range(10):
        variable(f"unheld{k}")
    assert terms._terms is table, "a sweep for each new term would take quadratic time"
    for k in range(size + 200):
        variable(f"unheld{k}")
    assert terms._terms is not table and len(terms._terms) < 2 * size
    assert variable("held") is held


def test_two_threads_that_make_one_term_get_one_object(monkeypatch):
    both_have_built, build, made = threading.Barrier(2), terms._new_term, []

    def in_step(*parts):
        term = build(*parts)
        both_have_built.wait()
        return term

    monkeypatch.setattr(terms, "_new_term", in_step)
    threads = [threading.Thread(target=lambda: made.append(variable("raced"))) for _ in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert made[0] is made[1]
