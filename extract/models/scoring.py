"""Logits and log-probabilities of many sequences, with each shared token computed once."""

import operator
from collections.abc import Iterable
from itertools import accumulate
from typing import Any, Literal, overload

import mlx.core as mx
import mlx.nn as nn
import numpy as np

from .adapters import TooLong
from .admission import admit, position_count, vocabulary_size
from .packed import PackedPass
from .tree import PrefixTree

Tokens = Iterable[int] | np.ndarray | mx.array

MOST_LOGITS = 1 << 26  # that `score` holds at once


def logits(model: nn.Module, sequences: Iterable[Tokens]) -> list[mx.array]:
    """For each sequence, what `model(mx.array([sequence]))[0]` gives: [length, vocabulary]."""
    admit(model)
    known = vocabulary_size(model)
    ids = [_token_ids(each, f"sequence {n}", known) for n, each in enumerate(sequences)]
    if [] in ids:
        raise ValueError(f"sequence {ids.index([])} is empty")
    if not ids:
        return []
    tree = _tree(model, ids)
    rows = PackedPass(model, tree).logits()
    return [_rows_at(rows, path) for path in tree.paths]


@overload
def score(
    model: nn.Module,
    prompt: Tokens,
    candidates: Iterable[Tokens],
    *,
    per_token: Literal[False] = False,
) -> mx.array: ...
@overload
def score(
    model: nn.Module, prompt: Tokens, candidates: Iterable[Tokens], *, per_token: Literal[True]
) -> list[mx.array]: ...
def score(
    model: nn.Module, prompt: Tokens, candidates: Iterable[Tokens], *, per_token: bool = False
) -> mx.array | list[mx.array]:
    """log P(candidate | prompt) for each candidate, as one float32 array.

    With `per_token`, an array for each candidate of its tokens' log-probabilities.
    """
    admit(model)
    known = vocabulary_size(model)
    context = _token_ids(prompt, "the prompt", known)
    if not context:
        raise ValueError("the prompt is empty, so nothing predicts a candidate's first token")
    endings = [_token_ids(each, f"candidate {n}", known) for n, each in enumerate(candidates)]

    chosen = mx.zeros(0)
    if scored := [each for each in endings if each]:
        # A candidate's last token predicts nothing that is scored, so it is never run.
        tree = _tree(model, [context + each[:-1] for each in scored])
        nodes = np.concatenate([path[len(context) - 1 :] for path in tree.paths])
        chosen = _log_probabilities(PackedPass(model, tree), nodes, np.concatenate(scored), known)

    ends = accumulate(map(len, endings))
    pieces = [chosen[end - len(each) : end] for each, end in zip(endings, ends, strict=True)]
    if per_token:
        return pieces
    return mx.stack([piece.sum() for piece in pieces]) if pieces else chosen


def _log_probabilities(
    forward: PackedPass, nodes: np.ndarray, targets: np.ndarray, vocabulary: int
) -> mx.array:
    """Of each target token, after its node."""
    needed, row_of = np.unique(nodes, return_inverse=True)
    result = np.zeros(len(nodes), np.float32)
    step = max(MOST_LOGITS // vocabulary, 1)
    for start in range(0, len(needed), step):
        rows = forward.logits(needed[start : start + step]).astype(mx.float32)
        here = (start <= row_of) & (row_of < start + step)
        row, token = mx.array(row_of[here] - start), mx.array(targets[here])
        result[here] = np.array(rows[row, token] - mx.logsumexp(rows, axis=-1)[row])
    return mx.array(result)


def _rows_at(rows: mx.array, path: np.ndarray) -> mx.array:
    """rows[path], which is a view where the path has no gap."""
    runs = np.split(path, np.flatnonzero(np.diff(path) != 1) + 1)
    return mx.concatenate([rows[int(run[0]) : int(run[-1]) + 1] for run in runs])


def _tree(model: nn.Module, sequences: list[list[int]]) -> PrefixTree:
    longest, positions = max(map(len, sequences)), position_count(model)
    if positions is not None and longest > positions:
        raise TooLong(f"a sequence needs {longest} positions, but the model learned {positions}")
    return PrefixTree(sequences)


def _token_ids(tokens: Any, name: str, vocabulary: int) -> list[int]:
    if isinstance(tokens, str | bytes):
        raise TypeError(f"{name} is text; give token ids, as from tokenizer.encode")
    try:
        listed = tokens.tolist() if hasattr(tokens, "tolist") else tokens
        ids = [operator.index(each.item() if _is_scalar(each) else each) for each in listed]
    except TypeError:
        raise TypeError(f"{name} must be a flat list of token ids, which are integers") from None
    for position, token in enumerate(ids):
        if not 0 <= token < vocabulary:
            raise ValueError(
                f"{name} has the token id {token} at position {position},"
                f" but the model's ids are 0 to {vocabulary - 1}"
            )
    return ids


def _is_scalar(value: Any) -> bool:
    return isinstance(value, mx.array) and not value.ndim
