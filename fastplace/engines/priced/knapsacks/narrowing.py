"""Decide the replicas that follow from those that are decided, and those whose other side costs too much."""

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.engines.form.rows import add_replica, row_of
from fastplace.engines.form.rules import most_of, replica_cost
from fastplace.engines.priced.deltas import NOWHERE, measure
from fastplace.engines.priced.knapsacks.relaxation import (
    NO_PROFIT,
    Packings,
    ceiling_of,
    most_collected,
    multipliers_of,
    surcharges_of,
)
from fastplace.engines.priced.network import Network, is_limited
from fastplace.engines.priced.subproblem.searcher import FREE, IN, OUT
from fastplace.engines.tools import sums
from fastplace.runtime.jit import inner, kernel, merged

# With up to so many objects, a replica's other side is bounded by solving its knapsack again.
PROBED_OBJECTS = 30
# Bids stay this share above their nearest source, so that a cache with room to spare takes the object.
NUDGE = 1e-12


@kernel
def propagate(network: Network, packings: Packings) -> bool:
    """Bring all up to date with the stale objects, and start a climb. False where no placement is left."""
    again = True
    while again:
        if not (_rule_out_too_long(network, packings) and _rule_out_too_dear(network, packings)):
            return False
        again = False
        for o in range(len(packings.bidders)):
            if packings.bidders[o].stale:
                if not _narrow_object(network, packings, o):
                    packings.bidders[o].stale = True
                    return False
                again |= packings.bidders[o].stale
    for i in range(len(packings.stores)):
        _open_store(network, packings, i)
    for o in range(len(packings.bidders)):
        for value in multipliers_of(network, packings, o):
            value.best = value.high if value.best > (1 - NUDGE) * value.high else max(value.best, value.low)
            packings.bidders[o].active |= value.best != value.trial
    packings.deltas.tally[0].work += 2 * len(packings.multipliers)
    climb = packings.climb[0]
    climb.bound, climb.norm, climb.idle, climb.rounds = -np.inf, 1.0, 0, 0
    return True


@merged
def _rule_out_too_long(network: Network, packings: Packings) -> bool:
    """Work out the room beside the replicas that are IN. Returns whether those fit."""
    rows, room, decided = network.rows, packings.room, packings.decided
    for row in range(len(room)):
        room[row] = rows.capacity[row]
    for o in range(len(decided)):
        for i in range(decided.shape[1]):
            if decided[o, i] == IN:
                add_replica(rows, room, o, i, change=-1)
    for left in room:
        if left < 0:
            return False
    for kind in range(len(rows.by_kind)):
        for o in range(len(decided)):
            for i in range(decided.shape[1]):
                row = row_of(rows, o, i, kind=kind)
                if decided[o, i] == FREE and row >= 0 and rows.length[o] > room[row]:
                    decided[o, i], packings.bidders[o].stale = OUT, True
    packings.deltas.tally[0].work += 3 * decided.size
    return True


@merged
def _rule_out_too_dear(network: Network, packings: Packings) -> bool:
    """The same for a budget. Its last bits are left to the check of each placement."""
    replicas, decided = network.replicas, packings.decided
    left = replicas.budget + sums.margin(replicas.budget, decided.size)
    for i, price in enumerate(replicas.rent):
        for o, length in enumerate(replicas.length):
            left -= price * length * (decided[o, i] == IN)
    for i, price in enumerate(replicas.rent):
        for o, length in enumerate(replicas.length):
            if decided[o, i] == FREE and price * length > left:
                decided[o, i], packings.bidders[o].stale = OUT, True
    return left >= 0


@merged
def _narrow_object(network: Network, packings: Packings, o: int) -> bool:
    """Returns whether it still has a choice. It stays stale if it has gained a replica.

    A request's best bid lies between its last source's cost with every free replica, and that with none.
    A replica whose cache has a serving limit is not sure to be of use, so it counts only in the first.
    """
    decided, bidder, deltas, held = packings.decided[o], packings.bidders[o], packings.deltas, packings.held
    own = multipliers_of(network, packings, o)
    bidder.spare, bidder.stale = most_of(network.replicas, o), False
    for i in range(len(held)):
        held[i] = decided[i] == IN and not is_limited(network, i)
        bidder.spare -= decided[i] == IN
    measure(network, o, held, deltas)
    for k in range(len(own) - 1):
        own[k].high = deltas.last[k]
    for i in range(len(held)):
        # Saving is submodular: a replica that does not pay beside those that are IN pays beside no more.
        pays = bidder.spare > 0 and deltas.gain[i] > replica_cost(network.replicas, o, i)
        decided[i] = OUT if decided[i] == FREE and not pays else decided[i]
        held[i] = decided[i] != OUT
    measure(network, o, held, deltas)
    own[-1].high = np.inf if deltas.tally[0].replicas > most_of(network.replicas, o) else 0.0
    for k in range(len(own) - 1):
        own[k].low = min(deltas.last[k] + NUDGE * (deltas.last[k] + own[k].scale), own[k].high)
        if deltas.last[k] >= network.penalty:
            return False
    for i in range(len(held)):
        if decided[i] == FREE and 2 * deltas.loss[i] > network.penalty:
            decided[i], bidder.stale = IN, True
    bidder.active = True
    return bidder.spare >= 0


@kernel
def fix_surcharges(network: Network, packings: Packings, surcharges: Floats) -> None:
    """Start a climb at those that `network` has. Bids get the ranges that they would have without limits."""
    held, deltas = packings.held, packings.deltas
    for i, value in enumerate(surcharges_of(network, packings)):
        value.best = value.low = value.high = surcharges[i]
    for o in range(len(packings.bidders)):
        for with_free in range(2):
            for i in range(len(held)):
                held[i] = packings.decided[o, i] == IN or (with_free and packings.decided[o, i] == FREE)
            measure(network, o, held, deltas)
            for k, bid in enumerate(multipliers_of(network, packings, o)[:-1]):
                bid.low = min(deltas.last[k] + NUDGE * (deltas.last[k] + bid.scale), bid.high)
                bid.high = bid.high if with_free else min(deltas.last[k], bid.high)
                bid.best = min(max(bid.best, bid.low if with_free else 0.0), bid.high)


@merged
def _open_store(network: Network, packings: Packings, i: int) -> None:
    """Choose the rows to pack: the capacity, the last limit, or both. Cut the last packing to fit them."""
    store, packed, room = packings.stores[i], packings.packed[i], packings.room
    row = network.rows.by_kind[-1, i]
    store.free = limited = others = 0
    for o in range(len(packings.bidders)):
        if packings.decided[o, i] == FREE:
            load = packings.length[o] if packings.weight[row, o] else 0
            store.free, limited, others = store.free + 1, limited + load, others + packings.length[o] - load
    store.rate = store.rate if store.free else 0.0
    store.inner = row if room[row] < min(limited, room[i]) else i
    store.row = store.inner if room[store.inner] + others <= room[i] else i
    outer, left = room[store.row], room[store.inner]
    for o in range(len(packings.bidders)):
        if packed[o]:
            loads = _loads(packings, i, o)
            if packings.decided[o, i] == FREE and loads[0] <= outer and loads[1] <= left:
                outer, left = outer - loads[0], left - loads[1]
            else:
                packed[o], packings.bidders[o].active = 0.0, True


@inner
def _loads(packings: Packings, i: int, o: int) -> tuple[int, int]:
    """On the rows that are packed."""
    store, length = packings.stores[i], packings.length[o]
    return length if packings.weight[store.row, o] else 0, length if packings.weight[store.inner, o] else 0


@kernel
def decide_dear_sides(packings: Packings, gap: float) -> int:
    """After `evaluate`: decide each replica whose other side lifts the bound by `gap`. Returns how many."""
    count = 0
    for i in range(len(packings.stores)):
        store, profit = packings.stores[i], packings.profit[i]
        level, rooms = store.most - gap, (packings.room[store.row], packings.room[store.inner])
        spare = ceiling_of(packings, i, rooms) - level
        for o in range(len(packings.bidders) if store.free else 0):
            if packings.decided[o, i] == FREE:
                taken, beyond = packings.packed[i, o], profit[o] - packings.toll[o]
                dear = beyond >= spare if taken else -beyond >= spare or -profit[o] >= gap
                if dear or (store.free <= PROBED_OBJECTS and _is_dear(packings, i, o, level, gap)):
                    packings.decided[o, i], packings.bidders[o].stale = IN if taken else OUT, True
                    count += 1
    return count


@inner
def _is_dear(packings: Packings, i: int, o: int, level: float, gap: float) -> bool:
    """Whether cache i collects at most `level` with object o on the other side."""
    store, own, loads = packings.stores[i], packings.profit[i, o], (0, 0)
    if not packings.packed[i, o]:
        loads, level = _loads(packings, i, o), level - own
    rooms = packings.room[store.row] - loads[0], packings.room[store.inner] - loads[1]
    packings.profit[i, o] = NO_PROFIT
    dear = level >= 0 and most_collected(packings, i, rooms, level - 0.01 * gap, 0.0)[0] <= level
    packings.profit[i, o] = own
    return dear


@kernel
def make_placement(network: Network, packings: Packings) -> None:
    """Of the knapsacks and the replicas that are IN. An object with too many gives up the least useful."""
    deltas = packings.deltas
    for o in range(len(packings.bidders)):
        bidder, held = packings.bidders[o], packings.placement[o]
        changed = np.isnan(bidder.cost)
        for i in range(len(held)):
            taken = (packings.decided[o, i] == IN) | (packings.packed[i, o] > 0)
            held[i], changed = taken, changed | (held[i] != taken)
        while changed:
            bidder.cost, least = measure(network, o, held, deltas), NOWHERE
            for i in deltas.caches[: deltas.tally[0].replicas]:
                if packings.packed[i, o] and (least == NOWHERE or deltas.loss[i] < deltas.loss[least]):
                    least = i
            changed = deltas.tally[0].replicas > most_of(network.replicas, o)
            held[least] &= not changed


@kernel
def most_doubtful(network: Network, packings: Packings, rate: float, own_stake: float) -> tuple[int, int]:
    """The free replica with most at stake, where a unit of length counts for at least `rate`."""
    chosen, most = (-1, -1), -1.0
    for i in range(len(packings.stores)):
        for o in range(len(packings.bidders) if packings.stores[i].free else 0):
            if packings.decided[o, i] == FREE:
                usage, stake = packings.usage[i, o], abs(packings.profit[i, o]) + rate * packings.length[o]
                stake += own_stake * replica_cost(network.replicas, o, i)
                doubt = (usage * (1 - usage) + 1e-4) * stake * stake
                chosen, most = ((o, i), doubt) if doubt > most else (chosen, most)
    return chosen
