"""One run of the frontier over a core: lay out the objects, grow both sides, join them, trace back."""

import math

import numpy as np

from fastplace.common.arrays import Ints
from fastplace.engines.listed.decomposition import lists
from fastplace.engines.listed.decomposition.ascent import Decomposition
from fastplace.engines.listed.frontier import join, layers, states
from fastplace.engines.listed.frontier.layout import Frontier, bytes_needed, lay_out, list_entries, widest
from fastplace.engines.listed.vertex import Vertex
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import simplex, sums


def search(
    vertex: Vertex,
    limit: float,
    width: int,
    ledger: Ledger,
    *,
    beam: bool = False,
    multipliers: Decomposition | None = None,
) -> Steps[float]:
    """Look for the best placement below `limit`, with about `width` states a side. Returns a bound.

    A frontier that outgrows the width loses its worst states. An exact run then lowers its limit to
    their level, and so proves as much as the width allows. A beam goes on, and proves nothing.
    """
    core, width = vertex.core, min(width, widest(ledger.most_bytes, len(vertex.prices)))
    ledger.bytes = max(ledger.bytes, bytes_needed(width, len(vertex.prices)))
    layout = lay_out(vertex, limit, width, beam)
    frontier, order, base = layout.frontier, layout.order, sums.value(layout.base)
    ledger.spend(60_000 + 20 * core.size)
    if multipliers is not None:
        values, entries = multipliers.values[order], list_entries(width)
        listed, work = lists.tabulate(
            frontier.layers, frontier.slack, values, multipliers.most, limit - base, entries
        )
        frontier = frontier._replace(lists=listed)
        ledger.spend(work)
    floor = yield from _grow(frontier, base, ledger)
    run = frontier.run[0]
    level = float(run["limit"])
    ledger.states += int(run["states"])
    ledger.transitions += int(run["transitions"])
    if run["front"] == run["back"]:
        pair = np.empty(2, np.int64)
        best = yield from _join(frontier, floor, level, pair, ledger)
        if best < level:
            taken = np.empty_like(order)
            taken[order] = layout.source[_trace_back(frontier, pair)]
            ledger.offer(core.found(taken))
            level = best
    drift = sums.margin(2 * float(run["largest"]), len(order))
    return -math.inf if beam else sums.below(sums.add(layout.base, level)) - drift


def _grow(frontier: Frontier, base: float, ledger: Ledger) -> Steps[float]:
    """Add layers until the sides meet or one is empty. Returns the bound of the state with no change."""
    lp, run = simplex.workspace(frontier.layers, len(frontier.prices)), frontier.run[0]
    layers.begin(frontier, lp)
    floor, work, over = float(frontier.probes[0].offset[0]), 0, False
    while not over:
        run["limit"] = min(run["limit"], ledger.limit - base)
        over = layers.advance(frontier, lp, work + SLICE)
        ledger.spend(int(run["work"]) - work)
        work = int(run["work"])
        yield
    return floor


def _join(frontier: Frontier, floor: float, limit: float, pair: Ints, ledger: Ledger) -> Steps[float]:
    """In a pair below the limit, one state has less than half the reduced cost that there is to share."""
    counts, prices = frontier.tallies["held"].tolist(), frontier.own_prices
    weights = prices + (0.1 * sum(prices.tolist()) / len(prices) or 1.0)
    tree = join.allocate(max(counts), len(prices))
    side, first = int(counts[1] < counts[0]), 0
    half = (limit - floor) * (0.5 + 1e-9)
    for _ in range(2):
        low, last = join.build(frontier.sides[side], counts[side], half, weights, tree), counts[1 - side]
        ledger.spend(10 * low * low.bit_length())
        while low and first < last:
            limit, first, work = join.search(tree, side, (first, last), frontier, floor, limit, pair)
            ledger.spend(work)
            yield
        if low == counts[side]:
            break
        side, first = 1 - side, low
    return limit


def _trace_back(frontier: Frontier, pair: Ints) -> Ints:
    changes, parent, choice = [], frontier.backpointers["parent"], frontier.backpointers["choice"]
    for entry in pair.tolist():
        while entry != states.NO_BACKPOINTER:
            changes.append(choice[entry])
            entry = parent[entry]
    start = frontier.layers.start
    taken = start[:-1].copy()
    taken[start.searchsorted(changes, "right") - 1] = changes
    return taken
