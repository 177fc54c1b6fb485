"""Lemmas that need induction: closed forms of offsets, and tables that increase step by step."""

from collections.abc import Callable, Iterator
from functools import partial, reduce

from ...kernel import INT, Fact, Term, folds, make, normal, rules
from ...kernel.binding import instantiate_body
from ...kernel.build import ONE, ZERO, cell, eq, fold, in_range, ite, le, lt, tube, variable
from ...kernel.polynomial import Polynomial, from_term, to_term
from ..context import Context
from ..derived import discharge
from .instances import instance
from .laws import as_clause
from .polynomials import atoms_of, split_on
from .proofs import Proof
from .quick import Prover
from .samples import samples_in

Formula = Callable[[Term], Term]

_INDEX = make("bound", label=0)


def by_induction(context: Context, last: Term, motive: Formula, prover: Prover) -> Proof | None:
    """all(motive(a) for a in range(last + 1))"""
    claim = normal(fold("all", last + 1, motive))
    context = _outermost(context, claim)
    key = (by_induction, claim)
    if key not in context.cache and samples_in(context).break_(claim):
        return None
    if key not in context.cache:
        index, inside = context.enter(last + 1)
        law = rules.induction(tube(last + 1, motive), index)
        premises = []
        for hypothesis in sorted(law.hypotheses, key=lambda term: (term.depth, term.key)):
            if not (premise := prover(inside, hypothesis)):
                context.cache[key] = None
                return None
            premises.append(premise)
        point = Proof(law.conclusion, lambda: law, premises)
        context.cache[key] = Proof(claim, lambda: rules.generalize(index, last + 1, point.fact()))
    return context.cache[key]


def _outermost(context: Context, claim: Term) -> Context:
    """Leave out the ranges that the claim does not mention, so that more goals share its proof."""
    while context.parent and not any(fact.conclusion.op == "all" for fact in context.own_facts):
        mentioned = frozenset().union(*[fact.conclusion.free for fact in context.own_facts])
        indices = {label for label in mentioned if label.name.startswith("#")}
        if not indices or not indices.isdisjoint(claim.free):
            break
        context = context.parent
    return context


def _stepping(body: Term) -> list[Formula]:
    """Each integer g such that both g(k) and g(k + 1) occur in the body of a tube over k."""
    parts: dict[Term, None] = {}
    stack = [body]
    while stack:
        node = stack.pop()
        if node.loose and node not in parts and node.op != "tube":
            parts[node] = None
            stack += node.args

    def at(part: Term) -> Formula:
        return lambda index: instantiate_body(part, [index])

    atoms = [p for p in parts if p.type == INT and p.op not in ("bound", "add", "mul")]
    return [at(part) for part in atoms if normal(at(part)(_INDEX + 1)) in parts]


def table_lemmas(context: Context, universals: list[Term], prover: Prover) -> Iterator[Proof]:
    """A table that never falls from one cell to the next is sorted."""
    for universal in universals:
        size, body = universal.args[0].args
        for table in _stepping(body):
            for slope in (ONE, ZERO):

                def is_sorted(t: Term, table: Formula = table, slope: Term = slope) -> Term:
                    return fold("all", t, lambda s: le(table(s) + slope * (t - s), table(t)))

                if lemma := by_induction(context, size, is_sorted, prover):
                    yield lemma
                    break


def product_lemmas(context: Context, product: Term, prover: Prover) -> Iterator[Proof]:
    """A product of positive factors is positive."""
    size, body = product.args[0].args
    for relation in (lt, le):
        if prover(context, normal(make("all", make("tube", size, relation(0, body), label="")))):
            sign = by_induction(
                context, size, lambda a, r=relation: r(0, _up_to(product, a)), prover
            )
            if sign:
                yield from (sign, instance(sign.claim, size))
                return


def _up_to(total: Term, size: Term) -> Term:
    return make(total.op, make("tube", size, total.args[0].args[1], label=""))


def display_lemmas(context: Context, left: Term, right: Term, prover: Prover) -> Iterator[Proof]:
    """Two displays over one range may agree, or keep between them each cell once."""
    size = left.args[0]
    for combined, per_block in ((Term.__sub__, 0), (Term.__add__, 1)):

        def cells(a: Term, combined: Callable = combined, per_block: int = per_block) -> Term:
            return eq(combined(cell(left, a), cell(right, a)), per_block)

        def totals(a: Term, combined: Callable = combined, per_block: int = per_block) -> Term:
            return eq(combined(make("offset", left, a), make("offset", right, a)), a * per_block)

        if prover(context, normal(fold("all", size, cells))):
            yield from filter(None, [by_induction(context, size, totals, prover)])


def offset_lemmas(
    context: Context, lengths: Term, folds_met: list[Term], prover: Prover
) -> Iterator[Proof]:
    size = lengths.args[0]

    def offset(block: Term) -> Term:
        return make("offset", lengths, block)

    yield as_clause(folds.block_holds(lengths, ZERO))
    yield _every_step(lengths)
    for form in _closed_forms(lengths, folds_met):
        start = ZERO if form(ZERO).op == "sum" else form(ZERO)

        def motive(a: Term, form: Formula = form, start: Term = start) -> Term:
            return eq(offset(a), form(a) - start)

        if lemma := by_induction(context, size, motive, _given_steps(lengths, form, prover)):
            yield lemma
            return
    if lemma := by_induction(context, size, lambda a: le(offset(a), a), prover):
        yield lemma


def _given_steps(lengths: Term, form: Formula, prover: Prover) -> Prover:
    """A prover that first shows, with no offset in the way, that the form grows by the lengths."""

    def prove(context: Context, goal: Term) -> Proof | None:
        if goal.op != "all":
            return prover(context, goal)
        size = goal.args[0].args[0]
        index, inside = context.enter(size)
        if grows := prover(inside, normal(eq(form(index + 1), form(index) + cell(lengths, index)))):
            inside = inside.know(grows.fact())
        step = prover(inside, normal(cell(goal.args[0], index)))
        return step and Proof(goal, lambda: rules.generalize(index, size, step.fact()))

    return prove


def _every_step(lengths: Term) -> Proof:
    """The step law as an `all` fact, so that reads of the lengths' tables set it off."""
    size, index = lengths.args[0], variable(f"?block{lengths.depth}")

    def exactly(a: Term) -> Term:
        length = ite(le(0, cell(lengths, a)), cell(lengths, a), 0)
        return eq(make("offset", lengths, a) + length, make("offset", lengths, a + 1))

    def derive() -> Fact:
        law = folds.offset_step(lengths, index)
        step = rules.logic([law.conclusion, *in_range(index, size)], exactly(index))
        return rules.generalize(index, size, discharge(step, law))

    return Proof(normal(fold("all", size, exactly)), derive)


def _closed_forms(lengths: Term, folds_met: list[Term]) -> Iterator[Formula]:
    """Guesses at a function whose differences are the lengths."""
    size, body = lengths.args
    tables = {label for label in body.free if label.type.rank}
    related = [other for other in folds_met if not tables.isdisjoint(other.free)]
    yield from (partial(_up_to, other) for other in related if other.op == "sum")
    yield from _stepping(body)
    if (kept := _counted(body)) and (interval := _interval(kept)):
        low, high = interval
        yield lambda a: _larger(low, -_larger(-a, -(high or size)))
    if kept and kept.op == "eq" and (remainder := kept.args[1]).op == "mod":
        x, n = remainder.args
        slope = split_on(from_term(x), _INDEX)[0]
        if slope in ({(): 1}, {(): -1}) and not n.loose:
            yield lambda a: (instantiate_body(x, [a]) * to_term(slope) - 1) // n
    yield lambda a: a * cell(lengths, ZERO)
    for other in related:
        yield from _stepping(other.args[0].args[1])


def _larger(left: Term, right: Term) -> Term:
    return ite(le(left, right), right, left)


def _counted(length: Term) -> Term | None:
    """The condition of lengths that are 1 where it holds and 0 elsewhere."""
    if length.op != "ite" or {*length.args[1:]} != {ZERO, ONE}:
        return None
    return length.args[0] if length.args[1] is ONE else normal(make("not", length.args[0]))


def _interval(kept: Term) -> tuple[Term, Term | None] | None:
    """The low and high of a condition that says  low <= k < high."""
    lows, highs = [ZERO], []
    for part in kept.args if kept.op == "and" else [kept]:
        if part.op not in ("le", "eq") or part.args[1].type != INT:
            return None
        for side in (part.args[1], -part.args[1])[: 1 + (part.op == "eq")]:
            bound = _solved(from_term(normal(side)))
            if bound is None:
                return None
            (lows if bound[0] else highs).append(bound[1])
    return reduce(_larger, lows), -reduce(_larger, [-high for high in highs]) if highs else None


def _solved(side: Polynomial) -> tuple[bool, Term] | None:
    """Whether  0 <= side  says  t <= k  rather than  k < t,  and t."""
    moving = [atom for atom in atoms_of(side) if atom.loose]
    slope, rest = map(to_term, split_on(side, moving[0])) if len(moving) == 1 else (ZERO, ZERO)
    if slope.op != "number" or abs(slope.label) != 1:
        return None
    atom, is_low = moving[0], slope is ONE
    limit = -rest if is_low else rest + 1
    if atom.op == "floordiv" and not atom.args[1].loose:
        gap = atom.args[0] - limit * atom.args[1]
        return _solved(from_term(normal(gap if is_low else -gap - 1)))
    return (is_low, limit) if atom is _INDEX else None
