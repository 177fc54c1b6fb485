"""How `tube check` grows with the number of theorems, and what refusing too much text costs.

Run it as `python bench/reading.py`. Each row is a whole process: its CPU time and peak memory.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import print_table

from tubeproof.syntax.limits import MAX_FILE_BYTES

TUBE = (sys.executable, "-c", "import sys; from tubeproof.repl.cli import main; sys.exit(main())")
COUNTS = (100, 1_000, 10_000)
FULL = MAX_FILE_BYTES - 100


def theorems(count: int) -> str:
    return "".join(
        f"theorem t{k} (x : Real[m, n]) : (x + {k}).T = x.T + {k} := by auto\n"
        for k in range(count)
    )


def doubling(step: str, use: str = "theorem t (x : Real) : f60(x) = x := by auto") -> str:
    lines = [f"def f{k + 1} (x : Real) := {step.format(k=k)}" for k in range(60)]
    return "\n".join(["def f0 (x : Real) := exp(x) + x", *lines, use])


TOO_MUCH = {
    "A file of 5 MB": theorems(1) * 80_000,
    "4 MB of `(`": "def f := " + "(" * FULL,
    "A name of 4 MB": "def f := " + "a" * FULL,
    "A numeral of 4 MB": "def f := " + "9" * FULL,
    "A million declarations": "def\n" * (FULL // 4),
    "60 definitions, each the last one twice in a row": doubling("f{k}(f{k}(x))"),
    "`#eval` of those": doubling("f{k}(f{k}(x))", "#eval f60(0)"),
    "60 definitions, each the product of two calls": doubling("f{k}(x + 1) * f{k}(2 * x)"),
}


def check(text: str, succeeds: bool) -> tuple[float, int]:
    """Seconds of CPU time, and megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input.tube")
        path.write_text(text, encoding="utf-8")
        quiet = subprocess.DEVNULL
        environment = {**os.environ, "XDG_CACHE_HOME": folder}
        process = subprocess.Popen(
            [*TUBE, "check", path], env=environment, stdout=quiet, stderr=quiet
        )
        _, status, usage = os.wait4(process.pid, 0)
    if (status == 0) != succeeds:
        raise SystemExit(f"unexpected exit status {status} for {text[:60]!r}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss // unit


def main() -> None:
    start, _ = check(theorems(1), True)
    rows, before = [], None
    for count in COUNTS:
        seconds, megabytes = check(theorems(count + 1), True)
        seconds -= start
        ratio = f"{seconds / before:.1f}" if before else ""
        rows.append([f"{count:,}", f"{seconds:.2f}", ratio, str(megabytes)])
        before = seconds
    print_table(["Theorems", "Seconds past the first", "Ratio to the row above", "MB"], rows)

    print()
    costs = {what: check(text, False) for what, text in TOO_MUCH.items()}
    rows = [[what, f"{seconds:.1f}", str(size)] for what, (seconds, size) in costs.items()]
    print_table(["Refused input", "Seconds", "MB"], rows)


if __name__ == "__main__":
    main()
