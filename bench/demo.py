"""From a proof to running code: check, verify, extract, and race MLX's masked attention."""

import runpy
import shlex
import subprocess
import sys

import harness
from window import TOLERANCE, window_mask

PROOF = "proofs/sliding_window.tube"
WINDOW = 128
TUBE = "import sys; from tubeproof.repl.cli import main; sys.exit(main())"


def run(*command: str) -> None:
    """Run `tube ...` or `python ...` as a user would, and stop if it fails."""
    print(f"\n$ {shlex.join(command)}", flush=True)
    program = ["-c", TUBE] if command[0] == "tube" else []
    status = subprocess.run([sys.executable, *program, *command[1:]], cwd=harness.ROOT).returncode
    if status:
        sys.exit(status)


def main(output: str = "build/demo", length: int | None = None) -> int:
    module_path = f"{output}/window.py"
    (harness.ROOT / output).mkdir(parents=True, exist_ok=True)
    run("tube", "check", PROOF, "--certs", output)
    run("tube", "verify", f"{output}/sliding_window.cert")
    run("tube", "extract", PROOF, "sliding_window", "-o", module_path)
    attention = runpy.run_path(str(harness.ROOT / module_path))["attention"]

    # With the reference BLAS, the dense call at 8192 takes more than ten seconds.
    slow = "slow" in harness.BLAS
    T = length or (4096 if slow else 8192)
    print(f"\nRunning {module_path} at T = {T}, w = {WINDOW}, float32, 2 heads of 64")
    print(harness.describe_machine(), flush=True)
    q, k, v = harness.inputs(T)
    mask = window_mask(T, WINDOW)
    contenders = {
        "MLX with a Boolean mask": lambda: harness.dense_attention(q, k, v, mask),
        "extracted": lambda: attention(q, k, v, w=WINDOW),
    }
    difference = harness.largest_difference(*[contender() for contender in contenders.values()])
    dense, ours = harness.race(contenders, rounds=1 if slow else 2).values()

    print(f"  MLX with a Boolean mask  {dense * 1e3:8.1f} ms")
    print(f"  extracted code           {ours * 1e3:8.1f} ms")
    print(f"  largest difference       {difference:8.1e}")
    print(f"  speedup                  {dense / ours:8.1f} times")
    if slow:
        print("OpenBLAS makes both much faster: apt install libopenblas0-pthread (Debian, Ubuntu)")
    return int(difference > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
