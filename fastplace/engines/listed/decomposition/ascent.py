"""A bound that knows that objects are whole: a multiplier for each object and cache, not one price a cache.

Objects pay the multipliers of their caches, and each cache takes off the most that a set of objects that fits
could pay it: a knapsack. Any multipliers give a bound. Price times length gives at least the bound of the
prices, and the volume algorithm, a subgradient method, moves on from there.
"""

import math
from typing import NamedTuple

import numpy as np

from fastplace.common.arrays import Array, Floats, Ints
from fastplace.engines.listed.core import Core
from fastplace.engines.search.jobs import SLICE, Ledger, Steps
from fastplace.engines.tools import knapsack, sums, volume
from fastplace.engines.tools.choices import Choices, add_load, price_of
from fastplace.engines.tools.knapsack import Knapsack
from fastplace.engines.tools.sums import Sum
from fastplace.model.configurations import as_placement
from fastplace.runtime.jit import inner, kernel

MULTIPLIER_ROUNDS = 20
# An ascent that goes on from another starts with at least this step.
LEAST_RESTART_STEP = 0.01
# The knapsacks are sorted by insertion, which takes too long beyond this.
MULTIPLIER_OBJECTS = 3000
ASCENT = np.dtype(
    [
        ("bound", "f8"),
        ("target", "f8"),
        ("step", "f8"),
        ("idle", "i8"),
        ("rounds", "i8"),
        ("work", "i8"),
    ]
)


class _Parts(NamedTuple):
    """The state of the ascent."""

    choices: Choices
    room: Ints
    """What the replicas that every choice makes leave of each cache."""
    candidates: Ints
    """(M, objects): the objects that may or may not use a cache, by falling multiplier per length."""
    counts: Ints
    best: Floats
    """(objects, M), like the next five: the multipliers of the best bound."""
    trial: Floats
    direction: Floats
    chosen: Floats
    """Whether the object takes the cache at the trial multipliers."""
    packed: Floats
    """Whether the cache's last knapsack holds the object."""
    usage: Floats
    """A running mean of `chosen`."""
    ascent: Array
    sack: Knapsack
    best_profit: Floats
    """Of each cache's knapsack."""
    trial_profit: Floats


class WarmStart(NamedTuple):
    """Where an ascent ended."""

    objects: Ints
    values: Floats
    """`nan` where an object had no say in a cache."""
    step: float


def decomposes(core: Core) -> bool:
    """Whether multipliers are of use. One cache's knapsack would be the whole problem over again."""
    return len(core.prices) > 1 and 0 < len(core.members) <= MULTIPLIER_OBJECTS


class Decomposition:
    """The multipliers of one core."""

    def __init__(self, core: Core, start: WarmStart | None = None) -> None:
        objects, caches = shape = len(core.members), len(core.prices)
        self.core = core
        self._parts = parts = _Parts(
            choices=core.choices,
            room=core.capacity.copy(),
            candidates=np.empty((caches, objects), np.int64),
            counts=np.zeros(caches, np.int64),
            best=np.zeros(shape),
            trial=np.zeros(shape),
            direction=np.zeros(shape),
            chosen=np.zeros(shape),
            packed=np.zeros(shape),
            usage=np.zeros(shape),
            ascent=np.zeros(1, ASCENT),
            sack=knapsack.workspace(objects),
            best_profit=np.empty(caches),
            trial_profit=np.empty(caches),
        )
        known = np.full(shape, np.nan)
        if start is not None:
            _, here, there = np.intersect1d(
                core.members, start.objects, assume_unique=True, return_indices=True
            )
            known[here] = start.values[there]
        _open(parts, core.prices, known)
        self._ascent = parts.ascent[0]
        self._ascent["bound"], self._ascent["step"] = -math.inf, start.step if start else volume.FIRST_STEP
        self.values = parts.best
        self.most = parts.best_profit
        self.usage = parts.usage

    @property
    def bound(self) -> float:
        """The best so far."""
        return sums.below(sums.add(self.core.settled_cost, float(self._ascent["bound"])))

    def warm_start(self) -> WarmStart:
        """For another core with the same parent."""
        step = min(max(float(self._ascent["step"]), LEAST_RESTART_STEP), volume.FIRST_STEP)
        parts = self._parts
        known = np.full(self.values.shape, np.nan)
        for i, count in enumerate(parts.counts.tolist()):
            known[parts.candidates[i, :count], i] = self.values[parts.candidates[i, :count], i]
        return WarmStart(self.core.members, known, step)

    def reduced_costs(self) -> Floats:
        """A placement costs at least the bound plus this, for any one of its choices."""
        choices, sizes = self.core.choices, np.diff(self.core.choices.start)
        paid = self.values.repeat(sizes, axis=0) * as_placement(choices.config, self.values.shape[1])
        value = choices.cost + paid.sum(axis=1)
        reduced: Floats = value - np.minimum.reduceat(value, choices.start[:-1]).repeat(sizes)
        return reduced

    def climb(self, limit: float, rounds: int, ledger: Ledger) -> Steps[None]:
        """Raise the bound for some rounds, or until it reaches `limit`."""
        core, ascent = self.core, self._ascent
        ascent["target"] = limit + 0.1 * (limit - core.bound) - core.constant
        while ascent["rounds"] < rounds and ascent["bound"] < limit - core.constant:
            ascent["work"] = 0
            _climb(self._parts, rounds, limit - core.constant, core.bound - core.constant)
            ledger.spend(5000 + int(ascent["work"]))
            yield


@kernel
def _open(parts: _Parts, prices: Floats, start: Floats) -> None:
    choices = parts.choices
    for o in range(len(choices.length)):
        always, ever = -1, 0
        for c in range(choices.start[o], choices.start[o + 1]):
            always, ever = always & choices.config[c], ever | choices.config[c]
        add_load(parts.room, always, -choices.length[o])
        for i in range(len(prices)):
            if (ever & ~always) >> i & 1:
                parts.candidates[i, parts.counts[i]] = o
                parts.counts[i] += 1
                multiplier = (
                    _first_multiplier(choices, o, i, prices) if np.isnan(start[o, i]) else start[o, i]
                )
                parts.best[o, i] = parts.trial[o, i] = multiplier


@inner
def _first_multiplier(choices: Choices, o: int, i: int, prices: Floats) -> float:
    """The price, plus half of what the object would give to be in the cache rather than out."""
    inside = outside = np.inf
    for c in range(choices.start[o], choices.start[o + 1]):
        value = choices.cost[c] + choices.length[o] * price_of(choices.config[c], prices)
        if choices.config[c] >> i & 1:
            inside = min(inside, value)
        else:
            outside = min(outside, value)
    return max(choices.length[o] * prices[i] + (outside - inside) / 2, 0.0)


@kernel
def _climb(parts: _Parts, rounds: int, limit: float, floor: float) -> None:
    ascent = parts.ascent[0]
    while ascent.rounds < rounds and ascent.bound < limit and ascent.work < SLICE:
        tolerance = volume.KNAPSACK_TOLERANCE * (ascent.target - max(ascent.bound, floor)) / len(parts.room)
        weight = max(volume.SUBGRADIENT_WEIGHT, 3 / (ascent.rounds + 3))
        total = _pay(parts, weight)
        for i in range(len(parts.room)):
            parts.trial_profit[i] = _best_profit(parts, i, max(tolerance, 0.0))
            total = sums.pay_back(total, parts.trial_profit[i])
        bound = sums.below(total)
        agreement, norm = _turn(parts, weight)
        improved = bound > ascent.bound
        ascent.rounds, ascent.bound = ascent.rounds + 1, bound if improved else ascent.bound
        ascent.step, ascent.idle = volume.next_step(
            ascent.step, ascent.idle, improved, agreement >= 0, volume.IDLE_ROUNDS
        )
        step = ascent.step * max(ascent.target - ascent.bound, 0.0) / max(norm, 1e-6)
        _step(parts, step, improved)


@inner
def _step(parts: _Parts, step: float, improved: bool) -> None:
    """Keep the trial multipliers if they are the best, and step from the best along the direction."""
    for i in range(len(parts.room)):
        if improved:
            parts.best_profit[i] = parts.trial_profit[i]
        for o in parts.candidates[i, : parts.counts[i]]:
            if improved:
                parts.best[o, i] = parts.trial[o, i]
            parts.trial[o, i] = max(parts.best[o, i] + step * parts.direction[o, i], 0.0)


@inner
def _pay(parts: _Parts, weight: float) -> Sum:
    """The objects' part of the bound, at the trial multipliers."""
    choices, total = parts.choices, sums.ZERO
    for o in range(len(choices.length)):
        config, lowest = _cheapest(choices, o, parts.trial[o])
        total = sums.add(total, lowest)
        for i in range(len(parts.room)):
            parts.chosen[o, i] = config >> i & 1
            parts.usage[o, i] += weight * ((config >> i & 1) - parts.usage[o, i])
    parts.ascent[0].work += 5 * len(choices.cost) + 5 * len(choices.length) * len(parts.room)
    return total


@inner
def _cheapest(choices: Choices, o: int, multipliers: Floats) -> tuple[int, float]:
    config, lowest = 0, np.inf
    for c in range(choices.start[o], choices.start[o + 1]):
        value = choices.cost[c] + price_of(choices.config[c], multipliers)
        config, lowest = (choices.config[c], value) if value < lowest else (config, lowest)
    return config, lowest


@inner
def _best_profit(parts: _Parts, i: int, tolerance: float) -> float:
    """The most that cache i can collect at the trial multipliers."""
    sack, candidates = parts.sack, parts.candidates[i]
    items, known = 0, 0.0
    for k in range(parts.counts[i]):
        # An insertion sort, since the order changes little from one round to the next.
        o, place = candidates[k], k
        multiplier, length = parts.trial[o, i], parts.choices.length[o]
        while place and sack.profit[place - 1] * length < multiplier * sack.weight[place - 1]:
            candidates[place] = candidates[place - 1]
            sack.profit[place], sack.weight[place] = sack.profit[place - 1], sack.weight[place - 1]
            place -= 1
        candidates[place], sack.profit[place], sack.weight[place] = o, multiplier, length
        items, known = items + (multiplier > 0), known + multiplier * parts.packed[o, i]
        parts.ascent[0].work += 10 + 2 * (k - place)
    most, better, work = knapsack.solve(sack, items, parts.room[i], known, tolerance)
    parts.ascent[0].work += work
    for k in range(parts.counts[i] if better else 0):
        parts.packed[candidates[k], i] = k < items and sack.taken[k]
    return most


@inner
def _turn(parts: _Parts, weight: float) -> tuple[float, float]:
    """Mix the subgradient into the direction. Returns their agreement and the direction's squared norm."""
    agreement = norm = 0.0
    for i in range(len(parts.room)):
        for o in parts.candidates[i, : parts.counts[i]]:
            slope = parts.chosen[o, i] - parts.packed[o, i]
            agreement += slope * parts.direction[o, i]
            parts.direction[o, i] += weight * (slope - parts.direction[o, i])
            norm += parts.direction[o, i] ** 2
    return agreement, norm
