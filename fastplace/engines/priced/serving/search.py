"""The search without a table under serving limits."""

import math
from functools import partial
from typing import Any

import numpy as np

from fastplace.engines.priced.families import Families
from fastplace.engines.priced.heuristics.improver import Improver
from fastplace.engines.priced.knapsacks.tree import KnapsackTree
from fastplace.engines.priced.master import Master
from fastplace.engines.priced.network import volumes
from fastplace.engines.priced.search import PricedSearch, Tree
from fastplace.engines.priced.serving.construction import RoutedConstruction
from fastplace.engines.priced.serving.dive import Diver
from fastplace.engines.priced.serving.pricer import RoutingMaster, RoutingPricer
from fastplace.engines.priced.serving.tree import RoutedDive, RoutedTree, mended_steps
from fastplace.engines.priced.serving.walker import RoutingWalker
from fastplace.engines.priced.start import Start, typical_price
from fastplace.engines.search.goal import Hint
from fastplace.engines.search.jobs import Job, Ledger, Steps
from fastplace.engines.search.scheduler import Activity

# A small tree has this much work to itself, since walks are slow to set up.
HEAD_START = 200_000_000
# The master counts what caches send in a unit that makes a typical surcharge this share of a typical price.
SURCHARGE_SHARE = 0.3
# Greedy's prices know of no serving limits. Beside the surcharges of full caches, this share is left of them.
SURCHARGED_PRICES = 0.1
# The weight of the dives from the vertex, beside the tree's 1.
DIVER_SHARE = 1.0


class ServingSearch(PricedSearch):
    """Each limit has a surcharge, which adds to its cache's distances."""

    construction_type = RoutedConstruction
    walker_type = RoutingWalker
    tree_type = RoutedTree
    dive_type = RoutedDive
    construction: RoutedConstruction
    _families = None  # what an object sends does not follow from its anchors

    def _greedy_start(self) -> Steps[Start]:
        start = yield from super()._greedy_start()
        return start._replace(prices=start.prices * (1.0 if self.construction.heeded else SURCHARGED_PRICES))

    def _start_near(self, hint: Hint) -> Steps[Start | None]:
        """A hint has no surcharges, and its prices are of no use without them."""
        return super()._start_near(hint._replace(prices=None))

    def _master_at(self, start: Start, families: Families | None = None) -> Master:
        unit = SURCHARGE_SHARE * self.improver.scale / (typical_price(start.surcharges) or 1)
        pricer = RoutingPricer(self.network, start.placement, self.goal.budget.threads, unit)
        return RoutingMaster(pricer, np.append(start.prices, start.surcharges * unit), self.improver.scale)

    def _unpriced_work(self, start: Start) -> float:
        """Prices cannot see that it takes whole replicas to send an object that no one cache may."""
        if volumes(self.network).mean() > self.network.limit.max():
            return math.inf if start.placement.size <= self.branching.knapsack_entries else 0
        return super()._unpriced_work(start)

    def _proving(self, tree: Tree, start: Start) -> tuple[Job[Any], float]:
        if start.placement.size > self.branching.unpriced_entries:
            return super()._proving(tree, start)
        return Job(partial(mended_steps, tree) if isinstance(tree, KnapsackTree) else tree.steps), HEAD_START

    def _vertex_activities(self, master: Master) -> list[Activity]:
        diver, own = Diver(master), Improver(self.network, RoutingWalker)  # it may run beside the walks
        own.scale = self.improver.scale

        def dive(ledger: Ledger) -> Steps[None]:
            return diver.dive(lambda start: own.round(start, True, ledger), ledger)

        return [Activity(lambda: Job(dive, heuristic=True), DIVER_SHARE, promise=4.0)]

    def _bytes(self, knapsacks: bool = False) -> int:
        """Also for a dive, and for routes with a few sources for each request."""
        network, rows = self.network, len(self.network.rows.capacity)
        own = (
            220 * len(network.requests.weight)
            + 8 * len(network.rows.length) * len(network.limit)
            + 40 * rows * rows
        )
        return super()._bytes(knapsacks) + own
