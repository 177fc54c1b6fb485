"""The text of a module, as a function of what it carries.

Verifying prints a module again and compares. So for one edition, this text must never change.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from ..kernel import Term, Theorem
from ..syntax import sides
from .attention import primitives
from .bundle import bundle
from .code import Node
from .errors import ExtractionError
from .layout import Layout, indent
from .lowering import Lowering
from .releases import Edition
from .signature import Default, Signature, is_real

MARKER = "# tubeproof module, format "
EDITION_MARKER = "# edition "
LINE_LENGTH = 96

_HEAD = '''"""The right-hand side of a checked theorem, as MLX code.

`tube verify` on this file checks the certificate at its end, and that the code is what the
theorem prints as. It rejects the file after any edit.
"""
'''

_ATTENTION = '''def attention(q, k, v, *, scale=None, **parameters):
    """The theorem's right-hand side. Its other parameters are keywords."""
    return _PLANS.run((), {'q': q, 'k': k, 'v': v, 'scale': scale, **parameters})'''

_RUN = '''def run(*arguments, **parameters):
    """The theorem's right-hand side, from its parameters in order or by name."""
    return _PLANS.run(arguments, parameters)'''

_PLAN = '''def plan(**parameters):
    """Fix the integer and Boolean parameters, to check them and build masks once for many calls."""
    return _Plan(_TYPES, _prepare, parameters)'''

_START = """_PLANS = _Plans(_TYPES, _prepare)
BLAS = use_openblas()"""


class Wording(NamedTuple):
    """Text for comments and error messages. Nothing depends on what it says."""

    statement: str
    types: Sequence[str]  # one for each parameter
    hypotheses: Sequence[str]


def print_module(
    theorem: Theorem,
    defaults: Sequence[Default],
    wording: Wording,
    payload: str,
    edition: Edition,
) -> str:
    both = sides(theorem.claim)
    if both is None:
        raise ExtractionError("its claim is not an equation, so it has no right-hand side")
    runtime = edition.runtime
    planners = [default.planner for default in defaults if default.planner is not None]
    for planner in planners:
        if planner not in runtime.planners:
            raise ExtractionError(f"there is no planner {planner!a}")
    parts = {**runtime.core, **runtime.planners} if planners else runtime.core

    tensors = {p.label.name for p in theorem.parameters if is_real(p) and p.type.rank}
    lower = Lowering(primitives(), edition.format)
    signature = Signature(lower, theorem, wording.hypotheses, defaults)
    code = [
        _ATTENTION if {"q", "k", "v"} <= tensors else _RUN,
        _PLAN,
        "\n".join(_prepare(lower, signature.statements, both[1], list(parts))),
        "\n".join(_types(theorem, signature.given, wording)),
    ]
    imports, helpers = bundle("\n".join([*code, _START]), parts)
    statement = [f"# {_printable(line)}".rstrip() for line in wording.statement.split("\n")]
    markers = [f"{MARKER}{edition.format}", EDITION_MARKER + edition.identity]
    head = [*markers, _HEAD, *statement, "", *imports]
    sections = ["\n".join(head), *code, *helpers, _START, "\n".join(_certificate(payload))]
    return "\n\n\n".join(sections) + "\n"


def _printable(text: str) -> str:
    return "".join(each if " " <= each <= "~" else ascii(each)[1:-1] for each in text)


def _prepare(
    lower: Lowering, statements: Sequence[Node], right: Term, reserved: Sequence[str]
) -> list[str]:
    result = lower.array(lower(right)).node
    with_reals = [each for each in statements if lower.run in each.scopes]
    program = lower.function("program", lower.run, *with_reals, result)
    roots = [*[each for each in statements if each not in with_reals], program]
    body = Layout(roots, reserved).body(roots, None)
    summary = (
        '"""Check the hypotheses, compute all that needs no real array, and return the rest."""'
    )
    return ["def _prepare(given):", *indent([summary, *body])]


def _types(theorem: Theorem, given: Sequence[Term], wording: Wording) -> list[str]:
    rows = [
        f"{p.label.name!a}: {(p.type.sort, p.type.rank, stated)!a},"
        for p, stated in zip(theorem.parameters, wording.types, strict=True)
        if p in given
    ]
    return ["_TYPES = {", *indent(rows), "}"]


def _certificate(payload: str) -> list[str]:
    # A compressed stream has bits that mean nothing. The digest makes a change to those show too.
    digest = hashlib.sha256(payload.encode()).hexdigest()
    rows = [f"#: {payload[k : k + LINE_LENGTH]}" for k in range(0, len(payload), LINE_LENGTH)]
    return [f"# The certificate, compressed. SHA-256 {digest}", *rows]
