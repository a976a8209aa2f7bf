"""Which sources serve the requests of a placement, and in what shares."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints, frozen, runs
from fastplace.model import access
from fastplace.model.instance import Instance, demand_of
from fastplace.model.loads import EXACT_UP_TO
from fastplace.model.routes import flow
from fastplace.model.routes.reads import Service, list_arcs, reads_of, send_blurred, take_cheapest

# Unless all amounts are whole, sums of them may pass a limit by this share.
SERVING_TOLERANCE = 1e-12
# A flow that takes this much work for each arc starts again from a guess.
PATIENCE_PER_ARC, WORK_PER_STEP = 100, 4_000_000
# The guess blurs the distances by these shares of their spread, and keeps this much of its last step.
_BLURS, _MOMENTUM = np.geomspace(0.3, 0.001, 60), 0.83
# The room of a cache with no limit. `inf` would leave none to spare, being no less than `inf`.
_ENDLESS = 1e300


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
        self._reads, self._read_of = reads_of(service.volumes, placement, clients)
        most = int((placement.sum(axis=1) + 1)[self._reads["object"]].sum())
        arcs, self._nodes = np.zeros(most + 2 * sources, flow.ARC), np.zeros(sources, flow.NODE)
        count = list_arcs(service, frozen(placement), self._reads, np.empty(sources, np.int64), arcs)
        self._arcs, self._with_room = arcs[:count], arcs[: count + 2 * (sources - 1)]
        self._nodes["surcharge"][:-1] = 0.0 if surcharges is None else surcharges * (service.limit < np.inf)
        take_cheapest(service, self._reads, self._arcs, self._nodes)
        self._nearest = self._arcs["amount"].copy()

    def steps(self) -> Iterator[int]:
        """Yields the work of each."""
        yield 100_000 + 10 * len(self._read_of) + 40 * len(self._arcs)
        first_try = self._balance()
        yield from itertools.islice(first_try, 2 + PATIENCE_PER_ARC * len(self._arcs) // WORK_PER_STEP)
        if next(first_try, None) is not None:
            yield from self.guess_surcharges()
            yield from self._balance()

    def _balance(self) -> Iterator[int]:
        """From routes that are the cheapest at the surcharges. A cache with one must end up full."""
        limit, nodes, served = self._service.limit, self._nodes[:-1], self._sent()
        room = np.where(nodes["surcharge"] > 0, 0.0, np.minimum(np.maximum(limit - served, 0.0), _ENDLESS))
        nodes["excess"] = np.where(room > 0, 0.0, served - limit)
        if nodes["excess"].any():
            network, work = self._flow(room, np.where(room > 0, served, limit)), WORK_PER_STEP
            flow.list_steps(network)
            while work >= WORK_PER_STEP:
                yield (work := flow.balance(network, WORK_PER_STEP))

    def guess_surcharges(self) -> Iterator[int]:
        """Sinkhorn's scaling, with reads that are ever less blurred. It spares the flow most of its paths."""
        service, reads, arcs, nodes = self._service, self._reads, self._arcs, self._nodes
        spread, nodes[:] = float(service.distance[arcs["client"], arcs["source"]].std()), 0
        surcharge, push, shares = nodes["surcharge"][:-1], np.zeros(len(nodes) - 1), np.empty(len(nodes))
        for blur in (spread or 1.0) * _BLURS:
            send_blurred(service, reads, arcs, nodes, blur, shares, sent := np.zeros(len(nodes)))
            with np.errstate(divide="ignore", invalid="ignore"):
                fill = np.nan_to_num(sent[:-1] / service.limit, nan=1.0).clip(0.2, 5)
            push = np.maximum(_MOMENTUM * push + blur * np.log(fill), -surcharge)
            surcharge += push
            yield 15 * len(arcs)
        take_cheapest(service, reads, arcs, nodes)

    def _flow(self, room: Floats, rest: Floats) -> flow.Flow:
        """With a read of each cache's limit, of which `room` is at the cache and the `rest` at the origin."""
        (clients, sources), arcs = self._service.distance.shape, self._with_room
        spare = arcs[len(self._arcs) :].reshape(-1, 2)
        spare["first"] = len(self._arcs) + 2 * np.arange(sources - 1)[:, None]
        spare["end"], spare["client"], spare["most"] = spare["first"] + 2, clients, np.inf
        spare["source"][:, 0], spare["source"][:, 1] = np.arange(sources - 1), sources - 1
        spare["amount"][:, 0], spare["amount"][:, 1] = room, rest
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
        stuck, limit = self._nodes["stuck"][:-1], self._service.limit
        if not stuck.any():
            return stuck
        amounts = np.append(self._reads["volume"], limit[limit < np.inf])
        whole = self._arcs["amount"].sum() < EXACT_UP_TO and not (amounts % 1).any()
        most = math.fsum(limit[stuck]) * (1 if whole else 1 + SERVING_TOLERANCE)
        return stuck & (math.fsum(self._sent()[stuck]) > most)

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

    def exceptions(self, every: bool = False) -> Exceptions:
        """By object, client and source. With `every`, all requests that have a length."""
        reads, arcs, volumes = self._reads, self._arcs, self._service.volumes
        read = np.repeat(np.arange(len(reads)), reads["end"] - reads["first"])
        noise = SERVING_TOLERANCE * reads["volume"][read]
        changed = np.bincount(read, np.abs(arcs["amount"] - self._nearest) > noise, len(reads)) > 0
        used = np.flatnonzero((changed[read] | every) & (arcs["amount"] > noise))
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
