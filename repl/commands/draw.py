"""Draw a definition or a theorem as a tube diagram, or a proof as a page of steps.

OUT.svg shows a definition's body or a theorem's statement. OUT.html steps through the proof.
"""

import argparse
import os
import sys

from ..cli import REJECTED, WRONG_CALL, CommandError, add_time_limit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .tube file")
    parser.add_argument(
        "name", metavar="NAME", help="a definition or theorem that it has or imports"
    )
    parser.add_argument("-o", "--output", metavar="OUT", required=True, help="OUT.svg or OUT.html")
    parser.add_argument("--steps", action="store_true", help="draw the whole proof in one SVG")
    parser.add_argument("--unfold", action="store_true", help="draw the insides of definitions")
    add_time_limit(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...syntax import Source, TubeError
    from ...tactics.files import write_atomically
    from ...tactics.library import load_file
    from ..draw.documents import Style, draw_entry

    file, output, seconds = arguments.file, arguments.output, arguments.time_limit
    if os.path.exists(output) and os.path.samefile(file, output):
        raise CommandError(f"{file}: error: the output would overwrite this file", WRONG_CALL)
    try:
        style = Style.for_file(output, arguments.steps, arguments.unfold)
    except TubeError as error:
        raise CommandError(error.render(), WRONG_CALL) from None

    Source.read(file)  # a file that cannot be read is a wrong call, unlike an import
    entry = load_file(file, seconds).environment.named(arguments.name)
    text, verdict = draw_entry(entry, style, seconds)
    write_atomically(output, text)
    print(f"wrote {output}")
    if verdict and verdict.failed:
        print(verdict.render(), file=sys.stderr)
        return REJECTED
    return 0
