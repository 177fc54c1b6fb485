"""The surface operations. Importing a module of rules enters them in the table."""

from . import boxes, einops, folds, joins, reads
from .pointwise import pointwise
from .table import OPERATIONS, View, generated, is_generated, operands_of, operation, view

RULE_MODULES = (boxes, einops, folds, joins, reads)

__all__ = [
    "OPERATIONS",
    "View",
    "generated",
    "is_generated",
    "operands_of",
    "operation",
    "pointwise",
    "view",
]
