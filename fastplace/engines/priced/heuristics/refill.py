"""The walk's large step: one cache takes its best knapsack, and so fits, while the others give way."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.engines.form.rows import Rows, row_of
from fastplace.engines.priced.deltas import NOWHERE
from fastplace.engines.priced.heuristics.walk import Walk, apply
from fastplace.engines.priced.network import Network
from fastplace.engines.tools import knapsack
from fastplace.engines.tools.knapsack import Knapsack
from fastplace.runtime.jit import inner, kernel, merged

ITEM = np.dtype([("mover", "i8"), ("move", "i8"), ("profit", "f8"), ("place", "i8")])


class Refill(NamedTuple):
    """Scratch."""

    start: Ints
    movers: Array
    """For each cache, those with a move to or from it."""
    last: Ints
    items: Array
    """Each mover's best such move, what it saves by being in the cache, and its place in the knapsack."""
    sack: Knapsack


def new_refill(walk: Walk) -> Refill:
    """Room for any cache of `walk`."""
    movers, caches = len(walk.movers), walk.placement.shape[1]
    start, listed = np.empty(caches + 2, np.int64), np.empty(2 * len(walk.moves), np.int32)
    last = np.empty(caches, np.int64)
    return Refill(start, listed, last, np.empty(movers, ITEM), knapsack.workspace(movers))


@kernel
def index(walk: Walk, refill: Refill) -> int:
    """Sort the movers by cache, and return the work. Moves that are listed later wait for the next call."""
    start = refill.start
    for i in range(len(start)):
        start[i] = 0
    for filling in range(2):
        for i in range(len(refill.last)):
            refill.last[i], start[i + 2] = -1, start[i + 2] + (start[i + 1] if filling else 0)
        for w in range(len(walk.movers)):
            for m in range(walk.movers[w].first, walk.movers[w].first + walk.movers[w].moves):
                for i in (walk.moves[m].dropped, walk.moves[m].added):
                    if i != NOWHERE and refill.last[i] != w:
                        if filling:
                            refill.movers[start[i + 1]] = w
                        refill.last[i], start[i + 2 - filling] = w, start[i + 2 - filling] + 1
    return 20 * (len(walk.movers) + start[-1])


@kernel
def repack(
    network: Network, walk: Walk, refill: Refill, caches: Ints, friction: float, tolerance: float, work: int
) -> tuple[int, int]:
    """Repack `caches` in turn, for about this much work. Returns how many, and the work.

    At infinite `friction` no other cache takes on a load.
    """
    tally = walk.deltas.tally[0]
    tally.work = 0
    for done in range(len(caches)):
        if tally.work > work:
            return done, tally.work
        i = caches[done]
        # Replicas are packed apart by the last of their rows, so that each knapsack has one capacity.
        for kind in range(len(network.rows.by_kind) - 1, -1, -1):
            space = _space(network.rows, walk, i, kind, friction)
            count = _list_items(network, walk, refill, i, kind, friction)
            if _pack(network, walk, refill, i, space, count, tolerance):
                for item in refill.items[:count]:
                    taken, move = item.place >= 0 and refill.sack.taken[item.place] > 0, walk.moves[item.move]
                    if taken == (move.added == i):
                        apply(network, walk, item.mover, move)
    return len(caches), tally.work


@inner
def _space(rows: Rows, walk: Walk, i: int, kind: int, friction: float) -> tuple[int, float]:
    """What is free for a cache's replicas of one kind, and what they pay per unit of length.

    Where their last row binds, they only pay for the earlier ones: the other replicas then give way.
    """
    last = rows.by_kind[kind, i]
    room, price = rows.capacity[last] - walk.load[last], 0.0
    for row in rows.by_kind[:kind, i]:
        if friction < np.inf and walk.prices[last] > 0:
            price += walk.prices[row]
        else:
            room = min(room, rows.capacity[row] - walk.load[row])
    return room, price


@merged
def _list_items(network: Network, walk: Walk, refill: Refill, i: int, kind: int, friction: float) -> int:
    count = 0
    for w in refill.movers[refill.start[i] : refill.start[i + 1]]:
        mover, item, lowest = walk.movers[w], refill.items[count], np.inf
        o, length = mover.object, network.rows.length[mover.object]
        for m in range(mover.first, mover.first + mover.moves):
            move = walk.moves[m]
            if move.added == i or (move.dropped == i and (friction < np.inf or move.added == NOWHERE)):
                other, load = (move.dropped, -length) if move.added == i else (move.added, length)
                change = move.change + _spill(network, walk, o, other, change=load, friction=friction)
                if change < lowest:
                    lowest, item.move, item.profit = change, m, -change if move.added == i else change
        item.mover, item.place, last = w, -1, len(network.rows.by_kind) - 1
        while row_of(network.rows, o, i, kind=last) < 0:
            last -= 1
        count += lowest < np.inf and last == kind
        walk.deltas.tally[0].work += 30 + 2 * mover.moves
    return count


@inner
def _spill(network: Network, walk: Walk, o: int, i: int, change: int, friction: float) -> float:
    """What a change of load in another cache costs: its price, and friction for leaving it further off.

    Bringing it nearer earns nothing, or every tied object would make the same move at once.
    """
    total = 0.0
    for kind in range(len(network.rows.by_kind) if i != NOWHERE and friction < np.inf else 0):
        row = row_of(network.rows, o, i, kind=kind)
        if row >= 0:
            excess = walk.load[row] - walk.aim[row]
            further = max(abs(excess + change) - abs(excess), abs(change) / 4)
            rate = friction * (walk.prices[row] + walk.annealing[0].reach / 3)
            total += walk.prices[row] * change + rate * further
    return total


@merged
def _pack(
    network: Network,
    walk: Walk,
    refill: Refill,
    i: int,
    space: tuple[int, float],
    count: int,
    tolerance: float,
) -> bool:
    """Whether the knapsack has a better packing than the cache, or one that fits where that does not."""
    (room, price), length = space, network.rows.length
    sack, order, known, fitted = refill.sack, refill.sack.order, 0.0, room >= 0
    for k in range(count):
        item = refill.items[k]
        o = walk.movers[item.mover].object
        item.profit -= price * length[o]
        room += length[o] * walk.placement[o, i]
        known += item.profit * walk.placement[o, i]
        order.when[k], order.who[k] = -item.profit / length[o], k
    items = knapsack.sort(sack, count)
    for place in range(items):
        item = refill.items[sack.item[place]]
        sack.profit[place], sack.weight[place] = item.profit, length[walk.movers[item.mover].object]
        item.place = place
    _, better, work = knapsack.solve(
        sack, items, max(room, 0), known + 1e-12 * abs(known) if fitted else -1.0, tolerance
    )
    walk.deltas.tally[0].work += work + 60 * items
    return better
