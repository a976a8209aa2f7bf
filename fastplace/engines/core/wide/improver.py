"""Placements without a table: round a vertex, then walk again and again from there and from the best."""

import itertools
import math

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines import settings
from fastplace.engines.choices.network import Network
from fastplace.engines.choices.survey import cost_again, new_survey
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.pricing.prices import GOLDEN
from fastplace.engines.core.wide.sacks import Sacks
from fastplace.engines.core.wide.walker import Start, Walker
from fastplace.engines.packing import Packer


def start_at(network: Network, placement: Bools, prices: Floats) -> Start:
    """With every object costed, and free to move."""
    cost = np.empty(len(placement))
    cost_again(network, placement, np.arange(len(cost)), new_survey(network), cost)
    return Start(placement, cost, prices, np.ones(len(cost), np.bool_))


class Improver:
    """Only reads the goal."""

    def __init__(self, goal: Goal, network: Network) -> None:
        self.goal, self.network = goal, network
        self.scale = 1.0
        """A typical price."""
        self.latest: Start | None = None
        """The tree's last vertex."""
        self._roomy = network._replace(capacity=goal.task.units.room)
        self._seeds = itertools.count()

    def round(self, start: Start, ledger: Ledger, roomy: bool) -> Steps[None]:
        """One quick try, within the capacities or, if `roomy`, with the allowance of `epsilon`."""
        walker = self._walker(start, roomy)
        if self.network.length.max(initial=0) <= 1:
            yield from walker.freeze(40, 0.0005, ledger)
        yield from walker.settle(6, 0.01, self._slack, ledger)

    def steps(self, root: Start, sacks: Sacks | None, ledger: Ledger) -> Steps[None]:
        """Walk from each kind of start in turn, at many temperatures, and for ever longer."""
        best, lowest, packer = root, math.inf, None
        for turn in itertools.count():
            start = (self.latest or root, best, root, best)[turn % 4]
            if sacks and not sacks.converged and self.goal.best < math.inf:
                yield from self._climb(sacks, ledger)
                start = start_at(self.network, sacks.placement, root.prices) if turn % 2 == 0 else start
            if turn and min(ledger.limit, ledger.cost) == math.inf:
                packer = packer or self._packer()
                if (packed := (yield from self._pack(packer, root.prices, ledger))) is not None:
                    start = packed
                    yield from self._walker(start).settle(0, math.inf, self._slack, ledger)
            walker, heat = self._walker(start), 0.0003 * 300 ** (turn * GOLDEN % 1)
            if turn % 5 < 3:
                yield from walker.freeze(20 + 2 * turn, heat, ledger)
            cost = yield from walker.settle(6 + turn // 8, heat / 3 + 0.003, self._slack, ledger)
            if cost < lowest:
                best, lowest = start._replace(placement=walker.walk.placement, cost=walker.walk.cost), cost

    def _climb(self, sacks: Sacks, ledger: Ledger) -> Steps[None]:
        for _ in sacks.climb(settings.SACK_ROUNDS, self.goal.best, ledger):
            ledger.found.append(lambda goal: goal.prove(sacks.bound))
            yield

    def _walker(self, start: Start, roomy: bool = True) -> Walker:
        return Walker(self._roomy if roomy else self.network, start, self.scale, next(self._seeds))

    @property
    def _slack(self) -> float:
        """What the knapsacks may give away: a small part of the gap."""
        goal = self.goal
        return max(0.1 * goal.rule.gap * goal.bound, min(0.003 * (goal.best - goal.bound), 1e-5 * goal.bound))

    def _packer(self) -> Packer:
        """For the replicas that each object needs at least, wherever they may be installed."""
        network, requests = self.network, self.network.requests
        needed = (network.redundancy - (network.origin < math.inf))[requests.client]
        replicas = np.zeros(len(network.length), np.int64)
        np.maximum.at(replicas, np.repeat(np.arange(len(replicas)), np.diff(requests.start)), needed)
        capacity = network.capacity[: network.distance.shape[1]]
        return Packer(
            network.length, replicas, capacity, network.install < math.inf, self.goal.task.units.unit
        )

    def _pack(self, packer: Packer, prices: Floats, ledger: Ledger) -> Steps[Start | None]:
        """A packing heeds no links or move limits, so it is only a start. That there is none is a proof."""
        for _ in range(settings.PACKING_SLICES):
            if not packer.over:
                ledger.spend(1000 + packer.advance(settings.SLICE))
                yield
        ledger.found.append(lambda goal: goal.refute(packer.reason))
        if packer.placement is None:
            return None
        pins = self.network.pinned if len(self.network.pinned) else False
        return start_at(self.network, packer.placement | pins, prices)
