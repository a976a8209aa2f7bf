"""Kernels for one cache's part of the link bound: the most that it can earn from the clients' bids."""

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.pages import knapsack
from fastplace.engines.pages import layout as at
from fastplace.engines.pages.layout import Arrays
from fastplace.runtime import simd
from fastplace.runtime.jit import merged, outlined
from fastplace.runtime.simd import LANES

REPRICE_EVERY = 8


@merged
def earn(arrays: Arrays, i: int) -> float:
    """Bound cache i's earnings by its best candidates, and add what they serve and hold to the slopes."""
    tolled = arrays.shape[i, at.TAKE] > 1 and arrays.tolls < arrays.rewards
    tolls = arrays.tolls + i * (len(arrays.volume) + 1) if tolled else 0
    _prepare(arrays, i, tolls)
    earned = _take_best(arrays, i, tolls)
    slope, filled = arrays.multipliers[at.SLOPE], arrays.scratch[at.FILLED]
    for position in range(arrays.shape[i, at.KEPT]):
        j = arrays.clients[i, position]
        _serve(slope[j], arrays.scratch[at.SAVINGS + j], filled)
    weight = max(2.0 / (arrays.climb[at.ROUNDS] + 2), 0.05)
    _set_row(arrays.held[i], 1 - weight, arrays.held[i])
    _add_row(arrays.held[i], weight, filled)
    if len(arrays.joint):
        _add_row(slope[len(arrays.volume) + i], 1.0, filled)
    return earned + _collect_tolls(arrays, i, tolls) if tolls else earned


@merged
def _prepare(arrays: Arrays, i: int, tolls: int) -> None:
    """What each open client would pay for each object, and a candidate's part of all other terms."""
    value, scratch, part = arrays.multipliers[at.VALUE], arrays.scratch, 1.0 / arrays.shape[i, at.TAKE]
    base = scratch[at.BASE]
    _set_row(scratch[at.FILLED], 0.0, scratch[at.SIZE])
    _set_row(base, -part, arrays.install[i])
    if len(arrays.joint):
        _add_row(base, -part, value[len(arrays.volume) + i])
    if tolls:
        _add_row(base, -1.0, value[tolls])
    for position in range(arrays.shape[i, at.OPEN]):
        j = arrays.clients[i, position]
        _set_savings(scratch[at.SAVINGS + j], value[j], arrays.volume[j], arrays.distance[j, i])
        if position < arrays.shape[i, at.KEPT]:
            _add_row(base, part, scratch[at.SAVINGS + j])


@merged
def _take_best(arrays: Arrays, i: int, tolls: int) -> float:
    candidates, heap, count = arrays.candidates, arrays.heap, arrays.shape[i, at.COUNT]
    worth, taken, alive = candidates[at.WORTH, i], candidates[at.TAKEN, i], 0
    reprice = count > 1 and int(arrays.climb[at.ROUNDS]) % REPRICE_EVERY == 0
    for c in range(count):
        taken[c], worth[c] = 0.0, -np.inf
        if candidates[at.IF_TAKEN, i, c] < arrays.climb[at.CUTOFF]:
            worth[c] = _worth(arrays, i, c, tolls, reprice) if count > 1 else 0.0
            heap[alive], alive = c, alive + 1
    for parent in range(alive // 2, -1, -1):
        _sift_down(heap, alive, parent, worth)
    # An old price can only overrate a candidate, so just those that come out on top need a new one.
    earned, wanted = 0.0, arrays.shape[i, at.TAKE]
    top = int(np.int64(0))  # a literal would compile the callee a second time
    while wanted and alive:
        c = heap[0]
        worth[c] = _worth(arrays, i, c, tolls, wanted > 0)
        _sift_down(heap, alive, top, worth)
        if heap[0] == c:
            _take(arrays, i, c, tolls)
            taken[c], earned, wanted, alive = 1.0, earned + worth[c], wanted - 1, alive - 1
            heap[0] = heap[alive]
            _sift_down(heap, alive, top, worth)
    return earned


@outlined
def _worth(arrays: Arrays, i: int, c: int, tolls: int, reprice: bool) -> float:
    """A bound on the earnings from candidate c. A new price also leaves its filling in row HELD."""
    scratch, value, width = arrays.scratch, arrays.multipliers[at.VALUE], arrays.shape[i, at.WIDTH]
    gain, size, price = scratch[at.GAIN], scratch[at.SIZE], arrays.candidates[at.PRICE, i]
    _set_row(gain, 1.0, scratch[at.BASE])
    reward = 0.0
    for position in range(c * width, (c + 1) * width):
        j = arrays.members[i, position]
        reward += value[arrays.rewards + j // len(size), j % len(size)]
        _add_row(gain, 1.0, scratch[at.SAVINGS + j])
        if tolls:
            _add_row(gain, -1.0, value[tolls + 1 + j])
    if reprice:
        worth, price[c] = knapsack.fill(
            gain, size, arrays.pins[i], arrays.capacity[i], price[c], scratch[at.HELD]
        )
        return worth + reward
    gained, spare = knapsack.priced(gain, size, arrays.pins[i], arrays.capacity[i], price[c])
    return gained + price[c] * spare + reward


@merged
def _take(arrays: Arrays, i: int, c: int, tolls: int) -> None:
    slope, held, width = arrays.multipliers[at.SLOPE], arrays.scratch[at.HELD], arrays.shape[i, at.WIDTH]
    for position in range(c * width, (c + 1) * width):
        j = arrays.members[i, position]
        slope[arrays.rewards + j // len(held), j % len(held)] -= 1
        _serve(slope[j], arrays.scratch[at.SAVINGS + j], held)
        if tolls:
            _add_row(slope[tolls + 1 + j], 1.0, held)
    _add_row(arrays.scratch[at.FILLED], 1.0 / arrays.shape[i, at.TAKE], held)


@merged
def _collect_tolls(arrays: Arrays, i: int, tolls: int) -> float:
    """What one common filling earns back of the tolls, which is at least what it would have paid."""
    value, slope, scratch = arrays.multipliers[at.VALUE], arrays.multipliers[at.SLOPE], arrays.scratch
    gain, held, price = scratch[at.GAIN], scratch[at.HELD], arrays.candidates[at.PRICE, i]
    take = float(arrays.shape[i, at.TAKE])
    _set_row(gain, take, value[tolls])
    for position in range(arrays.shape[i, at.KEPT], arrays.shape[i, at.OPEN]):
        _add_row(gain, 1.0, value[tolls + 1 + arrays.clients[i, position]])
    earned, price[-1] = knapsack.fill(
        gain, scratch[at.SIZE], arrays.pins[i], arrays.capacity[i], price[-1], held
    )
    for position in range(arrays.shape[i, at.KEPT], arrays.shape[i, at.OPEN]):
        _add_row(slope[tolls + 1 + arrays.clients[i, position]], -1.0, held)
    _add_row(slope[tolls], take, scratch[at.FILLED])
    _add_row(slope[tolls], -take, held)
    return earned


@outlined
def _set_savings(saving: Floats, bid: Floats, volume: Floats, distance: float) -> None:
    for o in range(0, len(saving), LANES):
        left = simd.multiply_add(simd.splat(-distance), simd.load(volume, o), simd.load(bid, o))
        simd.store(saving, o, simd.maximum(left, simd.splat(0.0)))


@outlined
def _serve(slope: Floats, saving: Floats, held: Floats) -> None:
    for o in range(0, len(slope), LANES):
        served = simd.if_above(simd.load(saving, o), simd.splat(0.0), simd.load(held, o))
        simd.store(slope, o, simd.subtract(simd.load(slope, o), served))


@outlined
def _set_row(row: Floats, factor: float, other: Floats) -> None:
    for o in range(0, len(row), LANES):
        simd.store(row, o, simd.multiply(simd.splat(factor), simd.load(other, o)))


@outlined
def _add_row(row: Floats, factor: float, other: Floats) -> None:
    for o in range(0, len(row), LANES):
        simd.store(row, o, simd.multiply_add(simd.splat(factor), simd.load(other, o), simd.load(row, o)))


@outlined
def _sift_down(heap: Ints, size: int, parent: int, worth: Floats) -> None:
    while 2 * parent + 1 < size:
        child = 2 * parent + 1
        child += child + 1 < size and worth[heap[child + 1]] > worth[heap[child]]
        if not worth[heap[child]] > worth[heap[parent]]:
            return
        heap[parent], heap[child] = heap[child], heap[parent]
        parent = child
