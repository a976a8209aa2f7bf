"""Which sources serve the requests of a placement, and in what shares."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints, frozen, runs
from fastplace.model import access, flow
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance, demand_of
from fastplace.model.loads import EXACT_UP_TO
from fastplace.runtime.jit import inner, kernel

# Unless all amounts are whole, sums of them may pass a limit by this share.
SERVING_TOLERANCE = 1e-12
_WORK_PER_STEP, _ENDLESS = 4_000_000, 1e300
# The requests of one client for objects that the same caches hold. They share their routes.
_READ = np.dtype([("object", "i8"), ("client", "i8"), ("volume", "f8"), ("first", "i8"), ("end", "i8")])


class Service(NamedTuple):
    """All that routes depend on, but the placement."""

    volumes: Pairs
    """The length that each client asks for of each object."""
    distance: Floats
    """(K, M + 1), with the origin last."""
    redundancy: Ints
    limit: Floats


class Exceptions(NamedTuple):
    """Every source of each request that does not simply read from its nearest. The origin is source M."""

    object: Ints
    client: Ints
    source: Ints
    share: Floats


class Routes:
    """They start at each request's cheapest sources, and are the cheapest within the limits after `steps`."""

    def __init__(self, service: Service, placement: Bools, surcharges: Floats | None = None) -> None:
        """`surcharges` are a guess at the result's. A good one saves work."""
        self._service, (clients, sources) = service, service.distance.shape
        self._reads, self._read_of = _reads_of(service.volumes, placement, clients)
        self._nodes = np.zeros(sources, flow.NODE)
        self._nodes["surcharge"][:-1] = 0.0 if surcharges is None else surcharges * (service.limit < np.inf)
        most = int((placement.sum(axis=1) + 1)[self._reads["object"]].sum())
        arcs, caches = np.zeros(most + 2 * sources, flow.ARC), np.empty(sources, np.int64)
        count = _open_arcs(service, frozen(placement), self._reads, self._nodes, caches, arcs)
        self._arcs, self._with_room = arcs[:count], arcs[: count + 2 * (sources - 1)]
        self._nearest = self._arcs["amount"].copy()

    def steps(self) -> Iterator[int]:
        """Yields the work of each."""
        limit, nodes, served = self._service.limit, self._nodes, self._sent()
        room = np.where(nodes["surcharge"][:-1] > 0, 0.0, np.clip(limit - served, 0.0, _ENDLESS))
        nodes["excess"][:-1] = np.where(room > 0, 0.0, served - limit)
        yield 100_000 + 10 * len(self._read_of) + 40 * len(self._arcs)
        if nodes["excess"].any():
            network, work = self._flow(room, np.where(room > 0, served, limit)), _WORK_PER_STEP
            flow.list_steps(network)
            while work >= _WORK_PER_STEP:
                yield (work := flow.balance(network, _WORK_PER_STEP))

    def _flow(self, room: Floats, rest: Floats) -> flow.Flow:
        """With a read of each cache's limit, of which `room` is at the cache and the `rest` at the origin."""
        (clients, sources), arcs = self._service.distance.shape, self._with_room
        spare = arcs[len(self._arcs) :].reshape(-1, 2)
        spare["first"] = len(self._arcs) + 2 * np.arange(sources - 1)[:, None]
        spare["end"], spare["client"], spare["most"], spare["source"] = (
            spare["first"] + 2,
            clients,
            np.inf,
            sources - 1,
        )
        spare["source"][:, 0], spare["amount"][:, 0], spare["amount"][:, 1] = (
            np.arange(sources - 1),
            room,
            rest,
        )
        distance, source = np.zeros((sources, clients + 1)), arcs["source"].astype(np.int16)
        distance[:, :-1] = self._service.distance.T
        start = np.append(0, np.bincount(source).cumsum())
        steps = np.full((sources, sources), np.inf)
        return flow.Flow(distance, arcs, start, source.argsort(kind="stable"), self._nodes, steps)

    def _sent(self) -> Floats:
        return np.bincount(self._arcs["source"], self._arcs["amount"], len(self._nodes))[:-1].astype(float)

    @property
    def served(self) -> Floats:
        """(M,) the length that each cache sends. Where no routes keep the limits, these come nearest."""
        return np.minimum(self._sent(), np.where(self.overloaded, np.inf, self._service.limit))

    @property
    def overloaded(self) -> Bools:
        """(M,) caches that must together send more than their limits allow."""
        stuck, volume = self._nodes["stuck"][:-1], self._reads["volume"]
        if not stuck.any():
            return stuck
        limit = self._service.limit[stuck]
        whole = volume.sum() * self._service.redundancy.max() < EXACT_UP_TO and not (volume % 1).any()
        slack = (
            0.0
            if whole and not (self._service.limit[self._service.limit < np.inf] % 1).any()
            else SERVING_TOLERANCE
        )
        return stuck & (math.fsum(self._sent()[stuck]) > math.fsum(limit) * (1 + slack))

    @property
    def cost(self) -> float:
        """Of the reads that have a source; `inf` where the limits cannot be kept."""
        paid = self._arcs["amount"] * self._service.distance[self._arcs["client"], self._arcs["source"]]
        return math.inf if self.overloaded.any() else float(paid.sum())

    @property
    def surcharges(self) -> Floats:
        """(M,) with these added to their distances, the sources in use are the nearest."""
        above_origin = np.maximum(self._nodes["surcharge"][:-1] - self._nodes["surcharge"][-1], 0.0)
        return np.where(self._service.limit < np.inf, above_origin, 0.0)

    def in_use(self) -> tuple[Ints, Ints]:
        """The client and the source of each route that carries anything."""
        used = self._arcs[self._arcs["amount"] > 0]
        return used["client"], used["source"]

    def exceptions(self) -> Exceptions:
        """By object, client and source."""
        reads, arcs, volumes = self._reads, self._arcs, self._service.volumes
        read = np.repeat(np.arange(len(reads)), reads["end"] - reads["first"])
        noise = SERVING_TOLERANCE * reads["volume"][read]
        changed = np.bincount(read, np.abs(arcs["amount"] - self._nearest) > noise, len(reads)) > 0
        used = np.flatnonzero(changed[read] & (arcs["amount"] > noise))
        sizes, places = runs(read[used].searchsorted(np.arange(len(reads) + 2)), self._read_of)
        taken = used[places]
        share = np.minimum(arcs["amount"][taken] / reads["volume"][read[taken]], 1.0)
        client, source = arcs["client"][taken].astype(np.int64), arcs["source"][taken].astype(np.int64)
        return Exceptions(volumes.objects().repeat(sizes), client, source, share)


def is_limited(problem: Instance) -> bool:
    """Whether some cache has a limit on what it sends."""
    return problem.serve_limit is not None and bool((problem.serve_limit < np.inf).any())


def routes_of(problem: Instance, placement: Bools, links: Bools | None = None) -> Routes:
    """The cheapest within the serving limits or, without any, to the nearest sources over `links`."""
    pairs, limited = demand_of(problem).pairs(), is_limited(problem)
    service = Service(
        pairs._replace(count=frozen(pairs.count * np.repeat(problem.length, np.diff(pairs.start)))),
        access.source_distances(problem, None if limited else links),
        problem.redundancy,
        frozen(np.full(problem.n_caches, np.inf)) if problem.serve_limit is None else problem.serve_limit,
    )
    routes = Routes(service, placement)
    for _ in routes.steps():
        pass
    return routes


def _reads_of(volumes: Pairs, placement: Bools, clients: int) -> tuple[Array, Ints]:
    """The reads, and that of each request: -1 where it has no volume."""
    packed = np.packbits(placement, axis=1)
    order = np.lexsort(packed.T)
    reads, read_of = np.empty(len(volumes.count), _READ), np.empty(len(volumes.count), np.int64)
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
def _open_arcs(
    service: Service, placement: Bools, reads: Array, nodes: Array, caches: Ints, arcs: Array
) -> int:
    """List each read's useful sources, and send it to the cheapest. Returns the number of arcs."""
    origin, count, listed, sources = len(nodes) - 1, 0, -1, 0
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
        for _ in range(min(needed, count - read.first)):
            arcs[
                read.first + _cheapest_unused(arcs[read.first : count], distance, nodes)
            ].amount = read.volume
    return count


@inner
def _cheapest_unused(arcs: Array, distance: Floats, nodes: Array) -> int:
    cheapest, least = 0, np.inf
    for k in range(len(arcs)):
        cost = distance[arcs[k].source] + nodes[arcs[k].source].surcharge
        cheapest, least = (k, cost) if cost < least and arcs[k].amount == 0 else (cheapest, least)
    return cheapest
