"""Check .tube files, or folders of them.

Every declaration gets a verdict, and checking goes on after a failure.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from ..cli import REJECTED, WRONG_CALL, CommandError, add_time_limit

if TYPE_CHECKING:
    from ...tactics.results import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="a .tube file or a folder")
    parser.add_argument(
        "--json", action="store_true", help="one line for each theorem and each other error"
    )
    parser.add_argument(
        "--certs", type=Path, metavar="DIR", help="write DIR/<theorem>.cert for what is proved"
    )
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...tactics.checking import check_declarations
    from ...tactics.files import Unreadable, files_under, read_text

    if arguments.certs:
        if arguments.certs.is_file():
            raise CommandError(f"{arguments.certs}: error: --certs needs a folder", WRONG_CALL)
        arguments.certs.mkdir(parents=True, exist_ok=True)
    tally: Counter[str] = Counter()
    certificates: set[str] = set()

    def complain(path: str, message: str) -> None:
        tally["unreadable"] += 1
        print(f"{path}: error: {message}", file=sys.stderr)

    paths = []
    for given in arguments.paths:
        found = list(files_under(given, ".tube")) if os.path.isdir(given) else [given]
        if not found:
            complain(given, "this folder holds no .tube file")
        paths += found

    for path in {os.path.realpath(path): path for path in paths}.values():
        try:
            text = read_text(path)
        except OSError as error:
            advice = f"; did you mean {path}.tube?" * os.path.isfile(f"{path}.tube")
            complain(path, f"cannot be read: {error.strerror}{advice}")
            continue
        except Unreadable as error:
            complain(str(error.span or path), f"cannot be read: {error.message}")
            continue

        for result, _ in check_declarations(text, path, arguments.time_limit):
            tally[result.status] += 1
            _report(result, arguments.json)
            if arguments.certs and result.status == "proved" and result.name != "example":
                try:
                    _certify(result, arguments.certs, certificates, arguments.time_limit)
                except OSError as error:
                    complain(error.filename, f"cannot be written: {error.strerror}")

    failures = [status for status in ("refuted", "unproved", "error") if tally[status]]
    if not arguments.json and set(tally) != {"unreadable"}:
        counts = [f"{tally[s]} {s}{'s' * (s == 'error' and tally[s] > 1)}" for s in failures]
        print(", ".join([f"{tally['proved']} proved", *counts]))
    return WRONG_CALL if tally["unreadable"] else REJECTED if failures else 0


def _report(result: Result, as_json: bool) -> None:
    if result.kind == "theorem" or result.failed:
        print(json.dumps(result.as_json()) if as_json else result.render(), flush=True)
    elif result.message:
        # With --json, standard output holds verdicts alone.
        print(result.render(), file=sys.stderr if as_json else sys.stdout, flush=True)


def _certify(result: Result, folder: Path, taken: set[str], seconds: float) -> None:
    """Write a certificate, but never over that of a namesake from the same run."""
    from ...tactics.files import write_atomically
    from ..certificates import certificate_of

    name = result.name
    while name.casefold() in taken:  # some file systems ignore case
        name = f"{Path(result.file).stem}.{name}"
    taken.add(name.casefold())
    if name != result.name:
        print(f"note: {result.name}.cert is taken, so this one is {name}.cert", file=sys.stderr)
    if result.theorem:
        write_atomically(folder / f"{name}.cert", certificate_of(result.theorem, seconds))
