"""The oracles agree with each other and with sums done on paper, and the checks can fail."""

import dataclasses
import math

import numpy as np
import pytest

import fastplace
from tests.oracles import FEATURES, MOVES, Model, assert_valid, exhaustive, milp, random_mix, random_problem


@pytest.mark.parametrize("feature", FEATURES + MOVES)
def test_the_two_oracles_agree(feature):
    for seed in range(4):
        problem = random_problem(seed, [feature, "origin"] if seed % 2 else [feature], caches=2)
        assert milp(problem) == pytest.approx(exhaustive(problem))


def test_the_two_oracles_agree_on_mixes():
    for seed in range(40):
        problem = random_mix(seed)
        assert milp(problem) == pytest.approx(exhaustive(problem)), seed


def test_moves_and_pins_by_hand():
    problem = {"demand": [[1], [5]], "distance": [[0]], "capacity": 2, "length": 2, "origin_distance": 1}
    problem["current"] = [[True], [False]]
    assert exhaustive(problem) == 2
    assert exhaustive({**problem, "move_cost": 3}) == 2 + 2 * 3
    assert exhaustive({**problem, "move_limit": 1}) == exhaustive({**problem, "pinned": [[1], [0]]}) == 10


def test_a_tree_may_share_a_relay():
    edges = [[0, 3, 4, 4], [9, 0, 1, 1], [9, 9, 0, 9], [9, 9, 9, 0]]
    model = Model(
        {"demand": [[0] * 4], "distance": np.transpose(edges), "capacity": 1, "write_rate": 2, "root": 0}
    )
    assert model.parts(0, [2, 3]) == (0, 0, 2 * (3 + 1 + 1), 0)


def test_a_client_limit_spares_the_own_client():
    problem = {"demand": [[1, 2, 3]], "distance": 1 - np.eye(3), "capacity": [1, 0, 0], "origin_distance": 10}
    assert exhaustive({**problem, "max_clients": 1}) == 0 + 2 * 10 + 3 * 1
    assert exhaustive({**problem, "redundancy": 3}) == math.inf


@pytest.mark.parametrize(
    "wrong",
    [
        {"cost": 9.0, "lower_bound": 9.0},
        {"lower_bound": 5.0},
        {"status": "augmented"},
        {"links": np.zeros((1, 1), bool)},
        {"placement": np.ones((2, 1), bool), "cost": 0.0, "lower_bound": 0.0, "access_cost": 0.0},
        {
            "placement": None,
            "status": "infeasible",
            "cost": math.inf,
            "lower_bound": math.inf,
            "reason": "full",
        },
    ],
)
def test_a_wrong_result_is_caught(wrong):
    problem = fastplace.Problem([[1], [2]], [[0]], [1], origin_distance=10)
    result = fastplace.solve(problem)
    assert_valid(problem, result, 10)
    with pytest.raises(AssertionError):
        assert_valid(problem, dataclasses.replace(result, **wrong), 10)
