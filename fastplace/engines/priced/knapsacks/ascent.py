"""Raise the knapsacks' bound by the volume algorithm. Only the objects that are active cost any work."""

from fastplace.common.arrays import Array
from fastplace.engines.priced.knapsacks import sending
from fastplace.engines.priced.knapsacks.relaxation import (
    Packings,
    evaluate,
    multipliers_of,
    shared_of,
    surcharges_of,
    zone_bids,
)
from fastplace.engines.priced.network import Network, clear, is_limited, origin_cost, served_by
from fastplace.engines.priced.subproblem.searcher import IN
from fastplace.engines.priced.zones import last_counted, zone_requests
from fastplace.engines.tools import volume
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel, merged
from fastplace.runtime.simd import LANES

# The weight of a new subgradient in the direction is at most this, and at least a tenth of it.
MOST_MIX = 0.2


@kernel
def ascend(network: Network, packings: Packings, enough: float, target: float, until: int, work: int) -> None:
    """Aim at `target` until round `until`, a bound that is `enough`, or about this much work."""
    climb, tally = packings.climb[0], packings.deltas.tally[0]
    while climb.rounds < until and tally.work < work and climb.bound < enough and climb.norm > 0:
        gap = min(max(target - climb.bound, 0.0), target)
        _step(network, packings, climb.step * gap / climb.norm if climb.rounds else 0.0)
        slack = volume.KNAPSACK_TOLERANCE * min(enough - climb.bound, 0.01 * gap)
        _turn(network, packings, evaluate(network, packings, slack / len(packings.stores)))


@kernel
def return_to_best(network: Network, packings: Packings) -> float:
    """Pack the caches at the best multipliers, and return the bound there."""
    _step(network, packings, 0.0)
    return evaluate(network, packings, 0.0)


@inner
def _step(network: Network, packings: Packings, length: float) -> None:
    _move(shared_of(network, packings), length)
    for o in range(len(packings.bidders)):
        packings.bidders[o].active |= packings.climb[0].restless
        if packings.bidders[o].active:
            _move(multipliers_of(network, packings, o), length)


@inner
def _move(multipliers: Array, length: float) -> None:
    for value in multipliers:
        value.trial = min(max(value.best + length * value.scale * value.direction, value.low), value.high)


@merged
def _turn(network: Network, packings: Packings, bound: float) -> None:
    """Keep the multipliers if they are the best, and mix their subgradient into the direction."""
    climb = packings.climb[0]
    improved, climb.rounds, climb.bound = bound > climb.bound, climb.rounds + 1, max(climb.bound, bound)
    _find_slopes(network, packings)
    old, both, new = _products(shared_of(network, packings))
    for o in range(len(packings.bidders)):
        if packings.bidders[o].active:
            more = _products(multipliers_of(network, packings, o))
            old, both, new = old + more[0], both + more[1], new + more[2]
    # The mix that gives the shortest direction, within limits.
    most = max(MOST_MIX, 1 / climb.rounds)
    mix = min(max((old - both) / (old - 2 * both + new + 1e-300), most / 10), most) if most < 1 else 1.0
    climb.norm = _mix(shared_of(network, packings), mix, improved)[0]
    for o in range(len(packings.bidders)):
        if packings.bidders[o].active:
            norm, packings.bidders[o].active = _mix(multipliers_of(network, packings, o), mix, improved)
            climb.norm += norm
    for i in range(len(packings.stores)):
        usage, packed = packings.usage[i], packings.packed[i]
        for o in range(0, len(usage) if packings.stores[i].free else 0, LANES):
            change = simd.subtract(simd.load(packed, o), simd.load(usage, o))
            simd.store(usage, o, simd.multiply_add(simd.splat(mix), change, simd.load(usage, o)))
    climb.step, climb.idle = volume.next_step(climb.step, climb.idle, improved, both >= 0, climb.most_idle)


@merged
def _find_slopes(network: Network, packings: Packings) -> None:
    share = packings.deltas.held
    clear(share)
    for i, surcharge in enumerate(surcharges_of(network, packings)):
        surcharge.slope = -network.limit[i]
    for o in range(len(packings.bidders)):
        if packings.bidders[o].active:
            own, excess = multipliers_of(network, packings, o), -1.0 * packings.bidders[o].spare
            for i in range(len(packings.stores)):
                share[i] = 1.0 if packings.decided[o, i] == IN else packings.packed[i, o]
                share[i] *= not is_limited(network, i)
                excess += packings.packed[i, o]
            own[-1].slope = excess
            for k in range(len(own) - 1):
                if own[k].low < own[k].high:
                    own[k].slope = _shortage(network, network.requests.start[o] + k, own[k].trial, share)
            packings.deltas.tally[0].work += 20 + 15 * len(own) + len(share)
            if zone_requests(network, o):
                _waive_zones(network, packings, o)
            _book_sent(network, packings, o)
    if len(network.replicas.rent):
        shared_of(network, packings)[0].slope = _rent_paid(network, packings) - network.replicas.budget


@inner
def _rent_paid(network: Network, packings: Packings) -> float:
    total = 0.0
    for i, price in enumerate(network.replicas.rent):
        for o, length in enumerate(network.replicas.length):
            total += price * length * (packings.packed[i, o] + (packings.decided[o, i] == IN))
    packings.deltas.tally[0].work += packings.decided.size
    return total


@inner
def _waive_zones(network: Network, packings: Packings, o: int) -> None:
    """Only the lowest bids need a source. Those that are tied share the places that are left."""
    bids, places, tied = zone_bids(network, packings, o), network.replicas.zones[o], 0
    level, own = last_counted(bids, places), multipliers_of(network, packings, o)
    for bid in bids:
        places, tied = places - (bid < level), tied + (bid == level)
    for z, value in enumerate(own[len(own) - 1 - len(bids) : -1]):
        value.slope -= 1.0 if bids[z] > level else 1 - places / tied if bids[z] == level else 0.0


@inner
def _book_sent(network: Network, packings: Packings, o: int) -> None:
    bids = multipliers_of(network, packings, o)[:-1]
    for i, surcharge in enumerate(surcharges_of(network, packings)):
        if is_limited(network, i) and (packings.decided[o, i] == IN or packings.packed[i, o]):
            surcharge.slope += sending.collect(network, o, i, bids, surcharge.trial, packings.served, True)[1]
            packings.deltas.tally[0].work += 20 + 4 * len(bids)


@inner
def _products(multipliers: Array) -> tuple[float, float, float]:
    """Of direction and slope, each with itself and between. A slope that leads out of range is dropped."""
    old = both = new = 0.0
    for value in multipliers:
        blocked = value.trial >= value.high if value.slope > 0 else value.trial <= value.low
        value.slope, scale = 0.0 if blocked else value.slope, value.scale
        old, new = old + scale * value.direction**2, new + scale * value.slope**2
        both += scale * value.direction * value.slope
    return old, both, new


@inner
def _shortage(network: Network, q: int, bid: float, share: Array) -> float:
    """How many sources request q lacks among those that cost less than its bid."""
    needed = network.redundancy[network.requests.client[q]] - (bid > origin_cost(network, q))
    return needed - served_by(network, q, bid, share)


@inner
def _mix(multipliers: Array, mix: float, improved: bool) -> tuple[float, bool]:
    """Returns the new direction's norm, and whether any multiplier will move."""
    norm, moving = 0.0, False
    for value in multipliers:
        value.best = value.trial if improved else value.best
        direction = value.direction + mix * (value.slope - value.direction)
        blocked = value.best >= value.high if direction > 0 else value.best <= value.low
        value.direction = 0.0 if blocked or (value.slope == 0 and abs(direction) < 0.01) else direction
        norm += value.scale * value.direction**2
        moving |= (value.direction != 0) | (value.trial != value.best)
    return norm, moving
