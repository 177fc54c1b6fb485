"""The rules of logic and equality. Every rule compares conditions by their normal forms."""

from __future__ import annotations

from collections.abc import Sequence

from . import binding
from .build import (
    TRUE,
    and_,
    bind,
    cell,
    eq,
    exists,
    fold,
    implies,
    in_range,
    ite,
    le,
    not_,
    type_facts,
)
from .facts import Fact, Sequent, Statement, Theorem, declaration, rule
from .limits import require
from .normal_form import normal
from .propagation import is_contradictory
from .terms import BOOL, EXTENSIONAL, INT, REAL, Term, Variable, check_name, check_parameters, make


@declaration
def theorem(
    name: str, parameters: Sequence[Term], hypotheses: Sequence[Term], claim: Term, proof: Fact
) -> Statement:
    """From  types, hypotheses ⊢ claim  make the theorem."""
    statement = _closed(Statement(name, parameters, hypotheses, claim))
    allowed = set(map(normal, premises(statement)))
    require(proof.conclusion is normal(claim), "the proof is of another claim")
    require(proof.hypotheses <= allowed, "the proof assumes more than the theorem does")
    return statement


@declaration
def axiom(
    name: str, parameters: Sequence[Term], hypotheses: Sequence[Term], claim: Term
) -> Statement:
    """A declared rule. Whatever uses it lists its name."""
    return _closed(Statement(name, parameters, hypotheses, claim))


def _closed(statement: Statement) -> Statement:
    name, parameters, _, claim = statement
    check_name(name)
    check_parameters(parameters)
    mentioned = and_(*premises(statement), claim).free
    require(mentioned <= {p.label for p in parameters}, "a variable is not a parameter")
    return statement


def premises(statement: Statement | Theorem) -> list[Term]:
    """All that a statement assumes: its parameters' types, then its hypotheses."""
    return [*(f for p in statement.parameters for f in type_facts(p)), *statement.hypotheses]


@rule
def sorry(claim: Term) -> Sequent:
    """⊢ claim, marked for good as unproved."""
    return Sequent([], claim)


@rule
def instantiate(source: Theorem, values: Sequence[Term]) -> Sequent:
    """premises[values] ⊢ claim[values]"""
    return _substituted(Sequent(premises(source), source.claim), source.parameters, values)


@rule
def specialize(fact: Fact, variables: Sequence[Term], values: Sequence[Term]) -> Sequent:
    """From  Γ ⊢ p  conclude  Γ[values] ⊢ p[values]."""
    check_parameters(variables)
    return _substituted(Sequent(fact.hypotheses, fact.conclusion), variables, values)


def _substituted(sequent: Sequent, variables: Sequence[Term], values: Sequence[Term]) -> Sequent:
    require(len(variables) == len(values), "each variable needs one value")
    mapping: dict[Variable, Term] = {x.label: v for x, v in zip(variables, values, strict=True)}
    together = binding.substitute(and_(sequent.conclusion, *sequent.hypotheses), mapping)
    return Sequent(together.args[1:], together.args[0])


@rule
def logic(hypotheses: Sequence[Term], conclusion: Term) -> Sequent:
    """hypotheses ⊢ conclusion, where unit propagation refutes the opposite.

    With no hypotheses this is the rule of equal normal forms: `a == b` normalises to True.
    """
    opposite = [normal(condition) for condition in and_(*hypotheses, not_(conclusion)).args]
    require(is_contradictory(opposite), "the conclusion does not follow by logic alone")
    return Sequent(hypotheses, conclusion)


@rule
def cut(fact: Fact, lemmas: Sequence[Fact]) -> Sequent:
    """From  Γ, p ⊢ q  and  Δ ⊢ p  conclude  Γ, Δ ⊢ q, for each lemma at once."""
    remaining = fact.hypotheses - {lemma.conclusion for lemma in lemmas}
    return Sequent(remaining.union(*[lemma.hypotheses for lemma in lemmas]), fact.conclusion)


@rule
def cases(condition: Term, if_true: Fact, if_false: Fact) -> Sequent:
    """From  Γ, c ⊢ p  and  Δ, not c ⊢ p  conclude  Γ, Δ ⊢ p."""
    require(if_true.conclusion is if_false.conclusion, "the two cases prove different things")
    rest = if_false.hypotheses - {normal(not_(condition))}
    return Sequent(if_true.hypotheses - {normal(condition)} | rest, if_true.conclusion)


@rule
def generalize(index: Term, size: Term, fact: Fact) -> Sequent:
    """From  Γ, 0 <= i, i < n ⊢ p(i)  conclude  Γ ⊢ all(p(i) for i in range(n))."""
    check_parameters([index])
    rest = fact.hypotheses - set(map(normal, in_range(index, size)))
    require(index.label not in and_(*rest).free, "the index occurs in a hypothesis")
    require(index.label not in size.free, "the index occurs in its own range")
    return Sequent(rest, make("all", bind(index, size, fact.conclusion)))


@rule
def element(conditions: Term, index: Term) -> Sequent:
    """all(p), 0 <= t, t < n ⊢ p[t]"""
    everywhere = make("all", conditions)
    return Sequent([everywhere, *in_range(index, conditions.args[0])], cell(conditions, index))


@rule
def witness(conditions: Term) -> Sequent:
    """any(p) ⊢ 0 <= first(p) < n and p[first(p)]"""
    index, size = make("first", conditions), conditions.args[0]
    somewhere = exists(size, lambda i: cell(conditions, i))
    return Sequent([somewhere], and_(*in_range(index, size), cell(conditions, index)))


@rule
def induction(motive: Term, size: Term) -> Sequent:
    """0 <= n, p[0], all(p[k] implies p[k + 1] for k in range(n)) ⊢ p[n]"""
    step = fold("all", size, lambda k: implies(motive[k], motive[k + 1]))
    return Sequent([le(0, size), motive[0], step], motive[size])


@rule
def transitive(left: Term, middle: Term, right: Term) -> Sequent:
    """a == b, b == c ⊢ a == c"""
    return Sequent([eq(left, middle), eq(middle, right)], eq(left, right))


@rule
def branch(condition: Term, left: Term, right: Term) -> Sequent:
    """c ⊢ (a if c else b) == a"""
    return Sequent([condition], eq(ite(condition, left, right), left))


@rule
def rewrite(term: Term, old: Sequence[Term], new: Sequence[Term]) -> Sequent:
    """a == b ⊢ t == t with b for a, for each pair at once."""
    require(len(old) == len(new), "each replaced term needs one replacement")
    # Equal Logits may differ in their value halves, so they are not interchangeable.
    require(all(a.type in (INT, REAL, BOOL) for a in old), "only numbers and Bools are rewritten")
    pairs = dict(zip(old, new, strict=True))
    return Sequent([eq(a, b) for a, b in pairs.items()], eq(term, binding.replace(term, pairs)))


@rule
def extensionality(left: Term, right: Term) -> Sequent:
    """Folds, displays and boxes are equal if their operands agree in size and in range."""
    require(left.op == right.op and left.op in EXTENSIONAL, "not two folds or boxes of one kind")
    pairs = list(zip(left.args, right.args, strict=False))
    if left.op == "apply":
        require(left.args[0] is right.args[0], "the two boxes differ")
        pairs = pairs[1:]

    hypotheses = []
    for position, (a, b) in enumerate(pairs):
        guard = left.args[0] if left.op == "max" and position == 1 else None
        hypotheses += _agreement(a, b, guard)
    return Sequent(hypotheses, eq(left, right))


def _agreement(left: Term, right: Term, guard: Term | None) -> list[Term]:
    if left.op != "tube":
        return [implies(guard or TRUE, eq(left, right))]

    def cells_agree(i: Term) -> Term:
        return and_(*_agreement(cell(left, i), cell(right, i), guard and cell(guard, i)))

    return [eq(left.args[0], right.args[0]), fold("all", left.args[0], cells_agree)]
