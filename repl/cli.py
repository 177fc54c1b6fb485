"""The `tube` command. Each module of `commands/` is one subcommand.

Such a module has a docstring (its help), `add_arguments(parser)` and `run(arguments) -> int`.
"""

import argparse
import gc
import io
import math
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module

from . import commands

REJECTED, WRONG_CALL, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


class CommandError(Exception):
    """Ends a command with a message on standard error and this exit status."""

    def __init__(self, message: str, status: int = REJECTED) -> None:
        super().__init__(message)
        self.status = status


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    from ..tactics.settings import DEFAULT_SECONDS

    parser.add_argument(
        "--time-limit",
        "--timeout",
        type=_seconds,
        default=DEFAULT_SECONDS,
        metavar="SECONDS",
        help="processor time for one tactic (default: %(default)g)",
    )


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")


class _PrintVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"tubeproof {version('tubeproof')}")
        parser.exit()


def _command_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(commands.__path__)]


def _parser(first_word: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tube",
        description="Prove tensor programs equal for all sizes, and emit certified MLX attention.",
        epilog="Exit status: 0 all is well; 1 something is false, unproved, ill-typed or "
        "rejected; 2 a wrong call or an unreadable file.",
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="show the version")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    names = _command_names()
    # One command need not wait for the imports of the others.
    for name in [first_word] if first_word and first_word in names else names:
        module = import_module(f"{commands.__name__}.{name}")
        description = module.__doc__ or ""
        subparser = subparsers.add_parser(
            name, help=description.partition("\n")[0], description=description
        )
        module.add_arguments(subparser)
        subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        gc.set_threshold(50_000, 20, 100)  # terms are many and form few cycles
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # goals hold ⊢, whatever the locale
    try:
        status = _run(words)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print("tube: interrupted", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        message, status = explain(error)
        print(message, file=sys.stderr)
        return status


def _run(words: list[str]) -> int:
    if not words:
        raise CommandError(_parser(None).format_help().rstrip(), WRONG_CALL)
    if words[0] == "help":
        words = [*words[1:2], "--help"]
    if words[0] not in _command_names() and not words[0].startswith("-"):
        raise CommandError(_unknown_command(words[0]), WRONG_CALL)
    try:
        arguments = _parser(words[0]).parse_args(words)
    except SystemExit as stop:
        return WRONG_CALL if stop.code else 0
    return arguments.run(arguments)


def _unknown_command(word: str) -> str:
    from ..syntax.errors import suggestion

    if word.endswith(".tube"):
        advice = f"; did you mean `tube check {word}`?"
    else:
        advice = suggestion(word, _command_names()) or "; `tube --help` lists them"
    return f"tube: error: there is no command `{word}`{advice}"


def explain(error: Exception) -> tuple[str, int]:
    """The message and the exit status for an error that ends a command."""
    from ..kernel import KernelError
    from ..syntax import TubeError
    from ..tactics.errors import describe_bug
    from ..tactics.files import Unreadable

    match error:
        case CommandError():
            return str(error), error.status
        case OSError():
            return f"{error.filename or 'tube'}: error: {error.strerror or error}", WRONG_CALL
        case UnicodeDecodeError():
            return f"tube: error: a file is not UTF-8 text ({error.reason})", WRONG_CALL
        case Unreadable():
            return error.render(), WRONG_CALL
        case TubeError():
            return error.render(), REJECTED
        case KernelError():
            return f"tube: rejected: {error}", REJECTED
        case RecursionError() | MemoryError():
            return "tube: error: the input is too large or too deeply nested", REJECTED
        case _:
            return f"tube: {describe_bug(error)}", REJECTED
