import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tubeproof.tactics import registry
from tubeproof.tactics.checking import check_text

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
README = PAGES[0].read_text(encoding="utf-8")
FOLDERS = "kernel|syntax|stdlib|tactics|extract|repl|proofs|tests|bench|docs|editors"


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = prose(page)
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", re.sub(r"`[^`\n]*`", "", text)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link
    paths = re.findall(rf"`((?:{FOLDERS})/[\w./]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in README] == []


def test_the_readme_runs_as_written(tmp_path):
    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def tube(line):
        return run(Path(sys.executable).with_name("tube"), *shlex.split(line)[1:])

    (tmp_path / "window.tube").write_text(blocks(README, "lean")[0])
    command, printed = blocks(README, "console")[0].split("\n", 1)
    assert tube(command.removeprefix("$ ")) == printed
    tube(blocks(README, "sh")[1])
    script = blocks(README, "python")[0] + "print(out.shape, mx.isfinite(out).all().item())"
    assert run(sys.executable, "-c", script) == "(1, 2, 8192, 64) True\n"


def test_one_key_too_many_refutes_the_readme_theorem():
    text = blocks(README, "lean")[0].replace("T - w:", "T - w - 1:").replace("w <= T", "w < T")
    assert check_text(text).results[-1].status == "refuted"


def test_the_tactic_on_the_architecture_page_works(monkeypatch):
    defined = {}
    exec(blocks((ROOT / "docs/architecture.md").read_text(encoding="utf-8"), "python")[0], defined)
    tactic = registry.Tactic("impossible", defined["impossible"], "", "", "")
    monkeypatch.setitem(registry.TACTICS, "impossible", tactic)
    statement = "theorem t (n : Nat) (x y : Real[n]) (h : {}) : x.sum() = 2 := by impossible"
    assert check_text(statement.format("n < 0")).results[-1].status == "proved"
    assert check_text(statement.format("0 < n")).results[-1].status != "proved"
