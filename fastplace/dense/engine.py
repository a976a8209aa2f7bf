"""The recurrence, a layer per object."""

import math

import numpy as np

from fastplace.arrays import Array, Floats, Ints
from fastplace.costs.table import CostTable
from fastplace.dense.rounding import round_down
from fastplace.engine.task import Outcome, Task
from fastplace.errors import InputError, TooLargeError
from fastplace.runtime.budget import Budget, Halt


def solve_dense(task: Task, budget: Budget) -> Outcome:
    """The optimum of `task` from the full table; with `epsilon`, Algorithm 1."""
    rounded = round_down(task.length, task.capacity, task.epsilon) if task.epsilon else None
    length, capacity = rounded or (task.units.length, task.units.capacity)
    tight = capacity < length.sum()
    capacity = np.where(tight, capacity, 0)
    try:
        table, pointers = _layers(task.costs, length, capacity, tight, budget)
    except Halt as halt:
        return Outcome(halted=halt.status)
    cost = float(table.flat[-1])
    if cost == math.inf:
        return Outcome(bound=math.inf)
    choice = np.empty(len(length), np.int64)
    for o in reversed(range(len(length))):
        choice[o] = pointers[o][tuple(capacity)]
        capacity = capacity - length[o] * tight * (choice[o] >> np.arange(len(tight)) & 1)
    return Outcome(choice, cost, cost)


def surface(costs: CostTable, length: Floats, capacity: Floats, budget: Budget) -> Floats:
    """The optimum for every whole capacity vector up to `capacity`."""
    for name, values in (("length", length), ("capacity", capacity)):
        if not (np.isfinite(values) & (values == np.floor(values))).all():
            raise InputError(f"{name}: cost_surface needs finite whole numbers")
    return _layers(costs, length.astype(np.int64), capacity.astype(np.int64), capacity >= 0, budget)[0]


def table_work(task: Task) -> float:
    """An upper estimate of the transitions that `solve_dense` makes."""
    total = task.units.length.sum()
    states = math.prod(c + 1.0 for c in task.units.capacity.tolist() if c < total)
    return states * task.costs.objects * task.costs.width


def _layers(
    costs: CostTable, length: Ints, capacity: Ints, tight: Array, budget: Budget
) -> tuple[Floats, list[Array]]:
    shape = [c + 1 for c in capacity.tolist()]
    size = math.prod(shape) * (32 + 4 * len(length))
    if not budget.fits(size):
        raise TooLargeError("method: the dense table does not fit in memory; use method='core' or epsilon")
    budget.reserve(size)
    budget.enter("table")
    table, pointers = np.zeros(shape), []
    for o, row in enumerate(costs.matrix(budget)):
        budget.check()
        layer, pointer = np.full(shape, np.inf), np.zeros(shape, np.int32)
        for c in np.flatnonzero(row < np.inf).tolist():
            shift = [min(int(length[o]) * (c >> i & int(tight[i])), n) for i, n in enumerate(shape)]
            target = tuple(slice(s, None) for s in shift)
            candidate = table[tuple(slice(n - s) for s, n in zip(shift, shape, strict=True))] + row[c]
            pointer[target][candidate < layer[target]] = c
            np.minimum(layer[target], candidate, out=layer[target])
            budget.statistics.transitions += candidate.size
        table = layer
        pointers.append(pointer)
        budget.statistics.states += layer.size
    return table, pointers
