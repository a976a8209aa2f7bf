"""An order for the moves in which no cache overflows and no object has too few replicas or zones.

Drops that need no add come first, and adds that free no wanted room come last. In between, each add lets its
object leave another cache, which makes room for the next. Choosing among those is NP-hard, so a greedy pass
runs several times, and the adds that were stuck in one go first in the next. With equal lengths this splices
each cycle of full caches in where a free slot passes by, as in an Euler tour.

Where every cache waits for another, an object is parked: held in a third cache until it reaches its own.
Only where that fails too is a drop forced, and a last copy only where no other is left to drop.
"""

import bisect
import heapq
import itertools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import demand_of, has_origin
from fastplace.model.loads import loads
from fastplace.model.rules.needs import Needs
from fastplace.model.rules.zones import zone_numbers, zones_reached
from fastplace.problem import Problem

ADD, DROP, UNSAFE_DROP = range(3)
# Between those numbers, there are as many passes as make so many steps in all.
_FEWEST_PASSES, _MOST_PASSES, _STEPS = 3, 30, 500_000
# So many objects of a cache are tried for parking, since zones may rule out many in a row.
_MOST_TRIED = 30
# Running sums of lengths that are not whole may be off by this share.
_NOISE = 1e-12

Step = tuple[int, int, int]
"""An action, an object and a cache."""


class _Task(NamedTuple):
    """The objects that must be added somewhere before they can leave a cache."""

    held: dict[int, list[int]]
    adds: dict[int, list[int]]
    drops: dict[int, list[int]]
    length: list[float]
    replicas: list[int]
    zones: list[int]
    """The fewest that each object may have."""
    zone: list[int]
    incoming: list[float]
    """The length of all adds to each cache, those of other objects too."""
    receivable: list[float]
    """What each cache's `move_limit` leaves for parking."""
    allowed: Bools
    """(N, M) where `install_cost` permits a replica."""
    has_origin: bool


def ordered_steps(problem: Problem, start: Bools, goal: Bools) -> list[Step]:
    """Every add and drop, and any parking. Where rules allow, the most requested come first and go last."""
    replicas, zones = _floors(problem, start, goal)
    kept, added, dropped = start & goal, goal & ~start, start & ~goal
    bound = (kept.sum(axis=1) < replicas) | (zones.any() and zones_reached(problem, kept) < zones)
    requests, length = demand_of(problem).per_object(), problem.length
    first = _listed(DROP, dropped & ~bound[:, None], requests)
    held, adds, drops = (_by_object(marks & bound[:, None]) for marks in (start, added, dropped))
    incoming = loads(length, added).total
    receivable = (np.inf if problem.move_limit is None else problem.move_limit) - incoming
    columns = length, replicas, zones, zone_numbers(problem), incoming, receivable
    allowed = np.broadcast_to(np.isfinite(problem.install_cost), start.shape)
    task = _Task(held, adds, drops, *(x.tolist() for x in columns), allowed, has_origin(problem))  # type: ignore[call-arg]
    load = loads(length, np.where(bound[:, None], start, kept)).total
    limit = np.maximum(problem.capacity, loads(length, goal).total)
    slack = 1 + _NOISE * (length % 1).any()
    # Only if the first pass fails may an overfull cache take in as much as it has dropped.
    rooms = limit * slack - load, np.maximum(limit, loads(length, start).total) * slack - load
    best = _best_pass(task, *(room.tolist() for room in rooms))
    return first + best.finish(_listed(ADD, added, -requests))


def _floors(problem: Problem, start: Bools, goal: Bools) -> tuple[Ints, Ints]:
    """The replicas and the zones that each object has or needs, whichever is fewer."""
    needed = Needs(problem, 0.0).replicas
    if not has_origin(problem):  # whatever is kept needs a copy to be made from
        needed = np.maximum(needed, goal.any(axis=1))
    zones = np.zeros_like(needed)
    if problem.min_zones is not None:
        zones = np.minimum(problem.min_zones, zones_reached(problem, start))
    return np.minimum(needed, start.sum(axis=1)), zones


def _listed(action: int, marks: Bools, rank: Floats) -> list[Step]:
    places = np.argwhere(marks)
    return [(action, o, i) for o, i in places[rank[places[:, 0]].argsort(kind="stable")].tolist()]


def _by_object(marks: Bools) -> dict[int, list[int]]:
    caches = defaultdict(list)
    for o, i in zip(*(side.tolist() for side in np.nonzero(marks)), strict=True):
        caches[o].append(i)
    return caches


def _best_pass(task: _Task, room: list[float], more_room: list[float]) -> "_Pass":
    urgency: Counter[tuple[int, int]] = Counter()
    best = last = _Pass(task, room, room, urgency)
    random, shuffler = Random(0), Random(1)
    for _ in range(min(max(_STEPS // (len(best.steps) + 1), _FEWEST_PASSES), _MOST_PASSES) - 1):
        if not any(best.harm):
            break
        # Uneven steps, or a pass would repeat itself.
        urgency.update({add: 1 + (random.random() < 0.5) for add in last.stuck})
        last = _Pass(task, more_room, room, urgency, shuffler)
        best = last if last.harm < best.harm else best
    return best


class _Pass:
    """Makes moves until no cache is short of room for the adds that it has left."""

    def __init__(
        self,
        task: _Task,
        room: list[float],
        own_room: list[float],
        urgency: Counter[tuple[int, int]],
        shuffler: Random | None = None,
    ) -> None:
        """`room` may lend an overfull cache more than its `own_room`. A `shuffler` varies what is parked."""
        self.steps: list[Step] = []
        self.harm = [0, 0, 0]
        """How many last copies are lost, drops are forced, and objects are parked."""
        self.stuck: list[tuple[int, int]] = []
        """The adds that were waiting at the first deadlock."""
        self._task, self._room = task, room.copy()
        self._beyond_capacity = [more - own for more, own in zip(room, own_room, strict=True)]
        self._receivable, self._shuffler = task.receivable.copy(), shuffler
        self._parked: dict[int, list[int]] = {}
        self._short = [incoming - free for incoming, free in zip(task.incoming, room, strict=True)]
        self._held, self._drops = (
            {o: caches[o].copy() for o in task.drops} for caches in (task.held, task.drops)
        )
        self._queue: list[list[tuple[int, float, int]]] = [[] for _ in room]
        """Each cache's adds, with the most urgent and then the longest last."""
        self._leaving: list[list[int]] = [[] for _ in room]
        self._turns: list[tuple[bool, int, float, int]] = []
        for o in sorted(task.drops, key=self._rank):
            for i in task.adds[o]:
                self._queue[i].append((urgency[o, i], task.length[o], o))
            for i in task.drops[o]:
                self._leaving[i].append(o)
        for i, queue in enumerate(self._queue):
            queue.sort()
            self._wake(i)
        self._urgency = [queue[-1][0] if queue else 0 for queue in self._queue]
        for o in task.drops:
            self._release(o)
        self._run()

    def finish(self, adds: list[Step]) -> list[Step]:
        """The steps so far, those of `adds` that are left, and the last drops."""
        done = set(self.steps)
        self.steps += [step for step in adds if step not in done]
        for o, caches in self._drops.items():
            self._held[o] = list({*self._held[o], *self._task.adds[o]})
            for i in caches.copy():
                self._drop(o, i)
        return self.steps

    def _run(self) -> None:
        for i in range(len(self._room)):
            while self._turns or (self._short[i] > 0 and self._next_to_leave(i) is not None):
                if self._turns:
                    may_skip, *_, cache = heapq.heappop(self._turns)
                    self._receive(cache, may_skip)
                else:
                    self._break_deadlock(i)

    def _wake(self, i: int, may_skip: bool = False) -> None:
        """A cache saves up room for its first add. When all do, the least urgent takes a later one."""
        if self._queue[i]:
            (urgency, length, _), sign = self._queue[i][-1], 1 if may_skip else -1
            heapq.heappush(self._turns, (may_skip, sign * urgency, sign * length, i))

    def _receive(self, i: int, may_skip: bool) -> None:
        """Make one add, if it fits and lets its object leave a cache that is short of room."""
        queue, end = self._queue[i], len(self._queue[i])
        room = self._room[i] if self._short[i] > 0 else math.inf
        while end and queue[end - 1][1] > room:
            if not may_skip:
                return self._wake(i, may_skip=True)
            end = bisect.bisect(queue, (queue[end - 1][0], room, math.inf), hi=end)
        if end:
            _, length, o = queue.pop(end - 1)
            if self._parked.get(o) or any(self._short[cache] > 0 for cache in self._drops[o]):
                self.steps.append((ADD, o, i))
                self._held[o].append(i)
                self._room[i] -= length
                self._release(o)
            self._wake(i)

    def _release(self, o: int) -> None:
        """Drop what the object can spare where room is short: the most urgent cache first, or the fullest."""
        for i in self._parked.get(o, [])[:]:
            if self._can_spare(o, i) or self._awaited(o) is None:
                self._drop(o, i)
        for i in sorted(self._drops[o], key=lambda i: (-self._urgency[i], self._room[i])):
            if self._short[i] > 0 and self._can_spare(o, i):
                self._drop(o, i)

    def _can_spare(self, o: int, i: int) -> bool:
        task, held = self._task, self._held[o]
        return len(held) > task.replicas[o] and (
            task.zones[o] < 2 or len({task.zone[cache] for cache in held if cache != i}) >= task.zones[o]
        )

    def _drop(self, o: int, i: int) -> None:
        self.steps.append((DROP if self._can_spare(o, i) else UNSAFE_DROP, o, i))
        self._held[o].remove(i)
        self._drops[o].remove(i)
        if i in self._parked.get(o, ()):
            self._parked[o].remove(i)
        self._room[i] += self._task.length[o]
        self._short[i] -= self._task.length[o]
        self._wake(i)

    def _next_to_leave(self, i: int) -> int | None:
        """By force: the longest object, but one with a second copy before one without."""
        leaving = self._leaving[i]
        while leaving and i not in self._drops[leaving[-1]]:
            leaving.pop()
        return leaving[-1] if leaving else None

    def _rank(self, o: int) -> tuple[bool, float]:
        return self._task.replicas[o] > 1, self._task.length[o]

    def _awaited(self, o: int) -> int | None:
        """A cache that the object has yet to reach."""
        return next((i for i in self._task.adds[o] if i not in self._held[o]), None)

    def _break_deadlock(self, i: int) -> None:
        """Follow what cache i waits for until that closes a cycle, and make room in the least harmful way."""
        self.stuck = self.stuck or [(o, cache) for cache, queue in enumerate(self._queue) for *_, o in queue]
        waiting: dict[int, int] = {}
        while i not in waiting and (o := self._next_to_leave(i)) is not None:
            waiting[i] = o
            i = i if (awaited := self._awaited(o)) is None else awaited
        path = list(reversed(waiting))
        caches = path + [i for i, short in enumerate(self._short) if short > 0 and i not in waiting]
        caches = [i for i in caches if self._short[i] > 0] or path
        if self._park(caches, must_be_safe=True):
            return
        self.harm[1] += 1
        for i in caches:
            for o in reversed(self._leaving[i]):
                if i in self._drops[o] and (len(self._held[o]) > 1 or self._task.has_origin):
                    return self._drop(o, i)
                if self._task.replicas[o] < 2 and not self._task.has_origin:
                    break
        if not self._park(caches, must_be_safe=False):
            self.harm[0] += 1
            self._drop(waiting[path[0]], path[0])

    def _park(self, caches: list[int], must_be_safe: bool) -> bool:
        """Move an object from one of `caches` to the tightest room that takes it, if there is one."""
        free = list(map(min, map(operator.sub, self._room, self._beyond_capacity), self._receivable))
        most = max(free)
        for i in self._varied(caches) if most > 0 else ():
            for o in self._varied(list(itertools.islice(self._parkable(i, most), _MOST_TRIED))):
                length, held = self._task.length[o], self._held[o]
                hosts = [k for k, room in enumerate(free) if room >= length and k not in held]
                # A cache that is short of room itself comes last.
                for k in sorted(hosts, key=lambda k: (self._short[k] > 0, free[k])):
                    if self._task.allowed[o, k] and k not in self._task.adds[o]:
                        held.append(k)
                        if not must_be_safe or self._can_spare(o, i):
                            self._move_aside(o, i, k)
                            return True
                        held.pop()
        return False

    def _varied(self, choices: list[int]) -> list[int]:
        if self._shuffler is None or self._shuffler.random() < 0.5:
            return choices
        return self._shuffler.sample(choices, len(choices))

    def _parkable(self, i: int, most: float) -> Iterator[int]:
        """The longest first, since it leaves the largest gap. A parked copy is not parked again."""
        leaving = self._leaving[i]
        for is_replicated in (False, True):
            for k in reversed(range(bisect.bisect(leaving, (is_replicated, most), key=self._rank))):
                if self._rank(o := leaving[k]) <= (is_replicated, 0):
                    break
                if i not in self._drops[o]:
                    del leaving[k]
                elif i not in self._parked.get(o, ()) and self._awaited(o) is not None:
                    yield o

    def _move_aside(self, o: int, i: int, host: int) -> None:
        length = self._task.length[o]
        self.harm[2] += 1
        self.steps.append((ADD, o, host))
        self._drops[o].append(host)
        self._parked.setdefault(o, []).append(host)
        self._room[host] -= length
        self._receivable[host] -= length
        if self._short[host] > 0:  # any other host has no add left but those that come last
            self._short[host] += length
            bisect.insort(self._leaving[host], o, key=self._rank)
        self._drop(o, i)
