"""The editions that releases have emitted, so that old modules still verify.

releases.json holds only digests: the text of an old runtime is in the module that carries it.
`python -m tubeproof.extract.releases` adds today's edition.
"""

import json
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from ..tactics.files import write_atomically
from .bundle import Runtime, current_runtime
from .errors import ExtractionError

FORMAT = 1  # raise it to print any theorem differently: see "Old modules" in docs/extraction.md
RECORD = Path(__file__).with_name("releases.json")


class Edition(NamedTuple):
    """All that the text of a module depends on, besides what its certificate holds."""

    identity: str
    format: int
    runtime: Runtime


def _digest(text: str) -> str:
    return sha256(text.encode("utf-8", "surrogatepass")).hexdigest()


def _current_entry() -> dict[str, Any]:
    groups = current_runtime()._asdict().items()
    digests = {group: {name: _digest(p) for name, p in parts.items()} for group, parts in groups}
    return {"format": FORMAT, **digests}


def current_identity() -> str:
    return _digest(json.dumps(_current_entry()))[:16]


def current_edition() -> Edition:
    return Edition(current_identity(), FORMAT, current_runtime())


def released() -> dict[str, Any]:
    return json.loads(RECORD.read_text(encoding="utf-8"))


def edition_of(identity: str, module: str) -> Edition:
    """The edition that a module names. A part that it lacks, or has changed, is empty."""
    if identity == current_identity():
        return current_edition()
    if not (entry := released().get(identity)):
        raise ExtractionError(
            f"its edition {identity[:20]!a} is not that of this release or of an earlier one"
        )
    carried = {_digest(piece): piece for cut in ("\n", "\n\n\n") for piece in module.split(cut)}
    groups = [{n: carried.get(d, "") for n, d in entry[group].items()} for group in Runtime._fields]
    return Edition(identity, entry["format"], Runtime(*groups))


def record() -> None:
    known = released() | {current_identity(): _current_entry()}
    write_atomically(RECORD, json.dumps(known, indent=1) + "\n")


if __name__ == "__main__":
    record()
