"""Copy into a module the parts of the runtime, and of the planners, that its program uses."""

import ast
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from .errors import ExtractionError

_RUNTIME = ("runtime_arrays", "runtime_attention", "runtime_checks", "runtime_plans", "blas")

Parts = Mapping[str, str]  # the source of each top-level name, or "" if it cannot be had


class Runtime(NamedTuple):
    """All that a module can carry besides its program."""

    core: Parts
    planners: Parts


@cache
def current_runtime() -> Runtime:
    folder = files("tubeproof.extract")
    core = [folder / f"{name}.py" for name in _RUNTIME]
    planners = [
        file
        for file in sorted((folder / "compiler").iterdir(), key=lambda file: file.name)
        if re.fullmatch(r"plan(ners|_\w+)\.py", file.name)
    ]
    return Runtime(*(_parts(f.read_text("utf-8") for f in group) for group in (core, planners)))


def _parts(texts: Iterable[str]) -> dict[str, str]:
    """Imports, constants, functions and classes, each with the comment above it."""
    parts: dict[str, str] = {}
    for text in texts:
        lines = text.split("\n")
        for node in ast.parse(text).body:
            match node:
                case ast.Import(aliases):
                    parts |= {a.asname or a.name: f"import {ast.unparse(a)}" for a in aliases}
                    continue
                case ast.ImportFrom(module, aliases, 0):
                    parts |= {a.name: f"from {module} import {a.name}" for a in aliases}
                    continue
                case ast.FunctionDef() | ast.ClassDef():
                    name, start = node.name, min(n.lineno for n in (node, *node.decorator_list))
                case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
                    start = node.lineno
                case _:
                    continue
            while lines[start - 2].startswith("#"):
                start -= 1
            parts[name] = "\n".join(lines[start - 1 : node.end_lineno])
    return parts


@cache
def _mentions(source: str) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))


def bundle(code: str, parts: Parts) -> tuple[list[str], list[str]]:
    """The imports and the other parts that the code needs. Constants come before functions."""
    needed: set[str] = set()
    stack = re.findall(r"\w+", code)
    while stack:
        if (name := stack.pop()) in parts and name not in needed:
            if not parts[name]:
                raise ExtractionError(f"its `{name}` is missing, or is not as it was released")
            needed.add(name)
            stack += _mentions(parts[name])

    sources = [source for name, source in parts.items() if name in needed]
    imports = [source for source in sources if source.startswith(("import ", "from "))]
    others = [source for source in sources if source not in imports]
    imports.sort(key=lambda line: ("mlx" in line, line.startswith("from "), line))
    others.sort(key=lambda source: bool(re.search(r"^(def|class) ", source, re.MULTILINE)))
    return imports, others
