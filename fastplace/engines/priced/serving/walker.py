"""The walk under serving limits: each surcharge rises with what its cache sends."""

import numpy as np

from fastplace.engines.priced.heuristics.traffic import HIGHEST_SURCHARGE, SENDER, Traffic, route_all
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.network import Network, most_sent, penalty_for, worst_access
from fastplace.engines.priced.start import Start, start_at
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.runtime.simd import LANES

# How stiff the surcharges are at the start and at the end of a walk for prices, and in any other walk.
FIRST_STIFFNESS, LAST_STIFFNESS, USUAL_STIFFNESS = 3.0, 0.5, 0.1


class RoutingWalker(Walker):
    """Surcharges change what a move costs, so each visit lists an object's moves anew."""

    fewest_sweeps, refresh = 30, (0, 0)

    def __init__(self, network: Network, start: Start, scale: float, seed: int) -> None:
        super().__init__(network, start, scale, seed)
        route_all(self.network, self.walk.traffic, self.walk.placement, self.walk.deltas)
        self._stiffen(USUAL_STIFFNESS)

    def _with_traffic(self, network: Network, start: Start) -> tuple[Network, Traffic]:
        """A network with distances of its own. Its links keep their order, and `nearest` stays a bound."""
        links, (clients, caches), objects = network.links, network.distance.shape, len(network.rows.length)
        place, client = (
            np.full((network.width, clients), -1),
            np.repeat(np.arange(clients), np.diff(links.start)),
        )
        lanes = np.arange(len(links.distance)).reshape(-1, LANES)
        place[links.cache[:, None] + np.arange(LANES), client[:, None]] = lanes
        senders, weight = np.zeros(caches, SENDER), network.requests.weight
        senders["base"], senders["limit"] = start.surcharges, most_sent(network)
        typical = (worst_access(network) or network.penalty) / (2 * weight.sum())
        own = network._replace(
            distance=network.distance.copy(),
            links=links._replace(distance=links.distance.copy()),
            penalty=penalty_for(network, HIGHEST_SURCHARGE * typical * (network.limit < np.inf)),
        )
        sent = np.zeros((objects, caches), np.float32)
        return own, Traffic(
            senders, sent, np.full(objects, np.inf), network.distance.T.copy(), place, typical
        )

    def _stiffen(self, factor: float) -> None:
        """Over a full load, a surcharge rises by `factor` times itself and a part of a typical distance."""
        network, traffic = self.network, self.walk.traffic
        rate = factor * (traffic.senders["base"] + 0.3 * traffic.typical)
        traffic.senders["stiffness"] = rate / np.maximum(network.limit, network.requests.weight.mean())

    def _sweep_for_prices(self, stage: float, ledger: Ledger) -> Steps[None]:
        self._stiffen(FIRST_STIFFNESS * (LAST_STIFFNESS / FIRST_STIFFNESS) ** stage)
        yield from self._wander(1, ledger)
        self.walk.traffic.senders["base"] = self.surcharges

    def _cost(self) -> float:
        """Without the surcharges."""
        return float(start_at(self._plain, self.walk.placement, self.walk.prices).cost.sum())
