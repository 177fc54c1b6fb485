"""How long `auto` takes: on the corpus, as sizes and chains grow, and as a whole process.

Run it as `python bench/proving.py`. Every time includes parsing and the kernel's check.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path
from random import Random

from harness import ROOT, print_table

from tubeproof.tactics.checking import check_text

FILES = [f"corpus/{name}" for name in ("structural", "algebra", "index", "attention", "false")]
FILES += [f"refute/statements/{name}" for name in ("positions", "layouts", "false_in_models")]
CHAIN_LENGTHS = (10, 20, 50, 100)
ROUNDS = 3
TUBE = (sys.executable, "-c", "import sys; from tubeproof.repl.cli import main; sys.exit(main())")

# Each is true whatever numbers stand for the letters in braces.
WITH_NUMBERS = {
    "split, then merge": """(x : Real[{m} * {n}, 3]) :
        rearrange(rearrange(x, "(a b) c -> a b c", a={m}), "a b c -> (a b) c") = x""",
    "channel shuffle": """(x : Real[{m} * {n}]) :
        rearrange(rearrange(x, "(a b) -> (b a)", a={m}), "(a b) -> (b a)", a={n}) = x""",
    "pixel shuffle": """(x : Real[{m} * {k} * {k}, {n}, {n}]) :
        rearrange(rearrange(x, "(c p q) h w -> c (h p) (w q)", p={k}, q={k}),
                  "c (h p) (w q) -> (c p q) h w", p={k}, q={k}) = x""",
    "roll": """(x : Real[{n}]) :
        [x[(i + {m}) % {n}] for i in range({n})] = cat([x[{m}:], x[:{m}]])""",
    "two transposes commute": """(x : Real[{m} * {k}, {n} * {n}]) :
        x.T.reshape({m} * {n}, -1).T.flatten()
          = x.reshape({m} * {n}, -1).T.reshape({m} * {k}, -1).T.flatten()""",
    "sum by tiles": """(x : Real[{m} * {n}]) :
        reduce(x, "i ->", "sum") = reduce(reduce(x, "(a b) -> a", "sum", a={m}), "a ->", "sum")""",
}

_serial = count()


def seconds_to_prove(statement: str) -> float:
    start = time.perf_counter()
    report = check_text(f"theorem timed {statement} := by\n  auto\n", seconds=120)
    elapsed = time.perf_counter() - start
    if not report.ok:
        sys.exit(report.results[0].render())
    return elapsed


def best_of(statements: dict[object, Callable[[], str]]) -> dict[object, float]:
    """They take turns, so that noise hits all alike. No statement is proved twice."""
    times = {key: [] for key in statements}
    for _ in range(ROUNDS):
        for key, statement in statements.items():
            times[key].append(seconds_to_prove(statement()))
    return {key: min(seconds) for key, seconds in times.items()}


def corpus() -> None:
    """Each file in a new process, so that what is proved on first use is counted."""
    rows = []
    for name in FILES:
        path = ROOT / "tests" / f"{name}.tube"
        output = subprocess.run([*TUBE, "check", "--json", path], capture_output=True, text=True)
        results = [json.loads(line) for line in output.stdout.splitlines()]
        wanted = "refuted" if "false" in name else "proved"
        settled = sum(result["status"] == wanted for result in results)
        median = statistics.median(result["seconds"] for result in results)
        slowest = max(results, key=lambda result: result["seconds"])
        longest = f"{slowest['seconds']:.2f} ({slowest['name']})"
        rows.append(
            [f"{name}.tube", f"{settled} of {len(results)} {wanted}", f"{median:.3f}", longest]
        )
    print_table(["File", "Verdicts", "Median (s)", "Slowest (s)"], rows)


def sizes() -> None:
    def near(size: int, template: str) -> Callable[[], str]:
        # Other numbers in each round, or the terms of the last would be found in memory.
        starts = count(size)
        return lambda: template.format(m=(m := next(starts)), n=m + 1, k=m + 2)

    rows = []
    for name, template in WITH_NUMBERS.items():
        small, large = best_of({size: near(size, template) for size in (10, 10**9)}).values()
        rows.append([name, f"{1000 * small:.1f}", f"{1000 * large:.1f}", f"{large / small:.2f}"])
    print_table(["Theorem", "Sizes near 10 (ms)", "Sizes near 10^9 (ms)", "Ratio"], rows)


def reshapes(length: int) -> str:
    """Random regroupings of four axes of any size, the last of which undoes the rest."""
    serial, random = next(_serial), Random(length)
    lengths = {axis: f"{axis}{serial}" for axis in "abcd"}
    given = ", ".join(f"{axis}={size}" for axis, size in lengths.items())
    term, layout = "x", "(a b) (c d)"
    for step in range(length):
        axes, cut = random.sample("abcd", 4), random.randint(1, 3)
        regrouped = f"({' '.join(axes[:cut])}) ({' '.join(axes[cut:])})"
        target = regrouped if step < length - 1 else "(a b) (c d)"
        term, layout = f'rearrange({term}, "{layout} -> {target}", {given})', target
    a, b, c, d = lengths.values()
    return f"({a} {b} {c} {d} : Nat) (x : Real[{a} * {b}, {c} * {d}]) : {term} = x"


def mixture(length: int) -> str:
    """Pairs of operations that cancel: transposes, flips, pads, repeats and joins."""
    m, n = (f"{name}{next(_serial)}" for name in "mn")
    pairs = [
        "rearrange({}.T, 'a b -> b a')",
        "{}[::-1][::-1]",
        f"pad({{}}, [(2, 1), (0, 0)], 0)[2:2 + {m}]",
        "repeat({}, 'a b -> (a 2) b')[::2]",
        f"cat([x, {{}}])[{m}:]",
    ]
    term = "x"
    for step in range(length // 2):
        term = pairs[step % len(pairs)].format(term)
    return f"(x : Real[{m}, {n}]) : {term} = x"


def pads(length: int) -> str:
    n, term = f"n{next(_serial)}", "x"
    for _ in range(length):
        term = f"pad({term}, [(1, 1)], 0)"
    return f"(x : Real[{n}]) : {term} = pad(x, [({length}, {length})], 0)"


def slices(length: int) -> str:
    return f"(x : Real[n{next(_serial)}]) : x{'[1:]' * length} = x[{length}:]"


def chains() -> None:
    rows = []
    for chain in (reshapes, mixture, pads, slices):
        times = best_of({n: lambda n=n, chain=chain: chain(n) for n in CHAIN_LENGTHS})
        growth = times[CHAIN_LENGTHS[-1]] / times[CHAIN_LENGTHS[0]]
        rows.append([chain.__name__, *[f"{t:.3f}" for t in times.values()], f"{growth:.1f}"])
    print_table(["Chain", *[f"{n} steps (s)" for n in CHAIN_LENGTHS], "100 / 10"], rows)


def whole_process() -> None:
    text = """import Attention
theorem t (q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (p : Perm(T)) :
    attention(q[p], k, v) = attention(q, k, v)[p] := by auto
"""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "one.tube"
        path.write_text(text)
        commands = {"python -c pass": [sys.executable, "-c", "pass"]}
        commands["tube check one.tube"] = [*TUBE, "check", str(path)]
        times = {name: [] for name in commands}
        for _ in range(ROUNDS):
            for name, command in commands.items():
                start = time.perf_counter()
                subprocess.run(command, check=True, capture_output=True)
                times[name].append(time.perf_counter() - start)
    rows = [[name, f"{t[0]:.2f}", f"{statistics.median(t):.2f}"] for name, t in times.items()]
    print_table(["Process", "First run (s)", "Median (s)"], rows)


PARTS = {part.__name__: part for part in (corpus, sizes, chains, whole_process)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"no part is called {min(unknown)}; the parts are {', '.join(PARTS)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    for name in sys.argv[1:] or PARTS:
        print()
        PARTS[name]()
