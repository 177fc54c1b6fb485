"""Which terms have one normal form, and that a normal form has its term's value."""

from fractions import Fraction

import pytest

from tubeproof.kernel import BOOL, Type, make, normal, number
from tubeproof.kernel.binding import replace, shift, substitute
from tubeproof.kernel.build import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    and_,
    bind,
    cell,
    eq,
    fold,
    implies,
    ite,
    le,
    lt,
    not_,
    or_,
    tube,
    variable,
)
from tubeproof.kernel.certificate import subterms
from tubeproof.kernel.normal_form import _normalise, negate, polynomial_of

from .oracle import Logit, Model, TooHard, same
from .random_terms import SCALARS, Generator
from .vocabulary import (
    HALF,
    TWO,
    VECTOR,
    apply,
    bound,
    call,
    definition,
    exp,
    f,
    finite,
    grid,
    i,
    inverse,
    j,
    keep,
    log,
    logit,
    m,
    mask,
    n,
    natural,
    over,
    p,
    q,
    r,
    s,
    sqrt,
    t,
    total,
    u,
    v,
    value,
    x,
    y,
    z,
)

doubled = definition([n, u], tube(n, lambda a: u[a] * 2))
twice = definition([f, x], apply(f, apply(f, x)))
flag_at = definition([i, keep], keep[i])
cell_at = definition([i, j, grid], grid[i, j])
triangle = tube(n, lambda a: tube(a, lambda b: grid[a, b]))

IDENTIFIED = [
    ((x + y) * (x - y), x * x - y * y),
    (x * 0 + make("add") + make("mul"), ONE),
    (x * HALF + x * HALF, x),
    (x * y * 3 - y * x * 2, x * y),
    (exp(x) * z * exp(y), exp(y + x) * z),
    (exp(x) * exp(-x), ONE),
    (exp(x - x), ONE),
    (inverse(ZERO), ZERO),
    (inverse(x * y * 2), inverse(x) * inverse(y) * HALF),
    (inverse(inverse(x + y)), x + y),
    (inverse(exp(x)), exp(-x)),
    (inverse(x * 4 - y * 6), -inverse(y * 3 - x * 2) * HALF),
    (inverse(x * HALF + 1), inverse(x + 2) * 2),
    (i // 0, ZERO),
    (i % 0, i),
    (ZERO // i + ZERO % i, ZERO),
    (i // 1, i),
    (i % 1, ZERO),
    (number(7) // -2, number(-4)),
    (number(7) % -2, number(-1)),
    (le(x * 2, y * 4), le(x, y * 2)),
    (lt(x, y), not_(le(y, x))),
    (lt(i, j), le(i + 1, j)),
    (le(1, i * 2), le(1, i)),
    (le(i * 2, 1), le(i, 0)),
    (eq(i * 2, 1), FALSE),
    (eq(x * 3, y * 3 + 3), eq(y, x - 1)),
    (le(1, 1), TRUE),
    (le(HALF, 0), FALSE),
    (eq(1, 2), FALSE),
    (eq(x + 1, x), FALSE),
    (eq(p, p), TRUE),
    (eq(p, q), eq(q, p)),
    (eq(p, TRUE), p),
    (eq(FALSE, p), not_(p)),
    (eq(s, t), and_(eq(finite(s), finite(t)), implies(finite(s), eq(value(s), value(t))))),
    (eq(logit(FALSE, x), logit(FALSE, y)), TRUE),
    (not_(not_(p)), p),
    (not_(and_(p, or_(q, r))), or_(not_(p), and_(not_(q), not_(r)))),
    (and_(p, and_(q, p), TRUE), and_(q, p)),
    (and_(p, FALSE), or_()),
    (or_(p, TRUE), and_()),
    (or_(p, FALSE), p),
    (ite(TRUE, x, y), x),
    (ite(le(1, 0), x, y), y),
    (ite(p, x + 0, x), x),
    (ite(not_(p), x, y), ite(p, y, x)),
    (ite(lt(i, j), x, y), ite(le(j, i), y, x)),
    (ite(p, q, r), or_(and_(p, q), and_(not_(p), r))),
    (ite(p, s, t), logit(ite(p, finite(s), finite(t)), ite(p, value(s), value(t)))),
    (finite(logit(p, x)), p),
    (value(logit(p, x)), x),
    (fold("sum", n, lambda _: x - x), ZERO),
    (fold("prod", n, lambda _: ONE), ONE),
    (fold("all", n, lambda a: eq(a, a)), TRUE),
    (bind(i, n, u[i]), bind(j, n + 0, u[j])),
    (variable("u", VECTOR, n), u),
    (bind(i, n, bind(j, m, grid[j, i]))[m, n + 9], grid[n + 9, m]),
    (bind(i, n, bind(j, i, grid[j, i]))[j], bind(n, j, grid[n, j])),
    (bind(i, n, grid[i])[m, j], grid[m, j]),
    (bind(i, n, inverse(i * x))[j + 1], inverse(j * x + x)),
    (call(doubled, m, call(doubled, m, v))[i], v[i] * 4),
    (call(twice, call(definition([y, x], x + y), x), y), y + x * 2),
    (apply(call(doubled, m), over(n, v), i), ite(and_(le(0, i), lt(i, n)), v[i], 0) * 2),
    (apply(call(flag_at, i), over(n, mask)), and_(le(0, i), lt(i, n), mask[i])),
    (
        apply(call(cell_at, i, j), triangle),
        ite(and_(le(0, i), lt(i, n), le(0, j), lt(j, i)), grid[i, j], 0),
    ),
]

# Some of these are equal. A checker that identified them would read old certificates differently.
KEPT_APART = [
    (x * inverse(x), ONE),
    (inverse((x + 1) * (y + 1)), inverse(x + 1) * inverse(y + 1)),
    (exp(log(x)), x),
    (sqrt(number(4)), TWO),
    (log(ONE), ZERO),
    ((i * 2) // 2, i),
    (i // -1, -i),
    (lt(x, y), le(x + 1, y)),
    (le(1, x * 2), le(1, x)),
    (eq(x * 2, 1), FALSE),
    (eq(i * 2 + x * 2, 1), FALSE),
    (or_(p, not_(p)), TRUE),
    (eq(not_(p), q), eq(p, not_(q))),
    (ite(p, x, y) * 2, ite(p, x * 2, y * 2)),
    (logit(FALSE, x), logit(FALSE, y)),
    (logit(finite(s), value(s)), s),
    (total(ZERO, u), ZERO),
    (total(n, u), total(m, u)),
    (fold("sum", n, lambda _: ONE), ONE),
    (fold("prod", n, lambda _: ZERO), ZERO),
    (fold("all", n, lambda _: FALSE), FALSE),
    (over(n, u), u),
    (variable("x", Type("Real"), kind="opaque"), x),
    (le(0, natural), TRUE),
]


@pytest.mark.parametrize(("left", "right"), IDENTIFIED)
def test_identified(left, right):
    assert normal(left) is normal(right)


@pytest.mark.parametrize(("left", "right"), KEPT_APART)
def test_kept_apart(left, right):
    assert normal(left) is not normal(right)


def test_the_shape_of_normal_forms():
    assert normal(le(1, i * 2)).args[0] is normal(eq(i, 1)).args[0] is ZERO
    assert polynomial_of(normal(le(x * 2, 3)).args[1]) == {(x,): -1, (): Fraction(3, 2)}
    assert normal(x * 3).args == (number(3), x)
    assert polynomial_of(ZERO) == {}
    assert normal(call(doubled, n)) is call(doubled, n)
    assert normal(doubled) is doubled and doubled.args[2] is TRUE


def test_a_caller_cannot_change_a_cached_result():
    term = x + y * 17
    polynomial_of(term).clear()
    normal(term).memo.update(normal=ZERO, polynomial={}, negation=ZERO)
    assert polynomial_of(term * 2) == {(x,): 2, (y,): 34}


def test_binding_does_not_capture():
    inner = bind(i, n, grid[i, j])
    assert normal(substitute(inner, {j.label: i})) is normal(bind(m, n, grid[m, i]))
    assert substitute(inner, {i.label: j}) is inner
    assert substitute(i - j, {i.label: j, j.label: i}) is j - i
    assert cell(inner, j) is grid[j, j]
    assert cell(u, j) is u[j]
    assert bind(i, n, grid[i, bound(0)]).args[1] is grid[bound(0), bound(1)]
    assert shift(inner[bound(0)], 2) is inner[bound(2)]
    assert cell(tube(n, lambda a: a + bound(0)), j) is j + bound(0)
    assert bind(i, bound(0), i).loose == 1
    assert substitute(variable("u", VECTOR, n), {n.label: m}) is variable("u", VECTOR, m)
    assert replace(call(doubled, n, u), {n: m}) is call(doubled, m, u)


def check_normal_form(seed):
    """Fail if the normal form of a random term is wrong. Count the values compared."""
    generator = Generator(seed)
    term = generator.term(generator.choice(SCALARS), generator.choice([2, 3, 3, 4]))
    form = normal(term)
    assert term.type.accepts(form.type) and form.free <= term.free

    # The kernel caches a normal form as its own. Were that wrong, a certificate written by one
    # process could fail in another.
    for part in subterms(form):
        assert _normalise(part) is part, f"seed {seed}"
        assert part.type != BOOL or negate(negate(part)) is part, f"seed {seed}"

    compared = 0
    for model in map(Model, range(4 * seed, 4 * seed + 4)):
        try:
            before, after = model(term), model(form)
        except TooHard:
            continue
        pairs = zip(before, after, strict=True) if isinstance(before, Logit) else [(before, after)]
        assert all(same(a, b) for a, b in pairs), f"seed {seed}: {term} became {form}"
        compared += 1
    return compared


def test_a_normal_form_has_the_value_of_its_term_and_is_normal():
    assert sum(map(check_normal_form, range(1_000))) > 3_500
