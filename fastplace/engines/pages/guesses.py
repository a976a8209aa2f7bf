"""Guess good link patterns. Nothing here affects what is proven."""

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.pages.bound import Effort, LinkBound
from fastplace.engines.pages.nodes import Node
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.model.access import fill_access_costs, source_distances
from fastplace.model.instance import Instance

MAX_TABLE_ENTRIES = 1 << 20
DIVE_EFFORT = Effort(2, 100)
DIVE_SHARE = 0.25


def dive(
    bound: LinkBound, patterns: Patterns, node: Node, share: Floats, merit: Floats, cutoff: float
) -> Array | None:
    """Fix the links that the relaxation is surest of, a batch at a time, letting it adapt to each batch."""
    pattern = node.pattern
    while True:
        undecided = pattern == UNDECIDED
        slots = patterns.slots(pattern) * undecided.any(axis=1)
        liked = np.where(undecided, (share + 0.01) * np.sqrt(merit + 1e-9), -1.0)
        batch = np.argsort(-liked, axis=None, kind="stable")[: max(int(DIVE_SHARE * slots.sum()), 1)]
        narrowed = pattern.copy()
        for i, j in zip(*np.unravel_index(batch, pattern.shape), strict=True):
            if slots[i] and (share[i, j] > 0.5 or liked[i, j] == liked.flat[batch[0]]):
                narrowed[i, j], slots[i] = FIXED, slots[i] - 1
        if not patterns.settle(narrowed):
            return patterns.complete(pattern, liked)
        pattern = narrowed
        if not (pattern == UNDECIDED).any():
            return pattern
        verdict = bound.evaluate(pattern, cutoff, DIVE_EFFORT, node.pins)
        if verdict.bound >= cutoff:
            return None
        share = verdict.share


def relink(problem: Instance, patterns: Patterns, choice: Ints, whole: Array) -> Array:
    """Improve a whole pattern for a fixed placement: each cache in turn takes the clients it helps most."""
    clients, caches = problem.distance.shape
    if clients * max(1 << caches, problem.n_objects // 8) > MAX_TABLE_ENTRIES:
        return whole
    rate = np.empty((clients, 1 << caches))
    fill_access_costs(source_distances(problem), problem.redundancy, rate)
    np.minimum(rate, 1e3 * rate.max(initial=0.0, where=rate < np.inf) + 1, out=rate)
    configurations, group = np.unique(choice, return_inverse=True)
    volume = np.array([np.bincount(group, demand * problem.length) for demand in problem.demand.T])
    whole, bits = whole.copy(), 1 << np.arange(caches)

    def cost(reach: Ints) -> Floats:
        return (volume * np.take_along_axis(rate, reach[:, None] & configurations, axis=1)).sum(axis=1)

    for i in 2 * list(range(caches)):
        reach = bits @ (whole == FIXED)
        worth = np.where(patterns.root[i] == FIXED, np.inf, cost(reach & ~bits[i]) - cost(reach | bits[i]))
        usable = np.flatnonzero(patterns.root[i] != CLOSED)
        whole[i] = CLOSED
        whole[i, usable[np.argsort(-worth[usable], kind="stable")[: patterns.limit[i]]]] = FIXED
    return whole
