"""Objects that are asked for in the same proportions are priced through a few of them, the anchors.

Per unit of length, the members of such a family differ only in their popularity, and the cost of the best
choice rises with it and is concave. So an object costs no less than its length shared out between a less and
a more popular anchor, and the bound of any prices for the anchors holds for the whole.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import GOLDEN, Bools, Floats, Ints, frozen
from fastplace.engines.form.rows import row_of
from fastplace.engines.form.rules import NO_RATES, NO_REPLICAS, is_pinned, most_of, replica_cost
from fastplace.engines.priced.network import Network
from fastplace.runtime.jit import inner, kernel

# Anchors are used from so many requests, if they leave no more than this share of them.
ANCHORED_REQUESTS, ANCHORED_SHARE = 30_000, 0.4
# Neighbouring anchors differ by at most this share in popularity. The bound loses about a 40th of its square.
ANCHOR_SPACING = 0.04
# How far, relatively, the members of a family may differ. The anchors give up twice that.
LIKENESS = 1e-13


class Families(NamedTuple):
    """A network of anchors, which are divisible, and how the objects lie among them."""

    anchors: Network
    units: int
    """Of its lengths, in one of the whole's."""
    members: Ints
    """The objects that have a length, by family and rising popularity. The anchors are in the same order."""
    anchor: Ints
    """The last one at or before each member."""
    family: Ints
    """Of each anchor, rising."""


def find_families(network: Network) -> Families | None:
    """`None` where they would save little."""
    length, sizes = network.rows.length, np.diff(network.requests.start)
    if len(network.requests.weight) < ANCHORED_REQUESTS or not length.any():
        return None
    total, mark, family = np.empty(len(length)), np.empty(len(length)), np.empty(len(length), np.int64)
    _mark(network, np.arange(1, 2 + max(network.distance.shape)) ** 2 * GOLDEN % 1, total, mark=mark)
    members = np.flatnonzero(length)
    _join(network, members[mark[members].argsort(kind="stable")], total, family)
    members = members[np.lexsort((total[members] / length[members], family[members]))]
    popularity = total[members] / length[members]
    is_anchor = _are_anchors(family[members], popularity)
    anchors = members[is_anchor]
    if sizes[anchors].sum() > ANCHORED_SHARE * sizes.sum():
        return None
    units = max((1 << 44) // int(length.sum()), 1)
    below = is_anchor.cumsum() - 1
    shared = _shared_lengths(popularity, popularity[is_anchor], below, units * length[members])
    return Families(_network_of(network, anchors, shared, units), units, members, below, family[anchors])


def _are_anchors(family: Ints, popularity: Floats) -> Bools:
    """A family's first member, the first at each step of popularity, and the first at its highest."""
    first = np.diff(family, prepend=-1) != 0
    highest = popularity[np.append(first[1:], True)][first.cumsum() - 1]
    step = np.floor(np.log(popularity + 1e-300) / math.log1p(ANCHOR_SPACING))
    step[popularity >= highest * (1 - LIKENESS)] += 0.5
    chosen: Bools = first | (np.diff(step, prepend=0.0) != 0)
    return chosen


def _shared_lengths(popularity: Floats, levels: Floats, below: Ints, length: Ints) -> Ints:
    """Each anchor's. Rounding favours the less popular one, and so only lowers the bound."""
    low, high = levels[below], levels[np.minimum(below + 1, len(levels) - 1)]
    between = popularity * (1 - 2 * LIKENESS) > low  # never so beside a family's last anchor
    part = np.divide(popularity - low, high - low, out=np.zeros(len(low)), where=between)
    upper, shared = (part * (1 - LIKENESS) * length).astype(np.int64), np.zeros(len(levels) + 1, np.int64)
    np.add.at(shared, below, length - upper)
    np.add.at(shared, below + 1, upper)
    return shared[:-1]


def _network_of(network: Network, anchors: Ints, length: Ints, units: int) -> Network:
    """These objects at other lengths. Copying counts as installing, and so does being too long: `inf`."""
    network = network.take(anchors)
    requests, rows, replicas = network.requests, network.rows, network.replicas
    stretch = length / (units * rows.length) * (1 - 2 * LIKENESS)
    install = np.broadcast_to(replicas.install, (len(anchors), replicas.install.shape[1])).copy()
    if len(replicas.move_cost):
        install += replicas.length[:, None] * replicas.move_cost * ~replicas.current
    too_long = rows.loaded(install < np.inf) & (rows.length[:, None] > rows.capacity)
    install[too_long[:, rows.by_kind].any(axis=1)] = np.inf
    return network._replace(
        requests=requests._replace(weight=requests.weight * stretch.repeat(np.diff(requests.start))),
        rows=rows._replace(length=length, capacity=units * rows.capacity, divisible=True),
        replicas=replicas._replace(
            install=frozen(install * stretch[:, None]), move_cost=NO_RATES, current=NO_REPLICAS
        ),
    )


@kernel
def _mark(network: Network, noise: Floats, total: Floats, mark: Floats) -> None:
    """Add up each object's weights, and give it a mark that sorts it beside the rest of its family."""
    requests = network.requests
    for o in range(len(total)):
        weight = mixed = rules = 0.0
        for q in range(requests.start[o], requests.start[o + 1]):
            weight += requests.weight[q]
            mixed += requests.weight[q] * noise[requests.client[q]]
        for i in range(network.distance.shape[1]):
            rules += noise[i] * (1 / (1 + _unit_cost(network, o, i)) + _flags(network, o, i))
        total[o] = weight
        mark[o] = mixed / (weight + 1e-300) + rules + requests.start[o + 1] - requests.start[o]
        mark[o] += GOLDEN * _counts(network, o)


@kernel
def _join(network: Network, objects: Ints, total: Floats, family: Ints) -> None:
    """Each object joins the family of the one before it, or else founds its own."""
    founder = objects[0]
    for o in objects:
        family[o] = founder = founder if _are_alike(network, o, founder, total) else o


@inner
def _are_alike(network: Network, o: int, other: int, total: Floats) -> bool:
    start, client, weight = network.requests
    alike = start[o + 1] - start[o] == start[other + 1] - start[other]
    for k in range(start[o + 1] - start[o] if alike else 0):
        q, p = start[o] + k, start[other] + k
        parts = weight[q] / (total[o] or 1.0), weight[p] / (total[other] or 1.0)
        alike &= (client[q] == client[p]) & _are_close(parts[0], parts[1])
    for i in range(network.distance.shape[1] if alike else 0):
        alike &= _are_close(_unit_cost(network, o, i), _unit_cost(network, other, i))
        alike &= _flags(network, o, i) == _flags(network, other, i)
    return alike and _counts(network, o) == _counts(network, other)


@inner
def _counts(network: Network, o: int) -> int:
    """The most replicas and the fewest zones, as one number."""
    zones = min(network.replicas.zones[o], network.zones + 1) if network.zones else 0
    return most_of(network.replicas, o) * (network.zones + 2) + zones


@inner
def _are_close(a: float, b: float) -> bool:
    return (a * (1 - LIKENESS / 2) <= b) & (b * (1 - LIKENESS / 2) <= a)


@inner
def _unit_cost(network: Network, o: int, i: int) -> float:
    return replica_cost(network.replicas, o, i) / max(network.rows.length[o], 1)


@inner
def _flags(network: Network, o: int, i: int) -> int:
    """Whether a replica is pinned, and for each limit whether it is exempt, fits or is too long."""
    flags, rows = int(is_pinned(network.replicas, o, i)), network.rows
    for kind in range(len(rows.by_kind)):
        row = row_of(rows, o, i, kind=kind)
        flags = 3 * flags + (0 if row < 0 else 1 if rows.length[o] <= rows.capacity[row] else 2)
    return flags
