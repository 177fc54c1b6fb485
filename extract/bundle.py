"""Copy into a module the parts of the runtime, and of the planners, that its program uses."""

import ast
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import NamedTuple

RUNTIME = ("runtime_attention.py", "runtime_arrays.py", "runtime_checks.py", "blas.py")
PLANNERS = "compiler/planners.py"


class Part(NamedTuple):
    source: str
    mentions: frozenset[str]


@cache
def parts_of(file: str) -> dict[str, Part]:
    """The top-level functions, classes and constants of a file, each with the comment above it."""
    text = files("tubeproof.extract").joinpath(file).read_text(encoding="utf-8")
    lines, parts = text.split("\n"), {}
    for node in ast.parse(text).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            name, start = node.name, min(each.lineno for each in (node, *node.decorator_list))
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
            name, start = node.targets[0].id, node.lineno
        else:
            continue
        while lines[start - 2].startswith("#"):
            start -= 1
        mentions = frozenset(each.id for each in ast.walk(node) if isinstance(each, ast.Name))
        parts[name] = Part("\n".join(lines[start - 1 : node.end_lineno]), mentions)
    return parts


def available(with_planners: bool) -> dict[str, Part]:
    names = (*RUNTIME, PLANNERS) if with_planners else RUNTIME
    return {name: part for file in names for name, part in parts_of(file).items()}


def bundle(code: Iterable[str], parts: dict[str, Part]) -> list[str]:
    """The source of every part that the code names, directly or not. Constants come first."""
    needed: set[str] = set()
    stack = [name for line in code for name in re.findall(r"\w+", line)]
    while stack:
        if (name := stack.pop()) in parts and name not in needed:
            needed.add(name)
            stack += parts[name].mentions

    def place(name: str) -> tuple[bool, bool]:
        is_constant = not re.search(r"^(def|class) ", parts[name].source, re.MULTILINE)
        return not is_constant, is_constant and not name.startswith("_")

    return [parts[name].source for name in sorted((n for n in parts if n in needed), key=place)]
