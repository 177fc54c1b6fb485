"""Python code as a graph of expressions. Equal expressions are one node."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

# Python's precedences. A template's field such as {0:7} brackets whatever binds more loosely.
CONDITIONAL, BOOLEAN, NOT, COMPARISON, BIT_OR, BIT_AND, SUM, PRODUCT, UNARY, ATOM = range(10)


class Guard(NamedTuple):
    condition: Node
    holds: bool


@dataclass(eq=False)
class Scope:
    """The body of a loop or function. An inner scope has a greater serial number."""

    serial: int
    guards: tuple[Guard, ...]
    variables: list[Node] = field(default_factory=list)


@dataclass(eq=False)
class Node:
    """An expression. It is computed in the innermost of its scopes, and only under its guards."""

    template: str
    arguments: tuple[Node, ...] = ()
    precedence: int = ATOM
    scopes: frozenset[Scope] = frozenset()
    guards: tuple[Guard, ...] = ()
    form: str = "expression"  # or "literal", "variable", "scalar", "tuple", "loop", "function"
    name: str = ""  # the user's name for it, which earns it a line of its own
    hint: str = ""  # what to call it if it needs a line anyway
    binds: Scope | None = None

    @property
    def home(self) -> Scope | None:
        return max(self.scopes, key=lambda scope: scope.serial, default=None)


class Graph:
    """Makes nodes, and knows which Python conditions enclose the code being built."""

    def __init__(self) -> None:
        self.guards: tuple[Guard, ...] = ()
        self._nodes: dict[object, Node] = {}
        self._serials = count()

    def enclosing(self) -> Iterator[tuple[Guard, ...]]:
        """The guards under which a value may have been computed, if it is to be used here."""
        return (self.guards[:length] for length in range(len(self.guards) + 1))

    @contextmanager
    def only_if(self, condition: Node, holds: bool = True) -> Iterator[None]:
        outer, self.guards = self.guards, (*self.guards, Guard(condition, holds))
        try:
            yield
        finally:
            self.guards = outer

    def literal(self, value: object) -> Node:
        text = ascii(value)
        node = Node(text, precedence=UNARY if text.startswith("-") else ATOM, form="literal")
        return self._nodes.setdefault(text, node)

    def truth(self, node: Node) -> bool | None:
        """The value of a condition that is a literal."""
        return {"True": True, "False": False}.get(node.template) if node.form == "literal" else None

    def node(
        self,
        template: str,
        *arguments: Node,
        precedence: int = ATOM,
        hint: str = "",
        form: str = "expression",
    ) -> Node:
        """A "scalar" or "tuple" is cheap and cannot fail, so it needs no guard of its own."""
        for guards in self.enclosing():
            if (known := self._nodes.get((template, arguments, guards))) is not None:
                return known

        guards = self.guards
        if form != "expression":
            needed = max((len(argument.guards) for argument in arguments), default=0)
            guards = guards[:needed]
        scopes = _scopes_of([*arguments, *(guard.condition for guard in guards)])
        node = Node(template, arguments, precedence, scopes, guards, form, hint=hint)
        return self._nodes.setdefault((template, arguments, guards), node)

    def scalar(self, template: str, *arguments: Node, precedence: int = ATOM) -> Node:
        return self.node(template, *arguments, precedence=precedence, hint="n", form="scalar")

    def call(self, function: str, *arguments: Node | int | str | None, hint: str = "") -> Node:
        nodes = [each if isinstance(each, Node) else self.literal(each) for each in arguments]
        return self.node(f"{function}({fields(len(nodes))})", *nodes, hint=hint)

    def tuple(self, items: Sequence[Node]) -> Node:
        template = f"({fields(len(items))}{',' * (len(items) == 1)})"
        return self.node(template, *items, form="tuple")

    def list(self, items: Sequence[Node]) -> Node:
        return self.node(f"[{fields(len(items))}]", *items, form="tuple")

    def add(self, left: Node, right: Node) -> Node:
        if self.literal(0) in (left, right):
            return left if right is self.literal(0) else right
        return self.scalar("{0:6} + {1:7}", left, right, precedence=SUM)

    def multiply(self, *factors: Node) -> Node:
        factors = tuple(factor for factor in factors if factor is not self.literal(1))
        if self.literal(0) in factors or len(factors) < 2:
            return self.literal(0) if len(factors) > 1 else (*factors, self.literal(1))[0]
        return self.scalar(fields(len(factors), " * ", UNARY), *factors, precedence=PRODUCT)

    def named(self, name: str, value: Node) -> Node:
        """A node of its own for a value, to have this name whatever else it is called."""
        return Node("{0}", (value,), value.precedence, value.scopes, value.guards, name=name)

    def scope(self) -> Scope:
        return Scope(next(self._serials), self.guards)

    def variable(self, name: str, scope: Scope) -> Node:
        node = Node("", scopes=frozenset([scope]), form="variable", name=name)
        scope.variables.append(node)
        return node

    def loop(self, scope: Scope, iterable: Node, item: Node) -> Node:
        """[item for the scope's variable in iterable]"""
        return self._binder("loop", scope, (iterable, item), "pieces")

    def function(self, name: str, scope: Scope, *statements: Node) -> Node:
        """A function of the scope's variables that runs the statements and returns the last."""
        return self._binder("function", scope, statements, name)

    def _binder(self, form: str, scope: Scope, parts: Sequence[Node], hint: str) -> Node:
        scopes = _scopes_of([*parts, *(guard.condition for guard in self.guards)]) - {scope}
        return Node("", tuple(parts), ATOM, scopes, self.guards, form, hint=hint, binds=scope)


def fields(number: int, separator: str = ", ", precedence: int = CONDITIONAL) -> str:
    return separator.join(f"{{{position}:{precedence}}}" for position in range(number))


def _scopes_of(nodes: Sequence[Node]) -> frozenset[Scope]:
    return frozenset().union(*(node.scopes for node in nodes))
