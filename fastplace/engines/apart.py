"""Where every object is in every zone and each client's own zone is its nearest, zones are solved apart.

One tree would have to settle all of them at once, so their nodes would multiply where here they add up.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Ints, frozen
from fastplace.engines.form.rules import NO_COUNTS, Form
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.search.jobs import Steps
from fastplace.engines.search.restrict import restrict
from fastplace.engines.tools import sums
from fastplace.runtime.budget import Halt


class ZoneTurns(NamedTuple):
    """How long a zone is searched before the next. Most end in their first turn, and free their memory."""

    work: int = 100_000_000
    work_per_request: int = 1000


def home_zones(form: Form) -> Ints | None:
    """(K,) the zone that each client reads from in any placement. `None` unless the zones are independent."""
    replicas, zone = form.replicas, form.replicas.zone
    if not len(zone) or (form.redundancy > 1).any():
        return None
    count = zone.max() + 1
    in_each = (replicas.zones == count) & (replicas.fewest == count)
    if not (in_each & ((replicas.most == count) | (replicas.most >= len(zone)))).all():
        return None
    distance, home = np.minimum(form.distance, form.origin[:, None]), np.full(len(form.origin), -1)
    for z in range(count):
        home[distance[:, zone == z].max(axis=1) <= distance[:, zone != z].min(axis=1, initial=np.inf)] = z
    return home if (home >= 0).all() else None


def search_apart(goal: Goal, form: Form, home: Ints, search: Callable[[Goal], Steps[None]]) -> None:
    """Let the zones take turns, so that a hard one holds up no other."""
    zone, budget, turns = form.replicas.zone, goal.budget, goal.task.settings[ZoneTurns]
    parts = [Goal(_task_of(goal.task, zone == z, home == z), budget) for z in range(zone.max() + 1)]
    turn = turns.work + turns.work_per_request * len(form.demand.rows().count)
    waiting = [(part, search(part), 0) for part in parts]  # with the bytes that each paused search holds
    while waiting and not goal.over:
        part, steps, _ = waiting.pop(0)
        began, part.gap = part.work, goal.gap
        with budget.beside(sum(held for _, _, held in waiting)):
            if any(part.work > began + turn for _ in steps):
                waiting.append((part, steps, budget.statistics.memory))
        goal.spend(part.work - began)
        _join(goal, parts, zone)
        # At a limit, the zones that have not begun may still find a placement in a hurry.
        if waiting and not waiting[0][0].work:
            continue
        for halted in filter(None, (part.halted for part in parts)):
            raise Halt(halted)
        goal.check()


def _join(goal: Goal, parts: list[Goal], zone: Ints) -> None:
    places = zone.argsort(kind="stable").argsort()

    def side_by_side(arrays: list[Array | None]) -> Array | None:
        known = [array for array in arrays if array is not None]
        return np.hstack(known).take(places, axis=-1) if len(known) == len(arrays) else None

    if (placement := side_by_side([part.placement for part in parts])) is not None:
        goal.offer(Found(sum(part.cost for part in parts), lambda: placement))
    goal.prove(sums.below(sums.of(np.array([part.bound for part in parts]))))
    prices = side_by_side([None if p.prices is None else p.prices[p.task.rows.by_kind] for p in parts])
    goal.prices = None if prices is None else prices.ravel()


def _task_of(task: Task, caches: Bools, clients: Bools) -> Task:
    """One zone, in which each object needs a replica."""
    part = restrict(task, caches=caches, clients=clients)
    own = part.costs
    assert isinstance(own, Form)
    replicas = own.replicas._replace(
        fewest=frozen(np.ones(len(task.length), np.int64)),
        most=frozen(np.where(own.replicas.most < len(caches), 1, np.count_nonzero(caches))),
        zone=NO_COUNTS,
        zones=NO_COUNTS,
    )
    return replace(part, costs=replace(own, replicas=replicas))
