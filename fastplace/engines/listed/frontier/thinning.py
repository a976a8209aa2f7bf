"""Keep a side within its arrays: by new probes, and else by dropping states, which lowers the limit."""

import numpy as np

from fastplace.engines.listed.frontier import probes as probing
from fastplace.engines.listed.frontier.guide import surprise
from fastplace.engines.listed.frontier.layout import Frontier
from fastplace.engines.listed.frontier.states import (
    SAMPLE,
    States,
    collect_backpointers,
    keep_below,
    keep_ranked_below,
    rank_quantile,
)
from fastplace.engines.tools.choices import add_load, span
from fastplace.engines.tools.simplex import Simplex, maximise
from fastplace.runtime.jit import merged, outlined

# Thinning to less than the width leaves room for some layers without it.
KEPT_SHARE = 0.75


@outlined
def thin(frontier: Frontier, states: States, count: int, most: int) -> int:
    """Drop the worst states until at most `most` are left. An exact run's limit falls to their level."""
    run = frontier.run[0]
    count = keep_below(states, count, run.limit)
    for s in range(count if run.beam and count > most else 0):
        state = states.info[s]
        odds = surprise(frontier.rest[run.front], frontier.slack, states.load[s], frontier.own_prices)
        # The hash keeps ranks apart, or a beam among ties would lose all its states at once.
        state.rank += run.beam * (odds + 1e-24 * state.hash)
    while count > most:
        level = rank_quantile(states, count, KEPT_SHARE * most / count, frontier.moves[-SAMPLE:])
        run.work += 500 + (10 if run.beam else 5) * count
        run.limit = run.limit if run.beam else level
        count = keep_ranked_below(states, count, level)
    return count


@merged
def make_backpointer_room(frontier: Frontier) -> None:
    """Leave room for one more layer's backpointers, thinning the larger side if that is the only way."""
    run, tallies = frontier.run[0], frontier.tallies
    spare = len(frontier.backpointers) - len(frontier.fresh.info)
    while run.backpointers > spare:
        run.work += 10 * run.backpointers
        run.backpointers = collect_backpointers(
            frontier.backpointers, run.backpointers, frontier.sides, tallies
        )
        if run.backpointers > spare * 3 // 4:
            side = 1 if tallies[1].held > tallies[0].held else 0
            tallies[side].held = thin(
                frontier, frontier.sides[side], tallies[side].held, tallies[side].held // 2
            )


@merged
def learn(frontier: Frontier, side: int, lp: Simplex) -> None:
    """Spend a side's credit on the best prices for some of its states, then prune with them."""
    run, probes, states = frontier.run[0], frontier.probes[side], frontier.sides[side]
    count, size = frontier.tallies[side].held, len(probes.offset)
    if frontier.tallies[side].credit < 0:
        return
    for k in range(size):
        probes.wins[k] *= 0.5
    before = run.work
    for attempt in range(min(size // 2, count)):
        s = np.int64((np.uint64(run.work + attempt) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)) % count
        _learn_from(frontier, side, s, lp)
        if run.work - before > frontier.tallies[side].credit:
            break
    frontier.tallies[side].credit -= run.work - before
    for s in range(count):
        best = probing.evaluate(probes, states, s, frontier.bounds)
        states.info[s].bound = max(states.info[s].bound, best)
        if s & 7 == 0 or best >= run.limit:
            probes.wins[probing.winner(frontier.bounds, best)] += size / count
    run.work += count * (10 + size // 6)
    frontier.tallies[side].held = frontier.tallies[side].learned = keep_below(states, count, run.limit)


@merged
def _learn_from(frontier: Frontier, side: int, s: int, lp: Simplex) -> None:
    run, layers = frontier.run[0], frontier.layers
    probes, states = frontier.probes[side], frontier.sides[side]
    best = probing.evaluate(probes, states, s, frontier.bounds)
    run.work += 20
    if best >= run.limit:
        return
    first, last = (run.front, len(layers.length)) if side == 0 else (0, run.back)
    room, start = frontier.room, probing.winner(frontier.bounds, best)
    for i in range(len(room)):
        room[i], frontier.prices[i] = frontier.slack[i] - states.load[s, i], probes.prices[i, start]
    for o in range(first, last):
        add_load(room, layers.config[layers.start[o]], layers.length[o])
    cost, undecided = states.info[s].cost, span(layers, first, last)
    bound, pivots = maximise(undecided, room, frontier.prices, run.limit - cost, (0, 6 * len(room)), lp, None)
    run.work += (pivots + 3) * (100 + 3 * (layers.start[last] - layers.start[first]))
    if cost + bound > best + 0.02 * (run.limit - best):
        k = probing.least_useful(probes)
        probing.install(probes, k, frontier.prices, layers, undecided, frontier.slack, lp.table)
        probes.wins[k] = 1.0
