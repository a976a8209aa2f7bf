"""Caches that keep what their own clients used most recently, alone or reading from each other."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints, frozen
from fastplace.model import access
from fastplace.model.instance import Instance, demand_of
from fastplace.model.rules.budget import equal_capacities
from fastplace.runtime.jit import inner, kernel

_REQUESTS_PER_CALL = 1 << 16
# A cache's replicas form a ring through a head of its own.
_LINK = np.dtype([("length", "f8"), ("older", "u4"), ("newer", "u4")])


class _State(NamedTuple):
    distance: Floats
    """(K, M + 1), with the origin last."""
    home: Ints
    """M for a client without one."""
    capacity: Floats
    free: Floats
    start: Ints
    """Object o's possible replicas are at start[o]:start[o + 1], by rising `cache`."""
    cache: Array
    held: Bools
    links: Array
    """Of each of those, and then the heads."""


class Lru:
    """They start empty. Only a client's home changes, so both policies always hold the same objects."""

    def __init__(self, problem: Instance) -> None:
        distance, pairs = access.source_distances(problem), demand_of(problem).pairs()
        home, sources = distance.argmin(axis=1), problem.n_caches + 1
        objects, caches = np.divmod(np.unique(pairs.objects() * sources + home[pairs.client]), sources)
        links = np.zeros(len(objects) + sources, _LINK)
        links["length"][:-sources] = problem.length[objects]
        links["older"] = links["newer"] = np.arange(len(links))
        start = objects.searchsorted(np.arange(problem.n_objects + 1))
        capacity = np.append(equal_capacities(problem), -1.0)  # nothing fits where there is no home
        replicas = caches.astype(np.uint32), np.zeros(len(caches), np.bool_), links
        self._state = _State(distance, home, capacity, capacity.copy(), start, *replicas)

    def read(self, objects: Ints, clients: Ints) -> Ints:
        """Serve requests of the problem in turn. Returns each one's source, (2, R): alone, and shared."""
        sources = np.empty((len(objects), 2), np.int64)
        for first in range(0, len(objects), _REQUESTS_PER_CALL):
            part = slice(first, first + _REQUESTS_PER_CALL)
            _read(self._state, frozen(objects[part]), frozen(clients[part]), sources[part])
        return sources.T


@kernel
def _read(state: _State, objects: Ints, clients: Ints, sources: Ints) -> None:
    links, held, origin = state.links, state.held, len(state.free) - 1
    for r in range(len(objects)):
        first, end, home = state.start[objects[r]], state.start[objects[r] + 1], state.home[clients[r]]
        k, head = first + _position(state.cache[first:end], home), len(held) + home
        # The demand lacks a request that was rounded to nothing.
        is_known = k < end and state.cache[k] == home
        if is_known and held[k]:
            sources[r, 0] = sources[r, 1] = home
            _unlink(links, k)
        else:
            sources[r, 0] = origin
            sources[r, 1] = _nearest(state.cache[first:end], held[first:end], state.distance[clients[r]])
            if not is_known or links[k].length > state.capacity[home]:
                continue
            state.free[home] -= links[k].length
        while state.free[home] < 0 and links[head].newer != head:
            oldest = links[head].newer
            state.free[home] += links[oldest].length
            held[oldest] = False
            _unlink(links, oldest)
        links[k].older, links[k].newer, held[k] = links[head].older, head, True
        links[links[head].older].newer = k
        links[head].older = k


@inner
def _position(caches: Array, home: int) -> int:
    """Counting is quicker than halving, since it has no branch to guess."""
    position = 0
    for k in range(len(caches)):
        position += caches[k] < home
    return position


@inner
def _unlink(links: Array, k: int) -> None:
    older, newer = links[k].older, links[k].newer
    links[older].newer, links[newer].older = newer, older


@inner
def _nearest(caches: Array, held: Bools, distance: Floats) -> np.int64:
    """A cache wins a tie with the origin."""
    nearest, least = np.int64(len(distance) - 1), distance[-1]
    for k in range(len(caches)):
        is_nearer = held[k] & (distance[caches[k]] <= least)
        nearest, least = (np.int64(caches[k]), distance[caches[k]]) if is_nearer else (nearest, least)
    return nearest
