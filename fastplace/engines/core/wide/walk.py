"""Kernels of a random walk over placements, in which loads may pass their capacities at a rising price.

Each object keeps a short list of moves with their true change of cost. That stays right until the object
itself moves, so most steps read the list and the prices, and never the requests.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints
from fastplace.engines import settings
from fastplace.engines.choices.network import Network, add_replica, limit_row, set_charges
from fastplace.engines.choices.survey import NOWHERE, Survey, inspect, list_moves
from fastplace.runtime.jit import inner, kernel, outlined

WALKER = np.dtype(
    [("object", "i8"), ("first", "i8"), ("room", "i4"), ("moves", "i4"), ("wake", "i4"), ("listed", "i4")]
)
CLIMATE = np.dtype(
    [
        ("heat", "f8"),  # an object's temperature per unit of its length
        ("hottest", "f8"),  # and at most this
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
    walkers: Array
    moves: Array
    climate: Array
    draws: Floats
    """Exponentially distributed."""
    survey: Survey


@outlined
def relist(network: Network, walk: Walk, w: int) -> None:
    """Cost a walker's object where it is now, and list its moves."""
    walker, climate = walk.walkers[w], walk.climate[0]
    o, moves = walker.object, walk.moves[walker.first : walker.first + walker.room]
    walk.cost[o] = inspect(network, o, walk.placement[o], walk.survey)
    set_charges(network, o, walk.prices, walk.survey.charge)
    reach = climate.reach * network.length[o]
    walker.moves = list_moves(network, o, walk.survey, settings.TARGETS, reach, moves)
    walker.listed = climate.sweep


@inner
def apply(network: Network, walk: Walk, w: int, dropped: int, added: int) -> None:
    """Make one move."""
    o = walk.walkers[w].object
    if dropped != NOWHERE:
        walk.placement[o, dropped] = False
        add_replica(network, walk.load, o, dropped, -1)
    if added != NOWHERE:
        walk.placement[o, added] = True
        add_replica(network, walk.load, o, added, 1)
    walk.climate[0].moved += 1
    relist(network, walk, w)


@kernel
def wander(network: Network, walk: Walk, until: int, work: int) -> int:
    """Visit the walkers in turn until sweep `until`, or for about this much work. Returns the work done."""
    climate, tally = walk.climate[0], walk.survey.tally[0]
    tally.work = 0
    while climate.sweep < until and tally.work < work:
        last = min(climate.cursor + 64, len(walk.walkers))
        for w in range(climate.cursor, last):
            if walk.walkers[w].wake <= climate.sweep:
                _visit(network, walk, w)
        climate.cursor, tally.work = last, tally.work + 100
        if last == len(walk.walkers):
            climate.cursor, climate.sweep = 0, climate.sweep + 1
            for row in range(len(walk.load)):
                pressure = walk.stiffness[row] * (walk.load[row] - walk.aim[row])
                walk.prices[row] = max(walk.prices[row] + climate.learning * pressure, 0.0)
    return tally.work


@inner
def _visit(network: Network, walk: Walk, w: int) -> None:
    walker, climate = walk.walkers[w], walk.climate[0]
    o, length = walker.object, network.length[walker.object]
    if climate.sweep - walker.listed >= climate.refresh * (1 if walker.moves else 3):
        relist(network, walk, w)
    temperature, nearest = min(climate.heat * length, climate.hottest), np.inf
    for _ in range(1 + walker.moves // 32):
        best, lowest = -1, -1e-12 * walk.cost[o]
        for m in range(walker.first, walker.first + walker.moves):
            move = walk.moves[np.uint64(m)]
            change = move.change + _strain(network, walk, o, move.dropped, -length)
            change += _strain(network, walk, o, move.added, length)
            nearest = min(nearest, change)
            change -= temperature * walk.draws[(climate.draw + m) & DRAWS - 1]
            best, lowest = (m, change) if change < lowest else (best, lowest)
        climate.draw = climate.draw * 48271 % 2147483647
        walk.survey.tally[0].work += 15 + 4 * walker.moves
        if best < 0:
            break
        apply(network, walk, w, walk.moves[best].dropped, walk.moves[best].added)
    # An object with no move in sight rests for a few sweeps.
    walker.wake = climate.sweep + 1 + int(min(max(8 * nearest / (climate.reach * length + 1e-300), 0.0), 8.0))


@inner
def _strain(network: Network, walk: Walk, o: int, i: int, change: int) -> float:
    """What a change of load in cache i costs at the rising prices of its rows."""
    if i == NOWHERE:
        return 0.0
    row = limit_row(network, o, i)
    return _row_strain(walk, i, change) + (_row_strain(walk, row, change) if row >= 0 else 0.0)


@inner
def _row_strain(walk: Walk, row: int, change: int) -> float:
    at = np.uint64(row)
    before = walk.prices[at] + walk.stiffness[at] * (walk.load[at] - walk.aim[at])
    after = before + walk.stiffness[at] * change
    if before > 0 and after > 0:
        return 0.5 * change * (before + after)
    return (max(after, 0.0) ** 2 - max(before, 0.0) ** 2) / (2 * walk.stiffness[at])
