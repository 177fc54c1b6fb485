"""The modules of hoisting, compaction and scheduling, against masked attention in float64."""

from functools import cache

import numpy as np
import pytest
from extraction_helpers import proof_source, random_heads, reference_attention

from tubeproof.extract.module import load
from tubeproof.extract.schedules import RowState, Schedule, Segment, tree_parameters

THEOREMS = {"hoisting": "shared_prefix"}


@cache
def module(file):
    return load(proof_source(f"{file}.tube", THEOREMS.get(file, file)))


def assert_attends(file, mask, scale=None, **parameters):
    q, k, v = random_heads(2, 4, 2, *mask.shape)
    expected = reference_attention(q, k, v, mask, scale)
    for module(file).FUSED in (False, True):
        actual = module(file).attention(q, k, v, scale=scale, **parameters)
        np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-4 if scale else 1e-5)


def tree_mask(lengths, parents):
    sees = np.eye(len(lengths), dtype=bool)
    for segment, parent in enumerate(parents):
        if parent is not None:
            sees[segment] |= sees[parent]
    own = np.repeat(np.arange(len(lengths)), lengths)
    return np.tril(sees[np.ix_(own, own)])


@pytest.mark.parametrize(
    ("P", "n", "s"), [(13, 3, 5), (0, 3, 4), (7, 0, 4), (7, 3, 0), (1, 1, 1), (0, 0, 0)]
)
def test_shared_prefix(P, n, s):
    assert_attends("hoisting", tree_mask([P, *[s] * n], [None, *[0] * n]), P=P, n=n, s=s)


def test_shared_prefix_checks_its_length():
    with pytest.raises(ValueError, match=r"must have shape \(1, 1, 10, 8\) .*P = 4, n = 2, s = 3"):
        module("hoisting").attention(*random_heads(1, 1, 1, 9), P=4, n=2, s=3)


@pytest.mark.parametrize(
    ("lengths", "parents"),
    [
        ([9, 4, 4, 2, 3, 1, 2], [None, 0, 0, 1, 1, 2, 2]),
        ([3, 2, 5, 1, 2], [None, None, 0, 2, 1]),
        ([0, 3, 0, 2, 4, 0], [None, 0, 1, 2, 0, 4]),
        ([1], [None]),
        ([], []),
    ],
)
@pytest.mark.parametrize("scale", [None, 30.0])
def test_tree(lengths, parents, scale):
    mask = tree_mask(np.array(lengths, int), parents)
    assert_attends("segment_tree", mask, scale, **tree_parameters(lengths, parents))


@pytest.mark.parametrize(
    "sizes", [(9, 3, 4, 2, 3), (0, 2, 1, 3, 2), (4, 2, 0, 2, 2), (4, 0, 3, 2, 2), (3, 2, 2, 0, 5)]
)
def test_regular_tree(sizes):
    R, m, inner, n, L = sizes
    parents = [None, *[0] * m, *[1 + a // n for a in range(m * n)]]
    mask = tree_mask([R, *[inner] * m, *[L] * (m * n)], parents)
    assert_attends("regular_tree", mask, R=R, m=m, I=inner, n=n, L=L)


def test_a_wrong_tree_is_refused():
    with pytest.raises(ValueError, match="segment 0 must come after its parent"):
        tree_parameters([2, 2], [1, None])
    twice = {"start": [0, 2, 4], "path": [[0, 0], [1, 1]], "depth": [1, 2]}
    with pytest.raises(ValueError, match="descends"):
        module("segment_tree").attention(*random_heads(1, 1, 1, 4), **twice)


@pytest.mark.parametrize("lengths", [[5, 1, 17, 3], [0, 4, 0, 0, 6, 0], [9], [1, 1, 1], [0], []])
@pytest.mark.parametrize("causal", [None, True])
def test_compaction(lengths, causal):
    document = np.repeat(np.arange(len(lengths)), lengths) if lengths else np.zeros(0)
    mask = document[:, None] == document
    start = np.cumsum([0, *lengths])
    assert_attends("compaction", np.tril(mask) if causal else mask, start=start, causal=causal)


@pytest.mark.parametrize(
    ("start", "cause"),
    [([0, 3, 5], "ends .*T = 6"), ([0, 4, 2, 6], "sorted .* a = 1"), ([], "shape")],
)
def test_wrong_documents_are_refused(start, cause):
    with pytest.raises(ValueError, match=cause):
        module("compaction").attention(*random_heads(1, 1, 1, 6), start=start)


i, j = np.ogrid[:150, :150]
MASKS = {
    "window": (j <= i) & (i < j + 20),
    "sinks": (j <= i) & ((i < j + 20) | (j < 3)),
    "global at the end": (abs(i - j) < 10) | (j >= 145),
    "blind rows": (j <= i) & (i % 3 > 0),
    "nothing": (j < 0) & (i < 0),
    "random, not square": np.random.default_rng(0).random((37, 21)) < 0.3,
    "no queries": np.zeros((0, 5), bool),
}


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.parametrize("tile", [None, 7])
def test_scheduling(name, tile):
    assert_attends(
        "scheduling", MASKS[name], **Schedule.from_mask(MASKS[name]).parameters(), tile=tile
    )


@pytest.mark.parametrize(
    ("name", "most"), [("window", 20), ("sinks", 23), ("global at the end", 24)]
)
def test_bands_are_hardly_wider_than_a_row(name, most):
    schedule = Schedule.from_mask(MASKS[name])
    widths = schedule.widths(8)
    assert most <= sum(widths) <= most + 8
    assert_attends("scheduling", MASKS[name], **schedule.parameters(), tile=8, width=widths)


def test_bands_that_miss_a_key_are_refused():
    parameters = Schedule.from_mask(MASKS["window"]).parameters()
    with pytest.raises(ValueError, match="covered"):
        module("scheduling").attention(*random_heads(1, 1, 1, 150), **parameters, width=[50])
    with pytest.raises(ValueError, match="apart"):
        module("scheduling").attention(*random_heads(1, 1, 1, 1, 4), low=[[0, 1]], high=[[2, 3]])


def test_row_states_and_segments():
    schedule = Schedule.from_intervals(
        [[(4, 6), (0, 2)], [(0, 1), (1, 2), (4, 6)], [(3, 3)], [(1, 5)]]
    )
    assert schedule.states == (
        RowState((Segment(0, 2), Segment(4, 6)), rows=(0, 1)),
        RowState((), rows=(2,)),
        RowState((Segment(1, 5),), rows=(3,)),
    )
    assert schedule.components == 2
    assert schedule.segments == [(0, 1), (1, 2), (2, 4), (4, 5), (5, 6)]


@pytest.mark.parametrize("name", ["window", "sinks", "global at the end", "blind rows"])
def test_tile_visits(name):
    occupied = MASKS[name].reshape(15, 10, 15, 10).any(axis=(1, 3))
    assert Schedule.from_mask(MASKS[name]).tile_visits(10) == occupied.sum()
