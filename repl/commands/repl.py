"""Prove interactively, or run a script of declarations and tactics from standard input.

With a file, it resumes at the file's first `sorry` or failure.
"""

import argparse
import shlex
import sys
from itertools import chain

from ..cli import REJECTED, add_time_limit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", metavar="FILE", help="a .tube file to load first")
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...syntax import Source
    from ..interactive.shell import Shell

    first = []
    if arguments.file:
        Source.read(arguments.file)  # a file that cannot be read ends the command
        first.append(f":load {shlex.quote(arguments.file)}")

    if sys.stdin.isatty() and sys.stdout.isatty():
        from ..interactive.terminal import TerminalConsole, converse

        converse(Shell(TerminalConsole(), arguments.time_limit), first)
        return 0

    from ..interactive.pipe import PlainConsole, run_script

    lines = (line.decode("utf-8-sig", "replace") for line in sys.stdin.buffer)
    went_well = run_script(Shell(PlainConsole(), arguments.time_limit), chain(first, lines))
    return 0 if went_well else REJECTED
