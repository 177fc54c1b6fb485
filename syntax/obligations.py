"""What must hold for a term to mean what NumPy computes. It follows from the term alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..kernel import Term, Variable, make, normal
from ..kernel.binding import unfold
from ..kernel.build import TRUE, and_, bind, cell, eq, exists, implies, in_range, le, not_
from ..kernel.limits import spend
from .calls import LAMBDA, function_inputs
from .demands import Demand, demands_of_call, demands_of_type, natural_size
from .limits import NODE_COST, reported_at
from .operations import operands_of, view
from .operations.folds import MUST_NOT_BE_EMPTY
from .operations.reads import FROM_THE_END, MUST_BE_IN_RANGE
from .shapes import as_tube, explicit_arguments, length_of, open_tube, result_of, shape_of
from .sizes import is_evident, simplify_size
from .spans import Span


class Step(NamedTuple):
    """One enclosing thing: an index with its range's size, a lambda's input, or a condition."""

    variable: Term | None = None
    size: Term | None = None
    condition: Term | None = None

    @property
    def conditions(self) -> Sequence[Term]:
        if self.variable and self.size:
            return in_range(self.variable, self.size)
        return [self.condition] if self.condition else []


@dataclass(frozen=True)
class Obligation:
    """`condition` must hold wherever `context` does."""

    demand: Demand
    steps: tuple[Step, ...]
    span: Span | None

    @property
    def condition(self) -> Term:
        return self.demand.condition

    @property
    def message(self) -> str:
        return self.demand.message

    @property
    def indices(self) -> tuple[Term, ...]:
        return tuple(step.variable for step in self.steps if step.variable)

    @property
    def context(self) -> tuple[Term, ...]:
        return tuple(condition for step in self.steps for condition in step.conditions)

    def closed(self) -> Term:
        claim = self.condition
        for variable, size, condition in reversed(self.steps):
            if variable and size:
                claim = make("all", bind(variable, size, claim))
            elif condition:
                claim = implies(condition, claim)
        return claim


@dataclass(frozen=True)
class _Context:
    """The steps around a term. What was walked under fewer of them needs no second walk."""

    steps: tuple[Step, ...] = ()
    walked: tuple[set[Term], ...] = field(default_factory=lambda: (set(),))

    def enter(self, step: Step) -> _Context:
        spend(len(self.steps))
        return _Context((*self.steps, step), (*self.walked, set()))

    def assume(self, condition: Term) -> _Context:
        return self if condition is TRUE else self.enter(Step(condition=condition))

    def implies(self, form: Term) -> bool:
        """Whether each part of a normal form is evident, or is among the conditions."""
        missing = {part for part in _parts(form) if not is_evident(part)}
        for step in self.steps if missing else ():
            missing.difference_update(*[_parts(normal(c)) for c in step.conditions])
        return not missing


def _parts(form: Term) -> Sequence[Term]:
    return form.args if form.op == "and" else [form]


class Collector:
    """Gathers obligations. `spans` says where each term was written, if that is known."""

    def __init__(
        self, avoid: Iterable[str], spans: Mapping[Term, Sequence[Span]] | None = None
    ) -> None:
        self._avoid = set(avoid)
        self._spans = spans or {}
        self._used: set[tuple[Term, Span]] = set()
        self._span: Span | None = None
        self._root = _Context()
        self._found: dict[tuple[object, ...], Obligation] = {}

    @property
    def obligations(self) -> tuple[Obligation, ...]:
        return tuple(self._found.values())

    def term(self, term: Term, span: Span | None = None) -> None:
        self._span = span
        self._walk(term, self._root)

    def parameter(self, parameter: Term, span: Span | None = None) -> None:
        for size in parameter.args:
            self.term(size, span)
            self._span = self._place_of(size)
            self._need([natural_size(size)], self._root)

    def result(self, definition: Term, span: Span | None = None) -> None:
        what = f"the body of `{definition.label}`"
        self.typed(what, result_of(definition), definition.args[0], {}, span)

    def argument(self, parameter: Term, values: Mapping[Variable, Term], span: Span | None) -> None:
        what = f"argument `{parameter.label.name}`"
        self.typed(what, parameter, values[parameter.label], values, span)

    def typed(
        self, what: str, like: Term, value: Term, values: Mapping[Variable, Term], span: Span | None
    ) -> None:
        """`value` has the type of the variable `like`, with `values` put in its sizes."""
        self._span = span
        self._need(demands_of_type(what, like, value, values), self._root)

    def _need(self, demands: Iterable[Demand], context: _Context) -> None:
        for demand in demands:
            if not context.implies(form := normal(demand.condition)):
                obligation = Obligation(demand, context.steps, self._span)
                self._found.setdefault((form, context.steps), obligation)

    def _place_of(self, term: Term) -> Span | None:
        """One term may be written in several places. Take the next within the enclosing one."""
        spans, around = self._spans.get(term, ())[:50], self._span
        inside = [span for span in spans if around is None or around.contains(span)]
        span = next((span for span in inside if (term, span) not in self._used), None)
        self._used.update([(term, span)] if span else [])
        return span or next(iter(inside or spans), around)

    def _walk(self, term: Term, context: _Context) -> None:
        if not term.args or term.op == "var":
            return
        spend(NODE_COST)
        outer, self._span = self._span, self._place_of(term)
        if not any(term in walked for walked in context.walked):
            context.walked[-1].add(term)
            self._visit(term, context)
        self._span = outer

    def _visit(self, term: Term, context: _Context) -> None:
        args = term.args
        match term.op:
            case "call" if term.type.inputs:
                self._function(term, context)
            case "call":
                self._call(term, context)
            case "read":
                self._walk_all(args, context)
                lower, upper = in_range(args[1], shape_of(args[0])[0])
                inside = upper if normal(lower) is TRUE else and_(lower, upper)
                advice = f" ({FROM_THE_END})" * is_evident(le(args[1], 0)) * bool(args[1].free)
                self._need([Demand(inside, MUST_BE_IN_RANGE + advice)], context)
            case "tube":
                size, *common = shape_of(term)
                _, row, inner = self._open(term, context)
                self._need([natural_size(size)], context)
                self._walk(row, inner)
                self._uniform(common, shape_of(row), context, inner)
            case "and" | "or":
                for arg in args:
                    self._walk(arg, context)
                    context = context.assume(arg if term.op == "and" else not_(arg))
            case "ite":
                self._branches(args, context)
            case "sum" | "prod" | "all" | "first" | "offset" | "block":
                self._cells(args[:1], context)
                self._walk_all(args[1:], context)
            case "max":
                self._cells(args, context)
                inhabited = exists(args[0].args[0], lambda i: cell(args[0], i), args[0].label)
                self._need([Demand(inhabited, MUST_NOT_BE_EMPTY)], context)
            case _:
                self._walk_all(args, context)

    def _walk_all(self, terms: Iterable[Term], context: _Context) -> None:
        for term in terms:
            self._walk(term, context)

    def _branches(self, args: Sequence[Term], context: _Context) -> None:
        condition, left, right = args
        self._walk(condition, context)
        self._walk(left, context.assume(condition))
        self._walk(right, context.assume(not_(condition)))

    def _names(self, context: _Context) -> set[str]:
        return self._avoid | {step.variable.label.name for step in context.steps if step.variable}

    def _open(self, tube: Term, context: _Context) -> tuple[Term, Term, _Context]:
        self._walk(size := tube.args[0], context)
        # An index of `range(a, b)` is below `b - a`, whether or not the size is clamped.
        bounds = operands_of(size, "range_size")
        size = simplify_size(bounds[1] - bounds[0]) if len(bounds) == 2 else size
        index, body = open_tube(tube, self._names(context))
        return index, body, context.enter(Step(index, size))

    def _cells(self, tubes: Sequence[Term], context: _Context) -> None:
        """The operands of a fold, whose size may be negative. Each guards the next."""
        index, body, context = self._open(tubes[-1], context)
        for guard in (cell(tube, index) for tube in tubes[:-1]):
            self._walk(guard, context)
            context = context.assume(guard)
        self._walk(body, context)

    def _uniform(
        self, common: Sequence[Term], own: Sequence[Term], outer: _Context, inner: _Context
    ) -> None:
        """Every row has the common shape, which is a shape even where there is no row."""
        reason = "the rows of a tensor must have one shape (only `cat` joins rows that differ)"
        for expected, actual in zip(common, own, strict=True):
            if expected is not actual:
                self._need([Demand(eq(actual, expected), reason)], inner)
            self._need([natural_size(expected)], outer)

    def _call(self, term: Term, context: _Context) -> None:
        shown, operands = view(term), explicit_arguments(term)
        name = shown.name if shown else ""
        if shown and name == "cat_blocks":
            return self._blocks(term, shown.static[0], context)

        if name.startswith("greatest") and all(operand.op == "tube" for operand in operands):
            self._cells(operands, context)
        elif name in ("if", "where") and not operands[0].type.rank:
            self._branches(operands, context)
        elif name == "let" and self._avoid >= {free.name for free in term.free}:
            self._walk_all(operands, self._root)
        else:
            self._walk_all(operands, context)
        self._need(demands_of_call(term), context)

    def _blocks(self, term: Term, axis: int, context: _Context) -> None:
        _, count, lengths, *common, pieces = term.args
        index, piece, inner = self._open(as_tube(pieces), context)
        self._walk(piece, inner)
        own, reason = list(shape_of(piece)), "a ragged `cat` must know its pieces' lengths"
        self._need([Demand(eq(count, length_of(as_tube(pieces))), reason)], context)
        self._need([Demand(eq(cell(lengths, index), own.pop(axis)), reason)], inner)
        self._uniform(common, own, context, inner)

    def _function(self, function: Term, context: _Context) -> None:
        """A definition that is passed as a function must be defined on every input."""
        inputs = function_inputs(function.type, shape_of(function), self._names(context))
        for given in inputs:
            context = context.enter(Step(given))
        whole = make("call", *function.args, *inputs)
        self._walk(unfold(whole) if function.args[0].label == LAMBDA else whole, context)


def obligations_of(term: Term, avoid: Iterable[str] = ()) -> tuple[Obligation, ...]:
    """The obligations of a term, or of a definition given its parameters' types and `requires`.

    Indices get names that are not in `avoid`. The definitions that it calls are not entered.
    """
    with reported_at(None):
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
