"""Which objects the link bound must look at, once room has a least price."""

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.rules import Form, Replicas, charge_of
from fastplace.engines.pages.patterns import CLOSED, FIXED, Patterns
from fastplace.model.access import requests
from fastplace.model.demand import Pairs
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import kernel


def contenders(
    form: Form, rows: Rows, patterns: Patterns, floor: Floats, budget: Budget
) -> tuple[Ints, float]:
    """The objects that may be worth a replica at the prices `floor`, and the cost of the others with none.

    No replica saves more than it would as the only one, read by the clients that gain most.
    """
    everything, replicas, demand = np.arange(form.shape[0]), form.replicas, form.demand
    if not floor.any():
        return everything, 0.0
    origin = np.where(form.origin < np.inf, form.origin, 0.0)
    kept = (demand.per_object(patterns.needed > 0) > 0) | (replicas.fewest > 0)
    kept[np.flatnonzero(replicas.pinned.any(axis=1))] = True
    for i, (links, slots) in enumerate(zip(patterns.root, patterns.slots(patterns.root), strict=True)):
        saving = np.maximum(origin - form.distance[:, i], 0.0) * (links != CLOSED)
        charge_in_cache(replicas, rows, everything, i, floor, cost := np.empty(len(kept)))
        _mark(demand.rows(), replicas.length, saving, links == FIXED, cost, np.empty(slots), kept)
        budget.check()
    return np.flatnonzero(kept), float((replicas.length * demand.per_object(origin))[~kept].sum())


@kernel
def charge_in_cache(
    replicas: Replicas, rows: Rows, objects: Ints, i: int, prices: Floats, out: Floats
) -> None:
    """Write `charge_of` each of `objects`."""
    for k in range(len(objects)):
        out[k] = charge_of(replicas, rows, objects[k], i, prices)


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
