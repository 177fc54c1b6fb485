"""The shape of a term, worked out from the notes on its variables and definitions."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

from ..kernel import INT, Term, Type, Variable, make
from ..kernel.binding import instantiate_body, substitute, unfold
from ..kernel.build import ONE, ZERO, cell, tube, variable
from .errors import TubeError
from .sizes import is_clamp, simplify_size

Shape = tuple[Term, ...]


def declared_shape(parameter: Term) -> Shape:
    """A variable's sizes. For a function, its inputs' sizes and then its result's."""
    of = parameter.type
    count = of.rank + sum(given.rank for given in of.inputs)
    if len(parameter.args) < count:
        raise TubeError(f"the shape of `{parameter.label.name}` is not known here")
    return parameter.args[:count]


def parameters_of(definition: Term) -> tuple[Term, ...]:
    return definition.args[3:]


def result_note(of: Type, notes: Sequence[Term], kind: str = "") -> Term:
    """A definition's declared type. It must be a constant, so its name carries its kind."""
    return variable(kind or "result", of, *notes, kind="opaque")


def result_of(definition: Term) -> Term:
    """A variable of the type that a definition declares."""
    note = definition.args[1]
    has_kind = note.label.name in ("Nat", "Fin", "Perm") and note.type.sort == "Int"
    return variable("@result", note.type, *note.args, kind=note.label.name * has_kind)


def is_implicit(parameter: Term) -> bool:
    return parameter.label.kind == "size"


def bindings(call: Term) -> dict[Variable, Term]:
    """What a call gives for each parameter of its definition."""
    pairs = zip(parameters_of(call.args[0]), call.args[1:], strict=False)
    return {parameter.label: argument for parameter, argument in pairs}


def explicit_arguments(call: Term) -> tuple[Term, ...]:
    pairs = zip(parameters_of(call.args[0]), call.args[1:], strict=False)
    return tuple(argument for parameter, argument in pairs if not is_implicit(parameter))


def shape_of(term: Term) -> Shape:
    if not term.type.rank and not term.type.inputs:
        return ()
    if "shape" not in term.memo:
        term.memo["shape"] = _shape(term)
    return term.memo["shape"]


def _shape(term: Term) -> Shape:
    if term.op == "var":
        return declared_shape(term)
    if term.op == "read":
        return shape_of(term.args[0])[1:]
    if term.op == "tube":
        return (length_of(term), *map(common_size, shape_of(term.args[1])))

    definition, values = term.args[0], bindings(term)
    missing = parameters_of(definition)[len(values) :]
    sizes = [size for note in (*missing, definition.args[1]) for size in declared_shape(note)]
    return tuple(simplify_size(substitute(size, values)) for size in sizes)


def as_tube(tensor: Term) -> Term:
    return tensor if tensor.op == "tube" else tube(shape_of(tensor)[0], tensor.__getitem__)


def length_of(tube: Term) -> Term:
    size = tube.args[0]
    is_range = size.op == "call" and size.args[0].label.startswith("range_size[")
    return simplify_size(unfold(size) if is_range else size)


def is_ragged(term: Term) -> bool:
    """Whether it is a tube whose rows' shape mentions the row."""
    return term.op == "tube" and any(map(_mentions_row, shape_of(term.args[1])))


def _mentions_row(size: Term) -> bool:
    return bool(size.loose) and instantiate_body(size, [ZERO]) is not instantiate_body(size, [ONE])


def common_size(size: Term) -> Term:
    """The size that all rows of a tube share, given one row's size under the tube's binder.

    If that size mentions the row, this is a guess, which an obligation confirms: no slice
    reaches its clamp, and every row is like the first.
    """
    if not size.loose:
        return size
    return simplify_size(instantiate_body(simplify_size(_unclamped(size, {})), [ZERO]))


def _unclamped(size: Term, done: dict[Term, Term]) -> Term:
    if size not in done:
        if not _mentions_row(size):
            done[size] = size
        elif is_clamp(size):
            done[size] = _unclamped(size.args[1], done)
        elif size.op in ("add", "mul", "floordiv"):
            done[size] = make(size.op, *[_unclamped(arg, done) for arg in size.args])
        else:
            done[size] = size
    return done[size]


def bound_of(term: Term) -> Term | None:
    """The n of a term that is declared to hold values of Fin(n), or is read from one that is."""
    if term.op == "read":
        return bound_of(term.args[0])
    note = result_of(term.args[0]) if term.op == "call" else term
    if note.op == "var" and note.label.kind in ("Fin", "Perm") and note.args:
        return substitute(note.args[-1], bindings(term)) if term.op == "call" else note.args[-1]
    return None


def fresh_name(hint: str, taken: Collection[str]) -> str:
    name, serial = hint, 0
    while name in taken:
        serial += 1
        name = f"{hint}{serial}"
    return name


def index_variable(name: str) -> Term:
    return variable(name, INT, kind="Nat")


def open_tube(tube: Term, avoid: Iterable[str] = ()) -> tuple[Term, Term]:
    """A new variable for a tube's index, and the tube's cell there."""
    taken = {*avoid, *(free.name for free in tube.free)}
    index = index_variable(fresh_name(tube.label if tube.label[:1].isalpha() else "i", taken))
    return index, cell(tube, index)


def variables_in(terms: Sequence[Term]) -> list[Term]:
    """The free variables of some terms, each after those that its type mentions."""
    found: dict[Variable, Term] = {}
    seen: set[Term] = set()

    def visit(term: Term) -> None:
        if term.free and term not in seen:
            seen.add(term)
            for arg in term.args:
                visit(arg)
            if term.op == "var" and term.label.kind != "opaque":
                found.setdefault(term.label, term)

    for term in terms:
        visit(term)
    return list(found.values())
