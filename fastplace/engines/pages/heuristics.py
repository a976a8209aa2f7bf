"""Guesses at good link patterns. They see no goal, and so can prove nothing."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rules import Form
from fastplace.engines.pages.bound.links import Climb, LinkBound
from fastplace.engines.pages.branching import LinkNode
from fastplace.engines.pages.patterns import CLOSED, FIXED, UNDECIDED, Patterns
from fastplace.engines.search.jobs import Ledger, Steps
from fastplace.model.access import requests
from fastplace.model.demand import Pairs
from fastplace.runtime.budget import Budget
from fastplace.runtime.jit import kernel

DIVE_CLIMB = Climb(24, 0.1, 0.02, 0.7)
# A dive fixes this share of the open slots at a time.
DIVE_SHARE = 0.25


class _Clients(NamedTuple):
    distance: Floats
    nearest_first: Ints
    redundancy: Ints
    far: float


def dive(
    bound: LinkBound, node: LinkNode, share: Floats, merit: Floats, ledger: Ledger
) -> Steps[Array | None]:
    """Fix the links that the relaxation is surest of, a batch at a time, letting it adapt to each batch."""
    pattern, patterns, cutoff = node.pattern, bound.patterns, ledger.best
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
        evaluated = yield from bound.evaluate(pattern, node.replicas, 0.0, cutoff, DIVE_CLIMB, ledger)
        if evaluated.bound >= cutoff:
            return None
        share = evaluated.share


def relink(form: Form, patterns: Patterns, placement: Bools, whole: Array, budget: Budget) -> Array:
    """Improve a whole pattern for a fixed placement: each cache in turn takes the clients it helps most."""
    distance, whole = form.sources(), whole.copy()
    far = 1e3 * distance.max(initial=0, where=distance < np.inf) + 1
    clients = _Clients(distance, distance.argsort(axis=1, kind="stable"), form.redundancy, far)
    for i in 2 * list(range(len(whole))):
        budget.check()
        worth = np.where(patterns.root[i] == FIXED, np.inf, 0.0)
        _add_savings(form.demand.rows(), form.replicas.length, clients, placement, whole, i, worth)
        usable = np.flatnonzero(patterns.root[i] != CLOSED)
        whole[i] = CLOSED
        whole[i, usable[np.argsort(-worth[usable], kind="stable")[: patterns.limit[i]]]] = FIXED
    return whole


@kernel
def _add_savings(
    demand: Pairs, length: Floats, readers: _Clients, placement: Bools, whole: Array, i: int, worth: Floats
) -> None:
    """What cache i saves each client on the last source that it would need, `far` if there is none."""
    distance, nearest_first, redundancy, far = readers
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
