"""Whatever a rule accepts, right or slightly wrong, is true on concrete values."""

import pytest

from tubeproof.kernel import BOOL, INT, REAL, Fact, KernelError, Term, Theorem, make, number, rules
from tubeproof.kernel.build import (
    ONE,
    TRUE,
    ZERO,
    and_,
    bind,
    eq,
    implies,
    in_range,
    le,
    lt,
    not_,
    or_,
    type_facts,
    variable,
)
from tubeproof.kernel.certificate import subterms, write_certificate
from tubeproof.kernel.facts import RULES

from . import second_checker
from .oracle import verdicts
from .random_terms import CONDITIONS, INTEGERS, LEAVES, MATRIX, SCALARS, Generator
from .test_rules import close
from .vocabulary import HALF, TWO, VECTOR, apply, assume, box, grid, i, j, keep, n, u, x

USES = 120
UNSOUND_BY_DESIGN = {"axiom", "sorry"}  # test_steps.py shows that their mark is inherited


def terms(*types):
    return lambda g: [g.term(of) for of in types]


def tube_then(of, *types):
    return lambda g: [g.tube(of), *[g.term(other, 1) for other in types]]


def formula(g, atoms, depth=2):
    if depth == 0 or g.random() < 0.3:
        return g.choice([lambda c: c, not_])(g.choice(atoms))
    op = g.choice(["and", "or", "or", "eq"])
    made = make(op, formula(g, atoms, depth - 1), formula(g, atoms, depth - 1))
    return not_(made) if g.random() < 0.2 else made


def logic(g):
    atoms = [g.term(BOOL, 1) for _ in range(3)]
    return [[formula(g, atoms) for _ in range(g.randrange(4))], formula(g, atoms, 1)]


def fact(g):
    """A true fact that mostly needs its hypotheses."""
    a, b = g.term(BOOL, 1), g.term(BOOL, 1)
    return g.choice([
        lambda: assume(a),
        lambda: rules.logic([a, implies(a, b)], b),
        lambda: rules.element(g.tube(CONDITIONS, 1, n), i),
        lambda: rules.logic(in_range(i, n), g.choice(in_range(i, n))),
        lambda: rules.logic([a], or_(a, b)),
    ])()  # fmt: skip


def cut(g):
    main = fact(g)
    wanted = sorted(main.hypotheses, key=lambda h: h.key)
    return [main, [rules.logic([and_(h, g.term(BOOL, 0))], h) for h in wanted if g.random() < 0.7]]


def cases(g):
    c, a, b = (g.term(BOOL, 1) for _ in range(3))
    goal = or_(and_(c, a), and_(not_(c), b))
    return [c, rules.logic([c, a], goal), rules.logic([not_(c), b], goal)]


def theorem(g):
    typed = g.choice([
        variable("a", kind="Nat"),
        variable("a", INT, n, kind="Fin"),
        variable("a", INTEGERS, TWO, n, kind="Fin"),
        variable("a", INTEGERS, n, n, kind="Perm"),
    ])  # fmt: skip
    proof = g.choice([fact(g), assume(g.choice(type_facts(typed)))])
    hypotheses = sorted(proof.hypotheses, key=lambda h: h.key)
    hypotheses = [] if typed.label in proof.conclusion.free else hypotheses
    free = sorted(and_(proof.conclusion, *hypotheses, le(n, n)).free - {typed.label})
    parameters = [typed, *[make("var", label=label) for label in free]]
    return ["t", parameters, hypotheses, proof.conclusion, proof]


def instantiate(g):
    source = rules.theorem(*theorem(g))
    return [source, [g.term(parameter.type, 1) for parameter in source.parameters]]


def specialize(g):
    variables = g.sample([i, j, n, x, u, keep, box], 3)
    return [fact(g), variables, [g.term(name.type, 1) for name in variables]]


def rewrite(g):
    term = g.term(g.choice(SCALARS))
    parts = [part for part in subterms(term) if not part.loose and part.type in LEAVES]
    old = g.sample(parts, min(len(parts), g.choice([1, 1, 2])))
    return [term, old, [g.term(part.type, 0) for part in old]]


def extensionality(g):
    size = g.size()
    op = g.choice(["sum", "prod", "all", "first", "max", "offset", "block", "apply"])
    function, guard = g.term(box.type, g.randrange(2)), g.tube(CONDITIONS, 1, size)

    def side():
        if op == "apply":
            return apply(function, g.tube(VECTOR, 1, size), g.choice([i, ZERO]))
        if op == "max":
            return make(op, g.choice([guard, g.tube(CONDITIONS, 1, size)]), g.tube(VECTOR, 1, size))
        if op in ("offset", "block"):
            return make(op, g.tube(INTEGERS, 1, size), g.choice([i, ONE]))
        return make(op, g.tube(CONDITIONS if op in ("all", "first") else VECTOR, 1, size))

    return [side(), side()]


def combine(g):
    def row():
        ops = [g.choice(["le", "lt", "eq"]) for _ in range(g.choice([1, 1, 2]))]
        weight = g.term(REAL, 1) if "eq" in ops else g.choice([ONE, TWO, HALF])
        return [weight, *[make(op, g.term(g.choice([INT, REAL]), 1), g.term(INT, 0)) for op in ops]]

    return [[row() for _ in range(g.choice([1, 1, 2]))]]


def reindex(g):
    a, b = variable("a"), variable("b")
    rows, columns, point = g.size(), g.size(), g.term(INT, 1)
    guard = g.choice([TRUE, keep[a]])

    def line(body, size=rows):
        return bind(a, size, body)

    def plane(body, first=rows, second=columns):
        return bind(a, first, bind(b, second, body))

    def flipped(body):
        return bind(b, columns, bind(a, rows, body))

    mirror, area, matrix = line(rows - 1 - a), rows * columns, g.choice([grid, g.term(MATRIX, 1)])
    return [g.choice(["sum", "prod"]), *g.choice([
        [g.term(VECTOR, 1), line(guard), line(line(guard)[mirror[a]]), [mirror], [mirror]],
        [matrix, plane(guard), flipped(guard), [flipped(a), flipped(b)], [plane(b), plane(a)]],
        [u, line(TRUE, area), plane(TRUE), [plane(a * columns + b)],
         [line(a // columns), line(a % columns)]],
        [u, line(eq(a, point)), TRUE, [point], []],
        [x, TRUE, line(eq(a * 2, point)), [], [g.choice([point // 2, point * HALF])]],
    ])]  # fmt: skip


def induction(g):
    motive = g.choice([g.term(CONDITIONS), bind(i, n, g.choice([le, lt])(i, g.term(INT, 0)))])
    return [motive, g.term(INT, 1)]


def element(g):
    exact = bind(i, TWO, or_(eq(i, 0), eq(i, 1)))
    return [g.choice([exact, g.tube(CONDITIONS)]), g.term(INT, 1)]


def max_law(g):
    size = g.size()
    return [g.tube(CONDITIONS, 2, size), g.tube(VECTOR, 2, size)]


def linearity(g):
    count = g.randrange(3)
    return [g.size(), terms(*[REAL] * count)(g), terms(*[VECTOR] * count)(g)]


RECIPES = {
    **{recipe.__name__: recipe for recipe in [
        theorem, instantiate, specialize, logic, cut, cases, element, induction, rewrite,
        extensionality, combine, reindex, linearity, max_law,
    ]},
    **dict.fromkeys(
        ["inverse_cancels", "exp_positive", "log_law", "sqrt_law", "tanh_law"], terms(REAL)
    ),
    "generalize": lambda g: [g.choice([i, i, j]), g.choice([n, n, i + 1]), fact(g)],
    "witness": tube_then(CONDITIONS),
    "transitive": lambda g: [g.term(of, 1) for of in [g.choice(SCALARS)] * 3],
    "branch": lambda g: terms(BOOL, *[g.choice(SCALARS)] * 2)(g),
    "antisymmetry": lambda g: [g.term(REAL, 1), g.term(REAL, 1)],
    "division": terms(INT, INT),
    "exp_increasing": terms(REAL, REAL),
    "split_product": lambda g: [g.size(), *terms(VECTOR, VECTOR)(g)],
    "last_cell": lambda g: [g.choice(["sum", "prod"]), g.tube(VECTOR)],
    "sum_of_ones": terms(INT),
    "sum_bound": tube_then(VECTOR, INT),
    "offset_step": tube_then(INTEGERS, INT),
    "offset_monotone": tube_then(INTEGERS, INT, INT),
    "block_holds": tube_then(INTEGERS, INT),
}  # fmt: skip


def spoil(g, value):
    """The arguments with one thing changed."""
    if isinstance(value, Term):
        return g.near(value)
    if isinstance(value, Fact):
        return fact(g)
    if isinstance(value, Theorem):
        return rules.theorem(*theorem(g))
    if isinstance(value, str):
        return g.choice(["sum", "prod", "all", "first", "max"])
    if not value:
        return [number(1)]
    position = g.randrange(len(value))
    changed = [] if g.random() < 0.1 else [spoil(g, value[position])]
    return [*value[:position], *changed, *value[position + 1 :]]


def accepted(name, seeds):
    for seed in seeds:
        g = Generator(f"{name} {seed}")
        try:
            arguments = RECIPES[name](g)
            step = RULES[name].apply(*(spoil(g, arguments) if seed % 2 else arguments))
        except KernelError:
            continue
        yield seed, step


def true_instances(name, seeds):
    """Fail on a false result, and count the models in which a result had something to say."""
    count = 0
    for seed, step in accepted(name, seeds):
        found = verdicts(step, range(4 * seed, 4 * seed + 4))
        assert False not in found, f"seed {seed}: {name}{step.arguments} is false"
        count += found.count(True)
    return count


def test_every_rule_has_a_recipe():
    assert set(RECIPES) == set(RULES) - UNSOUND_BY_DESIGN


@pytest.mark.parametrize("name", RECIPES)
def test_what_a_rule_accepts_is_true(name):
    assert true_instances(name, range(USES)) >= USES // 8


def agreements(name, seeds):
    """The second checker takes a result's normal forms for a statement only if it has the same."""
    steps = [step for _, step in accepted(name, seeds)]
    theorems = [close(s, list(s.hypotheses)) if isinstance(s, Fact) else s for s in steps]
    return len(second_checker.check(write_certificate(*theorems)))


@pytest.mark.parametrize("name", RECIPES)
def test_the_second_checker_gets_the_same_results(name):
    assert agreements(name, range(24))
