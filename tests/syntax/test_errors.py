"""Each mistake is reported at its place, with its cause."""

import pytest
from syntax_helpers import error_of

from tubeproof.syntax import Source, load

HEADER = "theorem t (x : Real[n]) (m : Bool[n]) (i : Nat) : "

# The text between ⟦ and ⟧ is what the error must mark.
CLAIMS = [
    ("rearrange(x, ⟦“⟧a -> a”) = x", "curly quotes"),
    ('rearrange(x, ⟦"⟧a -> a) = x', "not closed"),
    ('rearrange(x, ⟦f⟧"a -> a") = x', "plain string"),
    ("exp ⟦x⟧ = x", "f(x, y)"),
    ("⟦x^2⟧ = x", "`**`"),
    ("rearrange(x, ⟦f⟧'a -> a') = x", "plain string"),
    ('rearrange(x, ⟦"⟧a -> a”) = x', "curly quotes"),
    ("i⟦--⟧1 = i + 1\n", "a - -b"),
    ("i < n and m[i] ⟦=⟧ m[0]", "two ways"),
    ("⟦sum(x, axis=0, dim=0)⟧ = 0", "twice"),
    ("⟦np.pad(arange(n), 1, constant_values=0.5)⟧ = x", "round"),
    ("⟦einops.einsum('i -> i', x)⟧ = x", "pattern last"),
    ("⟦pack([x, x], '*')⟧ = x", "pack(...)[0]"),
    ("max(i⟦，⟧ 1) = 1", "write `,`"),
    ("⟦x.shape[[]:]⟧ = x", "must be an integer"),
    ("2⟦x⟧ = x", "2 * x"),
    ("⟦x²⟧ = x", "x ** 2"),
    ("0 < ⟦i & i⟧ < n", "parentheses"),
    ("⟦where(x, 1, 0)⟧ = x", "m != 0"),
    ("⟦self⟧.scale * x = x", "parameter"),
    ("⟦math.ceil⟧(n / i) = n", "(a + b - 1) // b"),
    ("⟦torch.finfo⟧(x.dtype).min = 0", "-inf"),
    ("⟦mx.fast.scaled_dot_product_attention⟧(x, x, x) = x", "softmax(where("),
    ("⟦mx.random.normal⟧((n,)) = x", "every value"),
    ("⟦x.masked_fill_⟧(m, 0) = x", "let y := x.masked_fill("),
    ("⟦x.at⟧[0].set(1) = x", "in place"),
    ("⟦x.repeat(2)⟧ = x", "tile(x, counts)"),
    ("⟦x[None].max(1)[0]⟧ = 0", "dim="),
    ("⟦x - x.max(dim=0)⟧ = x", ".values"),
    ("⟦x.max(dim=0).indices⟧ = 0", "first("),
    ("⟦F.softmax(x)⟧ = x", "softmax(x, axis)"),
    ("⟦torch.split(x, i)⟧[0] = x", "list of their sizes"),
    ("⟦full_like(arange(n), 0.5)⟧ = x", "full(x.shape, fill)"),
    ("⟦let a, b := x⟧\n  a = b", "length is a number"),
    ("⟦let a, b := (1, 2, 3)⟧\n  a = b", "2 names, but 3 values"),
    ("⟦let y : Real := x⟧\n  y = 0", "`y` must be Real"),
    ("x = x ⟦+⟧", "stops short"),
    ("x = x ⟦–⟧ 1", "minus sign"),
    ("x = x ⟦$⟧", "unexpected character"),
    ("⟦x[n / 2]⟧ = 0", "must be an integer"),
    ("⟦x[0, 0]⟧ = 0", "has 1 axis"),
    ("⟦x > 0⟧", "all(...)"),
    ("⟦0 < x < 1⟧ = m", "do not chain"),
    ("⟦x = 0⟧", "the right is Int"),
    ("⟦x + m⟧ = x", "where(mask, scores, -inf)"),
    ("⟦x // 2⟧ = x", "Int values"),
    ("⟦∀⟧ j, x[j] > 0", "all(p for i in range(n))"),
    ("if i > 0 ⟦then⟧ 1 else 0 = 1", "a if p else b"),
    ("⟦sofmax⟧(x) = x", "did you mean `softmax`"),
    ("⟦attention⟧(x, x, x) = x", "import Attention"),
    ("⟦softmax(x, 1, 2)⟧ = x", "softmax(x, axis=-1)"),
    ("⟦softmax(x, axis=1)⟧ = x", "no axis 1"),
    ("⟦mx.softmax(x[None])⟧ = x", "axis=-1"),
    ("⟦F.pad(x, (1, 0, 0))⟧ = x", "two widths"),
    ("⟦x[None].transpose(0, 1)⟧ = x[None]", "PyTorch"),
    ("⟦max(x, 0)⟧ = x", "maximum(a, b)"),
    ("⟦[0] * n⟧ = x", "ambiguous"),
    ("x + ⟦inf⟧ = x", "`-inf`"),
    ("⟦x.values⟧ = x", "no `.values`"),
    ("⟦{1: 2}⟧[1] = 2", "dictionaries"),
    ("⟦i in [1, 2]⟧", "a <= i < b"),
    ("⟦i << 1⟧ = i", "shifts"),
    ("⟦i(1)⟧ = i", "cannot be called"),
    ("⟦__import__⟧('os') = 1", "unknown name"),
    ("sum(x[j] for j in ⟦n⟧) = 0", "range(n)"),
    ("⟦let y = x⟧\n  y = x", "let name := value"),
]
DECLARATIONS = [
    ("⟦theorm⟧ t : 1 = 1 := by auto", "did you mean `theorem`"),
    ("theorem t (x⟦,⟧ y : Real) : x = y := by auto", "spaces between names"),
    ("theorem t (x : ⟦Tensor[n]⟧) : x = x := by auto", "expected a type"),
    ("theorem t (x : ⟦real[n]⟧) : x = x := by auto", "did you mean `Real`"),
    ("theorem t (x : Real[⟦n⟧]) (n : Nat) : x = x := by auto", "before it is declared"),
    ("theorem t (x ⟦x⟧ : Real) : x = x := by auto", "declared twice"),
    ("theorem t (x : Real[⟦1.5⟧]) : x = x := by auto", "must be an integer"),
    ("theorem t (f : ⟦Nat -> Nat⟧) : 1 = 1 := by auto", "cannot promise"),
    ("theorem t ⟦(⟧x : Real : x = x := by auto", "never closed"),
    ("theorem t (x : Real[n⟦)⟧ : x = x := by auto", "does not match"),
    ("theorem t : 1 = 1 ⟦by⟧ auto", ":= by"),
    ("theorem t : 1 = 1 := ⟦by⟧", "expected a tactic"),
    ("theorem t (x : Real) : x = ⟦y⟧ := by auto", "unknown name `y`"),
    ("axiom a : 1 = 1 ⟦:= by auto⟧", "no `:=`"),
    ("def f (x : Real) : Real := ⟦f(x)⟧", "cannot call itself"),
    ("def f (x : Real[n]) : Real := ⟦x⟧", "must be Real"),
    ("def f (x : Real) : Real :=\n  y ⟦=⟧ x\n  y", "let y :="),
    ("def f (x : Real) : Real :=\n  ⟦return⟧ x", "drop `return`"),
    ("def f (x : Real[n * c]) := x\ndef g (y : Real[k]) := ⟦f(y)⟧", "give it as `n=...`"),
    ("def f (a b : Nat) := a\ndef g := ⟦f(1)⟧", "needs an argument for `b`"),
    ("def f (x : Real) :=\n  let y := x\n  y +⟦=⟧ 1\n  y", "let y := y + ..."),
    ("def f (x : Real[m, n]) :=\n  m, n ⟦=⟧ x.shape\n  return m", "let m, n :="),
    ("def f (x : Real[n]) :=\n  x[0] ⟦=⟧ 1\n  x", "in place"),
    ("def f (x : Real) :=\n  ⟦for⟧ i in range(2):\n    x = x + 1\n  x", "no loops"),
    ("def f (x : Real) :=\n  ⟦if⟧ x > 0:\n    x\n  else:\n    0", "a if p else b"),
    ("def f (n : Int) :=\n  ⟦assert⟧ n > 0\n  n", "hypothesis"),
    ('def f (x : Real) :=\n  ⟦"""Doc."""⟧\n  x', "comment"),
    ("def f(q, k)⟦:⟧\n    return q @ k.T", "Python function"),
    ("def f(q: Real[n]⟦,⟧ k: Real[n]) := q @ k", "its own parentheses"),
    ("def f (w : Nat ⟦=⟧ 3) := w", "no default"),
    ("⟦class⟧ Attention(nn.Module):", "weights as parameters"),
    ("⟦scale⟧ = 0.125", "def scale :="),
    ("⟦@⟧mx.compile\ndef f := 1", "decorators"),
    ("def f (x : Real[n]) := x\ndef g (y : Real[b, n]) := ⟦f(y)⟧", "for a batch"),
    ("def f (x : Real[n]) := ⟦F.pad(x, (1, -1))⟧", "crops"),
    ("⟦private⟧ def f := 1", "no modifiers"),
    ("def f := 1\n⟦@⟧[simp] theorem t : 1 = 1 := by rfl", "attributes"),
    ("def f := 1\n⟦@⟧torch.no_grad()\ndef g := 1", "decorators"),
    ("theorem t : 1 = 1 := by rfl\n⟦`⟧``", "Markdown"),
    ("def f (x : Real[⟦...⟧, d]) := x", "batch axes"),
    ("def f (x : Real[⟦b n d⟧]) := x", "with commas"),
    ('def f (x : Real[n]) : Real[⟦"n"⟧] := x', "no quotes"),
    ("import ⟦numpy⟧ as np", "need no import"),
    ("⟦/- never closed⟧", "`-/`"),
]


@pytest.mark.parametrize(
    ("marked", "cause"),
    [(f"{HEADER}{claim} := by auto", cause) for claim, cause in CLAIMS] + DECLARATIONS,
)
def test_an_error_marks_its_place_and_names_its_cause(marked, cause):
    error = error_of(load, marked.replace("⟦", "").replace("⟧", ""))
    assert cause in error.message
    assert (error.span.start, error.span.end) == (marked.index("⟦"), marked.index("⟧") - 1)


def test_an_error_shows_file_line_column_and_an_excerpt():
    text = "theorem t (行 : Real) :\n\t行 = 行 + exq(行) := by auto"
    assert error_of(load, Source(text, "a.tube")).render() == (
        "a.tube:2:10: error: unknown name `exq`\n"
        "  2 |  行 = 行 + exq(行) := by auto\n"
        "    |            ^^^"
    )


def test_an_excerpt_is_short_and_holds_no_control_characters():
    text = "def f := " + "1 + " * 500 + "\x1b[31m]" + " + 1" * 500
    excerpt = error_of(load, text).span.excerpt()
    shown, carets = excerpt.split("\n")
    assert len(shown) < 160 and "\x1b" not in shown and shown[carets.index("^")] == "?"
