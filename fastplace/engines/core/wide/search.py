"""The search without a table from start to end: greedy, prices, then the tree beside the walk."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from fastplace.common.gaps import relative_gap
from fastplace.engines import settings
from fastplace.engines.choices.network import Network, bytes_needed, least_cost, network_of
from fastplace.engines.choices.searcher import Effort
from fastplace.engines.choices.table import ProblemCosts
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents import greedy as greedily
from fastplace.engines.core.jobs import Job, Ledger, Steps, advance_all
from fastplace.engines.core.wide import proximal, sacks
from fastplace.engines.core.wide.branching import PricedTree
from fastplace.engines.core.wide.improver import Improver, start_at
from fastplace.engines.core.wide.master import Master
from fastplace.engines.core.wide.pricer import Pricer
from fastplace.engines.core.wide.twins import Twins, find_twins, share_out
from fastplace.engines.core.wide.walker import Start, Walker, typical_price

Value = TypeVar("Value")


def search_without_table(goal: Goal, costs: ProblemCosts) -> "WideSearch":
    """A search of the problem behind `costs` that has not begun."""
    return WideSearch(goal, network_of(costs.problem, goal.task.units, costs.links))


class WideSearch:
    """Runs jobs for one task."""

    def __init__(self, goal: Goal, network: Network) -> None:
        self.goal, self.network = goal, network
        self.prices = np.zeros(len(network.capacity))
        self.finished = False
        """Whether the tree was searched to its end."""
        self._ledger = Ledger()
        self._greedy = greedily.steps(network, self._ledger)
        self._improver = Improver(goal, network)
        self._guess: Start | None = None
        """Where pricing starts."""
        self._priced = self._hurried = False
        goal.prove(least_cost(network))

    def rescue(self, deadline: float, *, bound: bool) -> None:
        """Finish the greedy pass and, for a `bound` if it lacks one, a hasty pricing pass, by `deadline`."""
        if self._guess is None and (greedy := self._until(self._greedy, deadline)):
            self._guess = self._greedy_start(greedy)
        if bound and relative_gap(self.goal.best, self.goal.bound) > settings.USEFUL_GAP:
            self._price_hastily(deadline)

    def run(self, most_work: float) -> None:
        """Return when the goal is reached, nothing is left to search, or the tree has had `most_work`."""
        goal = self.goal
        self._guess = self._greedy_start(self._alone(self._greedy))
        goal.budget.reserve(bytes_needed(self.network))
        if goal.over:
            return
        twins = find_twins(self.network)
        start = self._pool(twins) if twins else None
        if goal.over:
            return
        master = self._first_master(self._guess) if start is None else self._master_at(start)
        self._find_prices(master, settings.TWIN_PRICINGS if start else math.inf)
        if not goal.over and goal.work <= most_work:
            goal.budget.enter("search")
            self._branch(master, start or master.rounded(), most_work)

    def _alone(self, steps: Steps[Value]) -> Value:
        """Run steps to their end, outside any job."""
        while True:
            self._ledger.limit = self.goal.improvement
            try:
                next(steps)
            except StopIteration as stop:
                value: Value = stop.value
                return value
            finally:
                self._ledger.settle(self.goal)
            if not self._hurried and 2 * self.goal.budget.elapsed() > self.goal.budget.time_limit:
                self._price_hastily(self.goal.budget.time_limit + settings.GRACE_SECONDS)
            # No search has stalled before its first bound, however long that takes.
            (self.goal if self._priced else self.goal.budget).check()

    def _until(self, steps: Steps[Value], deadline: float) -> Value | None:
        """The same after a limit was met. Returns `None` at `deadline`."""
        try:
            while self.goal.budget.elapsed() < deadline:
                next(steps)
        except StopIteration as stop:
            value: Value = stop.value
            return value
        finally:
            self._ledger.settle(self.goal)
        return None

    def _price_hastily(self, deadline: float) -> None:
        """For a first bound when time is short. The search goes on as if this had not been."""
        if self._guess and not self._priced:
            self._hurried = True
            pricer = Pricer(self.network, self._guess.placement, self.goal.budget.threads)
            effort = Effort(settings.HASTY_TOLERANCE, settings.HASTY_PATIENCE, 0.0)
            hasty = pricer.price(self._guess.prices.copy(), effort, Ledger())
            if self._until(hasty, deadline) is not None:
                self._prove(pricer.bound)

    def _pool(self, twins: Twins) -> Start | None:
        """Take the prices and the bound of the pooled network, and share out its placement."""
        goal, budget, room = self.goal, self.goal.budget, twins.pooled.capacity
        units = goal.task.units._replace(capacity=room, room=room)
        task = replace(goal.task, units=units, epsilon=0.0, gap=goal.rule.gap / 2, cutoff=math.inf)
        nested, budget.nested = budget.nested, True
        pooled = WideSearch(Goal(task, budget), twins.pooled)
        try:
            pooled.run(settings.POOLED_WORK)
        finally:
            budget.nested = nested
            goal.prove(pooled.goal.bound)
            goal.spend(pooled.goal.work)
        if pooled.goal.placement is None or goal.over:
            return None
        self.prices, self._improver.scale = pooled.prices[twins.group], pooled._improver.scale
        placement = self._alone(share_out(self.network, twins.group, pooled.goal.placement, self._ledger))
        start = start_at(self.network, placement, self.prices)
        self._guess = start
        self._round(start)
        return start

    def _master_at(self, start: Start) -> Master:
        pricer = Pricer(self.network, start.placement, self.goal.budget.threads)
        return Master(pricer, start.prices, self._improver.scale, settings.FIRST_BOX)

    def _greedy_start(self, greedy: greedily.Greedy) -> Start:
        network, improver = self.network, self._improver
        prices = greedily.marginal_prices(network, greedy)
        served = float(greedy.cost[2 * greedy.cost < network.penalty].sum()) or network.penalty / 4
        improver.scale = typical_price(prices) or served / max(sum(greedy.load.tolist()), 1)
        movable = (greedy.first_saving > settings.WALK_REACH * improver.scale) | greedy.placement.any(axis=1)
        return Start(greedy.placement, greedy.cost, prices, movable)

    def _first_master(self, start: Start) -> Master:
        """At prices from a walk, which is far cheaper than pricing, and comes within a few percent."""
        network, improver = self.network, self._improver
        if not start.prices.any() and self.goal.cost < math.inf:
            return self._master_at(start)
        walker = Walker(network, start, improver.scale, 0)
        self._guess = start._replace(placement=walker.walk.placement, prices=walker.walk.prices)
        self._alone(walker.find_prices(self._ledger))
        improver.scale = walker.scale
        master = self._master_at(self._guess)
        if proximal.suits(network):
            self._price(master)
            prices = self._alone(proximal.smooth_prices(master.pricer, master.scale, self._ledger))
            master.restart(prices, master.columns[:0], settings.FIRST_BOX / 2)
        return master

    def _find_prices(self, master: Master, most_rounds: float) -> None:
        """Generate columns until the relaxation is solved, and round it whenever that might be enough."""
        goal, rounded_at, rounding_work, rounds = self.goal, self.goal.work, 0, 0
        while not goal.over and rounds < most_rounds:
            self._price(master)
            if goal.over:
                return
            self._alone(master.move(self._ledger))
            boxed, waited, rounds = master.mixture.boxed, goal.work - rounded_at, rounds + 1
            solved = master.idle >= settings.IDLE_PRICINGS or (master.open < 1e-8 and not boxed)
            promising = master.open < goal.rule.gap / (1 + boxed) and waited > rounding_work / 2
            if solved or promising or waited > max(settings.ROUNDING_WAIT, 4 * rounding_work):
                before = goal.work
                self._round(master.rounded())
                rounded_at, rounding_work = goal.work, goal.work - before
                # The tree can do more with such a gap than further rounds can.
                if solved or (
                    not boxed
                    and goal.best < math.inf
                    and master.open < 0.02 * relative_gap(goal.best, goal.bound)
                ):
                    return

    def _price(self, master: Master) -> None:
        self._alone(master.price(self._ledger))
        self.prices, self._priced = master.prices, True
        self._prove(master.bound)

    def _round(self, start: Start) -> None:
        """The allowance of `epsilon` is used only where the capacities do not give enough."""
        for roomy in (False, True) if self.goal.task.epsilon else (False,):
            if not self.goal.over:
                self._alone(self._improver.round(start, self._ledger, roomy))

    def _prove(self, bound: float) -> None:
        self.goal.prove(math.inf if 2 * bound >= self.network.penalty * (1 - 1e-9) else bound)

    def _branch(self, master: Master, start: Start, most_work: float) -> None:
        goal, tree, held = self.goal, PricedTree(master), bytes_needed(self.network)
        master.pricer.threads = 0
        bound = sacks.Sacks(master.pricer) if sacks.suits(master.pricer) else None
        proving, walking = Ledger(limit=goal.limit), Ledger(limit=goal.improvement)
        jobs = [
            Job(tree.steps(proving), proving, lambda _: None),
            Job(self._improver.steps(start, bound, walking), walking, lambda _: None, heuristic=True),
        ]
        while not (self.finished or goal.over or goal.work > most_work):
            goal.budget.reserve(held + tree.bytes)
            self._improver.latest = tree.vertex  # between turns, since jobs may not read each other's state
            jobs = advance_all(jobs, goal)
            self.finished = len(jobs) < 2
            self._prove(master.round_up(tree.queue.bound))
