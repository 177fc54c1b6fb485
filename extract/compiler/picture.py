"""An SVG picture of a mask under its plan, for the first batch row and head."""

from collections.abc import Container, Iterator
from itertools import groupby
from xml.sax.saxutils import escape

import mlx.core as mx

from .forecast import Forecast
from .plan_common import listed

MOST_PIXELS = 256
SIDE = 512
# Neighbouring tiles take turns with two shades.
VISIBLE, WASTED, SKIPPED = ("#1f5fa8", "#4a86c9"), ("#e8973a", "#f3bd7c"), "#f4f4f4"
LEGEND = {"visible": VISIBLE[0], "hidden, but in a tile": WASTED[0], "skipped": SKIPPED}


def draw_plan(title: str, forecast: Forecast) -> str:
    mask = forecast.mask
    rows, keys = _samples(mask.T), _samples(mask.S)
    paths: dict[str, list[str]] = {}
    for y, colours in enumerate(_pixels(forecast, rows, keys) if rows and keys and mask.P else []):
        x = 0
        for colour, run in groupby(colours):
            length = len(list(run))
            if colour != SKIPPED:
                paths.setdefault(colour, []).append(f"M{x} {y}h{length}v1h-{length}z")
            x += length

    caption = f"{title}: {mask.T} queries down, {mask.S} keys across"
    scale = f"{SIDE / max(1, len(keys))} {SIDE / max(1, len(rows))}"
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {SIDE + 32} {SIDE + 80}"'
        ' font-family="sans-serif" font-size="14">',
        f"<title>{escape(caption)}</title>",
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="16" y="24">{escape(caption)}</text>',
        f'<rect x="16" y="36" width="{SIDE}" height="{SIDE}" fill="{SKIPPED}"/>',
        f'<g transform="translate(16 36) scale({scale})" shape-rendering="crispEdges">',
        *[f'<path fill="{colour}" d="{"".join(runs)}"/>' for colour, runs in paths.items()],
        "</g>",
    ]
    for x, (meaning, colour) in zip((16, 120, 310), LEGEND.items(), strict=True):
        lines.append(f'<rect x="{x}" y="{SIDE + 48}" width="14" height="14" fill="{colour}"/>')
        lines.append(f'<text x="{x + 20}" y="{SIDE + 60}">{meaning}</text>')
    return "\n".join([*lines, "</svg>\n"])


def _samples(size: int) -> list[int]:
    """One index from each stretch, at a moving place so that a periodic mask is not missed."""
    pixels = min(size, MOST_PIXELS)
    return [n * size // pixels + n % min(7, size // pixels) for n in range(pixels)]


def _pixels(forecast: Forecast, rows: list[int], keys: list[int]) -> Iterator[list[str]]:
    mask = forecast.mask
    indices = [mx.broadcast_to(mx.array(x), (mask.P, 1, len(x))) for x in (rows, keys)]
    shades: dict[int, int] = {}
    for row, cells in zip(rows, listed(mask.on(*indices)[0, 0]), strict=True):
        tile, computed = _tile_of(forecast, row)
        shade = shades.setdefault(tile, len(shades) % 2)
        yield [
            VISIBLE[shade] if seen else WASTED[shade] if key in computed else SKIPPED
            for key, seen in zip(keys, cells, strict=True)
        ]


def _tile_of(forecast: Forecast, row: int) -> tuple[int, Container[int]]:
    """A number for the tile that holds a row, and its keys."""
    if forecast.plan.gathered:
        first, keys, tile = (0,) * len(forecast.mask.lead), set(), 0
        for groups in forecast.plan.gathered:
            tile = int(groups.tile_of[first][row])
            start, count = int(groups.key_start[tile]), int(groups.key_count[first][tile])
            keys.update(listed(groups.keys[first][start : start + count]))
        return tile, keys
    band = next(band for band in forecast.plan.bands if row < band.end)
    tile = (row - band.row) // band.height
    start = band.key + tile * band.step
    return band.row + tile, range(start, start + band.width)
