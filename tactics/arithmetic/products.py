"""Nonlinear lemmas: products of known comparisons that the linear model breaks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations
from typing import NamedTuple

from ...kernel import INT, Term
from ...kernel.arithmetic import antisymmetry, combine
from ...kernel.build import ONE, ZERO
from ...kernel.polynomial import Monomial, Polynomial, from_term, to_term
from ..deadline import check_time
from .branch import Branch
from .laws import division_law
from .polynomials import atoms_of, comparison, negated, read_comparison, shifted, times
from .proofs import Lemma, Proof, as_factor


class Row(NamedTuple):
    proof: Proof
    relation: str
    polynomial: Polynomial


class Products:
    """The monomials and comparisons of a branch, arranged to find products that stay among them."""

    def __init__(self, branch: Branch, derived: set[Term]) -> None:
        self.branch = branch
        self.derived = derived  # claims that are products already
        self.cofactors: dict[Monomial, dict[Monomial, int]] = {}  # with their generations
        self.suspects: set[Term] = set()  # the atoms of monomials that the model gets wrong
        for monomial, generation in branch.monomials.items():
            if len(monomial) > 1:
                for factor, rest in _factorings(monomial):
                    self.cofactors.setdefault(factor, {(): 0})[rest] = generation
                if branch.value({monomial: 1}) != branch.product_value(monomial):
                    self.suspects.update(monomial)
        self.rows = [
            Row(proof, *form)
            for proof in (branch.comparisons if self.suspects else ())
            if (form := read_comparison(proof.claim))
            and (form[0] == "eq" or proof.claim not in derived)
        ]

    def _multiple(self, equation: Row, by: Monomial) -> Proof | None:
        product = times(equation.polynomial, {by: 1})
        if not self.branch.value(product):
            return None
        row = [to_term({by: 1}), equation.proof.claim]
        return Proof(comparison("eq", product), lambda: combine([row]), [equation.proof])

    def _product(self, left: Row, right: Row) -> Proof | None:
        relation = "lt" if left.relation == right.relation == "lt" else "le"
        product = times(left.polynomial, right.polynomial)
        value = self.branch.value(product)
        if value > 0 or (value == 0 and relation == "le"):
            return None
        claim = comparison(relation, product)
        row = [ONE, as_factor(left.proof.claim), as_factor(right.proof.claim)]
        self.derived.add(claim)
        return Proof(claim, lambda: combine([row]), [left.proof, right.proof])

    def pinned(self) -> Iterator[Lemma]:
        """Two opposite bounds as an equation, which can be multiplied by anything."""
        simplex = self.branch.simplex
        for lower, upper in zip(simplex.lower, simplex.upper, strict=True):
            if lower and upper and lower.value == upper.value and lower.proof.claim.op == "le":
                p = lower.proof.claim.args[1]
                if upper.proof.claim is comparison("le", negated(from_term(p))):
                    claim, sides = comparison("eq", from_term(p)), [lower.proof, upper.proof]
                    yield Proof(claim, partial(antisymmetry, p, ZERO), sides), 0

    def closed(self) -> Iterator[Lemma]:
        """Products that bring in no new monomial."""
        usable = []
        for row in self.rows:
            first, *others = [self.cofactors.get(m, {}) for m in row.polynomial if m]
            shared = [m for m in first if all(m in other for other in others)]
            if row.relation == "eq":
                multiples = (self._multiple(row, monomial) for monomial in shared if monomial)
                yield from ((proof, 0) for proof in multiples if proof)
            elif shared:
                usable.append((row, set(shared)))
        for position, (left, partners) in enumerate(usable):
            check_time()
            for right, _ in usable[position:]:
                if partners.issuperset(right.polynomial) and (proof := self._product(left, right)):
                    yield proof, 0

    def widened(self, limit: int, equations: bool) -> Iterator[Lemma]:
        """A comparison times something that one of its monomials is already multiplied by."""
        degree = limit + max(len(m) for m, age in self.branch.monomials.items() if not age)
        signs: dict[Monomial, list[Row]] = {}
        for row in self.rows:
            if row.relation != "eq" and len(row.polynomial) - (() in row.polynomial) == 1:
                signs.setdefault(max(row.polynomial, key=len), []).append(row)

        for row in [row for row in self.rows if (row.relation == "eq") == equations]:
            check_time()
            room = degree - max(map(len, row.polynomial))
            multipliers: dict[Monomial, int] = {}
            for monomial in row.polynomial:
                for factor, generation in self.cofactors.get(monomial, {}).items():
                    if 0 < len(factor) <= room and generation < limit:
                        multipliers.setdefault(factor, generation)
            for factor, generation in multipliers.items():
                if equations:
                    proofs = [self._multiple(row, factor)]
                else:
                    proofs = [self._product(row, sign) for sign in signs.get(factor, ())]
                yield from ((proof, generation + 1) for proof in proofs if proof)

    def residues(self) -> Iterator[Lemma]:
        """Each factor of a product modulo a small divisor, as in  x * (x + 1) % 2."""
        for atom, generation in list(self.branch.atoms.items()):
            if atom.op in ("floordiv", "mod") and atom.args[1].label in (2, 3) and not generation:
                products = [monomial for monomial in from_term(atom.args[0]) if len(monomial) > 1]
                for factor in atoms_of(products):
                    yield division_law(factor, atom.args[1]), 0

    def narrow_factor(self, width: float) -> Term | None:
        """A split towards pinning a factor that has few possible values, which makes it linear."""
        simplex, choices = self.branch.simplex, []
        for atom in self.suspects:
            column = simplex.columns[(atom,)]
            lower, upper = simplex.lower[column], simplex.upper[column]
            if atom.type == INT and lower and upper and 0 < upper.value - lower.value <= width:
                below = shifted({(atom,): -1}, (lower.value + upper.value) // 2)
                choices.append((upper.value - lower.value, atom.key, below))
        return comparison("le", min(choices)[2]) if choices else None

    def undecided(self) -> Term | None:
        """The case of a clause that the model takes, so that it can become a factor."""
        branch = self.branch
        for clause in branch.clauses:
            parts = clause.args
            if clause in self.derived or not branch.known.keys().isdisjoint(parts):
                continue
            taken = [part for part in parts if branch.satisfies(part)]
            if taken and all(_mentions(part) & self.suspects for part in taken):
                return taken[0]
        return None


@lru_cache(maxsize=1 << 12)
def _factorings(monomial: Monomial) -> list[tuple[Monomial, Monomial]]:
    """The ways to write it as two factors, one of which has at most three atoms."""
    ways = {}
    for size in range(1, min(len(monomial), 4)):
        for chosen in combinations(range(len(monomial)), size):
            factor = tuple(monomial[k] for k in chosen)
            rest = tuple(atom for k, atom in enumerate(monomial) if k not in chosen)
            ways[factor, rest] = ways[rest, factor] = None
    return list(ways)


@lru_cache(maxsize=1 << 12)
def _mentions(condition: Term) -> frozenset[Term]:
    """The atoms in its comparisons. A disequality is never a factor, so it has none."""
    if condition.op in ("and", "or"):
        return frozenset().union(*map(_mentions, condition.args))
    form = read_comparison(condition)
    return frozenset(atoms_of(form[1]) if form else ())
