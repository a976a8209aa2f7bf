"""A placement in one greedy pass, for a search that met a limit before it had any."""

import functools
import math

import numpy as np

from fastplace.common.arrays import Floats, Ints, frozen
from fastplace.engines import settings, sums
from fastplace.engines.choices.table import new_caches, with_moves
from fastplace.engines.core.choices import (
    PRICE_TABLE,
    add_load,
    lagrangian_bound,
    look_up,
    tabulate,
    too_small,
)
from fastplace.engines.core.goal import Goal
from fastplace.engines.sums import Sum
from fastplace.runtime import simd
from fastplace.runtime.jit import kernel


@functools.cache
def prepare_rescue() -> None:
    """Compile ahead, or the first rescue would come a second after its deadline."""
    whole, real = np.empty(0, np.int64), np.empty(0)
    _first_fit(
        np.empty((0, 0)), 0, whole, frozen(whole), whole, real, np.empty(PRICE_TABLE), whole, 0, whole, real
    )


def rescue(goal: Goal, prices: Floats, deadline: float) -> None:
    """Give each object in turn its best choice that still fits. Those not reached in time stay out."""
    costs, units, budget = goal.task.costs, goal.task.units, goal.budget
    choice, paid = np.zeros(costs.objects, np.int64), costs.without_replicas()
    # Without an origin, extra replicas must leave room for the objects to come, and for their odd sizes.
    owed = np.where(paid < math.inf, 0, units.length)
    room = units.capacity.copy()
    spare = (
        sum(room[: costs.caches].tolist())
        - int(owed.sum())
        - costs.caches * max(int(owed.max(initial=0)) - 1, 0)
    )
    priced, table = sums.ZERO, np.empty(PRICE_TABLE)
    spare = max(min(spare, 1 << 62), -1)
    for start in range(0, costs.objects, costs.block):
        if budget.elapsed() > deadline + settings.GRACE_SECONDS / 2:
            priced = sums.add(priced, -math.inf)
            break
        part = slice(start, min(start + costs.block, costs.objects))
        rows = costs.rows(np.arange(part.start, part.stop))
        least, spare = _first_fit(
            rows,
            costs.caches,
            units.length[part],
            costs.current[part],
            owed[part],
            prices,
            table,
            room,
            spare,
            choice[part],
            paid[part],
        )
        priced = sums.join(priced, least)
        goal.spend(len(rows) * (costs.row_work + 2 * costs.width))
    goal.prove(lagrangian_bound(priced, prices, units.capacity))
    goal.keep(choice, float(paid.sum()))


@kernel
def _first_fit(
    rows: Floats,
    caches: int,
    length: Ints,
    current: Ints,
    owed: Ints,
    prices: Floats,
    table: Floats,
    room: Ints,
    spare: int,
    choice: Ints,
    paid: Floats,
) -> tuple[Sum, int]:
    """Returns the objects' share of the Lagrangian bound, and the room left for extra replicas."""
    tabulate(prices, table)
    total = sums.ZERO
    for o in range(len(rows)):
        full, least, best, taken = too_small(room, length[o]), np.inf, np.inf, 0
        most = (max(spare, 0) + owed[o]) // length[o] if length[o] else caches
        new = new_caches(current, o, caches)
        for c in range(1 << caches):
            loaded = with_moves(c, new, caches)
            value = rows[o, c] + length[o] * look_up(table, loaded)
            least = min(least, value)
            if value < best and not loaded & full and simd.bit_count(c) <= most:
                best, taken = value, c
        choice[o], paid[o] = with_moves(taken, new, caches), rows[o, taken]
        add_load(room, choice[o], -length[o])
        spare += owed[o] - length[o] * simd.bit_count(taken)
        total = sums.add(total, least)
    return total, spare
