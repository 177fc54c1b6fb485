"""The prover with a small budget, and what is kept for each context."""

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial

from ...kernel import INT, Term, normal, rules
from ...kernel.build import cell, lt
from ..context import Context
from .bounds import bounds_in
from .branch import Branch
from .proofs import Proof, by_logic, given
from .samples import samples_in
from .search import Effort, Search
from .sums import sum_signs

QUICK = Effort(steps=40, atoms=24, generations=1, guesses=4)
_SETTLING = Effort(steps=40, atoms=100, generations=1)

Prover = Callable[[Context, Term], Proof | None]


def quick_proof(context: Context, goal: Term) -> Proof | None:
    key = (quick_proof, goal)
    if key not in context.cache:
        context.cache[key] = None  # a search may ask for lemmas, but not for its own goal
        try:
            context.cache[key] = inherited(context, key) or _attempt(context, goal)
        except BaseException:
            del context.cache[key]
            raise
    return context.cache[key]


def inherited(context: Context, key: object) -> Proof | None:
    return next(filter(None, (outer.cache.get(key) for outer in context.chain())), None)


def _attempt(context: Context, goal: Term) -> Proof | None:
    if proof := bounds_in(context).prove(goal):
        return proof
    if samples_in(context).break_(goal):
        return None
    if goal.op in ("and", "all"):
        return by_parts(context, goal, quick_proof)
    return search_in(context, QUICK).prove(goal)


def by_parts(context: Context, goal: Term, prover: Prover) -> Proof | None:
    """An `and` part by part, or an `all` at a new index."""
    if goal.op == "all":
        size = goal.args[0].args[0]
        index, inside = context.enter(size)
        body = prover(inside, normal(cell(goal.args[0], index)))
        return body and Proof(goal, lambda: rules.generalize(index, size, body.fact()))
    parts = []
    for part in goal.args:
        if not (proof := prover(context, part)):
            return None
        parts.append(proof)
    return by_logic(goal, *parts)


def search_in(context: Context, effort: Effort, lemmas: Iterable[Proof] = ()) -> Search:
    branch = _base(context).copy()
    for lemma in lemmas:
        branch.add(lemma)
    return Search(branch, effort, lambda atom: hints(context, atom))


def _base(context: Context) -> Branch:
    """The context's facts as a branch, with all that follows without a search."""
    if Branch not in context.cache:
        branch = _base(context.parent).copy() if context.parent else Branch()
        for fact in context.own_facts:
            branch.add(given(fact))
        # This context may know more about the divisions of the last.
        branch.unexplained += [
            a for a, age in branch.atoms.items() if a.op == "floordiv" and not age
        ]
        if absurdity := Search(branch, _SETTLING, partial(hints, context)).settle():
            branch = Branch()
            branch.add(absurdity)
        context.cache[Branch] = branch
    return context.cache[Branch]


def hints(context: Context, atom: Term) -> Iterator[Proof]:
    """What the context says about an atom, found without a search of the whole goal."""
    bounds = bounds_in(context)
    if atom.op in ("floordiv", "mod", "read") and atom.type == INT:
        yield from bounds.limits(atom)
    if atom.op in ("floordiv", "mod") and (positive := bounds.prove(normal(lt(0, atom.args[1])))):
        yield positive
    if atom.op == "sum":
        yield from _plain_signs(atom, context.locals) or _signs(atom, _without_sums(context))


@lru_cache(maxsize=1 << 10)
def _plain_signs(total: Term, locals_: int) -> list[Proof]:
    """Most sums owe their sign to `exp` or a square, whatever the context."""
    return _signs(total, Context((), None, locals_))


def _signs(total: Term, context: Context) -> list[Proof]:
    if (_signs, total) not in context.cache:
        context.cache[_signs, total] = list(sum_signs(total, partial(quick_proof, context)))
    return context.cache[_signs, total]


def _without_sums(context: Context) -> Context:
    """Facts about sums would make the search for one sum's sign ask for it again, without end."""
    if _without_sums not in context.cache:
        parent = context.parent and _without_sums(context.parent)
        facts = tuple(fact for fact in context.own_facts if not _has_sum(fact.conclusion))
        is_same = parent is context.parent and len(facts) == len(context.own_facts)
        context.cache[_without_sums] = (
            context if is_same else Context(facts, parent, context.locals)
        )
    return context.cache[_without_sums]


@lru_cache(maxsize=1 << 14)
def _has_sum(term: Term) -> bool:
    return term.op == "sum" or any(map(_has_sum, term.args))
