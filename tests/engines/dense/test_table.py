"""The dense engine against the plain recurrence, in every shape of row, tile and split."""

import math

import numpy as np
import pytest

import fastplace
from fastplace.engines.dense import halving, sweep
from fastplace.engines.dense.last_layer import surface
from fastplace.engines.dense.size import table_work
from fastplace.engines.form.rows import Limit, rows_of
from fastplace.engines.form.table import GivenCosts
from fastplace.engines.search.goal import Task
from fastplace.runtime.budget import Budget
from tests.oracles import exhaustive_costs, full_table, random_costs

# objects, longest length, capacities
SHAPES = {
    "one short row": (30, 3, [11]),
    "one row of many tiles": (60, 3000, [40_000]),
    "lengths beyond a tile": (12, 40_000, [90_000]),
    "rows across tiles": (9, 30, [70, 60, 50]),
    "long rows": (30, 40, [300, 170]),
    "a short axis and a long one": (30, 30, [20, 400]),
    "planes in many tiles": (70, 2, [40, 37, 33]),
    "two axes in a row": (24, 3, [13, 9, 11]),
    "three axes in a row": (14, 1, [4, 4, 4, 4, 4]),
    "only axes of one": (5, 1, [1] * 7),
    "room for nearly all": (40, 2, [50, 52, 48]),
    "a cache without room": (20, 4, [15, 0, 12]),
    "a cache for everything": (20, 3, [15, 70, 12]),
}


def shaped(shape, seed):
    objects, longest, capacity = SHAPES[shape]
    cost, _, _ = random_costs(seed, objects, len(capacity), lowest=-5 * (seed % 2), forbidden=0.1)
    cost[:, 0] = np.where(np.isinf(cost[:, 0]) & (np.arange(objects) % 8 > 0), 30, cost[:, 0])
    return (
        cost,
        np.random.default_rng(seed).integers(longest > 1, longest + 1, objects) + (longest == 1),
        capacity,
    )


def dense(*arguments, **options):
    return fastplace.solve_costs(*arguments, method="dense", **options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
def test_optimum_and_surface_match_the_plain_recurrence(shape, seed):
    cost, length, capacity = shaped(shape, seed)
    table = full_table(cost, length, capacity)
    assert dense(cost, length, capacity).cost == pytest.approx(table.flat[-1], rel=1e-12)
    found = surface(GivenCosts(cost), length.astype(float), np.array(capacity, float), Budget())
    np.testing.assert_allclose(found, table, rtol=1e-12, atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_slices_and_threads_do_not_change_the_placement(shape, monkeypatch):
    cost, length, capacity = shaped(shape, 0)
    cost = np.floor(cost / 3)  # many ties
    cost[:, 0] = np.minimum(cost[:, 0], 20)
    whole = dense(cost, length, capacity, threads=1)
    monkeypatch.setattr(halving, "ONE_CALL_WORK", 0)
    monkeypatch.setattr(halving, "STATES_PER_CHECK", 37)
    monkeypatch.setattr(sweep, "SLICE_WORK", 1)
    sliced = dense(cost, length, capacity, threads=2)
    assert np.array_equal(whole.placement, sliced.placement)
    assert whole.statistics.transitions == sliced.statistics.transitions > 0


def test_thousands_of_candidates_in_a_layer():
    # Nothing is dominated and each cache serves one object, so each cache goes to whoever gains most.
    gain = np.random.default_rng(0).uniform(1, 2, (3, 12))
    cost = -gain @ (np.arange(2**12) >> np.arange(12)[:, None] & 1)
    assert np.array_equal(dense(cost, 1, [1] * 12).placement, gain == gain.max(axis=0))


@pytest.mark.parametrize("capacity", [1, math.inf])
def test_sixteen_caches_and_one_object_need_no_table(capacity):
    cost = np.random.default_rng(0).random((1, 2**16))
    result = dense(cost, 1, [capacity] * 16)
    assert (result.cost, result.statistics.states) == (cost.min(), 0)


def test_a_cache_that_cannot_be_exceeded_has_no_axis():
    cost, length, _ = random_costs(0, 40, 2, forbidden=0)
    merged = np.minimum(cost[:, :2], cost[:, 2:])
    alone, beside = dense(merged, length, [30]), dense(cost, length, [30, length.sum()])
    assert (beside.cost, beside.statistics.states) == (alone.cost, alone.statistics.states)


def test_forbidden_and_dominated_configurations_make_no_transitions():
    cost, length, capacity = random_costs(0, 30, 2, forbidden=0)
    forbidden, dominated = cost.copy(), cost.copy()
    forbidden[:, 3], dominated[:, 3], cost[:, 3] = np.inf, cost[:, 1], -1
    counts = [dense(c, length, capacity).statistics.transitions for c in (forbidden, dominated, cost)]
    assert counts[0] == counts[1] < counts[2]


def test_a_surface_counts_each_transition_of_its_table():
    # Layer k visits rows 0 to k. Two moves need room in the row, and two need it across rows.
    cost, budget = np.tile([3.0, 2, 2, 0], (50, 1)), Budget()
    surface(GivenCosts(cost), np.ones(50), np.array([40.0, 20.0]), budget)
    rows = [min(k, 20) + 1 for k in range(1, 51)]
    assert budget.statistics.states == 41 * sum(rows)
    assert budget.statistics.transitions == sum((41 + 40) * (2 * r - 1) for r in rows)


def test_a_common_divisor_costs_nothing():
    cost, length, capacity = random_costs(1, 30, 2, forbidden=0)
    small, large = dense(cost, length, capacity), dense(cost, length * 2**30, capacity * 2**30 + 5)
    assert (large.cost, large.statistics.states) == (small.cost, small.statistics.states)


def test_large_offsets_do_not_swallow_small_differences():
    cost, length, capacity = random_costs(2, 6, 2, forbidden=0)
    cost = np.floor(cost) + np.array([1, -1] * 3)[:, None] * 2.0**52
    assert dense(cost, length, capacity).cost == exhaustive_costs(cost, length, capacity)


@pytest.mark.parametrize("epsilon", [0, 0.3, 1, 40])
@pytest.mark.parametrize("seed", range(12))
def test_table_work_is_an_upper_estimate(seed, epsilon):
    cost, length, capacity = random_costs(seed, 4 + 2 * seed, 1 + seed % 2, forbidden=0)
    task = Task(GivenCosts(cost), rows_of(length, [Limit(capacity)], epsilon), length, capacity, epsilon)
    assert dense(cost, length, capacity, epsilon=epsilon).statistics.transitions <= table_work(
        task, task.costs
    )
