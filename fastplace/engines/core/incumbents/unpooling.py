"""Placements from the pool's solutions, which say how many replicas each object gets, but not where."""

import numpy as np

from fastplace.engines import settings
from fastplace.engines.core.incumbents import heuristics
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.core.pool import Pool
from fastplace.engines.core.pricing.vertex import Vertex, restrict
from fastplace.engines.packing import Packer
from fastplace.engines.stopping import improvement
from fastplace.model.configurations import as_placement


def unpool(vertex: Vertex, bound: float, limit: float, width: int, ledger: Ledger) -> Steps[None]:
    """Try the best solution, then ones that leave ever more room, until one is placed below `limit`.

    `bound` is about the pool's optimum.
    """
    pool, floor = Pool(vertex), vertex.core.bound
    aim = min(limit, bound + settings.POOL_REACH * (bound - floor))
    work = 4 * width * settings.PACKING_WORK_PER_WIDTH
    if pool.price <= 0 or (yield from pool.solve(aim, work, ledger)) is None:
        return
    reserve = 0
    for _ in range(settings.UNPOOL_TRIES):
        replicas = pool.best_replicas(reserve, ledger)
        if replicas is None:
            return
        part = restrict(vertex.core, vertex.prices, limit, pool.having(replicas), ledger)
        if part is not None:
            yield from _pack(part, pool, limit, width, ledger)
        if ledger.cost < limit:
            return
        reserve = 3 * pool.unused(replicas) + 1


def _pack(vertex: Vertex, pool: Pool, limit: float, width: int, ledger: Ledger) -> Steps[None]:
    """Pack the objects among ever fewer of their best choices, while that gives better placements."""
    core, choices = vertex.core, vertex.core.choices
    owner = np.arange(len(vertex.key)).repeat(np.diff(choices.start))
    reduced, key = vertex.reduced_costs().of_choice, choices.config[vertex.key]
    replicas = np.bitwise_count(key & pool.mask).astype(np.int64)
    reduced[(choices.config ^ key[owner]) & ~pool.mask != 0] = np.inf
    rising = np.sort(reduced)
    while len(key):
        # The packer is blind to cost, and may take any choice that it is shown.
        count = int(rising.cumsum().searchsorted(settings.SHOWN * (limit - vertex.value)))
        shown = (reduced <= rising[max(count - 1, 0)]) | vertex.support()
        homes = as_placement(
            np.bitwise_or.reduceat(choices.config * shown, choices.start[:-1]), len(core.capacity)
        )
        packer = Packer(choices.length, replicas, core.capacity[pool.caches], homes[:, pool.caches])
        until = ledger.total + width * settings.PACKING_WORK_PER_WIDTH
        ledger.spend(500_000 + 100 * core.size)
        while not packer.over and ledger.total < until:
            ledger.spend(1000 + packer.advance(settings.SLICE // 4))
            yield
        if packer.placement is None:
            break
        config = packer.placement @ (1 << pool.caches) | key & ~pool.mask
        taken = np.flatnonzero(choices.config == config[owner])
        if len(taken) < len(key) or not core.fits(taken) or core.cost_of(taken) >= improvement(limit):
            break
        ledger.offer(core, taken)
        limit = ledger.cost
    yield from heuristics.improve(vertex, limit, width, ledger)
