"""Cheapest directed Steiner trees from a root to every subset of the caches."""

import functools

import numpy as np

from fastplace.common.arrays import Floats, frozen
from fastplace.runtime import simd
from fastplace.runtime.jit import kernel
from fastplace.runtime.simd import LANES

# Whether each of the first three caches is in each of their sets.
_FIRST_THREE = np.arange(LANES) >> np.arange(3)[:, None] & 1 == 1


def spanning_costs(edges: Floats, root: int) -> Floats:
    """The cheapest tree from `root` over exactly each set of caches; `inf` for sets without the root."""
    return _spanning(edges, root)[: 1 << len(edges)]


def _spanning(edges: Floats, root: int) -> Floats:
    """With at least one whole vector."""
    caches = len(edges)
    sending = np.full((caches + 3, -(-caches // LANES) * LANES), np.inf)
    sending[:caches, :caches] = np.where(np.eye(caches, dtype=np.bool_), np.inf, edges)
    from_first = np.where(_FIRST_THREE[:, None], sending[:3, :, None], np.inf).min(axis=0)
    spanning = np.full(max(1 << caches, LANES), np.inf)
    _span(sending, root, from_first, np.full(sending.shape, np.inf), spanning)
    return spanning


def tree_costs(edges: Floats, root: int) -> Floats:
    """The cheapest tree from `root` that reaches each configuration, through any relays."""
    known = _trees_of(edges.tobytes())
    if root not in known:
        _allow_relays(costs := _spanning(edges, root))
        known[root] = frozen(costs[: 1 << len(edges)])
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
def _span(sending: Floats, root: int, from_first: Floats, from_rest: Floats, spanning: Floats) -> None:
    """Every tree is a smaller tree and one more leaf, hung from its nearest member.

    A vector holds the sets that differ in the first three caches. `from_first` has each leaf's nearest among
    those, and row i of `from_rest` its nearest among the members from cache i up.
    """
    spanning[1 << root] = 0.0
    for rest in range(0, len(spanning), LANES):
        lowest = simd.lowest_bit(rest) if rest else 0
        nearest, above = (
            from_rest[lowest],
            from_rest[simd.lowest_bit(rest & rest - 1) if rest & rest - 1 else 0],
        )
        for at in range(0, len(nearest) if rest else 0, LANES):
            simd.store(nearest, at, simd.minimum(simd.load(above, at), simd.load(sending[lowest], at)))
        if root >= 3 and not rest >> root & 1:
            continue
        cheapest, leaves = simd.load(spanning, rest), rest
        while leaves:
            leaf, leaves = simd.lowest_bit(leaves), leaves & leaves - 1
            edge = simd.minimum(simd.load(from_first[leaf], 0), simd.splat(nearest[leaf]))
            cheapest = simd.minimum(cheapest, simd.add(simd.load(spanning, rest ^ 1 << leaf), edge))
        simd.store(spanning, rest, cheapest)
        own = spanning[rest : rest + LANES]
        for first in range(1, LANES):
            for leaf in range(3):
                if first >> leaf & 1:
                    cost = own[first ^ 1 << leaf] + min(from_first[leaf, first], nearest[leaf])
                    own[first] = min(own[first], cost)


@kernel
def _allow_relays(costs: Floats) -> None:
    """Each set takes the cost of its cheapest superset."""
    for rest in range(len(costs) - LANES, -1, -LANES):
        cheapest, relays = simd.load(costs, rest), len(costs) - LANES - rest
        while relays:
            cheapest = simd.minimum(cheapest, simd.load(costs, rest | relays & -relays))
            relays &= relays - 1
        simd.store(costs, rest, cheapest)
        own = costs[rest : rest + LANES]
        for relay in range(3):
            for first in range(LANES):
                own[first] = min(own[first], own[first | 1 << relay])
