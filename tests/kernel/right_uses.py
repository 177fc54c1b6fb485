"""A right use of each rule, with the sequent that it must give."""

from typing import NamedTuple

from tubeproof.kernel import INT, Term, Type, make, rules
from tubeproof.kernel.build import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    and_,
    eq,
    exists,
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

from .vocabulary import (
    HALF,
    apply,
    assume,
    back,
    block,
    box,
    exp,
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
    offset,
    over,
    p,
    q,
    r,
    s,
    sqrt,
    t,
    table,
    tanh,
    total,
    u,
    v,
    x,
    y,
    z,
)


class Use(NamedTuple):
    rule: str
    arguments: list
    hypotheses: list  # the conclusion is false without any one of them
    conclusion: Term


def every(size, condition):
    return fold("all", size, condition)


def product(size, cell):
    return fold("prod", size, cell)


def inside(index, size):
    return and_(le(0, index), lt(index, size))


def declared(parameter, claim):
    return rules.axiom("declared", [parameter, m, n], [], claim)


kept, lengths = over(n, keep), over(n, table)
first = make("first", kept)
top = make("max", kept, over(n, u))
other_top = make("max", over(m, mask), over(m, v))
some_kept = exists(n, lambda a: keep[a])
fin = variable("a", INT, n, kind="Fin")
fins = variable("a", Type("Int", 1), m, n, kind="Fin")
in_range_of_n = rules.logic([le(0, i), lt(i, n), p], and_(p, inside(i, n)))
matrix_box = variable("h", Type("Real", 0, (grid.type,)))
transposed = tube(n, lambda a: tube(m, lambda b: grid[b, a]))
matrix = tube(n, lambda a: over(j, grid[a]))

USES = [
    Use("sorry", [FALSE], [], FALSE),
    Use("instantiate", [rules.axiom("a", [x, y], [lt(x, y)], le(x, y)), [y, x]],
        [lt(y, x)], le(y, x)),
    Use("instantiate", [declared(natural, lt(-1, natural * 2 + 1)), [i, m, n]],
        [le(0, i)], le(0, i)),
    Use("instantiate", [declared(fin, inside(fin, n)), [i, n, m]],
        [le(0, i), lt(i, m)], inside(i, m)),
    Use("instantiate", [declared(fins, every(m, lambda a: inside(fins[a], n))), [table, m, n]],
        [every(m, lambda a: le(0, table[a])), every(m, lambda a: lt(table[a], n))],
        every(m, lambda a: inside(table[a], n))),
    Use("specialize", [assume(lt(i, j)), [i, j], [j, i + 1]], [le(j, i)], le(j, i)),
    Use("logic", [[p, implies(p, q), eq(q, r)], r], [p, implies(p, q), eq(q, r)], r),
    Use("logic", [[not_(eq(p, q)), q], not_(p)], [not_(eq(p, q)), q], not_(p)),
    Use("logic", [[], eq(x + y, y + x)], [], TRUE),
    Use("cut", [rules.logic([p, q], and_(p, q)), [rules.logic([and_(p, r)], p)]],
        [q, and_(p, r)], and_(p, q)),
    Use("cut", [assume(p), [assume(p)]], [p], p),
    Use("cases", [p, rules.logic([p, q], ite(p, q, r)), rules.logic([not_(p), r], ite(p, q, r))],
        [q, r], ite(p, q, r)),
    Use("cases", [p, assume(p), assume(p)], [p], p),
    Use("cases", [not_(p), assume(p), assume(p)], [p], p),
    Use("generalize", [i, n, in_range_of_n], [p], every(n, lambda a: and_(p, inside(a, n)))),
    Use("element", [kept, i], [make("all", kept), le(0, i), lt(i, n)], keep[i]),
    Use("witness", [kept], [some_kept], and_(inside(first, n), keep[first])),
    Use("induction", [keep, n],
        [le(0, n), keep[0], every(n, lambda a: implies(keep[a], keep[a + 1]))], keep[n]),
    Use("transitive", [s, t, logit(p, x)], [eq(s, t), eq(t, logit(p, x))], eq(s, logit(p, x))),
    Use("branch", [p, x, y], [p], eq(ite(p, x, y), x)),
    Use("rewrite", [ite(p, x, u[i]), [p, x, i], [q, y, j]], [eq(p, q), eq(x, y), eq(i, j)],
        eq(ite(p, x, u[i]), ite(q, y, u[j]))),
    Use("extensionality", [total(n, u), total(m, v)],
        [eq(n, m), every(n, lambda a: eq(u[a], v[a]))], eq(total(n, u), total(m, v))),
    Use("extensionality", [top, other_top],
        [eq(n, m), every(n, lambda a: eq(keep[a], mask[a])),
         every(n, lambda a: implies(keep[a], eq(u[a], v[a])))], eq(top, other_top)),
    Use("extensionality", [offset(lengths, i), offset(over(n, back), j)],
        [every(n, lambda a: eq(table[a], back[a])), eq(i, j)],
        eq(offset(lengths, i), offset(over(n, back), j))),
    Use("extensionality", [apply(box, over(n, u), i), apply(box, over(n, v), j)],
        [every(n, lambda a: eq(u[a], v[a])), eq(i, j)],
        eq(apply(box, over(n, u), i), apply(box, over(n, v), j))),
    Use("extensionality", [apply(matrix_box, transposed), apply(matrix_box, matrix)],
        [every(n, lambda a: and_(eq(m, j), every(m, lambda b: eq(grid[b, a], grid[a, b]))))],
        eq(apply(matrix_box, transposed), apply(matrix_box, matrix))),
    Use("combine", [[[ONE, le(x, y)], [HALF, lt(y * 2, z * 2)]]], [le(x, y), lt(y, z)], lt(x, z)),
    Use("combine", [[[ONE, le(0, x), lt(0, y)]]], [le(0, x), lt(0, y)], le(0, x * y)),
    Use("combine", [[[ONE, lt(0, x), lt(0, y)]]], [lt(0, x), lt(0, y)], lt(0, x * y)),
    Use("combine", [[[-z, eq(x, y)]]], [eq(x, y)], eq(z * x, z * y)),
    Use("antisymmetry", [x, y], [le(x, y), le(y, x)], eq(x, y)),
    Use("division", [i, n], [], and_(
        eq(i // n * n + i % n, i),
        or_(le(n, 0), inside(i % n, n)),
        or_(le(0, n), inside(-(i % n), -n)),
        implies(eq(n, 0), eq(i // n, 0)))),
    Use("inverse_cancels", [x], [not_(eq(x, 0))], eq(inverse(x) * x, 1)),
    Use("exp_positive", [x], [], lt(0, exp(x))),
    Use("exp_increasing", [x, y], [lt(x, y)], lt(exp(x), exp(y))),
    Use("log_law", [x], [], and_(or_(le(x, 0), eq(exp(log(x)), x)), or_(lt(0, x), eq(log(x), 0)))),
    Use("sqrt_law", [x], [], and_(
        le(0, sqrt(x)), or_(lt(x, 0), eq(sqrt(x) * sqrt(x), x)), or_(lt(0, x), eq(sqrt(x), 0)))),
    Use("tanh_law", [x], [], eq(tanh(x) * (exp(x) * exp(x) + 1), exp(x) * exp(x) - 1)),
    Use("reindex", ["sum", u, kept, over(m, mask), [back], [table]],
        [every(n, lambda a: implies(keep[a], and_(
            eq(back[table[a]], a), inside(table[a], m), mask[table[a]]))),
         every(m, lambda b: implies(mask[b], and_(
            eq(table[back[b]], b), inside(back[b], n), keep[back[b]])))],
        eq(fold("sum", n, lambda a: ite(keep[a], u[a], 0)),
           fold("sum", m, lambda b: ite(mask[b], u[back[b]], 0)))),
    Use("reindex", ["prod", u, kept, TRUE, [i], []],
        [every(n, lambda a: implies(keep[a], eq(i, a))), and_(inside(i, n), keep[i])],
        eq(product(n, lambda a: ite(keep[a], u[a], 1)), u[i])),
    Use("linearity", [n, [x, y], [u, v]], [],
        eq(fold("sum", n, lambda a: x * u[a] + y * v[a]), x * total(n, u) + y * total(n, v))),
    Use("split_product", [n, u, v], [], eq(
        product(n, lambda a: u[a] * v[a]), make("prod", over(n, u)) * make("prod", over(n, v)))),
    Use("last_cell", ["sum", over(n, u)], [lt(0, n)], eq(total(n, u), total(n - 1, u) + u[n - 1])),
    Use("last_cell", ["prod", over(n, u)], [lt(0, n)],
        eq(make("prod", over(n, u)), make("prod", over(n - 1, u)) * u[n - 1])),
    Use("sum_of_ones", [n], [le(0, n)], eq(fold("sum", n, lambda _: ONE), n)),
    Use("sum_bound", [over(n, u), i], [every(n, lambda a: le(0, u[a]))],
        and_(le(0, total(n, u)), implies(inside(i, n), le(u[i], total(n, u))))),
    Use("max_law", [kept, over(n, u)], [], and_(
        every(n, lambda a: implies(keep[a], le(u[a], top))),
        implies(some_kept, exists(n, lambda a: and_(keep[a], eq(u[a], top)))),
        or_(some_kept, eq(top, 0)))),
    Use("offset_step", [lengths, i], [], and_(
        or_(lt(0, i), eq(offset(lengths, i), 0)),
        le(0, offset(lengths, i)),
        implies(inside(i, n), eq(
            offset(lengths, i + 1) - offset(lengths, i), ite(lt(table[i], 0), ZERO, table[i]))))),
    Use("offset_monotone", [lengths, i, j], [le(i, j)], le(offset(lengths, i), offset(lengths, j))),
    Use("block_holds", [lengths, i], [le(0, i), lt(i, offset(lengths, n))], and_(
        inside(block(lengths, i), n),
        le(offset(lengths, block(lengths, i)), i),
        lt(i, offset(lengths, block(lengths, i) + 1)))),
]  # fmt: skip
