"""The reference evaluator of kernel terms, and the search for counterexamples."""

from .counterexample import Counterexample
from .errors import EvaluationError
from .evaluator import evaluate, evaluate_cell, show_value
from .search import Refuted, find_counterexample, is_plainly_false, unless_false

__all__ = [
    "Counterexample",
    "EvaluationError",
    "Refuted",
    "evaluate",
    "evaluate_cell",
    "find_counterexample",
    "is_plainly_false",
    "show_value",
    "unless_false",
]
