"""docs/trust.md names every rule, and its line counts are true."""

import re
from pathlib import Path

import pytest

from tubeproof.kernel.facts import RULES

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "trust.md").read_text(encoding="utf-8")


def section(title):
    return PAGE.partition(f"## {title}\n")[2].partition("\n## ")[0]


PARTS = re.findall(r"^\| ([^|]+) \| (`[^|]+) \| ([\d,]+) \|", section("The trusted code"), re.M)


def files_in(text):
    groups = [list(ROOT.glob(pattern)) for pattern in re.findall(r"`([^`]+)`", text)]
    assert all(groups), f"a file is gone: {text}"
    return {path for group in groups for path in group}


def lines_in(text):
    included, _, excluded = text.partition(" without ")
    paths = files_in(included) - files_in(excluded)
    return sum(len(path.read_text(encoding="utf-8").splitlines()) for path in paths)


@pytest.mark.parametrize(("part", "files", "stated"), PARTS, ids=[part[0] for part in PARTS])
def test_a_line_count_is_within_a_fifth(part, files, stated):
    assert int(stated.replace(",", "")) == pytest.approx(lines_in(files), rel=0.2), part


def test_the_kernel_is_under_2000_lines():
    assert PARTS[0][:2] == ("Kernel", "`kernel/*.py`")
    assert lines_in(PARTS[0][1]) < 2_000


def test_every_rule_is_listed_once():
    assert sorted(re.findall(r"`(\w+)`", section("The rules"))) == sorted(RULES)
