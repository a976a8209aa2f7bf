"""A local search for a packing: spread the replicas evenly, then exchange sets of them between two caches.

The best exchange among a few replicas of each is a subset sum, solved from two sorted lists. It fills one of
the two as exactly as it can, which gathers the free room in few caches.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints
from fastplace.runtime.jit import inner, kernel, outlined

# The most replicas that a cache offers for an exchange.
MOST_EXCHANGED = 16
# The largest share by which an exchange may raise the overflow.
UPHILL = 0.15
REPLICA = np.dtype([("owner", "i8"), ("behind", "i8")])
BIN = np.dtype([("room", "i8"), ("held", "i8"), ("front", "i8"), ("back", "i8")])
SUBSET = np.dtype([("length", "i8"), ("members", "i8")])


class Rebalancing(NamedTuple):
    """Every replica is in a cache, whose room may be below 0."""

    length: Ints
    homes: Bools
    """(N, M): where an object may go."""
    placed: Bools
    replicas: Array
    caches: Array
    """Each holds its replicas in a queue, so that they take turns."""
    seed: Ints
    drawn: Ints
    """(2, most): the replicas that each of two caches offers."""
    subsets: Array
    """(2, 2^most): their sets, by rising length."""

    @staticmethod
    def start(length: Ints, replicas: Ints, capacity: Ints, homes: Bools) -> "Rebalancing":
        """Lengths fall, and each object has enough homes."""
        # An exact fit needs about as many exchanges to choose from as a length has values.
        most = min(int(length[0]).bit_length() // 2 + 3, MOST_EXCHANGED, len(length))
        search = Rebalancing(
            length=length,
            homes=homes,
            placed=np.zeros(homes.shape, np.bool_),
            replicas=np.zeros(replicas.sum(), REPLICA),
            caches=np.zeros(len(capacity), BIN),
            seed=np.ones(1, np.int64),
            drawn=np.zeros((2, most), np.int64),
            subsets=np.zeros((2, 1 << most), SUBSET),
        )
        search.replicas["owner"], search.caches["room"] = np.arange(len(length)).repeat(replicas), capacity
        _spread(search)
        return search

    def placement(self) -> Bools | None:
        """The packing, once it is found."""
        return self.placed if self.caches["room"].min() >= 0 else None


@kernel
def _spread(search: Rebalancing) -> None:
    for r in range(len(search.replicas)):
        o, best = search.replicas[r].owner, -1
        for i in range(len(search.caches)):
            if _may_enter(search, o, i) and (best < 0 or search.caches[i].room > search.caches[best].room):
                best = i
        _put(search, r, best)


@kernel
def advance(search: Rebalancing, most_work: int) -> int:
    """Exchange until every cache fits, or for about so much work. Returns the work done."""
    caches, work = search.caches, 0
    while work < most_work:
        overflow = 0.0
        for i in range(len(caches)):
            overflow += max(-caches[i].room, 0)
        if overflow == 0:
            break
        a, b = _pick(search, -1), _pick(search, 1)
        work += 200 + 2 * len(caches)
        if a != b:
            # A step may add to the overflow, by less the nearer a packing is.
            tolerance = overflow * UPHILL * (_random(search, 1000) / 1000) ** 4
            work += _exchange(search, a, b, tolerance)
    return work


@outlined
def _random(search: Rebalancing, below: int) -> int:
    search.seed[0] = search.seed[0] * 48271 % 2147483647
    return int(search.seed[0] * below // 2147483647)


@outlined
def _pick(search: Rebalancing, sign: int) -> int:
    """Any cache or, every other time, one whose room has this sign."""
    count = len(search.caches)
    first = _random(search, count)
    for step in range(count * _random(search, 2)):
        if sign * search.caches[(first + step) % count].room > 0:
            return (first + step) % count
    return first


@inner
def _may_enter(search: Rebalancing, o: int, i: int) -> bool:
    return search.homes[o, i] and not search.placed[o, i]


@outlined
def _put(search: Rebalancing, r: int, i: int) -> None:
    cache, o = search.caches[i], search.replicas[r].owner
    if cache.held:
        search.replicas[cache.back].behind = r
    else:
        cache.front = r
    cache.back, cache.held, cache.room = r, cache.held + 1, cache.room - search.length[o]
    search.placed[o, i] = True


@outlined
def _draw(search: Rebalancing, side: int, source: int, target: int, most: int) -> int:
    """Take up to `most` replicas that could move out of `source`, and list their sets. Returns how many."""
    cache, count, choosy = search.caches[source], 0, search.caches[source].held > most
    for _ in range(min(cache.held, 8 * most)):
        r = cache.front
        o = search.replicas[r].owner
        cache.front, cache.held = search.replicas[r].behind, cache.held - 1
        cache.room += search.length[o]
        if _may_enter(search, o, target) and not (choosy and _random(search, 3) == 0):
            _add_to_subsets(search.subsets[side], count, search.length[o])
            search.drawn[side, count], count = r, count + 1
            if count == most:
                break
        else:
            _put(search, r, source)
    return count


@inner
def _add_to_subsets(subsets: Array, bit: int, length: int) -> None:
    """Merge the list with its copy that has one more member, in place from the end."""
    without = within = (1 << bit) - 1
    while within >= 0:
        target, longer = subsets[without + within + 1], subsets[within].length + length
        if without >= 0 and subsets[without].length > longer:
            target.length, target.members = subsets[without].length, subsets[without].members
            without -= 1
        else:
            target.length, target.members = longer, subsets[within].members | 1 << bit
            within -= 1


@inner
def _exchange(search: Rebalancing, a: int, b: int, tolerance: float) -> int:
    """Make the best exchange, unless it adds more than `tolerance` to the overflow. Returns the work."""
    room_a, room_b = search.caches[a].room, search.caches[b].room
    most = 1 + _random(search, search.drawn.shape[1] + 2)
    most = min(most, search.drawn.shape[1])
    count_a = _draw(search, 0, source=a, target=b, most=most)
    count_b = _draw(search, 1, source=b, target=a, most=most)
    sets_a, sets_b = search.subsets[0, : 1 << count_a], search.subsets[1, : 1 << count_b]
    # An exchange that leaves the loads as they are would always win, and must not be the only way on.
    level = _random(search, 2) == 0
    least = max(-room_a, 0) + max(-room_b, 0) + int(tolerance) + 1
    nearest = from_a = from_b = above = 0
    for given in sets_a:
        while above < len(sets_b) and given.length - sets_b[above].length > room_b:
            above += 1
        for taken in sets_b[max(above - 1, 0) : above + 1]:
            moved = given.length - taken.length
            overflow, miss = max(moved - room_b, 0) + max(-moved - room_a, 0), abs(moved - room_b)
            same = moved == 0 or moved == room_b - room_a
            if (overflow < least or (overflow == least and miss < nearest)) and (
                not same or (level and given.members)
            ):
                least, nearest, from_a, from_b = overflow, miss, given.members, taken.members
    _return(search, search.drawn[0, :count_a], from_a, source=a, target=b)
    _return(search, search.drawn[1, :count_b], from_b, source=b, target=a)
    return 40 * (count_a + count_b) + 12 * (len(sets_a) + len(sets_b))


@outlined
def _return(search: Rebalancing, drawn: Ints, moving: int, source: int, target: int) -> None:
    for k in range(len(drawn)):
        search.placed[search.replicas[drawn[k]].owner, source] = False
        _put(search, drawn[k], target if moving >> k & 1 else source)
