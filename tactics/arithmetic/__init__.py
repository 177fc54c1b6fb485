"""Side conditions on indices and reals. The search is untrusted: the kernel checks each step."""

from .prover import prove, prove_quickly
from .reduction import reduce_index

__all__ = ["prove", "prove_quickly", "reduce_index"]
