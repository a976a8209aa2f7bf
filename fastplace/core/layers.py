"""The paper's recurrence over a sparse frontier, one object at a time, from both ends of an order.

Costs and loads are changes from the keys, the first choice of each object, so a state that keeps an
object's key stays where it is and only the other choices make new states.
"""

from typing import NamedTuple

import numpy as np

from fastplace.arrays import Array, Floats, Ints
from fastplace.core import probes as probing
from fastplace.core import refunds
from fastplace.core.choices import Choices, add_load
from fastplace.core.probes import Probes
from fastplace.core.refunds import Refunds
from fastplace.core.simplex import Simplex, maximise
from fastplace.core.states import (
    CHOICE,
    NO_TRAIL,
    PARENT,
    States,
    bound_quantile,
    collect_trail,
    copy_state,
    find_slot,
    keep_below,
)
from fastplace.runtime.jit import inner, kernel, outlined

RUN = np.dtype(
    [
        ("limit", "f8"),  # states at or above it are dropped
        ("proven", "f8"),  # the lowest bound of a state that was dropped for want of room
        ("width", "i8"),
        ("beam", "i8"),  # whether to go on with the full limit after dropping states
        ("share", "f8"),  # work on probes, for each unit of work on states
        ("front", "i8"),  # objects front to back - 1 are on neither side
        ("back", "i8"),
        ("trail", "i8"),
        ("states", "i8"),
        ("transitions", "i8"),
        ("work", "i8"),  # in units of about a nanosecond
    ]
)
COUNT, LEARNED, CREDIT = range(3)
SLACK, CHANGE, ROOM = range(3)
KEPT_SHARE = 0.75


class Frontier(NamedTuple):
    """Side 0 has decided the objects before `front`, and side 1 those from `back` on."""

    layers: Choices
    run: Array
    sides: tuple[States, States]
    tallies: Ints
    """(3, 2): each side's COUNT of states, its count when it last LEARNED, and its CREDIT of work."""
    probes: tuple[Probes, Probes]
    refunds: Refunds
    fresh: States
    index: Ints
    trail: Ints
    loads: Ints
    """(3, M): the SLACK that the keys leave, and scratch."""
    moves: Floats
    bounds: Floats
    prices: Floats


@kernel
def begin(frontier: Frontier, lp: Simplex) -> None:
    """Give each side the state with no change, and the node's prices as its first probe."""
    for side in range(2):
        pool, states = frontier.probes[side], frontier.sides[side]
        objects = len(frontier.layers.length)
        probing.install(
            pool, 0, frontier.prices, frontier.layers, 0, objects, frontier.loads[SLACK], lp.table
        )
        state = states.info[0]
        state.cost, state.reduced, state.bound, state.hash, state.trail = (
            0.0,
            0.0,
            pool.offset[0],
            0,
            NO_TRAIL,
        )
        for i in range(len(frontier.prices)):
            states.load[0, i] = 0
        frontier.tallies[COUNT, side], frontier.tallies[LEARNED, side] = 1, 1


@kernel
def advance(frontier: Frontier, lp: Simplex, until: int) -> bool:
    """Add layers until the work reaches `until`. Returns whether the sides have met or nothing is left."""
    run, counts = frontier.run[0], frontier.tallies[COUNT]
    while run.front < run.back and counts[0] and counts[1]:
        if run.work >= until:
            return False
        side = _side_to_grow(frontier)
        o = run.front if side == 0 else run.back - 1
        run.front, run.back = run.front + 1 - side, run.back - side
        before = run.work
        _merge(frontier, side, _spawn(frontier, side, o))
        frontier.tallies[CREDIT, side] += int(run.share * (run.work - before))
        if counts[side] > min(run.width, 8 + 1.3 * frontier.tallies[LEARNED, side]):
            _learn(frontier, side, lp)
        if side == 0 and counts[side] > run.width:
            counts[side] = _thin(frontier, frontier.sides[side], counts[side], run.width)
        _make_trail_room(frontier)
    return True


@inner
def _side_to_grow(frontier: Frontier) -> int:
    """Side 1 grows only while it is sure to fit: its bounds are too weak to say which states to drop."""
    run, counts, start = frontier.run[0], frontier.tallies[COUNT], frontier.layers.start
    most = counts[1] * (start[run.back] - start[run.back - 1])
    ratio = 2 + min((run.back - run.front) // 4, 14)
    return 1 if most < len(frontier.fresh.info) and most <= ratio * counts[0] else 0


@inner
def _spawn(frontier: Frontier, side: int, o: int) -> int:
    """Fill `fresh` with the states that give object o another choice than its key."""
    run, layers, pool, states = frontier.run[0], frontier.layers, frontier.probes[side], frontier.sides[side]
    size, first, moves = len(pool.offset), layers.start[o], layers.start[o + 1] - layers.start[o]
    probing.take_object(pool, layers, o, frontier.moves)
    cheapest = np.inf
    for m in range(1, moves):
        cheapest = min(cheapest, frontier.moves[m * size])
    made = evaluated = tried = 0
    room = len(frontier.fresh.info) if side else 2 * run.width + 2
    for s in range(frontier.tallies[COUNT, side]):
        state = states.info[s]
        own = state.reduced + pool.offset[0]
        if own + cheapest < run.limit and state.bound < run.limit:
            evaluated += 1
            inherited = state.bound
            state.bound = max(inherited, probing.evaluate(pool, states, s, frontier.bounds))
            for m in range(1, moves):
                if own + frontier.moves[m * size] < run.limit:
                    tried += 1
                    bound = max(inherited, probing.after_move(frontier.bounds, frontier.moves, m, size))
                    if bound < run.limit:
                        _make_child(frontier, states, s, o, m, bound, made)
                        made += _passes_tolls(frontier, side, frontier.fresh, made)
                        if made == room:
                            made = _make_fresh_room(frontier, made)
            if state.bound < run.limit:
                _passes_tolls(frontier, side, states, s)
    run.transitions += evaluated + tried
    run.work += (
        30 * moves
        + 2 * frontier.tallies[COUNT, side]
        + (evaluated * 2 + tried) * (4 + size // 16)
        + 20 * made
    )
    return made


@inner
def _passes_tolls(frontier: Frontier, side: int, states: States, s: int) -> bool:
    """Raise a state's bound by the tolls, if there are any, and say whether it is still below the limit."""
    run, state = frontier.run[0], states.info[s]
    if len(frontier.refunds.rest):
        layer, slack = run.back if side else run.front, frontier.loads[SLACK]
        state.bound = max(
            state.bound, refunds.bound(frontier.refunds, side, layer, slack, states.load[s], state.cost)
        )
        run.work += 10 * len(slack)
    return state.bound < run.limit


@inner
def _make_child(frontier: Frontier, states: States, s: int, o: int, m: int, bound: float, place: int) -> None:
    layers, parent, child = frontier.layers, states.info[s], frontier.fresh.info[place]
    key, c = layers.config[layers.start[o]], layers.start[o] + m
    mixed = np.uint64(0)
    for i in range(len(frontier.prices)):
        load = states.load[s, i] + layers.length[o] * ((layers.config[c] >> i & 1) - (key >> i & 1))
        frontier.fresh.load[place, i] = load
        mixed = (mixed + np.uint64(load)) * np.uint64(0x9E3779B97F4A7C15)
    child.cost, child.bound, child.hash = parent.cost + layers.cost[c], bound, mixed
    child.reduced = parent.reduced + frontier.moves[m * len(frontier.bounds)]
    # Until the child survives the merge, its trail entry is packed here.
    child.trail = (parent.trail + 1) << 31 | c


@outlined
def _deduplicate(frontier: Frontier, made: int) -> int:
    """Index the fresh states by load, marking the dearer of two equal ones. Returns the index's bits."""
    fresh, bits = frontier.fresh, 2
    while 1 << bits < 3 * made:
        bits += 1
    for slot in range(1 << bits):
        frontier.index[slot] = -1
    for s in range(made):
        slot = find_slot(frontier.index, bits, fresh, fresh, s)
        rival = frontier.index[slot]
        if rival < 0 or fresh.info[s].cost < fresh.info[rival].cost:
            frontier.index[slot], rival = s, rival
        else:
            rival = s
        if rival >= 0:
            fresh.info[rival].bound = np.inf
    return bits


@inner
def _make_fresh_room(frontier: Frontier, made: int) -> int:
    _deduplicate(frontier, made)
    return _thin(frontier, frontier.fresh, made, made * 3 // 4)


@inner
def _merge(frontier: Frontier, side: int, made: int) -> None:
    """Add the fresh states to a side. Of two with equal loads the cheaper stays: their completions are the same."""
    if made == 0:
        return
    run, states, fresh = frontier.run[0], frontier.sides[side], frontier.fresh
    bits, count = _deduplicate(frontier, made), 0
    for s in range(frontier.tallies[COUNT, side]):
        if states.info[s].bound < run.limit:
            rival = frontier.index[find_slot(frontier.index, bits, fresh, states, s)]
            if rival >= 0:
                if fresh.info[rival].cost < states.info[s].cost:
                    continue
                fresh.info[rival].bound = np.inf
            if count != s:
                copy_state(states, s, states, count)
            count += 1
    run.work += 6 * count
    for s in range(made):
        if fresh.info[s].bound < run.limit:
            packed = fresh.info[s].trail
            frontier.trail[run.trail, PARENT], frontier.trail[run.trail, CHOICE] = (
                (packed >> 31) - 1,
                packed & 2**31 - 1,
            )
            copy_state(fresh, s, states, count)
            states.info[count].trail = run.trail
            run.trail, run.states, count = run.trail + 1, run.states + 1, count + 1
    frontier.tallies[COUNT, side] = count


@outlined
def _thin(frontier: Frontier, states: States, count: int, most: int) -> int:
    """Drop the states with the highest bounds until at most `most` are left. The proof ends at their level."""
    run = frontier.run[0]
    count = keep_below(states, count, run.limit, 0)
    while count > most:
        level = bound_quantile(states, count, KEPT_SHARE * most / count, frontier.moves[-64:])
        run.work += 500 + 5 * count
        run.proven = min(run.proven, level)
        run.limit = run.limit if run.beam else level
        # A beam keeps some of the states at the level, since with ties that may be all of them.
        count = keep_below(states, count, level, (min(most, count // 2) + 1) // 2 if run.beam and most else 0)
    return count


@inner
def _make_trail_room(frontier: Frontier) -> None:
    run, counts = frontier.run[0], frontier.tallies[COUNT]
    spare = len(frontier.trail) - len(frontier.fresh.info)
    while run.trail > spare:
        run.work += 10 * run.trail
        run.trail = collect_trail(frontier.trail, run.trail, frontier.sides, counts)
        if run.trail > spare * 3 // 4:
            side = 1 if counts[1] > counts[0] else 0
            counts[side] = _thin(frontier, frontier.sides[side], counts[side], counts[side] // 2)


@inner
def _learn(frontier: Frontier, side: int, lp: Simplex) -> None:
    """Spend a side's credit on the best prices for some of its states, then prune with them."""
    run, pool, states = frontier.run[0], frontier.probes[side], frontier.sides[side]
    count, size = frontier.tallies[COUNT, side], len(pool.offset)
    if frontier.tallies[CREDIT, side] < 0:
        return
    for k in range(size):
        pool.wins[k] *= 0.5
    before = run.work
    for attempt in range(min(size // 2, count)):
        s = np.int64((np.uint64(run.work + attempt) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)) % count
        _learn_from(frontier, side, s, lp)
        if run.work - before > frontier.tallies[CREDIT, side]:
            break
    frontier.tallies[CREDIT, side] -= run.work - before
    for s in range(count):
        best = probing.evaluate(pool, states, s, frontier.bounds)
        states.info[s].bound = max(states.info[s].bound, best)
        if s & 7 == 0 or best >= run.limit:
            pool.wins[probing.winner(frontier.bounds, best)] += size / count
    run.work += count * (10 + size // 6)
    frontier.tallies[COUNT, side] = frontier.tallies[LEARNED, side] = keep_below(states, count, run.limit, 0)


@inner
def _learn_from(frontier: Frontier, side: int, s: int, lp: Simplex) -> None:
    run, layers, pool, states = frontier.run[0], frontier.layers, frontier.probes[side], frontier.sides[side]
    best = probing.evaluate(pool, states, s, frontier.bounds)
    run.work += 20
    if best >= run.limit:
        return
    first, last = (run.front, len(layers.length)) if side == 0 else (0, run.back)
    room, start = frontier.loads[ROOM], probing.winner(frontier.bounds, best)
    for i in range(len(room)):
        room[i], frontier.prices[i] = frontier.loads[SLACK, i] - states.load[s, i], pool.prices[i, start]
    for o in range(first, last):
        add_load(room, layers.config[layers.start[o]], layers.length[o])
    cost = states.info[s].cost
    bound, pivots = maximise(
        layers, first, last, room, frontier.prices, run.limit - cost, (0, 6 * len(room)), 0.0, lp
    )
    run.work += (pivots + 3) * (100 + 3 * (layers.start[last] - layers.start[first]))
    if cost + bound > best + 0.02 * (run.limit - best):
        k = probing.least_useful(pool)
        probing.install(pool, k, frontier.prices, layers, first, last, frontier.loads[SLACK], lp.table)
        pool.wins[k] = 1.0
