"""The min-cost flow, against a linear program."""

import math

import numpy as np
import pytest

from fastplace import Problem, evaluate
from fastplace.model import routes
from tests.oracles import random_problem, routed_cost


def placed(seed):
    features = ["serve_limit", "missing_links", "zero_lengths"]
    features += [name for k, name in enumerate(["origin", "redundancy", "ties"]) if seed >> k & 1]
    arguments = random_problem(
        seed, features, objects=12, caches=7, clients=6, lengths=["blocks", "real"][seed % 3 % 2]
    )
    held = np.random.default_rng(seed).random((12, 7)) < 0.7
    return Problem(**arguments | {"capacity": math.inf, "min_replicas": 0}), held


@pytest.mark.parametrize("seed", range(48))
def test_the_routes_are_the_cheapest_and_keep_the_limits(seed):
    problem, held = placed(seed)
    found, best = evaluate(problem, held, compare=False), routed_cost(problem, held)
    assert found.cost == pytest.approx(best, rel=1e-9) and found.feasible == (best < math.inf)
    if found.feasible:
        obj, client, source, share = routes.routes_of(problem, held).exceptions(every=True)
        volume = problem.demand[obj, client] * problem.length[obj] * share
        assert np.bincount(source, volume, 8)[:7] == pytest.approx(found.served)
        assert (np.bincount(source, volume, 8)[:7] <= problem.serve_limit * (1 + 1e-12) + 1e-12).all()
        assert held[obj[source < 7], source[source < 7]].all() and share.max() <= 1
        shares = np.bincount(6 * obj + client, share, 72).reshape(12, 6)
        assert shares == pytest.approx((problem.demand * problem.length[:, None] > 0) * problem.redundancy)


@pytest.mark.parametrize("seed", range(48))
def test_no_guess_at_the_surcharges_changes_the_cost(seed, monkeypatch):
    problem, held = placed(seed)
    cold = routes.routes_of(problem, held)
    guessed = routes.Routes(cold._service, held)
    list(guessed.steps(np.random.default_rng(seed).uniform(-10, 20, 7).clip(0) * [1, 1e20, 1e250][seed % 3]))
    monkeypatch.setattr(routes, "WORK_PER_STEP", 1)  # so that it soon starts again
    monkeypatch.setattr(routes, "PATIENCE_PER_ARC", 0)
    assert [guessed.cost, routes.routes_of(problem, held).cost] == pytest.approx([cold.cost] * 2, rel=1e-12)


def test_an_overloaded_placement_names_the_caches():
    problem = Problem(
        [[5, 1]], [[1, 2, math.inf], [9, 9, 1]], 1, serve_limit=[1, 2, 9], cache_names=["a", "b", "c"]
    )
    found = evaluate(problem, [[1, 1, 1]], compare=False)
    assert found.cost == math.inf and found.served[:2].sum() == 5
    assert found.violations == (
        "serve_limit: cache 'a' and cache 'b' must send a length of at least 5, but may send 3",
    )
