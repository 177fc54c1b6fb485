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
    """`is_positive` proves signs. With `affine_only`, tables and divisions are not looked into."""

    def __init__(
        self, row: Term, key: Term, is_positive: Callable[[Term], bool], affine_only: bool
    ) -> None:
        self.row, self.key = row, key
        self.is_positive, self.affine_only = is_positive, affine_only
        self.steps = 0

    def cover(self, condition: Term) -> list[Span]:
        """Spans, one of which holds the key wherever the condition is true."""
        condition = normal(condition)
        self.steps += 1
        if condition is FALSE:
            return []
        if condition is TRUE or self.steps > MOST_STEPS:
            return EVERYWHERE
        if not self._has_key(condition) and self._is_usable(condition):
            return self._limit("guard", condition)

        match condition.op, condition.args:
            case "and", parts:
                return _intersection([self.cover(part) for part in parts])
            case "or", parts:
                return _union([span for part in parts for span in self.cover(part)])
            case "le", (_, difference) if difference.type == INT:
                return self._not_negative(difference)
            case "eq", (left, right) if left.type == BOOL:
                return self.cover(or_(and_(left, right), and_(not_(left), not_(right))))
            case "eq", (_, difference) if difference.type == INT:
                both = self.cover(le(0, difference)), self.cover(le(difference, 0))
                return _intersection([*both, self._equal_labels(difference)])
            case _:
                return EVERYWHERE

    def _not_negative(self, difference: Term) -> list[Span]:
        atoms = [a for monomial in ring.from_term(difference) for a in monomial if self._has_key(a)]
        if not atoms:
            return EVERYWHERE
        atom = min(atoms, key=lambda a: (a.op != "ite", a.op != "mod", a.key))
        rest = normal(replace(difference, {atom: ZERO}))
        factor = normal(replace(difference, {atom: ZERO + 1}) - rest)
        if self._has_key(factor) or normal(factor * atom + rest) is not difference:
            return EVERYWHERE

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
            return EVERYWHERE

        if atom.op == "mod" and not self.affine_only:
            divisor = atom.args[1]
            return self._dividing(divisor, at(divisor - 1 if grows else ZERO))
        if self._has_key(rest):
            return EVERYWHERE
        # The atom is at least `edge` if it grows, and below `edge` if it shrinks.
        edge = normal((factor - 1 - rest) // factor if grows else rest // normal(-factor) + 1)
        if atom is self.key:
            return self._limit("low" if grows else "high", edge)
        if atom.op == "floordiv" and not self.affine_only:
            dividend, divisor = atom.args
            bound = le(edge * divisor, dividend) if grows else lt(dividend, edge * divisor)
            return self._dividing(divisor, bound)
        return EVERYWHERE

    def _dividing(self, divisor: Term, consequence: Term) -> list[Span]:
        """The cover of what follows from a division, if its divisor is positive."""
        if self._has_key(divisor):
            return EVERYWHERE
        return self.cover(or_(FALSE if self.is_positive(divisor) else le(divisor, 0), consequence))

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
        return [frozenset([Limit(kind, term)])] if self._is_usable(term) else EVERYWHERE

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


def subterms(term: Term) -> Iterator[Term]:
    """Each distinct subterm once, parents first."""
    seen, pending = {term}, [term]
    while pending:
        yield (current := pending.pop())
        fresh = [arg for arg in dict.fromkeys(current.args) if arg not in seen]
        seen.update(fresh)
        pending += fresh


def _union(spans: list[Span]) -> list[Span]:
    kept = _widest(spans)
    return kept if len(kept) <= MOST_SPANS else [frozenset.intersection(*kept)]


def _intersection(covers: list[list[Span]]) -> list[Span]:
    result = EVERYWHERE
    for cover in sorted(covers, key=len):
        product = _widest([span | other for span in result for other in cover])
        result = product if len(product) <= MOST_SPANS else result
    return result


def _widest(spans: list[Span]) -> list[Span]:
    distinct = list(dict.fromkeys(spans))
    return [span for span in distinct if not any(other < span for other in distinct)]
