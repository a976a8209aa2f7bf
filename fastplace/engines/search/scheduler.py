"""Share the work on a goal among its activities, in proportion to the gap that each has lately closed.

Every decision goes by counted work, so the outcome is the same at any thread count.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fastplace.engines.search.goal import Goal
from fastplace.engines.search.jobs import SLICE, Job, Steps, take_turn

# So many run in a turn, however many threads there are.
JOBS = 2


class Sharing(NamedTuple):
    """How the scheduler weighs gains."""

    reward: float = 30.0  # the promise that closing the whole gap would earn
    most_promise: float = 4.0
    memory: float = 0.25  # a promise fades while its activity does this share of the work so far


@dataclass(eq=False)
class Activity:
    """A kind of work, such as a tree or a heuristic. Its functions are called between turns."""

    next_job: Callable[[], Job[Any] | None]
    """`None` while it has nothing to do."""
    share: float
    """Its weight while it gains nothing."""
    after_turn: Callable[[Job[Any]], None] = lambda _: None
    held: Callable[[], int] = lambda: 0
    """Bytes, apart from what the ledgers of its jobs count."""
    proves: bool = False
    """If so, it also takes the places in a turn that no other activity is due."""
    at_once: int = 1
    promise: float = 1.0
    """The weight that its gains have earned."""
    credit: float = 0.0
    """The work that it is due."""
    work: int = 0
    is_idle: bool = False
    jobs: list[Job[Any]] = field(default_factory=list)


class Scheduler:
    """Searches add their `activities`, and remove them."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self._sharing = goal, goal.task.settings[Sharing]
        self.activities: list[Activity] = []
        self.work = self._lead = 0
        """All work so far, and how far an activity may run ahead of its due."""
        self.latecomer: tuple[Callable[[], bool], Callable[[], Steps[object]]] | None = None
        """When another search is due, and its steps. It runs beside the activities that are there."""

    @property
    def held(self) -> int:
        """The bytes of all activities."""
        return sum(each.held() + sum(job.ledger.bytes for job in each.jobs) for each in self.activities)

    def close(self) -> None:
        """Its activities may refer back to it, so their memory would wait for the garbage collector."""
        self.activities, self.latecomer = [], None

    def run(self, until: Callable[[], bool]) -> Steps[None]:
        """Pauses after each turn."""
        while not (self.goal.over or until()):
            yield from self.step()

    def step(self) -> Steps[None]:
        """One turn, or else the steps of a latecomer that is due."""
        if self.latecomer and self.latecomer[0]():
            (_, steps), self.latecomer = self.latecomer, None
            yield from steps()
        else:
            self.take_turn()
            yield

    def _choose(self) -> list[tuple[Activity, Job[Any]]]:
        chosen: list[tuple[Activity, Job[Any]]] = []
        for each in sorted(self.activities, key=lambda each: -each.credit):
            for k in range(each.at_once if each.is_idle or each.credit >= -self._lead else 0):
                if len(chosen) == JOBS:
                    return chosen
                if k == len(each.jobs):
                    job = each.next_job()
                    each.is_idle = job is None and not each.jobs
                    if job is None:
                        break
                    each.jobs.append(job)
                chosen.append((each, each.jobs[k]))
        return chosen

    def take_turn(self) -> None:
        """For the activities that are most due. Raises `Halt` at a limit."""
        goal, sharing = self.goal, self._sharing
        goal.budget.reserve(self.held)
        goal.check()
        chosen = self._choose()
        jobs = [job for _, job in chosen]
        best, before = goal.best, [job.ledger.total for job in jobs]
        for each, job in chosen:  # some steps cannot pause, and another activity should not wait for them
            job.turn = max([SLICE, *(theirs.longest_step for other, theirs in chosen if other is not each)])
        take_turn(goal, jobs)
        work, unproven = sum(job.ledger.total for job in jobs) - sum(before), best - goal.bound
        self.work += work
        for (each, job), total in zip(chosen, before, strict=True):
            bound, spent = goal.bound, job.ledger.total - total
            if job.over:
                each.jobs.remove(job)
            each.work += spent
            each.after_turn(job)
            gain = best - min(job.ledger.cost, best) + goal.bound - bound
            each.promise *= math.exp(-spent / (sharing.memory * self.work + SLICE))
            each.promise += sharing.reward * gain / unproven if 0 < unproven < math.inf else 0.0
            each.promise, each.credit = min(each.promise, sharing.most_promise), each.credit - spent
        self._share_out(work)

    def _share_out(self, work: int) -> None:
        """As credit. One job cannot use more than half of a turn, so no weight counts for more than that."""
        busy, self._lead = [each for each in self.activities if not each.is_idle], 2 * work
        total = sum(weights := [each.share + each.promise for each in busy])
        weights = [
            w if each.at_once > 1 else min(w, total - w or w) for each, w in zip(busy, weights, strict=True)
        ]
        for each, weight in zip(busy, weights, strict=True):
            credit = each.credit + work * weight / sum(weights)
            each.credit = min(max(credit, -self._lead) if each.proves else credit, self._lead + SLICE)
