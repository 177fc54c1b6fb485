"""The canonical factorisation of a read map whose sizes are numbers."""

from collections.abc import Sequence
from itertools import accumulate, product
from math import prod
from typing import NamedTuple

from ..kernel import INT, LOGIT, Term, make
from ..kernel.build import FALSE, TRUE, ZERO
from ..syntax import shape_of, show
from . import engine
from .context import Context
from .engine.views import features, split_read, subterms

MAX_CELLS = 1024


class Factors(NamedTuple):
    """f[i] == embed[order[merge[group[i]]]]"""

    group: list[int]  # a bijection that brings together the outputs with one source
    merge: list[int]  # an isotone surjection: the copies
    order: list[int]  # a bijection that sorts the sources that are read
    embed: list[int]  # an isotone injection: what it misses is deleted


class ReadMap(NamedTuple):
    table: list[int]  # the source cell of each output cell, both in row-major order
    sources: int
    described: str


def factorise(table: Sequence[int]) -> Factors:
    """Fibres come in the order in which they first appear, which makes the factors unique."""
    fibres = {source: place for place, source in enumerate(dict.fromkeys(table))}
    grouped = sorted(range(len(table)), key=lambda i: fibres[table[i]])
    places = {i: place for place, i in enumerate(grouped)}
    embed = sorted(fibres)
    ranks = {source: rank for rank, source in enumerate(embed)}
    return Factors(
        group=[places[i] for i in range(len(table))],
        merge=[fibres[table[i]] for i in grouped],
        order=[ranks[source] for source in fibres],
        embed=embed,
    )


def _numbers(context: Context, terms: Sequence[Term]) -> list[int] | None:
    values = [engine.simplify(context, term).term for term in terms]
    return [v.label for v in values] if all(v.op == "number" for v in values) else None


def _simplest(context: Context, cell: Term) -> Term:
    if cell.type != LOGIT:
        return engine.simplify(context, cell).term
    finite = _simplest(context, make("finite", cell))
    value = ZERO if finite is FALSE else _simplest(context, make("value", cell))
    return value if finite is TRUE else make("logit", finite, value)


def read_map(context: Context, term: Term) -> ReadMap | None:
    """What a tensor reads, if it only moves cells. A filler counts as one more source cell, and a
    tensor of natural numbers as its own table."""
    shape = None if term.type.inputs else _numbers(context, shape_of(term))
    if not shape or not 0 < prod(shape) <= MAX_CELLS:
        return None
    cells = [_simplest(context, term[at]) for at in product(*map(range, shape))]
    if all(cell.op == "number" for cell in cells):
        table = [cell.label for cell in cells]
        is_table = all(cell.type == INT for cell in cells) and min(table) >= 0
        return ReadMap(table, max(table) + 1, f"range({max(table) + 1})") if is_table else None

    written = {n.label: n for n in subterms(term) if n.op == "var" and n.args}
    places: dict[Term, tuple[Term, int]] = {}
    lengths: dict[Term, int] = {}
    for cell in sorted(cells, key=lambda cell: cell.op != "read"):
        source, indices = split_read(cell)
        if source.op != "var" and (indices or "var" in features(source)):
            return None
        sizes = _numbers(context, shape_of(written[source.label])) if indices else []
        digits = _numbers(context, indices)
        if sizes is None or digits is None:
            return None
        place = sum(digit * prod(sizes[axis + 1 :]) for axis, digit in enumerate(digits))
        places[cell], lengths[source] = (source, place), prod(sizes)

    starts = dict(zip(lengths, accumulate(lengths.values(), initial=0), strict=False))
    table = [starts[places[cell][0]] + places[cell][1] for cell in cells]
    return ReadMap(table, sum(lengths.values()), ", then ".join(map(show, lengths)))


def describe(found: ReadMap) -> str:
    factors = factorise(found.table)
    n, k, m = len(found.table), len(factors.embed), found.sources
    rows = [
        ("read map", f"[{n}] -> [{m}]", f"{found.table}  into {found.described}"),
        ("  bijection", f"[{n}] -> [{n}]", factors.group),
        ("  isotone surjection", f"[{n}] -> [{k}]", factors.merge),
        ("  bijection", f"[{k}] -> [{k}]", factors.order),
        ("  isotone injection", f"[{k}] -> [{m}]", factors.embed),
    ]
    width = max(len(arrow) for _, arrow, _ in rows)
    return "\n".join(f"{name:<21} {arrow:<{width}}  {table}" for name, arrow, table in rows)
