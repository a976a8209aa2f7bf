"""What a search is asked for, what it has found and proven, and how much more there is to prove."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import Form
from fastplace.engines.form.table import CostTable
from fastplace.engines.search.found import NOTHING, RESOLUTION, Found, lowered
from fastplace.engines.search.settings import DEFAULTS, Patience, Settings
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

# How far past the time limit a search may look for a first placement or bound.
GRACE_SECONDS = 0.12
# A node is closed when only this share, left by rounding margins, is unproven.
CLOSE_ENOUGH = 1e-10


class Hint(NamedTuple):
    """Where a search may start. It is never trusted, and may break any rule."""

    placement: Bools | None = None
    prices: Floats | None = None
    """(kinds of limit, M) for a length of 1 in the caller's units."""


NO_HINT = Hint()


@dataclass(frozen=True)
class Task:
    """Choose a configuration for each object, within the rows."""

    costs: Form | CostTable
    rows: Rows
    length: Floats
    capacity: Floats
    """Like `length`, in the caller's units."""
    epsilon: float = 0.0
    gap: float | None = 0.0
    """`None` tries for the optimum for a fixed amount of work, then settles for `SETTLED_GAP`."""
    cutoff: float = math.inf
    """A cost that the caller already has: the search may stop once its bound is within the gap of it."""
    most_work: float = math.inf
    nested: bool = False
    """Whether it is a part of another search, so that its costs and bounds are not the problem's."""
    hint: Hint = NO_HINT
    settings: Settings = DEFAULTS

    @property
    def has_unequal_loads(self) -> bool:
        """Whether objects put unequal loads on a limit: by their lengths, their traffic or their rent."""
        is_weighted = isinstance(self.costs, Form) and self.costs.has_weighted_rows
        return is_weighted or bool(self.rows.length.max(initial=0) > 1)


class Goal:
    """The state that every part of a search shares, and in the end its answer.

    Without a `gap`, a search tries for the optimum until its patience runs out, and then settles. Without a
    time limit either, it may also stall. Both go by counted work, so that a search repeats exactly.
    """

    def __init__(self, task: Task, budget: Budget) -> None:
        self.task, self.budget, self.most_work = task, budget, task.most_work
        self.gap, self.work = task.gap or 0.0, 0
        """The gap that ends the search now, and the work so far."""
        self.cost, self._placement, self.surcharges = NOTHING
        self.bound = task.costs.floor
        """On the strict optimum: `inf` only where there is no placement."""
        self.reason = ""
        """Why there is none, where one bound shows it."""
        self.prices: Floats | None = None
        self.rate = 0.0
        """The multiplier of any budget, which goes with those."""
        self.relaxed: Array | None = None
        """(N, M) shares of replicas near the best of a relaxation, as a guide for heuristics."""
        self.links: Bools | None = None
        """Under client limits, the (K, M) links that the incumbent may read over."""
        self.halted: Status | None = None
        """The limit that ended the search early."""
        self.restart_below = -math.inf
        """A placement that costs less ends the search, for a better one to take over."""
        self._patient, self._patience = task.gap is None, task.settings[Patience]
        self._unproven, self._last_gain, self._window, self._place_by = math.inf, 0, 0.0, math.inf
        self.spend(0)

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        """For a search. A limit ends in `halted`, not in an exception."""
        try:
            yield
        except Halt as halt:
            self.halted = halt.status
        except MemoryError:
            self.halted = Status.MEMORY_LIMIT

    def spend(self, work: int) -> None:
        """Count work."""
        self.work += work
        if self.work >= self._patience.work:
            self.settle()

    def settle(self) -> None:
        """Stop trying for the optimum, if the caller left the gap to us. Equal loads are always proven."""
        if self._patient:
            self._patient, self.gap = False, SETTLED_GAP if self.task.has_unequal_loads else 0.0

    def check(self) -> None:
        """Raise `Halt` at a limit, or once the search has for too long closed too little of what is open."""
        self.budget.check()
        unproven = self.enough - self.bound
        may_stall = self.task.gap is None and self.budget.time_limit == math.inf
        if not self._window:
            # The first check follows the first passes over the problem, which show what a step costs.
            self._window = self._patience.stall_work + self._patience.stall_starts * self.work
            self._last_gain = self.work
            self._place_by = self._patience.work_to_place + self._patience.stall_starts * self.work
        if self.best == math.inf and self.work > self._place_by and not self.task.nested:
            raise Halt(Status.STALLED)
        if unproven <= 0 or unproven < (1 - self._patience.useful_share) * self._unproven:
            self._unproven, self._last_gain = unproven, self.work
        elif may_stall and self.work - self._last_gain > self._window:
            raise Halt(Status.STALLED)

    def offer(self, found: Found, *, if_equal: bool = False) -> bool:
        """Keep a placement if it is the best so far, and say whether it is."""
        if kept := found.cost < self.cost or (if_equal and found.cost == self.cost):
            self.cost, self._placement, self.surcharges = found
            self._report()
        return kept

    def prove(self, bound: float) -> None:
        """Note a bound on the strict optimum. No other way leads to a claim."""
        if bound > self.bound:
            self.bound = float(bound)
            self._report()

    def refute(self, reason: str) -> None:
        """Note that there is no placement, if there is a `reason`."""
        if reason:
            self.reason = reason
            self.prove(math.inf)

    def _report(self) -> None:
        if not self.task.nested:
            self.budget.report(self.cost, self.bound)

    @property
    def placement(self) -> Bools | None:
        """The incumbent, (N, M)."""
        placement = self._placement()
        self._placement = lambda: placement
        return placement

    @property
    def best(self) -> float:
        """The cost to beat."""
        return min(self.cost, self.task.cutoff)

    @property
    def limit(self) -> float:
        """Only placements cheaper than this are still of interest."""
        return lowered(self.best, max(self.gap - 2 * CLOSE_ENOUGH, RESOLUTION))

    @property
    def improvement(self) -> float:
        """Placements cheaper than this are better than the incumbent."""
        return lowered(self.best, RESOLUTION)

    @property
    def enough(self) -> float:
        """The bound that ends the search. It leaves a little room for the final re-scoring."""
        return lowered(self.best, max(self.gap, OPTIMAL_GAP) - CLOSE_ENOUGH / 2)

    @property
    def reached(self) -> bool:
        """Whether enough is proven."""
        return self.bound >= self.enough

    @property
    def over(self) -> bool:
        """Whether the search should stop: it has reached its goal, or used up its work."""
        return self.reached or self.work > self.most_work or self.cost < self.restart_below
