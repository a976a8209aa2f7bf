"""When a search ends: its bound is within the gap of the incumbent, or more work has stopped paying."""

import math

from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP
from fastplace.engines import settings
from fastplace.engines.units import Units
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

# Placements that are better by less than this share are not looked for.
RESOLUTION = 1e-12
# A node is closed when only this share, left by rounding margins, is unproven.
CLOSE_ENOUGH = 1e-10


class StoppingRule:
    """Without a `gap`, a search tries for the optimum until its patience runs out, and then settles.

    Without a time limit either, it may also stall. Both go by counted work, so that a search repeats exactly.
    """

    def __init__(self, gap: float | None, units: Units, budget: Budget) -> None:
        self.gap = gap or 0.0
        """The gap that ends the search now."""
        self.patient = gap is None
        """Whether the search may yet settle for a wider gap."""
        self.work = 0
        """In units of about a nanosecond."""
        self._units = units
        self._may_stall = gap is None and budget.time_limit == math.inf
        self._unproven, self._last_gain, self._window = math.inf, 0, 0

    def spend(self, work: int) -> None:
        """Count work."""
        self.work += work
        if self.work > settings.PATIENCE:
            self.settle()

    def settle(self) -> None:
        """Stop trying for the optimum, if the caller left the gap to us. Equal lengths are always proven."""
        if self.patient:
            self.patient = False
            self.gap = 0.0 if self._units.length.max(initial=0) <= 1 else SETTLED_GAP

    def check(self, cost: float, bound: float) -> None:
        """Raise `Halt` if the search has stalled: for too long, it has closed too little of what is open."""
        unproven = self.enough(cost) - bound
        if not self._window:
            # The first check follows the first passes over the problem, which show what a step costs.
            self._window, self._last_gain = settings.STALL_WORK + settings.STALL_STARTS * self.work, self.work
        if unproven <= 0 or unproven < (1 - settings.USEFUL_GAIN) * self._unproven:
            self._unproven, self._last_gain = unproven, self.work
        elif self._may_stall and self.work - self._last_gain > self._window:
            raise Halt(Status.STALLED)

    def limit(self, cost: float) -> float:
        """With an incumbent of this cost, only placements cheaper than the limit are still of interest."""
        return _below(cost, max(self.gap - 2 * CLOSE_ENOUGH, RESOLUTION))

    def enough(self, cost: float) -> float:
        """The bound that ends the search. It leaves a little room for the final re-scoring."""
        return _below(cost, max(self.gap, OPTIMAL_GAP) - CLOSE_ENOUGH / 2)


def improvement(cost: float) -> float:
    """Placements cheaper than this are better than one that costs `cost`."""
    return _below(cost, RESOLUTION)


def _below(cost: float, share: float) -> float:
    return cost - share * abs(cost) if cost < math.inf else math.inf
