"""Z3 as a guide. It says which facts and lemmas conflict, if any do. It is not trusted."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

from ...kernel import BOOL, INT, Term
from ...kernel.normal_form import negate
from ...kernel.polynomial import Monomial, from_term
from ...kernel.terms import Rational
from ..deadline import check_time
from ..z3_queries import ask
from .branch import Branch
from .congruence import congruence_law, has_congruence, skeleton
from .instances import guessed_instances, matched_instances
from .laws import counterexample_law, increasing_law, laws_of, step_laws
from .proofs import Proof

_MAX_LEMMAS = 1200
_MAX_FAMILY = 24  # atoms of one function whose pairs all get a lemma
_RESOURCES = 1_500_000
_MAX_SECONDS = 3


class Advice(NamedTuple):
    has_model: bool
    core: list[Proof] | None  # facts and lemmas that conflict


def saturate(
    facts: Iterable[Proof], hints: Callable[[Term], Iterable[Proof]], limit: int
) -> list[Proof]:
    """The facts, with every lemma about terms of fewer than `limit` generations."""
    branch, pool = Branch(), {}
    pending = [(fact, 0) for fact in facts]
    while pending and len(pool) < _MAX_LEMMAS:
        check_time()
        found = []
        # A lemma about an `all` has it as a guard, which is no reason to look into it again.
        met = {atom for atom in branch.atoms if atom.op == "all"}
        for proof, generation in pending:
            if proof.claim not in pool and len(pool) < _MAX_LEMMAS:
                pool[proof.claim] = proof
                branch.notice(proof.claim, generation)
                for literal in _quantified(proof.claim):
                    if literal in met or negate(literal) in met:
                        continue
                    if literal.op == "not":
                        found.append((counterexample_law(literal.args[0]), generation))
                    elif literal not in branch.universals:
                        branch.universals.append(literal)
        while branch.unexplained:
            atom = branch.unexplained.pop()
            found += [(law, branch.atoms[atom]) for law in (*hints(atom), *laws_of(atom))]
            for argument in skeleton(atom)[1] if has_congruence(atom) else ():
                branch.notice(argument, branch.atoms[atom])
        for source in (matched_instances, step_laws, guessed_instances):
            found += source(branch, limit)
        pending = sorted((f for f in found if f[0].claim not in pool), key=lambda f: f[1])
    return [*pool.values(), *_pair_laws(branch)]


def _quantified(condition: Term) -> Iterator[Term]:
    """The `all` and `not all` literals that can make a condition true."""
    inner = condition.args[0] if condition.op == "not" else condition
    if inner.op == "all":
        yield condition
    elif inner.op in ("and", "or"):
        for part in inner.args:
            yield from _quantified(part)
    elif inner.op == "eq" and inner.args[0].type == BOOL:
        for side in inner.args:
            yield from (*_quantified(side), *_quantified(negate(side)))


def _pair_laws(branch: Branch) -> Iterator[Proof]:
    families: dict[Term, list[Term]] = {}
    for atom in sorted(branch.atoms, key=branch.atoms.__getitem__):
        if has_congruence(atom) and atom.op != "all":
            families.setdefault(skeleton(atom)[0], []).append(atom)
    for family in families.values():
        check_time()
        for left, right in combinations(family[:_MAX_FAMILY], 2):
            if left.op == "exp" or (left.op == "offset" and left.args[0] is right.args[0]):
                yield from (increasing_law(left, right), increasing_law(right, left))
            if left.op != "offset" or left.args[0] is not right.args[0]:
                yield congruence_law(left, right)


def consult(pool: list[Proof]) -> Advice:
    import z3

    text = _Script()
    for position, proof in enumerate(pool):
        text.lines.append(f"(declare-const use{position} Bool)")
        text.lines.append(f"(assert (=> use{position} {text.condition(proof.claim)}))")

    session = z3.Context()
    solver = z3.SimpleSolver(ctx=session)
    solver.from_string("\n".join(text.lines))
    switches = [z3.Bool(f"use{position}", session) for position in range(len(pool))]
    answer = ask(solver, switches, _RESOURCES, _MAX_SECONDS)
    if answer != z3.unsat:
        return Advice(answer == z3.sat, None)
    positions = sorted(int(str(switch).removeprefix("use")) for switch in solver.unsat_core())
    return Advice(False, [pool[position] for position in positions])


class _Script:
    """SMT-LIB text, which Z3 reads far faster than it builds terms from Python."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.names: dict[Term, str] = {}

    def atom(self, atom: Term) -> str:
        if atom not in self.names:
            self.names[atom] = f"a{len(self.names)}"
            self.lines.append(f"(declare-const {self.names[atom]} {atom.type.sort})")
        return self.names[atom]

    def condition(self, term: Term) -> str:
        if term.op == "truth":
            return "true" if term.label else "false"
        if term.op in ("and", "or", "not"):
            return f"({term.op} {' '.join(map(self.condition, term.args))})"
        if term.op == "eq" and term.args[0].type == BOOL:
            return f"(= {' '.join(map(self.condition, term.args))})"
        if term.op not in ("le", "eq"):
            return self.atom(term)
        real = term.args[1].type != INT
        summands = [self._summand(*item, real) for item in from_term(term.args[1]).items()]
        zero = _numeral(0, real)
        return f"({'<=' if term.op == 'le' else '='} {zero} (+ {zero} {' '.join(summands)}))"

    def _summand(self, monomial: Monomial, coefficient: Rational, real: bool) -> str:
        factors = [
            f"(to_real {self.atom(atom)})" if real and atom.type == INT else self.atom(atom)
            for atom in monomial
        ]
        return f"(* {_numeral(coefficient, real)} {' '.join(factors) or _numeral(1, real)})"


def _numeral(value: Rational, real: bool) -> str:
    size = f"(/ {abs(value.numerator)}.0 {value.denominator}.0)" if real else str(abs(value))
    return f"(- {size})" if value < 0 else size
