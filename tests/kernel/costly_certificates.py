"""Certificates that ask for far more time or memory than their size suggests.

python -m tests.kernel.costly_certificates [NAME...] prints what it costs to refuse each.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tubeproof.kernel.limits import MAX_CERTIFICATE_BYTES


class Draft:
    """A certificate written directly, since the kernel would refuse to build it."""

    def __init__(self):
        self.terms, self.steps = [], []
        self.true, self.x = self.term("truth", label=True), self.variable("x")
        self.result = self.variable("r", kind="opaque")

    def term(self, op, *args, label=None):
        self.terms.append([op, label, *args])
        return len(self.terms) - 1

    def number(self, numerator, denominator=1):
        return self.term("number", label=[numerator, denominator])

    def variable(self, name, sort="Real", kind=""):
        return self.term("var", label=[name, [sort, 0, []], kind])

    def sum_of_variables(self, prefix, count):
        return self.term("add", *[self.variable(f"{prefix}{k}") for k in range(count)])

    def repeat(self, times, term, step):
        for _ in range(times):
            term = step(term)
        return term

    def text(self, theorems=(0,)):
        document = {"format": 1, "terms": self.terms, "steps": self.steps, "theorems": theorems}
        return json.dumps(document, separators=(",", ":"))

    def normalising(self, term):
        self.steps.append(["exp_positive", term])
        return self.text()


def doubling_definitions(d):
    def twice(inner):
        body = d.term("call", inner, d.term("call", inner, d.x))
        return d.term("define", body, d.result, d.true, d.x, label="d")

    once = d.term("define", d.term("tanh", d.x), d.result, d.true, d.x, label="d")
    return d.normalising(d.term("call", d.repeat(60, once, twice), d.x))


def branching_definitions(d):
    def both(inner):
        calls = [d.term("call", inner, d.term(op, d.x)) for op in ("log", "sqrt")]
        body = d.term("tanh", d.term("add", *calls))
        return d.term("define", body, d.result, d.true, d.x, label="d" * 1_000)

    once = d.term("define", d.x, d.result, d.true, d.x, label="d")
    return d.normalising(d.term("call", d.repeat(60, once, both), d.x))


def many_unfoldings(d):
    """Each step is within the limit for one term, and all that it makes stays in memory."""
    chain = d.repeat(900, d.x, lambda term: d.term("tanh", term))
    definition = d.term("define", chain, d.result, d.true, d.x, label="d")
    for k in range(5_000):
        d.steps.append(["exp_positive", d.term("call", definition, d.variable(f"v{k}"))])
    return d.text()


def product_of_sums(d):
    return d.normalising(d.term("mul", *[d.sum_of_variables(f"x{k}_", 2) for k in range(60)]))


def large_coefficients(d):
    def side(prefix):
        weights = [d.number(3**1200 + k, 2**1900) for k in range(1, 3_000, 3)]
        parts = [d.term("mul", w, d.variable(f"{prefix}{w}")) for w in weights]
        return d.term("add", *parts)

    return d.normalising(d.term("mul", side("a"), side("b")))


def repeated_squaring(d):
    return d.normalising(d.repeat(60, d.number(3), lambda term: d.term("mul", term, term)))


def high_degree(d):
    base = d.term("add", d.x, d.variable("y"), d.variable("z"))
    return d.normalising(d.repeat(60, base, lambda term: d.term("mul", term, term)))


def many_variables(d):
    wide = d.term("add", *[d.sum_of_variables(f"x{k}_", 100) for k in range(200)])
    return d.normalising(d.term("add", *[wide] * 500_000))


def repeated_hypotheses(d):
    d.steps.append(["axiom", "a", [], [d.true] * 200_000, d.true])
    d.steps += [["instantiate", 0, []]] * 100_000
    return d.text()


def long_propagation(d):
    flags = [d.variable(f"p{k}", "Bool") for k in range(20_000)]
    links = [d.term("or", d.term("not", a), b) for a, b in zip(flags, flags[1:], strict=False)]
    d.steps.append(["logic", [flags[0], *links], flags[-1]])
    return d.text()


def repeated_theorems(d):
    d.steps.append(["logic", [], d.true])
    d.steps += [["cut", k, []] for k in range(20_000)]
    d.steps.append(["theorem", "t", [], [], d.true, 20_000])
    return d.text([20_001] * 100_000)


def long_statement(d):
    long_name = d.variable("x" * 999, kind="opaque")
    claim = d.term("le", d.x, d.term("add", *[long_name] * 2_000_000))
    d.steps.append(["axiom", "a", [d.x], [], claim])
    return d.text()


def nested_lists(_):
    return "[" + ("[" * 50 + "]" * 50 + ",") * (MAX_CERTIFICATE_BYTES // 102) + "0]"


def wide_text(_):
    return '["\U0001f600"' + ',"ab"' * (MAX_CERTIFICATE_BYTES // 5 - 2) + "]"


COSTLY = [
    doubling_definitions, branching_definitions, many_unfoldings, product_of_sums,
    large_coefficients, repeated_squaring, high_degree, many_variables, repeated_hypotheses,
    long_propagation, repeated_theorems, long_statement, nested_lists, wide_text,
]  # fmt: skip


def main(names):
    for write in [write for write in COSTLY if write.__name__ in names or not names]:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "c").write_text(write(Draft()), encoding="utf-8")
            command = [sys.executable, "-m", "tubeproof.kernel", "c"]
            with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as child:
                message = child.stderr.read().strip()
                usage = os.wait4(child.pid, 0)[2]
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        seconds = usage.ru_utime + usage.ru_stime
        print(f"{write.__name__:22} {seconds:5.1f} s {megabytes:5.0f} MB  {message}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
