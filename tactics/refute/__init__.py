"""The reference evaluator of kernel terms, and the search for counterexamples."""

from .errors import EvaluationError
from .evaluator import evaluate, evaluate_cell, show_value

__all__ = ["EvaluationError", "evaluate", "evaluate_cell", "show_value"]
