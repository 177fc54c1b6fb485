"""Imports. A file's declarations are elaborated, and its theorems proved, only when used."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from ..kernel import Theorem
from ..syntax import Declaration, Elaborated, Source, TubeError, parse
from ..syntax.errors import suggestion
from ..syntax.loading import STANDARD_LIBRARY
from . import cache
from .deadline import check_time
from .environment import DEFINITION_KINDS, Entry, Environment
from .errors import TacticError
from .files import Unreadable, read_text
from .proving import admitted, declared, run_proof, statement_of
from .settings import DEFAULT_SECONDS
from .state import ProofState

SHIPPED_CERTIFICATES = STANDARD_LIBRARY / "certificates"
STANDARD_SECONDS = 120.0  # its proofs are known to work, so a slow machine must not fail them

_is_proving = ContextVar("is_proving", default=False)


class Library(NamedTuple):
    environment: Environment
    fingerprint: str  # of its text and of all that it imports
    errors: tuple[TubeError, ...]  # of syntax, which are known without checking anything


def library(name: str) -> Environment:
    """The environment at the end of a file of the standard library."""
    return load_file(_locate(name, STANDARD_LIBRARY)).environment


def standard_theorems() -> Iterator[tuple[str, Entry]]:
    """Each theorem of the standard library, with the name to import for it."""
    for path in sorted(STANDARD_LIBRARY.glob("*.tube")):
        environment = library(path.stem)
        for entry in environment.entries():
            if not entry.is_definition and environment.own_entry(entry.name) is entry:
                yield path.stem, entry


def load_file(path: str | os.PathLike[str], seconds: float = DEFAULT_SECONDS) -> Library:
    """Any file as a library. Raises TubeError if it, or one that it imports, cannot be had."""
    return _load(Path(path), (), seconds, {})


def load_import(declaration: Declaration, seconds: float) -> Library:
    """The library that an `import` names. Raises TubeError if it cannot be had."""
    importer = Path(declaration.span.source.path)
    return _follow(declaration, (importer,), seconds, {})


def _locate(name: str, beside: Path) -> Path:
    known: list[str] = []
    for folder in (beside, STANDARD_LIBRARY):
        # Compare names ourselves: where case is ignored, attention.tube is not Attention.tube.
        files = os.listdir(folder) if os.access(folder, os.R_OK) and folder.is_dir() else []
        stems = {normalize("NFC", file[:-5]): file for file in files if file.endswith(".tube")}
        if name in stems:
            return folder / stems[name]
        known += stems
    where = "beside this file or in the standard library"
    raise TubeError(f"there is no {name}.tube {where}{suggestion(name, known)}")


def _follow(
    declaration: Declaration, importers: Sequence[Path], seconds: float, seen: dict[str, Library]
) -> Library:
    try:
        return _load(_locate(declaration.name, importers[-1].parent), importers, seconds, seen)
    except TubeError as error:
        raise TubeError(error.message, declaration.name_span) from None


def _load(
    path: Path, importers: Sequence[Path], seconds: float, seen: dict[str, Library]
) -> Library:
    identity, open_files = os.path.realpath(path), [os.path.realpath(p) for p in importers]
    if identity in open_files:
        cycle = [*importers[open_files.index(identity) :], path]
        raise TubeError(f"the imports form a cycle: {' -> '.join(p.stem for p in cycle)}")
    if identity not in seen:
        try:
            text = read_text(path)
        except (OSError, Unreadable) as error:
            cause = error.strerror if isinstance(error, OSError) else error.message
            raise TubeError(f"{path} cannot be read: {cause}") from None
        imports = [d for d in _parse(text, path) if d.kind == "import" and not d.error]
        libraries = tuple(_follow(d, (*importers, path), seconds, seen) for d in imports)
        is_standard = Path(identity).parent == STANDARD_LIBRARY
        seen[identity] = _build(text, path, libraries, None if is_standard else seconds)
    return seen[identity]


@lru_cache(maxsize=64)
def _parse(text: str, path: Path) -> list[Declaration]:
    return parse(Source(text, str(path)))


@lru_cache(maxsize=64)
def _build(text: str, path: Path, imports: tuple[Library, ...], seconds: float | None) -> Library:
    """`seconds` is None for the standard library, whose obligations the test suite proves."""
    fingerprint = cache.fingerprint(text, *[imported.fingerprint for imported in imports])
    errors = [error for imported in imports for error in imported.errors]
    environment, remaining = Environment(), iter(imports)
    for declaration in _parse(text, path):
        if declaration.error:
            errors.append(declaration.error)
        elif declaration.kind == "import":
            try:
                environment = environment.with_import(next(remaining).environment)
            except TubeError as error:
                errors.append(error.at(declaration.name_span))
        if is_named(declaration) and not environment.own_entry(declaration.name):
            key = cache.fingerprint(fingerprint, declaration.name)
            elaborate = partial(statement_of, environment, declaration, seconds)
            prove = partial(_theorem, environment, declaration, key, seconds)
            environment = environment.with_entry(Entry(environment, declaration, elaborate, prove))
    return Library(environment, fingerprint, tuple(dict.fromkeys(errors)))


def is_named(declaration: Declaration) -> bool:
    """Whether it adds a name to the environment."""
    kinds = (*DEFINITION_KINDS, "theorem", "axiom")
    return declaration.kind in kinds and declaration.name not in ("", "example")


def _theorem(
    environment: Environment,
    declaration: Declaration,
    key: str,
    seconds: float | None,
    statement: Elaborated,
) -> Theorem:
    if declaration.kind == "axiom":
        return declared(statement)
    shipped = shipped_theorem(declaration, statement) if seconds is None else None
    if known := shipped or cache.load(key, statement):
        return known
    is_lemma, token = _is_proving.get(), _is_proving.set(True)
    try:
        start = ProofState.start(environment, statement, seconds or STANDARD_SECONDS)
        theorem = run_proof(start, declaration)[-1].finish()
    except TacticError:
        check_time()  # if it was the importer's time that ran out, that is no verdict
        return admitted(statement)
    finally:
        _is_proving.reset(token)
    if not is_lemma:  # a certificate holds its lemmas, so storing each would take quadratic room
        cache.store(key, theorem)
    return theorem


def shipped_theorem(declaration: Declaration, statement: Elaborated) -> Theorem | None:
    """A theorem of the standard library, under either name that `tube check --certs` gives it."""
    name, file = declaration.name, Path(declaration.span.source.path).stem
    paths = (SHIPPED_CERTIFICATES / f"{stem}.cert" for stem in (f"{file}.{name}", name))
    return next(filter(None, (cache.replay(path, statement) for path in paths)), None)
