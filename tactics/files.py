"""Reading and writing files without losing anything."""

import os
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
