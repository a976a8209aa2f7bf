"""Kernels that add up the link bound and climb it by subgradient steps, which shrink at a fixed rate."""

import numpy as np

from fastplace.common.arrays import Array, Floats
from fastplace.engines.pages.bound import vectors
from fastplace.engines.pages.bound.arrays import (
    BID_STRIDE,
    COPY_STRIDE,
    COVER_STRIDE,
    SHARE_WEIGHT,
    Arrays,
    ClientSets,
    Objects,
)
from fastplace.engines.pages.bound.earnings import UNLIMITED, earn
from fastplace.engines.tools import sums
from fastplace.runtime import simd
from fastplace.runtime.jit import anywhere, kernel, merged
from fastplace.runtime.simd import LANES

# Multipliers cancel within a term by amounts that no sum sees, so each counts as a sum of so many.
CANCELLING_TERMS = 9000


@anywhere
def link_margin(size: float, objects: Objects) -> float:
    """What the link bound gives up against rounding. Its running sums pass each object and each client."""
    return sums.margin(size, CANCELLING_TERMS + len(objects.size) // LANES + 2 * len(objects.volume))


@kernel
def ascend(arrays: Arrays, visits: int) -> None:
    """Make up to `visits` visits to a cache, with a step of the multipliers after each round of them."""
    climb, sets = arrays.climb[0], arrays.sets
    for _ in range(visits):
        if climb.next_cache == 0:
            _start_round(arrays)
        earned = earn(arrays, climb.next_cache)
        climb.sum -= earned
        climb.magnitude += abs(earned)
        climb.next_cache = (climb.next_cache + 1) % len(sets.caches)
        if climb.next_cache == 0:
            bound = climb.sum - link_margin(climb.magnitude, arrays.objects)
            climb.rounds += 1
            climb.best = bound if bound > climb.best else climb.best
            weight = max(2.0 / (climb.rounds + 1), SHARE_WEIGHT)
            for i in range(len(sets.caches)):
                _record_swaps(sets.candidates[i, : sets.caches[i].count], bound, weight)
            if climb.best >= climb.cutoff:
                return
            _step(arrays)


@merged
def _start_round(arrays: Arrays) -> None:
    """Add up what the clients offer for their sources and links."""
    sites, value, direction, climb = arrays.sites, arrays.value, arrays.direction, arrays.climb[0]
    offered = 0.0
    for j in range(len(value.bids)):
        origin, missing = sites.distance[j, -1], arrays.sets.missing[j]
        offered += vectors.ask(vectors.client_of(arrays, j), origin, sites.redundancy[j])
        offered += missing * value.cover[j]
        direction.cover[j] += missing
    climb.sum, climb.magnitude = sites.constant + offered, abs(sites.constant) + offered
    climb.mass = 1 + climb.decay * climb.mass
    if len(arrays.objects.joint):
        _pick_configurations(arrays)


@merged
def _pick_configurations(arrays: Arrays) -> None:
    """Each object takes the configuration that is cheapest after what its caches pay for their copies."""
    copies = arrays.value.copies
    joint = arrays.objects.joint
    picked = arrays.scratch.taken
    climb = arrays.climb[0]
    width = len(picked)
    for o in range(0, width, LANES):
        best, pick = simd.splat(np.inf), simd.splat(0.0)
        for c in range(len(joint)):
            cost, rest = simd.load(joint, c * width + o), c
            while rest:
                cost = simd.subtract(cost, simd.load(copies, simd.lowest_bit(rest) * width + o))
                rest &= rest - 1
            pick = simd.maximum(pick, simd.if_above(best, cost, simd.splat(float(c))))
            best = simd.minimum(best, cost)
        simd.store(picked, o, pick)
        climb.sum += simd.total(best)
        climb.magnitude += min(abs(simd.total(best)), 1e290)  # an infinite sum must stay so
    paid = 0.0
    for i in range(len(copies)):
        for o in range(width):
            arrays.direction.copies[i, o] -= int(picked[o]) >> i & 1
            paid += abs(copies[i, o])
    climb.magnitude += paid


@merged
def _record_swaps(candidates: Array, bound: float, weight: float) -> None:
    """Taking a candidate, or leaving it, raises the bound by what that swap would cost its cache."""
    worst_taken, best_left = np.inf, -np.inf
    for c in range(len(candidates)):
        if candidates[c].taken:
            worst_taken = min(worst_taken, candidates[c].worth)
        else:
            best_left = max(best_left, candidates[c].worth)
    for c in range(len(candidates)):
        candidate = candidates[c]
        if candidate.worth > -np.inf:
            candidate.if_taken = max(candidate.if_taken, bound + max(worst_taken - candidate.worth, 0.0))
            candidate.if_left = max(candidate.if_left, bound + max(candidate.worth - best_left, 0.0))
        candidate.share += weight * (candidate.taken - candidate.share)


@merged
def _step(arrays: Arrays) -> None:
    value, direction, stake, climb = arrays.value, arrays.direction, arrays.objects.stake, arrays.climb[0]
    pace = climb.step / climb.mass, climb.decay
    for j in range(len(value.bids)):
        limits = vectors.Range(BID_STRIDE, 0.0, arrays.sites.highest_bid[j])
        vectors.move(direction.bids[j], value.bids[j], limits, stake[j], pace)
    for i in range(len(value.copies)):
        limits = vectors.Range(COPY_STRIDE, -UNLIMITED, UNLIMITED)
        vectors.move(direction.copies[i], value.copies[i], limits, stake[-1], pace)
    limits = vectors.Range(COVER_STRIDE, 0.0, UNLIMITED)
    vectors.move(direction.cover, value.cover, limits, arrays.sites.stake, pace)
    climb.step *= climb.shrink


@kernel
def summarise(sets: ClientSets, cutoff: float, if_fixed: Floats, if_closed: Floats, share: Floats) -> float:
    """Turn the candidates' bounds and shares into those of the links. Return the least one past `cutoff`."""
    discarded = np.inf
    for i in range(len(sets.caches)):
        cache, candidates, members = sets.caches[i], sets.candidates[i], sets.members[i]
        for position in range(cache.count * cache.width):
            candidate, j = candidates[position // cache.width], members[position]
            share[i, j] += candidate.share
            if candidate.if_taken >= cutoff:
                discarded = min(discarded, candidate.if_taken)
            if cache.width == 1:
                if_fixed[i, j], if_closed[i, j] = candidate.if_taken, candidate.if_left
            elif if_fixed[i, j] == 0:
                if_fixed[i, j] = if_closed[i, j] = np.inf
                for other in range(cache.count):
                    side = if_closed
                    for k in range(other * cache.width, (other + 1) * cache.width):
                        side = if_fixed if members[k] == j else side
                    side[i, j] = min(side[i, j], candidates[other].if_taken)
    return discarded
