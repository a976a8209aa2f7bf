"""The best prices for the whole table, from samples of growing size and few passes over it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import GOLDEN, Floats
from fastplace.engines.form.rows import Rows
from fastplace.engines.listed.screen import Screener, Sieve, priced_costs, screen_block
from fastplace.engines.listed.vertex import Vertex, relax

# A table up to this size is priced whole; a larger one from samples first.
WHOLE_ENTRIES = 2048
# Nor is a sample drawn from this few objects.
WHOLE_OBJECTS = 16
SAMPLE_GROWTH, MOST_SAMPLED_ENTRIES = 8, 1 << 21
# The prices of a sample of n objects are off by about this over the root of n, relatively.
SAMPLING_ERROR = 2.2
# Prices may move this many margins in one round. Further off, the kept choices say little.
BOX_MARGINS = 1.5
MARGIN_PER_CACHE = 0.5
SAMPLE_LENGTH = 1024


class Priced(NamedTuple):
    """The choices near the best at some prices, and what is known of the others."""

    vertex: Vertex
    bound: float
    """For the whole table."""
    ceiling: float
    """A placement that uses a choice outside the vertex's core costs at least this."""


def price_table(screener: Screener) -> Iterator[Priced]:
    """Ever better prices, a pass over the table each. The last are the best, or prove that nothing fits."""
    prices, margin = _estimate(screener)
    for attempt in range(100):
        screener.prices = prices
        core = screener.screen(prices, margin)
        worst = screener.worst_cost if margin == math.inf or attempt >= 6 else math.inf
        vertex = relax(core, worst, BOX_MARGINS * margin, pause=screener.budget.check)
        screener.spend(vertex.work)
        if core.bound > worst or core.bound == math.inf:
            yield Priced(vertex, math.inf, math.inf)
            return
        moves = np.abs(vertex.prices - prices).tolist()
        if sum(moves) < margin:
            # No choice that was left out can have gained more on its object's best than the prices moved.
            bound = core.at(vertex.prices)[0]
            yield Priced(
                vertex,
                math.inf if bound > worst else bound,
                bound + (margin - sum(moves)) * screener.shortest,
            )
            return
        yield Priced(vertex, core.bound, core.bound + margin * screener.shortest)
        if vertex.value - core.bound <= 1e-10 * abs(vertex.value):
            return
        prices = vertex.prices
        boxed = max(moves) >= 0.999 * BOX_MARGINS * margin
        if attempt >= 3 or (boxed and _may_drift(screener)):
            margin *= 3
        elif not boxed:
            margin = max(moves) / 4


def reach_for(screener: Screener, prices: Floats, choices: int) -> float:
    """The reduced cost up to which there are about so many choices, apart from tied ones."""
    costs = screener.costs
    objects = np.arange(0, costs.objects, costs.objects // (4 * costs.block) + 1)
    priced = priced_costs(screener.costs_of(objects), screener.rows.take(objects), prices)
    best = priced.min(axis=1, keepdims=True)
    reduced = (priced - best)[priced > best + 1e-9 * np.abs(best)]
    rank = choices * len(objects) // costs.objects
    return float(np.partition(reduced, rank)[rank]) if rank < len(reduced) else math.inf


def _may_drift(screener: Screener) -> bool:
    """Most replicas load all the rows of their cache, and only the few exempt ones tell those apart.

    So their prices can be far off in opposite ways, and a box that they reach must grow.
    """
    return len(screener.rows.by_kind) > 1


def _estimate(screener: Screener) -> tuple[Floats, float]:
    """Prices from samples, and how far a reduced cost per unit of length may be off at them."""
    costs = screener.costs
    prices, margin, scale = np.zeros(len(screener.rows.capacity)), math.inf, 0.0
    small = costs.objects * costs.width <= WHOLE_ENTRIES or costs.objects <= WHOLE_OBJECTS
    if small or not screener.total_length:
        return prices, margin
    sizes = _sample_sizes(screener)
    cost, rows = _sample(screener, sizes[-1])
    shares = screener.rows.capacity * (SAMPLE_LENGTH / screener.total_length)
    for size in sizes:
        some = rows.take(slice(size))._replace(capacity=(shares * size).astype(np.int64) + 1)
        for _ in range(6 if _may_drift(screener) else 3):
            screener.budget.check()
            core = screen_block(cost[:size], some, Sieve(prices, margin, whole=False))[0]
            scale = (
                scale or float(np.abs(core.choices.cost).sum()) / (SAMPLE_LENGTH * max(core.size, 1)) or 1.0
            )
            vertex = relax(
                core, math.inf, min(BOX_MARGINS * margin, 100 * scale), pause=screener.budget.check
            )
            screener.spend(vertex.work)
            last = prices
            prices = screener.prices = vertex.prices
            if max(np.abs(prices - last).tolist()) < 0.999 * BOX_MARGINS * margin:
                break
            margin *= 3 if _may_drift(screener) else 1
        margin = SAMPLING_ERROR * (sum(prices.tolist()) / len(prices) or 0.02 * scale) / math.sqrt(size)
    # A pass over a large table costs more than a larger core, so its margin should cover every price's move.
    return prices, margin if screener.small else margin * max(MARGIN_PER_CACHE * len(prices), 1.0)


def _sample_sizes(screener: Screener) -> list[int]:
    """Rising, from one that can be priced whole."""
    costs, budget = screener.costs, screener.budget
    size = max(min(costs.objects // SAMPLE_GROWTH, MOST_SAMPLED_ENTRIES // costs.width), 4)
    while size > 4 and not budget.fits(screener.held + 40 * size * costs.width):
        size //= 2
    budget.reserve(screener.held + 40 * size * costs.width)
    sizes = [size]
    while sizes[0] * costs.width > WHOLE_ENTRIES and sizes[0] >= 12:
        sizes.insert(0, max(sizes[0] // SAMPLE_GROWTH, 4))
    return sizes


def _sample(screener: Screener, size: int) -> tuple[Floats, Rows]:
    """Objects drawn in proportion to length and scaled to one length. Any first part is a sample too."""
    points = np.arange(1, size + 1) * GOLDEN
    points = ((points - np.floor(points)) * (screener.total_length * (1 - 1e-12))).astype(np.int64)
    objects = screener.rows.length.cumsum().searchsorted(points, "right")
    cost, rows = screener.costs_of(objects), screener.rows.take(objects)
    cost *= (SAMPLE_LENGTH / rows.length)[:, None]
    return cost, rows._replace(length=np.full(size, SAMPLE_LENGTH))
