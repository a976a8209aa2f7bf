"""Page placement: its meaning, its optimum and its limits."""

import functools
import itertools
import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linear_sum_assignment

from fastplace import InputError, Problem, cost_matrix, cost_surface, generate, solve
from fastplace.engines.pages import search, trials
from fastplace.engines.search.settings import Patience
from fastplace.model.demand import Demand
from fastplace.runtime.budget import Budget
from fastplace.status import Status
from tests.engines.pages.link_milp import link_milp
from tests.engines.variants.problems import crowded, mixed
from tests.engines.variants.recurrence import page_recurrence
from tests.oracles import FEATURES, MOVES, assert_optimal, assert_valid, random_problem

INF = math.inf


def papers_problem(seed, longest):
    rng = np.random.default_rng(seed)
    machines, objects = (4, 3) if seed % 6 == 3 else (3, 5)
    length = rng.integers(1, longest + 1, objects)
    return {
        "demand": rng.integers(1, 9, (objects, machines)) * (rng.random((objects, machines)) < 0.7),
        "distance": rng.integers(1, 20, (machines, machines)) * (1 - np.eye(machines)),
        "capacity": np.ceil(rng.uniform(1.2, 2.6, machines) * length.sum() / machines),
        "length": length,
        "install_cost": rng.integers(0, 6, (objects, machines)),
        "max_clients": rng.choice([0, 1, 1, 1, 1, 2], machines),
    }


@functools.cache
def papers_optimum(seed, longest):
    return page_recurrence(**papers_problem(seed, longest))


@pytest.mark.parametrize("longest", [1, 4])
def test_the_optimum_is_that_of_the_papers_recurrence(method, longest):
    binding = 0
    for seed in range(24):
        problem = papers_problem(seed, longest)
        result = solve(Problem(**problem), method=method, gap=0)
        assert_optimal(problem, result, papers_optimum(seed, longest))
        binding += solve(Problem(**problem | {"max_clients": None})).cost < result.cost < INF
    assert binding >= 5


def test_epsilon_costs_no_more_than_the_papers_recurrence(method):
    for seed in range(24):
        problem = papers_problem(seed, 4)
        result, optimum = solve(Problem(**problem), method=method, epsilon=0.8), papers_optimum(seed, 4)
        assert_valid(problem, result, optimum, epsilon=0.8, gap=0)
        assert result.cost <= optimum


@pytest.mark.parametrize("guessing", [True, False])
@pytest.mark.parametrize(("clients", "caches", "objects"), [(4, 4, 6), (7, 3, 5), (14, 2, 5), (40, 3, 5)])
def test_larger_problems_match_an_integer_program(monkeypatch, guessing, clients, caches, objects):
    if not guessing:  # a lucky guess would hide a bound that prunes the optimum
        monkeypatch.setattr(search._Search, "_try", lambda self, whole: None)
    for seed in range(12 * guessing, 12 * guessing + 12):
        problem = mixed(seed, clients=clients, caches=caches, objects=objects)
        assert_optimal(problem, solve(Problem(**problem), gap=0), link_milp(problem))


def moving(seed):
    """A random mix of all rules. Most have an origin, or few would be feasible."""
    rng = np.random.default_rng(seed)
    features = [name for name in FEATURES + MOVES if rng.random() < (0.9 if name == "origin" else 0.35)]
    return random_problem(seed, features, objects=3, clients=4, caches=2) | {"max_clients": 1 + seed % 2}


@pytest.mark.parametrize("floor_share", [0, 0.7, 3])
def test_moves_and_pins_are_exact_at_any_price_floor(monkeypatch, tune, bound_mode, floor_share):
    tune(FLOOR_ENTRIES=0)
    tune(FLOOR_SHARE=floor_share)
    monkeypatch.setattr(search._Search, "_try", lambda self, whole: None)
    searched = 0
    for seed in range(int(100 * floor_share), int(100 * floor_share) + 40):
        result = solve(Problem(**moving(seed)), gap=0)
        assert_optimal(moving(seed), result)
        searched += result.statistics.nodes > 0
    assert searched >= 10


def test_the_search_is_exact_where_the_link_bound_is_too_large(tune):
    tune(MOST_BOUND_ENTRIES=0)
    for seed in range(30):
        assert_optimal(moving(seed), solve(Problem(**moving(seed)), gap=0))


def test_sparse_demand_is_never_made_dense(monkeypatch):
    rng = np.random.default_rng(0)
    objects, clients = rng.zipf(1.3, 3000) % 500, rng.integers(0, 60, 3000)
    arguments = {"distance": rng.uniform(1, 9, (60, 3)), "capacity": [9] * 3, "origin_distance": 20}
    demand = Demand.from_pairs(objects, clients, 1.0, (500, 60))
    monkeypatch.setattr(Demand, "dense", lambda self: pytest.fail("made dense"))
    problem = Problem(demand, **arguments, max_clients=8)
    result = solve(problem, gap=0.01)
    monkeypatch.undo()
    assert result.statistics.nodes > 0
    assert_valid(problem, result, gap=0.01)
    monkeypatch.setattr("fastplace.model.demand._FEWEST_CLIENTS", 99)
    matrix = solve(Problem(demand.dense().copy(), **arguments, max_clients=8), gap=0.01)
    assert (matrix.cost, matrix.lower_bound) == approx((result.cost, result.lower_bound), rel=5e-3)


def test_more_caches_than_a_table_can_list():
    # Each client has two caches in reach, and each cache room for one of its two clients.
    distance = np.where(np.eye(24) + np.eye(24, k=1) > 0, 1 + np.arange(24) % 3, INF)[:-1]
    demand = np.random.default_rng(0).integers(1, 9, (1, 23))
    result = solve(Problem(demand, distance, np.ones(24), origin_distance=9, max_clients=1), gap=0)
    seats = np.hstack([distance, np.full((23, 23), 9)]) * demand.T
    assert result.status == "optimal" and result.cost == seats[linear_sum_assignment(seats)].sum()


def test_todays_placement_is_the_first_incumbent(monkeypatch):
    problem = generate("unit", 5, 60, variant="page")
    best = solve(problem)
    monkeypatch.setattr(trials, "solve_goal", lambda goal, _: setattr(goal, "halted", Status.TIME_LIMIT))
    result = solve(problem.replace(current=best.placement))
    assert (result.placement == best.placement).all() and result.cost < 1.05 * best.cost


def test_the_first_pass_leaves_a_placement_and_the_bound_without_limits(monkeypatch):
    problem, solve_goal = generate("unit", 5, 300, variant="page"), trials.solve_goal

    def last_run(goal, method):
        solve_goal(goal, method)
        goal.halted = Status.TIME_LIMIT

    monkeypatch.setattr(trials, "solve_goal", last_run)
    result = solve(problem)
    assert (
        result.status == "time_limit" and result.cost < 0.7 * (problem.demand @ problem.origin_distance).sum()
    )
    assert result.lower_bound == approx(solve(problem.replace(max_clients=None)).cost)
    assert_valid(problem, result)


def test_a_default_solve_of_a_crowd_stalls(tune):
    tune(Patience(stall_work=50_000_000))
    problem = crowded(objects=100, capacity=[8] * 5)
    result = solve(problem)
    assert result.status == "stalled" and result.gap < 0.05
    assert_valid(problem, result)


def test_the_nearest_replica_may_be_out_of_bounds(method):
    problem = Problem(
        [[5, 1]], [[1, 10], [1, 3]], [1, 1], max_clients=1, client_names=["a", "b"], cache_names=["x", "y"]
    )
    result = solve(problem, method=method)
    assert result.placement.all() and result.cost == 5 * 1 + 1 * 3
    assert result.sources(0, "a") == (0,) and result.sources(0, "b") == (1,)
    assert result.links.tolist() == [[True, False], [False, True]]


def test_a_client_counts_once_for_all_its_objects(method):
    problem = Problem([[1, 1], [1, 0], [1, 0]], [[1], [1]], [3], origin_distance=9, max_clients=1)
    assert solve(problem, method=method).cost == 3 + 9


@pytest.mark.parametrize(("clients", "cost"), [(["x", "b", "c"], 1 + 18), (["a", "b", "c"], 27)])
def test_only_the_client_with_the_caches_name_is_free(clients, cost):
    arguments = {"origin_distance": 9, "max_clients": 0, "cache_names": ["x"], "client_names": clients}
    assert solve(Problem([[1, 1, 1]], [[1], [1], [1]], [1], **arguments)).cost == cost


def test_a_client_without_requests_takes_no_link():
    result = solve(Problem([[0, 0, 4]], [[1], [1], [2]], [1], max_clients=1))
    assert result.cost == 8 and result.links.tolist() == [[False], [False], [True]]


def test_a_request_for_an_empty_object_still_takes_a_link():
    problem = Problem(np.eye(2), [[1], [1]], [1], length=[1, 0], max_clients=1)
    assert solve(problem).status == "infeasible"


@pytest.mark.parametrize(("objects", "clients"), [(0, 3), (2, 0)])
def test_nothing_to_place_or_nobody_to_serve(objects, clients):
    problem = Problem(np.ones((objects, clients)), np.ones((clients, 2)), [2, 2], max_clients=1)
    assert solve(problem).cost == 0


@pytest.mark.parametrize("function", [cost_matrix, cost_surface])
def test_back_ends_say_why_they_cannot_take_client_limits(function):
    with pytest.raises(InputError, match=f"max_clients: {function.__name__} .* tie the objects together"):
        function(generate(objects=4, variant="page"))


def test_few_patterns_reach_an_engine(monkeypatch):
    tasks, solve_goal = [], trials.solve_goal
    monkeypatch.setattr(trials, "solve_goal", lambda *given: tasks.append(given) or solve_goal(*given))
    result = solve(generate("unit", 6, 40, variant="page").replace(max_clients=2))
    assert result.status == "optimal"
    assert len(tasks) < 100  # of a million


@pytest.mark.parametrize("limit", [[70, 70, 70], [80, 80, 3]])
def test_limits_that_do_not_bind_leave_no_ties_to_search(limit):
    # Half of the clients are near each of two caches, and the third is too dear to use.
    distance = np.where(np.arange(80)[:, None] % 2 == [0, 1, 0], 1, [9, 9, 1])
    problem = crowded(caches=3, limit=limit, distance=distance, install_cost=[1, 1, 1e6], capacity=[99] * 3)
    result = solve(problem)
    assert_optimal(problem, result, solve(problem.replace(max_clients=None)).cost)
    assert result.statistics.nodes < 100


def test_one_binding_limit_does_not_make_the_search_list_the_ties_of_another():
    problem = crowded(
        clients=40,
        caches=3,
        limit=[2, 40, 20],
        install_cost=[0, 0, 1e6],
        length=np.arange(12) % 3 + 2,
        capacity=[7, 7, 7],
    )
    result = solve(problem, gap=0)
    assert_optimal(problem, result, solve(problem.replace(max_clients=[2, 40, 0]), gap=0).cost)
    assert result.statistics.nodes < 2000


def test_a_crowd_with_few_objects_is_proven_by_splitting_on_replicas():
    problem = crowded(objects=6, clients=40, caches=3, limit=8, length=[3, 2, 2, 3, 1, 2], capacity=[4, 4, 4])
    result = solve(problem, gap=0, time_limit=20)
    assert result.status == "optimal"
    assert_valid(problem, result)


def test_clients_to_whom_all_caches_are_alike_still_get_a_placement():
    demand = np.random.default_rng(0).random((4, 30)) < 0.4
    problem = Problem(demand, np.ones((30, 3)), [2, 3, 4], install_cost=1, max_clients=10)
    assert_optimal(problem, solve(problem, time_limit=20), link_milp(problem))


def test_a_wide_gap_does_not_weaken_the_guesses():
    result = solve(crowded(objects=100, capacity=[8] * 5, limit=10), gap=0.05, time_limit=20)
    assert result.status == "within_gap" and result.statistics.nodes < 20


def test_a_crowd_gets_a_placement_close_to_its_bound():
    problem = crowded()
    result = solve(problem, gap=0.03)
    assert result.status in ("within_gap", "optimal")
    assert_valid(problem, result, gap=0.03)
    assert result.lower_bound > 1.1 * solve(problem.replace(max_clients=None)).cost


@pytest.mark.parametrize("redundancy", [1, 2])
def test_a_crowd_without_an_origin_is_seated(redundancy):
    problem = crowded(
        limit=16 * redundancy, origin_distance=None, capacity=np.full(5, 12), redundancy=redundancy
    )
    result = solve(problem, gap=0.01)
    assert_valid(problem, result, gap=0.01)
    assert (result.links.sum(axis=1) == redundancy).all()
    assert solve(problem.replace(max_clients=16 * redundancy - 1)).status == "infeasible"


def test_the_bound_is_valid_wherever_the_clock_stops_the_search(monkeypatch):
    problem = generate("blocks", 5, 4, variant="page").replace(max_clients=2, capacity=[6] * 5)
    optimum, placed = link_milp(problem), 0
    for limit in itertools.count():
        ticks = itertools.count()
        monkeypatch.setattr(Budget, "elapsed", lambda self, ticks=ticks: next(ticks))
        result = solve(problem, time_limit=limit, gap=0)
        assert_valid(problem, result, optimum)
        if result.status != "time_limit":
            break
        placed += result.placement is not None
    assert result.status == "optimal" and placed > 1


def test_a_time_limit_leaves_a_placement_and_a_bound():
    problem = crowded(objects=200)
    result = solve(problem, time_limit=0.5)
    assert result.status == "time_limit" and 0 < result.lower_bound < result.cost < INF
    assert_valid(problem, result)


@pytest.mark.parametrize("limit", [150_000, 700_000])
def test_a_memory_limit_leaves_a_placement_and_a_bound(limit):
    problem = crowded(objects=40, clients=200, limit=30, capacity=[2, 2, 2], caches=3)
    result = solve(problem, memory_limit=limit)
    assert result.status == "memory_limit" and 0 < result.lower_bound < result.cost < INF
    assert result.statistics.memory <= limit
    assert_valid(problem, result)


def test_progress_sees_true_bounds_and_can_stop(monkeypatch):
    monkeypatch.setattr("fastplace.runtime.budget.PROGRESS_INTERVAL", 0)
    problem, seen = crowded(objects=100, capacity=[8] * 5), []
    result = solve(problem, progress=lambda *report: seen.append(report) or len(seen) > 200)
    costs, bounds, _ = zip(*seen, strict=True)
    assert result.status == "stopped"
    assert 0 < max(bounds) <= result.lower_bound and min(costs) >= result.cost * (1 - 1e-12)
    assert_valid(problem, pickle.loads(pickle.dumps(result)))


def test_the_default_gap_settles_by_work_only_for_unequal_lengths(tune):
    tune(Patience(work=0))
    tune(SETTLED_GAP=0.05)
    assert solve(generate("unit", 5, 30, variant="page")).status == "optimal"
    problem = generate("blocks", 5, 30, variant="page")
    settled, exact = solve(problem), solve(problem, gap=0)
    assert (settled.status, exact.status) == ("within_gap", "optimal")
    assert_valid(problem, settled, exact.cost, gap=0.05)


def test_threads_do_not_change_the_placement(tune, bound_mode):
    tune(FOLLOWING_WORK=1)
    problem = generate("ties", 4, 100, variant="page")
    one, two = solve(problem, threads=1), solve(problem, threads=2)
    assert (one.placement == two.placement).all() and (one.links == two.links).all()


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_cost_does_not_matter(scale):
    problem = generate("unit", 5, 30, variant="page").replace(install_cost=0)
    plain, scaled = solve(problem), solve(problem.replace(demand=scale * problem.demand))
    assert scaled.status == "optimal" and scaled.cost == approx(scale * plain.cost, rel=2e-9, abs=0)
    assert scaled.statistics.nodes < 10 * plain.statistics.nodes + 10
