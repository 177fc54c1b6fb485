from pathlib import Path

import pytest
from tactic_helpers import start_proof

from tubeproof.kernel import read_certificate, write_certificate
from tubeproof.syntax import parse
from tubeproof.syntax.source import Source
from tubeproof.tactics import engine
from tubeproof.tactics.checking import check_file, check_text
from tubeproof.tactics.environment import Environment
from tubeproof.tactics.errors import Misuse, TacticError
from tubeproof.tactics.hints import applicable_moves
from tubeproof.tactics.library import STANDARD_LIBRARY, library, shipped_theorem
from tubeproof.tactics.moves import closing
from tubeproof.tactics.registry import TACTICS

PATIENCE = 60
HERE = Path(__file__).parent
LEMMAS = """
theorem shift (x : Real[n]) (c : Real) : softmax(x - c) = softmax(x) := by auto
theorem cancel (x : Real) (h : x != 0) : x / x = 1 := by auto
"""


@pytest.fixture(scope="module")
def lemmas():
    return check_text(LEMMAS, seconds=PATIENCE).environment


def start(statement, environment=None):
    return start_proof(environment or Environment(), f"theorem t {statement} := by", PATIENCE)


def claims(state):
    return [goal.show().rpartition("⊢ ")[2] for goal in state.goals]


@pytest.mark.parametrize("path", sorted(HERE.glob("proofs/*.tube")), ids=lambda path: path.stem)
def test_proofs_check_and_their_certificates_replay(path):
    report = check_file(path, PATIENCE)
    assert [result.render() for result in report.results if result.failed] == []
    theorems = [result.theorem for result in report.results if result.kind == "theorem"]
    replayed = read_certificate(write_certificate(*theorems))
    assert [theorem.claim for theorem in replayed] == [theorem.claim for theorem in theorems]


@pytest.mark.parametrize("tactic", TACTICS.values(), ids=lambda tactic: tactic.name)
def test_each_example_works_and_uses_its_tactic(tactic):
    last = check_text(tactic.example, seconds=PATIENCE).results[-1]
    assert last.status == ("unproved" if tactic.name == "sorry" else "proved"), last.render()
    assert tactic.name in [step.tactic.split()[0] for step in last.trace]


def test_duality_is_the_corpus_statement_proved_by_single_moves():
    path, name = STANDARD_LIBRARY / "Attention.tube", "mask_augment_duality"
    result = check_file(path, PATIENCE).result(name)
    assert (result.status, result.axioms) == ("proved", ())
    used = {inner.tactic.split()[0] for step in result.trace for inner in step.walk()}
    assert {"slide", "absorb_pad"} <= used and not used & {"auto", "split_fibre"}

    corpus = parse(Source.read(HERE.parent / "corpus" / "attention.tube"))
    given = next(d for d in corpus if d.name == name).span.text.replace("auto", "").rstrip()
    stated = start_proof(library("Attention"), given, PATIENCE).statement
    assert (stated.parameters, stated.term) == (result.theorem.parameters, result.theorem.claim)


def test_the_shipped_certificate_of_duality_is_current():
    entry = library("Attention").theorem_entry("mask_augment_duality")
    assert shipped_theorem(entry.declaration, entry.statement), "run `make certificates`"


def test_states_do_not_change():
    first = start("(x : Real[m, n]) : x.T.T = x")
    second = first.run("ext i")
    assert claims(first) == ["x.T.T = x"]
    assert second.goals[0].show() == "m n : Nat\nx : Real[m, n]\ni : Fin(m)\n⊢ x.T.T[i] = x[i]"
    assert second.run("rfl").finish().claim is first.run("auto").finish().claim


def test_nothing_is_proved_while_a_goal_is_open():
    with pytest.raises(TacticError, match="2 goals are left"):
        start("(a : Nat) : a = a").run("cases a").finish()


def test_the_trace_holds_the_steps_of_a_calc():
    state = start("(x y : Real[n]) (h : x = y) : x + x = 2 * y")
    [step] = state.run("calc x + x = 2 * x := by normalize\n  _ = 2 * y := by rw [h]").trace
    assert [inner.tactic for inner in step.inner] == ["normalize", "rw [h]"]
    assert step.inner[1].before[0].show().endswith("⊢ 2 * x = 2 * y")


def test_calc_steps_without_proofs_become_goals():
    state = start("(x : Real[n]) : x + x = x * 2").run("calc x + x = 2 * x\n  _ = x * 2")
    assert claims(state) == ["x + x = 2 * x", "2 * x = x * 2"]
    assert not state.run("all_goals normalize").finish().axioms


def test_rw_leaves_a_side_condition_under_its_binder(lemmas):
    state = start("(y : Real[m]) : [y[i] / y[i] for i in range(m)] = [1 for i in range(m)]", lemmas)
    after = state.run("rw [cancel]")
    assert after.goals[0].show().endswith("i : Fin(m)\n⊢ y[i] != 0")
    assert after.run("sorry").finish().axioms == {"sorry"}


def test_rw_searches_only_near_the_rewrite(lemmas, monkeypatch):
    def nested(inner):
        for _ in range(12):
            inner = f"softmax(w @ {inner})"
        return inner

    claim = f"{nested('softmax(x - 1)')} = {nested('softmax(x)')}"
    state, searched, prove = (
        start(f"(x : Real[n]) (w : Real[n, n]) : {claim}", lemmas),
        [],
        engine.prove,
    )
    monkeypatch.setattr(engine, "prove", lambda c, goal: searched.append(goal) or prove(c, goal))
    assert not state.run("rw [shift]").finish().axioms
    assert not any(label.name == "w" for goal in searched for label in goal.free)


def test_apply_leaves_the_hypotheses(lemmas):
    assert claims(start("(y : Real) : exp(y) / exp(y) = 1", lemmas).run("apply cancel")) == [
        "exp(y) != 0"
    ]


def test_induction_reverts_what_mentions_the_variable():
    state = start("(x : Real[n]) (c : Real) (h : 1 < n) (g : 0 < c) : x.sum() = c").run(
        "induction n"
    )
    base, step = (goal.show().splitlines() for goal in state.goals)
    assert base == ["x : Real[0]", "c : Real", "h : 1 < 0", "g : 0 < c", "⊢ sum(x) = c"]
    assert "x : Real[n + 1]" in step and "h : 1 < n + 1" in step
    assert step[-2].startswith("ih (") and step[-2].endswith(" : 1 < n) : sum(x[:n]) = c")


def test_goals_keep_let_names_until_they_are_unfolded():
    state = start("(s : Real[n]) :\n  let p := exp(s)\n  p + p = 3 * p")
    assert state.goals[0].show().endswith("let p := exp(s)\n  p + p = 3 * p")
    assert claims(state.run("unfold p")) == ["exp(s) + exp(s) = 3 * exp(s)"]


def test_normalize_shows_both_normal_forms():
    with pytest.raises(TacticError) as caught:
        start("(x : Real[n, n]) : x.T = x").run("normalize")
    assert "x[j, i]" in caught.value.message and "x[i, j]" in caught.value.message


def test_the_script_of_auto_is_a_proof():
    state = start("(x : Real[n]) (h : Nat) : (2 * pad(x, [(0, h)], 0)).sum() = (2 * x).sum()")
    script = state.run("auto?").trace[0].note.removeprefix("try:")
    assert script.split() == ["slide", "absorb_pad"]
    assert not state.run(script).finish().axioms


def test_exact_search_skips_what_is_not_proved():
    text = """
theorem good (x : Real[n]) : x + x = 2 * x := by auto
theorem gap (x : Real[n]) : x + x = 2 * x := by sorry
theorem t (y : Real[m]) : 2 * exp(y) = exp(y) + exp(y) := by exact?
"""
    result = check_text(text, seconds=PATIENCE).result("t")
    assert (result.status, result.message) == ("proved", "try: exact good")


def test_exact_search_names_an_import_that_helps():
    sides = "masked_attention(q, q, q, m) = "
    sides += "[attention(q[i:i + 1], q[m[i]], q[m[i]])[0] for i in range(T)]"
    state = start(f"(q : Real[T, d]) (m : Bool[T, T]) : {sides}", library("Attention"))
    assert state.run("exact?").trace[0].note == "try: exact mask_augment_duality"
    with pytest.raises(TacticError, match="After `import Equivariance`, try: exact softmax_is_"):
        start("(s : Real[m, n]) (p : Perm(n)) : softmax(s[:, p]) = softmax(s)[:, p]").run("exact?")


def test_exact_search_does_not_hide_the_goal_in_a_hypothesis():
    turn = check_text("theorem turn (x y : Real[n]) (h : x = y) : y = x := h.symm").environment
    with pytest.raises(TacticError, match="no hypothesis or theorem"):
        start("(z : Real[n]) : softmax(z + 1) = softmax(z)", turn).run("exact?")


def test_a_sorry_in_an_argument_is_not_lost(lemmas):
    assert start("(y : Real) : y / y = 1", lemmas).run(
        "exact cancel y (by sorry)"
    ).finish().axioms == {"sorry"}


def test_the_eleven_frames_are_one_calc_of_ten_steps_without_search():
    result = check_file(HERE.parents[1] / "proofs" / "eleven_frames.tube", PATIENCE).result(
        "eleven_frames"
    )
    [calc] = result.trace
    assert (result.status, result.axioms) == ("proved", ())
    assert calc.tactic.startswith("calc") and calc.tactic.count(":= by") == 10
    assert {step.tactic.split()[0] for step in calc.inner} == {"rw", "rfl"}


def test_hints_are_tactics_that_work():
    state = start("(x : Real[n]) (h : Nat) : pad(x, [(0, h)], 0).sum() = x.sum()")
    hints = applicable_moves(state, PATIENCE)
    assert hints[0] == "absorb_pad" and "slide" not in hints and "ext" not in hints


def test_no_hint_leads_from_a_true_goal_to_a_false_one():
    state = start("(x : Real[n]) (p : Perm(n)) : sum(x[p]) = sum(x)")
    assert state.run("congr").goals and "congr" not in applicable_moves(state, PATIENCE)


@pytest.mark.parametrize(
    ("tactic", "kind", "message"),
    [
        ("slid", Misuse, "did you mean `slide`"),
        ("simp", Misuse, "use `auto`"),
        ("rw shift", Misuse, "square brackets"),
        ("rw []", Misuse, "at least one"),
        ("rw [shft]", Misuse, "did you mean `shift`"),
        ("rw [shift]", TacticError, "found no instance"),
        ("rw [<- shift(x)]", TacticError, "does not say what c should be"),
        ("rw [positive]", TacticError, "no instance of `0 < n`"),
        ("rw [shift(x, 1, 2)]", Misuse, "takes 2 arguments"),
        ("exact cancel", TacticError, "does not match"),
        ("ext x", Misuse, "already in use"),
        ("ext i j", TacticError, "only 1 axis"),
        ("intro", TacticError, "use `ext`"),
        ("unfold attention", TacticError, "no `attention` to unfold"),
        ("have h : x[n] = 0 := by sorry", Misuse, "fails for"),
        ("have h : x = x := by symm", TacticError, "left unproved"),
        ("calc x = y := by sorry", TacticError, "do not start at the left"),
        ("calc _ = x := by sorry\n  _ = 2 * x := by sorry", TacticError, "do not end at the right"),
        ("calc", Misuse, "at least one step"),
        ("cases x", Misuse, "neither one condition"),
        ("induction x", Misuse, "needs a variable"),
        ("induction n generalizing x", Misuse, "keeps the other variables fixed"),
        ("induction n with | zero => sorry", Misuse, "succ =>"),
        ("cases n with | zero => symm | succ k => sorry", TacticError, "left unproved"),
        ("exact positive.symm", Misuse, "not an equation"),
        ("exact positive.2", Misuse, "`p and q`"),
        ("exact shift.foo", Misuse, "`.symm`"),
        ("exact shift x 1 positive", Misuse, "no hypothesis left"),
        ("have h := (shift x 1).trans (shift y 1)", TacticError, "is not"),
        ("have h := cancel 1 (by symm)", TacticError, "an equation"),
        ("rw [shift] at *", Misuse, "expected hypotheses"),
        ("show softmax(y) = y", TacticError, "by definition"),
        ("assumption", TacticError, "no hypothesis"),
        ("constructor", TacticError, "`p and q`"),
        ("use 0", TacticError, "any"),
        ("try slid", Misuse, "did you mean"),
        ("exact", Misuse, "name of a theorem"),
        ("congr", TacticError, "one operation"),
        ("auto fast", Misuse, "number of seconds"),
        ("auto 0", Misuse, "number of seconds"),
        ("rfl", TacticError, "not the same"),
        ("rfl now", Misuse, "no arguments"),
        ("index", TacticError, "no certificate"),
        ("repeat", Misuse, "needs a tactic"),
        ("sorry; sorry", Misuse, "no goal is left"),
    ],
)
def test_a_wrong_step_says_why_and_where(lemmas, tactic, kind, message):
    state = start("(x y : Real[n]) (positive : 0 < n) : softmax(x) = y", lemmas)
    with pytest.raises(TacticError, match=message) as caught:
        state.run(tactic)
    assert type(caught.value) is kind and caught.value.span.source.text == tactic


def test_advice_does_not_wait_for_index_on_folds_of_reals(monkeypatch):
    monkeypatch.setattr(closing, "index", lambda call: pytest.fail("`index` was tried"))
    state = start("(x v : Real[n]) (p : Perm(n)) : softmax(x[p]) @ v[p] = softmax(x) @ v")
    assert "slide" in applicable_moves(state, PATIENCE)
    assert not state.run("auto?").goals
