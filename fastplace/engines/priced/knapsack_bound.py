"""A bound that knows that objects are whole, for caches that hold few of them.

As in pricing each request bids, but a cache now collects only from a set of objects that fits it: a knapsack.
Any bids give a bound. Those of pricing give about that of the prices, and the volume algorithm moves on.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.form.rows import row_of
from fastplace.engines.form.rules import is_pinned, set_charges
from fastplace.engines.priced.network import Network, clear, origin_cost, served_by, spread
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.subproblem.bids import highest_bid, payment
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.tools import knapsack, sums, volume
from fastplace.engines.tools.knapsack import Knapsack
from fastplace.engines.tools.sums import Sum
from fastplace.runtime.jit import kernel, merged

# Knapsacks bound caches that hold up to so many objects each, of up to so many objects times caches.
KNAPSACK_OBJECTS, KNAPSACK_ENTRIES = 60, 1_000_000


class _Packings(NamedTuple):
    """Bids, and what the caches make of them."""

    bids: Floats
    kinds: Ints
    """For each cache, the kind of the row that is packed."""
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
    settled: Bools
    """The objects that a cache takes whatever its knapsack holds."""
    row: Floats
    charge: Floats
    sack: Knapsack


def knapsacks_suit(pricer: Pricer) -> bool:
    """Whether whole objects may waste room that matters, and a round is cheap. It knows no `max_replicas`."""
    network, placement, length = pricer.network, pricer.answers.placement, pricer.network.rows.length
    caches, lumpy = placement.shape[1], length.max(initial=0) > 1 and length.min() > 0
    if placement.size > KNAPSACK_ENTRIES or not (lumpy and len(network.requests.weight)):
        return False
    packed = network.rows.loaded(placement)[:, _packed_rows(pricer)[1]].sum()
    return bool(packed <= KNAPSACK_OBJECTS * caches and (network.replicas.most >= caches).all())


def _packed_rows(pricer: Pricer) -> tuple[Ints, Ints]:
    """Each cache's kind of row, and that row. A further limit that binds is the smaller, and wastes more."""
    by_kind = pricer.network.rows.by_kind
    kinds = (np.arange(len(by_kind))[:, None] * (pricer.prices[by_kind] > 0)).max(axis=0)
    return kinds, by_kind[kinds, np.arange(len(kinds))]


class KnapsackBound:
    """The volume algorithm, from the pricer's bids."""

    def __init__(self, pricer: Pricer) -> None:
        self.network = network = pricer.network
        (objects, caches), requests = pricer.answers.placement.shape, network.requests
        self.bound, self._bids = -math.inf, pricer.answers.bids.copy()
        self._step, self._idle = volume.FIRST_STEP, 0
        (kinds, rows), other_prices = _packed_rows(pricer), pricer.prices.copy()
        other_prices[rows] = 0.0
        self._packings = _Packings(
            bids=self._bids.copy(),
            kinds=kinds,
            other_prices=other_prices,
            profit=np.empty((caches, objects)),
            packed=np.zeros((caches, objects), np.bool_),
            rates=pricer.prices[rows],
            slope=np.empty(len(self._bids)),
            settled=np.empty(objects, np.bool_),
            row=np.empty(network.width),
            charge=np.empty(network.width),
            sack=knapsack.workspace(objects),
        )
        # A bid moves in proportion to its request's part of its object's length.
        owner = np.repeat(np.arange(objects), np.diff(requests.start))
        weight = requests.weight + 0.1 * requests.weight.mean() * (requests.weight == 0) + 1e-300
        self._scale = network.rows.length[owner] * weight / np.bincount(owner, weight)[owner]
        self._direction, self._rounds = np.zeros(len(owner)), 0

    @property
    def converged(self) -> bool:
        """Whether its steps have become too short to gain anything."""
        return self._step < 1e-3

    @property
    def placement(self) -> Bools:
        """(N, M) the last knapsacks, which fit but may repeat each other."""
        return self._packings.packed.T.copy()

    def climb(self, rounds: int, target: float, ledger: Ledger) -> Steps[None]:
        """Raise the bound towards `target`."""
        packings = self._packings
        for _ in range(rounds):
            if self.bound >= target or self.converged:
                return
            slack = volume.KNAPSACK_TOLERANCE * min(target - self.bound, 0.01 * target)
            total, work = _evaluate(self.network, packings, slack / len(packings.rates))
            ledger.spend(40_000 + work)
            self._judge(sums.value(total) - sums.margin(2 * total.size, self.network.most_requests))
            move = self._direction * self._scale
            rate = float(np.einsum("q,q->", move, self._direction))
            length = self._step * (target - self.bound) / rate if rate else 0.0
            np.maximum(self._bids + length * move, 0.0, out=packings.bids)
            yield

    def _judge(self, bound: float) -> None:
        """Keep the bids if they are the best, and mix their subgradient into the direction."""
        slope, improved, self._rounds = self._packings.slope, bound > self.bound, self._rounds + 1
        agrees = improved and np.einsum("q,q,q->", slope, self._scale, self._direction) >= 0
        self._step, self._idle = volume.next_step(
            self._step, self._idle, improved, agrees, volume.IDLE_ROUNDS
        )
        if improved:
            self.bound, self._bids[:] = bound, self._packings.bids
        self._direction += max(volume.SUBGRADIENT_WEIGHT, 1 / self._rounds) * (slope - self._direction)


@kernel
def _evaluate(network: Network, packings: _Packings, tolerance: float) -> tuple[Sum, int]:
    """The bound, but for the running sums over each object's requests, and the work. Sets the slopes too."""
    start, caches = network.requests.start, len(packings.rates)
    total, work = sums.ZERO, 6 * packings.profit.size
    for row in range(len(network.rows.capacity)):
        total = sums.add(total, -packings.other_prices[row] * network.rows.capacity[row])
    for o in range(len(network.rows.length)):
        clear(packings.row)
        for q in range(start[o], start[o + 1]):
            packings.bids[q] = min(packings.bids[q], highest_bid(network, q))
            total = sums.add(total, payment(network, q, packings.bids[q]))
            work += 25 + 4 * spread(network, q, packings.bids[q], np.inf, packings.row)
        set_charges(network.replicas, network.rows, o, packings.other_prices, packings.charge)
        for i in range(caches):
            packings.profit[i, o] = packings.row[i] - packings.charge[i]
    for i in range(caches):
        collected, more = _pack(network, packings, i, tolerance)
        total, work = sums.join(total, collected), work + more
    for o in range(len(network.rows.length)):
        for i in range(caches):
            packings.row[i] = packings.packed[i, o]
        for q in range(start[o], start[o + 1]):
            bid = packings.bids[q]
            needed = network.redundancy[network.requests.client[q]] - (bid > origin_cost(network, q))
            short = needed - served_by(network, q, bid, packings.row)
            packings.slope[q] = 0.0 if short > 0 and bid >= highest_bid(network, q) else short
    return total, work


@merged
def _pack(network: Network, packings: _Packings, i: int, tolerance: float) -> tuple[Sum, int]:
    """Minus the most that cache i can collect, and the work."""
    profit, packed, rate, sack = packings.profit[i], packings.packed[i], packings.rates[i], packings.sack
    length, room = network.rows.length, network.rows.capacity[network.rows.by_kind[packings.kinds[i], i]]
    settled, known, ceiling = sums.ZERO, 0.0, 0.0
    for o in range(len(profit)):
        loads = row_of(network.rows, o, i, kind=packings.kinds[i]) >= 0
        packings.settled[o] = is_pinned(network.replicas, o, i) or (profit[o] > 0 and not loads)
        if packings.settled[o]:
            room, settled, profit[o] = room - length[o] * loads, sums.add(settled, -profit[o]), 0.0
        packed[o] = packings.settled[o] or (packed[o] and profit[o] > 0)
        known += profit[o] if packed[o] else 0.0
        ceiling += max(profit[o] - rate * length[o], 0.0)
    # A packing with an object collects at most the ceiling less what that object falls short of the rate.
    ceiling += rate * room
    spare, count = ceiling + sums.margin(2 * abs(ceiling), len(profit)) - known, 0
    for o in range(len(profit)):
        sack.order.when[count], sack.order.who[count] = -profit[o] / length[o], o
        count += profit[o] > 0 and rate * length[o] - profit[o] < spare
    items, filled = knapsack.sort(sack, count), 0
    for place in range(items):
        o = sack.item[place]
        sack.profit[place], sack.weight[place], filled = profit[o], length[o], filled + length[o]
        packings.rates[i] = profit[o] / length[o] if filled - length[o] <= room else packings.rates[i]
    most, better, work = knapsack.solve(sack, items, max(room, 0), known, tolerance)
    for o in range(len(profit) if better else 0):
        packed[o] = packings.settled[o]
    for place in range(items if better else 0):
        packed[sack.item[place]] = sack.taken[place] > 0
    return sums.add(settled, -most), work + 60 * items
