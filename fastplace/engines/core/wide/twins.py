"""Caches that no client can tell apart, such as the machines of one site, are pooled into one.

A second replica among twins saves nothing, and what fits them one by one fits their sum. So a bound for the
pooled network holds for the whole, and its placement is the whole's if the twins can share it out.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Bools, Ints, frozen
from fastplace.engines import settings
from fastplace.engines.choices.network import Network, link_blocks
from fastplace.engines.core.jobs import Ledger, Steps
from fastplace.engines.packing import Packer


class Twins(NamedTuple):
    """A network with one cache for each group of twins."""

    pooled: Network
    group: Ints
    """Of each cache of the whole."""


def find_twins(network: Network) -> Twins | None:
    """`None` where they are few, or a rule makes a second replica count or tells the caches apart."""
    caches = network.distance.shape[1]
    if network.redundancy.max(initial=1) > 1 or len(network.current) or len(network.pinned):
        return None
    seen: dict[bytes, int] = {}
    group = np.array([seen.setdefault(column.tobytes(), len(seen)) for column in network.distance.T])
    first = np.unique(group, return_index=True)[1]
    if (
        len(first) > settings.TWIN_SHARE * caches
        or (network.install != network.install[:, first[group]]).any()
    ):
        return None
    total, distance = int(network.length.sum()), network.distance[:, first].copy()
    capacity = [min(sum(network.capacity[group == g].tolist()), total) for g in range(len(first))]
    pooled = network._replace(
        links=link_blocks(distance),
        distance=distance,
        capacity=np.array(capacity),
        install=frozen(network.install[:, first].copy()),
        move_cost=network.move_cost[first],
    )
    return Twins(pooled, group)


def share_out(network: Network, group: Ints, pooled: Bools, ledger: Ledger) -> Steps[Bools]:
    """Give each pooled replica to one twin: so that all fit if possible, and else so that they nearly do."""
    placement = np.zeros((len(pooled), len(group)), np.bool_)
    for g in range(pooled.shape[1]):
        objects, caches = np.flatnonzero(pooled[:, g]), np.flatnonzero(group == g)
        length, capacity = network.length[objects], network.capacity[caches]
        packer = Packer(length, np.ones(len(objects), np.int64), capacity)
        until = ledger.total + settings.SHARING_WORK * len(objects)
        while not packer.over and ledger.total < until:
            ledger.spend(1000 + packer.advance(settings.SLICE // 4))
            yield
        if packer.placement is not None:
            placement[np.ix_(objects, caches)] = packer.placement
        else:
            places = capacity.astype(np.float64).cumsum().searchsorted(length.cumsum() - length / 2)
            placement[objects, caches[np.minimum(places, len(caches) - 1)]] = True
    return placement
