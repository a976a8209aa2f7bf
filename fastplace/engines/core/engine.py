"""The core engine's entry: search with a table or without, and come back with a good answer at any limit."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fastplace.common.arrays import Floats
from fastplace.engines import settings
from fastplace.engines.choices.table import ProblemCosts, is_too_wide_to_list
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents.rescue import prepare_rescue
from fastplace.engines.core.search import TableSearch
from fastplace.engines.task import Outcome, Task
from fastplace.model.instance import demand_of
from fastplace.model.rules.updates import updates_of
from fastplace.model.validation import MAX_LISTED_CACHES
from fastplace.runtime import jit
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

if TYPE_CHECKING:
    from fastplace.engines.core.wide.search import WideSearch


def solve_core(task: Task, budget: Budget, gives_up: Callable[[int], bool] | None = None) -> Outcome:
    """Solve `task`, or return the best placement and bound at a limit or once `gives_up(work)` holds."""
    goal = Goal(task, budget, gives_up if task.most_work == math.inf else lambda work: work > task.most_work)
    engine, halted = _Engine(goal), None
    try:
        budget.enter("prices")
        engine.run()
    except Halt as halt:
        halted = halt.status
    except MemoryError:
        halted = Status.MEMORY_LIMIT
    if halted:
        with contextlib.suppress(MemoryError):
            patience = settings.STOPPING_SECONDS if halted == Status.STOPPED else math.inf
            engine.rescue(min(budget.time_limit, budget.elapsed() + patience))
    with np.errstate(over="ignore"):  # a price per real length may pass the largest float
        prices = None if engine.prices is None else engine.prices / task.units.unit
    return Outcome(
        goal.placement,
        goal.cost,
        goal.bound,
        prices,
        halted,
        gave_up=goal.over and not (goal.reached or halted),
        work=goal.work,
        reason=goal.reason,
    )


class _Engine:
    def __init__(self, goal: Goal) -> None:
        self.goal, costs = goal, goal.task.costs
        self._table: TableSearch | None = None
        self._costs = costs if isinstance(costs, ProblemCosts) and not updates_of(costs.problem) else None
        """Where the problem can do without a table."""

    @functools.cached_property
    def _wide(self) -> "WideSearch":
        search: WideSearch = jit.load_kernels("fastplace.engines.core.wide.search").search_without_table(
            self.goal, self._costs
        )
        return search

    @property
    def prices(self) -> Floats | None:
        if self._table and self._table.priced:
            return self._table.priced.vertex.prices
        return self._wide.prices if "_wide" in vars(self) and self._table is None else None

    def run(self) -> None:
        goal, costs = self.goal, self._costs
        goal.budget.check()
        if costs and is_too_wide_to_list(costs.problem):
            self._wide.run(self._work_before_table(costs))
            if goal.over or self._wide.finished:
                return
        elif costs and 4e-9 * costs.objects * costs.row_work > goal.budget.time_limit and costs.width > 256:
            # The table may not get through its first pass in time.
            self._wide.rescue(goal.budget.time_limit, bound=True)
        if isinstance(goal.task.costs, ProblemCosts) and goal.task.costs.deferred:
            goal.task.costs.tabulate(goal.budget)
        prepare_rescue()
        self._table = TableSearch(goal)
        self._table.run()

    def rescue(self, deadline: float) -> None:
        """Make sure of a placement no dearer than greedy's, by about `deadline`."""
        if self._table and self.goal.cost == math.inf:
            self._table.rescue(deadline)
        deadline += min(settings.GRACE_SECONDS, deadline)  # a very short limit at most doubles
        if self._costs and not self.goal.reached:
            pass_seconds = 1e-7 * len(demand_of(self._costs.problem).rows().count)
            if "_wide" in vars(self) or self.goal.budget.elapsed() + pass_seconds < deadline:
                self._wide.rescue(deadline, bound=not (self._table and self._table.priced))

    def _work_before_table(self, costs: ProblemCosts) -> float:
        """Only frontiers prove unequal lengths to the last digit, so a table that fits gets its turn."""
        large = costs.caches > MAX_LISTED_CACHES or costs.objects * costs.width > settings.HANDED_ENTRIES
        if large or not self.goal.budget.fits(32 * costs.problem.n_clients * costs.width):
            return math.inf
        return settings.TABLE_PASSES * (costs.objects + costs.problem.n_clients) * costs.row_work
