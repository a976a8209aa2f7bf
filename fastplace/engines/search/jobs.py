"""Pieces of search that pause often, and run side by side without changing the outcome."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from fastplace.engines.search.found import NOTHING, Found
from fastplace.engines.search.goal import Goal
from fastplace.model.routes import Routes
from fastplace.runtime.budget import Halt
from fastplace.runtime.jit import compile_seconds
from fastplace.runtime.threads import parallel_map
from fastplace.status import Status

# The work of one turn. Work is counted in units of about a nanosecond.
SLICE = 2_000_000

Value = TypeVar("Value")
Steps = Generator[None, None, Value]


@dataclass
class Ledger:
    """All that a job knows of the goal, as of the start of its turn, and what it has found and done."""

    most_bytes: float = math.inf
    limit: float = math.inf
    best: float = math.inf
    bound: float = -math.inf
    gap: float = 0.0
    deadline: float = math.inf
    """On this thread's clock, which leaves out compile time."""
    found: Found = NOTHING
    routed: tuple[bytes, Routes] | None = None
    """The last placement whose routes it has found, since it often asks for them again."""
    proven: float = -math.inf
    """A bound on its own part of the placements, for a caller that may cut it short."""
    total: int = 0
    """Its work in all. The next four are for this turn."""
    work: int = 0
    states: int = 0
    transitions: int = 0
    nodes: int = 0
    bytes: int = 0
    """The most that it has held."""

    @property
    def cost(self) -> float:
        """The best that this job has found."""
        return self.found.cost

    def check_time(self) -> None:
        """For a step that cannot pause: raise `Halt` when time is up."""
        if _clock() > self.deadline:
            raise Halt(Status.TIME_LIMIT)

    def hold(self, size: int) -> bool:
        """Note that the job is about to hold so many bytes, if it may."""
        if size <= self.most_bytes:
            self.bytes = max(self.bytes, size)
        return size <= self.most_bytes

    def offer(self, found: Found) -> None:
        """Note a placement."""
        self.found = found if found.cost < self.cost else self.found

    def spend(self, work: int) -> None:
        """Note work."""
        self.work += work
        self.total += work


class Job(Generic[Value]):
    """Steps with a ledger. Once it is `over`, it has their `value`."""

    value: Value

    def __init__(
        self, start: Callable[[Ledger], Steps[Value]], *, heuristic: bool = False, eager: bool = False
    ) -> None:
        """A `heuristic` looks for any gain, even within the gap. An `eager` job pauses at each step."""
        self.ledger, self.heuristic, self.over = Ledger(), heuristic, False
        self._steps, self.turn = start(self.ledger), 0 if eager else SLICE
        self.longest_step = 0
        """The work of that in its last turn."""

    def _advance(self, goal: Goal, seconds_left: float) -> None:
        ledger = self.ledger
        ledger.limit, ledger.best = goal.improvement if self.heuristic else goal.limit, goal.best
        ledger.bound, ledger.gap, ledger.deadline = goal.bound, goal.gap, _clock() + seconds_left
        try:
            self.longest_step = 0
            while not self.longest_step or ledger.work < self.turn:
                before = ledger.work
                next(self._steps)
                self.longest_step = max(self.longest_step, ledger.work - before, 1)
        except StopIteration as stop:
            self.value, self.over = stop.value, True

    def _settle(self, goal: Goal) -> None:
        ledger, statistics = self.ledger, goal.budget.statistics
        goal.offer(ledger.found)
        goal.spend(ledger.work)
        statistics.states += ledger.states
        statistics.transitions += ledger.transitions
        statistics.nodes += ledger.nodes
        ledger.work = ledger.states = ledger.transitions = ledger.nodes = 0


def take_turn(goal: Goal, jobs: list[Job[Any]]) -> None:
    """Advance the jobs side by side, then pass their results to the goal in a fixed order."""
    seconds_left = goal.budget.time_limit - goal.budget.elapsed()
    try:
        parallel_map(lambda job: job._advance(goal, seconds_left), jobs, goal.budget.threads)
    finally:
        for job in jobs:
            job._settle(goal)


def turns(goal: Goal, job: Job[Value], check: Callable[[], None] | None = None) -> Steps[Value]:
    """One job alone, to its end. Before each turn, `check` or else the goal's own may raise `Halt`."""
    while not job.over:
        (check or goal.check)()
        take_turn(goal, [job])
        yield
    return job.value


def run(goal: Goal, job: Job[Value], check: Callable[[], None] | None = None) -> Value:
    """The same without a pause."""
    return finish(turns(goal, job, check))


def finish(steps: Steps[Value]) -> Value:
    """Take all steps."""
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        value: Value = stop.value
        return value


def _clock() -> float:
    return time.perf_counter() - compile_seconds()
