"""The best placement and bound so far, and how much more there is to prove."""

import math
from collections.abc import Callable

from fastplace.common.arrays import Ints
from fastplace.common.gaps import OPTIMAL_GAP, SETTLED_GAP
from fastplace.engines.core import tuning
from fastplace.engines.core.choices import Core
from fastplace.engines.task import Task
from fastplace.runtime.budget import Budget

# Placements that are better by less than this share are not looked for.
RESOLUTION = 1e-12
# A node is closed when only this share, left by rounding margins, is unproven.
CLOSE_ENOUGH = 1e-10


class Goal:
    """The state that every part of the search shares."""

    def __init__(self, task: Task, budget: Budget, gives_up: Callable[[int], bool] | None = None) -> None:
        self.task, self.budget, self._gives_up = task, budget, gives_up
        self.choice: Ints | None = None
        self.cost = math.inf
        self.bound = task.costs.floor
        self.work = 0
        """In units of about a nanosecond. It is counted, not timed, so that a search repeats exactly."""
        self._gap = task.gap or 0.0

    def spend(self, work: int) -> None:
        """Count work, and settle for a wider gap once patience runs out."""
        if self.task.gap is None and self.work <= tuning.PATIENCE < self.work + work:
            length = self.task.units.length
            self._gap = 0.0 if length.max(initial=0) <= 1 else SETTLED_GAP
        self.work += work

    def offer(self, core: Core, taken: Ints) -> None:
        """Keep a placement, given as a choice for each object of `core`, if it is the best so far."""
        cost = core.cost_of(taken)
        if cost < self.cost:
            config = core.choices.config[taken]
            level: Core | None = core
            while level is not None:
                config, level = level.lift(config), level.parent
            self.keep(config, cost)

    def keep(self, choice: Ints, cost: float) -> None:
        """Keep a configuration for each object of the task, if they are the best so far."""
        if cost < self.cost:
            self.choice, self.cost = choice, cost
            self.budget.report(cost, self.bound)

    def prove(self, bound: float) -> None:
        """Note a bound on the strict optimum."""
        if bound > self.bound:
            self.bound = bound
            self.budget.report(self.cost, bound)

    @property
    def best(self) -> float:
        """The cost to beat."""
        return min(self.cost, self.task.cutoff)

    @property
    def limit(self) -> float:
        """Only placements cheaper than this are still of interest."""
        return self._below_best(max(self._gap - 2 * CLOSE_ENOUGH, RESOLUTION))

    @property
    def improvement(self) -> float:
        """Placements cheaper than this are better than the best."""
        return self._below_best(RESOLUTION)

    @property
    def enough(self) -> float:
        """The bound that ends the search. It leaves a little room for the final re-scoring."""
        return self._below_best(max(self._gap, OPTIMAL_GAP) - CLOSE_ENOUGH / 2)

    @property
    def reached(self) -> bool:
        """Whether enough is proven."""
        return self.bound >= self.enough

    @property
    def over(self) -> bool:
        """Whether the search should stop."""
        return self.reached or bool(self._gives_up and self._gives_up(self.work))

    def _below_best(self, share: float) -> float:
        return self.best - share * abs(self.best) if self.best < math.inf else math.inf
