import numpy as np
import pytest

from tubeproof.extract.models.reach import FULL, Reach
from tubeproof.extract.models.tree import PrefixTree
from tubeproof.tactics.library import library


@pytest.mark.parametrize("seed", range(12))
def test_each_token_sees_its_own_sequence_and_nothing_else(seed):
    random = np.random.default_rng(seed)
    sequences = [random.integers(0, 2, random.integers(1, 9)).tolist() for _ in range(1 + seed)]
    tree = PrefixTree(sequences)
    assert len(tree.tokens) == len({tuple(s[: n + 1]) for s in sequences for n in range(len(s))})

    rules = {
        FULL: lambda i, j: True,
        Reach("window", 3): lambda i, j: i - j < 3,
        Reach("chunk", 3): lambda i, j: i // 3 == j // 3,
    }
    for reach, sees in rules.items():
        low, stop, leave, resume = tree.checked_tables(reach).values()
        for sequence, path in zip(sequences, tree.paths, strict=True):
            assert tree.tokens[path].tolist() == sequence
            for position, i in enumerate(path):
                seen = [
                    j for j in range(low[i], i + 1) if i < stop[j] and not leave[i] <= j < resume[i]
                ]
                assert seen == [path[m] for m in range(position + 1) if sees(position, m)]


@pytest.mark.parametrize(
    ("table", "node", "value"),
    [("tokens", 3, 9), ("positions", 3, 3), ("_stop", 2, 4), ("_stop", 1, 3), ("_leave", 3, 1)],
)
def test_a_wrong_tree_fails_the_theorems_hypotheses(table, node, value):
    tree = PrefixTree([[1, 2, 3], [1, 2, 4, 5]])
    getattr(tree, table)[node] = value
    with pytest.raises(ValueError, match="hypothesis"):
        tree.checked_tables(FULL)


def test_the_layer_theorem_needs_just_what_is_checked():
    layer, check = (
        library("Sharing").theorem_entry(name).theorem
        for name in ("layer_on_tree", "path_spells_sequence")
    )
    assert not layer.axioms
    assert layer.hypotheses and set(layer.hypotheses) <= set(check.hypotheses)
