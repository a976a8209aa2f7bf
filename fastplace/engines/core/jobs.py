"""Pieces of search that pause often, and run side by side without changing the outcome."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from fastplace.common.arrays import Bools, Ints
from fastplace.engines import settings
from fastplace.engines.core.choices import Core
from fastplace.engines.core.goal import Goal
from fastplace.runtime.budget import Halt
from fastplace.runtime.jit import compile_seconds
from fastplace.runtime.threads import parallel_map
from fastplace.status import Status

Value = TypeVar("Value")
Steps = Generator[None, None, Value]


@dataclass
class Ledger:
    """What a job has found and done since its last pause. Jobs only read the goal; this is how they write."""

    most_bytes: float = math.inf
    found: list[Callable[[Goal], None]] = field(default_factory=list)
    limit: float = math.inf
    """The goal's, at the last pause."""
    cost: float = math.inf
    """The best that this job has found."""
    work: int = 0
    total: int = 0
    states: int = 0
    transitions: int = 0
    nodes: int = 0
    bytes: int = 0
    """The most that it has held."""
    deadline: float = math.inf
    """On this thread's clock, which leaves out compile time."""

    def check_time(self) -> None:
        """For a job that cannot pause: raise `Halt` when time is up."""
        if _clock() > self.deadline:
            raise Halt(Status.TIME_LIMIT)

    def hold(self, size: int) -> bool:
        """Note that the job is about to hold so many bytes, if it may."""
        if size <= self.most_bytes:
            self.bytes = max(self.bytes, size)
        return size <= self.most_bytes

    def offer(self, core: Core, taken: Ints) -> None:
        """Note a placement, given as a choice for each object of `core`."""
        self.found.append(lambda goal: goal.offer(core, taken))
        self.cost = min(self.cost, core.cost_of(taken))

    def offer_placement(self, placement: Bools, cost: float) -> None:
        """Note an (N, M) placement."""
        self.found.append(lambda goal: goal.keep(None, cost, placement))
        self.cost = min(self.cost, cost)

    def spend(self, work: int) -> None:
        """Note work."""
        self.work += work
        self.total += work

    def settle(self, goal: Goal) -> None:
        """Pass everything on to the goal and the statistics."""
        for offer in self.found:
            offer(goal)
        goal.spend(self.work)
        statistics = goal.budget.statistics
        statistics.states += self.states
        statistics.transitions += self.transitions
        statistics.nodes += self.nodes
        self.found.clear()
        self.work = self.states = self.transitions = self.nodes = 0


@dataclass
class Job:
    """Steps, and what to do with their value."""

    steps: Steps[Any]
    ledger: Ledger
    finish: Callable[[Any], None]
    heuristic: bool = False
    value: Any = None

    def advance(self, seconds_left: float) -> bool:
        """Do a slice of work. Returns whether the job is over."""
        self.ledger.deadline = _clock() + seconds_left
        try:
            while self.ledger.work < settings.SLICE:
                next(self.steps)
        except StopIteration as stop:
            self.value = stop.value
            return True
        return False


def advance_all(jobs: list[Job], goal: Goal) -> list[Job]:
    """Give each job a slice, then record the results in order. Returns the jobs that go on."""
    goal.check()
    seconds_left = goal.budget.time_limit - goal.budget.elapsed()
    over = parallel_map(lambda job: job.advance(seconds_left), jobs, goal.budget.threads)
    for job, ended in zip(jobs, over, strict=True):
        job.ledger.settle(goal)
        if ended:
            job.finish(job.value)
    for job in jobs:
        job.ledger.limit = goal.improvement if job.heuristic else goal.limit
    return [job for job, ended in zip(jobs, over, strict=True) if not ended]


def _clock() -> float:
    return time.perf_counter() - compile_seconds()
