"""Caches that keep what their own clients used most recently, alone or reading from each other."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints, frozen
from fastplace.model import access
from fastplace.model.instance import Instance, demand_of
from fastplace.runtime.jit import inner, kernel

_REQUESTS_PER_CALL = 1 << 16
# Each cache's replicas form a ring through a head of its own. A replica that is not held has `newer` -1.
_REPLICA = np.dtype([("length", "f8"), ("cache", "i4"), ("older", "i4"), ("newer", "i4")])


class _State(NamedTuple):
    distance: Floats
    """(K, M + 1), with the origin last."""
    home: Ints
    """M for a client without one."""
    capacity: Floats
    free: Floats
    start: Ints
    """Object o's possible replicas are at start[o]:start[o + 1], by rising cache. The heads come last."""
    replicas: Array


class Lru:
    """They start empty. Only a client's home changes, so both policies always hold the same objects."""

    def __init__(self, problem: Instance) -> None:
        distance, pairs = access.source_distances(problem), demand_of(problem).pairs()
        home, sources = distance.argmin(axis=1), problem.n_caches + 1
        objects, caches = np.divmod(np.unique(pairs.objects() * sources + home[pairs.client]), sources)
        replicas = np.zeros(len(objects) + sources, _REPLICA)
        possible, heads = replicas[: len(objects)], replicas[len(objects) :]
        possible["length"], possible["cache"], possible["newer"] = problem.length[objects], caches, -1
        heads["older"] = heads["newer"] = len(objects) + np.arange(sources)
        start = objects.searchsorted(np.arange(problem.n_objects + 1))
        capacity = np.append(problem.capacity, -1.0)  # nothing fits where there is no home
        self._state = _State(distance, home, capacity, capacity.copy(), start, replicas)

    def read(self, objects: Ints, clients: Ints) -> Ints:
        """Serve requests of the problem in turn. Returns each one's source, (2, R): alone, and shared."""
        sources = np.empty((len(objects), 2), np.int64)
        for first in range(0, len(objects), _REQUESTS_PER_CALL):
            part = slice(first, first + _REQUESTS_PER_CALL)
            _read(self._state, frozen(objects[part]), frozen(clients[part]), sources[part])
        return sources.T


@kernel
def _read(state: _State, objects: Ints, clients: Ints, sources: Ints) -> None:
    replicas, origin = state.replicas, len(state.free) - 1
    for r in range(len(objects)):
        first, end, home = state.start[objects[r]], state.start[objects[r] + 1], state.home[clients[r]]
        k, count = first, end - first
        while count > 1:
            k += count // 2 if replicas[k + count // 2].cache <= home else 0
            count -= count // 2
        if replicas[k].newer >= 0:
            sources[r, 0] = sources[r, 1] = home
            _unlink(replicas, k)
        else:
            sources[r, 0], sources[r, 1] = origin, _nearest(replicas[first:end], state.distance[clients[r]])
            if replicas[k].length > state.capacity[home]:
                continue
            state.free[home] -= replicas[k].length
        head = state.start[-1] + home
        while state.free[home] < 0 and replicas[head].newer != head:
            state.free[home] += replicas[replicas[head].newer].length
            _unlink(replicas, replicas[head].newer)
        replicas[k].older, replicas[k].newer = replicas[head].older, head
        replicas[replicas[head].older].newer = k
        replicas[head].older = k


@inner
def _unlink(replicas: Array, k: int) -> None:
    older, newer = replicas[k].older, replicas[k].newer
    replicas[older].newer, replicas[newer].older, replicas[k].newer = newer, older, -1


@inner
def _nearest(replicas: Array, distance: Floats) -> int:
    """A cache wins a tie with the origin."""
    nearest = len(distance) - 1
    for replica in replicas:
        if replica.newer >= 0 and distance[replica.cache] <= distance[nearest]:
            nearest = replica.cache
    return nearest
