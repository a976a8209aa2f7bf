"""Parts of a task, and the search of the incumbent's neighbourhoods."""

import math

import numpy as np
import pytest
from pytest import approx

import fastplace
from fastplace.engines import dispatch
from fastplace.engines.form.around import savings_around
from fastplace.engines.form.rows import limits_of, rows_of
from fastplace.engines.form.rules import form_of
from fastplace.engines.neighbourhoods import Neighbouring, neighbourhoods
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.search.restrict import restrict
from fastplace.engines.search.scheduler import Scheduler
from fastplace.engines.search.settings import DEFAULTS, Patience
from fastplace.model.configurations import as_placement
from fastplace.model.score import score
from fastplace.runtime.budget import Budget
from tests.engines.priced.networks import NO_TABLE
from tests.oracles import LENGTHS, MOVES, SEPARABLE, assert_valid, milp, random_mix

RULES = [rule for rule in (*SEPARABLE, *MOVES, "zones") if rule != "updates"]
AT_ONCE = Neighbouring(after_work=0, fewest_caches=0, candidates=3, most_objects=7, share=9)


def task_of(problem, **more):
    rows = rows_of(problem.length, limits_of(problem))
    return Task(form_of(problem), rows, problem.length, problem.capacity, **more)


def placed(seed):
    """A problem and any placement that keeps its rules."""
    for attempt in range(100 * seed, 100 * seed + 100):
        problem = fastplace.Problem(**random_mix(attempt, RULES, objects=5, caches=5, clients=4))
        if (placement := fastplace.solve(problem, gap=0.5).placement) is not None:
            return problem, placement
    raise AssertionError("no problem has a placement")


@pytest.mark.parametrize("seed", range(60))
def test_a_part_allows_and_costs_what_the_whole_does(seed):
    (problem, fixed), rng = placed(seed), np.random.default_rng(seed)
    objects, caches = np.flatnonzero(problem.length > 0)[:2], rng.permutation(5) < 1 + seed % 3
    part = restrict(task_of(problem), objects=objects, caches=caches, fixed=fixed)
    cost, others = part.costs.of(np.arange(len(objects))), score(problem, fixed).cost - part.cutoff
    for columns in np.ndindex(*[1 << caches.sum()] * len(objects)):
        held, whole = as_placement(np.array(columns, int), caches.sum()), fixed.copy()
        whole[np.ix_(objects, caches)] = held
        judged, own = fastplace.evaluate(problem, whole, compare=False), cost[range(len(held)), columns].sum()
        assert judged.feasible == (own < math.inf and part.rows.admit(held))
        assert not judged.feasible or judged.cost == approx(others + own, rel=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_savings_are_those_of_one_more_replica(seed):
    problem, placement = placed(seed)
    cost, saving = savings_around(form_of(problem), np.arange(5), placement)
    assert cost.sum() == approx(score(problem, placement).cost)
    for o, i in zip(*np.nonzero(~placement), strict=True):
        more = placement.copy()
        more[o, i] = True
        assert saving[o, i] == approx(cost.sum() - score(problem, more).cost, abs=1e-9 * cost.sum())


@pytest.mark.parametrize("seed", range(48))
def test_solves_that_lean_on_them_reach_the_optimum(seed, tune):
    tune(AT_ONCE, **NO_TABLE)
    lengths, epsilon = list(LENGTHS)[seed % len(LENGTHS)], 0.2 * (seed % 7 == 0)
    given = random_mix(seed, RULES, lengths=lengths, objects=9, caches=5, clients=5)
    result = fastplace.solve(fastplace.Problem(**given), "core", epsilon, gap=0)
    assert result.status in ("optimal", "augmented", "infeasible")
    assert_valid(given, result, milp(given), epsilon=epsilon)


@pytest.mark.parametrize("shape", ["globe", "cells", "tree", "cluster"])
def test_they_alone_fill_empty_caches_better_than_greedy(shape):
    problem = fastplace.generate("bytes", 14, 120, 1, shape=shape)
    goal = Goal(task := task_of(problem, settings=DEFAULTS.replace(Neighbouring(after_work=-1))), Budget())
    empty = np.zeros((120, 14), np.bool_)
    goal.offer(Found(score(problem, empty).cost, lambda: empty))
    goal.prove(fastplace.solve(problem, gap=0.05).lower_bound)
    scheduler = Scheduler(goal)
    scheduler.activities.append(neighbourhoods(goal, task.costs, dispatch.search))
    list(scheduler.run(lambda: goal.work > 200_000_000))
    judged = fastplace.evaluate(problem, goal.placement, compare=False)
    assert judged.feasible and judged.cost == approx(goal.cost, rel=1e-12)
    assert goal.cost < fastplace.evaluate(problem, fastplace.baseline(problem, "greedy"), compare=False).cost


def test_a_part_with_no_objects_costs_nothing():
    problem, fixed = placed(0)
    part = restrict(task_of(problem), objects=np.zeros(0, int), caches=np.arange(5) < 2, fixed=fixed)
    dispatch.solve_goal(goal := Goal(part, Budget()))
    assert goal.reached and part.cutoff == 0


@pytest.mark.parametrize("variant", ["plain", "serving"])
def test_a_search_with_every_activity_is_the_same_at_any_thread_count(variant, tune):
    tune(Patience(work=math.inf, stall_work=150_000_000, useful_share=1.0, stall_starts=0))
    problem = fastplace.generate("video", 24, 300, 1, shape="globe", variant=variant)
    one, two = (fastplace.solve(problem, threads=threads) for threads in (1, 2))
    assert one.status == two.status == "stalled"
    assert (one.placement == two.placement).all() and one.lower_bound == two.lower_bound
