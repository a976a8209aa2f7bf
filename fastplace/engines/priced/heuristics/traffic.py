"""What the caches send during a walk. Each surcharge rises with that, and is written into the distances."""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rules import replica_cost
from fastplace.engines.priced.deltas import NOWHERE, Deltas, measure, sent_by
from fastplace.engines.priced.network import Network
from fastplace.runtime.jit import inner, kernel, outlined

SENDER = np.dtype(
    [
        ("sent", "f8"),
        ("limit", "f8"),
        ("base", "f8"),  # the surcharge when it sends just that
        ("stiffness", "f8"),  # how much the surcharge rises with each unit more
        ("written", "f8"),  # the one that the distances have
        ("change", "f8"),  # in what the object in hand would send
    ]
)
# A surcharge is written anew when it is off by this share of a typical distance, and stays below so many.
STALE_SHARE, HIGHEST_SURCHARGE = 2e-4, 30
# The most steps that an object's routes take at a time.
REROUTINGS = 8


class Traffic(NamedTuple):
    """Empty without serving limits."""

    senders: Array
    sent: Array
    """(N, M) by each replica."""
    cost: Floats
    """Of each object with those routes, surcharges aside."""
    distance: Floats
    """(M, K) without them."""
    place: Ints
    """(M, K) of each in the links, or -1."""
    typical: float
    """A distance."""


NO_TRAFFIC = Traffic(
    np.zeros(0, SENDER),
    np.zeros((0, 0), np.float32),
    np.zeros(0),
    np.zeros((0, 0)),
    np.zeros((0, 0), int),
    0.0,
)


@kernel
def route_all(network: Network, traffic: Traffic, placement: Bools, deltas: Deltas) -> None:
    """Count what every object sends, at the first surcharges."""
    for o in range(len(placement)):
        reroute(network, traffic, o, placement[o], deltas)


@outlined
def reroute(network: Network, traffic: Traffic, o: int, held: Bools, deltas: Deltas) -> float:
    """Measure an object, and take its routes towards its nearest sources for as far as that pays.

    A large one must share its requests among sources, or it would swamp each in turn.
    """
    cost = 0.0
    for _ in range(REROUTINGS):
        deltas.tally[0].work += _write_surcharges(network, traffic) + 2 * deltas.tally[0].readings
        cost = plain = measure(network, o, held, deltas)
        gain, curvature, jolt = traffic.cost[o] - cost, 1e-300, 0.0
        for i, sender in enumerate(traffic.senders):
            sent = sent_by(network, deltas, i) if held[i] else 0.0
            sender.change, plain = sent - traffic.sent[o, i], plain - sender.written * sent
            gain += sender.written * traffic.sent[o, i]
            curvature += sender.stiffness * sender.change**2
            jolt = max(jolt, sender.stiffness * abs(sender.change))
        share = min(max(gain / curvature, 0.0), 1.0)
        traffic.cost[o] = plain if share == 1 else traffic.cost[o] + share * (plain - traffic.cost[o])
        for i, sender in enumerate(traffic.senders):
            if sender.change:
                traffic.sent[o, i] += share * sender.change
                sender.sent += share * sender.change
        if share * jolt < 10 * STALE_SHARE * traffic.typical:
            break
    return cost


@inner
def _write_surcharges(network: Network, traffic: Traffic) -> int:
    """Those that have moved. Returns the work."""
    work = 6 * len(traffic.senders)
    for i, sender in enumerate(traffic.senders):
        surcharge = surcharge_of(traffic, i, 0.0)
        if abs(surcharge - sender.written) > STALE_SHARE * traffic.typical:
            sender.written, work = surcharge, work + 3 * len(network.distance)
            for j in range(len(network.distance)):
                network.distance[j, i] = traffic.distance[i, j] + surcharge
                if traffic.place[i, j] >= 0:
                    network.links.distance[traffic.place[i, j]] = network.distance[j, i]
    return work


@inner
def surcharge_of(traffic: Traffic, i: int, more: float) -> float:
    """If a cache sent so much more."""
    sender = traffic.senders[i]
    surcharge = sender.base + sender.stiffness * (sender.sent + more - sender.limit)
    return min(max(surcharge, 0.0), HIGHEST_SURCHARGE * traffic.typical)


@outlined
def add_friction(network: Network, traffic: Traffic, o: int, moves: Array, deltas: Deltas) -> None:
    """To the changes of a measured object's moves: what it costs that they raise the surcharges."""
    for move in moves:
        if move.dropped != NOWHERE:
            sent, taker = traffic.sent[o, move.dropped], move.dropped if move.added == NOWHERE else move.added
            move.change += _friction(traffic, move.dropped, -sent) + _friction(traffic, taker, sent)
        else:  # a new replica need take only the share of its readers that pays
            gain = replica_cost(network.replicas, o, move.added) - move.change
            friction = _friction(traffic, move.added, _won(network, o, move.added, deltas))
            move.change += friction if 2 * friction <= gain else gain - gain * gain / (4 * friction + 1e-300)
    deltas.tally[0].work += 10 * len(moves)


@inner
def _friction(traffic: Traffic, i: int, more: float) -> float:
    return (surcharge_of(traffic, i, more) - surcharge_of(traffic, i, 0.0)) * more / 2


@inner
def _won(network: Network, o: int, i: int, deltas: Deltas) -> float:
    """What a new replica would send."""
    (start, client, weight), sent = network.requests, 0.0
    for q in range(start[o], start[o + 1]):
        sent += weight[q] * (weight[q] * network.distance[client[q], i] < deltas.last[q - start[o]])
    deltas.tally[0].work += start[o + 1] - start[o]
    return sent
