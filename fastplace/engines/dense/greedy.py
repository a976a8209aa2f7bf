"""Place objects one at a time, each in the best candidate that still fits."""

import numpy as np

from fastplace.common.arrays import Array, Ints
from fastplace.engines.dense.layers import Layers, Plan
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import inner, kernel

UNPLACED = -1

_ABOVE_ANY_COST = 1e280
_CANDIDATES_PER_CHECK = 1 << 20


def first_placement(plan: Plan, axes: Array, budget: Budget) -> Ints | None:
    """A candidate for each layer: first as few replicas as possible, then what the room left can buy."""
    count = len(plan.objects)
    picks = np.full(count, UNPLACED)
    block = max(_CANDIDATES_PER_CHECK >> len(axes), 1)
    axes["capacity"] = plan.capacity
    for penalty in (_ABOVE_ANY_COST, 0.0):
        for start in range(0, count, block):
            budget.check()
            if not place_in_turn(plan.layers, axes, start, min(start + block, count), penalty, picks):
                return None
    return picks


@kernel
def place_in_turn(layers: Layers, axes: Array, start: int, stop: int, penalty: float, picks: Ints) -> bool:
    """Re-pick each layer within the axes' capacities, at `penalty` a replica. False where nothing fits."""
    for k in range(start, stop):
        if picks[k] != UNPLACED:
            _take(axes, layers.configuration[picks[k]], -layers.length[k])
        best = np.inf
        for candidate in range(layers.first[k], layers.last[k]):
            price = layers.cost[candidate]
            for i in range(len(axes)):
                if layers.configuration[candidate] >> axes[i].cache & 1:
                    price += penalty if layers.length[k] <= axes[i].capacity else np.inf
            if price < best:
                best, picks[k] = price, candidate
        if best == np.inf:
            return False
        _take(axes, layers.configuration[picks[k]], layers.length[k])
    return True


@inner
def _take(axes: Array, configuration: int, length: int) -> None:
    for i in range(len(axes)):
        axes[i].capacity -= length * (configuration >> axes[i].cache & 1)
