"""What must hold for a term to mean what NumPy computes. It follows from the term alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..kernel import Term, Variable, make, normal
from ..kernel.binding import substitute, unfold
from ..kernel.build import (
    TRUE,
    and_,
    bind,
    cell,
    eq,
    exists,
    implies,
    in_range,
    le,
    not_,
    type_facts,
)
from .calls import LAMBDA, function_inputs
from .operations import generated, view
from .operations.folds import MUST_NOT_BE_EMPTY
from .printing import show, show_shape, show_type
from .shapes import (
    as_tube,
    bindings,
    bound_of,
    declared_shape,
    is_implicit,
    length_of,
    open_tube,
    parameters_of,
    result_of,
    shape_of,
)
from .sizes import is_evident, same, simplify_size
from .spans import Span

Spans = Mapping[Term, Sequence[Span]]
Step = tuple[Term | None, Term]  # an index and its range's size, or None and a condition


@dataclass(frozen=True)
class Obligation:
    """`condition` must hold wherever `context` does."""

    condition: Term
    steps: tuple[Step, ...]
    span: Span | None
    explain: Callable[[], str] = field(repr=False, compare=False)

    @property
    def message(self) -> str:
        return self.explain()

    @property
    def indices(self) -> tuple[Term, ...]:
        return tuple(index for index, _ in self.steps if index is not None)

    @property
    def context(self) -> tuple[Term, ...]:
        return tuple(condition for step in self.steps for condition in _conditions(step))

    def closed(self) -> Term:
        claim = self.condition
        for index, term in reversed(self.steps):
            if index is None:
                claim = implies(term, claim)
            elif term is not TRUE:
                claim = make("all", bind(index, term, claim))
        return claim


def _conditions(step: Step) -> Sequence[Term]:
    index, term = step
    return [term] if index is None else in_range(index, term) if term is not TRUE else ()


@dataclass(frozen=True)
class _Place:
    steps: tuple[Step, ...] = ()
    visited: tuple[set[Term], ...] = field(default_factory=lambda: (set(),))
    span: Span | None = None

    def enter(self, index: Term | None, term: Term) -> _Place:
        if index is None and term is TRUE:
            return self
        return _Place((*self.steps, (index, term)), (*self.visited, set()), self.span)

    def assume(self, condition: Term) -> _Place:
        return self.enter(None, condition)


class Collector:
    """Gathers obligations. `spans` says where each term was written, if that is known."""

    def __init__(self, avoid: Iterable[str] = (), spans: Spans | None = None) -> None:
        self._avoid = set(avoid)
        self._spans = spans or {}
        self._used: set[tuple[Term, Span]] = set()
        self._root = _Place()
        self._found: dict[tuple[object, ...], Obligation] = {}

    @property
    def obligations(self) -> tuple[Obligation, ...]:
        return tuple(self._found.values())

    def term(self, term: Term, span: Span | None = None) -> None:
        self._walk(term, replace(self._root, span=span))

    def parameter(self, parameter: Term, span: Span | None = None) -> None:
        place = replace(self._root, span=span)
        for size in parameter.args:
            self._walk(size, place)
            self._need_size(size, self._located(size, place))

    def result(self, definition: Term, span: Span | None = None) -> None:
        body, result = definition.args[0], result_of(definition)
        self._fit(
            f"the body of `{definition.label}`", result, body, {}, replace(self._root, span=span)
        )

    def argument(self, parameter: Term, values: Mapping[Variable, Term], span: Span | None) -> None:
        place, what = replace(self._root, span=span), f"argument `{parameter.label.name}`"
        self._fit(what, parameter, values[parameter.label], values, place)

    def _need(self, condition: Term, place: _Place, explain: Callable[[], str]) -> None:
        if is_evident(condition):
            return
        form = normal(condition)
        known = {
            part for step in place.steps for c in _conditions(step) for part in _parts(normal(c))
        }
        if not all(part in known or is_evident(part) for part in _parts(form)):
            obligation = Obligation(condition, place.steps, place.span, explain)
            self._found.setdefault((form, place.steps), obligation)

    def _require(self, condition: Term, place: _Place, reason: str) -> None:
        self._need(condition, place, lambda: f"{reason}: {show(condition)}")

    def _need_size(self, size: Term, place: _Place) -> None:
        self._require(le(0, size), place, "a size must not be negative")

    def _located(self, term: Term, place: _Place) -> _Place:
        """One term may be written in several places. Take the next within the enclosing one."""
        spans = self._spans.get(term, ())
        inside = [span for span in spans[:50] if place.span is None or place.span.contains(span)]
        span = next((span for span in inside if (term, span) not in self._used), None)
        if span is not None:
            self._used.add((term, span))
        span = span or next(iter(inside or spans), None)
        return replace(place, span=span) if span else place

    def _walk(self, term: Term, place: _Place) -> None:
        if not term.args or term.op == "var":
            return
        place = self._located(term, place)
        if any(term in visited for visited in place.visited):
            return
        place.visited[-1].add(term)

        args = term.args
        match term.op:
            case "call":
                self._call(term, place)
            case "read":
                self._walk_all(args, place)
                inside = and_(*in_range(args[1], shape_of(args[0])[0]))
                self._require(inside, place, "an index must be in range")
            case "tube":
                self._tensor(term, place)
            case "and" | "or":
                for arg in args:
                    self._walk(arg, place)
                    place = place.assume(arg if term.op == "and" else not_(arg))
            case "ite":
                self._branches(args, place)
            case "sum" | "prod" | "all" | "first":
                self._cells(args, place)
            case "offset" | "block":
                self._cells(args[:1], place)
                self._walk(args[1], place)
            case "max":
                self._cells(args, place)
                inhabited = exists(args[0].args[0], lambda i: cell(args[0], i), args[0].label)
                self._require(inhabited, place, MUST_NOT_BE_EMPTY)
            case _:
                self._walk_all(args, place)

    def _walk_all(self, terms: Iterable[Term], place: _Place) -> None:
        for term in terms:
            self._walk(term, place)

    def _branches(self, args: Sequence[Term], place: _Place) -> None:
        condition, left, right = args
        self._walk(condition, place)
        self._walk(left, place.assume(condition))
        self._walk(right, place.assume(not_(condition)))

    def _open(self, tube: Term, place: _Place) -> tuple[Term, Term, _Place]:
        self._walk(tube.args[0], place)
        index, body = open_tube(tube, self._names(place))
        return index, body, place.enter(index, _without_sugar(tube.args[0]))

    def _names(self, place: _Place) -> set[str]:
        return self._avoid | {index.label.name for index, _ in place.steps if index is not None}

    def _cells(self, tubes: Sequence[Term], place: _Place) -> None:
        """The operands of a fold, whose size may be negative. Each guards the next."""
        index, _, place = self._open(tubes[-1], place)
        for tube in tubes:
            self._walk(body := cell(tube, index), place)
            place = place.assume(body) if tube is not tubes[-1] else place

    def _tensor(self, tube: Term, place: _Place) -> None:
        size, *common = shape_of(tube)
        _, row, inner = self._open(tube, place)
        self._need_size(size, place)
        self._walk(row, inner)
        self._uniform(common, shape_of(row), place, inner)

    def _uniform(
        self, common: Sequence[Term], own: Sequence[Term], place: _Place, inner: _Place
    ) -> None:
        """Every row has the common shape, which is a shape even where there is no row."""
        for expected, actual in zip(common, own, strict=True):
            self._need_size(expected, place)
            advice = "the rows of a tensor must have one shape (only `cat` joins rows that differ)"
            self._require(eq(actual, expected), inner, advice)

    def _call(self, term: Term, place: _Place) -> None:
        shown = view(term)
        name, operands = (shown.name, shown.operands) if shown else ("", ())
        if term.type.inputs:
            return self._function(term, place)
        if shown and name == "cat_blocks":
            return self._blocks(term, shown.static[0], place)
        if name.startswith("greatest") and all(operand.op == "tube" for operand in operands):
            for operand in operands:
                self._require(eq(length_of(operand), term.args[1]), place, "the ranges must agree")
            return self._cells(operands, place)

        definition, values = term.args[0], bindings(term)
        parameters = parameters_of(definition)
        if name in ("if", "where") and not operands[0].type.rank:
            self._branches(operands, place)
        elif name == "let" and self._avoid >= {free.name for free in term.free}:
            self._walk(operands[0], replace(self._root, span=place.span))
        else:
            self._walk_all((values[p.label] for p in parameters if not is_implicit(p)), place)

        origin = generated(definition)
        requires = definition.args[2]
        conditions = requires.args if requires.op == "and" else [requires]
        reasons = (
            origin.reasons
            if origin
            else [f"a hypothesis of `{definition.label}` must hold"] * len(conditions)
        )
        for condition, reason in zip(conditions, reasons, strict=True):
            self._require(substitute(condition, values), place, reason)

        # An implicit size that is some argument's size on its own is natural already.
        sizes = {size for p in parameters for size in declared_shape(p)}
        for position, parameter in enumerate(p for p in parameters if not is_implicit(p)):
            if origin:
                self._fit_operand(term, position, parameter, place)
            else:
                what = f"argument `{parameter.label.name}` of `{definition.label}`"
                self._fit(what, parameter, values[parameter.label], values, place)
        for parameter in parameters:
            if is_implicit(parameter) and parameter not in sizes and not parameter.type.rank:
                self._need_size(values[parameter.label], place)

    def _fit_operand(self, term: Term, position: int, parameter: Term, place: _Place) -> None:
        shown, values = view(term), bindings(term)
        if shown is None:
            return

        def shapes() -> str:
            pattern = "".join(f' "{item}"' for item in shown.static[:1] if "->" in str(item))
            tensors = [
                show_shape(shape_of(x)) for x in shown.operands if x.type.rank or x.type.inputs
            ]
            if shown.name == "=":
                return f"the sides have shapes {' and '.join(tensors)}, which must agree"
            plural = "s" * (len(tensors) > 1)
            return f"`{shown.name}`{pattern} must fit the shape{plural} {' and '.join(tensors[:6])}"

        self._fit(
            f"the argument of `{shown.name}`",
            parameter,
            shown.operands[position],
            values,
            place,
            shapes,
        )

    def _fit(
        self,
        what: str,
        parameter: Term,
        value: Term,
        values: Mapping[Variable, Term],
        place: _Place,
        context: Callable[[], str] | None = None,
    ) -> None:
        """`value` has the type that the notes of `parameter` state."""
        notes = [simplify_size(substitute(note, values)) for note in parameter.args]
        expected = make("var", *notes, label=parameter.label)

        def mismatch() -> str:
            return (
                f"{what} has shape {show_shape(shape_of(value))}, and must be {show_type(expected)}"
            )

        for wanted, actual in zip(declared_shape(expected), shape_of(value), strict=True):
            condition = _agreement(actual, wanted)
            self._need(
                condition, place, lambda c=condition: f"{(context or mismatch)()}: {show(c)}"
            )

        if not _has_kind(value, expected):
            for fact in type_facts(parameter):
                condition = substitute(fact, {**values, parameter.label: value})
                self._need(
                    condition,
                    place,
                    lambda c=condition: f"{what} must be {show_type(expected)}: {show(c)}",
                )

    def _blocks(self, term: Term, axis: int, place: _Place) -> None:
        _, count, lengths, *common, pieces = term.args
        pieces = as_tube(pieces)
        index, piece, inner = self._open(pieces, place)
        self._walk(piece, inner)
        own = list(shape_of(piece))
        self._require(eq(count, length_of(pieces)), place, "the blocks must be counted")
        self._require(
            eq(cell(lengths, index), own.pop(axis)), inner, "a block must have its length"
        )
        self._uniform(common, own, place, inner)

    def _function(self, function: Term, place: _Place) -> None:
        """A definition that is passed as a function must be defined on every input."""
        inputs = function_inputs(function.type, shape_of(function), self._names(place))
        for given in inputs:
            place = place.enter(given, TRUE)
        whole = make("call", *function.args, *inputs)
        self._walk(unfold(whole) if function.args[0].label == LAMBDA else whole, place)


def _parts(form: Term) -> Sequence[Term]:
    return form.args if form.op == "and" else [form]


def _without_sugar(size: Term) -> Term:
    """The size of `range(a, b)` as `b - a`: an index in range is below it, clamped or not."""
    shown = view(size)
    if shown and shown.name == "range_size" and len(shown.operands) == 2:
        return simplify_size(shown.operands[1] - shown.operands[0])
    return size


def _agreement(actual: Term, wanted: Term) -> Term:
    """actual == wanted, where `n == w * (n // w)` is said as `n % w == 0`."""
    for factor in wanted.args if wanted.op == "mul" else ():
        if (
            factor.op == "floordiv"
            and same(factor.args[0], actual)
            and same(factor * factor.args[1], wanted)
        ):
            return eq(actual % factor.args[1], 0)
    return eq(actual, wanted)


def _has_kind(value: Term, expected: Term) -> bool:
    """Whether the type that `value` was declared with already says what `expected` asks."""
    kind, bound = expected.label.kind, bound_of(value)
    if kind == "Perm":
        return value.op == "var" and value.label.kind == "Perm"
    return kind == "Fin" and bound is not None and same(bound, expected.args[-1])


def obligations_of(term: Term, avoid: Iterable[str] = ()) -> tuple[Obligation, ...]:
    """The obligations of a term, or of a definition given its parameters' types and `requires`.

    Indices get names that are not in `avoid`. The definitions that it calls are not entered.
    """
    if term.op != "define":
        collector = Collector([*avoid, *(free.name for free in term.free)])
        collector.term(term)
        return collector.obligations

    body, result, requires, *parameters = term.args
    collector = Collector([*avoid, *(parameter.label.name for parameter in parameters)])
    for parameter in (*parameters, result):
        collector.parameter(parameter)
    collector.term(requires)
    collector.term(body)
    collector.result(term)
    return collector.obligations
