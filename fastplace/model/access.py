"""Which sources a request reaches, and what it costs in each configuration."""

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance
from fastplace.model.validation import filled
from fastplace.runtime.jit import inner, kernel

_BYTES_PER_BLOCK = 1 << 20


def distances(problem: Instance, links: Bools | None) -> Floats:
    """(K, M) over the allowed `links`."""
    return problem.distance if links is None else np.where(links, problem.distance, np.inf)


def origin_distances(problem: Instance) -> Floats:
    """(K,), `inf` without an origin."""
    return filled(problem.n_clients, np.inf) if problem.origin_distance is None else problem.origin_distance


def source_distances(problem: Instance, links: Bools | None = None) -> Floats:
    """(K, M + 1) distances over the allowed `links`, with the origin as the last source."""
    distance = np.empty((problem.n_clients, problem.n_caches + 1))
    distance[:, :-1], distance[:, -1] = distances(problem, links), origin_distances(problem)
    return distance


def count_reached(held: Bools, reach: Bools, objects: Array, clients: Array) -> Ints:
    """For each pair, how many caches both hold its object, (N, M), and are in reach of its client, (K, M)."""
    held_bits, reach_bits = np.packbits(held, axis=1), np.packbits(reach, axis=1)
    counts, block = np.empty(len(objects), np.int64), _BYTES_PER_BLOCK // held_bits.shape[1] + 1
    for start in range(0, len(objects), block):
        part = slice(start, start + block)
        counts[part] = np.bitwise_count(held_bits[objects[part]] & reach_bits[clients[part]]).sum(axis=1)
    return counts


@inner
def requests(rows: Pairs, o: int) -> tuple[Array, Floats]:
    """The clients and counts of one object in `Demand.rows()`. Counts may be 0."""
    if len(rows.start):
        first, last = rows.start[o], rows.start[o + 1]
        return rows.client[first:last], rows.count[first:last]
    clients = len(rows.client)
    return rows.client[:clients], rows.count[o * clients : (o + 1) * clients]


def fill_access_costs(distance: Floats, redundancy: Ints, out: Floats) -> None:
    """Set out[j, c] to the sum of client j's distances to its nearest sources in configuration c."""
    _access_costs(distance, distance.argsort(axis=1, kind="stable"), redundancy, out)


@kernel
def _access_costs(distance: Floats, nearest_first: Ints, redundancy: Ints, out: Floats) -> None:
    caches = distance.shape[1] - 1
    for j in range(len(distance)):
        row = out[j]
        if redundancy[j] == 1:
            row[0] = distance[j, caches]
            for i in range(caches):
                for c in range(1 << i):
                    row[c + (1 << i)] = min(row[c], distance[j, i])
        else:
            for c in range(1 << caches):
                row[c] = _nearest_sum(distance[j], nearest_first[j], c | 1 << caches, redundancy[j])


@inner
def _nearest_sum(distance: Floats, nearest_first: Ints, sources: int, wanted: int) -> float:
    total = 0.0
    for source in nearest_first:
        if sources >> source & 1:
            total += distance[source]
            wanted -= 1
            if wanted == 0:
                return total
    return np.inf
