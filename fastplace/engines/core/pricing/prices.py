"""The best prices for the whole table, from samples of growing size and few passes over it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints, frozen
from fastplace.engines import settings
from fastplace.engines.core.pricing.screen import Screener, Sieve, screen_rows
from fastplace.engines.core.pricing.vertex import Vertex, relax

SAMPLE_LENGTH = 1024
GOLDEN = (math.sqrt(5) - 1) / 2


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
        worst = screener.worst_cost() if margin == math.inf or attempt >= 6 else math.inf
        vertex = relax(core, worst, settings.BOX * margin, pause=screener.budget.check)
        screener.spend(vertex.work)
        if core.bound > worst or core.bound == math.inf:
            yield Priced(vertex, math.inf, math.inf)
            return
        moves = np.abs(vertex.prices - prices).tolist()
        if sum(moves) < margin:
            # No choice that was left out can have gained more on its object's best than the prices moved.
            bound = core.bound_at(vertex.prices)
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
        boxed = max(moves) >= 0.999 * settings.BOX * margin
        if attempt >= 3 or (boxed and _may_drift(screener)):
            margin *= 3
        elif not boxed:
            margin = max(moves) / 4


def reach_for(screener: Screener, prices: Floats, choices: int) -> float:
    """The reduced cost up to which there are about so many choices, apart from tied ones."""
    costs = screener.costs
    objects = np.arange(0, costs.objects, costs.objects // (4 * costs.block) + 1)
    columns = _column_prices(prices[: costs.caches])
    if len(costs.current):
        moved = np.arange(len(columns)) & ~costs.current[objects, None]
        columns = columns + _column_prices(prices[costs.caches :])[moved]
    priced = screener.rows(objects)[:, : 1 << costs.caches] + screener.length[objects, None] * columns
    best = priced.min(axis=1, keepdims=True)
    reduced = (priced - best)[priced > best + 1e-9 * np.abs(best)]
    rank = choices * len(objects) // costs.objects
    return float(np.partition(reduced, rank)[rank]) if rank < len(reduced) else math.inf


def _may_drift(screener: Screener) -> bool:
    """A new replica pays a capacity's price and a move limit's, and only the few kept ones tell them apart.

    So the two can be far off in opposite ways, and a box that they reach must grow.
    """
    return len(screener.costs.current) > 0


def _column_prices(prices: Floats) -> Floats:
    columns = np.zeros(1)
    for price in prices:
        columns = np.concatenate([columns, columns + price])
    return columns


def _estimate(screener: Screener) -> tuple[Floats, float]:
    """Prices from samples, and how far a reduced cost per unit of length may be off at them."""
    costs = screener.costs
    prices, margin, scale = np.zeros(len(screener.capacity)), math.inf, 0.0
    small = costs.objects * costs.width <= settings.WHOLE_ENTRIES or costs.objects <= settings.WHOLE_OBJECTS
    if small or not screener.total_length:
        return prices, margin
    sizes = _sample_sizes(screener)
    (rows, current), length = _sample(screener, sizes[-1]), np.full(sizes[-1], SAMPLE_LENGTH)
    shares = screener.capacity * (SAMPLE_LENGTH / screener.total_length)
    for size in sizes:
        capacity = (shares * size).astype(np.int64) + 1
        for _ in range(6 if _may_drift(screener) else 3):
            screener.budget.check()
            sieve = Sieve(prices, capacity, margin=margin, reach=0.0, caches=costs.caches, whole=False)
            core = screen_rows(rows[:size], length[:size], current[:size], sieve)
            scale = (
                scale or float(np.abs(core.choices.cost).sum()) / (SAMPLE_LENGTH * max(core.size, 1)) or 1.0
            )
            vertex = relax(
                core, math.inf, min(settings.BOX * margin, 100 * scale), pause=screener.budget.check
            )
            screener.spend(vertex.work)
            last = prices
            prices = screener.prices = vertex.prices
            if max(np.abs(prices - last).tolist()) < 0.999 * settings.BOX * margin:
                break
            margin *= 3 if _may_drift(screener) else 1
        margin = (
            settings.SAMPLING_ERROR * (sum(prices.tolist()) / len(prices) or 0.02 * scale) / math.sqrt(size)
        )
    # A pass over a large table costs more than a larger core, so its margin should cover every price's move.
    return prices, margin if screener.small else margin * max(settings.MARGIN_PER_CACHE * len(prices), 1.0)


def _sample_sizes(screener: Screener) -> list[int]:
    """Rising, from one that can be priced whole."""
    costs, budget = screener.costs, screener.budget
    size = max(min(costs.objects // settings.SAMPLE_GROWTH, settings.MOST_SAMPLED_ENTRIES // costs.width), 4)
    while size > 4 and not budget.fits(screener.held + 40 * size * costs.width):
        size //= 2
    budget.reserve(screener.held + 40 * size * costs.width)
    sizes = [size]
    while sizes[0] * costs.width > settings.WHOLE_ENTRIES and sizes[0] >= 12:
        sizes.insert(0, max(sizes[0] // settings.SAMPLE_GROWTH, 4))
    return sizes


def _sample(screener: Screener, size: int) -> tuple[Floats, Ints]:
    """Rows drawn in proportion to length and scaled to one length, and their `current`.

    Any first part is a sample too.
    """
    points = np.arange(1, size + 1) * GOLDEN
    points = ((points - np.floor(points)) * (screener.total_length * (1 - 1e-12))).astype(np.int64)
    objects = screener.length.cumsum().searchsorted(points, "right")
    rows = screener.rows(objects)
    rows *= (SAMPLE_LENGTH / screener.length[objects])[:, None]
    current = screener.costs.current
    return rows, frozen(current[objects]) if len(current) else current
