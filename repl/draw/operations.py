"""The rule for each operation of the language. One that has none is a plain box."""

from ...kernel import Term
from ...syntax import View
from .arithmetic import draw_einsum, draw_fold, draw_greatest, draw_map, draw_matmul, draw_pointwise
from .gadgets import Gadget, Rule, Surroundings, box, on
from .glyphs import along, braid, cap
from .movement import (
    axis_read,
    draw_cat,
    draw_cat_blocks,
    draw_einops,
    draw_index,
    draw_pack,
    draw_pad,
    draw_reshape,
    draw_unpack,
)

_RULES: dict[str, Rule] = {
    **dict.fromkeys(("rearrange", "repeat", "reduce"), draw_einops),
    **dict.fromkeys(("cat", "stack", "list"), draw_cat),
    **dict.fromkeys(("greatest", "greatest_or_zero"), draw_greatest),
    "@": draw_matmul,
    "einsum": draw_einsum,
    "map": draw_map,
    "index": draw_index,
    "reshape": draw_reshape,
    "select": axis_read("unpad {}"),
    "scatter": axis_read("pad {} with {}", pads=True),
    "take_along_axis": axis_read("{}"),
    "pad": draw_pad,
    "cat_blocks": draw_cat_blocks,
    "pack": draw_pack,
    "unpack": draw_unpack,
    "fold": draw_fold,
    "count": lambda _, __, call: on(call.operands[0], lambda x: cap(x, 0, "count")),
    "transpose": lambda _, __, call: on(call.operands[0], lambda x: braid(x, call.static)),
    "softmax": lambda _, __, call: on(
        call.operands[0], lambda x: along(x, call.static[0], "softmax")
    ),
}


def gadget_for(around: Surroundings, term: Term, call: View) -> Gadget:
    if call.name in _RULES:
        return _RULES[call.name](around, term, call)
    if call.kind == "pointwise":
        return draw_pointwise(around, term, call)
    return box(around, term, call.name, call.operands)
