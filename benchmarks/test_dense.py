"""The dense engine beside a plain loop and beside the machine's limit: pytest benchmarks/test_dense.py -s"""

import timeit

import numba
import numpy as np
import pytest

import fastplace
from fastplace.dense.grid import new_table
from fastplace.runtime import simd

SHAPES = {
    "3 caches of 100, 200 objects": (200, 3, 100, 1),
    "1 cache of 50,000, 5,000 objects": (5000, 1, 50_000, 1000),
    "2 caches of 1,000, 200 objects": (200, 2, 1000, 50),
    "5 caches of 4, 100 objects": (100, 5, 4, 1),
    "3 caches of 7, 50 objects": (50, 3, 7, 1),
}


@numba.njit
def plain_loop(cost, capacity):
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
def add_and_min(values, rounds):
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


def fastest(function, repeat):
    return min(timeit.repeat(function, number=1, repeat=repeat))


def random_costs(objects, caches, nothing_dominated):
    cost = np.random.default_rng(1).random((objects, 2**caches))
    if nothing_dominated:
        cost += caches - np.bitwise_count(np.arange(2**caches))
    cost[:, 0] = cost[:, 0] if nothing_dominated else np.inf
    return cost


def timed_solve(benchmark, *arguments, threads=None):
    """The result and its seconds, which still exist under --benchmark-disable."""
    results = []

    def solve():
        results.append(fastplace.solve_costs(*arguments, method="dense", threads=threads))

    benchmark.pedantic(solve, rounds=15, warmup_rounds=1)
    return results[-1], min(result.statistics.seconds for result in results)


def show(benchmark, title, **figures):
    benchmark.extra_info.update(figures)
    print(f"\n{title}:", ", ".join(f"{name} {value:.3g}" for name, value in figures.items()))


@pytest.mark.parametrize("nothing_dominated", [False, True], ids=["random", "nothing dominated"])
def test_thirty_times_a_plain_loop(benchmark, nothing_dominated):
    cost, capacity = random_costs(200, 3, nothing_dominated), np.full(3, 100)
    result, seconds = timed_solve(benchmark, cost, 1, capacity)
    assert result.cost == pytest.approx(cost[np.arange(200), plain_loop(cost, capacity)].sum(), rel=1e-12)
    plain = fastest(lambda: plain_loop(cost, capacity), 1)
    show(
        benchmark, "3 caches of 100, 200 objects", seconds=seconds, plain_seconds=plain, ratio=plain / seconds
    )
    assert plain / seconds >= 30


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_transitions_a_second(benchmark, shape, threads):
    objects, caches, capacity, longest = SHAPES[shape]
    length = np.random.default_rng(2).integers(1, longest + 1, objects)
    cost = random_costs(objects, caches, nothing_dominated=True)
    result, seconds = timed_solve(benchmark, cost, length, [capacity] * caches, threads=threads)
    assert result.status == "optimal"
    values = new_table(4096)
    limit = add_and_min(values, 5000) / fastest(lambda: add_and_min(values, 5000), 5)
    rate = result.statistics.transitions / seconds
    show(benchmark, f"{shape}, {threads} thread(s)", billions_a_second=rate / 1e9, one_core_limit=limit / 1e9)
