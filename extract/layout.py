"""Print a graph of expressions as statements.

A node gets a line if the user named it, if it is used twice, if it is long, or if it can be
hoisted: each line stands in the outermost loop or function that has all that it needs.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from .code import ATOM, Guard, Node, Scope

INDENT = "    "
WIDTH = 100
LONGEST_OPERAND = 56

# Spelled out, because Python's own lists differ between versions and the output must not.
_RESERVED = """
    False None True and as assert async await break class continue def del elif else except finally
    for from global if import in is lambda nonlocal not or pass raise return try while with yield
    abs all any bool float int len max min range sum tuple math mx given
"""


class Text(NamedTuple):
    code: str
    precedence: int = ATOM

    def __format__(self, needed: str) -> str:
        return f"({self.code})" if self.precedence < int(needed or 0) else self.code


class Statement(NamedTuple):
    condition: str
    lines: list[str]


class Layout:
    def __init__(self, roots: Sequence[Node], reserved: Iterable[str]) -> None:
        self.taken = {*_RESERVED.split(), *reserved}
        self.printed: dict[Node, Text] = {}
        self.blocks: dict[Scope | None, list[Statement]] = {None: []}
        self.uses: Counter[Node] = Counter()
        for root in roots:
            self._count(root)

    def _count(self, node: Node) -> None:
        self.uses[node] += 1
        if self.uses[node] == 1 or node.form == "tuple":
            for part in node.arguments:
                self._count(part)
            for guard in node.guards:
                self._count(guard.condition)

    def fresh(self, wish: str) -> str:
        """A Python name like `wish`. Names that start with an underscore are the runtime's."""
        stem = re.sub(r"[^A-Za-z0-9_]", "", wish.replace("'", "_")).lstrip("_0123456789") or "x"
        name, number = stem, 1
        while name in self.taken:
            number += 1
            name = f"{stem}_{number}"
        self.taken.add(name)
        return name

    def body(self, statements: Sequence[Node], scope: Scope | None) -> list[str]:
        """The lines of a function that runs the statements and returns the last."""
        for node in statements[:-1]:
            if node.name or node.form == "variable":
                self.expression(node, scope)
            elif node not in self.printed:
                self.printed[node] = Text("None")
                self._add(node, _wrap(self._format(node).code))
        result = self.expression(statements[-1], scope).code
        return [*self._lines(scope), *_wrap(f"return {result}")]

    def expression(self, node: Node, user: Scope | None) -> Text:
        """Code for the node's value, to be used in the scope `user`."""
        if node.form == "literal":
            return Text(node.template, node.precedence)
        if node not in self.printed:
            if node.binds:
                self.printed[node] = self._binder(node, node.binds)
                return self.printed[node]

            text = self._format(node, user)
            movable = node.home is user or node.form == "scalar"
            short = len(text.code) <= LONGEST_OPERAND
            if node.form == "tuple" or (
                self.uses[node] == 1 and movable and short > bool(node.name)
            ):
                return text
            self.printed[node] = Text(self.fresh(node.name or node.hint))
            self._add(node, _wrap(f"{self.printed[node]} = {text.code}"))
        return self.printed[node]

    def _format(self, node: Node, user: Scope | None = None) -> Text:
        scope = user if node.form == "tuple" else node.home
        parts = [self.expression(argument, scope) for argument in node.arguments]
        return Text(node.template.format(*parts), node.precedence)

    def _binder(self, node: Node, scope: Scope) -> Text:
        self.blocks[scope] = []
        iterable = self.expression(node.arguments[0], node.home) if node.form == "loop" else None
        for variable in scope.variables:
            self.printed[variable] = Text(self.fresh(variable.name))
        variables = ", ".join(self.printed[variable].code for variable in scope.variables)

        if iterable is None:
            name = self.fresh(node.hint)
            body = self.body(node.arguments, scope)
            lines = ["", f"def {name}({variables}):", *indent(body), ""]
        else:
            item = self.expression(node.arguments[1], scope)
            name = self.fresh(node.hint)
            body = [*self._lines(scope), *_wrap(f"{name}.append({item})")]
            lines = [f"{name} = []", f"for {variables} in {iterable}:", *indent(body)]
        self._add(node, lines)
        return Text(name)

    def _add(self, node: Node, lines: list[str]) -> None:
        home = node.home
        guards = [guard for guard in node.guards if not home or guard not in home.guards]
        condition = " and ".join(map(self._condition, guards))
        self.blocks[home].append(Statement(condition, lines))

    def _condition(self, guard: Guard) -> str:
        text = self.expression(guard.condition, guard.condition.home)
        return f"{text:2}" if guard.holds else f"not {text:2}"

    def _lines(self, scope: Scope | None) -> list[str]:
        lines: list[str] = []
        previous = ""
        for condition, statements in groupby(self.blocks[scope], lambda each: each.condition):
            inner = [line for statement in statements for line in statement.lines]
            opposite = previous.isidentifier() and condition == f"not {previous}"
            head = "else:" if opposite else f"if {condition}:"
            lines += [head, *indent(inner)] if condition else inner
            previous = condition
        return lines


def indent(lines: Iterable[str]) -> list[str]:
    return [line and INDENT + line for line in lines]


def _wrap(line: str) -> list[str]:
    """Break a long line inside its outermost call."""
    call = re.fullmatch(r"((?:\w+ = |return )?[\w.]+\()(.*)\)", line)
    arguments = _arguments(call[2]) if call else []
    if len(line) + 2 * len(INDENT) <= WIDTH or not call or not arguments:
        return [line]
    fits = len(call[2]) + 3 * len(INDENT) <= WIDTH
    return [call[1], *indent([call[2]] if fits else [f"{each}," for each in arguments]), ")"]


def _arguments(code: str) -> list[str]:
    """The code cut at its outermost commas, or nothing if its brackets do not match."""
    arguments, depth = [""], 0
    for token in re.findall(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|, |.""", code):
        depth += (token in "([{") - (token in ")]}")
        if depth < 0:
            return []
        if token == ", " and not depth:
            arguments.append("")
        else:
            arguments[-1] += token
    return arguments
