"""Share the work between the tree, which proves, and beams, which find placements."""

import math

from fastplace.engines import settings
from fastplace.engines.core.choices import Core
from fastplace.engines.core.frontier.layout import bytes_needed
from fastplace.engines.core.goal import Goal
from fastplace.engines.core.incumbents import heuristics
from fastplace.engines.core.incumbents.polish import Polisher
from fastplace.engines.core.jobs import Job, Ledger, Steps, advance_all
from fastplace.engines.core.pricing.vertex import Vertex, restrict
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
        self._polisher = Polisher(len(vertex.prices))
        self._polish_work = self._beams = self._beam_work = self._last_beam_work = self._failures = 0

    def improve(self, vertex: Vertex, limit: float, width: int) -> None:
        """Run one heuristic search to its end."""
        ledger = self._ledger(0)
        steps = heuristics.improve(vertex, limit, width, ledger, must_dive=self.goal.cost == math.inf)
        jobs = [Job(steps, ledger, lambda _: None)]
        while jobs:
            jobs = advance_all(jobs, self.goal)
        self._beam_work += ledger.total
        self._last_beam_work = ledger.total

    def search(self, tree: Tree, most_work: float) -> bool:
        """Work on a tree while that is of use. Returns whether it was searched to its end."""
        goal, root, start = self.goal, tree.root, self.goal.work
        jobs: list[Job] = []
        while True:
            goal.prove(tree.bound)
            if goal.over or goal.work > most_work:
                return False
            if not tree.waiting and all(job.heuristic for job in jobs):
                return True
            young = root.size > settings.LARGE_ROOT and goal.work - start < 2000 * root.size
            if young and 3 * (goal.limit - root.bound) < tree.ceiling - root.bound:
                return False
            while len(jobs) < (settings.JOBS if goal.work > settings.SECOND_JOB_WORK else 1):
                job = self._next_job(tree, jobs)
                if job is None:
                    break
                jobs.append(job)
            frontiers = sum(bytes_needed(job.ledger.width, len(root.prices)) for job in jobs)
            goal.budget.reserve(self.held + tree.bytes + frontiers)
            jobs = advance_all(jobs, goal)

    def _next_job(self, tree: Tree, jobs: list[Job]) -> Job | None:
        ledger = self._ledger(tree.bytes)
        if not any(job.heuristic for job in jobs):
            if self._polish_is_due():
                steps = self._polisher.steps(tree.root, tree.improvement, ledger)
                return Job(steps, ledger, lambda _: self._count_polish(ledger), heuristic=True)
            if self._beam_is_due(idle=not tree.waiting):
                steps = self._improve(tree, ledger)
                return Job(steps, ledger, lambda _: self._count_beam(ledger), heuristic=True)
        if not tree.waiting:
            return None
        node = tree.nodes.take()
        return Job(Visit(tree, node, ledger).steps(), ledger, lambda value: tree.give_back(node, *value))

    def _polish_is_due(self) -> bool:
        """Only once a problem has shown itself hard."""
        share = settings.POLISH_SHARE * (self.goal.work - settings.POLISH_AFTER)
        return self._polish_work < share and self._polisher.has_work(self.goal.choice)

    def _beam_is_due(self, idle: bool) -> bool:
        """Beams get a share of the work, a smaller one each time that they find nothing."""
        share = (
            settings.HEURISTIC_SHARE
            * max(settings.FAILURE_DECAY**self._failures, settings.LEAST_SHARE)
            * (2 if idle else 1)
        )
        after_next = self._beam_work + 2 * self._last_beam_work + 100_000
        return after_next < share * (self.goal.work - self._beam_work - self._polish_work)

    def _improve(self, tree: Tree, ledger: Ledger) -> Steps[None]:
        """A beam near the best node's vertex or, by turns, near one that the tree does not see."""
        node, limit = tree.nodes.best(), tree.improvement
        start: Vertex | None = self.wide or self.vertex
        if node and (self._beams % 2 or (self.wide is None and not _mostly_bundles(tree.root))):
            start = restrict(tree.root, node.prices, limit, tree.allowed(node), ledger)
        if start is not None:
            affordable = max(2 * settings.FIRST_BEAM, self.goal.work // settings.WORK_PER_BEAM_WIDTH)
            width = min(settings.FIRST_BEAM << min(self._beams + 1, 16), affordable)
            broad, first_failed = self._beams % 2 == 1, self._beams == self._failures == 1
            yield from heuristics.improve(start, limit, width, ledger, broad=broad, must_dive=first_failed)

    def _count_beam(self, ledger: Ledger) -> None:
        self._beams += 1
        self._beam_work, self._last_beam_work = self._beam_work + ledger.total, ledger.total
        self._failures = 0 if ledger.cost < math.inf else self._failures + 1

    def _count_polish(self, ledger: Ledger) -> None:
        self._polish_work += ledger.total

    def _ledger(self, tree_bytes: int) -> Ledger:
        """For a job whose frontiers leave room for the other job's, and for the tree to grow."""
        width, caches = settings.MOST_WIDTH, len(self.vertex.prices)
        while width > 1:
            if self.goal.budget.fits(
                self.held + tree_bytes + (settings.JOBS + 1) * bytes_needed(width, caches)
            ):
                break
            width //= 2
        return Ledger(width)


def _mostly_bundles(root: Core) -> bool:
    """Bundles leave few short objects near the vertex, and beams need those."""
    return root.shared is not None and len(root.shared) > 2 * len(root.members)
