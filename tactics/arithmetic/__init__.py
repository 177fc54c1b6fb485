"""Side conditions on indices and reals. The search is untrusted: the kernel checks each step."""

from .multiples import with_named_quotient
from .prover import find_point, prove, prove_quickly
from .reduction import reduce_index

__all__ = ["find_point", "prove", "prove_quickly", "reduce_index", "with_named_quotient"]
