"""The cost surface: the table's last layer, swept from one end with no box."""

import math

import numpy as np

from fastplace.common import text
from fastplace.common.arrays import Floats, Ints
from fastplace.engines.dense import sweep
from fastplace.engines.dense.candidates import Candidates, find_candidates
from fastplace.engines.dense.grid import BLOCK, lay_out, new_grid, new_table, table_bytes, table_size
from fastplace.engines.dense.layers import make_layers
from fastplace.engines.form.table import CostTable
from fastplace.errors import TooLargeError
from fastplace.model import validation
from fastplace.runtime.budget import Budget, Halt


def surface(costs: CostTable, length: Floats, capacity: Floats, budget: Budget) -> Floats:
    """The optimum for every whole capacity vector up to `capacity`; `inf` where nothing fits."""
    _check_whole("length", "object", length)
    _check_whole("capacity", "cache", capacity)
    shape = [int(limit) + 1 for limit in capacity.tolist()]
    needed = 8 * math.prod(shape) + table_bytes(table_size(sorted(shape, reverse=True)))
    try:
        budget.reserve(needed)
        whole = np.minimum(length, max(shape)).astype(np.int64)
        divisor = int(np.gcd.reduce(whole)) or 1
        whole, limits = whole // divisor, capacity.astype(np.int64) // divisor
        candidates = find_candidates(costs, whole, limits, (1 << costs.caches) - 1, budget)
    except Halt:
        raise TooLargeError(
            f"capacity: a cost surface of {' x '.join(map(text.number, shape))} entries for "
            f"{costs.objects:,} objects does not fit the memory limit of {text.size(budget.memory_limit)}. "
            "Measure lengths in larger blocks, or solve() only the capacities of interest"
        ) from None
    table = _last_layer(candidates, whole, limits, budget)
    table += candidates.cheapest.sum()
    if table.shape == tuple(shape):
        return np.ascontiguousarray(table)
    # Capacity between two multiples of the divisor, or beyond what the objects can use, changes nothing.
    steps = [
        np.minimum(np.arange(size) // divisor, kept - 1)
        for size, kept in zip(shape, table.shape, strict=True)
    ]
    return np.ascontiguousarray(table[np.ix_(*steps)])


def _check_whole(argument: str, noun: str, values: Floats) -> None:
    wrong = ~np.isfinite(values) | (values != np.floor(values))
    if wrong.any():
        cause = "cost_surface has an entry for each whole capacity, so this must be a finite whole number"
        validation.reject(argument, values, wrong, [validation.Axis(noun, len(values))], cause)


def _last_layer(candidates: Candidates, length: Ints, capacity: Ints, budget: Budget) -> Floats:
    """The cost above each object's cheapest, with an axis per cache that ends where the objects do."""
    count, caches = len(length), (-capacity).argsort(kind="stable").tolist()
    layers = make_layers(candidates, length, length.argsort(kind="stable"), caches)
    extents = (np.minimum(capacity[caches], layers.loads[-1]) + 1).tolist()
    grid = new_grid(layers, caches, extents)
    grid.axes["capacity"] = capacity[caches]
    size = lay_out(layers, grid, (0, count), count)
    grid.axes["slack"] = layers.loads[-1]  # so that the box keeps the smallest capacities too
    table, cursor = new_table(size), sweep.new_cursor(0, count, size)
    while not sweep.advance(layers, grid, table, cursor, sweep.SLICE_WORK):
        budget.check()
    sweep.record(cursor, budget)
    view = np.lib.stride_tricks.as_strided(table[BLOCK:], extents, (8 * grid.axes["stride"]).tolist())
    return view.transpose(np.argsort(caches))
