"""Calls that their plain names allow, but that the library named by a prefix means otherwise."""

from __future__ import annotations

from ...kernel import Term
from ...kernel.build import ZERO
from ..errors import expect
from ..values import Value, tensor
from .einops import einsum
from .folds import softmax
from .joins import pad
from .registry import EINOPS, MLX, NUMPY, builtin


@builtin("softmax", table=MLX)
def _softmax(x: Value, axis: Value = None) -> Term:
    has_one_reading = axis is not None or tensor(x).type.rank == 1
    expect(has_one_reading, "without an axis, `mx.softmax` runs over all axes; give it `axis=-1`")
    return softmax(x, axis or 0)


@builtin("pad", table=NUMPY)
@builtin("pad", table=MLX)
def typed_pad(x: Value, widths: Value, mode: Value = None, fill: Value = ZERO) -> Term:
    if isinstance(mode, Term):  # the plain `pad` has its fill in this place
        mode, fill = None, mode
    rounds = tensor(x).type.sort == "Int" and tensor(fill).type.sort != "Int"
    expect(not rounds, "this would round the fill to an integer; write `pad(x, widths, fill)`")
    return pad(x, widths, fill, mode=mode)


@builtin("einsum", table=EINOPS)
def _einsum(*arguments: Value) -> Term:
    is_last = not arguments or not isinstance(arguments[0], str)
    expect(is_last, "`einops.einsum` takes its pattern last, and `np.einsum` first")
    return einsum(*arguments)
