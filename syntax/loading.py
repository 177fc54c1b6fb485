"""Elaborate a whole text without proving anything."""

from __future__ import annotations

from pathlib import Path

from ..kernel import work_limit
from .declarations import parse
from .elaboration import Elaborated, elaborate_declaration
from .errors import expect
from .scope import Scope
from .source import Source

STANDARD_LIBRARY = Path(__file__).resolve().parent.parent / "stdlib"


def load(text: str | Source, scope: Scope | None = None) -> dict[str, Elaborated]:
    """The named declarations of a text. Imports come from the standard library alone."""
    found: dict[str, Elaborated] = {}
    _load(Source(text) if isinstance(text, str) else text, scope or Scope(), found)
    return found


def _load(source: Source, scope: Scope, found: dict[str, Elaborated] | None) -> Scope:
    for declaration in parse(source):
        if declaration.error:
            raise declaration.error
        name, defines = declaration.name, declaration.kind in ("def", "opaque")
        if declaration.kind == "import":
            path = STANDARD_LIBRARY / f"{name}.tube"
            expect(path.is_file(), f"the standard library has no `{name}`", declaration.name_span)
            scope = _load(Source.read(path), scope, None)
        elif defines or (found is not None and declaration.kind in ("theorem", "axiom")):
            with work_limit():
                elaborated = elaborate_declaration(declaration, scope)
            scope = scope.with_definition(name, elaborated.term) if defines else scope
            if found is not None:
                found[name] = elaborated
    return scope
