"""Every tactic, with its help and an example. The tests check each example."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from .invocation import Invocation, Outcome


class Tactic(NamedTuple):
    name: str
    function: Callable[[Invocation], Outcome] | None  # None for those that run other tactics
    usage: str
    help: str
    example: str  # a whole file
    keeps_own_time: bool = False


def _loaded_on_use(module: str, function: str) -> Callable[[Invocation], Outcome]:
    """Most files use few tactics, and the rest would take a fifth of the time to start."""
    return lambda call: getattr(import_module(f".{module}", __package__), function)(call)


_TACTICS = [
    Tactic(
        "auto",
        _loaded_on_use("moves.auto", "auto"),
        "auto [LEMMA, …] SECONDS",
        "Searches for a proof, from the hypotheses and any lemmas that you list. On a false goal "
        "it gives a counterexample.",
        """theorem matmul_transposes (a : Real[l, m]) (b : Real[m, n]) : (a @ b).T = b.T @ a.T := by
  auto""",
        keeps_own_time=True,
    ),
    Tactic(
        "auto?",
        _loaded_on_use("suggestions", "auto_with_script"),
        "auto? [LEMMA, …] SECONDS",
        "As `auto`, and prints a short script of single moves, which it has replayed.",
        """theorem padded (x : Real[n]) (h : Nat) :
    reduce(2 * pad(x, [(0, h)], 0), "i ->", "sum") = reduce(2 * x, "i ->", "sum") := by
  auto?""",
        keeps_own_time=True,
    ),
    Tactic(
        "slide",
        _loaded_on_use("moves.slide", "slide"),
        "slide in|out left|right nth N",
        "Moves one read map out of, or into, a pointwise map or a box that acts along other axes. "
        "A permutation passes a softmax and vanishes in a fold. An opaque box needs a declared "
        "rule, and a partial read needs h(fill) = fill'.",
        """import Attention

theorem queries (q : Real[T, d]) (k : Real[S, d]) (v : Real[S, e]) (p : Perm(T)) :
    attention(q[p], k, v) = attention(q, k, v)[p] := by
  slide""",
    ),
    Tactic(
        "absorb_pad",
        _loaded_on_use("moves.absorb_pad", "absorb_pad"),
        "absorb_pad left|right nth N",
        "Lets one fold swallow its neutral padding: 0 in a sum, a matmul or an einsum, 1 in a "
        "product, -inf in a max or a softmax. The padding is by widths, by a mask or by `where`.",
        """theorem padding_is_free (x : Real[n]) (l h : Nat) :
    reduce(pad(2 * x, [(l, h)], 0), "i ->", "sum") = reduce(2 * x, "i ->", "sum") := by
  absorb_pad""",
    ),
    Tactic(
        "split_fibre",
        _loaded_on_use("moves.split_fibre", "split_fibre"),
        "split_fibre MASK|TABLE|at M|tiles B left|right nth N",
        "Splits one fold or attention into its fibres: along the mask, `cat` or tiling that it "
        "runs over, or along the one that you give.",
        """theorem blocks (x : Real[T, m]) (y : Real[T, n]) (u : Real[m, d]) (w : Real[n, d]) :
    cat([x, y], axis=1) @ cat([u, w]) = x @ u + y @ w := by
  split_fibre""",
    ),
    Tactic(
        "reindex",
        _loaded_on_use("moves.reindex", "reindex"),
        "reindex MAP with INVERSE left|right nth N",
        "Changes the variable of one fold: the old index is MAP[new]. A map is a vector or a "
        "`lambda`. The inverse may be left out for a Perm, and for a map that is its own.",
        """theorem backwards (x : Real[n]) :
    sum(x[i] for i in range(n)) = sum(x[n - 1 - j] for j in range(n)) := by
  reindex lambda j: n - 1 - j""",
    ),
    Tactic(
        "normalize",
        _loaded_on_use("moves.closing", "normalize"),
        "normalize",
        "Closes a goal whose sides have one normal form, with reads composed and indices "
        "simplified. Otherwise it shows both.",
        """theorem merge_then_split (x : Real[m, n]) :
    rearrange(rearrange(x, "a b -> (a b)"), "(a b) -> a b", a=m, b=n) = x := by
  normalize""",
    ),
    Tactic(
        "index",
        _loaded_on_use("moves.closing", "index"),
        "index",
        "Proves a condition on indices and sizes. Z3 searches, and the kernel checks.",
        """theorem flat_index (i j m n : Nat) (hi : i < m) (hj : j < n) : i * n + j < m * n := by
  index""",
    ),
    Tactic(
        "rfl",
        _loaded_on_use("moves.closing", "rfl"),
        "rfl",
        "Closes a goal whose sides are the same by definition.",
        """theorem transpose_twice (x : Real[m, n]) : x.T.T = x := by
  rfl""",
    ),
    Tactic(
        "rw",
        _loaded_on_use("moves.rw", "rw"),
        "rw [LEMMA, <- LEMMA(ARGUMENTS), LEMMA nth N] at HYPOTHESIS",
        "Rewrites with each equation in turn, right to left after `<-`, at its first match or "
        "its N-th, under binders too. A side condition that is not proved becomes a goal. "
        "The name of a definition unfolds it.",
        """theorem same_weights (x y : Real[n]) (v : Real[n, e]) (h : x = y) :
    softmax(x) @ v = softmax(y) @ v := by
  rw [h]""",
    ),
    Tactic(
        "unfold",
        _loaded_on_use("moves.rw", "unfold"),
        "unfold NAME … at HYPOTHESIS",
        "Replaces a definition, a built-in operation or a `let` name by its body.",
        """def twice (x : Real[n]) : Real[n] := x + x

theorem twice_adds (x : Real[n]) : twice(x) = x + x := by
  unfold twice
  rfl""",
    ),
    Tactic(
        "exact",
        _loaded_on_use("moves.applying", "exact"),
        "exact LEMMA(ARGUMENTS)",
        "Closes the goal with a theorem or a hypothesis, either way round. It infers the "
        "arguments that you leave out, and proves the lemma's hypotheses.",
        """theorem shift (x : Real[n]) (c : Real) : softmax(x - c) = softmax(x) := by
  auto

theorem shifted_scores (s : Real[m]) : softmax(2 * s - 1) = softmax(2 * s) := by
  exact shift""",
    ),
    Tactic(
        "apply",
        _loaded_on_use("moves.applying", "apply"),
        "apply LEMMA(ARGUMENTS)",
        "As `exact`, but the lemma's hypotheses become goals.",
        """theorem cancel (x : Real) (h : x != 0) : x / x = 1 := by
  auto

theorem cancel_exp (y : Real) : exp(y) / exp(y) = 1 := by
  apply cancel
  auto""",
    ),
    Tactic(
        "assumption",
        _loaded_on_use("moves.applying", "assumption"),
        "assumption",
        "Closes the goal with a hypothesis, or with one of its instances.",
        """theorem at_j (x : Real[n]) (j : Fin(n)) (h : all(0 < x[i] for i in range(n))) :
    0 < x[j] := by
  assumption""",
    ),
    Tactic(
        "exact?",
        _loaded_on_use("moves.applying", "search_library"),
        "exact?",
        "Finds a hypothesis or a theorem of the goal's shape that closes it, and prints its name. "
        "Failing that, it names an import of the standard library that has one.",
        """theorem shift (x : Real[n]) (c : Real) : softmax(x - c) = softmax(x) := by
  auto

theorem shifted (s : Real[m]) : softmax(s - 1) = softmax(s) := by
  exact?""",
        keeps_own_time=True,
    ),
    Tactic(
        "have",
        _loaded_on_use("moves.structure", "have"),
        "have NAME PARAMETERS : CLAIM := by TACTICS  |  have NAME := LEMMA(ARGUMENTS)",
        "Proves a claim and adds it as a hypothesis. With parameters it holds for all of them.",
        """theorem wrapped (x : Real[n]) : [x[i % n] for i in range(n)] = x := by
  have small (i : Fin(n)) : i % n == i := by index
  rw [small]
  rfl""",
    ),
    Tactic(
        "show",
        _loaded_on_use("moves.structure", "show"),
        "show CLAIM",
        "Restates the goal, with each side the same by definition.",
        """theorem respelled (x : Real[m, n]) : exp(rearrange(x, "a b -> b a")) = exp(x).T := by
  show exp(x.T) = exp(x).T
  slide""",
    ),
    Tactic(
        "calc",
        _loaded_on_use("moves.structure", "calc"),
        "calc A = B := by TACTICS, then lines `_ = C := by TACTICS`",
        "Proves an equation, or a comparison of scalars, by a chain of steps. `_` is the term "
        "before.",
        """theorem two_steps (x y : Real[n]) (h : x = y) : x + x = 2 * y := by
  calc x + x = 2 * x := by normalize
    _ = 2 * y := by rw [h]""",
    ),
    Tactic(
        "ext",
        _loaded_on_use("moves.opening", "ext"),
        "ext NAME …",
        "Proves two tensors equal at any index: one axis for each name, or with none, all axes.",
        """theorem copy (x : Real[m, n]) : [x[i] for i in range(m)] = x := by
  ext i
  rfl""",
    ),
    Tactic(
        "congr",
        _loaded_on_use("moves.opening", "congr"),
        "congr DEPTH",
        "Where both sides apply one operation, leaves the operands that differ as goals, unless "
        "a hypothesis states them equal.",
        """theorem inside (x y : Real[n]) : softmax(x + y) = softmax(y + x) := by
  congr 1
  normalize""",
    ),
    Tactic(
        "intro",
        _loaded_on_use("moves.opening", "intro"),
        "intro NAME …",
        "Takes an index from `all(…)`, or a hypothesis from its `if`, from `p or q` or `not p`.",
        """theorem halves (n : Nat) : all(i // 2 < i for i in range(n) if 0 < i) := by
  intro i positive
  index""",
    ),
    Tactic(
        "constructor",
        _loaded_on_use("moves.connectives", "constructor"),
        "constructor",
        "Leaves each part of `p and q`, or each direction of `p == q` between Bools.",
        """theorem remainder (i n : Nat) (h : 0 < n) : 0 <= i % n and i % n < n := by
  constructor <;> index""",
    ),
    Tactic(
        "use",
        _loaded_on_use("moves.connectives", "use"),
        "use INDEX, …",
        "Proves `any(…)` at the index that you give.",
        """theorem sees_itself (i : Fin(T)) (w : Nat) : any(j <= i <= j + w for j in range(T)) := by
  use i
  index""",
    ),
    Tactic(
        "symm",
        _loaded_on_use("moves.opening", "symm"),
        "symm",
        "Swaps the sides of the goal.",
        """theorem swapped (x y : Real[n]) (h : x = y) : y = x := by
  symm
  exact h""",
    ),
    Tactic(
        "cases",
        _loaded_on_use("moves.cases", "cases"),
        "cases NAME : CONDITION  |  cases NUMBER  |  cases HYPOTHESIS with NAME …",
        "Splits on a condition, on whether a Nat is 0, or on a hypothesis `p or q`. It takes "
        "`p and q` apart, and gives the index of an `any(…)`.",
        """theorem clamp (i n : Nat) : min(i, n) <= i := by
  cases h : i <= n
  · index
  · index""",
    ),
    Tactic(
        "induction",
        _loaded_on_use("moves.cases", "induction"),
        "induction VARIABLE with NAME",
        "Leaves the goal at 0, and at n + 1 with the hypothesis `ih` at n. Hypotheses that "
        "mention the variable go with it.",
        """theorem gauss (n : Nat) : 2 * sum(i for i in range(n)) = n * (n - 1) := by
  induction n
  · auto
  · auto""",
    ),
    Tactic(
        "repeat",
        None,
        "repeat TACTIC",
        "Runs a tactic once, and again until it fails, closes the goal or goes in a circle.",
        """theorem outwards (x : Real[n]) (r : Fin(n)[m]) : exp(2 * x[r]) = exp(2 * x)[r] := by
  repeat slide""",
    ),
    Tactic(
        "try",
        None,
        "try TACTIC",
        "Runs a tactic, and changes nothing if it fails.",
        """theorem doubled (x : Real[n]) : x + x = 2 * x := by
  try slide
  normalize""",
    ),
    Tactic(
        "all_goals",
        None,
        "all_goals TACTIC",
        "Runs a tactic on every open goal.",
        """theorem at_most (i n : Nat) : min(i, n) <= n := by
  cases i <= n
  all_goals index""",
    ),
    Tactic(
        "sorry",
        _loaded_on_use("moves.closing", "sorry"),
        "sorry",
        "Skips a goal. The theorem, and all that uses it, counts as unproved.",
        """theorem later (x : Real[n]) : x + x = 2 * x := by
  sorry""",
    ),
]

TACTICS: dict[str, Tactic] = {tactic.name: tactic for tactic in _TACTICS}

SYNONYMS = {
    "admit": "sorry",
    "apply?": "exact?",
    "by_cases": "cases",
    "change": "show",
    "funext": "ext",
    "intros": "intro",
}

# What to use in place of Lean's other tactics.
FROM_LEAN = {
    word: advice
    for words, advice in {
        "simp simp_all simpa aesop field_simp grind tauto trivial contradiction": "`auto`",
        "omega linarith nlinarith decide positivity": "`index`",
        "ring ring_nf norm_num dsimp abel": "`normalize`",
        "rewrite rwa subst erw": "`rw [h]`",
        "nth_rewrite nth_rw conv conv_lhs conv_rhs": "`rw [h nth 2]`",
        "rcases obtain split split_ifs by_contra": "`cases`",
        "refine": "`apply`",
        "specialize suffices": "`have`",
        "exists": "`use`",
        "case next focus": "`·`",
        "first any_goals": "`try`",
        "done skip": "nothing in its place",
    }.items()
    for word in words.split()
}
