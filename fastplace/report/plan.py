"""The way from one placement to another."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.model.instance import axes, own_clients
from fastplace.model.loads import loads
from fastplace.model.rules.zones import zone_numbers
from fastplace.problem import Problem
from fastplace.report.ordering import ADD, UNSAFE_DROP, Step, ordered_steps
from fastplace.report.routes import named_sources
from fastplace.tables import notices

_MOST_NAMED = 10
_TURN = 2.0**-30


class _Move(NamedTuple):
    action: str
    """ "drop" or "add" """
    object: str | int
    cache: str | int
    length: float | None
    """`None` for an object that the problem no longer has."""


class Move(_Move):
    """One step of a plan, which unpacks as four values. Positions stand in where there are no names."""

    source: str | int | None = None
    """For an add: a cache that holds the object by then, or else -1 for the origin, if there is one."""
    unsafe: bool = False
    """Whether this drop leaves the object too few replicas or zones."""


class Changes(NamedTuple):
    """What a plan does in each cache."""

    adds: Ints
    drops: Ints
    copied: Floats
    """The length that it receives."""


@dataclass(frozen=True, eq=False)
class Plan:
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
        """In the order in which to make them."""
        problem, length = self.problem, self.problem.length.tolist()
        objects, caches = problem.object_names or range(problem.n_objects), named_sources(problem)
        moves = [Move("drop", name, caches[i], None) for name, i in self._retired()]
        holders = _Holders(problem, self.start)
        for action, o, i in self._steps:
            moves.append(move := Move("add" if action == ADD else "drop", objects[o], caches[i], length[o]))
            if action == UNSAFE_DROP:
                move.unsafe = True
            if (source := holders.step(o, i)) is not None:
                move.source = caches[source]
        return moves

    @cached_property
    def unsafe(self) -> list[str | int]:
        """The objects that have an unsafe drop."""
        names = self.problem.object_names or range(self.problem.n_objects)
        return list(dict.fromkeys(names[o] for action, o, _ in self._steps if action == UNSAFE_DROP))

    def danger(self) -> str:
        """Those objects, in words."""
        names = notices.listed(list(map(str, self.unsafe)), _MOST_NAMED)
        return f"no order of the moves was found that keeps enough replicas of {names}"

    def warn_if_unsafe(self, source: Path | str) -> None:
        """For whoever is handed the moves."""
        if self.unsafe:
            cure = "Copy each elsewhere before its drop that is marked unsafe, or leave the caches more room"
            notices.warn(source, f"{self.danger()}. {cure}")

    @cached_property
    def _steps(self) -> list[Step]:
        return ordered_steps(self.problem, self.start, self.goal)

    def _retired(self) -> tuple[tuple[str, int], ...]:
        return self.problem.retired if self.start is self.problem.current else ()


class _Holders:
    """Follows a plan, to choose where each add copies from: the nearest holder, then one in its own zone."""

    def __init__(self, problem: Problem, start: Bools) -> None:
        self._held, self._origin = start.copy(), None if problem.origin_distance is None else problem.n_caches
        far, zone = _copy_distances(problem), zone_numbers(problem)
        rank = 2 * np.unique(far, return_inverse=True)[1].reshape(far.shape) + (zone[:, None] != zone)
        self._rank = np.where((far == np.inf) & bool(self._origin), np.inf, rank)
        self._busy = np.zeros(problem.n_caches)

    def step(self, o: int, i: int) -> int | None:
        """Add or drop a replica. Returns the source of an add, with M for the origin."""
        held, source = self._held[o], None
        if not held[i]:
            rank = np.where(held, self._rank[i] + self._busy, np.inf)
            source = self._origin
            if rank[nearest := int(rank.argmin())] < np.inf:
                source = nearest
                self._busy[nearest] += _TURN  # so that equally near sources take turns
        held[i] = not held[i]
        return source


def _copy_distances(problem: Problem) -> Floats:
    """(M, M) to each cache from each: as for updates, or for the client at its site, or else all alike."""
    if problem.cache_distance is not None:
        return problem.cache_distance.T
    own = own_clients(*axes(problem)[1:])
    far = np.zeros((problem.n_caches, problem.n_caches))
    far[own >= 0] = problem.distance[own[own >= 0]]
    return far
