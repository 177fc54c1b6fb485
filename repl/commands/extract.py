"""Print the right-hand side of a checked theorem as an MLX module."""

import argparse
import os
import sys

from ..cli import CommandError, add_time_limit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .tube file")
    parser.add_argument("theorem", metavar="THEOREM", help="a theorem of the form lhs = rhs")
    parser.add_argument("-o", "--output", metavar="OUT.py", help="default: standard output")
    parser.add_argument(
        "--allow-axiom",
        action="append",
        default=[],
        metavar="NAME",
        help="accept a theorem that rests on this axiom (may be repeated)",
    )
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...extract.module import ExtractionError, extract_file
    from ...tactics.files import write_atomically

    file, output = arguments.file, arguments.output
    if output and os.path.exists(output) and os.path.samefile(file, output):
        raise CommandError(f"the output would overwrite {file}", status=2)
    try:
        text = extract_file(file, arguments.theorem, arguments.allow_axiom, arguments.time_limit)
    except ExtractionError as error:
        raise CommandError(str(error)) from None

    if output:
        write_atomically(output, text)
        print(f"wrote {output}")
    else:
        sys.stdout.write(text)
    return 0
