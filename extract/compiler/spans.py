"""From a mask's formula, the spans of keys outside which a row sees nothing.

Nothing here is trusted: the kernel proves afterwards that the spans cover the mask. Each step
only weakens the formula, so a part that is not understood costs planning time and nothing else.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ...kernel import BOOL, INT, Term, normal
from ...kernel import polynomial as ring
from ...kernel.binding import replace, substitute
from ...kernel.build import FALSE, TRUE, ZERO, and_, ite, le, lt, not_, or_

MOST_SPANS = 8
MOST_STEPS = 400
MOST_LABELS = 4


class Limit(NamedTuple):
    """One condition on the key j, whose term does not mention j.

    "low": term <= j.  "high": j < term.  "guard": term.  "label": term == key_label, the one
    kind that has a second term, which mentions j and not the row.
    """

    kind: str
    term: Term
    key_label: Term = ZERO


Span = frozenset[Limit]  # all of its limits hold
EVERYWHERE: list[Span] = [frozenset()]


class SpanFinder:
    """`is_positive` proves signs. With `affine_only`, tables and divisions are not looked into.

    `is_exact` stays true for as long as no step has weakened the formula.
    """

    def __init__(
        self, row: Term, key: Term, is_positive: Callable[[Term], bool], affine_only: bool
    ) -> None:
        self.row, self.key = row, key
        self.is_positive, self.affine_only = is_positive, affine_only
        self.steps, self.is_exact = 0, True

    def cover(self, condition: Term) -> list[Span]:
        """Spans, one of which holds the key wherever the condition is true."""
        condition = normal(condition)
        self.steps += 1
        if condition is FALSE:
            return []
        if condition is TRUE:
            return EVERYWHERE
        if self.steps > MOST_STEPS:
            return self._give_up()
        if not self._has_key(condition) and self._is_usable(condition):
            return self._limit("guard", condition)

        match condition.op, condition.args:
            case "and", parts:
                return self._intersection([self.cover(part) for part in parts])
            case "or", parts:
                return self._union([span for part in parts for span in self.cover(part)])
            case "le", (_, difference) if difference.type == INT:
                return self._not_negative(difference)
            case "eq", (left, right) if left.type == BOOL:
                return self.cover(or_(and_(left, right), and_(not_(left), not_(right))))
            case "eq", (_, difference) if difference.type == INT:
                both = self.cover(le(0, difference)), self.cover(le(difference, 0))
                return self._intersection([*both, self._equal_labels(difference)])
            case _:
                return self._give_up()

    def _not_negative(self, difference: Term) -> list[Span]:
        atoms = [a for monomial in ring.from_term(difference) for a in monomial if self._has_key(a)]
        if not atoms:
            return self._give_up()
        atom = min(atoms, key=lambda a: (a.op != "ite", a.op != "mod", a.key))
        rest = normal(replace(difference, {atom: ZERO}))
        factor = normal(replace(difference, {atom: ZERO + 1}) - rest)
        if self._has_key(factor) or normal(factor * atom + rest) is not difference:
            return self._give_up()

        def at(value: Term) -> Term:
            return le(0, factor * value + rest)

        grows, shrinks = self.is_positive(factor), self.is_positive(normal(-factor))
        if atom.op == "ite":
            test, one, other = atom.args
            is_max = test in (normal(le(other, one)), normal(lt(other, one)))
            is_min = test in (normal(le(one, other)), normal(lt(one, other)))
            if (is_max and shrinks) or (is_min and grows):
                return self.cover(and_(at(one), at(other)))
            return self.cover(or_(and_(test, at(one)), and_(not_(test), at(other))))
        if not (grows or shrinks):
            return self._give_up()

        if atom.op == "mod" and not self.affine_only:
            divisor = atom.args[1]
            if cases := self._wrapping(*atom.args):
                return self.cover(or_(*[and_(test, at(value)) for test, value in cases]))
            if self._has_key(rest):
                self.is_exact = False
                return self._dividing(divisor, at(divisor - 1 if grows else ZERO))
            return self._give_up()
        if self._has_key(rest):
            return self._give_up()
        # The atom is at least `edge` if it grows, and below `edge` if it shrinks.
        edge = normal((factor - 1 - rest) // factor if grows else rest // normal(-factor) + 1)
        if atom is self.key:
            return self._limit("low" if grows else "high", edge)
        if atom.op == "floordiv" and not self.affine_only:
            dividend, divisor = atom.args
            bound = le(edge * divisor, dividend) if grows else lt(dividend, edge * divisor)
            return self._dividing(divisor, bound)
        return self._give_up()

    def _wrapping(self, dividend: Term, divisor: Term) -> list[tuple[Term, Term]]:
        """The two cases of (r + j) % n or (r - j) % n, for an n that is beyond every key j."""
        rest = normal(substitute(dividend, {self.key.label: ZERO}))
        moved = normal(dividend - rest)
        if moved not in (self.key, normal(-self.key)) or self._has_key(divisor):
            return []
        if not self.is_positive(normal(divisor - self.key)):
            return []
        is_inside = self.is_positive(normal(rest + 1)) and self.is_positive(normal(divisor - rest))
        value = moved + (rest if is_inside else rest % divisor)
        if moved is self.key:
            return [(lt(value, divisor), value), (le(divisor, value), value - divisor)]
        return [(le(0, value), value), (lt(value, 0), value + divisor)]

    def _dividing(self, divisor: Term, consequence: Term) -> list[Span]:
        """The cover of what follows from a division, if its divisor is positive."""
        if self._has_key(divisor):
            return self._give_up()
        if self.is_positive(divisor):
            return self.cover(consequence)
        self.is_exact = False
        return self.cover(or_(le(divisor, 0), consequence))

    def _equal_labels(self, difference: Term) -> list[Span]:
        of_key = {m: c for m, c in ring.from_term(difference).items() if any(map(self._has_key, m))}
        if self.affine_only or not of_key:
            return EVERYWHERE
        sign = ring.leading_sign(of_key)
        key_label = ring.to_term(ring.scale(of_key, sign))
        row_label = normal(key_label - difference * sign)
        is_table = any(part.op == "read" for part in subterms(key_label))
        if not is_table or self.row.label in key_label.free:
            return EVERYWHERE
        usable = self._is_usable(key_label) and self._is_usable(row_label)
        return [frozenset([Limit("label", row_label, key_label)])] if usable else EVERYWHERE

    def _limit(self, kind: str, term: Term) -> list[Span]:
        return [frozenset([Limit(kind, term)])] if self._is_usable(term) else self._give_up()

    def _give_up(self) -> list[Span]:
        self.is_exact = False
        return EVERYWHERE

    def _union(self, spans: list[Span]) -> list[Span]:
        kept = _widest(spans)
        self.is_exact &= len(kept) <= MOST_SPANS
        return kept if len(kept) <= MOST_SPANS else [frozenset.intersection(*kept)]

    def _intersection(self, covers: list[list[Span]]) -> list[Span]:
        result = EVERYWHERE
        for cover in sorted(covers, key=len):
            product = _widest([span | other for span in result for other in cover])
            self.is_exact &= len(product) <= MOST_SPANS
            result = product if len(product) <= MOST_SPANS else result
        return result

    def _has_key(self, term: Term) -> bool:
        return self.key.label in term.free

    def _is_usable(self, term: Term) -> bool:
        refused = ("tube", "read", "floordiv", "mod") if self.affine_only else ("tube",)
        return all(part.op not in refused and part.type.sort != "Real" for part in subterms(term))


def row_labels(condition: Term, row: Term, key: Term) -> list[Term]:
    """Residues and table entries of the row: sorting by one may bring like rows together."""
    labels: dict[Term, None] = {}
    for part in subterms(normal(condition)):
        if part.op == "mod" and not any(inner.op == "read" for inner in subterms(part)):
            part = normal(substitute(part, {key.label: ZERO}))
        is_plain = not part.loose and all(inner.op != "tube" for inner in subterms(part))
        is_of_row = row.label in part.free and key.label not in part.free
        if part.op in ("mod", "read") and part.type in (INT, BOOL) and is_plain and is_of_row:
            labels[ite(part, 1, 0) if part.type == BOOL else part] = None
    return list(labels)[:MOST_LABELS]


def split_of(condition: Term, row: Term, key: Term) -> Term | None:
    """The members of a union that want the rows regrouped, if another member wants otherwise."""

    def labels(member: Term) -> frozenset[Term]:
        return frozenset(row_labels(member, row, key))

    def is_regrouped(member: Term) -> bool:
        parts = [part for part in subterms(member) if key.label in part.free]
        has_tables = any(x.op == "eq" for x in parts) and any(x.op == "read" for x in parts)
        return any(label.op == "mod" or has_tables for label in labels(member))

    condition = normal(condition)
    for union in condition.args if condition.op == "and" else [condition]:
        members = [m for m in union.args if {row.label, key.label} <= m.free] * (union.op == "or")
        regrouped = [member for member in members if is_regrouped(member)]
        if regrouped and len({labels(member) for member in members}) > 1:
            first = [member for member in regrouped if labels(member) == labels(regrouped[0])]
            return or_(*(regrouped if len(regrouped) < len(members) else first))
    return None


def subterms(term: Term, skip: str = "") -> Iterator[Term]:
    """Each distinct subterm once, parents first, but none inside an operator that is skipped."""
    seen, pending = {term}, [term]
    while pending:
        yield (current := pending.pop())
        parts = () if current.op == skip else current.args
        fresh = [arg for arg in dict.fromkeys(parts) if arg not in seen]
        seen.update(fresh)
        pending += fresh


def _widest(spans: list[Span]) -> list[Span]:
    distinct = list(dict.fromkeys(spans))
    return [span for span in distinct if not any(other < span for other in distinct)]
