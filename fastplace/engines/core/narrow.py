"""From a core to a smaller one: drop what is not allowed, cannot fit or cannot pay."""

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines import sums
from fastplace.engines.core.choices import (
    PRICE_TABLE,
    Choices,
    Core,
    add_load,
    lagrangian_bound,
    look_up,
    tabulate,
    too_small,
)
from fastplace.engines.sums import Sum
from fastplace.runtime.jit import inner, kernel


def narrow(core: Core, prices: Floats, limit: float, allowed: Bools | None = None) -> Core | None:
    """The choices that a placement cheaper than `limit` can use; `None` where there is none."""
    objects = len(core.members)
    out = Choices.empty(objects, core.size)
    members = np.empty(objects, np.int64)
    settled = np.empty(objects, np.int64)
    capacity = core.capacity.copy()
    count, bound, constant = _narrow(
        core.choices,
        np.ones(core.size, np.bool_) if allowed is None else allowed,
        prices,
        core.settled_cost,
        limit,
        np.empty(PRICE_TABLE + objects + core.size),
        capacity,
        np.empty_like(capacity),
        out,
        members,
        settled,
    )
    if bound >= limit:
        return None
    return Core(out.first(count), capacity, constant, prices, bound, members[:count], settled, core)


@kernel
def _narrow(
    choices: Choices,
    allowed: Bools,
    prices: Floats,
    constant: Sum,
    limit: float,
    scratch: Floats,
    capacity: Ints,
    room: Ints,
    out: Choices,
    members: Ints,
    settled: Ints,
) -> tuple[int, float, Sum]:
    table = scratch[:PRICE_TABLE]
    lowest = scratch[PRICE_TABLE:]
    value = scratch[PRICE_TABLE + len(choices.length) :]
    forced, best = members, settled  # scratch, until they are filled
    if not _force(choices, allowed, capacity, forced, room):
        return 0, np.inf, constant
    tabulate(prices, table)
    priced = constant
    for o in range(len(choices.length)):
        banned = too_small(room, choices.length[o]) & ~forced[o]
        best[o], lowest[o] = _price_allowed(choices, o, allowed, banned, table, value)
        priced = sums.add(priced, lowest[o])
    bound = lagrangian_bound(priced, prices, capacity)
    count = out.start[0] = 0
    for o in range(len(choices.length) if bound < limit else 0):
        # A placement costs at least the bound plus the reduced cost of any one of its choices.
        level = min(lowest[o] + (limit - bound), 1e300)
        end = out.start[count]
        for c in range(choices.start[o], choices.start[o + 1]):
            out.config[end], out.cost[end] = choices.config[c], choices.cost[c]
            end += value[c] <= level
        if end == out.start[count] + 1:
            constant = sums.add(constant, choices.cost[best[o]])
            add_load(capacity, choices.config[best[o]], -choices.length[o])
        else:
            members[count], out.length[count], out.start[count + 1] = o, choices.length[o], end
            count += 1
        settled[o] = choices.config[best[o]]
    return count, np.inf if too_small(capacity, 0) else bound, constant


@inner
def _force(choices: Choices, allowed: Bools, capacity: Ints, forced: Ints, room: Ints) -> bool:
    """Find the caches that all of an object's choices use, and the room that these replicas leave."""
    for i in range(len(room)):
        room[i] = capacity[i]
    for o in range(len(choices.length)):
        common = -1
        for c in range(choices.start[o], choices.start[o + 1]):
            common &= choices.config[c] if allowed[c] else -1
        if common < 0:
            return False
        forced[o] = common
        if common:
            add_load(room, common, -choices.length[o])
    return too_small(room, 0) == 0


@inner
def _price_allowed(
    choices: Choices, o: int, allowed: Bools, banned: int, table: Floats, value: Floats
) -> tuple[int, float]:
    best, lowest = choices.start[o], np.inf
    for c in range(choices.start[o], choices.start[o + 1]):
        config = choices.config[c]
        usable = allowed[c] & (config & banned == 0)
        value[c] = choices.cost[c] + choices.length[o] * look_up(table, config) if usable else np.inf
        best, lowest = (c, value[c]) if value[c] < lowest else (best, lowest)
    return best, lowest
