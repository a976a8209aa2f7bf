"""Caches that no client tells apart."""

import numpy as np
import pytest

from fastplace import Problem, solve
from tests.engines.priced.networks import NO_TABLE
from tests.oracles import MOVES, SEPARABLE, assert_valid, milp, random_mix


@pytest.mark.parametrize("seed", range(40))
def test_beside_rules_that_do_or_do_not_tell_them_apart(seed, tune):
    tune(**NO_TABLE)
    rules = [rule for rule in (*SEPARABLE, *MOVES * (seed % 3 == 0)) if rule != "updates"]
    problem, epsilon = random_mix(seed, rules, caches=5, objects=5, clients=3), 0.3 * (seed % 5 == 0)
    for name in {"distance", *["install_cost"] * (seed % 2)} & problem.keys():
        problem[name] = problem[name][..., [0, 1, 0, 1, 1]]
    assert_valid(problem, solve(Problem(**problem), gap=0, epsilon=epsilon), milp(problem), epsilon=epsilon)


def test_they_are_filled_exactly():
    length = np.random.default_rng(1).integers(200, 600, (60, 50))
    length[:, 0] += length.sum(axis=1).max() - length.sum(axis=1)
    arguments = {"length": length.ravel(), "origin_distance": 5}
    result = solve(Problem(np.ones((length.size, 2)), np.ones((2, 60)), length[0].sum(), **arguments), gap=0)
    assert (result.status, result.cost, result.statistics.nodes) == ("optimal", 2 * length.sum(), 0)
