"""The search without a table from start to end: a placement, prices, then a tree beside the heuristics."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import SETTLED_GAP, relative_gap
from fastplace.engines.form.rules import Form
from fastplace.engines.form.table import UNPRICED_ENTRIES
from fastplace.engines.priced import offers
from fastplace.engines.priced.anchored import AnchoredMaster
from fastplace.engines.priced.families import Families, find_families
from fastplace.engines.priced.heuristics import proximal
from fastplace.engines.priced.heuristics.construction import Construction
from fastplace.engines.priced.heuristics.descent import descend_all
from fastplace.engines.priced.heuristics.dive import Diver
from fastplace.engines.priced.heuristics.greedy import marginal_prices, pins_of
from fastplace.engines.priced.heuristics.improver import REFILL_ROUNDS, Improver
from fastplace.engines.priced.heuristics.mending import mended_steps
from fastplace.engines.priced.heuristics.neighbourhoods import Neighbourhoods
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.knapsacks.tree import KnapsackTree
from fastplace.engines.priced.master import FIRST_BOX, NEAR_BOX, Master
from fastplace.engines.priced.network import (
    bytes_needed,
    has_whole_costs,
    is_sparse,
    least_cost,
    network_of,
    volumes,
)
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.routing import RoutingPricer
from fastplace.engines.priced.start import WALK_REACH, Start, moved, start_at, typical_price, with_few_movers
from fastplace.engines.priced.tree import PricedTree
from fastplace.engines.search.goal import Goal, Hint
from fastplace.engines.search.jobs import SLICE, Job, Ledger, Steps, Value, run, take_turn

# Knapsacks bound the nodes where a full row holds up to so many objects, of so many objects times caches.
KNAPSACK_OBJECTS, KNAPSACK_ENTRIES = 60, 2_000_000
# So much work on prices is worth a pause to look for a placement.
LONG_WORK = 300_000_000
# Under serving limits a small tree has this much work to itself, since walks are slow to set up.
HEAD_START = 200_000_000
# The master counts what caches send in a unit that makes a typical surcharge this share of a typical price.
SURCHARGE_SHARE = 0.3
# Greedy's prices know of no serving limits. Beside the surcharges of full caches, this share is left of them.
SURCHARGED_PRICES = 0.1
# Ahead of anchors, a walk moves a sample with so many requests, and so many replicas in each cache.
SAMPLED_REQUESTS, SAMPLED_REPLICAS = 400_000, 30
# A hint's prices are dropped where the loads at them are off by this share in all.
MISFIT = 0.1
# From so many replicas in each cache, a short walk balances the loads at prices that are nearly right.
BALANCED_REPLICAS = 200
# Of refills, for a placement that nearly fits.
NEAR_ROUNDS = 2


class PricedSearch:
    """Runs jobs for one goal."""

    def __init__(self, goal: Goal, form: Form) -> None:
        network = network_of(form, goal.task.rows)
        self.goal, self.network, self._improver = goal, network, Improver(network)
        self.construction = Construction(form, network)
        self.first = Job(self.construction.steps, eager=True)
        self._priced, self._lumpy = False, goal.task.is_lumpy
        goal.prove(least_cost(network))

    def run(self, most_work: float, more_work: float, hint: Hint) -> bool:
        """Returns whether no node is left. A tree ends at `most_work`, or `more_work` later if far off."""
        goal, network = self.goal, self.network

        def is_over() -> bool:
            return goal.over or goal.work > most_work + more_work * (self._gap > SETTLED_GAP)

        goal.prices = np.zeros(len(network.rows.capacity))
        near = self._start_near(hint)
        start = near or self._greedy_start()
        goal.budget.reserve(bytes_needed(network))
        if goal.over:
            return False
        # Prices cannot see that it takes whole replicas to send an object that is more than any cache may.
        swamping = len(network.limit) and volumes(network).mean() > network.limit.max()
        if self._lumpy and start.placement.size <= (KNAPSACK_ENTRIES if swamping else UNPRICED_ENTRIES):
            tree = KnapsackTree(network, self._improver.scale, goal.bound)
            goal.prices, until = tree.prices, goal.work + (math.inf if swamping else LONG_WORK / 15)
            # A wide gap may lie within single objects, and only pricing sees that.
            done = self._branch(tree, start, lambda: is_over() or (goal.work > until and self._gap > 0.1))
            if done or is_over():
                return done
        # Sparse requests seldom form families, and looking for them would take a tenth of such a search.
        families = None if near and is_sparse(network) else find_families(network)
        master = self._master_near(start, families) if near else self._first_master(start, families)
        self._find_prices(master)
        if is_over():
            return False
        start = master.rounded()
        master = master.for_objects() if isinstance(master, AnchoredMaster) else master
        master.pricer.alone, bids = False, master.pricer.answers.bids
        self._improver.diver = Diver(master) if len(network.limit) else None
        if not self._knapsacks_suit(start):
            return self._branch(PricedTree(master), start, is_over)
        tree = KnapsackTree(network, self._improver.scale, goal.bound, bids, start.surcharges)
        return self._branch(tree, start, is_over)

    def relax(self, placement: Bools, prices: Floats | None, anchored: bool) -> Master:
        """Only find the prices, while that narrows the gap. Good ones to start from save the walk."""
        families = find_families(self.network) if anchored else None
        if prices is None:
            master = self._first_master(self._greedy_start(), families)
        else:
            self._improver.scale, start = typical_price(prices), start_at(self.network, placement, prices)
            master = self._master_at(start, families)
            master.open = master.open if anchored else 0.0  # a table's prices are worth an exact first pass
        gap = math.inf
        while True:
            self._run(master.price)
            if (gap := min(gap, relative_gap(self.goal.best, master.pricer.bound))) <= self.goal.gap:
                break
            self._run(master.move)
            near = master.open < 0.05 * gap and not master.restricted.boxed
            if near or master.is_solved or self.goal.work > self.goal.most_work:
                break
        return master.for_objects() if isinstance(master, AnchoredMaster) else master

    @property
    def _gap(self) -> float:
        return relative_gap(self.goal.best, self.goal.bound)

    def _run(self, start: Callable[[Ledger], Steps[Value]]) -> Value:
        return run(self.goal, Job(start, heuristic=True, eager=True), self._check)

    def _check(self) -> None:
        # No search has stalled before its first bound, however long that takes.
        (self.goal if self._priced else self.goal.budget).check()

    def _greedy_start(self) -> Start:
        network, improver, greedy = self.network, self._improver, run(self.goal, self.first, self._check)
        prices = marginal_prices(network, greedy)
        served = float(greedy.cost[2 * greedy.cost < network.penalty].sum()) or network.penalty / 4
        improver.scale = typical_price(prices) or served / max(sum(greedy.load.tolist()), 1)
        movable = (greedy.first_saving > WALK_REACH * improver.scale) | greedy.placement.any(axis=1)
        if not len(network.limit):
            return Start(greedy.placement, greedy.cost, prices, movable, np.zeros(0))
        self.goal.prove(self.construction.bound)
        prices *= 1.0 if self.construction.heeded else SURCHARGED_PRICES
        return Start(greedy.placement, greedy.cost, prices, movable, self.construction.surcharges)

    def _start_near(self, hint: Hint) -> Start | None:
        """Good choices at the hint's prices. `None` without any, or where they fill the caches wrongly."""
        goal, network, rows = self.goal, self.network, self.network.rows
        if hint.placement is None and hint.prices is None:
            return None
        placement, broken = pins_of(network), np.ones(len(rows.length), np.bool_)
        if hint.placement is not None:
            placement |= hint.placement
            given = start_at(network, placement, np.zeros(0))
            broken = (2 * given.cost >= network.penalty) | (placement.sum(axis=1) > network.replicas.most)
            if not broken.any():
                self._run(
                    partial(offers.offer, network, placement, float(given.cost.sum()), given.surcharges)
                )
        prices = np.zeros(0) if hint.prices is None else hint.prices.ravel() * rows.unit
        if len(network.limit) or len(prices) != len(rows.capacity) or not 0 < prices.sum() < math.inf:
            return None
        goal.budget.reserve(bytes_needed(network))
        start = self._run(partial(descend_all, network, placement, prices, goal.budget.threads))
        if abs(prices @ (rows.loads(start.placement) - rows.capacity)) > MISFIT * (prices @ rows.capacity):
            return None
        self._improver.scale = typical_price(prices)
        if (balanced := self._balanced(start) if _holds_many(start) else None) or hint.placement is None:
            return balanced
        # The hint's packing took work to find.
        self._round(moved(network, start, np.where(broken[:, None], start.placement, placement)), NEAR_ROUNDS)
        return start if goal.cost < math.inf else None

    def _balanced(self, start: Start) -> Start | None:
        """Offers a placement. `None` where the prices are too far off, or there is no placement yet."""
        walker = Walker(self.network, start, self._improver.scale, 0)
        if not self._run(walker.balance):
            return None
        start = Start(walker.walk.placement, walker.walk.cost, walker.walk.prices, *start[3:])
        self._round(with_few_movers(start), NEAR_ROUNDS)
        return start if self.goal.cost < math.inf else None

    def _master_near(self, start: Start, families: Families | None) -> Master:
        """After a thorough pass at prices that are nearly right, which may well end the search."""
        goal, master = self.goal, self._master_at(start, families)
        master.expect(max(goal.gap, SETTLED_GAP))
        if families or not _holds_many(start):
            return master
        self._run(partial(master.price, moves=False))
        goal.prices, self._priced, answers = master.prices, True, master.pricer.answers
        self._prove(master.bound)
        if not goal.over:
            start = self._balanced(start._replace(placement=answers.placement, cost=answers.cost)) or start
            master.restart(start.prices, master.columns[:0], NEAR_BOX)
        return master

    def _master_at(self, start: Start, families: Families | None = None) -> Master:
        network, threads, scale = self.network, self.goal.budget.threads, self._improver.scale
        if families:
            return AnchoredMaster(network, families, start, scale, threads)
        if not len(network.limit):
            return Master(Pricer(network, start.placement, threads), start.prices, scale)
        unit = SURCHARGE_SHARE * scale / (typical_price(start.surcharges) or 1)
        pricer = RoutingPricer(network, start.placement, threads, unit)
        return Master(pricer, np.append(start.prices, start.surcharges * unit), scale)

    def _first_master(self, start: Start, families: Families | None) -> Master:
        """At prices from a walk, which is far cheaper than pricing, and comes within a few percent."""
        goal, network, improver = self.goal, self.network, self._improver
        if not start.prices.any() and goal.cost < math.inf and not len(network.limit):
            return self._master_at(start)
        walker = Walker(network, start, improver.scale, 0)
        replicas = start.placement.sum() / start.placement.shape[1]
        share = max(SAMPLED_REQUESTS / (len(network.requests.weight) + 1), SAMPLED_REPLICAS / (replicas + 1))
        if sampled := families and share < 0.7:
            walker.keep_to_sample(share)
        before = goal.work
        self._run(walker.find_prices)
        improver.scale, walk = walker.scale, walker.walk
        start = Start(walk.placement.copy(), walk.cost.copy(), walk.prices, start.movable, walker.surcharges)
        # Where pricing will be slow, or a rounding may leave requests unserved, the walk gives a placement.
        slow = goal.work - before > max(LONG_WORK / 3, 10_000 * len(walk.cost))
        if slow and not sampled and (not families or np.isinf(network.origin).any()):
            self._run(partial(walker.settle, 2, 0.1))
        master = self._master_at(start, families)
        if not families and proximal.suits(network):
            self._run(master.price)
            self._prove(master.bound)
            prices = self._run(partial(proximal.smooth_prices, master.pricer, master.scale))
            master.restart(prices, master.columns[:0], FIRST_BOX / 2)
        return master

    def _find_prices(self, master: Master) -> None:
        """Generate columns until the relaxation is solved, and round it whenever that might be enough."""
        goal, rounded_at, rounding_work = self.goal, self.goal.work, 0
        while not goal.over:
            self._run(master.price)
            goal.prices, self._priced = master.prices * master.units, True
            self._prove(master.bound)
            if goal.over:
                return
            self._run(master.move)
            boxed, waited = master.restricted.boxed, goal.work - rounded_at
            solved = master.is_solved
            promising = master.open < goal.gap / (1 + boxed) and waited > rounding_work / 2
            overdue = waited > max(LONG_WORK, 4 * rounding_work) and 5 * master.open < self._gap
            if solved or promising or overdue:
                before = goal.work
                self._round(master.rounded())
                rounded_at, rounding_work = goal.work, goal.work - before
                # A tree can do more with such a gap than further rounds can.
                close = goal.best < math.inf and master.open < 0.02 * self._gap
                if solved or (close and (not boxed or master.open < goal.gap)):
                    return

    def _round(self, start: Start, rounds: int = REFILL_ROUNDS) -> None:
        """The allowance of `epsilon` is used only where the capacities do not give enough."""
        for roomy in (False, True) if self.goal.task.epsilon else (False,):
            if not self.goal.over:
                self._run(partial(self._improver.round, start, roomy, rounds=rounds))

    def _prove(self, bound: float) -> None:
        self.goal.prove(math.inf if 2 * bound >= self.network.penalty * (1 - 1e-9) else bound)

    def _knapsacks_suit(self, start: Start) -> bool:
        """Whether whole objects may waste room that matters and a round is cheap, or the problem is small."""
        if not self._lumpy or start.placement.size > KNAPSACK_ENTRIES:
            return start.placement.size <= UNPRICED_ENTRIES
        rows = self.network.rows
        held = np.where(start.prices > 0, rows.loaded(start.placement).sum(axis=0), np.inf)
        held = held[rows.by_kind].min(axis=0)
        return not start.prices.any() or bool(np.median(held[held < np.inf]) <= KNAPSACK_OBJECTS)

    def _branch(self, tree: PricedTree | KnapsackTree, start: Start, is_over: Callable[[], bool]) -> bool:
        goal, network, improver = self.goal, self.network, self._improver
        held, whole = bytes_needed(network, isinstance(tree, KnapsackTree)), has_whole_costs(network)
        head_start = HEAD_START if len(network.limit) and start.placement.size <= UNPRICED_ENTRIES else 0
        mended = partial(mended_steps, tree) if head_start and isinstance(tree, KnapsackTree) else None
        proving: Job[object] = Job(mended or tree.steps)
        improving = Job(partial(improver.steps, start), heuristic=True)
        goal.budget.enter("search")
        while not (proving.over or is_over()):
            goal.budget.reserve(held + tree.bytes)
            goal.check()
            # Between turns, since jobs may not read each other's state.
            improver.latest, improver.incumbent = tree.placement, goal.placement
            alone = (before := proving.ledger.total) < head_start
            if isinstance(tree, KnapsackTree) and tree.root and not (alone or improver.neighbourhoods):
                improver.neighbourhoods = Neighbourhoods(network, improver.scale, tree.root)
            take_turn(goal, [proving] if alone else [proving, improving])
            improving.turn = max(proving.ledger.total - before, SLICE)  # a round of knapsacks cannot pause
            goal.refute(improver.packer.reason if improver.packer else "")
            self._prove(float(np.ceil(tree.queue.bound)) if whole else tree.queue.bound)
        return proving.over


def _holds_many(start: Start) -> bool:
    return np.count_nonzero(start.placement) >= BALANCED_REPLICAS * start.placement.shape[1]
