"""The usual rules, against plain loops."""

import numpy as np
import pytest

from fastplace import InputError, Problem, baseline, evaluate, generate
from tests.oracles import MOVES, random_mix, random_problem


def plain_popular(demand, distance, capacity, length, **_):
    placement = np.zeros((len(length), len(capacity)), bool)
    for i, room in enumerate(capacity):
        local = demand[:, (distance.argmin(axis=1) == i) & np.isfinite(distance[:, i])].sum(axis=1)
        for o in np.argsort(-local):
            if local[o] > 0 and length[o] <= room:
                placement[o, i], room = True, room - length[o]
    return placement


def plain_greedy(demand, distance, capacity, length, origin_distance):
    placement = np.zeros((len(length), len(capacity)), bool)
    while True:
        now = np.minimum(np.where(placement[:, None], distance, np.inf).min(axis=2), origin_distance)
        saving = (demand[:, :, None] * np.maximum(now[:, :, None] - distance, 0)).sum(axis=1)
        saving *= length[:, None] <= capacity - length @ placement
        if saving.max() <= 0:
            return placement
        placement.flat[saving.argmax()] = True


@pytest.mark.parametrize(("rule", "plain"), [("popular", plain_popular), ("greedy", plain_greedy)])
@pytest.mark.parametrize("caches", [3, 70])
def test_each_rule(rule, plain, caches):
    for seed in range(10):
        given = random_problem(seed, ["origin", "missing_links"], objects=60, caches=caches, clients=9)
        assert (baseline(Problem(**given), rule) == plain(**given)).all(), seed


@pytest.mark.parametrize("rule", ["popular", "greedy"])
def test_the_other_rules_are_kept_where_there_is_room(rule):
    features = ["origin", "missing_links", "install", "zero_lengths", "replica_bounds", "redundancy", *MOVES]
    broken = []
    for seed in range(100):
        problem = Problem(**random_mix(seed, features, objects=5, caches=4))
        limits = {"capacity": 2 * problem.capacity, "pinned": None}
        violations = evaluate(p := problem.replace(**limits), baseline(p, rule), compare=False).violations
        assert not any(
            line.startswith(("capacity", "move_limit", "max_replicas", "install")) for line in violations
        )
        roomy = problem.replace(capacity=np.inf, move_limit=None, max_replicas=None)
        found = evaluate(roomy, baseline(roomy, rule))
        broken += [seed] * (found.best.placement is not None and not found.feasible)
    assert broken == []


def test_without_an_origin_every_object_gets_a_replica_first():
    problem = Problem([[9, 8], [1, 0], [0, 0]], [[0, 1], [1, 0]], 2)
    assert baseline(problem, "popular").tolist() == [[True, True], [True, False], [False, True]]


def test_an_unknown_rule():
    with pytest.raises(InputError, match="popular or greedy"):
        baseline(Problem([[1]], [[1]], 1), "lru")


@pytest.mark.parametrize("origin", [True, False])
def test_popular_keeps_min_zones(origin):
    problem = generate("blocks", 7, 60, origin=origin, variant="zones", shape="tree")
    assert evaluate(problem, baseline(problem, "popular"), compare=False).feasible
