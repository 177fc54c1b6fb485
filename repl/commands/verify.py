"""Re-check certificates or emitted modules, with no search.

It prints the statement, the definitions under it and its axioms. No code in the file is run.
"""

from __future__ import annotations

import argparse
import os
import sys
from typing import TYPE_CHECKING

from ..cli import WRONG_CALL, CommandError, explain

if TYPE_CHECKING:
    from ...kernel import Theorem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="a .cert file, a folder of them, or a module that tube emitted",
    )


def run(arguments: argparse.Namespace) -> int:
    from ...tactics.files import files_under

    status = 0
    for given in arguments.paths:
        paths = list(files_under(given, ".cert")) if os.path.isdir(given) else [given]
        if not paths:
            print(f"{given}: error: this folder holds no .cert file", file=sys.stderr)
            status = WRONG_CALL
        for path in paths:
            try:
                _verify(path)
            except BrokenPipeError:
                raise
            except (CommandError, OSError) as error:
                message, failure = explain(error)
                print(message, file=sys.stderr)
                status = max(status, failure)
    return status


def _verify(path: str) -> None:
    from ...extract.errors import ExtractionError
    from ...kernel import SORRY, KernelError, read_certificate
    from ...kernel.limits import MAX_CERTIFICATE_BYTES
    from ...syntax import TubeError
    from ...tactics.describe import describe_theorem
    from ..certificates import stated_in

    with open(path, "rb") as file:
        content = file.read(2 * MAX_CERTIFICATE_BYTES)
    if path.endswith(".tube"):
        raise CommandError(f"{path}: error: this is a source file; use `tube check`", WRONG_CALL)

    is_module = path.endswith(".py") or not (path.endswith(".cert") or content.lstrip()[:1] in b"{")
    try:
        theorems = _verify_module(content) if is_module else read_certificate(content)
        shown = {theorems[0]: True} if is_module else stated_in(theorems)
        print("\n\n".join([describe_theorem(*pair) for pair in shown.items()]))
    except (KernelError, ExtractionError, TubeError) as error:
        reason = error.message if isinstance(error, TubeError) else error
        raise CommandError(f"{path}: rejected: {reason}") from None

    if any(SORRY in theorem.axioms for theorem in theorems):
        raise CommandError(f"{path}: not proved: it rests on sorry")
    given = ", given the axioms above" * any(theorem.axioms for theorem in theorems)
    print(f"{path}: verified{given}" + ": the code is exactly what this theorem emits" * is_module)


def _verify_module(content: bytes) -> list[Theorem]:
    from ...extract.verify import verify_module
    from ...syntax import TubeError

    try:
        return verify_module(content.decode("utf-8"))
    except UnicodeDecodeError:
        raise TubeError("it is neither a certificate nor UTF-8 text") from None
