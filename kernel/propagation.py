"""Unit propagation: what follows from conditions in normal form without splitting cases."""

from collections.abc import Sequence

from .build import FALSE, TRUE
from .limits import spend
from .normal_form import negate
from .terms import BOOL, Term


def is_contradictory(conditions: Sequence[Term]) -> bool:
    known = {TRUE}
    fresh = list(conditions)
    while fresh:
        for condition in fresh:
            if negate(condition) in known:
                return True
            known.add(condition)

        verdicts: dict[Term, bool] = {}
        spend(len(known) + sum(len(condition.args) for condition in known) // 4)
        forced = [part for c in known for part in _forced(c, known, verdicts)]
        fresh = [condition for condition in forced if condition not in known]
    return False


def _forced(condition: Term, known: set[Term], verdicts: dict[Term, bool]) -> Sequence[Term]:
    """What must hold, given that `condition` does."""
    if condition.op == "and":
        return condition.args
    if condition.op == "or":
        possible = [part for part in condition.args if not _holds(negate(part), known, verdicts)]
        return [] if len(possible) > 1 else possible or [FALSE]

    # Each side of an equivalence, or of its negation, forces the other.
    pairs = _equivalents(condition)
    return [other for one, other in pairs if _holds(one, known, verdicts)]


def _holds(condition: Term, known: set[Term], verdicts: dict[Term, bool]) -> bool:
    if condition in known:
        return True
    if condition not in verdicts:
        spend(len(condition.args))
        if condition.op in ("and", "or"):
            parts = [_holds(part, known, verdicts) for part in condition.args]
            verdicts[condition] = all(parts) if condition.op == "and" else any(parts)
        else:
            verdicts[condition] = False
            for one, other in _equivalents(condition):
                if _holds(one, known, verdicts) and _holds(other, known, verdicts):
                    verdicts[condition] = True
    return verdicts[condition]


def _equivalents(condition: Term) -> list[tuple[Term, Term]]:
    """The pairs that `condition` says are equivalent, if it compares Bools."""
    equation = condition.args[0] if condition.op == "not" else condition
    if equation.op != "eq" or equation.args[0].type != BOOL:
        return []
    a, b = equation.args
    b = b if equation is condition else negate(b)
    return [(a, b), (b, a), (negate(a), negate(b)), (negate(b), negate(a))]
