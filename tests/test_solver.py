"""What a solve claims when it ends early, and what Ctrl-C leaves."""

import math
import signal

import numpy as np
import pytest

from fastplace import InputError, Status, generate, solve
from fastplace.engines import certify
from fastplace.engines.form.rows import Limit, rows_of
from fastplace.engines.form.table import GivenCosts
from fastplace.engines.options import Options
from fastplace.engines.search.goal import Goal, Task
from fastplace.runtime.budget import Budget
from tests.oracles import assert_valid


def ended(halted, bound, gap=None):
    """The goal of one object and one cache."""
    one = np.ones(1)
    goal = Goal(Task(GivenCosts(np.ones((1, 2))), rows_of(one, [Limit(one)]), one, one, gap=gap), Budget())
    goal.bound, goal.halted = bound, halted
    return goal


def placed(goal):
    return certify.placed(goal, np.ones((1, 1), bool), 1.0, 1.0, False)


@pytest.mark.parametrize(
    ("halted", "bound", "gap", "status"),
    [
        (Status.TIME_LIMIT, 1 - 1e-6, None, "within_gap"),
        (Status.TIME_LIMIT, 1 - 1e-6, 0.0, "time_limit"),
        (Status.TIME_LIMIT, 1 - 1e-3, None, "time_limit"),
        (Status.STOPPED, 1 - 1e-6, None, "stopped"),
        (Status.STALLED, 1 - 1e-6, None, "within_gap"),
        (Status.STALLED, 1 - 1e-3, None, "stalled"),
        (Status.STALLED, 1.0, None, "optimal"),
        (None, 1 + 1e-13, None, "optimal"),
        (None, 1 + 1e-9, None, "unproven"),
        (None, math.inf, 0.1, "unproven"),
    ],
)
def test_the_status_follows_from_the_gap(halted, bound, gap, status):
    assert placed(ended(halted, bound, gap)).status == status


def test_a_stalled_solve_says_how_to_go_on():
    goal = ended(Status.STALLED, 0.5)
    for verdict in (placed(goal), certify.unplaced(goal)):
        assert verdict.status == "stalled" and "give a time_limit, or a gap" in verdict.reason


def press(*_):
    signal.raise_signal(signal.SIGINT)


def give_up(*_):
    raise KeyboardInterrupt


@pytest.fixture
def default_handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.parametrize("interrupt", [press, give_up])
def test_ctrl_c_keeps_the_best_result(monkeypatch, default_handler, interrupt):
    monkeypatch.setattr("fastplace.runtime.budget.PROGRESS_INTERVAL", 0)
    problem, seen = generate("bytes", 5, 300), []

    def progress(cost, bound, seconds):
        if cost < math.inf:
            seen.append(cost)
            interrupt()

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(problem, gap=0, progress=progress)
    result = caught.value.result
    assert result.status == "stopped" and result.cost <= seen[0] * (1 + 1e-9)
    assert_valid(problem, result)


def test_a_second_ctrl_c_does_not_wait(default_handler):
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(generate(objects=5, caches=2, seed=0), progress=lambda *_: press() or press())
    assert caught.value.result is None


def test_a_memory_limit_may_have_a_unit():
    assert [Options(memory_limit=size).memory_limit for size in ("2GB", "1.5 MiB")] == [2e9, 1.5 * 2**20]
    with pytest.raises(InputError, match=r"^memory_limit: is 'much', but must be a size"):
        Options(memory_limit="much")
