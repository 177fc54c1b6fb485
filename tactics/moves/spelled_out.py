"""`split_fibre` along the partition that the other side of the goal spells out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

from ...kernel import INT, Term, Type
from ...kernel.build import bind, cell
from ...syntax import shape_of, simplify_size
from ...syntax.shapes import bound_of
from ...syntax.sizes import same
from ..goals import Goal
from ..refuting import is_plainly_false
from . import partitions
from .choosing import Proposal
from .congruence import Congruence
from .equations import Equation, chain, same_cells
from .local import prove_locally
from .partitions import Partition
from .places import Place, is_guarded_max, paired_parts, sites
from .reads import Blocked


def partitions_in(place: Place, other: Term, size: Term) -> Iterator[Partition]:
    """What the masks, tables, guards and sizes in a term could cut an axis into."""
    parts = [term for _, term in sites(place, other) if term.free <= other.free]
    ranges = [term.args[0] for term in parts if term.op in ("sum", "prod")]
    masks = [term for term in parts if term.type == Type("Bool", 1)]
    masks += [term.args[-2] for term in parts if term.op == "call" and is_guarded_max(term)]
    for cells in ranges:
        index, _ = place.enter(cells.args[0])
        if (body := cell(cells, index)).op == "ite":
            masks.append(bind(index, cells.args[0], body.args[0], cells.label))
    yield from (partitions.by_mask(place, m) for m in masks if same(shape_of(m)[0], size))

    for table in (term for term in parts if term.type == Type("Int", 1)):
        if (count := bound_of(table)) and same(shape_of(table)[0], size):
            yield partitions.by_table(place, table, count)

    numbers = dict.fromkeys(simplify_size(term) for term in parts if term.type == INT)
    for number in (each for each in numbers if each.label != 0 and not same(each, size)):
        with suppress(Blocked):
            yield partitions.at_points(place, [number], size)
        with suppress(Blocked):
            yield partitions.by_tiles(place, number, size)


def towards(goal: Goal, other: Term, split: Callable[[], Proposal]) -> Proposal:
    """The other side, if it joins the same fibres as the split does, however each is written."""
    place, proposal = Place(goal.context), split()
    [joined], prove = proposal.terms, proposal.prove
    pairs = paired_parts(place, joined, other)
    if not pairs or not prove or any(_differ(goal, *pair) for pair in pairs):
        raise Blocked

    def prove_both() -> Equation:
        known = [prove_locally(at.context, ours, theirs) for at, ours, theirs in pairs]
        return chain(goal.context, [prove(), Congruence(known).equal(goal.context, joined, other)])

    return Proposal([other], prove=prove_both)


def _differ(goal: Goal, place: Place, left: Term, right: Term) -> bool:
    if left.type[1:] != right.type[1:]:
        return True
    return is_plainly_false(goal, place.close(same_cells(left, right)))
