"""The objects that need a layer of the table, and the caches that need an axis."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.dense.candidates import Candidates, Configurations

MOST_SORTED = 1 << 16
"""With more objects, sorting would keep the clock waiting."""


class Layers(NamedTuple):
    """Layer k chooses among the candidates at positions first[k] to last[k]."""

    length: Ints
    first: Ints
    last: Ints
    cheapest: Floats
    """Tables hold only the cost above this, so that large offsets do not swallow small differences."""
    loads: Ints
    """(layers + 1, axes) the most that the layers before k can put in each cache."""
    configuration: Configurations
    cost: Floats


class Plan(NamedTuple):
    """What is left for the table once the objects without a choice are placed."""

    layers: Layers
    objects: Ints
    """The object of each layer."""
    caches: list[int]
    """The cache of each axis, largest first."""
    capacity: list[int]
    """For each axis, in the unit of the layers' lengths."""


def make_plan(candidates: Candidates, length: Ints, capacity: Ints) -> Plan | None:
    """`None` where the objects without a choice already overfill a cache."""
    free = np.diff(candidates.first) > 1
    objects, rooms, wanted = np.flatnonzero(free), [], []
    for i, room in enumerate(capacity.tolist()):
        used = candidates.uses & 1 << i > 0
        rooms.append(room - int(length.sum(where=used & ~free)))
        wanted.append(int(length.sum(where=used & free)))
    if min(rooms) < 0:
        return None
    divisor = int(np.gcd.reduce(length[objects])) or 1
    tight = [i for i, load in enumerate(wanted) if load > rooms[i]]
    caches = sorted(tight, key=rooms.__getitem__, reverse=True)
    if len(objects) <= MOST_SORTED:
        # The table is filled from both ends, and stays small for longer with the short objects there.
        by_length = objects[length[objects].argsort(kind="stable")]
        objects = np.concatenate([by_length[::2], by_length[1::2][::-1]])
    layers = make_layers(candidates, length // divisor, objects, caches)
    return Plan(layers=layers, objects=objects, caches=caches, capacity=[rooms[i] // divisor for i in caches])


def make_layers(candidates: Candidates, length: Ints, objects: Ints, caches: list[int]) -> Layers:
    """A layer for each of `objects`, in that order."""
    loads = np.zeros((len(objects) + 1, len(caches)), np.int64)
    for axis, i in enumerate(caches):
        np.cumsum(length[objects] * (candidates.uses[objects] >> i & 1), out=loads[1:, axis])
    return Layers(
        length=length[objects],
        first=candidates.first[objects],
        last=candidates.first[1:][objects],
        cheapest=candidates.cheapest[objects],
        loads=loads,
        configuration=candidates.configuration,
        cost=candidates.cost,
    )
