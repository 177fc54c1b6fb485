"""Text to terms and back. It returns obligations, and proves nothing.

Text is cut into `declarations`, whose expressions Python's parser reads (`python`). Elaboration
(`expressions`, `functions`, `statements`, `elaboration`) turns them into calls of the definitions
that `operations` generates. `obligations` and `printing` work from a term alone.
"""

from .calls import call, equation, lets_in, sides, strip_lets
from .declarations import Declaration, parse
from .elaboration import (
    Elaborated,
    Result,
    elaborate_arguments,
    elaborate_claim,
    elaborate_declaration,
    elaborate_expression,
    elaborate_parameters,
)
from .errors import TubeError
from .inference import infer_sizes
from .layout import TacticLine, parse_tactics
from .lexer import Token, partition, split, tokens
from .loading import load
from .obligations import Obligation, obligations_of
from .operations import View, is_generated, operation, view
from .printing import (
    readable_names,
    show,
    show_claim,
    show_definition,
    show_marked,
    show_parameters,
    show_theorem,
    show_type,
)
from .scope import Scope
from .shapes import explicit_arguments, open_tube, shape_of
from .sizes import simplify_size
from .source import Source
from .spans import Span

__all__ = [
    "Declaration",
    "Elaborated",
    "Obligation",
    "Result",
    "Scope",
    "Source",
    "Span",
    "TacticLine",
    "Token",
    "TubeError",
    "View",
    "call",
    "elaborate_arguments",
    "elaborate_claim",
    "elaborate_declaration",
    "elaborate_expression",
    "elaborate_parameters",
    "equation",
    "explicit_arguments",
    "infer_sizes",
    "is_generated",
    "lets_in",
    "load",
    "obligations_of",
    "open_tube",
    "operation",
    "parse",
    "parse_tactics",
    "partition",
    "readable_names",
    "shape_of",
    "show",
    "show_claim",
    "show_definition",
    "show_marked",
    "show_parameters",
    "show_theorem",
    "show_type",
    "sides",
    "simplify_size",
    "split",
    "strip_lets",
    "tokens",
    "view",
]
