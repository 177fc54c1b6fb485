"""`tube compile`, its outputs and its errors."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from compiler_helpers import CORPUS_FILE, arrays, assert_close, reference

from tubeproof.extract.module import load
from tubeproof.repl.cli import main


@pytest.fixture
def tube(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([*map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run


def test_it_writes_a_module_a_proof_and_a_picture(tube, tmp_path):
    outputs = ["-o", "out.py", "--proof", "out.tube", "--picture", "out.svg"]
    status, said = tube(
        "compile", CORPUS_FILE, "window", *outputs, "--at", "T=512", "S=512", "w=32"
    )
    assert status == 0
    assert "schedule at T=512, S=512, w=32: 1 band and 1 slab" in said
    assert "predicted speedup" in said and "example values" not in said

    heads, distance = arrays(1, 2, 2, 9, 9), np.arange(9)[:, None] - np.arange(9)
    out = load((tmp_path / "out.py").read_text()).attention(*heads, w=3)
    assert_close(out, reference(*heads, (distance >= 0) & (distance < 3)))
    assert tube("verify", "out.py")[0] == tube("check", "out.tube")[0] == 0
    assert len(ElementTree.parse(tmp_path / "out.svg").findall(".//{*}path")) == 4


def test_tables_for_the_prediction_come_from_files(tube, tmp_path):
    (tmp_path / "doc.json").write_text(json.dumps([0, 1, 2, 3] * 128))
    arguments = ["-o", "out.py", "--picture", "out.svg", "--at", "doc=doc.json"]
    status, said = tube("compile", CORPUS_FILE, "documents", *arguments)
    assert status == 0 and "regrouped rows" in said and "no mask" in said


@pytest.mark.parametrize(
    ("text", "arguments", "expected", "cause"),
    [
        (None, ["windw"], 1, "did you mean `window`"),
        (None, ["window", "--at", "z=1"], 2, "`z` is not one of the parameters"),
        (None, ["window", "--at", "w=-1"], 2, "cannot be negative"),
        (None, ["window", "--at", "w"], 2, "expected NAME=VALUE"),
        (None, ["window", "--proof", "out.py"], 2, "a file of their own"),
        (None, ["window", "--bias", "causal"], 1, "must give Real[T, S]"),
        (
            "def m (T : Nat) : Bool[T] := [i < 3 for i in range(T)]",
            ["m"],
            1,
            "must give Bool[T, S]",
        ),
        ("def m (x : Bool[T, T]) : Bool[T, T] := y", ["m"], 1, "m.tube:1:40"),
        ("def m (f : Real -> Real) (x : Real[T, T]) : Bool[T, T] := f(x) < 0", ["m"], 1, "`f`"),
    ],
)
def test_an_error_names_its_cause_and_loses_nothing(
    tube, tmp_path, text, arguments, expected, cause
):
    (tmp_path / "m.tube").write_text(text or CORPUS_FILE.read_text())
    (tmp_path / "out.py").write_text("kept")
    status, said = tube("compile", "m.tube", *arguments, "-o", "out.py")
    assert status == expected and cause in said
    assert (tmp_path / "out.py").read_text() == "kept"
