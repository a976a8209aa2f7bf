"""A problem as requests and links, for searches that never list the configurations.

Every rule is put in one of three forms: a request, a charge for a replica, or a replica that is forced.
A missing source costs `penalty`, which is more than any placement, so every object always has a choice.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines import sums
from fastplace.engines.units import Units
from fastplace.model.instance import Instance, demand_of
from fastplace.model.rules.moves import starting_point
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel, outlined
from fastplace.runtime.simd import LANES


class Links(NamedTuple):
    """Each client's links in blocks of eight caches, the nearest block first. Empty blocks are left out."""

    start: Ints
    cache: Ints
    """The first of each block."""
    nearest: Floats
    distance: Floats


class Requests(NamedTuple):
    """Object o has requests start[o] to start[o + 1] - 1."""

    start: Ints
    client: Array
    weight: Floats
    """What a unit of distance costs."""


class Network(NamedTuple):
    """Arrays that a rule needs are empty where the problem does not use it."""

    requests: Requests
    links: Links
    distance: Floats
    origin: Floats
    redundancy: Ints
    length: Ints
    real_length: Floats
    capacity: Ints
    """Of each row: the caches, and then their move limits."""
    install: Floats
    """One row for all objects, or one each."""
    move_cost: Floats
    """Per unit of `real_length`."""
    current: Bools
    """Never empty where moves have a cost or a limit."""
    pinned: Bools
    max_replicas: Ints
    penalty: float

    @property
    def width(self) -> int:
        """The caches, padded to whole vectors."""
        return -(-self.distance.shape[1] // LANES) * LANES

    @property
    def most_requests(self) -> int:
        """Of one object."""
        return int(np.diff(self.requests.start).max(initial=0))


def network_of(problem: Instance, units: Units, links: Bools | None = None) -> Network:
    """Clients read only over `links`, where those are given. Updates and client limits are left out."""
    objects, caches = problem.n_objects, problem.n_caches
    requests, counts = _with_min_replicas(problem)
    origin = np.full(problem.n_clients + len(counts), np.inf)
    if problem.origin_distance is not None:
        origin[: problem.n_clients] = problem.origin_distance
    # Beyond M + 2 sources a request is no less impossible.
    redundancy = np.minimum(np.concatenate([problem.redundancy, counts]), caches + 2)
    distance = np.concatenate([problem.distance, np.zeros((len(counts), caches))])
    if links is not None:
        distance[: problem.n_clients][~links] = np.inf
    distance[(distance >= origin[:, None]) & (redundancy == 1)[:, None]] = np.inf
    network = Network(
        requests,
        link_blocks(distance),
        distance,
        origin,
        redundancy,
        units.length,
        problem.length,
        units.capacity,
        problem.install_cost.reshape(-1, caches),
        np.zeros(caches) if problem.move_cost is None else problem.move_cost.copy(),
        _or_empty(starting_point(problem), caches),
        _or_empty(problem.pinned, caches),
        np.full(objects, caches) if problem.max_replicas is None else problem.max_replicas.copy(),
        0.0,
    )
    return network._replace(penalty=4 * _worst_cost(network) or 1.0)


def _with_min_replicas(problem: Instance) -> tuple[Requests, Ints]:
    """A least number of replicas is a free request by a client that needs so many, and has no origin."""
    pairs = demand_of(problem).pairs()
    sizes = np.diff(pairs.start)
    weight = pairs.count * np.repeat(problem.length, sizes)
    needy = problem.min_replicas > 0
    counts, kind = np.unique(problem.min_replicas[needy], return_inverse=True)
    ends = pairs.start[1:][needy]
    start = np.concatenate([[0], (sizes + needy).cumsum()])
    client = np.insert(pairs.client, ends, problem.n_clients + kind)
    return Requests(start, client, np.insert(weight, ends, 0.0)), counts


def link_blocks(distance: Floats) -> Links:
    """From (K, M) distances."""
    clients, caches = distance.shape
    padded = np.full((clients, -(-caches // LANES) * LANES), np.inf)
    padded[:, :caches] = distance
    blocks = padded.reshape(clients, padded.shape[1] // LANES, LANES)
    nearest = blocks.min(axis=2)
    client, block = np.nonzero(nearest < np.inf)
    block = block[np.lexsort((nearest[client, block], client))]
    start = client.searchsorted(np.arange(clients + 1))
    return Links(start, block * LANES, nearest[client, block], blocks[client, block].ravel())


def _or_empty(replicas: Bools | None, caches: int) -> Bools:
    return np.zeros((0, caches), np.bool_) if replicas is None else replicas.copy()


def _worst_cost(network: Network) -> float:
    """No placement that serves every request costs more."""
    sources = np.column_stack([network.distance, network.origin])
    furthest = sources.max(axis=1, initial=0.0, where=sources < np.inf) * network.redundancy
    access = float(np.einsum("q,q->", network.requests.weight, furthest[network.requests.client]))
    install = float(network.install.sum(where=network.install < np.inf))
    install *= len(network.length) if len(network.install) == 1 else 1
    moves = network.move_cost.sum(where=network.move_cost < np.inf) * network.real_length.sum()
    return access + install + float(moves)


def least_cost(network: Network) -> float:
    """A first bound: every request at its nearest source."""
    nearest = np.minimum(network.distance.min(axis=1), network.origin)
    nearest[nearest == np.inf] = 0.0
    total = float(np.einsum("q,q->", network.requests.weight, nearest[network.requests.client]))
    return total - sums.margin(total, len(network.requests.weight))


def has_whole_costs(network: Network) -> bool:
    """Whether every placement costs a whole number."""
    parts = network.requests.weight, network.distance, network.origin, network.install, network.move_cost
    copied = network.real_length if network.move_cost.any() else network.move_cost
    return network.penalty < 2**52 and sums.are_whole(*parts, copied)


def bytes_needed(network: Network) -> int:
    """For the network, the answers and a walk, roughly."""
    objects, caches, rows = len(network.length), network.distance.shape[1], len(network.capacity)
    fixed = network.distance.nbytes + network.links.distance.nbytes + 8 * rows * rows
    return fixed + 20 * len(network.requests.weight) + objects * (5 * caches + 300)


def loads_of(network: Network, placement: Bools) -> Ints:
    """Of every row."""
    load = np.zeros(len(network.capacity), np.int64)
    _add_loads(network, placement, load)
    return load


@kernel
def _add_loads(network: Network, placement: Bools, load: Ints) -> None:
    for o in range(len(placement)):
        for i in range(placement.shape[1]):
            if placement[o, i]:
                add_replica(network, load, o, i, 1)


@inner
def is_new(network: Network, o: int, i: int) -> bool:
    """Whether a replica would have to be copied."""
    return len(network.current) == 0 or not network.current[o, i]


@inner
def is_pinned(network: Network, o: int, i: int) -> bool:
    """Whether every placement must have a replica."""
    return len(network.pinned) > 0 and network.pinned[o, i]


@inner
def limit_row(network: Network, o: int, i: int) -> int:
    """The row of the move limit that a replica loads besides its cache, or -1."""
    caches = network.distance.shape[1]
    return caches + i if len(network.capacity) > caches and is_new(network, o, i) else -1


@inner
def add_replica(network: Network, load: Ints, o: int, i: int, sign: int) -> None:
    """Count a replica in, or with a sign of -1 out of, the load of its rows."""
    load[i] += sign * network.length[o]
    row = limit_row(network, o, i)
    if row >= 0:
        load[row] += sign * network.length[o]


@inner
def fits(network: Network, load: Ints, o: int, i: int) -> bool:
    """Whether there is room for one more replica."""
    row, length = limit_row(network, o, i), network.length[o]
    return load[i] + length <= network.capacity[i] and (
        row < 0 or load[row] + length <= network.capacity[row]
    )


@inner
def replica_cost(network: Network, o: int, i: int) -> float:
    """What it costs to install, and to copy."""
    copied = network.real_length[o] if is_new(network, o, i) else 0.0
    install = network.install[o if len(network.install) > 1 else 0, i]
    return install + (copied * network.move_cost[i] if copied else 0.0)


@outlined
def set_charges(network: Network, o: int, prices: Floats, charge: Floats) -> None:
    """Each replica's own cost plus the price of its rows; `inf` where it cannot be held."""
    caches, length = network.distance.shape[1], network.length[o]
    install = network.install[o if len(network.install) > 1 else 0]
    for i in range(caches):
        charge[i] = install[i] + length * prices[i] if length <= network.capacity[i] else np.inf
    for i in range(caches if len(network.current) else 0):
        charge[i] = replica_cost(network, o, i) + length * prices[i] if charge[i] < np.inf else np.inf
        row = limit_row(network, o, i)
        if row >= 0:
            charge[i] += length * prices[row] if length <= network.capacity[row] else np.inf
    for i in range(caches, len(charge)):
        charge[i] = np.inf


@inner
def origin_cost(network: Network, q: int) -> float:
    """What request q pays where no cache serves it."""
    distance = network.origin[np.uint64(network.requests.client[np.uint64(q)])]
    return network.requests.weight[np.uint64(q)] * distance if distance < np.inf else network.penalty


@inner
def spread(network: Network, q: int, level: float, most: float, saving: Floats) -> int:
    """Add to each cache how far below `level` it serves request q, up to `most`. Returns the blocks read."""
    links, j = network.links, network.requests.client[np.uint64(q)]
    weight = network.requests.weight[np.uint64(q)]
    first = block = links.start[np.uint64(j)]
    end = links.start[np.uint64(j + 1)]
    while block < end and weight * links.nearest[np.uint64(block)] < level:
        at = links.cache[np.uint64(block)]
        left = simd.multiply_add(
            simd.splat(-weight), simd.load(links.distance, block * LANES), simd.splat(level)
        )
        # A request of no weight makes NaN of a missing link, and `maximum` then gives its second argument.
        left = simd.minimum(simd.maximum(left, simd.splat(0.0)), simd.splat(most))
        simd.store(saving, at, simd.add(simd.load(saving, at), left))
        block += 1
    return block - first


@inner
def served_by(network: Network, q: int, level: float, share: Floats) -> float:
    """The sum of `share` over the caches that serve request q for less than `level`."""
    links, j, weight = network.links, network.requests.client[q], network.requests.weight[q]
    block, total = links.start[j], simd.splat(0.0)
    while block < links.start[j + 1] and weight * links.nearest[block] < level:
        cost = simd.multiply(simd.splat(weight), simd.load(links.distance, block * LANES))
        total = simd.add(total, simd.if_above(simd.splat(level), cost, simd.load(share, links.cache[block])))
        block += 1
    return simd.total(total)


@inner
def clear(row: Floats) -> None:
    """Set a row of whole vectors to 0."""
    for at in range(0, len(row), LANES):
        simd.store(row, at, simd.splat(0.0))
