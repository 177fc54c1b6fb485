"""Certificate files. With a theorem go the theorems that make its statement well formed."""

from collections.abc import Sequence
from contextlib import suppress

from ..extract import wellformed
from ..extract.errors import ExtractionError
from ..kernel import KernelError, Theorem, work_limit, write_certificate
from ..syntax import TubeError


def certificate_of(theorem: Theorem, seconds: float) -> str:
    proofs = []
    with suppress(ExtractionError), work_limit():  # the theorem is worth having without them
        proofs = [wellformed.prove(each, seconds) for each in wellformed.conditions(theorem)]
    return write_certificate(theorem, *proofs)


def stated_in(theorems: Sequence[Theorem]) -> dict[Theorem, bool]:
    """Each theorem that is not there to serve an earlier one, and whether it is well formed."""
    stated: dict[Theorem, bool] = {}
    serving: set[Theorem] = set()
    outright: dict[object, Theorem] = {
        (t.parameters, t.hypotheses, t.claim): t for t in theorems if not t.axioms
    }
    for theorem in theorems:
        if theorem not in serving:
            stated[theorem] = False
            with suppress(ExtractionError, KernelError, TubeError), work_limit():
                needed = wellformed.conditions(theorem)
                proofs = [outright.get((c.parameters, c.hypotheses, c.claim)) for c in needed]
                stated[theorem] = all(proofs)
                serving.update(filter(None, proofs))
    return stated
