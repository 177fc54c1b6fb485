"""The reference evaluator of kernel terms, and the search for counterexamples."""

from .counterexample import Counterexample
from .errors import EvaluationError
from .evaluator import evaluate, show_value
from .search import Refuted, find_counterexample, is_plainly_false, refutation_steps

__all__ = [
    "Counterexample",
    "EvaluationError",
    "Refuted",
    "evaluate",
    "find_counterexample",
    "is_plainly_false",
    "refutation_steps",
    "show_value",
]
