"""Modules that earlier releases emitted. Never emit them again: every release must verify them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from extraction_helpers import random_heads, reference_attention

from tubeproof.extract.releases import current_identity, released
from tubeproof.repl.cli import main

FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"


@pytest.mark.parametrize("name", ["format_1_extracted.module", "format_1_compiled.module"])
def test_it_verifies_and_runs(name, capsys):
    assert main(["verify", str(FIXTURES / name)]) == 0
    assert "axioms: none" in capsys.readouterr().out

    (q, k, v), (i, j) = random_heads(1, 4, 2, 200), np.ogrid[:200, :200]
    actual = runpy.run_path(str(FIXTURES / name))["attention"](q, k, v, w=9)
    expected = reference_attention(q, k, v, (j <= i) & (i < j + 9))
    np.testing.assert_allclose(actual, expected, atol=1e-5)


def test_todays_modules_will_verify_in_later_releases():
    assert current_identity() in released(), "run: python -m tubeproof.extract.releases"
