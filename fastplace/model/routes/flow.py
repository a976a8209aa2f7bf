"""The cheapest way to share reads among sources that may each send only so much: a min-cost flow.

Each source has a surcharge, and reads use only their cheapest sources with it. An overloaded cache hands
reads on along a shortest path to one with room, and the surcharges rise so that this stays true. The paths
run over the sources alone, which are far fewer than the reads. The origin is the last source.

Amounts and costs are wide numbers. So no crumb is left behind, and a far origin hides no small distance.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.model.routes.wide import Wide, is_below, lesser, plus, sum_of
from fastplace.runtime.jit import inner, kernel, outlined

# A step whose cost is made up by the surcharges to within this share of them is free.
_NOISE = 1e-30
# A label in plain floats is off by less than this share of its terms.
_ROUGH = 1e-15
_NEVER = complex(np.inf, 0.0)
_END, _UNLISTED = -1, -2
NODE = np.dtype(
    [
        ("surcharge", "c16"),
        ("excess", "c16"),  # below 0 where a source has a surcharge and yet has room
        ("label", "c16"),  # the length of the shortest path to it
        ("parent", "i8"),
        ("hops", "i8"),
        ("scanned", "?"),
        ("stuck", "?"),  # overloaded, or full and in the way of one that is
    ],
    align=True,
)


class Flow(NamedTuple):
    """The last M reads are the caches' spare room, each at no distance from its cache and from the origin."""

    distance: Floats
    """(M + 1, K + 1) from each source to each client, and last to the one that reads the spare room."""
    reads: Array
    arcs: Array
    nodes: Array
    used: Array
    """Like `distance`: the head of a list, by `next`, of the arcs in use and some that were."""
    step: Array
    """(M + 1, M + 1) at most the least that it costs to hand a unit from one source to another."""
    work: Ints


def new_flow(distance: Floats, reads: Array, arcs: Array) -> Flow:
    """`reads` and `arcs` end in room for those of the spare room."""
    clients, sources = distance.shape
    by_source = np.zeros((sources, clients + 1))
    by_source[:, :-1] = distance.T
    used, step = np.empty(by_source.shape, np.int32), np.empty((sources, sources), complex)
    return Flow(by_source, reads, arcs, np.zeros(sources, NODE), used, step, np.zeros(1, np.int64))


@kernel
def begin(flow: Flow, limit: Floats, surcharges: Floats) -> None:
    """From routes that are the cheapest at the surcharges. A cache with one must end up full."""
    nodes, origin, balanced = flow.nodes, len(limit), True
    for i, node in enumerate(nodes):
        node.surcharge, node.excess, node.stuck = complex(surcharges[i], 0.0), 0j, False
    for arc in flow.arcs[: len(flow.arcs) - 2 * origin]:
        if arc.amount.real > 0:
            nodes[arc.source].excess = plus(nodes[arc.source].excess, arc.amount)
    for i in range(origin):
        r, first, sent = len(flow.reads) - origin + i, len(flow.arcs) - 2 * (origin - i), nodes[i].excess
        read, here, there = flow.reads[r], flow.arcs[first], flow.arcs[first + 1]
        read.first, read.end, read.volume = first, first + 2, complex(limit[i], 0.0)
        here.read, here.client, here.source = r, flow.used.shape[1] - 1, i
        there.read, there.client, there.source = r, here.client, origin
        here.amount, there.amount, nodes[i].excess = 0j, read.volume, plus(sent, -read.volume)
        if nodes[i].excess.real < 0 and surcharges[i] == 0:
            here.amount, there.amount, nodes[i].excess = -nodes[i].excess, sent, 0j
        balanced &= nodes[i].excess.real == 0
    if not balanced:
        flow.used.fill(_END)
        flow.step.fill(_NEVER)
        for k, arc in enumerate(flow.arcs):
            arc.next = _UNLISTED
            if arc.amount.real > 0:
                _note_use(flow, k)


@kernel
def balance(flow: Flow, most_work: int) -> int:
    """Go on for about this much work. Returns the work done, which is less only at the end."""
    nodes, origin, flow.work[0] = flow.nodes, len(flow.nodes) - 1, 0
    while flow.work[0] < most_work:
        giver, wanting = origin, False
        for i in range(origin):
            giver = i if nodes[i].excess.real > 0 and not nodes[i].stuck else giver
            wanting |= nodes[i].excess.real < 0
        if giver == origin and not wanting:
            break
        # The origin takes any amount while a cache is overloaded, and then gives any.
        nodes[origin].excess = _NEVER if giver == origin else -_NEVER
        taker = _find_path(flow, giver)
        if taker >= 0:
            _push(flow, giver, taker)
        elif giver == origin:
            break
        for node in nodes:
            node.stuck |= node.scanned and taker < 0
    return int(flow.work[0])


@inner
def _find_path(flow: Flow, giver: int) -> int:
    """Dijkstra's, to the nearest source that wants more, or -1.

    Of equal paths it takes the one with the fewest hops. Others can carry the same crumb without end.
    """
    nodes, here = flow.nodes, giver
    for node in nodes:
        node.label, node.parent, node.hops, node.scanned = _NEVER, -1, 0, False
    nodes[giver].label = 0j
    while here >= 0 and nodes[here].excess.real >= 0:
        start, nearest, least, fewest = nodes[here], -1, _NEVER, 0
        start.scanned, base = True, plus(start.label, -start.surcharge)
        for i, node in enumerate(nodes):
            if not node.scanned:
                step, size = flow.step[here, i], node.surcharge.real + start.surcharge.real + start.label.real
                if base.real + step.real + node.surcharge.real - _ROUGH * size < node.label.real:
                    label = plus(plus(base, step), node.surcharge)
                    label = label if plus(label, -start.label).real > _NOISE * size else start.label
                    if is_below(label, node.label):
                        node.label, node.parent, node.hops = label, here, start.hops + 1
                hops = node.hops if node.excess.real >= 0 else 0
                if is_below(node.label, least) or (node.label == least and hops < fewest):
                    nearest, least, fewest = i, node.label, hops
        here = nearest
        flow.work[0] += 3 * len(nodes)
    for node in nodes:
        if node.scanned and here >= 0:
            node.surcharge = plus(node.surcharge, plus(nodes[here].label, -node.label))
    return here


@inner
def _push(flow: Flow, giver: int, taker: int) -> None:
    """Hand on what the path carries: nothing, if a step has got dearer."""
    nodes = flow.nodes
    most = amount = lesser(nodes[giver].excess, -nodes[taker].excess)
    for moving in (False, True):
        to = taker
        while to != giver and most.real > 0:
            amount = lesser(amount, _hand_over(flow, nodes[to].parent, to, most, moving))
            to = nodes[to].parent
        most = amount
    for i, change in ((giver, -amount), (taker, amount)):
        if i < len(nodes) - 1:
            nodes[i].excess = plus(nodes[i].excess, change)


@outlined
def _hand_over(flow: Flow, giver: int, taker: int, most: Wide, moving: bool) -> Wide:
    """How much, up to `most`, can go at the cost of the step. If nothing can, the step is raised."""
    arcs, step, dearer, left = flow.arcs, flow.step[giver, taker], _NEVER, most
    flow.work[0] += 50 + 2 * flow.used.shape[1]
    for j in range(flow.used.shape[1]):
        k, previous = flow.used[giver, j], _END
        if k == _END or flow.distance[taker, j] == np.inf:
            continue
        cost = sum_of(flow.distance[taker, j], -flow.distance[giver, j])
        while k != _END and (
            cost == step or (left == most and is_below(step, cost) and is_below(cost, dearer))
        ):
            arc, following = arcs[k], arcs[k].next
            other = _arc_to(flow, k, taker) if arc.amount.real > 0 else -1
            if other >= 0 and arcs[other].amount != flow.reads[arc.read].volume:
                if cost == step:
                    room = plus(flow.reads[arc.read].volume, -arcs[other].amount)
                    part = lesser(lesser(arc.amount, room), left)
                    if moving:
                        _shift(flow, k, other, part)
                    if part == left:
                        return most
                    left = plus(left, -part)
                else:
                    dearer = cost
            if arc.amount.real > 0:
                previous = k
            elif previous == _END:
                flow.used[giver, j], arc.next = following, _UNLISTED
            else:
                arcs[previous].next, arc.next = following, _UNLISTED
            k = following
            flow.work[0] += 25
    if left == most:
        flow.step[giver, taker] = dearer
    return plus(most, -left)


@inner
def _arc_to(flow: Flow, k: int, source: int) -> int:
    """Of the same read as arc k, or -1."""
    read = flow.reads[flow.arcs[k].read]
    low, high = read.first, read.end - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if flow.arcs[middle].source < source else (low, middle)
    return low if flow.arcs[low].source == source else -1


@inner
def _shift(flow: Flow, old: int, new: int, amount: Wide) -> None:
    """Move an amount between two arcs of a read, and note the steps that this opens."""
    giving, taking = flow.arcs[old], flow.arcs[new]
    read, was_unused = flow.reads[giving.read], taking.amount.real == 0
    was_full = giving.amount == read.volume
    giving.amount, taking.amount = plus(giving.amount, -amount), plus(taking.amount, amount)
    for k in range(read.first, read.end):
        if (k == new and was_unused) or (was_full and k != old and flow.arcs[k].amount.real > 0):
            _note_use(flow, k)
            flow.work[0] += 20 + 4 * (read.end - read.first)


@outlined
def _note_use(flow: Flow, k: int) -> None:
    """List an arc in use, and the steps from it to each other of its read that has room."""
    arc = flow.arcs[k]
    read, steps, own = flow.reads[arc.read], flow.step[arc.source], flow.distance[arc.source, arc.client]
    if arc.next == _UNLISTED:
        arc.next, flow.used[arc.source, arc.client] = flow.used[arc.source, arc.client], k
    for other in flow.arcs[read.first : read.end]:
        distance = flow.distance[other.source, arc.client]
        if distance - own <= steps[other.source].real and other.amount != read.volume:
            steps[other.source] = lesser(steps[other.source], sum_of(distance, -own))
