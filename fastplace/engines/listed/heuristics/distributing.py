"""Placements from the surrogate's solutions, which say how many replicas each object gets, but not where."""

import numpy as np

from fastplace.engines.listed.heuristics import beam
from fastplace.engines.listed.surrogate import SURROGATE_REACH, Surrogate
from fastplace.engines.listed.vertex import Vertex, relax_part
from fastplace.engines.packing.packer import Packer
from fastplace.engines.search.found import RESOLUTION, lowered
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.model.configurations import as_placement

# The packer sees choices whose reduced costs add up to this many times what a placement may have.
SHOWN = 2
# So many solutions are tried, each with this work on packing for a beam's unit of width.
DISTRIBUTING_TRIES, PACKING_WORK_PER_WIDTH = 6, 100_000


def distribute(vertex: Vertex, bound: float, limit: float, width: int, ledger: Ledger) -> Steps[None]:
    """Try the best solution, then ones that leave ever more room, until one is placed below `limit`.

    `bound` is about the surrogate's optimum.
    """
    surrogate, floor = Surrogate(vertex), vertex.core.bound
    aim = min(limit, bound + SURROGATE_REACH * (bound - floor))
    work = 4 * width * PACKING_WORK_PER_WIDTH
    if surrogate.price <= 0 or (yield from surrogate.solve(aim, work, ledger)) is None:
        return
    reserve = 0
    for _ in range(DISTRIBUTING_TRIES):
        replicas = surrogate.best_replicas(reserve, ledger)
        if replicas is None:
            return
        part = relax_part(vertex.core, vertex.prices, limit, surrogate.having(replicas), ledger)
        if part is not None:
            yield from _pack(part, surrogate, limit, width, ledger)
        if ledger.cost < limit:
            return
        reserve = 3 * surrogate.unused(replicas) + 1


def _pack(vertex: Vertex, surrogate: Surrogate, limit: float, width: int, ledger: Ledger) -> Steps[None]:
    """Pack the objects among ever fewer of their best choices, while that gives better placements."""
    core, choices = vertex.core, vertex.core.choices
    owner = np.arange(len(vertex.key)).repeat(np.diff(choices.start))
    reduced, key = vertex.reduced_costs().of_choice, choices.config[vertex.key]
    replicas = np.bitwise_count(key & surrogate.mask).astype(np.int64)
    reduced[(choices.config ^ key[owner]) & ~surrogate.mask != 0] = np.inf
    rising = np.sort(reduced)
    while len(key):
        # The packer is blind to cost, and may take any choice that it is shown.
        count = int(rising.cumsum().searchsorted(SHOWN * (limit - vertex.value)))
        shown = (reduced <= rising[max(count - 1, 0)]) | vertex.support()
        homes = as_placement(
            np.bitwise_or.reduceat(choices.config * shown, choices.start[:-1]), len(core.capacity)
        )
        packer = Packer(choices.length, replicas, core.capacity[surrogate.caches], homes[:, surrogate.caches])
        ledger.spend(setup := 500_000 + 100 * core.size)
        yield from packer.steps(width * PACKING_WORK_PER_WIDTH - setup, ledger)
        if packer.placement is None:
            break
        config = packer.placement @ (1 << surrogate.caches) | key & ~surrogate.mask
        taken = np.flatnonzero(choices.config == config[owner])
        if (
            len(taken) < len(key)
            or not core.fits(taken)
            or core.found(taken).cost >= lowered(limit, RESOLUTION)
        ):
            break
        ledger.offer(core.found(taken))
        limit = ledger.cost
    yield from beam.improve(vertex, limit, width, ledger)
