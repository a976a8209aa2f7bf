"""Kernels for one cache's part of the link bound: the most that it can earn from the clients' bids."""

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.pages.bound import vectors
from fastplace.engines.pages.bound.arrays import COMMON_STRIDE, SHARE_WEIGHT, SHARING_STRIDE, Arrays, Scratch
from fastplace.engines.tools import heap, knapsack
from fastplace.engines.tools.knapsack import Unsorted
from fastplace.runtime.jit import merged, outlined

# Rounds after which the candidates that are not taken get a new price.
REPRICE_EVERY = 8
# No multiplier passes this many stakes, so that none overflows.
UNLIMITED = 1e30


@merged
def earn(arrays: Arrays, i: int) -> float:
    """Bound cache i's earnings by its best candidates, and add what they serve and hold to the directions."""
    objects, cache, filled = arrays.objects, arrays.sets.caches[i], arrays.scratch.filled
    shared = cache.take > 1 and len(arrays.value.sharing) > 0
    sack = Unsorted(objects.size, objects.forced[i], arrays.sites.capacity[i])
    _prepare(arrays, i, shared)
    earned = _take_best(arrays, i, sack, shared)
    for j in arrays.sets.clients[i, : cache.fixed]:
        distance = arrays.sites.distance[j, i]
        vectors.serve(vectors.client_of(arrays, j), distance, filled)
    held, weight = arrays.held[i], max(2.0 / (arrays.climb[0].rounds + 2), SHARE_WEIGHT)
    vectors.scale(held, 1 - weight, held)
    vectors.combine(held, held, weight, filled)
    if len(objects.joint):
        vectors.combine(arrays.direction.copies[i], arrays.direction.copies[i], 1.0, filled)
    return earned + _fill_in_common(arrays, i, sack) if shared else earned


@merged
def _prepare(arrays: Arrays, i: int, shared: bool) -> None:
    objects, value, scratch, cache = arrays.objects, arrays.value, arrays.scratch, arrays.sets.caches[i]
    base, part = scratch.base, 1.0 / cache.take
    vectors.scale(scratch.filled, 0.0, objects.size)
    vectors.scale(base, -part, objects.install[i])
    if len(objects.joint):
        vectors.combine(base, base, -part, value.copies[i])
    if shared:
        vectors.combine(base, base, -1.0, value.sharing[i, -1])
    for position in range(cache.open):
        j, fixed = arrays.sets.clients[i, position], position < cache.fixed
        factor, charge = (-1.0, value.sharing[i, j]) if shared and not fixed else (0.0, objects.size)
        distance = arrays.sites.distance[j, i]
        vectors.save(scratch.savings[j], factor, charge, vectors.client_of(arrays, j), distance)
        if fixed:
            vectors.combine(base, base, part, scratch.savings[j])


@merged
def _take_best(arrays: Arrays, i: int, sack: Unsorted, shared: bool) -> float:
    scratch, climb, cover = arrays.scratch, arrays.climb[0], arrays.value.cover
    cache = arrays.sets.caches[i]
    candidates = arrays.sets.candidates[i]
    members = arrays.sets.members[i]
    order, width, alive = scratch.order, cache.width, 0
    reprice = climb.rounds % REPRICE_EVERY == REPRICE_EVERY - 1
    for c in range(cache.count):
        candidates[c].taken, candidates[c].worth = 0.0, -np.inf
        if candidates[c].if_taken < climb.cutoff:
            if cache.count > 1:
                _rate(candidates, c, members[c * width : (c + 1) * width], scratch, cover, sack, reprice)
            order.when[alive], order.who[alive], alive = -max(candidates[c].worth, -1e300), c, alive + 1
    # An old price can only overrate a candidate, so just those that come out on top need a new one.
    earned, wanted, alive = 0.0, cache.take, heap.build(order, alive, np.inf)
    while wanted and alive:
        c = order.who[0]
        clients = members[c * width : (c + 1) * width]
        _rate(candidates, c, clients, scratch, cover, sack, True)
        heap.postpone_first(order, alive, -max(candidates[c].worth, -1e300), np.inf)
        if order.who[0] == c:
            _take(arrays, i, c, clients, shared)
            earned, wanted = earned + candidates[c].worth, wanted - 1
            alive = heap.postpone_first(order, alive, np.inf, np.inf)
    return earned


@outlined
def _rate(
    candidates: Array, c: int, clients: Ints, scratch: Scratch, cover: Floats, sack: Unsorted, reprice: bool
) -> None:
    """Bound the earnings from candidate c. A new price also leaves its filling in `scratch.taken`."""
    candidate, profit, covered = candidates[c], scratch.base, 0.0
    for j in clients:
        vectors.combine(scratch.profit, profit, 1.0, scratch.savings[j])
        profit, covered = scratch.profit, covered + cover[j]
    if reprice:
        worth, candidate.price = knapsack.relax(sack, profit, candidate.price, scratch.taken)
    else:
        gained, spare = knapsack.priced(sack, profit, candidate.price)
        worth = gained + candidate.price * spare
    candidate.worth = worth + covered


@merged
def _take(arrays: Arrays, i: int, c: int, clients: Ints, shared: bool) -> None:
    direction, taken, filled = arrays.direction, arrays.scratch.taken, arrays.scratch.filled
    candidate = arrays.sets.candidates[i, c]
    turn = arrays.path[arrays.climb[0].rounds % len(arrays.path), i]
    candidate.taken, turn.candidate, turn.price = 1.0, c, candidate.price
    for j in clients:
        distance = arrays.sites.distance[j, i]
        direction.cover[j] -= 1
        vectors.serve(vectors.client_of(arrays, j), distance, taken)
        if shared:
            vectors.combine(direction.sharing[i, j], direction.sharing[i, j], 1.0, taken)
    vectors.combine(filled, filled, 1.0 / arrays.sets.caches[i].take, taken)


@merged
def _fill_in_common(arrays: Arrays, i: int, sack: Unsorted) -> float:
    """What one common filling earns of the cache's sharing multipliers, which then take their step."""
    value, direction, stake = arrays.value.sharing[i], arrays.direction.sharing[i], arrays.objects.stake
    profit, taken, climb = arrays.scratch.profit, arrays.scratch.taken, arrays.climb[0]
    cache, common = arrays.sets.caches[i], arrays.sets.candidates[i, -1]
    undecided, pace = arrays.sets.clients[i, cache.fixed : cache.open], (climb.step / climb.mass, climb.decay)
    vectors.scale(profit, float(cache.take), value[-1])
    for j in undecided:
        vectors.combine(profit, profit, 1.0, value[j])
    earned, common.price = knapsack.relax(sack, profit, common.price, taken)
    limits = vectors.Range(SHARING_STRIDE, 0.0, UNLIMITED)
    for j in undecided:
        vectors.combine(direction[j], direction[j], -1.0, taken)
        vectors.move(direction[j], value[j], limits, stake[j], pace)
    vectors.combine(direction[-1], direction[-1], 1.0, arrays.scratch.filled)
    vectors.combine(direction[-1], direction[-1], -1.0, taken)
    limits = vectors.Range(COMMON_STRIDE, -UNLIMITED, UNLIMITED)
    vectors.move(direction[-1], value[-1], limits, stake[-1], pace)
    return earned
