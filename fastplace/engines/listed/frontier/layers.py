"""The paper's recurrence over a sparse frontier, one object at a time, from both ends of an order.

Costs and loads are changes from the keys, the first choice of each object, so a state that keeps an
object's key stays where it is and only the other choices make new states.
"""

import numpy as np

from fastplace.engines.listed.decomposition import lists
from fastplace.engines.listed.frontier import probes as probing
from fastplace.engines.listed.frontier.layout import LEARNING_SHARE, Frontier
from fastplace.engines.listed.frontier.states import NO_BACKPOINTER, States, copy_state, find_slot
from fastplace.engines.listed.frontier.thinning import learn, make_backpointer_room, thin
from fastplace.engines.tools.simplex import Simplex
from fastplace.runtime.jit import inner, kernel, merged, outlined


@kernel
def begin(frontier: Frontier, lp: Simplex) -> None:
    """Give each side the state with no change, and the node's prices as its first probe."""
    for side in range(2):
        probes, states = frontier.probes[side], frontier.sides[side]
        probing.install(
            probes, 0, frontier.own_prices, frontier.layers, frontier.layers, frontier.slack, lp.table
        )
        state = states.info[0]
        state.cost = state.reduced = 0.0
        state.bound, state.hash, state.backpointer = probes.offset[0], 0, NO_BACKPOINTER
        for i in range(len(frontier.prices)):
            states.load[0, i] = 0


@kernel
def advance(frontier: Frontier, lp: Simplex, until: int) -> bool:
    """Add layers until the work reaches `until`. Returns whether the sides have met or nothing is left."""
    run, tallies = frontier.run[0], frontier.tallies
    while run.front < run.back and tallies[0].held and tallies[1].held:
        if run.work >= until:
            return False
        side = _side_to_grow(frontier)
        o = run.front if side == 0 else run.back - 1
        run.front, run.back = run.front + 1 - side, run.back - side
        before = run.work
        _merge(frontier, side, _spawn(frontier, side, o))
        frontier.tallies[side].credit += int(LEARNING_SHARE * (run.work - before))
        if tallies[side].held > min(run.width, 8 + 1.3 * frontier.tallies[side].learned):
            learn(frontier, side, lp)
        if side == 0 and tallies[side].held > run.width:
            tallies[side].held = thin(frontier, frontier.sides[side], tallies[side].held, run.width)
        make_backpointer_room(frontier)
    return True


@merged
def _side_to_grow(frontier: Frontier) -> int:
    """Side 1 grows only while it is sure to fit: its bounds are too weak to say which states to drop."""
    run, tallies, start = frontier.run[0], frontier.tallies, frontier.layers.start
    most = tallies[1].held * (start[run.back] - start[run.back - 1])
    ratio = 2 + min((run.back - run.front) // 4, 14)
    return 1 if most < len(frontier.fresh.info) and most <= ratio * tallies[0].held else 0


@merged
def _spawn(frontier: Frontier, side: int, o: int) -> int:
    """Fill `fresh` with the states that give object o another choice than its key."""
    run, layers = frontier.run[0], frontier.layers
    probes, states = frontier.probes[side], frontier.sides[side]
    size, moves = len(probes.offset), layers.start[o + 1] - layers.start[o]
    probing.take_object(probes, layers, o, frontier.moves)
    cheapest = np.inf
    for m in range(1, moves):
        cheapest = min(cheapest, frontier.moves[m * size])
    made = evaluated = tried = 0
    room = len(frontier.fresh.info) if side else 2 * run.width + 2
    for s in range(frontier.tallies[side].held):
        state = states.info[s]
        own = state.reduced + probes.offset[0]
        if own + cheapest < run.limit and state.bound < run.limit:
            evaluated += 1
            inherited = state.bound
            state.bound = max(inherited, probing.evaluate(probes, states, s, frontier.bounds))
            for m in range(1, moves):
                if own + frontier.moves[m * size] < run.limit:
                    tried += 1
                    bound = max(inherited, probing.after_move(frontier.bounds, frontier.moves, m, size))
                    if bound < run.limit:
                        _make_child(frontier, states, s, (o, m), bound, made)
                        made += _passes_multipliers(frontier, side, frontier.fresh, made)
                        if made == room:
                            made = _make_fresh_room(frontier, made)
            if state.bound < run.limit:
                _passes_multipliers(frontier, side, states, s)
    run.transitions += evaluated + tried
    run.work += (
        30 * moves + 2 * frontier.tallies[side].held + (evaluated * 2 + tried) * (4 + size // 16) + 20 * made
    )
    return made


@inner
def _passes_multipliers(frontier: Frontier, side: int, states: States, s: int) -> bool:
    """Raise a state's bound by any multipliers, and say whether it is still below the limit."""
    run, state = frontier.run[0], states.info[s]
    if len(frontier.lists.rest):
        layer, slack = run.back if side else run.front, frontier.slack
        state.bound = max(
            state.bound, lists.bound(frontier.lists, side, layer, slack, states.load[s], state.cost)
        )
        run.work += 10 * len(slack)
    return state.bound < run.limit


@merged
def _make_child(
    frontier: Frontier, states: States, s: int, move: tuple[int, int], bound: float, place: int
) -> None:
    (o, m), layers, parent, child = move, frontier.layers, states.info[s], frontier.fresh.info[place]
    key, c = layers.config[layers.start[o]], layers.start[o] + m
    mixed = np.uint64(0)
    for i in range(len(frontier.prices)):
        load = states.load[s, i] + layers.length[o] * ((layers.config[c] >> i & 1) - (key >> i & 1))
        frontier.fresh.load[place, i] = load
        mixed = (mixed + np.uint64(load)) * np.uint64(0x9E3779B97F4A7C15)
    child.cost, child.bound, child.hash = parent.cost + layers.cost[c], bound, mixed
    child.reduced = parent.reduced + frontier.moves[m * len(frontier.bounds)]
    frontier.run[0].largest = max(frontier.run[0].largest, abs(child.cost) + abs(child.reduced))
    # Until the child survives the merge, its backpointer is packed here.
    child.backpointer = (parent.backpointer + 1) << 31 | c


@outlined
def _deduplicate(frontier: Frontier, made: int) -> int:
    """Index the fresh states by load, marking the dearer of two equal ones. Returns the index's bits."""
    fresh, bits = frontier.fresh, 2
    while 1 << bits < 3 * made:
        bits += 1
    for slot in range(1 << bits):
        frontier.hashed[slot] = -1
    for s in range(made):
        slot = find_slot(frontier.hashed, bits, fresh, fresh, s)
        equal = frontier.hashed[slot]
        if equal < 0 or fresh.info[s].cost < fresh.info[equal].cost:
            frontier.hashed[slot], equal = s, equal
        else:
            equal = s
        if equal >= 0:
            fresh.info[equal].bound = np.inf
    return bits


@merged
def _make_fresh_room(frontier: Frontier, made: int) -> int:
    _deduplicate(frontier, made)
    return thin(frontier, frontier.fresh, made, made * 3 // 4)


@merged
def _merge(frontier: Frontier, side: int, made: int) -> None:
    """Add the fresh states to a side. Equal loads have the same completions, so the cheaper state stays."""
    if made == 0:
        return
    run, states, fresh = frontier.run[0], frontier.sides[side], frontier.fresh
    bits, count = _deduplicate(frontier, made), 0
    for s in range(frontier.tallies[side].held):
        if states.info[s].bound < run.limit:
            equal = frontier.hashed[find_slot(frontier.hashed, bits, fresh, states, s)]
            if equal >= 0:
                if fresh.info[equal].cost < states.info[s].cost:
                    continue
                fresh.info[equal].bound = np.inf
            if count != s:
                copy_state(states, s, states, count)
            count += 1
    run.work += 6 * count
    for s in range(made):
        if fresh.info[s].bound < run.limit:
            packed = fresh.info[s].backpointer
            entry = frontier.backpointers[run.backpointers]
            entry.parent, entry.choice = (packed >> 31) - 1, packed & 2**31 - 1
            copy_state(fresh, s, states, count)
            states.info[count].backpointer = run.backpointers
            run.backpointers, run.states, count = run.backpointers + 1, run.states + 1, count + 1
    frontier.tallies[side].held = count
