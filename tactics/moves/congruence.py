"""Lifting equations between parts to an equation between the wholes.

The work follows the difference between two terms, so what they share costs no search.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from ...kernel import LOGIT, Fact, Term, make, normal, rules
from ...kernel.binding import substitute, unfold
from ...kernel.build import FALSE, TRUE, cell, eq, ite, le, not_, type_facts, variable
from ...kernel.terms import EXTENSIONAL
from ...syntax import sides, view
from ...syntax.shapes import bindings
from ..conditions import assumptions, generalise, prove_condition, settle
from ..context import Context
from ..deadline import check_time
from ..derived import assume, by_cases, discharge, follows, implication, trivial
from .equations import Equation, chain, chain_cells, nest_of, prove_nest, same_cells
from .local import prove_locally
from .matching import fill
from .places import guard_conditions, guards, is_guarded_max


class Congruence:
    """Proves terms equal that differ only by the known equations, or by arithmetic."""

    def __init__(self, known: Iterable[Equation] = ()) -> None:
        self.known: dict[tuple[Term, Term], list[Equation]] = {}
        for equation in known:
            self.known.setdefault((equation.left, equation.right), []).append(equation)
        self.done: dict[tuple[Context, Term, Term], Equation] = {}

    def transport(self, context: Context, old: Term, new: Term) -> Callable[[Fact], Fact]:
        """The function from a proof of the claim `new` to one of the claim `old`."""
        before, after = sides(old), sides(new)
        if normal(old) is normal(new):
            return lambda fact: fact
        if not (before and after):
            same = self.equal(context, old, new).fact
            return lambda fact: follows(old, same, fact)

        left = self.equal(context, before[0], after[0])
        right = self.equal(context, before[1], after[1]).flipped(context)
        middle = Equation(*after, nest_of(new), assume(new))
        whole = chain(context, [left, middle, right]).restated(context, nest_of(old))
        return lambda fact: discharge(whole, fact)

    def equal(self, context: Context, left: Term, right: Term) -> Equation:
        key = (context, left, right)
        if key not in self.done:
            check_time()
            self.done[key] = self._recall(*key) or self._derive(*key)
        return self.done[key]

    def _recall(self, context: Context, left: Term, right: Term) -> Equation | None:
        known = self.known.get((left, right), ())
        return next((e for e in known if e.fact.hypotheses <= assumptions(context)), None)

    def _derive(self, context: Context, left: Term, right: Term) -> Equation:
        nest = same_cells(left, right)
        if left is right or normal(nest) is TRUE:
            return Equation(left, right, nest, trivial())
        if not self._alike(left, right):
            return prove_locally(context, left, right)
        if left.op == "call":
            return self._calls(context, left, right)
        if left.op == "tube":
            index, inner = context.enter(left.args[0])
            cells = self.equal(inner, cell(left, index), cell(right, index))
            fact = cells.restated(inner, cell(nest.args[0], index))
            return Equation(left, right, nest, rules.generalize(index, left.args[0], fact))
        if left.op == "read":
            return self._reads(context, left, right)
        if left.op in EXTENSIONAL:
            return Equation(left, right, nest, self._folds(context, left, right))
        return Equation(left, right, nest, self._scalars(context, left, right))

    def _alike(self, left: Term, right: Term) -> bool:
        """Whether comparing the arguments one by one is the way to compare two terms."""
        if (left.op, len(left.args)) != (right.op, len(right.args)) or left.op == "var":
            return False
        if left.op in ("call", "apply") and left.args[0] is not right.args[0]:
            return False
        # Two sizes or indices may be equal although their parts are not: n + 1 and 1 + n.
        is_index = left.type.sort == "Int" and not left.type.rank
        return bool(left.args) and (not is_index or self._explains(left, right))

    def _explains(self, left: Term, right: Term) -> bool:
        """Whether known equations could account for all the difference between two terms."""
        if left is right or (left, right) in self.known:
            return True
        if (left.op, len(left.args)) != (right.op, len(right.args)) or not self.known:
            return False
        if left.op in ("var", "define", "number"):
            return False
        return left.op == "tube" or all(map(self._explains, left.args, right.args))

    def _reads(self, context: Context, left: Term, right: Term) -> Equation:
        tensor, other, indices = left.args[0], right.args[0], [left.args[1]]
        # Rows may be ragged, so go to the whole tensor unless an equation is about one row.
        while tensor.op == other.op == "read" and tensor.args[1] is other.args[1]:
            if (tensor, other) in self.known:
                break
            tensor, other, indices = tensor.args[0], other.args[0], [tensor.args[1], *indices]
        tensors, middle = self.equal(context, tensor, other), other[indices]
        rows = Equation.by_cells(
            context, left, middle, lambda inner, rest: tensors.at(inner, [*indices, *rest])
        )
        if middle is right:
            return rows
        return chain(context, [rows, self._with_scalars(context, middle, right)])

    def _calls(self, context: Context, left: Term, right: Term) -> Equation:
        if (seen := view(left)) and seen.name in ("if", "cat_blocks"):
            return self._through_body(context, left, right)
        if is_guarded_max(left) and is_guarded_max(right):
            bodies = [fill(term.args[0].args[0], bindings(term)) for term in (left, right)]
            return self.equal(context, *bodies)._replace(left=left, right=right)

        definition, *old = left.args
        new = right.args[1:]
        changed = tuple(k for k, a in enumerate(old) if a is not new[k] and not _is_number(a))
        if not changed:
            return self._with_scalars(context, left, right)

        values = [*old, *[new[k] for k in changed]]
        variables, premises, nest, instance = _congruence_law(definition, changed)
        mapping = {v.label: value for v, value in zip(variables, values, strict=True)}
        lemmas = [
            self.equal(context, old[k], new[k]).restated(context, substitute(premise, mapping))
            for k, premise in zip(changed, premises, strict=True)
        ]
        middle = make(
            "call", definition, *[new[k] if k in changed else a for k, a in enumerate(old)]
        )
        fact = settle(context, instance(values), *lemmas)
        tensors = Equation(left, middle, substitute(nest, mapping), fact)
        if middle is right:
            return tensors
        return chain(context, [tensors, self._with_scalars(context, middle, right)])

    def _through_body(self, context: Context, left: Term, right: Term) -> Equation:
        """For an operation that reads less than the shapes of its parameters say, or more."""
        operands = [
            self.equal(context.assume(*guard_conditions(left, position)), a, b)
            for position, (a, b) in enumerate(zip(left.args, right.args, strict=True))
            if a is not b
        ]
        bodies = Congruence(operands).equal(context, unfold(left), unfold(right))
        return bodies._replace(left=left, right=right)

    def _with_scalars(self, context: Context, left: Term, right: Term) -> Equation:
        """For two nodes that differ only in arguments that are numbers or Bools."""
        pairs = enumerate(zip(left.args, right.args, strict=True))
        changes = {k: b for k, (a, b) in pairs if a is not b}
        lemmas = [self.equal(context, left.args[k], b).fact for k, b in changes.items()]
        return Equation.by_cells(
            context, left, right, lambda _, at: discharge(_swap(left, changes, at), *lemmas)
        )

    def _folds(self, context: Context, left: Term, right: Term) -> Fact:
        lemmas = []
        for position, (a, b) in enumerate(zip(left.args, right.args, strict=True)):
            if a is b:
                continue
            if a.op == b.op == "tube":
                lemmas.append(self.equal(context, a.args[0], b.args[0]).fact)
            if left.op == "max" and position == 1:
                index, inner = context.enter(a.args[0])
                guard = cell(left.args[0], index)
                cells = self.equal(inner.assume(guard), cell(a, index), cell(b, index)).fact
                lemmas.append(rules.generalize(index, a.args[0], implication(guard, cells)))
            else:
                lemmas.append(self.equal(context, a, b).restated(context, same_cells(a, b)))
        return settle(context.know(*lemmas), rules.extensionality(left, right), *lemmas)

    def _scalars(self, context: Context, left: Term, right: Term) -> Fact:
        """Change one argument at a time, from the last, so that its guards are still the old."""
        terms, facts = [left], []
        for position in reversed(range(len(left.args))):
            old, new = left.args[position], right.args[position]
            if old is not new:
                inner = context.assume(*guard_conditions(left, position))
                before = terms[-1]
                terms.append(_with_arguments(before, {position: new}))
                same = self.equal(inner, old, new).fact
                facts.append(_change_argument(inner, before, position, new, same))
        return chain_cells(terms, facts)


def _is_number(term: Term) -> bool:
    """Whether the kernel rewrites it directly, as it does a scalar that is not a Logit."""
    return not term.type.rank and not term.type.inputs and term.type != LOGIT


def _with_arguments(term: Term, changes: dict[int, Term]) -> Term:
    return make(term.op, *[changes.get(k, arg) for k, arg in enumerate(term.args)])


def _swap(term: Term, changes: dict[int, Term], indices: Sequence[Term] = ()) -> Fact:
    """old == new ⊢ term[indices] == (term with these arguments changed)[indices]"""
    # `rules.rewrite` replaces every occurrence, so each argument first gets a form of its own.
    marked = {k: ite(le(-k, k), term.args[k], term.args[k]) for k in changes}
    return rules.rewrite(
        _with_arguments(term, marked)[indices], [*marked.values()], [*changes.values()]
    )


def _change_argument(inner: Context, term: Term, position: int, new: Term, same: Fact) -> Fact:
    """term == term with one argument changed, from their equality under its guards."""
    changed, old = _with_arguments(term, {position: new}), term.args[position]
    if _is_number(old):
        fact = discharge(_swap(term, {position: new}), same)
    elif term.op == "ite":
        truth = position == 1
        ends = [
            _decided(term, 0, truth),
            same,
            follows(eq(new, changed), _decided(changed, 0, truth)),
        ]
        fact = chain_cells([term, old, new, changed], ends)
    else:
        fact = prove_condition(inner.know(same), eq(term, changed))

    for at, truth in reversed(guards(term, position)):
        guard = term.args[at] if truth else not_(term.args[at])
        if normal(guard) in fact.hypotheses:
            # Where the guard fails, the argument does not matter.
            ends = [_with_arguments(t, {at: FALSE if truth else TRUE}) for t in (term, changed)]
            back = follows(eq(ends[1], changed), _decided(changed, at, not truth))
            unused = chain_cells(
                [term, *ends, changed], [_decided(term, at, not truth), trivial(), back]
            )
            fact = by_cases(guard, fact, unused)
    return fact


def _decided(term: Term, position: int, truth: bool) -> Fact:
    return _swap(term, {position: TRUE if truth else FALSE})


Law = tuple[list[Term], list[Term], Term, Callable[[Sequence[Term]], Fact]]


@lru_cache(maxsize=1024)
def _congruence_law(definition: Term, changed: tuple[int, ...]) -> Law:
    """a = a' ⊢ f(…, a, …) = f(…, a', …), for a definition's own parameters.

    Returns the variables (the parameters, then each a'), the premises, the conclusion, and the
    function that instantiates it.
    """
    body, _, requires, *parameters = definition.args
    old = [parameters[k] for k in changed]
    new = [variable(f"{p.label.name}$", p.type, *p.args[: p.type.rank]) for p in old]
    primed = {p.label: other for p, other in zip(old, new, strict=True)}
    premises = [same_cells(p, other) for p, other in zip(old, new, strict=True)]
    needs = [*(f for p in parameters for f in type_facts(p))]
    needs += requires.args if requires.op == "and" else [requires]
    context = Context().assume(*needs, *premises)

    known = [Equation(*both, assume(both[2])) for both in zip(old, new, premises, strict=True)]
    bodies = Congruence(known).equal(context, body, substitute(body, primed))
    left = make("call", definition, *parameters)
    right = make("call", definition, *[primed.get(p.label, p) for p in parameters])
    nest = same_cells(left, right)
    fact = prove_nest(context, nest, left.type.rank, bodies.at)
    variables = [*parameters, *new]
    return variables, premises, nest, generalise(fact, nest, variables, [*needs, *premises])
