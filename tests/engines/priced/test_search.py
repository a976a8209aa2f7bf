"""The search without a table, against exhaustive search, the table, a MILP solver and itself."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

import fastplace
from fastplace.engines.dispatch import Handover
from fastplace.engines.priced.search import PricedSearch
from fastplace.engines.tools import simplex
from fastplace.runtime import budget
from tests.engines.priced.networks import BY_PRICES, NO_TABLE, PRICES_FIRST
from tests.oracles import (
    LENGTHS,
    MOVES,
    SEPARABLE,
    assert_optimal,
    assert_valid,
    exhaustive,
    milp,
    random_mix,
)

RULES = tuple(rule for rule in SEPARABLE if rule != "updates") + MOVES
KINDS = list(LENGTHS)
HURRIED = {"PASS_PATIENCE": 0, "FIRST_PATIENCE": 1, "BRANCHING_SHARE": math.inf}


def solve(arguments, **options):
    return fastplace.solve(fastplace.Problem(**arguments), **{"gap": 0, "method": "core", **options})


@pytest.mark.parametrize(
    "settings", [NO_TABLE, BY_PRICES, BY_PRICES | HURRIED], ids=["default", "by prices", "hurried"]
)
@pytest.mark.parametrize("batch", range(5))
def test_small_problems_match_exhaustive_search(batch, settings, tune):
    tune(**settings)
    nodes = 0
    for seed in range(40 * batch, 40 * batch + 40):
        problem = random_mix(seed, RULES, lengths=KINDS[batch])
        result = solve(problem)
        assert_optimal(problem, result)
        nodes += result.statistics.nodes
    assert nodes or KINDS[batch] == "unit"


@pytest.mark.parametrize("seed", range(25))
def test_epsilon_costs_no_more_than_the_strict_optimum(seed, tune):
    tune(**NO_TABLE)
    problem = random_mix(seed, RULES, lengths="bytes")
    result, optimum = solve(problem, epsilon=0.3), exhaustive(problem)
    assert_valid(problem, result, optimum, epsilon=0.3)
    assert result.cost <= optimum * (1 + 2e-9)


@pytest.mark.parametrize("seed", range(32))
def test_up_to_twelve_caches_match_the_table(seed, tune):
    lengths, objects = ("unit", 20) if seed % 2 else ("blocks", 4)
    problem = random_mix(seed, RULES, lengths=lengths, caches=5 + seed % 8, objects=objects, clients=7)
    listed = solve(problem)
    tune(**NO_TABLE)
    assert_optimal(problem, solve(problem), listed.cost)


@pytest.mark.parametrize("seed", range(16))
def test_dozens_of_caches_match_a_milp_solver(seed):
    problem = random_mix(seed, RULES, lengths="unit", caches=21 + seed, objects=30, clients=5)
    assert_optimal(problem, solve(problem), milp(problem))


@pytest.mark.parametrize("seed", range(12))
def test_one_object_with_many_sites_matches_a_milp_solver(seed):
    """Costs with no geometry leave the linear relaxation fractional, so the object's search must branch."""
    rng = np.random.default_rng(seed)
    problem = {
        "demand": np.ones((1, 25)),
        "distance": np.where(rng.random((25, 22)) < 0.25, rng.uniform(0, 1, (25, 22)), 9.0),
        "capacity": np.ones(22),
        "install_cost": rng.uniform(4, 5, 22) * (seed % 3 > 0),
        "max_replicas": 22 if seed % 3 == 1 else 4,
        "redundancy": 1 + (np.arange(25) < seed // 6 * 5),
    }
    assert_optimal(problem, solve(problem), milp(problem))


@pytest.mark.parametrize("seed", range(20))
def test_identical_caches_match_the_table(seed, tune):
    problem = random_mix(seed, ("origin", "missing_links", "ties"), caches=2, objects=5, clients=3)
    problem.update(distance=np.repeat(problem["distance"], [2, 3], axis=1))
    problem.update(capacity=np.ceil(np.repeat(problem["capacity"], [2, 3]) / 2))
    listed = solve(problem)
    tune(**NO_TABLE)
    assert_optimal(problem, solve(problem), listed.cost)


def test_identical_caches_are_filled_exactly():
    length = np.random.default_rng(1).integers(20, 60, (30, 25))
    length[:, 0] += length.sum(axis=1).max() - length.sum(axis=1)
    problem = fastplace.Problem(
        np.ones((length.size, 2)), np.ones((2, 30)), length[0].sum(), length=length.ravel(), origin_distance=5
    )
    result = fastplace.solve(problem, gap=0)
    assert result.status == "optimal" and result.cost == 2 * length.sum()


@pytest.mark.parametrize("seed", range(6))
def test_a_table_takes_over_from_a_long_search(seed, tune):
    tune(Handover(table_passes=0, least_work=0, far_work=0), LISTED_CACHES=0)
    problem = random_mix(seed, ("origin",), lengths="bytes", caches=3, objects=5)
    assert_optimal(problem, solve(problem))


def test_disks_too_few_are_proven_so_with_a_cause():
    problem = fastplace.Problem(np.ones((26, 1)), np.arange(25.0)[None], 100, length=51 + np.arange(26))
    result = fastplace.solve(problem, gap=0)
    assert result.status == "infeasible" and result.reason


@pytest.mark.parametrize(
    ("family", "shape", "caches", "objects"),
    [
        ("unit", "globe", 30, 400),
        ("bytes", "tree", 40, 600),
        ("video", "cluster", 16, 200),
        ("unit", "cells", 110, 900),
    ],
)
def test_bounds_hold_for_a_shuffled_and_rescaled_copy(family, shape, caches, objects):
    problem = fastplace.generate(family, caches, objects, 3, shape=shape)
    rng = np.random.default_rng(0)
    o, j, i = (rng.permutation(n) for n in (objects, problem.n_clients, caches))
    copy = fastplace.Problem(
        problem.demand[np.ix_(o, j)] / 7,
        problem.distance[np.ix_(j, i)] * math.pi,
        problem.capacity[i],
        length=problem.length[o],
        origin_distance=problem.origin_distance[j] * math.pi,
    )
    first, second = fastplace.solve(problem, gap=5e-3), fastplace.solve(copy, gap=5e-3)
    assert first.gap <= 5e-3 and second.gap <= 5e-3
    assert first.lower_bound <= second.cost * 7 / math.pi * (1 + 1e-9)
    assert second.lower_bound * 7 / math.pi <= first.cost * (1 + 1e-9)


@pytest.mark.parametrize(("family", "shape", "caches"), [("bytes", "globe", 14), ("unit", "cells", 100)])
def test_threads_change_nothing(family, shape, caches, tune):
    tune(SHARED_REQUESTS=1)
    problem = fastplace.generate(family, caches, 600, 2, shape=shape)
    one, three = (fastplace.solve(problem, gap=2e-3, threads=threads) for threads in (1, 3))
    assert (one.placement == three.placement).all() and one.lower_bound == three.lower_bound


def test_a_thousand_caches_need_no_table():
    distance = np.where(np.eye(1000), 1.0, np.inf)
    demand = np.random.default_rng(0).integers(0, 9, (4, 1000))
    result = fastplace.solve(fastplace.Problem(demand, distance, 1, origin_distance=3), gap=0)
    assert result.status == "optimal" and result.cost == 3 * demand.sum() - 2 * demand.max(axis=0).sum()


def plain_greedy_cost(problem):
    held, room = np.zeros((problem.n_objects, problem.n_caches), bool), problem.capacity.copy()
    now = np.tile(problem.origin_distance, (problem.n_objects, 1))
    while True:
        saving = np.einsum("oj,oji->oi", problem.demand, np.maximum(now[:, :, None] - problem.distance, 0))
        saving *= problem.length[:, None] <= room
        o, i = np.unravel_index(saving.argmax(), saving.shape)
        if saving[o, i] <= 0:
            return float((problem.demand * now).sum(axis=1) @ problem.length)
        held[o, i], room[i], now[o] = (
            True,
            room[i] - problem.length[o],
            np.minimum(now[o], problem.distance[:, i]),
        )


@pytest.mark.parametrize("caches", [6, 12, 30])
@pytest.mark.parametrize(
    "ending", [{"progress": lambda *_: True}, {"memory_limit": 1}], ids=["stopped", "memory"]
)
def test_an_early_end_is_no_dearer_than_greedy(caches, ending):
    problem = fastplace.generate("bytes", caches, 150, 1, shape="globe")
    result = fastplace.solve(problem, **ending)
    assert result.status in ("stopped", "memory_limit")
    assert 0 < result.lower_bound <= result.cost == approx(plain_greedy_cost(problem), rel=1e-9)


def test_a_simplex_that_rounding_errors_have_ruined_is_started_again(tune, monkeypatch):
    problem = fastplace.generate("unit", 6, 40, 1, shape="globe")
    listed, maximise, calls = fastplace.solve(problem), simplex.maximise, itertools.count()

    def ruined_at_first(*arguments):
        value, pivots = maximise(*arguments)
        if next(calls) == 0:
            arguments[2][:] = value = math.nan
        return value, pivots

    tune(**NO_TABLE)
    monkeypatch.setattr(simplex, "maximise", ruined_at_first)
    result = fastplace.solve(problem)
    assert next(calls) > 1 and result.status == "optimal" and result.cost == approx(listed.cost)


@pytest.mark.parametrize("rule", [{"move_limit": 2}, {"move_cost": 400}], ids=["limit", "cost"])
@pytest.mark.parametrize("seed", range(4))
def test_moves_into_empty_caches_match_the_table(seed, rule, tune):
    problem = fastplace.generate("unit", 6, 60, seed, shape="globe").replace(**rule)
    listed = fastplace.solve(problem)
    tune(**NO_TABLE)
    result = fastplace.solve(problem)
    assert result.status == "optimal" and result.cost == approx(listed.cost)


def reports(problem, monkeypatch, **options):
    """The cost and the bound at each look at the clock."""
    monkeypatch.setattr(budget, "PROGRESS_INTERVAL", 0)
    seen = []
    fastplace.solve(problem, gap=1e-3, threads=1, progress=lambda *row: seen.append(row[:2]), **options)
    return seen


@pytest.mark.parametrize("caches", [10, 30])
def test_a_slow_path_starts_from_greedy_and_takes_the_same_steps_at_any_limit(caches, monkeypatch, tune):
    tune(SLOW_WORK=0)
    problem = fastplace.generate("bytes", caches, 150, 1, shape="globe")
    seen = reports(problem, monkeypatch)
    assert next(cost for cost, _ in seen if cost < math.inf) == approx(plain_greedy_cost(problem), rel=1e-9)
    monkeypatch.setattr(budget.Budget, "elapsed", lambda _: 0.9)
    assert reports(problem, monkeypatch, time_limit=1) == seen


def test_a_table_that_is_slow_to_prove_gives_the_other_search_a_turn(tune, monkeypatch):
    problem = fastplace.generate("video", 4, 30, 1, shape="globe")
    listed, run, turns = fastplace.solve(problem, gap=0), PricedSearch.run, []
    monkeypatch.setattr(PricedSearch, "run", lambda *arguments: turns.append(arguments) or run(*arguments))
    tune(Handover(priced_work=100_000))
    result = fastplace.solve(problem, gap=0, method="core")
    assert len(turns) == 1 and result.status == "optimal" and result.cost == approx(listed.cost)


@pytest.mark.parametrize("seed", range(12))
def test_smoothed_prices_lead_to_the_same_optimum(seed, tune):
    tune(**PRICES_FIRST, PROXIMAL_CACHES=0)
    rules = ("origin", "install", "replica_bounds", "redundancy", "pins", "move_cost", "zones")
    problem = random_mix(seed, rules, objects=8, caches=9, clients=6)
    problem["distance"][(np.arange(9) - np.arange(6)[:, None]) % 6 > 0] = np.inf
    problem["origin_distance"] = np.full(6, 12.0)
    assert_optimal(problem, fastplace.solve(fastplace.Problem(**problem), gap=0), milp(problem))
