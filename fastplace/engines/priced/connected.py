"""Connected placement where no limit can bind. Each object then has a branch and bound of its own.

What a replica saves its readers only falls as others are added, and a tree to more replicas is no cheaper.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rules import Form, is_pinned, most_of, replica_cost
from fastplace.engines.priced.deltas import Deltas, measure, new_deltas
from fastplace.engines.priced.network import Network
from fastplace.engines.search.found import Found
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import sums
from fastplace.model import trees
from fastplace.model.configurations import as_placement
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, kernel, merged

BRANCH = np.dtype([("held", "i8"), ("free", "i8")])
CHOOSING = np.dtype([("place", "i8"), ("waiting", "i8")])


class Choosing(NamedTuple):
    """Sets of caches are configurations."""

    cost: Floats
    choice: Ints
    """The best of each object so far."""
    rate: Floats
    """What a unit of its tree costs, or -1 where it needs none."""
    stack: Array
    position: Array
    held: Bools
    deltas: Deltas


def choose_alone(form: Form, network: Network, ledger: Ledger) -> Steps[float]:
    """Offer the best placement, and return a bound on its cost."""
    (objects, _, caches), updates = form.shape, form.updates
    assert updates is not None
    rate = np.where(updates.rate > 0, updates.rate * form.replicas.length, -1.0)
    longest = updates.edges.max(initial=0.0, where=updates.edges < np.inf)
    network = network._replace(penalty=network.penalty + 4 * caches * float(longest * rate.max(initial=0.0)))
    stack, position, held = np.empty(caches + 2, BRANCH), np.zeros(1, CHOOSING), np.empty(caches, np.bool_)
    cost, choice = np.full(objects, network.penalty / 2), np.zeros(objects, np.int64)
    choosing = Choosing(cost, choice, rate, stack, position, held, new_deltas(network))
    for root in np.unique(updates.root).tolist():
        own, position["place"] = np.flatnonzero(updates.root == root), 0
        while position["place"][0] < len(own):
            ledger.spend(_choose(network, choosing, own, trees.tree_costs(updates.edges, root), SLICE))
            yield
    if (cost == network.penalty / 2).any():
        return np.inf
    ledger.offer(Found(total := float(cost.sum()), lambda: as_placement(choice, caches)))
    return total - sums.margin(total, caches * network.most_requests)


@kernel
def _choose(network: Network, choosing: Choosing, objects: Ints, tree: Floats, work: int) -> int:
    """Go on for about this much work, with objects of one root. Returns the work done."""
    at, stack, tally = choosing.position[0], choosing.stack, choosing.deltas.tally[0]
    tally.work = 0
    while tally.work < work and at.place < len(objects):
        o = objects[at.place]
        if not at.waiting:
            stack[0].held, at.waiting = 0, 1
            for i in range(len(choosing.held)):
                stack[0].held |= is_pinned(network.replicas, o, i) << i
            stack[0].free = len(tree) - 1 - stack[0].held
        held = stack[at.waiting - 1].held
        free, best = _open_caches(network, choosing, o, tree, held, stack[at.waiting - 1].free)
        if free:
            stack[at.waiting - 1].free = stack[at.waiting].free = free ^ 1 << best
            stack[at.waiting].held = held | 1 << best
        at.waiting += 1 if free else -1
        at.place += at.waiting == 0
    return int(tally.work)


@merged
def _open_caches(
    network: Network, choosing: Choosing, o: int, tree: Floats, held: int, free: int
) -> tuple[int, int]:
    """Try `held`. Returns those of `free` that may be in a cheaper superset, and the likeliest of them."""
    room, updates = most_of(network.replicas, o) - simd.bit_count(held), _updates(choosing, o, tree, held)
    cost, savings, charges = _cost(network, choosing, o, held) + updates, 0.0, 0.0
    if room >= 0 and cost < choosing.cost[o]:
        choosing.cost[o], choosing.choice[o] = cost, held
    useful, best, most, least = 0, 0, -np.inf, np.inf
    for i in range(len(choosing.held) if room > 0 and cost < np.inf else 0):
        charge, gain = replica_cost(network.replicas, o, i), choosing.deltas.gain[i]
        if free >> i & 1 and gain > charge:
            more = _updates(choosing, o, tree, held | 1 << i) - updates
            if more < np.inf:
                useful, savings, charges = useful | 1 << i, savings + gain - charge, charges + charge
                best, most = (i, gain - charge - more) if gain - charge - more > most else (best, most)
                least = min(least, more)
    # A superset pays for at least one more branch, and saves no more than all of these, apart or together.
    enough = choosing.cost[o] - least
    if (
        useful
        and cost
        - savings
        - sums.margin(cost + savings, network.requests.start[o + 1] - network.requests.start[o])
        < enough
    ):
        everywhere = _cost(network, choosing, o, held | useful)
        if everywhere - charges + updates - sums.margin(everywhere, 0) < enough:
            return useful, best
    return 0, 0


@inner
def _cost(network: Network, choosing: Choosing, o: int, caches: int) -> float:
    for i in range(len(choosing.held)):
        choosing.held[i] = caches >> i & 1
    return measure(network, o, choosing.held, choosing.deltas)


@inner
def _updates(choosing: Choosing, o: int, tree: Floats, caches: int) -> float:
    if choosing.rate[o] < 0:
        return 0.0
    return float(choosing.rate[o] * tree[caches] if tree[caches] < np.inf else np.inf)
