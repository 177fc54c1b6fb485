"""The table's rows for the definitions of Attention.tube and Mlx.tube."""

from __future__ import annotations

from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING

from ..kernel import Term
from ..syntax import explicit_arguments, load, shape_of
from .code import Node
from .folds import reduce_axes
from .pointwise import pointwise
from .values import Value, axes_of, plain

if TYPE_CHECKING:
    from .lowering import Lowering

# The parameters of each, as far as the code needs them.
_PARAMETERS = {
    "attention": "q k v",
    "masked_attention": "q k v mask",
    "attend_all": "q k v scale",
    "attend_causal": "q k v scale",
    "attend": "q k v scale mask",
    "attend_nonempty": "q k v scale mask",
    "attend_biased": "q k v scale mask bias",
    "attend_with_sink": "q k v scale mask sink",
    "mix_with_sink": "scores v mask sink",
}


@cache
def primitives() -> dict[Term, str]:
    """The library's own definitions. Another with one of their names is not among them."""
    library = {}
    for file in ("Attention.tube", "Mlx.tube"):
        library |= load(files("tubeproof.stdlib").joinpath(file).read_text(encoding="utf-8"))
    return {library[name].term: name for name in _PARAMETERS}


def attend(lower: Lowering, name: str, term: Term) -> Value:
    terms = dict(zip(_PARAMETERS[name].split(), explicit_arguments(term), strict=False))
    given = {parameter: lower(argument) for parameter, argument in terms.items()}
    for parameter, value in given.items():
        if value.node.hint in ("", "x", "holds"):
            value.node.hint = parameter
    axes, mask = axes_of(given.values()), given.get("mask")
    if mask and mask.uniform is lower.literal(True):
        mask = None

    def matrix(value: Value) -> Node:
        return lower.aligned(lower.array(value, "Real"), axes, 2, exact=True)

    def hidden(scores: Value) -> Value:
        return pointwise(lower, "where", mask, scores, lower.minus_infinity()) if mask else scores

    if name == "mix_with_sink":
        scores = hidden(given["scores"])
        node = lower.call("_mix", *map(matrix, (scores, given["v"], given["sink"])), hint="out")
        return Value(node, "Real", 2, axes)

    q, scale, seen = given["q"], given.get("scale"), None
    if not scale:
        root = pointwise(lower, "sqrt", plain(lower.known(shape_of(terms["q"])[1])))
        scale = pointwise(lower, "/", plain(lower.literal(1)), root)
    if scale.axes:
        q, scale = pointwise(lower, "*", q, scale), plain(lower.literal(1.0), "Real")
    arguments = [*map(matrix, (q, given["k"], given["v"])), scale.node]
    if mask and name != "attend_nonempty":
        # What MLX makes of a row with no key depends on the backend: show it all, then clear it.
        rows = reduce_axes(lower, "any", mask, [1])
        seen = mask.becomes(lower.keep(lower.node("{0:9}[..., None]", rows.node, hint="seen")))
        mask = pointwise(lower, "|", mask, pointwise(lower, "~", seen))
    if "bias" in given:
        arguments.append(lower.keep(matrix(hidden(given["bias"]))))
    elif mask:
        arguments.append(
            lower.keep(lower.call("_mask", lower.aligned(mask, axes, 2, exact=True), hint="mask"))
        )
    if "sink" in given:
        arguments += [lower.literal(None)] * (not mask) + [matrix(given["sink"])]

    function = "_attend_causal" if name == "attend_causal" else "_attend"
    result = lower.call(function, *arguments, hint="out")
    if seen:
        result = lower.node(
            "{0:7} * {1:8}", result, lower.aligned(seen, axes, 2), precedence=7, hint="out"
        )
    return Value(result, "Real", 2, axes)
