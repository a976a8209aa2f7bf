"""The cheapest pair of states, one from each side, whose loads fit together: a search in a k-d tree."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.listed.frontier.layout import Frontier
from fastplace.engines.listed.frontier.states import States
from fastplace.engines.search.jobs import SLICE
from fastplace.runtime.jit import inner, kernel

LEAF = 8
NODE = np.dtype([("first", "i8"), ("last", "i8"), ("left", "i8"), ("reduced", "f8"), ("cost", "f8")])
RANGE = np.dtype([("low", "i8"), ("high", "i8")])


class KdTree(NamedTuple):
    """A node covers states first to last - 1 and knows their least costs. Its children are adjacent."""

    nodes: Array
    box: Array
    """(nodes, M): the RANGE of a node's loads."""
    stack: Ints


def allocate(states: int, caches: int) -> KdTree:
    """Room for a tree over `states` states."""
    size = states // 2 + 3
    return KdTree(np.empty(size, NODE), np.empty((size, caches), RANGE), np.empty(size, np.int64))


@kernel
def build(states: States, count: int, level: float, weights: Floats, tree: KdTree) -> int:
    """Move the states of reduced cost below `level` to the front, index them, and return their number."""
    low = _partition(states, 0, count, axis=-1, middle=level)
    tree.nodes[0].first, tree.nodes[0].last = 0, low
    made, k = 1, 0
    while k < made and low:
        node = tree.nodes[k]
        axis, middle = _measure(states, weights, tree, k)
        node.left = 0
        if node.last - node.first > LEAF and made + 2 <= len(tree.nodes):
            split = _partition(states, node.first, node.last, axis=axis, middle=middle)
            if node.first < split < node.last:
                node.left, made = made, made + 2
                tree.nodes[node.left].first, tree.nodes[node.left].last = node.first, split
                tree.nodes[node.left + 1].first, tree.nodes[node.left + 1].last = split, node.last
        k += 1
    return low


@inner
def _measure(states: States, weights: Floats, tree: KdTree, k: int) -> tuple[int, float]:
    """Fill node k. Returns the middle of its widest axis; axis -1 is the reduced cost."""
    node, dearest = tree.nodes[k], -np.inf
    node.reduced = node.cost = np.inf
    for s in range(node.first, node.last):
        node.reduced = min(node.reduced, states.info[s].reduced)
        dearest = max(dearest, states.info[s].reduced)
        node.cost = min(node.cost, states.info[s].cost)
    axis, middle, widest = -1, (node.reduced + dearest) / 2, dearest - node.reduced
    for i in range(len(weights)):
        low = high = states.load[node.first, i]
        for s in range(node.first, node.last):
            low, high = min(low, states.load[s, i]), max(high, states.load[s, i])
        tree.box[k, i].low, tree.box[k, i].high = low, high
        if weights[i] * (high - low) > widest:
            axis, middle, widest = i, (low + high) / 2, weights[i] * (high - low)
    return axis, middle


@inner
def _partition(states: States, first: int, last: int, axis: int, middle: float) -> int:
    for s in range(first, last):
        if (states.info[s].reduced if axis < 0 else states.load[s, axis]) < middle:
            a, b = states.info[s], states.info[first]
            a.cost, b.cost, a.reduced, b.reduced = b.cost, a.cost, b.reduced, a.reduced
            a.backpointer, b.backpointer, a.bound, b.bound = b.backpointer, a.backpointer, b.bound, a.bound
            for i in range(states.load.shape[1]):
                states.load[s, i], states.load[first, i] = states.load[first, i], states.load[s, i]
            first += 1
    return first


@kernel
def search(
    tree: KdTree, side: int, some: tuple[int, int], frontier: Frontier, floor: float, limit: float, pair: Ints
) -> tuple[float, int, int]:
    """Find partners on the indexed `side` for a range of the other side's states, for a slice of work.

    `floor` is the bound of the state with no change. `pair` gets the backpointers of a pair below `limit`.
    Returns the new limit, the next state and the work done.
    """
    indexed, asking, (first, last) = frontier.sides[side], frontier.sides[1 - side], some
    slack, room, prices = frontier.slack, frontier.room, frontier.own_prices
    work = 0
    for s in range(first, last):
        if work > SLICE:
            return limit, s, work
        state = asking.info[s]
        for i in range(len(room)):
            room[i] = slack[i] - asking.load[s, i]
        tree.stack[0], depth = 0, 1 if state.bound < limit else 0
        while depth:
            depth, work = depth - 1, work + 10
            k = tree.stack[depth]
            node = tree.nodes[k]
            if (
                state.cost + node.cost >= limit
                or _waste(tree, k, room, prices) + node.reduced + state.reduced + floor >= limit
            ):
                continue
            if node.left:
                tree.stack[depth], tree.stack[depth + 1], depth = node.left, node.left + 1, depth + 2
                continue
            work += 3 * (node.last - node.first)
            for t in range(node.first, node.last):
                if state.cost + indexed.info[t].cost < limit and _fits(indexed, t, room):
                    limit = state.cost + indexed.info[t].cost
                    pair[0], pair[1] = state.backpointer, indexed.info[t].backpointer
    return limit, last, work


@inner
def _waste(tree: KdTree, k: int, room: Ints, prices: Floats) -> float:
    """The least that unused capacity costs with any state of node k; `inf` where none fits."""
    waste, fits = 0.0, True
    for i in range(len(room)):
        fits &= tree.box[k, i].low <= room[i]
        waste += prices[i] * max(room[i] - tree.box[k, i].high, 0)
    return waste if fits else np.inf


@inner
def _fits(states: States, s: int, room: Ints) -> bool:
    fits = True
    for i in range(len(room)):
        fits &= states.load[s, i] <= room[i]
    return fits
