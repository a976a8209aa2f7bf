"""Pricing under serving limits. A price on what a cache sends is a surcharge on its distances.

Each object's search stays what it is, and a column also says what its replicas send.
"""

import math
from dataclasses import replace

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.priced.columns import Columns
from fastplace.engines.priced.deltas import NOWHERE, Deltas, measure, new_deltas
from fastplace.engines.priced.network import Network, surcharged, volumes
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.subproblem.searcher import Effort
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.runtime.jit import kernel


class RoutingPricer(Pricer):
    """The prices of the rows are followed by one for what each cache sends. The answers include those."""

    def __init__(self, network: Network, placement: Bools, threads: int) -> None:
        super().__init__(network, placement, threads)
        volume, length, self._deltas = volumes(network), network.rows.length, new_deltas(network)
        # In this unit, the two kinds of price are of about one size.
        self.unit = float(volume.sum() / length.sum())
        self._popularity = volume / np.maximum(length, 1)
        self._limit = np.minimum(network.limit, 2 * volume.sum()) / self.unit
        self.prices = np.zeros(len(self.load) + len(self._limit))
        self._best = replace(super().columns(np.zeros(0, np.int64)), sent=np.zeros(0))
        self._sent = np.zeros(len(self._limit))

    def surcharges(self, prices: Floats) -> Floats:
        """On each unit of distance."""
        return prices[len(self.load) :] / self.unit

    def columns(self, objects: Ints) -> Columns:
        """With their routes at the last prices."""
        return self._best[objects]

    def price(self, prices: Floats, effort: Effort, ledger: Ledger) -> Steps[Columns]:
        """An object with no replica stays as it is, unless a surcharge has fallen far enough."""
        answers, change = self.answers, self.surcharges(prices - self.prices)
        if change.any():
            self.network, held = (
                surcharged(self.plain, self.surcharges(prices)),
                answers.placement.any(axis=1),
            )
            answers.leeway[:] -= np.abs(change).max() * self._popularity
            answers.leeway[held], answers.cost[held] = -math.inf, math.nan
            np.minimum(answers.bids, self.network.penalty, out=answers.bids)
        objects = self._due(prices, effort)
        former = self._best[
            objects[self._best.cost[objects] < math.inf] if len(self._best.cost) else slice(0)
        ]
        moves = yield from self._search(objects, effort, ledger)
        best = Columns.of(np.arange(len(answers.cost)), answers.placement, answers.cost)
        self._best = yield from self._routed(best, ledger)
        self._sent = np.bincount(np.nonzero(answers.placement)[1], self._best.sent, len(self._limit))
        return (yield from self._routed(moves, ledger)) + former

    def _routed(self, columns: Columns, ledger: Ledger) -> Steps[Columns]:
        """With what each replica sends, and with costs that leave the surcharges out."""
        cost, sent, done = columns.cost.copy(), np.empty(int(columns.replicas.sum())), (0, 0)
        while done[0] < len(cost):
            held = np.empty(len(self._limit), np.bool_)
            done = _route(
                self.network,
                columns.owner,
                columns.bits,
                (cost, sent),
                self.surcharges(self.prices),
                held,
                done,
                self._deltas,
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
        return np.append(super().room, self._limit - self._sent)

    def _paid(self, sign: int) -> float:
        rows = len(self.load)
        return super()._paid(sign) + sign * float(self.prices[rows:] @ self._limit)


@kernel
def _route(
    network: Network,
    owner: Ints,
    bits: Ints,
    found: tuple[Floats, Floats],
    surcharges: Floats,
    held: Bools,
    done: tuple[int, int],
    deltas: Deltas,
) -> tuple[int, int]:
    """Go on for a while from so many columns and replicas. Returns how many are done then."""
    (cost, sent), (c, replica), tally = found, done, deltas.tally[0]
    tally.work = 0
    while c < len(owner) and tally.work < 4_000_000:
        replicas = 0
        for i in range(len(held)):
            held[i] = bits[c, i >> 6] >> (i & 63) & 1
            replicas += held[i]
        if replicas:
            total = measure(network, owner[c], held, deltas)
            for i in deltas.caches[:replicas]:
                place, sent[replica] = deltas.latest[i], 0.0
                while place != NOWHERE:
                    sent[replica] += network.requests.weight[deltas.readings[place].request]
                    place = deltas.readings[place].previous
                total, replica = total - surcharges[i] * sent[replica], replica + 1
            cost[c] = total if cost[c] < np.inf else np.inf
        c, tally.work = c + 1, tally.work + len(held)
    return c, replica
