"""A placement's last check before it reaches the goal, and the routes that serving limits call for."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Floats, frozen
from fastplace.engines.priced.network import Network
from fastplace.engines.search.found import Found
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.model.demand import Pairs
from fastplace.model.routes import GUESSED_ARCS, Routes
from fastplace.model.routes.reads import Service


def offer(
    network: Network, placement: Bools, cost: float, surcharges: Floats, ledger: Ledger
) -> Steps[float]:
    """Offer a placement if it keeps every rule. Returns a bound on its cost: `inf` if it does not.

    Under serving limits, `cost` need only be a bound, and `surcharges` are a guess for the routes.
    """
    if 2 * cost >= network.penalty or not (
        network.rows.admit(placement) and network.replicas.affords(placement)
    ):
        return math.inf
    if len(network.replicas.pinned) and (placement.sum(axis=1) > network.replicas.most).any():
        return math.inf  # only pins can be too many
    if len(network.limit):
        if cost >= min(ledger.best, ledger.cost):
            return cost
        routes, own = (
            (yield from route(network, placement, surcharges, ledger)),
            _own_cost(network, placement),
        )
        ledger.offer(Found(routes.cost + own, lambda: placement, routes.surcharges))
        return routes.least + own
    ledger.offer(Found(cost, lambda: placement))
    return cost


def route(
    network: Network, placement: Bools, surcharges: Floats, ledger: Ledger, until: float = math.inf
) -> Steps[Routes]:
    """The cheapest within the serving limits, unless the job's work reaches `until` first."""
    if ledger.routed and ledger.routed[0] == placement.tobytes():
        return ledger.routed[1]
    volumes = Pairs(*map(frozen, network.requests))
    sources = np.concatenate([network.distance, network.origin[:, None]], axis=1)
    service = Service(volumes, sources, frozen(network.redundancy), network.limit, network.limit)
    routes = Routes(service, placement)
    for work in routes.steps(surcharges):
        ledger.spend(work)
        yield
        if ledger.total > until:
            return routes
    ledger.routed = (placement.tobytes(), routes) if routes.size <= GUESSED_ARCS else None
    return routes


def _own_cost(network: Network, placement: Bools) -> float:
    length, install, move_cost, current = network.replicas[:4]
    o, i = np.nonzero(placement)
    moves = length[o] * move_cost[i] * ~current[o, i] if len(move_cost) else 0.0
    return float((install[o % len(install), i] + moves).sum())
