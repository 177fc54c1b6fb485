"""The differing cell of two read maps whose sizes are numbers, however rare such cells are.

If all input cells differ from each other and from the padding, the output shows the whole read
map. With such inputs the claim is linear arithmetic over a box, which the prover's search decides.
"""

from __future__ import annotations

from collections.abc import Iterator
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


def differences(problem: Problem) -> Iterator[tuple[World, Indices]]:
    """A world and a cell at which the claim fails, if it is of this kind and has one."""
    world, ramps = {}, {}
    start = ceil(max(problem.constants, default=1)) + 1
    for tensor in problem.variables:
        sizes = [normal(size) for size in tensor.args]
        if tensor.type.sort != "Real" or tensor.type.inputs or any(n.op != "number" for n in sizes):
            return
        shape = [size.label for size in sizes]
        strides = tuple(prod(shape[axis + 1 :]) for axis in range(len(shape)))
        world[tensor] = Value(Affine(start, strides))
        ramps[tensor.label] = _ramp(number(start), sizes, strides)
        start += prod(shape)

    claim, indices, ranges = normal(substitute(normal(problem.claim), ramps)), [], []
    while claim.op == "all":
        indices.append(variable(f"#{len(indices)}"))
        ranges += in_range(indices[-1], claim.args[0].args[0])
        claim = normal(cell(claim.args[0], indices[-1]))
    violation = normal(and_(*ranges, not_(claim)))
    if all(map(_is_linear, subterms(violation))) and (point := find_point(violation, indices)):
        yield world, point


def _ramp(start: Term, sizes: list[Term], strides: Indices) -> Term:
    if not sizes:
        return start
    return tube(sizes[0], lambda i: _ramp(start + i * strides[0], sizes[1:], strides[1:]))


def _is_linear(term: Term) -> bool:
    if term.op == "mul":
        return sum(factor.op != "number" for factor in term.args) < 2
    return term.op in _LINEAR
