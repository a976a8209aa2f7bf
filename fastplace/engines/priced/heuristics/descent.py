"""At given prices, each object on its own adds and drops replicas while that pays."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.form.rules import is_pinned, most_of, set_charges
from fastplace.engines.priced.deltas import NOWHERE, Deltas, measure, new_deltas
from fastplace.engines.priced.network import Network
from fastplace.engines.priced.start import Start, typical_price
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.runtime.jit import kernel
from fastplace.runtime.threads import parallel_map

# A change must gain this share of the replica's charge, so that a placement which fits keeps its ties.
LEAST_GAIN = 0.01
# An object without a replica may move later if one is within this share of a typical price.
NEAR_PRICE = 0.1
# A thread takes objects with about so many requests at a time.
BLOCK_REQUESTS = 50_000


class Descent(NamedTuple):
    """What threads write, each for its own objects."""

    placement: Bools
    cost: Floats
    next_saving: Floats
    """Of the best replica that it lacks, less its charge."""


def descend_all(
    network: Network, placement: Bools, prices: Floats, threads: int, ledger: Ledger
) -> Steps[Start]:
    """From a placement that has every pin, and may break any other rule."""
    descent, start = Descent(placement.copy(), *np.empty((2, len(placement)))), network.requests.start
    cuts = (start[:-1] + np.arange(len(placement))).searchsorted(np.arange(0, start[-1], BLOCK_REQUESTS)[1:])
    blocks = np.split(np.arange(len(placement)), cuts)

    def descend(objects: Ints) -> int:
        return _descend(network, objects, prices, descent, new_deltas(network))

    for first in range(0, len(blocks), 8):
        ledger.spend(sum(parallel_map(descend, blocks[first : first + 8], threads)))
        yield
    is_near = descent.next_saving > -NEAR_PRICE * typical_price(prices) * network.rows.length
    return Start(
        descent.placement, descent.cost, prices, is_near | descent.placement.any(axis=1), np.zeros(0)
    )


@kernel
def _descend(network: Network, objects: Ints, prices: Floats, descent: Descent, deltas: Deltas) -> int:
    """Returns the work."""
    for o in objects:
        set_charges(network.replicas, network.rows, o, prices, deltas.charge)
        held, most = descent.placement[o], most_of(network.replicas, o)
        for left in range(3 * len(held), -1, -1):
            descent.cost[o], descent.next_saving[o] = measure(network, o, held, deltas), -np.inf
            replicas = deltas.tally[0].replicas
            best, most_gain = NOWHERE, -np.inf if replicas > most else 0.0
            for i in range(len(held)):
                charge, gain = deltas.charge[i], -np.inf
                if held[i] and not is_pinned(network.replicas, o, i):
                    gain = (1 - LEAST_GAIN) * charge - deltas.loss[i]
                elif not held[i] and replicas < most:
                    gain = deltas.gain[i] - (1 + LEAST_GAIN) * charge
                    descent.next_saving[o] = max(descent.next_saving[o], gain)
                best, most_gain = (i, gain) if gain > most_gain else (best, most_gain)
            if best == NOWHERE or not left:
                break
            held[best] = not held[best]
    return deltas.tally[0].work
