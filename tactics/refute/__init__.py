"""The reference evaluator of kernel terms, and the search for counterexamples."""

from .counterexample import Counterexample
from .errors import EvaluationError
from .evaluator import evaluate, evaluate_cell, show_value
from .search import find_counterexample

__all__ = [
    "Counterexample",
    "EvaluationError",
    "evaluate",
    "evaluate_cell",
    "find_counterexample",
    "show_value",
]
