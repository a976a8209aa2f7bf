"""The limits of one solve, its progress reports and its statistics."""

import contextlib
import functools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from fastplace.runtime import jit, machine
from fastplace.status import Status

Progress = Callable[[float, float, float], object]

PROGRESS_INTERVAL = 0.05
# Asking the system what is free takes longer than a small solve, so small requests are not checked.
ALWAYS_AVAILABLE = 1 << 22


@dataclass
class Statistics:
    """What a solve did. Times leave out compiling, which has its own field."""

    method: str = ""
    seconds: float = 0.0
    compile_seconds: float = 0.0
    phases: dict[str, float] = field(default_factory=dict)
    states: int = 0
    transitions: int = 0
    nodes: int = 0
    memory: int = 0
    """The most bytes that the engine's arrays held at one time."""


class Halt(Exception):
    """Unwinds a search at a limit. Each engine catches it and returns what it has."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


class Budget:
    """Engines call `check` at least twenty times a second, and `reserve` before they allocate."""

    def __init__(
        self,
        time_limit: float | None = None,
        memory_limit: int | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.time_limit = math.inf if time_limit is None else time_limit
        self.threads = threads or machine.usable_cores()
        self.statistics = Statistics()
        self.cost = math.inf
        self.bound = -math.inf
        self._memory_limit = memory_limit
        self._progress = progress
        self._next_report = 0.0
        self._asked_to_stop = False
        self._compiled_before = jit.compile_seconds()
        self._start = time.perf_counter() - self._compiled_before
        self._phase = "setup"
        self._phase_start = 0.0

    @functools.cached_property
    def memory_limit(self) -> int:
        """Bytes that the engine's arrays may hold."""
        if self._memory_limit is None:
            return machine.default_memory_limit()
        return int(min(self._memory_limit, 0.8 * machine.free_address_space()))

    def elapsed(self) -> float:
        """Seconds since the start, without compile time."""
        return time.perf_counter() - jit.compile_seconds() - self._start

    def report(self, cost: float, bound: float) -> None:
        """Tell the progress callback, at its next turn, of a placement and a bound."""
        self.cost, self.bound = min(self.cost, cost), max(self.bound, bound)

    def check(self) -> None:
        """Raise `Halt` when time is up or the progress callback has asked to stop."""
        now = self.elapsed()
        if self._progress is not None and now >= self._next_report and not self._asked_to_stop:
            self._next_report = now + PROGRESS_INTERVAL
            self._asked_to_stop = bool(self._progress(self.cost, min(self.bound, self.cost), now))
        if self._asked_to_stop:
            raise Halt(Status.STOPPED)
        if now >= self.time_limit:
            raise Halt(Status.TIME_LIMIT)

    def fits(self, size: float) -> bool:
        """Whether the engine may hold `size` bytes in all."""
        return (self._memory_limit is None and size <= ALWAYS_AVAILABLE) or size <= self.memory_limit

    def reserve(self, size: float) -> None:
        """Record that the engine is about to hold `size` bytes in all, or raise `Halt` if it may not."""
        if not self.fits(size):
            raise Halt(Status.MEMORY_LIMIT)
        self.statistics.memory = max(self.statistics.memory, int(size))

    @contextlib.contextmanager
    def beside(self, size: int) -> Iterator[None]:
        """For a search that runs while another holds `size` bytes."""
        peak, self.statistics.memory = self.statistics.memory, 0
        if taken := size * (self._memory_limit is not None or size > ALWAYS_AVAILABLE):
            self.memory_limit -= taken
        try:
            yield
        finally:
            if taken:
                self.memory_limit += taken
            self.statistics.memory = max(peak, self.statistics.memory + size)

    def enter(self, phase: str) -> None:
        """Count the time from now on towards `phase`."""
        now, phases = self.elapsed(), self.statistics.phases
        phases[self._phase] = phases.get(self._phase, 0.0) + now - self._phase_start
        self._phase, self._phase_start = phase, now

    def finish(self) -> Statistics:
        """Close the last phase and hand over the statistics."""
        self.enter(self._phase)
        self.statistics.seconds = self._phase_start
        self.statistics.compile_seconds = jit.compile_seconds() - self._compiled_before
        return self.statistics
