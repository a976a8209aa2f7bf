"""Kernels of a random walk over placements, in which loads may pass their capacities at a rising price.

Each object keeps a short list of moves with their true change of cost. That stays right until the object
itself moves, so most steps read the list and the prices, and never the requests.
"""

from typing import Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines.form.rows import add_replica, row_of
from fastplace.engines.form.rules import set_charges
from fastplace.engines.priced.deltas import NOWHERE, TARGETS, Deltas, list_moves, measure
from fastplace.engines.priced.heuristics.traffic import Traffic, add_friction, reroute
from fastplace.engines.priced.network import Network
from fastplace.runtime.jit import inner, kernel, outlined

MOVER = np.dtype(
    [("object", "i8"), ("first", "i8"), ("room", "i4"), ("moves", "i4"), ("wake", "i4"), ("listed", "i4")]
)
ANNEALING = np.dtype(
    [
        ("heat", "f8"),  # an object's temperature per unit of its length
        ("cap", "f8"),  # and at most this
        ("reach", "f8"),  # the reduced cost per unit of length up to which moves are listed
        ("learning", "f8"),  # the share of the pressure that a price takes on after a sweep
        ("refresh", "i8"),  # sweeps after which a list is made anew
        ("sweep", "i8"),
        ("cursor", "i8"),
        ("draw", "i8"),
        ("moved", "i8"),
    ]
)
DRAWS = 4096


class Walk(NamedTuple):
    """A placement on the move."""

    placement: Bools
    cost: Floats
    """Of each object."""
    load: Ints
    prices: Floats
    stiffness: Floats
    """How much a row's price rises with each unit over its aim."""
    aim: Floats
    movers: Array
    moves: Array
    annealing: Array
    draws: Floats
    """Exponentially distributed."""
    deltas: Deltas
    traffic: Traffic


@outlined
def relist(network: Network, walk: Walk, w: int) -> None:
    """Cost a mover's object where it is now, and list its moves."""
    mover, annealing, is_routed = walk.movers[w], walk.annealing[0], len(network.limit) > 0
    o, moves = mover.object, walk.moves[mover.first : mover.first + mover.room]
    if is_routed:
        walk.traffic.cost[o] = np.inf if mover.moves < 0 else walk.traffic.cost[o]
        walk.cost[o] = reroute(network, walk.traffic, o, walk.placement[o], walk.deltas)
    else:
        walk.cost[o] = measure(network, o, walk.placement[o], walk.deltas)
    set_charges(network.replicas, network.rows, o, walk.prices, walk.deltas.charge)
    reach = annealing.reach * network.rows.length[o]
    for i in range(len(network.replicas.move_cost)):
        # At the best prices, going back to where it is today ties with many moves. It is always listed.
        walk.deltas.charge[i] -= reach / 2 * (network.replicas.current[o, i] and not walk.placement[o, i])
    mover.moves = list_moves(network, o, walk.deltas, TARGETS, reach, moves)
    mover.listed = annealing.sweep
    if is_routed:
        add_friction(network, walk.traffic, o, moves[: mover.moves], walk.deltas)


@inner
def apply(network: Network, walk: Walk, w: int, move: Any) -> None:
    """Make one move."""
    o, dropped, added = walk.movers[w].object, move.dropped, move.added
    if dropped != NOWHERE:
        walk.placement[o, dropped] = False
        add_replica(network.rows, walk.load, o, dropped, change=-1)
    if added != NOWHERE:
        walk.placement[o, added] = True
        add_replica(network.rows, walk.load, o, added, change=1)
    walk.annealing[0].moved += 1
    walk.movers[w].moves = -1  # its list is void, and so are any routes
    relist(network, walk, w)


@kernel
def wander(network: Network, walk: Walk, until: int, work: int) -> int:
    """Visit the movers in turn until sweep `until`, or for about this much work. Returns the work done."""
    annealing, tally = walk.annealing[0], walk.deltas.tally[0]
    tally.work = 0
    while annealing.sweep < until and tally.work < work:
        last = min(annealing.cursor + 64, len(walk.movers))
        for w in range(annealing.cursor, last):
            if walk.movers[w].wake <= annealing.sweep:
                _visit(network, walk, w)
        annealing.cursor, tally.work = last, tally.work + 100
        if last == len(walk.movers):
            annealing.cursor, annealing.sweep = 0, annealing.sweep + 1
            for row in range(len(walk.load)):
                pressure = walk.stiffness[row] * (walk.load[row] - walk.aim[row])
                walk.prices[row] = max(walk.prices[row] + annealing.learning * pressure, 0.0)
    return tally.work


@inner
def _visit(network: Network, walk: Walk, w: int) -> None:
    mover, annealing = walk.movers[w], walk.annealing[0]
    o, length = mover.object, network.rows.length[mover.object]
    if annealing.sweep - mover.listed >= annealing.refresh * (1 if mover.moves else 3):
        relist(network, walk, w)
    temperature, nearest = min(annealing.heat * length, annealing.cap), np.inf
    for _ in range(1 + mover.moves // 32):
        best, lowest = -1, -1e-12 * walk.cost[o]
        for m in range(mover.first, mover.first + mover.moves):
            move = walk.moves[np.uint64(m)]
            change = move.change + _strain(network, walk, o, move.dropped, change=-length)
            change += _strain(network, walk, o, move.added, change=length)
            nearest = min(nearest, change)
            change -= temperature * walk.draws[(annealing.draw + m) & DRAWS - 1]
            best, lowest = (m, change) if change < lowest else (best, lowest)
        annealing.draw = annealing.draw * 48271 % 2147483647
        walk.deltas.tally[0].work += 15 + 4 * mover.moves
        if best < 0:
            break
        apply(network, walk, w, walk.moves[best])
    # An object with no move in sight rests for a few sweeps.
    mover.wake = (
        annealing.sweep + 1 + int(min(max(8 * nearest / (annealing.reach * length + 1e-300), 0.0), 8.0))
    )


@inner
def _strain(network: Network, walk: Walk, o: int, i: int, change: int) -> float:
    """What a change of load in cache i costs at the rising prices of its rows."""
    if i == NOWHERE:
        return 0.0
    total = _row_strain(walk, i, change)
    for kind in range(1, len(network.rows.by_kind)):
        row = row_of(network.rows, o, i, kind=kind)
        total += _row_strain(walk, row, change) if row >= 0 else 0.0
    return total


@inner
def _row_strain(walk: Walk, row: int, change: int) -> float:
    at = np.uint64(row)
    before = walk.prices[at] + walk.stiffness[at] * (walk.load[at] - walk.aim[at])
    after = before + walk.stiffness[at] * change
    if before > 0 and after > 0:
        return 0.5 * change * (before + after)
    return (max(after, 0.0) ** 2 - max(before, 0.0) ** 2) / (2 * walk.stiffness[at])
