"""Which objects the link bound must look at, once room has a least price."""

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.pages.patterns import CLOSED, FIXED, Patterns
from fastplace.engines.units import Units
from fastplace.model.access import requests, source_distances
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance, demand_of
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import kernel


def contenders(
    problem: Instance, units: Units, patterns: Patterns, floor: Floats, budget: Budget
) -> tuple[Ints, float]:
    """The objects that may be worth a replica at the prices `floor`, and the cost of the others with none.

    No replica saves more than it would as the only one, read by the clients that gain most.
    """
    if not floor.any():
        return np.arange(problem.n_objects), 0.0
    demand, distance, needy = demand_of(problem), source_distances(problem), patterns.needed > 0
    origin = np.where(distance[:, -1] < np.inf, distance[:, -1], 0.0)
    kept = (demand.per_object(needy) > 0) | (problem.min_replicas > 0)
    if problem.pinned is not None:
        kept |= problem.pinned.any(axis=1)
    for i, (links, slots) in enumerate(zip(patterns.root, patterns.slots(patterns.root), strict=True)):
        saving = np.maximum(origin - distance[:, i], 0.0) * (links != CLOSED)
        cost = replica_costs(problem, units, i, floor, slice(None))
        _mark(demand.rows(), problem.length, saving, links == FIXED, cost, np.empty(slots), kept)
        budget.check()
    return np.flatnonzero(kept), float((problem.length * demand.per_object(origin))[~kept].sum())


def replica_costs(problem: Instance, units: Units, i: int, floor: Floats, objects: Ints | slice) -> Floats:
    """Of some objects in cache i."""
    size, install = units.length[objects], problem.install_cost
    cost = (install[i] if install.ndim == 1 else install[objects, i]) + floor[i] * size
    new = True if problem.current is None else ~problem.current[objects, i]
    if problem.move_cost is not None:
        cost += problem.move_cost[i] * problem.length[objects] * new
    if (row := problem.n_caches + i) < len(floor):
        cost += np.where(size * new <= units.capacity[row], floor[row] * size * new, np.inf)
    return np.where(size <= units.capacity[i], cost, np.inf)


@kernel
def _mark(
    demand: Pairs, length: Floats, saving: Floats, fixed: Bools, cost: Floats, best: Floats, kept: Bools
) -> None:
    """Keep the objects on which the fixed clients and the `len(best)` best others save more than `cost`."""
    for o in range(len(kept)):
        if kept[o]:
            continue
        clients, counts = requests(demand, o)
        total, seated = 0.0, 0
        for p in range(len(clients)):
            gain = counts[p] * saving[clients[p]] * length[o]
            if fixed[clients[p]]:
                total += gain
            elif gain > 0 and seated < len(best):
                total, best[seated], seated = total + gain, gain, seated + 1
            elif gain > 0 and seated:
                least = 0
                for seat in range(seated):
                    least = seat if best[seat] < best[least] else least
                total, best[least] = total + max(gain - best[least], 0.0), max(gain, best[least])
            if total > cost[o]:
                kept[o] = True
                break
