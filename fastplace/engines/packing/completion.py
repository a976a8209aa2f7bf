"""An exact search that fills one cache after another, the smallest first (Korf's bin completion).

Room that a cache leaves unused is its waste, and all caches together may waste only the spare capacity.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints
from fastplace.runtime.jit import inner, kernel

POINT = np.dtype(
    [
        ("cache", "i8"),
        ("next", "i8"),  # the object to decide
        ("room", "i8"),
        ("waste", "i8"),  # the most that this cache may leave: below 0 at a dead end
        ("spare", "i8"),  # the most that this and the later caches may leave
        ("skipped", "i8"),  # the last object that fitted and was left out, or -1
    ]
)


class Completion(NamedTuple):
    """Lengths fall, and capacities rise."""

    length: Ints
    capacity: Ints
    left: Ints
    """The replicas of each object that have no cache yet."""
    path: Array
    """The POINT before each replica that is placed, then the present one."""
    depth: Ints
    """(1,): how many are placed; -1 once the search has ended without a packing."""
    later: Ints
    """(M, N + 1): the length of the objects from each one on, among those left for a cache."""
    sums: Ints
    """Scratch."""

    @staticmethod
    def start(length: Ints, replicas: Ints, capacity: Ints) -> "Completion":
        """Totals must be below 2^63."""
        count = int(replicas.sum())
        path, later = np.zeros(count + 1, POINT), np.zeros((len(capacity), len(length) + 1), np.int64)
        # It starts at the end of a cache of no capacity.
        path["cache"], path["next"], path["spare"] = -1, len(length), capacity.sum() - length @ replicas
        depth, sums = np.zeros(1, np.int64), np.zeros(count + 1, np.int64)
        return Completion(length, capacity, replicas.copy(), path, depth, later, sums)

    @property
    def exhausted(self) -> bool:
        """Whether it is proven that there is no packing."""
        return bool(self.depth[0] < 0)

    def placement(self) -> Bools | None:
        """The packing, once it is found."""
        if self.left.any():
            return None
        placed = np.zeros((len(self.length), len(self.capacity)), np.bool_)
        placed[self.path["next"][:-1], self.path["cache"][:-1]] = True
        return placed


@kernel
def advance(search: Completion, most_work: int) -> int:
    """Search on until the end, or for about so much work. Returns the work done."""
    length, left, work = search.length, search.left, 0
    while work < most_work and 0 <= search.depth[0] < len(search.path) - 1:
        at, work = search.path[search.depth[0]], work + 8
        o = at.next
        if o == len(length) and at.room <= at.waste:
            work += _open_next_cache(search)
        elif (
            o == len(length)
            or at.waste < 0
            or _most_fill(search, at.cache, o, room=at.room) < at.room - at.waste
        ):
            _take_back(search)
        elif at.room < length[-1]:
            at.next = len(length)
        elif left[o] == 0 or length[o] > at.room:
            at.next += 1
        else:
            _place(search)
    return work


@inner
def _most_fill(search: Completion, cache: int, o: int, room: int) -> int:
    """No more fit than of the shortest object, and none from o on is longer than o."""
    most = min(room // search.length[-1], room // search.length[o] + 1)
    return int(min(search.later[cache, o], most * search.length[o]))


@inner
def _place(search: Completion) -> None:
    depth = search.depth[0] = search.depth[0] + 1
    search.path[depth] = search.path[depth - 1]
    at = search.path[depth]
    o = at.next
    # If the skipped object would fit in o's place, swapping them is no worse. That needs a later cache that
    # has the skipped one and not o, and there is one if it has more replicas left.
    if at.skipped >= 0 and search.left[at.skipped] >= search.left[o]:
        at.waste = min(at.waste, search.length[at.skipped] - search.length[o] - 1)
    search.left[o] -= 1
    at.room, at.next = at.room - search.length[o], o + 1


@inner
def _take_back(search: Completion) -> None:
    """Take the last replica out of its cache, and go on without it there."""
    search.depth[0] -= 1
    if search.depth[0] < 0:
        return
    at = search.path[search.depth[0]]
    o, later = at.next, search.later[at.cache]
    search.left[o] += 1
    # If it would still fit in the end, moving it here from a later cache is no worse.
    at.waste, at.skipped, at.next = min(at.waste, search.length[o] - 1), o, o + 1
    # Among equal caches, the one with the longest object may as well come first.
    mirrored = search.capacity[at.cache] == search.capacity[-1] and later[o] == later[0]
    if mirrored or search.left[o] == len(search.capacity) - at.cache:
        at.waste = -1


@inner
def _open_next_cache(search: Completion) -> int:
    """Returns the work."""
    at, length = search.path[search.depth[0]], search.length
    at.cache, at.spare = at.cache + 1, at.spare - at.room
    at.next, at.room, at.waste, at.skipped = 0, search.capacity[at.cache], at.spare, -1
    later, count = search.later[at.cache], 0
    for o in range(len(length) - 1, -1, -1):
        later[o] = later[o + 1] + (length[o] if search.left[o] else 0)
    for o in range(len(length)):
        if search.left[o] > len(search.capacity) - at.cache:
            at.waste = -1
        for _ in range(search.left[o]):
            search.sums[count + 1], count = search.sums[count] + length[o], count + 1
    if _crowded(search.sums, count, len(search.capacity) - at.cache, largest=search.capacity[-1]):
        at.waste = -1
    return 4 * len(length) + 8 * count


@inner
def _crowded(sums: Ints, count: int, caches: int, largest: int) -> bool:
    """Of the longest q * caches + r replicas, some r caches hold at least q + 1 each on average."""
    for longest in range(1, count + 1):
        q, r = divmod(longest - 1, caches)
        held = (q + 1) * (r + 1)
        if (sums[longest] - sums[longest - held] + r) // (r + 1) > largest:
            return True
    return False
