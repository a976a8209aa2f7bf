"""Bounds for frontier states from tolls: what each cache can still refund, by layer and by the room left.

Unlike a probe, this sees that room for half an object is wasted. Each list holds the undominated
(weight, profit) changes that the open objects can make to one cache's knapsack.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.core.choices import ROUNDING, Choices, price_of
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES

RATES = 2 * LANES
BEGIN, END = 0, 1


class Refunds(NamedTuple):
    """Side 0 at layer k leaves objects k and later open, and side 1 those before k."""

    rest: Floats
    """(2, layers + 1): the least that the open objects pay. Empty where there are no tolls."""
    span: Ints
    """(2, layers + 1, M, 2): the BEGIN and END of each list."""
    weight: Ints
    profit: Floats


NONE = Refunds(np.empty((0, 0)), np.empty((0, 0, 0, 0), np.int64), np.empty(0, np.int64), np.empty(0))


def tabulate(
    layers: Choices, slack: Ints, tolls: Floats, most: Floats, limit: float, entries: int
) -> tuple[Refunds, int]:
    """The lists that matter to placements below `limit`, in about `entries` entries, and the work done.

    `tolls` is (layers, M), and `most` bounds each cache's refund.
    """
    objects, caches = tolls.shape
    first = layers.start[:-1]
    always: Ints = np.bitwise_and.reduceat(layers.config, first)
    ever: Ints = np.bitwise_or.reduceat(layers.config, first)
    bids = ever & ~always
    # The frontier leaves out caches that cannot fill up, and with them their tolls.
    counted = int(np.bitwise_or.reduce(bids)) >> np.arange(caches) & 1
    pairs = 2 * (int(np.bitwise_count(bids).sum()) + caches)
    longest = max(entries // pairs, 16)
    size = longest * (pairs + 2)
    refunds = Refunds(
        np.empty((2, objects + 1)),
        np.empty((2, objects + 1, caches, 2), np.int64),
        np.empty(size, np.int64),
        np.empty(size),
    )
    used = _tabulate(
        layers,
        slack,
        bids,
        tolls * counted,
        most * counted,
        limit,
        longest,
        np.empty(2 * RATES + objects),
        refunds,
    )
    return refunds, 20_000 + 25 * used


@inner
def bound(refunds: Refunds, side: int, layer: int, slack: Ints, load: Ints, cost: float) -> float:
    """No completion of a state with this load and cost is cheaper, unless it is also above the limit."""
    total = cost + refunds.rest[side, layer]
    for i in range(len(slack)):
        room, place = slack[i] - load[i], refunds.span[side, layer, i, BEGIN]
        count = refunds.span[side, layer, i, END] - place
        if count == 0 or refunds.weight[place] > room:
            return np.inf
        while count > 1:
            half = count >> 1
            place += half * (refunds.weight[np.uint64(place + half)] <= room)
            count -= half
        total -= refunds.profit[place]
    return total


@kernel
def _tabulate(
    layers: Choices,
    slack: Ints,
    bids: Ints,
    tolls: Floats,
    most: Floats,
    limit: float,
    longest: int,
    scratch: Floats,
    refunds: Refunds,
) -> int:
    objects, used = len(layers.length), 0
    spare = limit - _payments(layers, tolls, most, refunds.rest)
    for i in range(len(slack)):
        for side in range(2):
            _choose_rates(layers, bids, tolls, i, slack[i], scratch)
            begin, used = used, used + 1
            refunds.weight[begin], refunds.profit[begin] = 0, 0.0
            for step in range(objects + 1):
                layer = step if side else objects - step
                o = layer - side
                if step and bids[o] >> i & 1:
                    sign = -1 if layers.config[layers.start[o]] >> i & 1 else 1
                    change = sign * layers.length[o], sign * tolls[o, i]
                    _count_in(scratch, change, -1.0)
                    # A cache that refunds `spare` less than it might puts the placement over the limit.
                    end = _merge(refunds, begin, used, change, most[i] - spare, scratch)
                    begin, used = used, _shorten(refunds, used, end, longest)
                refunds.span[side, layer, i, BEGIN], refunds.span[side, layer, i, END] = begin, used
    return used


@inner
def _payments(layers: Choices, tolls: Floats, most: Floats, rest: Floats) -> float:
    """Fill `rest`, make `most` relative to the keys, and return the bound of all placements."""
    objects, magnitude = len(layers.length), 0.0
    rest[1, 0] = 0.0
    for o in range(objects):
        key, lowest = layers.config[layers.start[o]], 0.0
        for c in range(layers.start[o], layers.start[o + 1]):
            lowest = min(
                lowest, layers.cost[c] + price_of(layers.config[c], tolls[o]) - price_of(key, tolls[o])
            )
        rest[1, o + 1] = rest[1, o] + lowest
        for i in range(len(most)):
            most[i] -= tolls[o, i] * (key >> i & 1)
            magnitude += tolls[o, i]
    total, margin = rest[1, objects], ROUNDING * (magnitude - rest[1, objects])
    for layer in range(objects + 1):
        rest[0, layer], rest[1, layer] = total - rest[1, layer] - margin, rest[1, layer] - margin
    for i in range(len(most)):
        total -= most[i]
    return total - 2 * margin


@inner
def _choose_rates(layers: Choices, bids: Ints, tolls: Floats, i: int, slack: int, scratch: Floats) -> None:
    """Pick prices of room around the knapsack's own, and bound at each what all objects can add."""
    rates, count, room = scratch[2 * RATES :], 0, slack
    for o in range(len(layers.length)):
        if bids[o] >> i & 1:
            rate, place = tolls[o, i] / layers.length[o], count
            while place and rates[place - 1] < rate:
                rates[place], place = rates[place - 1], place - 1
            rates[place], count = rate, count + 1
            room += layers.length[o] * (layers.config[layers.start[o]] >> i & 1)
    low, high = 0, count
    while low < high:
        middle, weight = low + high >> 1, 0
        for o in range(len(layers.length)):
            weight += layers.length[o] if tolls[o, i] / layers.length[o] >= rates[middle] else 0
        low, high = (middle + 1, high) if weight <= room else (low, middle)
    for k in range(RATES):
        away = k - LANES
        place = max(low + away * (1 + abs(away) * count // 256), 0)
        scratch[k] = rates[place] if place < count and k < RATES - 1 else 0.0
        scratch[RATES + k] = scratch[k] * slack
    for o in range(len(layers.length)):
        if bids[o] >> i & 1:
            sign = -1 if layers.config[layers.start[o]] >> i & 1 else 1
            _count_in(scratch, (sign * layers.length[o], sign * tolls[o, i]), 1.0)


@inner
def _count_in(scratch: Floats, change: tuple[int, float], sign: float) -> None:
    for k in range(RATES):
        scratch[RATES + k] += sign * max(change[1] - scratch[k] * change[0], 0.0)


@inner
def _merge(
    refunds: Refunds, begin: int, end: int, change: tuple[int, float], needed: float, scratch: Floats
) -> int:
    """Append the list begin to end - 1 merged with its changed copy, less what cannot reach `needed`."""
    a = b = begin
    kept, top = end, -np.inf
    for _ in range(2 * (end - begin)):
        changed = a == end or (b < end and refunds.weight[b] + change[0] < refunds.weight[a])
        source = np.uint64(b if changed else a)
        weight = refunds.weight[source] + (change[0] if changed else 0)
        profit = refunds.profit[source] + (change[1] if changed else 0.0)
        a, b = a + (not changed), b + changed
        freed = simd.splat(-weight)
        others = simd.minimum(
            simd.multiply_add(freed, simd.load(scratch, 0), simd.load(scratch, RATES)),
            simd.multiply_add(freed, simd.load(scratch, LANES), simd.load(scratch, RATES + LANES)),
        )
        refunds.weight[kept], refunds.profit[kept] = weight, profit
        kept += (profit > top) & (profit + simd.smallest(others) >= needed)
        top = max(top, profit)
    return kept


@inner
def _shorten(refunds: Refunds, begin: int, end: int, longest: int) -> int:
    """Merge close neighbours into the lighter weight with the higher profit, which only weakens the bound."""
    if end - begin <= longest:
        return end
    close, kept = 0.1 * (refunds.profit[end - 1] - refunds.profit[begin]) / longest, end
    while kept - begin > longest:
        end, kept, level = kept, begin, -np.inf
        for entry in range(begin, end):
            if refunds.profit[entry] > level:
                refunds.weight[kept], level = refunds.weight[entry], refunds.profit[entry] + close
                kept += 1
            refunds.profit[kept - 1] = refunds.profit[entry]
        close *= 2
    return kept
