"""The built-in functions, which read their arguments as einops and NumPy do.

Importing a module of them enters them in a table.
"""

from . import cells, creation, einops, folds, joins, prefixed, pytorch, views
from .registry import BUILTINS, LIBRARIES, PYTORCH, PYTORCH_METHODS

MODULES = (cells, creation, einops, folds, joins, prefixed, pytorch, views)

__all__ = ["BUILTINS", "LIBRARIES", "PYTORCH", "PYTORCH_METHODS"]
