"""The knapsacks' tree under serving limits."""

from typing import Any

from fastplace.engines.priced.heuristics.construction import repair
from fastplace.engines.priced.heuristics.dive import KnapsackDive
from fastplace.engines.priced.knapsacks import narrowing
from fastplace.engines.priced.knapsacks.tree import Climbing, KnapsackNode, KnapsackTree
from fastplace.engines.priced.network import surcharged
from fastplace.engines.priced.offers import offer, route
from fastplace.engines.priced.start import start_at
from fastplace.engines.search.jobs import Ledger, Steps

# After so many climbs at the routes that gained nothing, only one node in so many tries that.
VAIN_CLIMBS = 2
# The tree soon has another placement, so the repair of one is short.
MENDING_SWEEPS = 18
# After a repair that gained nothing, so many times more placements are passed over.
BACKOFF = 1.5


class RoutedTree(KnapsackTree):
    """Routes give the last digits sooner than a climb, and a long step would lose the parent's surcharges.

    A replica with room to spare still ties at no profit, so its own cost is at stake too.
    """

    climbing = Climbing(root=(50, 0.02), node_step=0.04, decided_share=1 / 8, own_stake=1.0)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._in_vain, self.packings.climb["restless"] = 0, True  # a cache's surcharge concerns every object

    def _before_split(self, node: KnapsackNode, ledger: Ledger) -> Steps[None]:
        """The best surcharges lie on an edge that steps only come near, but the routes give them exactly."""
        network, packings, before, self._in_vain = self.network, self.packings, node.bound, self._in_vain + 1
        if self._in_vain > VAIN_CLIMBS and self._in_vain % VAIN_CLIMBS:
            return
        routes = yield from route(network, packings.placement, self.surcharges, ledger)
        if routes.overloaded.any() or not narrowing.propagate(network, packings):
            return
        multipliers, usage = packings.multipliers.copy(), packings.usage.copy()
        narrowing.fix_surcharges(surcharged(network, routes.surcharges), packings, routes.surcharges)
        yield from self._climb(node, ledger)
        multipliers["best"] = (packings.multipliers if node.bound > before else multipliers)["best"]
        packings.multipliers[:], packings.usage[:] = multipliers, usage
        self._in_vain *= node.bound - before < 0.01 * (self._enough(ledger) - before)


class RoutedDive(KnapsackDive, RoutedTree):
    """A dive with that tree's bound."""


def mended_steps(tree: KnapsackTree, ledger: Ledger) -> Steps[None]:
    """The tree's own steps, with repairs between them of the knapsacks that it could not offer.

    Those often lack only replicas that cost next to nothing, which no bid pays for.
    """
    network, rejections, due, pause = tree.network, 0, 0.0, 1.0
    for _ in tree.steps(ledger):
        rejected, tree.rejected = tree.rejected, None
        if rejected is not None and (rejections := rejections + 1) >= due:
            best, placement, surcharges = min(ledger.best, ledger.cost), rejected.copy(), tree.surcharges
            kept = yield from repair(network, placement, rejections, surcharges, ledger, MENDING_SWEEPS)
            if kept and ledger.cost >= best:  # or else the repair has offered it already
                cost = float(start_at(network, placement, surcharges).cost.sum())
                yield from offer(network, placement, cost, surcharges, ledger)
            pause = 1.0 if ledger.cost < best else pause * BACKOFF
            due = rejections + pause
        yield
