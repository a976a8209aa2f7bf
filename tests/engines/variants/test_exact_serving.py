"""Serving limits where floats and tolerances would give a wrong proof."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from fastplace import InputError, Problem, evaluate, solve, verify
from tests.engines.variants.problems import awkward
from tests.oracles import Model
from tests.oracles.rational import rational_access


def optimum(arguments):
    model, best = Model(arguments), math.inf
    for bits in itertools.product([False, True], repeat=model.objects * model.caches):
        held = np.reshape(bits, (model.objects, model.caches))
        if (held.sum(axis=0) <= model.capacity).all() and (held.sum(axis=1) >= model.fewest).all():
            best = min(best, rational_access(model, held) + (held * model.install).sum())
    return best


def assert_proven(result, cost):
    assert result.status == ("optimal" if cost < math.inf else "infeasible")
    assert result.cost == pytest.approx(cost, rel=1e-9) and result.lower_bound <= cost * (1 + 2e-11)


@pytest.mark.parametrize("seed", range(60))
def test_the_optimum_is_that_of_rational_arithmetic(seed):
    arguments = awkward(seed, *[(1, 5), (2, 3)][seed // 30], clients=3)
    assert_proven(result := solve(problem := Problem(**arguments), gap=0), optimum(arguments))
    if result.placement is not None:
        assert evaluate(problem, result.placement, compare=False).cost == result.cost
        verdict = verify(problem, result.certificate())
        assert verdict.lower_bound <= verdict.cost == pytest.approx(result.cost, rel=1e-12)


@pytest.mark.parametrize("seed", range(60))
def test_any_placement_costs_what_it_does_in_rational_arithmetic(seed):
    arguments = awkward(seed, objects=3, caches=6) | {"capacity": 3, "install_cost": 0, "min_replicas": 0}
    held = np.random.default_rng(seed).random((3, 6)) < 0.8
    cost = rational_access(Model(arguments), held)
    assert evaluate(Problem(**arguments), held, compare=False).cost == pytest.approx(cost, rel=2e-11)


@pytest.mark.parametrize("seed", [seed for seed in range(72) if seed % 5 and seed % 3 < 2])
def test_no_answer_depends_on_the_unit_or_on_a_far_link_that_nobody_needs(seed):
    arguments = awkward(seed, objects=4, caches=6, clients=5)
    cost = solve(Problem(**arguments), gap=0).cost
    for factor in (10, 1e-7, 3e9):
        scaled = {name: factor * arguments[name] for name in ("demand", "serve_limit", "install_cost")}
        assert_proven(solve(Problem(**arguments | scaled), gap=0), factor * cost)
    if cost < math.inf:
        far = {"origin_distance": 1e30, "min_replicas": int(seed % 3 == 0)} | arguments
        assert_proven(solve(Problem(**far), gap=0), cost)
        assert_proven(solve(Problem(**far | {"distance": np.minimum(far["distance"], 1e30)}), gap=0), cost)


@pytest.mark.parametrize("objects", [30_000, 70_001])
def test_very_many_small_volumes_fill_a_limit_exactly(objects):
    problem = Problem(np.full((objects, 1), 1 / objects), [[1, 2]], math.inf, serve_limit=[0.3, 0.7])
    assert_proven(result := solve(problem), 1.7)
    assert verify(problem, result.certificate()).cost == pytest.approx(1.7, rel=1e-12)
    assert solve(problem.replace(serve_limit=[0.3, 0.7 - 2e-12])).status == "infeasible"


def test_a_large_cache_lends_no_tolerance_to_a_small_one():
    problem = Problem([[1e15 + 0.5, 0.1, 0.2]], [[1, math.inf], [math.inf, 1], [math.inf, 1]], 1)
    assert solve(problem.replace(serve_limit=[1e15, 0.3])).status == "optimal"
    assert solve(problem.replace(serve_limit=[1e15, 0.3 - 1e-12])).status == "infeasible"


def test_no_crumb_within_the_tolerance_goes_to_a_far_origin():
    assert_proven(solve(Problem([[0.1, 0.2]], [[1], [1]], 1, serve_limit=0.3, origin_distance=1e18)), 0.3)


@pytest.mark.parametrize("asked", [7, 10**12, 2**53, 0.7, 1e12 + 0.5])
@pytest.mark.parametrize("short", [0, 0.9e-12, 1.2e-12, "one"])
def test_solve_evaluate_and_verify_agree_on_what_a_cache_may_send(asked, short):
    free = Problem([[asked]], [[1]], 1)
    limit = max(asked - 1, 0) if short == "one" else asked * (1 - short)
    exact = float(asked).is_integer() and float(limit).is_integer()
    assert_agreed(free, free.replace(serve_limit=limit), asked <= limit * (1 + 1e-12 * (not exact)))


@pytest.mark.parametrize("length", [[0.1, 0.2], [0.25, 0.5], [math.pi, math.e], [3, 4], [2.0**53, 2.0**52]])
@pytest.mark.parametrize("bits", range(8))
def test_they_agree_on_what_a_cache_may_hold(length, bits):
    free = Problem([[1], [1]], [[1]], math.inf, length=length)
    capacity = sum(length) - bits * math.ulp(sum(length))
    fits = math.fsum([*length, -capacity]) <= 4.5 * math.ulp(capacity)
    assert_agreed(free, free.replace(capacity=capacity), fits)


def assert_agreed(free, problem, fits):
    result = solve(free)
    assert solve(problem).status == ("optimal" if fits else "infeasible")
    assert evaluate(problem, result.placement, compare=False).feasible == fits
    if fits:
        assert verify(problem, result.certificate()).cost == result.cost
    else:
        with pytest.raises(InputError, match=r"serve_limit|capacity"):
            verify(problem, result.certificate())


def test_shares_that_leave_out_a_few_bytes_do_not_verify():
    free = Problem([[10**12]], [[1]], 1)
    short = replace(solve(free).certificate(), routes=np.array([0]), shares=np.array([1 - 1e-12]))
    with pytest.raises(InputError, match="demand"):
        verify(free.replace(serve_limit=10**12 - 1), short)
