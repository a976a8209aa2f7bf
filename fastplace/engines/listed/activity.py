"""The jobs of the search over a table: the tree, which proves, and what finds placements for it."""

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
from fastplace.engines.listed.tree.tree import ListedTree
from fastplace.engines.listed.tree.visit import Visit
from fastplace.engines.listed.vertex import Vertex, relax_part
from fastplace.engines.search.jobs import Job, Ledger, Steps, Value, take_turn, turns
from fastplace.engines.search.scheduler import JOBS, Activity, Scheduler


class ListedShares(NamedTuple):
    """How the search over a table spends its own part of the work."""

    second_job_work: float = 2_000_000  # before this, handing a job to a thread costs more than it gains
    beams: float = 1.2  # their work for each unit of the tree's, while they keep finding placements
    failure_decay: float = 0.6  # what is left of that after each that finds none
    least_share: float = 0.1
    work_per_width: int = 20_000  # beams that end at once must not let the width run ahead of the work
    polish: float = 0.3  # of all work
    polish_after: float = 6_000_000  # only once a problem has shown itself hard
    surrogate_after: float = 30_000_000  # and again each time that the work triples


class ListedActivity:
    """One for the scheduler. Its jobs are visits to the tree's nodes, and one heuristic where that is due."""

    _tree: ListedTree

    def __init__(self, scheduler: Scheduler, costs: CostTable, vertex: Vertex, held: int) -> None:
        self._scheduler, self.goal, self.vertex = scheduler, (goal := scheduler.goal), vertex
        self.held = held
        """Bytes in use apart from the tree and the frontiers."""
        self.with_allowance: Vertex | None = None
        """The vertex with the allowance of `epsilon`, once the search uses it."""
        self._shares, self._start = goal.task.settings[ListedShares], goal.work - scheduler.work
        self._polisher, self._next_surrogate_trial = Polisher(goal.task.rows), self._shares.surrogate_after
        self._polish_work = self._beams = self._beam_work = self._last_beam_work = 0
        self._failures = self._distributions = 0
        self._packing = Job(partial(first_packing, costs, goal.task.rows))
        self._then: dict[Job[Any], Callable[[Job[Any]], None]] = {}
        """What to do once each job is over."""
        self._activity = Activity(self._next_job, 1.0, self._after_turn, self._bytes, True, at_once=JOBS)
        self._is_on_trial = False

    @property
    def work(self) -> int:
        """Its own, since pricing ended."""
        return self.goal.work - self._start - (self._scheduler.work - self._activity.work)

    def pack(self) -> None:
        """Without a placement, give the packer a turn."""
        if not self._packing.over and self.goal.best == math.inf:
            take_turn(self.goal, [self._packing])
            self.goal.refute(self._packing.value if self._packing.over else "")

    def improve(self, vertex: Vertex, limit: float, width: int) -> Steps[None]:
        """Run one beam to its end."""
        job = self._job(partial(beam.improve, vertex, limit, width, must_dive=self.goal.cost == math.inf))
        yield from self._run_alone(job)
        self._beam_work, self._last_beam_work = self._beam_work + job.ledger.total, job.ledger.total

    def search(self, tree: ListedTree, most_work: float) -> Steps[bool]:
        """Work on a tree while that is of use. Returns whether it was searched to its end."""
        goal, scheduler, self._tree, jobs = self.goal, self._scheduler, tree, self._activity.jobs
        scheduler.activities.append(self._activity)
        while True:
            goal.prove(tree.bound)
            is_open = tree.waiting or not all(job.heuristic for job in jobs)
            if (is_cut_short := goal.over or self.work > most_work) or not is_open:
                break
            suits = not tree.by_counts and (self.with_allowance is None or _are_alike(tree.root))
            if suits and self.work > self._next_surrogate_trial:
                yield from self._try_surrogate(tree)
                continue
            yield from scheduler.step()
            if most_work == math.inf:  # or else the allowance of `epsilon` is yet to come
                self.pack()
        scheduler.activities.remove(self._activity)
        self._drop_jobs()
        return not is_cut_short

    def close(self) -> None:
        """Its jobs and its activity refer back to it, so its memory would wait for the garbage collector."""
        self._drop_jobs()
        del self._activity

    def _drop_jobs(self) -> None:
        """Unfinished ones hold their arrays."""
        self._activity.jobs.clear()
        self._then.clear()

    def _bytes(self) -> int:
        return self.held + self._tree.bytes

    def _next_job(self) -> Job[Any] | None:
        tree, jobs = self._tree, self._activity.jobs
        if self._is_on_trial or (jobs and self.work <= self._shares.second_job_work):
            return None
        if not any(job.heuristic for job in jobs) and (heuristic := self._next_heuristic(tree)):
            return heuristic
        if not tree.waiting:
            return None
        node = tree.nodes.take()
        job = self._job(lambda ledger: Visit(tree, node, ledger).steps())
        self._then[job] = lambda _: tree.give_back(node, *job.value)
        return job

    def _after_turn(self, job: Job[Any]) -> None:
        if job.over and job in self._then:
            self._then.pop(job)(job)
            self.goal.prove(self._tree.bound)

    def _next_heuristic(self, tree: ListedTree) -> Job[None] | None:
        """On alike caches the surrogate's optimum usually fits, so packing it gets half of the work."""
        polish = self._shares.polish * (self.work - self._shares.polish_after)
        if self._polish_work < polish and self._polisher.has_work(self.goal.placement):
            job = self._job(partial(self._polisher.steps, tree.root, tree.improvement), heuristic=True)
            self._then[job] = self._count_polish
            return job
        is_packing = tree.by_counts and _are_alike(tree.root) and 2 * self._beam_work < self.work
        if not (is_packing or self._is_beam_due(is_idle=not tree.waiting)):
            return None
        distributing = is_packing or (self._distributions > 0 and self._beams % 2 == 0)
        job = self._job(partial(self._distribute if distributing else self._improve, tree), heuristic=True)
        self._then[job] = self._count_beam
        return job

    def _is_beam_due(self, is_idle: bool) -> bool:
        """Each is wider than the last, and is only begun if its share will pay for it."""
        shares, after_next = self._shares, self._beam_work + 2 * self._last_beam_work + 100_000
        share = shares.beams * max(shares.failure_decay**self._failures, shares.least_share) * (1 + is_idle)
        return after_next < share * (self.work - self._beam_work - self._polish_work)

    def _count_beam(self, job: Job[None]) -> None:
        self._beams += 1
        self._beam_work, self._last_beam_work = self._beam_work + job.ledger.total, job.ledger.total
        self._failures = 0 if job.ledger.cost < math.inf else self._failures + 1

    def _count_polish(self, job: Job[None]) -> None:
        self._polish_work += job.ledger.total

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
        """In place of the visits. If it proves much, the tree starts again and branches on replica counts."""
        jobs, trial = self._activity.jobs, self._job(partial(counting.trial, tree, self.work))
        jobs[:], self._is_on_trial = [trial, *(job for job in jobs if job.heuristic)], True
        while not trial.over:
            self._scheduler.take_turn()
            yield
        jobs[:], self._is_on_trial, self._next_surrogate_trial = self._then, False, 3 * self.work
        if trial.value:
            bound, vertex = trial.value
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

    def _run_alone(self, job: Job[None]) -> Steps[None]:
        yield from turns(self.goal, job)
        self.goal.budget.reserve(max(self.held, self._scheduler.held) + job.ledger.bytes)

    def _job(self, start: Callable[[Ledger], Steps[Value]], heuristic: bool = False) -> Job[Value]:
        """One that leaves memory for the other jobs, and for the tree to grow."""
        job, size = Job(start, heuristic=heuristic), bytes_needed(MOST_WIDTH, len(self.vertex.prices))
        held, budget = (
            max(self.held, sum(each.held() for each in self._scheduler.activities)),
            self.goal.budget,
        )
        job.ledger.most_bytes = (
            size if budget.fits(held + (JOBS + 1) * size) else (budget.memory_limit - held) // (JOBS + 1)
        )
        return job


def _are_alike(root: Core) -> bool:
    """Whether every cache has the same price."""
    return bool(np.ptp(root.prices) <= 1e-6 * root.prices.max())
