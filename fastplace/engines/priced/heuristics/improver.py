"""Placements without a table: round a vertex, then walk again and again from there and from the best."""

import itertools
import math

import numpy as np

from fastplace.common.arrays import GOLDEN, Bools, Ints
from fastplace.engines.packing.packer import Packer
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.knapsack_bound import KnapsackBound
from fastplace.engines.priced.network import Network, packer_for
from fastplace.engines.priced.start import Start, start_at
from fastplace.engines.search.jobs import Ledger, Steps

# The knapsack bound's rounds between two walks, and the packer's work while there is no placement.
KNAPSACK_ROUNDS, PACKING_WORK = 100, 40_000_000
# The work on each replica that twins share out.
SHARING_WORK = 100_000


class Improver:
    """It also gives the knapsack bound and the packer their turns, for the placements that they suggest."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.scale = 1.0
        """A typical price."""
        self.latest: Start | None = None
        """The tree's last vertex."""
        self.packer: Packer | None = None
        self._roomy = network._replace(rows=network.rows._replace(capacity=network.rows.room))
        self._seeds = itertools.count()

    def round(self, start: Start, roomy: bool, ledger: Ledger) -> Steps[None]:
        """One quick try, within the capacities or, if `roomy`, with the allowance of `epsilon`."""
        walker = self._walker(start, roomy)
        if self.network.rows.length.max(initial=0) <= 1:
            yield from walker.freeze(40, 0.0005, ledger)
        yield from walker.settle(6, 0.01, _slack(ledger), ledger)

    def steps(self, root: Start, knapsacks: KnapsackBound | None, ledger: Ledger) -> Steps[None]:
        """Walk from each kind of start in turn, at many temperatures, and for ever longer."""
        best, lowest, pins = root, math.inf, self.network.replicas.pinned
        for turn in itertools.count():
            start = (self.latest or root, best, root, best)[turn % 4]
            if knapsacks and not knapsacks.converged and ledger.best < math.inf:
                yield from knapsacks.climb(KNAPSACK_ROUNDS, ledger.best, ledger)
                start = start_at(self.network, knapsacks.placement, root.prices) if turn % 2 == 0 else start
            if turn and min(ledger.limit, ledger.cost) == math.inf:
                self.packer = self.packer or packer_for(self.network)
                yield from self.packer.steps(PACKING_WORK, ledger)
                if (packed := self.packer.placement) is not None:  # it heeds no links, so it is only a start
                    start = start_at(self.network, packed | pins if len(pins) else packed, root.prices)
                    yield from self._walker(start).settle(0, math.inf, _slack(ledger), ledger)
            walker, heat = self._walker(start), 0.0003 * 300 ** (turn * GOLDEN % 1)
            if turn % 5 < 3:
                yield from walker.freeze(20 + 2 * turn, heat, ledger)
            cost = yield from walker.settle(6 + turn // 8, heat / 3 + 0.003, _slack(ledger), ledger)
            if cost < lowest:
                best, lowest = start._replace(placement=walker.walk.placement, cost=walker.walk.cost), cost

    def _walker(self, start: Start, roomy: bool = True) -> Walker:
        return Walker(self._roomy if roomy else self.network, start, self.scale, next(self._seeds))


def _slack(ledger: Ledger) -> float:
    """What the knapsacks may give away: a small part of the gap."""
    return max(
        0.1 * ledger.gap * ledger.bound, min(0.003 * (ledger.best - ledger.bound), 1e-5 * ledger.bound)
    )


def share_out(network: Network, group: Ints, merged: Bools, ledger: Ledger) -> Steps[Bools]:
    """Give each merged replica to one twin: so that all fit if possible, and else so that they nearly do."""
    placement = np.zeros((len(merged), len(group)), np.bool_)
    for g in range(merged.shape[1]):
        objects, caches = np.flatnonzero(merged[:, g]), np.flatnonzero(group == g)
        length, capacity = network.rows.length[objects], network.rows.capacity[caches]
        packer = Packer(length, np.ones(len(objects), np.int64), capacity)
        yield from packer.steps(SHARING_WORK * len(objects), ledger)
        if packer.placement is not None:
            placement[np.ix_(objects, caches)] = packer.placement
        else:
            places = capacity.astype(np.float64).cumsum().searchsorted(length.cumsum() - length / 2)
            placement[objects, caches[np.minimum(places, len(caches) - 1)]] = True
    return placement
