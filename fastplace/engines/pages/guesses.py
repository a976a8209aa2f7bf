"""Guess good link patterns. Nothing here affects what is proven."""

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.pages.bound.links import LinkBound
from fastplace.engines.pages.branching import Node
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.model.access import requests, source_distances
from fastplace.model.demand import Pairs
from fastplace.model.instance import Instance, demand_of
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import kernel


def dive(
    bound: LinkBound, patterns: Patterns, node: Node, share: Floats, merit: Floats, cutoff: float
) -> Array | None:
    """Fix the links that the relaxation is surest of, a batch at a time, letting it adapt to each batch."""
    pattern = node.pattern
    while True:
        undecided = pattern == UNDECIDED
        slots = patterns.slots(pattern) * undecided.any(axis=1)
        liked = np.where(undecided, (share + 0.01) * np.sqrt(merit + 1e-9), -1.0)
        batch = np.argsort(-liked, axis=None, kind="stable")[: max(int(settings.DIVE_SHARE * slots.sum()), 1)]
        narrowed = pattern.copy()
        for i, j in zip(*np.unravel_index(batch, pattern.shape), strict=True):
            if slots[i] and (share[i, j] > 0.5 or liked[i, j] == liked.flat[batch[0]]):
                narrowed[i, j], slots[i] = FIXED, slots[i] - 1
        if not patterns.settle(narrowed):
            return patterns.complete(pattern, liked)
        pattern = narrowed
        if not (pattern == UNDECIDED).any():
            return pattern
        verdict = bound.evaluate(pattern, cutoff, settings.DIVE_CLIMB, node.replicas)
        if verdict.bound >= cutoff:
            return None
        share = verdict.share


def relink(problem: Instance, patterns: Patterns, placement: Bools, whole: Array, budget: Budget) -> Array:
    """Improve a whole pattern for a fixed placement: each cache in turn takes the clients it helps most."""
    distance, whole = source_distances(problem), whole.copy()
    order = distance.argsort(axis=1, kind="stable")
    far = 1e3 * distance.max(initial=0, where=distance < np.inf)
    requested = demand_of(problem).rows(), problem.length, problem.redundancy
    for i in 2 * list(range(problem.n_caches)):
        budget.check()
        worth = np.where(patterns.root[i] == FIXED, np.inf, 0.0)
        _add_savings(*requested, placement, whole, distance, order, far + 1, i, worth)
        usable = np.flatnonzero(patterns.root[i] != CLOSED)
        whole[i] = CLOSED
        whole[i, usable[np.argsort(-worth[usable], kind="stable")[: patterns.limit[i]]]] = FIXED
    return whole


@kernel
def _add_savings(
    demand: Pairs,
    length: Floats,
    redundancy: Ints,
    placement: Bools,
    whole: Array,
    distance: Floats,
    nearest_first: Ints,
    far: float,
    i: int,
    worth: Floats,
) -> None:
    """What cache i saves each client on the last source that it would need, `far` if there is none."""
    for o in range(len(placement)):
        if placement[o, i]:
            clients, counts = requests(demand, o)
            for p in range(len(clients)):
                j, other = clients[p], far
                missing = redundancy[j]
                for source in nearest_first[j]:
                    if source == len(whole) or (
                        source != i and placement[o, source] and whole[source, j] == FIXED
                    ):
                        missing -= 1
                        if missing == 0:
                            other = min(distance[j, source], far)
                            break
                worth[j] += counts[p] * length[o] * max(other - distance[j, i], 0.0)
