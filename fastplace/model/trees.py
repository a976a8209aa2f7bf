"""Cheapest directed Steiner trees from a root to every subset of the caches."""

import functools

import numpy as np

from fastplace.common.arrays import Floats, frozen
from fastplace.runtime.jit import inner, kernel


def spanning_costs(edges: Floats, root: int) -> Floats:
    """The cheapest tree from `root` over exactly each set of caches; `inf` for sets without the root."""
    spanning = np.full(1 << len(edges), np.inf)
    _span(edges, root, spanning)
    return spanning


def tree_costs(edges: Floats, root: int) -> Floats:
    """The cheapest tree from `root` that reaches each configuration, through any relays."""
    known = _trees_of(edges.tobytes())
    if root not in known:
        costs = spanning_costs(edges, root)
        _allow_relays(costs, len(edges))
        known[root] = frozen(costs)
    return known[root]


@functools.lru_cache(maxsize=1)
def _trees_of(network: bytes) -> dict[int, Floats]:
    """The latest network's trees by root: the table and every score of one solve ask for the same."""
    return {}


def tree_edges(edges: Floats, spanning: Floats, root: int, configuration: int) -> list[tuple[int, int]]:
    """The (sender, receiver) pairs of one such tree, each sender reached before it sends."""
    covering = np.flatnonzero(np.arange(len(spanning)) & configuration == configuration)
    members = int(covering[spanning[covering].argmin()])
    tree = []
    while members != 1 << root:
        inside = [cache for cache in range(len(edges)) if members >> cache & 1]
        _, sender, leaf = min(
            (spanning[members ^ 1 << leaf] + edges[sender, leaf], sender, leaf)
            for leaf in inside
            for sender in inside
            if leaf not in (sender, root)
        )
        tree.append((sender, leaf))
        members ^= 1 << leaf
    return tree[::-1]


@kernel
def _span(edges: Floats, root: int, spanning: Floats) -> None:
    # Every tree is a smaller tree and one more leaf, hung from its nearest member.
    spanning[1 << root] = 0.0
    for members in range(len(spanning)):
        if spanning[members] < np.inf:
            for leaf in range(len(edges)):
                if not members >> leaf & 1:
                    grown = members | 1 << leaf
                    cost = spanning[members] + _nearest_sender(edges, members, leaf)
                    spanning[grown] = min(spanning[grown], cost)


@inner
def _nearest_sender(edges: Floats, members: int, leaf: int) -> float:
    nearest = np.inf
    for sender in range(len(edges)):
        nearest = min(nearest, edges[sender, leaf] if members >> sender & 1 else np.inf)
    return nearest


@kernel
def _allow_relays(costs: Floats, caches: int) -> None:
    for relay in range(caches):
        for members in range(len(costs)):
            costs[members] = min(costs[members], costs[members | 1 << relay])
