"""Certificates of imported theorems, kept on disk so that each is searched for only once.

The standard library ships its own, and the rest go to the user's cache. Either is a hint and
nothing more: it goes through the kernel, must state exactly the wanted theorem, and must rest on
no axiom. Without any of them all still works.
"""

import os
import re
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from ..kernel import KernelError, Theorem, read_certificate, write_certificate
from ..kernel.limits import MAX_CERTIFICATE_BYTES
from ..syntax import Elaborated
from .files import write_atomically

MAX_BYTES = 128 * 2**20
_BLOCK = 4096  # the least that a file takes on disk
_OWN_NAME = re.compile(r"[0-9a-f]{64}\.\w+")  # the user may have chosen a folder with other files

# For each folder, the bytes that this process may write before it measures the folder again.
_allowance: dict[Path, int] = {}


def fingerprint(*texts: str) -> str:
    return sha256("\0".join(texts).encode("utf-8", "surrogatepass")).hexdigest()


def folder() -> Path:
    """Where tubeproof keeps what it can rebuild. Raises RuntimeError if there is no home."""
    if chosen := os.environ.get("TUBEPROOF_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base, "tubeproof")


def file_to_read(name: str) -> Path:
    """Where an entry is, if it exists. It then counts as just used. May raise RuntimeError."""
    path = folder() / name
    with suppress(OSError):
        os.utime(path)
    return path


def write(name: str, text: str) -> None:
    """Keep an entry, whose name is a fingerprint and a suffix, if the disk allows."""
    with suppress(OSError, RuntimeError):
        place = folder()
        place.mkdir(parents=True, exist_ok=True)
        _allowance[place] = _allowance.get(place, 0) - len(text) - _BLOCK
        if _allowance[place] < 0:
            _allowance[place] = MAX_BYTES // 8
            _trim(place, MAX_BYTES - _allowance[place] - len(text) - _BLOCK)
        write_atomically(place / name, text)


def _trim(place: Path, room: int) -> None:
    """Delete the entries that were used longest ago, until the rest fit."""
    entries = []
    for path in place.iterdir():
        if _OWN_NAME.fullmatch(path.name):
            with suppress(FileNotFoundError):  # another process trims too
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(entries, reverse=True):
        room -= size + _BLOCK
        if room < 0:
            path.unlink(missing_ok=True)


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
        return replay(file_to_read(f"{key}.cert"), statement)
    except RuntimeError:
        return None


def store(key: str, theorem: Theorem) -> None:
    if not theorem.axioms:
        write(f"{key}.cert", write_certificate(theorem))
