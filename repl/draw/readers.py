"""A user's definition that only reads one tensor along one axis is drawn as spectacles."""

from ...kernel import Term
from ...kernel.binding import unfold
from ...kernel.build import ONE
from ...syntax import explicit_arguments, shape_of, strip_lets, view
from .gadgets import Gadget, Surroundings, on
from .glyphs import spectacles


def draw_reader(around: Surroundings, call: Term) -> Gadget | None:
    arguments = explicit_arguments(call)
    inner, positions = strip_lets(unfold(call)), set[int]()
    while inner not in arguments and (step := _one_read(around, inner)):
        inner = step[0]
        positions.add(step[1])
    others = [argument for argument in arguments if argument is not inner]
    if inner not in arguments or len(positions) != 1 or any(map(_is_data, others)):
        return None

    (position,) = positions
    name = f"{call.args[0].label}({', '.join(map(around.show, others))})".removesuffix("()")
    return on(inner, lambda block: spectacles(block, position, around.axes(call)[position], name))


def _is_data(term: Term) -> bool:
    return term.type.rank > 0 and term.type.sort in ("Real", "Logit")


def _one_read(around: Surroundings, term: Term) -> tuple[Term, int] | None:
    """The tensor and the axis, if the term is a read map, total or partial, along just one."""
    call = view(term)
    if not call or not call.operands:
        return None
    x, *rest = call.operands
    if call.name in ("select", "scatter"):
        axes = list(call.static)
    elif call.name == "index" and "..." not in call.static:
        axes = [k for k, item in enumerate(call.static) if item != ":"]
    elif call.name == "pad":
        widths = list(map(around.show, rest[:-1]))
        axes = [k for k in range(x.type.rank) if widths[2 * k : 2 * k + 2] != ["0", "0"]]
    elif call.name == "where" and not around.is_wired(rest[1]):
        sizes = enumerate(shape_of(x), term.type.rank - x.type.rank)
        x, axes = rest[0], [k for k, size in sizes if size is not ONE]
    else:
        return None
    return (x, axes[0]) if len(axes) == 1 and x.type.rank == term.type.rank else None
