"""The search over a cost table: prices, a first placement, then the tree beside the heuristics."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

from fastplace.common.arrays import Floats
from fastplace.engines.form.table import CostTable
from fastplace.engines.listed import allowance
from fastplace.engines.listed.activity import ListedActivity
from fastplace.engines.listed.core import lagrangian_bound, narrow
from fastplace.engines.listed.heuristics.beam import FIRST_BEAM
from fastplace.engines.listed.heuristics.first_fit import FirstFit, compile_first_fit
from fastplace.engines.listed.heuristics.rounding import rounded
from fastplace.engines.listed.prices import Priced, price_table, reach_for
from fastplace.engines.listed.screen import BYTES_PER_CHOICE, Screener, priced_costs
from fastplace.engines.listed.tree.branching import long_split_objects
from fastplace.engines.listed.tree.tree import ListedTree
from fastplace.engines.listed.vertex import Vertex, relax
from fastplace.engines.search.goal import GRACE_SECONDS, Goal
from fastplace.engines.search.jobs import Steps
from fastplace.engines.search.scheduler import Scheduler
from fastplace.engines.tools import sums

# With `epsilon`, the work spent on an answer that needs no allowance.
STRICT_WORK = 10_000_000
# The choices in the first core of a larger table. One that is searched to its end is made larger.
FIRST_CORE = 30_000
# The margin for a dive's choices, as a share of the mean price. It shrinks beyond so many objects.
DIVING_MARGIN, DIVING_OBJECTS = 0.4, 2000


class ListedSearch:
    """Runs jobs for one goal."""

    def __init__(self, goal: Goal, costs: CostTable, held: int = 0) -> None:
        """Another search holds so many bytes."""
        compile_first_fit()
        self.goal, self.rows, self.screener = goal, goal.task.rows, Screener(goal, costs)
        self.screener.held += held
        self.priced: Priced | None = None

    def run(self, scheduler: Scheduler, construct: Callable[[], None]) -> Steps[None]:
        """Until the goal is over, or nothing is left to search.

        It calls `construct` if its own first tries give no placement.
        """
        goal, screener = self.goal, self.screener
        for priced in price_table(screener):
            self.priced, goal.prices, start = priced, priced.vertex.prices, priced.vertex
            goal.prove(priced.bound)
            if goal.reached:
                return
        goal.budget.enter("search")
        self._round(start)
        if goal.reached:
            return
        if goal.cost == math.inf or (screener.small and long_split_objects(start)):
            start = self._room_to_dive(start.prices)
        held = screener.held + BYTES_PER_CHOICE * start.core.size
        with contextlib.closing(ListedActivity(scheduler, screener.costs, start, held)) as activity:
            yield from activity.improve(start, self._limit, FIRST_BEAM)
            if goal.best == math.inf:
                construct()
            if goal.task.epsilon and (self.rows.room > self.rows.capacity).any():
                if screener.small:
                    yield from self._search(priced, activity, STRICT_WORK)
                yield from self._use_allowance(priced.vertex, activity)
            activity.pack()
            yield from self._search(priced, activity, math.inf)

    def round_latest(self) -> None:
        """For a search that was cut short."""
        if self.priced:
            self._round(self.priced.vertex)

    @property
    def _limit(self) -> float:
        return self.goal.limit if self.goal.limit < math.inf else self.screener.worst_cost

    def _round(self, vertex: Vertex) -> None:
        self.goal.spend(10_000 + 30 * vertex.core.size)
        self.goal.offer(rounded(vertex))

    def fit_first(self, deadline: float) -> None:
        """A pass that no limit but `deadline` ends. If it gets through, it also gives the prices' bound."""
        goal, costs, prices, total = self.goal, self.screener.costs, self.screener.prices, sums.ZERO
        first_fit = FirstFit(costs, self.rows)
        for objects in costs.blocks():
            if goal.budget.elapsed() > deadline + GRACE_SECONDS / 2:
                break
            priced = priced_costs(cost := costs.of(objects), self.rows.take(objects), prices)
            first_fit.place(objects, cost, priced)
            total = sums.join(total, sums.of(priced.min(axis=1)))
            goal.spend(len(objects) * (costs.work_per_object + 2 * costs.width))
        else:
            goal.prove(lagrangian_bound(total, prices, self.rows.capacity))
        goal.offer(first_fit.found())

    def _room_to_dive(self, prices: Floats) -> Vertex:
        """A dive needs more choices than pricing kept."""
        share = DIVING_MARGIN * min(DIVING_OBJECTS / self.screener.costs.objects, 1.0)
        core = self.screener.screen(prices, share * float(prices.mean()))
        return relax(core, self._limit, pause=self.goal.budget.check)

    def _use_allowance(self, vertex: Vertex, activity: ListedActivity) -> Steps[None]:
        """Take more of the allowance until a placement costs no more than the strict bound."""
        extra = self.rows.room - self.rows.capacity
        for parts in (64, 16, 4, 1):
            if self.goal.reached:
                return
            core = replace(vertex.core, capacity=vertex.core.capacity + extra // parts)
            activity.with_allowance = relax(
                core, self._limit, start=vertex.prices, pause=self.goal.budget.check
            )
            self._round(activity.with_allowance)
            if not self.goal.reached:
                yield from activity.improve(activity.with_allowance, self._limit, 2 * FIRST_BEAM)

    def _search(self, priced: Priced, activity: ListedActivity, most_work: float) -> Steps[None]:
        """Search ever larger cores, until one holds every placement that could beat the best."""
        goal, screener, prices = self.goal, self.screener, priced.vertex.prices
        core, ceiling = priced.vertex.core, priced.ceiling
        size, least_reach, screened = FIRST_CORE, 0.0, False
        while not goal.over and activity.work <= most_work:
            goal.check()
            limit = self._limit
            if ceiling < limit and not screened:
                reach = 1.001 * (limit - priced.bound) + 1e-11 * abs(limit)
                if not screener.small:
                    reach = min(reach, reach_for(screener, prices, size))
                reach = max(reach, least_reach) or math.inf
                core, screened = screener.screen(prices, 0.0, reach), True
                ceiling, least_reach = core.bound + reach, 2 * reach
            activity.held = screener.held + BYTES_PER_CHOICE * (core.size + priced.vertex.core.size)
            root = narrow(core, prices, min(ceiling, limit))
            if root is not None and activity.with_allowance:
                root = allowance.coarsened(root, self.rows, min(ceiling, limit))
            if root is None:
                goal.prove(min(ceiling, limit))
            elif not (yield from activity.search(ListedTree(root, min(ceiling, limit), goal), most_work)):
                continue
            if ceiling >= limit:
                if goal.best == math.inf:
                    goal.prove(math.inf)
                return
            size, screened = 4 * size, False
