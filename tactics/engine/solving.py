"""Solving equations between indices. The answers are guesses that callers must prove."""

from collections.abc import Sequence
from fractions import Fraction

from ...kernel import Term, Variable, make, normal
from ...kernel.binding import replace, substitute
from ...kernel.build import ONE, TRUE, ZERO, and_, bind, eq, in_range, not_
from ...kernel.polynomial import Polynomial, from_term, to_term
from ..arithmetic import polynomials
from .views import conjuncts, in_order

Solution = dict[Variable, Term]
Inverses = Sequence[tuple[Term, Term]]  # a table, and one that undoes it


def exact_quotient(dividend: Term, divisor: Term) -> Term | None:
    """The polynomial with integer coefficients that gives `dividend` when multiplied back."""
    if divisor is ZERO:
        return None
    quotient = polynomials.exact_quotient(from_term(dividend), from_term(divisor))
    return None if quotient is None else to_term(quotient)


def linear_parts(term: Term, unknowns: frozenset[Variable]) -> tuple[dict[Term, Term], Term] | None:
    """term as Σ coefficient · atom + rest, where only the atoms mention unknowns."""
    parts: dict[Term, Polynomial] = {}
    rest: Polynomial = {}
    for monomial, coefficient in from_term(term).items():
        inside = [atom for atom in monomial if atom.free & unknowns]
        if len(inside) > 1:
            return None
        others = tuple(atom for atom in monomial if atom not in inside)
        (parts.setdefault(inside[0], {}) if inside else rest)[others] = coefficient
    return {atom: to_term(part) for atom, part in parts.items()}, to_term(rest)


def _divided(value: Term, coefficient: Term) -> Term:
    value, coefficient = normal(value), normal(coefficient)
    if _is_negative(coefficient):
        return _divided(-value, -coefficient)
    return exact_quotient(value, coefficient) or normal(value // coefficient)


def _magnitude(coefficient: Term) -> tuple[int, int | Fraction]:
    polynomial = from_term(coefficient)
    degree = max(map(len, polynomial))
    return degree, sum(c for monomial, c in polynomial.items() if len(monomial) == degree)


def _is_negative(coefficient: Term) -> bool:
    return _magnitude(coefficient)[1] < 0


def _digit(atom: Term) -> tuple[Term, Term]:
    """The number that `atom` is a digit of, and what one unit of that digit is worth."""
    if atom.op not in ("floordiv", "mod"):
        return atom, ONE
    base, worth = _digit(atom.args[0])
    return base, normal(worth * atom.args[1]) if atom.op == "floordiv" else worth


class _System:
    """Equations `difference == 0`, worked off from the most to the least certain step."""

    def __init__(
        self, differences: Sequence[Term], sizes: dict[Term, Term], inverses: Inverses
    ) -> None:
        self.sizes, self.inverses = sizes, inverses
        self.unknowns = frozenset(unknown.label for unknown in sizes)
        self.solution: Solution = {}
        self.pending = [normal(difference) for difference in differences]

    def assign(self, unknown: Term, value: Term) -> bool:
        update = {unknown.label: normal(value)}
        self.unknowns -= {unknown.label}
        self.solution = {x: normal(substitute(v, update)) for x, v in self.solution.items()}
        self.solution |= update
        self.pending = [normal(substitute(difference, update)) for difference in self.pending]
        return True

    def linear(self) -> list[tuple[Term, dict[Term, Term], Term]]:
        self.pending = [d for d in dict.fromkeys(self.pending) if d.free & self.unknowns]
        split = [(d, linear_parts(d, self.unknowns)) for d in self.pending]
        return [(difference, *parts) for difference, parts in split if parts]

    def values(self) -> dict[Term, tuple[Term, Term]]:
        """For each atom that one equation fixes: its value, and that equation."""
        found: dict[Term, tuple[Term, Term]] = {}
        for difference, parts, rest in self.linear():
            if len(parts) == 1:
                [(atom, coefficient)] = parts.items()
                found.setdefault(atom, (_divided(-rest, coefficient), difference))
        return found

    def swap(self, old: Sequence[Term], new: Sequence[Term]) -> bool:
        self.pending = [*map(normal, new), *[d for d in self.pending if d not in old]]
        return True

    def isolate(self) -> bool:
        """c·u + r == 0"""
        for atom, (value, _) in self.values().items():
            if atom.op == "var":
                return self.assign(atom, value)
        return False

    def read_radix(self) -> bool:
        """n·u + v == t gives u == t // n and v == t % n."""
        for difference, parts, rest in self.linear():
            if sum(map(_is_negative, parts.values())) * 2 > len(parts):
                parts, rest = {atom: normal(-c) for atom, c in parts.items()}, normal(-rest)
            digits = []
            for atom, coefficient in parts.items():
                if _is_negative(coefficient) and atom in self.sizes:
                    rest += coefficient * (self.sizes[atom] - 1)
                    atom, coefficient = self.sizes[atom] - 1 - atom, normal(-coefficient)
                digits.append((atom, coefficient))
            worths = [coefficient for _, coefficient in digits]
            if len(set(worths)) == len(worths) > 1 and not rest.free & self.unknowns:
                left, new = -rest, []
                for atom, worth in sorted(digits, key=lambda d: _magnitude(d[1]), reverse=True):
                    new.append(atom - left // worth)
                    left %= worth
                return self.swap([difference], new)
        return False

    def join_digits(self) -> bool:
        """e // n == a and e % n == b give e == a·n + b."""
        digits: dict[Term, list[tuple[Term, Term, Term]]] = {}
        for atom, (value, difference) in self.values().items():
            if atom.op in ("floordiv", "mod"):
                base, worth = _digit(atom)
                digits.setdefault(base, []).append((atom, value * worth, difference))
        for base, known in sorted(digits.items(), key=lambda item: -len(item[1])):
            total = make("add", *[value for _, value, _ in known])
            [(atom, _, _), *others] = known
            parts = linear_parts(base, self.unknowns)
            if not others and atom.op == "mod" and parts and len(parts[0]) == 1:
                [(unknown, coefficient)] = parts[0].items()
                base, total = unknown, _divided(total - parts[1], coefficient) % atom.args[1]
            return self.swap([difference for _, _, difference in known], [base - total])
        return False

    def invert_display(self) -> bool:
        """block(t) == a gives t == offset(a), and offset(a) + r == t gives a == block(t)."""
        for atom, (value, difference) in self.values().items():
            others = [d for d in self.pending if d is not difference]
            known = [normal(replace(d, {atom: value})) for d in others]
            if atom.op == "block" and known != others:
                return self.swap(others, known)

        for difference, parts, rest in sorted(self.linear(), key=lambda row: len(row[1])):
            for atom, coefficient in parts.items():
                if atom.op in ("offset", "block") and not atom.args[0].free & self.unknowns:
                    opposite = "offset" if atom.op == "block" else "block"
                    value = make(opposite, atom.args[0], _divided(-rest, coefficient))
                    if atom.args[1] in self.sizes:
                        return self.assign(atom.args[1], value)
                    if len(parts) == 1:
                        return self.swap([difference], [atom.args[1] - value])
        return False

    def invert_table(self) -> bool:
        """p[e] == t gives e == q[t], where q is known to undo p."""
        for atom, (value, difference) in self.values().items():
            for table, inverse in self.inverses if atom.op == "read" else ():
                if atom.args[0] is table:
                    return self.swap([difference], [atom.args[1] - inverse[value]])
        return False

    def eliminate(self) -> bool:
        """u + f(v) == 0 gives u in terms of v, for the innermost such u."""
        for unknown in reversed(self.sizes):
            for difference in self.pending if unknown.label in self.unknowns else ():
                value = unit_solution(difference, unknown)
                if value is not None:
                    return self.assign(unknown, value)
        return False

    def search(self, guard: Term) -> bool:
        """The outermost unknown is the first one for which the rest can be solved."""
        remaining = [unknown for unknown in self.sizes if unknown.label in self.unknowns]
        solved = [c for u, n in self.sizes.items() if u not in remaining for c in in_range(u, n)]
        conditions = conjuncts(normal(substitute(and_(guard, *solved), self.solution)))
        relevant = [condition for condition in conditions if condition.free & self.unknowns]
        wanted = and_(*relevant, *[eq(d, 0) for d in self.pending if d.free & self.unknowns])
        if normal(wanted) is TRUE:
            return self.assign(remaining[0], ZERO)
        sizes = [substitute(self.sizes[unknown], self.solution) for unknown in remaining]
        for unknown, size in list(zip(remaining, sizes, strict=True))[:0:-1]:
            wanted = not_(make("all", bind(unknown, size, not_(wanted))))
        return self.assign(remaining[0], make("first", bind(remaining[0], sizes[0], wanted)))


def unit_solution(difference: Term, unknown: Term) -> Term | None:
    """The value of `unknown` where `difference` is zero, if its coefficient is 1 or -1."""
    parts = linear_parts(difference, frozenset([unknown.label]))
    if parts and list(parts[0]) == [unknown]:
        coefficient = parts[0][unknown]
        if coefficient.op == "number" and abs(coefficient.label) == 1:
            return normal(-parts[1] * coefficient)
    return None


def solve(
    differences: Sequence[Term],
    sizes: dict[Term, Term],
    guard: Term = TRUE,
    inverses: Inverses = (),
) -> Solution:
    """Values for the unknowns, which range over `sizes` where `guard` holds, that should make
    each difference zero."""
    system = _System(differences, sizes, inverses)
    equations = [c for c in in_order(conjuncts(guard)) if c.op == "eq" and c.args[0] is ZERO]
    system.pending += [equation.args[1] for equation in equations]
    steps = (system.isolate, system.invert_display, system.invert_table)
    steps += (system.read_radix, system.join_digits)
    patience = 8 * len(sizes) + 8
    while system.unknowns:
        patience -= 1
        if not (patience > 0 and any(step() for step in steps) or system.eliminate()):
            system.search(guard)
    return system.solution
