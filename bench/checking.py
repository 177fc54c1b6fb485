"""How checking grows with the number of theorems, and what a run costs with an empty cache."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import ROOT, print_table

from tubeproof.tactics.checking import check_text

TUBE = str(Path(sys.executable).with_name("tube"))
FEW, MANY = 50, 500
ROUNDS = 3

FILES = {
    "independent, by `auto`": "theorem t{k} (x : Real[a, b]) : "
    '(x + {k}).T = rearrange(x + {k}, "a b -> b a")[::-1][::-1] := by auto',
    "independent, by `slide`": "theorem t{k} (x : Real[n]) (r : Fin(n)[m]) : "
    "exp((x + {k})[r]) = exp(x + {k})[r] := by slide",
    "each from the one before": "theorem t{k} (x : Real[n]) : sum(x[::-1]) = sum(x) := {before}",
}
HEAD = "import Attention\ntheorem t (q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) "
ONE_LINERS = {
    "by `auto`": "(p : Perm(S)) : attention(q, k[p], v[p]) = attention(q, k, v) := by auto",
    "by `exact mask_augment_duality`": "(m : Bool[T, S]) : masked_attention(q, k, v, m) = "
    "[attention(q[i:i + 1], k[m[i]], v[m[i]])[0] for i in range(T)] := mask_augment_duality",
}


def seconds_to_check(template: str, count: int) -> float:
    proofs = ["by auto", *[f"t{k}" for k in range(count - 1)]]
    text = "\n".join(template.format(k=k, before=proof) for k, proof in enumerate(proofs))
    start = time.process_time()
    if not check_text(text).ok:
        sys.exit(f"not proved: {template}")
    return time.process_time() - start


def growth() -> None:
    rows = []
    for name, template in FILES.items():
        seconds_to_check(template, 2)
        few, many = (seconds_to_check(template, count) for count in (FEW, MANY))
        rows.append([name, f"{few:.2f}", f"{many:.2f}", f"{many / few:.1f}"])
    print_table(["Theorems", f"{FEW} (CPU s)", f"{MANY} (CPU s)", "Ratio"], rows)


def cold_run(*arguments: str | Path) -> tuple[float, float]:
    """The wall time and the processor time of one `tube` process."""
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "TUBEPROOF_CACHE": cache}
        start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([TUBE, *arguments], check=True, capture_output=True, env=environment)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def cold_starts() -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = {}
        for number, (name, rest) in enumerate(ONE_LINERS.items()):
            path = Path(folder, f"{number}.tube")
            path.write_text(HEAD + rest)
            commands[f"`tube check`, one theorem {name}"] = ["check", path]
        masks, module = ROOT / "tests" / "corpus" / "masks.tube", Path(folder, "window.py")
        commands["`tube compile`, a window"] = ["compile", masks, "window", "-o", module]

        rows = []
        for name, command in commands.items():
            times = zip(*[cold_run(*command) for _ in range(ROUNDS)], strict=True)
            rows.append([name, *[f"{statistics.median(each):.2f}" for each in times]])
    print_table(["Process, with an empty cache", "Wall (s)", "CPU (s)"], rows)


if __name__ == "__main__":
    growth()
    cold_starts()
