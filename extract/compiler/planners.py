"""Untrusted search for plans. Its source is copied into emitted modules, which check its results.

A plan cuts the queries into tiles of one height, lists the keys that each tile sees, and sorts
the tiles into a few groups, each of which runs as one batched call. Here every table has one
leading axis, with an entry for each batch row and head that has a mask of its own.
"""

import math

import mlx.core as mx

# Costs are counted in scores.
GATHER_COST = 10  # of copying one key and its value into a tile
TILE_COST = 200
GROUP_COST = 8192
MOST_GROUPS = 12
MOST_CELLS = 1 << 24  # of the mask, held at once while planning
SAMPLED_ROWS = 256  # consecutive rows in one sample, and the tallest tile
SAMPLES = 5


class Mask:
    """A mask that can be evaluated on tiles, and the spans outside which its rows see nothing."""

    def __init__(self, visible, low: mx.array, high: mx.array, S: int) -> None:
        self.visible, self.S = visible, S
        self.lead, (self.K, self.T) = low.shape[:-2], low.shape[-2:]
        self.P = math.prod(self.lead)

        def by_row(bound: mx.array, if_empty: int) -> mx.array:
            bound = mx.where(high <= low, if_empty, bound).astype(mx.int32)
            return bound.reshape(self.P, self.K, self.T).swapaxes(1, 2)

        self.low, self.high = by_row(low, S), by_row(high, 0)

    def unflatten(self, table: mx.array) -> mx.array:
        return table.reshape(*self.lead, *table.shape[1:])

    def on(self, rows: mx.array, keys: mx.array) -> mx.array:
        """[P, G, R] and [P, G, U] give [P, G, R, U]."""
        cells = self.visible(self.unflatten(rows), self.unflatten(keys))
        return cells.reshape(*rows.shape, keys.shape[-1])

    def spans(self, rows: mx.array) -> tuple[mx.array, mx.array]:
        """Where each tile's spans start, and how long they are: [P, G, K] each."""
        start = pick(self.low, rows).min(axis=2)
        return start, mx.maximum(pick(self.high, rows).max(axis=2) - start, 0)

    def candidates(self, rows: mx.array) -> tuple[mx.array, list[int], mx.array]:
        """The spans made equally long for all tiles: their starts, lengths and keys."""
        start, length = self.spans(rows)
        reach = [max(1, n) for n in listed(length.max(axis=(0, 1)))]
        start = mx.minimum(start, self.S - mx.array(reach))
        keys = [start[..., k, None] + mx.arange(n) for k, n in enumerate(reach)]
        return start, reach, mx.concatenate(keys, axis=-1)

    def survey(self, rows: mx.array, keys: mx.array) -> tuple[mx.array, mx.array]:
        """For each candidate key: whether some row of its tile sees it, and whether all do."""
        step = max(1, MOST_CELLS // (self.P * rows.shape[2] * keys.shape[2]))
        some, every = [], []
        for n in range(0, rows.shape[1], step):
            cells = self.on(rows[:, n : n + step], keys[:, n : n + step])
            some.append(cells.any(axis=2))
            every.append(cells.all(axis=2))
            mx.eval(some[-1], every[-1])
        return mx.concatenate(some, axis=1), mx.concatenate(every, axis=1)


def plan_tiles(visible, low: mx.array, high: mx.array, labels: mx.array, S: int, tile: int):
    """The plan for a mask whose row i sees only keys in the spans [low[k, i], high[k, i]).

    Rows with equal or close `labels` may see the same keys. `tile` is the height of a tile,
    or 0 to choose one, and to run one slab of keys where tiles would save nothing.
    """
    mask = Mask(visible, low, high, S)
    P, K, T = mask.P, mask.K, mask.T
    begin, end = listed(mx.stack([mask.low.min(), mask.high.max()])) if P * T else (0, 0)
    begin = min(begin, end)
    slab_cost = T * (end - begin)

    if slab_cost > (0 if tile else GROUP_COST):
        labels = labels.reshape(P, labels.shape[-2], T)
        cost, rows = choose_rows(mask, labels, tile)
        if tile or cost + GROUP_COST < slab_cost:
            return (0, 0, False, *group_tiles(mask, rows))

    clear = slab_cost == 0
    if not clear and (mask.low.min(axis=2) == begin).all() & (mask.high.max(axis=2) == end).all():
        keys = mx.broadcast_to(mx.arange(begin, end), (P, 1, end - begin))
        clear = bool(mask.on(mx.broadcast_to(mx.arange(T), (P, 1, T)), keys).all())
    shapes = ((0, 0), (0,), (0,), (0, K), (0,), (T,), (T,))
    own = [mx.zeros((*mask.lead, *shape), mx.int32) for shape in shapes]
    none = mx.zeros((0, K), mx.int32)
    return (begin, end - begin, clear, *own, [], none, [], [], [], [], none)


def choose_rows(mask: Mask, labels: mx.array, tile: int) -> tuple[float, mx.array]:
    """The cheapest order of rows and height of tiles on a sample: its cost, and rows [P, N, R]."""
    P, T = mask.P, mask.T
    sampled = min(tile or SAMPLED_ROWS, T)
    shortest = 16 if mx.default_device().type == mx.cpu else 64
    heights = [sampled] if tile or T < SAMPLED_ROWS else []
    heights += [n for n in (256, 128, 64, 32, 16) if shortest <= n <= sampled and not tile]

    orders = [mx.broadcast_to(mx.arange(T), (P, T))]
    for label in range(labels.shape[1] if T > shortest else 0):
        for coarseness in (1, 8):
            order = mx.argsort(labels[:, label] // coarseness, axis=-1).astype(mx.int32)
            if not any(mx.array_equal(order, other) for other in orders):
                orders.append(order)

    options = []
    for preference, order in enumerate(orders):
        blocks = cut(order, sampled)
        total, taken = blocks.shape[1], min(blocks.shape[1], SAMPLES)
        costs = dict.fromkeys(heights, 0.0)
        for n in range(taken):
            rows = blocks[:, (2 * n + 1) * total // (2 * taken), None]
            keys = mx.sort(mask.candidates(rows)[2], axis=-1)
            cells = (mask.on(rows, keys) & starts_of_runs(keys)[:, :, None])[:, 0]
            for height in costs:
                widths = cut(cells, height).any(axis=2).sum(axis=-1)
                cost = (widths.astype(mx.float32) * (height + GATHER_COST) + TILE_COST).sum()
                costs[height] += float(cost) * total / (taken * P)
        options += [(cost, preference, height) for height, cost in costs.items()]
    cost, preference, height = min(options)
    return cost, cut(orders[preference], height)


def group_tiles(mask: Mask, rows: mx.array) -> tuple:
    """All the tables of a plan with these tiles."""
    P, N, R = rows.shape
    # Tiles with short spans are counted apart from those with long ones.
    lengths = mask.spans(rows)[1].sum(axis=-1)
    rows = pick(rows, mx.argsort(lengths, axis=-1))
    counts, clear = [], []
    for begin, end in partition(listed(mx.sort(lengths, axis=-1).max(axis=0)), R):
        keys = mask.candidates(rows[:, begin:end])[2]
        some, every = mask.survey(rows[:, begin:end], keys)
        counts.append(list_keys(keys, some, mask.S)[1])
        clear.append((some == every).all(axis=-1))
    order, groups = arrange(mx.concatenate(counts, axis=1), mx.concatenate(clear, axis=1), R)
    rows = pick(rows, order)

    parts, key_start, slot_start, widths, whole, reaches = [], [], [], [], [], []
    keys_before = slots_before = 0
    for begin, end in groups:
        start, reach, candidates = mask.candidates(rows[:, begin:end])
        some, every = mask.survey(rows[:, begin:end], candidates)
        keys, count, slots = list_keys(candidates, some, mask.S)
        width, tiles = max(1, listed(count.max())), mx.arange(end - begin)
        parts.append((keys[..., :width].reshape(P, -1), count, start, slots.reshape(P, -1)))
        key_start.append(keys_before + tiles * width)
        within = mx.array([sum(reach[:k]) for k in range(mask.K)])
        slot_start.append(slots_before + tiles[:, None] * sum(reach) + within)
        keys_before += (end - begin) * width
        slots_before += (end - begin) * sum(reach)
        widths.append(width)
        whole.append(bool((some == every).all() & (count == width).all()))
        reaches.append(reach)

    # The last tile repeats a row, which may take either place.
    place = mx.zeros((P, mask.T), mx.int32)
    place = mx.put_along_axis(place, rows.reshape(P, -1), mx.arange(N * R)[None], axis=1)
    joined = [mx.concatenate(list(tables), axis=1) for tables in zip(*parts, strict=True)]
    own = map(mask.unflatten, (rows, *joined, place // R, place % R))
    starts = mx.concatenate(key_start), mx.concatenate(slot_start)
    first, sizes = [begin for begin, _ in groups], [end - begin for begin, end in groups]
    return (*own, *starts, first, sizes, widths, whole, mx.array(reaches))


def list_keys(keys: mx.array, seen: mx.array, S: int) -> tuple[mx.array, mx.array, mx.array]:
    """Each tile's seen keys in increasing order, their number, and each candidate's slot there."""
    keys = mx.where(seen, keys, S)
    order = mx.argsort(keys, axis=-1)
    keys = mx.take_along_axis(keys, order, axis=-1)
    new = starts_of_runs(keys)
    rank = mx.cumsum(new.astype(mx.int32), axis=-1) - 1
    distinct = mx.put_along_axis(mx.zeros_like(keys), rank, keys % S, axis=-1)
    slots = mx.put_along_axis(mx.zeros_like(keys), order, rank, axis=-1)
    return distinct, (new & (keys < S)).sum(axis=-1), slots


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
    if number * width * height < 16 * GROUP_COST or 8 * number * width < count[0].sum():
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
            each = widths[end - 1] * (height + GATHER_COST)
            cost, begin = min((c + (end - b) * each, b) for b, (c, _) in best.items() if b < end)
            best[end] = (cost + GROUP_COST, [*best[begin][1], (begin, end)])
    return best[len(widths)][1]


def label_spans(labels: mx.array) -> tuple[mx.array, mx.array]:
    """For each remainder of a key's label by S + 1: the first such key, and one past the last."""
    S = labels.shape[-1]
    P = math.prod(labels.shape[:-1])
    cells = mx.arange(P)[:, None], labels.reshape(P, S) % (S + 1)
    begin, end = mx.full((P, S + 1), S, mx.int32), mx.zeros((P, S + 1), mx.int32)
    if labels.size:
        begin, end = begin.at[cells].minimum(mx.arange(S)), end.at[cells].maximum(mx.arange(S) + 1)
    return begin.reshape(*labels.shape[:-1], S + 1), end.reshape(*labels.shape[:-1], S + 1)


def cut(table: mx.array, height: int) -> mx.array:
    """[P, T, ...] as [P, N, height, ...], with the last entry repeated to fill the last tile."""
    P, T, *rest = table.shape
    filling = mx.broadcast_to(table[:, -1:], (P, -T % height, *rest))
    return mx.concatenate([table, filling], axis=1).reshape(P, -1, height, *rest)


def pick(table: mx.array, indices: mx.array) -> mx.array:
    """table[p, indices[p]] for each p."""
    return table[mx.arange(len(table)).reshape(-1, *[1] * (indices.ndim - 1)), indices]


def starts_of_runs(keys: mx.array) -> mx.array:
    return keys != mx.concatenate([keys[..., :1] - 1, keys[..., :-1]], axis=-1)


def listed(table: mx.array):
    """An int, or lists of them nested as deep as the table."""
    result: list = [table.tolist()]
    return result[0]
