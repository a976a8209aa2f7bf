"""The walk's large step: one cache takes its best knapsack, and so fits, while the others give way."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.engines import knapsack
from fastplace.engines.choices.network import Network, limit_row
from fastplace.engines.choices.survey import NOWHERE
from fastplace.engines.core.pricing import heap
from fastplace.engines.core.wide.walk import Walk, apply
from fastplace.engines.knapsack import Knapsack
from fastplace.runtime.jit import inner, kernel, merged

ITEM = np.dtype([("walker", "i8"), ("move", "i8"), ("profit", "f8"), ("place", "i8")])


class Refill(NamedTuple):
    """Scratch."""

    start: Ints
    walkers: Array
    """For each cache, those with a move to or from it."""
    last: Ints
    items: Array
    """Each walker's best such move, what it saves by being in the cache, and its place in the knapsack."""
    order: heap.Heap
    sack: Knapsack


def new_refill(walk: Walk) -> Refill:
    """Room for any cache of `walk`."""
    walkers, caches = len(walk.walkers), walk.placement.shape[1]
    return Refill(
        np.empty(caches + 2, np.int64),
        np.empty(2 * len(walk.moves), np.int32),
        np.empty(caches, np.int64),
        np.empty(walkers, ITEM),
        heap.Heap(np.empty(walkers), np.empty(walkers, np.int64)),
        knapsack.workspace(walkers),
    )


@kernel
def index(walk: Walk, refill: Refill) -> int:
    """Sort the walkers by cache, and return the work. Moves that are listed later wait for the next call."""
    start = refill.start
    for i in range(len(start)):
        start[i] = 0
    for filling in range(2):
        for i in range(len(refill.last)):
            refill.last[i], start[i + 2] = -1, start[i + 2] + (start[i + 1] if filling else 0)
        for w in range(len(walk.walkers)):
            for m in range(walk.walkers[w].first, walk.walkers[w].first + walk.walkers[w].moves):
                for i in (walk.moves[m].dropped, walk.moves[m].added):
                    if i != NOWHERE and refill.last[i] != w:
                        if filling:
                            refill.walkers[start[i + 1]] = w
                        refill.last[i], start[i + 2 - filling] = w, start[i + 2 - filling] + 1
    return 20 * (len(walk.walkers) + start[-1])


@kernel
def repack(
    network: Network, walk: Walk, refill: Refill, caches: Ints, friction: float, tolerance: float, work: int
) -> tuple[int, int]:
    """Repack `caches` in turn, for about this much work. Returns how many, and the work.

    At infinite `friction` no other cache takes on a load.
    """
    tally = walk.survey.tally[0]
    tally.work = 0
    for done in range(len(caches)):
        if tally.work > work:
            return done, tally.work
        i = caches[done]
        # Under a move limit, old and new replicas are packed apart, so that each knapsack has one capacity.
        for new in range(len(walk.load) // walk.placement.shape[1] - 1, -1, -1):
            room, price = _room(network, walk, i, new == 1, friction)
            count = _list_items(network, walk, refill, i, new == 1, friction)
            if _pack(network, walk, refill, i, room, price, count, tolerance):
                for item in refill.items[:count]:
                    taken, move = item.place >= 0 and refill.sack.taken[item.place] > 0, walk.moves[item.move]
                    if taken == (move.added == i):
                        apply(network, walk, item.walker, move.dropped, move.added)
    return len(caches), tally.work


@inner
def _room(network: Network, walk: Walk, i: int, new: bool, friction: float) -> tuple[int, float]:
    """What is free for a cache's old or new replicas, and what they pay per unit of length.

    Under a limit that binds, new replicas only pay for the capacity: the old ones then give way.
    """
    room, row = network.capacity[i] - walk.load[i], walk.placement.shape[1] + i
    if not new:
        return room, 0.0
    if friction < np.inf and walk.prices[row] > 0:
        return network.capacity[row] - walk.load[row], walk.prices[i]
    return min(room, network.capacity[row] - walk.load[row]), 0.0


@merged
def _list_items(network: Network, walk: Walk, refill: Refill, i: int, new: bool, friction: float) -> int:
    count = 0
    for w in refill.walkers[refill.start[i] : refill.start[i + 1]]:
        walker, item, lowest = walk.walkers[w], refill.items[count], np.inf
        o, length = walker.object, network.length[walker.object]
        for m in range(walker.first, walker.first + walker.moves):
            move = walk.moves[m]
            if move.added == i or (move.dropped == i and (friction < np.inf or move.added == NOWHERE)):
                other, load = (move.dropped, -length) if move.added == i else (move.added, length)
                change = move.change + _spill(network, walk, o, other, load, friction)
                if change < lowest:
                    lowest, item.move, item.profit = change, m, -change if move.added == i else change
        item.walker, item.place = w, -1
        count += lowest < np.inf and (limit_row(network, o, i) >= 0) == new
        walk.survey.tally[0].work += 30 + 2 * walker.moves
    return count


@inner
def _spill(network: Network, walk: Walk, o: int, i: int, change: int, friction: float) -> float:
    """What a change of load in another cache costs: its price, and friction for leaving it further off.

    Bringing it nearer earns nothing, or every tied object would make the same move at once.
    """
    total = 0.0
    for row in (np.int64(i), limit_row(network, o, max(i, 0))):
        if i != NOWHERE and row >= 0 and friction < np.inf:
            excess = walk.load[row] - walk.aim[row]
            further = max(abs(excess + change) - abs(excess), abs(change) / 4)
            total += (
                walk.prices[row] * change
                + friction * (walk.prices[row] + walk.climate[0].reach / 3) * further
            )
    return total


@merged
def _pack(
    network: Network,
    walk: Walk,
    refill: Refill,
    i: int,
    room: int,
    price: float,
    count: int,
    tolerance: float,
) -> bool:
    """Whether the knapsack has a better packing than the cache, or one that fits where that does not."""
    sack, order, known, fitted = refill.sack, refill.order, 0.0, room >= 0
    for k in range(count):
        item = refill.items[k]
        o = walk.walkers[item.walker].object
        item.profit -= price * network.length[o]
        room += network.length[o] * walk.placement[o, i]
        known += item.profit * walk.placement[o, i]
        order.when[k], order.who[k] = -item.profit / network.length[o], k
    items = left = heap.build(order, count, 0.0)
    for place in range(items):
        item = refill.items[order.who[0]]
        sack.profit[place], sack.weight[place] = item.profit, network.length[walk.walkers[item.walker].object]
        item.place, left = place, heap.postpone_first(order, left, 0.0, 0.0)
    _, better, work = knapsack.solve(
        sack, items, max(room, 0), known + 1e-12 * abs(known) if fitted else -1.0, tolerance
    )
    walk.survey.tally[0].work += work + 60 * items
    return better
