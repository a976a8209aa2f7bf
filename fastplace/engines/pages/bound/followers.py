"""The link bound of very many objects, by following a climb on a weighted sample of them.

Given the clients and the price that each cache chose in each round, an object's bids move on their own. So a
block of objects makes all those rounds at once, and memory is read once for each climb. The sample only
steers: the bound is added up over all objects, at the bids that they end with.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.pages.bound import rows
from fastplace.engines.pages.bound.arrays import BLOCK, Arrays, Network, Objects
from fastplace.engines.pages.bound.ascent import link_margin
from fastplace.runtime import simd
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

# One cache with one candidate, at a price. Its clients are `Route.clients[first:last]`.
OFFER = np.dtype([("cache", "i8"), ("first", "i8"), ("last", "i8"), ("price", "f8")])


class Route(NamedTuple):
    """The sample's climb."""

    turns: Array
    """(rounds, M) of OFFER."""
    steps: Floats
    decay: float
    offers: Array
    """Every candidate, at its last price."""
    clients: Ints
    distance: Floats
    """Of each of those clients from its cache."""


class Block(NamedTuple):
    """(K, BLOCK) the objects in hand."""

    bid: Floats
    volume: Floats
    direction: Floats
    gain: Floats
    """Only its first row is used."""


class Followers:
    """All the objects, and their bids."""

    def __init__(self, objects: Objects, network: Network, budget: Budget) -> None:
        self._objects, self._network, self._budget = objects, network, budget
        self._bids = settings.FIRST_BID * objects.stake[:-1]

    def follow(self, sample: Arrays, first_step: float) -> int:
        """Repeat the sample's last climb, replace its bounds by true ones, and return the work."""
        route, network, width = _route(sample, first_step), self._network, len(self._objects.size)
        work = len(route.steps) * sample.choices.clients.size * BLOCK // 4
        span, threads = BLOCK * math.ceil(settings.FOLLOWING_WORK / work), self._budget.threads

        def run(first: int) -> tuple[float, Floats]:
            gains, block = np.zeros((len(route.offers), LANES)), Block(*_aligned(4, len(self._bids), BLOCK))
            last = min(first + span, width)
            return _follow(self._objects, network, self._bids, first, last, route, block, gains), gains

        offered, gained, starts = 0.0, np.zeros(len(route.offers)), range(0, width, span)
        for batch in range(0, len(starts), threads):
            for more, gains in parallel_map(run, starts[batch : batch + threads], threads):
                offered, gained = offered + more, gained + gains.sum(axis=1)
            self._budget.check()
        _conclude(sample, self._objects, network, route.offers, offered, gained)
        return work * width // BLOCK


def _route(sample: Arrays, first_step: float) -> Route:
    choices, climb, offers = sample.choices, sample.climb[0], []
    clients: list[int] = []
    for i, cache in enumerate(choices.caches):
        for c in range(cache["count"]):
            first, members = len(clients), choices.members[i, c * cache["width"] :][: cache["width"]]
            clients += [*choices.clients[i, : cache["fixed"]], *members]
            offers.append((i, first, len(clients), choices.candidates[i, c]["price"]))
    every, path, counts = np.array(offers, OFFER), sample.path[: climb["rounds"]], choices.caches["count"]
    turns, rounds = every[path["candidate"] + counts.cumsum() - counts], np.arange(len(path))
    turns["price"] = path["price"]
    steps = first_step * climb["shrink"] ** rounds / np.cumsum(climb["decay"] ** rounds)
    distance = sample.network.distance[clients, np.repeat(every["cache"], every["last"] - every["first"])]
    return Route(turns, steps, float(climb["decay"]), every, np.array(clients, np.int64), distance)


def _conclude(
    sample: Arrays, objects: Objects, network: Network, offers: Array, offered: float, gained: Floats
) -> None:
    """Each cache takes its best candidate. Taking another raises the bound by the difference."""
    choices, cover = sample.choices, sample.value.cover
    offered += float(choices.missing @ cover[: len(choices.missing)])
    bound, worths = network.constant + offered - link_margin(abs(network.constant) + offered, objects), []
    for i, cache in enumerate(choices.caches):
        own, members = offers["cache"] == i, choices.members[i, : cache["count"] * cache["width"]]
        covered = cover[members].reshape(cache["count"], cache["width"]).sum(axis=1)
        rent = offers["price"][own] * network.capacity[i]
        worths.append(gained[own] + rent + covered)
        bound -= worths[i].max() + link_margin((np.abs(gained[own]) + rent + covered).max(), objects)
    for candidates, worth in zip(choices.candidates, worths, strict=True):
        rise = worth.max() - worth
        candidates["if_taken"][: len(rise)] = bound + rise
        candidates["if_left"][: len(rise)] = bound
        candidates["if_left"][rise.argmin()] += np.sort(rise)[1:].min(initial=math.inf)
    sample.climb["best"] = bound


def _aligned(*shape: int) -> Floats:
    """A vector that straddles two cache lines is slow to read back."""
    spare = np.zeros(math.prod(shape) + LANES)
    return spare[-spare.ctypes.data // 8 % LANES :][: math.prod(shape)].reshape(shape)


@kernel
def _follow(
    objects: Objects,
    network: Network,
    bids: Floats,
    first: int,
    last: int,
    route: Route,
    own: Block,
    gains: Floats,
) -> float:
    """Return what some objects bid in the end, and add what they bring each candidate above its price."""
    offered, width = simd.splat(0.0), len(objects.size)
    for o in range(first, last, BLOCK):
        for j in range(len(bids)):
            for k in range(0, BLOCK, LANES):
                simd.store(own.bid, j * BLOCK + k, simd.load(bids, j * width + o + k))
                simd.store(own.volume, j * BLOCK + k, simd.load(objects.volume, j * width + o + k))
                simd.store(own.direction, j * BLOCK + k, simd.splat(0.0))
        for t in range(len(route.steps)):
            for i in range(len(network.capacity)):
                _serve(objects, o, route, route.turns[t, i], own)
            _step(objects, o, network, route.steps[t], route.decay, own)
        for j in range(len(bids)):
            for k in range(0, BLOCK, LANES):
                bid, volume = simd.load(own.bid, j * BLOCK + k), simd.load(own.volume, j * BLOCK + k)
                offered = simd.add(
                    offered, rows.offer(bid, volume, network.distance[j, -1], network.redundancy[j])
                )
                simd.store(bids, j * width + o + k, bid)
        for c in range(len(route.offers)):
            _set_gains(objects, o, route, route.offers[c], own)
            total = simd.load(gains, c * LANES)
            for k in range(0, BLOCK, LANES):
                gain = simd.load(own.gain, k)
                forced = simd.load(objects.forced, route.offers[c].cache * width + o + k)
                total = simd.add(total, simd.if_above(gain, forced, gain))
            simd.store(gains, c * LANES, total)
    return simd.total(offered)


@inner
def _set_gains(objects: Objects, o: int, route: Route, offer: Any, own: Block) -> None:
    """What each replica would earn above its price."""
    at, price = offer.cache * len(objects.size) + o, simd.splat(-offer.price)
    for k in range(0, BLOCK, LANES):
        rent = simd.multiply(price, simd.load(objects.size, o + k))
        simd.store(own.gain, k, simd.subtract(rent, simd.load(objects.install, at + k)))
    for link in range(np.uint64(offer.first), np.uint64(offer.last)):
        at, distance = route.clients[link] * BLOCK, route.distance[link]
        for k in range(0, BLOCK, LANES):
            saving = rows.saving(simd.load(own.bid, at + k), simd.load(own.volume, at + k), distance)
            simd.store(own.gain, k, simd.add(simd.load(own.gain, k), saving))


@inner
def _serve(objects: Objects, o: int, route: Route, offer: Any, own: Block) -> None:
    _set_gains(objects, o, route, offer, own)
    at, held = offer.cache * len(objects.size) + o, own.gain
    for k in range(0, BLOCK, LANES):
        simd.store(
            held, k, simd.if_above(simd.load(own.gain, k), simd.load(objects.forced, at + k), simd.splat(1.0))
        )
    for link in range(np.uint64(offer.first), np.uint64(offer.last)):
        at, distance = route.clients[link] * BLOCK, route.distance[link]
        for k in range(0, BLOCK, LANES):
            served = rows.served(
                simd.load(own.bid, at + k), simd.load(own.volume, at + k), distance, simd.load(held, k)
            )
            simd.store(own.direction, at + k, simd.subtract(simd.load(own.direction, at + k), served))


@inner
def _step(objects: Objects, o: int, network: Network, step: float, decay: float, own: Block) -> None:
    for j in range(len(own.bid)):
        origin, wanted, at = network.distance[j, -1], network.redundancy[j], j * len(objects.size) + o
        limits = rows.Limits(settings.BID_STRIDE, 0.0, network.highest_bid[j])
        for k in range(0, BLOCK, LANES):
            bid, volume = simd.load(own.bid, j * BLOCK + k), simd.load(own.volume, j * BLOCK + k)
            way = simd.add(simd.load(own.direction, j * BLOCK + k), rows.lack(bid, volume, origin, wanted))
            simd.store(
                own.bid, j * BLOCK + k, rows.moved(bid, way, simd.load(objects.stake, at + k), limits, step)
            )
            simd.store(own.direction, j * BLOCK + k, simd.multiply(simd.splat(decay), way))
