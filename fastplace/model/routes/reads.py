"""A read is the requests of one client for objects that the same caches hold. They share their routes."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.model.demand import Pairs
from fastplace.model.routes.wide import is_below, plus, sum_of
from fastplace.runtime.jit import kernel

READ = np.dtype(
    [
        ("object", "i8"),
        ("client", "i8"),
        ("first", "i8"),  # its arcs, which are in the order of their sources
        ("end", "i8"),
        ("weight", "f8"),  # what a unit of distance costs
        ("volume", "c16"),  # the same in whole units, as a wide number. No source sends more of it
    ]
)
ARC = np.dtype([("read", "i4"), ("client", "i4"), ("source", "i4"), ("next", "i4"), ("amount", "c16")])


class Service(NamedTuple):
    """All that routes depend on, but the placement."""

    volumes: Pairs
    """The length that each client asks for of each object."""
    distance: Floats
    """(K, M + 1), with the origin last."""
    redundancy: Ints
    limit: Floats
    tolerated: Floats
    """The most that counts as within each limit."""


def reads_of(volumes: Pairs, placement: Bools, clients: int, unit: float) -> tuple[Array, Ints]:
    """The reads with room for one more for each cache, and that of each request: -1 if it has no volume."""
    packed, caches = np.packbits(placement, axis=1), placement.shape[1]
    reads, read_of = np.empty(len(volumes.count) + caches, READ), np.empty(len(volumes.count), np.int64)
    count = _gather(volumes, packed, np.lexsort(packed.T), np.full(clients, -1), unit, reads, read_of)
    return reads[: count + caches], read_of


@kernel
def _gather(
    volumes: Pairs, packed: Array, order: Ints, latest: Ints, unit: float, reads: Array, read_of: Ints
) -> int:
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
                    reads[count].object, reads[count].client, reads[count].volume = o, j, 0j
                    latest[j], count = count, count + 1
                read, read_of[q] = reads[latest[j]], latest[j]
                read.volume = plus(read.volume, complex(volumes.count[q], 0.0))
    for read in reads[:count]:
        read.weight, units = read.volume.real, max(np.rint(read.volume.real / unit), 1.0)
        read.volume = sum_of(units * unit, np.rint(read.volume.imag / unit) * unit)
    return count


@kernel
def list_arcs(service: Service, placement: Bools, reads: Array, caches: Ints, arcs: Array) -> int:
    """To each read's useful sources. Returns how many."""
    origin, count, listed, sources = len(caches) - 1, 0, -1, 0
    for r, read in enumerate(reads):
        if read.object != listed:
            listed, sources = read.object, 0
            for i in range(origin + 1):
                caches[sources], sources = i, sources + (i == origin or placement[listed, i])
        distance, needed, read.first = service.distance[read.client], service.redundancy[read.client], count
        for i in caches[:sources]:
            if distance[i] < np.inf and (needed > 1 or distance[i] <= distance[origin]):
                arcs[count].read, arcs[count].client, arcs[count].source, count = r, read.client, i, count + 1
        read.end = count
    return count


@kernel
def take_cheapest(service: Service, reads: Array, arcs: Array, surcharges: Floats) -> None:
    """Send each read to its sources at the surcharges. Ties go to the first."""
    for read in reads:
        own, distance = arcs[read.first : read.end], service.distance[read.client]
        for arc in own:
            arc.amount = 0j
        for _ in range(min(service.redundancy[read.client], len(own))):
            cheapest, least = 0, complex(np.inf, 0.0)
            for k, arc in enumerate(own):
                if distance[arc.source] + surcharges[arc.source] <= least.real and arc.amount.real == 0:
                    cost = sum_of(distance[arc.source], surcharges[arc.source])
                    cheapest, least = (k, cost) if is_below(cost, least) else (cheapest, least)
            own[cheapest].amount = read.volume


@kernel
def send_blurred(
    service: Service, reads: Array, arcs: Array, surcharges: Floats, blur: float, shares: Floats, sent: Floats
) -> None:
    """Share each read among the sources within a few `blur` of its cheapest, then of its next, and so on."""
    for read in reads:
        own, distance, taken = arcs[read.first : read.end], service.distance[read.client], -1.0
        for _ in range(min(service.redundancy[read.client], len(own))):
            least, total = np.inf, 1e-300
            for k in range(len(own)):
                shares[k] = distance[own[k].source] + surcharges[own[k].source]
                least = min(least, shares[k]) if shares[k] > taken else least
            for k in range(len(own)):
                near = taken < shares[k] < least + 8 * blur
                shares[k] = np.exp((least - shares[k]) / blur) if near else 0.0
                total += shares[k]
            for k in range(len(own)):
                sent[own[k].source] += shares[k] * (read.weight / total)
            taken = least
