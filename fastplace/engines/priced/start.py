"""Where a walk or a round of pricing starts."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.priced.deltas import cost_again, new_deltas
from fastplace.engines.priced.network import Network

# The walk lists moves up to this share of a typical price.
WALK_REACH = 0.3
# For each row.
FEW_MOVERS = 30


class Start(NamedTuple):
    """A placement that need not fit, and prices to go with it."""

    placement: Bools
    cost: Floats
    """Of each object."""
    prices: Floats
    movable: Bools
    """The objects that are worth a look."""
    surcharges: Floats
    """Under serving limits."""


def start_at(network: Network, placement: Bools, prices: Floats) -> Start:
    """With every object free to move, and no surcharges."""
    cost = np.empty(len(placement))
    cost_again(network, placement, np.arange(len(cost)), new_deltas(network), cost)
    return Start(placement, cost, prices, np.ones(len(cost), np.bool_), np.zeros(len(network.limit)))


def moved(network: Network, start: Start, placement: Bools) -> Start:
    """At another placement. The objects that differ there are costed again, and may move."""
    cost, changed = start.cost.copy(), (placement != start.placement).any(axis=1)
    cost_again(network, placement, np.flatnonzero(changed), new_deltas(network), cost)
    return start._replace(placement=placement, cost=cost, movable=start.movable | changed)


def with_few_movers(start: Start) -> Start:
    """Of very many objects, a few suffice to make loads fit that nearly do."""
    movers = np.flatnonzero(start.movable)
    movable = np.zeros_like(start.movable)
    movable[movers[:: len(movers) // (FEW_MOVERS * len(start.prices)) or 1]] = True
    return start._replace(movable=movable)


def typical_price(prices: Floats) -> float:
    """The mean of those above 0, or 0."""
    return float(prices.sum()) / max(int(np.count_nonzero(prices)), 1)
