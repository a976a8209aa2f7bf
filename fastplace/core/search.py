"""The core engine from start to end: prices, a first placement, then the tree beside the heuristics."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from fastplace.core import allowance, frontier, heuristics, tuning
from fastplace.core.bundles import bundled
from fastplace.core.choices import Core
from fastplace.core.goal import Goal
from fastplace.core.jobs import LANES, Job, Ledger, Steps, advance_all
from fastplace.core.narrow import narrow
from fastplace.core.prices import Priced, price_table
from fastplace.core.screen import BYTES_PER_CHOICE, Screener
from fastplace.core.tree import Tree
from fastplace.core.vertex import Vertex, relax, restrict
from fastplace.core.visit import Visit
from fastplace.engine.task import Outcome, Task
from fastplace.runtime.budget import Budget, Halt
from fastplace.status import Status

LOG = False


def solve_core(task: Task, budget: Budget) -> Outcome:
    """Solve `task`, or stop at a limit with the best placement and bound so far."""
    goal, search, halted = Goal(task, budget), None, None
    try:
        budget.enter("prices")
        budget.check()
        search = _Search(goal)
        search.run()
    except Halt as halt:
        halted = halt.status
    except MemoryError:
        halted = Status.MEMORY_LIMIT
    if halted and search and goal.best == math.inf:
        with contextlib.suppress(MemoryError):
            search.rescue()
    prices = search.priced.vertex.prices / task.units.unit if search and search.priced else None
    return Outcome(goal.choice, goal.cost, goal.bound, prices, halted)


class _Search:
    def __init__(self, goal: Goal) -> None:
        self.goal, self.budget, self.units = goal, goal.budget, goal.task.units
        self.screener = Screener(goal.task.costs, self.units.length, self.units.capacity, goal.budget)
        self.priced: Priced | None = None
        self._held = self.screener.held
        self._strict = True
        self._beams = self._beam_work = 0

    def run(self) -> None:
        """Return when the goal is reached, or nothing is left to search."""
        goal = self.goal
        for self.priced in price_table(self.screener):
            goal.prove(self.priced.bound)
            if goal.reached:
                return
        assert self.priced is not None
        self.budget.enter("search")
        self._held += BYTES_PER_CHOICE * self.priced.vertex.core.size
        self._start_from(self.priced.vertex, tuning.FIRST_BEAM)
        if goal.task.epsilon and (self.units.room > self.units.capacity).any():
            if self._search(self.priced, tuning.STRICT_WORK):
                return
            self._strict = False
            self._use_allowance(self.priced.vertex)
        self._search(self.priced, math.inf)

    def rescue(self) -> None:
        """Find some placement quickly, heeding no limit."""
        from fastplace.core.rescue import rescue

        if self.priced:
            ledger = Ledger(0)
            heuristics.round_vertex(self.priced.vertex, ledger)
            ledger.settle(self.goal)
        if self.goal.choice is None:
            rescue(self.goal, self.screener.prices)

    @property
    def _limit(self) -> float:
        return self.goal.limit if self.goal.limit < math.inf else self.screener.worst_cost()

    def _start_from(self, vertex: Vertex, width: int) -> None:
        ledger = Ledger(0)
        heuristics.round_vertex(vertex, ledger)
        ledger.settle(self.goal)
        if not self.goal.reached:
            limit = self._limit
            jobs = [self._job(lambda ledger: heuristics.beam(vertex, limit, width, ledger))]
            while jobs:
                jobs = advance_all(jobs, self.goal)

    def _use_allowance(self, vertex: Vertex) -> None:
        """Take more of the allowance until a placement costs no more than the strict bound."""
        for parts in (64, 16, 4, 1):
            if not self.goal.reached:
                wider = relax(
                    allowance.widened(vertex.core, self.units, parts), self._limit, start=vertex.prices
                )
                self._start_from(wider, 4 * tuning.FIRST_BEAM)

    def _search(self, priced: Priced, most_work: float) -> bool:
        """Search ever larger cores. Returns whether the search came to an end within `most_work`."""
        goal, screener, prices = self.goal, self.screener, priced.vertex.prices
        reach = math.inf
        if not screener.small:
            reach = (
                tuning.FIRST_REACH * float(prices.mean()) * screener.total_length / goal.task.costs.objects
            )
        while not goal.reached:
            if goal.work > most_work or (most_work < math.inf and not screener.small):
                return False
            core, ceiling, limit = priced.vertex.core, priced.ceiling, self._limit
            if ceiling < limit:
                reach = min(reach or (limit - priced.bound) / 64, 1.001 * (limit - priced.bound))
                core = screener.screen(prices, 0.0, reach)
                ceiling = core.bound + reach
            if self._search_core(core, prices, min(ceiling, limit), most_work) and ceiling >= limit:
                goal.prove(math.inf if goal.best == math.inf else -math.inf)
                break
            reach *= 8
        return True

    def _search_core(self, core: Core, prices: np.ndarray, ceiling: float, most_work: float) -> bool:
        """Returns whether nothing below `ceiling` is left unsearched."""
        goal, root = self.goal, narrow(core, prices, ceiling)
        if root is not None and not self._strict:
            root = allowance.coarsened(root, self.units, ceiling)
        if root is None:
            goal.prove(ceiling)
            return True
        tree = Tree(bundled(root), ceiling, goal)
        jobs: list[Job] = []
        held = self.screener.held + BYTES_PER_CHOICE * (core.size + root.size)
        while True:
            goal.prove(tree.bound)
            self._held = held + tree.bytes
            if goal.reached or goal.work > most_work:
                return False
            if not tree.waiting and all(job.heuristic for job in jobs):
                return True
            while len(jobs) < (LANES if goal.work > tuning.SECOND_LANE_WORK else 1):
                jobs.append(self._next_job(tree, jobs))
            self.budget.reserve(
                self._held + sum(frontier.bytes_needed(job.ledger.width, len(prices)) for job in jobs)
            )
            jobs = advance_all(jobs, goal)

    def _next_job(self, tree: Tree, jobs: list[Job]) -> Job:
        width = tuning.FIRST_BEAM << min(self._beams + 1, 10)
        affordable = self._beam_work + 200_000 + 20_000 * width < tuning.HEURISTIC_SHARE * self.goal.work
        if tree.waiting and (not affordable or any(job.heuristic for job in jobs)):
            node = tree.take()
            return self._job(
                lambda ledger: Visit(tree, node, ledger).steps(), lambda value: tree.give_back(node, *value)
            )
        self._beams += 1
        job = self._job(lambda ledger: self._improve(tree, width, self._beams, ledger))
        job.heuristic = True
        return job

    def _improve(self, tree: Tree, width: int, turn: int, ledger: Ledger) -> Steps[None]:
        """A beam near the best node's vertex or, by turns, near one that the tree does not see."""
        assert self.priced is not None
        node, limit, vertex = tree.best(), tree.limit, self.priced.vertex
        if turn % 2 and not self._strict:
            start = relax(allowance.widened(vertex.core, self.units), limit, start=vertex.prices)
        elif node is None or (turn % 2 and tree.root.shared is not None):
            start = vertex
        else:
            start = restrict(tree.root, node.prices, limit, tree.allowed(node), ledger)
        if start is not None:
            yield from heuristics.beam(start, limit, width, ledger)
        if LOG:
            print(
                "   beam",
                width,
                "work %.2f" % (ledger.total / 1e6),
                "gap %.2e" % (ledger.cost / tree.root.bound - 1),
            )

    def _job(self, make: Callable[[Ledger], Steps[object]], finish: Callable = lambda _: None) -> Job:
        width, caches = tuning.MOST_WIDTH, len(self.units.capacity)
        while width > 1 and not self.budget.fits(
            1.25 * (self._held + LANES * frontier.bytes_needed(width, caches))
        ):
            width //= 2
        ledger = Ledger(width)

        def done(value: object) -> None:
            self._beam_work += ledger.total if value is None else 0
            finish(value)

        return Job(make(ledger), ledger, done)
