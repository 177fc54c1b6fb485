"""The mask compiler: a mask in, proved MLX attention out."""

from .compiling import Compiled, compile_mask, compile_mask_mod
from .problem import Scores
from .tracing import TraceError

__all__ = ["Compiled", "Scores", "TraceError", "compile_mask", "compile_mask_mod"]
