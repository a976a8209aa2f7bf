"""Share the work between the tree, which proves, and beams, which find placements."""

import math
from typing import cast

import numpy as np

from fastplace.engines import settings
from fastplace.engines.core.choices import Core
from fastplace.engines.core.frontier.layout import bytes_needed
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents import heuristics
from fastplace.engines.core.incumbents.first_packing import first_packing
from fastplace.engines.core.incumbents.polish import Polisher
from fastplace.engines.core.incumbents.unpooling import unpool
from fastplace.engines.core.jobs import Job, Ledger, Steps, Value, advance_all
from fastplace.engines.core.pricing.vertex import Vertex, restrict
from fastplace.engines.core.tree import pooling
from fastplace.engines.core.tree.tree import Tree
from fastplace.engines.core.tree.visit import Visit


class Schedule:
    """Runs jobs for one task."""

    def __init__(self, goal: Goal, vertex: Vertex, held: int) -> None:
        self.goal, self.vertex = goal, vertex
        self.held = held
        """Bytes in use apart from the tree and the frontiers."""
        self.wide: Vertex | None = None
        """The vertex with the allowance of `epsilon`, once the search uses it."""
        self._polisher = Polisher(goal.task.costs.caches, len(vertex.prices))
        self._polish_work = self._beams = self._beam_work = self._last_beam_work = self._failures = 0
        self._unpoolings, self._next_pool_trial = 0, settings.POOL_AFTER
        self._start, ledger = goal.work, Ledger()
        self._packing = [Job(first_packing(goal.task, ledger), ledger, goal.refute, heuristic=True)]

    @property
    def work(self) -> int:
        """Since pricing ended: shares are of this."""
        return self.goal.work - self._start

    def pack(self) -> None:
        """Without a placement, give the packer a slice of work."""
        if self._packing and self.goal.best == math.inf:
            self._packing = advance_all(self._packing, self.goal)

    def improve(self, vertex: Vertex, limit: float, width: int) -> None:
        """Run one heuristic search to its end."""
        ledger = self._ledger(0)
        steps = heuristics.improve(vertex, limit, width, ledger, must_dive=self.goal.cost == math.inf)
        self._run(steps, ledger)
        self._beam_work += ledger.total
        self._last_beam_work = ledger.total

    def search(self, tree: Tree, most_work: float) -> bool:
        """Work on a tree while that is of use. Returns whether it was searched to its end."""
        goal, root, start = self.goal, tree.root, self.work
        jobs: list[Job] = []
        while True:
            goal.prove(tree.bound)
            if goal.over or self.work > most_work:
                return False
            if not tree.waiting and all(job.heuristic for job in jobs):
                return True
            young = root.size > settings.LARGE_ROOT and self.work - start < 2000 * root.size
            if young and 3 * (goal.limit - root.bound) < tree.ceiling - root.bound:
                return False
            pool_is_due = self.work > self._next_pool_trial + settings.POOL_WORK_PER_CHOICE * root.size
            if pool_is_due and not tree.pooled and (self.wide is None or _are_alike(root)):
                jobs = self._try_pool(tree, jobs)
                continue
            while len(jobs) < (settings.JOBS if self.work > settings.SECOND_JOB_WORK else 1):
                job = self._next_job(tree, jobs)
                if job is None:
                    break
                jobs.append(job)
            goal.budget.reserve(self.held + tree.bytes + sum(job.ledger.bytes for job in jobs))
            jobs = advance_all(jobs, goal)
            if most_work == math.inf:  # or else the allowance of `epsilon` is yet to come
                self.pack()

    def _next_heuristic(self, tree: Tree) -> Job | None:
        ledger = self._ledger(tree.bytes)
        if self._polish_is_due():
            steps = self._polisher.steps(tree.root, tree.improvement, ledger)
            return Job(steps, ledger, lambda _: self._count_polish(ledger), heuristic=True)
        packing = self._packing_is_due(tree)
        if packing or self._beam_is_due(idle=not tree.waiting):
            unpooling = packing or (self._unpoolings > 0 and self._beams % 2 == 0)
            steps = self._unpool(tree, ledger) if unpooling else self._improve(tree, ledger)
            return Job(steps, ledger, lambda _: self._count_beam(ledger), heuristic=True)
        return None

    def _next_job(self, tree: Tree, jobs: list[Job]) -> Job | None:
        if not any(job.heuristic for job in jobs) and (job := self._next_heuristic(tree)):
            return job
        if not tree.waiting:
            return None
        node, ledger = tree.nodes.take(), self._ledger(tree.bytes)
        return Job(Visit(tree, node, ledger).steps(), ledger, lambda value: tree.give_back(node, *value))

    def _polish_is_due(self) -> bool:
        """Only once a problem has shown itself hard."""
        share = settings.POLISH_SHARE * (self.work - settings.POLISH_AFTER)
        return self._polish_work < share and self._polisher.has_work(self.goal.choice)

    def _packing_is_due(self, tree: Tree) -> bool:
        """On alike caches the pool's optimum usually fits, and only packing it is left: that gets half."""
        return tree.pooled and _are_alike(tree.root) and 2 * self._beam_work < self.work

    def _beam_is_due(self, idle: bool) -> bool:
        """Beams get a share of the work, a smaller one each time that they find nothing."""
        share = (
            settings.HEURISTIC_SHARE
            * max(settings.FAILURE_DECAY**self._failures, settings.LEAST_SHARE)
            * (2 if idle else 1)
        )
        after_next = self._beam_work + 2 * self._last_beam_work + 100_000
        return after_next < share * (self.work - self._beam_work - self._polish_work)

    def _improve(self, tree: Tree, ledger: Ledger) -> Steps[None]:
        """A beam near the best node's vertex or, by turns, near one that the tree does not see."""
        node, limit = tree.nodes.best(), tree.improvement
        start: Vertex | None = self.wide or self.vertex
        if node and (self._beams % 2 or (self.wide is None and not _mostly_bundles(tree.root))):
            start = restrict(tree.root, node.prices, limit, tree.allowed(node), ledger)
        if start is not None:
            affordable = max(2 * settings.FIRST_BEAM, self.work // settings.WORK_PER_BEAM_WIDTH)
            width = min(settings.FIRST_BEAM << min(self._beams + 1, 16), affordable)
            broad, first_failed = self._beams % 2 == 1, self._beams == self._failures == 1
            yield from heuristics.improve(start, limit, width, ledger, broad=broad, must_dive=first_failed)

    def _try_pool(self, tree: Tree, jobs: list[Job]) -> list[Job]:
        """Returns the jobs that go on: none if the tree starts again, to branch on numbers of replicas."""
        goal, root, ledger = self.goal, tree.root, self._ledger(tree.bytes)
        vertex = restrict(root, root.prices, tree.improvement, np.ones(root.size, np.bool_), ledger)
        bound = None
        if vertex is not None and vertex.prices.any():
            trial = Job(pooling.trial(tree, vertex, self.work, ledger), ledger, lambda _: None)
            jobs = self._run_in_place_of_visits(trial, tree, jobs)
            bound = trial.value
        self._next_pool_trial = 3 * self.work
        if vertex is None or bound is None:
            return jobs
        goal.prove(min(bound, tree.ceiling))
        if not goal.reached:
            self._run(self._unpool(tree, ledger), ledger)
        if not pooling.proves_much(bound, vertex, tree.limit):
            return jobs
        tree.restart(bound, pooled=True)
        return []

    def _run_in_place_of_visits(self, main: Job, tree: Tree, jobs: list[Job]) -> list[Job]:
        """If it takes long, the heuristics get their share. Returns the jobs that go on."""
        running = [main, *(job for job in jobs if job.heuristic)]
        while running and running[0] is main:
            if (
                len(running) == 1
                and main.ledger.total > settings.POOL_ALONE
                and (job := self._next_heuristic(tree))
            ):
                running.append(job)
            self.goal.budget.reserve(self.held + tree.bytes + sum(job.ledger.bytes for job in running))
            running = advance_all(running, self.goal)
        return [job for job in jobs if not job.heuristic] + running

    def _unpool(self, tree: Tree, ledger: Ledger) -> Steps[None]:
        self._unpoolings += 1
        node, limit = tree.nodes.best(), tree.improvement
        width = min(
            settings.FIRST_BEAM << 2 * min(self._unpoolings, 10) - 1,
            1 + self.work // settings.PACKING_WORK_PER_WIDTH,
        )
        allowed = (
            tree.allowed(node) if node and self._unpoolings % 2 == 0 else np.ones(tree.root.size, np.bool_)
        )
        if vertex := restrict(tree.root, tree.root.prices, limit, allowed, ledger):
            yield from unpool(vertex, self.goal.bound, limit, width, ledger)

    def _run(self, steps: Steps[Value], ledger: Ledger) -> Value:
        """Run one job to its end."""
        job = Job(steps, ledger, lambda _: None)
        while advance_all([job], self.goal):
            self.goal.budget.reserve(self.held + ledger.bytes)
        return cast(Value, job.value)

    def _count_beam(self, ledger: Ledger) -> None:
        self._beams += 1
        self._beam_work, self._last_beam_work = self._beam_work + ledger.total, ledger.total
        self._failures = 0 if ledger.cost < math.inf else self._failures + 1

    def _count_polish(self, ledger: Ledger) -> None:
        self._polish_work += ledger.total

    def _ledger(self, tree_bytes: int) -> Ledger:
        """For a job that leaves room for the other job, and for the tree to grow."""
        size = bytes_needed(settings.MOST_WIDTH, len(self.vertex.prices))
        if not self.goal.budget.fits(self.held + tree_bytes + (settings.JOBS + 1) * size):
            size = (self.goal.budget.memory_limit - self.held - tree_bytes) // (settings.JOBS + 1)
        return Ledger(size)


def _are_alike(root: Core) -> bool:
    """Whether every cache has the same price."""
    return bool(np.ptp(root.prices) <= settings.ALIKE * root.prices.max())


def _mostly_bundles(root: Core) -> bool:
    """Bundles leave few short objects near the vertex, and beams need those."""
    return root.shared is not None and len(root.shared) > 2 * len(root.members)
