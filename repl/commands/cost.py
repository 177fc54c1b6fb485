"""Count the work of a theorem's two sides, as formulas in its sizes.

It reads only the statement, and does not check the proof.
"""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from ..cli import WRONG_CALL, CommandError

if TYPE_CHECKING:
    from ...kernel import Theorem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .tube file")
    parser.add_argument("theorem", metavar="THEOREM", help="a theorem of the form lhs = rhs")
    parser.add_argument(
        "--at",
        nargs="+",
        action="extend",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="fill in sizes and tables, as in T=8192 causal=True start=[0,3,8]",
    )
    parser.add_argument(
        "--causal-skips",
        action="store_true",
        help="count only half of a causal square, as for a kernel that skips what is hidden",
    )


def _assignment(text: str) -> tuple[str, Any]:
    import numpy as np

    name, _, written = text.partition("=")
    try:
        value = np.array(json.loads(written.lower()))
        if value.dtype.kind in "ib" or not value.size:
            return name, value
    except (ValueError, RecursionError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} does not give a name an integer or a table of them")


def run(arguments: argparse.Namespace) -> int:
    from ...extract.cost import at, speedup, work
    from ...extract.errors import ExtractionError
    from ...tactics.files import read_text
    from ...tactics.library import load_file
    from ...tactics.proving import admitted

    read_text(arguments.file)  # a file that cannot be read is a wrong call
    library = load_file(arguments.file)
    if library.errors and not library.environment.entry(arguments.theorem, False):
        raise library.errors[0]
    theorem = admitted(library.environment.theorem_entry(arguments.theorem).statement)
    values, skips = _with_sizes(theorem, dict(arguments.at)), arguments.causal_skips
    try:
        lines = []
        for side in ("left", "right"):
            scores, products = (at(each, **values) for each in work(theorem, side, skips))
            lines += [f"{side} side", f"  scores         {scores}", f"  multiply-adds  {products}"]
        ratio = at(speedup(theorem, skips), **values)
    except ExtractionError as error:
        raise CommandError(f"{arguments.file}: error: {error}") from None

    if ratio.free_symbols or ratio.is_finite:
        lines.append(f"predicted speedup  {f'{float(ratio):.2f}' if ratio.is_number else ratio}")
    print("\n".join(lines))
    return 0


def _with_sizes(theorem: Theorem, given: dict[str, Any]) -> dict[str, Any]:
    """The values, and the sizes that follow from the shapes of the tables among them."""
    import sympy

    from ...extract.cost import size_formula

    known = {p.label.name: p for p in theorem.parameters if p.type.sort in ("Int", "Bool")}
    sizes = {}
    for name, value in given.items():
        if name not in known:
            cause = f"`{name}` is not an integer or Boolean parameter; there are {', '.join(known)}"
            raise CommandError(f"tube: error: {cause}", WRONG_CALL)
        if value.ndim != (rank := known[name].type.rank):
            raise CommandError(f"tube: error: `{name}` must have {rank} axes", WRONG_CALL)
        for size, length in zip(known[name].args, value.shape, strict=False):
            formula = size_formula(size)
            if len(formula.free_symbols) == 1:
                for solution in sympy.solve(formula - length, dict=True):
                    sizes |= {symbol.name: number for symbol, number in solution.items()}
    return sizes | given
