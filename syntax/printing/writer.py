"""Precedence, names and binders: what printing any node needs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ...kernel import Term, Variable
from ...kernel.build import TRUE
from ..operations import operands_of
from . import tidy
from .documents import SPACE, Block, Document, commas
from .names import global_names, index_name, let_names, readable_names

# Python's precedences.
LOWEST, CHOICE, OR, AND, NOT, COMPARE, BIT_OR, BIT_XOR, BIT_AND, SUM, PRODUCT, SIGN, POWER, ATOM = (
    range(14)
)

Text = tuple[Document, int]  # with the precedence of its outermost operator
MAX_NODES = 50_000  # shared subterms are written out, which could take exponential room


class Binder(NamedTuple):
    name: str
    bounds: tuple[Term, ...]  # of a `range(a, b)`, whose variable is the index plus `a`


class Writer(ABC):
    """The names in use, and the forms that every kind of node shares."""

    def __init__(
        self,
        terms: Sequence[Term],
        names: Mapping[Variable, str] | None = None,
        marked: Term | None = None,
        declares_lets: bool = False,
    ) -> None:
        self.names = readable_names(terms, names)
        self.taken = {*self.names.values(), *global_names(terms)}
        self.lets = let_names(terms, self.taken, declares_lets)
        self.taken |= set(self.lets.values())
        self.binders: list[Binder] = []
        self._marked = marked
        self._remaining = MAX_NODES
        self._tidied: set[Term] = set()
        self._tidies_all = False

    def root(self, term: Term) -> Term:
        """Start on a whole term. Only what a prover wrote is rearranged throughout."""
        self._tidies_all = tidy.is_normal(term) and tidy.is_machine_made(term)
        return term

    def operand(self, term: Term, least: int = LOWEST) -> Document:
        self._remaining -= 1
        document, precedence = self.text(term) if self._remaining > 0 else ("...", ATOM)
        document = self.mark(term, document)
        return Block("(", document, ")") if precedence < least else document

    def mark(self, term: Term, document: Document) -> Document:
        return Block(document, marked=True) if term is self._marked else document

    def condition(self, term: Term, least: int = LOWEST) -> Document:
        """Where a single Bool is expected, `==` can stand for an equation of tensors."""
        if both := operands_of(term, "="):
            document = self.mark(term, self.infix(both[0], "==", both[1], COMPARE)[0])
            return Block("(", document, ")") if least > COMPARE else document
        return self.operand(term, least)

    def builtin(self, name: str, *arguments: Term | Document, **keywords: Term | Document) -> Text:
        items = [self.operand(x) if isinstance(x, Term) else x for x in arguments]
        items += [
            Block(f"{k}=", self.operand(x) if isinstance(x, Term) else x)
            for k, x in keywords.items()
        ]
        return commas(f"{self.unshadowed(name)}(", items, ")"), ATOM

    def unshadowed(self, name: str) -> str:
        shadowed = name in self.taken or any(binder.name == name for binder in self.binders)
        return f"tube.{name}" if shadowed else name

    def infix(self, left: Term, symbol: str, right: Term, precedence: int) -> Text:
        first = self.operand(left, precedence + (precedence == COMPARE))
        # A line that starts with `|` or `^` would not continue the one above.
        gap = " " if symbol in "|^" else SPACE
        return Block(first, gap, f"{symbol} ", self.operand(right, precedence + 1)), precedence

    def index(self, term: Term) -> Document:
        """A negative literal would count from the end."""
        return (
            f"0 - {-term.label}" if term.op == "number" and term.label < 0 else self.operand(term)
        )

    @abstractmethod
    def text(self, term: Term) -> Text: ...

    def comprehension(
        self, tube: Term, body: Term, guard: Term = TRUE, is_claim: bool = False
    ) -> Document:
        """`body for i in range(n) if guard`, where both are under the tube's binder."""
        bounds = operands_of(tube.args[0], "range_size")
        sequence = self.builtin("range", *bounds or [tube.args[0]])[0]
        with self._binding(tube.label, bounds) as name:
            element = self.condition(body, CHOICE) if is_claim else self.operand(body, CHOICE)
            tail = [] if guard is TRUE else [SPACE, "if ", self.condition(guard, OR)]
        return Block(element, SPACE, f"for {name} in ", sequence, *tail, indent=2)

    @contextmanager
    def _binding(self, hint: str, bounds: tuple[Term, ...]) -> Iterator[str]:
        name = index_name(hint, self.taken | {binder.name for binder in self.binders})
        self.binders.append(Binder(name, bounds))
        yield name
        self.binders.pop()
