"""Plans of gathered tiles: queries in any order, each tile with a list of the keys that it sees.

The tiles are sorted into a few groups of like width, each of which runs as one batched call.
"""

from typing import NamedTuple

import mlx.core as mx

from .plan_common import CALL_COST, GATHERED_KEY_COST, HEIGHTS, TILE_COST, Mask, listed, pick

MOST_GROUPS = 12
WASTEFUL = 3  # times the visible pairs: dearer tiles are worth a search for like rows
SAMPLES = 3  # runs of rows on which an order and a height are judged


class Groups(NamedTuple):
    """The tables of stdlib/Gathering.tube."""

    rows: mx.array
    keys: mx.array
    key_count: mx.array
    key_start: mx.array
    tile_of: mx.array
    row_of: mx.array
    first_tile: list[int]
    tiles: list[int]
    width: list[int]
    is_whole: list[bool]
    span_start: mx.array
    slot_start: mx.array
    slots: mx.array
    reach: mx.array

    @property
    def scores(self) -> int:
        sizes = zip(self.tiles, self.width, strict=True)
        return self.rows.shape[-1] * sum(tiles * width for tiles, width in sizes)

    @property
    def cost(self) -> int:
        each = self.rows.shape[-1] + GATHERED_KEY_COST
        sizes = zip(self.tiles, self.width, strict=True)
        return sum(tiles * (width * each + TILE_COST) + CALL_COST for tiles, width in sizes)


def no_groups(mask: Mask) -> Groups:
    def empty(*shape: int) -> mx.array:
        return mx.zeros(shape, mx.int64)

    own, by_span = empty(*mask.lead, 0), empty(0, mask.K)
    listing = empty(*mask.lead, 0, 0), own, own, empty(0), own, own
    return Groups(*listing, [], [], [], [], empty(*mask.lead, 0, mask.K), by_span, own, by_span)


def choose_rows(
    mask: Mask, labels: mx.array, tile: int, as_one_group: bool = False
) -> tuple[float, mx.array]:
    """The cheapest order of rows and height of tiles: its estimated cost, and rows [P, N, R]."""
    tallest = min(tile or HEIGHTS[0], mask.T)
    heights = [tallest, *[height for height in HEIGHTS if height < tallest and not tile]]

    def best_cut(order: mx.array) -> tuple[float, mx.array, float]:
        """Also gives the number of visible pairs."""
        [seen, *widths], share = tile_widths(mask, cut(order, tallest), [1, *heights])
        costs = []
        for height, width in zip(heights, widths, strict=True):
            mean = float(width.max() if as_one_group else width.mean())
            costs.append(width.shape[1] * (mean * (height + GATHERED_KEY_COST) + TILE_COST) / share)
        height = heights[costs.index(min(costs))]
        return min(costs) + CALL_COST, cut(order, height), float(seen.mean()) * mask.T

    can_regroup = heights[-1] < mask.T
    options = [
        best_cut(order) for order in orders_of_rows(labels if can_regroup else labels[:, :0])
    ]
    cost, _, visible = options[0]
    if can_regroup and not (mask.exact or labels.size) and cost > WASTEFUL * visible:
        options.append(best_cut(mx.argsort(fingerprints(mask), axis=-1).astype(mx.int32)))
    return min(options, key=lambda option: option[0])[:2]


def fingerprints(mask: Mask) -> mx.array:
    """The least hash of the keys that each row sees. Like rows tend to share it."""
    blocks, least = cut(mx.broadcast_to(mx.arange(mask.T), (mask.P, mask.T)), HEIGHTS[0]), []
    for n in range(blocks.shape[1]):
        keys = mask.candidates(blocks[:, n, None])[2]
        hashes = (keys.astype(mx.uint32) * 40503).astype(mx.uint16)[:, :, None]
        least.append(mx.where(mask.on(blocks[:, n, None], keys), hashes, 65535).min(axis=-1)[:, 0])
        mx.eval(least[-1])
    return mx.concatenate(least, axis=1)[:, : mask.T]


def orders_of_rows(labels: mx.array) -> list[mx.array]:
    """The rows as they come, then sorted by each label and by all, exactly or coarsely."""
    P, count, T = labels.shape
    orders = [mx.broadcast_to(mx.arange(T), (P, T))]
    choices = [[label] for label in range(count)] + [list(range(count))] * (count > 1)
    for chosen in choices:
        for coarseness in (1, 4, 8):
            order = orders[0]
            for label in chosen:
                order = pick(
                    order, mx.argsort(pick(labels[:, label], order) // coarseness, axis=-1)
                )
            if not any(mx.array_equal(order, other) for other in orders):
                orders.append(order)
    return orders


def tile_widths(mask: Mask, blocks: mx.array, heights: list[int]) -> tuple[list[mx.array], float]:
    """For each height, how many keys the tiles of some blocks see, and those blocks' share."""
    P, total, _ = blocks.shape
    if mask.exact:
        spans = [mask.spans(cut(blocks.reshape(P, -1), height)) for height in heights]
        return [union_length(*each) for each in spans], 1

    taken = min(total, SAMPLES)
    widths: list[list[mx.array]] = [[] for _ in heights]
    for n in range(taken):
        rows = blocks[:, (2 * n + 1) * total // (2 * taken), None]
        keys = mask.candidates(rows)[2]
        keys = mx.sort(keys, axis=-1) if mask.K > 1 else keys
        cells, is_new = mask.on(rows, keys)[:, 0].view(mx.uint8), starts_of_runs(keys)
        for own, height in zip(widths, heights, strict=True):
            own.append((cut(cells, height).max(axis=2) * is_new).astype(mx.int32).sum(axis=-1))
        mx.eval(widths)
    return [mx.concatenate(own, axis=1) for own in widths], taken / total


def union_length(start: mx.array, length: mx.array) -> mx.array:
    """How many keys lie in at least one of the spans along the last axis."""
    order = mx.argsort(start, axis=-1)
    start, end = (mx.take_along_axis(each, order, axis=-1) for each in (start, start + length))
    reached = mx.cummax(end, axis=-1)
    before = mx.concatenate([start[..., :1], reached[..., :-1]], axis=-1)
    return mx.maximum(end - mx.maximum(start, before), 0).sum(axis=-1)


def group_tiles(mask: Mask, rows: mx.array, as_one_group: bool = False) -> Groups:
    """All the tables of a plan with these tiles."""
    P, N, R = rows.shape
    rows, listing, start, count, clear = list_tiles(mask, rows)
    order, groups = arrange(count, clear, R)
    groups = [(0, N)] if as_one_group else groups
    rows, start, count, clear = (pick(table, order) for table in (rows, start, count, clear))

    parts, key_start, slot_start, widths, whole, reaches = [], [], [], [], [], []
    keys_before = slots_before = 0
    for begin, end in groups:
        own, tiles = slice(begin, end), mx.arange(end - begin)
        span_start, reach, candidates = mask.candidates(rows[:, own])
        width = max(1, listed(count[:, own].max()))
        # The last key fills the rest of a list, which keeps it sorted.
        places = mx.minimum(mx.arange(width), mx.maximum(count[:, own, None] - 1, 0))
        keys = pick(listing, start[:, own, None] + places)
        parts.append((keys.reshape(P, -1), span_start, find(keys, candidates, mask.S)))
        key_start.append(keys_before + tiles * width)
        within = mx.array([sum(reach[:k]) for k in range(mask.K)])
        slot_start.append(slots_before + tiles[:, None] * sum(reach) + within)
        keys_before += (end - begin) * width
        slots_before += (end - begin) * sum(reach)
        widths.append(width)
        whole.append(bool((clear[:, own] & (count[:, own] == width)).all()))
        reaches.append(reach)

    # The last tile repeats a row, which may take either place.
    place = mx.zeros((P, mask.T), mx.int32)
    place = mx.put_along_axis(place, rows.reshape(P, -1), mx.arange(N * R)[None], axis=1)
    keys, span_start, slots = (mx.concatenate(list(x), axis=1) for x in zip(*parts, strict=True))
    return Groups(
        rows=mask.unflatten(rows),
        keys=mask.unflatten(keys),
        key_count=mask.unflatten(count),
        key_start=mx.concatenate(key_start),
        tile_of=mask.unflatten(place // R),
        row_of=mask.unflatten(place % R),
        first_tile=[begin for begin, _ in groups],
        tiles=[end - begin for begin, end in groups],
        width=widths,
        is_whole=whole,
        span_start=mask.unflatten(span_start),
        slot_start=mx.concatenate(slot_start),
        slots=mask.unflatten(slots),
        reach=mx.array(reaches),
    )


def list_tiles(mask: Mask, rows: mx.array) -> tuple[mx.array, ...]:
    """The tiles in a new order, and the keys that they see as one table.

    Then for each tile: where its keys start, their number, and whether all its rows see them all.
    """
    # Tiles with short spans are surveyed apart from those with long ones.
    lengths = mask.spans(rows)[1].sum(axis=-1)
    rows = pick(rows, mx.argsort(lengths, axis=-1))
    parts, before = [], 0
    for begin, end in partition(listed(mx.sort(lengths, axis=-1).max(axis=0)), rows.shape[-1]):
        candidates = mask.candidates(rows[:, begin:end])[2]
        some, every = mask.survey(rows[:, begin:end], candidates)
        keys, count = distinct_keys(candidates, some, mask.S, is_sorted=mask.K == 1)
        start = mx.broadcast_to(before + mx.arange(end - begin) * keys.shape[-1], count.shape)
        parts.append((keys.reshape(mask.P, -1), start, count, (some == every).all(axis=-1)))
        before += (end - begin) * keys.shape[-1]
    return rows, *[mx.concatenate(list(tables), axis=1) for tables in zip(*parts, strict=True)]


def distinct_keys(
    keys: mx.array, seen: mx.array, S: int, is_sorted: bool
) -> tuple[mx.array, mx.array]:
    """Each tile's seen keys in increasing order, before some zeros, and their number."""
    if not is_sorted:
        keys = mx.sort(mx.where(seen, keys, S), axis=-1)
        seen = starts_of_runs(keys) & (keys < S)
    rank = mx.cumsum(seen.astype(mx.int32), axis=-1)
    room = mx.zeros((*keys.shape[:-1], keys.shape[-1] + 1), keys.dtype)
    return mx.put_along_axis(room, rank * seen, keys, axis=-1)[..., 1:], rank[..., -1]


def find(keys: mx.array, wanted: mx.array, S: int) -> mx.array:
    """Where each wanted key is in its tile's sorted list, or would be: [P, G * U]."""
    P, G, width = keys.shape
    tile = mx.arange(P * G, dtype=mx.int64).reshape(P, G, 1)
    places = mx.searchsorted((keys + tile * S).flatten(), wanted + tile * S).astype(mx.int64)
    return (places - tile * width).reshape(P, -1)


def arrange(count: mx.array, clear: mx.array, height: int) -> tuple[mx.array, list]:
    """An order of the tiles, and the ranges of it that make groups.

    Wholly visible tiles of the commonest width get a group to themselves if they are worth one.
    """
    work: dict[int, int] = {}
    for width in listed(mx.where(clear, count, 0)[0]):
        work[width] = work.get(width, 0) + width
    width = max(work, key=work.__getitem__)
    apart = clear & (count == width)
    number = listed(apart.sum(axis=-1).min())
    if number * width * height < 16 * CALL_COST or 8 * number * width < count[0].sum():
        number = 0
    apart = apart & (mx.cumsum(apart.astype(mx.int32), axis=-1) <= number)

    order = mx.argsort(mx.where(apart, -1, count), axis=-1)
    rest = partition(listed(pick(count, order).max(axis=0))[number:], height)
    return order, [(0, number)] * (number > 0) + [(a + number, b + number) for a, b in rest]


def partition(widths: list[int], height: int) -> list[tuple[int, int]]:
    """Cut increasing widths into the ranges that cost least when each is padded to its widest."""
    # Widths within 3% of each other stay together, which keeps the search small.
    ends, floor = [0], 0
    for position, width in enumerate(widths):
        if position and width > floor:
            ends.append(position)
        floor = width * 1.03 if width > floor else floor
    ends += [len(widths)] * bool(widths)

    best: dict[int, tuple[int, list]] = {0: (0, [])}
    for _ in range(MOST_GROUPS):
        for end in ends[:0:-1]:
            each = widths[end - 1] * (height + GATHERED_KEY_COST)
            cost, begin = min((c + (end - b) * each, b) for b, (c, _) in best.items() if b < end)
            best[end] = (cost + CALL_COST, [*best[begin][1], (begin, end)])
    return best[len(widths)][1]


def cut(table: mx.array, height: int) -> mx.array:
    """[P, T, ...] as [P, N, height, ...], with the last entry repeated to fill the last tile."""
    P, T, *rest = table.shape
    filling = mx.broadcast_to(table[:, -1:], (P, -T % height, *rest))
    return mx.concatenate([table, filling], axis=1).reshape(P, -1, height, *rest)


def starts_of_runs(keys: mx.array) -> mx.array:
    return keys != mx.concatenate([keys[..., :1] - 1, keys[..., :-1]], axis=-1)
