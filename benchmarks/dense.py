"""The dense engine's two yardsticks: a plain compiled loop, and the machine's add-and-min rate."""

import time
from typing import Any, NamedTuple

import numba
import numpy as np

import fastplace
from benchmarks.ours import median_seconds
from fastplace.common.arrays import Floats, Ints
from fastplace.engines.dense.grid import new_table
from fastplace.runtime import simd


class Shape(NamedTuple):
    """A cost matrix of random floats, and caches of one size."""

    caches: int
    capacity: int
    objects: int
    longest: int = 1
    nothing_dominated: bool = True
    """Each replica saves something, so that no configuration can be dropped."""

    def __str__(self) -> str:
        lengths = f", lengths to {self.longest:,}" if self.longest > 1 else ""
        costs = "" if self.nothing_dominated else ", uniform costs"
        return f"M = {self.caches}, C = {self.capacity:,}, N = {self.objects:,}{lengths}{costs}"

    def arguments(self) -> tuple[Floats, Ints, Ints]:
        """For `solve_costs`."""
        random = np.random.default_rng(1)
        cost = random.random((self.objects, 2**self.caches))
        if self.nothing_dominated:
            cost += self.caches - np.bitwise_count(np.arange(2**self.caches))
        else:
            cost[:, 0] = np.inf
        return cost, random.integers(1, self.longest + 1, self.objects), np.full(self.caches, self.capacity)


AGAINST_PLAIN_LOOP = (Shape(3, 100, 200, nothing_dominated=False), Shape(3, 100, 200))
SHAPES = (*AGAINST_PLAIN_LOOP, Shape(1, 50_000, 5000, 1000), Shape(2, 1000, 200, 50), Shape(5, 4, 100))


def measure_dense(shape: Shape) -> dict[str, Any]:
    """Seconds with the placement, on one thread and on two, beside the yardsticks."""
    arguments = shape.arguments()

    def solve(threads: int) -> fastplace.Result:
        return fastplace.solve_costs(*arguments, method="dense", threads=threads)

    result = solve(2)
    return {
        "name": str(shape),
        "transitions": result.statistics.transitions,
        "one_thread": median_seconds(lambda: solve(1)),
        "two_threads": median_seconds(lambda: solve(2)),
        "plain": plain_seconds(shape, result.cost) if shape in AGAINST_PLAIN_LOOP else None,
        "machine_rate": machine_rate(),
    }


def plain_seconds(shape: Shape, optimum: float) -> float:
    """The time of `plain_loop`, which must find `optimum`."""
    cost, _, capacity = shape.arguments()
    plain_loop(cost[:1], capacity)
    start = time.perf_counter()
    placement = plain_loop(cost, capacity)
    seconds = time.perf_counter() - start
    np.testing.assert_allclose(cost[np.arange(len(cost)), placement].sum(), optimum, rtol=1e-12)
    return seconds


def machine_rate() -> float:
    """Transitions a second that one core could make, were there nothing else to do."""
    values = new_table(4096)
    return _add_and_min(values, 2000) / median_seconds(lambda: _add_and_min(values, 2000))


@numba.njit
def plain_loop(cost: Floats, capacity: Ints) -> Ints:
    """The recurrence as printed, for lengths of 1: a state at a time, with backpointers."""
    objects, caches, side = len(cost), len(capacity), capacity + 1
    stride = np.cumprod(side) // side
    states = stride[-1] * side[-1]
    offset = np.array([(stride * (c >> np.arange(caches) & 1)).sum() for c in range(cost.shape[1])])
    before, after, pointer = np.zeros(states), np.zeros(states), np.zeros((objects, states), np.uint8)
    for o in range(objects):
        for state in range(states):
            full, rest = 0, state
            for i in range(caches):
                full |= (rest % side[i] == 0) << i
                rest //= side[i]
            best, choice = np.inf, 0
            for c in range(cost.shape[1]):
                if c & full == 0 and before[state - offset[c]] + cost[o, c] < best:
                    best, choice = before[state - offset[c]] + cost[o, c], c
            after[state], pointer[o, state] = best, choice
        before, after = after, before
    placement, state = np.zeros(objects, np.int64), states - 1
    for o in range(objects - 1, -1, -1):
        placement[o] = pointer[o, state]
        state -= offset[placement[o]]
    return placement


@numba.njit
def _add_and_min(values: Floats, rounds: int) -> int:
    """Only loads, adds and minima, on 16 kB. Returns how many of each it made."""
    for _ in range(rounds):
        for x in range(0, 2048, 16):
            a = b = simd.splat(np.inf)
            for move in range(8):
                cost, source = simd.splat(values[move]), x + 9 * move
                a = simd.minimum(a, simd.add(simd.load(values, source), cost))
                b = simd.minimum(b, simd.add(simd.load(values, source + 8), cost))
            simd.store(values, x, a)
            simd.store(values, x + 8, b)
    return rounds * 2048 * 8
