"""An order for the moves in which no cache overflows and no object has too few replicas or zones.

Drops that need no add come first, and adds that free no wanted room come last. In between, each add lets its
object leave another cache, which makes room for the next. Choosing among those is NP-hard, so a greedy pass
runs several times, and the adds that were stuck in one go first in the next. With equal lengths this splices
each cycle of full caches in where a free slot passes by, as in an Euler tour.
"""

import bisect
import heapq
import math
from collections import Counter, defaultdict
from random import Random
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import demand_of
from fastplace.model.loads import loads
from fastplace.model.rules.needs import Needs
from fastplace.model.rules.zones import zone_numbers, zones_reached
from fastplace.problem import Problem

ADD, DROP, UNSAFE_DROP = range(3)
# Between those numbers, there are as many passes as make so many steps in all.
_FEWEST_PASSES, _MOST_PASSES, _STEPS = 3, 30, 500_000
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


def ordered_steps(problem: Problem, start: Bools, goal: Bools) -> list[Step]:
    """Every add and drop once. Where the rules allow, the most requested objects come first and go last."""
    replicas, zones = _floors(problem, start, goal)
    kept, added, dropped = start & goal, goal & ~start, start & ~goal
    bound = (kept.sum(axis=1) < replicas) | (zones.any() and zones_reached(problem, kept) < zones)
    requests, length = demand_of(problem).per_object(), problem.length
    first = _listed(DROP, dropped & ~bound[:, None], requests)
    held, adds, drops = (_by_object(marks & bound[:, None]) for marks in (start, added, dropped))
    zone, incoming = zone_numbers(problem).tolist(), loads(length, added).total.tolist()
    task = _Task(held, adds, drops, length.tolist(), replicas.tolist(), zones.tolist(), zone, incoming)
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
    if problem.origin_distance is None:  # whatever is kept needs a copy to be made from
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
    best = last = _Pass(task, room, urgency)
    random = Random(0)
    for _ in range(min(max(_STEPS // (len(best.steps) + 1), _FEWEST_PASSES), _MOST_PASSES) - 1):
        if not best.forced:
            break
        # Uneven steps, or a pass would repeat itself.
        urgency.update({add: 1 + (random.random() < 0.5) for add in last.stuck})
        last = _Pass(task, more_room, urgency)
        best = last if last.forced < best.forced else best
    return best


class _Pass:
    """Makes moves until no cache is short of room for the adds that it has left."""

    def __init__(self, task: _Task, room: list[float], urgency: Counter[tuple[int, int]]) -> None:
        self.steps: list[Step] = []
        self.forced = 0
        self.stuck: list[tuple[int, int]] = []
        """The adds that were waiting when a drop was first forced."""
        self._task, self._room = task, room.copy()
        self._short = [incoming - free for incoming, free in zip(task.incoming, room, strict=True)]
        self._held, self._drops = (
            {o: caches[o].copy() for o in task.drops} for caches in (task.held, task.drops)
        )
        self._queue: list[list[tuple[int, float, int]]] = [[] for _ in room]
        """Each cache's adds, with the most urgent and then the longest last."""
        self._leaving: list[list[int]] = [[] for _ in room]
        self._turns: list[tuple[bool, int, float, int]] = []
        for o in sorted(task.drops, key=lambda o: (task.replicas[o] > 1, task.length[o])):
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
                    self._force(i)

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
            if any(self._short[cache] > 0 for cache in self._drops[o]):
                self.steps.append((ADD, o, i))
                self._held[o].append(i)
                self._room[i] -= length
                self._release(o)
            self._wake(i)

    def _release(self, o: int) -> None:
        """Drop what the object can spare where room is short: the most urgent cache first, or the fullest."""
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
        self._room[i] += self._task.length[o]
        self._short[i] -= self._task.length[o]
        self._wake(i)

    def _next_to_leave(self, i: int) -> int | None:
        """By force: the longest object, but one with a second copy before one without."""
        leaving = self._leaving[i]
        while leaving and i not in self._drops[leaving[-1]]:
            leaving.pop()
        return leaving[-1] if leaving else None

    def _force(self, i: int) -> None:
        """Follow what cache i waits for until that closes a cycle, and break it with an unsafe drop."""
        self.stuck = self.stuck or [(o, cache) for cache, queue in enumerate(self._queue) for *_, o in queue]
        waiting: dict[int, int] = {}
        while i not in waiting and (o := self._next_to_leave(i)) is not None:
            waiting[i], last = o, i
            i = next((cache for cache in self._task.adds[o] if cache not in self._held[o]), i)
        self.forced += 1
        self._drop(waiting[last], last)
