"""The link bound of very many objects, by following a climb on a weighted sample of them.

Given the clients and the price that each cache chose in each round, an object's bids move on their own. So a
batch of objects makes all those rounds at once, and memory is read once for each climb. The sample only
steers: the bound is added up over all objects, at the bids that they end with.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints, aligned
from fastplace.engines.pages.bound import vectors
from fastplace.engines.pages.bound.arrays import BATCH, BID_STRIDE, FIRST_BID, Arrays, Objects, Sites
from fastplace.engines.pages.bound.ascent import link_margin
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# The work between two looks at the clock.
FOLLOWING_WORK = 25_000_000
# One cache with one candidate, at a price. Its clients are `Route.clients[first:last]`.
STOP = np.dtype([("cache", "i8"), ("first", "i8"), ("last", "i8"), ("price", "f8")])


class Route(NamedTuple):
    """The sample's climb."""

    turns: Array
    """(rounds, M) of STOP."""
    steps: Floats
    decay: float
    offers: Array
    """Every candidate, at its last price."""
    clients: Ints
    distance: Floats
    """Of each of those clients from its cache."""


class Batch(NamedTuple):
    """(K, BATCH) the objects in hand."""

    bid: Floats
    volume: Floats
    direction: Floats
    gain: Floats
    """Only its first row is used."""


class Followers:
    """All the objects, and their bids."""

    def __init__(self, objects: Objects, sites: Sites, threads: int) -> None:
        self._objects, self._sites, self._threads = objects, sites, threads
        self._bids = FIRST_BID * objects.stake[:-1]

    def follow(self, sample: Arrays, first_step: float, ledger: Ledger) -> Steps[None]:
        """Repeat the sample's last climb, and replace its bounds by true ones."""
        route, sites, width = _route(sample, first_step), self._sites, len(self._objects.size)
        work = len(route.steps) * sample.sets.clients.size * BATCH // 4
        span, threads = BATCH * math.ceil(FOLLOWING_WORK / work), self._threads

        def follow_from(first: int) -> tuple[float, Floats]:
            gains = np.zeros((len(route.offers), LANES))
            block = Batch(*aligned(4 * len(self._bids) * BATCH).reshape(4, -1, BATCH))
            some = first, min(first + span, width)
            return _follow(self._objects, sites, self._bids, some, route, block, gains), gains

        offered, gained, starts = 0.0, np.zeros(len(route.offers)), range(0, width, span)
        for batch in range(0, len(starts), threads):
            for more, gains in parallel_map(follow_from, starts[batch : batch + threads], threads):
                offered, gained = offered + more, gained + gains.sum(axis=1)
            yield
        _conclude(sample, self._objects, sites, route.offers, offered, gained)
        ledger.spend(work * width // BATCH)


def _route(sample: Arrays, first_step: float) -> Route:
    sets, climb, offers = sample.sets, sample.climb[0], []
    clients: list[int] = []
    for i, cache in enumerate(sets.caches):
        for c in range(cache["count"]):
            first, members = len(clients), sets.members[i, c * cache["width"] :][: cache["width"]]
            clients += [*sets.clients[i, : cache["fixed"]], *members]
            offers.append((i, first, len(clients), sets.candidates[i, c]["price"]))
    every, path, counts = np.array(offers, STOP), sample.path[: climb["rounds"]], sets.caches["count"]
    turns, rounds = every[path["candidate"] + counts.cumsum() - counts], np.arange(len(path))
    turns["price"] = path["price"]
    steps = first_step * climb["shrink"] ** rounds / np.cumsum(climb["decay"] ** rounds)
    distance = sample.sites.distance[clients, np.repeat(every["cache"], every["last"] - every["first"])]
    return Route(turns, steps, float(climb["decay"]), every, np.array(clients, np.int64), distance)


def _conclude(
    sample: Arrays, objects: Objects, sites: Sites, offers: Array, offered: float, gained: Floats
) -> None:
    """Each cache takes its best candidate. Taking another raises the bound by the difference."""
    sets, cover = sample.sets, sample.value.cover
    offered += float(sets.missing @ cover[: len(sets.missing)])
    bound, worths = sites.constant + offered - link_margin(abs(sites.constant) + offered, objects), []
    for i, cache in enumerate(sets.caches):
        own, members = offers["cache"] == i, sets.members[i, : cache["count"] * cache["width"]]
        covered = cover[members].reshape(cache["count"], cache["width"]).sum(axis=1)
        rent = offers["price"][own] * sites.capacity[i]
        worths.append(gained[own] + rent + covered)
        bound -= worths[i].max() + link_margin((np.abs(gained[own]) + rent + covered).max(), objects)
    for candidates, worth in zip(sets.candidates, worths, strict=True):
        rise = worth.max() - worth
        candidates["if_taken"][: len(rise)] = bound + rise
        candidates["if_left"][: len(rise)] = bound
        candidates["if_left"][rise.argmin()] += np.sort(rise)[1:].min(initial=math.inf)
    sample.climb["best"] = bound


@kernel
def _follow(
    objects: Objects,
    sites: Sites,
    bids: Floats,
    some: tuple[int, int],
    route: Route,
    own: Batch,
    gains: Floats,
) -> float:
    """Return what some objects bid in the end, and add what they bring each candidate above its price."""
    offered, width = simd.splat(0.0), len(objects.size)
    for o in range(some[0], some[1], BATCH):
        for j in range(len(bids)):
            for k in range(0, BATCH, LANES):
                simd.store(own.bid, j * BATCH + k, simd.load(bids, j * width + o + k))
                simd.store(own.volume, j * BATCH + k, simd.load(objects.volume, j * width + o + k))
                simd.store(own.direction, j * BATCH + k, simd.splat(0.0))
        for t in range(len(route.steps)):
            for i in range(len(sites.capacity)):
                _serve(objects, o, route, route.turns[t, i], own)
            _step(objects, o, sites, route.steps[t], route.decay, own)
        for j in range(len(bids)):
            for k in range(0, BATCH, LANES):
                bid, volume = simd.load(own.bid, j * BATCH + k), simd.load(own.volume, j * BATCH + k)
                offered = simd.add(
                    offered, vectors.offer(bid, volume, sites.distance[j, -1], sites.redundancy[j])
                )
                simd.store(bids, j * width + o + k, bid)
        for c in range(len(route.offers)):
            _set_gains(objects, o, route, route.offers[c], own)
            total = simd.load(gains, c * LANES)
            for k in range(0, BATCH, LANES):
                gain = simd.load(own.gain, k)
                forced = simd.load(objects.forced, route.offers[c].cache * width + o + k)
                total = simd.add(total, simd.if_above(gain, forced, gain))
            simd.store(gains, c * LANES, total)
    return simd.total(offered)


@inner
def _set_gains(objects: Objects, o: int, route: Route, offer: Any, own: Batch) -> None:
    """What each replica would earn above its price."""
    at, price = offer.cache * len(objects.size) + o, simd.splat(-offer.price)
    for k in range(0, BATCH, LANES):
        rent = simd.multiply(price, simd.load(objects.size, o + k))
        simd.store(own.gain, k, simd.subtract(rent, simd.load(objects.install, at + k)))
    for link in range(np.uint64(offer.first), np.uint64(offer.last)):
        at, distance = route.clients[link] * BATCH, route.distance[link]
        for k in range(0, BATCH, LANES):
            saving = vectors.saving(simd.load(own.bid, at + k), simd.load(own.volume, at + k), distance)
            simd.store(own.gain, k, simd.add(simd.load(own.gain, k), saving))


@inner
def _serve(objects: Objects, o: int, route: Route, offer: Any, own: Batch) -> None:
    _set_gains(objects, o, route, offer, own)
    at, held = offer.cache * len(objects.size) + o, own.gain
    for k in range(0, BATCH, LANES):
        simd.store(
            held, k, simd.if_above(simd.load(own.gain, k), simd.load(objects.forced, at + k), simd.splat(1.0))
        )
    for link in range(np.uint64(offer.first), np.uint64(offer.last)):
        at, distance = route.clients[link] * BATCH, route.distance[link]
        for k in range(0, BATCH, LANES):
            served = vectors.served(
                simd.load(own.bid, at + k), simd.load(own.volume, at + k), distance, simd.load(held, k)
            )
            simd.store(own.direction, at + k, simd.subtract(simd.load(own.direction, at + k), served))


@inner
def _step(objects: Objects, o: int, sites: Sites, step: float, decay: float, own: Batch) -> None:
    for j in range(len(own.bid)):
        origin, wanted, at = sites.distance[j, -1], sites.redundancy[j], j * len(objects.size) + o
        limits = vectors.Range(BID_STRIDE, 0.0, sites.highest_bid[j])
        for k in range(0, BATCH, LANES):
            bid, volume = simd.load(own.bid, j * BATCH + k), simd.load(own.volume, j * BATCH + k)
            way = simd.add(simd.load(own.direction, j * BATCH + k), vectors.lack(bid, volume, origin, wanted))
            stake = simd.load(objects.stake, at + k)
            simd.store(own.bid, j * BATCH + k, vectors.moved(bid, way, limits, stake, step))
            simd.store(own.direction, j * BATCH + k, simd.multiply(simd.splat(decay), way))
