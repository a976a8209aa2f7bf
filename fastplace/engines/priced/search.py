"""The search without a table from start to end: greedy, prices, then the tree beside the walk."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastplace.common.gaps import relative_gap
from fastplace.engines.form.rules import Form
from fastplace.engines.priced.heuristics import proximal
from fastplace.engines.priced.heuristics.greedy import Greedy, greedy_pass, marginal_prices
from fastplace.engines.priced.heuristics.improver import Improver, share_out
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.knapsack_bound import KnapsackBound, knapsacks_suit
from fastplace.engines.priced.master import FIRST_BOX, IDLE_PRICINGS, Master
from fastplace.engines.priced.network import Network, bytes_needed, least_cost, network_of
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.start import WALK_REACH, Start, start_at, typical_price
from fastplace.engines.priced.subproblem.searcher import Effort
from fastplace.engines.priced.tree import PricedTree
from fastplace.engines.priced.twins import Twins, find_twins
from fastplace.engines.search.goal import GRACE_SECONDS, Goal
from fastplace.engines.search.jobs import Job, Ledger, Steps, Value, run, take_turn
from fastplace.runtime.budget import Halt

# The rounds at the root after twins were merged.
TWIN_PRICINGS = 1
# The least work on prices between two roundings of an unfinished relaxation.
ROUNDING_WAIT = 300_000_000
# The most work on the tree of the network with twins merged.
MERGED_WORK = 300_000_000
# When time is short: what a pass may leave unproven, and its work on each object.
HASTY_TOLERANCE, HASTY_PATIENCE = 0.02, 20_000
# A wider gap is worth a hasty pass.
USEFUL_GAP = 0.05


def search_of(goal: Goal, form: Form) -> "PricedSearch":
    """One that has not begun."""
    return PricedSearch(goal, network_of(form, goal.task.rows))


class PricedSearch:
    """Runs jobs for one goal."""

    def __init__(self, goal: Goal, network: Network) -> None:
        self.goal, self.network, self._improver = goal, network, Improver(network)
        self._greedy = Job(partial(greedy_pass, network), eager=True)
        self._guess: Start | None = None
        """Where pricing starts."""
        self._priced = self._hurried = False
        goal.prove(least_cost(network))

    def rescue(self, deadline: float, *, bound: bool) -> None:
        """Finish the greedy pass and, for a `bound` if it lacks one, a hasty pricing pass, by `deadline`."""
        with contextlib.suppress(Halt):
            check = partial(self.goal.budget.check_until, deadline)
            if self._guess is None and (greedy := run(self.goal, self._greedy, check)):
                self._guess = self._greedy_start(greedy)
        if bound and relative_gap(self.goal.best, self.goal.bound) > USEFUL_GAP:
            self._price_hastily(deadline)

    def run(self, most_work: float) -> bool:
        """Until the goal is over, or the tree has had `most_work`. Returns whether no node is left."""
        goal = self.goal
        goal.prices = np.zeros(len(self.network.rows.capacity))
        self._guess = self._greedy_start(run(goal, self._greedy, self._check))
        goal.budget.reserve(bytes_needed(self.network))
        twins = None if goal.over else find_twins(self.network)
        start = self._merge_twins(twins) if twins else None
        if goal.over:
            return False
        master = self._first_master(self._guess) if start is None else self._master_at(start)
        self._find_prices(master, TWIN_PRICINGS if start else math.inf)
        if goal.over or goal.work > most_work:
            return False
        goal.budget.enter("search")
        return self._branch(master, start or master.rounded(), most_work)

    def _run(self, start: Callable[[Ledger], Steps[Value]]) -> Value:
        return run(self.goal, Job(start, heuristic=True, eager=True), self._check)

    def _check(self) -> None:
        budget = self.goal.budget
        if not self._hurried and 2 * budget.elapsed() > budget.time_limit:
            self._price_hastily(budget.time_limit + GRACE_SECONDS)
        # No search has stalled before its first bound, however long that takes.
        (self.goal if self._priced else budget).check()

    def _price_hastily(self, deadline: float) -> None:
        """For a first bound when time is short. It has its own goal, so the search goes on as without it."""
        if self._guess and not self._priced:
            self._hurried, goal = True, Goal(self.goal.task, self.goal.budget)
            pricer = Pricer(self.network, self._guess.placement, goal.budget.threads)
            effort = Effort(HASTY_TOLERANCE, HASTY_PATIENCE, 0.0)
            hasty = partial(pricer.price, self._guess.prices.copy(), effort)
            with contextlib.suppress(Halt):
                run(goal, Job(hasty, eager=True), partial(goal.budget.check_until, deadline))
                self._prove(pricer.bound)

    def _merge_twins(self, twins: Twins) -> Start | None:
        """Take the prices and the bound of the merged network, and share out its placement."""
        goal, rows = self.goal, twins.merged.rows
        task = replace(goal.task, rows=rows, epsilon=0.0, gap=goal.gap / 2, cutoff=math.inf)
        merged = PricedSearch(Goal(replace(task, most_work=math.inf, nested=True), goal.budget), twins.merged)
        try:
            merged.run(MERGED_WORK)
        finally:
            goal.prove(merged.goal.bound)
            goal.spend(merged.goal.work)
        if merged.goal.placement is None or merged.goal.prices is None or goal.over:
            return None
        goal.prices, self._improver.scale = merged.goal.prices[twins.group], merged._improver.scale
        placement = self._run(partial(share_out, self.network, twins.group, merged.goal.placement))
        self._guess = start = start_at(self.network, placement, goal.prices)
        self._round(start)
        return start

    def _master_at(self, start: Start) -> Master:
        pricer = Pricer(self.network, start.placement, self.goal.budget.threads)
        return Master(pricer, start.prices, self._improver.scale, FIRST_BOX)

    def _greedy_start(self, greedy: Greedy) -> Start:
        network, improver = self.network, self._improver
        prices = marginal_prices(network, greedy)
        served = float(greedy.cost[2 * greedy.cost < network.penalty].sum()) or network.penalty / 4
        improver.scale = typical_price(prices) or served / max(sum(greedy.load.tolist()), 1)
        movable = (greedy.first_saving > WALK_REACH * improver.scale) | greedy.placement.any(axis=1)
        return Start(greedy.placement, greedy.cost, prices, movable)

    def _first_master(self, start: Start) -> Master:
        """At prices from a walk, which is far cheaper than pricing, and comes within a few percent."""
        network, improver = self.network, self._improver
        if not start.prices.any() and self.goal.cost < math.inf:
            return self._master_at(start)
        walker = Walker(network, start, improver.scale, 0)
        self._guess = start._replace(placement=walker.walk.placement, prices=walker.walk.prices)
        self._run(walker.find_prices)
        improver.scale = walker.scale
        master = self._master_at(self._guess)
        if proximal.suits(network):
            self._price(master)
            prices = self._run(partial(proximal.smooth_prices, master.pricer, master.scale))
            master.restart(prices, master.columns[:0], FIRST_BOX / 2)
        return master

    def _find_prices(self, master: Master, most_rounds: float) -> None:
        """Generate columns until the relaxation is solved, and round it whenever that might be enough."""
        goal, rounded_at, rounding_work, rounds = self.goal, self.goal.work, 0, 0
        while not goal.over and rounds < most_rounds:
            self._price(master)
            if goal.over:
                return
            self._run(master.move)
            boxed, waited, rounds = master.restricted.boxed, goal.work - rounded_at, rounds + 1
            solved = master.idle >= IDLE_PRICINGS or (master.open < 1e-8 and not boxed)
            promising = master.open < goal.gap / (1 + boxed) and waited > rounding_work / 2
            if solved or promising or waited > max(ROUNDING_WAIT, 4 * rounding_work):
                before = goal.work
                self._round(master.rounded())
                rounded_at, rounding_work = goal.work, goal.work - before
                # The tree can do more with such a gap than further rounds can.
                near = goal.best < math.inf and master.open < 0.02 * relative_gap(goal.best, goal.bound)
                if solved or (near and not boxed):
                    return

    def _price(self, master: Master) -> None:
        self._run(master.price)
        self.goal.prices, self._priced = master.prices, True
        self._prove(master.bound)

    def _round(self, start: Start) -> None:
        """The allowance of `epsilon` is used only where the capacities do not give enough."""
        for roomy in (False, True) if self.goal.task.epsilon else (False,):
            if not self.goal.over:
                self._run(partial(self._improver.round, start, roomy))

    def _prove(self, bound: float) -> None:
        self.goal.prove(math.inf if 2 * bound >= self.network.penalty * (1 - 1e-9) else bound)

    def _branch(self, master: Master, start: Start, most_work: float) -> bool:
        goal, improver, tree, held = self.goal, self._improver, PricedTree(master), bytes_needed(self.network)
        master.pricer.alone = False
        knapsacks = KnapsackBound(master.pricer) if knapsacks_suit(master.pricer) else None
        proving, walking = Job(tree.steps), Job(partial(improver.steps, start, knapsacks), heuristic=True)
        while not (proving.over or goal.over or goal.work > most_work):
            goal.budget.reserve(held + tree.bytes)
            goal.check()
            improver.latest = tree.vertex  # between turns, since jobs may not read each other's state
            take_turn(goal, [proving, walking])
            goal.prove(knapsacks.bound if knapsacks else -math.inf)
            goal.refute(improver.packer.reason if improver.packer else "")
            self._prove(master.round_up(tree.queue.bound))
        return proving.over
