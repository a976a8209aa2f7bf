"""Both engines against the oracles and against each other, on random problems."""

import math

import numpy as np
import pytest

import fastplace
from tests.oracles import (
    FEATURES,
    assert_optimal,
    assert_valid,
    exhaustive,
    exhaustive_costs,
    milp,
    random_costs,
    random_problem,
)

SEPARABLE = [feature for feature in FEATURES if feature != "max_clients"]


def solve(problem, method, **options):
    return fastplace.solve(fastplace.Problem(**problem), method, **{"gap": 0, **options})


@pytest.mark.parametrize("origin", [["origin"], []], ids=["origin", "no origin"])
@pytest.mark.parametrize("feature", SEPARABLE[1:])
def test_each_feature_against_exhaustive_search(method, feature, origin):
    for seed in range(8):
        problem = random_problem(seed, [feature, *origin])
        assert_optimal(problem, solve(problem, method))


@pytest.mark.parametrize("lengths", ["unit", "blocks", "tenths"])
def test_mixed_features_against_exhaustive_search(method, lengths):
    statuses = set()
    for seed in range(80):
        problem = random_problem(seed, lengths=lengths)
        assert_optimal(problem, result := solve(problem, method))
        statuses.add(result.status)
    assert statuses == {"optimal", "infeasible"}


@pytest.mark.parametrize("lengths", ["bytes", "real"])
def test_lengths_beyond_any_table_against_exhaustive_search(lengths):
    for seed in range(60):
        problem = random_problem(seed, lengths=lengths)
        assert_optimal(problem, solve(problem, "auto"))


@pytest.mark.parametrize("seed", range(12))
def test_against_the_integer_program(seed):
    problem = random_problem(seed, lengths=["unit", "blocks"][seed % 2], objects=25, caches=2 + seed % 2)
    optimum = milp(problem)
    for method in ("dense", "core"):
        assert_optimal(problem, solve(problem, method), optimum)


@pytest.mark.parametrize("origin", [True, False])
@pytest.mark.parametrize(("caches", "objects"), [(1, 1000), (2, 200), (3, 50), (4, 16), (6, 6)])
@pytest.mark.parametrize("family", ["unit", "ties", "blocks"])
def test_the_engines_agree(family, caches, objects, origin):
    for seed in range(3):
        problem = fastplace.generate(family, caches, objects, seed, origin=origin)
        dense, core = (fastplace.solve(problem, method, gap=0) for method in ("dense", "core"))
        assert (core.status, core.cost) == (dense.status, pytest.approx(dense.cost, rel=2e-9))


@pytest.mark.parametrize("lowest", [0, -8, -1000])
def test_any_cost_matrix_against_exhaustive_search(method, lowest):
    for seed in range(40):
        cost, length, capacity = random_costs(seed, 6 - seed % 3, 1 + seed % 3, lowest=lowest)
        result = fastplace.solve_costs(cost, length, capacity, method=method, gap=0)
        optimum = exhaustive_costs(cost, length, capacity)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible")
        assert [result.cost, result.lower_bound] == pytest.approx([optimum] * 2, rel=2e-9)
        if result.placement is not None:
            chosen = result.placement @ (1 << np.arange(len(capacity)))
            assert cost[np.arange(len(cost)), chosen].sum() == pytest.approx(optimum)
            assert (length @ result.placement <= capacity).all()


@pytest.mark.parametrize("epsilon", [0.1, 0.5, 2])
@pytest.mark.parametrize("lengths", ["blocks", "tenths", "bytes", "real"])
def test_epsilon_costs_at_most_the_optimum_and_overflows_at_most_its_share(method, lengths, epsilon):
    for seed in range(20):
        problem = random_problem(seed, lengths=lengths)
        optimum, result = exhaustive(problem), solve(problem, method, epsilon=epsilon)
        assert result.status in ("optimal", "augmented", "infeasible")
        assert result.cost <= optimum * (1 + 2e-9)
        assert_valid(problem, result, optimum, epsilon=epsilon)


@pytest.mark.parametrize("gap", [0.01, 0.3])
def test_a_gap_is_kept(method, gap):
    for seed in range(20):
        problem = random_problem(seed, ["origin", "install"])
        result = solve(problem, method, gap=gap)
        assert result.status in ("optimal", "within_gap")
        assert_valid(problem, result, exhaustive(problem), gap=gap)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("scaled", [("demand",), ("length", "capacity")], ids=["costs", "lengths"])
@pytest.mark.parametrize("lengths", ["unit", "blocks", "tenths"])
def test_units_change_nothing_but_the_scale(method, lengths, scaled, scale):
    for seed in range(8):
        problem = random_problem(seed, ["origin", "install"], lengths=lengths, objects=20)
        changed = {name: problem[name] * scale for name in (*scaled, "install_cost")}
        plain, other = solve(problem, method), solve({**problem, **changed}, method)
        assert other.status == "optimal"
        assert other.cost == pytest.approx(plain.cost * scale, rel=2e-9, abs=0)


@pytest.mark.parametrize("family", ["ties", "blocks"])
def test_the_placement_does_not_depend_on_threads(method, family):
    problem = fastplace.generate(family, 2, 800)
    first, *others = (fastplace.solve(problem, method, threads=n).placement for n in (1, 2, 5))
    assert all(np.array_equal(first, other) for other in others)
