"""Random formulas, sizes and head layouts against float64. MASK_EXAMPLES=200 runs it for longer."""

import os

import numpy as np
from compiler_helpers import TUNINGS, arrays, assert_close, evaluate, reference, tuned
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from tubeproof.extract.compiler import compile_mask

EXAMPLES = int(os.environ.get("MASK_EXAMPLES", "5"))
HEADER = (
    "def mask (B H T S w c : Nat) (positive : 0 < c) (row : Int[B, T]) (key : Int[B, S])"
    " (marked : Bool[S])"
)


def combined(form, *parts):
    return st.builds(form.format, *parts)


def formulas(batch, head):
    offset = st.sampled_from(["0", "1", "3", "w", "c", "(S - T)", "(-2)", f"{head} * c"])
    divisor = st.sampled_from(["2", "3", "c", "(w + 1)", "(-2)"])

    def position(index, table):
        shifted = combined(f"({index} + {{}})", offset)
        return st.one_of(
            shifted,
            combined("{} // {}", shifted, divisor),
            combined("{} % {}", shifted, divisor),
            combined(f"{index} * {{}}", divisor),
            combined(f"{{}}({index}, {{}})", st.sampled_from(["min", "max"]), offset),
            st.just(f"{table}[{batch}, {index}]"),
        )

    row, key = position("i", "row"), position("j", "key")
    relation = st.sampled_from(["<=", "<", "==", ">=", "!="])
    atom = st.one_of(
        combined("{} {} {}", key, relation, row),
        combined("abs({} - {}) <= {}", row, key, offset),
        combined("{} {} {}", row | key, relation, offset),
        combined("(i - j + {}) % {} == 0", offset, divisor),
        st.just("marked[j]"),
    )
    connective = st.sampled_from(["and", "or", "and not", "or", "==", "and"])
    pair = combined("({}) {} ({})", atom, connective, atom)
    return combined("({}) {} ({})", pair, connective, atom | pair) | pair


@st.composite
def masks(draw):
    lead = draw(st.sampled_from(["BH", "", "B", "H", ""]))
    body = draw(formulas("b" if "B" in lead else "0", "h" if "H" in lead else "1"))
    for index, size in [("j", "S"), ("i", "T"), *[(axis.lower(), axis) for axis in lead[::-1]]]:
        body = f"[{body} for {index} in range({size})]"
    shape = ", ".join([*lead, "T", "S"])
    return lead, f"{HEADER} (rows : 0 < B) : Bool[{shape}] :=\n  {body}\n"


lengths = st.integers(0, 40)
layouts = st.tuples(st.integers(1, 2), st.integers(1, 2), st.integers(1, 3), lengths, lengths)
cases = st.tuples(layouts, st.integers(0, 9), st.integers(1, 6), st.sampled_from([0, 0, 1, 7]))


@seed(EXAMPLES)
@settings(
    max_examples=EXAMPLES,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(masks(), st.lists(cases, min_size=5, max_size=5, unique=True))
def test_random_masks_agree_with_float64(mask, cases):
    lead, text = mask
    compiled = compile_mask(text, "mask", seconds=120)
    modules = [tuned(compiled, tuning) for tuning in TUNINGS]
    for (B, H_kv, group, T, S), w, c, tile in [*cases, ((2, 2, 2, 33, 38), 4, 3, 0)]:
        H, random = H_kv * group, np.random.default_rng(T + S)
        row, key = (np.sort(random.integers(-2, 6, (B, length))) for length in (T, S))
        values = {"w": w, "c": c, "row": row, "key": key, "marked": random.random(S) < 0.2}
        values |= {"B": B, "H": H}
        shape = (B if "B" in lead else 1, H if "H" in lead else 1, T, S)
        visible = evaluate(text, "mask", T=T, S=S, **values).reshape(shape)
        heads = arrays(B, H, H_kv, T, S)
        for module in modules:
            assert_close(module.attention(*heads, tile=tile, **values), reference(*heads, visible))
