"""The variants that only change the cost matrix: k-median, connected and fault-tolerant placement."""

import math

import numpy as np
import pytest
from pytest import approx

from fastplace import Problem, cost_matrix, generate, solve
from tests.oracles import Model, assert_optimal, milp, random_problem

INF = math.inf
LINE = np.abs(np.subtract.outer([0.0, 1, 5], [0, 1, 5]))


@pytest.mark.parametrize(("most", "held", "cost"), [(1, [1], 2 + 4), (2, [1, 2], 2), (3, [0, 1, 2], 0)])
def test_k_median_picks_the_medians(method, most, held, cost):
    result = solve(Problem([[2, 3, 1]], LINE, [1, 1, 1], max_replicas=most), method=method)
    assert np.flatnonzero(result.placement[0]).tolist() == held and result.cost == cost


def test_min_replicas_buys_copies_that_nobody_reads(method):
    problem = Problem([[0, 0, 0]], LINE, [1, 1, 1], install_cost=[3, 1, 2], origin_distance=9, min_replicas=2)
    result = solve(problem, method=method)
    assert result.placement.tolist() == [[False, True, True]] and result.cost == 3
    assert not result.links.any()


def test_replica_bounds_forbid_exactly_their_configurations():
    problem = Problem(np.ones((2, 4)), np.ones((4, 4)), [2] * 4, min_replicas=[1, 2], max_replicas=[1, 3])
    replicas = np.bitwise_count(np.arange(16))
    assert (np.isfinite(cost_matrix(problem)) == [replicas == 1, np.isin(replicas, (2, 3))]).all()


def test_forbidden_configurations_cost_the_table_no_transitions():
    problem = generate("unit", 4, 40).replace(install_cost=0)
    free, bounded = (solve(p, method="dense") for p in (problem, problem.replace(max_replicas=1)))
    assert bounded.statistics.transitions < free.statistics.transitions / 2


def test_a_tree_is_cheaper_through_a_relay(method):
    edges = [[0, 3, 5, 5], [INF, 0, 1, 1], [INF, INF, 0, 4], [INF, INF, 4, 0]]
    distance = [[INF, INF, 0, INF], [INF, INF, INF, 0]]
    problem = Problem([[1, 1]], distance, [0, 0, 2, 2], length=2, write_rate=10, root=0, cache_distance=edges)
    result = solve(problem, method=method)
    assert result.placement.tolist() == [[False, False, True, True]]
    assert sorted(result.update_tree(0)) == [(0, 1), (1, 2), (1, 3)]
    assert result.cost == result.update_cost == 10 * 2 * (3 + 1 + 1)


@pytest.mark.parametrize(("root", "tree", "cost"), [(0, [(0, 1)], 7), (1, [(1, 0)], 2)])
def test_updates_travel_the_way_that_reads_do(root, tree, cost):
    result = solve(Problem([[0, 0]], [[0, 2], [7, 0]], [1, 1], min_replicas=2, write_rate=1, root=root))
    assert result.update_tree(0) == tree and result.cost == cost


def test_frequent_writes_make_a_replica_not_worth_having(method):
    problem = Problem([[1, 1]] * 2, [[0, 4], [4, 0]], [2, 2], write_rate=[0.5, 2], root=0)
    assert solve(problem, method=method).placement.tolist() == [[True, True], [True, False]]


@pytest.mark.parametrize("seed", range(6))
def test_trees_to_every_subset_match_dreyfus_and_wagner(seed):
    rng = np.random.default_rng(seed)
    edges = np.where(rng.random((6, 6)) < 0.1 * seed, INF, rng.integers(0, 30, (6, 6)))
    problem = Problem(
        np.zeros((6, 1)), np.ones((1, 6)), [1] * 6, write_rate=1, root=range(6), cache_distance=edges
    )
    assert cost_matrix(problem).tolist() == Model(problem).matrix()


def test_redundant_reads_pay_for_every_source_and_the_origin_is_one(method):
    problem = Problem([[2, 1]], [[1, 7, 3], [1, 7, 3]], [1, 1, 1], origin_distance=5, redundancy=[3, 1])
    result = solve(problem, method=method)
    assert result.sources(0, 0) == (0, 2, -1) and result.sources(0, 1) == (0,)
    assert result.cost == 2 * (1 + 3 + 5) + 1


def test_a_redundant_client_takes_a_link_to_a_cache_beyond_the_origin(method):
    problem = Problem([[1, 9]], [[8], [1]], [1], origin_distance=5, redundancy=[2, 1], max_clients=1)
    result = solve(problem, method=method)
    assert result.sources(0, 0) == (-1, 0) and result.sources(0, 1) == (-1,)
    assert result.cost == approx(13 + 45)


@pytest.mark.parametrize(
    "features", [["replica_bounds"], ["updates"], ["redundancy"], ["replica_bounds", "updates", "redundancy"]]
)
def test_larger_problems_match_an_integer_program(method, features):
    for seed in range(4):
        problem = random_problem(seed, ["origin", "install", *features], objects=14, caches=4)
        assert_optimal(problem, solve(Problem(**problem), method=method, gap=0), milp(problem))
