"""The search over a cost table: prices, a first placement, then the tree beside the heuristics."""

import math

from fastplace.engines import settings
from fastplace.engines.core import allowance
from fastplace.engines.core.choices import Core
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents import heuristics
from fastplace.engines.core.incumbents.moving import dive_under_move_limits
from fastplace.engines.core.incumbents.rescue import rescue
from fastplace.engines.core.jobs import Ledger
from fastplace.engines.core.narrow import narrow
from fastplace.engines.core.pricing.prices import Priced, price_table, reach_for
from fastplace.engines.core.pricing.screen import BYTES_PER_CHOICE, Screener
from fastplace.engines.core.pricing.vertex import Vertex, relax
from fastplace.engines.core.schedule import Schedule
from fastplace.engines.core.tree.branching import long_split_objects
from fastplace.engines.core.tree.bundles import bundled
from fastplace.engines.core.tree.tree import Tree


class TableSearch:
    """Runs jobs for one task."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.units = goal, goal.task.units
        self.screener = Screener(
            goal.task.costs, self.units.length, self.units.capacity, goal.budget, goal.spend
        )
        self.priced: Priced | None = None

    def run(self) -> None:
        """Return when the goal is reached, or nothing is left to search."""
        goal = self.goal
        for priced in price_table(self.screener):
            self.priced = priced
            goal.prove(priced.bound)
            if goal.reached:
                return
        goal.budget.enter("search")
        self._round(priced.vertex)
        if len(goal.task.costs.current) and not goal.reached:
            dive_under_move_limits(goal, self.screener, priced.vertex.prices, self._limit)
        if goal.reached:
            return
        start = self._room_to_dive(priced.vertex)
        schedule = Schedule(goal, start, self.screener.held + BYTES_PER_CHOICE * start.core.size)
        schedule.improve(start, self._limit, settings.FIRST_BEAM)
        if goal.best == math.inf:
            rescue(goal, priced.vertex.prices, goal.budget.time_limit)
        if goal.task.epsilon and (self.units.room > self.units.capacity).any():
            if self.screener.small:
                self._search(priced, schedule, settings.STRICT_WORK)
            self._use_allowance(priced.vertex, schedule)
        schedule.pack()
        self._search(priced, schedule, math.inf)

    def rescue(self, deadline: float) -> None:
        """Find some placement, by about `deadline`."""
        if self.priced:
            self._round(self.priced.vertex)
        if self.goal.cost == math.inf:
            rescue(self.goal, self.screener.prices, deadline)

    @property
    def _limit(self) -> float:
        return self.goal.limit if self.goal.limit < math.inf else self.screener.worst_cost()

    def _round(self, vertex: Vertex) -> None:
        ledger = Ledger()
        heuristics.round_vertex(vertex, ledger)
        ledger.settle(self.goal)

    def _room_to_dive(self, vertex: Vertex) -> Vertex:
        """A dive, where rounding failed or an object is very long, needs more choices than pricing kept."""
        if self.goal.cost < math.inf and not (self.screener.small and long_split_objects(vertex)):
            return vertex
        share = settings.DIVING_MARGIN * min(settings.DIVING_OBJECTS / self.screener.costs.objects, 1.0)
        core = self.screener.screen(vertex.prices, share * float(vertex.prices.mean()))
        return relax(core, self._limit, pause=self.goal.budget.check)

    def _use_allowance(self, vertex: Vertex, schedule: Schedule) -> None:
        """Take more of the allowance until a placement costs no more than the strict bound."""
        for parts in (64, 16, 4, 1):
            if self.goal.reached:
                return
            core = allowance.widened(vertex.core, self.units, parts)
            schedule.wide = relax(core, self._limit, start=vertex.prices, pause=self.goal.budget.check)
            self._round(schedule.wide)
            if not self.goal.reached:
                schedule.improve(schedule.wide, self._limit, 2 * settings.FIRST_BEAM)

    def _search(self, priced: Priced, schedule: Schedule, most_work: float) -> None:
        """Search ever larger cores, until one holds every placement that could beat the best."""
        goal, screener, prices = self.goal, self.screener, priced.vertex.prices
        core, ceiling = priced.vertex.core, priced.ceiling
        size, least_reach, screened = settings.FIRST_CORE, 0.0, False
        while not goal.over and schedule.work <= most_work:
            goal.check()
            limit = self._limit
            if ceiling < limit and not screened:
                reach = 1.001 * (limit - priced.bound) + 1e-11 * abs(limit)
                if not screener.small:
                    reach = min(reach, reach_for(screener, prices, size))
                reach = max(reach, least_reach) or math.inf
                core, screened = screener.screen(prices, 0.0, reach), True
                ceiling, least_reach = core.bound + reach, 2 * reach
            schedule.held = screener.held + BYTES_PER_CHOICE * (core.size + priced.vertex.core.size)
            root = self._root(core, priced, min(ceiling, limit), strict=schedule.wide is None)
            if root is None:
                goal.prove(min(ceiling, limit))
            elif not schedule.search(Tree(root, min(ceiling, limit), goal), most_work):
                continue
            if ceiling >= limit:
                if goal.best == math.inf:
                    goal.prove(math.inf)
                return
            size, screened = 4 * size, False

    def _root(self, core: Core, priced: Priced, limit: float, strict: bool) -> Core | None:
        root = narrow(core, priced.vertex.prices, limit)
        if root is not None and not strict:
            root = allowance.coarsened(root, self.units, limit)
        return None if root is None else bundled(root)
