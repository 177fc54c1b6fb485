"""The paper's three experiments, rerun with extracted code: a table, a plot and agreement.

python bench/paper.py [--quick] [--heads 2] [--rounds 2] [--output build/paper]
"""

import argparse
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import harness
import mlx.core as mx
import numpy as np
from rich.console import Console
from rich.progress import track

from tubeproof.extract.cost import at, speedup, work
from tubeproof.extract.module import extract, load
from tubeproof.extract.schedules import Schedule, tree_parameters
from tubeproof.kernel import Theorem
from tubeproof.tactics.environment import Environment
from tubeproof.tactics.library import load_file

TOLERANCE = 1e-5
TARGETS = {"hoisting": 0.90, "compaction": 0.92}  # shares of the prediction, in every row
LONG_CALL = 1.5  # seconds; a baseline that takes longer is timed once
SHORT_CALL = 0.3  # one that takes less gets four times the rounds

# What the paper measured on an Apple M4 Max. Its hoisting figures are for a whole model.
PAPER_PREFIX = {(1024, 64, 8): 6.82}
PAPER_TREE = 4.08
PAPER_COMPACTION = (10.06, 9.25)  # 1/rho, and the speedup there
PAPER_WINDOW = (0.73, 0.95)  # shares of T/w


class Cell(NamedTuple):
    """One point of a grid, and what is expected there."""

    corollary: str
    label: str
    series: str  # cases of one series are joined in the plot
    x: float
    predicted: float
    formula: float | None  # the paper's prediction
    paper: float | None  # the paper's measurement


class Case(NamedTuple):
    cell: Cell
    baseline: Callable[[], mx.array]
    module: ModuleType
    ours: Callable[[], mx.array]
    rows: mx.array | None = None  # which of our rows are the baseline's, if not all in order


@dataclass(frozen=True)
class Row:
    cell: Cell
    baseline_seconds: float
    measured: float
    same_kernel: float  # with MLX's attention call inside, as in the baseline; NaN if it has none
    difference: float


@cache
def proofs(file: str) -> Environment:
    return load_file(harness.ROOT / "proofs" / f"{file}.tube", seconds=120).environment


def theorem(file: str, name: str) -> Theorem:
    return proofs(file).theorem(name)


@cache
def module_of(file: str, name: str) -> ModuleType:
    return load(extract(proofs(file), name, seconds=120))


def separate_runs(arrays: list[mx.array], rows: np.ndarray) -> Callable[[], mx.array]:
    """Each row of token positions as a causal sequence of its own. The copies are not timed."""
    copies = [mx.contiguous(x[0][:, mx.array(rows)].swapaxes(0, 1)) for x in arrays]
    mx.eval(copies)
    return partial(harness.dense_attention, *copies, "causal")


def masked_run(arrays: list[mx.array], mask: mx.array) -> Callable[[], mx.array]:
    # Leave a buffer for the scores in MLX's cache, so that a call timed once meets no new pages.
    if mx.default_device() == mx.cpu:
        mx.eval(mx.zeros((arrays[0].shape[1], *mask.shape)))
    return partial(harness.dense_attention, *arrays, mask)


def prefix_case(heads: int, P: int, s: int, n: int) -> Case:
    arrays = harness.inputs(P + n * s, heads=heads)
    rows = np.array([[*range(P), *range(P + a * s, P + a * s + s)] for a in range(n)])
    module, comparison = (
        module_of("hoisting", "shared_prefix"),
        theorem("hoisting", "prefix_runs_once"),
    )
    before = work(comparison, "left").scores
    after = work(theorem("hoisting", "shared_prefix")).scores
    cell = Cell(
        "hoisting",
        f"P = {P}, s = {s}, n = {n}",
        f"P = {P}",
        n,
        float(at(before / after, B=1, H=1, P=P, s=s, n=n)),
        float(at(speedup(comparison, causal_skips=True), P=P, s=s, n=n)),
        PAPER_PREFIX.get((P, s, n)),
    )
    return Case(
        cell,
        separate_runs(arrays, rows),
        module,
        partial(module.attention, *arrays, P=P, s=s, n=n),
        mx.array(rows),
    )


def tree_case(heads: int, R: int, inner: int, L: int, m: int, n: int, regular: bool) -> Case:
    """The paper's tree: level by level, or as one of any shape, in a loop over its segments."""
    lengths = [R, *[inner] * m, *[L] * (m * n)]
    tables = tree_parameters(lengths, [None, *[0] * m, *[1 + a // n for a in range(m * n)]])
    start, arrays = tables["start"], harness.inputs(sum(lengths), heads=heads)
    leaves = tables["path"][1 + m :]
    rows = np.array([[i for a in path for i in range(start[a], start[a + 1])] for path in leaves])

    name = "regular_tree" if regular else "segment_tree"
    parameters = {"R": R, "m": m, "I": inner, "n": n, "L": L} if regular else tables
    before = work(theorem("hoisting", "prefix_runs_once"), "left").scores
    after = at(work(theorem(name, name)).scores, B=1, H=1, N=len(lengths), **parameters)
    cell = Cell(
        "hoisting" if regular else "any tree",
        f"tree {R}, {m} x {inner}, {m * n} x {L}",
        "tree",
        m * n,
        float(at(before, P=R + inner, s=L, n=m * n) / after),
        None,
        PAPER_TREE,
    )
    module = module_of(name, name)
    ours = partial(module.attention, *arrays, **parameters)
    return Case(cell, separate_runs(arrays, rows), module, ours, mx.array(rows))


def compaction_case(heads: int, T: int, documents: int) -> Case:
    shares = np.random.default_rng([T, documents]).uniform(0.1, 1, documents).cumsum()
    start = [0, *np.rint(shares / shares[-1] * T).astype(int).tolist()]
    lengths, arrays = np.diff(start), harness.inputs(T, heads=heads)
    document = mx.array(np.repeat(np.arange(documents), lengths))
    mx.eval(mask := document[:, None] == document)
    ratio = speedup(theorem("compaction", "compaction"))
    module, rho = module_of("compaction", "compaction"), float((lengths**2).sum() / T**2)
    cell = Cell(
        "compaction",
        f"T = {T}, {documents} documents",
        f"T = {T}",
        1 / rho,
        float(at(ratio, T=T, D=documents, start=start)),
        1 / rho,
        None,
    )
    return Case(
        cell,
        masked_run(arrays, mask),
        module,
        partial(module.attention, *arrays, start=start),
    )


def scheduling_case(heads: int, T: int, w: int, sinks: int = 0) -> Case:
    """A window, and with `sinks` a second interval: that many keys at the start."""
    intervals = ([(0, min(sinks, i + 1)), (max(i + 1 - w, 0), i + 1)] for i in range(T))
    schedule = Schedule.from_intervals(intervals)
    i, j, arrays = mx.arange(T)[:, None], mx.arange(T), harness.inputs(T, heads=heads)
    mx.eval(mask := (j <= i) & ((i < j + w) | (j < sinks)))
    ratio, module = (
        speedup(theorem("scheduling", "scheduling")),
        module_of("scheduling", "scheduling"),
    )
    tile = min(max(32, w // 8), 128)  # the module's default
    c, width = schedule.components, schedule.widths(tile)
    cell = Cell(
        "scheduling",
        f"T = {T}, w = {w}" + f", {sinks} sinks" * bool(sinks),
        f"c = {c}",
        T / (w + sinks),
        float(at(ratio, T=T, S=T, c=c, tiles=-(-T // tile), tile=tile, width=width)),
        T / (w + sinks),
        None,
    )
    return Case(
        cell,
        masked_run(arrays, mask),
        module,
        partial(module.attention, *arrays, **schedule.parameters(), tile=tile),
    )


def grid(quick: bool, heads: int) -> Iterator[Callable[[], Case]]:
    for P in (1024,) if quick else (1024, 2048):
        yield from (partial(prefix_case, heads, P, 64, n) for n in (2, 4, 8))
    yield from (partial(tree_case, heads, 256, 32, 16, 4, 4, each) for each in (True, False))
    for T in (2048,) if quick else (4096, 8192, 16384):
        yield from (partial(compaction_case, heads, T, documents) for documents in (4, 8, 16))
    T = 2048 if quick else 8192
    yield from (partial(scheduling_case, heads, T, T >> k) for k in range(2, 8))
    yield partial(scheduling_case, heads, T, T // 32, sinks=4)


def measure(case: Case, rounds: int) -> Row:
    def same_kernel() -> mx.array:
        default, case.module.FUSED = case.module.FUSED, True
        try:
            return case.ours()
        finally:
            case.module.FUSED = default

    expected: list[mx.array] = []
    first = harness.race({"baseline": lambda: expected.append(case.baseline()) or expected}, 1)
    contenders = {"ours": case.ours}
    if hasattr(case.module, "FUSED"):
        contenders["same kernel"] = same_kernel
    outputs = [run() for run in contenders.values()]
    if case.rows is not None:
        outputs = [output[0][:, case.rows].swapaxes(0, 1) for output in outputs]
    difference = max(harness.largest_difference(output, expected[0]) for output in outputs)

    if first["baseline"] < LONG_CALL:
        contenders["baseline"] = case.baseline
    seconds = harness.race(contenders, rounds * (4 if first["baseline"] < SHORT_CALL else 1))
    baseline = min(first["baseline"], seconds.get("baseline", math.inf))
    ratios = baseline / seconds["ours"], baseline / seconds.get("same kernel", math.nan)
    return Row(case.cell, baseline, *ratios, difference)


def report(rows: list[Row], heads: int) -> str:
    def optional(value: float | None) -> str:
        return f"{value:.2f}" if value and not math.isnan(value) else ""

    header = ["corollary", "case", "baseline ms", "predicted", "measured", "share", "same kernel"]
    header += ["paper's formula", "paper measured", "difference"]
    cells = [
        [
            *row.cell[:2],
            f"{row.baseline_seconds * 1e3:.0f}",
            f"{row.cell.predicted:.2f}",
            f"{row.measured:.2f}",
            f"{row.measured / row.cell.predicted:.0%}",
            optional(row.same_kernel),
            optional(row.cell.formula),
            optional(row.cell.paper),
            f"{row.difference:.1e}",
        ]
        for row in rows
    ]
    lines = [f"Speedups in float32, {heads} heads of 64. {harness.describe_machine()}", ""]
    lines += [harness.table(header, cells), ""]
    for corollary, target in TARGETS.items():
        own = [row for row in rows if row.cell.corollary == corollary]
        least = min(row.measured / row.cell.predicted for row in own)
        same = np.nanmin([row.same_kernel / row.cell.predicted for row in own])
        lines.append(
            f"- {corollary}: at least {least:.0%} of the prediction ({same:.0%} with the same "
            f"kernel); target {target:.0%}: {'met' if least >= target else 'MISSED'}"
        )
    worst = max(row.difference for row in rows)
    verdict = "agree" if agree(rows) else "DO NOT AGREE"
    return "\n".join(
        [*lines, f"- the outputs {verdict}: the largest difference is {worst:.1e}", ""]
    )


def agree(rows: list[Row]) -> bool:
    return all(row.difference <= TOLERANCE for row in rows)


def plot(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import NullLocator, ScalarFormatter

    figure = Figure(figsize=(14, 4.6), layout="constrained")
    labels = {"hoisting": "branches n", "compaction": "1 / rho", "scheduling": "T / w"}
    panels = dict(zip(labels, figure.subplots(1, 3), strict=True))
    for corollary, panel in panels.items():
        own = [row for row in rows if row.cell.corollary == corollary]
        for k, series in enumerate(dict.fromkeys(row.cell.series for row in own)):
            line = sorted((r for r in own if r.cell.series == series), key=lambda r: r.cell.x)
            x, colour = [row.cell.x for row in line], f"C{k}"
            panel.plot(x, [row.measured for row in line], "o-", c=colour, label=series)
            panel.plot(x, [row.same_kernel for row in line], "+", c=colour)
            panel.plot(x, [row.cell.predicted for row in line], "o--", c=colour, mfc="none")
        for style, label in (("o-", "measured"), ("+", "measured, same kernel")):
            panel.plot([], [], style, c="grey", label=label)
        panel.plot([], [], "o--", c="grey", mfc="none", label="predicted")
        panel.set(title=corollary.capitalize(), xlabel=labels[corollary], ylabel="speedup")

    paper = [(row.cell.x, row.cell.paper) for row in rows if row.cell.paper]
    panels["hoisting"].plot(*zip(*paper, strict=True), "k*", ms=11, label="paper (whole model)")
    panels["compaction"].plot(*PAPER_COMPACTION, "k*", ms=11, label="paper")
    ratios = np.array([4, 128])
    shares = [share * ratios for share in PAPER_WINDOW]
    panels["scheduling"].fill_between(ratios, *shares, color="k", alpha=0.15, label="paper")
    for panel in panels.values():
        panel.set_xscale("log", base=2)
        panel.set_yscale("log", base=2)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter(ScalarFormatter())
            axis.set_minor_locator(NullLocator())
        panel.grid(alpha=0.3)
        panel.legend(fontsize="small")
    figure.suptitle(harness.describe_machine(), fontsize="medium")
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short sequences only")
    parser.add_argument("--heads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--output", type=Path, default=harness.ROOT / "build" / "paper")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    rows, cases = [], list(grid(options.quick, options.heads))
    for make in track(
        cases, "Proving and timing", auto_refresh=False, console=Console(stderr=True)
    ):
        rows.append(measure(make(), options.rounds))
        mx.clear_cache()

    text = report(rows, options.heads)
    print(text)
    (options.output / "table.md").write_text(text, encoding="utf-8")
    try:
        plot(rows, options.output / "plot.png")
        print(f"Wrote table.md and plot.png in {options.output}")
    except ModuleNotFoundError:
        print(f"Wrote table.md in {options.output}. For the plot: pip install matplotlib")
    return int(not agree(rows))


if __name__ == "__main__":
    sys.exit(main())
