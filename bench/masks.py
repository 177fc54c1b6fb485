"""Compiled masks against MLX's own calls, and against FlexAttention where PyTorch is installed.

python bench/masks.py [SECTION...] [--only MASK...]

Without a section it runs corpus, windows, decode and scaling. The others are others, gradients,
compiling and flex.
"""

import argparse
import importlib.util
import io
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import harness
import mlx.core as mx
import numpy as np

from tubeproof.extract.compiler import compile_mask, compile_mask_mod

CORPUS = harness.ROOT / "tests" / "corpus" / "masks.tube"
LENGTH = 4096
Formula = Callable[..., Any]  # of i, j and the parameters, for NumPy and PyTorch alike


def corpus_cases() -> dict[str, tuple[dict[str, Any], Formula]]:
    """Each mask's parameters, and its formula written a second time."""
    random = np.random.default_rng(0)
    cuts = np.sort(random.choice(np.arange(1, LENGTH), 15, replace=False))
    doc = random.permutation(16)[np.searchsorted(cuts, np.arange(LENGTH), side="right")]
    segment = np.repeat(np.arange(21), [1024] + [256] * 4 + [128] * 16)
    above = np.zeros((21, 21), bool)
    above[1:, 0] = True
    above[np.arange(5, 21), 1 + np.arange(16) // 4] = True
    first = np.arange(LENGTH) // 256 * 256
    visible = np.kron(random.random((64, 64)) < 0.1, np.ones((64, 64), bool))

    def diffusion(i: Any, j: Any, L: int, b: int) -> Any:
        noised = (i < L) & (j < L) & (i // b == j // b)
        earlier = (i < L) & (j >= L) & ((j - L) // b < i // b)
        return noised | earlier | (i >= L) & (j >= L) & ((j - L) // b <= (i - L) // b)

    def tree(i: Any, j: Any, above: Any, segment: Any) -> Any:
        return above[segment[i], segment[j]] | (segment[i] == segment[j]) & (j <= i)

    return {
        "causal": ({}, lambda i, j: j <= i),
        "window": ({"w": 256}, lambda i, j, w: (j <= i) & (i < j + w)),
        "streaming": ({"w": 256, "g": 4}, lambda i, j, w, g: (j <= i) & ((i - j < w) | (j < g))),
        "local_global": (
            {"w": 128, "g": 16},
            lambda i, j, w, g: (abs(i - j) <= w) | (i < g) | (j < g),
        ),
        "prefix_lm": ({"p": 512}, lambda i, j, p: (j < p) | (j <= i)),
        "chunked": (
            {"c": 512, "p": 37},
            lambda i, j, c, p: (p <= j) & (j <= i) & ((i - p) // c == (j - p) // c),
        ),
        "dilated": ({"w": 512, "s": 4}, lambda i, j, w, s: (abs(i - j) <= w) & ((i - j) % s == 0)),
        "neighbourhood": (
            {"W": 64, "r": 6},
            lambda i, j, W, r: (abs(i // W - j // W) <= r) & (abs(i % W - j % W) <= r),
        ),
        "block_diffusion": ({"L": 2048, "b": 32}, diffusion),
        "documents": ({"doc": doc}, lambda i, j, doc: doc[i] == doc[j]),
        "causal_documents": ({"doc": doc}, lambda i, j, doc: (j <= i) & (doc[i] == doc[j])),
        "tree": ({"above": above, "segment": segment}, tree),
        "spans": (
            {"first": first, "last": first + 200},
            lambda i, j, first, last: (first[j] <= i) & (i < last[j]),
        ),
        "table": ({"visible": visible}, lambda i, j, visible: visible[i, j]),
    }


OTHERS: dict[str, Formula] = {
    "strided": lambda i, j: (j <= i) & ((i - j < 64) | ((i - j) % 64 == 0)),
    "fixed": lambda i, j: (j <= i) & ((i // 128 == j // 128) | (j % 128 >= 120)),
    "axial": lambda i, j: (i // 64 == j // 64) | (i % 64 == j % 64),
    "shifted blocks": lambda i, j: (i + 98) % LENGTH // 196 == (j + 98) % LENGTH // 196,
    "antidiagonal": lambda i, j: abs(i + j - LENGTH) < 128,
    "disc": lambda i, j: (i // 64 - j // 64) ** 2 + (i % 64 - j % 64) ** 2 <= 64,
    "video": lambda i, j: (
        (abs(i // 256 - j // 256) <= 2)
        & (abs(i // 16 % 16 - j // 16 % 16) <= 2)
        & (abs(i % 16 - j % 16) <= 2)
    ),
}


@cache
def compiled(name: str) -> Any:
    if name in OTHERS:
        return compile_mask_mod(lambda b, h, i, j: OTHERS[name](i, j)).module
    return compile_mask(CORPUS.read_text(), name).module


def dense_mask(name: str, T: int, S: int, parameters: dict[str, Any]) -> mx.array:
    if name == "table":
        return mx.array(parameters["visible"])
    formula = OTHERS.get(name) or corpus_cases()[name][1]
    rows, keys = np.arange(S - T, S, dtype=np.int32), np.arange(S, dtype=np.int32)
    return mx.array(formula(rows[:, None], keys, **parameters))


def rivals(name: str, arrays: list[mx.array], mask: mx.array, w: int = 0) -> dict[str, Callable]:
    """MLX's own calls for the same mask."""
    call = partial(mx.fast.scaled_dot_product_attention, *arrays, scale=arrays[0].shape[-1] ** -0.5)
    calls: dict[str, Callable] = {"Boolean": partial(call, mask=mask)}
    if name == "causal":
        calls["causal"] = partial(call, mask="causal")
    if name == "window":
        calls["window_size"] = partial(call, mask="causal", window_size=w)
    return calls


def measure(name: str, T: int, S: int, parameters: dict[str, Any], rounds: int) -> dict[str, float]:
    """Seconds for each contender, with the visible share and the time of our first call."""
    arrays, mask = harness.inputs(T, S), dense_mask(name, T, S, parameters)
    ours = partial(compiled(name).attention, *arrays, **parameters)
    first = harness.race({"first": ours}, rounds=1)

    rows = mx.arange(T - 1, -1, -29)
    expected = harness.dense_attention(arrays[0][:, :, rows], *arrays[1:], mask[rows])
    expected *= mask[rows].any(axis=1, keepdims=True)
    if (difference := harness.largest_difference(ours()[:, :, rows], expected)) > 1e-4:
        raise SystemExit(f"{name} differs from dense attention by {difference}")
    calls = rivals(name, arrays, mask, parameters.get("w", 0))
    seconds = harness.race({"ours": ours, **calls}, rounds)
    if rounds == 1:  # then the rivals take seconds, and only our time is short enough to be noisy
        seconds |= harness.race({"ours": ours}, rounds=3)
    best = min(seconds[rival] for rival in calls)
    return {**seconds, **first, "best": best, "share": float(mask.sum()) / (T * S)}


def efficiency(result: dict[str, float]) -> float:
    return harness.efficiency(result["Boolean"], result["share"], result["ours"])


def compile_seconds(name: str) -> float:
    """`tube compile` as a process, with an empty cache: nothing is reused."""
    with tempfile.TemporaryDirectory() as folder:
        script = "from tubeproof.repl.cli import main; raise SystemExit(main())"
        command = [sys.executable, "-c", script, "compile", CORPUS, name, "-o", f"{folder}/out.py"]
        start = time.perf_counter()
        environment = {**os.environ, "TUBEPROOF_CACHE": folder}
        subprocess.run(command, check=True, capture_output=True, env=environment)
        return time.perf_counter() - start


def milliseconds(*seconds: float) -> list[str]:
    return [f"{1000 * value:.3g}" if value < 0.1 else f"{1000 * value:.0f}" for value in seconds]


def corpus(names: list[str]) -> None:
    tabulate({name: corpus_cases()[name][0] for name in names})


def others(_: list[str]) -> None:
    tabulate({name: {} for name in OTHERS})


def tabulate(cases: dict[str, dict[str, Any]]) -> None:
    rows, efficiencies, fused_efficiencies = [], [], []
    for name, parameters in cases.items():
        result = measure(name, LENGTH, LENGTH, parameters, rounds=2)
        module = compiled(name)
        default, module.FUSED = module.FUSED, True
        fused = partial(module.attention, *harness.inputs(LENGTH), **parameters)
        fused_efficiencies.append(efficiency(result | harness.race({"ours": fused}, rounds=2)))
        module.FUSED = default
        efficiencies.append(efficiency(result))
        times = milliseconds(*[result[key] for key in ("Boolean", "best", "first", "ours")])
        ratios = [f"{result['best'] / result['ours']:.1f}x", f"{efficiencies[-1]:.0%}"]
        rows.append(
            [name, f"{result['share']:.1%}", *times, *ratios, f"{fused_efficiencies[-1]:.0%}"]
        )
    header = ["mask", "visible", "Boolean ms", "MLX's best ms", "first call ms", "ours ms"]
    harness.print_table([*header, "over MLX's best", "efficiency", "with FUSED"], rows)
    for label, values in (("efficiency", efficiencies), ("with FUSED", fused_efficiencies)):
        mean = statistics.geometric_mean(values)
        print(f"{label}: geometric mean {mean:.0%}, least {min(values):.0%}")


def compiling(names: list[str]) -> None:
    harness.print_table(["mask", "compile s"], [[n, f"{compile_seconds(n):.1f}"] for n in names])


def windows(_: list[str]) -> None:
    rows, T = [], 8192
    for w in (2048, 1024, 512, 256, 128, 64):
        result = measure("window", T, T, {"w": w}, rounds=1)
        times = milliseconds(result["Boolean"], result["window_size"], result["ours"])
        speedup = f"{result['Boolean'] / result['ours']:.1f}x"
        rows.append([T // w, w, *times, speedup, f"{efficiency(result):.0%}"])
    header = ["T/w", "w", "Boolean ms", "window_size ms", "ours ms", "speedup", "efficiency"]
    harness.print_table(header, rows)


def decode(_: list[str]) -> None:
    """Short calls and nearly full masks, where there is least to gain."""
    cases = [("causal", T, S, {}) for T, S in ((1, 12288), (1, 65536), (16, 4096), (160, 160))]
    cases += [("window", 1, 32768, {"w": 256}), ("window", 1, 12288, {"w": 10**6})]
    cases += [("window", 512, 8192, {"w": 256}), ("prefix_lm", 1024, 1024, {"p": 1024})]
    noise = np.random.default_rng(0).random((1024, 1024)) < 0.5
    cases += [
        ("table", T, S, {"visible": noise.reshape(-1, S)[:T]})
        for T, S in ((1024, 1024), (1, 16384))
    ]
    rows = []
    for name, T, S, parameters in cases:
        result = measure(name, T, S, parameters, rounds=8 if T > 256 else 50)
        times = milliseconds(result["best"], result["first"], result["ours"])
        ratio = f"{result['best'] / result['ours']:.2f}x"
        rows.append([name, T, S, f"{result['share']:.1%}", *times, ratio])
    header = ["mask", "T", "S", "visible", "MLX's best ms", "first call ms", "ours ms", "speedup"]
    harness.print_table(header, rows)


def gradients(_: list[str]) -> None:
    """The gradient of the output's sum with respect to queries, keys and values."""
    rows, arrays = [], harness.inputs(LENGTH)

    def gradient(attention: Callable[..., mx.array]) -> Callable[[], object]:
        return partial(mx.grad(lambda *x: attention(*x).sum(), argnums=(0, 1, 2)), *arrays)

    for name in ("causal", "window", "documents", "causal_documents"):
        parameters = corpus_cases()[name][0]
        dense = partial(harness.dense_attention, mask=dense_mask(name, LENGTH, LENGTH, parameters))
        ours = compiled(name).plan(**parameters)
        seconds = harness.race({"dense": gradient(dense), "ours": gradient(ours)}, rounds=2)
        speedup = f"{seconds['dense'] / seconds['ours']:.1f}x"
        rows.append([name, *milliseconds(*seconds.values()), speedup])
    harness.print_table(["mask", "Boolean ms", "ours ms", "speedup"], rows)


def operations(result: mx.array) -> int:
    graph = io.StringIO()
    mx.export_to_dot(graph, result)
    return graph.getvalue().count("shape=rectangle")


def scaling(_: list[str]) -> None:
    rows = []
    for T in (4096, 8192, 16384, 32768, 65536, 131072):
        ours = partial(compiled("window").plan(w=128), *harness.inputs(T))
        start = time.perf_counter()
        peak = harness.peak_memory(ours)
        times = milliseconds(time.perf_counter() - start, harness.race({"ours": ours}, 2)["ours"])
        rows.append([T, *times, f"{peak / 2**20:.0f}", operations(ours())])
    harness.print_table(["T", "first call ms", "ours ms", "peak MiB", "MLX operations"], rows)


def flex(names: list[str]) -> None:
    if importlib.util.find_spec("torch") is None:
        print("PyTorch is not installed: pip install torch==2.13.0")
        return
    chosen = [name for name in ("causal", "neighbourhood", "causal_documents") if name in names]
    cases = [(name, LENGTH, corpus_cases()[name][0]) for name in chosen]
    rows = []
    for name, T, parameters in [("window", 8192, {"w": 128}), *cases]:
        result = measure(name, T, T, parameters, rounds=2)
        with tempfile.TemporaryDirectory() as folder:  # so that PyTorch compiles afresh
            os.environ["TORCHINDUCTOR_CACHE_DIR"] = folder
            theirs = flex_seconds(corpus_cases()[name][1], T, parameters)
        row = [name, T, *milliseconds(result["Boolean"], result["ours"])]
        row += [f"{result['Boolean'] / result['ours']:.1f}x"]
        row += [*milliseconds(theirs["dense"], theirs["flex"])]
        rows.append([*row, f"{theirs['dense'] / theirs['flex']:.1f}x", f"{theirs['first']:.0f}"])
    header = ["mask", "T", "MLX dense ms", "ours ms", "speedup", "PyTorch dense ms", "Flex ms"]
    harness.print_table([*header, "speedup", "Flex compile s"], rows)


def flex_seconds(formula: Formula, T: int, parameters: dict[str, Any]) -> dict[str, float]:
    torch = importlib.import_module("torch")
    library = importlib.import_module("torch.nn.attention.flex_attention")
    torch.compiler.reset()
    given = {n: torch.tensor(x) if isinstance(x, np.ndarray) else x for n, x in parameters.items()}
    arrays = [torch.tensor(np.array(array)) for array in harness.inputs(T)]
    mask = formula(torch.arange(T)[:, None], torch.arange(T), **given)
    blocks = library.create_block_mask(
        lambda b, h, i, j: formula(i, j, **given), None, None, T, T, device="cpu"
    )
    sparse = partial(torch.compile(library.flex_attention), *arrays, block_mask=blocks)
    dense = partial(torch.nn.functional.scaled_dot_product_attention, *arrays, attn_mask=mask)
    return harness.race({"first": sparse}, 1) | harness.race({"flex": sparse, "dense": dense}, 3)


USUAL = (corpus, windows, decode, scaling)
SECTIONS = {run.__name__: run for run in (*USUAL, others, gradients, compiling, flex)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--only", nargs="+", choices=list(corpus_cases()), metavar="MASK")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)}")
    print(harness.describe_machine(), "- float32, 2 heads of 64")
    for section in arguments.sections or [run.__name__ for run in USUAL]:
        print(f"\n## {section}\n")
        SECTIONS[section](arguments.only or list(corpus_cases()))
