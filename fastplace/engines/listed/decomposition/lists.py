"""Bounds for frontier states from multipliers: each cache's best profit, by layer and by the room left.

Unlike a probe, this sees that room for half an object is wasted. Each list holds the undominated
(weight, profit) changes that the open objects can make to one cache's knapsack.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import Choices, price_of
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES

RATES = 2 * LANES
SPAN = np.dtype([("begin", "i8"), ("end", "i8")])


class KnapsackLists(NamedTuple):
    """Side 0 at layer k leaves objects k and later open, and side 1 those before k."""

    rest: Floats
    """(2, layers + 1): the least that the open objects pay. Empty where there are no multipliers."""
    span: Array
    """(2, layers + 1, M): the SPAN of each list."""
    weight: Ints
    profit: Floats


class _Knapsacks(NamedTuple):
    layers: Choices
    optional: Ints
    """The rows that each object may or may not load."""
    multipliers: Floats
    most: Floats
    slack: Ints


class _Rates(NamedTuple):
    """Prices of one cache's room, to bound what the objects that are not yet in a list can add."""

    price: Floats
    gain: Floats
    falling: Floats
    """Scratch: the objects' multipliers per length."""


NONE = KnapsackLists(np.empty((0, 0)), np.empty((0, 0, 0), SPAN), np.empty(0, np.int64), np.empty(0))


def tabulate(
    layers: Choices, slack: Ints, multipliers: Floats, most: Floats, limit: float, entries: int
) -> tuple[KnapsackLists, int]:
    """The lists that matter to placements below `limit`, in about `entries` entries, and the work done.

    `multipliers` is (layers, M), and `most` bounds each cache's profit.
    """
    objects, caches = multipliers.shape
    first = layers.start[:-1]
    always: Ints = np.bitwise_and.reduceat(layers.config, first)
    ever: Ints = np.bitwise_or.reduceat(layers.config, first)
    optional = ever & ~always
    # The frontier leaves out caches that cannot fill up, and with them their multipliers.
    counted = int(np.bitwise_or.reduce(optional)) >> np.arange(caches) & 1
    pairs = 2 * (int(np.bitwise_count(optional).sum()) + caches)
    longest = max(entries // pairs, 16)
    size = longest * (pairs + 2)
    lists = KnapsackLists(
        np.empty((2, objects + 1)),
        np.empty((2, objects + 1, caches), SPAN),
        np.empty(size, np.int64),
        np.empty(size),
    )
    rates = _Rates(np.empty(RATES), np.empty(RATES), np.empty(objects))
    given = _Knapsacks(layers, optional, multipliers * counted, most * counted, slack)
    used = _tabulate(given, limit, longest, rates, lists)
    return lists, 20_000 + 25 * used


@inner
def bound(lists: KnapsackLists, side: int, layer: int, slack: Ints, load: Ints, cost: float) -> float:
    """No completion of a state with this load and cost is cheaper, unless it is also above the limit."""
    total = cost + lists.rest[side, layer]
    for i in range(len(slack)):
        room, place = slack[i] - load[i], lists.span[side, layer, i].begin
        count = lists.span[side, layer, i].end - place
        if count == 0 or lists.weight[place] > room:
            return np.inf
        while count > 1:
            half = count >> 1
            place += half * (lists.weight[np.uint64(place + half)] <= room)
            count -= half
        total -= lists.profit[place]
    return total


@kernel
def _tabulate(given: _Knapsacks, limit: float, longest: int, rates: _Rates, lists: KnapsackLists) -> int:
    layers, optional, multipliers, most, slack = given
    objects, used = len(layers.length), 0
    spare = limit - _payments(given, lists.rest)
    for i in range(len(slack)):
        for side in range(2):
            _choose_rates(given, i, rates)
            begin, used = used, used + 1
            lists.weight[begin], lists.profit[begin] = 0, 0.0
            for step in range(objects + 1):
                layer = step if side else objects - step
                o = layer - side
                if step and optional[o] >> i & 1:
                    sign = -1 if layers.config[layers.start[o]] >> i & 1 else 1
                    weight, profit = sign * layers.length[o], sign * multipliers[o, i]
                    _count_in(rates, weight, profit, -1.0)
                    # A cache whose profit is `spare` less than it might be puts the placement over the limit.
                    end = _merge(lists, begin, used, (weight, profit), most[i] - spare, rates)
                    begin, used = used, _shorten(lists, used, end, longest=longest)
                lists.span[side, layer, i].begin, lists.span[side, layer, i].end = begin, used
    return used


@inner
def _payments(given: _Knapsacks, rest: Floats) -> float:
    """Fill `rest`, make `most` relative to the keys, and return the bound of all placements."""
    layers, multipliers, most = given.layers, given.multipliers, given.most
    objects, magnitude, rest[1, 0] = len(layers.length), 0.0, 0.0
    for o in range(objects):
        key, lowest = layers.config[layers.start[o]], 0.0
        for c in range(layers.start[o], layers.start[o + 1]):
            paid = layers.cost[c] + price_of(layers.config[c], multipliers[o])
            lowest = min(lowest, paid - price_of(key, multipliers[o]))
        rest[1, o + 1] = rest[1, o] + lowest
        for i in range(len(most)):
            most[i] -= multipliers[o, i] * (key >> i & 1)
            magnitude += multipliers[o, i]
    total, margin = rest[1, objects], sums.margin(magnitude - rest[1, objects], 2 * objects)
    for layer in range(objects + 1):
        rest[0, layer], rest[1, layer] = total - rest[1, layer] - margin, rest[1, layer] - margin
    for i in range(len(most)):
        total -= most[i]
    return total - 2 * margin


@inner
def _choose_rates(given: _Knapsacks, i: int, rates: _Rates) -> None:
    """Pick prices of room around the knapsack's own, and bound at each what all objects can add."""
    layers, optional, multipliers, slack = given.layers, given.optional, given.multipliers, given.slack[i]
    falling, count, room, mass, profit = rates.falling, 0, slack, float(abs(slack)), 0.0
    for o in range(len(layers.length)):
        if optional[o] >> i & 1:
            rate, place = multipliers[o, i] / layers.length[o], count
            while place and falling[place - 1] < rate:
                falling[place], place = falling[place - 1], place - 1
            falling[place], count = rate, count + 1
            mass, profit = mass + layers.length[o], profit + multipliers[o, i]
            room += layers.length[o] * (layers.config[layers.start[o]] >> i & 1)
    low, high = 0, count
    while low < high:
        middle, weight = low + high >> 1, 0
        for o in range(len(layers.length)):
            weight += layers.length[o] if multipliers[o, i] / layers.length[o] >= falling[middle] else 0
        low, high = (middle + 1, high) if weight <= room else (low, middle)
    for k in range(RATES):
        away = k - LANES
        place = max(low + away * (1 + abs(away) * count // 256), 0)
        rates.price[k] = falling[place] if place < count and k < RATES - 1 else 0.0
        # Each object is counted in and out again, and a short one's rate times a long one's length is huge.
        rates.gain[k] = rates.price[k] * slack + sums.margin(rates.price[k] * mass + profit, 2 * count)
    for o in range(len(layers.length)):
        if optional[o] >> i & 1:
            sign = -1 if layers.config[layers.start[o]] >> i & 1 else 1
            _count_in(rates, sign * layers.length[o], sign * multipliers[o, i], 1.0)


@inner
def _count_in(rates: _Rates, more_weight: int, more_profit: float, sign: float) -> None:
    for k in range(RATES):
        rates.gain[k] += sign * max(more_profit - rates.price[k] * more_weight, 0.0)


@inner
def _merge(
    lists: KnapsackLists, begin: int, end: int, item: tuple[int, float], needed: float, rates: _Rates
) -> int:
    """Append the list begin to end - 1 merged with its changed copy, less what cannot reach `needed`."""
    a = b = begin
    (more_weight, more_profit), kept, top = item, end, -np.inf
    for _ in range(2 * (end - begin)):
        changed = a == end or (b < end and lists.weight[b] + more_weight < lists.weight[a])
        source = np.uint64(b if changed else a)
        weight = lists.weight[source] + (more_weight if changed else 0)
        profit = lists.profit[source] + (more_profit if changed else 0.0)
        a, b = a + (not changed), b + changed
        freed = simd.splat(-weight)
        others = simd.minimum(
            simd.multiply_add(freed, simd.load(rates.price, 0), simd.load(rates.gain, 0)),
            simd.multiply_add(freed, simd.load(rates.price, LANES), simd.load(rates.gain, LANES)),
        )
        lists.weight[kept], lists.profit[kept] = weight, profit
        kept += (profit > top) & (profit + simd.smallest(others) >= needed)
        top = max(top, profit)
    return kept


@inner
def _shorten(lists: KnapsackLists, begin: int, end: int, longest: int) -> int:
    """Merge close neighbours into the lighter weight with the higher profit, which only weakens the bound."""
    if end - begin <= longest:
        return end
    close, kept = 0.1 * (lists.profit[end - 1] - lists.profit[begin]) / longest, end
    while kept - begin > longest:
        end, kept, level = kept, begin, -np.inf
        for entry in range(begin, end):
            if lists.profit[entry] > level:
                lists.weight[kept], level = lists.weight[entry], lists.profit[entry] + close
                kept += 1
            lists.profit[kept - 1] = lists.profit[entry]
        close *= 2
    return kept
