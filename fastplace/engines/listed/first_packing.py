"""For a search that has no placement: look for any at all, whatever it costs, or prove that there is none."""

import math

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines.form.rows import Rows
from fastplace.engines.form.table import CostTable
from fastplace.engines.packing.packer import Packer
from fastplace.engines.search.found import Found
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.model.configurations import as_choice, as_placement


def first_packing(costs: CostTable, rows: Rows, ledger: Ledger) -> Steps[str]:
    """Offer a placement with the fewest replicas, or return why there is none. It may do neither."""
    forced, replicas, homes = yield from _needs(costs, ledger)
    room = rows.capacity[: costs.caches] - rows.length @ forced
    if room.min() < 0:
        return ""  # the prices prove that
    packer = Packer(rows.length, replicas, room, homes & ~forced, rows.unit)
    ledger.spend(500_000 + 20 * homes.size)
    yield from packer.steps(math.inf, ledger)
    if packer.placement is not None:
        yield from _offer(costs, rows, packer.placement | forced, ledger)
    beside = "apart from the replicas that have no choice of cache, " if forced.any() else ""
    return packer.reason and beside + packer.reason


def _needs(costs: CostTable, ledger: Ledger) -> Steps[tuple[Bools, Ints, Bools]]:
    """The caches that each object must be in, the fewest further ones, and where that few may be."""
    columns, (forced, fewest, homes) = np.arange(costs.width), np.empty((3, costs.objects), np.int64)
    for objects in costs.blocks():
        allowed = costs.of(objects) < np.inf
        replicas = np.where(allowed, np.bitwise_count(columns), costs.caches)
        forced[objects] = np.bitwise_and.reduce(np.where(allowed, columns, -1), axis=1)
        fewest[objects] = replicas.min(axis=1)
        homes[objects] = np.bitwise_or.reduce(
            columns * (allowed & (replicas == fewest[objects, None])), axis=1
        )
        ledger.spend(len(objects) * (costs.work_per_object + 8 * costs.width))
        yield
    placed = as_placement(forced, costs.caches)
    return placed, fewest - placed.sum(axis=1), as_placement(homes, costs.caches)


def _offer(costs: CostTable, rows: Rows, placement: Bools, ledger: Ledger) -> Steps[None]:
    """The packer knows neither the other rows nor which sets of caches serve every client."""
    column, cost = as_choice(placement), 0.0
    for objects in costs.blocks():
        cost += float(costs.of(objects)[np.arange(len(objects)), column[objects]].sum())
        ledger.spend(len(objects) * costs.work_per_object)
        yield
    if rows.admit(placement):
        ledger.offer(Found(cost, lambda: placement))
