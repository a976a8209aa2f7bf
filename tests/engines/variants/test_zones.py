"""`zone` and `min_zones`, on every engine."""

import math

import numpy as np
import pytest

from fastplace import InputError, Problem, cost_matrix, evaluate, generate, solve
from fastplace.engines.apart import ZoneTurns, home_zones
from fastplace.engines.form.rules import form_of
from tests.engines.priced.networks import ANCHORED, BY_PRICES, NO_TABLE, PRICES_FIRST, one_taste
from tests.engines.variants.problems import in_every_zone
from tests.oracles import FEATURES, MOVES, SEPARABLE, Model, assert_optimal, assert_valid, milp, random_mix

RULES = [rule for rule in (*SEPARABLE, *MOVES, "zones") if rule != "updates"]


def racks(**changes):
    """The one client is nearest to the first rack."""
    arguments = {"demand": [[1.0]], "distance": [[1, 1, 2, 3]], "capacity": 1, "install_cost": [1, 1, 2, 3]}
    return Problem(**arguments | {"zone": ["a", "a", "b", "c"], "min_zones": 2} | changes)


@pytest.mark.parametrize("seed", range(30))
def test_the_table_forbids_too_few_zones_beside_every_other_rule(seed, method):
    rules = [*(FEATURES if seed % 2 else SEPARABLE), "pins", "move_cost", "zones"]
    problem = random_mix(seed, rules, objects=3, caches=3 + (seed % 4 == 0), clients=3)
    assert_optimal(problem, solve(Problem(**problem), method, gap=0))


@pytest.mark.parametrize("seed", range(5))
def test_cost_matrix(seed):
    problem = random_mix(seed, RULES, objects=4, caches=5)
    assert cost_matrix(Problem(**problem)) == pytest.approx(np.array(Model(problem).matrix()))


@pytest.mark.parametrize("settings", [NO_TABLE, BY_PRICES, PRICES_FIRST], ids=["knapsacks", "prices", "both"])
@pytest.mark.parametrize("seed", range(25))
def test_without_a_table(seed, settings, tune):
    tune(**settings)
    problem = random_mix(seed, RULES, objects=5, caches=4 + seed % 5, clients=4)
    assert_optimal(problem, solve(Problem(**problem), gap=0), milp(problem))


@pytest.mark.parametrize("seed", range(7))
def test_objects_in_other_numbers_of_zones_are_other_families(seed, tune):
    tune(**ANCHORED)
    problem = one_taste(seed, caches=5) | {"zone": [0, 0, 1, 2, 3], "min_zones": np.resize([2, 3, 0], 24)}
    problem |= {"capacity": problem["capacity"] + 12, "max_replicas": None, "move_limit": None}
    assert_valid(problem, solve(Problem(**problem), gap=1e-3), milp(problem), gap=1e-3)


def test_objects_without_requests_keep_their_own_zones(tune):
    tune(**NO_TABLE)
    problem = vars(racks(demand=np.zeros((3, 1)), capacity=3, min_zones=[3, 0, 2], min_replicas=[0, 2, 3]))
    assert_optimal(problem, solve(Problem(**problem), gap=0))


def test_many_caches_in_many_zones():
    problem = generate("unit", 200, 60, shape="globe", clients=20, capacity_share=8)
    result = solve(problem.replace(zone=np.arange(200) // 5, min_zones=3), gap=1e-2)
    assert result.gap <= 1e-2 and (result.placement.reshape(60, 40, 5).any(axis=2).sum(axis=1) >= 3).all()


@pytest.mark.parametrize("seed", range(10))
def test_with_epsilon(seed):
    problem = random_mix(seed, RULES, objects=5, caches=4, clients=4, lengths="real")
    assert_valid(problem, solve(Problem(**problem), epsilon=0.3), milp(problem), epsilon=0.3)


@pytest.mark.parametrize("seed", range(54))
def test_zones_that_are_independent_or_nearly_so(seed, tune):
    tune(ZoneTurns(work=1000, work_per_request=0), **NO_TABLE if seed % 4 == 0 else {})
    problem, epsilon = in_every_zone(seed, lengths="tenths" if seed % 2 else "blocks"), 0.3 * (seed % 5 == 0)
    assert (home_zones(form_of(Problem(**problem))) is not None) or seed % 3 == 2
    assert_valid(problem, solve(Problem(**problem), gap=0, epsilon=epsilon), milp(problem), epsilon=epsilon)


def three_racks(objects=100):
    problem = generate("blocks", 12, objects, shape="cluster", origin=False, capacity_share=3.6)
    return problem.replace(zone=np.arange(12) % 3, min_zones=3)


def test_independent_zones_cost_what_each_does_alone():
    whole = three_racks()
    alone = [
        solve(
            Problem(
                whole.demand[:, z::3], whole.distance[z::3, z::3], whole.capacity[z::3], length=whole.length
            ),
            gap=0,
        )
        for z in range(3)
    ]
    result = solve(whole, gap=0)
    assert result.status == "optimal" and result.cost == pytest.approx(sum(part.cost for part in alone))
    assert result.prices[1::3] == pytest.approx(alone[1].prices)


def test_independent_zones_keep_their_placement_at_a_limit():
    result = solve(three_racks(2000), progress=lambda *_: True)
    assert result.status == "stopped" and result.lower_bound <= result.cost < math.inf


def test_a_placement_in_too_few_zones_is_named():
    found = evaluate(racks(), [[1, 1, 0, 0]], compare=False)
    assert found.violations == ("min_zones: object 0 is in 1 zone, but needs 2",)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"min_zones": 4}, "needs 4 zones (min_zones), but the caches are in only 3 zones"),
        ({"min_zones": 5, "capacity": [1, 0, 0, 0]}, "the caches are in only 3 zones"),
        ({"max_replicas": 1}, "needs 2 replicas (min_zones), but its max_replicas is 1"),
        ({"capacity": [1, 1, 0, 0]}, "the caches that can hold it are in 1 zone"),
        ({"pinned": [[1, 1, 0, 0]], "max_replicas": 2}, "beside its pins"),
        ({"demand": np.ones((3, 1)), "capacity": [9, 9, 1, 1]}, "at least 3 there, but there is room for 2"),
    ],
)
def test_an_impossible_problem_says_why(changes, reason):
    result = solve(racks(**changes))
    assert result.status == "infeasible" and reason in result.reason


def test_a_number_is_one_zone_however_it_is_written():
    assert racks(zone=[1, 1.0, "1", 2]).zone.tolist() == [1, 1, 1, 2]
    assert racks(zone=[1, "01", 1.5, "b"]).zone.tolist() == ["1", "01", "1.5", "b"]


@pytest.mark.parametrize(
    "zone", [None, "abcd", ["a", "b"], ["a", " ", "b", "c"], [1, 2, math.nan, 3], [None] * 4]
)
def test_every_cache_needs_a_zone(zone):
    with pytest.raises(InputError, match=r"^zone"):
        racks(zone=zone)
