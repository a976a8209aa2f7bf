"""The search without a table from start to end: prices, and then a tree beside the heuristics."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastplace.engines.form.rules import Form
from fastplace.engines.form.table import UNPRICED_ENTRIES
from fastplace.engines.priced.anchored import AnchoredMaster
from fastplace.engines.priced.finder import PriceFinder
from fastplace.engines.priced.heuristics.dive import KnapsackDive
from fastplace.engines.priced.knapsacks.tree import KnapsackTree
from fastplace.engines.priced.master import Master
from fastplace.engines.priced.network import has_whole_costs
from fastplace.engines.priced.start import Start
from fastplace.engines.priced.tree import PricedTree
from fastplace.engines.search.goal import Goal, Hint
from fastplace.engines.search.jobs import Job, Steps
from fastplace.engines.search.scheduler import Activity, Scheduler

Tree = PricedTree | KnapsackTree


class Branching(NamedTuple):
    """Which tree to search, and the weights of the activities beside it."""

    knapsack_objects: int = 60  # knapsacks bound the nodes where a full row holds up to so many objects
    knapsack_entries: int = 2_000_000  # and up to so many objects times caches
    unpriced_entries: int = UNPRICED_ENTRIES  # up to so many, they need no prices to start from
    unpriced_work: int = 20_000_000  # after which they give way to pricing if the gap is still wide
    walk_share: float = 0.6  # beside the tree's 1
    dive_share: float = 0.5


class PricedSearch(PriceFinder):
    """A kind of row that needs other parts has a subclass."""

    tree_type: type[KnapsackTree] = KnapsackTree
    dive_type = KnapsackDive

    def __init__(self, goal: Goal, form: Form) -> None:
        super().__init__(goal, form)
        self.branching = goal.task.settings[Branching]
        self.has_ended = False
        """Whether its tree has no node left."""

    def run(self, scheduler: Scheduler, until: Callable[[], bool], hint: Hint) -> Steps[None]:
        """The activities of its last tree stay with the scheduler."""
        goal, network, others = self.goal, self.network, scheduler.activities[:]
        goal.prices = np.zeros(len(network.rows.capacity))
        near = yield from self._start_near(hint)
        start = near or (yield from self._greedy_start())
        goal.budget.reserve(self._bytes())
        if not goal.over and (work := self._unpriced_work(start)):
            tree, most_work = self.tree_type(network, self.improver.scale, goal.bound), goal.work + work
            goal.prices = tree.prices
            # A wide gap may lie within single objects, and only pricing sees that.
            yield from self._branch(
                scheduler, tree, start, lambda: until() or (goal.work > most_work and self._gap > 0.1)
            )
            if self.has_ended or until():
                return
        if goal.over:
            return
        scheduler.activities = others
        master = yield from (self._master_near(start) if near else self._first_master(start, self._families))
        yield from self._find_prices(master)
        if goal.over or until():
            return
        start = master.rounded()
        master = master.for_objects() if isinstance(master, AnchoredMaster) else master
        master.pricer.alone, bids = False, master.pricer.answers.bids
        scheduler.activities += self._vertex_activities(master)
        if self._knapsacks_suit(start):
            tree = self.tree_type(network, self.improver.scale, goal.bound, bids, start)
            yield from self._branch(scheduler, tree, start, until)
        else:
            yield from self._branch(scheduler, PricedTree(master), start, until)

    def _knapsacks_suit(self, start: Start) -> bool:
        """Whether whole objects may waste room that matters and a round is cheap, or the problem is small."""
        if not self.goal.task.has_unequal_loads or start.placement.size > self.branching.knapsack_entries:
            return start.placement.size <= self.branching.unpriced_entries
        rows = self.network.rows
        held = np.where(start.prices > 0, rows.loaded(start.placement).sum(axis=0), np.inf)
        held = held[rows.by_kind].min(axis=0)
        return not start.prices.any() or bool(
            np.median(held[held < np.inf]) <= self.branching.knapsack_objects
        )

    def _branch(
        self, scheduler: Scheduler, tree: Tree, start: Start, until: Callable[[], bool]
    ) -> Steps[None]:
        goal, network, improver, settings = self.goal, self.network, self.improver, self.branching
        held, whole = self._bytes(isinstance(tree, KnapsackTree)), has_whole_costs(network)
        proving, alone_until = self._proving(tree, start)
        proving.longest_step = 60 * (len(network.requests.weight) + start.placement.size)  # its first round

        def note_bound(_: object) -> None:
            self._prove(float(np.ceil(tree.queue.bound)) if whole else tree.queue.bound)
            self.has_ended = proving.over
            goal.relaxed = tree.root[1] if isinstance(tree, KnapsackTree) and tree.root else start.placement

        def walk() -> Job[None]:
            return Job(partial(improver.walk, start, tree.placement, goal.placement), heuristic=True)

        def note_packing(_: object) -> None:
            goal.refute(improver.packer.reason if improver.packer else "")

        diver = None

        def dive() -> Job[None] | None:
            nonlocal diver
            if not (isinstance(tree, KnapsackTree) and tree.root) or goal.placement is None:
                return None
            diver = diver or self.dive_type(network, improver.scale, tree.root)
            return Job(partial(diver.improve, goal.placement), heuristic=True)

        goal.budget.enter("search")
        heuristics = [
            *scheduler.activities,
            Activity(walk, settings.walk_share, note_packing),
            Activity(dive, settings.dive_share),
        ]
        scheduler.activities = [
            Activity(
                lambda: None if proving.over else proving,
                1.0,
                note_bound,
                lambda: held + tree.bytes,
                proves=True,
            )
        ]
        yield from scheduler.run(lambda: proving.over or until() or proving.ledger.total >= alone_until)
        scheduler.activities += heuristics
        yield from scheduler.run(lambda: proving.over or until())

    def _unpriced_work(self, start: Start) -> float:
        """For knapsacks ahead of any pricing."""
        is_small = start.placement.size <= self.branching.unpriced_entries
        return self.branching.unpriced_work if is_small and self.goal.task.has_unequal_loads else 0

    def _proving(self, tree: Tree, start: Start) -> tuple[Job[Any], float]:
        """The tree's job, and the work that it has to itself."""
        return Job(tree.steps), 0

    def _vertex_activities(self, master: Master) -> list[Activity]:
        """Further ways to round the relaxation."""
        return []
