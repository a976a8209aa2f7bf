"""What the caches send during a walk. Each surcharge rises with that, and is written into the distances."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.priced.deltas import Deltas, sent_by
from fastplace.engines.priced.network import Network, penalty_for
from fastplace.runtime.jit import inner, outlined
from fastplace.runtime.simd import LANES

SENDER = np.dtype(
    [
        ("sent", "f8"),
        ("base", "f8"),  # the surcharge when it sends just its limit
        ("stiffness", "f8"),  # how much that rises with each unit more
        ("written", "f8"),  # the surcharge that the distances have
    ]
)
# A surcharge is written anew when it is off by this share of what a full load adds.
STALE_SHARE = 0.0005
# It stays below so many times a typical distance.
HIGHEST_SURCHARGE = 30


class Traffic(NamedTuple):
    """Empty without serving limits."""

    senders: Array
    sent: Array
    """(N, M) by each replica."""
    distance: Floats
    """(M, K) without surcharges."""
    place: Ints
    """(M, K) of each in the links, or -1."""
    typical: float
    """A distance."""


NO_TRAFFIC = Traffic(
    np.zeros(0, SENDER), np.zeros((0, 0), np.float32), np.zeros((0, 0)), np.zeros((0, 0), np.int64), 0.0
)


def with_traffic(network: Network, surcharges: Floats) -> tuple[Network, Traffic]:
    """A network with distances of its own. Its links keep their order, and `nearest` stays a bound."""
    if not len(network.limit):
        return network, NO_TRAFFIC
    links, (clients, caches) = network.links, network.distance.shape
    place = np.full((network.width, clients), -1)
    client = np.repeat(np.arange(clients), np.diff(links.start))
    place[links.cache[:, None] + np.arange(LANES), client[:, None]] = np.arange(len(links.distance)).reshape(
        -1, LANES
    )
    senders, typical = np.zeros(caches, SENDER), network.penalty / 8 / network.requests.weight.sum()
    senders["base"] = surcharges
    sent = np.zeros((len(network.rows.length), caches), np.float32)
    own = network._replace(
        distance=network.distance.copy(),
        links=links._replace(distance=links.distance.copy()),
        penalty=penalty_for(network, np.full(caches, HIGHEST_SURCHARGE * typical) * (network.limit < np.inf)),
    )
    return own, Traffic(senders, sent, network.distance.T.copy(), place, typical)


@outlined
def book(network: Network, traffic: Traffic, o: int, deltas: Deltas) -> None:
    """Count what an object that was just measured sends."""
    for i in range(len(traffic.senders)):
        if deltas.held[i] or traffic.sent[o, i]:
            before, traffic.sent[o, i] = (
                traffic.sent[o, i],
                sent_by(network, deltas, i) if deltas.held[i] else 0.0,
            )
            traffic.senders[i].sent += float(traffic.sent[o, i]) - float(before)
    deltas.tally[0].work += len(traffic.senders) + 2 * deltas.tally[0].readings


@outlined
def write_surcharges(network: Network, traffic: Traffic) -> int:
    """Those that have moved. Returns the work."""
    work = 0
    for i, sender in enumerate(traffic.senders):
        surcharge = surcharge_of(network, traffic, i)
        if (
            abs(surcharge - sender.written) > STALE_SHARE * sender.stiffness * network.limit[i]
            or surcharge == 0 < sender.written
        ):
            sender.written, work = surcharge, work + 3 * len(network.distance)
            for j in range(len(network.distance)):
                network.distance[j, i] = traffic.distance[i, j] + surcharge
                if traffic.place[i, j] >= 0:
                    network.links.distance[traffic.place[i, j]] = network.distance[j, i]
    return work + 3 * len(traffic.senders)


@inner
def surcharge_of(network: Network, traffic: Traffic, i: int) -> float:
    """At what a cache sends now."""
    sender = traffic.senders[i]
    surcharge = (
        sender.base + sender.stiffness * (sender.sent - network.limit[i]) if sender.stiffness else sender.base
    )
    return min(max(surcharge, 0.0), HIGHEST_SURCHARGE * traffic.typical)


@inner
def friction_of(network: Network, traffic: Traffic, i: int, change: float) -> float:
    """What sending so much more costs beyond the surcharge, which rises on the way."""
    sender = traffic.senders[i]
    if not sender.stiffness:
        return 0.0
    before = sender.base + sender.stiffness * (sender.sent - network.limit[i])
    after = before + sender.stiffness * change
    return (max(after, 0.0) ** 2 - max(before, 0.0) ** 2) / (2 * sender.stiffness) - max(before, 0.0) * change
