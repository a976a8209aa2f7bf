"""The usual rule for even traffic. Where each machine holds few objects, a search seldom finds better."""

import heapq

import numpy as np

from fastplace.common.arrays import Bools, Floats
from fastplace.model.instance import Instance, demand_of

# With room for more replicas than this, the rule is slow, and a search does not need it.
_MOST_REPLICAS = 20_000


def replicate_and_pack(problem: Instance, fair: Floats) -> Bools | None:
    """Spare room goes to the busiest replicas, which share evenly, and each goes to the least busy cache.

    It heeds only the capacities.
    """
    length, caches = problem.length, problem.n_caches
    volume, copies = demand_of(problem).per_object() * length, np.ones(problem.n_objects, np.int64)
    room = np.where(fair > 0, np.minimum(problem.capacity, length.sum()), 0.0)
    if not room.sum() <= _MOST_REPLICAS * length.mean() or len(length) > _MOST_REPLICAS:
        return None
    spare, busiest = (
        room.sum() - length.sum(),
        sorted(zip((-volume).tolist(), range(len(volume)), strict=True)),
    )
    while busiest:
        _, o = heapq.heappop(busiest)
        if 0 < length[o] <= spare and copies[o] < caches:
            copies[o], spare = copies[o] + 1, spare - length[o]
            heapq.heappush(busiest, (-volume[o] / copies[o], o))
    placement, sent, scale = np.zeros((len(length), caches), np.bool_), np.zeros(caches), fair + (fair == 0)
    order = np.argsort(-volume / copies, kind="stable")
    for o in order.repeat(copies[order]).tolist():
        share = volume[o] / copies[o]
        if (fits := room >= length[o]).any():
            i = np.where(fits, (sent + share) / scale, np.inf).argmin()
            placement[o, i], sent[i], room[i] = True, sent[i] + share, room[i] - length[o]
    return placement
