"""New probes: the best prices of sampled frontier states."""

import numpy as np

from fastplace.engines.core.choices import add_load
from fastplace.engines.core.frontier import probes as probing
from fastplace.engines.core.frontier.layout import Frontier
from fastplace.engines.core.frontier.states import keep_below
from fastplace.engines.core.pricing.simplex import Simplex, maximise
from fastplace.runtime.jit import merged


@merged
def learn(frontier: Frontier, side: int, lp: Simplex) -> None:
    """Spend a side's credit on the best prices for some of its states, then prune with them."""
    run, pool, states = frontier.run[0], frontier.probes[side], frontier.sides[side]
    count, size = frontier.tallies[side].held, len(pool.offset)
    if frontier.tallies[side].credit < 0:
        return
    for k in range(size):
        pool.wins[k] *= 0.5
    before = run.work
    for attempt in range(min(size // 2, count)):
        s = np.int64((np.uint64(run.work + attempt) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)) % count
        _learn_from(frontier, side, s, lp)
        if run.work - before > frontier.tallies[side].credit:
            break
    frontier.tallies[side].credit -= run.work - before
    for s in range(count):
        best = probing.evaluate(pool, states, s, frontier.bounds)
        states.info[s].bound = max(states.info[s].bound, best)
        if s & 7 == 0 or best >= run.limit:
            pool.wins[probing.winner(frontier.bounds, best)] += size / count
    run.work += count * (10 + size // 6)
    frontier.tallies[side].held = frontier.tallies[side].learned = keep_below(states, count, run.limit)


@merged
def _learn_from(frontier: Frontier, side: int, s: int, lp: Simplex) -> None:
    run, layers, pool, states = frontier.run[0], frontier.layers, frontier.probes[side], frontier.sides[side]
    best = probing.evaluate(pool, states, s, frontier.bounds)
    run.work += 20
    if best >= run.limit:
        return
    first, last = (run.front, len(layers.length)) if side == 0 else (0, run.back)
    room, start = frontier.room, probing.winner(frontier.bounds, best)
    for i in range(len(room)):
        room[i], frontier.prices[i] = frontier.slack[i] - states.load[s, i], pool.prices[i, start]
    for o in range(first, last):
        add_load(room, layers.config[layers.start[o]], layers.length[o])
    cost = states.info[s].cost
    bound, pivots = maximise(
        layers, first, last, room, frontier.prices, run.limit - cost, 0, 6 * len(room), 0.0, lp, None
    )
    run.work += (pivots + 3) * (100 + 3 * (layers.start[last] - layers.start[first]))
    if cost + bound > best + 0.02 * (run.limit - best):
        k = probing.least_useful(pool)
        probing.install(pool, k, frontier.prices, layers, first, last, frontier.slack, lp.table)
        pool.wins[k] = 1.0
