"""The tree that packs each cache, and its knapsack with two limits."""

import itertools

import numpy as np
import pytest
from pytest import approx

import fastplace
from fastplace.engines.priced.knapsacks import nested
from fastplace.engines.tools import knapsack
from fastplace.runtime.interpreter import Call
from tests.engines.priced.networks import NO_TABLE, PRICES_FIRST, replanned
from tests.oracles import MOVES, SEPARABLE, assert_optimal, milp, random_mix

RULES = tuple(rule for rule in SEPARABLE if rule != "updates") + MOVES


def solve(arguments):
    return fastplace.solve(fastplace.Problem(**arguments), gap=0, method="core")


@pytest.mark.parametrize("seed", range(24))
def test_few_objects_in_dozens_of_caches_match_a_milp_solver(seed):
    lengths = ("blocks", "bytes")[seed % 2]
    problem = random_mix(seed, RULES, lengths=lengths, caches=13 + seed, objects=7, clients=5)
    assert_optimal(problem, solve(problem), milp(problem))


@pytest.mark.parametrize("settings", [NO_TABLE, PRICES_FIRST], ids=["at once", "after pricing"])
@pytest.mark.parametrize("seed", range(20))
def test_capacities_and_move_limits_together_match_the_table(seed, settings, tune):
    problem = replanned(seed, objects=14 + seed)
    listed = solve(problem)
    tune(**settings)
    assert_optimal(problem, solve(problem), listed.cost)


def test_a_gap_within_single_objects_is_left_to_pricing():
    """Each client reaches two caches, so each object is a vertex cover that the bids alone cannot bound."""
    reach = np.random.default_rng(0).random((30, 14)).argsort(axis=1) < 2
    one = {
        "demand": np.ones((1, 30)),
        "distance": np.where(reach, 0, np.inf),
        "install_cost": 1,
        "capacity": 99,
    }
    many = one | {"demand": np.ones((12, 30)), "length": 1 + np.arange(12)}
    result = fastplace.solve(fastplace.Problem(**many), gap=0, time_limit=20)
    assert result.status == "optimal" and result.cost == 12 * milp(one) and result.statistics.nodes < 1000


def test_a_search_that_needs_no_prices_still_estimates_them():
    """Each cache serves one client, and the object that it would split saves 9 x 3 a unit."""
    distance = np.where(np.eye(14), 1.0, np.inf)
    arguments = {"demand": np.tile([[5], [3], [1]], 14), "distance": distance, "length": [2, 2, 3]}
    result = solve(arguments | {"capacity": [3] * 13 + [7], "origin_distance": 10})
    assert result.status == "optimal" and result.prices == approx([27] * 13 + [0])


@pytest.mark.parametrize("steps", [3000, 0], ids=["exact", "cut short"])
def test_a_knapsack_with_two_limits_matches_every_packing(steps, tune):
    tune(MOST_STEPS=steps)
    for seed in range(60):
        rng, items = np.random.default_rng(seed), seed % 9
        weight, rate = rng.integers(1, 9, items), -np.sort(-rng.integers(4, 8, items) / 3)
        sack, both, rooms = knapsack.workspace(9), nested.new_nested(9), (int(rng.integers(9, 20)), seed % 8)
        sack.weight[:items], sack.profit[:items] = weight, weight * rate
        both.weight[:items] = inner = weight * (rng.random(items) < 0.6)
        every = np.array(list(itertools.product((0, 1), repeat=items))).reshape(1 << items, items)
        best = (every @ (weight * rate))[(every @ weight <= rooms[0]) & (every @ inner <= rooms[1])].max()
        bound, _, _ = Call(np.inf).run(nested.pack_both.py_func, (sack, both, items, rooms, -1.0, 0.0))
        taken = sack.taken[:items]
        assert bound >= best and taken @ weight <= rooms[0] and taken @ inner <= rooms[1]
        assert not steps or [bound, taken @ (weight * rate)] == approx([best, best], abs=1e-9)
