"""The table of operations. Each use of one is a call of a definition that its rule generates.

A definition's label holds the operation and its static arguments, so a term alone tells which
definition it claims to be. Stored certificates hold these definitions: a rule that has been
released must go on generating exactly the same one.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from ...kernel import KernelError, Term, Type, make
from ..errors import TubeError, expect
from ..inference import infer_sizes
from ..shapes import explicit_arguments, is_implicit, parameters_of, shape_of
from ..sizes import literal
from .draft import Cells, Draft
from .statics import are_statics_of

Static = tuple[Any, ...]
Rule = Callable[..., tuple[Sequence[Term], Cells | Term]]  # (draft, *static) -> shape, cells
AxisKeys = Callable[..., Sequence[Sequence[Hashable]]]  # (types, *static) -> keys by operand


class Operation(NamedTuple):
    kind: str  # pointwise, read, join, fold, box or other
    rule: Rule
    axis_keys: AxisKeys | None = None  # axes with one key broadcast against each other
    hidden: Callable[..., Sequence[Term]] | None = None  # implicit arguments, if not inferred


OPERATIONS: dict[str, Operation] = {}


def defines(name: str, kind: str, **options: Any) -> Callable[[Rule], Rule]:
    def register(rule: Rule) -> Rule:
        OPERATIONS[name] = Operation(kind, rule, **options)
        return rule

    return register


class Generated(NamedTuple):
    name: str
    static: Static
    definition: Term
    reasons: tuple[str, ...]  # one for each part of the definition's `requires`


@dataclass(frozen=True)
class View:
    """A call of an operation, taken apart."""

    name: str
    static: Static
    operands: tuple[Term, ...]

    @property
    def kind(self) -> str:
        if self.name == "map":
            function = self.operands[0].type
            return "box" if any(of.rank for of in (function, *function.inputs)) else "pointwise"
        return OPERATIONS[self.name].kind

    def rebuild(self, *operands: Term) -> Term:
        return operation(self.name, *operands, static=self.static)


def operation(name: str, *operands: Term, static: Static = ()) -> Term:
    """The call of an operation, with its implicit sizes taken from the operands."""
    entry, types = OPERATIONS[name], tuple(operand.type for operand in operands)
    keys = entry.axis_keys(types, *static) if entry.axis_keys else []
    ones = [
        [k for k, size in enumerate(shape_of(x)) if literal(size) == 1]
        for x in operands[: len(keys)]
    ]
    units = _units(keys, ones)
    definition = _generate(_label(name, static, units), types).definition
    if entry.hidden:
        return make("call", definition, *entry.hidden(operands, *static), *operands)

    parameters = parameters_of(definition)
    explicit = [p.label for p in parameters if not is_implicit(p)]
    values = infer_sizes(parameters, dict(zip(explicit, operands, strict=True)))
    expect(len(values) == len(parameters), f"cannot infer the sizes of `{name}`")
    return make("call", definition, *[values[p.label] for p in parameters])


def _units(keys: Sequence[Sequence[Hashable]], ones: Sequence[Sequence[int]]) -> list[list[int]]:
    """Of each operand's axes of size 1, those that meet an axis of another size."""
    operands = list(zip_longest(keys, ones[: len(keys)], fillvalue=()))
    wide = {key for own, unit in operands for k, key in enumerate(own) if k not in unit}
    return [[k for k, key in enumerate(own) if k in unit and key in wide] for own, unit in operands]


def _label(name: str, static: Static, units: Sequence[Sequence[int]]) -> str:
    parts = [static, units] if any(units) else [static]
    return name + "".join(json.dumps(part, separators=(",", ":")) for part in parts)


def _frozen(value: Any) -> Any:
    return tuple(_frozen(item) for item in value) if isinstance(value, list) else value


@lru_cache(maxsize=4096)
def _generate(label: str, types: tuple[Type, ...]) -> Generated:
    name = label.partition("[")[0]
    static, end = json.JSONDecoder().raw_decode(label, len(name))
    expect(are_statics_of(name, label[len(name) : end]), f"`{name}` takes other arguments")
    entry, units = OPERATIONS[name], json.loads(label[end:] or "[]")
    keys = entry.axis_keys(types, *static) if entry.axis_keys else []
    expect(label == _label(name, static, _units(keys, units)), "an operation has one spelling")
    draft = Draft(name, types, units)
    definition = draft.finish(label, *entry.rule(draft, *_frozen(static)))
    reasons = tuple(reason for _, reason in draft.requirements)
    definition.memo["generated"] = result = Generated(name, _frozen(static), definition, reasons)
    return result


def generated(definition: Term) -> Generated | None:
    """What a definition was generated from. None for the user's own, and for a forgery."""
    memo: Mapping[str, Any] = definition.memo
    if "generated" not in memo and "[" in definition.label:
        types = tuple(p.type for p in parameters_of(definition) if not is_implicit(p))
        try:
            _generate(definition.label, types)  # marks the definition only if it is the same term
        except (TubeError, KernelError, ValueError, TypeError, LookupError, AttributeError):
            return None  # a label from a certificate can hold anything
    return memo.get("generated")


def is_generated(definition: Term) -> bool:
    return generated(definition) is not None


def view(term: Term) -> View | None:
    found = generated(term.args[0]) if term.op == "call" and not term.type.inputs else None
    return found and View(found.name, found.static, explicit_arguments(term))


def operands_of(term: Term, name: str) -> tuple[Term, ...]:
    """The operands of a call of this operation, and none for any other term."""
    found = view(term)
    return found.operands if found and found.name == name else ()
