"""Prices for hundreds of caches, by the method of multipliers on every bid and every price at once.

Column generation needs many rounds where rows are many, since each step goes to a corner of the box.
Here each replica has a share that moves smoothly, and a round costs no more than a look at each request.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.form.rules import is_pinned, most_of, set_charges
from fastplace.engines.priced.network import Network, clear
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.start import WALK_REACH
from fastplace.engines.priced.subproblem import bids as bidding
from fastplace.engines.priced.subproblem.bids import Auction, new_auction
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.runtime import simd
from fastplace.runtime.jit import kernel, merged
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# From so many caches with few links, prices are smoothed at once. The softness is a share of a typical one.
PROXIMAL_CACHES, PROXIMAL_SOFTNESS = 200, 0.1
NEWTON_STEPS = 6


class Shares(NamedTuple):
    """A fractional placement of some objects."""

    objects: Ints
    share: Floats
    """(objects, padded caches). Between the halves of a round it is not yet cut to the range from 0 to 1."""
    surcharge: Floats
    rest: Ints
    """Rounds for which an object that is far from any cache is passed over."""
    bids: Floats


class Newton(NamedTuple):
    """Scratch: each price's rise in units of the softness, its bracket, and the load and its slope there."""

    rise: Floats
    low: Floats
    high: Floats
    load: Floats
    slope: Floats


def suits(network: Network) -> bool:
    """Whether caches are many and links few. There the walk's prices are worst."""
    clients, caches = network.distance.shape
    return bool(
        caches >= PROXIMAL_CACHES and 4 * np.count_nonzero(network.distance < np.inf) < clients * caches
    )


def smooth_prices(pricer: Pricer, scale: float, rounds: int, ledger: Ledger) -> Steps[Floats]:
    """Go on from the pricer's answers and prices, where `scale` is a typical price. Its bids move too."""
    network, answers, caches = pricer.network, pricer.answers, len(pricer.prices)
    movable = (answers.leeway < WALK_REACH * scale) | answers.placement.any(axis=1)
    objects = np.flatnonzero(movable & (network.rows.length > 0))
    answers.leeway[objects] = -np.inf  # their bids will no longer be those of their bounds
    share, prices, room = np.zeros((len(objects), network.width)), *np.zeros((2, network.width))
    share[:, :caches] = answers.placement[objects]
    prices[:caches] = pricer.prices
    room[:caches] = network.rows.capacity
    shares = Shares(objects, share, np.zeros(len(objects)), np.zeros(len(objects), np.int64), answers.bids)
    newton = Newton(*np.empty((5, len(room))))
    softness, threads = PROXIMAL_SOFTNESS * scale, pricer.threads
    auctions, places = [new_auction(network) for _ in range(threads)], np.empty(threads, np.int64)

    def advance(k: int) -> int:
        places[k], work = _rebid_all(network, shares, (places[k], threads), prices, softness, auctions[k])
        return work

    for _ in range(rounds):
        places[:], work = range(threads), 50_000
        while places.min() < len(objects):
            work += sum(parallel_map(advance, range(threads), threads))
            yield
        ledger.spend(work + _clear_caches(network, shares, room, prices, softness, newton))
    return prices[:caches].copy()


@kernel
def _rebid_all(
    network: Network, shares: Shares, turn: tuple[int, int], prices: Floats, softness: float, auction: Auction
) -> tuple[int, int]:
    """From a place and at a stride, go on for a few slices of work. Returns the next place, and the work."""
    terms, (place, stride), caches = auction.terms[0], turn, network.distance.shape[1]
    terms.work = 0
    while place < len(shares.objects) and terms.work < 8 * SLICE:
        o, share = shares.objects[place], shares.share[place]
        shares.rest[place] -= 1
        if shares.rest[place] < 0:
            set_charges(network.replicas, network.rows, o, prices, auction.charge)
            terms.replicas = most_of(network.replicas, o)
            for i in range(len(share)):
                auction.share[i] = share[i]
            for i in range(caches if len(network.replicas.pinned) else 0):
                auction.forced[i] = is_pinned(network.replicas, o, i)
                terms.replicas -= is_pinned(network.replicas, o, i)
            terms.replicas = max(terms.replicas, 0) if most_of(network.replicas, o) < caches else len(share)
            bidding.evaluate(network, o, shares.bids, auction)
            soft, before = softness * network.rows.length[o], shares.surcharge[place]
            shares.surcharge[place] = bidding.rebid(network, o, shares.bids, auction, soft, before)
            highest = -1e9
            for i in range(len(share)):
                share[i] = max((auction.raw[i] - shares.surcharge[place] + before) / soft, -1e9)
                highest = max(highest, share[i])
            shares.rest[place] = int(min(max(-4 * highest, 0.0), 8.0))
        place += stride
    return place, terms.work


@kernel
def _clear_caches(
    network: Network, shares: Shares, room: Floats, prices: Floats, softness: float, newton: Newton
) -> int:
    """Move each price until the shares fill its cache, by bracketed Newton steps. Returns the work."""
    rise, low, high, rows = newton.rise, newton.low, newton.high, 0
    for i in range(len(rise)):
        rise[i], low[i], high[i] = 0.0, max(-prices[i] / softness, -1.0), 2.0
    for _ in range(NEWTON_STEPS):
        rows += _measure_loads(network, shares, newton)
        for i in range(len(rise)):
            excess = newton.load[i] - room[i]
            if abs(excess) > 1e-9 * room[i]:
                low[i], high[i] = (rise[i], high[i]) if excess > 0 else (low[i], rise[i])
                guess = rise[i] + excess / newton.slope[i]
                rise[i] = guess if low[i] < guess < high[i] else (low[i] + high[i]) / 2
    for place in range(len(shares.objects)):
        share, awake = shares.share[place], shares.rest[place] == 0
        for i in range(len(rise)):
            share[i] = min(max(share[i] - rise[i], 0.0), 1.0) if awake else 0.0
    for i in range(len(rise)):
        prices[i] = max(prices[i] + softness * rise[i], 0.0)
    return (rows + len(shares.objects)) * (5 + len(rise) // 3)


@merged
def _measure_loads(network: Network, shares: Shares, newton: Newton) -> int:
    """Returns how many objects are awake."""
    zero, one, awake = simd.splat(0.0), simd.splat(1.0), 0
    clear(newton.load)
    clear(newton.slope)
    for place in range(len(shares.objects)):
        if shares.rest[place] == 0:
            length, awake = simd.splat(1.0 * network.rows.length[shares.objects[place]]), awake + 1
            for at in range(0, len(newton.rise), LANES):
                raw = simd.subtract(simd.load(shares.share[place], at), simd.load(newton.rise, at))
                cut = simd.minimum(simd.maximum(raw, zero), one)
                moving = simd.if_above(raw, zero, simd.if_above(one, raw, length))
                simd.store(newton.load, at, simd.multiply_add(length, cut, simd.load(newton.load, at)))
                simd.store(newton.slope, at, simd.add(simd.load(newton.slope, at), moving))
    return awake
