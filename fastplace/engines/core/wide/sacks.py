"""A bound that knows that objects are whole, for caches that hold few of them.

As in `choices/bids.py` each request bids, but a cache now collects only from a set of objects that fits it:
a knapsack. Any bids give a bound. Those of pricing give about that of the prices, and the volume algorithm
moves on from there.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines import knapsack, settings, sums
from fastplace.engines.choices.bids import highest_bid, payment
from fastplace.engines.choices.network import (
    Network,
    clear,
    is_new,
    is_pinned,
    origin_cost,
    served_by,
    set_charges,
    spread,
)
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.pricing import heap
from fastplace.engines.core.wide.pricer import Pricer
from fastplace.engines.knapsack import Knapsack
from fastplace.engines.sums import Sum
from fastplace.runtime.jit import kernel, merged

TOTALS = np.dtype([("work", "i8")])


class Market(NamedTuple):
    """Bids, and what the caches make of them."""

    bids: Floats
    rows: Ints
    """For each cache, the row that is packed: its capacity or its move limit."""
    other_prices: Floats
    """Of the rows that are not packed, and 0 for those that are. They stay as they are."""
    profit: Floats
    """(M, N) what a replica collects beyond its cost."""
    packed: Bools
    """(M, N) each cache's best packing so far."""
    rates: Floats
    """The profit per length at which each cache fills up."""
    slope: Floats
    """How many sources each request is short of."""
    totals: Array
    settled: Bools
    """The objects that a cache takes whatever its knapsack holds."""
    row: Floats
    charge: Floats
    order: heap.Heap
    items: Array
    sack: Knapsack


def suits(pricer: Pricer) -> bool:
    """Whether whole objects may waste room that matters, and a round is cheap. It knows no `max_replicas`."""
    network, placement = pricer.network, pricer.answers.placement
    if len(network.current):
        placement = placement & ~(network.current & (_packed_rows(pricer) >= placement.shape[1]))
    few = (
        placement.size <= settings.SACK_ENTRIES
        and placement.sum() <= settings.SACK_OBJECTS * placement.shape[1]
    )
    lumpy = (
        network.length.max(initial=0) > 1 and network.length.min() > 0 and len(network.requests.weight) > 0
    )
    return few and lumpy and bool((network.max_replicas >= placement.shape[1]).all())


def _packed_rows(pricer: Pricer) -> Ints:
    """A move limit that binds is smaller than its cache, so whole objects waste more of it."""
    rows = np.arange(len(pricer.prices)).reshape(-1, pricer.answers.placement.shape[1])
    return np.where(pricer.prices[rows[-1]] > 0, rows[-1], rows[0])


class Sacks:
    """The volume algorithm, from the pricer's bids."""

    def __init__(self, pricer: Pricer) -> None:
        self.network = network = pricer.network
        (objects, caches), requests = pricer.answers.placement.shape, network.requests
        self.bound, self._bids, self._pace, self._idle = -math.inf, pricer.answers.bids.copy(), 0.1, 0
        rows, other_prices = _packed_rows(pricer), pricer.prices.copy()
        other_prices[rows] = 0.0
        self._market = Market(
            bids=self._bids.copy(),
            rows=rows,
            other_prices=other_prices,
            profit=np.empty((caches, objects)),
            packed=np.zeros((caches, objects), np.bool_),
            rates=pricer.prices[rows],
            slope=np.empty(len(self._bids)),
            totals=np.zeros(1, TOTALS),
            settled=np.empty(objects, np.bool_),
            row=np.empty(network.width),
            charge=np.empty(network.width),
            order=heap.Heap(np.empty(objects), np.empty(objects, np.int64)),
            items=np.empty(objects, np.int64),
            sack=knapsack.workspace(objects),
        )
        # A bid moves in proportion to its request's part of its object's length.
        owner = np.repeat(np.arange(objects), np.diff(requests.start))
        weight = requests.weight + 0.1 * requests.weight.mean() * (requests.weight == 0) + 1e-300
        self._scale = network.length[owner] * weight / np.bincount(owner, weight)[owner]
        self._heading, self._rounds = np.zeros(len(owner)), 0

    @property
    def converged(self) -> bool:
        """Whether its steps have become too short to gain anything."""
        return self._pace < 1e-3

    @property
    def placement(self) -> Bools:
        """(N, M) the last knapsacks, which fit but may repeat each other."""
        return self._market.packed.T.copy()

    def climb(self, rounds: int, target: float, ledger: Ledger) -> Steps[None]:
        """Raise the bound towards `target`."""
        market, totals = self._market, self._market.totals[0]
        for _ in range(rounds):
            if self.bound >= target or self.converged:
                return
            slack = settings.KNAPSACK_TOLERANCE * min(target - self.bound, 0.01 * target)
            total = _trade(self.network, market, slack / len(market.rates))
            ledger.spend(40_000 + int(totals["work"]))
            self._judge(sums.value(total) - sums.margin(2 * total.size, self.network.most_requests))
            move = self._heading * self._scale
            rate = float(np.einsum("q,q->", move, self._heading))
            length = self._pace * (target - self.bound) / rate if rate else 0.0
            np.maximum(self._bids + length * move, 0.0, out=market.bids)
            yield

    def _judge(self, bound: float) -> None:
        """Keep the bids if they are the best, and mix their subgradient into the heading."""
        slope, self._rounds, self._idle = self._market.slope, self._rounds + 1, self._idle + 1
        if bound > self.bound:
            agrees = np.einsum("q,q,q->", slope, self._scale, self._heading) >= 0
            self._pace = min(self._pace * settings.LONGER_STEP, 2.0) if agrees else self._pace
            self.bound, self._bids[:], self._idle = bound, self._market.bids, 0
        elif self._idle >= settings.IDLE_ROUNDS:
            self._pace, self._idle = self._pace * settings.SHORTER_STEP, 0
        self._heading += max(settings.SUBGRADIENT_WEIGHT, 1 / self._rounds) * (slope - self._heading)


@kernel
def _trade(network: Network, market: Market, tolerance: float) -> Sum:
    """The bound, but for the running sums over each object's requests. Sets the packings and the slopes."""
    totals, start, caches = market.totals[0], network.requests.start, len(market.rates)
    total = sums.ZERO
    totals.work = 6 * market.profit.size
    for row in range(len(network.capacity)):
        total = sums.add(total, -market.other_prices[row] * network.capacity[row])
    for o in range(len(network.length)):
        clear(market.row)
        for q in range(start[o], start[o + 1]):
            market.bids[q] = min(market.bids[q], highest_bid(network, q))
            total = sums.add(total, payment(network, q, market.bids[q]))
            totals.work += 25 + 4 * spread(network, q, market.bids[q], np.inf, market.row)
        set_charges(network, o, market.other_prices, market.charge)
        for i in range(caches):
            market.profit[i, o] = market.row[i] - market.charge[i]
    for i in range(caches):
        total = sums.join(total, _pack(network, market, i, tolerance))
    for o in range(len(network.length)):
        for i in range(caches):
            market.row[i] = market.packed[i, o]
        for q in range(start[o], start[o + 1]):
            bid = market.bids[q]
            needed = network.redundancy[network.requests.client[q]] - (bid > origin_cost(network, q))
            short = needed - served_by(network, q, bid, market.row)
            market.slope[q] = 0.0 if short > 0 and bid >= highest_bid(network, q) else short
    return total


@merged
def _pack(network: Network, market: Market, i: int, tolerance: float) -> Sum:
    """Minus the most that cache i can collect."""
    profit, packed, length, rate = market.profit[i], market.packed[i], network.length, market.rates[i]
    room, settled, known, ceiling = network.capacity[market.rows[i]], sums.ZERO, 0.0, 0.0
    for o in range(len(profit)):
        loads = market.rows[i] == i or is_new(network, o, i)
        market.settled[o] = is_pinned(network, o, i) or (profit[o] > 0 and not loads)
        if market.settled[o]:
            room, settled, profit[o] = room - length[o] * loads, sums.add(settled, -profit[o]), 0.0
        packed[o] = market.settled[o] or (packed[o] and profit[o] > 0)
        known += profit[o] if packed[o] else 0.0
        ceiling += max(profit[o] - rate * length[o], 0.0)
    # A packing with an object collects at most the ceiling less what that object falls short of the rate.
    ceiling += rate * room
    spare, count = ceiling + sums.margin(2 * abs(ceiling), len(profit)) - known, 0
    for o in range(len(profit)):
        market.order.when[count], market.order.who[count] = -profit[o] / length[o], o
        count += profit[o] > 0 and rate * length[o] - profit[o] < spare
    items = left = heap.build(market.order, count, 0.0)
    filled = 0
    for place in range(items):
        o = market.items[place] = market.order.who[0]
        market.sack.profit[place] = profit[o]
        market.sack.weight[place] = length[o]
        filled = filled + length[o]
        market.rates[i] = profit[o] / length[o] if filled - length[o] <= room else market.rates[i]
        left = heap.postpone_first(market.order, left, 0.0, 0.0)
    most, better, work = knapsack.solve(market.sack, items, max(room, 0), known, tolerance)
    market.totals[0].work += work + 60 * items
    for o in range(len(profit) if better else 0):
        packed[o] = market.settled[o]
    for place in range(items if better else 0):
        packed[market.items[place]] = market.sack.taken[place] > 0
    return sums.add(settled, -most)
