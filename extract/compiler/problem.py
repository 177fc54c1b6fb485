"""What is to be compiled: a mask and its score changes, under names that clash with nothing."""

import keyword
from dataclasses import dataclass

from ...kernel import INT, Term, Type, Variable, make, normal, work_limit
from ...kernel.binding import substitute
from ...kernel.build import ONE, ZERO, variable
from ...syntax import Elaborated, TubeError, is_generated, shape_of, sides
from ...syntax.errors import suggestion
from ...tactics.environment import Environment
from .spans import subterms

# Keywords of the emitted function, and what the generated proof calls.
_KEYWORDS = "q k v scale plan sinks softcap slopes"
_BUILT_INS = "range all max min abs tanh where softmax inf"
_LIBRARY = "attend attend_with_sink mix_with_sink covers fills plan_is_sound scheduled_attention"
_LIBRARY += " schedule_is_exact part parts_are_sound attend_in_parts parts_are_exact"
RESERVED = frozenset(f"{_KEYWORDS} {_BUILT_INS} {_LIBRARY}".split())


@dataclass(frozen=True)
class Scores:
    """Changes to the scaled scores: first the cap, then the biases, then the sinks.

    `sinks`, `softcap` and `alibi` add the keywords `sinks`, `softcap` and `slopes`.
    `bias` names a definition of shape [T, S], [H, T, S] or [B, H, T, S].
    """

    sinks: bool = False
    softcap: bool = False
    alibi: bool = False
    bias: str | None = None


class Problem:
    """The user's definitions as calls on one list of parameters."""

    def __init__(self, environment: Environment, name: str, scores: Scores) -> None:
        self.name, self.scores = name, scores
        self.parameters: list[Term] = []
        self.hypotheses: dict[Term, str] = {}
        self.definitions: dict[Term, Term] = {}  # each of the user's, and its renamed copy
        self.sizes: dict[str, Term] = {}  # of the axes B, H, T and S, where the user gives them
        self._own_names: dict[str, Term] = {}
        self._taken = {*RESERVED, *keyword.kwlist}
        self._fresh: dict[str, str] = {}

        self.mask, self.mask_axes = self._adopt(environment, name, ("Bool",))
        self.mask_parameters, self.mask_hypotheses = [*self.parameters], {**self.hypotheses}
        self.bias, self.bias_axes = None, ""
        if scores.bias is not None:
            self.bias, self.bias_axes = self._adopt(environment, scores.bias, ("Real", "Int"))
        for parameter in self.parameters:
            if default := environment.definition(f"default_{parameter.label.name}"):
                self._copy(default)

        for axis in "BH":
            self.sizes.setdefault(axis, variable(self.fresh(axis)))
        self.indices = {
            axis: variable(self.fresh(index)) for axis, index in zip("BHTS", "bhij", strict=True)
        }

    @property
    def renamed(self) -> list[tuple[str, str]]:
        """The user's parameters that had to take another name."""
        names = [(name, parameter.label.name) for name, parameter in self._own_names.items()]
        return [(old, new) for old, new in names if old != new]

    @property
    def real_parameters(self) -> list[str]:
        """Those of the mask. They are not known when a plan is made."""
        return [each.label.name for each in self.mask_parameters if each.type.sort == "Real"]

    def fresh(self, wanted: str) -> str:
        """The name that stands for `wanted` in generated text."""
        if wanted not in self._fresh:
            self._fresh[wanted] = self._claim(wanted)
        return self._fresh[wanted]

    def read(self, tensor: Term, axes: str) -> Term:
        """The tensor at the indices of these axes, where `1` is an axis that broadcasts."""
        return tensor[[self.indices.get(axis, ZERO) for axis in axes]]

    def is_stated_by(self, claim: Term) -> bool:
        """Whether a claim's left side calls the mask and the bias with the meaning they have here.

        The claim comes from printed text, and this keeps the printer out of what is trusted.
        """
        left, _ = sides(claim) or (claim, claim)
        calls = [part for part in subterms(left, skip="define") if part.op == "call"]
        for own, axes in ((self.mask, self.mask_axes), (self.bias, self.bias_axes)):
            if own is not None:
                namesakes = [call for call in calls if call.args[0].label == own.args[0].label]
                with work_limit():
                    cells = {normal(self.read(call, axes)) for call in namesakes}
                    if cells != {normal(self.read(own, axes))}:
                        return False
        return True

    def _claim(self, name: str) -> str:
        name = name.replace("'", "_")
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _adopt(self, environment: Environment, name: str, sorts: tuple) -> tuple[Term, str]:
        statement, axes = _find(environment, name, sorts)
        definition = self._copy(statement.term)
        values: dict[Variable, Term] = {}
        for axis, size in zip(axes, statement.term.args[1].args, strict=False):
            if axis in self.sizes and size.op == "var":
                values.setdefault(size.label, self.sizes[axis])
        sizes = [size for p in statement.parameters for size in p.args[: p.type.rank]]
        for parameter in statement.parameters:
            if parameter.label not in values:
                is_axis = parameter in (*sizes, *statement.term.args[1].args)
                solved = not is_axis and any(parameter.label in size.free for size in sizes)
                values[parameter.label] = self._parameter(parameter, values, name, solved)

        for label, claim in zip(statement.hypothesis_names, statement.hypotheses, strict=True):
            if (claim := substitute(self._renamed(claim), values)) not in self.hypotheses:
                self.hypotheses[claim] = self._claim(label)
        call = make("call", definition, *[values[p.label] for p in statement.parameters])
        for axis, size in zip(axes, shape_of(call), strict=True):
            self.sizes.setdefault(axis, size)
        return call, axes

    def _parameter(
        self, parameter: Term, values: dict[Variable, Term], owner: str, solved: bool
    ) -> Term:
        """A size becomes explicit unless it is `solved` from a shape, as D is from Nat[D + 1].

        The mask and the bias share the parameters of one name.
        """
        name, of, kind = parameter.label
        if of.inputs or of.sort == "Logit":
            raise TubeError(f"`{owner}` cannot be run: its parameter `{name}` is not numbers")
        notes = [substitute(self._renamed(note), values) for note in parameter.args]
        earlier = self._own_names.get(name)
        label = earlier.label.name if earlier else self._claim(name)
        adopted = variable(label, of, *notes, kind="Nat" if kind == "size" and not solved else kind)
        if earlier is None:
            self._own_names[name] = adopted
            self.parameters.append(adopted)
        elif earlier is not adopted:
            raise TubeError(f"`{name}` has one type in `{self.name}` and another in `{owner}`")
        return adopted

    def _copy(self, definition: Term) -> Term:
        if definition not in self.definitions:
            parts = [self._renamed(part) for part in definition.args]
            self.definitions[definition] = make(
                "define", *parts, label=self._claim(definition.label)
            )
        return self.definitions[definition]

    def _renamed(self, term: Term) -> Term:
        """The term with a copy in place of each definition of the user's."""
        done: dict[Term, Term] = {}

        def visit(part: Term) -> Term:
            if part.op == "define":
                return part if is_generated(part) else self._copy(part)
            if part not in done:
                done[part] = make(part.op, *map(visit, part.args), label=part.label)
            return done[part]

        return visit(term)


def _find(environment: Environment, name: str, sorts: tuple) -> tuple[Elaborated, str]:
    """A definition's statement, and a letter for each of its axes."""
    entry = environment.entry(name, is_definition=True)
    if entry is None:
        known = [entry.name for entry in environment.entries() if entry.is_definition]
        raise TubeError(f"there is no definition `{name}`{suggestion(name, known)}")
    statement, place = entry.statement, entry.declaration.name_span
    parts = list(subterms(statement.term))
    result_notes = {part.args[1] for part in parts if part.op == "define"}
    for part in parts:
        if part.op == "var" and part.label.kind == "opaque" and part not in result_notes:
            raise TubeError(f"`{name}` cannot be run: `{part.label.name}` is opaque", place)

    result = statement.term.args[1]
    if result.type not in [Type(sort, rank) for sort in sorts for rank in (2, 3, 4)]:
        wanted = f"{sorts[0]}[T, S], with a head axis or batch and head axes before it if need be"
        raise TubeError(f"`{name}` must give {wanted}", place)
    sizes = result.args[: result.type.rank]
    by_batch = sizes[0].op == "var" and sizes[0].label[:2] in (("B", INT), ("batch", INT))
    leading = "B" if len(sizes) == 3 and by_batch else "BH"[4 - len(sizes) :]
    leading = ["1" if size is ONE else axis for axis, size in zip(leading, sizes, strict=False)]
    return statement, "".join(leading) + "TS"
