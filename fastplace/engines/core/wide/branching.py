"""Branch and price: a best-first tree over whether one object is in one cache, with the best prices at each node."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.engines import settings
from fastplace.engines.choices.locate import FREE, IN, OUT
from fastplace.engines.choices.network import loads_of
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.wide.master import Master
from fastplace.engines.core.wide.pool import Pool
from fastplace.engines.nodes import NodeQueue
from fastplace.engines.stopping import CLOSE_ENOUGH

Y = dict(box=0.01, early=0.1, rule=0, log=0)


class Decision(NamedTuple):
    """One replica, IN or OUT."""

    owner: int
    cache: int
    side: int


@dataclass(eq=False)
class Node:
    """The placements that keep some decisions, with the prices and the choices to start from."""

    bound: float
    decisions: tuple[Decision, ...]
    prices: Floats
    pool: Pool


class PricedTree:
    """One job, which visits node after node with one master."""

    def __init__(self, master: Master) -> None:
        self.master, self.network = master, master.pricer.network
        self.queue = NodeQueue(Node(master.bound, (), master.prices, master.pool))
        self._decisions: tuple[Decision, ...] = ()

    @property
    def bytes(self) -> int:
        """Of the nodes that wait. Two share a pool."""
        return len(self.queue) * (1000 + self.master.pool.bytes // 2)

    def steps(self, ledger: Ledger) -> Steps[None]:
        """Until no node is below the limit."""
        while self.queue.waiting_bound < self._limit(ledger):
            node = self.queue.take()
            if node.decisions:
                self._enter(node)
            children = yield from self._visit(node, ledger)
            self.queue.give_back(node, math.inf if children else node.bound, children)
            ledger.nodes += 1

    def _limit(self, ledger: Ledger) -> float:
        """A bound above half the penalty shows that some request cannot be served."""
        return min(ledger.limit, ledger.cost * (1 - CLOSE_ENOUGH), self.network.penalty / 2)

    def _enter(self, node: Node) -> None:
        for decision in set(self._decisions) - set(node.decisions):
            self.master.pricer.decide(decision.owner, decision.cache, FREE)
        for decision in set(node.decisions) - set(self._decisions):
            self.master.pricer.decide(decision.owner, decision.cache, decision.side)
        self._decisions = node.decisions
        self.master.restart(node.prices, node.pool, Y["box"])

    def _visit(self, node: Node, ledger: Ledger) -> Steps[list[Node]]:
        master, answers = self.master, self.master.pricer.answers
        if node.decisions and node.decisions[-1].side == IN and self._is_overfull():
            node.bound = math.inf
            return []
        for turn in range(1 << 30):
            if turn or node.decisions:
                yield from master.improve(ledger, self._limit(ledger))
            node.bound, limit = max(node.bound, master.bound), self._limit(ledger)
            if node.bound >= limit - CLOSE_ENOUGH * limit:
                return []
            unproven = master.mixture.value - node.bound
            solved = not master.mixture.boxed and unproven < Y["early"] * (limit - master.mixture.value)
            if (solved and not master.mixture.whole) or master.idle >= settings.IDLE_PRICINGS:
                break
        split = self._split()
        if Y["log"]:
            print(
                len(node.decisions),
                turn,
                node.bound,
                limit,
                (master.mixture.share < 0.999).sum(),
                split,
                ledger.total / 1e9,
            )
        if split is None:
            node.bound = self._only_cost(ledger)
            return []
        assert answers.decided[split] == FREE
        sides = [(*node.decisions, Decision(*split, side)) for side in (OUT, IN)]
        return [Node(node.bound, decisions, master.prices, master.pool) for decisions in sides]

    def _is_overfull(self) -> bool:
        forced = self.master.pricer.answers.decided == IN
        if len(self.network.pinned):
            forced |= self.network.pinned
        return bool((loads_of(self.network, forced) > self.network.capacity).any())

    def _split(self) -> tuple[int, int] | None:
        """The replica that the relaxation is least sure of or, where rounding hides that, any that is free."""
        master, answers = self.master, self.master.pricer.answers
        mixture, caches = master.mixture, answers.placement.shape[1]
        split = mixture.share < 1 - 1e-9
        owners, group = np.unique(mixture.pool.owner[split], return_inverse=True)
        share = np.zeros((len(owners), caches))
        np.add.at(share, group, mixture.pool[split].placement(caches) * mixture.share[split, None])
        doubt = np.minimum(share, 1 - share) * (answers.decided[owners] == FREE)
        if doubt.max(initial=0.0) > 1e-9:
            stake = doubt * self.network.length[owners, None] * (master.prices[:caches] + 0.1 * master.scale)
            if Y["rule"] == 1:
                stake = stake * stake.sum(axis=1, keepdims=True)
            if Y["rule"] == 2:
                stake = doubt * answers.cost[owners, None]
            if Y["rule"] == 3:
                stake = stake * answers.cost[owners, None]
            place, cache = divmod(int(stake.argmax()), caches)
            return int(owners[place]), cache
        free = (answers.decided == FREE) * (1 + answers.placement)
        if len(self.network.pinned):
            free[self.network.pinned] = 0
        o = int(answers.shortfall.argmax())
        if answers.shortfall[o] > CLOSE_ENOUGH * answers.cost[o] and free[o, answers.doubt[o]]:
            return o, int(answers.doubt[o])
        o, cache = divmod(int(free.argmax()), caches)
        return (o, cache) if free[o, cache] else None

    def _only_cost(self, ledger: Ledger) -> float:
        """Of a node that has decided everything."""
        return self.master.offer(self.master.pricer.answers.placement.copy(), np.zeros(0, np.int64), ledger)
