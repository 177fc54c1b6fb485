"""What a module carries: a certificate, with its defaults and its wording, compressed.

The certificate lists the theorem, then one trivial theorem to hold each definition that a default
uses, then the theorems that make the program well formed.
"""

import base64
import json
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..kernel import Term, Theorem, make, read_certificate, rules, write_certificate
from ..kernel.build import TRUE, eq
from ..kernel.limits import MAX_CERTIFICATE_BYTES
from ..syntax.shapes import parameters_of
from .errors import ExtractionError
from .printer import Wording
from .signature import Default

MAX_BYTES = MAX_CERTIFICATE_BYTES + 2**20


class Payload(NamedTuple):
    theorem: Theorem
    defaults: Sequence[Default]
    wording: Wording
    well_formed: Sequence[Theorem]


def pack(payload: Payload) -> str:
    holders = [_holder(each) for default in payload.defaults for each in default.arguments]
    defaults = [[list(d.names), len(d.arguments), d.planner] for d in payload.defaults]
    notes = json.dumps([*payload.wording, defaults])
    certificate = write_certificate(payload.theorem, *holders, *payload.well_formed)
    return base64.b64encode(zlib.compress(f"{notes}\n{certificate}".encode())).decode()


def unpack(text: str) -> Payload:
    """Decode a payload, and have the kernel check its certificate."""
    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.b64decode(text, validate=True), MAX_BYTES)
        _expect(stream.eof, f"it is cut short, or longer than {MAX_BYTES} bytes")
        notes, _, certificate = data.partition(b"\n")
        statement, types, hypotheses, listed = json.loads(notes)
        theorem, *others = read_certificate(certificate)

        defaults = []
        for names, count, planner in listed:
            _expect(_are_texts(names) and isinstance(planner, str | None), "a default is malformed")
            arguments = [_held(others.pop(0)) for _ in range(count)]
            defaults.append(Default(names, arguments, planner))
        counts = (len(types), len(hypotheses)) == (len(theorem.parameters), len(theorem.hypotheses))
        _expect(
            counts and all(map(_are_texts, ([statement], types, hypotheses))),
            "its wording is malformed",
        )
    except (ValueError, TypeError, IndexError, RecursionError, zlib.error) as error:
        raise ExtractionError(f"the module's certificate is damaged: {error}") from None
    return Payload(theorem, defaults, Wording(statement, types, hypotheses), others)


def _expect(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _are_texts(items: Any) -> bool:
    return isinstance(items, list) and all(isinstance(item, str) for item in items)


def _holder(definition: Term) -> Theorem:
    parameters = parameters_of(definition)
    cell = make("call", definition, *parameters)[[0] * definition.args[1].type.rank]
    return rules.theorem("default", parameters, [], eq(cell, cell), rules.logic([], TRUE))


def _held(holder: Theorem) -> Term:
    term = holder.claim
    while term.op != "define":
        term = term.args[0]
    return term
