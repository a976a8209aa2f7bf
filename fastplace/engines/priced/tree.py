"""Branch and price: a best-first tree over whether an object is in a cache, priced anew at each node."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.priced.columns import Columns
from fastplace.engines.priced.master import IDLE_PRICINGS, Master
from fastplace.engines.priced.subproblem.searcher import FREE, IN, OUT
from fastplace.engines.search.goal import CLOSE_ENOUGH
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.search.nodes import BranchAndBound, NodeQueue

# A node is split once pricing could prove no more than this share of what it lacks.
BRANCHING_SHARE = 0.1


class Decision(NamedTuple):
    """One replica, IN or OUT."""

    owner: int
    cache: int
    side: int


@dataclass(eq=False)
class PricedNode:
    """The placements that keep some decisions, with the prices and the choices to start from."""

    bound: float
    decisions: tuple[Decision, ...]
    prices: Floats
    columns: Columns


class PricedTree(BranchAndBound[PricedNode]):
    """It visits every node with one master."""

    def __init__(self, master: Master) -> None:
        self.master, self.network = master, master.pricer.plain
        self.queue = NodeQueue(PricedNode(master.bound, (), master.prices, master.columns))
        self.placement: Bools | None = None
        """Of the last node that was split."""
        self._decisions: tuple[Decision, ...] = ()

    @property
    def bytes(self) -> int:
        """Of the nodes that wait. Two share their columns."""
        return len(self.queue) * (1000 + self.master.columns.bytes // 2)

    def _enough(self, ledger: Ledger) -> float:
        """A bound above half the penalty shows that some request cannot be served."""
        return min(ledger.limit, ledger.cost * (1 - CLOSE_ENOUGH), self.network.penalty / 2)

    def _enter(self, node: PricedNode) -> None:
        for decision in set(self._decisions) - set(node.decisions):
            self.master.pricer.decide(decision.owner, decision.cache, FREE)
        for decision in set(node.decisions) - set(self._decisions):
            self.master.pricer.decide(decision.owner, decision.cache, decision.side)
        self._decisions = node.decisions
        self.master.restart(node.prices, node.columns)

    def _visit(self, node: PricedNode, ledger: Ledger) -> Steps[list[PricedNode]]:
        master = self.master
        if node.decisions:
            self._enter(node)
        if node.decisions and node.decisions[-1].side == IN and self._is_overfull():
            node.bound = math.inf
            return []
        for turn in itertools.count():
            if turn or master.bound == -math.inf:
                yield from master.price(ledger)
                if not self._closes(node, ledger):
                    yield from master.move(ledger)
            if self._closes(node, ledger):
                return []
            # Once more pricing could add little to what the node lacks, branching gains more.
            restricted = master.restricted
            near = restricted.value - node.bound < BRANCHING_SHARE * (self._enough(ledger) - restricted.value)
            ready = near and len(restricted.split) > 0 and (turn >= IDLE_PRICINGS or not restricted.boxed)
            if ready or master.idle >= IDLE_PRICINGS:
                break
        split = self._split()
        if split is None:  # all is decided
            node.bound = yield from master.offer(master.pricer.answers.placement.copy(), ledger)
            return []
        self.placement = master.rounded().placement
        sides = [(*node.decisions, Decision(*split, side)) for side in (OUT, IN)]
        return [PricedNode(node.bound, decisions, master.prices, master.columns) for decisions in sides]

    def _closes(self, node: PricedNode, ledger: Ledger) -> bool:
        node.bound = max(node.bound, self.master.bound)
        return node.bound >= self._enough(ledger) * (1 - CLOSE_ENOUGH)

    def _is_overfull(self) -> bool:
        forced = self.master.pricer.answers.decided == IN
        if len(self.network.replicas.pinned):
            forced |= self.network.replicas.pinned
        return not self.network.rows.admit(forced)

    def _stakes(self) -> tuple[Ints, Floats]:
        """The split objects and, for each replica, the price of the part that rounding would change."""
        master, caches = self.master, self.network.distance.shape[1]
        owners, share = master.split_replicas()
        doubt = np.minimum(share, 1 - share)
        doubt *= (doubt > 1e-9) & (master.pricer.answers.decided[owners] == FREE)
        price = master.prices[:caches] + 0.1 * master.scale
        return owners, doubt * self.network.rows.length[owners, None] * price

    def _split(self) -> tuple[int, int] | None:
        """The replica with most at stake or, where rounding errors hide that, any that is free."""
        answers, caches = self.master.pricer.answers, self.network.distance.shape[1]
        owners, stake = self._stakes()
        if stake.any():
            place, cache = divmod(int((stake * stake.sum(axis=1, keepdims=True)).argmax()), caches)
            return int(owners[place]), cache
        free = (answers.decided == FREE) * (1 + answers.placement)
        if len(self.network.replicas.pinned):
            free[self.network.replicas.pinned] = 0
        o = int(answers.shortfall.argmax())
        if answers.shortfall[o] > CLOSE_ENOUGH * answers.cost[o] and free[o, answers.doubt[o]]:
            return o, int(answers.doubt[o])
        o, cache = divmod(int(free.argmax()), caches)
        return (o, cache) if free[o, cache] else None
