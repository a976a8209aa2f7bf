"""Where each capacity vector lies in a flat table, and which of them a layer needs.

Axis 0 varies fastest. The first few axes make up a row, which is padded to whole vectors; several
short axes share a row, so that no lane idles. In the other axes only a box of rows is visited.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, aligned
from fastplace.engines.dense.layers import Layers
from fastplace.runtime.jit import inner, kernel, outlined
from fastplace.runtime.simd import LANES

BLOCK = 4 * LANES
"""States that are held in registers at once. A table starts this far into its array."""
SHORT_ROW = 32
SHORT_AXIS = 3
"""Up to this extent an axis has too little box to gain from, and joins even a long row."""
PATTERN = 512
"""The longest row of several axes."""

_AXIS = np.dtype(
    [
        (name, np.int64)
        for name in (
            "cache",
            "capacity",
            "slack",  # how much more than the capacity the layers could put in the cache
            "extent",
            "stride",
            "unit",  # the lowest bit of this axis's field in a packed position
            "guard",  # the bit above that field
            "low",  # the box, bounds included
            "high",
            "earlier_high",  # `high` of the previous layer
            "position",
        )
    ]
)
_MOVE = np.dtype([("offset", np.int64), ("guards", np.int64), ("cost", np.float64)])


class Grid(NamedTuple):
    """The layout of a table, and one thread's scratch space."""

    axes: Array
    row_axes: int
    pattern: Floats
    """Minus the packed position of each state in a row."""
    moves: Array


def count_row_axes(extents: list[int]) -> int:
    """How many of the first axes share a row."""
    count, row = 1, extents[0]
    while count < len(extents) and row * extents[count] <= PATTERN:
        if row >= SHORT_ROW and (count == 1 or extents[count] > SHORT_AXIS):
            break
        row *= extents[count]
        count += 1
    return count


def table_size(extents: list[int]) -> int:
    """States in a table, padding included, in Python's integers since it may be astronomical."""
    count = count_row_axes(extents)
    return -(-math.prod(extents[:count]) // LANES) * LANES * math.prod(extents[count:])


def table_bytes(size: int) -> int:
    """The memory of `new_table(size)`."""
    return 8 * (BLOCK + size + LANES)


def new_table(size: int) -> Floats:
    """Zeros, with each vector in one cache line."""
    return aligned(BLOCK + size)


def new_grid(layers: Layers, caches: list[int], extents: list[int]) -> Grid:
    """A grid for tables of at most `extents`, still to be given capacities and laid out."""
    axes = np.zeros(len(caches), _AXIS)
    axes["cache"] = caches
    moves = np.empty((layers.last - layers.first).max(initial=0), _MOVE)
    return Grid(axes=axes, row_axes=count_row_axes(extents), pattern=np.empty(PATTERN + BLOCK), moves=moves)


@kernel
def lay_out(layers: Layers, grid: Grid, ends: tuple[int, int], middle: int) -> int:
    """Fit the grid to the layers on either side of `middle`, and return the size of a table."""
    (start, stop), size, unit = ends, 1, 1
    for i in range(len(grid.axes)):
        axis = grid.axes[i]
        before = layers.loads[middle, i] - layers.loads[start, i]
        after = layers.loads[stop, i] - layers.loads[middle, i]
        axis.capacity = min(axis.capacity, before + after)
        axis.slack = before + after - axis.capacity
        axis.extent = min(axis.capacity, max(before, after)) + 1
        axis.stride, axis.unit, axis.guard = size, 0, 0
        size *= axis.extent
        if i < grid.row_axes:
            axis.unit = axis.guard = unit
            while axis.guard < unit * axis.extent:
                axis.guard *= 2
            unit = 2 * axis.guard
            size = whole_vectors(size) if i == grid.row_axes - 1 else size
            grid.pattern[0] = 0.0
            for x in range(axis.stride, min(size, len(grid.pattern))):
                grid.pattern[x] = grid.pattern[x - axis.stride] - axis.unit
    return size


@inner
def whole_vectors(states: int) -> int:
    """`states` rounded up."""
    return (states + LANES - 1) & -LANES


@inner
def row_size(grid: Grid) -> int:
    """States in a row, padding included."""
    last = grid.axes[grid.row_axes - 1]
    return whole_vectors(last.stride * last.extent)


@outlined
def set_box(layers: Layers, axes: Array, origin: int, previous: int, boundary: int) -> None:
    """The capacities that matter for the layers from `origin` to `boundary`.

    Those layers cannot use more than `high`, and the others always leave them at least `low`.
    """
    for i in range(len(axes)):
        axis = axes[i]
        placed = abs(layers.loads[boundary, i] - layers.loads[origin, i])
        axis.low, axis.high = max(placed - axis.slack, 0), min(placed, axis.capacity)
        axis.earlier_high = min(abs(layers.loads[previous, i] - layers.loads[origin, i]), axis.capacity)


@outlined
def seek(axes: Array, lowest_axis: int, state: int) -> int:
    """The last state up to `state` that is in the box from `lowest_axis` on, or -1. Sets the positions."""
    i, rest = len(axes) - 1, state
    while i >= lowest_axis and state >= 0:
        axis = axes[i]
        axis.position = min(rest // axis.stride, axis.high)
        if axis.position < axis.low:
            state -= rest + 1
            i, rest = len(axes) - 1, state
        else:
            rest -= axis.position * axis.stride
            state -= max(rest - axis.stride + 1, 0)
            i, rest = i - 1, min(rest, axis.stride - 1)
    return state
