"""The only code that can make a theorem. It uses the standard library alone.

Read it in this order: terms, binding, build, polynomial, normal_form (what a statement means);
facts, rules, propagation, arithmetic, folds (what counts as a proof); certificate (the file).
"""

from .certificate import read_certificate, write_certificate
from .facts import SORRY, Fact, Theorem
from .limits import KernelError, LimitError, work_limit
from .normal_form import normal
from .terms import BOOL, INT, LOGIT, REAL, Term, Type, Variable, make, number

__all__ = [
    "BOOL", "INT", "LOGIT", "REAL", "SORRY", "Fact", "KernelError", "LimitError", "Term", "Theorem",
    "Type", "Variable", "make", "normal", "number", "read_certificate", "work_limit",
    "write_certificate",
]  # fmt: skip
