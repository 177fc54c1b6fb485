"""The extracted sliding window against MLX's attention with a ready-made Boolean mask.

python bench/window.py [--length 8192] [--window 128] [--tiles 16 32 64 128] [--rounds 3]
"""

import argparse
import sys

import harness
import mlx.core as mx

TARGET = 25  # times faster, at the default sizes and with OpenBLAS
TOLERANCE = 1e-5


def window_mask(length: int, window: int) -> mx.array:
    distance = mx.arange(length)[:, None] - mx.arange(length)
    mask = (distance >= 0) & (distance < window)
    mx.eval(mask)
    return mask


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=int, default=8192)
    parser.add_argument("--window", type=int, default=128)
    parser.add_argument("--tiles", type=int, nargs="*", default=[16, 64, 128])
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    T, w = options.length, options.window

    module = harness.extracted("sliding_window.tube", "sliding_window")
    fused = harness.extracted("sliding_window.tube", "sliding_window")
    fused.FUSED = True
    q, k, v = harness.inputs(T)
    mask, plan = window_mask(T, w), module.plan(w=w)
    dense, ours = "MLX, Boolean mask", f"attention(q, k, v, w={w})"
    contenders = {
        dense: lambda: harness.dense_attention(q, k, v, mask),
        ours: lambda: module.attention(q, k, v, w=w),
        "with a plan made once": lambda: plan(q, k, v),
        "through MLX's own attention call": lambda: fused.attention(q, k, v, w=w),
        **{f"tile={n}": lambda n=n: module.attention(q, k, v, w=w, tile=n) for n in options.tiles},
    }
    seconds = harness.race(contenders, options.rounds)

    expected, visible = contenders[dense](), mask.sum().item() / T**2
    dense_memory = harness.peak_memory(lambda: expected)
    rows, worst = [], 0.0
    for name, run in contenders.items():
        memory = dense_memory if name == dense else harness.peak_memory(run)
        difference = 0.0 if name == dense else harness.largest_difference(run(), expected)
        worst = max(worst, difference)
        speedup = seconds[dense] / seconds[name]
        figures = [f"{seconds[name] * 1e3:.1f}", f"{speedup:.1f}", f"{speedup * visible:.0%}"]
        rows.append([name, *figures, f"{memory / 2**20:.0f}", f"{difference:.1e}"])

    print(f"T = {T}, w = {w}, float32, 2 heads of 64. {harness.describe_machine()}")
    harness.print_table(["call", "ms", "speedup", "efficiency", "peak MiB", "difference"], rows)
    if (T, w) == (8192, 128):
        verdict = "met" if seconds[dense] / seconds[ours] >= TARGET else "MISSED"
        print(f"Target of {TARGET} times: {verdict}")
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
