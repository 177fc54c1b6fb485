"""Bounds on the text that is read, and the conversion of the kernel's refusals into errors."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..kernel import KernelError
from .errors import TubeError
from .spans import Span

MAX_FILE_BYTES = 4 * 2**20
MAX_DECLARATIONS = 50_000
MAX_DECLARATION_TOKENS = 100_000
MAX_PARAMETERS = 1_000
MAX_WORD_LENGTH = 500  # a name or a string
MAX_EXPRESSION_TOKENS = 50_000
MAX_BRACKET_DEPTH = 180  # Python's parser stops at 200
MAX_TACTIC_DEPTH = 100
MAX_NUMERAL_DIGITS = 1_000
MAX_EXPONENT = 256
MAX_AXES = 32

# The kernel's units of work for one node, so that its limit also ends a runaway elaboration.
NODE_COST = 40

# Enough frames for the deepest brackets, also outside the kernel's `work_limit`.
sys.setrecursionlimit(max(sys.getrecursionlimit(), 20 * MAX_BRACKET_DEPTH))


@contextmanager
def reported_at(span: Span | None) -> Iterator[None]:
    """Whatever goes wrong inside becomes a TubeError, at `span` unless it has a place."""
    try:
        yield
    except TubeError as error:
        raise error.at(span) from None
    except KernelError as error:
        raise TubeError(str(error), span) from None
    except RecursionError:
        raise TubeError("this is nested too deeply; name its parts with `def`", span) from None
