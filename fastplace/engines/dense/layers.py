"""The objects that need a layer of the table, and the caches that need an axis."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.dense.candidates import Candidates, Configurations
from fastplace.runtime.jit import kernel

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


def limited_caches(length: Ints, capacity: Ints) -> int:
    """A bit for each cache that the objects short enough for it could overfill."""
    loads = np.zeros(len(capacity), np.int64)
    _add_fitting(length, capacity, loads)
    return sum(1 << i for i, over in enumerate((loads > capacity).tolist()) if over)


def make_plan(candidates: Candidates, length: Ints, capacity: Ints) -> Plan | None:
    """`None` where the objects without a choice already overfill a cache."""
    room = capacity.copy()
    wanted = np.zeros(len(capacity), np.int64)
    objects = np.empty(len(length), np.int64)
    count, divisor = _place_forced(candidates, length, room, wanted, objects)
    rooms = room.tolist()
    if min(rooms) < 0:
        return None
    tight = [i for i, load in enumerate(wanted.tolist()) if load > rooms[i]]
    caches = sorted(tight, key=rooms.__getitem__, reverse=True)
    objects = objects[:count]
    if count <= MOST_SORTED:
        # The table is filled from both ends, and stays small for longer with the short objects there.
        by_length = objects[length[objects].argsort(kind="stable")]
        objects = np.concatenate([by_length[::2], by_length[1::2][::-1]])
    layers = make_layers(candidates, length // divisor, objects, caches)
    return Plan(layers=layers, objects=objects, caches=caches, capacity=[rooms[i] // divisor for i in caches])


def make_layers(candidates: Candidates, length: Ints, objects: Ints, caches: list[int]) -> Layers:
    """A layer for each of `objects`, in that order."""
    loads = np.zeros((len(objects) + 1, len(caches)), np.int64)
    layers = Layers(
        length=length[objects],
        first=candidates.first[objects],
        last=candidates.first[1:][objects],
        cheapest=candidates.cheapest[objects],
        loads=loads,
        configuration=candidates.configuration,
        cost=candidates.cost,
    )
    _accumulate(layers.length, candidates.uses[objects], np.array(caches, np.int64), loads)
    return layers


@kernel
def _add_fitting(length: Ints, capacity: Ints, loads: Ints) -> None:
    for o in range(len(length)):
        for i in range(len(capacity)):
            loads[i] += length[o] if length[o] <= capacity[i] else 0


@kernel
def _place_forced(
    candidates: Candidates, length: Ints, room: Ints, wanted: Ints, objects: Ints
) -> tuple[int, int]:
    """List the objects with a choice, and return their number and their lengths' common divisor."""
    count, divisor = 0, 0
    for o in range(len(length)):
        forced = candidates.first[o + 1] - candidates.first[o] == 1
        for i in range(len(room)):
            load = length[o] * (candidates.uses[o] >> i & 1)
            room[i] -= load if forced else 0
            wanted[i] += 0 if forced else load
        if not forced:
            objects[count] = o
            count += 1
            other = length[o]
            while other and divisor != 1:
                divisor, other = other, divisor % other
    return count, max(divisor, 1)


@kernel
def _accumulate(length: Ints, uses: Ints, caches: Ints, loads: Ints) -> None:
    for k in range(len(length)):
        for axis in range(len(caches)):
            loads[k + 1, axis] = loads[k, axis] + length[k] * (uses[k] >> caches[axis] & 1)
