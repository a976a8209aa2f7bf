"""Caches that no client can tell apart, such as the machines of one site, are merged into one.

A second replica among twins saves nothing, and what fits them one by one fits their sum. So a bound for the
merged network holds for the whole, and its placement is the whole's if the twins can share it out.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Ints, frozen
from fastplace.engines.priced.network import Network, link_blocks

# Twins are merged if that leaves no more than this share of the caches.
TWIN_SHARE = 0.8


class Twins(NamedTuple):
    """A network with one cache for each group of twins."""

    merged: Network
    group: Ints
    """Of each cache of the whole."""


def find_twins(network: Network) -> Twins | None:
    """`None` where they are few, or a rule makes a second replica count or tells the caches apart."""
    caches, replicas, rows = network.distance.shape[1], network.replicas, network.rows
    told_apart = len(replicas.move_cost) or len(replicas.pinned) or len(rows.by_kind) > 1
    if told_apart or network.redundancy.max(initial=1) > 1:
        return None
    seen: dict[bytes, int] = {}
    group = np.array([seen.setdefault(column.tobytes(), len(seen)) for column in network.distance.T])
    first = np.unique(group, return_index=True)[1]
    if len(first) > TWIN_SHARE * caches or (replicas.install != replicas.install[:, first[group]]).any():
        return None
    total, distance = int(rows.length.sum()), network.distance[:, first].copy()
    capacity = [min(sum(rows.capacity[group == g].tolist()), total) for g in range(len(first))]
    merged = network._replace(
        links=link_blocks(distance),
        distance=distance,
        rows=rows.with_capacities_only(np.array(capacity)),
        replicas=replicas._replace(install=frozen(replicas.install[:, first].copy())),
    )
    return Twins(merged, group)
