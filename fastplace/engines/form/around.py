"""What objects would cost in a few caches, while their replicas in the others stay as they are."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rules import Form, Replicas, is_pinned, most_of, replica_cost
from fastplace.model import access
from fastplace.model.demand import Pairs
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel


class Surroundings(NamedTuple):
    """The arrays of a form, the replicas that stay, and scratch."""

    demand: Pairs
    distance: Floats
    origin: Floats
    redundancy: Ints
    replicas: Replicas
    objects: Ints
    fixed: Bools
    """A row for each of `objects`."""
    holders: Ints
    """The caches in one row."""
    nearest: Floats
    """The distances of one request's sources, rising."""
    bits: Ints
    """Of the free caches among those, and 0 for the others."""


def _surroundings(form: Form, objects: Ints, fixed: Bools) -> Surroundings:
    size = fixed.shape[1] + int(form.redundancy.max(initial=1))
    requests = form.demand.rows(), form.distance, form.origin, form.redundancy
    holders, bits = np.empty((2, size), np.int64)
    return Surroundings(*requests, form.replicas, objects, fixed, holders, np.empty(size), bits)


def costs_around(form: Form, objects: Ints, held: Bools, caches: Bools) -> Floats:
    """The cost matrix of these objects over `caches`. Elsewhere they keep their rows of `held`."""
    cost, free = np.zeros((len(objects), 1 << np.count_nonzero(caches))), np.flatnonzero(caches)
    _tabulate(_surroundings(form, objects, held & ~caches), free, np.empty(cost.shape[1]), cost)
    return cost


def savings_around(form: Form, objects: Ints, held: Bools) -> tuple[Floats, Array]:
    """Each object's cost in its row of `held`, and what one more replica would save in each cache."""
    cost, saving = np.zeros(len(objects)), np.zeros(held.shape)
    _add_savings(_surroundings(form, objects, held), cost, saving)
    return cost, saving


@inner
def _list_holders(around: Surroundings, place: int) -> tuple[int, float]:
    """Returns how many they are, and their own costs."""
    count, cost = 0, 0.0
    for i in range(around.fixed.shape[1]):
        if around.fixed[place, i]:
            around.holders[count], count = i, count + 1
            cost += replica_cost(around.replicas, around.objects[place], i)
    return count, cost


@inner
def _rank_fixed(around: Surroundings, j: int, holders: int) -> int:
    """As many sources as client j needs, which it returns. A missing one is at `inf`."""
    needed = around.redundancy[j]
    for rank in range(needed):
        around.nearest[rank], around.bits[rank] = np.inf if rank else around.origin[j], 0
    for i in around.holders[:holders]:
        if around.distance[j, i] < around.nearest[needed - 1]:
            _insert(around, needed - 1, around.distance[j, i], 0)
    return int(needed)


@inner
def _insert(around: Surroundings, rank: int, distance: float, bit: int) -> None:
    while rank and distance < around.nearest[rank - 1]:
        around.nearest[rank], around.bits[rank] = around.nearest[rank - 1], around.bits[rank - 1]
        rank -= 1
    around.nearest[rank], around.bits[rank] = distance, bit


@kernel
def _add_savings(around: Surroundings, cost: Floats, saving: Floats) -> None:
    for place, o in enumerate(around.objects):
        (holders, cost[place]), own = _list_holders(around, place), saving[place]
        clients, counts = access.requests(around.demand, o)
        for q in range(len(counts)):
            if counts[q] > 0:
                needed, weight = (
                    _rank_fixed(around, clients[q], holders),
                    counts[q] * around.replicas.length[o],
                )
                last, distance = around.nearest[needed - 1], around.distance[clients[q]]
                for rank in range(needed):
                    cost[place] += weight * around.nearest[rank]
                for i in range(len(own)):
                    own[i] += weight * (last - distance[i] if distance[i] < last else 0.0)
        for i in range(len(own)):
            own[i] -= replica_cost(around.replicas, o, i)


@kernel
def _tabulate(around: Surroundings, free: Ints, lacking: Floats, cost: Floats) -> None:
    """`lacking` is first what it costs to lack all of a set of caches, and then the sum over its subsets."""
    for place, o in enumerate(around.objects):
        holders, own = _list_holders(around, place)
        for c in range(len(lacking)):
            lacking[c] = 0.0 if c else own
        clients, counts = access.requests(around.demand, o)
        for q in range(len(counts)):
            if counts[q] > 0:
                weight = counts[q] * around.replicas.length[o]
                _add_request(around, free, clients[q], holders, weight, lacking, cost[place])
        for k in range(len(free)):
            for c in range(len(lacking)):
                lacking[c] += lacking[c ^ 1 << k] if c >> k & 1 else 0.0
        for c in range(len(lacking)):
            cost[place, c] += lacking[len(lacking) - 1 - c]
        _apply_rules(around, free, o, holders, cost[place])


@inner
def _add_request(
    around: Surroundings, free: Ints, j: int, holders: int, weight: float, lacking: Floats, cost: Floats
) -> None:
    """Each stretch of distance is paid once for every source that the request still lacks there."""
    sources = needed = _rank_fixed(around, j, holders)
    last, reached, nearer = around.nearest[needed - 1], 0.0, 0
    for k in range(len(free)):
        if around.distance[j, free[k]] < last:
            _insert(around, sources, around.distance[j, free[k]], 1 << k)
            sources += 1
    for rank in range(sources):
        if around.nearest[rank] > reached:
            paid, reached = weight * (around.nearest[rank] - reached), around.nearest[rank]
            lacking[nearer] += paid * needed if needed == 1 or not nearer else 0.0
            for c in range(len(cost) if needed > 1 and nearer else 0):
                missing = needed - simd.bit_count(c & nearer)
                cost[c] += paid * missing if missing > 0 else 0.0
        nearer, needed = nearer | around.bits[rank], needed - (around.bits[rank] == 0)


@inner
def _apply_rules(around: Surroundings, free: Ints, o: int, holders: int, cost: Floats) -> None:
    replicas = around.replicas
    for k, i in enumerate(free):
        without, with_it = np.inf if is_pinned(replicas, o, i) else 0.0, replica_cost(replicas, o, i)
        for c in range(len(cost)):
            cost[c] += with_it if c >> k & 1 else without
    for c in range(len(cost)):
        count = holders + simd.bit_count(c)
        cost[c] = cost[c] if replicas.fewest[o] <= count <= most_of(replicas, o) else np.inf
    for c in range(len(cost) if len(replicas.zone) else 0):
        zones = 0  # two zones may share a bit, which only forbids a choice that is allowed
        for i in around.holders[:holders]:
            zones |= 1 << replicas.zone[i] % 63
        for k, i in enumerate(free):
            zones |= (c >> k & 1) << replicas.zone[i] % 63
        cost[c] = cost[c] if simd.bit_count(zones) >= replicas.zones[o] else np.inf
