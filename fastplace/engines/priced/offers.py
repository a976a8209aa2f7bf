"""A placement's last check before it reaches the goal. Serving limits make it take routes."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Floats, frozen
from fastplace.engines.priced.network import Network
from fastplace.engines.search.found import Found
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.model.demand import Pairs
from fastplace.model.routes import Routes
from fastplace.model.routes.reads import Service


def offer(
    network: Network, placement: Bools, cost: float, surcharges: Floats, ledger: Ledger
) -> Steps[float]:
    """Offer a placement if it keeps every rule. Returns a bound on its cost: `inf` if it does not.

    Under serving limits, `cost` need only be a bound, and `surcharges` are a guess for the routes.
    """
    if 2 * cost >= network.penalty or not network.rows.admit(placement):
        return math.inf
    if len(network.limit):
        if cost >= min(ledger.best, ledger.cost):
            return cost
        cost = (yield from route(network, placement, surcharges, ledger)).cost + _own_cost(network, placement)
    ledger.offer(Found(cost, lambda: placement))
    return cost


def route(network: Network, placement: Bools, surcharges: Floats, ledger: Ledger) -> Steps[Routes]:
    """The cheapest within the serving limits."""
    volumes, sources = (
        Pairs(*map(frozen, network.requests)),
        np.column_stack([network.distance, network.origin]),
    )
    routes = Routes(
        Service(volumes, sources, frozen(network.redundancy), network.limit), placement, surcharges
    )
    for work in routes.steps():
        ledger.spend(work)
        yield
    return routes


def _own_cost(network: Network, placement: Bools) -> float:
    length, install, move_cost, current = network.replicas[:4]
    o, i = np.nonzero(placement)
    moves = length[o] * move_cost[i] * ~current[o, i] if len(move_cost) else 0.0
    return float((install[o % len(install), i] + moves).sum())
