"""How long the REPL takes to answer: from a line sent to `tube repl` until its last line is back.

Each round is a fresh process, so no answer comes from a cache that an earlier round filled.
"""

import os
import platform
import sys
import time
from pathlib import Path
from statistics import median
from subprocess import PIPE, Popen

from harness import print_table

ROUNDS = 5

ATTENTION = "(q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e])"
PROOFS = {
    "equivariance": [
        f"theorem equivariance {ATTENTION} (p : Perm(T)) : "
        "attention(q[p], k, v) = attention(q, k, v)[p] := by",
        "unfold attention",
        "slide left",
        "undo",
        "repeat slide left",
    ],
    "heads": [
        "theorem heads (h d : Nat) (x : Real[T, h * d]) : rearrange("
        'rearrange(x, "t (h d) -> h t d", h=h, d=d), "h t d -> t (h d)") = x := by',
        "normalize",
    ],
    "duality": [
        f"theorem duality {ATTENTION} (mask : Bool[T, S]) : masked_attention(q, k, v, mask) = "
        "[attention(q[i:i + 1], k[mask[i]], v[mask[i]])[0] for i in range(T)] := by",
        "ext i",
        "unfold masked_attention attention",
        "slide in left",
        "repeat slide in left",
        "absorb_pad",
        "auto",
    ],
}
END = "help quit"  # its answer is one known line, which marks the end of the answer before


def one_round() -> dict[tuple[str, str], float]:
    start = time.perf_counter()
    command = [str(Path(sys.executable).with_name("tube")), "repl"]
    with Popen(command, stdin=PIPE, stdout=PIPE, encoding="utf-8", bufsize=1) as repl:

        def answer(line: str) -> str:
            print(line, END, sep="\n", file=repl.stdin)
            lines = []
            while ":quit" not in (reply := repl.stdout.readline()):
                if not reply or reply.startswith("error"):
                    raise SystemExit(f"`{line}` failed: {reply}")
                lines.append(reply)
            return "".join(lines)

        answer("import Attention")
        seconds = {("", "start, and `import Attention`"): time.perf_counter() - start}
        for name, (statement, *tactics) in PROOFS.items():
            for line in (statement, *tactics):
                start = time.perf_counter()
                closes = answer(line).endswith(f"proved {name}\n")
                step = "the statement" if line is statement else f"`{line}`"
                seconds[name, step + ", and the whole proof's check" * closes] = (
                    time.perf_counter() - start
                )
            if not closes:
                raise SystemExit(f"{name} is not proved")
    return seconds


def main() -> None:
    rounds = [one_round() for _ in range(ROUNDS)]
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, {ROUNDS} rounds")
    rows = []
    for key in rounds[0]:
        times = [seconds[key] for seconds in rounds]
        rows.append([*key, f"{1000 * median(times):.0f}", f"{1000 * max(times):.0f}"])
    print_table(["Proof", "Input", "Median ms", "Worst ms"], rows)


if __name__ == "__main__":
    main()
