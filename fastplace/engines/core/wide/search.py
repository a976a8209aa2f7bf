"""The search without a table from start to end: greedy, prices, then the tree beside the walk."""

import itertools
import math
from typing import TypeVar

from fastplace.common.arrays import Bools, Floats
from fastplace.engines import settings
from fastplace.engines.choices.network import Network, bytes_needed, least_cost, network_of
from fastplace.engines.choices.table import ProblemCosts
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents import greedy as greedily
from fastplace.engines.core.jobs import Job, Ledger, Steps, advance_all
from fastplace.engines.core.wide.branching import PricedTree
from fastplace.engines.core.wide.master import Master
from fastplace.engines.core.wide.pricer import Pricer
from fastplace.engines.core.wide.walker import Start, Walker, typical_price

Value = TypeVar("Value")


class WideSearch:
    """Runs jobs for one task."""

    def __init__(self, goal: Goal, costs: ProblemCosts) -> None:
        self.goal, self.network = goal, network_of(costs.problem, goal.task.units, costs.links)
        self.prices: Floats | None = None
        self.finished = False
        """Whether the tree was searched to its end."""
        self._roomy = self.network._replace(capacity=goal.task.units.room)
        self._seeds, self._ledger = itertools.count(), Ledger()
        self._greedy = greedily.steps(self.network, self._ledger)
        goal.prove(least_cost(self.network))

    def start(self, deadline: float) -> None:
        """Finish the greedy pass, unless that takes until `deadline`."""
        while self.goal.budget.elapsed() < deadline and next(self._greedy, False) is None:
            pass
        self._ledger.settle(self.goal)

    def run(self, most_work: float) -> None:
        """Return when the goal is reached, nothing is left to search, or the tree has had `most_work`."""
        goal = self.goal
        greedy = self._alone(self._greedy, self._ledger)
        goal.budget.reserve(bytes_needed(self.network))
        if goal.over:
            return
        master = self._first_master(greedy)
        del greedy
        self._find_prices(master)
        if not goal.over:
            goal.budget.enter("search")
            self._branch(master, most_work)

    def _alone(self, steps: Steps[Value], ledger: Ledger) -> Value:
        """Run steps to their end, outside any job."""
        while True:
            ledger.limit = self.goal.improvement
            try:
                next(steps)
            except StopIteration as stop:
                return stop.value  # type: ignore[no-any-return]
            finally:
                ledger.settle(self.goal)
            self.goal.check()

    def _first_master(self, greedy: greedily.Greedy) -> Master:
        """At prices from a walk, which is far cheaper than pricing, and comes within a few percent."""
        network, ledger = self.network, Ledger()
        start = Start(greedy.placement, greedy.cost, greedily.marginal_prices(network, greedy))
        served = greedy.cost[2 * greedy.cost < network.penalty].sum() or network.penalty / 4
        scale = typical_price(start.prices) or float(served) / max(int(greedy.load.sum()), 1)
        if start.prices.any() or self.goal.cost == math.inf:
            walker = Walker(network, start, greedy.first_saving > settings.WALK_REACH * scale, scale, 0)
            self._alone(walker.find_prices(settings.PRICING_SWEEPS, ledger), ledger)
            start, scale = walker.start, walker.scale
        return Master(Pricer(network, start.placement), start.prices, scale)

    def _find_prices(self, master: Master) -> None:
        """Generate columns until the relaxation is solved, and round it whenever that might be enough."""
        goal, ledger, rounded_at, rounding_work = self.goal, Ledger(), self.goal.work, 0
        master.pricer.threads = goal.budget.threads
        while not goal.over:
            self._alone(master.improve(ledger, self._limit, self._note), ledger)
            self._note(master)
            if goal.over:
                break
            solved = master.idle >= settings.IDLE_PRICINGS or (
                master.open < 1e-8 and not master.mixture.boxed
            )
            promising = master.open < 0.7 * goal.rule.gap and not master.mixture.boxed
            overdue = goal.work - rounded_at > max(settings.ROUNDING_WAIT, 4 * rounding_work)
            if solved or promising or overdue:
                before = goal.work
                for network in (self.network, self._roomy)[: 1 + bool(goal.task.epsilon)]:
                    if not goal.over:
                        self._alone(self._round(network, master, ledger), ledger)
                rounded_at, rounding_work = goal.work, goal.work - before
            if solved:
                break
        master.pricer.threads = 1

    def _note(self, master: Master) -> None:
        self.prices = master.prices
        self._prove(master.bound)

    def _prove(self, bound: float) -> None:
        self.goal.prove(math.inf if 2 * bound >= self.network.penalty * (1 - 1e-9) else bound)

    @property
    def _limit(self) -> float:
        return min(self.goal.limit, self.network.penalty / 2)

    def _walker(self, network: Network, start: Start, master: Master) -> Walker:
        movable: Bools = master.pricer.answers.leeway < settings.WALK_REACH * master.scale
        return Walker(network, start, movable, master.scale, next(self._seeds))

    def _round(self, network: Network, master: Master, ledger: Ledger) -> Steps[None]:
        walker = self._walker(network, master.rounded(), master)
        if network.length.max(initial=0) <= 1:
            yield from walker.freeze(40, 0.0005, ledger)
        yield from walker.settle(6, self._slack, ledger, 0.01)

    @property
    def _slack(self) -> float:
        """What the knapsacks may give away: a small part of the gap."""
        goal = self.goal
        return max(0.1 * goal.rule.gap * goal.bound, min(0.003 * (goal.best - goal.bound), 1e-5 * goal.bound))

    def _branch(self, master: Master, most_work: float) -> None:
        goal, tree, proving, walking = self.goal, PricedTree(master), Ledger(), Ledger()
        proving.limit, walking.limit = goal.limit, goal.improvement
        jobs = [
            Job(tree.steps(proving), proving, lambda _: None),
            Job(
                self._improve(
                    master.rounded(),
                    master.pricer.answers.leeway < settings.WALK_REACH * master.scale,
                    master.scale,
                    walking,
                ),
                walking,
                lambda _: None,
                heuristic=True,
            ),
        ]
        held = bytes_needed(self.network)
        while not (self.finished or goal.over or goal.work > most_work):
            goal.budget.reserve(held + tree.bytes)
            jobs = advance_all(jobs, goal)
            self.finished = len(jobs) < 2
            self._prove(master.round_up(tree.queue.bound))

    def _improve(self, vertex: Start, movable: Bools, scale: float, ledger: Ledger) -> Steps[None]:
        for turn in itertools.count():
            walker = Walker(self._roomy, vertex, movable, scale, next(self._seeds))
            yield from walker.freeze(40 + 20 * turn, 0.0005 * 3 ** (turn % 3), ledger)
            yield from walker.settle(10 + turn, self._slack, ledger)
