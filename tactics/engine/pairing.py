"""Guessing which indices of two terms correspond, from the cells that they read."""

from collections.abc import Iterator
from itertools import islice, permutations, product

from ...kernel import BOOL, INT, Term, Variable, normal
from ...kernel.polynomial import from_term, to_term
from .views import head, split_read, subterms

MAX_GUESSES = 12
Read = tuple[Term, ...]


def _without_inner_indices(index: Term) -> Term:
    return to_term({m: c for m, c in from_term(index).items() if not any(a.loose for a in m)})


def reads(term: Term, variables: frozenset[Variable] | None) -> dict[Variable, list[Read]]:
    """The indices at which each tensor is read, where they mention one of the variables."""
    found: dict[Variable, dict[Read, None]] = {}
    nested = term.type == BOOL or term.type == INT

    def descend(node: Term) -> bool:
        return node.op != "read" and (nested or node.type not in (BOOL, INT) or node.op == "mul")

    for node in subterms(term, descend):
        source = head(node) if node.op in ("read", "apply") else None
        if source is not None:
            indices = split_read(node)[1] or [a for a in node.args[1:] if a.type == INT]
            read = tuple(map(_without_inner_indices, indices))
            if variables is None or any(index.free & variables for index in read):
                found.setdefault(source, {})[read] = None
    return {source: list(group) for source, group in found.items()}


def _differences(left: Term, right: Term) -> list[Term]:
    """Equations that would make two indices equal, looking inside look-ups that they share."""
    if left.op == right.op == "read" and head(left) == head(right):
        pairs = zip(split_read(left)[1], split_read(right)[1], strict=True)
        return [difference for pair in pairs for difference in _differences(*pair)]
    if left.op == right.op and left.op in ("block", "offset") and left.args[0] is right.args[0]:
        return _differences(left.args[1], right.args[1])
    return [normal(left - right)]


def guesses(
    left: dict[Variable, list[Read]],
    right: dict[Variable, list[Read]],
    variables: frozenset[Variable],
) -> Iterator[list[Term]]:
    """Sets of equations `difference == 0`, one for each way to pair the reads, likeliest first."""

    def mismatch(pairing: list[tuple[Read, Read]]) -> int:
        return sum(
            2 * (bool(a.free & variables) != bool(b.free & variables))
            + (a is not b and not (a.free | b.free) & variables)
            for pair in pairing
            for a, b in zip(*pair, strict=True)
        )

    choices = []
    for source in sorted(left.keys() & right.keys()):
        ours, theirs = left[source], right[source]
        if len(ours) <= len(theirs):
            ways = (list(zip(ours, p, strict=True)) for p in permutations(theirs, len(ours)))
        else:
            ways = (list(zip(p, theirs, strict=True)) for p in permutations(ours, len(theirs)))
        choices.append(sorted(islice(ways, 120), key=mismatch))

    # A hypothesis such as symmetry may account for one tensor, so each is also left out once.
    partial = [choices[:k] + choices[k + 1 :] for k in range(len(choices)) if len(choices) > 2]
    likeliest = [[ways[0] for ways in others] for others in partial]
    for choice in [*islice(product(*choices), MAX_GUESSES), *likeliest]:
        pairs = [pair for pairing in choice for both in pairing for pair in zip(*both, strict=True)]
        found = [difference for pair in pairs for difference in _differences(*pair)]
        yield [difference for difference in found if difference.free & variables]
