"""A read is the requests of one client for objects that the same caches hold. They share their routes."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model.demand import Pairs
from fastplace.runtime.jit import kernel

READ = np.dtype([("object", "i8"), ("client", "i8"), ("volume", "f8"), ("first", "i8"), ("end", "i8")])


class Service(NamedTuple):
    """All that routes depend on, but the placement."""

    volumes: Pairs
    """The length that each client asks for of each object."""
    distance: Floats
    """(K, M + 1), with the origin last."""
    redundancy: Ints
    limit: Floats


def reads_of(volumes: Pairs, placement: Bools, clients: int) -> tuple[Array, Ints]:
    """The reads, and that of each request: -1 where it has no volume."""
    packed = np.packbits(placement, axis=1)
    order = np.lexsort(packed.T)
    reads, read_of = np.empty(len(volumes.count), READ), np.empty(len(volumes.count), np.int64)
    count = _gather(volumes, packed, order, np.full(clients, -1), reads, read_of)
    return reads[:count], read_of


@kernel
def _gather(volumes: Pairs, packed: Array, order: Ints, latest: Ints, reads: Array, read_of: Ints) -> int:
    """`order` has objects that are held alike in a row, and `latest` is each client's last read."""
    count = first = 0
    for k in range(len(order)):
        o = order[k]
        for octet in range(packed.shape[1] if k else 0):
            first = count if packed[o, octet] != packed[order[k - 1], octet] else first
        for q in range(volumes.start[o], volumes.start[o + 1]):
            j, read_of[q] = volumes.client[q], -1
            if volumes.count[q] > 0:
                if latest[j] < first:
                    reads[count].object, reads[count].client, reads[count].volume = o, j, 0.0
                    latest[j], count = count, count + 1
                read_of[q] = latest[j]
                reads[latest[j]].volume += volumes.count[q]
    return count


@kernel
def list_arcs(service: Service, placement: Bools, reads: Array, caches: Ints, arcs: Array) -> int:
    """To each read's useful sources. Returns how many."""
    origin, count, listed, sources = len(caches) - 1, 0, -1, 0
    for read in reads:
        if read.object != listed:
            listed, sources = read.object, 0
            for i in range(origin + 1):
                caches[sources], sources = i, sources + (i == origin or placement[listed, i])
        distance, needed, read.first = service.distance[read.client], service.redundancy[read.client], count
        for i in caches[:sources]:
            if distance[i] < np.inf and (needed > 1 or distance[i] <= distance[origin]):
                arcs[count].client, arcs[count].source = read.client, i
                arcs[count].most, count = read.volume if needed > 1 else np.inf, count + 1
        read.end = count
        for arc in arcs[read.first : count]:
            arc.first, arc.end = read.first, count
    return count


@kernel
def take_cheapest(service: Service, reads: Array, arcs: Array, nodes: Array) -> None:
    """Send each read to its sources at the surcharges. Ties go to the first."""
    for read in reads:
        own, distance = arcs[read.first : read.end], service.distance[read.client]
        for arc in own:
            arc.amount = 0.0
        for _ in range(min(service.redundancy[read.client], len(own))):
            cheapest, least = 0, np.inf
            for k in range(len(own)):
                cost = distance[own[k].source] + nodes[own[k].source].surcharge
                cheapest, least = (k, cost) if cost < least and own[k].amount == 0 else (cheapest, least)
            own[cheapest].amount = read.volume


@kernel
def send_blurred(
    service: Service, reads: Array, arcs: Array, nodes: Array, blur: float, shares: Floats, sent: Floats
) -> None:
    """Share each read among the sources within a few `blur` of its cheapest, then of its next, and so on."""
    for read in reads:
        own, distance, taken = arcs[read.first : read.end], service.distance[read.client], -1.0
        for _ in range(min(service.redundancy[read.client], len(own))):
            least, total = np.inf, 1e-300
            for k in range(len(own)):
                shares[k] = distance[own[k].source] + nodes[own[k].source].surcharge
                least = min(least, shares[k]) if shares[k] > taken else least
            for k in range(len(own)):
                near = taken < shares[k] < least + 8 * blur
                shares[k] = np.exp((least - shares[k]) / blur) if near else 0.0
                total += shares[k]
            for k in range(len(own)):
                sent[own[k].source] += shares[k] * (read.volume / total)
            taken = least
