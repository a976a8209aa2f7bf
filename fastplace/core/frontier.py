"""One run of the frontier over a core: lay out the objects, grow both sides, join them, trace back."""

import math

import numpy as np

from fastplace.arrays import Floats, Ints
from fastplace.core import join, layers, probes, refunds, simplex, states, tuning
from fastplace.core.choices import ROUNDING, Choices, add_load
from fastplace.core.jobs import SLICE, Ledger, Steps
from fastplace.core.tolls import Tolls
from fastplace.core.vertex import Vertex
from fastplace.runtime.jit import inner, kernel

# Side 1 passes few layers, so it may hold this many times the states of a narrow side 0.
LOPSIDED = 8
LOPSIDED_STATES = 1 << 15


def bytes_needed(width: int, caches: int) -> int:
    """The memory of a run of this width."""
    return 16 * _list_entries(width) + _room(width) * (
        8 * (8 * caches + states.STATE.itemsize) + 12 * 32 + 50 + 16 * caches
    )


def _room(width: int) -> int:
    return max(width, min(LOPSIDED * width, LOPSIDED_STATES))


def _list_entries(width: int) -> int:
    return min(max(256 * width, min(tuning.LIST_ENTRIES, 4096 * width)), 1 << 21)


def search(
    vertex: Vertex,
    limit: float,
    width: int,
    ledger: Ledger,
    *,
    beam: bool = False,
    tolls: Tolls | None = None,
) -> Steps[float]:
    """Look for the best placement below `limit`, with about `width` states a side. Returns a bound.

    A frontier that outgrows the width loses its worst states. An exact run then lowers its limit to
    their level, and so proves as much as the width allows. A beam goes on, to
    find a good placement.
    """
    core, width = vertex.core, min(width, ledger.most_width)
    ledger.width = max(ledger.width, width)
    order = _order(vertex)
    frontier, source, key_cost, magnitude = _lay_out(vertex, order, width)
    lp, base, run = (
        simplex.workspace(frontier.layers, len(core.prices)),
        core.constant + key_cost,
        frontier.run[0],
    )
    frontier.run[0] = (limit - base, math.inf, width, beam, tuning.LEARNING_SHARE, 0, len(order), 0, 0, 0, 0)
    frontier.tallies[layers.CREDIT] = int(tuning.LEARNING_SHARE * width * 20 * (len(order) if beam else 8)), 0
    if tolls is not None:
        lists, work = refunds.tabulate(
            frontier.layers,
            frontier.loads[layers.SLACK],
            tolls.values[order],
            tolls.most,
            limit - base,
            _list_entries(width),
        )
        frontier = frontier._replace(refunds=lists)
        ledger.spend(work)
    layers.begin(frontier, lp)
    floor, work, met = float(frontier.probes[0].offset[0]), 0, False
    ledger.spend(60_000 + 20 * core.size)
    while not met:
        run["limit"] = min(run["limit"], ledger.limit - base)
        met = layers.advance(frontier, lp, work + SLICE)
        ledger.spend(int(run["work"]) - work)
        work = int(run["work"])
        yield
    level, proven, _, _, _, front, back, _, made, transitions, _ = run.item()
    ledger.states, ledger.transitions = ledger.states + made, ledger.transitions + transitions
    if front == back:
        pair = np.empty(2, np.int64)
        best = yield from _join(frontier, vertex.prices, floor, level, pair, ledger)
        if best < level:
            taken = np.empty_like(order)
            taken[order] = source[_trace_back(frontier, pair)]
            ledger.offer(core, taken)
            level = best
    return base + min(level, proven) - ROUNDING * (magnitude + abs(core.constant))


def _order(vertex: Vertex) -> Ints:
    """Side 1 should get objects that make many useful states: short ones or, if all are alike, cheap ones."""
    length, runner_up = vertex.core.choices.length, vertex.reduced_costs()[1]
    order = np.lexsort((-runner_up, -length))
    return np.argsort(-runner_up, kind="stable") if alike(length[order[::-1]]) else order


def alike(rising: Ints) -> bool:
    """Whether sorted lengths are, but for a few, too close for short ones to fill the gaps of long ones."""
    return not len(rising) or bool(rising[-1 - len(rising) // 10] < 2.5 * rising[len(rising) // 10])


def _lay_out(vertex: Vertex, order: Ints, width: int) -> tuple[layers.Frontier, Ints, float, float]:
    core, caches = vertex.core, len(vertex.prices)
    ordered, source = Choices.empty(len(order), core.size), np.empty(core.size, np.int64)
    loads = np.empty((3, caches), np.int64)
    loads[:] = core.capacity
    key_cost, magnitude, most = _arrange(core.choices, order, vertex.key, loads, ordered, source)
    size = min(max(width * caches // 64, 1), 8 << min(caches, 4))
    pools = probes.allocate(size, caches), probes.allocate(size, caches)
    size, fresh = len(pools[0].offset), 2 * _room(width) + 2
    frontier = layers.Frontier(
        ordered,
        np.empty(1, layers.RUN),
        (states.allocate(width + fresh, caches), states.allocate(width + fresh, caches)),
        np.empty((3, 2), np.int64),
        pools,
        refunds.NONE,
        states.allocate(fresh, caches),
        np.empty(6 * fresh, np.int64),
        np.empty((6 * fresh + 4 * len(order), 3), np.int64),
        loads,
        np.empty(most * size + 64),
        np.empty(size),
        vertex.prices.copy(),
    )
    return frontier, source, key_cost, magnitude


def _join(
    frontier: layers.Frontier, prices: Floats, floor: float, limit: float, pair: Ints, ledger: Ledger
) -> Steps[float]:
    """In a pair below the limit, one state has less than half the reduced cost that there is to share."""
    counts = frontier.tallies[layers.COUNT].tolist()
    weights = prices + (0.1 * sum(prices.tolist()) / len(prices) or 1.0)
    tree = join.allocate(max(counts), len(prices))
    side, first = int(counts[1] < counts[0]), 0
    half = (limit - floor) * (0.5 + 1e-9)
    for _ in range(2):
        indexed, asking, last = frontier.sides[side], frontier.sides[1 - side], counts[1 - side]
        low = join.build(indexed, counts[side], half, weights, tree)
        ledger.spend(10 * low * low.bit_length())
        while low and first < last:
            span = first, last, SLICE
            limit, first, work = join.search(
                tree, indexed, asking, span, frontier.loads, prices, floor, limit, pair
            )
            ledger.spend(work)
            yield
        if low == counts[side]:
            break
        side, first = 1 - side, low
    return limit


def _trace_back(frontier: layers.Frontier, pair: Ints) -> Ints:
    changes = []
    for entry in pair.tolist():
        while entry != states.NO_TRAIL:
            entry, choice, _ = frontier.trail[entry].tolist()
            changes.append(choice)
    start = frontier.layers.start
    taken = start[:-1].copy()
    taken[start.searchsorted(changes, "right") - 1] = changes
    return taken


@kernel
def _arrange(
    choices: Choices, order: Ints, keys: Ints, loads: Ints, out: Choices, source: Ints
) -> tuple[float, float, int]:
    """Copy the objects in `order`, each with its key first and its costs relative to the key's.

    Returns the keys' cost, its magnitude, and the most choices of an object.
    """
    tight = _tight_caches(choices, loads[1])
    key_cost = magnitude = 0.0
    most = end = out.start[0] = 0
    for position in range(len(order)):
        o = order[position]
        first, last, key = choices.start[o], choices.start[o + 1], keys[o]
        for place in range(first, last):
            c = key if place == first else first if place == key else place
            out.config[end], out.cost[end], source[end] = (
                choices.config[c] & tight,
                choices.cost[c] - choices.cost[key],
                c,
            )
            end += 1
        out.start[position + 1], out.length[position] = end, choices.length[o]
        add_load(loads[layers.SLACK], choices.config[key] & tight, -choices.length[o])
        key_cost, magnitude = key_cost + choices.cost[key], magnitude + abs(choices.cost[key])
        most = max(most, last - first)
    return key_cost, magnitude, most


@inner
def _tight_caches(choices: Choices, room: Ints) -> int:
    """The caches that these choices could overfill. The others' loads would only keep states apart."""
    for o in range(len(choices.length)):
        possible = 0
        for c in range(choices.start[o], choices.start[o + 1]):
            possible |= choices.config[c]
        add_load(room, possible, -choices.length[o])
    tight = 0
    for i in range(len(room)):
        tight |= (room[i] < 0) << i
    return tight
