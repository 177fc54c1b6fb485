"""A second checker, which follows docs/certificates.md section by section.

It shows that the page is enough. It imports nothing from the kernel, sorts terms in another order,
and has no limit on work and no messages: whatever it raises, the file is rejected.
"""

import json
from fractions import Fraction
from functools import cache, reduce
from itertools import count
from math import floor, gcd, lcm

INT, REAL, BOOL, LOGIT = ((sort, 0, ()) for sort in ("Int", "Real", "Bool", "Logit"))
FOLDS = {"sum", "prod", "all", "first", "max", "offset", "block", "apply"}
serials, open_indices = count(), []


class Rejected(Exception):
    pass


def need(condition):
    if not condition:
        raise Rejected


# Terms


class Node:
    def __init__(self, op, label, args):
        self.op, self.label, self.args, self.serial = op, label, args, next(serials)
        self.type = type_of(op, label, args)
        self.free = set().union(*[arg.free for arg in args])
        self.loose = {k - binds(op, at) for at, arg in enumerate(args) for k in arg.loose} - {-1}
        if op == "bound":
            self.loose = {label}
        if op == "var" and label[2] != "opaque":
            self.free.add(label)
        if op == "define":
            need(not self.loose and self.free <= labels_of(args[3:]))
            self.free = set()


same_node = cache(Node)


def node(op, *args, label=None):
    return same_node(op, label, args)


def binds(op, position):
    return op == "tube" and position == 1


def labels_of(parameters):
    need(all(p.op == "var" and p.label[2] != "opaque" for p in parameters))
    need(len({p.label[0] for p in parameters}) == len(parameters))
    return {p.label for p in parameters}


def accepts(wanted, given):
    return given in (wanted, ("Int", *wanted[1:]) if wanted[0] == "Real" else wanted)


def takes(args, *types):
    need(len(args) == len(types) and all(map(accepts, types, [arg.type for arg in args])))


def is_type(of):
    sort, rank, inputs = of
    plain = all(is_type(t) and t[0] != "Logit" and not t[2] for t in inputs)
    return (sort, 0, ()) in (INT, REAL, BOOL, LOGIT) and 0 <= rank <= 64 and plain


def is_written_out(term):
    return is_written_out(term.args[1]) if term.op == "tube" else term.type[1] == 0


def scalar_sort(*args):
    return next(t for t in (INT, REAL, BOOL, LOGIT) if all(accepts(t, a.type) for a in args))


def vector(sort):
    return (sort, 1, ())


FIXED = {
    **dict.fromkeys(["floordiv", "mod"], (INT, INT, INT)),
    **dict.fromkeys(["inverse", "exp", "log", "sqrt", "tanh"], (REAL, REAL)),
    **dict.fromkeys(["le", "lt"], (REAL, REAL, BOOL)),
    **dict.fromkeys(["offset", "block"], (vector("Int"), INT, INT)),
    "not": (BOOL, BOOL), "logit": (BOOL, REAL, LOGIT), "finite": (LOGIT, BOOL),
    "value": (LOGIT, REAL), "all": (vector("Bool"), BOOL), "first": (vector("Bool"), INT),
}  # fmt: skip


def type_of(op, label, args):
    need(op not in FOLDS or all(map(is_written_out, args[op == "apply" :])))
    match op, args:
        case "number", ():
            return INT if label.denominator == 1 else REAL
        case "truth" | "bound", ():
            return BOOL if op == "truth" else INT
        case "var", _:
            _, of, kind = label
            kinds = ["Nat", "size", "Fin", "Perm"] * (of[0] == "Int" and not of[2])
            need(is_type(of) and kind in ["", "opaque", *kinds])
            takes(args, *[INT] * len(args))
            return of
        case "add" | "mul" | "and" | "or", _:
            takes(args, *[REAL if op in ("add", "mul") else BOOL] * len(args))
            return scalar_sort(*args) if op in ("add", "mul") else BOOL
        case "eq", (a, b):
            return scalar_sort(a, b) and BOOL
        case "ite", (c, a, b):
            takes([c], BOOL)
            return scalar_sort(a, b)
        case "tube", (size, body):
            need(size.type == INT and body.op != "define" and not body.type[2])
            return (body.type[0], body.type[1] + 1, ())
        case "read", (tensor, index):
            need(index.type == INT and tensor.type[1] and not tensor.type[2])
            return (tensor.type[0], tensor.type[1] - 1, ())
        case "sum" | "prod" | "max", (*guard, cells):
            takes(args, *[vector("Bool")] * (op == "max"), vector("Real"))
            need(all(g.args[0] is cells.args[0] for g in guard))
            return (cells.type[0], 0, ())
        case "apply", (function, *operands):
            sort, rank, inputs = function.type
            need(inputs)
            takes(operands, *inputs, *[INT] * rank)
            return (sort, 0, ())
        case "define", (body, result, requires, *_):
            need(result.op == "var" and not result.type[2])
            takes([body, requires], result.type, BOOL)
            return ("Definition", 0, ())
        case "call", (definition, *given):
            need(definition.op == "define")
            inputs = tuple(p.type for p in definition.args[3:])
            takes(given, *inputs[: len(given)])
            of = (*definition.args[1].type[:2], inputs[len(given) :])
            need(is_type(of))
            return of
    takes(args, *FIXED[op][:-1])
    return FIXED[op][-1]


def num(value):
    return node("number", label=Fraction(value))


def operator(op):
    return lambda *args: node(op, *[a if isinstance(a, Node) else num(a) for a in args])


add, mul, le, lt, eq, ite = map(operator, ["add", "mul", "le", "lt", "eq", "ite"])
both, either, no, exp, offset = map(operator, ["and", "or", "not", "exp", "offset"])
TRUE, FALSE, ZERO, ONE = node("truth", label=True), node("truth", label=False), num(0), num(1)
NEUTRAL = {"sum": ZERO, "prod": ONE, "all": TRUE}


def implies(a, b):
    return either(no(a), b)


def at(tensor, *indices):
    return reduce(operator("read"), indices, tensor)


def inside(index, size):
    return [le(0, index), lt(index, size)]


def size_of(tube):
    need(tube.op == "tube")
    return tube.args[0]


def mapped(term, change):
    """`change(part, tubes around it)` gives a part's replacement, or None to look inside it."""

    done = {}

    def walk(part, depth):
        if part.op != "define" and (part, depth) not in done:
            args = (walk(arg, depth + binds(part.op, k)) for k, arg in enumerate(part.args))
            done[part, depth] = change(part, depth) or node(part.op, *args, label=part.label)
        return done.get((part, depth), part)

    return walk(term, 0)


def bound(k):
    return node("bound", label=k)


def lifted(term, by):
    def change(part, depth):
        return bound(part.label + by) if part.op == "bound" and part.label >= depth else None

    return mapped(term, change) if term.loose else term


def cell(tube, index):
    def change(part, depth):
        if part.op == "bound" and part.label >= depth:
            return lifted(index, depth) if part.label == depth else bound(part.label - 1)

    need(tube.op == "tube" and index.type == INT)
    return mapped(tube.args[1], change)


def put(term, parameters, values):
    takes(values, *[p.type for p in parameters])
    table = {p.label: value for p, value in zip(parameters, values, strict=True)}
    return mapped(term, lambda part, d: part.label in table and lifted(table[part.label], d))


def binding(index, size, body):
    body = mapped(body, lambda part, depth: part.label == index.label and bound(depth))
    return node("tube", size, body, label="")


def fold(op, size, body):
    open_indices.append(node("var", label=(f"%{len(open_indices)}", INT, "")))
    try:
        return node(op, binding(open_indices[-1], size, body(open_indices[-1])))
    finally:
        open_indices.pop()


def every(size, body):
    return fold("all", size, body)


def some(size, body):
    return no(every(size, lambda i: no(body(i))))


# Normal forms. A polynomial maps sorted tuples of atoms to coefficients.


def ordered(terms):
    return tuple(sorted(terms, key=lambda term: term.serial))


def polynomial(form):
    if form.op == "add":
        return {m.args[1:]: m.args[0].label for m in form.args}
    return {(form,): Fraction(1)} if form.op != "number" else {(): form.label} if form.label else {}


def spelled(p):
    if set(p) <= {()}:
        return num(p.get((), 0))
    [(monomial, c), *others] = p.items()
    if not others and c == 1 == len(monomial):
        return monomial[0]
    return add(*ordered(mul(c, *monomial) for monomial, c in p.items()))


def total(pairs):
    p = {}
    for monomial, c in pairs:
        p[monomial] = p.get(monomial, 0) + c
    return {monomial: c for monomial, c in p.items() if c}


def scaled(p, factor):
    return {monomial: c * factor for monomial, c in p.items()}


def times(p, q):
    def merged(atoms):
        power = normal(exp(add(*[a.args[0] for a in atoms if a.op == "exp"])))
        return ordered([a for a in atoms if a.op != "exp"] + [power] * (power is not ONE))

    return total((merged(m + n), c * d) for m, c in p.items() for n, d in q.items())


def coprime_factor(p, signed):
    cs = p.values()
    factor = Fraction(lcm(*[c.denominator for c in cs]), gcd(*[c.numerator for c in cs]))
    leading = p[min(p, key=lambda monomial: [atom.serial for atom in monomial])]
    return -factor if signed and leading < 0 else factor


def inverted(p):
    if len(p) != 1:
        c = p and coprime_factor(p, True)
        return p and {(node("inverse", spelled(scaled(p, c))),): c}

    def of_atom(atom):
        if atom.op == "exp":
            return normal(exp(mul(-1, atom.args[0])))
        return atom.args[0] if atom.op == "inverse" else node("inverse", atom)

    [(monomial, c)] = p.items()
    return reduce(times, [polynomial(of_atom(atom)) for atom in monomial], {(): 1 / c})


def is_whole(p):
    return all(atom.type == INT for monomial in p for atom in monomial)


def compared(op, a, b):
    p = total([*polynomial(b).items(), *scaled(polynomial(a), -1).items()])
    constant = p.pop((), 0)
    if not p:
        return node("truth", label=constant == 0 or (op == "le" and constant > 0))
    factor = coprime_factor(p, op == "eq")
    constant *= factor
    if is_whole(p) and constant.denominator > 1 and op == "eq":
        return FALSE
    constant = Fraction(floor(constant)) if is_whole(p) else constant
    return node(op, ZERO, spelled(total([*scaled(p, factor).items(), ((), constant)])))


def connected(op, forms):
    absorbing = node("truth", label=op == "or")
    parts = {part for form in forms for part in (form.args if form.op == op else [form])}
    parts -= {negated(absorbing)}
    if absorbing in parts or not parts:
        return absorbing if parts else negated(absorbing)
    return node(op, *ordered(parts)) if len(parts) > 1 else parts.pop()


@cache
def negated(form):
    match form.op:
        case "truth":
            return node("truth", label=not form.label)
        case "not":
            return form.args[0]
        case "and" | "or":
            return connected({"and": "or", "or": "and"}[form.op], map(negated, form.args))
        case "le" if is_whole(polynomial(form.args[1])):
            return compared("le", form.args[1], num(-1))
    return no(form)


def cut_off(tensor, conditions=()):
    if tensor.op != "tube":
        return ite(both(*conditions), tensor, FALSE if tensor.type == BOOL else ZERO)
    size, body = tensor.args
    conditions = [*[lifted(c, 1) for c in conditions], *inside(bound(0), lifted(size, 1))]
    return node("tube", size, cut_off(body, conditions), label="")


def opened(term):
    """The first three rows of the table, which come before the arguments are normalised."""
    head, *rest = term.args or [None]
    if term.op == "call" and not term.type[2]:
        return opened(put(head.args[0], head.args[3:], rest))
    if term.op == "read":
        tensor = opened(head)
        return opened(cell(tensor, *rest)) if tensor.op == "tube" else at(tensor, *rest)
    if term.op == "apply" and head.op == "call":
        inputs, indices = rest[: len(head.type[2])], rest[len(head.type[2]) :]
        return opened(at(node("call", *head.args, *map(cut_off, inputs)), *indices))
    return term


@cache
def normal(term):
    term = opened(term)
    if term.op == "var":
        return node("var", label=term.label)
    op, args = term.op, [normal(arg) for arg in term.args]
    match op, args:
        case "tube", _:
            return node(op, *args, label="")
        case "add", _:
            return spelled(total(pair for arg in args for pair in polynomial(arg).items()))
        case "mul", _:
            return spelled(reduce(times, map(polynomial, args), {(): Fraction(1)}))
        case "exp", [a] if a is ZERO:
            return ONE
        case "inverse", [a]:
            return spelled(inverted(polynomial(a)))
        case "floordiv" | "mod", [a, n] if ZERO in args or n is ONE:
            return ((a, ZERO) if n is ONE else (ZERO, a))[op == "mod"]
        case "floordiv" | "mod", [a, n] if a.op == n.op == "number":
            return num(divmod(a.label, n.label)[op == "mod"])
        case "lt", [a, b]:
            return negated(compared("le", b, a))
        case "eq", [a, b] if a.type == LOGIT:
            finite, values = node("finite", a), eq(node("value", a), node("value", b))
            return normal(both(eq(finite, node("finite", b)), implies(finite, values)))
        case "eq", [a, b] if a.type == BOOL:
            a, b = (b, a) if b.op == "truth" else (a, b)
            if a is b or a.op == "truth":
                return TRUE if a is b else b if a.label else negated(b)
            return eq(*ordered(args))
        case "le" | "eq", [a, b]:
            return compared(op, a, b)
        case "not", [a]:
            return negated(a)
        case "and" | "or", _:
            return connected(op, args)
        case "ite", [c, a, b]:
            if c.op == "truth" or a is b:
                return b if c is FALSE else a
            if a.type == BOOL:
                return normal(either(both(c, a), both(no(c), b)))
            if a.type == LOGIT:
                halves = [ite(c, node(name, a), node(name, b)) for name in ("finite", "value")]
                return normal(node("logit", *halves))
            return ite(c, a, b) if c.serial < negated(c).serial else ite(negated(c), b, a)
        case "finite" | "value", [a] if a.op == "logit":
            return a.args[op == "value"]
        case "sum" | "prod" | "all", [tube] if tube.args[1] is NEUTRAL[op]:
            return NEUTRAL[op]
    return node(op, *args, label=term.label)


# Statements and rules. A fact is (hypotheses, conclusion), and a statement has four parts.


def premises(parameters, hypotheses):
    found = []
    for x in parameters:
        kind, rank = x.label[2], x.type[1]

        def each(holds, part=x, sizes=x.args[:rank]):
            if not sizes:
                return holds(part)
            return every(sizes[0], lambda i: each(holds, at(part, i), sizes[1:]))

        if kind:
            need(len(x.args) == rank + (kind in ("Fin", "Perm")))
            found.append(each(lambda c: le(0, c)))
        if kind in ("Fin", "Perm"):
            found.append(each(lambda c, m=x.args[-1]: lt(c, m)))
        if kind == "Perm":
            need(rank == 1 and x.args[0] is x.args[1])
            found += bijective(x, x.args[0])
    return [*found, *hypotheses]


def bijective(x, m):
    return [
        every(m, lambda i: every(m, lambda j: implies(eq(at(x, i), at(x, j)), eq(i, j)))),
        every(m, lambda j: some(m, lambda i: eq(at(x, i), j))),
    ]


def axiom(name, parameters, hypotheses, claim):
    need(both(*premises(parameters, hypotheses), claim).free <= labels_of(parameters))
    return name, parameters, hypotheses, claim


def theorem(name, parameters, hypotheses, claim, fact):
    need(fact[1] is normal(claim) and fact[0] <= set(map(normal, premises(parameters, hypotheses))))
    return axiom(name, parameters, hypotheses, claim)


def specialize(fact, parameters, values):
    labels_of(parameters)
    return [put(h, parameters, values) for h in fact[0]], put(fact[1], parameters, values)


def logic(hypotheses, conclusion):
    known = {TRUE, *map(normal, both(*hypotheses, no(conclusion)).args)}

    def pairs(c):
        equation = c.args[0] if c.op == "not" else c
        if equation.op != "eq" or equation.args[0].type != BOOL:
            return []
        a, b = equation.args[0], equation.args[1] if c is equation else negated(equation.args[1])
        return [(a, b), (b, a), (negated(a), negated(b)), (negated(b), negated(a))]

    def holds(c):
        parts = c.op in ("and", "or") and (all if c.op == "and" else any)(map(holds, c.args))
        return c in known or parts or any(holds(a) and holds(b) for a, b in pairs(c))

    while not any(negated(c) in known for c in known):
        before = set(known)
        for c in before:
            left = [part for part in c.args if not holds(negated(part))] if c.op == "or" else c.args
            if c.op == "and" or (c.op == "or" and len(left) < 2):
                known.update(left or [FALSE])
            known.update([b for a, b in pairs(c) if holds(a)])
        need(known != before)
    return hypotheses, conclusion


def cases(c, yes, otherwise):
    need(yes[1] is otherwise[1])
    return (otherwise[0] - {normal(no(c))}) | (yes[0] - {normal(c)}), yes[1]


def generalize(i, n, fact):
    rest = fact[0] - set(map(normal, inside(i, n)))
    need(i.type == INT and labels_of([i]).isdisjoint(both(*rest).free | n.free))
    return rest, node("all", binding(i, n, fact[1]))


def witness(p):
    first, n = node("first", p), size_of(p)
    return [some(n, lambda i: at(p, i))], both(*inside(first, n), at(p, first))


def induction(p, n):
    step = every(n, lambda k: implies(at(p, k), at(p, add(k, 1))))
    return [le(0, n), at(p, 0), step], at(p, n)


def rewrite(term, old, new):
    need(all(a.type in (INT, REAL, BOOL) for a in old))
    table = dict(zip(old, new, strict=True))
    return [eq(*pair) for pair in table.items()], eq(term, mapped(term, lambda t, _: table.get(t)))


def extensionality(left, right):
    def agree(a, b, guard):
        if a.op != "tube":
            return [implies(guard or TRUE, eq(a, b))]

        def cells(i):
            return both(*agree(cell(a, i), cell(b, i), guard and cell(guard, i)))

        return [eq(size_of(a), size_of(b)), every(size_of(a), cells)]

    need(left.op == right.op in FOLDS and (left.op != "apply" or left.args[0] is right.args[0]))
    guards = [None, left.args[0]] if left.op == "max" else [None] * len(left.args)
    operands = list(zip(left.args, right.args, guards, strict=True))[left.op == "apply" :]
    return [h for operand in operands for h in agree(*operand)], eq(left, right)


def combine(rows):
    products, signs = [], []
    for weight, *row in rows:
        need(row and all(c.op in ("le", "lt", "eq") for c in row))
        products.append(mul(weight, *[add(c.args[1], mul(-1, c.args[0])) for c in row]))
        if all(c.op != "eq" for c in row):
            need(weight.op == "number" and weight.label > 0)
            signs.append(all(c.op == "lt" for c in row))
    relation = lt if any(signs) else le if signs else eq
    return [c for row in rows for c in row[1:]], relation(0, add(*products))


def division(a, n):
    q, r = node("floordiv", a, n), node("mod", a, n)
    above, below = implies(lt(0, n), both(*inside(r, n))), both(lt(n, r), le(r, 0))
    by_zero = implies(eq(n, 0), eq(q, 0))
    return [], both(eq(a, add(mul(n, q), r)), above, implies(lt(n, 0), below), by_zero)


def log_law(x):
    log = node("log", x)
    return [], both(implies(lt(0, x), eq(exp(log), x)), implies(le(x, 0), eq(log, 0)))


def sqrt_law(x):
    r = node("sqrt", x)
    return [], both(le(0, r), implies(le(0, x), eq(mul(r, r), x)), implies(le(x, 0), eq(r, 0)))


def tanh_law(x):
    return [], eq(mul(node("tanh", x), add(exp(mul(2, x)), 1)), add(exp(mul(2, x)), -1))


def reindex(op, f, source, target, g, h):
    def over(op, domain, body, x=()):
        if domain.op != "tube":
            return body(x, domain)
        return fold(op, size_of(domain), lambda i: over(op, cell(domain, i), body, (*x, i)))

    def maps(start, end, there, back):
        def body(x, guard):
            y, rest = [at(part, *x) for part in there], end
            conditions = [eq(at(part, *y), i) for part, i in zip(back, x, strict=True)]
            for index in y:
                conditions, rest = conditions + inside(index, size_of(rest)), cell(rest, index)
            return implies(guard, both(*conditions, rest))

        return over("all", start, body)

    need(op in ("sum", "prod"))
    left = over(op, source, lambda x, c: ite(c, at(f, *x), NEUTRAL[op]))
    right = over(op, target, lambda y, c: ite(c, at(f, *[at(part, *y) for part in g]), NEUTRAL[op]))
    return [maps(source, target, h, g), maps(target, source, g, h)], eq(left, right)


def whole(op, n, f):
    return fold(op, n, lambda i: at(f, i))


def linearity(n, weights, vectors):
    parts = list(zip(weights, vectors, strict=True))
    together = fold("sum", n, lambda i: add(*[mul(a, at(f, i)) for a, f in parts]))
    return [], eq(together, add(*[mul(a, whole("sum", n, f)) for a, f in parts]))


def split_product(n, f, g):
    together = fold("prod", n, lambda i: mul(at(f, i), at(g, i)))
    return [], eq(together, mul(whole("prod", n, f), whole("prod", n, g)))


def last_cell(op, f):
    last, join = add(size_of(f), -1), {"sum": add, "prod": mul}[op]
    return [le(0, last)], eq(node(op, f), join(whole(op, last, f), at(f, last)))


def sum_bound(f, t):
    n, all_of = size_of(f), node("sum", f)
    law = both(le(0, all_of), implies(both(*inside(t, n)), le(at(f, t), all_of)))
    return [every(n, lambda i: le(0, at(f, i)))], law


def max_law(g, f):
    m, n = node("max", g, f), size_of(f)
    e, attained = some(n, lambda i: at(g, i)), some(n, lambda i: both(at(g, i), eq(at(f, i), m)))
    bounds = every(n, lambda i: implies(at(g, i), le(at(f, i), m)))
    return [], both(bounds, implies(e, attained), implies(no(e), eq(m, 0)))


def offset_step(f, a):
    o, length = offset(f, a), ite(le(0, at(f, a)), at(f, a), 0)
    step = implies(both(*inside(a, size_of(f))), eq(offset(f, add(a, 1)), add(o, length)))
    return [], both(implies(le(a, 0), eq(o, 0)), le(0, o), step)


def block_holds(f, i):
    b = node("block", f, i)
    law = both(*inside(b, size_of(f)), le(offset(f, b), i), lt(i, offset(f, add(b, 1))))
    return inside(i, offset(f, size_of(f))), law


# The arguments of each rule: t a term, s a string, f a fact, h a theorem. Capitals are lists of
# them, and R is a list of lists of terms.
RULES = {
    "sorry": ("t", lambda p: ([], p)),
    "instantiate": ("hT", lambda t, values: specialize((premises(*t[1:3]), t[3]), t[1], values)),
    "cut": ("fF", lambda f, gs: (
        (f[0] - {g[1] for g in gs}).union(*[g[0] for g in gs]), f[1])),
    "element": ("tt", lambda p, t: ([node("all", p), *inside(t, size_of(p))], at(p, t))),
    "transitive": ("ttt", lambda a, b, c: ([eq(a, b), eq(b, c)], eq(a, c))),
    "branch": ("ttt", lambda c, a, b: ([c], eq(ite(c, a, b), a))),
    "antisymmetry": ("tt", lambda a, b: ([le(a, b), le(b, a)], eq(a, b))),
    "inverse_cancels": ("t", lambda x: ([no(eq(x, 0))], eq(mul(x, node("inverse", x)), 1))),
    "exp_positive": ("t", lambda x: ([], lt(0, exp(x)))),
    "exp_increasing": ("tt", lambda x, y: ([lt(x, y)], lt(exp(x), exp(y)))),
    "sum_of_ones": ("t", lambda n: ([le(0, n)], eq(fold("sum", n, lambda _: ONE), n))),
    "offset_monotone": ("ttt", lambda f, a, b: ([le(a, b)], le(offset(f, a), offset(f, b)))),
    **{rule.__name__: (kinds, rule) for kinds, rule in [
        ("sTTtf", theorem), ("sTTt", axiom), ("fTT", specialize), ("Tt", logic), ("tff", cases),
        ("ttf", generalize), ("t", witness), ("tt", induction), ("tTT", rewrite),
        ("tt", extensionality), ("R", combine), ("tt", division), ("t", log_law), ("t", sqrt_law),
        ("t", tanh_law), ("stttTT", reindex), ("tTT", linearity), ("ttt", split_product),
        ("st", last_cell), ("tt", sum_bound), ("tt", max_law), ("tt", offset_step),
        ("tt", block_holds),
    ]},
}  # fmt: skip


@cache
def applied(name, *arguments):
    result = RULES[name][1](*arguments)
    if len(result) == 4:
        return result
    both(*result[0], result[1])  # which checks that they are Bools
    return frozenset(map(normal, result[0])) - {TRUE}, normal(result[1])


# The file


def checked(kind, value):
    need(type(value) is kind)
    return value


def entry(table, position):
    need(checked(int, position) >= 0)
    return table[position]


def read_type(value):
    sort, rank, inputs = checked(list, value)
    return checked(str, sort), checked(int, rank), tuple(map(read_type, checked(list, inputs)))


def read_label(op, value):
    if op == "number":
        p, q = (checked(int, part) for part in checked(list, value))
        need(q == 1 or (q > 0 and p % q))
        return Fraction(p, q)
    if op == "var":
        name, of, kind = checked(list, value)
        need(not checked(str, name).startswith("%"))
        return name, read_type(of), checked(str, kind)
    need(op != "bound" or 0 <= value < 2_000)
    return checked(
        {"truth": bool, "bound": int, "tube": str, "define": str}.get(op, type(None)), value
    )


def check(text):
    """The name and the axioms of each theorem."""
    document = json.loads(text)
    need(set(document) == {"format", "terms", "steps", "theorems"})
    need(checked(int, document["format"]) == 1)
    terms, steps = [], []

    def argument(kind, value, axioms):
        if kind.isupper():
            kind = "T" if kind == "R" else kind.lower()
            return tuple(argument(kind, item, axioms) for item in checked(list, value))
        if kind in "st":
            need(kind == "s" or not entry(terms, value).loose)
            return checked(str, value) if kind == "s" else terms[value]
        result, inherited = entry(steps, value)
        need(len(result) == (2 if kind == "f" else 4))
        axioms |= inherited
        return result

    for row in checked(list, document["terms"]):
        op, label, *args = checked(list, row)
        terms.append(node(op, *[entry(terms, k) for k in args], label=read_label(op, label)))
    for row in checked(list, document["steps"]):
        name, *given = checked(list, row)
        pairs, axioms = zip(RULES[name][0], given, strict=True), set()
        result = applied(name, *[argument(*pair, axioms) for pair in pairs])
        axioms |= {"sorry"} if name == "sorry" else {given[0]} if name == "axiom" else set()
        steps.append((result, axioms))

    need(argument("H", document["theorems"], set()))
    return [(steps[k][0][0], steps[k][1]) for k in document["theorems"]]
