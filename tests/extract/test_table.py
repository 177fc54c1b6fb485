"""Every row of the table, against the reference evaluator: alone, and inside tubes and loops."""

import re

import numpy as np
import pytest
from extraction_helpers import checked
from hypothesis import given, settings
from hypothesis import strategies as st

from tubeproof.extract.attention import primitives
from tubeproof.extract.module import extract, load
from tubeproof.extract.pointwise import POINTWISE
from tubeproof.extract.table import TABLE
from tubeproof.kernel.certificate import subterms
from tubeproof.syntax import sides, view
from tubeproof.tactics.refute import evaluate

IMPORTS = "import Attention\nimport Mlx\n"
TYPES = {
    "x": ("Real", "m, n"),
    "y": ("Real", "m, n"),
    "z": ("Real", "n, p"),
    "z2": ("Real", "p, n"),
    "z3": ("Real", "p, m"),
    "wide": ("Real", "m * n, p"),
    "cube": ("Real", "m, n, p"),
    "u": ("Real", "n"),
    "s": ("Real", ""),
    "logits": ("Logit", "m, n"),
    "I": ("Int", "m, n"),
    "J": ("Int", "n"),
    "N": ("Nat", "m"),
    "c": ("Int", ""),
    "g": ("Int", ""),
    "a": ("Nat", ""),
    "b": ("Nat", ""),
    "flag": ("Bool", ""),
    "M": ("Bool", "m, n"),
    "sees": ("Bool", "m, p"),
    "keep": ("Bool", "n"),
    "pick": ("Fin(n + 1)", "p"),
    "grid": ("Fin(n + 1)", "m, p"),
}

EXPRESSIONS = """
x + u - y * s
-x / y + 1 / s - x / c
abs(x) + exp(x) + tanh(y) + log(x) + sqrt(y) + sqrt(s) + log(a) + exp(c) + abs(c) + sqrt(a)
maximum(x, u) - minimum(I, s) + max(c, g) * min(s, c)
x ** 5 + I ** 2 + y ** 0
I // J + 100 * (I % J)
I // c + 10 * (I % c) + 100 * (c // g) + 1000 * (c % g) + c // J + c % J
where((M & ~keep) | (I < J) ^ (x <= y), I, c) + where(I == J, 1, 2) * (I != c)
where(isfinite(logits), 1, 0) + int(M) + int(flag) + M * x + I / 3
exp(logits + x) + tanh(logits) + softmax(maximum(logits, u)) + exp(minimum(logits, u))
where(M, logits, -inf) + 1
x if flag and c < g else y * 2
[u[i - 1] if 0 < i and c != 0 else s for i in range(n)]
u[n - 1] if 0 < n else s
x[a:b, 1:]
x[:, -2:][::2, None, :b]
x[..., a::b + 1]
x[::-1, b::-2]
M[a:, ::2]
(I < J)[a:, :b]
pad(x, [(0, 0), (0, 1)], 7)[:, pick]
pad(u, [(1, 0)], s)[grid]
pad(cube, [(0, 1), (1, 0), (0, 0)], 0)[-1, pick]
take_along_axis(pad(x, [(0, 0), (0, 1)], 0), grid, 1)
pad(logits, [(a, b), (1, 2)], -inf)
pad(M, [(a, 0), (0, b)], flag)
x[:, keep]
pad(u[keep], keep, s) + count(keep)
cube.transpose(2, 0, 1) + x.T.T
cube.reshape(p, m * n)
rearrange(cube, "i j k -> k 1 (j i)")
rearrange(wide, "(i j) k -> (k j) i", i=m, j=n)
repeat(x, "i j -> (r j) 2 i", r=a)
reduce(cube, "i j k -> (k i)", "sum") + reduce(cube, "i j k -> (k i)", "mean")
reduce(wide, "(i j) k -> k i", "max", i=m, j=n)
reduce(pad(I, [(1, 0), (0, 0)], 1), "i j -> j", "min") + reduce(I, "i j -> j", "prod")
x.sum(axis=1, keepdims=True) + x.mean() + M.sum(axis=0)
logits.max(axis=0)
M.any(axis=0) & ~M.all(axis=0)
einsum(x, z, u, "i j, j k, j -> k i")
einsum(I, J, "i j, j -> i") + I @ J
x @ z + u @ z + (x @ u)[:, None] + u @ u
cube @ z2 + (u @ cube).sum()
softmax(logits) + softmax(x, axis=0) + softmax(I)
cat([x, y, I], axis=1)
stack([x, logits], axis=1)
[s, c, 2.5]
cat([x[:N[i]] for i in range(m)])
cat([x * i for i in range(a)], axis=1)
cat([[i * j for j in range(N[i])] for i in range(m)])
unpack(pack([x, cube], "i *")[0], [[n], [n, p]], "i *")[1]
argsort([n - 1 - i for i in range(n)]) + arange(n) + full((n,), c)
[[(i - j + c) // g + (i * j) % (c - 2) for j in range(a)] for i in range(b)]
[[u[i * b + j] if i * b + j < n else 0 for j in range(a)] for i in range(p)]
[[u[c - i + 2 * j] if 0 <= c - i + 2 * j < n else 0 for j in range(a)] for i in range(p)]
[[x[i, j] for i in range(m)] for j in range(n)]
[x[i, i] for i in range(min(m, n))]
[[s for j in range(a)] for i in range(b)]
[u[i // a] + i % a for i in range(n * a)]
[i for i in range(c, g, 2)]
[u[:i].sum() for i in range(a)]
[[sum(x[i, j] * z[j, k] for j in range(n)) for k in range(p)] for i in range(m)]
[sum(u[j] for j in range(i) if keep[j]) + prod(J[j] for j in range(i, n)) for i in range(n)]
cumsum(x, axis=0) + cumprod(I, axis=1) + cumsum(M, axis=1)
[prod(s + j for j in range(J[i])) + sum(i * j for j in range(J[i])) for i in range(n)]
[u[::a].sum() + pad(u, [(a - 1, 0)], 0).sum() * i for i in range(a)]
[x[i, j] for i in range(a) if i < m for j in range(n) if keep[j] and N[i] < 3]
sum(i for i in range(c)) + sum(x[:i].sum() for i in range(a))
[any(M[i, j] for j in range(n)) == all(J[j] < i for j in range(n)) for i in range(m)]
[max(logits[i, j] for j in range(n) if keep[j]) for i in range(m)]
max(i * c for i in range(a + 1)) + min(s * i for i in range(b + 1))
[max((I[i, j] for j in range(n) if M[i, j]), default=0) for i in range(m)]
attention(x, z2, z3) + masked_attention(x, z2, z3, sees)
attend_all(x, z2, z3, s)
attend_causal(x, z2, z3, s)
attend(x, z2, z3, s, sees)
attend_nonempty(x, y, x, s, [[j <= i for j in range(m)] for i in range(m)], arange(m))
attend_biased(x, z2, z3, s, sees, z3.T)
attend_with_sink(x, z2, z3, 0.5, sees, s)
mix_with_sink(x @ z, z3, sees, s)
attend_with_sink(x, z2, z3, s, [[True for j in range(p)] for i in range(m)], s)
attend_biased(x, z2, z3, s, [[True for j in range(p)] for i in range(m)], z3.T)
(x if flag and False else y) + (u if not True or c < g else 2 * u) + (s if True else c)
""".strip().split("\n")


def names_in(expression):
    words = re.findall(r"\w+", re.sub(r'"[^"]*"', "", expression))
    return [name for name in TYPES if name in words]


def theorem_text(name, expression, batches):
    """`batches` gives the tubes, of indices t0 and t1, that each parameter varies along."""
    parameters = ["(m n p B0 B1 : Nat)"]
    for each in names_in(expression):
        sort, shape = TYPES[each]
        tubes = batches.get(each, "")
        shape = ", ".join(filter(None, [*[f"B{k}" for k in tubes], shape]))
        parameters.append(f"({each} : {sort}[{shape}])" if shape else f"({each} : {sort})")
        if tubes:
            read = f"{each}[{', '.join(f't{k}' for k in tubes)}]"
            expression = re.sub(rf'\b{each}\b(?=[^"]*("[^"]*"[^"]*)*$)', read, expression)
    if batches:
        expression = f"[[{expression} for t1 in range(B1)] for t0 in range(B0)]"
    return f"theorem {name} {' '.join(parameters)} :\n  ({expression}) = ({expression}) := by rfl\n"


def variants(expression):
    """Alone, and with its tensors spread over two tubes. Whatever sets a size stays shared."""
    fixed = ("a", "b", "c", "g", "N", "keep")
    names = [name for name in names_in(expression) if name not in fixed]
    cycle = ["01", "0", "1", "", "1"]
    return [{}, {"": "", **{name: cycle[k % 5] for k, name in enumerate(names)}}]


def draw(parameter, values, rng):
    sizes = [int(evaluate(size, values)) for size in parameter.args]
    shape, sort, kind = sizes[: parameter.type.rank], parameter.type.sort, parameter.label.kind
    if sort == "Bool":
        return rng.random(shape) < 0.5
    if sort == "Int":
        return rng.integers(0 if kind else -4, sizes[-1] if kind == "Fin" else 5, shape)
    numbers = rng.integers(-6, 7, shape) / 4
    return np.where(rng.random(shape) < 0.5, -np.inf, numbers) if sort == "Logit" else numbers


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_code_agrees_with_the_evaluator(expression):
    texts = [theorem_text(f"t{k}", expression, v) for k, v in enumerate(variants(expression))]
    environment = checked(IMPORTS + "".join(texts))
    programs = [
        (environment.theorem(name), load(extract(environment, name, seconds=120)))
        for name in ("t0", "t1")
    ]

    @settings(max_examples=12, derandomize=True, deadline=None, database=None)
    @given(st.integers(0, 2**32))
    def agree(seed):
        rng = np.random.default_rng(seed)
        sizes = rng.choice([0, 1, 2, 3, 3, 4, 5], 5).tolist()
        for theorem, module in programs:
            values = dict(zip(["m", "n", "p", "B0", "B1"], sizes, strict=True))
            for parameter in theorem.parameters[5:]:
                value = np.asarray(draw(parameter, values, rng))
                values[parameter.label.name] = value if value.ndim else value.item()
            expected = evaluate(sides(theorem.claim)[1], values)
            for module.FUSED in (False, True) if "atten" in expression else (False,):
                actual = np.array(module.run(**values))
                assert actual.shape == expected.shape
                assert actual.dtype.kind == expected.dtype.kind
                np.testing.assert_allclose(actual, expected, rtol=1e-4, atol=1e-4)

    agree()


def test_every_row_has_an_expression():
    from tubeproof.syntax import load as elaborate

    texts = [theorem_text(f"t{k}", each, {}) for k, each in enumerate(EXPRESSIONS)]
    terms = subterms(*[each.term for each in elaborate(IMPORTS + "".join(texts)).values()])
    used = {found.name for term in terms if (found := view(term))}
    coercions = {"as_real", "as_logit"}  # written by nobody, and inserted where a call needs them
    assert {*TABLE, *POINTWISE} - used <= coercions
    assert all(any(f"{name}(" in each for each in EXPRESSIONS) for name in primitives().values())
