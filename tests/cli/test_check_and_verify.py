import json
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tubeproof.kernel import make, rules, write_certificate
from tubeproof.kernel.build import ZERO, define
from tubeproof.repl import commands
from tubeproof.repl.certificates import certificate_of
from tubeproof.repl.cli import main
from tubeproof.syntax import load
from tubeproof.tactics import checking, engine
from tubeproof.tactics.checking import check_text
from tubeproof.tactics.context import Context

GOOD = "theorem good (x : Real[n]) : x + x = 2 * x := by auto\n"
BAD = "theorem bad (x : Real[n]) : x + x = x := by auto\n"
TUBE = [sys.executable, "-c", "import sys; from tubeproof.repl.cli import main; sys.exit(main())"]


@pytest.fixture
def tube(tmp_path, monkeypatch, capsys):
    """Runs the command among the given files, and returns its status and both outputs."""
    monkeypatch.chdir(tmp_path)

    def run(line, files=None):
        for name, content in (files or {}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        status = main(line.split())
        out, err = capsys.readouterr()
        assert "Traceback" not in out + err and "internal error" not in out + err
        return status, out, err

    return run


def test_text_output(tube):
    status, out, _ = tube("check a.tube", {"a.tube": f"{GOOD}{BAD}#eval 1 + 1"})
    assert status == 1
    assert out.startswith(
        "a.tube:1:1: proved: good\na.tube:2:45: refuted: bad: the statement is false"
    )
    assert out.endswith("a.tube:3:1: 2\n1 proved, 1 refuted\n")


def test_json_has_one_line_for_each_theorem_and_each_other_error(tube):
    text = f"import Attention\n{GOOD}{BAD}def f (x : Real) : Real := y\n"
    text += "#eval 1\nexample : 1 = 1 := by sorry"
    status, out, _ = tube("check --json a.tube", {"a.tube": text})
    lines = [json.loads(line) for line in out.splitlines()]
    assert status == 1
    assert [(x["name"], x["line"], x["column"], x["status"], x["axioms"]) for x in lines] == [
        ("good", 2, 1, "proved", []),
        ("bad", 3, 1, "refuted", []),
        ("f", 4, 28, "error", []),
        ("example", 6, 1, "unproved", ["sorry"]),
    ]
    fields = "file name line column status axioms message seconds counterexample"
    assert all(list(line) == fields.split() and line["file"] == "a.tube" for line in lines)
    assert set(lines[1]["counterexample"]) == {"n", "x"}


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("check good.tube", 0),
        ("check empty.tube", 0),
        ("check windows.tube", 0),
        ("check good.tube bad.tube", 1),
        ("check missing.tube", 2),
        ("check binary.tube", 2),
        ("check nothing", 2),
        ("check", 2),
        ("check good.tube --time-limit -1", 2),
        ("check good.tube --time-limit nan", 2),
        ("check good.tube --certs bad.tube", 2),
        ("verify missing.cert", 2),
        ("verify nothing", 2),
        ("verify good.tube", 2),
        ("verify junk.cert", 1),
        ("verify junk.py", 1),
        ("verify nothing/notes.txt", 1),
        ("frobnicate", 2),
        ("", 2),
        ("--help", 0),
        ("help", 0),
        ("help check", 0),
        ("help nothing", 2),
        ("--version", 0),
    ],
)
def test_exit_status(tube, line, status):
    files = {"good.tube": GOOD, "bad.tube": BAD, "empty.tube": "", "binary.tube": b"ab\xff"}
    files |= {
        "windows.tube": "\ufeff" + GOOD.replace("by ", "by\r\n  "),
        "nothing/notes.txt": b"\xff",
    }
    files |= {"junk.cert": '{"format": 1', "junk.py": "open('ran', 'w')"}
    assert tube(line, files)[0] == status
    assert not os.path.exists("ran")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("", "Check .tube files"),
        ("chek a.tube", "did you mean `check`?"),
        ("a.tube", "did you mean `tube check a.tube`?"),
        ("check a", "did you mean a.tube?"),
        ("check a.tube --certs a.tube", "needs a folder"),
    ],
)
def test_a_wrong_call_says_what_was_meant(tube, line, advice):
    status, _, err = tube(line, {"a.tube": GOOD})
    assert status == 2 and advice in err


def test_verify_takes_folders_and_goes_on_after_a_failure(tube):
    tube("check a.tube --certs certs", {"a.tube": GOOD + GOOD.replace("good", "too")})
    status, out, _ = tube("verify certs")
    assert (status, out.count(": verified")) == (0, 2)
    status, out, err = tube("verify certs", {"certs/a.cert": "{"})
    assert (status, out.count(": verified")) == (1, 2) and "a.cert: rejected" in err
    status, out, _ = tube("verify missing.cert certs/a.cert certs/good.cert")
    assert (status, out.count(": verified")) == (2, 1)


def test_an_unreadable_file_does_not_stop_the_others(tube):
    status, out, err = tube("check missing.tube a.tube", {"a.tube": GOOD})
    assert status == 2 and "proved: good" in out and "missing.tube" in err


def test_certificates_are_written_only_for_what_is_proved_and_never_lost(tube):
    other = (
        "theorem good : 1 = 1 := by rfl\ntheorem gap : 1 = 1 := by sorry\nexample : 1 = 1 := by rfl"
    )
    assert (
        tube("check src --certs out/certs", {"src/a.tube": GOOD + BAD, "src/b.tube": other})[0] == 1
    )
    assert sorted(os.listdir("out/certs")) == ["b.good.cert", "good.cert"]
    status, out, _ = tube("verify out/certs/good.cert")
    assert status == 0
    assert "x + x = 2 * x" in out and out.endswith("axioms: none\nout/certs/good.cert: verified\n")


def certificate(text):
    return {"t.cert": certificate_of(check_text(text).environment.theorem("t"), 60)}


def test_verify_shows_the_definitions_and_axioms_under_a_theorem(tube):
    text = """
opaque f (x : Real) : Real
axiom fixed : f(0) = 0
def twice (x : Real) : Real := f(f(x))
theorem t : twice(0) = 0 := by unfold twice; rw [fixed, fixed]
"""
    status, out, _ = tube("verify t.cert", certificate(text))
    assert status == 0 and "kernel's terms" not in out
    assert all(part in out for part in ("opaque f", "f(f(x))", "axiom fixed", "axioms: fixed"))
    assert out.endswith("verified, given the axioms above\n")


def test_verify_refuses_sorry(tube):
    status, out, err = tube("verify t.cert", certificate("theorem t : 0 = 1 := by sorry"))
    assert status == 1 and "axioms: sorry" in out and "verified" not in out and "not proved" in err


def test_verify_tells_the_library_from_a_namesake(tube):
    claim = "theorem t (q : Real[T, d]) (m : Bool[T, T]) : masked_attention(q, q, q, m) = "
    real = certificate(f"import Attention\n{claim}masked_attention(q, q, q, m) := by rfl")
    assert "`masked_attention` is the standard library's" in tube("verify t.cert", real)[1]

    own = "def masked_attention (q k v : Real[T, d]) (m : Bool[T, T]) : Real[T, d] := q\n"
    out = tube("verify t.cert", certificate(f"{own}{claim}q := by rfl"))[1]
    assert "NOT the library's" in out and "def masked_attention" in out
    assert "is the standard library's" not in out


@pytest.mark.parametrize("name", ["softmax", "exp", "attention"])
def test_verify_points_out_a_definition_that_hides_a_known_name(tube, name):
    text = f"def {name} (x : Real[n]) : Real[n] := x\n"
    text += f"theorem t (x : Real[n]) : {name}(x) = x := by rfl"
    out = tube("verify t.cert", certificate(text))[1]
    assert f"`{name}` is the certificate's own" in out and f"def {name}" in out


def forged(text, change):
    """A valid certificate of the statement in `text`, after a change that makes it trivial."""
    statement = check_text(f"theorem t {text} := by sorry").environment.theorem("t")
    claim = change(statement.claim)
    return {
        "t.cert": write_certificate(
            rules.theorem("t", statement.parameters, [], claim, engine.prove(Context(), claim))
        )
    }


def test_verify_rejects_a_changed_built_in_operation(tube):
    def softmax_does_nothing(claim):
        call = claim.args[-2]
        _, result, _, *parameters = call.args[0].args
        fake = define(call.args[0].label, parameters, result, parameters[-1])
        return make("call", *claim.args[:-2], make("call", fake, *call.args[1:]), claim.args[-1])

    status, out, err = tube(
        "verify t.cert", forged("(x : Real[n]) : softmax(x) = x", softmax_does_nothing)
    )
    assert status == 1 and "poses as the built-in" in err and not out


def test_verify_does_not_print_a_statement_whose_hidden_sizes_differ(tube):
    def over_no_cells(claim):
        total, zero = claim.args
        return make("eq", make("call", total.args[0], ZERO, *total.args[2:]), zero)

    out = tube("verify t.cert", forged("(x : Real[n]) : x.sum() = 0", over_no_cells))[1]
    assert "kernel's terms" in out and "sum(x) = 0" not in out


def test_verify_shows_the_language_only_for_a_well_formed_statement(tube):
    good = "theorem t (x : Real[n]) (y : Real[m]) : x = cat([x, y])[:n] := by auto"
    assert tube("check a.tube --certs .", {"a.tube": good})[0] == 0
    out = tube("verify t.cert")[1]
    assert out.count("theorem") == 1 and "x = cat([x, y])[:n]" in out

    bad = load(good.replace("[:n]", ""))["t"]
    context = Context().assume(*rules.premises(rules.axiom("a", bad.parameters, [], bad.term)))
    theorem = rules.theorem("t", bad.parameters, [], bad.term, engine.prove(context, bad.term))
    out = tube("verify t.cert", {"t.cert": write_certificate(theorem)})[1]
    assert "does not prove that shapes agree" in out and "x = cat([x, y])" not in out


def test_a_file_in_utf_16_is_checked(tube):
    assert tube("check a.tube", {"a.tube": GOOD.encode("utf-16")})[0] == 0


def test_an_interrupt_ends_quietly(tube, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(checking, "judge", interrupt)
    assert tube("check a.tube", {"a.tube": GOOD}) == (130, "", "tube: interrupted\n")


def test_a_closed_pipe_and_an_ascii_terminal(tmp_path):
    path = tmp_path / "a.tube"
    path.write_text(GOOD.replace("auto", "symm"))
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run([*TUBE, "check", path], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (closed.returncode, closed.stderr) == (141, b"")

    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    plain = subprocess.run([*TUBE, "check", path], capture_output=True, env=environment)
    assert (plain.returncode, plain.stderr) == (1, b"") and b"2 * x = x + x" in plain.stdout


def test_a_small_check_imports_no_heavy_package(tmp_path):
    path = tmp_path / "a.tube"
    path.write_text(
        "import Attention\ntheorem t (x : Real[m, n]) : x[::-1].T.T[::-1] = x := by auto"
    )
    script = (
        "import sys; from tubeproof.repl.cli import main; status = main(); "
        "print(status, sorted({'z3', 'numpy', 'sympy', 'mlx', 'rich'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "check", path], capture_output=True, text=True
    )
    assert done.stdout.endswith("0 []\n")


MANUAL = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")


def test_the_manual_lists_every_command():
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    assert [name for name in names if f"| `tube {name}" not in MANUAL] == []


def test_the_manual_shows_real_output(tube):
    files = {"sums.tube": re.search(r"```tube\n(.*?)```", MANUAL, re.DOTALL)[1]}
    sessions = re.findall(r"^\$ tube ([^\n]*)\n(.*?)(?=^\$|^```)", MANUAL, re.DOTALL | re.MULTILINE)
    assert len(sessions) == 3
    for line, shown in sessions:
        pattern = ".*".join(map(re.escape, shown.split("…")))
        assert re.fullmatch(pattern, tube(line, files)[1], re.DOTALL)
