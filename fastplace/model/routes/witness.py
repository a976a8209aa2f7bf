"""What routes prove, whoever found them. Their amounts, surcharges and cut are checked and never trusted."""

from fastplace.common.arrays import Array, Bools, Floats
from fastplace.model.routes.reads import Service
from fastplace.model.routes.wide import is_below, plus
from fastplace.runtime.jit import kernel


@kernel
def add_up(service: Service, reads: Array, arcs: Array, limit: Floats, sent: Array) -> tuple[bool, float]:
    """Whether the amounts serve every read within the limits, and what they cost. Fills in `sent`."""
    kept, cost = True, 0j
    sent.fill(0j)
    for read in reads:
        lacking, paid = 0j, 0.0
        for _ in range(min(service.redundancy[read.client], read.end - read.first)):
            lacking = plus(lacking, read.volume)
        for arc in arcs[read.first : read.end]:
            if arc.amount != 0j:
                kept &= arc.amount.real > 0 and not is_below(read.volume, arc.amount)
                lacking, sent[arc.source] = plus(lacking, -arc.amount), plus(sent[arc.source], arc.amount)
                paid += arc.amount.real * service.distance[read.client, arc.source]
        kept &= lacking == 0j
        cost = plus(cost, complex(paid * (read.weight / read.volume.real), 0.0))
    for i in range(len(limit)):
        kept &= not is_below(complex(limit[i], 0.0), sent[i])
    return kept, cost.real


@kernel
def duality_gap(
    service: Service, reads: Array, arcs: Array, limit: Floats, sent: Array, duals: Array
) -> float:
    """The most that other routes within the limits can save, by the surcharges `duals` over the origin's.

    It is what the unused room is worth, and what reads forgo at sources that are cheaper than one they use.
    """
    gap, origin = 0.0, duals[-1]
    for i in range(len(duals)):
        duals[i] = plus(duals[i], -origin) if is_below(origin, duals[i]) else 0j
    for i in range(len(limit)):
        gap += duals[i].real * plus(complex(limit[i], 0.0), -sent[i]).real
    for read in reads:
        own, distance, dearest = arcs[read.first : read.end], service.distance[read.client], 0j
        for arc in own:
            if arc.amount.real > 0:
                cost = plus(duals[arc.source], complex(distance[arc.source], 0.0))
                dearest = cost if is_below(dearest, cost) else dearest
        for arc in own:
            if duals[arc.source].real + distance[arc.source] < dearest.real * (1 + 1e-15):
                saving = plus(dearest, -plus(duals[arc.source], complex(distance[arc.source], 0.0))).real
                gap += max(saving, 0.0) * plus(read.volume, -arc.amount).real
    return gap


@kernel
def is_cut(service: Service, reads: Array, arcs: Array, limit: Floats, caches: Bools) -> bool:
    """Whether what reads can get from no other source is more than these caches may send."""
    over = 0j
    for read in reads:
        needed = min(service.redundancy[read.client], read.end - read.first)
        for arc in arcs[read.first : read.end]:
            needed -= arc.source == len(caches) or not caches[arc.source]
        for _ in range(needed):
            over = plus(over, read.volume)
    for i in range(len(caches)):
        over = plus(over, complex(-limit[i] * caches[i], 0.0))
    return over.real > 0
