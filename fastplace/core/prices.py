"""The best prices for the whole table, from samples of growing size and few passes over it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.arrays import Floats, Ints
from fastplace.core import tuning
from fastplace.core.screen import Rule, Screener, screen_rows
from fastplace.core.vertex import Vertex, relax

MOST_SAMPLED_ENTRIES = 1 << 20
SAMPLE_LENGTH = 1024
GOLDEN = (math.sqrt(5) - 1) / 2
TUNE = dict(c=1.0, growth=6, last=3, box=0.7, first=1024)


class Priced(NamedTuple):
    """The choices near the best at some prices, and what is known of the others."""

    vertex: Vertex
    bound: float
    """For the whole table."""
    ceiling: float
    """A placement that uses a choice outside the vertex's core costs at least this."""


def price_table(screener: Screener) -> Iterator[Priced]:
    """Ever better prices, a pass over the table each. The last are the best, or prove that nothing fits."""
    costs, caches = screener.costs, screener.costs.caches
    prices, margin = np.zeros(caches), math.inf
    if (
        costs.objects * costs.width > tuning.WHOLE_ENTRIES
        and costs.objects > tuning.WHOLE_OBJECTS
        and screener.total_length
    ):
        prices, margin = _estimate(screener)
    screener.prices = prices
    for attempt in range(100):
        core = screener.screen(prices, margin)
        worst = screener.worst_cost() if margin == math.inf or attempt >= 6 else math.inf
        vertex = relax(core, worst, TUNE["box"] * margin)
        if core.bound > worst or core.bound == math.inf:
            yield Priced(vertex, math.inf, math.inf)
            return
        moved = sum(map(abs, (vertex.prices - prices).tolist()))
        if moved < margin and not _at_wall(vertex, prices, margin):
            # No choice that was left out has come within `margin - moved` of its object's best.
            bound = core.bound_at(vertex.prices)
            yield Priced(vertex, bound, bound + (margin - moved) * screener.shortest())
            return
        yield Priced(vertex, core.bound, core.bound + margin * screener.shortest())
        if vertex.value - core.bound <= 1e-10 * abs(vertex.value):
            return
        margin *= 3 if _at_wall(vertex, prices, margin) else 0.5 if attempt == 0 else 2
        screener.prices = prices = vertex.prices


def _at_wall(vertex: Vertex, prices: Floats, margin: float) -> bool:
    return max(map(abs, (vertex.prices - prices).tolist())) >= 0.999 * TUNE["box"] * margin


def _estimate(screener: Screener) -> tuple[Floats, float]:
    """Prices from samples, and how far a reduced cost per unit of length may be off at them."""
    costs = screener.costs
    sizes = [max(min(costs.objects // TUNE["last"], MOST_SAMPLED_ENTRIES // costs.width), 4)]
    while sizes[-1] * costs.width > TUNE["first"] and sizes[-1] >= 24:
        sizes.append(max(sizes[-1] // TUNE["growth"], 8))
    screener.budget.reserve(screener.held + 40 * sizes[0] * costs.width)
    rows = _sample(screener, sizes[0])
    length, shares = (
        np.full(sizes[0], SAMPLE_LENGTH),
        screener.capacity * (SAMPLE_LENGTH / screener.total_length),
    )
    prices, margin, scale = np.zeros(costs.caches), math.inf, 0.0
    for size in reversed(sizes):
        capacity = (shares * size).astype(np.int64) + 1
        for _ in range(3):
            screener.budget.check()
            core = screen_rows(rows[:size], length[:size], Rule(prices, capacity, margin, 0.0, 0, False))
            scale = (
                scale or float(np.abs(core.choices.cost).sum()) / (SAMPLE_LENGTH * max(core.size, 1)) or 1.0
            )
            vertex = relax(core, math.inf, min(TUNE["box"] * margin, 100 * scale))
            at_wall, prices = _at_wall(vertex, prices, margin), vertex.prices
            if not at_wall:
                break
            margin *= 2
        margin = (
            TUNE["c"] * (sum(prices.tolist()) / len(prices) or 0.02 * scale) * math.sqrt(costs.caches / size)
        )
    return prices, margin


def _sample(screener: Screener, size: int) -> Floats:
    """Rows drawn in proportion to length and scaled to one length. Any first part is a sample too."""
    points = (np.arange(1, size + 1) * GOLDEN % 1.0 * screener.total_length).astype(np.int64)
    objects: Ints = screener.length.cumsum().searchsorted(
        np.minimum(points, screener.total_length - 1), "right"
    )
    rows = screener.rows(objects)
    rows *= (SAMPLE_LENGTH / screener.length[objects])[:, None]
    return rows
