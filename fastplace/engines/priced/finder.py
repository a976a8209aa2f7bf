"""The way to the best prices without a table: a first placement, a walk, and column generation."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.common.gaps import SETTLED_GAP, relative_gap
from fastplace.engines.form.rules import Form
from fastplace.engines.priced import offers
from fastplace.engines.priced.anchored import AnchoredMaster
from fastplace.engines.priced.families import Families, find_families
from fastplace.engines.priced.heuristics import proximal
from fastplace.engines.priced.heuristics.construction import Construction
from fastplace.engines.priced.heuristics.descent import descend_all
from fastplace.engines.priced.heuristics.greedy import marginal_prices, pins_of
from fastplace.engines.priced.heuristics.improver import REFILL_ROUNDS, Improver
from fastplace.engines.priced.heuristics.walker import Walker
from fastplace.engines.priced.master import FIRST_BOX, NEAR_BOX, Master
from fastplace.engines.priced.network import bytes_needed, is_sparse, least_cost, network_of
from fastplace.engines.priced.pricer import Pricer
from fastplace.engines.priced.start import WALK_REACH, Start, moved, start_at, typical_price, with_few_movers
from fastplace.engines.search.goal import Goal, Hint
from fastplace.engines.search.jobs import Job, Ledger, Steps, Value, turns


class PriceFinding(NamedTuple):
    """What steers the way to the best prices."""

    long_work: int = 300_000_000  # on prices, which is worth a pause to look for a placement
    sampled_requests: int = 400_000  # ahead of anchors, a walk moves a sample with so many
    sampled_replicas: int = 30  # or with so many in each cache
    misfit: float = 0.1  # a hint's prices are dropped where the loads at them are off by this share
    balanced_replicas: int = 200  # in each cache: from so many, a short walk balances the loads
    near_rounds: int = 2  # of refills, for a placement that nearly fits
    smoothing_rounds: int = 30  # for very many caches, ahead of column generation
    failures_to_smooth: int = 4  # or else after so many steps on anchors have lost
    stuck_gap: float = 5e-3  # with so much still open
    price_walk: tuple[int, int] = 1_100_000_000, 300_000_000  # its work before it hurries; ahead of anchors
    anchored_rounds: int = 40


class PriceFinder:
    """Runs jobs for one goal."""

    construction_type = Construction
    walker_type = Walker

    def __init__(self, goal: Goal, form: Form) -> None:
        network, self.settings = network_of(form, goal.task.rows), goal.task.settings[PriceFinding]
        self.goal, self.network, self.improver = goal, network, Improver(network, self.walker_type)
        self.construction = self.construction_type(form, network)
        self.first = Job(self.construction.steps, eager=True)
        self._priced = False
        goal.prove(least_cost(network))

    def relax(self, placement: Bools, prices: Floats | None, anchored: bool) -> Steps[Master]:
        """Only find the prices, while that narrows the gap. Good ones to start from save the walk."""
        families = self._families if anchored else None
        if prices is None:
            master = yield from self._first_master((yield from self._greedy_start()), families)
        else:
            self.improver.scale, start = typical_price(prices), start_at(self.network, placement, prices)
            master = self._master_at(start, families)
            master.open = master.open if anchored else 0.0  # a table's prices are worth an exact first pass
        gap = math.inf
        while True:
            yield from self._run(master.price)
            if (gap := min(gap, relative_gap(self.goal.best, master.pricer.bound))) <= self.goal.gap:
                break
            yield from self._run(master.move)
            near = master.open < 0.05 * gap and not master.restricted.boxed
            if near or master.is_solved or self.goal.work > self.goal.most_work:
                break
        return master.for_objects() if isinstance(master, AnchoredMaster) else master

    @property
    def _gap(self) -> float:
        return relative_gap(self.goal.best, self.goal.bound)

    def _run(self, start: Callable[[Ledger], Steps[Value]]) -> Steps[Value]:
        return turns(self.goal, Job(start, heuristic=True, eager=True), self._check)

    def _check(self) -> None:
        # No search has stalled before its first bound, however long that takes.
        (self.goal if self._priced else self.goal.budget).check()

    def _greedy_start(self) -> Steps[Start]:
        network, improver = self.network, self.improver
        greedy = yield from turns(self.goal, self.first, self._check)
        prices = marginal_prices(network, greedy)
        served = float(greedy.cost[2 * greedy.cost < network.penalty].sum()) or network.penalty / 4
        improver.scale = typical_price(prices) or served / max(sum(greedy.load.tolist()), 1)
        movable = (greedy.first_saving > WALK_REACH * improver.scale) | greedy.placement.any(axis=1)
        self.goal.prove(self.construction.bound)
        return Start(greedy.placement, greedy.cost, prices, movable, self.construction.surcharges)

    def _start_near(self, hint: Hint) -> Steps[Start | None]:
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
                yield from self._run(
                    partial(offers.offer, network, placement, float(given.cost.sum()), given.surcharges)
                )
        prices = np.zeros(0) if hint.prices is None else hint.prices.ravel() * rows.unit
        if len(prices) != len(rows.capacity) or not 0 < prices.sum() < math.inf:
            return None
        goal.budget.reserve(self._bytes())
        start = yield from self._run(partial(descend_all, network, placement, prices, goal.budget.threads))
        if abs(prices @ (rows.loads(start.placement) - rows.capacity)) > self.settings.misfit * (
            prices @ rows.capacity
        ):
            return None
        self.improver.scale = typical_price(prices)
        balanced = (yield from self._balanced(start)) if self._holds_many(start) else None
        if balanced or hint.placement is None:  # anchors soon mend prices that are some way off
            return balanced or (None if is_sparse(network) or not self._families else start)
        # The hint's packing took work to find.
        yield from self._round(
            moved(network, start, np.where(broken[:, None], start.placement, placement)),
            self.settings.near_rounds,
        )
        return start if goal.cost < math.inf else None

    def _balanced(self, start: Start) -> Steps[Start | None]:
        """Offers a placement. `None` where the prices are too far off, or there is no placement yet."""
        walker = self.walker_type(self.network, start, self.improver.scale, 0)
        if not (yield from self._run(walker.balance)):
            return None
        start = Start(walker.walk.placement, walker.walk.cost, walker.walk.prices, *start[3:])
        yield from self._round(with_few_movers(start), self.settings.near_rounds)
        return start if self.goal.cost < math.inf else None

    def _master_near(self, start: Start) -> Steps[Master]:
        """After a thorough pass at prices that are nearly right, which may well end the search."""
        # Sparse requests seldom form families, and looking for them would take a tenth of such a search.
        families = None if is_sparse(self.network) else self._families
        goal, master = self.goal, self._master_at(start, families)
        master.expect(max(goal.gap, SETTLED_GAP))
        if families or not self._holds_many(start):
            return master
        yield from self._run(partial(master.price, moves=False))
        goal.prices, self._priced, answers = master.prices, True, master.pricer.answers
        self._prove(master.bound)
        if not goal.over:
            balanced = yield from self._balanced(
                start._replace(placement=answers.placement, cost=answers.cost)
            )
            master.restart((balanced or start).prices, master.columns[:0], NEAR_BOX)
        return master

    def _master_at(self, start: Start, families: Families | None = None) -> Master:
        network, threads, scale = self.network, self.goal.budget.threads, self.improver.scale
        if families:
            return AnchoredMaster(network, families, start, scale, threads)
        return Master(Pricer(network, start.placement, threads), start.prices, scale)

    def _first_master(self, start: Start, families: Families | None) -> Steps[Master]:
        """At prices from a walk, which is far cheaper than pricing, and comes within a few percent."""
        goal, network, improver = self.goal, self.network, self.improver
        if not start.prices.any() and goal.cost < math.inf and not len(start.surcharges):
            return self._master_at(start)
        walker = self.walker_type(network, start, improver.scale, 0)
        replicas = start.placement.sum() / start.placement.shape[1]
        share = max(
            self.settings.sampled_requests / (len(network.requests.weight) + 1),
            self.settings.sampled_replicas / (replicas + 1),
        )
        if sampled := families and share < 0.7:
            walker.keep_to_sample(share)
        before = goal.work
        yield from self._run(partial(walker.find_prices, self.settings.price_walk[bool(families)]))
        improver.scale, walk = walker.scale, walker.walk
        start = Start(walk.placement.copy(), walk.cost.copy(), walk.prices, start.movable, walker.surcharges)
        # Where pricing will be slow, or a rounding may leave requests unserved, the walk gives a placement.
        slow = goal.work - before > max(self.settings.long_work / 3, 10_000 * len(walk.cost))
        if slow and not sampled and (not families or np.isinf(network.origin).any()):
            yield from self._run(partial(walker.settle, 2, 0.1))
        master = self._master_at(start, families)
        if not families and proximal.suits(network):
            yield from self._smooth(master, self.settings.smoothing_rounds)
        return master

    def _smooth(self, master: Master, rounds: int) -> Steps[None]:
        """Where many caches nearly tie, the columns are too few to show the simplex the way."""
        master.failures = -math.inf
        if len(master.prices) == self.network.distance.shape[1]:
            master.restart(master.prices, master.columns[:0])
            yield from self._run(master.price)
            self._prove(master.bound)
            prices = yield from self._run(
                partial(proximal.smooth_prices, master.pricer, master.scale, rounds)
            )
            master.restart(prices, master.columns[:0], FIRST_BOX / 2)

    def _find_prices(self, master: Master) -> Steps[None]:
        """Generate columns until the relaxation is solved, and round it whenever that might be enough."""
        goal, rounded_at, rounding_work = self.goal, self.goal.work, 0
        while not goal.over:
            yield from self._run(master.price)
            goal.prices, self._priced = master.prices * master.units, True
            self._prove(master.bound)
            if goal.over:
                return
            yield from self._run(master.move)
            is_stuck = master.failures >= self.settings.failures_to_smooth
            if is_stuck and master.open > self.settings.stuck_gap and isinstance(master, AnchoredMaster):
                yield from self._smooth(master, self.settings.anchored_rounds)
                continue
            boxed, waited = master.restricted.boxed, goal.work - rounded_at
            solved = master.is_solved
            promising = master.open < goal.gap / (1 + boxed) and waited > rounding_work / 2
            overdue = waited > max(self.settings.long_work, 4 * rounding_work) and 5 * master.open < self._gap
            if solved or promising or overdue:
                before = goal.work
                yield from self._round(master.rounded())
                rounded_at, rounding_work = goal.work, goal.work - before
                # A tree can do more with such a gap than further rounds can.
                close = goal.best < math.inf and master.open < 0.02 * self._gap
                if solved or (close and (not boxed or master.open < goal.gap)):
                    return

    def _round(self, start: Start, rounds: int = REFILL_ROUNDS) -> Steps[None]:
        """The allowance of `epsilon` is used only where the capacities do not give enough."""
        for may_overflow in (False, True) if self.goal.task.epsilon else (False,):
            if not self.goal.over:
                yield from self._run(partial(self.improver.round, start, may_overflow, rounds=rounds))

    def _prove(self, bound: float) -> None:
        self.goal.prove(math.inf if 2 * bound >= self.network.penalty * (1 - 1e-9) else bound)

    def _holds_many(self, start: Start) -> bool:
        return np.count_nonzero(start.placement) >= self.settings.balanced_replicas * start.placement.shape[1]

    @cached_property
    def _families(self) -> Families | None:
        return find_families(self.network)

    def _bytes(self, knapsacks: bool = False) -> int:
        return bytes_needed(self.network, knapsacks)
