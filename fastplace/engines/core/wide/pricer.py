"""A pass over the objects at given prices: the bound, each object's best choice, and the choices near those."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.bids import ROUNDING
from fastplace.engines.choices.locate import FREE, IN, OUT, Answers, Effort, Searcher, locate, new_searcher
from fastplace.engines.choices.network import Network, loads_of
from fastplace.engines.choices.survey import MOVE
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.wide.pool import Pool
from fastplace.runtime.threads import parallel_map


class Pricer:
    """Remembers each object's answer, and searches again only where the prices have moved far enough."""

    def __init__(self, network: Network, placement: Bools) -> None:
        objects, requests = len(network.length), network.requests
        self.network, self.load, self.prices = (
            network,
            loads_of(network, placement),
            np.zeros(len(network.capacity)),
        )
        self.answers = Answers(
            placement=placement.copy(),
            cost=np.full(objects, np.nan),
            worth=np.zeros(objects),
            shortfall=np.zeros(objects),
            leeway=np.full(objects, -np.inf),
            doubt=np.zeros(objects, np.int64),
            decided=np.zeros(placement.shape, np.int8),
            bids=np.empty(len(requests.weight)),
        )
        self.threads = 1
        self.gave_up = False
        """Whether the last pass ran out of patience with some object."""
        self._constrained = np.zeros(objects, np.bool_)
        self._searchers: list[Searcher] = []

    def decide(self, o: int, i: int, side: int) -> None:
        """Put one replica IN or OUT, or leave it FREE again."""
        self.answers.decided[o, i], self.answers.leeway[o] = side, -math.inf
        self._constrained[o] = (self.answers.decided[o] != FREE).any()

    def allowed(self, pool: Pool) -> Pool:
        """The choices that keep the decisions."""
        doubtful, kept = np.flatnonzero(self._constrained[pool.owner]), np.ones(len(pool.owner), np.bool_)
        if not len(doubtful):
            return pool
        decided = self.answers.decided[pool.owner[doubtful]]
        kept[doubtful] = (decided != np.where(pool[doubtful].placement(decided.shape[1]), OUT, IN)).all(
            axis=1
        )
        return pool[kept]

    def price(self, prices: Floats, effort: Effort, ledger: Ledger) -> Steps[Pool]:
        """Bring the answers up to `prices`. Returns new choices."""
        answers, caches = self.answers, self.answers.placement.shape[1]
        answers.leeway[:] -= np.abs(prices - self.prices).reshape(-1, caches).sum(axis=0).max()
        self.prices = prices
        objects = np.flatnonzero((answers.leeway < effort.reach) | self._unproven(effort))
        found = [Pool.of(objects[answers.cost[objects] < math.inf], answers.placement, answers.cost)]
        lanes = self.threads if len(objects) > settings.SHARED_OBJECTS else 1
        self._searchers += [
            new_searcher(self.network, settings.TARGETS) for _ in range(lanes - len(self._searchers))
        ]
        busy = [(objects[k::lanes].copy(), searcher) for k, searcher in enumerate(self._searchers[:lanes])]
        for _, searcher in busy:
            searcher.cursor.fill(0)
        moves, movers = [np.zeros(0, MOVE)], [objects[:0]]

        def advance(lane: tuple[Ints, Searcher]) -> int:
            return locate(
                self.network,
                lane[0],
                prices,
                effort,
                answers,
                lane[1],
                settings.SLICE * (1 if lanes == 1 else 8),
            )

        while busy:
            ledger.spend(sum(parallel_map(advance, busy, lanes)))
            for _, searcher in busy:
                count, searcher.cursor["moves"] = int(searcher.cursor["moves"][0]), 0
                moves.append(searcher.moves[:count].copy())
                movers.append(searcher.movers[:count].copy())
                self.load += searcher.load
                searcher.load.fill(0)
            busy = [(part, searcher) for part, searcher in busy if searcher.cursor["place"][0] < len(part)]
            yield
        self.gave_up = any(searcher.cursor["abandoned"][0] for searcher in self._searchers[:lanes])
        ledger.spend(150_000 + 3 * len(answers.cost))
        return (
            Pool.of(np.concatenate(movers), answers.placement, answers.cost).after(np.concatenate(moves))
            + found[0]
        )

    def _unproven(self, effort: Effort) -> Bools:
        return self.answers.shortfall > (effort.tolerance + 1e-11) * self.answers.worth

    @property
    def value(self) -> float:
        """The Lagrangian value of the best choices that were found."""
        return float(self.answers.cost.sum() + self.prices @ (self.load - self.network.capacity))

    @property
    def bound(self) -> float:
        """The Lagrangian bound at the last prices."""
        if (value := self.value) == math.inf:
            return value
        magnitude = self.answers.cost.sum() + self.prices @ (self.load + self.network.capacity)
        return float(value - self.answers.shortfall.sum() - ROUNDING * magnitude)
