"""What every benchmark shares: the BLAS, inputs, interleaved timing and tables."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

import mlx.core as mx

from tubeproof.extract.blas import use_openblas

ROOT = Path(__file__).resolve().parent.parent
BLAS = use_openblas()


def describe_machine() -> str:
    cores = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"MLX {mx.__version__} on {mx.default_device().type.name}, {cores}, BLAS: {BLAS}"


def extracted(file: str, theorem: str) -> ModuleType:
    """Check a file of proofs/, and load the module extracted from one of its theorems."""
    from tubeproof.extract.module import extract_file, load

    return load(extract_file(ROOT / "proofs" / file, theorem))


def inputs(
    T: int, S: int | None = None, heads: int = 2, size: int = 64, batch: int = 1
) -> list[mx.array]:
    """Seeded float32 queries, keys and values in MLX's layout."""
    lengths = (T, T, T) if S is None else (T, S, S)
    keys = mx.random.split(mx.random.key(0), 3)
    arrays = [mx.random.normal((batch, heads, n, size), key=keys[i]) for i, n in enumerate(lengths)]
    mx.eval(arrays)
    return arrays


def dense_attention(
    q: mx.array, k: mx.array, v: mx.array, mask: mx.array | str | None = None
) -> mx.array:
    return mx.fast.scaled_dot_product_attention(q, k, v, scale=q.shape[-1] ** -0.5, mask=mask)


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Each contender's best time in seconds. They take turns, so that noise hits all alike."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds):
        for name, contender in contenders.items():
            start = time.perf_counter()
            mx.eval(contender())
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def peak_memory(run: Callable[[], object]) -> int:
    """The most bytes that MLX holds during a call, beyond what it held before."""
    mx.synchronize()
    before = mx.get_active_memory()
    mx.reset_peak_memory()
    mx.eval(run())
    return mx.get_peak_memory() - before


def largest_difference(left: mx.array, right: mx.array) -> float:
    return float(mx.abs(left.astype(mx.float32) - right.astype(mx.float32)).max())


def efficiency(dense_seconds: float, visible_share: float, our_seconds: float) -> float:
    """1 where no time goes to hidden pairs."""
    return dense_seconds * visible_share / our_seconds


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table whose columns line up."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(table(header, rows), flush=True)
