"""The definitions and theorems that are in force at one point of a file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from ..kernel import Term, Theorem
from ..syntax import Declaration, Elaborated, Scope, TubeError, tokens
from ..syntax.errors import suggestion
from .errors import Unavailable

DEFINITION_KINDS = ("def", "opaque")


class Entry:
    """A declaration with its meaning, which is worked out when it is first needed."""

    def __init__(
        self,
        environment: Environment,
        declaration: Declaration,
        elaborate: Callable[[], Elaborated],
        prove: Callable[[Elaborated], Theorem],
    ) -> None:
        self.environment = environment  # just before the declaration
        self.declaration = declaration
        self.name = declaration.name
        self.is_definition = declaration.kind in DEFINITION_KINDS
        self._elaborate, self._prove = elaborate, prove

    @cached_property
    def _outcome(self) -> Elaborated | TubeError:
        try:
            return self._elaborate()
        except TubeError as error:
            return error

    @property
    def statement(self) -> Elaborated:
        outcome = self._outcome
        if not isinstance(outcome, TubeError):
            return outcome
        if isinstance(outcome, Unavailable):
            raise Unavailable(outcome.message)  # the first cause, however long the chain
        place, cause = outcome.span or self.declaration.span, outcome.message.split("\n")[0]
        raise Unavailable(f"`{self.name}` has an error at {place}: {cause}")

    @cached_property
    def theorem(self) -> Theorem:
        """The kernel's theorem. If its proof fails, it rests on `sorry`."""
        return self._prove(self.statement)


class Environment:
    """An immutable list of entries, in which a later name hides an earlier, imported one.

    Environments of one file share their storage, so that a declaration costs the same however
    many came before it.
    """

    def __init__(self) -> None:
        self._entries: list[tuple[Entry, bool]] = []  # with whether it was imported
        self._positions: dict[tuple[bool, str], list[int]] = {}
        self._size = 0
        self._opaque: dict[str, Declaration] = {}  # hidden ones too

    def with_entry(self, entry: Entry) -> Environment:
        result = self._extended([(entry, False)])
        if entry.declaration.kind == "opaque":
            result._opaque = {entry.name: entry.declaration, **self._opaque}
        return result

    def with_import(self, other: Environment) -> Environment:
        """Raises TubeError if the two have different opaque boxes of one name."""
        for declaration in other._opaque.values():
            self.require_no_namesake(declaration)
        new = [e for e in other.entries() if self.entry(e.name, e.is_definition) is not e]
        result = self._extended([(entry, True) for entry in new if not self.own_entry(entry.name)])
        result._opaque = {**self._opaque, **other._opaque}
        return result

    def require_no_namesake(self, opaque: Declaration) -> None:
        """The kernel knows an opaque box by its name, so it would take two for one."""
        first = self._opaque.get(opaque.name, opaque)
        if len({os.path.realpath(each.span.source.path) for each in (first, opaque)}) > 1:
            places = f"at {first.span} and at {opaque.span}"
            raise TubeError(f"two opaque boxes are called `{opaque.name}`, {places}; rename one")

    def _extended(self, entries: list[tuple[Entry, bool]]) -> Environment:
        result = Environment()
        result._opaque = self._opaque
        if self._size == len(self._entries):
            result._entries, result._positions = self._entries, self._positions
        else:
            entries = [*self._entries[: self._size], *entries]
        for entry, imported in entries:
            key = (entry.is_definition, entry.name)
            result._positions.setdefault(key, []).append(len(result._entries))
            result._entries.append((entry, imported))
        result._size = len(result._entries)
        return result

    def _find(self, name: str, is_definition: bool) -> tuple[Entry, bool] | None:
        positions = reversed(self._positions.get((is_definition, name), ()))
        return next((self._entries[p] for p in positions if p < self._size), None)

    def entry(self, name: str, is_definition: bool) -> Entry | None:
        found = self._find(name, is_definition)
        return found[0] if found else None

    def own_entry(self, name: str) -> Entry | None:
        """What this file itself has declared under a name."""
        found = filter(None, [self._find(name, True), self._find(name, False)])
        return next((entry for entry, imported in found if not imported), None)

    def entries(self) -> list[Entry]:
        """The entries that are not hidden, oldest first."""
        visible = {(e.is_definition, e.name): e for e, _ in self._entries[: self._size]}
        return list(visible.values())

    def named(self, name: str) -> Entry:
        """The theorem, axiom or definition of a name."""
        if entry := self.own_entry(name) or self.entry(name, False) or self.entry(name, True):
            return entry
        hint = suggestion(name, [entry.name for entry in self.entries()])
        raise Unavailable(f"there is no theorem or definition `{name}`{hint}")

    def definition(self, name: str) -> Term | None:
        entry = self.entry(name, True)
        return entry.statement.term if entry else None

    def theorem_names(self) -> list[str]:
        return [entry.name for entry in self.entries() if not entry.is_definition]

    def theorem(self, name: str) -> Theorem:
        """A theorem or an axiom. One from a library is loaded or proved at its first use."""
        return self.theorem_entry(name).theorem

    def theorem_entry(self, name: str) -> Entry:
        if entry := self.entry(name, False):
            return entry
        if self.entry(name, True):
            raise Unavailable(f"`{name}` is a definition, not a theorem")
        raise Unavailable(f"there is no theorem `{name}`{suggestion(name, self.theorem_names())}")

    def axioms(self) -> list[Theorem]:
        """Every axiom declared so far, hidden ones too."""
        axioms = []
        for entry, _ in self._entries[: self._size]:
            if entry.declaration.kind == "axiom":
                with suppress(Unavailable):
                    axioms.append(entry.theorem)
        return axioms

    @property
    def scope(self) -> Scope:
        return Scope(_Definitions(self))

    def theorems_in(self, text: str) -> list[Theorem]:
        """The theorems that a piece of text names, loaded."""
        theorems = []
        for name in dict.fromkeys(token.text for token in tokens(text) if token.kind == "name"):
            if entry := self.entry(name, False):
                with suppress(Unavailable):
                    theorems.append(entry.theorem)
        return theorems


class _Definitions(Mapping[str, Term]):
    """Each is elaborated when it is looked up, and one that has an error then raises it."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment

    def __getitem__(self, name: str) -> Term:
        if definition := self._environment.definition(name):
            return definition
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._environment.entry(name, True) is not None

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in self._environment.entries() if entry.is_definition)

    def __len__(self) -> int:
        return sum(1 for _ in self)
