"""What extraction refuses, and what `tube verify` makes of a module."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from extraction_helpers import random_heads, reference_attention, source_of

from tubeproof.extract import bundle, module, reads, releases, verify
from tubeproof.extract.errors import ExtractionError
from tubeproof.extract.payload import Payload, pack, unpack
from tubeproof.extract.printer import print_module
from tubeproof.extract.verify import verify_module
from tubeproof.kernel import KernelError
from tubeproof.repl.cli import main

HEAD = "(q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (mask : Bool[T, S])"
SHAKY = """
axiom doubling (x : Real[n]) : x + x = 2 * x
axiom unused (x : Real) : x = x
theorem by_axiom (x : Real[n]) : x + x = 2 * x := by
  exact doubling(x)
theorem admitted (x : Real[n]) : x = 3 * x := by
  sorry
theorem by_admitted (x : Real[n]) : x = 3 * x := by
  exact admitted(x)
theorem bound (n : Nat) : n <= n + 1 := by
  index
theorem any_function (f : Real -> Real) (x : Real[n]) : f(x) = f(x) := by
  rfl
opaque box (x : Real[n]) : Real[n]
theorem boxed (x : Real[n]) : box(x) = box(x) := by
  rfl
def twice (x : Real[n]) : Real[n] := 2 * x
theorem sound (x : Real[n]) : x + x = twice(x) := by
  auto
"""


@pytest.fixture
def tube(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("a.tube").write_text(SHAKY)

    def run(*words):
        status = main(words)
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["admitted"], "sorry"),
        (["admitted", "--allow-axiom", "sorry"], "sorry"),
        (["by_admitted", "--allow-axiom", "admitted"], "not proved"),
        (["by_axiom"], "--allow-axiom doubling"),
        (["by_axiom", "--allow-axiom", "unused"], "--allow-axiom doubling"),
        (["doubling"], "--allow-axiom doubling"),
        (["bound"], "not an equation"),
        (["any_function"], "`f` is an opaque function"),
        (["boxed"], "`box` as MLX: it is opaque"),
        (["twice"], "a definition, not a theorem"),
        (["suond"], "`sound`"),
    ],
)
def test_refusals(tube, words, cause):
    status, output = tube("extract", "a.tube", *words, "-o", "out.py")
    assert (status, Path("out.py").exists()) == (1, False)
    assert cause in output


def test_an_allowed_axiom_stays_on_record(tube):
    assert (
        tube("extract", "a.tube", "by_axiom", "--allow-axiom", "doubling", "-o", "out.py")[0] == 0
    )
    assert "# It rests on the axioms: doubling" in Path("out.py").read_text()
    status, output = tube("verify", "out.py")
    assert status == 0
    assert "axioms: doubling" in output


def test_other_theorems_of_the_file_may_fail(tube):
    assert tube("extract", "a.tube", "sound", "-o", "out.py")[0] == 0
    assert runpy.run_path("out.py")["run"]([1.0, 2.0]).tolist() == [2.0, 4.0]


def test_wrong_calls(tube):
    assert tube("extract", "missing.tube", "sound")[0] == 2
    assert tube("extract", "a.tube", "sound", "-o", "a.tube")[0] == 2
    assert Path("a.tube").read_text() == SHAKY


@pytest.fixture(scope="module")
def source():
    return source_of("(x : Real[n]) (a : Fin(n))", "x[a] * x")


def is_rejected(text):
    try:
        verify_module(text)
    except (ExtractionError, KernelError):
        return True
    return False


def changed_characters(text, count):
    """`count` edits in the program, and as many anywhere."""
    rng = random.Random(0)
    start, end = text.index("def _prepare"), text.index("_TYPES = {")
    places = [*rng.sample(range(start, end), count), *rng.sample(range(len(text)), count)]
    for place in [0, len(text) - 1, len(text) - 3, *places]:
        new = rng.choice([each for each in ("", "0", "1", " ", "\n", "#") if each != text[place]])
        yield text[:place] + new + text[place + 1 :]


def test_one_changed_character_is_rejected(source):
    assert not is_rejected(source)
    assert all(map(is_rejected, changed_characters(source, 60)))
    assert is_rejected(source + "print('more')\n")


def test_the_command_names_the_changed_line(tube, source):
    Path("out.py").write_text(source.replace(" * x", " + x"))
    status, output = tube("verify", "out.py")
    assert status == 1
    assert "is not what the theorem prints as" in output
    assert " * x" in output


def test_verifying_runs_nothing(tube, source):
    Path("out.py").write_text(source + "open('ran', 'w')\n")
    assert tube("verify", "out.py")[0] == 1
    assert not Path("ran").exists()


def test_windows_line_ends_are_no_change(source):
    assert not is_rejected(source.replace("\n", "\r\n"))


def carried(text):
    return unpack("".join(line[3:] for line in text.split("\n") if line.startswith("#: ")))


def printed(payload):
    return print_module(*payload[:3], pack(payload), releases.current_edition())


def test_a_module_must_prove_its_reads_in_range(source):
    payload = carried(source)
    assert printed(payload) == source
    with pytest.raises(ExtractionError, match="well formed"):
        verify_module(printed(payload._replace(well_formed=[])))


def test_wording_stays_text(source):
    payload = carried(source)
    text = "'\"\\\nraise SystemExit\r#: {0}\u2028"
    wording = payload.wording._replace(statement=text, types=[text] * len(payload.wording.types))
    forged = printed(Payload(payload.theorem, [], wording, payload.well_formed))
    assert module.load(forged).run([1.0, 2.0], a=1).tolist() == [2.0, 4.0]


def test_a_namesake_of_the_librarys_attention_is_not_the_librarys(tube):
    namesake = f"def masked_attention {HEAD} : Real[T, e] := (q @ k.T) @ v"
    Path("own.py").write_text(source_of(HEAD, "masked_attention(q, k, v, mask)", namesake))
    Path("library.py").write_text(
        source_of(HEAD, "masked_attention(q, k, v, mask)", "import Attention")
    )
    assert "`masked_attention` is the standard library's" in tube("verify", "library.py")[1]
    output = tube("verify", "own.py")[1]
    assert "NOT the library's" in output
    assert "is the standard library's" not in output

    q, k, v = (x[0, 0] for x in random_heads(1, 1, 1, 4))
    mask = np.tri(4, dtype=bool)
    own, library = (
        runpy.run_path(f)["attention"](q, k, v, mask=mask) for f in ("own.py", "library.py")
    )
    np.testing.assert_allclose(own, q @ k.T @ v, atol=1e-5)
    expected = reference_attention(q[None, None], k[None, None], v[None, None], mask)
    np.testing.assert_allclose(library, expected[0, 0], atol=1e-5)


def test_a_module_outlives_its_runtime_and_its_printer(source, tmp_path, monkeypatch):
    monkeypatch.setattr(releases, "RECORD", tmp_path / "releases.json")
    releases.RECORD.write_text("{}")
    releases.record()
    old = bundle.current_runtime()
    new = old._replace(core={**old.core, "_Given": old.core["_Given"] + "  # improved"})
    monkeypatch.setattr(releases, "current_runtime", lambda: new)

    def changed_row(lower, term):
        value = read(lower, term)
        return value.becomes(lower.call("mx.array", value.node)) if lower.format > 1 else value

    read = reads.read
    monkeypatch.setattr(reads, "read", changed_row)
    for each in (releases, verify):
        monkeypatch.setattr(each, "FORMAT", 2)
    later = printed(carried(source))
    assert "mx.array(_view(x" in later
    assert not is_rejected(later)
    assert is_rejected(later.replace("format 2", "format 1", 1))

    assert not is_rejected(source)
    assert all(map(is_rejected, changed_characters(source, 15)))
    for replacement in (new.core["_Given"], "", "# _Given"):
        assert is_rejected(source.replace(old.core["_Given"], replacement))
    releases.RECORD.write_text("{}")
    with pytest.raises(ExtractionError, match="not that of this release"):
        verify_module(source)


def test_a_later_format_is_named(source):
    with pytest.raises(ExtractionError, match="up to format 1, not '2'"):
        verify_module(source.replace("format 1", "format 2", 1))


@pytest.mark.parametrize(
    ("default", "cause"),
    [("(z : Nat) : Nat := z", "cannot be a default: `z` is not"), (": Nat := -1", "has an error")],
)
def test_a_faulty_default_is_named(tmp_path, default, cause):
    path = tmp_path / "a.tube"
    path.write_text(f"def default_a {default}\ntheorem t (a : Nat) : [a] = [a] := by rfl")
    with pytest.raises(ExtractionError, match=f"`default_a` {cause}"):
        module.extract_file(path, "t")
