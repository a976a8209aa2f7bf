"""A bound that knows that objects are whole: a toll for each object and cache, in place of one price a cache.

Objects pay the tolls of their caches, and each cache refunds the most toll that a set of objects that
fits could pay it: a knapsack. Any tolls give a bound. Tolls of price times length give at least the
bound of the prices, and the volume algorithm, a subgradient method, moves on from there.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines import knapsack
from fastplace.engines.core.choices import ROUNDING, Choices, Core, add_load, price_of
from fastplace.engines.core.jobs import SLICE, Ledger, Steps
from fastplace.engines.knapsack import Knapsack
from fastplace.runtime.jit import inner, kernel

ASCENT = np.dtype(
    [("bound", "f8"), ("target", "f8"), ("step", "f8"), ("stalled", "i8"), ("rounds", "i8"), ("work", "i8")]
)
BEST, TRIAL, DIRECTION, SLOPE, PACKED, USAGE = range(6)
# Sorting by insertion takes too long beyond this.
MOST_OBJECTS = 3000
FIRST_STEP, LONGER, SHORTER, STALL = 0.1, 1.1, 0.67, 10
# The least weight of a new subgradient in the direction.
MEMORY = 0.1
# The knapsacks may leave this share of the distance to the target unproven.
SLOPPINESS = 0.002


class Market(NamedTuple):
    """The state of the ascent."""

    choices: Choices
    room: Ints
    """What the replicas that every choice makes leave of each cache."""
    bidders: Ints
    """(M, objects): the objects that may or may not use a cache, by falling toll per length."""
    counts: Ints
    tables: Floats
    """(6, objects, M), by the numbers above. PACKED is a knapsack's last solution, USAGE a mean choice."""
    ascent: Array
    sack: Knapsack
    refunds: Floats
    """(2, M): each cache's at the BEST and the TRIAL tolls."""


class Tolls:
    """Tolls for one core."""

    def __init__(self, core: Core, start: Floats | None = None) -> None:
        objects, caches = len(core.members), len(core.prices)
        self.core = core
        self._market = market = Market(
            core.choices,
            core.capacity.copy(),
            np.empty((caches, objects), np.int64),
            np.zeros(caches, np.int64),
            np.zeros((6, objects, caches)),
            np.zeros(1, ASCENT),
            knapsack.workspace(objects),
            np.empty((2, caches)),
        )
        _open(market, core.prices, np.zeros((objects, caches)) if start is None else start)
        self._ascent = market.ascent[0]
        self._ascent["bound"], self._ascent["step"] = -math.inf, FIRST_STEP
        self.values = market.tables[BEST]
        self.most = market.refunds[BEST]
        self.usage = market.tables[USAGE]

    @property
    def bound(self) -> float:
        """The best so far."""
        return self.core.constant + float(self._ascent["bound"]) - ROUNDING * abs(self.core.constant)

    def climb(self, limit: float, rounds: int, ledger: Ledger) -> Steps[None]:
        """Raise the bound for some rounds, or until it reaches `limit`."""
        core, ascent = self.core, self._ascent
        ascent["target"] = limit + 0.1 * (limit - core.bound) - core.constant
        while ascent["rounds"] < rounds and self.bound < limit:
            ascent["work"] = 0
            _climb(self._market, rounds, limit - core.constant, core.bound - core.constant)
            ledger.spend(5000 + int(ascent["work"]))
            if ascent["bound"] >= limit - core.constant:
                return
            yield


@kernel
def _open(market: Market, prices: Floats, start: Floats) -> None:
    choices = market.choices
    for o in range(len(choices.length)):
        always, ever = -1, 0
        for c in range(choices.start[o], choices.start[o + 1]):
            always, ever = always & choices.config[c], ever | choices.config[c]
        add_load(market.room, always, -choices.length[o])
        for i in range(len(prices)):
            if (ever & ~always) >> i & 1:
                market.bidders[i, market.counts[i]] = o
                market.counts[i] += 1
                toll = start[o, i] or _first_toll(choices, o, i, prices)
                market.tables[BEST, o, i] = market.tables[TRIAL, o, i] = toll


@inner
def _first_toll(choices: Choices, o: int, i: int, prices: Floats) -> float:
    """The price, plus half of what the object would give to be in the cache rather than out."""
    inside = outside = np.inf
    for c in range(choices.start[o], choices.start[o + 1]):
        value = choices.cost[c] + choices.length[o] * price_of(choices.config[c], prices)
        if choices.config[c] >> i & 1:
            inside = min(inside, value)
        else:
            outside = min(outside, value)
    return max(choices.length[o] * prices[i] + (outside - inside) / 2, 0.0)


@kernel
def _climb(market: Market, rounds: int, limit: float, floor: float) -> None:
    ascent = market.ascent[0]
    while ascent.rounds < rounds and ascent.bound < limit and ascent.work < SLICE:
        tolerance = SLOPPINESS * (ascent.target - max(ascent.bound, floor)) / len(market.room)
        memory = max(MEMORY, 1 / (ascent.rounds + 1))
        bound = _pay(market, memory)
        for i in range(len(market.room)):
            market.refunds[TRIAL, i] = _refund(market, i, max(tolerance, 0.0))
            bound -= market.refunds[TRIAL, i]
        agreement, norm = _turn(market, memory)
        ascent.rounds, ascent.stalled = ascent.rounds + 1, ascent.stalled + 1
        improved = bound > ascent.bound
        if improved:
            ascent.bound, ascent.stalled = bound, 0
            ascent.step = min(ascent.step * LONGER, 2.0) if agreement >= 0 else ascent.step
        elif ascent.stalled >= STALL:
            ascent.step, ascent.stalled = ascent.step * SHORTER, 0
        step = ascent.step * max(ascent.target - ascent.bound, 0.0) / max(norm, 1e-6)
        _step(market, step, improved)


@inner
def _step(market: Market, step: float, improved: bool) -> None:
    """Keep the trial tolls if they are the best, and set the next ones along the direction from the best."""
    tables = market.tables
    for i in range(len(market.room)):
        if improved:
            market.refunds[BEST, i] = market.refunds[TRIAL, i]
        for o in market.bidders[i, : market.counts[i]]:
            if improved:
                tables[BEST, o, i] = tables[TRIAL, o, i]
            tables[TRIAL, o, i] = max(tables[BEST, o, i] + step * tables[DIRECTION, o, i], 0.0)


@inner
def _pay(market: Market, memory: float) -> float:
    """The objects' part of the bound, at the trial tolls."""
    choices, total, magnitude = market.choices, 0.0, 0.0
    for o in range(len(choices.length)):
        config, lowest = _cheapest(choices, o, market.tables[TRIAL, o])
        total, magnitude = total + lowest, magnitude + abs(lowest)
        for i in range(len(market.room)):
            market.tables[SLOPE, o, i] = config >> i & 1
            market.tables[USAGE, o, i] += memory * ((config >> i & 1) - market.tables[USAGE, o, i])
    market.ascent[0].work += 5 * len(choices.cost) + 5 * len(choices.length) * len(market.room)
    return total - ROUNDING * magnitude


@inner
def _cheapest(choices: Choices, o: int, tolls: Floats) -> tuple[int, float]:
    config, lowest = 0, np.inf
    for c in range(choices.start[o], choices.start[o + 1]):
        value = choices.cost[c] + price_of(choices.config[c], tolls)
        config, lowest = (choices.config[c], value) if value < lowest else (config, lowest)
    return config, lowest


@inner
def _refund(market: Market, i: int, tolerance: float) -> float:
    """The most that cache i can collect at the trial tolls."""
    sack, tables, bidders = market.sack, market.tables, market.bidders[i]
    items, known = 0, 0.0
    for k in range(market.counts[i]):
        # An insertion sort, since the order changes little from one round to the next.
        o, place = bidders[k], k
        toll, length = tables[TRIAL, o, i], market.choices.length[o]
        while place and sack.profit[place - 1] * length < toll * sack.weight[place - 1]:
            bidders[place] = bidders[place - 1]
            sack.profit[place], sack.weight[place] = sack.profit[place - 1], sack.weight[place - 1]
            place -= 1
        bidders[place], sack.profit[place], sack.weight[place] = o, toll, length
        items, known = items + (toll > 0), known + toll * tables[PACKED, o, i]
        market.ascent[0].work += 10 + 2 * (k - place)
    most, better, work = knapsack.solve(sack, items, market.room[i], known, tolerance)
    market.ascent[0].work += work
    for k in range(market.counts[i] if better else 0):
        tables[PACKED, bidders[k], i] = k < items and sack.taken[k]
    return most * (1 + ROUNDING)


@inner
def _turn(market: Market, memory: float) -> tuple[float, float]:
    """Mix the subgradient into the direction. Returns their agreement and the direction's squared norm."""
    tables, agreement, norm = market.tables, 0.0, 0.0
    for i in range(len(market.room)):
        for o in market.bidders[i, : market.counts[i]]:
            slope = tables[SLOPE, o, i] - tables[PACKED, o, i]
            agreement += slope * tables[DIRECTION, o, i]
            tables[DIRECTION, o, i] += memory * (slope - tables[DIRECTION, o, i])
            norm += tables[DIRECTION, o, i] ** 2
    return agreement, norm
