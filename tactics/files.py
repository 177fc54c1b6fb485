"""Reading and writing files without losing anything."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..syntax import Source, TubeError


class Unreadable(TubeError):
    """A file is not text, or is too large."""


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, with any line ending as \\n. Raises OSError or Unreadable."""
    try:
        return Source.read(path).text
    except TubeError as error:
        raise Unreadable(error.message, error.span) from None


def files_under(folder: str, suffix: str) -> Iterator[str]:
    """In order of name, and without hidden ones. Raises OSError if a folder cannot be listed."""

    def fail(error: OSError) -> None:
        raise error

    for root, folders, files in os.walk(folder, onerror=fail):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        visible = sorted(name for name in files if not name.startswith("."))
        yield from (os.path.join(root, name) for name in visible if name.endswith(suffix))


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Write the whole text or nothing: a reader never sees half a file."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A device or a pipe, such as /dev/stdout, must be written to and not replaced.
        Path(path).write_text(text, encoding="utf-8")
        return

    target = Path(os.path.realpath(path))
    draft = target.with_name(f".tube-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", newline="\n") as file:
            file.write(text)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
