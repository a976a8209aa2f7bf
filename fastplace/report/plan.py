"""The way from one placement to another."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.common.doubts import Doubt
from fastplace.model.instance import axes, has_origin, own_clients
from fastplace.model.loads import loads
from fastplace.model.rules.zones import zone_numbers
from fastplace.problem import Problem
from fastplace.report.ordering import ADD, UNSAFE_DROP, Step, ordered_steps
from fastplace.report.playback import last_copies_dropped
from fastplace.report.routes import named_sources
from fastplace.tables import notices

_MOST_NAMED = 10
_TURN = 2.0**-30
# Of a source in the same zone. If it always went first, a drained machine would send all that it holds.
_HEAD_START = 1.5 * _TURN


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
        """The sums for each cache, with the copies that are only parked there."""
        caches = self.problem.n_caches
        action, obj, cache = np.array(self._steps, np.int64).reshape(-1, 3).T
        adds, retired = action == ADD, np.array([i for _, i in self._retired()], np.int64)
        drops = np.bincount(np.append(cache[~adds], retired), minlength=caches)
        parked = adds & (self.start[obj, cache] | ~self.goal[obj, cache])
        copied = loads(self.problem.length, self.added).total
        copied += np.bincount(cache[parked], self.problem.length[obj[parked]], caches)
        return Changes(np.bincount(cache[adds], minlength=caches), drops, copied)

    def moves(self, source: Path | str = "moves", accept: Iterable[str] = ()) -> list[Move]:
        """In the order in which to make them. This is the one way in which a plan is handed out."""
        moves, lost = self._played
        if lost:
            doubt_loss(self.problem, source, self.loss(), accept)
        if len(self.unsafe) > len(self.lost):
            cure = "Copy each elsewhere before its drop that is marked unsafe, or leave the caches more room"
            notices.warn(source, f"{self.danger()}. {cure}")
        return list(moves)

    @cached_property
    def lost(self) -> list[str | int]:
        """The objects whose last copy is dropped, though no origin has them."""
        moves, lost = ([], []) if has_origin(self.problem) else self._played
        return list(dict.fromkeys(moves[k].object for k in lost))

    @cached_property
    def unsafe(self) -> list[str | int]:
        """The objects that have an unsafe drop, the lost ones first."""
        names = self.problem.object_names or range(self.problem.n_objects)
        forced = [names[o] for action, o, _ in self._steps if action == UNSAFE_DROP]
        return list(dict.fromkeys(self.lost + forced))

    def danger(self) -> str:
        """Those that are not lost, in words."""
        names = notices.listed(list(map(str, self.unsafe[len(self.lost) :])), _MOST_NAMED)
        return f"no order of the moves was found that keeps enough replicas of {names}"

    def loss(self) -> str:
        """What is lost and why, in words."""
        if retired := self._retired():
            return retired_loss(retired)
        moves, lost = self._played
        added_later = {move.object for move in moves[lost[0] :] if move.action == "add"}
        cure = (
            "No cache has room to hold it during a swap. Free some room, or give a move_cost to swap less"
            if moves[lost[0]].object in added_later
            else "The placement has no replica of it. Give it a min_replicas of 1"
        )
        return _loss(list(map(str, self.lost)), cure)

    @cached_property
    def _played(self) -> tuple[list[Move], list[int]]:
        """The moves, and the places among them of those that lose an object."""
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
        lost = last_copies_dropped(problem, self.start, self._retired(), moves, self.goal)
        for k in lost:
            moves[k].unsafe = True
        return moves, lost

    @cached_property
    def _steps(self) -> list[Step]:
        return ordered_steps(self.problem, self.start, self.goal)

    def _retired(self) -> tuple[tuple[str, int], ...]:
        return tuple(dict.fromkeys(self.problem.retired)) if self.start is self.problem.current else ()


def doubt_loss(problem: Problem, source: Path | str, cause: str, accept: Iterable[str] = ()) -> None:
    """Stop, unless the user accepts the loss here or with the problem."""
    with notices.accepting((*problem.accept, *accept)):
        notices.doubt(Doubt.LOSS, source, cause)


def retired_loss(retired: Iterable[tuple[str, int]]) -> str:
    """In words, what dropping these replicas loses where there is no origin."""
    cure = "The problem lacks it, or spells it otherwise. To keep it, list it with its length in objects.csv"
    return _loss(list(dict.fromkeys(name for name, _ in retired)), cure)


def _loss(names: list[str], cure: str) -> str:
    return (
        f"the plan drops the last copy of {notices.listed(names, _MOST_NAMED)}, which no origin has. {cure}"
    )


class _Holders:
    """Follows a plan, to choose where each add copies from: of the nearest holders, the least busy."""

    def __init__(self, problem: Problem, start: Bools) -> None:
        self._held, self._origin = start.copy(), problem.n_caches if has_origin(problem) else None
        far, zone = _copy_distances(problem), zone_numbers(problem)
        rank = np.unique(far, return_inverse=True)[1].reshape(far.shape) + _HEAD_START * (
            zone[:, None] != zone
        )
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
