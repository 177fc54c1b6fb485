"""What one call asks of its arguments, and how to say so when it fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from ..kernel import Term, Variable, make
from ..kernel.binding import substitute
from ..kernel.build import eq, le, type_facts
from .operations import View, generated, view
from .printing import show, show_shape, show_type
from .shapes import bindings, bound_of, declared_shape, is_implicit, parameters_of, shape_of
from .sizes import is_clamp, same, simplify_size

_FOR_A_SLICE = ", so write `x[i, None]` for `x[i:i + 1]`"


class Demand(NamedTuple):
    """The reason is worded only when it is needed, since that prints terms."""

    condition: Term
    reason: str | Callable[[], str]

    @property
    def message(self) -> str:
        reason = self.reason if isinstance(self.reason, str) else self.reason()
        return f"{reason}: {show(self.condition)}"


def natural_size(size: Term) -> Demand:
    return Demand(le(0, size), "a size must not be negative")


def demands_of_call(call: Term) -> Iterator[Demand]:
    definition, values, shown = call.args[0], bindings(call), view(call)
    parameters, requires = parameters_of(definition), definition.args[2]

    conditions = requires.args if requires.op == "and" else [requires]
    origin = generated(definition)
    for k, condition in enumerate(conditions):
        reason = origin.reasons[k] if origin else f"a hypothesis of `{definition.label}` must hold"
        yield Demand(substitute(condition, values), reason)

    for parameter in (p for p in parameters if not is_implicit(p)):
        what = f"argument `{parameter.label.name}` of `{definition.label}`"
        what = f"the argument of `{shown.name}`" if shown else what
        mismatch = partial(_operation_mismatch, shown) if shown else None
        yield from demands_of_type(what, parameter, values[parameter.label], values, mismatch)

    # An implicit size that is, on its own, the size of some axis is natural already.
    sizes = {size for parameter in parameters for size in declared_shape(parameter)}
    for parameter in parameters:
        if is_implicit(parameter) and parameter not in sizes:
            yield natural_size(values[parameter.label])


def demands_of_type(
    what: str,
    parameter: Term,
    value: Term,
    values: Mapping[Variable, Term],
    mismatch: Callable[[], str] | None = None,
) -> Iterator[Demand]:
    """`value` has the type that the notes of `parameter` state, with `values` put in."""
    own = {label: values[label] for label in parameter.free if label in values}
    notes = [simplify_size(substitute(note, own)) for note in parameter.args]
    expected = make("var", *notes, label=parameter.label)

    def wrong_shape() -> str:
        return f"{what} has shape {show_shape(shape_of(value))}, and must be {show_type(expected)}"

    for wanted, actual in zip(declared_shape(expected), shape_of(value), strict=True):
        if wanted is not actual:
            yield Demand(_agreement(actual, wanted), mismatch or wrong_shape)
    for fact in () if _has_kind(value, expected) else type_facts(parameter):
        condition = substitute(fact, {**own, parameter.label: value})
        yield Demand(condition, lambda: f"{what} must be {show_type(expected)}")


def _operation_mismatch(shown: View) -> str:
    tensors = [x for x in shown.operands if x.type.rank or x.type.inputs]
    shapes = " and ".join(show_shape(shape_of(x)) for x in tensors[:6])
    if shown.name == "=":
        return f"the sides have shapes {shapes}, which must agree"
    pattern = "".join(f' "{item}"' for item in shown.static[:1] if "->" in str(item))
    if shown.name == "map":
        return f"a function of type {show_type(tensors[0])} must fit the shape of its argument"
    hint = ""
    if shown.kind == "pointwise" and shown.name != "if":
        sliced = any(is_clamp(size) for x in tensors for size in shape_of(x))
        hint = f" (only a literal 1 broadcasts{_FOR_A_SLICE * sliced})"
    return f"`{shown.name}`{pattern} must fit the shape{'s' * (len(tensors) > 1)} {shapes}{hint}"


def _agreement(actual: Term, wanted: Term) -> Term:
    """actual == wanted, where `n == w * (n // w)` is said as `n % w == 0`."""
    for factor in wanted.args if wanted.op == "mul" else ():
        is_inferred = factor.op == "floordiv" and same(factor.args[0], actual)
        if is_inferred and same(factor * factor.args[1], wanted):
            return eq(actual % factor.args[1], 0)
    return eq(actual, wanted)


def _has_kind(value: Term, expected: Term) -> bool:
    """Whether the type that `value` was declared with already says what `expected` asks."""
    kind, bound = expected.label.kind, bound_of(value)
    if kind == "Perm":
        return value.op == "var" and value.label.kind == "Perm"
    return kind == "Fin" and bound is not None and same(bound, expected.args[-1])
