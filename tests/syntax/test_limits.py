"""Text that is too much, or is noise, gets an error and nothing worse."""

import cProfile
import pstats
import random
from pathlib import Path

import pytest
from syntax_helpers import error_of

from tubeproof.kernel import work_limit
from tubeproof.syntax import (
    Scope,
    Source,
    TubeError,
    declarations,
    elaborate_declaration,
    limits,
    load,
    parse,
    show,
    tokens,
)
from tubeproof.tactics.checking import check_text

DOUBLING = "".join(f"let f{k + 1} := lambda x: f{k}(f{k}(x))\n" for k in range(60))
TOO_MUCH = {
    "brackets": ("(" * 5000 + "1" + ")" * 5000, "nest at most"),
    "signs": ("- " * 9000 + "1", "too deeply"),
    "a long sum": (" + ".join(["1"] * 9000), "nested"),
    "digits": ("9" * 5000, "digits"),
    "a huge exponent": ("1e999999999", "digits"),
    "a tower": ("[0 for i in range(((99 ** 99) ** 99) ** 99)]", "bits"),
    "a power": ("2 ** 100000", "exponent"),
    "axes": ("zeros(" + "1, " * 100 + ")", "axes"),
    "tokens": ("[" + "1, " * 30_000 + "]", "tokens"),
    "a name": ("a" * 10_000, "characters"),
    "a pattern": ("rearrange([], " + '"a " ' * 1000 + ")", "characters"),
    "rows": ("[*zeros(10**9)]", "more work"),
    "self-application": ("(lambda f: f(f))(lambda f: f(f))", "too deeply"),
    "doubling calls": (f"let f0 := lambda x: x\n{DOUBLING}f60(1)", "more work"),
    "doubling lists": ("let a := 1\n" + "let a := [a, a]\n" * 60 + "a", "more work"),
}


@pytest.mark.parametrize("what", TOO_MUCH)
def test_past_a_limit_is_an_error(what):
    body, cause = TOO_MUCH[what]
    [declaration] = parse(Source(f"def f := {body}"))
    with work_limit(2_000_000):
        error = error_of(elaborate_declaration, declaration, Scope())
    assert cause in error.message and error.span is not None


def test_a_file_that_is_too_large_is_refused_unread():
    assert "MB" in error_of(Source.decode, b" " * (limits.MAX_FILE_BYTES + 1)).message


def test_a_declaration_that_is_too_long_is_skipped():
    text = "def f := " + "1 " * 2 * limits.MAX_DECLARATION_TOKENS + "\ndef g := 1"
    long, short = parse(Source(text))
    assert "tokens" in long.error.message and (short.name, short.error) == ("g", None)


def test_too_many_parameters_or_declarations_are_refused(monkeypatch):
    names = " ".join(f"x{k}" for k in range(limits.MAX_PARAMETERS + 1))
    assert "parameters" in error_of(load, f"def f ({names} : Real) := 1").message
    monkeypatch.setattr(declarations, "MAX_DECLARATIONS", 2)
    assert "declarations" in error_of(load, "def f := 1\n" * 3).message


@pytest.mark.parametrize("step", ["f{k}(f{k}(x))", "f{k}(x + 1) * f{k}(2 * x)"])
def test_a_definition_whose_unfolding_is_exponential_is_refused_where_it_is_unfolded(step):
    lines = [f"def f{k + 1} (x : Real) := {step.format(k=k)}" for k in range(60)]
    text = "\n".join(["def f0 (x : Real) := exp(x) + x", *lines, "#normal (x : Real) : f60(x)"])
    *definitions, command = check_text(text, seconds=600).results
    assert not any(result.failed for result in definitions)
    assert "kernel allows" in command.message or "deep" in command.message


def test_ten_times_the_theorems_take_ten_times_the_calls():
    def calls(count):
        lines = [
            f"def f{k} (x : Real[n]) := x + {k}\n"
            f"theorem t{k} (x : Real[n]) : f{k}(x)[::-1] = f{k}(x[::-1]) := by normalize"
            for k in range(count, 2 * count)
        ]
        with cProfile.Profile() as profile:
            assert check_text("\n".join(lines), seconds=600).ok
        return pstats.Stats(profile).total_calls

    calls(2)  # imports
    assert calls(100) < 12 * calls(10)


def test_the_deepest_brackets_that_are_allowed_elaborate_and_print():
    depth = limits.MAX_BRACKET_DEPTH
    body = "exp(" * depth + "x" + ")" * depth
    assert show(load(f"def f (x : Real[n]) := {body}")["f"].term.args[0]) == body


HERE = Path(__file__).parent
STDLIB = HERE.parents[1] / "stdlib" / "Attention.tube"
WORDS = [
    "(", ")", "[", "]", ",", ":", ":=", "=", "->", "-", "*", "@", ".", "...", "None", "let", "0",
    "-1", "0.5", "True", "-inf", "for", "if", "lambda", "[]", "()",
]  # fmt: skip
WORDS += ["\n", '"a"', "x", "axis=", "∧", "**", "return", "==", "--", "/-", ";", "{", "_"]


def samples():
    parameters = (
        "(x y : Real[m, n]) (t : Real[2, m, n]) (u v : Real[n]) (k : Int[m, n]) (a b z : Int)"
    )
    parameters += "(mask : Bool[m, n]) (keep : Bool[n]) (r p : Perm(n)) (f : Real -> Real)"
    lines = (HERE / "numpy_expressions.txt").read_text().splitlines()
    found = [(f"def f {parameters} := ", line) for line in lines if not line.startswith("#")]
    for path in sorted((HERE.parent / "corpus").glob("*.tube")):
        found += [("", declaration.span.text) for declaration in parse(Source.read(path))]
    pasted = parse(Source.read(HERE / "pasted.tube"))
    found += [("", declaration.span.text) for declaration in pasted]
    return [(header, words_of(text)) for header, text in found]


def words_of(text):
    return [word for line in text.split("\n") for word in [t.text for t in tokens(line)] + ["\n"]]


def fuzz(seed, rounds):
    """How many mutated declarations were accepted. Any exception but TubeError escapes."""
    rng, known, accepted = random.Random(seed), samples(), 0
    scope = Scope(
        {name: e.term for name, e in load(Source.read(STDLIB)).items() if e.term.op == "define"}
    )
    for _ in range(rounds):
        header, words = rng.choice(known)
        words = list(words)
        for _ in range(rng.choice([1, 1, 2, 3])):
            donor = rng.choice([WORDS, words, rng.choice(known)[1]]) or WORDS
            k = rng.randrange(len(words) + 1)
            alike = [w for w in donor if k < len(words) and w.isalnum() == words[k].isalnum()]
            words[k : k + rng.choice([0, 1, 1, 1])] = [rng.choice(alike or donor)] * (
                rng.random() < 0.9
            )
        for declaration in parse(Source(header + " ".join(words))):
            try:
                with work_limit():
                    elaborated = elaborate_declaration(declaration, scope)
                assert show(elaborated.term.args[0] if header else elaborated.term)
                assert all(o.message and o.span for o in elaborated.obligations)
                accepted += 1
            except TubeError as error:
                assert error.span is not None and "^" in error.render()
    return accepted


def test_mutated_declarations_are_accepted_or_refused_cleanly():
    assert 100 < fuzz(0, 1500) < 1000


def test_random_bytes_are_refused_cleanly():
    rng = random.Random(0)
    for _ in range(300):
        data = b"def f := " * rng.randint(0, 1) + rng.randbytes(rng.randint(1, 40))
        try:
            load(Source.decode(rng.choice([data, data.decode("latin-1").encode()])))
        except TubeError as error:
            assert error.span is not None and error.render()
