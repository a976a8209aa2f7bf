"""The search under a budget, which is one row across all caches.

Its multiplier, the *rate*, turns rent into cost, and leaves a problem without a budget. The bound of that
problem, less the rate times the budget, is a bound for this one. The knapsacks' tree closes the rest.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fastplace.common.arrays import Bools, Floats, frozen
from fastplace.common.gaps import relative_gap
from fastplace.engines.form.rules import NO_RATES, NO_REPLICAS, Form
from fastplace.engines.priced.heuristics.greedy import pins_of
from fastplace.engines.priced.heuristics.spending import spend_budget
from fastplace.engines.priced.knapsacks.tree import KnapsackTree
from fastplace.engines.priced.network import bytes_needed, has_whole_costs, surcharged
from fastplace.engines.priced.offers import offer
from fastplace.engines.priced.search import PricedSearch
from fastplace.engines.priced.start import start_at
from fastplace.engines.search.goal import NO_HINT, Goal, Hint
from fastplace.engines.search.jobs import SLICE, Job, Ledger, Steps, turns
from fastplace.engines.search.restrict import restrict
from fastplace.engines.search.scheduler import Activity, Scheduler
from fastplace.engines.tools import sums
from fastplace.runtime.budget import Halt

# The solves at a rate start at this gap. They end once they could close under this share of the whole gap.
FIRST_GAP, USEFUL_SHARE = 0.003, 0.1
# The factors by which the rate changes until it is known to lie between two.
LEAST_STEP, MOST_STEP = 1.005, 4.0


_Tree = TypeVar("_Tree", bound=KnapsackTree)


class Renting(NamedTuple):
    """What steers the search under a budget."""

    tree_first: int = 3000  # objects times caches, up to which the tree comes before the rates
    first_work: int = 20_000_000  # that it then has
    solve_work: int = 200_000_000  # of a solve at one rate; it doubles whenever that is not enough
    work_per_request: int = 2000
    most_rates: int = 30
    work_before_dives: int = 10_000_000  # of the tree
    backoff: float = 1.3  # after a mended placement that gained nothing, so many times more are passed over


class _Trial(NamedTuple):
    """The best placement that was found at a rate."""

    rate: float
    cost: float
    rent: float


class _Bracket:
    """The last trials that were over and under the budget. The best rate lies between theirs."""

    def __init__(self, budget: float) -> None:
        self._budget, self._steps = budget, 0
        self._over: _Trial | None = None
        self._under: _Trial | None = None
        self.ceiling = math.inf
        """No rate proves more than the cost of the mix of these two that spends the budget."""

    @property
    def is_slack(self) -> bool:
        """Whether the budget sufficed even where rent cost nothing."""
        return self._under is not None and not self._under.rate and self._over is None

    def next_rate(self, trial: _Trial, marginal: float, typical: float) -> float:
        """`marginal` is what rent was worth as the trial's placement was brought to the budget."""
        over, under = (trial, self._under) if trial.rent > self._budget else (self._over, trial)
        self._over, self._under, self._steps, rate = over, under, self._steps + 1, trial.rate
        if over is None or under is None:
            # The rent falls about as the rate rises. Where it falls more slowly, the steps must grow.
            step = min(trial.rent / self._budget if self._budget else math.inf, MOST_STEP)
            step = min(step ** (0.8 * 3 ** min(self._steps - 1, 4)), MOST_STEP)
            if over:
                return rate * max(step, LEAST_STEP) or marginal or typical
            return rate * min(step, 1 / LEAST_STEP) if marginal and step > 1 / MOST_STEP else 0.0
        slope = max((under.cost - over.cost) / (over.rent - under.rent), 0.0)
        self.ceiling = under.cost - slope * (self._budget - under.rent)
        # Among many objects the rent falls smoothly with the rate. Among few it jumps, at that slope.
        if over.rate and (self._steps < 4 or self._steps % 2):
            between = (over.rent - self._budget) / (over.rent - under.rent)
            return over.rate * (under.rate / over.rate) ** between
        return slope


def _at_rate(form: Form, rate: float) -> Form:
    """With the rent as a cost, and no budget."""
    replicas = form.replicas
    install = replicas.install + rate * replicas.rent * replicas.length[:, None] if rate else replicas.install
    return replace(form, replicas=replicas._replace(install=frozen(install), rent=NO_RATES, budget=0.0))


def _only_rent(form: Form) -> Form:
    """With the same rules, but no other cost."""

    def free(costs: Floats) -> Floats:
        return frozen(np.where(costs < np.inf, 0.0, np.inf))

    replicas = form.replicas._replace(
        install=free(form.replicas.install), move_cost=NO_RATES, current=NO_REPLICAS
    )
    linked = replace(form, distance=free(form.distance), origin=free(form.origin), replicas=replicas)
    return _at_rate(linked, 1.0)


class RentSearch:
    """`plain` searches a problem without a budget."""

    def __init__(self, priced: PricedSearch, form: Form, plain: Callable[[Goal], Steps[None]]) -> None:
        goal = self.goal = priced.goal
        self._form, self._priced, self._plain = form, priced, plain
        self._network, self._budget = priced.network, priced.network.replicas.budget
        self._settings = settings = goal.task.settings[Renting]
        self._work = settings.solve_work + settings.work_per_request * len(self._network.requests.weight)
        self._prices = np.zeros(len(goal.task.rows.capacity))
        self._surcharges = np.zeros(len(self._network.limit))
        self._place = -1 - len(self._surcharges)
        """Of the rate, among a tree's multipliers."""

    def run(self, scheduler: Scheduler) -> Steps[None]:
        """Until the goal is over, or the tree has no node left."""
        goal, settings = self.goal, self._settings
        yield from self._begin()
        is_small = math.prod(self._form.shape[::2]) <= settings.tree_first
        if not is_small:
            yield from self._find_rate()
        if goal.over:
            return
        proving, until = self._plant_tree(scheduler), goal.work + settings.first_work * is_small
        yield from scheduler.run(lambda: proving.over or goal.work > until)
        if is_small and not proving.over:
            yield from self._find_rate()
        yield from scheduler.run(lambda: proving.over)

    def _begin(self) -> Steps[None]:
        """A first placement, and a first rate."""
        goal, network = self.goal, self._network
        goal.rate = yield from self._spend(pins_of(network), 0.0)
        if goal.best == math.inf:
            least = yield from self._solve(_only_rent(self._form), 0.0, NO_HINT, enough=self._budget)
            if least.bound == math.inf:
                goal.prove(math.inf)
            elif least.bound * (1 - 1e-9) > self._budget:
                goal.refute(network.replicas.shortage(least.cost if least.reached else least.bound))
            yield from self._offer_from(least)
            if least.placement is not None and not goal.over:
                goal.rate = (yield from self._spend(least.placement, goal.rate)) or goal.rate

    def _find_rate(self) -> Steps[None]:
        """Solve at one rate after another, while that could close much of the gap."""
        goal, rate, hint, bracket = self.goal, self.goal.rate, NO_HINT, _Bracket(self._budget)
        for _ in range(self._settings.most_rates):
            if goal.over or bracket.ceiling - goal.bound < USEFUL_SHARE * (goal.best - goal.bound):
                return
            goal.check()
            # Where the budget does not bind, this solve is the whole search.
            gap = 0.0 if bracket.is_slack else min(relative_gap(goal.best, goal.bound) / 30, FIRST_GAP)
            share = goal.best / (goal.best + rate * self._budget) if 0 < goal.best < math.inf else 1.0
            part = yield from self._solve(_at_rate(self._form, rate), max(gap, goal.gap / 2) * share, hint)
            yield from self._take_over(part, rate)
            if (placement := part.placement) is None or goal.over:
                return
            rent, hint = self._form.replicas.rent_of(placement), Hint(placement)
            trial, marginal = (
                _Trial(rate, part.cost - rate * rent, rent),
                (yield from self._spend(placement, rate)),
            )
            rate = bracket.next_rate(trial, marginal, self._typical_rate)

    def _take_over(self, part: Goal, rate: float) -> Steps[None]:
        """The bound and the placement of a solve at this rate, even where a limit has ended it."""
        goal, refund = self.goal, rate * self._budget
        bound = sums.below(sums.pay_back(sums.add(sums.ZERO, part.bound), refund)) if rate else part.bound
        if bound > goal.bound:
            goal.prove(bound)
            goal.rate, self._prices = rate, self._prices if part.prices is None else part.prices
            goal.prices = self._prices
        self._surcharges = self._surcharges if part.surcharges is None else part.surcharges
        yield from self._offer_from(part)

    def _offer_from(self, part: Goal) -> Steps[None]:
        if (placement := part.placement) is not None:
            yield from turns(self.goal, Job(partial(self._offer, placement), heuristic=True), lambda: None)
        if part.halted:
            raise Halt(part.halted)

    @property
    def _typical_rate(self) -> float:
        cost = self.goal.best if self.goal.best < math.inf else self._network.penalty / 16
        return cost / (self._budget or float(self._network.replicas.rent.max())) or 1.0

    def _solve(self, form: Form, gap: float, hint: Hint, enough: float = -math.inf) -> Steps[Goal]:
        """A problem without a budget, within the strict limits. It ends at a cost that is `enough`."""
        goal = self.goal
        task = replace(restrict(goal.task), costs=form, epsilon=0.0, gap=gap, most_work=self._work, hint=hint)
        part, counted = Goal(task, goal.budget), 0
        for _ in self._plain(part):
            goal.spend(part.work - counted)
            counted = part.work
            if part.cost <= enough or goal.over:
                break
            yield
        goal.spend(part.work - counted + SLICE)  # for setting it up
        self._work *= 1 + (part.work > self._work)
        return part

    def _run(self, steps: Callable[[Ledger], Steps[float]]) -> Steps[float]:
        return turns(self.goal, Job(steps, heuristic=True), self.goal.budget.check)

    def _spend(self, placement: Bools, rate: float) -> Steps[float]:
        return self._run(partial(self._mend, placement, rate, self._surcharges))

    def _mend(self, placement: Bools, rate: float, surcharges: Floats, ledger: Ledger) -> Steps[float]:
        """Offer a placement near this one that spends the budget. Returns the rate at its margin."""
        spent = yield from spend_budget(surcharged(self._network, surcharges), placement.copy(), rate, ledger)
        cost = None if surcharges.any() else spent.cost
        yield from self._offer(spent.placement, ledger, cost)
        return float(spent.purse["last_rate"][0])

    def _offer(self, placement: Bools, ledger: Ledger, cost: Floats | None = None) -> Steps[float]:
        cost = start_at(self._network, placement, self._prices).cost if cost is None else cost
        return offer(self._network, placement, float(cost.sum()), self._surcharges, ledger)

    def _plant_tree(self, scheduler: Scheduler) -> Job[None]:
        """Give the scheduler the tree and its dives."""
        goal, network, priced = self.goal, self._network, self._priced
        held, whole = bytes_needed(network, knapsacks=True), has_whole_costs(network)
        goal.budget.reserve(held)
        goal.budget.enter("search")
        rate, rows, replicas = goal.rate or self._typical_rate / 10, network.rows, network.replicas
        per_unit = replicas.length.sum() / max(rows.length.sum(), 1)
        scale = rate * float(replicas.rent.mean()) * per_unit + float(self._prices.mean()) or 1.0

        def with_rate(tree: _Tree) -> _Tree:
            own = tree.packings.multipliers[self._place]
            own["scale"] = rate / (self._budget or 1.0)
            own["high"], tree.packings.climb["restless"] = np.inf, True  # the rate concerns every object
            return tree

        tree = with_rate(priced.tree_type(network, scale, goal.bound))
        root, diver = tree.queue.best(), None
        assert root is not None
        root.multipliers[self._place] = goal.rate
        proving = Job(partial(self._mended_steps, tree))

        def note_bound(_: object) -> None:
            bound = float(np.ceil(tree.queue.bound)) if whole else tree.queue.bound
            if bound > goal.bound:
                at_root = tree.root[0].multipliers if tree.root else tree.packings.multipliers["best"]
                goal.rate, goal.prices = float(at_root[self._place]), tree.prices
            goal.prove(math.inf if 2 * bound >= network.penalty * (1 - 1e-9) else bound)
            priced.has_ended = proving.over

        def dive() -> Job[None] | None:
            nonlocal diver
            is_due = proving.ledger.total >= self._settings.work_before_dives
            if not (tree.root and is_due) or goal.placement is None:
                return None
            diver = diver or with_rate(priced.dive_type(network, scale, tree.root))
            return Job(partial(diver.improve, goal.placement), heuristic=True)

        prover = Activity(lambda: None if proving.over else proving, 1.0, note_bound, proves=True)
        prover.held = lambda: held + tree.bytes
        scheduler.activities = [prover, Activity(dive, priced.branching.dive_share)]
        return proving

    def _mended_steps(self, tree: KnapsackTree, ledger: Ledger) -> Steps[None]:
        """The tree's own steps. Its knapsacks seldom meet the budget, so some are mended between them."""
        rejections, due, pause = 0, 0.0, 1.0
        for _ in tree.steps(ledger):
            rejected, tree.rejected = tree.rejected, None
            if rejected is not None and (rejections := rejections + 1) >= due:
                best = min(ledger.best, ledger.cost)
                rate = float(tree.packings.multipliers["best"][self._place])
                yield from self._mend(rejected, rate, tree.surcharges.copy(), ledger)
                pause = 1.0 if ledger.cost < best else pause * self._settings.backoff
                due = rejections + pause
            yield
