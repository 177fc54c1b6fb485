"""The REPL as a script sees it."""

import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from tubeproof.repl.interactive.display import Message, changes, underlined
from tubeproof.repl.interactive.pipe import run_script
from tubeproof.repl.interactive.shell import Shell
from tubeproof.tactics import refute, suggestions
from tubeproof.tactics.checking import check_file, check_text
from tubeproof.tactics.errors import TacticError
from tubeproof.tactics.registry import TACTICS
from tubeproof.tactics.state import ProofState

DOUBLE = "theorem double (x : Real[n]) : x + x = 2 * x := by"
SAME = "theorem t (x y : Real[n]) (h : x = y) : x + x = 2 * y := by"


class Script:
    def __init__(self):
        self.shell, self._said = Shell(self, 30), []

    def say(self, message):
        self._said.append(underlined(message))

    def confirm(self, question):
        return False

    def __call__(self, *lines):
        self._said.clear()
        self.went_well = run_script(self.shell, "\n".join(lines).split("\n"))
        return "\n".join(line for line in self._said if not line.startswith("the input ends"))

    @property
    def text(self):
        return self.shell.session.text


@pytest.fixture
def repl(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Script()


def test_piped_input_gives_the_exit_status():
    def run(text):
        tube = Path(sys.executable).with_name("tube")
        return subprocess.run([tube, "repl"], input=text, capture_output=True)

    proved, still_open = run(f"{DOUBLE}\nrfl\n".encode()), run(b"\xff\x1b[2J\n" + DOUBLE.encode())
    assert (proved.returncode, proved.stdout.splitlines()[-1]) == (0, b"proved double")
    assert (still_open.returncode, still_open.stderr) == (1, b"")
    assert b"still open" in still_open.stdout and b"\x1b" not in still_open.stdout


def test_proved_is_the_kernels_word(repl, monkeypatch):
    def refuse(state):
        raise TacticError("the kernel refused this step")

    monkeypatch.setattr(ProofState, "finish", refuse)
    said = repl(DOUBLE, "rfl")
    assert "the kernel refused" in said and "proved double" not in said
    assert not repl.went_well


def test_sorry_is_not_proved_and_can_be_resumed(repl):
    assert "unproved: double" in repl(DOUBLE, "sorry")
    assert "rests on what is not proved" in repl(DOUBLE.replace("double", "user"), "exact double")
    assert "resuming double" in repl(":resume")
    assert repl("rfl") == "proved double\nproved user"
    assert "nothing before this place" in repl(":resume")


def test_a_theorem_typed_with_sorry_is_put_off(repl):
    assert "`:resume`" in repl(f"{DOUBLE} sorry") and not repl.shell.session.proof


def test_extraction_needs_consent_to_an_axiom(repl):
    repl("axiom trust (x : Real[n]) : x + x = 2 * x", f"{DOUBLE} exact trust")
    assert "--allow-axiom trust" in repl(":extract double a.py")
    assert repl(":extract double a.py --allow-axiom trust") == "wrote a.py"


def test_a_false_goal_gets_a_counterexample_and_can_be_restated(repl):
    assert "A counterexample" in repl(DOUBLE.replace("2 *", "3 *"), "auto")
    assert repl(DOUBLE, "auto").endswith("proved double")
    assert repl.text == f"{DOUBLE}\n  auto\n"


def test_a_restated_theorem_stays_under_its_comment(repl):
    Path("a.tube").write_text(f"import Attention\n\n-- Why.\n{DOUBLE.replace('2 *', '3 *')} auto\n")
    assert "state it again" in repl(":load a.tube")
    repl(f"{DOUBLE} rfl")
    assert repl.text == f"import Attention\n\n-- Why.\n{DOUBLE} rfl\n"


def test_a_definition_is_replaced_and_its_users_are_checked_again(repl):
    repl("def f (x : Real) : Real := 3 * x", "def g (x : Real) : Real := 2 * x")
    repl("theorem t (x : Real) : f(x) = 3 * x := by rfl")
    before = repl.text
    assert "error" in repl("def f (x : Real) : Real := nothing") and repl.text == before
    assert "refuted: t" in repl("def f (x : Real) : Real := g(x)")
    assert [result.name for result in check_text(repl.text).results] == ["g", "f", "t"]
    repl("undo")
    assert repl.text == before and repl("#eval f(1)") == "3"


def test_a_lemma_typed_during_a_proof_goes_before_it(repl):
    repl(SAME, "rw [h]", "lemma helper (z : Real[m]) : z * 1 = z := by rfl")
    assert [result.name for result in check_text(repl.text).results][:2] == ["helper", "t"]


def test_the_next_goal_is_not_marked_as_a_change(repl):
    repl(SAME, "have twice : x + x = 2 * x")
    said = repl("rfl")
    assert "twice : x + x = 2 * x" in said and "^" not in said


def test_a_hint_shows_what_each_move_gives(repl):
    repl("theorem t (x : Real[n]) (r : Fin(n)[m]) : exp(2 * x[r]) = exp(2 * x)[r] := by")
    said = repl("hint")
    assert "normalize  -- closes the goal" in said
    assert "slide  -- gives\n  ⊢ exp((2 * x)[r]) = exp(2 * x)[r]" in said
    assert "absorb_pad" not in said


def test_the_script_that_a_search_found_is_what_gets_saved(repl):
    assert "try: rfl" in repl(DOUBLE, "auto?")
    assert repl.text == f"{DOUBLE}\n  rfl\n"


def test_a_search_that_finds_no_script_is_saved_as_auto(repl, monkeypatch):
    monkeypatch.setattr(suggestions, "_scripts", lambda *_: [])
    assert "proved double" in repl(DOUBLE, "auto? 20")
    assert repl.text == f"{DOUBLE}\n  auto 20\n"


def test_a_goal_is_searched_for_a_counterexample_once(repl, monkeypatch):
    searched = []
    monkeypatch.setattr(refute, "find_counterexample", lambda *goal, **_: searched.append(goal))
    assert repl(SAME, "rfl", "absorb_pad", "slide").count("error") == 3
    assert len(searched) == 1


def test_a_vacuous_theorem_gets_a_warning(repl):
    assert "contradict" in repl("theorem t (n : Nat) (h : n < 0) : n = 5 := by", "auto")


def test_commands_see_the_goals_variables(repl):
    repl(DOUBLE)
    assert repl("#check x[:, None] * x") == "x[:, None] * x : Real[n, n]"


@pytest.mark.parametrize("name", TACTICS)
def test_each_tactic_has_help_with_an_example_that_can_be_typed_in(repl, name):
    example = dedent(repl(f"help {name}").partition("For example:\n")[2])
    assert name in example
    repl(example)
    assert repl.went_well == (name != "sorry")


@pytest.mark.parametrize(
    ("proof", "tactics"),
    [
        ("\n  sorry -- later", ["ext i", "auto"]),
        (" sorry", ["ext i", "auto"]),
        ("\n  ext i", ["auto"]),
        (" ext i", ["auto"]),
        (" ext i; sorry", ["symm", "auto"]),
        ("\n  ext i\n  absorb_pad\n  rfl", ["auto"]),
        ("\n  ext i; sorry", ["symm", "auto"]),
        ("\n  induction n with\n  | zero => sorry\n  | succ n ih => auto", ["symm", "auto"]),
        ("\n  no_such_tactic", ["auto"]),
        ("\n  calc x + x = 2 * x := by sorry\n    _ = 2 * y := by rw [h]", ["ext i", "rfl"]),
        ("\n  calc x + x = 2 * x := by rfl\n    _ = 2 * y := by slide", ["symm", "rw [h]"]),
        ("\n  have e : x + x = 2 * x := sorry\n  auto", ["ext i", "rfl"]),
        ("\n  cases n < 3\n  · sorry\n  · auto", ["ext i", "auto"]),
        ("\n  cases n < 3\n  sorry\n  sorry", ["ext i", "auto", "auto"]),
    ],
)
def test_a_file_resumes_at_its_gap_and_is_saved_whole(repl, proof, tactics):
    head, tail = "-- A comment.\n", f"\n\n-- Another.\n{DOUBLE} rfl\n"
    Path("a.tube").write_text(head + SAME + proof + tail)
    assert "resuming t" in repl(":load a.tube")
    assert repl(*tactics).endswith("proved t\nproved double")
    repl(":save b.tube")
    saved = Path("b.tube").read_text()
    assert check_file("b.tube").ok and saved.startswith(head) and saved.endswith(tail)


def test_a_tactic_that_failed_stays_as_a_comment(repl):
    Path("a.tube").write_text(f"{SAME}\n  absorb_pad\n  rfl\n")
    repl(":load a.tube", "auto")
    assert repl.text == f"{SAME}\n  -- absorb_pad\n  -- rfl\n  auto\n"


def test_skip_and_abort_go_on_to_the_next_gap(repl):
    Path("a.tube").write_text(f"{SAME} sorry\n{DOUBLE} sorry\n")
    assert "resuming double" in repl(":load a.tube", ":skip")
    repl(":abort")
    assert repl.text == f"{SAME} sorry\n"


def test_an_open_proof_is_saved_with_sorry_and_a_warning(repl):
    assert "will not accept it" in repl(DOUBLE, "ext i", ":save a.tube")
    assert Path("a.tube").read_text() == f"{DOUBLE}\n  ext i\n  sorry\n"


def test_nothing_is_overwritten_unasked(repl):
    file = Path("a.tube")
    repl(DOUBLE, ":save a.tube", "rfl", ":save")
    assert check_file(file).ok
    file.write_text("-- edited meanwhile\n")
    assert "left as it is" in repl(":save") and file.read_text() == "-- edited meanwhile\n"
    repl(":save!")
    assert check_file(file).ok


def test_draw_and_extract(repl):
    repl(DOUBLE, ":draw goal.svg", "rfl", ":draw double steps.html", ":extract double double.py")
    assert repl.went_well
    assert "<svg" in Path("goal.svg").read_text() and "rfl" in Path("steps.html").read_text()
    assert "import mlx.core" in Path("double.py").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("slide", "no proof is open"),
        ("undo", "nothing to undo"),
        ("1 + 1", "#eval"),
        (":sav a", "`:save`"),
        (":save", "name a file"),
        (":save missing/a.tube", "No such file"),
        (":load missing.tube", "No such file"),
        (":load 'a", "usage"),
        (":draw nothing a.svg", "no theorem or definition `nothing`"),
        (":draw nothing a.png", ".svg or .html"),
        (":extract nothing a.py", "no theorem `nothing`"),
        ("help slid", "`slide`"),
        ("import Nothing", "no Nothing.tube"),
        ("def f (x : Real[n]) : Real[n] := x[1:]", "error"),
        ("theorem t (x : Real[n]) : (x = x := by", "never closed"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(repl, line, cause):
    said = repl(line)
    assert cause in said and "internal error" not in said
    assert not repl.went_well and repl.text == "" and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("old", "new", "marked"),
    [
        ("⊢ exp(x) + y = z", "⊢ exp(w) + y = z", ["w"]),
        ("⊢ a = f(x) + y", "⊢ a = f(x)[p] + y", ["[p]"]),
        ("⊢ f(x + x) = y", "⊢ x + x = y", ["x", "x"]),
        ("⊢ a = b", "⊢ a = b", []),
    ],
)
def test_the_changed_part_of_a_claim(old, new, marked):
    assert [new[start:end] for start, end in changes(old, new)] == marked


def test_carets_stand_under_each_line_of_a_change():
    assert underlined(Message("a b\n  c d", "code", [(2, 7)])) == "a b\n  ^\n  c d\n  ^"
