"""Share the work between the tree, which proves, and beams, which find placements."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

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
from fastplace.engines.listed.tree.tree import ListedTree
from fastplace.engines.listed.tree.visit import Visit
from fastplace.engines.listed.vertex import Vertex, restrict
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.jobs import Job, Ledger, Steps, Value, run, take_turn

# So many run at a time. That is the same at any thread count, and so are their results.
JOBS = 2
# Before this much work, handing jobs to a thread costs more than it gains.
SECOND_JOB_WORK = 2_000_000
# The surrogate bound is tried after so much work, and each time that triples.
SURROGATE_AFTER = 30_000_000
# Work on finding placements, for each unit of work on proving, while they keep being found.
HEURISTIC_SHARE = 1.2
# Each beam that finds nothing leaves the next ones this share of their work, down to a floor.
FAILURE_DECAY, LEAST_SHARE = 0.6, 0.1
# Beams that end at once must not let the width run ahead of the work done.
WORK_PER_BEAM_WIDTH = 20_000
# Of all work after so much, the most that goes into improving the incumbent.
POLISH_AFTER, POLISH_SHARE = 6_000_000, 0.3
# After so much work, the other search gets a turn of as much.
RIVAL_WORK = 200_000_000
Rival = Callable[[], None]


class Schedule:
    """Decides which jobs run, for one goal."""

    def __init__(self, goal: Goal, costs: CostTable, vertex: Vertex, held: int, rival: Rival) -> None:
        self.goal, self.vertex, self._rivals = goal, vertex, [rival]
        self.held = held
        """Bytes in use apart from the tree and the frontiers."""
        self.roomy: Vertex | None = None
        """The vertex with the allowance of `epsilon`, once the search uses it."""
        self._polisher, self._start = Polisher(goal.task.rows), goal.work
        self._polish_work = self._beams = self._beam_work = self._last_beam_work = self._failures = 0
        self._distributions, self._next_surrogate_trial = 0, SURROGATE_AFTER
        self._packing = Job(partial(first_packing, costs, goal.task.rows))
        self._running: dict[Job[Any], Callable[[Job[Any]], None]] = {}
        """The jobs on the tree in hand, and what to do once each is over."""

    @property
    def work(self) -> int:
        """Since pricing ended: shares are of this."""
        return self.goal.work - self._start

    def pack(self) -> None:
        """Without a placement, give the packer a turn."""
        if not self._packing.over and self.goal.best == math.inf:
            take_turn(self.goal, [self._packing])
            self.goal.refute(self._packing.value if self._packing.over else "")

    def improve(self, vertex: Vertex, limit: float, width: int) -> None:
        """Run one beam to its end."""
        job = self._job(partial(beam.improve, vertex, limit, width, must_dive=self.goal.cost == math.inf), 0)
        self._run(job)
        self._beam_work, self._last_beam_work = self._beam_work + job.ledger.total, job.ledger.total

    def search(self, tree: ListedTree, most_work: float) -> bool:
        """Work on a tree while that is of use. Returns whether it was searched to its end."""
        try:
            return self._search(tree, most_work)
        finally:
            self._running.clear()  # unfinished jobs hold their arrays

    def _search(self, tree: ListedTree, most_work: float) -> bool:
        goal, root = self.goal, tree.root
        while True:
            goal.prove(tree.bound)
            if goal.over or self.work > most_work:
                return False
            if not tree.waiting and all(job.heuristic for job in self._running):
                return True
            if self._rivals and self.work > RIVAL_WORK:
                self._let_rival_run(tree)
                continue
            surrogate_is_due = self.work > self._next_surrogate_trial and not tree.by_counts
            if surrogate_is_due and (self.roomy is None or _are_alike(root)):
                self._try_surrogate(tree)
                continue
            for _ in range(len(self._running), JOBS if self.work > SECOND_JOB_WORK else 1):
                if not self._start_heuristic(tree) and tree.waiting:
                    self._start_visit(tree)
            self._take_turn(tree, list(self._running))
            if most_work == math.inf:  # or else the allowance of `epsilon` is yet to come
                self.pack()

    def _take_turn(self, tree: ListedTree, jobs: list[Job[Any]]) -> None:
        self.goal.budget.reserve(self.held + tree.bytes + sum(job.ledger.bytes for job in jobs))
        self.goal.check()
        take_turn(self.goal, jobs)
        for job in jobs:
            if job.over and job in self._running:
                self._running.pop(job)(job)

    def _let_rival_run(self, tree: ListedTree) -> None:
        work = self.work
        with self.goal.budget.beside(self.held + tree.bytes):
            self._rivals.pop()()
        self._start = self.goal.work - work

    def _start_visit(self, tree: ListedTree) -> None:
        node = tree.nodes.take()
        job = self._job(lambda ledger: Visit(tree, node, ledger).steps(), tree.bytes)
        self._running[job] = lambda _: tree.give_back(node, *job.value)

    def _start_heuristic(self, tree: ListedTree) -> bool:
        """If none runs and one is due."""
        if any(job.heuristic for job in self._running):
            return False
        if self._polish_is_due():
            polish = partial(self._polisher.steps, tree.root, tree.improvement)
            self._running[self._job(polish, tree.bytes, heuristic=True)] = self._count_polish
        elif (packing := self._packing_is_due(tree)) or self._beam_is_due(idle=not tree.waiting):
            distributing = packing or (self._distributions > 0 and self._beams % 2 == 0)
            steps = partial(self._distribute if distributing else self._improve, tree)
            self._running[self._job(steps, tree.bytes, heuristic=True)] = self._count_beam
        return any(job.heuristic for job in self._running)

    def _polish_is_due(self) -> bool:
        """Only once a problem has shown itself hard."""
        share = POLISH_SHARE * (self.work - POLISH_AFTER)
        return self._polish_work < share and self._polisher.has_work(self.goal.placement)

    def _packing_is_due(self, tree: ListedTree) -> bool:
        """On alike caches the surrogate's optimum usually fits, so packing it gets half of the work."""
        return tree.by_counts and _are_alike(tree.root) and 2 * self._beam_work < self.work

    def _beam_is_due(self, idle: bool) -> bool:
        """Beams get a share of the work, a smaller one each time that they find nothing."""
        share = HEURISTIC_SHARE * max(FAILURE_DECAY**self._failures, LEAST_SHARE) * (2 if idle else 1)
        after_next = self._beam_work + 2 * self._last_beam_work + 100_000
        return after_next < share * (self.work - self._beam_work - self._polish_work)

    def _improve(self, tree: ListedTree, ledger: Ledger) -> Steps[None]:
        """A beam near the best node's vertex or, by turns, near one that the tree does not see."""
        node, limit = tree.nodes.best(), tree.improvement
        start: Vertex | None = self.roomy or self.vertex
        if node and (self._beams % 2 or self.roomy is None):
            start = restrict(tree.root, node.prices, limit, tree.allowed(node), ledger)
        if start is not None:
            affordable = max(2 * FIRST_BEAM, self.work // WORK_PER_BEAM_WIDTH)
            width = min(FIRST_BEAM << min(self._beams + 1, 16), affordable)
            broad, first_failed = self._beams % 2 == 1, self._beams == self._failures == 1
            yield from beam.improve(start, limit, width, ledger, broad=broad, must_dive=first_failed)

    def _try_surrogate(self, tree: ListedTree) -> None:
        """In place of the visits. If it proves much, the tree starts again and branches on replica counts."""
        goal, trial = self.goal, self._job(partial(counting.trial, tree, self.work), tree.bytes)
        while not trial.over:
            self._take_turn(tree, [trial, *(job for job in self._running if job.heuristic)])
        self._next_surrogate_trial = 3 * self.work
        if trial.value:
            bound, vertex = trial.value
            goal.prove(min(bound, tree.ceiling))
            if not goal.reached:
                self._run(self._job(partial(self._distribute, tree), tree.bytes))
            if counting.proves_much(bound, vertex, tree.limit):
                tree.restart(bound, by_counts=True)
                self._running.clear()

    def _distribute(self, tree: ListedTree, ledger: Ledger) -> Steps[None]:
        self._distributions += 1
        node, limit = tree.nodes.best(), tree.improvement
        wanted = FIRST_BEAM << 2 * min(self._distributions, 10) - 1
        width = min(wanted, 1 + self.work // PACKING_WORK_PER_WIDTH)
        allowed = tree.allowed(node) if node and self._distributions % 2 == 0 else None
        if vertex := restrict(tree.root, tree.root.prices, limit, allowed, ledger):
            yield from distribute(vertex, self.goal.bound, limit, width, ledger)

    def _run(self, job: Job[None]) -> None:
        run(self.goal, job)
        self.goal.budget.reserve(self.held + job.ledger.bytes)

    def _count_beam(self, job: Job[None]) -> None:
        self._beams += 1
        self._beam_work, self._last_beam_work = self._beam_work + job.ledger.total, job.ledger.total
        self._failures = 0 if job.ledger.cost < math.inf else self._failures + 1

    def _count_polish(self, job: Job[None]) -> None:
        self._polish_work += job.ledger.total

    def _job(
        self, start: Callable[[Ledger], Steps[Value]], tree_bytes: int, heuristic: bool = False
    ) -> Job[Value]:
        """One that leaves memory for the other job, and for the tree to grow."""
        job, size = Job(start, heuristic=heuristic), bytes_needed(MOST_WIDTH, len(self.vertex.prices))
        if not self.goal.budget.fits(self.held + tree_bytes + (JOBS + 1) * size):
            size = (self.goal.budget.memory_limit - self.held - tree_bytes) // (JOBS + 1)
        job.ledger.most_bytes = size
        return job


def _are_alike(root: Core) -> bool:
    """Whether every cache has the same price."""
    return bool(np.ptp(root.prices) <= 1e-6 * root.prices.max())
