"""Predict what skipping hidden tiles gains for a model, without loading its weights."""

import json
import textwrap
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import asdict
from typing import TYPE_CHECKING

from ..cli import WRONG_CALL, CommandError

if TYPE_CHECKING:
    from ...extract.models.prediction import LayerPrediction, Prediction


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .gguf, a config.json, or its folder")
    parser.add_argument(
        "-T", "--length", type=_positive, default=8192, help="tokens (default: %(default)s)"
    )
    parser.add_argument(
        "--tile", type=_positive, default=128, help="a tile's side (default: %(default)s)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def _positive(text: str) -> int:
    if not text.isdecimal() or len(text) > 18 or not int(text):
        raise ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)


def run(arguments: Namespace) -> int:
    from ...extract.models.prediction import predict

    try:
        prediction = predict(arguments.file, arguments.length, arguments.tile)
    except (ValueError, ModuleNotFoundError) as error:
        raise CommandError(f"{arguments.file}: error: {error}", WRONG_CALL) from None
    print(json.dumps(asdict(prediction)) if arguments.json else _describe(prediction))
    return 0


def _describe(prediction: "Prediction") -> str:
    alike: dict[LayerPrediction, list[str]] = {}
    for number, layer in enumerate(prediction.layers):
        alike.setdefault(layer, []).append(str(number))

    name = ascii(prediction.architecture)[1:-1]
    sizes = f"T = {prediction.length}, tiles of {prediction.tile}"
    lines = [f"{name} at {sizes}: predicted speedup over dense attention"]
    for layer, numbers in alike.items():
        kind = "no attention" if layer.attention == "none" else layer.attention
        share = f"{len(numbers)} of {len(prediction.layers)} layers"
        lines.append(f"  {kind}: {layer.speedup:.1f}x in each of {share}")
        lines += [f"    {line}" for line in textwrap.wrap(" ".join(numbers), 76)]
    lines.append(f"attention, over all layers: {prediction.attention_speedup:.2f}x")
    whole = prediction.model_speedup
    figure = f"about {whole:.2f}x" if whole else "not known from this file"
    lines.append(f"whole model, with projections and MLPs: {figure}")
    return "\n".join([*lines, *[f"note: {each}" for each in prediction.assumptions]])
