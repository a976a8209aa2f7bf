"""The form as the search without a table reads it: requests, and each client's links in vectors.

A missing source costs `penalty`, which is more than any placement, so every object always has a choice.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints, runs
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import Form, Replicas
from fastplace.engines.packing.packer import Packer
from fastplace.engines.tools import sums
from fastplace.runtime import simd
from fastplace.runtime.jit import inner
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
    """The clients are the form's, then one for each zone, and one for each least number of replicas."""

    requests: Requests
    links: Links
    distance: Floats
    origin: Floats
    redundancy: Ints
    rows: Rows
    replicas: Replicas
    limit: Floats
    """On what each cache sends, if there is any."""
    zones: int
    penalty: float = 0.0

    @property
    def width(self) -> int:
        """The caches, padded to whole vectors."""
        return -(-self.distance.shape[1] // LANES) * LANES

    @property
    def most_requests(self) -> int:
        """Of one object."""
        return int(np.diff(self.requests.start).max(initial=0))

    def take(self, objects: Ints) -> "Network":
        """For some of the objects, which may repeat."""
        sizes, taken = runs(self.requests.start, objects)
        start, (_, client, weight) = np.append(0, sizes.cumsum()), self.requests
        requests = Requests(start, client[taken], weight[taken])
        return self._replace(
            requests=requests, rows=self.rows.take(objects), replicas=self.replicas.take(objects)
        )


def network_of(form: Form, rows: Rows) -> Network:
    """Updates and client limits are left out."""
    (_, clients, caches), zone = form.shape, form.replicas.zone
    zones = int(zone.max(initial=-1)) + 1
    requests, counts = _with_free_requests(form, zones)
    origin = np.concatenate([form.origin, np.full(zones + len(counts), np.inf)])
    # Beyond M + 2 sources a request is no less impossible.
    redundancy = np.minimum(np.concatenate([form.redundancy, np.ones(zones, np.int64), counts]), caches + 2)
    distance = np.concatenate(
        [form.distance, np.full((zones, caches), np.inf), np.zeros((len(counts), caches))]
    )
    distance[clients + zone, np.arange(len(zone))] = 0.0
    distance[(distance >= origin[:, None]) & (redundancy == 1)[:, None]] = np.inf
    links = link_blocks(distance)
    network = Network(
        requests, links, distance, origin, redundancy, rows, form.replicas, form.most_sent, zones
    )
    return network._replace(penalty=4 * _worst_cost(network) or 1.0)


def with_install(network: Network, install: Floats) -> Network:
    """With other install costs."""
    network = network._replace(replicas=network.replicas._replace(install=install))
    return network._replace(penalty=4 * _worst_cost(network) or 1.0)


def surcharged(network: Network, surcharges: Floats) -> Network:
    """With these added to the caches' distances."""
    if not surcharges.any():
        return network
    distance = network.distance + surcharges
    distance[(distance >= network.origin[:, None]) & (network.redundancy == 1)[:, None]] = np.inf
    penalty = penalty_for(network, surcharges)
    return network._replace(distance=distance, links=link_blocks(distance), penalty=penalty)


def penalty_for(network: Network, surcharges: Floats) -> float:
    """One that is still above all that they add."""
    most = surcharges.max() * network.requests.weight.sum() * network.redundancy.max()
    return network.penalty + 4 * float(most) + refund(network, surcharges)


def refund(network: Network, surcharges: Floats) -> float:
    """The most that routes within the limits pay in surcharges."""
    return float(surcharges @ most_sent(network)) if surcharges.any() else 0.0


def volumes(network: Network) -> Floats:
    """The length that is asked for of each object."""
    start, _, weight = network.requests
    objects = np.arange(len(start) - 1)
    return np.bincount(objects.repeat(np.diff(start)), weight, len(objects)).astype(np.float64)


def is_sparse(network: Network) -> bool:
    """Unless most clients ask for most objects."""
    return 2 * len(network.requests.weight) <= len(network.rows.length) * len(network.distance)


def most_sent(network: Network) -> Floats:
    """The serving limits, with a finite one that cannot be reached in place of none."""
    return np.minimum(network.limit, 2 * network.requests.weight.sum())


def _with_free_requests(form: Form, zones: int) -> tuple[Requests, Ints]:
    """A least number of replicas is a free request by a client that needs so many, and has no origin."""
    pairs, fewest, clients = form.demand.pairs(), form.replicas.fewest, len(form.distance)
    zoned = form.replicas.zones > 1 if zones else np.zeros(len(fewest), np.bool_)
    needy = fewest > (form.replicas.zones * zoned if zones else 0)
    sizes, (counts, kind) = np.diff(pairs.start), np.unique(fewest[needy], return_inverse=True)
    weight = pairs.count * np.repeat(form.replicas.length, sizes)
    ends = np.append(pairs.start[1:][needy], pairs.start[1:][zoned].repeat(zones))
    free = np.append(clients + zones + kind, np.tile(clients + np.arange(zones), np.count_nonzero(zoned)))
    # Objects without requests share their ends, so the order is put right first.
    order = np.append(np.flatnonzero(needy), np.flatnonzero(zoned).repeat(zones)).argsort(kind="stable")
    start = np.concatenate([[0], (sizes + needy + zones * zoned).cumsum()])
    client = np.insert(pairs.client, ends[order], free[order])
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


def worst_access(network: Network) -> float:
    """Every request at its furthest source."""
    sources = np.column_stack([network.distance, network.origin])
    furthest = sources.max(axis=1, initial=0.0, where=sources < np.inf) * network.redundancy
    return float(np.einsum("q,q->", network.requests.weight, furthest[network.requests.client]))


def _worst_cost(network: Network) -> float:
    """No placement that serves every request costs more."""
    length, install, move_cost = network.replicas[:3]
    installed = install.sum(where=install < np.inf) * (len(length) if len(install) == 1 else 1)
    return worst_access(network) + float(installed) + float(move_cost.sum() * length.sum())


def least_cost(network: Network) -> float:
    """A first bound: every request at its nearest source."""
    nearest = np.minimum(network.distance.min(axis=1), network.origin)
    nearest[nearest == np.inf] = 0.0
    total = float(np.einsum("q,q->", network.requests.weight, nearest[network.requests.client]))
    return total - sums.margin(total, len(network.requests.weight))


def has_whole_costs(network: Network) -> bool:
    """Whether every placement costs a whole number."""
    length, install, move_cost = network.replicas[:3]
    terms = network.requests.weight, network.distance, network.origin, install, move_cost, network.limit
    return (
        network.penalty < 2**52
        and not network.rows.divisible
        and sums.are_whole(*terms, length if move_cost.any() else move_cost)
    )


def packer_for(network: Network) -> Packer:
    """For the replicas that each object needs at least. Where those cannot be packed, nothing can."""
    rows, requests, replicas = network.rows, network.requests, network.replicas.fewest.copy()
    needed = (network.redundancy - (network.origin < np.inf))[requests.client]
    np.maximum.at(replicas, np.repeat(np.arange(len(replicas)), np.diff(requests.start)), needed)
    homes = network.replicas.install < np.inf
    return Packer(rows.length, replicas, rows.capacity[rows.by_kind[0]], homes, rows.unit)


def bytes_needed(network: Network, knapsacks: bool = False) -> int:
    """For the network, the answers and a walk, and perhaps for two trees of `knapsacks`, roughly."""
    objects, caches, rows = len(network.rows.length), network.distance.shape[1], len(network.rows.capacity)
    fixed = network.distance.nbytes + network.links.distance.nbytes + 8 * rows * rows
    fixed += knapsacks * (112 * len(network.requests.weight) + objects * (64 * caches + 16 * rows + 500))
    return fixed + 20 * len(network.requests.weight) + objects * (5 * caches + 300)


@inner
def is_limited(network: Network, i: int) -> bool:
    """Whether a cache may be asked for more than it can send."""
    return len(network.limit) > 0 and network.limit[i] < np.inf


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
