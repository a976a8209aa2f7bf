"""Easy problems have a placement before any search."""

import math

import numpy as np
import pytest

from fastplace import Problem, evaluate, generate, solve
from fastplace.engines import dispatch
from fastplace.engines.form import far
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.priced.heuristics.construction import Construction
from fastplace.engines.priced.network import network_of
from fastplace.engines.priced.serving.construction import RoutedConstruction
from fastplace.engines.priced.serving.tree import RoutedTree, mended_steps
from fastplace.engines.search.jobs import Ledger
from tests.engines.priced.networks import NO_TABLE
from tests.engines.variants.problems import uncapacitated_with_updates
from tests.oracles import FEATURES, MOVES, assert_optimal, milp, random_mix


def network_for(problem):
    return network_of(form_of(problem), rows_of(problem.length, limits_of(problem)))


def constructed(problem):
    kind = RoutedConstruction if form_of(problem).is_routed else Construction
    list(kind(form_of(problem), network_for(problem)).steps(ledger := Ledger()))
    return checked_cost(problem, ledger)


def checked_cost(problem, ledger):
    """The cost of its placement, which must keep every rule and cost what it is said to."""
    if ledger.cost < math.inf:
        scored = evaluate(problem, ledger.found.placement(), compare=False)
        assert scored.feasible and scored.cost == pytest.approx(ledger.cost, rel=1e-9)
    return ledger.cost


def plane(rng, clients, caches):
    return np.ceil(50 * np.abs(rng.random((clients, 1, 2)) - rng.random((caches, 2))).sum(axis=2))


@pytest.mark.parametrize("limited", [False, True])
def test_it_keeps_any_mix_of_rules_and_rarely_fails(limited):
    rules = [
        *sorted({*FEATURES, *MOVES, "zones"} - {"max_clients", "updates"}),
        ["updates", "serve_limit"][limited],
    ]
    possible = found = 0
    for seed in range(150):
        problem = Problem(**random_mix(seed, rules, objects=6, caches=5, clients=4))
        possible += solve(problem, gap=0.5).placement is not None
        found += constructed(problem) < math.inf
    assert found >= 0.97 * possible > 40


def test_repaired_knapsacks_give_a_placement_before_the_tree_branches():
    def placed_at_root(problem, steps):
        for _ in steps(RoutedTree(network_for(problem), 1.0, 0.0), ledger := Ledger()):
            if ledger.nodes:
                break
        return checked_cost(problem, ledger) < math.inf

    shape = {"objects": 8, "caches": 8, "clients": 3}
    problems = [Problem(**random_mix(seed, ["zones", "serve_limit"], **shape)) for seed in range(30)]
    plain, mended = (
        sum(placed_at_root(p, steps) for p in problems) for steps in (RoutedTree.steps, mended_steps)
    )
    assert mended >= max(plain + 8, 20)


@pytest.mark.parametrize(("machines", "slots"), [(6, 17), (25, 4), (55, 2), (120, 1)])
@pytest.mark.parametrize("seed", range(5))
def test_busy_objects_are_spread_over_machines_with_few_slots(seed, machines, slots):
    """A placement is planted: each slot holds an object, and sends an equal part of its demand."""
    rng = np.random.default_rng(seed)
    slot = rng.permutation(np.append(np.arange(96), rng.integers(0, 12, machines * slots - 96)))
    demand = np.ceil(rng.lognormal(6, 0.8, 96) * np.bincount(slot))
    sent = (demand / np.bincount(slot))[slot].reshape(machines, slots).sum(axis=1)
    problem = Problem(demand[:, None], rng.integers(1, 4, (1, machines)), slots, serve_limit=sent.max())
    assert constructed(problem) < math.inf


@pytest.mark.parametrize("seed", range(4))
def test_enough_warehouses_are_opened_and_the_search_goes_on_from_there(seed):
    rng = np.random.default_rng(seed)
    limit = rng.integers(20, 150, 40)
    problem = Problem(
        rng.integers(5, 40, (1, 40)), plane(rng, 40, 40), 1, install_cost=300 * limit**0.5, serve_limit=limit
    )
    assert constructed(problem) < math.inf and solve(problem, gap=0.02).gap <= 0.02


def test_a_cluster_that_grows_keeps_most_replicas_where_they_are():
    rng = np.random.default_rng(0)
    length, current = rng.integers(900, 1100, 300), rng.random((300, 20)).argsort(axis=1) < 3
    current, capacity = np.pad(current, ((0, 0), (0, 4))), np.ceil(1.04 * 3 * length.sum() / 24)
    rules = {"current": current, "move_cost": 1, "min_replicas": 3, "max_replicas": 3}
    problem = Problem(np.zeros((300, 0)), np.zeros((0, 24)), capacity, length=length, **rules)
    assert constructed(problem) < 1.15 * np.maximum(length @ current - capacity, 0).sum()
    assert solve(problem, gap=0.02).gap <= 0.02


def test_caches_that_may_send_little_hold_the_popular_objects_nearer(tune):
    rng = np.random.default_rng(0)
    demand = rng.poisson(200 / np.arange(1, 201)[:, None] ** 0.8, (200, 30))
    problem = Problem(demand, plane(rng, 30, 30), 15, origin_distance=200, serve_limit=demand.sum() // 60)
    heeding = constructed(problem)
    tune(OVERASKED=math.inf)
    assert heeding < 0.99 * constructed(problem)


@pytest.mark.parametrize("variant", ["plain", "connected", "redundant", "serving"])
@pytest.mark.parametrize("caches", [4, 14])
def test_the_shortest_time_limit_leaves_a_placement(variant, caches):
    problem = generate("blocks", caches, 60, variant=variant, origin=False)
    assert solve(problem, time_limit=1e-9).placement is not None


@pytest.mark.parametrize("seed", range(60))
def test_connected_objects_with_room_for_all_are_solved_one_by_one(seed, tune, monkeypatch):
    tune(**NO_TABLE, object_work=lambda _: math.inf)
    monkeypatch.setattr(dispatch, "ProblemCosts", None)
    problem = uncapacitated_with_updates(seed)
    assert_optimal(problem, solve(Problem(**problem), gap=0), milp(problem))


def test_a_far_link_is_left_out_only_where_no_crumb_could_use_it():
    def origin_left(limit):
        form = form_of(Problem([[9]], [[1, 1]], 1, serve_limit=[limit, 9], origin_distance=1e6))
        return far.without_far(form, 20.0).origin.tolist(), far.far_below(form) > 20

    assert origin_left(8) == ([math.inf], True) and origin_left(9 - 2.0**-20) == ([1e6], False)
    empty = form_of(Problem([[9], [1]], [[1]], 1, length=[1, 0], origin_distance=1e30))
    assert far.without_far(empty, 20.0).origin.tolist() == [1e30]
