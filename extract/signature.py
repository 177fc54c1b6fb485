"""From a caller's arguments to a theorem's parameters: sizes, defaults, and checks of premises."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..kernel import Term, Theorem, Variable, make, normal
from ..kernel.binding import substitute
from ..kernel.build import ONE, TRUE, ZERO
from ..syntax import infer_sizes, shape_of, view
from ..syntax.shapes import is_implicit, parameters_of
from ..syntax.sizes import same, simplify_size
from .code import Node
from .errors import ExtractionError
from .folds import rectangular
from .lowering import Lowering
from .values import Value, plain


class Default(NamedTuple):
    """How to fill in parameters that the caller leaves out. The results are checked too.

    Without a planner, each name gets the value of one definition. With one, the names get the
    results of that planner of compiler/, called on the definitions' values.
    """

    names: Sequence[str]
    arguments: Sequence[Term]
    planner: str | None = None


class _Step(NamedTuple):
    needs: frozenset[Variable]
    run: Callable[[], None]
    is_hypothesis: bool = False  # these come last: a broken type is the plainer cause


def is_real(parameter: Term) -> bool:
    return parameter.type.sort in ("Real", "Logit")


def stands_for(variable: Term, node: Node) -> Value:
    of = variable.type
    return Value(node, of.sort, of.rank) if of.rank else plain(node, of.sort)


class Signature:
    """Binds every parameter of a theorem in `lower`, and lists the statements that do so."""

    def __init__(
        self,
        lower: Lowering,
        theorem: Theorem,
        hypotheses: Sequence[str],
        defaults: Sequence[Default],
    ) -> None:
        self.lower, self.theorem, self.defaults = lower, theorem, defaults
        self.by_name = {parameter.label.name: parameter for parameter in theorem.parameters}
        self.statements: list[Node] = []
        self.tensors: list[Term] = []  # those that are bound
        self.checks: list[_Step] = []
        self.given = [p for p in theorem.parameters if not is_implicit(p)]  # what a caller names
        for parameter in theorem.parameters:
            if parameter.type.inputs:
                raise ExtractionError(
                    f"the parameter `{parameter.label.name}` is an opaque function, so there is "
                    "no code for it; state the theorem for a `def`, and prove it from this one"
                )

        filled = [name for default in defaults for name in default.names]
        explicit = [parameter for parameter in self.given if parameter.label.name not in filled]
        for parameter in explicit:
            if parameter.type.rank or is_real(parameter):
                self._receive(parameter)
        for parameter in explicit:
            if parameter.label not in lower.values and not self._infer(parameter):
                self._receive(parameter)
        for hypothesis, text in zip(theorem.hypotheses, hypotheses, strict=True):
            self.checks.append(
                _Step(hypothesis.free, lambda h=hypothesis, t=text: self._require(h, t), True)
            )

        self._settle()
        for position, default in enumerate(defaults):
            self._fill(default, {name for later in defaults[position:] for name in later.names})
            self._settle()
        for parameter in theorem.parameters:
            if parameter.label not in lower.values:  # a size that no shape determines
                self.given.append(parameter)
                self._receive(parameter)
                self._settle()

    def _bind(self, parameter: Term, node: Node) -> None:
        named = self.lower.named(parameter.label.name, node)
        self.statements.append(named)
        self.lower.values[parameter.label] = stands_for(parameter, named)

    def _receive(self, parameter: Term) -> None:
        lower, name, rank = self.lower, parameter.label.name, parameter.type.rank
        if is_real(parameter):
            lower.values[parameter.label] = stands_for(parameter, lower.variable(name, lower.run))
        else:
            self._bind(parameter, lower.node("given[{0}]", lower.literal(name)))

        for axis, size in enumerate(parameter.args[:rank]):
            if size.op == "var" and size.label not in lower.values and not self._is_filled(size):
                if is_implicit(size):
                    self._bind(size, self._size(parameter, axis))
                else:
                    self._bind(
                        size,
                        lower.call(
                            "given.setdefault", size.label.name, self._size(parameter, axis)
                        ),
                    )
                    self._check_range(size)
        if rank:
            self.tensors.append(parameter)
            self.checks.append(
                _Step(_free(parameter.args[:rank]), lambda: self._check_shape(parameter))
            )
        self._check_range(parameter)

    def _is_filled(self, parameter: Term) -> bool:
        return any(parameter.label.name in default.names for default in self.defaults)

    def _size(self, tensor: Term, axis: int) -> Node:
        return self.lower.node(f"given[{{0}}].shape[{axis}]", self.lower.literal(tensor.label.name))

    def _settle(self) -> None:
        """Solve for sizes and make checks, as far as what is bound allows."""
        while True:
            ready = [step for step in self.checks if step.needs <= self.lower.values.keys()]
            self.checks = [step for step in self.checks if step not in ready]
            for step in sorted(ready, key=lambda step: step.is_hypothesis):
                step.run()
            sizes = ((t, axis) for t in self.tensors for axis in range(t.type.rank))
            if not any(self._solve(tensor, axis) for tensor, axis in sizes):
                return

    def _solve(self, tensor: Term, axis: int) -> bool:
        """Bind the one unknown of a size that is linear in it. The shape is checked afterwards."""
        unbound = tensor.args[axis].free - self.lower.values.keys()
        if not all(is_implicit(self.by_name[each.name]) for each in unbound):
            return False
        if not (found := self._solution(tensor, axis)):
            return False
        self._bind(*found)
        return True

    def _infer(self, parameter: Term) -> bool:
        """Let a caller leave out a size that follows from a shape, as T does from Real[2 * T]."""
        axes = ((t, axis) for t in self.tensors for axis in range(t.type.rank))
        own = (at for at in axes if parameter.label in at[0].args[at[1]].free)
        found = next(filter(None, (self._solution(*at) for at in own)), None)
        if not found or parameter.label.kind != "Nat":
            return False
        self._bind(parameter, self.lower.call("given.setdefault", parameter.label.name, found[1]))
        self._check_range(parameter)
        return True

    def _solution(self, tensor: Term, axis: int) -> tuple[Term, Node] | None:
        size, lower = tensor.args[axis], self.lower
        missing = [self.by_name[each.name] for each in size.free - lower.values.keys()]
        if len(missing) != 1:
            return None
        [unknown] = missing
        rest = simplify_size(substitute(size, {unknown.label: ZERO}))
        slope = simplify_size(substitute(size, {unknown.label: ONE}) - rest)
        if not same(slope * unknown + rest, size):
            return None
        actual = lower.bind(plain(self._size(tensor, axis)))
        solution = lower.known(simplify_size((actual - rest) // slope))
        return unknown, lower.scalar("max({0}, 0)", solution)

    def _scalars(self, terms: Sequence[Term]) -> Node:
        """A dict of the scalars that some terms mention, for an error's message."""
        free = _free(terms)
        shown = [p for p in self.theorem.parameters if p.label in free and not p.type.rank]
        parts = [
            node for p in shown for node in (self.lower.literal(p.label.name), self.lower(p).node)
        ]
        pairs = ", ".join(f"{{{2 * k}}}: {{{2 * k + 1}}}" for k in range(len(shown)))
        return self.lower.node("{{" + pairs + "}}", *parts, form="tuple")

    def _check_shape(self, tensor: Term) -> None:
        lower, shape = self.lower, shape_of(tensor)
        sizes = [lower.known(size) for size in shape]
        if any(size.arguments != (self._size(tensor, axis),) for axis, size in enumerate(sizes)):
            check = lower.call(
                "given.check_shape", tensor.label.name, lower.tuple(sizes), self._scalars(shape)
            )
            self.statements.append(check)

    def _check_range(self, parameter: Term) -> None:
        kind = parameter.label.kind
        bound = parameter.args[-1:] if kind in ("Fin", "Perm") else ()

        def check() -> None:
            arguments = [*map(self.lower.known, bound), *[True] * (kind == "Perm")]
            self.statements.append(
                self.lower.call("given.check_range", parameter.label.name, *arguments)
            )

        if kind:
            self.checks.append(_Step(_free(bound), check))

    def _require(self, hypothesis: Term, text: str) -> None:
        lower, scalars = self.lower, self._scalars([hypothesis])
        if hypothesis.op == "all" and not view(hypothesis.args[0].args[0]):  # from 0, by 1
            cells = hypothesis.args[0]
            holds = lower(rectangular(lower, cells, TRUE)).node
            self.statements.append(lower.call("_require_all", holds, cells.label, text, scalars))
        else:
            holds = lower(hypothesis).node
            self.statements.append(lower.call("_require", holds, text, scalars))
        if self.lower.run not in holds.scopes:
            condition = normal(hypothesis)
            self.lower.assumed.update(condition.args if condition.op == "and" else [condition])

    def _fill(self, default: Default, later: set[str]) -> None:
        lower = self.lower
        for name in default.names:
            parameter = self.by_name.get(name)
            if (
                not parameter
                or is_implicit(parameter)
                or is_real(parameter)
                or parameter.label in lower.values
            ):
                raise ExtractionError(
                    f"`{name}` cannot have a default: an integer or Boolean parameter can, once"
                )
        with lower.only_if(lower.call("given.lacks", *default.names, hint="missing")):
            values = [
                self._argument(each, later, bool(default.planner)) for each in default.arguments
            ]
            results = (
                lower.call(default.planner, *values, hint="planned")
                if default.planner
                else lower.tuple(values)
            )
            names = lower.tuple([lower.literal(name) for name in default.names])
            self.statements.append(lower.call("given.fill", names, results))
        for name in default.names:
            self._receive(self.by_name[name])

    def _argument(self, definition: Term, later: set[str], may_be_function: bool) -> Node:
        """A definition's value at the theorem's parameters, or a function of those left over."""
        lower, parameters = self.lower, parameters_of(definition)
        known = {
            n: p for n, p in self.by_name.items() if n not in later and p.label in lower.values
        }
        matched = {p.label: known[p.label.name] for p in parameters if p.label.name in known}
        explicit = [p for p in parameters if not is_implicit(p)]
        values = infer_sizes(
            parameters, {p.label: matched[p.label] for p in explicit if p.label in matched}
        )
        left_over = [p for p in explicit if p.label not in values]
        scope = lower.scope()
        for parameter in left_over:
            node = lower.variable(parameter.label.name, scope)
            for axis, size in enumerate(parameter.args[: parameter.type.rank]):
                if size.op == "var" and size.label not in values and is_implicit(size):
                    length = lower.node(f"{{0}}.shape[{axis}]", node, hint=size.label.name)
                    values[size.label] = lower.bind(plain(length))
        values = matched | values
        for parameter, node in zip(left_over, scope.variables, strict=True):
            notes = [substitute(note, values) for note in parameter.args]
            values[parameter.label] = lower.bind(stands_for(parameter, node), *notes)

        unknown = [p for p in parameters if p.label not in values or is_real(p)]
        if culprits := unknown or ([] if may_be_function else left_over):
            cause = (
                f"`{culprits[0].label.name}` is not an integer or Boolean parameter of the theorem"
            )
            raise ExtractionError(f"`{definition.label}` cannot be a default: {cause}")
        result = lower(make("call", definition, *[values[p.label] for p in parameters])).node
        return lower.function(definition.label, scope, result) if left_over else result


def _free(terms: Iterable[Term]) -> frozenset[Variable]:
    return frozenset().union(*(term.free for term in terms))
