"""Kinds of wrong proof, each with its right value, and what a solve says if one still gets through."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fastplace
from fastplace.engines.form.rows import Limit, rows_of
from fastplace.engines.form.table import GivenCosts
from fastplace.engines.listed.first_packing import first_packing
from fastplace.engines.listed.screen import Screener
from fastplace.engines.listed.vertex import relax
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.search.jobs import Ledger, finish
from fastplace.engines.tools import sums
from fastplace.runtime.budget import Budget
from tests.audit.drills import long_sum
from tests.engines.listed.tables import hard_table, whole_core
from tests.oracles import assert_valid


def goal_of(cost, length, capacity):
    length, capacity = np.array(length, float), np.array(capacity, float)
    length.setflags(write=False)
    task = Task(GivenCosts(np.array(cost, float)), rows_of(length, [Limit(capacity)]), length, capacity)
    return Goal(task, Budget())


def test_an_object_whose_fewest_replicas_do_not_fit_may_take_more():
    # It must be in cache 0, and in either the small cache 1 or both of the others.
    cost = np.full((1, 16), math.inf)
    cost[0, [0b0011, 0b1101]] = 1
    task = goal_of(cost, [5], [9, 2, 9, 9]).task
    assert finish(first_packing(task.costs, task.rows, Ledger())) == ""


@pytest.mark.parametrize("seed", [23, 33])
def test_long_sums_of_whole_costs_keep_the_planted_optimum(seed):
    (cost, length, capacity), held = long_sum(seed, 12_000)
    result = fastplace.solve_costs(cost, length, capacity, gap=0)
    assert (result.status, result.cost) == ("optimal", cost[~held[:, 0], 0].sum())
    assert result.lower_bound <= result.cost


@pytest.mark.parametrize("term", [1 / 3, 0.1, 1e9 / 7])
def test_a_sum_and_a_margin_stay_below_the_truth_and_the_sum_stays_near(term):
    total, running, count = sums.ZERO, 0.0, 50_000
    for _ in range(count):
        total, running = sums.add(total, term), running + term
    truth = Fraction(term) * count
    assert truth * (1 - 3e-14) < sums.below(total) < truth
    assert sums.margin(running, 0) < abs(running - truth) < sums.margin(running, count)


def test_a_price_on_a_cache_that_cannot_fill_leaves_each_object_a_choice():
    goal = goal_of([[9, 8]], [1], [1])
    core = Screener(goal, goal.task.costs).screen(np.array([5.0]), 0.1)
    assert core.bound <= 8 and core.settled.tolist() == [0] and not len(core.members)


@pytest.mark.parametrize("ruined", [math.nan, math.inf])
def test_the_simplex_gives_prices_that_bound_whatever_has_ruined_it(ruined):
    core = whole_core(*hard_table(0, "ties", 9, 3, 9))
    prices = relax(core, 1e9, start=np.array([1.0, ruined, 2.0])).prices
    assert np.isfinite(prices).all() and prices.min() >= 0


@pytest.fixture(params=[1.001, math.inf])
def overrated(request, monkeypatch):
    """Once there is a placement, every bound is too high."""
    prove = Goal.prove
    monkeypatch.setattr(
        Goal,
        "prove",
        lambda goal, bound: prove(goal, bound if goal.best == math.inf else goal.best * request.param),
    )


@pytest.mark.parametrize("epsilon", [0, 1e-9])
@pytest.mark.parametrize("variant", ["plain", "page"])
def test_a_bound_above_a_checked_cost_keeps_the_placement_and_proves_nothing(overrated, variant, epsilon):
    problem = fastplace.generate("bytes", 3, 30, 1, variant=variant)
    result = fastplace.solve(problem, epsilon=epsilon)
    assert (result.status, result.lower_bound, result.gap) == ("unproven", 0, 1)
    assert "a bug in fastplace" in result.reason and "unproven" in result.summary()
    assert_valid(problem, result)


def test_negative_costs_are_then_left_with_no_bound(monkeypatch):
    monkeypatch.setattr(Goal, "prove", lambda goal, _: setattr(goal, "bound", 0.0) if goal.cost < 0 else None)
    result = fastplace.solve_costs([[0, -3], [0, -2]], [2, 2], [3], method="dense")
    assert (result.status, result.cost, result.lower_bound) == ("unproven", -3, -math.inf)


def test_todays_placement_may_use_the_last_bits_of_a_capacity():
    length = np.array([math.pi, math.e])
    capacity = length.sum() - 4 * math.ulp(length.sum())
    problem = fastplace.Problem(
        [[1], [1]], [[0]], capacity, length=length, origin_distance=1, current=[[1], [1]]
    )
    result = fastplace.solve(problem)
    assert (result.status, result.cost) == ("optimal", 0)
