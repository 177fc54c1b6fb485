"""FlexAttention-style functions, and the cache of what was compiled."""

from functools import partial
from types import SimpleNamespace

import mlx.core as mx
import numpy as np
import pytest
from compiler_helpers import arrays, assert_close, evaluate, reference

from tubeproof.extract.compiler import TraceError, compile_mask_mod, compiling
from tubeproof.extract.compiler.tracing import MASK_NAME, trace

B, H, T, S = 2, 2, 11, 13
DOC = np.array([[0] * 4 + [7] * 9, [1] * 8 + [2] * 5])
CONFIG = SimpleNamespace(window=3, prefix=[2, 5], doc=mx.array(DOC[0]))


def causal(b, h, q_idx, kv_idx):
    return q_idx >= kv_idx


def both(*masks):
    def combined(b, h, q_idx, kv_idx):
        result = True
        for mask in masks:
            result = result & mask(b, h, q_idx, kv_idx)
        return result

    return combined


def within(b, h, q_idx, kv_idx, size):
    return abs(q_idx - kv_idx) <= size


FUNCTIONS = [
    causal,
    both(causal, partial(within, size=2)),
    lambda b, h, i, j: ~(i // 3 != j // 3) | ((i - j) % (h + 2) == 0),
    lambda b, h, i, j: (DOC[b, i] == DOC[b][j]) ^ (j == 0),
    lambda b, h, i, j: (j < CONFIG.prefix[b]) | (i - j < CONFIG.window) & (j <= i),
    lambda b, h, i, j: CONFIG.doc[i] == CONFIG.doc[j],
    lambda b, h, i, j: DOC[0, i - 2] == DOC[-1, j],
    lambda b, h, i, j: np.where(i < 4, j < 4, np.minimum(i, 6) >= np.abs(j - 2)),
    lambda b, h, i, j: np.clip(i, 3, 8) - j <= (i > 5) + 1,
    lambda b, h, i, j: ((i >> 1) == (j >> 1)) | ((i - j) ** 2 < 3) | (divmod(j, 5)[1] == 0),
    lambda b, h, i, j: np.logical_xor(np.remainder(i, 2) == 0, np.floor_divide(j, 4) == 1),
    lambda b, h, i, j: (i & 3 == j & 3) & np.ones_like(i, dtype=bool),
]


def called(function):
    cells = [bool(function(*index)) for index in np.ndindex(B, H, T, S)]
    return np.reshape(cells, (B, H, T, S))


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_traced_formula_means_what_the_function_does(function):
    text, tables = trace(function)
    values = {name: np.array(table) for name, table in tables.items()}
    for name, table in list(values.items()):
        values |= {f"{name}_size{axis}": size for axis, size in enumerate(table.shape)}
    mask = evaluate(text, MASK_NAME, B=B, H=H, T=T, S=S, **values)
    mask = mask[:, None] if "Bool[B, T, S] :=" in text else mask
    vectorised = function is FUNCTIONS[2]  # `~` on Python's own Booleans is not `not`
    assert (mask == (function(*np.indices((B, H, T, S))) if vectorised else called(function))).all()


def test_tables_and_keywords_reach_the_compiled_function():
    def packed(b, h, q_idx, kv_idx, w):
        return (DOC[b, q_idx] == DOC[b, kv_idx]) & (abs(q_idx - kv_idx) < w + h)

    mask, heads = compile_mask_mod(packed), arrays(B, H, 1, T, S)
    expected = reference(*heads, called(partial(packed, w=3)))
    assert_close(mask.attention(*heads, w=3), expected)
    assert_close(mask.plan(w=3)(*heads), expected)
    assert_close(
        mask.attention(*heads, w=3, DOC=DOC * 0),
        reference(*heads, called(lambda b, h, i, j: abs(i - j) < 3 + h)),
    )
    with pytest.raises(ValueError, match="DOC_is_read_in_range"):
        mask.attention(*arrays(B, H, 1, T, 14), w=3)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda b, h, i, j: j <= i and i - j < 4, "write `&`"),
        (lambda b, h, i, j: 0 <= i - j < 4, "write `&`"),
        (lambda b, h, i, j: i - j, "gives an integer"),
        (lambda b, h, i, j: i < j * 0.5, "integers and Booleans"),
        (lambda b, h, i, j: i >= j & i < 4, "in brackets"),
        (lambda i, j: j <= i, "cannot be traced"),
        (lambda b, h, i, j: DOC[i] == DOC[j], "an index for each of its axes"),
        (lambda b, h, i, j: np.sin(i) < j, "cannot be traced"),
        (lambda b, h, i, j: i / 2 < j, "cannot be traced"),
        (7, "not a function"),
    ],
)
def test_what_cannot_be_traced_is_explained(function, cause):
    with pytest.raises(TraceError, match=cause):
        trace(function)


def test_the_cache_is_used_and_a_damaged_one_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("TUBEPROOF_CACHE", str(tmp_path))
    other = compile_mask_mod(lambda b, h, i, j: i > j).source
    [other_file] = tmp_path.glob("*.module")
    source = compile_mask_mod(causal).source
    [file] = set(tmp_path.glob("*.module")) - {other_file}

    proofs = []
    monkeypatch.setattr(compiling, "_proved", lambda *_: proofs.append(1) or source)
    assert compile_mask_mod(causal).source == source and not proofs

    marker = tmp_path / "ran"
    edited = source.replace("def plan(", f"open({str(marker)!r}, 'w')\ndef plan(")
    damages = [b"", b"\xff\xfe", source[:-200].encode(), edited.encode(), other.encode()]
    for damage in damages:
        file.write_bytes(damage)
        assert compile_mask_mod(causal).source == source
    assert len(proofs) == len(damages) and not marker.exists()
