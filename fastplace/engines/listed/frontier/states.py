"""The states of a frontier: flat arrays of load changes and costs, with backpointers in one shared array."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.runtime.jit import inner, outlined

STATE = np.dtype(
    [
        ("cost", "f8"),  # above that of the keys
        ("reduced", "f8"),  # the same, with the load change paid for at the node's prices
        ("bound", "f8"),  # no completion costs less
        ("rank", "f8"),  # by which the worst are dropped; set only then
        ("hash", "u8"),  # of the load change, and linear in it
        ("backpointer", "i8"),
    ]
)
NO_BACKPOINTER = -1
BACKPOINTER = np.dtype(
    [
        ("parent", "i8"),
        ("choice", "i8"),
        ("forward", "i8"),  # the entry's new place, while they are collected
    ]
)
SAMPLE = 63


class States(NamedTuple):
    """The caller keeps the count."""

    load: Ints
    info: Array


def allocate(size: int, caches: int) -> States:
    """Room for `size` states."""
    return States(np.empty((size, caches), np.int64), np.empty(size, STATE))


@inner
def copy_state(source: States, s: int, target: States, t: int) -> None:
    """target[t] = source[s]"""
    target.info[t] = source.info[s]
    for i in range(source.load.shape[1]):
        target.load[t, i] = source.load[s, i]


@outlined
def keep_below(states: States, count: int, limit: float) -> int:
    """Keep the states whose bound is below `limit`."""
    for s in range(count):
        states.info[s].rank = states.info[s].bound
    return keep_ranked_below(states, count, limit)


@outlined
def keep_ranked_below(states: States, count: int, level: float) -> int:
    """Keep the states whose rank is below `level`."""
    kept = 0
    for s in range(count):
        if states.info[s].rank < level:
            if kept != s:
                copy_state(states, s, states, kept)
            kept += 1
    return kept


@outlined
def rank_quantile(states: States, count: int, share: float, sample: Floats) -> float:
    """The rank of a state that about `share` of the others, and if possible one, are below."""
    size = min(count, SAMPLE)
    for k in range(size):
        rank, place = states.info[k * count // size].rank, k
        while place and sample[place - 1] > rank:
            sample[place] = sample[place - 1]
            place -= 1
        sample[place] = rank
    return sample[min(max(int(share * size), 1), size - 1)]


@inner
def find_slot(index: Ints, bits: int, states: States, other: States, s: int) -> int:
    """The slot of the hash table `index` that holds the state with the load of other[s], or a free one."""
    wanted = other.info[s].hash
    slot = np.int64(wanted >> np.uint64(64 - bits))
    while index[slot] >= 0:
        if states.info[index[slot]].hash == wanted:
            same = True
            for i in range(states.load.shape[1]):
                same &= states.load[index[slot], i] == other.load[s, i]
            if same:
                break
        slot = slot + 1 & (1 << bits) - 1
    return int(slot)


@outlined
def collect_backpointers(backpointers: Array, used: int, sides: tuple[States, States], tallies: Array) -> int:
    """Close up the entries that no state leads to any more. Returns how many are left."""
    for entry in range(used):
        backpointers[entry].forward = NO_BACKPOINTER
    for side in range(2):
        for s in range(tallies[side].held):
            entry = sides[side].info[s].backpointer
            while entry != NO_BACKPOINTER and backpointers[entry].forward == NO_BACKPOINTER:
                backpointers[entry].forward = 0
                entry = backpointers[entry].parent
    kept = 0
    for entry in range(used):
        if backpointers[entry].forward != NO_BACKPOINTER:
            parent, backpointers[entry].forward = backpointers[entry].parent, kept
            backpointers[kept].parent = (
                NO_BACKPOINTER if parent == NO_BACKPOINTER else backpointers[parent].forward
            )
            backpointers[kept].choice = backpointers[entry].choice
            kept += 1
    for side in range(2):
        for s in range(tallies[side].held):
            state = sides[side].info[s]
            state.backpointer = (
                NO_BACKPOINTER
                if state.backpointer == NO_BACKPOINTER
                else backpointers[state.backpointer].forward
            )
    return kept
