"""Checking a file: a verdict for each declaration, going on after a failure."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..kernel import KernelError, Theorem
from ..syntax import Declaration, Elaborated, Source, TubeError, parse
from .environment import Entry, Environment
from .errors import describe_bug
from .files import read_text
from .library import is_named, load_import
from .proving import admitted, declared, statement_of
from .queries import answer
from .results import Result
from .settings import DEFAULT_SECONDS
from .verdicts import judge

_KINDS = {"theorem": "theorem", "axiom": "axiom", "import": "import", "error": "syntax"}
_KINDS |= {"def": "def", "opaque": "def"}


@dataclass(frozen=True)
class Report:
    results: list[Result]
    environment: Environment

    @property
    def ok(self) -> bool:
        return not any(result.failed for result in self.results)

    def result(self, name: str) -> Result | None:
        """The verdict on the theorem, axiom or definition of this name."""
        declaring = (r for r in self.results if r.kind in ("theorem", "axiom", "def"))
        return next((result for result in declaring if result.name == name), None)


def check_file(path: str | os.PathLike[str], seconds: float = DEFAULT_SECONDS) -> Report:
    return check_text(read_text(path), path, seconds)


def check_text(
    text: str, path: str | os.PathLike[str] = "<text>", seconds: float = DEFAULT_SECONDS
) -> Report:
    checked = list(check_declarations(text, path, seconds))
    return Report([result for result, _ in checked], checked[-1][1] if checked else Environment())


def check_declarations(
    text: str, path: str | os.PathLike[str] = "<text>", seconds: float = DEFAULT_SECONDS
) -> Iterator[tuple[Result, Environment]]:
    """Each verdict as soon as it is known, with the environment after its declaration."""
    environment = Environment()
    for declaration in parse(Source(text, os.fspath(path))):
        result, environment = check_declaration(environment, declaration, seconds)
        yield result, environment


def check_declaration(
    environment: Environment, declaration: Declaration, seconds: float = DEFAULT_SECONDS
) -> tuple[Result, Environment]:
    """Check one declaration, given only the environment before it."""
    started = time.perf_counter()
    kind = _KINDS.get(declaration.kind, "command")
    result = Result(kind, declaration.name, declaration.span, "ok")
    earlier = environment.own_entry(declaration.name) if is_named(declaration) else None
    statement: Elaborated | TubeError | None = None
    try:
        if earlier:
            line = earlier.declaration.span.line
            raise TubeError(f"this name is already declared on line {line}", declaration.name_span)
        if declaration.error:
            raise declaration.error
        if kind == "import":
            result, environment = _import(result, environment, declaration, seconds)
        elif kind == "command":
            result = replace(result, message=answer(environment, declaration, seconds))
        else:
            statement = statement_of(environment, declaration, seconds)
            if kind == "theorem":
                result = judge(result, environment, declaration, statement, seconds)
            elif kind == "axiom":
                result = replace(result, theorem=declared(statement), axioms=(declaration.name,))
    except Exception as failure:
        error = _as_error(failure).at(declaration.span)
        result = replace(result, status="error", message=error.message, span=error.span)
        statement = statement or error

    if statement and is_named(declaration) and not earlier:
        entry = _entry(environment, declaration, statement, result.theorem)
        environment = environment.with_entry(entry)
    return replace(result, seconds=time.perf_counter() - started), environment


def _import(
    result: Result, environment: Environment, declaration: Declaration, seconds: float
) -> tuple[Result, Environment]:
    imported = load_import(declaration, seconds)
    if imported.errors:
        message = "\n".join(
            ["the imported text has errors", *[e.render() for e in imported.errors]]
        )
        result = replace(result, status="error", message=message, span=declaration.name_span)
    return result, environment.with_import(imported.environment)


def _as_error(failure: Exception) -> TubeError:
    match failure:
        case TubeError():
            return failure
        case KernelError():
            return TubeError(str(failure))
        case RecursionError() | MemoryError():
            return TubeError("this is too large or too deeply nested to check")
        case _:
            return TubeError(describe_bug(failure))


def _entry(
    environment: Environment,
    declaration: Declaration,
    statement: Elaborated | TubeError,
    theorem: Theorem | None,
) -> Entry:
    def elaborated() -> Elaborated:
        if isinstance(statement, TubeError):
            raise statement
        return statement

    return Entry(environment, declaration, elaborated, lambda known: theorem or admitted(known))
