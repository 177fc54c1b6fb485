import itertools
import json
import os
import re

import pytest

from tubeproof.kernel import KernelError, LimitError, rules, write_certificate
from tubeproof.syntax import Source, parse
from tubeproof.tactics import cache, deadline, engine, library, obligations, refute
from tubeproof.tactics.checking import check_declaration, check_declarations, check_file, check_text
from tubeproof.tactics.files import write_atomically
from tubeproof.tactics.verdicts import VACUOUS

TRUE = "(x : Real[n]) : x + x = 2 * x"
FALSE = "(x : Real[n]) : x + x = x"


def statuses(text):
    return [(result.name, result.status) for result in check_text(text).results]


def test_checking_goes_on_after_every_kind_of_failure():
    text = f"""
theorem broken (x : Real[n] : x = x := by auto
theorem false {FALSE} := by auto
theorem skipped {FALSE} := by sorry
theorem ill_typed (x : Real[n]) : x = y := by auto
theorem stuck {TRUE} := by symm
theorem good {TRUE} := by auto
"""
    assert [status for _, status in statuses(text)] == [
        *("error", "refuted", "unproved", "error", "unproved", "proved")
    ]


@pytest.mark.parametrize("proof", ["auto", "sorry", "nonsense", "symm"])
def test_a_failed_theorem_proves_nothing_later(proof):
    text = f"""
theorem bad {FALSE} := by {proof}
theorem user {FALSE} := by exact bad
theorem second (x : Real[n]) : exp(x + x) = exp(x) := by
  have h := user(x)
  rw [h]
#print axioms second
"""
    _, user, second, printed = check_text(text).results
    assert (user.status, user.axioms) == (second.status, second.axioms) == ("unproved", ("sorry",))
    assert "`bad`" in user.message and "sorry" in printed.message


def test_a_theorem_cannot_use_itself_or_a_later_one():
    text = f"theorem a {FALSE} := by exact a\ntheorem b {FALSE} := by exact c\n"
    text += f"theorem c {TRUE} := by auto"
    assert statuses(text) == [("a", "error"), ("b", "error"), ("c", "proved")]


def test_an_unused_sorry_still_leaves_the_proof_unfinished():
    [result] = check_text(f"theorem t {TRUE} := by\n  have h : 0 = 1 := by sorry\n  rfl").results
    assert (result.status, result.span.line) == ("unproved", 2)
    assert result.state.trace == ()


@pytest.mark.parametrize("tactic", ["normalize", "slide", "absorb_pad", "rfl", "index", "ext i"])
def test_a_counterexample_comes_whichever_tactic_failed(tactic):
    [result] = check_text(f"theorem t {FALSE} := by {tactic}").results
    assert result.status == "refuted"
    assert result.counterexample["n"] == len(result.counterexample["x"]) and any(
        result.counterexample["x"]
    )


def test_a_false_step_of_a_true_theorem_is_not_a_refutation():
    text = f"theorem t {TRUE} := by\n  calc x + x = x := by auto\n    _ = 2 * x := by auto"
    [result] = check_text(text).results
    assert (result.status, result.counterexample, result.span.line) == ("unproved", None, 2)
    assert "⊢ x + x = x" in result.message and "This goal is false" in result.message


def test_a_failed_obligation_has_its_place_and_sizes():
    text = "def next (x : Real[n]) : Real[n] :=\n  [x[i + 1] for i in range(n)]\n"
    text += "theorem t (x : Real[n]) : next(x) = x := by auto"
    definition, user = check_text(text).results
    assert (definition.status, definition.line, definition.column) == ("error", 2, 4)
    size, index = re.search(r"fails for n = (\d+), i = (\d+)", definition.message).groups()
    assert int(index) + 1 == int(size)
    assert user.status == "error" and "`next` has an error at <text>:2:4" in user.message


def test_a_broken_definition_does_not_fall_back_on_the_one_it_hides():
    text = "def exp (x : Real[n]) : Real[n] := x[n]\n"
    text += "theorem t (x : Real[n]) : exp(x) = exp(x) := by rfl"
    assert statuses(text) == [("exp", "error"), ("t", "error")]


@pytest.mark.parametrize(
    "statement", ["(x'' : Real) : 0 <= exp(x'')", "(x : Real) : /- a -- b -/ 0 <= exp(x)"]
)
def test_a_definition_hides_a_built_in_however_the_text_reads(statement):
    text = f"def exp (x : Real) : Real := -1\ntheorem t {statement} := by auto"
    assert statuses(text) == [("exp", "ok"), ("t", "refuted")]


def test_a_name_is_declared_once_but_may_hide_an_import():
    text = f"""
import Attention
def attention (x : Real[n]) : Real[n] := x
theorem mask_augment_duality {TRUE} := by auto
theorem mask_augment_duality {FALSE} := by sorry
theorem t (x : Real[n]) : attention(x) + x = 2 * x := by exact mask_augment_duality
"""
    assert [status for _, status in statuses(text)] == ["ok", "ok", "proved", "error", "proved"]


def test_axioms_are_inherited_and_listed():
    text = """
opaque f (x : Real) : Real
axiom fixed : f(0) = 0
axiom sorry : 0 = 1
theorem a : f(f(0)) = 0 := by rw [fixed, fixed]
theorem b : f(f(0)) + 1 = 1 := by auto [a]
"""
    report = check_text(text)
    assert (report.result("b").status, report.result("b").axioms) == ("proved", ("fixed",))
    assert report.results[2].status == "error"


def test_commands():
    text = f"""
def twice (x : Real[n]) : Real[n] := x + x
theorem t {TRUE} := by auto
#check twice([1, 2]) @ [3, 4]
#eval twice([1, 2]) / 6
#print t
#print twice
#print axioms t
#print tt
"""
    check, value, theorem, definition, axioms, unknown = check_text(text).results[2:]
    assert check.message.endswith(" : Real") and value.message == "[1/3, 2/3]"
    assert "x + x = 2 * x" in theorem.message and definition.message.startswith("def twice")
    assert axioms.message == "t depends on no axioms"
    assert (unknown.status, unknown.line, unknown.column) == ("error", 9, 8)


@pytest.fixture
def hurried_clock(monkeypatch):
    """A clock on which a thousand seconds pass between any two looks."""

    class Clock:
        monotonic = thread_time = itertools.count(0, 1000).__next__

    monkeypatch.setattr(deadline, "time", Clock)


def test_the_time_limit_and_its_argument(hurried_clock):
    text = "theorem t (x : Real[n]) : x[::-1].sum() = x.sum() := by auto"
    [result] = check_text(text, seconds=5).results
    assert result.status == "unproved" and "out of time after 5 s" in result.message
    assert "⊢ sum(x[::-1]) = sum(x)" in result.message
    assert check_text(f"{text} 1000000000", seconds=5).ok


@pytest.mark.parametrize(
    "error", [KernelError("no"), LimitError("big"), RecursionError(), ValueError("bug")]
)
def test_a_fault_in_a_search_fails_one_theorem(monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(engine, "prove", fail)
    first, second = check_text(f"theorem a {TRUE} := by auto\ntheorem b {TRUE} := by rfl").results
    assert first.status in ("unproved", "error") and second.status == "proved"


def test_only_the_kernel_decides(monkeypatch):
    monkeypatch.setattr(engine, "prove", lambda _, claim: rules.logic([claim], claim))
    [result] = check_text("theorem t (x : Real[n]) : x[::-1].sum() = x.sum() := by auto").results
    assert result.status == "unproved" and "kernel refused" in result.message


def test_the_search_is_not_trusted_for_an_obligation_either(monkeypatch):
    monkeypatch.setattr(obligations, "prove_condition", lambda _, c: rules.logic([c], c))
    assert statuses("def first (x : Real[n]) : Real := x[0]") == [("first", "error")]


def test_a_declaration_is_checked_alone_and_leaves_its_environment_as_it_was():
    [(_, before), (_, after)] = check_declarations(
        f"theorem a {TRUE} := by auto\ntheorem b {TRUE} := a"
    )
    [edited] = parse(Source(f"theorem b {FALSE} := by sorry"))
    result, other = check_declaration(before, edited)
    assert result.status == "unproved"
    assert before.theorem_names() == ["a"]
    assert not after.theorem("b").axioms and other.theorem("b").axioms == {"sorry"}


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.tube").write_text(text)
    return folder / f"{name}.tube"


def test_imports_come_from_beside_the_file_first_and_are_transitive(tmp_path):
    main = write(
        tmp_path,
        Attention="def attention (x : Real) : Real := x + 1",
        Left="import Attention\ntheorem one : attention(0) = 1 := by auto",
        Right="import Attention",
        main="import Left\nimport Right\ntheorem t : attention(0) = 1 := one",
    )
    assert check_file(main).ok


def test_a_file_that_differs_only_in_case_is_not_the_import(tmp_path):
    assert check_file(write(tmp_path, attention="import Attention\n#print masked_attention")).ok


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"main": "import main"}, "cycle: main -> main"),
        (
            {"A": "import B", "B": "import main", "main": "import A"},
            "cycle: main -> A -> B -> main",
        ),
        ({"main": "import Atention"}, "did you mean `Attention`"),
        ({"A": "theorem (", "main": "import A"}, "A.tube:1:"),
    ],
)
def test_bad_imports(tmp_path, files, message):
    [result] = check_file(write(tmp_path, **files)).results
    assert (result.status, result.line, result.column) == (
        "error",
        1,
        8,
    ) and message in result.message


@pytest.mark.parametrize("second", ["import B", "opaque box (x : Real) : Real"])
def test_two_files_cannot_share_an_opaque_box_by_its_name(tmp_path, second):
    box = "opaque box (x : Real) : Real"
    main = write(
        tmp_path,
        A=f"{box}\ndef first (x : Real) : Real := box(x)",
        Hiding="import A\ndef box (x : Real) : Real := x",
        B=box,
        main=f"import Hiding\n{second}\ntheorem t (x : Real) : first(x) = box(x) := by auto",
    )
    _, clash, theorem = check_file(main).results
    assert "two opaque boxes" in clash.message and theorem.failed


def test_one_opaque_box_may_come_by_two_imports(tmp_path):
    files = {"A": "opaque box (x : Real) : Real", "B": "import A", "main": "import A\nimport B"}
    assert check_file(write(tmp_path, **files)).ok


def test_an_imported_theorem_that_fails_proves_nothing(tmp_path):
    main = write(
        tmp_path, A=f"theorem bad {FALSE} := by auto", main=f"import A\ntheorem t {FALSE} := bad"
    )
    assert check_file(main).result("t").status == "unproved"


def test_an_edited_import_is_read_again(tmp_path):
    main = write(
        tmp_path, A=f"theorem a {TRUE} := by auto", main=f"import A\ntheorem t {TRUE} := a"
    )
    assert check_file(main).ok
    write(tmp_path, A=f"theorem a {TRUE} := by sorry")
    assert not check_file(main).ok


@pytest.fixture
def cached(tmp_path, monkeypatch):
    """Checks a file that uses one of two imported theorems, as a new process would."""
    monkeypatch.setenv("TUBEPROOF_CACHE", str(tmp_path / "cache"))
    imported = f"theorem used {TRUE} := by auto\ntheorem unused {TRUE} := by auto"
    main = write(tmp_path, A=imported, main=f"import A\ntheorem t {TRUE} := used")
    proved, run_proof = [], library.run_proof
    monkeypatch.setattr(library, "run_proof", lambda s, d: proved.append(d.name) or run_proof(s, d))

    def check():
        library._build.cache_clear()
        proved.clear()
        result = check_file(main).result("t")
        assert (result.status, result.axioms) == ("proved", ())
        return list(proved)

    return check


def test_a_library_theorem_is_proved_only_when_used_and_only_once(cached):
    assert cached() == ["used"]
    assert cached() == []


def test_a_long_chain_of_imported_lemmas_is_cached_once(tmp_path, monkeypatch):
    monkeypatch.setenv("TUBEPROOF_CACHE", str(tmp_path / "cache"))
    chain = [f"theorem t{k} {TRUE} := {f't{k - 1}' if k else 'rfl'}" for k in range(200)]
    main = write(tmp_path, A="\n".join(chain), main=f"import A\ntheorem t {TRUE} := t199")
    assert check_file(main).ok and len(list(cache.folder().iterdir())) == 1


def test_the_cache_is_bounded_and_keeps_what_is_in_use(tmp_path, monkeypatch):
    monkeypatch.setenv("TUBEPROOF_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_BYTES", 1_000_000)
    (tmp_path / "mine.cert").write_text("not the cache's")
    os.utime(tmp_path / "mine.cert", (0, 0))
    names = [f"{cache.fingerprint(str(k))}.cert" for k in range(100)]
    for age, name in enumerate(names):
        cache.write(name, "x" * 30_000)
        os.utime(tmp_path / name, (age, age))
        cache.file_to_read(names[0])
        assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= cache.MAX_BYTES
    kept = set(os.listdir(tmp_path))
    assert {"mine.cert", names[0], *names[-20:]} <= kept and names[1] not in kept


def test_a_damaged_or_forged_cache_is_rebuilt(cached):
    cached()
    [file] = cache.folder().iterdir()
    good = file.read_text()
    forgeries = [
        f"axiom used {TRUE}",
        f"theorem used {TRUE} := by sorry",
        "theorem used : 1 = 1 := by rfl",
    ]
    texts = [write_certificate(check_text(text).environment.theorem("used")) for text in forgeries]
    for text in [*texts, good[: len(good) // 2], "", json.dumps([1])]:
        file.write_text(text)
        assert cached() == ["used"]
        assert file.read_text() == good


def test_a_shipped_certificate_saves_the_search_but_is_not_believed(tmp_path, monkeypatch):
    folder = tmp_path / "certificates"
    folder.mkdir()
    (tmp_path / "A.tube").write_text(f"theorem a {TRUE} := by auto")
    monkeypatch.setattr(library, "STANDARD_LIBRARY", tmp_path.resolve())
    monkeypatch.setattr(library, "SHIPPED_CERTIFICATES", folder)
    monkeypatch.setenv("TUBEPROOF_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "store", lambda *_: None)
    searched, run_proof = [], library.run_proof
    monkeypatch.setattr(library, "run_proof", lambda s, d: searched.append(d) or run_proof(s, d))

    shipped = {f"{TRUE} := by rfl": 0, f"{TRUE} := by sorry": 1, ": 1 = 1 := by rfl": 1}
    for text, searches in shipped.items():
        theorem = check_text(f"theorem a {text}").environment.theorem("a")
        (folder / "a.cert").write_text(write_certificate(theorem))
        library._build.cache_clear()
        searched.clear()
        assert check_text(f"import A\ntheorem t {TRUE} := a").ok
        assert len(searched) == searches


def test_a_cache_that_cannot_be_written_is_no_error(cached, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert cached() == cached() == ["used"]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "out.txt"
    write_atomically(path, "old")
    with pytest.raises(UnicodeEncodeError):
        write_atomically(path, "half \ud800")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("seconds", "allowed"), [(2, 1), (10, 4), (100, 40)])
@pytest.mark.parametrize(
    "statement",
    [f"{TRUE} := by have h : x = 2 * x := by rfl", "(x : Real[n]) : x[0] = 0 := by rfl"],
)
def test_each_counterexample_search_follows_the_time_limit(
    monkeypatch, statement, seconds, allowed
):
    given = []
    monkeypatch.setattr(
        refute, "find_counterexample", lambda *_, **__: given.append(deadline.seconds_left())
    )
    check_text(f"theorem t {statement}", seconds=seconds)
    assert given and all(allowed - 0.5 < left <= allowed for left in given)


def test_only_an_evaluation_that_is_exponential_is_refused():
    def evaluated(step):
        lines = [f"def f{k + 1} (x : Int) : Int := {step.format(f=f'f{k}')}" for k in range(60)]
        text = "\n".join(["def f0 (x : Int) := x + 1", *lines, "#eval f60(1)"])
        return check_text(text, seconds=600).results[-1].message

    assert "too many steps" in evaluated("{f}({f}(x))")
    assert evaluated("{f}(x) + {f}(x)") == str(2**61)
    assert evaluated("{f}(x + 1) if x > 0 else {f}(x - 1)") == "62"


def test_a_statement_whose_unfolding_is_exponential_is_given_up():
    lets = "  let x := x * x + x\n" * 60
    [result] = check_text(f"theorem t (x : Real[n]) :\n{lets}  2 * x = x + x := by auto").results
    assert result.status == "unproved" and "too large" in result.message


@pytest.mark.parametrize(
    ("statement", "note"),
    [
        ("(x : Real[n]) (h : n < 0) : x = x + 1", VACUOUS),
        ("(x : Real[n]) (w : Nat) (a : n < w) (b : w <= n) : x = x + 1", VACUOUS),
        ("(x : Real[n]) (h : n == 0) : x = x + 1", ""),
        ("(n : Nat) (h : n < 0) : False", ""),
    ],
)
def test_hypotheses_that_contradict_each_other_are_pointed_out(statement, note):
    [result] = check_text(f"theorem t {statement} := by auto").results
    assert (result.status, result.message) == ("proved", note)


def test_a_tactic_without_by_is_told_from_a_lemma_of_that_name():
    assert ":= by auto" in check_text(f"theorem t {TRUE} := auto").results[0].message
    assert check_text(f"theorem symm {TRUE} := by auto\ntheorem t {TRUE} := symm").ok


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("#check softmax", "is built in"),
        ("#print rearrange", "is built in"),
        ("def softmax := 1\n#check softmax", "def softmax"),
        ("def f := 1\n#check (f : Real[n]) : f", "f : Real[n]"),
        ("#check (sum : Real[n]) : sum", "sum : Real[n]"),
    ],
)
def test_a_query_about_a_name_finds_its_nearest_meaning(text, answer):
    result = check_text(text).results[-1]
    assert result.status == "ok" and answer in result.message
