"""A knapsack with a second limit on some of its items, such as those that would have to be copied.

At the rates of the linear relaxation, a packing collects at most a ceiling less the losses of the items on
which it departs from the greedy one. So only departures with small losses need to be listed.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.engines.tools import knapsack, sums
from fastplace.engines.tools.knapsack import Knapsack
from fastplace.runtime.jit import inner, outlined

# Beyond so many departures, or steps among them, a weaker bound must do.
MOST_DEPARTURES, MOST_STEPS = 40, 15_000
DEPARTURE = np.dtype([("place", "i8"), ("loss", "f8"), ("profit", "f8"), ("outer", "i8"), ("inner", "i8")])


class Nested(NamedTuple):
    """What a `Knapsack` lacks for this."""

    weight: Ints
    """Of each item in the second limit."""
    departures: Array
    """First the items to leave out, then those to add, each by rising loss."""
    path: Array
    """The departures that were made, each with the totals so far. In place of loads, it has the rooms."""
    part: Knapsack


def new_nested(items: int) -> Nested:
    """Room for so many items."""
    departures, path = np.empty((2, items + 1), DEPARTURE)
    return Nested(np.empty(items, np.int64), departures, path, knapsack.workspace(items))


@inner
def rates_of(sack: Knapsack, nested: Nested, items: int, rooms: tuple[int, int]) -> tuple[float, float]:
    """The price of a unit of each room in the linear relaxation."""
    (outer, left), limited = rooms, 0.0
    for k in range(items):
        weight, rate = sack.weight[k], sack.profit[k] / sack.weight[k]
        taken = min(weight, left) if nested.weight[k] else weight
        if taken > outer:
            return rate, max(limited - rate, 0.0)
        limited = max(limited, rate) if taken < weight else limited
        outer, left = outer - taken, left - taken if nested.weight[k] else left
    return 0.0, limited


@outlined
def pack_both(
    sack: Knapsack, nested: Nested, items: int, rooms: tuple[int, int], known: float, tolerance: float
) -> tuple[float, bool, int]:
    """Like `knapsack.solve`."""
    ceiling, count, outs = _list_departures(sack, nested, items, rooms, known)
    best, work = max(known, nested.path[0].profit), 0
    if count <= MOST_DEPARTURES:
        best, work = _depart(sack, nested, outs, count, ceiling - tolerance, best)
        if work < MOST_STEPS:
            bound = max(min(best + tolerance, ceiling), best)
            return bound + sums.margin(4 * ceiling, items), best > known, 40 * items + 3 * work
    bound, more = _pack_inner(sack, nested, items, rooms, tolerance)
    return max(bound + sums.margin(4 * ceiling, items), known), True, 60 * items + 3 * work + more


@inner
def _pack_inner(
    sack: Knapsack, nested: Nested, items: int, rooms: tuple[int, int], tolerance: float
) -> tuple[float, int]:
    """Take the best items of the second limit, with a price on the first. Returns a bound and the work."""
    rate, part, count = rates_of(sack, nested, items, rooms)[0], nested.part, 0
    bound = rate * rooms[0]
    for k in range(items):
        beyond, sack.taken[k] = sack.profit[k] - rate * sack.weight[k], 0
        if beyond > 0 and nested.weight[k]:
            part.item[count], part.profit[count], part.weight[count] = k, beyond, sack.weight[k]
            count += 1
        elif beyond > 0:
            bound += beyond
    most, _, work = knapsack.solve(part, count, rooms[1], -1.0, tolerance)
    for k in range(count):
        sack.taken[part.item[k]] = part.taken[k]
    return bound + most, work


@inner
def _list_departures(
    sack: Knapsack, nested: Nested, items: int, rooms: tuple[int, int], known: float
) -> tuple[float, int, int]:
    """Take the greedy packing. Returns the ceiling, the departures, and how many of them leave out."""
    outer_rate, inner_rate = rates_of(sack, nested, items, rooms)
    start, listed = nested.path[0], nested.departures
    start.loss, start.profit, start.outer, start.inner = 0.0, 0.0, rooms[0], rooms[1]
    ceiling, count, outs = outer_rate * rooms[0] + inner_rate * rooms[1], 0, 0
    for k in range(items):
        beyond = sack.profit[k] - outer_rate * sack.weight[k] - inner_rate * nested.weight[k]
        sack.taken[k] = beyond > 0 and sack.weight[k] <= start.outer and nested.weight[k] <= start.inner
        ceiling += max(beyond, 0.0)
        sack.order.when[k] = beyond if sack.taken[k] else max(-beyond, 0.0)
        if sack.taken[k]:
            start.profit += sack.profit[k]
            start.outer, start.inner = start.outer - sack.weight[k], start.inner - nested.weight[k]
    for sign in (-1, 1):
        outs = count
        for k in range(items):
            loss = sack.order.when[k]
            if (sign < 0) == (sack.taken[k] > 0) and ceiling - loss > max(known, start.profit):
                at, count = count, count + 1
                while outs < at <= MOST_DEPARTURES and listed[at - 1].loss > loss:
                    listed[at], at = listed[at - 1], at - 1
                listed[at].place, listed[at].loss, listed[at].profit = k, loss, sign * sack.profit[k]
                listed[at].outer, listed[at].inner = sign * sack.weight[k], sign * nested.weight[k]
    return ceiling, count, outs


@inner
def _depart(
    sack: Knapsack, nested: Nested, outs: int, count: int, ceiling: float, best: float
) -> tuple[float, int]:
    """Depth first through the packings that may beat `best`. Returns the new best, and the steps."""
    listed, path, depth, k, work = nested.departures, nested.path, 0, 0, 0
    while (depth or k < count) and work < MOST_STEPS:
        here, work = path[depth], work + 1
        if k == count:
            depth, k = depth - 1, here.place + 1
        elif here.loss + listed[k].loss > ceiling - best:
            k = outs if k < outs else count
        elif listed[k].outer > here.outer or listed[k].inner > here.inner:
            k += 1
        else:
            there = path[depth + 1]
            there.loss, there.profit = here.loss + listed[k].loss, here.profit + listed[k].profit
            there.outer, there.inner = here.outer - listed[k].outer, here.inner - listed[k].inner
            there.place, depth, k = k, depth + 1, k + 1
            if there.profit > best:
                best = there.profit
                for other in range(count):
                    sack.taken[listed[other].place] = other < outs
                for step in path[1 : depth + 1]:
                    sack.taken[listed[step.place].place] = step.place >= outs
    return best, work
