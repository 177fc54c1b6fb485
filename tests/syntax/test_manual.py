"""The page on the language says what is so."""

import re
from pathlib import Path

import pytest

from tubeproof.syntax import limits
from tubeproof.syntax.functions import BUILTINS, PYTORCH
from tubeproof.tactics.checking import check_text

PAGE = (Path(__file__).parents[2] / "docs" / "language.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```tube\n(.*?)```\n(?:\n```text\n(.*?)\n```)?", PAGE, re.DOTALL)


@pytest.mark.parametrize(("text", "error"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_checks_or_gives_the_error_below_it(text, error):
    results = check_text(text, "example.tube", seconds=120).results
    failures = [f"{r.span}: {r.status}: {r.message}".split("\n")[0] for r in results if r.failed]
    assert results and failures == error.splitlines()


def test_every_built_in_name_is_listed():
    assert {*BUILTINS, *PYTORCH} - set(re.findall(r"`(\w+)[`(]", PAGE)) == set()


def test_the_limits_are_those_in_force():
    stated = re.findall(r"\| ([\d,]+) \|\n", PAGE.partition("## Limits")[2])
    in_force = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert sorted(int(number.replace(",", "")) for number in stated) == sorted(in_force)
