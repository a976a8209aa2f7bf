"""Inputs that have broken other solvers, each with its right value."""

import math

import numpy as np
import pytest

import fastplace
from fastplace import Problem
from tests.oracles import assert_optimal, assert_valid

INF = math.inf
APART = [[0, 1], [1, 0]]


def knapsack(length, capacity, value=None):
    """One cache and an origin. An object that is not stored costs its value, by default its length."""
    demand = np.ones(len(length)) if value is None else np.divide(value, length)
    return Problem(demand[:, None], [[0]], [capacity], length=length, origin_distance=1)


def solved(problem, method):
    result = fastplace.solve(problem, method, gap=0)
    assert_optimal(problem, result)
    return result


def stored(problem, method):
    return solved(problem, method).placement.astype(int).tolist()


@pytest.mark.parametrize(
    ("length", "capacity", "value", "expected"),
    [
        ([3, 4], 50, None, [1, 1]),
        ([8], 8, None, [1]),
        ([3, 5, 6], 8, None, [1, 1, 0]),
        ([4_000_000_001], 4_000_000_000, None, [0]),
        ([2**40 + 1, 2**40], 2**40, None, [0, 1]),
        ([2**53, 2**53 - 1], 2**53 - 1, None, [0, 1]),
        ([1, 1], 1, [2_000_000, 2_000_001], [0, 1]),
        ([1, 1], 1, [2_000_001, 2_000_000], [1, 0]),
        ([0.1, 0.2], 0.3, None, [1, 1]),
        ([0.1, 0.2], 0.3 - 1e-14, None, [0, 1]),
        ([0.1, 0.1, 0.1, 0.2], 0.3, [2, 2, 2, 1], [1, 1, 1, 0]),
        ([1.6, 1.6], 3, [1, 2], [0, 1]),
        ([2, 3], 4.999, None, [0, 1]),
        ([2, 3], 0, None, [0, 0]),
        ([2, 3], INF, None, [1, 1]),
        ([2, 3], 1e300, None, [1, 1]),
        ([1e-300, 2e-300], 2e-300, None, [0, 1]),
    ],
)
def test_knapsacks(method, length, capacity, value, expected):
    assert stored(knapsack(length, capacity, value), method) == [[x] for x in expected]


@pytest.mark.parametrize("size", [2**40, 2**53])
def test_one_byte_decides(size):
    half = size // 2
    assert stored(knapsack([half, half + 1], size, [2, 1]), "auto") == [[1], [0]]
    assert stored(knapsack([half - 1, half + 1, 3], size, [2, 2, 1]), "auto") == [[1], [1], [0]]
    needed = Problem([[1], [1]], [[1]], [size], length=[half, half + 1])
    assert solved(needed, "auto").status == "infeasible"


def test_one_byte_over_is_seen_without_a_table(method):
    needed = Problem([[1], [1]], [[1]], [2**40], length=[2**39, 2**39 + 1])
    assert solved(needed, method).status == "infeasible"
    assert stored(needed.replace(capacity=2**40 + 1), method) == [[1], [1]]


def test_empty_objects_take_their_cheapest_configuration_in_no_space(method):
    problem = Problem([[1, 1], [1, 1]], APART, [0, 0], length=0, install_cost=[[2, 1], [1, 2]])
    assert stored(problem, method) == [[0, 1], [1, 0]]


def test_an_empty_object_still_needs_a_link(method):
    problem = Problem([[1, 0]], [[0, INF], [1, 0]], [0, 0], length=0, install_cost=[2, 1])
    assert stored(problem, method) == [[1, 0]]


def test_a_cache_that_is_best_left_empty(method):
    problem = Problem([[1, 1], [1, 1]], APART, [5, 5], install_cost=[0, 10])
    assert stored(problem, method) == [[1, 0], [1, 0]]


def test_an_object_that_nobody_requests(method):
    problem = Problem([[0, 0], [5, 1]], APART, [1, 1], install_cost=1)
    assert stored(problem, method) == [[0, 1], [1, 0]]
    assert stored(problem.replace(origin_distance=9, min_replicas=0, install_cost=0.5), method) == [
        [0, 0],
        [1, 1],
    ]


@pytest.mark.parametrize("epsilon", [0, 0.5])
def test_no_objects(method, epsilon):
    problem = Problem(np.zeros((0, 2)), APART, [1, 0])
    result = fastplace.solve(problem, method, epsilon)
    assert_optimal(problem, result, 0)


def test_distances_are_taken_as_given(method):
    # No shortcut through the middle site, no symmetry, and a diagonal that is not free.
    problem = Problem([[1, 0, 0]], [[7, 1, 100], [1, 0, 1], [1, 1, 0]], [0, 0, 1])
    assert solved(problem, method).cost == 100
    assert solved(problem.replace(capacity=[1, 0, 1]), method).cost == 7


@pytest.mark.parametrize(
    "problem",
    [
        Problem([[1]] * 3, [[1, 1]], [1, 1]),
        Problem([[1]], [[1, 1]], [2, 2], length=3),
        Problem([[1]] * 3, [[1, 1]], [3, 3], length=2),
        Problem([[1]] * 4, [[1, 1]], [6, 6], length=[5, 3, 2, 2]),
        Problem([[1]], [[INF, INF]], [1, 1]),
        Problem([[1]], [[1, INF]], [0, 1]),
        Problem([[1]], [[1, 1]], [1, 1], install_cost=INF),
        Problem([[1]], [[1, 1]], [1, 1], redundancy=3),
        Problem([[1]], [[1, 1]], [1, 0], min_replicas=2),
    ],
    ids=["total", "too long", "packing", "parity", "no link", "full", "forbidden", "sources", "replicas"],
)
def test_infeasible_problems_are_a_status_with_a_reason(method, problem):
    result = solved(problem, method)
    assert result.status == "infeasible" and result.reason in result.summary()


def test_epsilon_may_place_what_cannot_be_placed_strictly(method):
    problem = Problem([[1]] * 3, [[1, 1]], [3, 3], length=2)
    assert_valid(problem, fastplace.solve(problem, method, epsilon=1), INF, epsilon=1)


@pytest.mark.parametrize("lengths", [[3, 5, 7], [6, 10, 14, 22]])
def test_sixty_objects_of_equal_value(method, lengths):
    length = np.resize(lengths, 60)
    problem = Problem(1 / length[:, None], [[0, 0]], [61, 47], length=length, origin_distance=1)
    result = fastplace.solve(problem, method, gap=0, memory_limit=2e7)
    # The shortest objects first: 20 of 3 and 9 of 5 fill 60 + 45; 15 of 6 and one of 10 fill 60 + 40.
    assert_optimal(problem, result, 60 - {3: 29, 6: 16}[lengths[0]])


def test_a_time_limit_before_any_placement(method):
    problem = fastplace.generate("blocks", 3, 60, origin=False)
    result = fastplace.solve(problem, method, time_limit=0)
    assert (result.status, result.placement) == ("time_limit", None)
    assert_valid(problem, result, fastplace.solve(problem).cost)


def test_array_kinds_give_one_answer_and_stay_unchanged(method):
    cost = np.random.default_rng(0).integers(0, 50, (8, 4))
    frozen = cost.astype(float)
    frozen.setflags(write=False)
    kinds = [
        cost.tolist(),
        cost,
        cost.astype("f4"),
        frozen,
        np.asfortranarray(frozen),
        frozen.repeat(2, 0)[::2],
    ]
    first = fastplace.solve_costs(cost.astype(float), [1, 2] * 4, [4, 5], method=method)
    for kind in kinds:
        result = fastplace.solve_costs(kind, np.array([1, 2] * 4, "i1"), (4, 5), method=method)
        assert np.array_equal(result.placement, first.placement) and np.array_equal(kind, cost)
        assert result.statistics.compile_seconds == 0
