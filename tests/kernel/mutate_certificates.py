"""Mutate certificates. Each mutant is rejected cleanly, or what it proves is still true, and the
second checker agrees.

python -m tests.kernel.mutate_certificates COUNT [--first SEED] [FILE.cert...]
"""

import argparse
import json
from collections import Counter
from pathlib import Path
from random import Random

from tubeproof.kernel import KernelError, LimitError, read_certificate, work_limit
from tubeproof.kernel.facts import RULES
from tubeproof.kernel.show import show_theorem

from . import second_checker
from .oracle import verdicts

FIXTURES = sorted((Path(__file__).parent / "fixtures").glob("*.cert"))
JUNK = [None, True, -1, 0.5, 10**30, "", "%0", "\ud800", [], [[]], {}, {"format": 1}, float("nan")]
ALIKE = [
    ["le", "lt", "eq"], ["and", "or"], ["add", "mul", "floordiv", "mod"], ["sum", "prod"],
    ["all", "first"], ["offset", "block"], ["exp", "log", "sqrt", "tanh", "inverse"],
    ["finite", "value"], ["Int", "Real", "Bool", "Logit"],
    ["", "Nat", "Fin", "Perm", "size", "opaque"], sorted(RULES),
]  # fmt: skip


def places(value):
    """Every (list, position) under a list."""
    for position, item in enumerate(value):
        yield value, position
        if isinstance(item, list):
            yield from places(item)


def some_place(random, document, kind):
    for _ in range(50):
        entry = random.choice(document[random.choice(["terms", "steps"])])
        found = [(home, at) for home, at in places(entry) if isinstance(home[at], kind)]
        if found:
            return random.choice(found)
    return [kind()], 0


def terms_with(document, *ops):
    return [term for term in document["terms"] if term[0] in ops] or [["number", [0, 1]]]


def change_a_number(random, document):
    label = random.choice(terms_with(document, "number"))[1]
    side = random.random() < 0.2
    label[side] = random.choice([label[side] + 1, label[side] - 1, -label[side], 2 * label[side]])


def change_a_reference(random, document):
    home, at = some_place(random, document, int)
    home[at] = random.choice([home[at] + 1, home[at] - 1, random.randint(0, abs(home[at]))])


def change_a_name(random, document):
    variables = terms_with(document, "var")
    random.choice(variables)[1][0] = random.choice(variables)[1][0]


def change_a_word(random, document):
    home, at = some_place(random, document, str)
    home[at] = random.choice(next((words for words in ALIKE if home[at] in words), ["other"]))


def change_the_order(random, document):
    home, _ = some_place(random, document, int)
    home = random.choice([home, home, document["terms"], document["steps"]])
    at = random.randrange(len(home))
    home[at - 1], home[at] = home[at], home[at - 1]


def drop_a_step(random, document):
    """Whatever used the step uses an earlier one, so that the rest still lines up."""
    steps = document["steps"]
    at = random.randrange(len(steps))
    if random.random() < 0.2:
        del steps[at]
    else:
        steps[at] = random.choice([steps[random.randrange(at + 1)], ["cut", at - 1, []]])


def drop_an_argument(random, document):
    home, at = some_place(random, document, int)
    del home[at]


def swap_the_statement(random, document):
    theorem = random.choice([step for step in document["steps"] if step[0] == "theorem"])
    terms = document["terms"]
    conditions = [k for k, t in enumerate(terms) if t[0] in ("le", "lt", "eq", "all", "call", "or")]
    if theorem[3] and random.random() < 0.5:
        replacement = random.choice([[], [random.choice(conditions)]])
        at = random.randrange(len(theorem[3]))
        theorem[3][at : at + 1] = replacement
    else:
        theorem[4] = random.choice(conditions)


def swap_a_definition(random, document):
    terms = document["terms"]
    if found := [k for k, term in enumerate(terms) if term[0] == "define"]:
        at, other = random.choice(found), random.choice(found)
        body = terms[at][2] - random.randint(1, 4)
        terms[at][2:] = terms[other][2:] if other < at else [body, *terms[at][3:]]


def insert_junk(random, document):
    home, at = some_place(random, document, object)
    home[at] = random.choice(JUNK)


def change_the_bytes(random, text):
    at = random.randrange(len(text))
    tail = text[at + random.randrange(3) :] if random.random() < 0.9 else b""
    return text[:at] + random.choice([b"", b"1", b",", b"[", b"-", random.randbytes(1)]) + tail


MUTATIONS = [
    change_a_number, change_a_reference, change_a_name, change_a_word, change_the_order,
    drop_a_step, drop_an_argument, swap_the_statement, swap_a_definition, insert_junk,
    change_the_bytes,
]  # fmt: skip


def mutant(random, text):
    """A certificate that differs from `text`, which is as write_certificate leaves it."""
    while True:
        mutate = random.choice(MUTATIONS)
        if mutate is change_the_bytes:
            changed = mutate(random, text)
        else:
            document = json.loads(text)
            mutate(random, document)
            changed = json.dumps(document, separators=(",", ":")).encode() + b"\n"
        if changed != text:
            return changed


def statements(theorems):
    return [(theorem.parameters, theorem.hypotheses, theorem.claim) for theorem in theorems]


def second_opinion(text):
    try:
        return second_checker.check(text)
    except Exception:
        return None


def outcome(text, originals):
    """Any error but KernelError escapes. A false theorem, or a disagreement, fails an assertion."""
    try:
        theorems = read_certificate(text)
        with work_limit():
            assert all(map(show_theorem, theorems))
    except KernelError as error:
        assert type(error) is LimitError or not second_opinion(text), (
            f"only the kernel rejects {text}"
        )
        return "rejected"
    listed = [(theorem.name, theorem.axioms) for theorem in theorems]
    assert second_opinion(text) == listed, f"only the kernel accepts {text}"
    if any(theorem.axioms for theorem in theorems):
        return "accepted, and lists an axiom or sorry"
    if statements(theorems) == statements(originals):
        return "accepted, with the same statement"

    found = [verdict for theorem in theorems for verdict in verdicts(theorem, range(24))]
    assert False not in found, f"a false theorem was accepted from {text}"
    return f"accepted, with another statement, {'true' if True in found else 'never tested'}"


def run(paths, seeds):
    texts = [Path(path).read_bytes() for path in paths]
    originals = [read_certificate(text) for text in texts]
    weights = [1 / len(text) for text in texts]  # so that each file gets the same time
    outcomes = Counter()
    for seed in seeds:
        random = Random(seed)
        [which] = random.choices(range(len(texts)), weights)
        outcomes[outcome(mutant(random, texts[which]), originals[which])] += 1
    return outcomes


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("files", nargs="*", default=FIXTURES)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_intermixed_args()
    seeds = range(options.first, options.first + options.count)
    for name, count in run(options.files, seeds).most_common():
        print(f"{count:8} {name}")
