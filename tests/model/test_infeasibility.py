"""An infeasible problem says why."""

import math

import numpy as np
import pytest

from fastplace import Problem, solve
from fastplace.model.infeasibility import simple_cause
from tests.engines.variants.problems import mixed
from tests.oracles import exhaustive, random_mix

INF = math.inf
GENERAL = "no placement serves every request"
BASE = {
    "demand": [[1, 1, 0], [1, 1, 1]],
    "distance": [[1, 2], [2, 1], [3, 3]],
    "capacity": [4, 4],
    "length": [1, 2],
    "object_names": ["logo", "film"],
    "client_names": ["Oslo", "Rome", "Lima"],
    "cache_names": ["north", "south"],
}
CUT = [[0, INF], [INF, 0]]

CAUSES = [
    ({"length": [1, 5]}, "object 'film' fits in no cache: its length, 5, is over the largest capacity, 4"),
    ({"capacity": [4, 1], "min_replicas": 2}, "fits the capacity of only cache 'north'"),
    ({"min_replicas": [1, 3]}, "'film' needs 3 replicas (min_replicas), but the problem has only 2 caches"),
    ({"min_replicas": 2, "max_replicas": [2, 1]}, "'film' needs 2 replicas (min_replicas), but its max_"),
    (
        {"redundancy": [1, 1, 2], "max_replicas": 1},
        "(for client 'Lima', whose redundancy is 2), but its max_",
    ),
    ({"distance": [[1, 2], [INF, INF], [3, 3]]}, "client 'Rome' has requests, but reaches no source"),
    (
        {"redundancy": [1, 4, 1], "origin_distance": 9},
        "'Rome' reaches only 3 sources, but its redundancy is 4",
    ),
    ({"install_cost": [[0, 0], [INF, INF]]}, "an install_cost of inf leaves it no cache with room"),
    (
        {"write_rate": 1, "root": "south", "cache_distance": CUT, "capacity": [4, 1]},
        "updates from its root, cache 'south', reach no cache that can hold it",
    ),
    (
        {"distance": [[1, 2], [2, 1], [INF, 3]], "capacity": [4, 1]},
        "client 'Lima' must read object 'film' from 1 cache, but reaches no cache that can hold it",
    ),
    (
        {"capacity": [2, 0]},
        "too little total capacity: the caches must hold a length of at least 3, but can hold 2",
    ),
    (
        {"distance": [[1, INF], [2, 1], [3, 3]], "capacity": [2, 4]},
        "cache 'north' must hold a length of at least 3",
    ),
    ({"max_clients": 1}, "clients need at least 3 links to the caches, but max_clients allows 2 in all"),
    (
        {"distance": [[1, INF], [2, INF], [3, 3]], "max_clients": [1, 3]},
        "at least 2 links to cache 'north', but max_clients allows 1",
    ),
    (
        {"max_clients": [3, 0], "redundancy": [1, 2, 1]},
        "'Rome' needs 2 caches to read from, but max_clients is 0",
    ),
    ({"capacity": [2, 2], "max_clients": 2}, "within the capacities and the client limits (max_clients)"),
    ({"length": [2, 2], "capacity": [3, 1]}, GENERAL),
    (
        {"pinned": [[0, 1], [0, 1]], "capacity": [4, 2]},
        "pinned in cache 'south' do not fit: they take a length of 3, but its capacity is 2",
    ),
    (
        {"pinned": [[1, 1], [0, 0]], "max_replicas": 1},
        "'logo' is pinned in the caches, but its max_replicas is 1",
    ),
    (
        {"pinned": [[0, 0], [1, 0]], "install_cost": [INF, 0]},
        "object 'film' must be in cache 'north', which an install_cost of inf rules out",
    ),
]
MOVE_CAUSES = [
    (
        {"pinned": [[0, 0], [0, 1]], "move_limit": [4, 1]},
        "pinned in cache 'south' do not fit: they take a length of 2, but its move_limit is 1",
    ),
    ({"move_limit": 1}, "'film' needs 1 replica (min_replicas), but move_limit leaves it no cache"),
    ({"move_limit": [2, 0]}, "must receive a length of at least 3, but move_limit allows 2 in all"),
    ({"length": 2, "move_limit": [3, 1]}, "within the capacities and the move limits (move_limit)"),
]


@pytest.mark.parametrize(("changes", "reason"), CAUSES)
def test_the_reason_names_the_cause(method, changes, reason):
    result = solve(Problem(**BASE | changes), method=method)
    assert result.status == "infeasible" and result.placement is None
    assert reason in result.reason and result.reason in result.summary()


@pytest.mark.parametrize(("changes", "reason"), MOVE_CAUSES)
def test_the_reason_names_the_move_limit(changes, reason):
    result = solve(Problem(**BASE | changes))
    assert result.status == "infeasible" and reason in result.reason


def test_a_cause_is_named_at_any_number_of_caches():
    distance = np.ones((2, 1000))
    distance[1, 7:] = INF
    result = solve(Problem(np.ones((8, 2)), distance, 1))
    assert result.status == "infeasible"
    assert "cache 4 and 2 others must hold a length of at least 8, but can hold 7" in result.reason


def test_the_reason_says_when_epsilon_is_not_enough():
    result = solve(Problem(**BASE | {"length": [1, 5]}), epsilon=0.1)
    assert "fits in no cache" in result.reason and "even with epsilon" in result.reason


def test_the_last_bits_of_a_float_are_not_a_cause():
    assert not simple_cause(Problem(np.ones((2, 1)), [[0]], [0.3], length=[0.1, 0.2]), 0.0)


@pytest.mark.parametrize("lengths", ["blocks", "tenths"])
def test_a_named_cause_is_always_enough_and_most_are_named(lengths):
    named = infeasible = 0
    for seed in range(150):
        problem = (
            mixed(seed, lengths=lengths, limited=seed % 2 == 0)
            if seed % 3
            else random_mix(seed, lengths=lengths)
        )
        has_cause, has_none = bool(simple_cause(Problem(**problem), 0.0)), exhaustive(problem) == INF
        assert has_none or not has_cause, seed
        named, infeasible = named + has_cause, infeasible + has_none
    assert named > 0.7 * infeasible > 10
