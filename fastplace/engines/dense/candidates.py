"""The configurations of each object that an optimal placement may need."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.form.table import CostTable
from fastplace.runtime import simd
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel

Configurations = NDArray[np.int32]

_BYTES_PER_CANDIDATE, _BYTES_PER_OBJECT = 12, 24


class Candidates(NamedTuple):
    """Object o may take the configurations at positions first[o] to first[o + 1]."""

    first: Ints
    configuration: Configurations
    cost: Floats
    cheapest: Floats
    """Each object's lowest cost, `inf` where it has no candidate."""
    uses: Ints
    """The caches in any of an object's candidates."""
    whole: Bools
    """(1,) whether every cost is a whole number."""


def find_candidates(
    costs: CostTable, length: Ints, capacity: Ints, limited: int, budget: Budget
) -> Candidates:
    """Leave out what is forbidden, too long, or no cheaper than a use of fewer `limited` caches."""
    objects, width = costs.objects, costs.width
    first, uses, cheapest = np.zeros(objects + 1, np.int64), np.empty(objects, np.int64), np.empty(objects)
    row_bytes = width * (8 + _BYTES_PER_CANDIDATE)
    block = max(min(costs.block, objects), 1)
    while block > 1 and not budget.fits(4 * block * row_bytes):
        block //= 2
    held = costs.bytes + (block + 1) * row_bytes + objects * _BYTES_PER_OBJECT
    budget.reserve(held)
    rows, best, winner = np.empty((block, width)), np.empty(width), np.empty(width, np.int32)
    found = Candidates(
        first, np.empty(rows.size, np.int32), np.empty(rows.size), cheapest, uses, np.ones(1, np.bool_)
    )
    blocks = []
    for start in range(0, objects, block):
        budget.check()
        stop = min(start + block, objects)
        costs.fill(np.arange(start, stop), rows)
        count = _select(rows[: stop - start], start, length, capacity, limited, (best, winner), found)
        budget.reserve(held + 2 * _BYTES_PER_CANDIDATE * int(first[stop]))
        blocks.append((first[start], found.configuration[:count].copy(), found.cost[:count].copy()))
    configuration, cost = _joined(blocks, first[-1], budget)
    return found._replace(configuration=configuration, cost=cost)


def _joined(
    blocks: list[tuple[int, Configurations, Floats]], count: int, budget: Budget
) -> tuple[Configurations, Floats]:
    """Like `np.concatenate`, which for a million objects would keep the clock waiting."""
    configuration, cost = np.empty(count, np.int32), np.empty(count)
    while blocks:
        budget.check()
        start, some_configurations, some_costs = blocks.pop()
        configuration[start : start + len(some_costs)] = some_configurations
        cost[start : start + len(some_costs)] = some_costs
    return configuration, cost


@kernel
def _select(
    cost: Floats,
    start: int,
    length: Ints,
    capacity: Ints,
    limited: int,
    scratch: tuple[Floats, Configurations],
    found: Candidates,
) -> int:
    (best, winner), count = scratch, 0
    for o in range(start, start + len(cost)):
        fitting = 0
        for i in range(len(capacity)):
            fitting |= (length[o] <= capacity[i]) << i
        counted = limited & fitting if length[o] else 0
        _merge_free_caches(cost[o - start], fitting, counted, best, winner)
        c, uses = 0, 0
        while True:
            lighter = _best_without_one_cache(best, c)
            if best[c] < lighter:
                found.configuration[count], found.cost[count] = winner[c], best[c]
                uses |= winner[c]
                found.whole[0] &= best[c] == np.floor(best[c])
                count += 1
            best[c] = min(best[c], lighter)
            c = _next_subset(c, counted)
            if c == 0:
                break
        found.first[o + 1], found.uses[o], found.cheapest[o] = found.first[start] + count, uses, best[counted]
    return count


@inner
def _merge_free_caches(row: Floats, fitting: int, counted: int, best: Floats, winner: Configurations) -> None:
    """For each subset of `counted`, the cheapest way to add caches whose space does not matter."""
    c = 0
    while True:
        if c & ~counted == 0 or row[c] < best[c & counted]:
            best[c & counted], winner[c & counted] = row[c], c
        c = _next_subset(c, fitting)
        if c == 0:
            break


@inner
def _best_without_one_cache(best: Floats, c: int) -> float:
    lowest, rest = np.inf, c
    while rest:
        lowest = min(lowest, best[c ^ 1 << simd.lowest_bit(rest)])
        rest &= rest - 1
    return lowest


@inner
def _next_subset(subset: int, whole: int) -> int:
    """In increasing order, and back to 0 after the last."""
    return (subset - whole) & whole
