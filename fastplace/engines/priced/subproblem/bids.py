"""A lower bound on one object's best choice at given charges, which is a facility location problem.

Each request makes a bid, and a cache collects what the bid leaves over its own distance. No choice costs
less than the bids, plus the reduced costs (charge less collection) of the caches where those are negative.
Any bids give a bound; `rebid` only makes it higher.
"""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints, scratch
from fastplace.engines.form.rules import most_of, set_charges
from fastplace.engines.priced.network import Network, clear, origin_cost, spread
from fastplace.engines.priced.zones import last_counted, waived, zone_requests
from fastplace.engines.tools import sums
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel, outlined
from fastplace.runtime.simd import LANES

TERMS = np.dtype(
    [
        ("constant", "f8"),  # the charges of the caches that are forced
        ("replicas", "i8"),  # how many more it may have
        ("bound", "f8"),  # at the last bids
        ("surcharge", "f8"),  # the multiplier of that limit
        ("margin", "f8"),  # what the last bound gave up against rounding
        ("work", "i8"),
    ]
)
SOURCE = np.dtype([("cost", "f8"), ("opens", "f8")])
MOST_BREAKPOINTS = 12


class Auction(NamedTuple):
    """Scratch for one thread."""

    terms: Array
    charge: Floats
    """0 where a cache is forced, and `inf` where it is ruled out."""
    forced: Floats
    reduced: Floats
    share: Floats
    """How far each cache is open in the linear relaxation, as last estimated."""
    raw: Floats
    """The next estimate, times the softness and not yet cut to the range from 0 to that."""
    order: Ints
    """The caches by rising reduced cost, where replicas are limited."""
    sources: Array
    """Those that one request might use."""
    in_zone: Floats
    """The shares in each."""


def new_auction(network: Network) -> Auction:
    """Room for any object of `network`."""
    charge, forced, reduced, share, raw = scratch(5 * network.width).reshape(5, -1)
    order, sources = scratch(network.width, np.int64), scratch(network.width + 1, SOURCE)
    return Auction(
        scratch(1, TERMS), charge, forced, reduced, share, raw, order, sources, scratch(network.zones)
    )


@inner
def payment(network: Network, q: int, bid: float) -> float:
    """Request q's part of a bound: its bid for each source, less what the origin collects."""
    return (network.redundancy[network.requests.client[q]] - 1) * bid + min(bid, origin_cost(network, q))


@inner
def highest_bid(network: Network, q: int) -> float:
    """A higher bid cannot raise a bound, and one above the penalty would make it wrong."""
    return origin_cost(network, q) if network.redundancy[network.requests.client[q]] == 1 else network.penalty


@outlined
def evaluate(network: Network, o: int, bids: Floats, auction: Auction) -> float:
    """The bound at `bids`. It also sets the reduced costs."""
    terms, reduced, total, blocks = auction.terms[0], auction.reduced, 0.0, 0
    clear(reduced)
    for q in range(network.requests.start[o], network.requests.start[o + 1]):
        total += payment(network, q, bids[q])
        blocks += 2 + spread(network, q, bids[q], np.inf, reduced)
    for at in range(0, len(reduced), LANES):
        simd.store(reduced, at, simd.subtract(simd.load(auction.charge, at), simd.load(reduced, at)))
    surcharge = _limit_replicas(auction) if terms.replicas < network.distance.shape[1] else 0.0
    earned = simd.splat(0.0)
    for at in range(0, len(reduced), LANES):
        earned = simd.add(earned, simd.minimum(simd.load(reduced, at), simd.splat(0.0)))
    terms.surcharge = surcharge
    given_back = surcharge * terms.replicas - simd.total(earned)
    end = network.requests.start[o + 1]
    if zone_requests(network, o):
        given_back += waived(bids[end - network.zones : end], network.replicas.zones[o])
    count = end - network.requests.start[o] + len(reduced)
    terms.margin = sums.margin(2 * total + given_back + terms.constant, count)
    terms.work += 40 + len(reduced) // 2 + 2 * blocks
    terms.bound = terms.constant + total - given_back - terms.margin
    return terms.bound


def replica_surcharges(network: Network, prices: Floats, bids: Floats) -> Floats:
    """The multiplier of each object's limit on its replicas that goes best with these."""
    surcharge = np.zeros(len(network.rows.length))
    _set_surcharges(network, prices, bids, new_auction(network), surcharge)
    return surcharge


@kernel
def _set_surcharges(
    network: Network, prices: Floats, bids: Floats, auction: Auction, surcharge: Floats
) -> None:
    for o in range(len(surcharge)):
        auction.terms[0].replicas = most_of(network.replicas, o)
        if most_of(network.replicas, o) < network.distance.shape[1]:
            set_charges(network.replicas, network.rows, o, prices, auction.charge)
            evaluate(network, o, bids, auction)
            surcharge[o] = auction.terms[0].surcharge


@inner
def _limit_replicas(auction: Auction) -> float:
    """Raise the free caches' reduced costs until few enough are negative. Returns that multiplier."""
    reduced, order, terms = auction.reduced, auction.order, auction.terms[0]
    wanted = 0
    for i in range(len(order)):
        wanted += (reduced[i] < 0) & (auction.forced[i] == 0)
    if wanted <= terms.replicas:
        return 0.0
    count = 0
    for i in range(len(order)):
        if reduced[i] < 0 and not auction.forced[i]:
            place, count = min(count, terms.replicas + 1), count + 1
            while place and reduced[order[place - 1]] > reduced[i]:
                order[place], place = order[place - 1], place - 1
            order[place] = i
    first_out = reduced[order[terms.replicas]]
    surcharge = -(first_out + (reduced[order[terms.replicas - 1]] if terms.replicas else 3 * first_out)) / 2
    for i in range(len(order)):
        reduced[i] += 0.0 if auction.forced[i] else surcharge
    terms.work += 4 * len(order) + wanted * terms.replicas // 4
    return surcharge


@outlined
def rebid(
    network: Network, o: int, bids: Floats, auction: Auction, softness: float, surcharge: float
) -> float:
    """After `evaluate`, one round of the method of multipliers. Returns the next surcharge.

    A cache opens further than its last share as its reduced cost falls below 0, fully at `softness`.
    Each request in turn bids just enough to be served. Without softness this is Erlenkotter's ascent,
    which ties bring to a halt.
    """
    links, raw, blocks = network.links, auction.raw, 0
    shift = auction.terms[0].surcharge - surcharge
    for i in range(len(raw)):
        raw[i] = 1e300 if auction.forced[i] else softness * auction.share[i] - auction.reduced[i] + shift
    first_zone, level = network.requests.start[o + 1] - zone_requests(network, o), 0.0
    for q in range(network.requests.start[o], network.requests.start[o + 1]):
        j, weight, old = network.requests.client[q], network.requests.weight[q], bids[q]
        if q == first_zone:
            level = _clearing_level(
                network, bids[q : q + network.zones], network.replicas.zones[o], auction, softness
            )
        most = min(old + softness / 2, highest_bid(network, q)) if q < first_zone else level
        count, end = _gather_sources(network, q, old, most, auction)
        sources, needed = auction.sources[:count], network.redundancy[j]
        bids[q] = new = _clearing_bid(sources, needed, min(old, most), most=most, softness=softness)
        for block in range(links.start[j], end if new != old else 0):
            cost = simd.multiply(simd.splat(weight), simd.load(links.distance, block * LANES))
            at = links.cache[block]
            change = simd.subtract(_left(new, cost), _left(old, cost))
            simd.store(raw, at, simd.add(simd.load(raw, at), change))
        blocks += 6 + count + end - links.start[j]
    rise = _clearing_surcharge(auction, softness, surcharge) if auction.terms[0].replicas < len(raw) else 0.0
    for i in range(len(raw)):
        auction.share[i] = min(max((raw[i] - rise) / softness, 0.0), 1.0)
    auction.terms[0].work += 6 * blocks + len(raw)
    return surcharge + rise


@inner
def _left(bid: float, cost: Any) -> Any:
    return simd.maximum(simd.subtract(simd.splat(bid), cost), simd.splat(0.0))


@inner
def _gather_sources(network: Network, q: int, bid: float, most: float, auction: Auction) -> tuple[int, int]:
    """List the sources that a bid up to `most` opens. Returns their count, and the end of the blocks read."""
    links, j, weight = network.links, network.requests.client[q], network.requests.weight[q]
    sources, count, block = auction.sources, 1, links.start[j]
    sources[0].cost, sources[0].opens = origin_cost(network, q), -np.inf
    while block < links.start[j + 1] and weight * links.nearest[block] < most:
        cost = simd.multiply(simd.splat(weight), simd.load(links.distance, block * LANES))
        at = links.cache[block]
        opens = simd.subtract(simd.maximum(simd.splat(bid), cost), simd.load(auction.raw, at))
        lanes = simd.at_most(simd.maximum(opens, cost), simd.splat(most))
        while lanes:
            lane, lanes = simd.lowest_bit(lanes), lanes & lanes - 1
            sources[count].cost = weight * links.distance[block * LANES + lane]
            sources[count].opens = max(bid, sources[count].cost) - auction.raw[at + lane]
            count += 1
        block += 1
    return count, block


@inner
def _clearing_bid(sources: Array, needed: int, bid: float, most: float, softness: float) -> float:
    """Walk from `bid` to where the sources that it reaches are open by `needed` in all."""
    for _ in range(MOST_BREAKPOINTS):
        reached = below = -needed * softness
        rising = falling = 0
        up, down = most, 0.0
        for k in range(np.uint64(len(sources))):
            cost, opens = sources[k].cost, sources[k].opens
            first = cost if cost > opens else opens
            if first > bid:
                up = first if first < up else up
                continue
            full = opens + softness
            opened = softness if full <= bid else bid - opens
            reached += opened
            if full > bid:
                rising, up = rising + 1, full if full < up else up
            if first < bid:
                edge = full if first < full < bid else first
                below, falling, down = below + opened, falling + (bid <= full), edge if edge > down else down
        if reached < 0 and bid < most:
            if rising and bid - reached / rising <= up:
                return bid - reached / rising
            bid = up
        elif below > 0:
            if falling and bid - below / falling >= down:
                return bid - below / falling
            bid = down
        else:
            break
    return bid


@outlined
def _clearing_level(network: Network, bids: Floats, needed: int, auction: Auction, softness: float) -> float:
    """The bid that, made in every zone, opens as many as are `needed`. No zone then bids more."""
    zone, level, stride = network.replicas.zone, last_counted(bids, needed), softness / 2
    low, high = 0.0, network.penalty
    while high - low > 1e-3 * softness + 1e-12 * high:
        for z in range(len(bids)):
            auction.in_zone[z] = 0.0
        for i in range(len(zone)):
            auction.in_zone[zone[i]] += max(auction.raw[i] - bids[zone[i]] + level, 0.0)
        opened = 0.0
        for share in auction.in_zone:
            opened += min(share / softness, 1.0)
        auction.terms[0].work += 10 + 2 * len(zone)
        if opened == needed:
            break
        low, high = (level, high) if opened < needed else (low, level)
        level, stride = min(max((low + high) / 2, level - stride), level + stride), 2 * stride
    return level


@inner
def _clearing_surcharge(auction: Auction, softness: float, surcharge: float) -> float:
    """How far the surcharge must rise for the free caches' shares to keep their limit, by bisection."""
    low, high, raw = -surcharge, 0.0, auction.raw
    for i in range(len(raw)):
        high = high if auction.forced[i] else max(high, raw[i])
    for turn in range(40):
        rise, total = (low + high) / 2 if turn else low, simd.splat(0.0)
        for at in range(0, len(raw), LANES):
            opened = simd.minimum(
                _left(-rise, simd.subtract(simd.splat(0.0), simd.load(raw, at))), simd.splat(softness)
            )
            total = simd.add(total, simd.if_above(simd.splat(1.0), simd.load(auction.forced, at), opened))
        if simd.total(total) > softness * auction.terms[0].replicas:
            low = rise
        elif turn:
            high = rise
        else:
            return low
    auction.terms[0].work += 5 * len(raw)
    return high
