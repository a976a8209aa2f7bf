"""The activities of the search over a table: the tree, which proves, and what finds placements for it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastplace.engines.form.table import CostTable
from fastplace.engines.listed.core import Core
from fastplace.engines.listed.first_packing import first_packing
from fastplace.engines.listed.frontier.layout import MOST_WIDTH, bytes_needed
from fastplace.engines.listed.heuristics import beam
from fastplace.engines.listed.heuristics.beam import FIRST_BEAM
from fastplace.engines.listed.heuristics.distributing import PACKING_WORK_PER_WIDTH, distribute
from fastplace.engines.listed.heuristics.polish import Polisher
from fastplace.engines.listed.tree import counting
from fastplace.engines.listed.tree.tree import ListedNode, ListedTree
from fastplace.engines.listed.tree.visit import Visit
from fastplace.engines.listed.vertex import Vertex, relax_part
from fastplace.engines.search.jobs import Job, Ledger, Steps, Value, take_turn, turns
from fastplace.engines.search.scheduler import JOBS, Activity, Scheduler


class ListedShares(NamedTuple):
    """The weights of the activities beside the tree's 1, and when they begin."""

    beams: float = 0.12
    beam_spacing: float = 1.0  # times the work of a beam, before the next and wider one
    work_per_width: int = 20_000  # beams that end at once must not let the width run ahead of the work
    polish: float = 0.7
    polish_after: float = 6_000_000  # only once a problem has shown itself hard
    surrogate_after: float = 30_000_000  # and again each time that the work triples


class ListedActivities:
    """For one goal, on tree after tree."""

    _tree: ListedTree

    def __init__(self, scheduler: Scheduler, costs: CostTable, vertex: Vertex, held: int) -> None:
        self._scheduler, self.goal, self.vertex = scheduler, (goal := scheduler.goal), vertex
        self.held = held
        """Bytes in use apart from the tree and the frontiers."""
        self.with_allowance: Vertex | None = None
        """The vertex with the allowance of `epsilon`, once the search uses it."""
        self._shares, self._start = (shares := goal.task.settings[ListedShares]), goal.work
        self._polisher, self._next_surrogate_trial = Polisher(goal.task.rows), shares.surrogate_after
        self._beams = self._failures = self._distributions = 0
        self._packing = Job(partial(first_packing, costs, goal.task.rows))
        self._nodes: dict[Job[Any], ListedNode] = {}
        self._visits = Activity(self._visit, 1.0, self._give_back, self._bytes, proves=True, at_once=JOBS)
        self._beaming = Activity(self._beam, shares.beams, self._count_beam, promise=4.0)
        self._polishing = Activity(self._polish, shares.polish, promise=0.0)
        self._beam_due = 0.0

    @property
    def work(self) -> int:
        """Since pricing ended."""
        return self.goal.work - self._start

    def pack(self) -> None:
        """Without a placement, give the packer a turn."""
        if not self._packing.over and self.goal.best == math.inf:
            take_turn(self.goal, [self._packing])
            self.goal.refute(self._packing.value if self._packing.over else "")

    def improve(self, vertex: Vertex, limit: float, width: int) -> Steps[None]:
        """Run one beam to its end."""
        job = self._job(partial(beam.improve, vertex, limit, width, must_dive=self.goal.cost == math.inf))
        yield from self._run_alone(job)
        self._beam_due = self.work + self._shares.beam_spacing * job.ledger.total

    def search(self, tree: ListedTree, most_work: float) -> Steps[bool]:
        """Work on a tree while that is of use. Returns whether it was searched to its end."""
        scheduler, own, self._tree = self._scheduler, [self._visits, self._beaming, self._polishing], tree

        def is_open() -> bool:
            return (tree.waiting or bool(self._visits.jobs)) and not self.goal.over

        def is_surrogate_due() -> bool:
            suits = not tree.by_counts and (self.with_allowance is None or _are_alike(tree.root))
            return self.work > self._next_surrogate_trial and suits

        self.goal.prove(tree.bound)
        scheduler.activities += own
        while is_open() and self.work <= most_work:
            if is_surrogate_due():
                yield from self._try_surrogate(tree)
            else:
                yield from scheduler.step()
            self.goal.prove(tree.bound)
            if most_work == math.inf:  # or else the allowance of `epsilon` is yet to come
                self.pack()
        ended = not (tree.waiting or self._visits.jobs or self.goal.over)
        self._drop_jobs()
        scheduler.activities = [other for other in scheduler.activities if other not in own]
        return ended

    def _drop_jobs(self) -> None:
        for jobs in (self._visits.jobs, self._beaming.jobs, self._polishing.jobs, self._nodes):
            jobs.clear()

    def _bytes(self) -> int:
        return self.held + self._tree.bytes

    def _visit(self) -> Job[Any] | None:
        if not self._tree.waiting:
            return None
        node = self._tree.nodes.take()
        job = self._job(lambda ledger: Visit(self._tree, node, ledger).steps())
        self._nodes[job] = node
        return job

    def _give_back(self, job: Job[tuple[float, list[ListedNode]]]) -> None:
        if job.over:
            self._tree.give_back(self._nodes.pop(job), *job.value)
            self.goal.prove(self._tree.bound)

    def _polish(self) -> Job[None] | None:
        if self.work < self._shares.polish_after or not self._polisher.has_work(self.goal.placement):
            return None
        return self._job(partial(self._polisher.steps, self._tree.root, self._tree.improvement), True)

    def _beam(self) -> Job[None] | None:
        """On alike caches the surrogate's optimum usually fits, so packing it weighs as much as the tree."""
        packing = self._tree.by_counts and _are_alike(self._tree.root)
        if self.work < self._beam_due and not packing:
            return None
        self._beaming.share = 1.0 if packing else self._shares.beams
        distributing = packing or (self._distributions > 0 and self._beams % 2 == 0)
        return self._job(partial(self._distribute if distributing else self._improve, self._tree), True)

    def _count_beam(self, job: Job[None]) -> None:
        self._beams += job.over
        self._beam_due = self.work + self._shares.beam_spacing * job.ledger.total
        self._failures += job.over and job.ledger.cost == math.inf

    def _improve(self, tree: ListedTree, ledger: Ledger) -> Steps[None]:
        """A beam near the best node's vertex or, by turns, near one that the tree does not see."""
        node, limit = tree.nodes.best(), tree.improvement
        start: Vertex | None = self.with_allowance or self.vertex
        if node and (self._beams % 2 or self.with_allowance is None):
            start = relax_part(tree.root, node.prices, limit, tree.allowed(node), ledger)
        if start is not None:
            affordable = max(2 * FIRST_BEAM, self.work // self._shares.work_per_width)
            width = min(FIRST_BEAM << min(self._beams + 1, 16), affordable)
            broad, first_failed = self._beams % 2 == 1, self._beams == self._failures == 1
            yield from beam.improve(start, limit, width, ledger, broad=broad, must_dive=first_failed)

    def _try_surrogate(self, tree: ListedTree) -> Steps[None]:
        """If it proves much, the tree starts again and branches on replica counts."""
        trial = yield from self._run_alone(self._job(partial(counting.trial, tree, self.work)))
        self._next_surrogate_trial = 3 * self.work
        if trial:
            bound, vertex = trial
            self.goal.prove(min(bound, tree.ceiling))
            if not self.goal.reached:
                yield from self._run_alone(self._job(partial(self._distribute, tree)))
            if counting.proves_much(bound, vertex, tree.limit):
                tree.restart(bound, by_counts=True)
                self._drop_jobs()

    def _distribute(self, tree: ListedTree, ledger: Ledger) -> Steps[None]:
        self._distributions += 1
        node, limit = tree.nodes.best(), tree.improvement
        wanted = FIRST_BEAM << 2 * min(self._distributions, 10) - 1
        width = min(wanted, 1 + self.work // PACKING_WORK_PER_WIDTH)
        allowed = tree.allowed(node) if node and self._distributions % 2 == 0 else None
        if vertex := relax_part(tree.root, tree.root.prices, limit, allowed, ledger):
            yield from distribute(vertex, self.goal.bound, limit, width, ledger)

    def _run_alone(self, job: Job[Value]) -> Steps[Value]:
        yield from turns(self.goal, job)
        self.goal.budget.reserve(max(self.held, self._scheduler.held) + job.ledger.bytes)
        return job.value

    def _job(self, start: Callable[[Ledger], Steps[Value]], heuristic: bool = False) -> Job[Value]:
        """One that leaves memory for the other jobs, and for the tree to grow."""
        job, size = Job(start, heuristic=heuristic), bytes_needed(MOST_WIDTH, len(self.vertex.prices))
        held, budget = (
            max(self.held, sum(each.held() for each in self._scheduler.activities)),
            self.goal.budget,
        )
        job.ledger.most_bytes = (
            size if budget.fits(held + (JOBS + 2) * size) else (budget.memory_limit - held) // (JOBS + 2)
        )
        return job


def _are_alike(root: Core) -> bool:
    """Whether every cache has the same price."""
    return bool(np.ptp(root.prices) <= 1e-6 * root.prices.max())
