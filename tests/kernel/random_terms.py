"""Seeded random terms. Tubes and definitions bind the same few names that occur free, so that
names are shadowed all the time, and would be captured if they could be."""

from fractions import Fraction
from random import Random

from tubeproof.kernel import BOOL, INT, LOGIT, REAL, KernelError, Type, make, number
from tubeproof.kernel.build import FALSE, TRUE, bind, define, ite

from .vocabulary import (
    HALF,
    VECTOR,
    back,
    box,
    constant,
    f,
    g,
    grid,
    i,
    j,
    keep,
    logit,
    mask,
    n,
    p,
    q,
    result,
    s,
    t,
    table,
    u,
    v,
    x,
    y,
)

INTEGERS, CONDITIONS, MATRIX = Type("Int", 1), Type("Bool", 1), Type("Real", 2)
LEAVES = {
    INT: [i, i, j, n, n, constant, *map(number, [0, 1, 2, -1, -2, 3])],
    REAL: [x, x, y, i, HALF, number(Fraction(-3, 2)), number(0), number(1)],
    BOOL: [p, p, q, q, keep[i], TRUE, FALSE],
    LOGIT: [s, t, logit(FALSE, x), logit(FALSE, y), logit(TRUE, x)],
    VECTOR: [u, v, table],
    INTEGERS: [table, back],
    CONDITIONS: [keep, mask],
    MATRIX: [grid],
    f.type: [f, g],
    box.type: [box],
}
SCALARS = [INT, REAL, BOOL, LOGIT]
FORMS = {
    INT: [
        *[(op, INT, INT) for op in ("add", "add", "mul", "floordiv", "mod")],
        *[(op, INTEGERS) for op in ("sum", "prod")],
        *[(op, INTEGERS, INT) for op in ("read", "offset", "block")],
        ("first", CONDITIONS),
        ("max", CONDITIONS, INTEGERS),
    ],
    REAL: [
        *[(op, REAL, REAL) for op in ("add", "add", "mul", "mul")],
        *[(op, REAL) for op in ("inverse", "inverse", "exp", "exp", "log", "sqrt", "tanh")],
        *[(op, VECTOR) for op in ("sum", "prod")],
        ("mul", REAL, REAL, INT),
        ("read", VECTOR, INT),
        ("max", CONDITIONS, VECTOR),
        ("value", LOGIT),
        ("apply", f.type, REAL),
        ("apply", box.type, VECTOR, INT),
    ],
    BOOL: [
        *[(op, of, of) for op in ("le", "lt", "eq") for of in (INT, INT, REAL)],
        *[(op, BOOL, BOOL) for op in ("and", "or", "eq")],
        ("eq", LOGIT, LOGIT),
        ("not", BOOL),
        ("all", CONDITIONS),
        ("read", CONDITIONS, INT),
        ("finite", LOGIT),
    ],
    LOGIT: [("logit", BOOL, REAL)],
}


class Generator(Random):
    def term(self, of, depth=2):
        if depth <= 0 or self.random() < 0.15:
            return self.choice(LEAVES[of])
        if of.inputs or self.random() < 0.08:
            return self.call(of, depth - 1)
        if of.rank:
            from_matrix = of == VECTOR and self.random() < 0.2
            return (
                self.term(MATRIX, depth)[self.term(INT, 0)] if from_matrix else self.tube(of, depth)
            )
        if self.random() < 0.12:
            return ite(*[self.term(part, depth - 1) for part in (BOOL, of, of)])

        op, *parts = self.choice(FORMS[of])
        size = self.size()
        return make(op, *[
            self.tube(part, depth, size) if part.rank and not part.inputs and op != "read"
            else self.term(part, depth - 1)
            for part in parts
        ])  # fmt: skip

    def size(self):
        return self.choice([n, n, n, i, n + 1, number(0), number(1), number(2), number(-1)])

    def tube(self, of, depth=2, size=None):
        index = self.choice([i, i, i, j, n])
        if of.rank > 1:
            body = self.tube(Type(of.sort, of.rank - 1), depth)
        elif self.random() < 0.4:
            body = self.choice(LEAVES[of])[index]
        else:
            body = self.term(Type(of.sort), depth - 1)
        return bind(index, size or self.size(), body)

    def call(self, of, depth):
        """A call of a new definition. For a function type, its last argument is missing."""
        gives = Type(of.sort, of.rank)
        body = self.term(gives, depth + 1 if of.inputs else depth)
        missing = [x if kind == REAL else u for kind in of.inputs]
        given = [z for z in (make("var", label=a) for a in sorted(body.free)) if z not in missing]
        self.shuffle(given)
        arguments = [self.term(parameter.type, depth - 1) for parameter in given]
        return make("call", define("d", given + missing, result(gives), body), *arguments)

    def any_term(self):
        return self.term(self.choice(list(LEAVES)), self.choice([0, 1]))

    def near(self, term):
        """The term with one part changed, often to a part of another type."""
        for _ in range(5):
            try:
                return self._changed(term)
            except KernelError:
                continue
        return term

    def _changed(self, term):
        if term.args and term.op != "var" and self.random() < 0.6:
            args = list(term.args)
            position = self.randrange(len(args))
            args[position] = self._changed(args[position])
            return make(term.op, *args, label=term.label)
        if term.type == INT and self.random() < 0.6:
            return self.choice([term + 1, term - 1, -term, term + HALF, HALF])
        if term.op in ("le", "lt", "eq", "and", "or", "sum", "prod") and self.random() < 0.6:
            return make(self.choice(["le", "lt", "eq", "and", "or", "sum", "prod"]), *term.args)
        same_type = term.type in LEAVES and self.random() < 0.7
        return self.term(term.type, 1) if same_type else self.any_term()
