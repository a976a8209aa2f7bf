"""Recover the placement without backpointers, by checkpointing only the middle layer (Hirschberg's method).

One table is swept from each end to the middle. The best way to share the capacity between the two is
the optimum, and each half is then a problem of its own, 2^(M + 1) times smaller where the share is even.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.dense import sweep
from fastplace.engines.dense.grid import BLOCK, Grid, lay_out, new_table, row_size, seek, set_box
from fastplace.engines.dense.layers import Layers, Plan
from fastplace.engines.dense.sweep import Cursor, advance
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel
from fastplace.runtime.simd import LANES
from fastplace.runtime.threads import parallel_map

ONE_CALL_WORK = 1 << 21
"""Below this, a span is not worth a second thread or a look at the clock."""
STATES_PER_CHECK = 1 << 20

_LAYER_WORK = 1 << 9
_MAX_DEPTH = 64


class _Spans(NamedTuple):
    """A stack of runs of layers, each with its own capacity on every axis."""

    start: Ints
    stop: Ints
    capacity: Ints


def best_picks(plan: Plan, grid: Grid, budget: Budget, on_optimum: Callable[[float], None]) -> Ints | None:
    """The optimal candidate of each layer, or `None` where nothing fits.

    `on_optimum` hears the optimal cost above the layers' cheapest, where that is known before the picks.
    """
    layers, picks = plan.layers, np.empty(len(plan.objects), np.int64)
    pending = [(0, len(picks), plan.capacity)]
    spans = _Spans(
        start=np.empty(_MAX_DEPTH, np.int64),
        stop=np.empty(_MAX_DEPTH, np.int64),
        capacity=np.empty((_MAX_DEPTH, len(grid.axes)), np.int64),
    )
    while pending:
        budget.check()
        start, stop, spans.capacity[0] = pending.pop()
        spans.start[0], spans.stop[0] = start, stop
        size = _open_span(layers, grid, spans, 0)
        candidates = int((layers.last[start:stop] - layers.first[start:stop]).sum())
        if size == 0 or size // LANES * candidates + _LAYER_WORK * (stop - start) <= ONE_CALL_WORK:
            cursor = sweep.new_cursor(start, stop, size)
            feasible = _solve_span(layers, grid, new_table(size), new_table(size), spans, cursor, picks)
            sweep.record(cursor, budget)
        else:
            extra = _halve(layers, grid, size, spans, budget)
            feasible = extra < np.inf
            pending += [(spans.start.item(k), spans.stop.item(k), spans.capacity[k].tolist()) for k in (0, 1)]
            if stop - start == len(picks):
                on_optimum(extra)
                budget.enter("trace")
        if not feasible:
            return None
    return picks


def _halve(layers: Layers, grid: Grid, size: int, spans: _Spans, budget: Budget) -> float:
    """Replace the first span by its halves, on two threads and within the limits, and return its cost."""
    start, stop = spans.start.item(0), spans.stop.item(0)
    middle = (start + stop) // 2
    front, back = new_table(size), new_table(size)
    cursors = sweep.new_cursor(start, middle, size), sweep.new_cursor(stop, middle, size)
    other = grid._replace(axes=grid.axes.copy(), moves=np.empty_like(grid.moves))  # scratch of its own
    halves = (grid, front, cursors[0]), (other, back, cursors[1])
    running = [partial(advance, layers, *half) for half in halves]
    while running:
        done = parallel_map(sweep.for_a_while, running, budget.threads)
        running = [half for half, finished in zip(running, done, strict=True) if not finished]
        for cursor in cursors:
            sweep.record(cursor, budget)
        budget.check()
    best = np.inf, 0
    for top in range(size, 0, -STATES_PER_CHECK):
        states = max(top - STATES_PER_CHECK, 0), top
        best = _best_share(layers, grid.axes, front, back, (start, middle), states, best)
        budget.check()
    _split(grid.axes, best[1], spans, 0)
    return best[0]


@kernel
def _solve_span(
    layers: Layers, grid: Grid, front: Floats, back: Floats, spans: _Spans, cursor: Cursor, picks: Ints
) -> bool:
    """Halve the first span all the way down, with `spans` as the stack. False where nothing fits."""
    zero = depth = cursor.boundary * 0  # not a literal, for which each callee would compile again
    while depth >= 0:
        start, stop = spans.start[depth], spans.stop[depth]
        middle, size = (start + stop) // 2, _open_span(layers, grid, spans, depth)
        if size == 0:
            if not _pick_cheapest(layers, grid.axes, start, stop, picks):
                return False
            depth -= 1
            continue
        for table, origin in ((front, start), (back, stop)):
            for x in range(row_size(grid)):
                table[BLOCK + x] = 0.0
            cursor.origin = cursor.boundary = origin
            cursor.end, cursor.size, cursor.top = middle, size, size
            advance(layers, grid, table, cursor, zero + (1 << 62))
        best, state = _best_share(
            layers, grid.axes, front, back, (start, middle), (zero, size), (np.inf, zero)
        )
        if best == np.inf:
            return False
        _split(grid.axes, state, spans, depth)
        depth += 1
    return True


@inner
def _pick_cheapest(layers: Layers, axes: Array, start: int, stop: int, picks: Ints) -> bool:
    """For layers that do not compete for room. False where one has no candidate that fits."""
    for k in range(start, stop):
        best, too_small = np.inf, 0
        for axis in axes:
            too_small |= (layers.length[k] > axis.capacity) << axis.cache
        for candidate in range(layers.first[k], layers.last[k]):
            if layers.cost[candidate] < best and not layers.configuration[candidate] & too_small:
                best, picks[k] = layers.cost[candidate], candidate
        if best == np.inf:
            return False
    return True


@kernel
def _open_span(layers: Layers, grid: Grid, spans: _Spans, depth: int) -> int:
    """Lay the grid out for a span. Returns the size of a table, or 0 where its objects do not compete."""
    start, stop, competing = spans.start[depth], spans.stop[depth], False
    for i in range(len(grid.axes)):
        grid.axes[i].capacity = spans.capacity[depth, i]
        competing |= 0 < spans.capacity[depth, i] < layers.loads[stop, i] - layers.loads[start, i]
    return lay_out(layers, grid, (start, stop), (start + stop) // 2) if competing and stop - start > 1 else 0


@kernel
def _best_share(
    layers: Layers,
    axes: Array,
    front: Floats,
    back: Floats,
    half: tuple[int, int],
    states: tuple[int, int],
    leader: tuple[float, int],
) -> tuple[float, int]:
    """Improve on a cost and its state, with a range of states of `front`, the table of the first `half`."""
    (start, middle), (bottom, top), (best, best_state) = half, states, leader
    set_box(layers, axes, start, previous=middle, boundary=middle)
    whole = lowest_axis = start * 0
    for i in range(len(axes)):
        whole += axes[i].capacity * axes[i].stride
    state = seek(axes, lowest_axis, top - 1)
    while state >= bottom:
        end = max(state - axes[0].position + axes[0].low, bottom)
        for x in range(state, end - 1, -1):
            cost = front[np.uint64(BLOCK + x)] + back[np.uint64(BLOCK + whole - x)]
            if cost < best:
                best, best_state = cost, x
        state = seek(axes, lowest_axis, end - 1)
    return best, best_state


@kernel
def _split(axes: Array, state: int, spans: _Spans, depth: int) -> None:
    """Replace the span at `depth` by two, the first with the capacities of `state`."""
    middle = (spans.start[depth] + spans.stop[depth]) // 2
    spans.start[depth + 1], spans.stop[depth + 1] = middle, spans.stop[depth]
    spans.stop[depth] = middle
    for i in range(len(axes) - 1, -1, -1):
        spans.capacity[depth, i] = state // axes[i].stride
        spans.capacity[depth + 1, i] = axes[i].capacity - spans.capacity[depth, i]
        state %= axes[i].stride
