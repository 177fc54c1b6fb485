"""The differing cell of two read maps whose sizes are numbers, however rare such cells are.

If all input cells differ from each other and from the padding, the output shows the whole read
map. With such inputs the claim is linear arithmetic over a box, which the prover's search decides.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, prod

from ...kernel import Term, normal, number
from ...kernel.binding import substitute
from ...kernel.build import and_, cell, in_range, not_, tube, variable
from ...kernel.certificate import subterms
from ..arithmetic import find_point
from .formulas import Affine, Value
from .problem import Problem
from .tensors import Indices
from .worlds import World

_LINEAR = (
    "number",
    "truth",
    "var",
    "add",
    "floordiv",
    "mod",
    "ite",
    "le",
    "eq",
    "not",
    "and",
    "or",
)


def ramps(problem: Problem) -> World | None:
    """Inputs whose cells all differ, if they are real tensors of literal sizes."""
    world = {}
    start = ceil(max(problem.constants, default=1)) + 1
    for tensor in problem.variables:
        sizes = [normal(size) for size in tensor.args]
        if tensor.type.sort != "Real" or tensor.type.inputs or any(n.op != "number" for n in sizes):
            return None
        shape = [size.label for size in sizes]
        strides = tuple(prod(shape[axis + 1 :]) for axis in range(len(shape)))
        world[tensor] = Value(Affine(start, strides))
        start += prod(shape)
    return world


def differing_cell(problem: Problem, world: World) -> Indices | None:
    """Where the claim fails on the `ramps`, if that makes it linear."""
    tensors = {
        tensor.label: _ramp(number(formula.constant), tensor.args, formula.weights)
        for tensor, (formula, _) in world.items()
        if isinstance(formula, Affine)
    }
    claim, indices, ranges = normal(substitute(normal(problem.claim), tensors)), [], []
    while claim.op == "all":
        indices.append(variable(f"#{len(indices)}"))
        ranges += in_range(indices[-1], claim.args[0].args[0])
        claim = normal(cell(claim.args[0], indices[-1]))
    violation = normal(and_(*ranges, not_(claim)))
    return find_point(violation, indices) if all(map(_is_linear, subterms(violation))) else None


def _ramp(start: Term, sizes: Sequence[Term], strides: Indices) -> Term:
    if not sizes:
        return start
    return tube(sizes[0], lambda i: _ramp(start + i * strides[0], sizes[1:], strides[1:]))


def _is_linear(term: Term) -> bool:
    if term.op == "mul":
        return sum(factor.op != "number" for factor in term.args) < 2
    return term.op in _LINEAR
