"""The names that an expression may use."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..kernel import Term
from ..kernel.limits import spend


def mentioned(value: object) -> set[str]:
    """The names of the variables in a value, which a new index must not capture."""
    if isinstance(value, list):
        spend(len(value))
        return set().union(*map(mentioned, value))
    if isinstance(value, Term):
        return {free.name for free in value.free}
    return set(getattr(value, "mentions", ()))


@dataclass(frozen=True)
class Scope:
    """Locals shadow definitions, which shadow the built-in names."""

    definitions: Mapping[str, Term] = field(default_factory=dict)
    locals: Mapping[str, Any] = field(default_factory=dict)  # a `let` may also name a tuple
    taken: frozenset[str] = frozenset()  # the names of all variables, shadowed ones too

    def with_definition(self, name: str, definition: Term) -> Scope:
        return Scope({**self.definitions, name: definition}, self.locals, self.taken)

    def with_local(self, name: str, value: Any) -> Scope:
        spend(len(self.locals) // 4)
        return Scope(self.definitions, {**self.locals, name: value}, self.taken | mentioned(value))

    def with_variables(self, variables: Iterable[Term]) -> Scope:
        named = {variable.label.name: variable for variable in variables}
        return Scope(self.definitions, {**self.locals, **named}, self.taken.union(named))

    def reserving(self, name: str) -> Scope:
        return Scope(self.definitions, self.locals, self.taken | {name})

    def __contains__(self, name: str) -> bool:
        return name in self.locals or name in self.definitions
