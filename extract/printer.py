"""The text of a module, as a function of what it carries.

Verifying prints a module again and compares, so for one format this text must never change.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from ..kernel import Theorem
from ..syntax import sides
from ..syntax.shapes import is_implicit
from .attention import primitives
from .bundle import PLANNERS, available, bundle, parts_of
from .errors import ExtractionError
from .layout import Layout, indent
from .lowering import Lowering
from .signature import Default, Signature, is_real

FORMAT = 1
MARKER = "# tubeproof module, format "
LINE_LENGTH = 96

_HEAD = '''"""The right-hand side of a checked theorem, as MLX code.

`tube verify` on this file checks the certificate at its end, and that the code is what the
theorem prints as. It rejects the file after any edit.
"""
'''

_IMPORTS = """import ctypes
import math
import operator
import sys
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import mlx.core as mx"""

_ATTENTION = '''def attention(q, k, v, *, scale=None, **parameters):
    """The theorem's right-hand side. Its other parameters are keywords."""
    return plan(**parameters)(q, k, v, scale=scale)'''

_RUN = '''def run(*arrays, **parameters):
    """The theorem's right-hand side, from its real tensors in order and keywords for the rest."""
    return plan(**parameters)(*arrays)'''

_PLAN = '''def plan(**parameters):
    """Fix the integer and Boolean parameters, to check them and build masks once for many calls."""
    return _Plan(_TYPES, _prepare, parameters)'''


class Wording(NamedTuple):
    """Text for comments and error messages. Nothing depends on what it says."""

    statement: str
    types: Sequence[str]  # one for each parameter
    hypotheses: Sequence[str]


def print_module(
    theorem: Theorem, defaults: Sequence[Default], wording: Wording, payload: str
) -> str:
    planners = [default.planner for default in defaults if default.planner is not None]
    for planner in planners:
        if planner not in parts_of(PLANNERS):
            raise ExtractionError(f"there is no planner {planner!a}")
    parts = available(bool(planners))

    tensors = {p.label.name for p in theorem.parameters if is_real(p) and p.type.rank}
    code = [
        _ATTENTION if {"q", "k", "v"} <= tensors else _RUN,
        _PLAN,
        "\n".join(_prepare(theorem, defaults, wording, list(parts))),
        "\n".join(_types(theorem, wording)),
    ]
    last = "BLAS = use_openblas()"
    sections = [*code, *bundle([*code, last], parts), last, "\n".join(_certificate(payload))]
    comment = "".join(
        f"# {_printable(line)}".rstrip() + "\n" for line in wording.statement.split("\n")
    )
    return (
        f"{MARKER}{FORMAT}\n{_HEAD}\n{comment}\n{_IMPORTS}\n\n\n" + "\n\n\n".join(sections) + "\n"
    )


def _printable(text: str) -> str:
    return "".join(each if " " <= each <= "~" else ascii(each)[1:-1] for each in text)


def _prepare(
    theorem: Theorem, defaults: Sequence[Default], wording: Wording, reserved: Sequence[str]
) -> list[str]:
    both = sides(theorem.claim)
    if both is None:
        raise ExtractionError("its claim is not an equation, so it has no right-hand side")
    lower = Lowering(primitives())
    statements = Signature(lower, theorem, wording.hypotheses, defaults).statements
    result = lower.array(lower(both[1])).node

    with_reals = [each for each in statements if lower.run in each.scopes]
    program = lower.function("program", lower.run, *with_reals, result)
    roots = [*[each for each in statements if each not in with_reals], program]
    body = Layout(roots, reserved).body(roots, None)
    summary = (
        '"""Check the hypotheses, compute all that needs no real array, and return the rest."""'
    )
    return ["def _prepare(given):", *indent([summary, *body])]


def _types(theorem: Theorem, wording: Wording) -> list[str]:
    rows = [
        f"{p.label.name!a}: {(p.type.sort, p.type.rank, stated)!a},"
        for p, stated in zip(theorem.parameters, wording.types, strict=True)
        if not is_implicit(p)
    ]
    return ["_TYPES = {", *indent(rows), "}"]


def _certificate(payload: str) -> list[str]:
    # A compressed stream has bits that mean nothing. The digest makes a change to those show too.
    digest = hashlib.sha256(payload.encode()).hexdigest()
    rows = [f"#: {payload[k : k + LINE_LENGTH]}" for k in range(0, len(payload), LINE_LENGTH)]
    return [f"# The certificate, compressed. SHA-256 {digest}", *rows]
