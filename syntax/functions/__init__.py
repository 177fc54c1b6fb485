"""The built-in functions, which read their arguments as einops and NumPy do.

Importing a module of them enters them in the table.
"""

from . import cells, creation, einops, folds, joins, views
from .registry import BUILTINS

MODULES = (cells, creation, einops, folds, joins, views)

__all__ = ["BUILTINS"]
