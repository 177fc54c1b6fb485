"""The definitions and theorems that are in force at one point of a file."""

from __future__ import annotations

from collections.abc import Callable, Iterable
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

    def with_entry(self, entry: Entry) -> Environment:
        return self._extended([(entry, False)])

    def with_import(self, other: Environment) -> Environment:
        new = [e for e in other.entries() if self.entry(e.name, e.is_definition) is not e]
        return self._extended([(entry, True) for entry in new if not self.own_entry(entry.name)])

    def _extended(self, entries: list[tuple[Entry, bool]]) -> Environment:
        result = Environment()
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

    @cached_property
    def scope(self) -> Scope:
        """Every definition. `scope_for` is cheaper."""
        return self._scope((entry.name, False) for entry in self.entries())

    def scope_for(self, text: str) -> Scope:
        """The definitions that a piece of text mentions."""
        return self._scope(_names_in(text))

    def _scope(self, names: Iterable[tuple[str, bool]]) -> Scope:
        scope = Scope()
        for name, is_called in names:
            try:
                if definition := self.definition(name):
                    scope = scope.with_definition(name, definition)
            except Unavailable:
                # A name that is not called may well be a variable of the same name.
                if is_called:
                    raise
        return scope

    def theorems_in(self, text: str) -> list[Theorem]:
        """The theorems that a piece of text names, loaded."""
        theorems = []
        for name in dict(_names_in(text)):
            if entry := self.entry(name, False):
                with suppress(Unavailable):
                    theorems.append(entry.theorem)
        return theorems


def _names_in(text: str) -> list[tuple[str, bool]]:
    """Each name, and whether it is called."""
    found = tokens(text)
    followers = [*(token.text for token in found[1:]), ""]
    pairs = zip(found, followers, strict=False)
    return list(dict.fromkeys((t.text, after == "(") for t, after in pairs if t.kind == "name"))
