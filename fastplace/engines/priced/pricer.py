"""A pass over the objects at given prices: the bound, each object's best choice, and those near it."""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.priced.columns import Columns
from fastplace.engines.priced.network import Network, is_sparse
from fastplace.engines.priced.subproblem.locate import locate
from fastplace.engines.priced.subproblem.searcher import (
    FREE,
    IN,
    OUT,
    Answers,
    Effort,
    Searcher,
    new_searcher,
)
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import sums
from fastplace.runtime.threads import parallel_map

# With fewer requests to price, handing some to a thread costs more than it gains.
SHARED_REQUESTS = 3000


class _Part(NamedTuple):
    objects: Ints
    searcher: Searcher


class Pricer:
    """Remembers each object's answer, and searches again only where the prices have moved far enough."""

    def __init__(self, network: Network, placement: Bools, threads: int) -> None:
        objects, requests = len(network.rows.length), network.requests
        self.plain = self.network = network
        """As it is given, and as the objects are searched in it."""
        self.load = network.rows.loads(placement)
        self.prices = np.zeros(len(network.rows.capacity))
        self.answers = Answers(
            placement=placement.copy(),
            cost=np.full(objects, np.nan),
            worth=np.zeros(objects),
            shortfall=np.zeros(objects),
            leeway=np.full(objects, -np.inf),
            doubt=np.zeros(objects, np.int64),
            decided=np.zeros(placement.shape, np.int8),
            bids=np.zeros(len(requests.weight)),
        )
        self.threads, self.alone = threads, True
        """Beside another job it has one thread, and must count its work as it goes."""
        self.gave_up = False
        """Whether the last pass ran out of patience with some object."""
        self._terms = network.most_requests + 2 * len(network.rows.capacity)
        """In the longest running sums: an object's cost, and the price of the loads."""
        self._constrained = np.zeros(objects, np.bool_)
        self._searchers: list[Searcher] = []
        self._order = _by_popularity(network)

    def decide(self, o: Ints | int, i: slice | int, side: Ints | int) -> None:
        """Put replicas IN or OUT, or leave them FREE again."""
        self.answers.decided[o, i], self.answers.leeway[o] = side, -math.inf
        self._constrained[o] = (self.answers.decided[o] != FREE).any(axis=-1)

    def columns(self, objects: Ints) -> Columns:
        """The best known choices of these objects."""
        return Columns.of(objects, self.answers.placement, self.answers.cost)

    def allowed(self, columns: Columns) -> Columns:
        """The choices that keep the decisions."""
        doubtful = np.flatnonzero(self._constrained[columns.owner])
        decided, kept = self.answers.decided[columns.owner[doubtful]], np.ones(len(columns.owner), np.bool_)
        forbidding = np.where(columns[doubtful].placement(decided.shape[1]), OUT, IN)
        kept[doubtful] = (decided != forbidding).all(axis=1)
        return columns[kept]

    def surcharges(self, prices: Floats) -> Floats:
        """Those that `prices` put on each cache's distances, if any."""
        return prices[len(self.load) :]

    def price(self, prices: Floats, effort: Effort, ledger: Ledger) -> Steps[Columns]:
        """Bring the answers up to `prices`. Returns moves from their new choices, and their former ones."""
        objects = self._due(prices, effort)
        former = self.columns(objects[self.answers.cost[objects] < math.inf])
        return (yield from self._search(objects, effort, ledger)) + former

    def _due(self, prices: Floats, effort: Effort) -> Ints:
        """Take on new prices. Returns the objects whose answers they may change."""
        answers = self.answers
        answers.leeway[:] -= np.abs(prices - self.prices)[self.network.rows.by_kind].sum(axis=0).max()
        self.prices = prices
        return self._order[((answers.leeway < effort.reach) | self._unproven(effort))[self._order]]

    def _search(self, objects: Ints, effort: Effort, ledger: Ledger) -> Steps[Columns]:
        """Objects are independent, so any thread may have any. Returns the choices one move from theirs."""
        start = self.network.requests.start
        shared = self.alone and (start[objects + 1] - start[objects]).sum() > SHARED_REQUESTS
        parts = self.threads if shared else 1
        self._searchers += [new_searcher(self.network) for _ in range(parts - len(self._searchers))]
        # In runs, within which each object may start from the one before it.
        run = min(1 + len(objects) // 20, 64)
        turn = np.arange(len(objects)) // run % parts
        busy = [_Part(objects[turn == k], self._searchers[k]) for k in range(parts)]
        for part in busy:
            part.searcher.cursor.fill(0)
            part.searcher.cursor["run"] = run
        moves, movers, work, most = [], [], 0, SLICE * (8 if self.alone else 1)

        def advance(part: _Part) -> int:
            return locate(self.network, part.objects, self.prices, effort, self.answers, part.searcher, most)

        while busy:
            work += sum(parallel_map(advance, busy, parts))
            for searcher in (part.searcher for part in busy):
                count, searcher.cursor["moves"] = int(searcher.cursor["moves"][0]), 0
                moves.append(searcher.moves[:count].copy())
                movers.append(searcher.movers[:count].copy())
                self.load += searcher.load
                searcher.load.fill(0)
            busy = [part for part in busy if part.searcher.cursor["place"][0] < len(part.objects)]
            if not (self.alone and busy):  # where it pauses depends on the threads, and no decision may
                ledger.spend(work)
                work = 0
            yield
        self.gave_up = any(searcher.cursor["abandoned"][0] for searcher in self._searchers[:parts])
        ledger.spend(150_000 + 3 * len(self.answers.cost))
        movers_now = Columns.of(np.concatenate(movers), self.answers.placement, self.answers.cost)
        return movers_now.after(np.concatenate(moves))

    def _unproven(self, effort: Effort) -> Bools:
        return self.answers.shortfall > (effort.tolerance + 1e-11) * self.answers.worth

    @property
    def cost(self) -> Floats:
        """Of each object's best choice, without any prices."""
        return self.answers.cost

    @property
    def room(self) -> Floats:
        """What those choices leave of each row."""
        return (self.network.rows.capacity - self.load).astype(np.float64)

    def _paid(self, sign: int) -> float:
        """The price of the loads, and with this sign that of the limits."""
        return float(self.prices[: len(self.load)] @ (self.load + sign * self.network.rows.capacity))

    @property
    def value(self) -> float:
        """The Lagrangian value of the best choices that were found."""
        return float(self.answers.cost.sum() + self._paid(-1))

    @property
    def bound(self) -> float:
        """The Lagrangian bound at the last prices."""
        if (value := self.value) == math.inf:
            return value
        magnitude = self.answers.cost.sum() + self._paid(1)
        return float(value - self.answers.shortfall.sum() - sums.margin(magnitude, self._terms))


def _by_popularity(network: Network) -> Ints:
    """Where most clients ask for most objects, neighbours in this order have much the same answer."""
    (start, _, weight), length = network.requests, network.rows.length
    if is_sparse(network):
        return np.arange(len(length))
    return (np.diff(np.append(0.0, weight.cumsum())[start]) / np.maximum(length, 1)).argsort(kind="stable")
