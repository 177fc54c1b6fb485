"""What is known at one point of a proof."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..kernel import Fact, Term, normal, rules
from ..kernel.build import TRUE, in_range, variable


class Context:
    """A chain of facts. It never changes, so provers may keep results in `cache`.

    A fact proved in a context has among its hypotheses only what the context assumes.
    """

    def __init__(
        self, facts: tuple[Fact, ...] = (), parent: Context | None = None, locals_: int = 0
    ) -> None:
        self.own_facts = facts
        self.parent = parent
        self.locals = locals_
        self.index: Term | None = None  # set where `enter` made this context
        self.assumed: frozenset[Term] = parent.assumed if parent else frozenset([TRUE])
        self.cache: dict[Any, Any] = {}
        self._children: dict[tuple[Any, ...], Context] = {}

    def chain(self) -> Iterator[Context]:
        """This context, then those that it extends."""
        context: Context | None = self
        while context is not None:
            yield context
            context = context.parent

    @property
    def facts(self) -> list[Fact]:
        """Everything known, oldest first."""
        return [fact for context in list(self.chain())[::-1] for fact in context.own_facts]

    def assume(self, *conditions: Term) -> Context:
        """Assuming something twice gives the same context, so a search can see that it loops."""
        wanted = tuple(c for c in map(normal, conditions) if c not in self.assumed)
        return self._extend(wanted, self.locals) if wanted else self

    def know(self, *facts: Fact) -> Context:
        """Add facts that were proved in this context."""
        return Context(facts, self, self.locals)

    def enter(self, size: Term) -> tuple[Term, Context]:
        """A new index, and the context in which it lies in range(size).

        Names go by depth, so entering one range twice gives the same context and its cache.
        """
        index = variable(f"#{self.locals}")
        inner = self._extend(tuple(map(normal, in_range(index, size))), self.locals + 1)
        inner.index = index
        return index, inner

    def _extend(self, conditions: tuple[Term, ...], locals_: int) -> Context:
        key = (*conditions, locals_)
        if key not in self._children:
            facts = tuple(rules.logic([condition], condition) for condition in conditions)
            self._children[key] = Context(facts, self, locals_)
            self._children[key].assumed |= set(conditions)
        return self._children[key]
