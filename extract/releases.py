"""The runtimes of all releases, so that a module still verifies after the runtime has changed.

releases.json holds only digests: the text of an old part is in the module that carries it.
`python -m tubeproof.extract.releases` adds today's runtime.
"""

import json
from hashlib import sha256
from pathlib import Path

from ..tactics.files import write_atomically
from .bundle import Runtime, current_runtime
from .errors import ExtractionError

RECORD = Path(__file__).with_name("releases.json")

Digests = list[dict[str, str]]  # of each part of the core, and of the planners


def _digest(text: str) -> str:
    return sha256(text.encode("utf-8", "surrogatepass")).hexdigest()


def _digests(runtime: Runtime) -> Digests:
    return [{name: _digest(source) for name, source in parts.items()} for parts in runtime]


def current_identity() -> str:
    return _digest(json.dumps(_digests(current_runtime())))[:16]


def released() -> dict[str, Digests]:
    return json.loads(RECORD.read_text(encoding="utf-8"))


def runtime_of(identity: str, module: str) -> Runtime:
    """The runtime that a module names. A part that it lacks, or has changed, is empty."""
    if identity == current_identity():
        return current_runtime()
    if identity not in (known := released()):
        raise ExtractionError(
            f"its runtime {identity[:20]!a} is not that of this release or of an earlier one"
        )
    carried = {_digest(piece): piece for cut in ("\n", "\n\n\n") for piece in module.split(cut)}
    return Runtime(
        *(
            {name: carried.get(digest, "") for name, digest in parts.items()}
            for parts in known[identity]
        )
    )


def record() -> None:
    known = released() | {current_identity(): _digests(current_runtime())}
    write_atomically(RECORD, json.dumps(known, indent=1) + "\n")


if __name__ == "__main__":
    record()
