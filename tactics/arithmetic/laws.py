"""What the kernel's rules say about each kind of atom, as clauses that hold in any context."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from ...kernel import Fact, Term, arithmetic, folds, make, normal, rules
from ...kernel.build import ZERO, and_, cell, eq, exists, in_range, not_, tube
from ...kernel.polynomial import from_term
from ...kernel.terms import Rational
from .branch import Branch
from .proofs import Lemma, Proof, by_logic, conditional, given

_EXP_ZERO = make("exp", ZERO)


def as_clause(fact: Fact) -> Proof:
    conditions = sorted(fact.hypotheses, key=lambda condition: condition.key)
    return conditional(conditions, fact.conclusion, lambda: fact) if conditions else given(fact)


@lru_cache(maxsize=1 << 12)
def laws_of(atom: Term) -> list[Proof]:
    """The laws that define an atom. Any atoms that they bring in are finitely many."""
    args = atom.args
    match atom.op:
        case "floordiv" | "mod":
            return [division_law(*args)]
        case "ite":
            return [_branch_law(*args), _branch_law(not_(args[0]), args[2], args[1])]
        case "all":
            return list(_crossing_laws(args[0]))
        case "first":
            return [witness_law(args[0])]
        case "block":
            return [as_clause(folds.block_holds(*args))]
        case "exp":
            return [given(arithmetic.exp_positive(*args))]
        case "inverse":
            return [as_clause(arithmetic.inverse_cancels(*args)), _inverse_of_zero(*args)]
        case "sqrt":
            return [given(arithmetic.sqrt_law(*args))]
        case "log":
            return [given(arithmetic.log_law(*args))]
        case "tanh":
            return [given(arithmetic.tanh_law(*args))]
        case "max":
            return [given(folds.max_law(*args))]
        case _:
            return []


@lru_cache(maxsize=1 << 12)
def division_law(dividend: Term, divisor: Term) -> Proof:
    return given(arithmetic.division(dividend, divisor))


def division_equation(dividend: Term, divisor: Term) -> Proof:
    claim = eq(dividend, divisor * (dividend // divisor) + dividend % divisor)
    return by_logic(normal(claim), division_law(dividend, divisor))


def _branch_law(condition: Term, taken: Term, other: Term) -> Proof:
    claim = eq(make("ite", condition, taken, other), taken)
    return conditional([condition], claim, lambda: rules.branch(condition, taken, other))


def _crossing_laws(conditions: Term) -> Iterator[Proof]:
    """Induction, where the cells say that p(k) implies p(k + 1): some segment holds each point."""
    size, body = conditions.args
    for part in body.args if body.op == "or" else ():
        motive = make("tube", size, not_(part), label="")
        if part.loose and normal(cell(motive, make("bound", label=0) + 1)) in body.args:
            yield as_clause(rules.induction(motive, size))


@lru_cache(maxsize=1 << 12)
def counterexample_law(universal: Term) -> Proof:
    conditions = universal.args[0]
    return witness_law(normal(tube(conditions.args[0], lambda i: not_(cell(conditions, i)))))


@lru_cache(maxsize=1 << 12)
def witness_law(conditions: Term) -> Proof:
    size, first = conditions.args[0], make("first", conditions)
    somewhere = exists(size, lambda i: cell(conditions, i))
    found = and_(*in_range(first, size), cell(conditions, first))
    return conditional([somewhere], found, lambda: rules.witness(conditions))


def _inverse_of_zero(x: Term) -> Proof:
    return as_clause(rules.rewrite(make("inverse", x), [x], [ZERO]))


@lru_cache(maxsize=1 << 12)
def step_law(lengths: Term, block: Term) -> Proof:
    return given(folds.offset_step(lengths, block))


def counterexample_laws(branch: Branch, _: int) -> Iterator[Lemma]:
    for universal in branch.existentials:
        yield counterexample_law(universal), branch.atoms.get(universal, 0)


def step_laws(branch: Branch, limit: int) -> Iterator[Lemma]:
    """Each offset brings in the next, so these go by generation."""
    for atom, generation in list(branch.atoms.items()):
        if atom.op == "offset" and generation < limit:
            lengths, block = atom.args
            yield step_law(lengths, block), generation + 1
            yield step_law(lengths, normal(block - 1)), generation + 2


@lru_cache(maxsize=1 << 12)
def increasing_law(earlier: Term, later: Term) -> Proof:
    """For two offsets of one display, or two exponentials."""
    if earlier.op == "offset":
        return as_clause(folds.offset_monotone(earlier.args[0], earlier.args[1], later.args[1]))
    return as_clause(arithmetic.exp_increasing(*earlier.args, *later.args))


def order_laws(branch: Branch) -> Iterator[Lemma]:
    """Where the model has an increasing function go down."""
    families: dict[Term | None, list[tuple[Rational, Rational, Term]]] = {}
    for atom in branch.atoms:
        if atom.op in ("offset", "exp"):
            point = (branch.value(from_term(atom.args[-1])), branch.value({(atom,): 1}), atom)
            families.setdefault(atom.args[0] if atom.op == "offset" else None, []).append(point)

    for lengths, points in families.items():
        if lengths is None:
            points.append((0, 1, _EXP_ZERO))
        points.sort(key=lambda point: (point[0], -point[1]))
        for (x, low, earlier), (y, high, later) in pairwise(points):
            if low > high if lengths else x < y and low >= high:
                yield increasing_law(earlier, later), 0
            elif x == y and low != high and _EXP_ZERO in (earlier, later):
                atom = later if earlier is _EXP_ZERO else earlier
                yield as_clause(rules.rewrite(atom, atom.args, [ZERO])), 0
