"""`serve_limit`: the placement and its routes are chosen together."""

import numpy as np
import pytest

from fastplace import InputError, Problem, cost_matrix, evaluate, generate, solve
from fastplace.engines.priced.search import Branching
from fastplace.engines.priced.serving.search import ServingSearch
from fastplace.engines.search.settings import Patience
from tests.engines.priced.networks import BY_PRICES, PRICES_FIRST, serving
from tests.oracles import assert_optimal, assert_valid, milp


def two_caches(**changes):
    arguments = {"demand": [[10.0]], "distance": [[1, 3]], "capacity": 1, "install_cost": 2, "serve_limit": 6}
    return Problem(**arguments | changes)


def test_a_second_replica_takes_what_the_nearest_cannot_send():
    result = solve(two_caches())
    assert (result.status, result.cost, result.served.tolist()) == ("optimal", 6 + 12 + 4, [6, 4])


@pytest.mark.parametrize("settings", [{}, BY_PRICES, PRICES_FIRST], ids=["knapsacks", "prices", "both"])
@pytest.mark.parametrize("seed", range(40))
def test_beside_every_other_rule(seed, settings, tune):
    tune(**settings)
    problem = serving(
        seed, objects=4, caches=2 + seed % 4, clients=4, lengths=["blocks", "unit", "real"][seed % 3]
    )
    assert_optimal(problem, solve(Problem(**problem), gap=0), milp(problem))


@pytest.mark.parametrize("seed", range(10))
def test_epsilon_does_not_loosen_it(seed):
    problem = serving(seed, objects=5, caches=3, clients=4, lengths="real")
    assert_valid(problem, solve(Problem(**problem), epsilon=0.3), milp(problem), epsilon=0.3)


@pytest.mark.parametrize("shape", ["globe", "tree", "cluster", "cells"])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"memory_limit": 1}, {"gap": 0.02}])
def test_the_bound_holds_at_every_status(shape, limit, tune):
    tune(Branching(unpriced_entries=0))
    problem = generate("blocks", 4, 10, 1, shape=shape, clients=5, variant="serving")
    assert_valid(problem, solve(problem, **limit), milp(problem), gap=0.02)


def test_the_same_placement_on_any_threads():
    problem = generate("bytes", 10, 1500, shape="globe", clients=15, variant="serving")
    one, two = (solve(problem, gap=1e-3, threads=threads) for threads in (1, 2))
    assert one.gap <= 1e-3 and np.array_equal(one.placement, two.placement)
    assert evaluate(problem, one, compare=False).cost == one.cost


def test_a_dive_rounds_busy_objects_that_a_walk_cannot(tune, monkeypatch):
    tune(Patience(work=0, stall_work=1_000_000_000))
    problem = generate("unit", 16, 1500, 2, shape="globe", clients=32, variant="serving")
    assert solve(problem).status == "within_gap"
    tune(Patience(work=0, stall_work=200_000_000))
    monkeypatch.setattr(ServingSearch, "_vertex_activities", lambda *_: [])
    assert solve(problem).gap > 2e-4


def test_where_only_the_serving_limits_bind_the_routes_are_the_proof():
    problem = generate("blocks", 30, 2000, shape="cells", clients=90, capacity_share=6, variant="serving")
    result = solve(problem := problem.replace(serve_limit=problem.serve_limit // 4), gap=0)
    everywhere = evaluate(problem, np.ones((2000, 30), bool), compare=False)
    assert result.status == "optimal" and result.cost == pytest.approx(everywhere.cost)
    assert result.statistics.nodes == 0


def test_more_than_sixty_four_caches_with_sparse_demand():
    problem = generate("unit", 70, 400, shape="cells", clients=140, capacity_share=3, variant="serving")
    result = solve(problem, gap=0.02)
    assert result.gap <= 0.02 and (result.served <= problem.serve_limit).all()
    assert result.lower_bound > solve(problem.replace(serve_limit=None), gap=0.02).cost


def test_a_cache_that_may_send_nothing_still_counts_for_zones():
    """Taking its requests away one by one leaves a crumb of volume, as their lengths are not whole."""
    problem = serving(1049, objects=6, caches=8, clients=6, lengths="real")
    assert 0 in problem["serve_limit"] and max(problem["min_zones"]) > 1
    assert_optimal(problem, solve(Problem(**problem), gap=0), milp(problem))


def test_a_limit_that_cannot_be_reached_changes_nothing():
    problem = generate("bytes", 4, 50)
    assert np.array_equal(solve(problem.replace(serve_limit=1e30)).placement, solve(problem).placement)


def test_needless_moves_are_undone_but_relief_stays(tune):
    tune(TIE_WORK=0)
    result = solve(two_caches(distance=[[1, 3, 3, 4, 5]], install_cost=0, current=[[1, 0, 0, 0, 0]]))
    assert result.cost == 18 and result.added.sum() == 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"serve_limit": 4}, "the caches must send a length of at least 10, but may send 8"),
        ({"distance": [[1, np.inf]]}, "cache 0 must send a length of at least 10, but may send 6"),
        ({"redundancy": 2, "origin_distance": 9, "serve_limit": 4}, "at least 10, but may send 8"),
        ({"max_replicas": 1}, "serving limits (serve_limit)"),
    ],
)
def test_an_impossible_problem_says_why(changes, reason):
    result = solve(two_caches(**changes))
    assert result.status == "infeasible" and reason in result.reason


def test_whole_amounts_are_exact_and_decimals_add_up():
    assert solve(two_caches(demand=[[2e14 + 1]], serve_limit=1e14)).status == "infeasible"
    assert solve(two_caches(demand=[[2e14]], serve_limit=1e14)).status == "optimal"
    assert solve(Problem([[0.1], [0.2]], [[1]], 2, serve_limit=0.3)).status == "optimal"


@pytest.mark.parametrize(
    ("other", "call"),
    [
        ("max_clients", lambda: solve(two_caches(max_clients=1))),
        ("max_clients", lambda: evaluate(two_caches(max_clients=1), [[1, 1]])),
        ("links", lambda: evaluate(two_caches(), [[1, 1]], links=[[1, 1]])),
        ("write_rate", lambda: solve(two_caches(write_rate=1, root=0, cache_distance=np.ones((2, 2))))),
        ("method='dense'", lambda: solve(two_caches(), "dense")),
        ("cost_matrix", lambda: cost_matrix(two_caches())),
    ],
)
def test_what_reads_only_from_the_nearest_is_refused(other, call):
    with pytest.raises(InputError, match=f"serve_limit: cannot be combined with {other}"):
        call()
