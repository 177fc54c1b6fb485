"""Compile a mask's definition to proved MLX attention."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ..cli import CommandError, add_time_limit

_DENSE = (
    "schedule: one dense call, with no speedup, since the mask has a real parameter."
    " To skip hidden keys, give the mask integers or a Boolean table"
)
_NO_VALUES = "for the schedule and its speedup, give values that meet the hypotheses with --at"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .tube file")
    parser.add_argument("mask", metavar="MASK", help="a definition in it that gives Bool[T, S]")
    parser.add_argument("-o", "--output", metavar="OUT.py", required=True, help="the module")
    parser.add_argument("--proof", metavar="OUT.tube", help="also write the proof")
    parser.add_argument("--picture", metavar="OUT.svg", help="also draw the mask with its tiles")
    parser.add_argument(
        "--at",
        metavar="NAME=VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="sizes and parameters for the prediction and the picture: JSON, or a .json or .npy"
        " file. The module works for all values.",
    )
    changes = parser.add_argument_group("score changes")
    changes.add_argument("--softcap", action="store_true", help="cap scores by `softcap`")
    changes.add_argument("--alibi", action="store_true", help="add ALiBi's bias, with `slopes`")
    changes.add_argument("--bias", metavar="NAME", help="add the bias that FILE defines")
    changes.add_argument("--sinks", action="store_true", help="give each head one of `sinks`")
    add_time_limit(parser)


def run(arguments: Namespace) -> int:
    from ...extract.compiler import Scores, compile_mask
    from ...extract.compiler.forecast import describe, forecast
    from ...extract.compiler.picture import draw_plan
    from ...tactics.files import read_text, write_atomically

    paths = [arguments.file, arguments.output, arguments.proof, arguments.picture]
    files = [Path(path).resolve() for path in paths if path]
    if len(set(files)) < len(files):
        raise CommandError("the input and each output need a file of their own", status=2)
    values = dict(map(_assignment, arguments.at))
    scores = Scores(arguments.sinks, arguments.softcap, arguments.alibi, arguments.bias)
    text = read_text(arguments.file)
    compiled = compile_mask(
        text, arguments.mask, scores, path=arguments.file, seconds=arguments.time_limit
    )

    schedule = compiled.schedule
    lines = [f"{arguments.mask}: proved equal to masked attention for all sizes and parameters"]
    if schedule.spans:
        lines.append(f"row i sees {'exactly the' if schedule.is_exact else 'only'} keys j in")
    lines += [f"  {span}" for span in schedule.spans]
    if schedule.labels:
        lines.append(f"rows may be regrouped by {' and '.join(schedule.labels)}")
    lines += [
        f"`{old}` is taken, so its keyword is `{new}`" for old, new in compiled.problem.renamed
    ]

    outputs = {arguments.output: compiled.source, arguments.proof: compiled.proof}
    try:
        prediction = forecast(compiled, values)
    except (ValueError, TypeError) as error:
        if values or arguments.picture:
            raise CommandError(f"no plan for these values (see --at): {error}", status=2) from None
        lines.append(_DENSE if compiled.problem.real_parameters else _NO_VALUES)
    else:
        lines += describe(prediction)
        if arguments.picture:
            outputs[arguments.picture] = draw_plan(arguments.mask, prediction)

    for path, content in outputs.items():
        if path:
            write_atomically(path, content)
            lines.append(f"wrote {path}")
    print("\n".join(lines))
    return 0


def _assignment(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        if value.endswith(".npy"):
            import numpy

            return name, numpy.load(value, allow_pickle=False)
        return name, json.loads(Path(value).read_bytes() if value.endswith(".json") else value)
    except (ValueError, EOFError):
        message = f"--at {text}: expected NAME=VALUE, with JSON or a .json or .npy file of numbers"
        raise CommandError(message, status=2) from None
