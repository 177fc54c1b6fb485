import re
from pathlib import Path

import pytest

from tubeproof.tactics.checking import check_text
from tubeproof.tactics.registry import SYNONYMS, TACTICS

MANUAL = (Path(__file__).parents[2] / "docs" / "tactics.md").read_text(encoding="utf-8")
# An example, and for one that must fail, a part of its message.
EXAMPLES = re.findall(r"```tube\n(.*?)```(?:\s*```text\n(.*?)\n```)?", MANUAL, re.DOTALL)


def test_every_tactic_is_described():
    assert [name for name in (*TACTICS, *SYNONYMS) if f"`{name}" not in MANUAL] == []


@pytest.mark.parametrize(("text", "message"), EXAMPLES, ids=lambda x: x[8:24] or "holds")
def test_an_example_does_what_the_manual_says(text, message):
    results = check_text(text, seconds=60).results
    failures = [result.message for result in results if result.failed]
    if message:
        assert message in failures[0]
    else:
        assert failures == [] and not any(result.message for result in results)
