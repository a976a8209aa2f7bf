"""One layer of f(r) = min over c of cost[c] + f(r - length * c), where r is the capacity on offer.

A state reads only itself and earlier states, so a table is updated in place from its end. The row's
candidates become moves: an offset to read from, a cost, and the guard bits of the row's axes that it
needs room on. Subtracting a packed position from `guard - 1 + length` leaves a guard bit set exactly
where the position is below the length, so one test masks a move's lanes on all those axes.
"""

from typing import Any

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.engines.dense.grid import BLOCK, PATTERN, Grid, row_size, seek
from fastplace.engines.dense.layers import Layers
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, outlined
from fastplace.runtime.simd import LANES

FLAG_BASE = 2.0**52
"""Added to a whole number, it leaves that number in the low bits of the float."""

# What else a vector and a list of moves cost, measured in moves of one vector.
_VECTOR_WORK = 4
_LISTING_WORK = 8


@outlined
def apply_layer(layers: Layers, k: int, grid: Grid, table: Floats, start: int, stop: int) -> int:
    """Update the states of the grid's box from `stop` down to `start`. Returns the work done."""
    axes, length, row = grid.axes, layers.length[k], row_size(grid)
    lowest, all_fit = (axes[0].low & -LANES, length) if grid.row_axes == 1 else (0, row)
    flags, work = FLAG_BASE, 0
    for i in range(grid.row_axes):
        flags += axes[i].guard + (min(length, axes[i].extent) - 1) * axes[i].unit
    state = seek(axes, grid.row_axes, stop - 1)
    while state >= start:
        count = _list_moves(layers, k, axes, grid.moves)
        work += _LISTING_WORK * (layers.last[k] - layers.first[k])
        base = state - state % row
        for _ in range(_rows_alike(grid, length)):
            low, high = max(start - base, lowest), min(stop - base, row)
            _update_row(table, BLOCK + base, (low, high), all_fit, flags, grid, count)
            work += max(high - low, 0) // LANES * (count + _VECTOR_WORK)
            state, base = base - 1, base - row
            if state < start:
                break
        state = seek(axes, grid.row_axes, state)
    return work


@inner
def _list_moves(layers: Layers, k: int, axes: Array, moves: Array) -> int:
    """The moves of the row at the axes' positions."""
    length, no_room, count = layers.length[k], 0, 0
    for i in range(len(axes)):
        room = axes[i].extent - 1 if axes[i].guard else axes[i].position
        no_room |= (room < length) << axes[i].cache
    for candidate in range(layers.first[k], layers.last[k]):
        configuration = layers.configuration[candidate]
        if configuration & no_room == 0:
            offset, guards = 0, 0
            for i in range(len(axes)):
                axis, used = axes[i], configuration >> axes[i].cache & 1
                # Capacity that the earlier layers could not use is worth nothing to them.
                unusable = 0 if axis.guard else max(axis.position - axis.earlier_high, 0)
                offset += axis.stride * (length if used else unusable)
                guards |= axis.guard * used
            move = moves[count]
            move.offset, move.guards, move.cost = offset, guards, layers.cost[candidate] - layers.cheapest[k]
            count += 1
    return count


@inner
def _rows_alike(grid: Grid, length: int) -> int:
    """How many rows, from the one at the axes' positions down, have the same moves."""
    if grid.row_axes == len(grid.axes):
        return 1
    axis = grid.axes[grid.row_axes]
    if axis.position > axis.earlier_high:
        return 1
    return axis.position + 1 - max(axis.low, length if axis.position >= length else 0)


@inner
def _update_row(
    table: Floats, base: int, part: tuple[int, int], all_fit: int, flags: float, grid: Grid, count: int
) -> None:
    (low, x), pattern, moves = part, grid.pattern, grid.moves
    while x - BLOCK >= max(low, all_fit):
        x -= BLOCK
        _update_inner_block(table, base + x, moves, count)
    while x - BLOCK >= low:
        x -= BLOCK
        _update_block(
            table, base + x, pattern, x & PATTERN - 1, simd.splat(flags - (x & -PATTERN)), moves, count
        )
    while x > low:
        x -= LANES
        short = simd.add(simd.load(pattern, x & PATTERN - 1), simd.splat(flags - (x & -PATTERN)))
        best = simd.splat(np.inf)
        for m in range(count):
            move = moves[m]
            if move.offset <= base + x:
                best = _relax(best, table, base + x - move.offset, simd.splat(move.cost), short, move.guards)
        simd.store(table, base + x, best)


@inner
def _update_inner_block(table: Floats, at: int, moves: Array, count: int) -> None:
    """Four vectors stay in registers over all the moves, and are stored once."""
    a = b = c = d = simd.splat(np.inf)
    for m in range(count):
        source, cost = at - moves[m].offset, simd.splat(moves[m].cost)
        a = simd.minimum(a, simd.add(simd.load(table, source), cost))
        b = simd.minimum(b, simd.add(simd.load(table, source + LANES), cost))
        c = simd.minimum(c, simd.add(simd.load(table, source + 2 * LANES), cost))
        d = simd.minimum(d, simd.add(simd.load(table, source + 3 * LANES), cost))
    _store_block(table, at, (a, b, c, d))


@inner
def _update_block(
    table: Floats, at: int, pattern: Floats, x: int, flags: Any, moves: Array, count: int
) -> None:
    """The same where some lanes may be short of room."""
    short_a = simd.add(simd.load(pattern, x), flags)
    short_b = simd.add(simd.load(pattern, x + LANES), flags)
    short_c = simd.add(simd.load(pattern, x + 2 * LANES), flags)
    short_d = simd.add(simd.load(pattern, x + 3 * LANES), flags)
    a = b = c = d = simd.splat(np.inf)
    for m in range(count):
        move = moves[m]
        source, cost = at - move.offset, simd.splat(move.cost)
        if source >= 0:  # before the table's margin, every lane is short of room
            a = _relax(a, table, source, cost, short_a, move.guards)
            b = _relax(b, table, source + LANES, cost, short_b, move.guards)
            c = _relax(c, table, source + 2 * LANES, cost, short_c, move.guards)
            d = _relax(d, table, source + 3 * LANES, cost, short_d, move.guards)
    _store_block(table, at, (a, b, c, d))


@inner
def _store_block(table: Floats, at: int, vectors: Any) -> None:
    for k in range(4):
        simd.store(table, at + k * LANES, vectors[k])


@inner
def _relax(best: Any, table: Floats, source: int, cost: Any, short: Any, guards: int) -> Any:
    return simd.minimum(simd.forbid(simd.add(simd.load(table, source), cost), short, guards), best)
