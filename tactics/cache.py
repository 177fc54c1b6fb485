"""Certificates of imported theorems, kept on disk so that each is searched for only once.

The standard library ships its own, and the rest go to the user's cache. Either is a hint and
nothing more: it goes through the kernel, must state exactly the wanted theorem, and must rest on
no axiom. Without any of them all still works.
"""

import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from ..kernel import KernelError, Theorem, read_certificate, write_certificate
from ..kernel.limits import MAX_CERTIFICATE_BYTES
from ..syntax import Elaborated
from .files import write_atomically


def fingerprint(*texts: str) -> str:
    return sha256("\0".join(texts).encode("utf-8", "surrogatepass")).hexdigest()


def folder() -> Path:
    """Where tubeproof keeps what it can rebuild. Raises RuntimeError if there is no home."""
    if chosen := os.environ.get("TUBEPROOF_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base, "tubeproof")


def _file(key: str) -> Path:
    return folder() / f"{key}.cert"


def replay(path: Path, statement: Elaborated) -> Theorem | None:
    """The theorem in a file, if the kernel accepts it as an outright proof of the statement."""
    try:
        with open(path, "rb") as file:
            theorem = read_certificate(file.read(MAX_CERTIFICATE_BYTES + 1))[0]
    except (OSError, KernelError):
        return None
    found = (theorem.name, theorem.parameters, theorem.hypotheses, theorem.claim)
    wanted = (statement.name, (*statement.parameters,), (*statement.hypotheses,), statement.term)
    return theorem if found == wanted and not theorem.axioms else None


def load(key: str, statement: Elaborated) -> Theorem | None:
    try:
        return replay(_file(key), statement)
    except RuntimeError:
        return None


def store(key: str, theorem: Theorem) -> None:
    if not theorem.axioms:
        with suppress(OSError, RuntimeError):
            _file(key).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(_file(key), write_certificate(theorem))
