"""The first placement and the first bound under serving limits."""

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.priced.heuristics.construction import Construction
from fastplace.engines.priced.heuristics.greedy import Greedy, greedy_pass
from fastplace.engines.priced.network import Network, least_cost, refund, surcharged
from fastplace.engines.priced.offers import route
from fastplace.engines.priced.start import start_at
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.engines.tools import sums

# With more requests, greedy starts again while the caches are asked for so many times their serving limits.
HEEDING_REQUESTS, OVERASKED = 1000, 1.5
# The most work on the routes of `sending_bound`. Any surcharges give a bound, and these come near the best.
BOUND_WORK, BOUND_WORK_PER_LINK = 300_000_000, 1500


class RoutedConstruction(Construction):
    """Its greedy pass heeds what the caches may send."""

    heeded = False
    """Whether greedy's prices are those beside the surcharges."""

    def _fill(self, network: Network, needed: Bools, ledger: Ledger) -> Steps[Greedy]:
        """Again at ever more of the surcharges, while caches are asked for far more than they may send."""
        greedy = yield from super()._fill(network, needed, ledger)
        self.bound, full = yield from sending_bound(network, ledger)
        self.surcharges, share, allowed = full, 0.0, refund(network, full)

        def cost_at(share: float) -> Floats:
            ledger.spend(40 * len(network.requests.weight))
            return start_at(surcharged(network, share * full), greedy.placement, full).cost

        # The slope of the cost in the share is what the caches send, weighted by their surcharges.
        while len(network.requests.weight) > HEEDING_REQUESTS and share < 0.98:
            if (cost_at(share + 1e-3) - greedy.cost).sum() <= 1e-3 * OVERASKED * allowed:
                break
            share = (3 + share) / 4
            self.surcharges, self.heeded = share * full, True
            greedy = yield from greedy_pass(surcharged(network, self.surcharges), needed.copy(), ledger)
        return greedy._replace(cost=cost_at(0.0)) if self.heeded else greedy


def sending_bound(network: Network, ledger: Ledger) -> Steps[tuple[float, Floats]]:
    """As if every cache held every object: the optimum if only serving limits bind. With its surcharges."""
    everywhere = np.ones((len(network.rows.length), len(network.limit)), np.bool_)
    until = BOUND_WORK + BOUND_WORK_PER_LINK * network.distance.size
    routes = yield from route(network, everywhere, np.zeros(len(network.limit)), ledger, until)
    surcharges = routes.surcharges
    paid, paid_back = least_cost(surcharged(network, surcharges)), refund(network, surcharges)
    return paid - paid_back - sums.margin(paid_back, len(surcharges)), surcharges
