"""Variables and shorthands that the kernel's tests share."""

from fractions import Fraction

from tubeproof.kernel import BOOL, INT, LOGIT, REAL, Type, make, number, rules
from tubeproof.kernel.build import define, eq, tube, variable

HALF, TWO = number(Fraction(1, 2)), number(2)
VECTOR = Type("Real", 1)

i, j, m, n = map(variable, "ijmn")
x, y, z = (variable(name, REAL) for name in "xyz")
p, q, r = (variable(name, BOOL) for name in "pqr")
s, t = (variable(name, LOGIT) for name in "st")
u, v = (variable(name, VECTOR) for name in "uv")
table, back = (variable(name, Type("Int", 1)) for name in ("table", "back"))
keep, mask = (variable(name, Type("Bool", 1)) for name in ("keep", "mask"))
grid = variable("grid", Type("Real", 2))
f, g = (variable(name, Type("Real", 0, (REAL,))) for name in "fg")
box = variable("box", Type("Real", 1, (VECTOR,)))
constant = variable("c", INT, kind="opaque")
natural = variable("k", kind="Nat")


def operator(op):
    return lambda *args: make(op, *args)


exp, log, sqrt, tanh, inverse = map(operator, ["exp", "log", "sqrt", "tanh", "inverse"])
logit, finite, value, call, apply = map(operator, ["logit", "finite", "value", "call", "apply"])
offset, block = map(operator, ["offset", "block"])


def bound(index):
    return make("bound", label=index)


def over(size, tensor):
    """A vector written out as a tube."""
    return tube(size, lambda index: tensor[index])


def total(size, tensor):
    return make("sum", over(size, tensor))


def result(of):
    return variable("result", of, kind="opaque")


def definition(parameters, body, name="d"):
    return define(name, parameters, result(body.type), body)


def assume(condition):
    return rules.logic([condition], condition)


def reflexive(name, term):
    """The theorem term == term."""
    parameters = [make("var", label=label) for label in sorted(term.free)]
    return rules.theorem(name, parameters, [], eq(term, term), rules.logic([], eq(term, term)))
