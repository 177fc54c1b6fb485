"""Rule out cases of a clause by linear arithmetic alone, which costs far less than a split."""

from ...kernel import Term
from ...kernel.build import ZERO
from .branch import Branch, either_side, trichotomy
from .polynomials import read_comparison
from .proofs import refuted, supposed

_WORK_OF_A_PROBE = 20  # in entries of the tableau


def probe(branch: Branch, decision: int) -> bool:
    """Queue the opposite of each impossible case of the broken clauses, and say if there was one.

    A possible case is left in the model, which mends many clauses that broke only by chance.
    """
    for clause in branch.broken_clauses():
        if not branch.satisfies(clause):
            possible = 0
            for part in branch.open_parts(clause):
                possible += not _rule_out(branch, part, decision)
                if possible > 1 and branch.satisfies(clause):
                    break
    return bool(branch.queue)


def _rule_out(branch: Branch, case: Term, decision: int) -> bool:
    if case.op in ("and", "or"):
        outcomes = (_rule_out(branch, part, decision) for part in case.args)
        return any(outcomes) if case.op == "and" else all(outcomes)
    if case.op == "not" and case.args[0].op == "eq" and case.args[0].args[0] is ZERO:
        if not _rule_out(branch, either_side(case.args[0]), decision):
            return False
        branch.queue.append(trichotomy(case.args[0]))
        return True

    form, simplex = read_comparison(case), branch.simplex
    if not form or branch.measure(form[1]) is None or branch.satisfies(case):
        return False
    supposition, mark = supposed(case, decision), len(simplex.trail)
    absurdity = simplex.add(supposition, *form) or simplex.check()
    simplex.undo(mark)
    simplex.work += _WORK_OF_A_PROBE
    if absurdity:
        branch.queue.append(refuted(supposition, absurdity))
    return absurdity is not None
