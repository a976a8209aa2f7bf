"""A start, or prices from a sample, may change how soon an answer comes, but never what is proven."""

import dataclasses
import math

import numpy as np
import pytest

from fastplace import InputError, Problem, evaluate, generate, save, solve, solve_costs, solve_many
from fastplace.engines.priced.heuristics.construction import Construction
from fastplace.engines.sample import Sampling
from tests.engines.priced.networks import BY_PRICES, PRICES_FIRST, serving
from tests.oracles import FEATURES, MOVES, SEPARABLE, assert_valid, milp, random_mix

TRUSTING = {"PriceFinding.misfit": math.inf, "MOST_DRIFT": math.inf}
WAYS = [
    {},
    PRICES_FIRST,
    BY_PRICES | TRUSTING,
    BY_PRICES | TRUSTING | {"PriceFinding.balanced_replicas": 0},
]
WITHOUT_UPDATES = [rule for rule in (*SEPARABLE, *MOVES, "zones") if rule != "updates"]


def made_up(seed, problem):
    """A result with any placement, and any prices."""
    rng, kinds = np.random.default_rng([seed, 3]), 1 + (problem.move_limit is not None)
    placement = rng.random((problem.n_objects, problem.n_caches)) < rng.random()
    prices = rng.lognormal(1, 2, (kinds, problem.n_caches)) * (rng.random(problem.n_caches) < 0.8)
    return dataclasses.replace(solve(problem, time_limit=0), placement=placement, _row_prices=prices)


@pytest.mark.parametrize("seed", range(120))
def test_any_start_leads_to_the_optimum(seed, tune):
    tune(**WAYS[seed % 4])
    shape, epsilon = {"caches": 4, "objects": 9, "clients": 4}, 0.3 * (seed % 7 == 0)
    rules = WITHOUT_UPDATES if seed % 4 else (*FEATURES, *MOVES)
    given = serving(seed, **shape) if seed % 11 == 0 else random_mix(seed, rules, **shape)
    problem = Problem(**given)
    start = solve(problem.replace(demand=problem.demand[::-1])) if seed % 3 else made_up(seed, problem)
    result = solve(problem, gap=0, epsilon=epsilon, start=start)
    assert result.status in ("optimal", "augmented", "infeasible")
    assert_valid(given, result, milp(given), epsilon=epsilon)


@pytest.mark.parametrize("seed", range(40))
def test_any_sample_leads_to_the_optimum(seed, tune):
    sampling = Sampling(replicas=2, most_share=math.inf, fewest_requests=0, work_per_request=10**9)
    tune(sampling, **WAYS[1 + seed % 3] | {"PriceFinding.balanced_replicas": 0})
    given = random_mix(seed, WITHOUT_UPDATES, caches=4, objects=14, clients=4)
    result = solve(Problem(**given), gap=0)
    assert result.status in ("optimal", "infeasible")
    assert_valid(given, result, milp(given))


def test_a_sample_spares_a_large_problem_the_construction_at_any_thread_count(monkeypatch):
    problem = generate("bytes", 16, 40_000, 1, shape="globe", capacity_share=1)
    monkeypatch.setattr(Construction, "steps", only_for_samples(Construction.steps, problem))
    one, two = (solve(problem, gap=1e-3, threads=threads) for threads in (1, 2))
    assert one.gap <= 1e-3 and one.lower_bound == two.lower_bound and (one.placement == two.placement).all()


def test_an_earlier_result_spares_it_too(monkeypatch):
    problem = generate("blocks", 24, 1500, 1, shape="globe")
    earlier, demand = solve(problem, gap=1e-3), problem.demand.copy()
    demand[::50] *= 3
    cold = solve(changed := problem.replace(demand=demand), gap=1e-3)
    monkeypatch.setattr(Construction, "steps", only_for_samples(Construction.steps, problem))
    warm = solve(changed, gap=1e-3, start=earlier)
    assert warm.gap <= 1e-3 and warm.lower_bound <= cold.cost and cold.lower_bound <= warm.cost


def only_for_samples(steps, problem):
    def checked(construction, ledger):
        assert construction._form.shape[0] < problem.n_objects
        return (yield from steps(construction, ledger))

    return checked


@pytest.mark.parametrize("variant", ["plain", "page", "connected", "serving", "zones"])
@pytest.mark.parametrize("options", [{"time_limit": 0}, {"gap": 0.9}, {"memory_limit": 1000}], ids=str)
def test_no_answer_is_dearer_than_a_start_that_keeps_the_rules(variant, options):
    best = solve(problem := generate("blocks", 4, 30, 2, variant=variant), gap=1e-3)
    result = solve(problem, start=best, **options)
    assert result.cost <= best.cost * (1 + 1e-12) and not np.shares_memory(result.placement, best.placement)
    assert evaluate(problem, result, compare=False).cost == pytest.approx(result.cost)


def named(objects, caches, **more):
    demand = {name: {"k": len(name)} for name in objects}
    distance = {"k": {name: len(name) for name in caches}}
    return Problem(demand, distance, dict.fromkeys(caches, 1), origin_distance=9, **more)


def test_objects_and_caches_are_matched_by_name(tmp_path):
    earlier = solve(named(["a", "bb", "ccc"], ["x", "yy", "zzz"]))
    later = named(["new", "a", "ccc"], ["zzz", "w", "x"])
    held = {"zzz": ["a"], "w": [], "x": ["ccc"]}
    save(solve(named(["a", "bb", "ccc"], ["x", "zzz"], pinned={"zzz": ["a"]})), tmp_path / "earlier.csv")
    for start in (earlier, held | {"w": ["gone"]}, tmp_path / "earlier.csv"):
        assert solve(later, time_limit=0, start=start).to_dict() == held


def test_without_names_they_are_matched_by_position():
    earlier = solve(Problem([[3], [2], [1]], [[1, 2]], 1, origin_distance=9))
    later = solve(Problem([[3], [2]], [[1, 2, 3]], 1, origin_distance=9), time_limit=0, start=earlier)
    assert later.placement.tolist() == [[True, False, False], [False, True, False]]


def test_a_start_changes_no_cost_and_no_rule():
    problem = Problem([[3], [2]], [[1]], 1, origin_distance=9, current=[[0], [1]], move_cost=100)
    for start in ([[1], [0]], [[1], [1]], solve(problem.replace(capacity=0, origin_distance=None))):
        (result,) = solve_many([problem], start=start)
        assert (result.cost, result.placement.tolist()) == (29, [[False], [True]])


def test_what_is_no_start_is_refused():
    with pytest.raises(InputError, match="start"):
        solve(Problem([[3], [2]], [[1]], 1, origin_distance=9), start=[[1, 0, 1]])
    with pytest.raises(InputError, match="start: is for solve"):
        solve_costs([[1, 0]], [1], [1], start=[[1]])
