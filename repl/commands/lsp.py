"""Run the language server for editors, on standard input and output."""

import argparse

from ..cli import add_time_limit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="the default; some editors pass it")
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..lsp.server import serve

    serve(arguments.time_limit)
    return 0
