"""Kernels that add up the link bound and climb it by subgradient steps."""

import numpy as np

from fastplace.common.arrays import Floats, Ints
from fastplace.engines.pages import earnings
from fastplace.engines.pages import layout as at
from fastplace.engines.pages.layout import Arrays
from fastplace.runtime import simd
from fastplace.runtime.jit import kernel, merged
from fastplace.runtime.simd import LANES

# The bound is a difference of large sums, so it gives up this share of them.
ROUNDING = 1e-12
NEW_SLOPE_WEIGHT = 0.35
GROW, SHRINK, PATIENCE = 1.1, 0.7, 2
LONGEST_MOVE = 0.5
# Steps that aimed at the cutoff itself would never pass it.
OVERSHOOT = 1.0005


@kernel
def ascend(arrays: Arrays, visits: int) -> None:
    """Make up to `visits` visits to a cache, with a step of the multipliers after each round of them."""
    climb, caches = arrays.climb, len(arrays.shape)
    for _ in range(visits):
        cache = int(climb[at.NEXT_CACHE])
        if cache == 0:
            climb[at.SUM] = climb[at.MAGNITUDE] = _bids(arrays)
            if len(arrays.joint):
                _pick_configurations(arrays)
        earned = earnings.earn(arrays, cache)
        climb[at.SUM] -= earned
        climb[at.MAGNITUDE] += abs(earned)
        climb[at.NEXT_CACHE] = (cache + 1) % caches
        if cache + 1 == caches:
            bound = climb[at.SUM] - ROUNDING * climb[at.MAGNITUDE]
            _adapt_step(climb, bound)
            for i in range(caches):
                _record_swaps(arrays.candidates, i, arrays.shape[i, at.COUNT], bound, climb[at.ROUNDS])
            if climb[at.BEST] >= climb[at.CUTOFF]:
                return
            _step(arrays.multipliers, arrays.lowest, climb)


@merged
def _bids(arrays: Arrays) -> float:
    """What the clients offer for their sources and links, less what the origin would earn of it."""
    value, slope = arrays.multipliers[at.VALUE], arrays.multipliers[at.SLOPE]
    width, one, offered, rewarded = value.shape[1], simd.splat(1.0), simd.splat(0.0), 0.0
    for j in range(len(arrays.volume)):
        wanted, origin = simd.splat(arrays.redundancy[j]), simd.splat(arrays.distance[j, -1])
        for o in range(j * width, (j + 1) * width, LANES):
            bid, cost = simd.load(value, o), simd.multiply(simd.load(arrays.volume, o), origin)
            offered = simd.multiply_add(simd.subtract(wanted, one), bid, offered)
            offered = simd.add(offered, simd.minimum(bid, cost))
            simd.store(slope, o, simd.subtract(wanted, simd.if_above(bid, cost, one)))
        row, column = arrays.rewards + j // width, j % width
        rewarded += arrays.missing[j] * value[row, column]
        slope[row, column] = arrays.missing[j]
    return arrays.nearest_cost + simd.total(offered) + rewarded


@merged
def _pick_configurations(arrays: Arrays) -> None:
    """Each object takes the configuration that is cheapest after the fees that its caches pay it."""
    value, slope, picked = arrays.multipliers[at.VALUE], arrays.multipliers[at.SLOPE], arrays.scratch[at.HELD]
    first, width = len(arrays.volume), value.shape[1]
    for o in range(0, width, LANES):
        best, pick = simd.splat(np.inf), simd.splat(0.0)
        for c in range(len(arrays.joint)):
            cost, rest = simd.load(arrays.joint, c * width + o), c
            while rest:
                cost = simd.subtract(cost, simd.load(value, (first + simd.lowest_bit(rest)) * width + o))
                rest &= rest - 1
            pick = simd.maximum(pick, simd.if_above(best, cost, simd.splat(float(c))))
            best = simd.minimum(best, cost)
        simd.store(picked, o, pick)
        arrays.climb[at.SUM] += simd.total(best)
        arrays.climb[at.MAGNITUDE] += min(abs(simd.total(best)), 1e290)  # an infinite sum must stay so
    fees = 0.0
    for i in range(len(arrays.shape)):
        for o in range(width):
            slope[first + i, o] = -(int(picked[o]) >> i & 1)
            fees += abs(value[first + i, o])
    arrays.climb[at.MAGNITUDE] += fees


@merged
def _adapt_step(climb: Floats, bound: float) -> None:
    climb[at.ROUNDS] += 1
    climb[at.STALLED] += 1
    if bound > climb[at.BEST]:
        climb[at.BEST], climb[at.STEP], climb[at.STALLED] = bound, min(climb[at.STEP] * GROW, 2.0), 0.0
    elif climb[at.STALLED] >= PATIENCE:
        climb[at.STEP], climb[at.STALLED] = climb[at.STEP] * SHRINK, 0.0


@merged
def _record_swaps(candidates: Floats, i: int, count: int, bound: float, rounds: float) -> None:
    """Taking a candidate, or leaving it, raises the bound by what that swap would cost its cache."""
    worth, taken, share = candidates[at.WORTH, i], candidates[at.TAKEN, i], candidates[at.SHARE, i]
    if_taken, if_left = candidates[at.IF_TAKEN, i], candidates[at.IF_LEFT, i]
    worst_taken, best_left, weight = np.inf, -np.inf, max(2.0 / (rounds + 1), 0.05)
    for c in range(count):
        if taken[c]:
            worst_taken = min(worst_taken, worth[c])
        else:
            best_left = max(best_left, worth[c])
    for c in range(count):
        if worth[c] > -np.inf:
            if_taken[c] = max(if_taken[c], bound + max(worst_taken - worth[c], 0.0))
            if_left[c] = max(if_left[c], bound + max(worth[c] - best_left, 0.0))
        share[c] += weight * (taken[c] - share[c])


@merged
def _step(layers: Floats, lowest: Floats, climb: Floats) -> None:
    """Polyak's step along the averaged slope, which it leaves at zero for the next round."""
    best, cutoff, zero = climb[at.BEST], climb[at.CUTOFF], simd.splat(0.0)
    rise = min(OVERSHOOT * cutoff - best, max(0.3 * abs(best), 0.01 * cutoff))
    rate = _plan_moves(layers, lowest, 1.0 if climb[at.ROUNDS] == 1 else NEW_SLOPE_WEIGHT)
    length = simd.splat(min(climb[at.STEP] * rise / rate, LONGEST_MOVE) if rate > 0 else 0.0)
    value, move, highest, width = layers[at.VALUE], layers[at.SLOPE], layers[at.HIGHEST], layers.shape[2]
    for row in range(len(lowest)):
        for o in range(row * width, (row + 1) * width, LANES):
            moved = simd.multiply_add(length, simd.load(move, o), simd.load(value, o))
            moved = simd.maximum(moved, simd.splat(lowest[row]))
            simd.store(value, o, simd.minimum(moved, simd.load(highest, o)))
            simd.store(move, o, zero)


@merged
def _plan_moves(layers: Floats, lowest: Floats, weight: float) -> float:
    """Replace the slopes by moves, each in proportion to its multiplier, and return how fast they climb."""
    value, slope, heading, width = layers[at.VALUE], layers[at.SLOPE], layers[at.HEADING], layers.shape[2]
    scale, highest, zero, rate = layers[at.SCALE], layers[at.HIGHEST], simd.splat(0.0), simd.splat(0.0)
    for row in range(len(lowest)):
        for o in range(row * width, (row + 1) * width, LANES):
            now, way = simd.load(value, o), simd.load(heading, o)
            way = simd.multiply_add(simd.splat(weight), simd.subtract(simd.load(slope, o), way), way)
            up = simd.if_above(simd.load(highest, o), now, simd.maximum(way, zero))
            down = simd.if_above(now, simd.splat(lowest[row]), simd.minimum(way, zero))
            size = simd.add(simd.maximum(now, simd.subtract(zero, now)), simd.load(scale, o))
            move = simd.multiply(simd.add(up, down), size)
            rate = simd.multiply_add(move, way, rate)
            simd.store(heading, o, way)
            simd.store(slope, o, move)
    return simd.total(rate)


@kernel
def summarise(candidates: Floats, shape: Ints, members: Ints, links: Floats) -> None:
    """Turn the candidates' layers IF_TAKEN, IF_LEFT and SHARE into the same for the (M, K) links."""
    for i in range(len(shape)):
        count, width = shape[i, at.COUNT], shape[i, at.WIDTH]
        for position in range(count * width):
            c, j = position // width, members[i, position]
            if width == 1:
                links[at.IF_TAKEN, i, j] = candidates[at.IF_TAKEN, i, c]
                links[at.IF_LEFT, i, j] = candidates[at.IF_LEFT, i, c]
            elif links[at.IF_TAKEN, i, j] == 0:
                links[at.IF_TAKEN, i, j] = links[at.IF_LEFT, i, j] = np.inf
                for other in range(count):
                    side = at.IF_LEFT
                    for k in range(other * width, (other + 1) * width):
                        side = at.IF_TAKEN if members[i, k] == j else side
                    links[side, i, j] = min(links[side, i, j], candidates[at.IF_TAKEN, i, other])
            links[at.SHARE, i, j] += candidates[at.SHARE, i, c]
