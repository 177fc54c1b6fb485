"""Random integer expressions without parentheses group, round and chain as in Python."""

import random

from syntax_helpers import elaborate

from tubeproof.syntax import show
from tubeproof.tactics.refute import evaluate

PARAMETERS = "(a b c : Int)"


def joined(rng, part, operators):
    words = [part()]
    for _ in range(rng.choice([0, 1, 1, 2])):
        words += [rng.choice(operators), part()]
    return " ".join(words)


def number(rng, depth):
    def atom():
        forms = ["a", "b", "c", "2", "3", "7", "a ** 2"]
        if depth and rng.random() < 0.3:
            x, y = number(rng, depth - 1), number(rng, depth - 1)
            forms = [f"({x})", f"abs({x})", f"max({x}, {y})", f"min({x}, {y})"]
            forms += [f"({x} if {condition(rng, 0)} else {y})"]
            forms += [f"sum(a * b for a in range(a % 5 - 2, c) if {condition(rng, 0)})"]
        return rng.choice(["", "", "", "-", "- -", "+"]) + rng.choice(forms)

    return joined(rng, atom, ["+", "-", "*", "//", "%"])


def condition(rng, depth):
    relations = ["<", "<=", ">", ">=", "==", "!="]

    def comparison():
        chain = joined(rng, lambda: number(rng, depth), relations)
        return (
            f"{'not ' * rng.choice([0, 0, 1, 2])}{chain} {rng.choice(relations)} {number(rng, 0)}"
        )

    return joined(rng, comparison, ["and", "or"])


def test_random_scalars_have_pythons_values_and_print_back():
    rng, compared = random.Random(0), 0
    for serial in range(150):
        text = number(rng, 1) if serial % 3 else condition(rng, 0)
        term = elaborate(text, PARAMETERS).term
        printed = elaborate(show(term), PARAMETERS).term
        for _ in range(3):
            values = {name: rng.choice([-7, -3, -2, -1, 1, 2, 5]) for name in "abc"}
            try:
                expected = eval(text, dict(values))
            except ZeroDivisionError:
                continue
            for ours in (term, printed):
                assert evaluate(ours, values, exact=True).item() == expected, (text, values)
            compared += 1
    assert compared > 300
