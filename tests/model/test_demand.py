"""Demand gives the same answers whether it is held sparse or dense, and sparse demand stays sparse."""

import math
import pickle

import numpy as np
import pytest

from fastplace import InputError, Problem, TooLargeError, cost_matrix, cost_surface, solve
from fastplace.model import demand as demand_module
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of
from fastplace.model.score import score, violations
from tests.oracles import Model, assert_optimal, random_mix

NO_UPDATES = ("origin", "missing_links", "install", "zero_lengths", "redundancy", "ties", "pins", "move_cost")


def sparse(matrix):
    return Demand(Demand.from_matrix(np.asarray(matrix)).pairs(), np.shape(matrix))


@pytest.mark.parametrize(("shape", "is_sparse"), [((5, 4), False), ((300, 200), True)])
def test_pairs_add_up(shape, is_sparse):
    rng = np.random.default_rng(0)
    objects, clients, counts = (
        rng.integers(0, shape[0], 900),
        rng.integers(0, shape[1], 900),
        rng.integers(0, 3, 900),
    )
    matrix = np.zeros(shape)
    np.add.at(matrix, (objects, clients), counts)
    for demand in (Demand.from_pairs(objects, clients, counts, shape), Demand.from_matrix(matrix)):
        pairs = demand.pairs()
        assert demand.is_sparse == is_sparse
        assert np.array_equal([pairs.objects(), pairs.client], np.nonzero(matrix))
        assert np.array_equal(demand.per_object(np.arange(shape[1])), matrix @ np.arange(shape[1]))
        assert np.array_equal(demand.per_client(np.arange(shape[0])), np.arange(shape[0]) @ matrix)
        assert np.array_equal(demand.row(3), matrix[3])
        assert np.array_equal(demand.take(np.array([4, 1])).dense(), matrix[[4, 1]])
        assert np.array_equal(pickle.loads(pickle.dumps(demand)).dense(), matrix)


@pytest.mark.parametrize("bad", [-1, math.nan, math.inf])
def test_a_bad_count_is_named_and_does_not_hide_in_a_sum(bad):
    demand = Demand.from_pairs([2, 70, 70], [0, 9, 9], [1, bad, 5], (100, 100))
    with pytest.raises(InputError, match=r"^demand\[70, 9\] \(object 70, client 9\): is (-1|nan|inf)"):
        Problem(demand, np.ones((100, 1)), 1)


def test_a_large_dense_matrix_is_checked_too():
    demand = np.ones((100, 100))
    for bad, message in ((-1, r"demand\[7, 9\]"), (1e300, r"demand reaches 1e\+300")):
        demand[7, 9] = bad
        with pytest.raises(InputError, match=message):
            Problem(demand, np.ones((100, 1)), 1)


def test_a_position_out_of_range_is_refused():
    with pytest.raises(InputError, match="each client must be a position from 0 to 1"):
        Demand.from_pairs([0], [2], [1], (2, 2))


def test_sparse_demand_is_solved_without_its_matrix(monkeypatch, method):
    problems = [random_mix(seed, NO_UPDATES) for seed in range(40)]
    held = [Problem(**problem | {"demand": sparse(problem["demand"])}) for problem in problems]
    monkeypatch.setattr(demand_module.Demand, "dense", None)
    for problem, given in zip(problems, held, strict=True):
        assert_optimal(problem, solve(pickle.loads(pickle.dumps(given)).replace(), method))


def test_a_matrix_too_large_to_hold_is_no_obstacle():
    demand = Demand.from_pairs([0, 99_999], [99_999, 0], [3, 2], (100_000, 100_000))
    problem = Problem(demand, np.zeros((100_000, 1)), 1, origin_distance=1)
    assert solve(problem).cost == 2 and demand_of(problem).is_sparse
    with pytest.raises(TooLargeError, match=r"^demand: 100,000 x 100,000"):
        problem.demand  # noqa: B018


@pytest.mark.parametrize("caches", [3, 70])
def test_any_placement_scores_as_the_model_says(caches):
    for seed in range(30):
        problem = random_mix(seed, NO_UPDATES, caches=caches, objects=6) | {"capacity": math.inf}
        model, rng = Model(problem), np.random.default_rng(seed)
        placement, links = rng.random((6, caches)) < 2 / caches, rng.random((model.clients, caches)) < 0.8
        placement |= problem.get("pinned", False) & (seed % 3 > 0)
        parts = np.sum(
            [model.parts(o, np.flatnonzero(row), links) for o, row in enumerate(placement)], axis=0
        )
        for demand in (problem["demand"], sparse(problem["demand"])):
            found = score(Problem(**problem | {"demand": demand}), placement, links)
            assert [found.access, found.move] == pytest.approx([parts[0], parts[3]])
            assert any(violations(found)) == (parts.sum() == math.inf)


def test_a_vector_of_weights_is_one_object():
    distance = [[3, 8, 6], [9, 1, 5], [7, 6, 2], [1, 9, 9]]
    problem = Problem([5, 1, 4, 2], distance, 1, max_replicas=2)
    assert problem.demand.shape == (1, 4) and solve(problem).cost == 15 + 5 + 8 + 2
    assert solve(problem.replace(pinned=[0, 1, 0])).cost == 15 + 1 + 24 + 2


@pytest.mark.parametrize(
    ("call", "subject"),
    [
        (lambda problem: solve(problem, "dense"), "method: 'dense'"),
        (cost_matrix, "cost_matrix"),
        (cost_surface, "cost_surface"),
        (lambda problem: solve(problem.replace(write_rate=1, root=0)), "write_rate: connected placement"),
    ],
)
def test_what_lists_every_set_of_caches_names_its_limit(call, subject):
    with pytest.raises(TooLargeError, match=f"^{subject} .* 100 caches are over its limit of 20"):
        call(Problem(np.ones((2, 100)), np.ones((100, 100)), 1))


def test_a_problem_pickled_without_the_newer_fields_is_whole():
    problem = Problem([[1], [2]], [[0]], 1, origin_distance=1)
    for name in ("current", "pinned", "move_cost", "move_limit", "in_bytes"):
        del vars(problem)[name]
    old = pickle.loads(pickle.dumps(problem))
    assert solve(old).cost == 1 and solve(old.replace(pinned=[[1], [0]])).cost == 2
