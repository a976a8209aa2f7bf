"""For a search that has no placement: look for any at all, whatever it costs, or prove that there is none."""

import numpy as np

from fastplace.common.arrays import Bools, Ints
from fastplace.engines import settings
from fastplace.engines.core.goal import configurations
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.packing import Packer
from fastplace.engines.task import Task
from fastplace.model.configurations import as_choice, as_placement


def first_packing(task: Task, ledger: Ledger) -> Steps[str]:
    """Offer a placement with the fewest replicas, or return why there is none. It may do neither."""
    length, caches = task.units.length, task.costs.caches
    forced, replicas, homes = yield from _needs(task, ledger)
    room = task.units.capacity[:caches] - length @ forced
    if room.min() < 0:
        return ""  # the prices prove that
    packer = Packer(length, replicas, room, homes & ~forced, task.units.unit)
    ledger.spend(500_000 + 20 * homes.size)
    while not packer.over:
        ledger.spend(1000 + packer.advance(settings.SLICE // 4))
        yield
    if packer.placement is not None:
        yield from _offer(task, packer.placement | forced, ledger)
    beside = "apart from the replicas that have no choice of cache, " if forced.any() else ""
    return packer.reason and beside + packer.reason


def _needs(task: Task, ledger: Ledger) -> Steps[tuple[Bools, Ints, Bools]]:
    """The caches that each object must be in, the fewest further ones, and where that few may be."""
    costs, columns = task.costs, np.arange(task.costs.width)
    forced, fewest, homes = np.empty((3, costs.objects), np.int64)
    for start in range(0, costs.objects, costs.block):
        objects = np.arange(start, min(start + costs.block, costs.objects))
        allowed = costs.rows(objects) < np.inf
        replicas = np.where(allowed, np.bitwise_count(columns), costs.caches)
        forced[objects] = np.bitwise_and.reduce(np.where(allowed, columns, -1), axis=1)
        fewest[objects] = replicas.min(axis=1)
        homes[objects] = np.bitwise_or.reduce(
            columns * (allowed & (replicas == fewest[objects, None])), axis=1
        )
        ledger.spend(len(objects) * (costs.row_work + 8 * costs.width))
        yield
    placed = as_placement(forced, costs.caches)
    return placed, fewest - placed.sum(axis=1), as_placement(homes, costs.caches)


def _offer(task: Task, placement: Bools, ledger: Ledger) -> Steps[None]:
    """The packer knows neither the move limits nor which sets of caches serve every client."""
    costs, units, column, cost = task.costs, task.units, as_choice(placement), 0.0
    for start in range(0, costs.objects, costs.block):
        objects = np.arange(start, min(start + costs.block, costs.objects))
        cost += float(costs.rows(objects)[objects - start, column[objects]].sum())
        ledger.spend(len(objects) * costs.row_work)
        yield
    if (
        units.length @ as_placement(configurations(task, placement), len(units.capacity)) <= units.capacity
    ).all():
        ledger.offer_placement(placement, cost)
