"""Limits on loads, as rows. No other module of the engines knows which limits there are.

A limit has a row for each cache. The capacities come first, so row i is the capacity of cache i.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.form.units import to_units
from fastplace.model.instance import Instance
from fastplace.runtime.jit import inner, kernel


class Limit(NamedTuple):
    """The most length that each cache may hold, not counting the (N, M) replicas that are `exempt`."""

    most: Floats
    exempt: Bools | None = None


def limits_of(problem: Instance) -> list[Limit]:
    """A new kind of limit is one more entry here."""
    limits = [Limit(problem.capacity)]
    if problem.move_limit is not None:
        limits.append(Limit(problem.move_limit, exempt=problem.current))
    return limits


class Rows(NamedTuple):
    """The fields of `Units`, and which replica loads which row."""

    length: Ints
    capacity: Ints
    room: Ints
    unit: float
    by_kind: Ints
    """(kinds of limit, M) the rows of each cache."""
    exempt: Bools
    """(N, kinds beyond the capacity, M)"""
    divisible: bool = False
    """Whether a replica may load a row that is smaller than it is, as it stands for many objects."""

    def take(self, objects: Ints | slice) -> "Rows":
        """For some of the objects."""
        return self._replace(length=self.length[objects], exempt=self.exempt[objects])

    def within(self, caches: Bools) -> "Rows":
        """For some of the caches."""
        own, exempt = self.by_kind[:, caches], self.exempt.compress(caches, axis=2)
        capacity, room, by_kind = self.capacity[own], self.room[own], np.arange(own.size).reshape(own.shape)
        return self._replace(capacity=capacity.ravel(), room=room.ravel(), by_kind=by_kind, exempt=exempt)

    def loaded(self, placement: Bools) -> Bools:
        """(N, rows) which of them each object loads."""
        return np.concatenate(
            [placement, *(placement & ~free for free in self.exempt.swapaxes(0, 1))], axis=1
        )

    def loads(self, placement: Bools) -> Ints:
        """Of every row."""
        load = np.zeros(len(self.capacity), np.int64)
        _add_loads(self, placement, load)
        return load

    def admit(self, placement: Bools) -> bool:
        """Whether a placement keeps the strict limits."""
        return bool((self.loads(placement) <= self.capacity).all())


def rows_of(length: Floats, limits: list[Limit], epsilon: float = 0.0, **rounding: bool) -> Rows:
    """The capacities come first in `limits`. The other arguments are those of `to_units`."""
    units = to_units(length, np.concatenate([limit.most for limit in limits]), epsilon, **rounding)
    exempt = np.zeros((len(length), len(limits) - 1, len(limits[0].most)), np.bool_)
    for kind, limit in enumerate(limits[1:]):
        exempt[:, kind] = False if limit.exempt is None else limit.exempt
    return Rows(*units, np.arange(len(units.capacity)).reshape(len(limits), -1), exempt)


@inner
def row_of(rows: Rows, o: int, i: int, kind: int) -> int:
    """The row of this kind that a replica loads, or -1."""
    return -1 if kind and rows.exempt[o, kind - 1, i] else rows.by_kind[kind, i]


@inner
def add_replica(rows: Rows, load: Ints, o: int, i: int, change: int) -> None:
    """Count a replica in, or with a change of -1 out of, the load of its rows."""
    for kind in range(len(rows.by_kind)):
        row = row_of(rows, o, i, kind=kind)
        if row >= 0:
            load[row] += change * rows.length[o]


@inner
def fits(rows: Rows, load: Ints, o: int, i: int) -> bool:
    """Whether there is room for one more replica."""
    room = load[i] + rows.length[o] <= rows.capacity[i]
    for kind in range(1, len(rows.by_kind)):
        row = row_of(rows, o, i, kind=kind)
        room &= row < 0 or load[row] + rows.length[o] <= rows.capacity[row]
    return room


@kernel
def _add_loads(rows: Rows, placement: Bools, load: Ints) -> None:
    for o in range(len(placement)):
        for i in range(placement.shape[1]):
            if placement[o, i]:
                add_replica(rows, load, o, i, change=1)


@inner
def loadable(rows: Rows, o: int) -> int:
    """Where rows are few enough to be bits: those that an object would load if every cache held it."""
    bits = (1 << rows.by_kind.shape[1]) - 1
    for kind in range(1, len(rows.by_kind)):
        for i in range(rows.by_kind.shape[1]):
            bits |= (not rows.exempt[o, kind - 1, i]) << rows.by_kind[kind, i]
    return bits


@inner
def rows_in(rows: Rows, caches: int) -> int:
    """All the rows of a set of caches, as bits."""
    bits = caches
    for kind in range(1, len(rows.by_kind)):
        bits |= caches << rows.by_kind[kind, 0]
    return bits


@inner
def caches_of(rows: Rows, bits: int) -> int:
    """The set of caches that some rows belong to."""
    caches = bits
    for kind in range(1, len(rows.by_kind)):
        caches |= bits >> rows.by_kind[kind, 0]
    return caches & (1 << rows.by_kind.shape[1]) - 1
