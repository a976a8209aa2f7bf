"""The way from one placement to another."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import demand_of
from fastplace.model.loads import loads
from fastplace.problem import Problem


class Move(NamedTuple):
    """One step of a plan. Positions stand in where there are no names."""

    action: str
    """ "drop" or "add" """
    object: str | int
    cache: str | int
    length: float | None
    """`None` for an object that the problem no longer has."""


class Changes(NamedTuple):
    """What a plan does in each cache."""

    adds: Ints
    drops: Ints
    copied: Floats
    """The length that it receives."""


class Plan(NamedTuple):
    """From `start` to `goal`."""

    problem: Problem
    start: Bools
    goal: Bools

    @property
    def added(self) -> Bools:
        """(N, M)"""
        return self.goal & ~self.start

    @property
    def dropped(self) -> Bools:
        """(N, M)"""
        return self.start & ~self.goal

    def changes(self) -> Changes:
        """The sums for each cache."""
        added = self.added
        retired = np.array([cache for _, cache in self._retired()], np.int64)
        drops = self.dropped.sum(axis=0) + np.bincount(retired, minlength=self.problem.n_caches)
        return Changes(added.sum(axis=0), drops, loads(self.problem.length, added).total)

    def moves(self) -> list[Move]:
        """The drops, so that no cache is ever overfilled, and then the adds, the most requested first."""
        problem = self.problem
        objects = problem.object_names or range(problem.n_objects)
        caches = problem.cache_names or range(problem.n_caches)
        moves = [Move("drop", name, caches[i], None) for name, i in self._retired()]
        requests = demand_of(problem).per_object()
        for action, marks, rank in (("drop", self.dropped, requests), ("add", self.added, -requests)):
            places = np.argwhere(marks)
            moves += [
                Move(action, objects[o], caches[i], problem.length.item(o))
                for o, i in places[rank[places[:, 0]].argsort(kind="stable")].tolist()
            ]
        return moves

    def stranded(self) -> int:
        """How many objects have no source left to be copied from, once the drops are done."""
        if self.problem.origin_distance is not None:
            return 0
        kept = (self.start & self.goal).any(axis=1)
        return int((self.start.any(axis=1) & self.goal.any(axis=1) & ~kept).sum())

    def _retired(self) -> tuple[tuple[str, int], ...]:
        return self.problem.retired if self.start is self.problem.current else ()
