"""What terms mean, written from docs/certificates.md. It imports nothing from the kernel.

It never substitutes or normalises: tubes and calls are closures over an environment.
"""

import decimal
import zlib
from fractions import Fraction
from functools import lru_cache
from math import prod
from typing import NamedTuple

# exp, log and sqrt are computed to 120 digits, and numbers that agree to 80 count as equal.
DIGITS = decimal.Context(prec=120)
TOLERANCE = Fraction(1, 10**80)
HALF = Fraction(1, 2)

# Few values, so that hypotheses often hold. A model draws from one row.
PALETTES = [
    ([0, 1, 2, 3, -1, -2], [0, 1, -1, 2, HALF, -HALF]),
    ([0, 1], [0, 1]),
    ([0, 1, 2], [1, 2, HALF]),
    ([0, 1, 2, 2, 3, -1], [0, HALF, -3]),
]


class TooHard(Exception):
    """The value needs too many steps or digits."""


class Logit(NamedTuple):
    finite: bool
    value: Fraction


class Tube(NamedTuple):
    size: object  # a function of nothing, because most reads never ask for it
    cell: object


def sign(x):
    if type(x) is int:
        return (x > 0) - (x < 0)
    return 0 if abs(x) < TOLERANCE else 1 if x > 0 else -1


def same(a, b):
    if isinstance(a, Logit):
        return a.finite == b.finite and (not a.finite or same(a.value, b.value))
    return sign(a - b) == 0


@lru_cache(maxsize=10_000)
def real_function(name, x):
    if name == "tanh":
        return 1 - 2 / (real_function("exp", 2 * x) + 1)
    if name != "exp" and sign(x) <= 0:
        return 0
    if name == "exp" and abs(x) > 20:
        raise TooHard
    method = {"exp": DIGITS.exp, "log": DIGITS.ln, "sqrt": DIGITS.sqrt}[name]
    return Fraction(method(DIGITS.divide(x.numerator, x.denominator)))


def whole(x):
    assert x.denominator == 1, f"{x} stands where an integer must"
    return int(x)


def cells(value):
    """All that a fold or a box may see of a tensor: nested lists."""
    if not isinstance(value, Tube):
        return value
    size = whole(value.size())
    if size > 40:
        raise TooHard
    return [cells(value.cell(i)) for i in range(size)]


def padded(nested, sort, rank):
    """Nested lists as a tensor that is zero outside them."""
    if rank == 0:
        return (False if sort == "Bool" else 0) if nested is None else nested
    items = nested or []
    return Tube(None, lambda i: padded(items[i] if 0 <= i < len(items) else None, sort, rank - 1))


def fingerprint(value):
    if isinstance(value, list):
        return [fingerprint(item) for item in value]
    return round(value * 10**9 + Fraction(1, 7919))


def offset(lengths, block):
    return sum(max(length, 0) for length in lengths[: max(whole(block), 0)])


STRICT = {
    "add": lambda *xs: sum(xs),
    "mul": lambda *xs: prod(xs),
    "floordiv": lambda a, n: whole(a) // whole(n) if n else 0,
    "mod": lambda a, n: whole(a) % whole(n) if n else a,
    "inverse": lambda x: 1 / Fraction(x) if sign(x) else 0,
    "le": lambda a, b: sign(b - a) >= 0,
    "lt": lambda a, b: sign(b - a) > 0,
    "eq": same,
    "not": lambda p: not p,
    "logit": Logit,
    "finite": lambda x: x.finite,
    "value": lambda x: x.value,
    "sum": sum,
    "prod": prod,
    "all": all,
    "first": lambda ps: ps.index(True) if True in ps else 0,
    "max": lambda ps, xs: max((x for p, x in zip(ps, xs, strict=True) if p), default=0),
    "offset": offset,
    "block": lambda ns, i: next((a for a in range(len(ns)) if i < offset(ns, a + 1)), 0),
}


class Model:
    """A value for every variable there is, drawn from a seed. `given` fixes some by name."""

    def __init__(self, seed, **given):
        self.seed, self.given = seed, given
        self.integers, self.reals = PALETTES[seed % len(PALETTES)]
        self.fuel = 20_000

    def __call__(self, term):
        return self.value(term, (), {})

    def draw(self, sort, *place):
        code = zlib.crc32(repr((self.seed, sort, place)).encode()) * 2654435761 >> 20
        if sort == "Logit":
            return Logit(self.draw("Bool", place), self.draw("Real", place))
        choices = {"Int": self.integers, "Real": self.reals, "Bool": [False, True]}[sort]
        return choices[code % len(choices)]

    def variable(self, label):
        name, (sort, rank, inputs), _ = label
        if name in self.given:
            return padded(self.given[name], sort, rank)
        identity = (name, rank, len(inputs), label[2])
        if inputs:
            return lambda seen, at: self.draw(sort, identity, fingerprint(seen), at)

        def tensor(at):
            if len(at) == rank:
                return self.draw(sort, identity, at)
            return Tube(None, lambda i: tensor((*at, i)))

        return tensor(())

    def value(self, term, indices, local):
        self.fuel -= 1
        if self.fuel < 0:
            raise TooHard
        op, label, args = term.op, term.label, term.args

        def of(part):
            return self.value(part, indices, local)

        match op:
            case "number" | "truth":
                return label
            case "var":
                return local[label] if label in local else self.variable(label)
            case "bound":
                return indices[label]
            case "tube":
                return Tube(
                    lambda: of(args[0]), lambda i: self.value(args[1], (i, *indices), local)
                )
            case "read":
                return of(args[0]).cell(whole(of(args[1])))
            case "ite":
                return of(args[1] if of(args[0]) else args[2])
            case "and" | "or":
                return (all if op == "and" else any)(of(arg) for arg in args)
            case "exp" | "log" | "sqrt" | "tanh":
                return real_function(op, of(args[0]))
            case "call":
                return self.call(args[0], [of(arg) for arg in args[1:]])
            case "apply":
                count = len(args[0].type.inputs)
                seen = [cells(of(arg)) for arg in args[1 : 1 + count]]
                return of(args[0])(seen, [whole(of(arg)) for arg in args[1 + count :]])
        return STRICT[op](*[cells(of(arg)) for arg in args])

    def call(self, definition, values):
        body, _, _, *parameters = definition.args
        if len(values) == len(parameters):
            return self.value(
                body, (), {p.label: v for p, v in zip(parameters, values, strict=True)}
            )

        def box(seen, at):
            rest = zip(seen, parameters[len(values) :], strict=True)
            result = self.call(definition, values + [padded(x, *p.type[:2]) for x, p in rest])
            for index in at:
                result = result.cell(index)
            return result

        return box

    def has_its_type(self, parameter):
        kind, rank = parameter.label.kind, parameter.type.rank
        if not kind:
            return True
        notes = [whole(self(note)) for note in parameter.args]
        if any(size > 40 for size in notes[:rank]):
            raise TooHard
        values = [self(parameter)]
        for size in notes[:rank]:
            values = [value.cell(i) for value in values for i in range(size)]
        if kind == "Perm":
            return sorted(values) == list(range(notes[0]))
        return all(value >= 0 and (kind != "Fin" or value < notes[-1]) for value in values)


def verdict(model, hypotheses, conclusion, parameters=()):
    """The conclusion's value, or None if the model breaks a hypothesis or is too hard."""
    try:
        if all(map(model.has_its_type, parameters)) and all(map(model, hypotheses)):
            return model(conclusion)
    except TooHard:
        pass
    return None


def verdicts(step, seeds):
    """What each model makes of a fact or a theorem."""
    conclusion = step.claim if hasattr(step, "claim") else step.conclusion
    parameters = getattr(step, "parameters", ())
    return [verdict(Model(seed), step.hypotheses, conclusion, parameters) for seed in seeds]
