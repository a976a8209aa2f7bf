"""How activities share the work, and that a search can pause."""

import gc
import itertools

import numpy as np
import pytest

import fastplace
from fastplace.engines import dispatch
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import Goal
from fastplace.engines.search.jobs import SLICE, Job
from fastplace.engines.search.scheduler import Activity, Scheduler
from fastplace.engines.search.settings import Patience
from fastplace.runtime.budget import Budget
from tests.engines.test_neighbourhoods import task_of


def shares_of(*activities, threads=1):
    """Each is given as its share, the part of the cost that it gains in a turn, and whether it proves."""
    goal = Goal(task_of(fastplace.generate("unit", 2, 2)), Budget(threads=threads))
    goal.offer(Found(1.0, lambda: None))

    def steps(gain, ledger):
        while True:
            ledger.spend(SLICE)
            ledger.offer(Found(ledger.best * (1 - gain), lambda: None))
            yield

    scheduler, jobs = (
        Scheduler(goal),
        [Job(lambda ledger, g=gain: steps(g, ledger)) for _, gain, _ in activities],
    )
    for job, (share, _, proves) in zip(jobs, activities, strict=True):
        scheduler.activities.append(Activity(lambda job=job: job, share, proves=proves))
    list(scheduler.run(lambda: goal.work > 2000 * SLICE))
    return np.array([job.ledger.total for job in jobs]) / goal.work


def test_without_gains_the_work_goes_by_the_shares():
    shares = shares_of((1, 0, True), (1, 0, False), (0.5, 0, False), (0.5, 0, False))
    assert shares == pytest.approx([1 / 3, 1 / 3, 1 / 6, 1 / 6], abs=0.04)


def test_what_gains_gets_most_and_the_others_still_get_some():
    given = (1, 0, True), (0.1, 0.003, False), (0.1, 0, False)
    tree, gaining, idle = shares = shares_of(*given)
    assert gaining > 0.45 and tree > 0.3 and 0.02 < idle < 0.15
    assert (shares_of(*given, threads=2) == shares).all()


@pytest.mark.parametrize(("caches", "objects"), [(4, 100), (16, 600)])
def test_searches_that_take_turns_end_as_they_would_alone(caches, objects):
    tasks = [task_of(fastplace.generate("bytes", caches, objects, seed), gap=5e-3) for seed in (1, 2)]
    alone, paused = ([Goal(task, Budget()) for task in tasks] for _ in range(2))
    for goal in alone:
        dispatch.solve_goal(goal)
    assert len(list(itertools.zip_longest(*map(dispatch.search, paused)))) > 1
    assert [(g.cost, g.bound, g.work) for g in paused] == [(g.cost, g.bound, g.work) for g in alone]


@pytest.mark.parametrize(
    ("caches", "gap", "status"), [(4, 1e-3, "within_gap"), (6, None, "stalled"), (24, None, "stalled")]
)
def test_a_solve_leaves_no_search_to_the_garbage_collector(caches, gap, status, tune):
    tune(Patience(work=0, stall_work=40_000_000, useful_share=1.0, stall_starts=0))
    problem = fastplace.generate("video", caches, 300, 1)
    fastplace.solve(problem, gap=gap)  # compiling leaves garbage of its own
    gc.collect()
    gc.disable()
    try:
        before = {id(each) for each in gc.get_objects() if type(each) is Goal}
        assert fastplace.solve(problem, gap=gap).status == status
        assert {id(each) for each in gc.get_objects() if type(each) is Goal} <= before
    finally:
        gc.enable()
