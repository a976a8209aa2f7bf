"""The usual heuristic, compiled and lazy: add the replica that saves most for its length, until none fits."""

import heapq

import numba
import numpy as np

import fastplace
from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.demand import Pairs
from fastplace.model.instance import demand_of


def place(problem: fastplace.Problem) -> Bools:
    """It knows capacities, install costs and `max_replicas`. With no origin, a miss is just very dear."""
    pairs, shape = demand_of(problem).pairs(), (problem.n_objects, problem.n_caches)
    origin = problem.origin_distance
    if origin is None:
        origin = np.full(problem.n_clients, 2 * problem.distance[np.isfinite(problem.distance)].max())
    most = np.full(shape[0], shape[1]) if problem.max_replicas is None else problem.max_replicas.copy()
    install = np.ascontiguousarray(np.broadcast_to(problem.install_cost, shape)) / problem.length[:, None]
    room = problem.capacity.copy()
    return _fill(pairs, origin[pairs.client], problem.distance, problem.length, install, room, most)


@numba.njit
def _fill(
    pairs: Pairs, paid: Floats, distance: Floats, length: Floats, install: Floats, room: Floats, most: Ints
) -> Bools:
    """The heap has each object's best replica. Only that object's own replicas change its savings."""
    placement, saving = np.zeros(install.shape, np.bool_), -install
    for o in range(len(length)):
        for p in range(pairs.start[o], pairs.start[o + 1]):
            _add_savings(saving[o], distance[pairs.client[p]], paid[p], pairs.count[p])
    heap = [_best(o, saving[o], length[o], room, placement[o]) for o in range(len(length))]
    heapq.heapify(heap)
    while heap and heap[0][0] < 0:
        _, o, cache = heapq.heappop(heap)
        if length[o] <= room[cache]:
            placement[o, cache] = True
            room[cache] -= length[o]
            most[o] -= 1
            for p in range(pairs.start[o], pairs.start[o + 1]):
                links = distance[pairs.client[p]]
                if links[cache] < paid[p]:
                    _add_savings(saving[o], links, paid[p], -pairs.count[p])
                    paid[p] = links[cache]
                    _add_savings(saving[o], links, paid[p], pairs.count[p])
        if most[o]:
            heapq.heappush(heap, _best(o, saving[o], length[o], room, placement[o]))
    return placement


@numba.njit
def _add_savings(saving: Floats, links: Floats, paid: float, count: float) -> None:
    for cache in range(len(links)):
        saving[cache] += count * max(paid - links[cache], 0.0)


@numba.njit
def _best(o: int, saving: Floats, length: float, room: Floats, held: Bools) -> tuple[float, int, int]:
    best, chosen = 0.0, 0
    for cache in range(len(room)):
        if saving[cache] > best and length <= room[cache] and not held[cache]:
            best, chosen = saving[cache], cache
    return -best, o, chosen
