"""The incumbent and the bound, and how much more there is to prove."""

import math
from collections.abc import Callable

from fastplace.common.arrays import Bools, Ints
from fastplace.engines.core.choices import Core
from fastplace.engines.stopping import StoppingRule, improvement
from fastplace.engines.task import Task
from fastplace.model.configurations import as_choice, as_placement
from fastplace.runtime.budget import Budget


def configurations(task: Task, placement: Bools) -> Ints:
    """The rows that each object loads: its caches, and then any move limits."""
    choice, current = as_choice(placement), task.costs.current
    return choice | (choice & ~current) << task.costs.caches if len(current) else choice


class Goal:
    """The state that every part of the search shares."""

    def __init__(self, task: Task, budget: Budget, gives_up: Callable[[int], bool] | None = None) -> None:
        self.task, self.budget, self._gives_up = task, budget, gives_up
        self.rule = StoppingRule(task.gap, task.units, budget)
        self.cost = math.inf
        self.bound = task.costs.floor
        self.reason = ""
        """Why there is no placement, where one bound shows it."""
        self._choice: Ints | None = None
        self._placement: Bools | None = None

    @property
    def placement(self) -> Bools | None:
        """The incumbent, (N, M)."""
        if self._placement is None and self._choice is not None:
            self._placement = as_placement(self._choice, self.task.costs.caches)
        return self._placement

    @property
    def choice(self) -> Ints | None:
        """The incumbent as a configuration for each object, for a search over a table."""
        if self._choice is None and self._placement is not None:
            self._choice = configurations(self.task, self._placement)
        return self._choice

    @property
    def work(self) -> int:
        """Counted so far."""
        return self.rule.work

    def spend(self, work: int) -> None:
        """Count work."""
        self.rule.spend(work)

    def check(self) -> None:
        """Raise `Halt` at a limit, or if the search has stalled."""
        self.budget.check()
        self.rule.check(self.best, self.bound)

    def offer(self, core: Core, taken: Ints) -> None:
        """Keep a placement, given as a choice for each object of `core`, if it is the best so far."""
        cost = core.cost_of(taken)
        if cost < self.cost:
            config = core.choices.config[taken]
            level: Core | None = core
            while level is not None:
                config, level = level.lift(config), level.parent
            self.keep(config, cost)

    def keep(self, choice: Ints | None, cost: float, placement: Bools | None = None) -> None:
        """Keep a configuration for each object, or else an (N, M) placement, if that is the best so far."""
        if cost < self.cost:
            self._choice, self._placement, self.cost = choice, placement, cost
            self.budget.report(cost, self.bound)

    def prove(self, bound: float) -> None:
        """Note a bound on the strict optimum."""
        if bound > self.bound:
            self.bound = bound
            self.budget.report(self.cost, bound)

    def refute(self, reason: str) -> None:
        """Note that there is no placement, if there is a `reason`."""
        if reason:
            self.reason = reason
            self.prove(math.inf)

    @property
    def best(self) -> float:
        """The cost to beat."""
        return min(self.cost, self.task.cutoff)

    @property
    def limit(self) -> float:
        """Only placements cheaper than this are still of interest."""
        return self.rule.limit(self.best)

    @property
    def improvement(self) -> float:
        """Placements cheaper than this are better than the incumbent."""
        return improvement(self.best)

    @property
    def enough(self) -> float:
        """The bound that ends the search."""
        return self.rule.enough(self.best)

    @property
    def reached(self) -> bool:
        """Whether enough is proven."""
        return self.bound >= self.enough

    @property
    def over(self) -> bool:
        """Whether the search should stop."""
        return self.reached or bool(self._gives_up and self._gives_up(self.work))
