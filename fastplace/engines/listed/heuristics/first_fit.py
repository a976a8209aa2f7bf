"""The construction for a bare cost table, which knows no rules, or for one with very many objects."""

import functools
import math

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints, frozen
from fastplace.engines.form.rows import Limit, Rows, caches_of, loadable, rows_in, rows_of
from fastplace.engines.form.table import CostTable
from fastplace.engines.search.found import Found
from fastplace.engines.tools.choices import add_load, too_small
from fastplace.model.configurations import as_placement
from fastplace.runtime import simd
from fastplace.runtime.jit import kernel


class FirstFit:
    """Gives each object in turn its best choice that still fits. Those not reached stay out of the caches."""

    def __init__(self, costs: CostTable, rows: Rows) -> None:
        self._rows, self._room, self._caches = rows, rows.capacity.copy(), costs.caches
        self._column, self._paid = np.zeros(costs.objects, np.int64), costs.without_replicas()
        # Without an origin, extra replicas must leave room for the objects to come, and for their odd sizes.
        self._needy = self._paid == math.inf
        owed = rows.length[self._needy]
        spare = sum(rows.capacity[: costs.caches].tolist()) - int(owed.sum())
        self._spare = max(min(spare - costs.caches * max(int(owed.max(initial=0)) - 1, 0), 1 << 62), -1)

    def place(self, objects: Ints, cost: Floats, priced: Floats) -> None:
        """The next objects, from their costs without and with prices."""
        rows, column = self._rows.take(objects), np.empty_like(objects)
        self._spare = _first_fit(priced, rows, self._needy[objects], self._room, self._spare, column)
        self._column[objects], self._paid[objects] = column, cost[np.arange(len(objects)), column]

    def found(self) -> Found:
        """So far."""
        return Found(float(self._paid.sum()), lambda: as_placement(self._column, self._caches))


@functools.cache
def compile_first_fit() -> None:
    """Or the first use would come a second after its deadline."""
    rows = rows_of(frozen(np.empty(0)), [Limit(np.ones(1))])
    _first_fit(np.empty((0, 0)), rows, np.empty(0, np.bool_), rows.room, 0, rows.length)


@kernel
def _first_fit(priced: Floats, rows: Rows, needy: Bools, room: Ints, spare: int, column: Ints) -> int:
    """Returns the room that is left for extra replicas."""
    for o in range(len(priced)):
        length, mask, best, taken = rows.length[o], loadable(rows, o), np.inf, 0
        full, owed = caches_of(rows, too_small(room, length) & mask), length * needy[o]
        most = (max(spare, 0) + owed) // length if length else 64
        for c in range(priced.shape[1]):
            if priced[o, c] < best and not c & full and simd.bit_count(c) <= most:
                best, taken = priced[o, c], c
        add_load(room, rows_in(rows, taken) & mask, -length)
        column[o], spare = taken, spare + owed - length * simd.bit_count(taken)
    return spare
