"""What the caches send, and the requests that serving limits turn from their nearest sources."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of, some_objects
from fastplace.model.routes import Exceptions, is_limited, routes_of
from fastplace.problem import Problem

ORIGIN = -1
NO_EXCEPTIONS = Exceptions._make([*np.zeros((3, 0), np.int64), np.zeros(0)])
_ROUTES_PER_BLOCK = 1 << 22


class Route(NamedTuple):
    """One source of a request. Positions stand in where there are no names."""

    object: str | int
    client: str | int
    cache: str | int
    """-1 for the origin."""
    share: float


class Routing(NamedTuple):
    """What an answer keeps of its routes."""

    served: Floats
    exceptions: Exceptions


def routing_of(problem: Problem, placement: Bools, links: Bools | None, guess: Floats | None) -> Routing:
    """As the placement was scored."""
    if is_limited(problem):
        routes = routes_of(problem, placement, guess=guess)
        return Routing(routes.served, routes.exceptions())
    # Objects do not then affect each other, and a block at a time bounds the memory.
    block = (np.diff(demand_of(problem).pairs().start) * placement.sum(axis=1)).cumsum() // _ROUTES_PER_BLOCK
    blocks = np.split(np.arange(len(block)), np.flatnonzero(np.diff(block)) + 1)
    served = [routes_of(some_objects(problem, part), placement[part], links).served for part in blocks]
    return Routing(np.sum(served, axis=0), NO_EXCEPTIONS)


def named_sources(problem: Problem) -> list[str | int]:
    """The caches, and last the origin."""
    return [*(problem.cache_names or range(problem.n_caches)), ORIGIN]


def without(problem: Problem, routed: Exceptions) -> tuple[Demand, Floats]:
    """The demand that reads from its nearest sources, and the requests behind each row of `routed`."""
    demand, clients = demand_of(problem), problem.n_clients
    if not len(routed.share):
        return demand, np.zeros(0)
    pairs = demand.pairs()
    objects, count = pairs.objects(), pairs.count.copy()
    place = (objects * clients + pairs.client).searchsorted(routed.object * clients + routed.client)
    count[place] = 0
    return Demand.from_pairs(objects, pairs.client, count, demand.shape), pairs.count[place]


def first_shares(routed: Exceptions, distance: Floats) -> Floats:
    """Each row's part in the nearest whole share of its request. Without redundancy that is all of it."""
    request = (np.diff(routed.object, prepend=-1) | np.diff(routed.client, prepend=-1)).astype(bool).cumsum()
    order = np.lexsort((distance, request))
    nearer = routed.share[order].cumsum() - routed.share[order]
    nearer -= nearer[request.searchsorted(request)]
    return np.minimum(routed.share, np.maximum(1 - nearer, 0)[order.argsort()])
