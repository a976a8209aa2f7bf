"""`demand` and `redundancy`: a request is read from its client's nearest sources, and pays the distance."""

import math
from collections.abc import Iterator

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints, frozen
from fastplace.model import access
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance, axes, demand_of
from fastplace.model.rules.needs import Needs, count, first
from fastplace.model.rules.scored import Score, listed
from fastplace.model.validation import filled
from fastplace.runtime.jit import inner, kernel

_KNOWN_ENTRIES = 1 << 18


def costs(problem: Instance, objects: Ints, held: Bools) -> Floats:
    """Over every link."""
    return serve(problem, objects, held, None)[0]


def serve(problem: Instance, objects: Ints, held: Bools, allowed: Bools | None) -> tuple[Floats, Bools]:
    """Each object's cost over the `allowed` links, and the links that are used."""
    cost, used = np.empty(len(objects)), np.zeros(problem.distance.shape, np.bool_)
    # Where objects outnumber the configurations, each client's distance to each is worked out once.
    configurations = 1 << problem.n_caches
    repeats = configurations <= min(len(objects), _KNOWN_ENTRIES // max(problem.n_clients, 1))
    _serve(
        demand_of(problem).rows(),
        problem.length,
        frozen(access.distances(problem, allowed)),
        frozen(access.origin_distances(problem)),
        problem.redundancy,
        objects,
        frozen(held),
        np.empty(problem.n_caches, np.int64),
        filled((configurations if repeats else 0, problem.n_clients), -np.inf),
        cost,
        used,
    )
    return cost, used


def violations(score: Score, epsilon: float) -> Iterator[str]:
    """Requests with no source, then those with too few."""
    if score.access < math.inf:
        return
    problem = score.problem
    objects, clients, _ = axes(problem)
    pairs = demand_of(problem).pairs()
    owner, needed = pairs.objects(), problem.redundancy[pairs.client]
    reach = np.isfinite(access.distances(problem, score.allowed))
    sources = access.count_reached(score.placement, reach, owner, pairs.client)
    sources += np.isfinite(access.origin_distances(problem))[pairs.client]
    over = "" if score.allowed is None else " over its links"
    yield from listed(
        "demand",
        sources == 0,
        lambda p: (
            f"{clients.label(pairs.client.item(p))} requests {objects.label(owner.item(p))}, "
            f"but reaches no replica{over}"
        ),
    )
    yield from listed(
        "redundancy",
        (sources > 0) & (sources < needed),
        lambda p: (
            f"{clients.label(pairs.client.item(p))} needs {needed[p]} sources of "
            f"{objects.label(owner.item(p))}, but reaches {sources[p]}{over}"
        ),
    )


def causes(needs: Needs) -> Iterator[str]:
    """A client that reaches too few sources."""
    reached = needs.reach.sum(axis=1)
    for j in first(reached < needs.sources):
        client, redundancy = needs.clients.label(j), needs.problem.redundancy[j]
        if sources := int(reached[j] + needs.has_origin[j]):
            yield f"{client} reaches only {count(sources, 'source')}, but its redundancy is {redundancy}"
        else:
            yield f"{client} has requests, but reaches no source: no cache and no origin"


@kernel
def _serve(
    demand: Pairs,
    length: Floats,
    distance: Floats,
    origin: Floats,
    redundancy: Ints,
    objects: Ints,
    held: Bools,
    caches: Ints,
    known: Floats,
    cost: Floats,
    used: Bools,
) -> None:
    for k in range(len(objects)):
        clients, counts = access.requests(demand, objects[k])
        configuration = _configuration(held[k]) if len(known) else 0
        rate = _known_rate(known[configuration], clients, counts) if len(known) else -1.0
        if not rate >= 0:
            rate, replicas = 0.0, _list_caches(held[k], caches)
            for p in range(len(counts)):
                if counts[p] > 0:
                    j = clients[p]
                    far = known[configuration, j] if len(known) else -1.0
                    if far < 0:
                        far = _read(distance[j], origin[j], caches[:replicas], redundancy[j], used[j])
                    if len(known):
                        known[configuration, j] = far
                    rate += counts[p] * far
        # An empty object still needs its sources.
        cost[k] = rate * length[objects[k]] if rate < np.inf else np.inf


@inner
def _configuration(held: Bools) -> int:
    configuration = 0
    for i in range(len(held)):
        configuration = 2 * configuration + held[i]
    return configuration


@inner
def _list_caches(held: Bools, caches: Ints) -> int:
    replicas = 0
    for i in range(len(held)):
        caches[np.uint64(replicas)] = i
        replicas += held[i]
    return replicas


@inner
def _known_rate(known: Floats, clients: Array, counts: Floats) -> float:
    """Not at least 0 where the distance of some request is still `-inf`, that is, unknown."""
    rate = 0.0
    for p in range(len(counts)):
        part = counts[p] * known[np.uint64(clients[p])]
        rate += part if counts[p] > 0 else 0.0
    return rate


@inner
def _read(distance: Floats, origin: float, caches: Ints, wanted: int, used: Bools) -> float:
    """The distances to the `wanted` nearest sources. Ties go to the first cache, and the origin is last."""
    total, last, floor = 0.0, -1, -1.0
    for _ in range(wanted):
        nearest, least = -1, np.inf
        for i in caches:
            unread = (distance[i] > floor) | ((distance[i] == floor) & (i > last))
            nearest, least = (i, distance[i]) if unread & (distance[i] < least) else (nearest, least)
        if origin < least:
            total, origin = total + origin, np.inf
        elif nearest < 0:
            return np.inf
        else:
            total, last, floor, used[nearest] = total + least, nearest, least, True
    return total
