"""The demo and the paper's benchmark run, at small sizes. Nothing here depends on a time."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

BENCH = Path(__file__).resolve().parents[2] / "bench"


def test_the_demo_works_without_openblas(tmp_path):
    code = f"import demo, sys; sys.exit(demo.main({str(tmp_path)!r}, length=300))"
    environment = os.environ | {"TUBEPROOF_OPENBLAS": "0"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=BENCH, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for part in ("verified", "largest difference", "speedup"):
        assert part in done.stdout
    assert ("apt install libopenblas0-pthread" in done.stdout) == (sys.platform == "linux")


@pytest.fixture
def paper(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    return import_module("paper")


def test_the_papers_experiments_agree_and_are_drawn(paper, tmp_path):
    cases = [
        paper.prefix_case(1, P=16, s=4, n=2),
        *[paper.tree_case(1, 8, 4, 2, 2, 2, regular) for regular in (True, False)],
        paper.compaction_case(1, T=64, documents=4),
        paper.scheduling_case(1, T=128, w=16, sinks=2),
    ]
    rows = [paper.measure(case, rounds=1) for case in cases]
    assert "the outputs agree" in paper.report(rows, heads=1)
    assert rows[0].cell.formula == pytest.approx(2 * 20**2 / (16**2 + 2 * 2 * 16 * 4 + 2 * 4**2))
    assert rows[3].cell.predicted == pytest.approx(rows[3].cell.formula)
    paper.plot(rows, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")

    wrong = cases[3]._replace(ours=lambda: cases[3].ours() + 1e-3)
    assert "DO NOT AGREE" in paper.report([*rows, paper.measure(wrong, rounds=1)], heads=1)
