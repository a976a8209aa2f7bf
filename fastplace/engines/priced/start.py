"""Where a walk or a round of pricing starts."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.engines.priced.deltas import cost_again, new_deltas
from fastplace.engines.priced.network import Network

# The walk lists moves up to this share of a typical price.
WALK_REACH = 0.3


class Start(NamedTuple):
    """A placement that need not fit, and prices to go with it."""

    placement: Bools
    cost: Floats
    """Of each object."""
    prices: Floats
    movable: Bools
    """The objects that are worth a look."""


def start_at(network: Network, placement: Bools, prices: Floats) -> Start:
    """With every object costed, and free to move."""
    cost = np.empty(len(placement))
    cost_again(network, placement, np.arange(len(cost)), new_deltas(network), cost)
    return Start(placement, cost, prices, np.ones(len(cost), np.bool_))


def typical_price(prices: Floats) -> float:
    """The mean of those above 0, or 0."""
    return float(prices.sum()) / max(int(np.count_nonzero(prices)), 1)
