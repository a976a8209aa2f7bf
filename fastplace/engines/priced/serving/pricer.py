"""Pricing under serving limits. A price on what a cache sends is a surcharge on its distances.

Each object's search stays what it is, and a column also says what its replicas send.
"""

import math
from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.priced.columns import Columns
from fastplace.engines.priced.deltas import Deltas, measure, new_deltas, sent_by
from fastplace.engines.priced.master import Master
from fastplace.engines.priced.network import Network, most_sent, surcharged, volumes
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.subproblem.searcher import Effort
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.runtime.jit import kernel


class RoutingPricer(Pricer):
    """The prices of the rows are followed by one for each `unit` that a cache sends."""

    def __init__(self, network: Network, placement: Bools, threads: int, unit: float) -> None:
        super().__init__(network, placement, threads)
        length, volume = network.rows.length, volumes(network)
        self.unit, self._popularity, self._deltas = unit, volume / np.maximum(length, 1), new_deltas(network)
        self._limit = most_sent(network) / unit
        self.prices = np.zeros(len(self.load) + len(self._limit))
        nothing = np.zeros_like(placement), np.full(len(length), np.inf)
        self._best = replace(Columns.of(np.arange(len(length)), *nothing), sent=np.zeros(0))

    def surcharges(self, prices: Floats) -> Floats:
        """On each unit of distance."""
        return prices[len(self.load) :] / self.unit

    def columns(self, objects: Ints) -> Columns:
        """With their routes at the last prices."""
        return self._best[objects]

    def price(self, prices: Floats, effort: Effort, ledger: Ledger) -> Steps[Columns]:
        """The answers' costs include the surcharges, so they are worked out again where those count."""
        answers, change = self.answers, np.abs(self.surcharges(prices - self.prices)).max()
        if change:
            self.network = surcharged(self.plain, self.surcharges(prices))
            stale = answers.placement.any(axis=1) | (2 * answers.cost > self.plain.penalty)
            answers.leeway[:] -= change * self._popularity
            answers.leeway[stale], answers.cost[stale] = -math.inf, math.nan
            np.minimum(answers.bids, self.network.penalty, out=answers.bids)
        objects = self._due(prices, effort)
        former = self._best[objects[self._best.cost[objects] < math.inf]]
        moves = yield from self._search(objects, effort, ledger)
        best = Columns.of(np.arange(len(answers.cost)), answers.placement, answers.cost)
        self._best = yield from self._routed(best, ledger)
        return (yield from self._routed(moves, ledger)) + former

    def _routed(self, columns: Columns, ledger: Ledger) -> Steps[Columns]:
        """With what each replica sends, and with costs that leave the surcharges out."""
        cost, sent, done = columns.cost.copy(), np.empty(int(columns.replicas.sum())), (0, 0)
        choices, held = (columns.owner, columns.bits), np.empty(len(self._limit), np.bool_)
        while done[0] < len(cost):
            done = _route(
                self.network, self.surcharges(self.prices), choices, held, self._deltas, done, cost, sent
            )
            ledger.spend(50_000 + int(self._deltas.tally["work"][0]))
            yield
        return replace(columns, cost=cost, sent=sent / self.unit)

    @property
    def cost(self) -> Floats:
        """Without the surcharges."""
        return self._best.cost

    @property
    def room(self) -> Floats:
        """Also below the serving limits."""
        sent = np.bincount(np.nonzero(self.answers.placement)[1], self._best.sent, len(self._limit))
        return np.append(super().room, self._limit - sent)

    def _paid(self, sign: int) -> float:
        return super()._paid(sign) + sign * float(self.prices[len(self.load) :] @ self._limit)


class RoutingMaster(Master):
    """Moves within a wide box would be too many. Single prices still stretch it."""

    most_box = 0.1

    def _may_be_placement(self) -> bool:
        return True  # only its routes may be split


@kernel
def _route(
    network: Network,
    surcharges: Floats,
    choices: tuple[Ints, Ints],
    held: Bools,
    deltas: Deltas,
    done: tuple[int, int],
    cost: Floats,
    sent: Floats,
) -> tuple[int, int]:
    """Go on for a while from so many choices and replicas. Returns how many are done then."""
    (owner, bits), (c, replica), tally = choices, done, deltas.tally[0]
    tally.work = 0
    while c < len(owner) and tally.work < SLICE:
        replicas = 0
        for i in range(len(held)):
            held[i] = bits[c, i >> 6] >> (i & 63) & 1
            replicas += held[i]
        if replicas:
            total = measure(network, owner[c], held, deltas)
            for i in deltas.caches[:replicas]:
                sent[replica] = sent_by(network, deltas, i)
                total, replica = total - surcharges[i] * sent[replica], replica + 1
            cost[c] = total if cost[c] < np.inf else np.inf
        c, tally.work = c + 1, tally.work + len(held)
    return c, replica
