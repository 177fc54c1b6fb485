"""The product as a user installs it, run far from the checkout.

Each new environment borrows this one's third-party packages, so nothing is downloaded.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = ["kernel", "syntax", "stdlib", "tactics", "extract", "repl"]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]

MASK = """
import Attention

def window (T S w : Nat) : Bool[T, S] := [[j <= i < j + w for j in range(S)] for i in range(T)]

theorem twice (x : Real[m, n]) : x.T.T = x := by auto
"""
USE = """
import mlx.core as mx
import window

q, k, v = (mx.random.normal((1, 2, 200, 16)) for _ in range(3))
i = mx.arange(200)
mask = (i[None] <= i[:, None]) & (i[:, None] < i[None] + 24)
dense = mx.fast.scaled_dot_product_attention(q, k, v, scale=0.25, mask=mask)
print(float(mx.abs(window.attention(q, k, v, w=24) - dense).max()))
"""


def run(*command, cwd):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    run("git", "init", "-q", cwd=copy)
    run("git", "add", ".", cwd=copy)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", *identity, "-c", "commit.gpgsign=false", "commit", "-qm", "Copy", cwd=copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", *OFFLINE, "-w", folder, source, cwd=folder)
    [built] = folder.glob("*.whl")
    return built


def test_the_wheel_holds_every_file_under_one_name(source, wheel):
    names = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    tracked = run("git", "ls-files", *FOLDERS, cwd=source).splitlines()
    assert names == {f"tubeproof/{name}" for name in tracked}


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_check_compile_and_emitted_code_work_in_another_folder(origin, source, wheel, tmp_path):
    home, work = tmp_path / "env", tmp_path / "work"
    venv.create(home)
    python, tube = home / "bin" / "python", home / "bin" / "tube"
    [packages] = home.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    target = wheel if origin == "wheel" else f"git+{source.as_uri()}"
    run(*PIP, "--python", python, "install", "--ignore-installed", *OFFLINE, target, cwd=tmp_path)

    work.mkdir()
    (work / "mask.tube").write_text(MASK)
    where = run(python, "-c", "import tubeproof.kernel as k; print(k.__file__)", cwd=work)
    assert Path(where.strip()).is_relative_to(home)
    assert "proved: twice" in run(tube, "check", "mask.tube", cwd=work)
    run(tube, "compile", "mask.tube", "window", "-o", "window.py", cwd=work)
    run(tube, "verify", "window.py", cwd=work)
    assert float(run(python, "-c", USE, cwd=work)) < 1e-5
