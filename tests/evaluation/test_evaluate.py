"""`evaluate` against the plain-Python model."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fastplace import InputError, Problem, evaluate, generate, save, solve
from tests.files.samples import CLEAN
from tests.oracles.model import Model, fits
from tests.oracles.problems import FEATURES, random_problem

PLACED = [[True, False], [False, True]]


def oracle_cost(problem, placement):
    """With the best links; `inf` where a rule is broken."""
    model, held = Model(problem), [np.flatnonzero(row).tolist() for row in placement]
    if not all(
        fits(problem.length[column].tolist(), room)
        for column, room in zip(placement.T, model.capacity, strict=True)
    ):
        return math.inf
    return min(
        sum(sum(model.parts(o, caches, links)) for o, caches in enumerate(held))
        for links in model.link_sets()
    )


@pytest.mark.parametrize("client_limits", [False, True])
def test_random_placements(client_limits):
    verdicts = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        features = [
            f for f in FEATURES if rng.random() < (0.7 if f == "origin" else 0.3) and f != "max_clients"
        ]
        problem = Problem(**random_problem(seed, features + ["max_clients"] * client_limits))
        problem = problem.replace(capacity=problem.capacity * 3)
        placement = rng.random((problem.n_objects, problem.n_caches)) < 0.7
        evaluation, expected = evaluate(problem, placement, compare=False), oracle_cost(problem, placement)
        assert evaluation.feasible == (expected < math.inf), (seed, evaluation.violations)
        assert not evaluation.feasible or evaluation.cost == pytest.approx(expected, rel=1e-9), seed
        verdicts.append(evaluation.feasible)
    assert 30 < sum(verdicts) < 120


def test_distance_from_our_best():
    problem = Problem([[5], [3]], [[1]], 1, origin_distance=11)
    evaluation = evaluate(problem, [[0], [1]])
    assert (evaluation.cost, evaluation.best.cost, evaluation.excess, evaluation.gap) == (58, 38, 20, 20 / 58)
    assert "ours saves   20 (34.48% of the cost)" in evaluation.summary()
    assert evaluate(problem, evaluation.best).gap == 0
    assert math.isnan(evaluate(problem, [[0], [1]], compare=False).gap)


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"capacity": [999, 500]}, "capacity: cache 'Zürich' holds 1,000, which is 1 over its 999"),
        ({"min_replicas": [2, 0]}, "min_replicas: object '=1+1' has 1, but needs 2"),
        ({"max_replicas": [1, 0]}, "max_replicas: object 'café film' has 1, but may have 0"),
        ({"install_cost": [0, math.inf]}, "install_cost: object 'café film' is forbidden in cache 'us'"),
        (
            {"origin_distance": None, "demand": [[1, 0], [1, 0]]},
            "demand: client 'NA' requests object 'café film', but reaches no replica",
        ),
        ({"redundancy": [3, 1]}, "redundancy: client 'NA' needs 3 sources of object '=1+1', but reaches 2"),
        (
            {"write_rate": 1, "root": "us", "cache_distance": [[0, 1], [math.inf, 0]]},
            "write_rate: updates of object '=1+1' cannot reach every replica from cache 'us'",
        ),
        (
            {"origin_distance": None, "max_clients": [0, 1]},
            "max_clients: cache 'Zürich' serves 1 other clients, but may serve 0; "
            "no other links serve every request",
        ),
    ],
)
def test_each_broken_rule_is_named(changes, violation):
    assert evaluate(CLEAN.replace(**changes), PLACED, compare=False).violations == (violation,)


def test_many_violations_are_summed_up_and_still_have_a_cost():
    evaluation = evaluate(Problem(np.ones((50, 1)), [[1]], 50, origin_distance=2, min_replicas=1), {})
    assert (evaluation.cost, evaluation.violations[20:]) == (100, ("min_replicas: and 30 more like these",))


def test_loads_are_compared_as_in_a_solve():
    def feasible(length, capacity, **options):
        return evaluate(Problem([[1], [1]], [[1]], capacity, length=length), [[1], [1]], **options).feasible

    assert feasible([0.1, 0.2], 0.3) and not feasible([2**40, 1], 2**40)
    assert feasible([2, 2], 3, epsilon=0.5) and not feasible([2, 2], 3, epsilon=0.4)


def test_given_links_are_scored_as_they_are():
    problem = Problem([[1, 5]], [[1], [1]], 1, origin_distance=3, max_clients=1)
    assert evaluate(problem, [[1]]).cost == 3 + 5
    assert evaluate(problem, [[1]], links={0: [0]}).cost == 1 + 15
    assert (
        evaluate(problem, [[1]], links=[[1], [1]]).violations[0].startswith("max_clients: cache 0 serves 2")
    )
    with pytest.raises(InputError, match="ended early"):
        evaluate(problem, [[1]], progress=lambda *_: True)


def test_every_form_of_placement(tmp_path):
    result = solve(CLEAN)
    assert result.placement.tolist() == PLACED
    for name in ("result.json", "result.csv"):
        save(result, tmp_path / name)
    (tmp_path / "mine.json").write_text('{"us": ["caf\\u00e9 film"], "Z\\u00fcrich": ["=1+1"]}')
    pairs = {"cache": ["us", "Zürich"], "object": ["café film", "=1+1"]}
    flipped = CLEAN.replace(
        demand=CLEAN.demand[::-1], length=CLEAN.length[::-1], object_names=CLEAN.object_names[::-1]
    )
    for placement in (
        result,
        solve(flipped),
        *tmp_path.iterdir(),
        {"us": {"café film"}, 0: [0]},
        pd.DataFrame(pairs),
        pl.DataFrame(pairs),
        pd.DataFrame(PLACED),
        pd.DataFrame({"us": [0, 1], "Zürich": [1, 0]}, CLEAN.object_names),
    ):
        assert evaluate(CLEAN, placement, compare=False).placement.tolist() == PLACED


@pytest.mark.parametrize(
    ("placement", "message"),
    [
        ([[1, 0]], r"has shape \(1, 2\)"),
        ([[1, 0], [0, 0.5]], "must be true or false"),
        ({"US": []}, "cache 'US' is not in the problem. Should it be 'us'"),
        ({"us": "=1+1"}, "needs a list of objects"),
        ({"us": [2]}, "object 2 is not in the problem"),
    ],
)
def test_bad_placements(placement, message):
    with pytest.raises(InputError, match=f"placement.*{message}"):
        evaluate(CLEAN, placement)


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"progress": lambda *_: True}])
def test_a_search_that_ended_early_never_says_that_we_save_nothing(options):
    problem = generate("bytes", 4, 200)
    evaluation = evaluate(problem, solve(problem, gap=0.01), **options)
    assert math.isnan(evaluation.excess) and evaluation.max_excess > 0
    assert "ours saves   not known, at most" in str(evaluation) and "nothing" not in str(evaluation)


def test_a_search_that_settled_for_a_gap_gives_the_most_that_is_left():
    problem = generate("bytes", 4, 200)
    assert "ours saves   at most" in str(evaluate(problem, solve(problem), gap=0.05))


def test_our_best_keeps_what_it_can_of_the_placement():
    problem = Problem(np.ones((4, 1)), [[1]], 2, origin_distance=2)
    evaluation = evaluate(problem, [[0], [1], [0], [1]])
    assert evaluation.best.problem is problem and evaluation.best.moves(evaluation.placement) == []
