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
from fastplace.model.routes import flow, witness
from fastplace.model.routes.reads import ARC, Service, list_arcs, reads_of, send_blurred, take_cheapest

# Unless it and all volumes are whole, a limit may be passed by this share.
SERVING_TOLERANCE = 1e-12
# Routes are the cheapest once no others can save more than this share.
ROUTING_GAP = 1e-11
# A flow that takes this much work for each arc starts again from a guess.
PATIENCE_PER_ARC, WORK_PER_STEP = 100, 4_000_000
# Up to so many arcs, a flow without a guess takes under a tenth of a second.
GUESSED_ARCS = 50_000
# The guess blurs the distances by these shares of their spread, and keeps this much of its last step.
_BLURS, _MOMENTUM = np.geomspace(0.3, 0.001, 60), 0.83
# From a rough guess, it leaves out so many of the first.
_SKIPPED = 20
# Amounts are whole multiples of a unit so many bits below their total, so that wide numbers add them exactly.
_AMOUNT_BITS = 100


class Exceptions(NamedTuple):
    """Every source of each request that does not simply read from its nearest. The origin is source M."""

    object: Ints
    client: Ints
    source: Ints
    share: Floats


class Routes:
    """They start at each request's cheapest sources, and are the cheapest within the limits after `steps`."""

    cost = math.inf
    """Of the reads that have a source; `inf` where the limits cannot be kept."""
    least = 0.0
    """No routes within the limits cost less, up to the rounding of a sum."""
    guess: Floats | None = None
    """With this, `routes_of` finds the same routes again."""

    def __init__(self, service: Service, placement: Bools) -> None:
        self._service, (clients, sources), caches = service, service.distance.shape, len(service.limit)
        self._ample = 2 * float(service.volumes.count.sum())
        self._unit = max(math.ldexp(1.0, math.frexp(self._ample * sources)[1] - _AMOUNT_BITS), math.ulp(0.0))
        reads, self._read_of = reads_of(service.volumes, placement, clients, self._unit)
        self._reads = reads[:-caches]
        arcs = np.empty(int((placement.sum(axis=1) + 1)[self._reads["object"]].sum()) + 2 * caches, ARC)
        count = list_arcs(service, frozen(placement), self._reads, np.empty(sources, np.int64), arcs)
        self._arcs, self._flow = (
            arcs[:count],
            flow.new_flow(service.distance, reads, arcs[: count + 2 * caches]),
        )
        self._sent, self.size = np.zeros(sources, complex), count
        self.overloaded = np.zeros(caches, np.bool_)
        """(M,) caches that must together send more than their limits allow."""

    def steps(self, guess: Floats | None = None) -> Iterator[int]:
        """Yields the work of each. A good `guess` at the surcharges saves work."""
        yield 100_000 + 10 * len(self._read_of) + 30 * len(self._arcs)
        limit, tolerated = self._in_units(self._service.limit), self._in_units(self._service.tolerated)
        first_try = self._balance(limit, guess)
        yield from itertools.islice(first_try, 2 + PATIENCE_PER_ARC * len(self._arcs) // WORK_PER_STEP)
        if next(first_try, None) is not None:
            guess = np.append(0 * limit if guess is None else guess * (limit < self._ample), 0.0)
            yield from self.guess_surcharges(guess)
            yield from self._balance(limit, guess[:-1])
        # The tolerance is used only where it matters. The last try is for a guess that was absurdly far off.
        for warm in (True, False):
            if self._is_proven(tolerated):
                return
            yield from self._balance(tolerated, self.surcharges if warm else None)
        if not self._is_proven(tolerated) and self.cost == math.inf:
            raise RuntimeError(
                "routes neither keep the serving limits nor show why; this is a bug in fastplace"
            )

    def _in_units(self, limit: Floats) -> Floats:
        return np.ceil(np.minimum(limit, self._ample) / self._unit) * self._unit

    def _balance(self, limit: Floats, guess: Floats | None) -> Iterator[int]:
        surcharges, work = np.zeros(len(limit) + 1), WORK_PER_STEP
        if guess is not None:
            surcharges[:-1] = guess * (limit < self._ample)
        take_cheapest(self._service, self._reads, self._arcs, surcharges)
        flow.begin(self._flow, limit, surcharges)
        while work >= WORK_PER_STEP:
            yield (work := flow.balance(self._flow, WORK_PER_STEP))

    def _is_proven(self, limit: Floats) -> bool:
        """Every claim is made here, on the word of a witness."""
        problem, nodes = (self._service, self._reads, self._arcs, limit), self._flow.nodes
        (kept, cost), self.cost, self.least = witness.add_up(*problem, self._sent), math.inf, 0.0
        if kept:
            gap = witness.duality_gap(*problem, self._sent, nodes["surcharge"].copy())
            self.cost, self.least = cost, max(cost - gap, 0.0)
        elif witness.is_cut(*problem, stuck := nodes["stuck"][:-1].copy()):
            self.cost, self.least, self.overloaded = math.inf, math.inf, stuck
        return self.least >= self.cost * (1 - ROUTING_GAP)

    def guess_surcharges(self, surcharges: Floats) -> Iterator[int]:
        """Sinkhorn's scaling, with reads that are ever less blurred. It spares the flow most of its paths."""
        service, sample = self._service, self._arcs[:: len(self._arcs) // 10_000 + 1]
        distance = service.distance[sample["client"], sample["source"]]
        usual = (
            distance[distance <= 1000 * np.quantile(distance[distance > 0], 0.25)]
            if distance.any()
            else distance
        )
        push, shares = np.zeros(len(service.limit)), np.empty(len(surcharges))
        for blur in (float(usual.std()) or 1.0) * _BLURS[_SKIPPED * surcharges.any() :]:
            send_blurred(
                service, self._reads, self._arcs, surcharges, blur, shares, sent := np.zeros(len(shares))
            )
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                fill = np.nan_to_num(sent[:-1] / service.limit, nan=1.0).clip(0.2, 5)
            push = np.maximum(_MOMENTUM * push + blur * np.log(fill), -surcharges[:-1])
            surcharges[:-1] += push
            yield 15 * len(self._arcs)

    @property
    def served(self) -> Floats:
        """(M,) the length that each cache sends. Where no routes keep the limits, these come nearest."""
        return np.minimum(self._sent[:-1].real, np.where(self.overloaded, np.inf, self._service.limit))

    @property
    def surcharges(self) -> Floats:
        """(M,) with these added to their distances, the sources in use are the nearest."""
        above_origin = self._flow.nodes["surcharge"][:-1] - self._flow.nodes["surcharge"][-1]
        return np.maximum(above_origin.real + above_origin.imag, 0.0) * (self._service.limit < np.inf)

    def in_use(self) -> tuple[Ints, Ints]:
        """The client and the source of each route that carries anything."""
        used = self._arcs[self._arcs["amount"].real > 0]
        return used["client"], used["source"]

    def exceptions(self, every: bool = False, crumb: float = SERVING_TOLERANCE) -> Exceptions:
        """By object, client and source, without shares up to `crumb`. With `every`, all with a length."""
        reads, arcs, volumes = self._reads, self._arcs, self._service.volumes
        take_cheapest(self._service, reads, nearest := arcs.copy(), np.zeros(len(self._sent)))
        used = np.flatnonzero(arcs["amount"].real > 0)
        read = arcs["read"][used]
        share = arcs["amount"].real[used] / reads["volume"].real[read]
        changed = np.bincount(read, (share > crumb) & (nearest["amount"].real[used] == 0), len(reads)) > 0
        listed = np.flatnonzero((changed[read] | every) & (share > crumb))
        sizes, places = runs(read[listed].searchsorted(np.arange(len(reads) + 2)), self._read_of)
        taken = arcs[used[listed[places]]]
        client, source = taken["client"].astype(np.int64), taken["source"].astype(np.int64)
        return Exceptions(volumes.objects().repeat(sizes), client, source, share[listed[places]])


def is_limited(problem: Instance) -> bool:
    """Whether some cache has a limit on what it sends."""
    return problem.serve_limit is not None and bool((problem.serve_limit < np.inf).any())


def service_of(problem: Instance, links: Bools | None = None) -> Service:
    """`links` count only without serving limits."""
    pairs, limited = demand_of(problem).pairs(), is_limited(problem)
    volume = frozen(pairs.count * np.repeat(problem.length, np.diff(pairs.start)))
    limit = frozen(np.full(problem.n_caches, np.inf)) if problem.serve_limit is None else problem.serve_limit
    exact = (limit == np.floor(limit)) & (limit <= EXACT_UP_TO) & (volume == np.floor(volume)).all()
    with np.errstate(over="ignore"):
        tolerated = frozen(np.where(exact, limit, limit * (1 + SERVING_TOLERANCE)))
    distance = access.source_distances(problem, None if limited else links)
    return Service(pairs._replace(count=volume), distance, problem.redundancy, limit, tolerated)


def routes_of(
    problem: Instance, placement: Bools, links: Bools | None = None, guess: Floats | None = None
) -> Routes:
    """The cheapest within the serving limits or, without any, to the nearest sources over `links`.

    Which of equally cheap routes are taken depends on a `guess` at the surcharges, so only many use it.
    """
    routes = Routes(service_of(problem, links), placement)
    routes.guess = guess if routes.size > GUESSED_ARCS else None
    for _ in routes.steps(routes.guess):
        pass
    return routes
