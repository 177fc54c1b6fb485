"""Verify a module: check its certificate, print its code again, and compare. None of it runs."""

from itertools import zip_longest

from ..kernel import SORRY, Theorem, work_limit
from ..syntax import TubeError
from . import wellformed
from .errors import ExtractionError
from .payload import unpack
from .printer import EDITION_MARKER, MARKER, print_module
from .releases import FORMAT, edition_of


def verify_module(text: str) -> list[Theorem]:
    """The module's theorem, in a list of one. Raises ExtractionError or KernelError."""
    text = text.replace("\r\n", "\n")  # as Python reads it, and as Git may check it out
    lines = text.split("\n")
    if not lines[0].startswith(MARKER):
        raise ExtractionError(f"this is not an emitted module: it does not start with `{MARKER}N`")
    if (found := lines[0].removeprefix(MARKER)) not in map(str, range(1, FORMAT + 1)):
        raise ExtractionError(
            f"this release reads modules up to format {FORMAT}, not {found[:20]!a}"
        )
    edition = edition_of("".join(lines[1:2]).removeprefix(EDITION_MARKER), text)

    encoded = "".join(line[3:] for line in lines if line.startswith("#: "))
    theorem, defaults, wording, proofs = unpack(encoded)
    if SORRY in theorem.axioms:
        raise ExtractionError("the module's theorem rests on `sorry`")
    try:
        with work_limit():
            for needed in wellformed.conditions(theorem):
                if not any(wellformed.is_proof_of(p, needed) and not p.axioms for p in proofs):
                    raise ExtractionError(f"the certificate does not prove that {needed.name!a}")
            printed = print_module(theorem, defaults, wording, encoded, edition)
    except TubeError as error:
        raise ExtractionError(f"the module's theorem is not a program: {error.message}") from None

    for number, (line, expected) in enumerate(zip_longest(lines, printed.split("\n")), 1):
        if line != expected:
            wanted = "nothing" if expected is None else f"\n    {expected.strip()}"
            raise ExtractionError(
                f"line {number} is not what the theorem prints as; expected {wanted}"
            )
    return [theorem]
