"""Apply a run of layers to a table, a tile at a time, in slices of bounded work.

A layer reads at most its `reach` behind the state that it writes. So the next layer can follow it
down the table at that distance, and a group of layers shares each tile while it is in the cache.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.engines.dense.grid import PATTERN, Grid, set_box, whole_vectors
from fastplace.engines.dense.layers import Layers
from fastplace.engines.dense.recurrence import apply_layer
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES

SLICE_WORK = 1 << 22
"""Moves of one vector between two looks at the clock: a few milliseconds."""
TURN_SECONDS = 0.025
TILE = 1 << 14
GROUP_REACH = 100_000
"""States that a core's own cache holds."""
FEWEST_GROUPED = 8
"""Even where they overflow that cache, so many layers share the next one."""
MOST_GROUPED = 32
GROUP_CANDIDATES = 1 << 11
"""Keeps the work on one tile within a slice."""

_FIELDS = "origin", "end", "size", "boundary", "top", "states", "transitions"
_CURSOR = np.dtype((np.record, [(name, np.int64) for name in _FIELDS]))
Cursor = Any
"""Where a sweep stands, and what it has counted: a record that kernels change in place."""


def new_cursor(origin: int, end: int, size: int) -> Cursor:
    """For a sweep over the layers between `origin` and `end`, in either direction, and a table of `size`."""
    return np.array([(origin, end, size, origin, size, 0, 0)], _CURSOR)[0]


def record(cursor: Cursor, budget: Budget) -> None:
    """Move the cursor's counts to the statistics."""
    budget.statistics.states += int(cursor["states"])
    budget.statistics.transitions += int(cursor["transitions"])
    cursor["states"] = cursor["transitions"] = 0


def for_a_while(go_on: Callable[[int], bool]) -> bool:
    """Run slices of a sweep until it is done, or for a set time, so that threads end their turns together."""
    deadline = time.perf_counter() + TURN_SECONDS
    while not go_on(SLICE_WORK):
        if time.perf_counter() >= deadline:
            return False
    return True


@kernel
def advance(layers: Layers, grid: Grid, table: Floats, cursor: Cursor, work: int) -> bool:
    """Go on for about so much work. True once all layers are done."""
    origin, goal, size = cursor.origin, cursor.end, cursor.size
    step = 1 if goal > origin else -1
    while cursor.boundary != goal and work > 0:
        first = cursor.boundary
        end, tile = _group(layers, grid.axes, cursor, step)
        finished = False
        while not finished and work > 0:
            top = cursor.top
            for boundary in range(first, end, step):
                k = min(boundary, boundary + step)
                top += _reach(layers, grid.axes, k) if boundary != first else 0
                set_box(layers, grid.axes, origin, previous=boundary, boundary=boundary + step)
                work -= apply_layer(layers, k, grid, table, max(top - tile, 0), min(top, size))
                if 0 < top <= tile:
                    _count(layers, k, grid, cursor)
            cursor.top -= tile
            work -= tile // LANES  # even an almost empty tile may touch memory for the first time
            finished = top <= tile
        if finished:
            cursor.boundary, cursor.top = end, size
    return cursor.boundary == goal


@inner
def _group(layers: Layers, axes: Array, cursor: Cursor, step: int) -> tuple[int, int]:
    """The end of the group of layers that starts at the cursor, and the size of its tiles."""
    first, goal, size = cursor.boundary, cursor.end, cursor.size
    end, reach, candidates = first, 0, 0
    while end != goal:
        k = min(end, end + step)
        reach += _reach(layers, axes, k)
        own, count = layers.last[k] - layers.first[k], abs(end - first)
        full = count >= MOST_GROUPED or (count >= FEWEST_GROUPED and reach > GROUP_REACH)
        if count and (full or size <= TILE or reach > size or candidates + own > GROUP_CANDIDATES):
            break
        end, candidates = end + step, candidates + own
    return end, TILE if candidates <= GROUP_CANDIDATES else PATTERN


@inner
def _reach(layers: Layers, axes: Array, k: int) -> int:
    reach = 0
    for i in range(len(axes)):
        reach += min(layers.length[k], axes[i].extent - 1) * axes[i].stride
    return whole_vectors(reach)


@inner
def _count(layers: Layers, k: int, grid: Grid, cursor: Cursor) -> None:
    """The states that layer k visits, and for each candidate those among them that have room for it."""
    cursor.states += _states_with_room(grid, 0, 0)
    for candidate in range(layers.first[k], layers.last[k]):
        cursor.transitions += _states_with_room(grid, layers.configuration[candidate], layers.length[k])


@inner
def _states_with_room(grid: Grid, configuration: int, length: int) -> int:
    states = 1
    for i in range(len(grid.axes)):
        axis = grid.axes[i]
        low = 0 if axis.guard and grid.row_axes > 1 else axis.low
        end = axis.extent if axis.guard else axis.high + 1
        states *= max(end - max(low, length * (configuration >> axis.cache & 1)), 0)
    return states
