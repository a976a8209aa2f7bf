"""One replica sends no more than its cache may, so it collects bids as a continuous knapsack does."""

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.engines.priced.deltas import Deltas
from fastplace.engines.priced.network import Network
from fastplace.engines.tools import heap
from fastplace.engines.tools.heap import Heap
from fastplace.runtime import simd
from fastplace.runtime.jit import inner
from fastplace.runtime.simd import LANES

# Stands for what a request of no volume leaves for each unit.
FREE_RATE = 1e300


@inner
def spread_surcharged(network: Network, q: int, bid: float, surcharges: Floats, deltas: Deltas) -> int:
    """Add to `gain` what each cache collects of a bid, and to `reduced` what it sends. Returns the blocks."""
    links, j, weight = network.links, network.requests.client[q], network.requests.weight[q]
    block, zero = links.start[j], simd.splat(0.0)
    while block < links.start[j + 1] and weight * links.nearest[block] < bid:
        at = links.cache[block]
        distance = simd.add(simd.load(links.distance, block * LANES), simd.load(surcharges, at))
        left = simd.maximum(simd.multiply_add(simd.splat(-weight), distance, simd.splat(bid)), zero)
        simd.store(deltas.gain, at, simd.add(simd.load(deltas.gain, at), left))
        sent = simd.if_above(left, zero, simd.splat(weight))
        simd.store(deltas.reduced, at, simd.add(simd.load(deltas.reduced, at), sent))
        block += 1
    return block - links.start[j]


@inner
def collect(
    network: Network, o: int, i: int, bids: Array, surcharge: float, served: Heap, booking: bool
) -> tuple[float, float]:
    """What a replica collects and sends. With `booking`, its shares come off the slopes of the bids."""
    first, weight, limit = network.requests.start[o], network.requests.weight, network.limit[i]
    count, volume, rate, split = 0, 0.0, 0.0, -1
    for k in range(len(bids)):
        left = _left(network, first + k, i, bids[k].trial, surcharge)
        served.when[count], served.who[count] = left, k
        count, volume = count + (left > 0), volume + (weight[first + k] if left > 0 else 0.0)
    if volume > limit:
        for place in range(count):
            served.when[place] = min(served.when[place] / weight[first + served.who[place]], FREE_RATE)
        count = heap.build(served, count, np.inf)
    # Those that leave least for their volume go. A free request never does, whatever rounding leaves over.
    while volume > limit and count and served.when[0] < FREE_RATE:
        rate, split = served.when[0], served.who[0]
        volume, count = volume - weight[first + split], heap.postpone_first(served, count, np.inf, np.inf)
    # At any rate this is no less than the most, so rounding in the loop above does no harm.
    collected = volume = 0.0
    for k in served.who[:count]:
        collected += _left(network, first + k, i, bids[k].trial, surcharge)
        volume += weight[first + k]
        bids[k].slope -= booking
    if split >= 0 and booking:
        bids[split].slope -= (limit - volume) / weight[first + split]
    return (collected, volume) if split < 0 else (collected + rate * (limit - volume), limit)


@inner
def _left(network: Network, q: int, i: int, bid: float, surcharge: float) -> float:
    """Of a bid, beyond the cost of reading from cache i. It is NaN for a free request with no link."""
    at = np.uint64(q)
    distance = network.distance[np.uint64(network.requests.client[at]), np.uint64(i)]
    return bid - network.requests.weight[at] * (distance + surcharge)
