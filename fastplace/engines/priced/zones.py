"""An object that must be in k zones has a free request for each zone, and may leave all but k unserved.

So a bound counts only the k lowest of their bids: whichever k zones a choice is in, their bids are no lower.
"""

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.engines.priced.network import Network
from fastplace.runtime.jit import inner


@inner
def zone_requests(network: Network, o: int) -> int:
    """How many an object has. They are its last."""
    return network.zones if network.zones and network.replicas.zones[o] > 1 else 0


@inner
def last_counted(bids: Floats, counted: int) -> float:
    """The highest of the zones' bids that count."""
    level, below = -1.0, 0
    while below < min(counted, len(bids)):
        higher = np.inf
        for bid in bids:
            higher = min(higher, bid) if bid > level else higher
        for bid in bids:
            below += bid == higher
        level = higher
    return level


@inner
def waived(bids: Floats, counted: int) -> float:
    """The sum of those that do not."""
    level, total = last_counted(bids, counted), 0.0
    for bid in bids:
        total += max(bid - level, 0.0)
    return total + max(len(bids) - counted, 0) * level
