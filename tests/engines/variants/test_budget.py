"""`price` and `budget`, against exhaustive search and the MILP."""

import dataclasses
import math
import re

import numpy as np
import pytest

import fastplace
from fastplace import InputError, Problem, baseline, evaluate, solve, verify
from fastplace.engines.priced.renting import Renting
from tests.engines.variants.problems import rented
from tests.oracles import LENGTHS, Model, assert_optimal, assert_valid, exhaustive, milp, placements

each_order = pytest.mark.parametrize("tree_first", [0, 3000])


@each_order
@pytest.mark.parametrize("lengths", LENGTHS)
def test_any_mix_is_exact(lengths, tree_first, tune):
    tune(Renting(tree_first=tree_first))
    binding = 0
    for seed in range(60):
        problem = rented(seed, lengths=lengths, objects=4, caches=3)
        assert_optimal(problem, result := solve(Problem(**problem), gap=0))
        binding += result.cost > solve(result.problem.replace(budget=None), gap=0).cost * (1 + 1e-9)
    assert binding > 10


@each_order
@pytest.mark.parametrize("rules", [(), ("serve_limit",)])
def test_larger_ones_are_exact_and_certified(rules, tree_first, tune):
    tune(Renting(tree_first=tree_first))
    for seed in range(25):
        problem = rented(seed, rules, objects=8, caches=5, clients=4)
        assert_optimal(problem, result := solve(Problem(**problem), gap=0), milp(problem))
        if result.placement is not None:
            verdict = verify(result.problem, result.certificate())
            assert verdict.cost == pytest.approx(result.cost)
            assert result.spend == pytest.approx(problem["price"] @ result.load)


def test_no_prices_certify_more_than_the_optimum():
    raised = 0
    for seed in range(60):
        problem, rng = rented(seed, objects=3, caches=3), np.random.default_rng(seed)
        if (costs := sorted(placements(problem))) and costs[0][0] < costs[-1][0]:
            proof = (result := solve(Problem(**problem), gap=0)).certificate()
            worst = np.array([[i in held for i in range(3)] for held in costs[-1][1]])
            for factor in (1, *rng.uniform(0, 3, (5, 3, 3))):
                other = dataclasses.replace(proof, placement=worst, prices=proof.prices * factor)
                bound = verify(result.problem, other).lower_bound
                assert bound <= costs[0][0] * (1 + 1e-12)
                raised += bound > solve(result.problem.replace(budget=None)).cost * (1 + 1e-6)
    assert raised > 5


def test_a_budget_that_is_too_small_names_the_least_rent():
    named = 0
    for seed in range(60):
        problem = rented(seed, objects=3, caches=3) | {"budget": math.inf}
        length, price = Model(problem).length, problem["price"]
        rents = [
            sum(length[o] * price[i] for o, held in enumerate(chosen) for i in held)
            for _, chosen in placements(problem)
        ]
        if (least := min(rents, default=0)) > 0:
            result = solve(Problem(**problem | {"budget": 0.99 * least}))
            assert result.status == "infeasible"
            assert float(re.search(r"at least ([\d.]+),", result.reason)[1]) == pytest.approx(least)
            assert solve(result.problem.replace(budget=round(least, 6)), gap=0).status == "optimal"
            named += 1
    assert named > 15


def large(family="bytes", **changes):
    problem = fastplace.generate(family, 14, 1500, 3, shape="globe", clients=20)
    price = 1.0 + np.arange(14) % 5
    return problem.replace(
        **{"price": price, "budget": price @ problem.capacity, "capacity": np.inf} | changes
    )


@pytest.mark.parametrize(
    "changes", [{}, {"length": np.random.default_rng(0).uniform(1, 2, 1500), "budget": 999}]
)
def test_many_objects_reach_the_gap_at_any_thread_count_and_beat_equal_caches(changes):
    one, two = (solve(large(**changes), gap=1e-3, threads=threads) for threads in (1, 2))
    assert one.status == "within_gap" and (one.placement == two.placement).all()
    assert 0.99 * one.problem.budget < one.spend <= one.problem.budget
    assert verify(one.problem, one.certificate()).gap < 5e-3
    equal = evaluate(one.problem, baseline(one.problem, "greedy"), compare=False)
    assert equal.feasible and equal.cost > 1.05 * one.cost and np.ptp(equal.load) < 0.05 * equal.load.max()


def test_a_search_that_is_cut_short_keeps_the_budget():
    for limit in (1e-3, 1e-2, 5e-2):
        result = solve(large(), gap=0, time_limit=limit)
        assert result.lower_bound <= result.cost and not result.spend > result.problem.budget


def test_epsilon_does_not_loosen_it_and_far_links_do_no_harm():
    for seed in range(30):
        problem = rented(seed, objects=4, caches=3)
        assert_valid(problem, solve(Problem(**problem), epsilon=0.5, gap=0), exhaustive(problem), epsilon=0.5)
        if exhaustive(problem) < math.inf:
            far = problem | {"distance": np.minimum(problem["distance"], 1e30)}
            assert solve(Problem(**far), gap=0).cost == pytest.approx(exhaustive(far))


ONE = Problem([[5], [3]], [[1]], np.inf, length=1e12, origin_distance=9, price=0.023 / 1e9, budget=23)


def test_evaluations_and_certificates_hold_a_placement_to_it():
    result = solve(ONE)
    assert result.placement.tolist() == [[True], [False]] and "23 of a budget of 23" in str(result)
    both = evaluate(ONE, [[True], [True]], epsilon=1)
    assert (both.violations, both.spend) == (("budget: the rent is 46, but may be 23",), pytest.approx(46))
    with pytest.raises(InputError, match=r"^budget"):
        verify(ONE, dataclasses.replace(result.certificate(), placement=both.placement), epsilon=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: solve(ONE.replace(max_clients=1)), "^budget: .* max_clients"),
        (lambda: solve(ONE.replace(write_rate=1, root=0)), "^budget: .* write_rate"),
        (lambda: solve(ONE, "dense"), "^budget: .*dense"),
        (lambda: fastplace.cost_surface(ONE), "^budget: .*cost_surface"),
        (lambda: ONE.replace(price=None), "^price: is required"),
        (lambda: ONE.replace(price=-1), "^price"),
        *(
            (lambda wrong=wrong: ONE.replace(budget=wrong), "^budget")
            for wrong in (-1, math.nan, [1, 2], "much")
        ),
    ],
)
def test_what_it_cannot_join_is_refused_at_once(call, message):
    with pytest.raises(InputError, match=message):
        call()
