"""Each rule gives exactly its sequent, and each of its hypotheses is needed and demanded."""

import pytest

from tubeproof.kernel import SORRY, KernelError, Type, make, normal, rules
from tubeproof.kernel.build import (
    FALSE,
    TRUE,
    and_,
    eq,
    fold,
    implies,
    le,
    lt,
    not_,
    or_,
    tube,
    variable,
)
from tubeproof.kernel.facts import RULES
from tubeproof.kernel.folds import reindex

from .oracle import Model, verdict
from .right_uses import USES
from .vocabulary import assume, grid, i, j, n, natural, p, q, r, x, y

DECLARATIONS = {"theorem", "axiom"}  # they make theorems, and have the tests below to themselves
absurd = and_(r, not_(r))


def close(fact, hypotheses):
    free = and_(fact.conclusion, *fact.hypotheses).free
    parameters = [make("var", label=label) for label in sorted(free)]
    return rules.theorem("t", parameters, hypotheses, fact.conclusion, fact)


def test_every_rule_has_a_right_use():
    assert {use.rule for use in USES} == set(RULES) - DECLARATIONS


@pytest.mark.parametrize("use", USES, ids=lambda use: use.rule)
def test_a_right_use_gives_its_sequent(use):
    fact = RULES[use.rule].apply(*use.arguments)
    assert fact.conclusion is normal(use.conclusion)
    assert fact.hypotheses == set(map(normal, use.hypotheses))
    assert close(fact, use.hypotheses).claim is fact.conclusion


@pytest.mark.parametrize(
    ("use", "dropped"),
    [pytest.param(use, h, id=use.rule) for use in USES for h in use.hypotheses],
)
def test_without_a_hypothesis_the_use_is_false_and_is_no_theorem(use, dropped):
    others = [hypothesis for hypothesis in use.hypotheses if hypothesis is not dropped]
    assert any(verdict(Model(seed), others, use.conclusion) is False for seed in range(5_000))
    with pytest.raises(KernelError, match="assumes more"):
        close(RULES[use.rule].apply(*use.arguments), others)


@pytest.mark.parametrize(
    ("hypotheses", "conclusion"),
    [
        ([FALSE], p),
        ([and_(p, q)], q),
        ([p, q], or_(and_(p, q), r)),
        ([or_(p, q), not_(p), not_(q)], FALSE),
        ([implies(and_(p, q), r), p, q], r),
        ([eq(or_(p, q), r), p], r),
        ([eq(and_(p, q), r), p, q], r),
        ([eq(p, q), q], p),
        ([eq(p, q), p], q),
        ([eq(p, q), not_(q)], not_(p)),
        ([eq(p, q), not_(p)], not_(q)),
        # A part that only shows its contradiction once it is forced leaves one way to propagate.
        ([eq(p, q), p, implies(q, absurd)], FALSE),
        ([eq(p, q), q, implies(p, absurd)], FALSE),
        ([eq(p, q), not_(p), or_(q, absurd)], FALSE),
        ([eq(p, q), not_(q), or_(p, absurd)], FALSE),
        ([implies(eq(p, q), absurd), p, q], FALSE),
        ([implies(eq(p, q), absurd), not_(p), not_(q)], FALSE),
        ([or_(eq(p, q), absurd), p, not_(q)], FALSE),
        ([eq(x, y), implies(eq(x, y), p)], p),
        ([eq(or_(p, q), and_(r, lt(i, j))), p], r),
        ([eq(and_(r, lt(i, j)), or_(p, q)), not_(r)], not_(p)),
        ([eq(or_(p, q), and_(r, lt(i, j))), r, lt(i, j), not_(p)], q),
        ([eq(or_(p, q), and_(r, lt(i, j))), not_(p), not_(q), r], le(j, i)),
    ],
)
def test_logic_propagates(hypotheses, conclusion):
    assert rules.logic(hypotheses, conclusion).conclusion is normal(conclusion)


@pytest.mark.parametrize(
    ("hypotheses", "conclusion"),
    [
        ([], FALSE),
        ([or_(p, q)], p),
        ([or_(p, q)], q),
        ([implies(p, q), q], p),
        ([implies(and_(p, q), r), p], r),
        ([eq(and_(p, q), r), p], r),
        ([not_(eq(p, q)), p], q),
        ([implies(eq(p, q), r), p], r),
        ([implies(eq(p, q), r), p, not_(q)], r),
        ([le(x, y)], lt(x, y)),
        ([eq(x, y)], FALSE),
    ],
)
def test_logic_refuses_what_does_not_follow(hypotheses, conclusion):
    assert any(verdict(Model(seed), hypotheses, conclusion) is False for seed in range(200))
    with pytest.raises(KernelError, match="does not follow"):
        rules.logic(hypotheses, conclusion)


def test_reindex_keeps_the_axes_of_a_domain_in_order():
    def plane(rows, columns, cell):
        return tube(rows, lambda a: tube(columns, lambda b: cell(a, b)))

    def double_sum(rows, columns, cell):
        return fold("sum", rows, lambda a: fold("sum", columns, lambda b: cell(a, b)))

    swap = [plane(n, n, lambda a, b: b), plane(n, n, lambda a, b: a)]
    fact = reindex(
        "sum", grid, plane(n, j, lambda *_: TRUE), plane(j, n, lambda *_: TRUE), swap, swap
    )
    swapped = double_sum(j, n, lambda b, a: grid[a, b])
    assert fact.conclusion is normal(eq(double_sum(n, j, lambda a, b: grid[a, b]), swapped))
    assert all(Model(0, n=2, j=3)(hypothesis) for hypothesis in fact.hypotheses)


def test_a_theorem_keeps_its_statement_as_written():
    claim, unused = lt(-1, natural), lt(x, x + 1)
    theorem = rules.theorem("t", [natural, x], [unused], claim, assume(le(0, natural)))
    assert (theorem.name, theorem.parameters) == ("t", (natural, x))
    assert (theorem.hypotheses, theorem.claim, theorem.axioms) == ((unused,), claim, set())


def test_a_permutation_is_assumed_to_be_one_and_no_more():
    perm = variable("a", Type("Int", 1), n, n, kind="Perm")
    premises = rules.premises(rules.axiom("a", [n, perm], [], TRUE))
    for values, holding in [
        ([], [True, True, True, True]),
        ([2, 0, 1], [True, True, True, True]),
        ([1, 1, 0], [True, True, False, False]),
        ([0, -1], [False, True, True, False]),
        ([0, 2], [True, False, True, False]),
    ]:
        assert list(map(Model(0, a=values, n=len(values)), premises)) == holding


def test_axioms_and_sorry_are_inherited_through_every_kind_of_argument():
    declared = rules.axiom("declared", [p], [], p)
    from_axiom, admitted = rules.instantiate(declared, [q]), rules.sorry(q)
    assert declared.axioms == from_axiom.axioms == {"declared"}
    assert admitted.axioms == {SORRY}

    for marked in (from_axiom, admitted):
        lemma = rules.theorem("lemma", [q], [], q, marked)
        for step in [
            lemma,
            rules.instantiate(lemma, [FALSE]),
            rules.specialize(marked, [q], [p]),
            rules.generalize(i, n, marked),
            rules.cut(marked, []),
            rules.cut(assume(p), [assume(p), marked]),
            rules.cases(p, marked, assume(q)),
            rules.cases(p, assume(q), marked),
        ]:
            assert step.axioms == marked.axioms
    assert rules.cases(p, from_axiom, admitted).axioms == {"declared", SORRY}
