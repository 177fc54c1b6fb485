"""Squares are not negative. Completing the square in a comparison says which ones matter."""

from collections.abc import Iterator
from functools import lru_cache

from ...kernel import Fact, Term, normal
from ...kernel.arithmetic import combine
from ...kernel.build import ONE, ZERO, le, lt
from ...kernel.polynomial import Polynomial, scale, to_term
from ..derived import by_cases, follows
from .branch import Branch
from .polynomials import atoms_of, negated, plus, ratio, read_comparison, split_on, times
from .proofs import Lemma, Proof


def square_laws(branch: Branch, derived: set[Term]) -> Iterator[Lemma]:
    for proof in branch.comparisons:
        for root in () if proof.claim in derived else _roots(proof.claim):
            if branch.value(times(root, root)) < 0:
                derived.add((law := _square_law(to_term(root))).claim)
                yield law, 1


@lru_cache(maxsize=1 << 12)
def _roots(claim: Term) -> list[Polynomial]:
    """For a comparison of p with 0, the r that make -p a positive sum of r * r and linear terms."""
    form = read_comparison(claim)
    for rest in () if not form else [negated(form[1])] + [form[1]] * (form[0] == "eq"):
        roots = []
        for atom in atoms_of(rest):
            if (weight := rest.get((atom, atom), 0)) > 0:
                others = plus(split_on(rest, atom)[0], {(atom,): weight}, -1)
                root = plus(scale(others, ratio(1, 2 * weight)), {(atom,): 1})
                rest = plus(rest, times(root, root), -weight)
                roots.append(root)
        if all(len(monomial) < 2 for monomial in rest):
            return roots
    return []


@lru_cache(maxsize=1 << 10)
def _square_law(root: Term) -> Proof:
    claim = normal(le(ZERO, root * root))

    def derive() -> Fact:
        above, below = le(ZERO, root), le(root, ZERO)
        # Where neither holds, root < 0 < root.
        absurd = combine([[ONE, lt(root, ZERO)], [ONE, lt(ZERO, root)]])
        other = by_cases(below, combine([[ONE, below, below]]), follows(claim, absurd))
        return by_cases(above, combine([[ONE, above, above]]), other)

    return Proof(claim, derive)
