"""Improve the incumbent by solving a few related caches again, as a small task of their own.

Its costs and bounds are not the problem's, so nothing but a cheaper placement leaves this module.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines.form.around import savings_around
from fastplace.engines.form.rules import Form
from fastplace.engines.search.found import RESOLUTION, Found, lowered
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.jobs import SLICE, Job, Ledger, Steps
from fastplace.engines.search.related import RelatedCaches
from fastplace.engines.search.restrict import restrict
from fastplace.engines.search.scheduler import Activity
from fastplace.runtime.budget import Budget

Search = Callable[[Goal], Steps[None]]
# For each object and cache: a few placements, and the savings.
BYTES_PER_ENTRY = 8


class Neighbouring(NamedTuple):
    """The size of a neighbourhood, and the effort on it."""

    share: float = 0.3  # beside a tree's 1
    after_work: float = 10_000_000  # since most searches end before
    fewest_caches: int = 5  # in the problem
    most_entries: int = 10_000_000  # objects times caches, since each gain copies the placement
    caches: tuple[float, float] = 3.0, 8.0  # at first, and at most
    work: tuple[float, float] = 500_000, 30_000_000  # likewise
    growth: float = 0.04  # of the caches after a search that found nothing, or else of the work
    relief: float = 1.5  # after a gain both shrink by so many times that
    candidates: int = 40  # for each cache, of the objects that it does not hold
    most_objects: int = 1500
    guided_entries: int = 100_000  # up to so many, half of the draws follow the relaxation
    gap_share: float = 0.02  # of the problem's gap, what searches of all caches may give away
    memory: int = 1 << 25  # for one search


def neighbourhoods(goal: Goal, form: Form, search: Search) -> Activity:
    """It begins once there is an incumbent, where they suit."""
    settings, (objects, _, caches) = goal.task.settings[Neighbouring], form.shape
    suits = caches >= settings.fewest_caches and objects * caches <= settings.most_entries
    begun: list[Neighbourhoods] = []

    def begin() -> Job[None] | None:
        is_due = suits and goal.work > settings.after_work and goal.cost < math.inf
        if not (is_due and goal.budget.fits(2 * (BYTES_PER_ENTRY * objects * caches + settings.memory))):
            return None
        begun.append(Neighbourhoods(goal, form, search))
        return Job(begun[0].steps, heuristic=True)

    def held() -> int:
        return sum(own.bytes for own in begun)

    return Activity(begin, settings.share, lambda _: begun[0].look_at(goal), held, promise=4.0)


class Neighbourhoods:
    """One job, which keeps an incumbent of its own until another activity beats it."""

    def __init__(self, goal: Goal, form: Form, search: Search) -> None:
        self._task, self._form, self._search, self._rows = goal.task, form, search, goal.task.rows
        (objects, _, caches), settings = form.shape, goal.task.settings[Neighbouring]
        self._settings, self._size, self._work = settings, settings.caches[0], settings.work[0]
        self._related, self._rng = RelatedCaches(form.distance, form.origin), np.random.default_rng(0)
        self._budget = Budget(memory_limit=settings.memory, threads=1)
        self._requests = len(form.demand.rows().count) // max(objects, 1)
        self._placement, self._cost = np.zeros((objects, caches), np.bool_), np.full(objects, np.inf)
        self._saving = np.zeros((caches, objects), np.float32)
        """Of each replica that the placement lacks, for a unit of length."""
        self._failures = np.zeros(caches)
        self.look_at(goal)

    @property
    def bytes(self) -> int:
        """Its memory."""
        return BYTES_PER_ENTRY * self._placement.size + self._budget.statistics.memory

    def look_at(self, goal: Goal) -> None:
        """Between turns, since a job may not."""
        self._best, self._incumbent, self._relaxed = goal.cost, goal.placement, goal.relaxed

    def steps(self, ledger: Ledger) -> Steps[None]:
        """Without end."""
        while True:
            if self._incumbent is not None and self._best < lowered(self._cost.sum(), RESOLUTION):
                yield from self._move_to(self._incumbent, ledger)
            before, caches = self._cost.sum(), self._draw_caches()
            ended = yield from self._solve(self._objects_near(caches), caches, ledger)
            gained = bool(self._cost.sum() < before)
            self._failures[caches] = self._failures[caches] / 2 if gained else self._failures[caches] + 1
            self._resize(gained, ended)

    def _draw_caches(self) -> Bools:
        """Up to the present size, and more likely where they have lately gained."""
        count = int(self._size + self._rng.random() - 0.5 * self._rng.random() * (self._size - 2))
        is_guided = self._placement.size <= self._settings.guided_entries and self._rng.random() < 0.5
        if is_guided and self._relaxed is not None:
            return self._related.draw_doubtful(count, self._relaxed, self._placement, self._rows.length)
        return self._related.draw(count, (1 + self._failures) ** -2)

    def _resize(self, gained: bool, ended: bool) -> None:
        """Small and short searches gain most for their work, for as long as they gain at all."""
        settings, step = self._settings, 1 + self._settings.growth
        size, work = (-settings.relief,) * 2 if gained else (1, 0) if ended else (-0.3, 1)
        self._size = min(max(self._size * step**size, 2.5), settings.caches[1], self._form.shape[2] - 1)
        self._work = min(max(self._work * step**work, settings.work[0]), settings.work[1])

    def _move_to(self, placement: Bools, ledger: Ledger) -> Steps[None]:
        """Work out each changed object's cost, and what each replica that it lacks would save per length."""
        changed = np.flatnonzero((placement != self._placement).any(axis=1) | (self._cost == np.inf))
        self._placement, work = placement, (self._requests + 10) * (20 + placement.shape[1] // 2)
        for objects in np.array_split(changed, 1 + len(changed) * work // SLICE):
            self._cost[objects], saving = savings_around(self._form, objects, placement[objects])
            with np.errstate(over="ignore"):
                saving /= self._rows.length[objects, None].clip(1)
                self._saving[:, objects] = np.where(placement[objects], 0.0, saving).T
            ledger.spend(100_000 + len(objects) * work)
            yield

    def _objects_near(self, caches: Bools) -> Ints:
        """Those in the caches, and those that would save most there: of all, and of the exempt ones."""
        order = self._rng.permutation(len(self._cost))  # so that ties are drawn evenly
        near = np.logical_or.reduce(self._placement[:, caches], axis=1)
        saving = self._saving[caches][:, order]
        count = min(self._settings.candidates, len(order))
        for admitted in (True, *self._rows.exempt[:, :, caches][order].transpose(1, 2, 0)):
            near[order[np.where(admitted, -saving, 0).argpartition(count - 1)[:, :count]]] = True
        return np.sort(order[(near & (self._rows.length > 0))[order]][: self._settings.most_objects])

    def _solve(self, objects: Ints, caches: Bools, ledger: Ledger) -> Steps[bool]:
        """Returns whether its search came to an end."""
        task = restrict(self._task, objects=objects, caches=caches, fixed=self._placement)
        each = 30 * self._requests + (8 << int(caches.sum()))
        ledger.spend(1_000_000 + 100 * len(self._cost) + each * len(objects))
        slack = self._settings.gap_share * (ledger.best - ledger.bound) * caches.mean()
        task = replace(task, gap=min(slack / (task.cutoff or 1.0), 1e-3), most_work=self._work)
        part, spent = Goal(task, self._budget), 0
        for _ in chain(self._search(part), [None]):
            ledger.spend(part.work - spent)
            spent = part.work
            yield
        if part.cost < lowered(task.cutoff, RESOLUTION):
            placement = self._placement.copy()
            placement[np.ix_(objects, caches)] = part.placement
            yield from self._move_to(placement, ledger)
            ledger.offer(Found(float(self._cost.sum()), lambda: placement))
        return part.reached
