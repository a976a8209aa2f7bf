"""The cheapest way to share reads among sources that may each send only so much: a min-cost flow.

Each source has a surcharge, and reads use only their cheapest sources with it. An overloaded cache hands
reads on along a shortest path to one with room, and the surcharges rise so that this stays true. The paths
run over the sources alone, which are far fewer than the reads. The origin is the last source.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.runtime.jit import inner, kernel, outlined

# A step whose cost is made up by the surcharges to within this share of them is free.
_NOISE = 1e-13
ARC = np.dtype(
    [
        ("first", "i8"),  # the arcs of its read, which are in the order of their sources
        ("end", "i8"),
        ("client", "i4"),
        ("source", "i4"),
        ("amount", "f8"),
        ("most", "f8"),
    ]
)
NODE = np.dtype(
    [
        ("surcharge", "f8"),
        ("excess", "f8"),  # below 0 where a source has a surcharge and yet has room
        ("label", "f8"),  # the length of the shortest path to it
        ("parent", "i8"),
        ("hops", "i8"),
        ("scanned", "?"),
        ("stuck", "?"),  # overloaded, or full and in the way of one that is
    ],
    align=True,
)


class Flow(NamedTuple):
    """A cache's spare room is one more read, at no distance from that cache and from the origin."""

    distance: Floats
    """(M + 1, K + 1) from each source to each client, and last to the one that reads the spare room."""
    arcs: Array
    start: Ints
    listed: Ints
    """Source i has the arcs listed[start[i]:start[i + 1]]."""
    nodes: Array
    step: Floats
    """(M + 1, M + 1) at most the least that it costs to hand a unit from one source to another."""


@kernel
def list_steps(flow: Flow) -> None:
    """Those that the first amounts allow."""
    for k in range(len(flow.arcs)):
        if flow.arcs[k].amount > 0:
            _note_steps(flow, k)


@kernel
def balance(flow: Flow, most_work: int) -> int:
    """Go on for about this much work. Returns the work done, which is less only at the end."""
    nodes, origin, work = flow.nodes, len(flow.nodes) - 1, 0
    while work < most_work:
        giver, wanting = origin, False
        for i in range(origin):
            giver = i if nodes[i].excess > 0 and not nodes[i].stuck else giver
            wanting |= nodes[i].excess < 0
        if giver == origin and not wanting:
            break
        # The origin takes any amount while a cache is overloaded, and then gives any.
        nodes[origin].excess = np.inf if giver == origin else -np.inf
        taker, scanned = _find_path(flow, giver)
        work += 2 * scanned * len(nodes) + (0 if taker < 0 else _push(flow, taker))
        if taker < 0 and giver == origin:
            break
        for node in nodes:
            node.stuck |= node.scanned and taker < 0
    return work


@inner
def _find_path(flow: Flow, giver: int) -> tuple[int, int]:
    """Dijkstra's, to the nearest source that wants more, or -1. Also returns how many it scanned.

    Of equal paths it takes the one with the fewest hops. Others can carry the same crumb without end.
    """
    nodes, here, scanned = flow.nodes, giver, 0
    for node in nodes:
        node.label, node.parent, node.hops, node.scanned = np.inf, -1, 0, False
    nodes[giver].label = 0.0
    while here >= 0 and nodes[here].excess >= 0:
        start, nearest, least = nodes[here], -1, (np.inf, 0)
        start.scanned, scanned = True, scanned + 1
        for i in range(len(nodes)):
            node = nodes[i]
            if not node.scanned:
                cost = flow.step[here, i] + node.surcharge - start.surcharge
                label = start.label + (cost if cost > _NOISE * (node.surcharge + start.surcharge) else 0.0)
                if label < node.label:
                    node.label, node.parent, node.hops = label, here, start.hops + 1
                rank = node.label, node.hops if node.excess >= 0 else 0
                nearest, least = (i, rank) if rank < least else (nearest, least)
        here = nearest
    for node in nodes:
        node.surcharge += nodes[here].label - node.label if node.scanned and here >= 0 else 0.0
    return here, scanned


@inner
def _push(flow: Flow, taker: int) -> int:
    """Hand on what the path to `taker` carries: nothing, if a step has got dearer. Returns the work."""
    nodes, giver, amount, work = flow.nodes, taker, -flow.nodes[taker].excess, 0
    while nodes[giver].parent >= 0:
        to, giver = giver, nodes[giver].parent
        amount = min(amount, _hand_over(flow, giver, to, 0.0))
        work += 100 + 8 * (flow.start[_rarer(flow, giver, to) + 1] - flow.start[_rarer(flow, giver, to)])
    amount, to = min(amount, nodes[giver].excess), taker
    while amount > 0 and to != giver:
        _hand_over(flow, nodes[to].parent, to, amount)
        to = nodes[to].parent
    nodes[giver].excess -= amount
    nodes[taker].excess += amount
    return work


@outlined
def _hand_over(flow: Flow, giver: int, taker: int, amount: float) -> float:
    """Hand over `amount` at the cost of the step. For 0, return how much can go, or else raise the step."""
    step, dearer, total, rarer = flow.step[giver, taker], np.inf, 0.0, _rarer(flow, giver, taker)
    arcs, measuring = flow.arcs, amount == 0
    for k in flow.listed[flow.start[rarer] : flow.start[rarer + 1]]:
        cost = flow.distance[taker, arcs[k].client] - flow.distance[giver, arcs[k].client]
        if cost == step or (measuring and total == 0 and step < cost < dearer):
            other = _arc_to(arcs, k, giver + taker - rarer)
            old, new = (k, other) if rarer == giver else (other, k)
            part = min(arcs[old].amount, arcs[new].most - arcs[new].amount) if other >= 0 else 0.0
            if part > 0 and cost > step:
                dearer = cost
            elif part > 0 and measuring:
                total += part
            elif part > 0:
                amount -= _shift(flow, old, new, min(part, amount))
                if amount <= 0:
                    break
    if measuring and total == 0:
        flow.step[giver, taker] = dearer
    return total


@inner
def _rarer(flow: Flow, one: int, other: int) -> int:
    """The source with fewer arcs."""
    fewer = flow.start[one + 1] - flow.start[one] < flow.start[other + 1] - flow.start[other]
    return one if fewer else other


@inner
def _arc_to(arcs: Array, k: int, source: int) -> int:
    """Of the same read as arc k, or -1."""
    low, high = arcs[k].first, arcs[k].end - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if arcs[middle].source < source else (low, middle)
    return low if arcs[low].source == source else -1


@inner
def _shift(flow: Flow, old: int, new: int, amount: float) -> float:
    """Move an amount between two arcs of a read, note the steps that this opens, and return it."""
    giving, taking = flow.arcs[old], flow.arcs[new]
    was_full, fills = giving.amount >= giving.most, amount >= taking.most - taking.amount
    giving.amount -= amount
    taking.amount = taking.most if fills else taking.amount + amount
    for k in range(giving.first, giving.end):
        if k == new or (was_full and flow.arcs[k].amount > 0):
            _note_steps(flow, k)
    return amount


@outlined
def _note_steps(flow: Flow, k: int) -> None:
    """From an arc in use to each other of its read that has room."""
    arc = flow.arcs[k]
    for other in flow.arcs[arc.first : arc.end]:
        if other.amount < other.most:
            cost = flow.distance[other.source, arc.client] - flow.distance[arc.source, arc.client]
            flow.step[arc.source, other.source] = min(flow.step[arc.source, other.source], cost)
