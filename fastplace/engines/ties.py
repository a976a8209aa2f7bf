"""Among equally cheap placements, prefer what is there. This follows every engine."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastplace.common.arrays import Bools, Floats, Ints
from fastplace.engines.search.found import RESOLUTION
from fastplace.engines.search.goal import Goal
from fastplace.model import access
from fastplace.model.instance import Instance
from fastplace.model.loads import loads
from fastplace.model.rules.moves import added, fixed_charges
from fastplace.model.rules.scored import Score
from fastplace.model.score import object_costs, score, violations

# The share of the cost that a second search adds for all that is copied: far above the optimal gap.
TIE_SURCHARGE = 1e-6
# Up to so many objects times caches it may change every object; beyond, only those that have changed.
TIE_ENTRIES = 4096
TieSearch = Callable[[Instance, Ints, Bools, float], Goal]
"""A short search for some objects of a problem, beside the rest of a placement and below a cutoff."""


def is_no_dearer(cost: Any, other: Any) -> Any:
    """Up to what no search tells apart. For numbers or arrays."""
    return cost <= other * (1 + RESOLUTION)


def prefer_current(best: Score, current: Bools, epsilon: float, search: TieSearch | None) -> Score:
    """`best` with fewer changes, at no higher cost. Each proposal is scored and checked in full."""
    # A placement within the strict limits stays within them.
    allowed_epsilon = epsilon if epsilon and any(violations(best)) else 0.0

    def adopt(placement: Bools, links: Bools | None) -> bool:
        nonlocal best
        if np.array_equal(placement, best.placement):
            return False
        other = score(best.problem, placement, links, best.routes.surcharges if best.routes else None)
        if good := is_no_dearer(other.cost, best.cost) and not any(violations(other, allowed_epsilon)):
            best = other
        return good

    for group in _alike_caches(best.problem):
        adopt(_exchanged(best, current, group), best.allowed)
    adopt(_undone(best, current), best.allowed)
    if search and (found := _least_copied(best, current, search)) and adopt(*found):
        adopt(_undone(best, current), best.allowed)
    return best


def _alike_caches(problem: Instance) -> list[Ints]:
    """Groups whose contents may be interchangeable: one capacity, and the same distances in some order."""
    groups: dict[tuple[float, bytes], list[int]] = {}
    for i, capacity in enumerate(problem.capacity.tolist()):
        groups.setdefault((capacity, np.sort(problem.distance[:, i]).tobytes()), []).append(i)
    return [np.array(group) for group in groups.values() if len(group) > 1]


def _exchanged(best: Score, current: Bools, group: Ints) -> Bools:
    """Give each cache of a group the contents that it has the most of already."""
    held, there = best.placement[:, group], current[:, group]
    shared = np.array([loads(best.problem.length[column], there[column]).total for column in held.T])
    contents = np.arange(len(group))
    for _ in range(2 * len(group)):
        kept = shared[contents]
        gain = kept + kept.T - kept.diagonal() - kept.diagonal()[:, None]
        a, b = np.unravel_index(gain.argmax(), gain.shape)
        if gain[a, b] <= RESOLUTION * kept.max():
            break
        contents[[a, b]] = contents[[b, a]]
    placement = best.placement.copy()
    placement[:, group] = held[:, contents]
    return placement


def _undone(best: Score, current: Bools) -> Bools:
    """Undo each add and each drop that gains nothing by itself, until none is left."""
    problem, placement = best.problem, best.placement.copy()
    if best.allowed is not None:
        problem = problem.replace(distance=access.distances(problem, best.allowed))
    length, room = problem.length, np.maximum(problem.capacity - best.load.total, 0.0)
    differs = placement != current
    if best.routes is not None:  # a replica that sends is of use even where it is not the nearest
        obj, _, source, _ = best.routes.exceptions(every=True)
        differs[obj[source < problem.n_caches], source[source < problem.n_caches]] = False
    objects, caches = np.nonzero(differs)
    order = np.lexsort((length[objects], caches))
    changed = np.split(objects[order], np.searchsorted(caches[order], np.arange(1, problem.n_caches)))
    cost, each, progress = np.zeros(len(placement)), np.unique(objects), True
    cost[each] = object_costs(problem, each, placement[each])

    def free_to_flip(some: Ints, cache: int) -> tuple[Ints, Floats]:
        held = placement[some]
        held[:, cache] ^= True
        after = object_costs(problem, some, held) if len(some) else cost[some]
        return some[free := is_no_dearer(after, cost[some])], after[free]

    while progress:
        progress = False
        for i in np.unique(caches).tolist():
            still = changed[i][placement[changed[i], i] != current[changed[i], i]]
            adds, after = free_to_flip(still[placement[still, i]], i)
            room[i], cost[adds] = room[i] + length[adds].sum(), after
            drops, after = free_to_flip(still[current[still, i] & (length[still] <= room[i])], i)
            drops = drops[fits := length[drops].cumsum() <= room[i]]
            room[i] -= length[drops].sum()
            placement[adds, i], placement[drops, i], cost[drops] = False, True, after[fits]
            progress |= len(adds) + len(drops) > 0
    return placement


def _least_copied(best: Score, current: Bools, search: TieSearch) -> tuple[Bools, Bools | None] | None:
    """Solve again with a surcharge on copying, too small to outweigh a real difference in cost."""
    problem, placement = best.problem, best.placement.copy()
    received = loads(problem.length, added(problem, placement)).total
    if not received.any():
        return None
    # Links and serving limits are shared by all objects, so under them none can be left out.
    whole = placement.size <= TIE_ENTRIES or problem.max_clients is not None or best.routes is not None
    free = (placement != current).any(axis=1) | whole
    objects, cost = np.flatnonzero(free), best.cost
    if not whole:
        cost = float(object_costs(problem, objects, placement[objects]).sum())
    surcharge = TIE_SURCHARGE * (cost or 1.0)
    copying = (0.0 if problem.move_cost is None else problem.move_cost) + surcharge / received.sum()
    surcharged = problem.replace(install_cost=fixed_charges(problem), move_cost=copying, move_overhead=None)
    part = search(surcharged, objects, best.placement, cost + surcharge)
    if part.placement is None:
        return None
    placement[objects] = part.placement
    is_less = loads(problem.length, added(problem, placement)).total.sum() < received.sum()
    return (placement, part.links) if is_less else None
