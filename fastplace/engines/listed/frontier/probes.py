"""Bounds for frontier states from a set of price vectors, the probes.

At any prices, a state's cost plus its priced load, plus the Lagrangian bound of the objects that it has
not decided, bounds all its completions. Probes are the best prices of sampled states, so the set
follows the frontier, and prunes nearly as well as a linear program per state would.
"""

from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.listed.frontier.states import States
from fastplace.engines.tools import sums
from fastplace.engines.tools.choices import Choices, look_up, tabulate
from fastplace.runtime import simd
from fastplace.runtime.jit import inner, outlined
from fastplace.runtime.simd import LANES

GROUP = 4 * LANES


class Probes(NamedTuple):
    """Probe 0 holds the node's own prices and is never replaced."""

    prices: Floats
    """(M, probes)"""
    offset: Floats
    """The bound of the state with no change."""
    wins: Floats
    """How often each gave a sampled state its bound, of late."""


def allocate(size: int, caches: int) -> Probes:
    """An empty set of at least `size` probes."""
    size = -(-size // GROUP) * GROUP
    return Probes(np.zeros((caches, size)), np.full(size, -np.inf), np.zeros(size))


@outlined
def install(
    probes: Probes, k: int, prices: Floats, layers: Choices, undecided: Choices, slack: Ints, table: Floats
) -> None:
    """Make `prices` probe k, for states that leave some of the layers `undecided`."""
    offset = magnitude = 0.0
    for i in range(len(prices)):
        probes.prices[i, k] = prices[i]
        offset -= prices[i] * slack[i]
        magnitude += prices[i] * abs(slack[i])
    tabulate(prices, table)
    for o in range(len(undecided.length)):
        first, length = undecided.start[o], undecided.length[o]
        key_price, lowest = look_up(table, layers.config[first]), 0.0
        for c in range(first + 1, undecided.start[o + 1]):
            lowest = min(lowest, layers.cost[c] + length * (look_up(table, layers.config[c]) - key_price))
        offset += lowest
        magnitude -= lowest
    mass = 0.0
    for length in layers.length:
        mass += length
    # `take_object` takes the terms out again one by one, and a state's priced load may cancel any part of it.
    drift = sums.margin(magnitude, 2 * len(undecided.length))
    probes.offset[k] = offset - drift - sums.margin(mass * look_up(table, (1 << len(prices)) - 1), 0)


@inner
def take_object(probes: Probes, layers: Choices, o: int, moves: Floats) -> None:
    """Close object o, and set moves[m] to what its choice m adds to each probe's bound."""
    first, size = layers.start[o], len(probes.offset)
    key = layers.config[first]
    for k in range(0, size, LANES):
        lowest = simd.splat(0.0)
        for c in range(first + 1, layers.start[o + 1]):
            move = simd.splat(layers.cost[c])
            for i in range(len(probes.prices)):
                change = layers.length[o] * ((layers.config[c] >> i & 1) - (key >> i & 1))
                move = simd.multiply_add(simd.splat(change), simd.load(probes.prices, i * size + k), move)
            simd.store(moves, (c - first) * size + k, move)
            lowest = simd.minimum(lowest, move)
        simd.store(probes.offset, k, simd.subtract(simd.load(probes.offset, k), lowest))


@inner
def evaluate(probes: Probes, states: States, s: int, bounds: Floats) -> float:
    """Write each probe's bound for state s, and return the best."""
    size, cost, best = len(probes.offset), simd.splat(states.info[s].cost), simd.splat(-np.inf)
    for k in range(0, size, GROUP):
        a = simd.add(cost, simd.load(probes.offset, k))
        b = simd.add(cost, simd.load(probes.offset, k + LANES))
        c = simd.add(cost, simd.load(probes.offset, k + 2 * LANES))
        d = simd.add(cost, simd.load(probes.offset, k + 3 * LANES))
        for i in range(len(probes.prices)):
            load, at = simd.splat(states.load[s, i]), i * size + k
            a = simd.multiply_add(load, simd.load(probes.prices, at), a)
            b = simd.multiply_add(load, simd.load(probes.prices, at + LANES), b)
            c = simd.multiply_add(load, simd.load(probes.prices, at + 2 * LANES), c)
            d = simd.multiply_add(load, simd.load(probes.prices, at + 3 * LANES), d)
        simd.store(bounds, k, a)
        simd.store(bounds, k + LANES, b)
        simd.store(bounds, k + 2 * LANES, c)
        simd.store(bounds, k + 3 * LANES, d)
        best = simd.maximum(best, simd.maximum(simd.maximum(a, b), simd.maximum(c, d)))
    return simd.largest(best)


@inner
def after_move(bounds: Floats, moves: Floats, m: int, size: int) -> float:
    """The best bound for the evaluated state after move m."""
    best = simd.splat(-np.inf)
    for k in range(0, size, 2 * LANES):
        a = simd.add(simd.load(bounds, k), simd.load(moves, m * size + k))
        b = simd.add(simd.load(bounds, k + LANES), simd.load(moves, m * size + k + LANES))
        best = simd.maximum(best, simd.maximum(a, b))
    return simd.largest(best)


@inner
def winner(bounds: Floats, best: float) -> int:
    """The probe whose bound is `best`."""
    for k in range(0, len(bounds), LANES):
        found = simd.at_most(simd.splat(best), simd.load(bounds, k))
        if found:
            return k + simd.lowest_bit(found)
    return 0


@inner
def least_useful(probes: Probes) -> int:
    """The probe to replace."""
    worst = 1
    for k in range(2, len(probes.wins)):
        worst = k if probes.wins[k] < probes.wins[worst] else worst
    return worst
