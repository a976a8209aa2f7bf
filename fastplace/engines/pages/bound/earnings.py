"""Kernels for one cache's part of the link bound: the most that it can earn from the clients' bids."""

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines import knapsack, settings
from fastplace.engines.knapsack import Unsorted
from fastplace.engines.pages.bound import rows
from fastplace.engines.pages.bound.arrays import Arrays, Scratch
from fastplace.runtime.jit import merged, outlined

# No multiplier passes this many stakes, so that none overflows.
UNLIMITED = 1e30


@merged
def earn(arrays: Arrays, i: int) -> float:
    """Bound cache i's earnings by its best candidates, and add what they serve and hold to the directions."""
    objects, cache, filled = arrays.objects, arrays.choices.caches[i], arrays.scratch.filled
    shared = cache.take > 1 and len(arrays.value.sharing) > 0
    sack = Unsorted(objects.size, objects.forced[i], arrays.network.capacity[i])
    _prepare(arrays, i, shared)
    earned = _take_best(arrays, i, sack, shared)
    for j in arrays.choices.clients[i, : cache.fixed]:
        distance = arrays.network.distance[j, i]
        rows.serve(arrays.direction.bids[j], arrays.value.bids[j], objects.volume[j], distance, filled)
    held, weight = arrays.held[i], max(2.0 / (arrays.climb[0].rounds + 2), settings.SHARE_WEIGHT)
    rows.scale(held, 1 - weight, held)
    rows.combine(held, held, weight, filled)
    if len(objects.joint):
        rows.combine(arrays.direction.copies[i], arrays.direction.copies[i], 1.0, filled)
    return earned + _fill_in_common(arrays, i, sack) if shared else earned


@merged
def _prepare(arrays: Arrays, i: int, shared: bool) -> None:
    objects, value, scratch, cache = arrays.objects, arrays.value, arrays.scratch, arrays.choices.caches[i]
    base, part = scratch.base, 1.0 / cache.take
    rows.scale(scratch.filled, 0.0, objects.size)
    rows.scale(base, -part, objects.install[i])
    if len(objects.joint):
        rows.combine(base, base, -part, value.copies[i])
    if shared:
        rows.combine(base, base, -1.0, value.sharing[i, -1])
    for position in range(cache.open):
        j, fixed = arrays.choices.clients[i, position], position < cache.fixed
        factor, charge = (-1.0, value.sharing[i, j]) if shared and not fixed else (0.0, objects.size)
        distance = arrays.network.distance[j, i]
        rows.save(scratch.savings[j], factor, charge, value.bids[j], objects.volume[j], distance)
        if fixed:
            rows.combine(base, base, part, scratch.savings[j])


@merged
def _take_best(arrays: Arrays, i: int, sack: Unsorted, shared: bool) -> float:
    scratch, climb, cover = arrays.scratch, arrays.climb[0], arrays.value.cover
    cache = arrays.choices.caches[i]
    candidates = arrays.choices.candidates[i]
    members = arrays.choices.members[i]
    heap, width, alive = scratch.heap, cache.width, 0
    reprice = climb.rounds % settings.REPRICE_EVERY == settings.REPRICE_EVERY - 1
    for c in range(cache.count):
        candidates[c].taken, candidates[c].worth = 0.0, -np.inf
        if candidates[c].if_taken < climb.cutoff:
            if cache.count > 1:
                _rate(candidates, c, members[c * width : (c + 1) * width], scratch, cover, sack, reprice)
            heap[alive], alive = c, alive + 1
    for parent in range(alive // 2, -1, -1):
        _sift_down(heap, alive, parent, candidates)
    # An old price can only overrate a candidate, so just those that come out on top need a new one.
    earned, wanted = 0.0, cache.take
    while wanted and alive:
        c = heap[0]
        clients = members[c * width : (c + 1) * width]
        _rate(candidates, c, clients, scratch, cover, sack, True)
        _sift_down(heap, alive, 0, candidates)
        if heap[0] == c:
            _take(arrays, i, c, clients, shared)
            earned, wanted, alive = earned + candidates[c].worth, wanted - 1, alive - 1
            heap[0] = heap[alive]
            _sift_down(heap, alive, 0, candidates)
    return earned


@outlined
def _rate(
    candidates: Array, c: int, clients: Ints, scratch: Scratch, cover: Floats, sack: Unsorted, reprice: bool
) -> None:
    """Bound the earnings from candidate c. A new price also leaves its filling in `scratch.taken`."""
    candidate, profit, covered = candidates[c], scratch.base, 0.0
    for j in clients:
        rows.combine(scratch.profit, profit, 1.0, scratch.savings[j])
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
    candidate = arrays.choices.candidates[i, c]
    turn = arrays.path[arrays.climb[0].rounds % len(arrays.path), i]
    candidate.taken, turn.candidate, turn.price = 1.0, c, candidate.price
    for j in clients:
        distance = arrays.network.distance[j, i]
        direction.cover[j] -= 1
        rows.serve(direction.bids[j], arrays.value.bids[j], arrays.objects.volume[j], distance, taken)
        if shared:
            rows.combine(direction.sharing[i, j], direction.sharing[i, j], 1.0, taken)
    rows.combine(filled, filled, 1.0 / arrays.choices.caches[i].take, taken)


@merged
def _fill_in_common(arrays: Arrays, i: int, sack: Unsorted) -> float:
    """What one common filling earns of the cache's sharing multipliers, which then take their step."""
    value, direction, stake = arrays.value.sharing[i], arrays.direction.sharing[i], arrays.objects.stake
    profit, taken, climb = arrays.scratch.profit, arrays.scratch.taken, arrays.climb[0]
    cache, common = arrays.choices.caches[i], arrays.choices.candidates[i, -1]
    undecided, step = arrays.choices.clients[i, cache.fixed : cache.open], climb.step / climb.mass
    rows.scale(profit, float(cache.take), value[-1])
    for j in undecided:
        rows.combine(profit, profit, 1.0, value[j])
    earned, common.price = knapsack.relax(sack, profit, common.price, taken)
    for j in undecided:
        rows.combine(direction[j], direction[j], -1.0, taken)
        rows.move(
            direction[j],
            value[j],
            stake[j],
            rows.Limits(settings.SHARING_STRIDE, 0.0, UNLIMITED),
            step,
            climb.decay,
        )
    rows.combine(direction[-1], direction[-1], 1.0, arrays.scratch.filled)
    rows.combine(direction[-1], direction[-1], -1.0, taken)
    limits = rows.Limits(settings.COMMON_STRIDE, -UNLIMITED, UNLIMITED)
    rows.move(direction[-1], value[-1], stake[-1], limits, step, climb.decay)
    return earned


@outlined
def _sift_down(heap: Ints, size: int, parent: int, candidates: Array) -> None:
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        child += child + 1 < size and candidates[heap[child + 1]].worth > candidates[heap[child]].worth
        if not candidates[heap[child]].worth > candidates[heap[parent]].worth:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child
