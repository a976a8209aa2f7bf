"""Bounds on what one cache can gain, for every search.

`solve` bounds a 0/1 knapsack as tightly as asked for, by a dynamic program around the greedy solution.
`relax` gives the linear bound alone. It needs no sorting, so it suits many items whose profits keep changing.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.tools import heap, sums
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, outlined
from fastplace.runtime.simd import LANES

PACKING = np.dtype([("weight", "i8"), ("profit", "f8"), ("flips", "i8")])
MAX_FLIPS = 63
MAX_PACKINGS = 2048
MAX_PRICES, PRICE_PRECISION = 24, 1e-5
# Where the forced items overfill the room, no price is high enough, and it must not overflow.
HIGHEST_RATE = 1e200


class Knapsack(NamedTuple):
    """Items in falling order of profit per weight, all profits positive."""

    weight: Ints
    profit: Floats
    taken: Ints
    packings: Array
    """Two lists, each rising in weight and profit: the undominated changes to the greedy solution."""
    flipped: Ints
    """The item behind each bit of `flips`."""
    order: heap.Heap
    """For a caller that has yet to `sort` its items."""
    item: Ints


def workspace(items: int) -> Knapsack:
    """Room for `items` items."""
    weight, taken, item = np.empty((3, items), np.int64)
    packings, flipped = np.empty((2, 2 * MAX_PACKINGS + 1), PACKING), np.empty(MAX_FLIPS, np.int64)
    return Knapsack(weight, np.empty(items), taken, packings, flipped, heap.new_heap(items), item)


@outlined
def sort(sack: Knapsack, count: int) -> int:
    """Move `order`, which holds minus each profit per weight, to `item`. Returns how many have a profit."""
    items = left = heap.build(sack.order, count, 0.0)
    for place in range(items):
        sack.item[place], left = sack.order.who[0], heap.postpone_first(sack.order, left, 0.0, 0.0)
    return items


@outlined
def solve(sack: Knapsack, items: int, room: int, known: float, tolerance: float) -> tuple[float, bool, int]:
    """Bound the best profit, where only a profit above `known` matters.

    Returns the bound (at least `known`), whether `taken` now holds a packing above `known`, and the work.
    """
    split, weight, profit = 0, 0, 0.0
    while split < items and weight + sack.weight[split] <= room:
        split, weight, profit = split + 1, weight + sack.weight[split], profit + sack.profit[split]
    rate = _rate(sack, split, items)
    ceiling = profit + (room - weight) * rate
    leader = max(known, profit), 0 if profit > known else -1  # the best profit, and its flips
    start = sack.packings[0, 0]
    start.weight, start.profit, start.flips = weight, profit, 0
    count, flips, below, above, work, unexplored = 1, 0, split - 1, split, 20 + items, ceiling
    while count and (below >= 0 or above < items) and flips < MAX_FLIPS and count <= MAX_PACKINGS:
        adding = below < 0 or (above < items and above - split <= split - 1 - below)
        item = above if adding else below
        above, below = above + adding, below - (not adding)
        # Going against the greedy solution on an item costs at least its distance from the split's rate.
        if ceiling - abs(sack.profit[item] - rate * sack.weight[item]) <= leader[0] + tolerance:
            continue
        sack.flipped[flips], sign, work = item, 1 if adding else -1, work + 20 + 10 * count
        rates = _rate(sack, above, items), _rate(sack, below, items) if below >= 0 else np.inf
        change = sign * sack.weight[item], sign * sack.profit[item]
        count, leader, unexplored = _flip(sack, count, flips, change, leader, room, rates, tolerance)
        flips += 1
    best, best_flips = leader
    if best_flips >= 0:
        _unpack(sack, items, split, bits=flips, flips=best_flips)
    finished = count == 0 or (below < 0 and above == items)
    bound = max(min(best + tolerance, ceiling), best, -np.inf if finished else unexplored)
    return bound + sums.margin(ceiling, split + 2 * flips), best_flips >= 0, work


@inner
def _rate(sack: Knapsack, item: int, items: int) -> float:
    return sack.profit[item] / sack.weight[item] if item < items else 0.0


@inner
def _flip(
    sack: Knapsack,
    count: int,
    bit: int,
    change: tuple[int, float],
    leader: tuple[float, int],
    room: int,
    rates: tuple[float, float],
    tolerance: float,
) -> tuple[int, tuple[float, int], float]:
    """Merge the packings with their copies that flip one more item. Keep those that may beat the leader."""
    old, new = sack.packings[bit & 1], sack.packings[~bit & 1]
    (more_weight, more_profit), (best, best_flips) = change, leader
    old[count].weight = 1 << 62
    kept = a = b = 0
    top = highest = -np.inf
    for _ in range(2 * count):
        flipping = old[b].weight + more_weight < old[a].weight
        source = old[np.uint64(b if flipping else a)]
        weight = source.weight + (more_weight if flipping else 0)
        profit = source.profit + (more_profit if flipping else 0.0)
        flips = source.flips | flipping << bit
        a, b = a + (not flipping), b + flipping
        if profit > best and weight <= room:
            best, best_flips = profit, flips
        # Room can be filled at no more than the next item's rate, and freed at no less than the last one's.
        bound = profit + (room - weight) * (rates[0] if weight <= room else rates[1])
        target = new[np.uint64(kept)]
        target.weight, target.profit, target.flips = weight, profit, flips
        kept += (profit > top) & (bound > best + tolerance)
        top, highest = max(top, profit), max(highest, bound)
    return kept, (best, best_flips), highest


@inner
def _unpack(sack: Knapsack, items: int, split: int, bits: int, flips: int) -> None:
    for item in range(items):
        sack.taken[item] = item < split
    for bit in range(bits):
        sack.taken[sack.flipped[bit]] ^= flips >> bit & 1


class Unsorted(NamedTuple):
    """Items in any order, in whole vectors. One is taken where profit > price * weight + forced."""

    weight: Floats
    forced: Floats
    """-inf where it must be taken, inf where it must not, else 0."""
    room: float


@outlined
def priced(sack: Unsorted, profit: Floats, price: float) -> tuple[float, float]:
    """The profit of the items taken at `price`, and the room left. profit + price * room is a bound."""
    gained = used = simd.splat(0.0)
    for o in range(0, len(profit), LANES):
        worth, weight = simd.load(profit, o), simd.load(sack.weight, o)
        cost = simd.multiply_add(simd.splat(price), weight, simd.load(sack.forced, o))
        gained = simd.add(gained, simd.if_above(worth, cost, worth))
        used = simd.add(used, simd.if_above(worth, cost, weight))
    return simd.total(gained), sack.room - simd.total(used)


@outlined
def relax(sack: Unsorted, profit: Floats, price: float, taken: Floats) -> tuple[float, float]:
    """Search from `price` for the lowest bound. Return both, and write a fractional packing to `taken`."""
    best, best_price, stride = 0.0, price, 0.04
    low, low_gain, low_spare = -1.0, 0.0, 0.0
    high, high_gain, high_spare = -1.0, 0.0, 0.0
    for attempt in range(MAX_PRICES):
        gained, spare = priced(sack, profit, price)
        if attempt == 0 or gained + price * spare < best:
            best, best_price = gained + price * spare, price
        if spare < 0:
            low, low_gain, low_spare = price, gained, spare
        else:
            high, high_gain, high_spare = price, gained, spare
        stride *= 3
        if high == 0 or spare == 0:
            break
        if high < 0:
            price = min(price * (1 + stride), HIGHEST_RATE) if price else abs(gained) / (sack.room - spare)
        elif low < 0:
            price = price / (1 + stride) if stride < 10 else 0.0
        else:  # the bound is convex in the price: go to where its two tangents meet
            price = max((low_gain - high_gain) / (high_spare - low_spare), 0.0)
            if best - (high_gain + price * high_spare) <= PRICE_PRECISION * abs(best):
                break
    if low < 0 or high < 0:
        low, high, high_spare, low_spare = best_price, best_price, 0.0, -1.0
    _mix(sack, profit, high=high, low=low, part=high_spare / (high_spare - low_spare), taken=taken)
    return best, best_price


@inner
def _mix(sack: Unsorted, profit: Floats, high: float, low: float, part: float, taken: Floats) -> None:
    """Take the items that are worth the price `high`, and `part` of those that are only worth `low`."""
    for o in range(0, len(profit), LANES):
        worth, weight, forced = simd.load(profit, o), simd.load(sack.weight, o), simd.load(sack.forced, o)
        surely = simd.if_above(
            worth, simd.multiply_add(simd.splat(high), weight, forced), simd.splat(1 - part)
        )
        maybe = simd.if_above(worth, simd.multiply_add(simd.splat(low), weight, forced), simd.splat(part))
        simd.store(taken, o, simd.add(surely, maybe))
