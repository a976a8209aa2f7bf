"""The stopping rule, alone and in a solve."""

import math

import numpy as np
import pytest

import fastplace
from fastplace.engines.form.rows import Limit, rows_of
from fastplace.engines.form.table import GivenCosts
from fastplace.engines.search.found import Found
from fastplace.engines.search.goal import Goal, Task
from fastplace.engines.search.settings import Patience
from fastplace.runtime.budget import Budget, Halt
from tests.oracles import assert_valid

STEP = Patience().stall_work // 4


def steps_to_stall(gaps, gap=None, time_limit=None, start=0, cost=1.0):
    length, capacity = np.array([2.0, 3.0]), np.ones(1)
    task = Task(GivenCosts(np.ones((2, 2))), rows_of(length, [Limit(capacity)]), length, capacity, gap=gap)
    goal = Goal(task, Budget(time_limit))
    goal.offer(Found(cost, lambda: None))
    goal.spend(start)
    for step, left in enumerate(gaps):
        try:
            goal.prove(1 - left)
            goal.check()
        except Halt as halt:
            assert halt.status == "stalled"
            return step
        goal.spend(STEP)
    return None


def test_a_search_stalls_only_once_its_gap_has_stopped_closing():
    closing = (0.5 * 0.95 ** np.arange(100)).tolist()
    assert steps_to_stall(closing) is None
    assert 100 < steps_to_stall(closing + closing[-1:] * 20) < 106
    assert steps_to_stall(0.5 * 0.999 ** np.arange(100)) == 5
    assert steps_to_stall([0.5] * 20, cost=math.inf) == 5


@pytest.mark.parametrize("options", [{"gap": 0.0}, {"gap": 1e-4}, {"time_limit": 1e6}])
def test_a_gap_or_a_time_limit_never_stalls(options):
    assert steps_to_stall([0.5] * 50, **options) is None


def test_a_slow_start_earns_more_time():
    assert steps_to_stall([0.5] * 200, start=10 * STEP) > 30


def test_a_stalled_solve_keeps_its_placement_and_is_the_same_at_any_thread_count(tune):
    tune(Patience(stall_work=3_000_000, useful_share=0.99))
    problem = fastplace.generate("video", 6, 200, 1)
    one, two = (fastplace.solve(problem, threads=threads) for threads in (1, 2))
    assert one.status == two.status == "stalled" and "time_limit" in one.reason
    assert (one.placement == two.placement).all() and one.lower_bound == two.lower_bound < one.cost
    assert_valid(problem, one)


def test_passes_over_the_table_use_up_the_patience(tune):
    tune(Patience(work=1_000_000))
    result = fastplace.solve(fastplace.generate("bytes", 6, 50_000, 1))
    assert result.status == "within_gap" and result.statistics.nodes == 0
